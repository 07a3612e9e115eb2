//! The traits that a Rust collection is expected to have.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::{Call, Role};
use augtree_adapter::{Extension, Family};
use augtree_model::{Kind, Op};
use rand::RngExt;

use super::at_call;
use crate::collections::Live;
use crate::lab::{Lab, assert_does, assert_holds, assert_sound, items};
use crate::lab::{assert_lists_the_first_keys, panic_of, repeating};
use crate::settings::{effort, rng};
use crate::world::{self, Event};

/// As in std, the last value of a repeated key stays. A multiset keeps every copy.
pub fn collects_and_extends(lab: &Lab) {
    let mut rng = rng(0);
    // A balanced tree stores some thousands of items at a time.
    let long = lab
        .is(Family::Tree)
        .then_some(effort(4100, 20_000, 70_000) as i64);
    let lens = [0, 1, 2, 3, 7, 33, 65, effort(200, 700, 700) as i64];
    for (way, len) in lens.into_iter().chain(long).enumerate() {
        let item = |index| (rng.random_range(0..len) * 3, lab.item(index).1);
        let items = Vec::from_iter((0..len).map(item));
        let (mut extended, collected) = ((lab.default)(), (lab.collect)(&items));
        assert_holds(&*extended, &lab.model(&[]), &[0]);
        extended.extend(
            &items,
            Extension {
                is_shared: way % 2 == 0,
                lends: way % 4 < 2,
                promises: [0, 5, usize::MAX][way % 3],
            },
        );
        assert!(collected.equals(&*extended));
        assert_sound(&*collected.snapshot());
        let mut model = lab.model(&items);
        for (key, _) in &items[..items.len() / 2] {
            assert_does(&*collected, &mut model, &Op::Remove(*key));
        }
        assert_holds(&*collected, &model, &[0, len, 2 * len]);
    }
    // One key comes more often than a narrow count can say.
    let repeats = if lab.is_a(Kind::Multiset) {
        66_000
    } else {
        300
    };
    let (repeated, mut model) = lab.loaded(std::iter::repeat_n(5, repeats));
    assert_does(&*repeated, &mut model, &Op::Len);
    // A bulk load deals its keys out evenly, so each size is a case of its own.
    let sizes = (0..effort(20, 300, 5000)).chain([511, 512, 513, 1023, 1024, 1025]);
    for len in sizes.filter(|_| !lab.is(Family::Trie)) {
        let loaded = (lab.collect)(&Vec::from_iter((0..len as i64).map(|key| lab.item(key))));
        assert!(
            items(&*loaded).iter().map(|item| item.0).eq(0..len as i64),
            "{len} keys"
        );
    }
}

pub fn of_equal_keys_the_first_is_stored(lab: &Lab) {
    for count in [2, 90] {
        let repeated = repeating(lab, count);
        let mut made = vec![(lab.collect)(&repeated)];
        for promises in [0, 7, usize::MAX] {
            let mut it = lab.empty(count as u64);
            it.extend(
                &repeated,
                Extension {
                    is_shared: true,
                    lends: promises == 7,
                    promises,
                },
            );
            made.push(it);
        }
        for it in made {
            assert_lists_the_first_keys(|| _ = items(&*it));
        }
    }
}

/// What has come is stored if the iterator panics. Unless it promises more, it is not asked for
/// another item first, as it may block.
pub fn extend_stores_items_as_they_come(lab: &Lab) {
    for way in 0..8 {
        let how = Extension {
            is_shared: way & 1 == 0,
            lends: way & 2 == 0,
            promises: way & 4,
        };
        let it = RefCell::new(lab.filled(20, [0]).0);
        let all = Vec::from_iter((0..20).map(|key| lab.item(key)));
        let is_due = lab.watches_keys() && how.promises == 0;
        let extend = || {
            let (asked, has_searched) = (Cell::new(0), Cell::new(true));
            let hook = move |event| match event {
                Event::Call(Call::Compare, _) => has_searched.set(true),
                Event::Call(Call::Closure, _) => {
                    assert!(has_searched.take() || !is_due, "an item has to wait");
                    assert!(asked.replace(asked.get() + 1) < 10, "the source fails");
                }
                _ => {}
            };
            world::hooked(hook, || it.borrow_mut().extend(&all[1..], how));
        };
        assert_eq!(
            panic_of(&extend).as_deref(),
            Some("the source fails"),
            "{how:?}"
        );
        assert_holds(&**it.borrow(), &lab.model(&all[..=10]), &[]);
    }
}

