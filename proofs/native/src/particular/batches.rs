//! A batch that names one key several times, by instances that are equal but can be told apart.

use std::collections::BTreeMap;

use augtree::TreeMap;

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
    let map = TreeMap::<Tagged, u32>::new();
    map.apply(writes);
    let told = |(key, value): (Tagged, u32)| (key.0, key.1, value);
    assert_eq!(
        Vec::from_iter(map.iter().map(told)),
        Vec::from_iter(plain.into_iter().map(told))
    );
}
