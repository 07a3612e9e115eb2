//! The key ranges of tries.

use std::panic::{AssertUnwindSafe, catch_unwind};

use augtree::UniverseError;
use augtree_model::Kind;

use crate::rig::Lab;
use crate::rig::oracle::{assert_cursor_shows, assert_holds};

fn panic_message(call: &dyn Fn()) -> String {
    let payload = catch_unwind(AssertUnwindSafe(call)).expect_err("it panics");
    *payload.downcast().expect("the panic has a message")
}

/// The universe takes its first and last keys, and refuses the next with no harm done.
fn assert_usable(lab: &Lab, universe: u64) {
    let (subject, mut oracle) = lab.filled(universe, [universe - 1, 0, universe / 2]);
    assert_eq!(subject.universe(), Some(universe));
    assert_eq!(subject.duplicate().universe(), Some(universe));
    for key in [universe, 2 * universe.next_power_of_two(), u64::MAX] {
        let error = subject.try_insert(key).expect_err("the key is outside");
        assert_eq!((error.key, error.universe), (key, universe));
        let message = format!("key {key} is outside the universe 0..{universe}");
        assert_eq!(panic_message(&|| _ = subject.insert(key, "")), message);
        if lab.kind == Kind::Map {
            assert_eq!(
                panic_message(&|| _ = subject.insert_if_absent(key, "")),
                message
            );
            assert_eq!(
                panic_message(&|| _ = subject.update(key, &mut |_| None)),
                message
            );
        }
        assert_eq!(subject.remove(key), oracle.remove(key));
    }
    assert_eq!(subject.remove(0), oracle.remove(0));
    assert_eq!(subject.try_insert(universe / 3), Ok(()));
    oracle.insert(universe / 3, "");
    let keys = [0, universe / 2, universe - 1, universe, u64::MAX];
    assert_holds(&*subject, &oracle.items(), &keys);
    assert_cursor_shows(&*subject.snapshot(), &oracle.items());
}

pub fn of_one_and_of_odd_sizes_work(lab: &Lab) {
    let near_powers = [64, 256, 576, 1024, 16_384].map(|size| [size - 1, size, size + 1]);
    for &universe in [1, 2, 3, 5, 17, 999_983]
        .iter()
        .chain(near_powers.as_flattened())
    {
        assert_usable(lab, universe);
    }
    for universe in [1, 3, 65, 257] {
        let (subject, oracle) = lab.filled(universe, 0..universe);
        assert_holds(&*subject, &oracle.items(), &[0, universe - 1, universe]);
    }
}

pub fn past_the_limit_are_refused(lab: &Lab) {
    assert_eq!(lab.try_empty(0).err(), Some(UniverseError::Empty));
    let Err(UniverseError::TooLarge { limit, .. }) = lab.try_empty(u64::MAX) else {
        panic!("no trie takes every key");
    };
    let error = lab
        .try_empty(limit + 1)
        .err()
        .expect("it is past the limit");
    let message = format!(
        "universe {} is past this trie's limit of {limit}",
        limit + 1
    );
    assert_eq!(error.to_string(), message);
    assert_eq!(
        panic_message(&|| _ = lab.collect(&[lab.item(limit)])),
        message
    );
    // The paper's tries reserve their whole array, which at the limit not every machine grants.
    assert_usable(lab, if limit > 1 << 32 { limit } else { 1 << 22 });
}