/// A set has no other destructor than its keys', and once empty no clone of one. A query that
/// panics may leave the key to `reclaim`.
pub fn a_key_goes_with_the_query_that_held_it_up(lab: &Lab) {
    let (it, others) = (Arc::<dyn Live>::from(lab.empty(3)), world::live(Role::Key));
    for panics in [false, false, true, false, true] {
        it.apply(&lab.insert(2));
        let query = || {
            let inside = Arc::clone(&it);
            let remove = move || {
                inside.apply(&Op::Remove(2));
                assert!(!panics, "the comparison fails");
            };
            at_call(0, |call, _| call == Call::Compare, remove, &mut || {
                _ = it.apply(&Op::Contains(2))
            });
        };
        assert_eq!(panic_of(&query).is_some(), panics);
        if panics {
            it.reclaim();
        }
        assert_eq!(world::live(Role::Key), others, "the keys that are alive");
    }
}

pub fn clones_are_independent(lab: &Lab) {
    let (original, mut model) = lab.filled(100, [5, 70, 5, 30]);
    let (clone, mut before) = (original.duplicate(), model.clone());
    assert_does(&*original, &mut model, &Op::Remove(5));
    assert_does(&*clone, &mut before, &Op::Remove(70));
    assert_holds(&*clone, &before, &[5, 30, 70]);
    drop(clone);
    assert_holds(&*original, &model, &[5, 30, 70]);
}

pub fn prints_as_std_does(lab: &Lab) {
    let (it, _) = lab.filled(100, [20, 1, 20]);
    let expected = match lab.kind() {
        Kind::Map => format!("{:?}", BTreeMap::from([1, 20].map(|key| lab.item(key)))),
        Kind::Multiset => "{1, 20, 20}".to_owned(),
        _ => "{1, 20}".to_owned(),
    };
    assert_eq!([it.debug(), it.snapshot().debug()], [&*expected; 2]);
    assert_eq!(lab.empty(1).debug(), "{}");
}

pub fn has_the_serde_form_of_std(lab: &Lab) {
    let open = lab.from_json;
    let (it, model) = lab.filled(1 << 20, [1_000_000, 7, 0, 7, 64]);
    let from_std = match lab.kind() {
        Kind::Map => serde_json::to_string(&BTreeMap::from_iter(items(&*it))),
        _ => serde_json::to_string(&Vec::from_iter(items(&*it).into_iter().map(|item| item.0))),
    };
    let json = from_std.expect("std's collection has a form");
    assert_eq!([it.json(), it.snapshot().json()], [&*json; 2]);
    assert_holds(&*open(&json).expect("it opens"), &model, &[7, 8]);
    assert_eq!(items(&*open(&lab.empty(1).json()).expect("it opens")), []);

    let (unsorted, huge, wrong_kind) = match lab.kind() {
        Kind::Map => (
            r#"{"2":"x","1":"b","2":"c"}"#,
            r#"{"9223372036854775807":""}"#,
            "[1]",
        ),
        _ => ("[2,1,2]", "[9223372036854775807]", r#"{"1":"b"}"#),
    };
    assert_holds(
        &*open(unsorted).expect("it opens"),
        &lab.filled(3, [2, 1, 2]).1,
        &[1],
    );
    assert!(open(wrong_kind).is_err() && open(&json[..json.len() / 2]).is_err());
    match (open(huge), it.universe()) {
        (Ok(tree), None) => assert_eq!(items(&*tree)[0].0, i64::MAX),
        (Err(error), Some(_)) => assert!(error.to_string().contains("limit"), "{error}"),
        _ => panic!("a tree takes the greatest key, and a trie refuses it"),
    }
}

/// Random programs may miss a rare pair of an iterator and a move. This has them all.
pub fn a_snapshot_answers_every_kind_of_query(lab: &Lab) {
    let (it, mut model) = lab.loaded(0..9);
    let (view, about) = (it.snapshot(), About::new(lab.kind(), 2, 6, 4));
    for query in draw::every(about, draw::VARIETIES, |op| view.supports(op)) {
        assert_does(&*view, &mut model, &query);
    }
}
