//! The contestants that are maps, behind one trait.

use std::collections::BTreeMap;

use augtree::{Key, TreeMap, Value};

/// A concurrent map. A lookup returns a clone, as the value must outlive any lock.
pub trait Map<K, V>: Sync {
    fn insert(&self, key: K, value: V) -> Option<V>;
    fn get(&self, key: &K) -> Option<V>;
}

impl<K: Key, V: Value> Map<K, V> for TreeMap<K, V> {
    fn insert(&self, key: K, value: V) -> Option<V> {
        self.insert(key, value)
    }

    fn get(&self, key: &K) -> Option<V> {
        self.get(key)
    }
}

impl<K: Key, V: Value, L: super::lock::Lock<Data = BTreeMap<K, V>>> Map<K, V> for L {
    fn insert(&self, key: K, value: V) -> Option<V> {
        self.write().insert(key, value)
    }

    fn get(&self, key: &K) -> Option<V> {
        self.read().get(key).cloned()
    }
}

impl Map<u64, u64> for bbtree::BBTreeMap<u64, u64> {
    fn insert(&self, key: u64, value: u64) -> Option<u64> {
        self.insert(key, value).expect("there is memory")
    }

    fn get(&self, key: &u64) -> Option<u64> {
        self.get_copied(key)
    }
}

/// Each update is a write transaction, and each lookup a read transaction.
impl Map<u64, u64> for concread::bptree::BptreeMap<u64, u64> {
    fn insert(&self, key: u64, value: u64) -> Option<u64> {
        let mut transaction = self.write();
        let old = transaction.insert(key, value);
        transaction.commit();
        old
    }

    fn get(&self, key: &u64) -> Option<u64> {
        self.read().get(key).copied()
    }
}

/// imbl's map behind arc-swap. An update copies a path, and retries one CAS.
#[derive(Default)]
pub struct Swapped(arc_swap::ArcSwap<imbl::OrdMap<u64, u64>>);

impl Map<u64, u64> for Swapped {
    fn insert(&self, key: u64, value: u64) -> Option<u64> {
        let mut old = None;
        self.0.rcu(|map| {
            let mut new = imbl::OrdMap::clone(map);
            old = new.insert(key, value);
            new
        });
        old
    }

    fn get(&self, key: &u64) -> Option<u64> {
        self.0.load().get(key).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trees::lock::Locks;

    #[test]
    fn every_contestant_is_a_map() {
        let locks = Locks::new(BTreeMap::new);
        let maps: [&dyn Map<u64, u64>; 6] = [
            &TreeMap::<_, _>::new(),
            &locks.0,
            &locks.1,
            &bbtree::BBTreeMap::new(),
            &concread::bptree::BptreeMap::new(),
            &Swapped::default(),
        ];
        for map in maps {
            assert_eq!([map.insert(1, 2), map.insert(1, 3)], [None, Some(2)]);
            assert_eq!([map.get(&1), map.get(&2)], [Some(3), None]);
        }
    }
}
