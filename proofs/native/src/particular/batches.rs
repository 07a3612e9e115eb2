//! A batch that names one key several times, by instances that are equal but can be told apart.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use augtree::TreeMap;

/// A key, and a tag that its order ignores.
#[derive(Clone, Debug, Eq)]
struct Tagged(u32, u32);

impl Ord for Tagged {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Tagged {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Tagged {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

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
