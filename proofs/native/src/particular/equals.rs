//! Writes of keys and values that are equal, but can be told apart.

use std::collections::BTreeMap;

use augtree::{TreeMap, TrieMap};

use super::tagged::Tagged;

/// Each key gets four writes, and its bits say which of them store it.
pub fn a_new_key_is_the_one_that_single_writes_would_store() {
    let write = |key: u32, tag: u32| (Tagged(key, tag), (key >> tag & 1 == 1).then_some(tag));
    let writes = Vec::from_iter((0..4).flat_map(|tag| (0..16).map(move |key| write(key, tag))));
    let mut plain = BTreeMap::new();
    for (key, value) in writes.clone() {
        match value {
            Some(value) => plain.insert(key, value),
            None => plain.remove(&key),
        };
    }
    let maps = [(); 2].map(|()| TreeMap::<Tagged, u32>::new());
    maps[0].apply(writes.clone());
    maps[1].atomically(|tx| tx.apply(writes.clone()));
    let told = |(key, value): (Tagged, u32)| (key.0, key.1, value);
    let expected = Vec::from_iter(plain.into_iter().map(told));
    for map in maps {
        assert_eq!(Vec::from_iter(map.iter().map(told)), expected);
    }
}

/// Zero equals minus zero, and yet a write of one over the other must store it.
pub fn a_value_is_stored_although_it_equals_the_old_one() {
    macro_rules! check {
        ($map:expr) => {{
            let is_negative = |value: Option<f64>| value.expect("it is there").is_sign_negative();
            $map.insert(1, 0.0);
            $map.insert(1, -0.0);
            assert!(is_negative($map.get(&1)));
            $map.update(1, |_| Some(0.0));
            assert!(!is_negative($map.get(&1)));
            assert!($map.compare_exchange(1, Some(&0.0), Some(-0.0)).is_ok());
            assert!(is_negative($map.get(&1)));
        }};
    }
    let (tree, trie) = (TreeMap::<u64, f64>::new(), TrieMap::<f64>::new(2));
    check!(tree);
    check!(trie);
    tree.atomically(|tx| check!(tx));
}
