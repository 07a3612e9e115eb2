//! The traits that a Rust collection is expected to have.

use std::collections::BTreeMap;

use augtree_model::Kind;
use rand::RngExt;

use crate::rig::oracle::{Oracle, assert_cursor_shows, assert_holds};
use crate::rig::{Lab, rng};

/// As in std, the last value of a repeated key stays. A multiset keeps every copy.
pub fn collects_and_extends(lab: &Lab) {
    let mut rng = rng(0);
    for len in [0, 1, 2, 3, 7, 33, 65, 700] {
        let item = |index| (rng.random_range(0..len) * 3, lab.item(index).1);
        let items = Vec::from_iter((0..len).map(item));
        let mut oracle = Oracle::new(lab.kind);
        for (key, value) in &items {
            oracle.insert(*key, value);
        }
        let mut extended = (lab.structure.default)(&lab.world);
        assert_holds(&*extended, &[], &[0]);
        extended.extend(&items);
        let collected = lab.collect(&items);
        assert_cursor_shows(&*collected.snapshot(), &oracle.items());
        assert!(collected.snapshot().equals(&*extended.snapshot()));
        for (key, _) in &items[..items.len() / 2] {
            assert_eq!(collected.remove(*key), oracle.remove(*key));
            extended.remove(*key);
        }
        assert_holds(&*collected, &oracle.items(), &[0, len, 2 * len]);
        assert_eq!(extended.into_items().rest(), oracle.items());
    }
}

pub fn clones_are_independent(lab: &Lab) {
    let (original, mut oracle) = lab.filled(100, [5, 70, 5, 30]);
    let (clone, before) = (original.duplicate(), oracle.items());
    assert_eq!(original.remove(5), oracle.remove(5));
    assert_eq!(clone.items(), before);
    clone.remove(70);
    drop(clone);
    assert_holds(&*original, &oracle.items(), &[5, 30, 70]);
}

pub fn snapshots_are_equal_by_contents(lab: &Lab) {
    let view = |keys: &[u64]| lab.filled(100, keys.iter().copied()).0.snapshot();
    assert!(view(&[]).equals(&*view(&[])));
    assert!(view(&[1, 2, 3]).equals(&*view(&[3, 1, 2])));
    for other in [&[][..], &[1, 2], &[1, 2, 3, 4], &[1, 2, 29]] {
        assert!(!view(&[1, 2, 3]).equals(&*view(other)), "{other:?}");
    }
    let same_keys = view(&[1, 1, 2]).equals(&*view(&[1, 2, 2]));
    assert_eq!(same_keys, lab.kind != Kind::Multiset);
    let with = |value: &str| lab.collect(&[(1, value.to_owned())]).snapshot();
    assert_eq!(with("a").equals(&*with("b")), lab.kind != Kind::Map);
}

pub fn prints_as_std_does(lab: &Lab) {
    let (subject, oracle) = lab.filled(100, [20, 1, 20]);
    let expected = match lab.kind {
        Kind::Map => format!("{:?}", BTreeMap::from_iter(oracle.items())),
        Kind::Multiset => "{1, 20, 20}".to_owned(),
        _ => "{1, 20}".to_owned(),
    };
    assert_eq!(subject.debug(), expected);
    assert_eq!(subject.snapshot().debug(), expected);
    assert_eq!(lab.empty(1).debug(), "{}");
}

/// The samples are what users have stored. They must never be changed.
#[cfg(feature = "serde")]
pub fn has_the_serde_form_of_std(lab: &Lab) {
    let open = |json: &str| (lab.structure.from_json)(&lab.world, json);
    let (subject, oracle) = lab.filled(1 << 20, [1_000_000, 7, 0, 7, 64]);
    let keys = Vec::from_iter(oracle.items().into_iter().map(|(key, _)| key));
    let (sample, from_std) = match lab.kind {
        Kind::Map => (
            include_str!("../samples/map.json"),
            serde_json::to_string(&BTreeMap::from_iter(oracle.items())),
        ),
        Kind::Multiset => (
            include_str!("../samples/multiset.json"),
            serde_json::to_string(&keys),
        ),
        _ => (
            include_str!("../samples/set.json"),
            serde_json::to_string(&std::collections::BTreeSet::from_iter(keys)),
        ),
    };
    assert_eq!(
        subject.json(),
        from_std.expect("std's collection has a form")
    );
    assert_eq!(subject.snapshot().json(), sample.trim());
    assert_holds(
        &*open(sample).expect("the sample opens"),
        &oracle.items(),
        &[7, 8],
    );
    assert_eq!(open(&lab.empty(1).json()).expect("it opens").items(), []);

    let (unsorted, huge, wrong_kind) = match lab.kind {
        Kind::Map => (
            r#"{"2":"x","1":"b","2":"c"}"#,
            r#"{"18446744073709551615":""}"#,
            "[1]",
        ),
        _ => ("[2,1,2]", "[18446744073709551615]", r#"{"1":"b"}"#),
    };
    assert_eq!(
        open(unsorted).expect("it opens").items(),
        lab.filled(3, [2, 1, 2]).1.items()
    );
    assert!(open(wrong_kind).is_err() && open(&sample[..sample.len() / 2]).is_err());
    match (open(huge), subject.universe()) {
        (Ok(tree), None) => assert_eq!(tree.items()[0].0, u64::MAX),
        (Err(error), Some(_)) => assert!(error.to_string().contains("limit"), "{error}"),
        _ => panic!("a tree takes the greatest key, and a trie refuses it"),
    }
}
