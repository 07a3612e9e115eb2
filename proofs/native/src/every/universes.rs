//! The key ranges of tries.

use augtree::UniverseError;
use augtree_adapter::Extension;
use augtree_model::{Op, Response};

use crate::lab::{Lab, assert_does, assert_holds, assert_sound, panic_of};

/// The universe takes its first and last keys, and refuses the next with no harm done.
fn assert_usable(lab: &Lab, universe: u64) {
    let end = universe as i64;
    let (it, mut model) = lab.filled(universe, [end - 1, 0, end / 2]);
    assert_eq!(
        [it.universe(), it.duplicate().universe()],
        [Some(universe); 2]
    );
    for key in [end, 2 * universe.next_power_of_two() as i64, i64::MAX] {
        let named = if key == i64::MAX {
            u64::MAX
        } else {
            key as u64
        };
        let message = format!("key {named} is outside the universe 0..{universe}");
        for checked in [
            Op::Twin(lab.insert(key).into()),
            Op::InsertN(key, 0),
            Op::InsertN(key, 2),
        ] {
            if lab.supports(&checked) {
                assert_eq!(
                    it.apply(&checked),
                    Response::Text(message.clone()),
                    "{checked}"
                );
            }
        }
        let panicking = [
            lab.insert(key),
            Op::Twin(Op::InsertN(key, 2).into()),
            Op::PutIfAbsent(key, String::new()),
            Op::Update(key, None),
            Op::UpdateAndGet(key, None),
            Op::CompareExchange(key, None, None),
        ];
        for op in panicking.iter().filter(|op| lab.supports(op)) {
            assert_eq!(
                panic_of(&|| _ = it.apply(op)).as_ref(),
                Some(&message),
                "{op}"
            );
        }
        let how = Extension {
            is_shared: key == end,
            lends: key == i64::MAX,
            promises: 2,
        };
        let extend = || {
            lab.empty(universe)
                .extend(&[0, key].map(|key| lab.item(key)), how)
        };
        assert_eq!(panic_of(&extend), Some(message), "{how:?}");
        assert_does(&*it, &mut model, &Op::Remove(key));
    }
    assert_does(&*it, &mut model, &Op::Remove(0));
    assert_does(&*it, &mut model, &Op::Twin(lab.insert(end / 3).into()));
    assert_holds(&*it, &model, &[0, end / 2, end - 1, end, i64::MAX]);
    assert_sound(&*it.snapshot());
}

pub fn of_one_and_of_odd_sizes_work(lab: &Lab) {
    let near_powers = [64, 256, 576, 1024, 16_384].map(|size| [size - 1, size, size + 1]);
    for &universe in [1, 2, 3, 5, 17, 999_983]
        .iter()
        .chain(near_powers.as_flattened())
    {
        assert_usable(lab, universe);
    }
    for universe in [1, 3, 65, 257, 1025] {
        let (it, model) = lab.filled(universe as u64, 0..universe);
        assert_holds(&*it, &model, &[0, universe - 1, universe]);
    }
}

/// A trie that is given no universe gets a usual one, or the least power of two that holds its keys.
pub fn follow_the_keys_that_are_collected(lab: &Lab) {
    let usual: i64 = if lab.structure == "trie-wide" {
        1 << 32
    } else {
        1 << 20
    };
    assert_eq!((lab.default)().universe(), Some(usual as u64));
    for (greatest, times) in [(7, 1), (usual - 1, 1), (usual, 2), (2 * usual + 1, 4)] {
        let (it, model) = lab.loaded([greatest, 3]);
        let opened = (lab.from_json)(&it.json()).expect("it opens");
        for it in [it.snapshot().thaw(true), opened, it] {
            assert_eq!(
                it.universe(),
                Some(times * usual as u64),
                "with the key {greatest}"
            );
            assert_holds(&*it, &model, &[3, greatest]);
        }
    }
}

pub fn past_the_limit_are_refused(lab: &Lab) {
    let refusal = |universe| (lab.new)(universe).err();
    assert_eq!(refusal(0), Some(UniverseError::Empty));
    let limit: u64 = if lab.structure == "trie-wide" {
        1 << 48
    } else {
        1 << 30
    };
    for universe in [limit + 1, u64::MAX] {
        let message = format!("universe {universe} is past this trie's limit of {limit}");
        assert_eq!(
            refusal(universe).map(|error| error.to_string()),
            Some(message)
        );
    }
    for (greatest, needed) in [(limit as i64, limit + 1), (i64::MAX, u64::MAX)] {
        let panic = panic_of(&|| _ = lab.loaded([greatest, 0]));
        assert_eq!(panic, refusal(needed).map(|error| error.to_string()));
    }
    // The paper's tries reserve their whole array, which at the limit not every machine grants.
    let largest = if limit > 1 << 32 { limit } else { 1 << 22 };
    assert_usable(lab, largest);
    assert_eq!(lab.loaded([largest as i64 - 1]).0.universe(), Some(largest));
}
