//! The contestants that are sets, behind one trait.

use augtree::{Key, TreeSet, TrieSet, paper};

use super::lock::Lock;

/// A concurrent set. One that cannot rank counts by walking.
pub trait Set<K>: Sync {
    fn insert(&self, key: &K) -> bool;
    fn remove(&self, key: &K) -> bool;
    fn contains(&self, key: &K) -> bool;
    fn rank(&self, key: &K) -> usize;

    /// Inserts the key if it is absent, and otherwise removes it.
    fn toggle(&self, key: &K) -> bool {
        self.insert(key) || self.remove(key)
    }

    fn range_count(&self, from: &K, to: &K) -> usize {
        self.rank(to).saturating_sub(self.rank(from))
    }
}

/// A set whose keys can all be read as of one instant.
pub trait Scan: Set<u64> {
    fn sum(&self) -> u64;

    /// The sum of the ten keys from `key` on.
    fn page(&self, key: u64) -> u64;
}

macro_rules! ours {
    ([$($generics:tt)*] $type:ty, $key:ty) => {
        impl<$($generics)*> Set<$key> for $type {
            fn insert(&self, key: &$key) -> bool {
                self.insert(Clone::clone(key))
            }

            fn remove(&self, key: &$key) -> bool {
                self.remove(key)
            }

            fn contains(&self, key: &$key) -> bool {
                self.contains(key)
            }

            fn rank(&self, key: &$key) -> usize {
                self.rank(key)
            }

            fn range_count(&self, from: &$key, to: &$key) -> usize {
                self.range_count(Clone::clone(from)..Clone::clone(to))
            }
        }
    };
}

ours!([] TrieSet, u64);
ours!([] paper::Trie, u64);
ours!([K: Key] TreeSet<K>, K);

impl Scan for TreeSet<u64> {
    fn sum(&self) -> u64 {
        self.snapshot().iter().sum()
    }

    fn page(&self, key: u64) -> u64 {
        self.snapshot().range(key..).take(10).sum()
    }
}

/// A sequential set, to be put behind a lock.
pub trait Sequential<K>: Send + Sync {
    fn set(&mut self, key: &K, present: bool) -> bool;
    fn contains(&self, key: &K) -> bool;
    fn rank(&self, key: &K) -> usize;
}

impl<K: Key> Sequential<K> for indexset::BTreeSet<K> {
    fn set(&mut self, key: &K, present: bool) -> bool {
        if present {
            self.insert(key.clone())
        } else {
            self.remove(key)
        }
    }

    fn contains(&self, key: &K) -> bool {
        self.contains(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.rank(key)
    }
}

impl<K: Key> Sequential<K> for std::collections::BTreeSet<K> {
    fn set(&mut self, key: &K, present: bool) -> bool {
        match present {
            true => self.insert(key.clone()),
            false => self.remove(key),
        }
    }

    fn contains(&self, key: &K) -> bool {
        self.contains(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.range(..key).count()
    }
}

/// A B+ tree with a count for each node.
pub struct Swept(sweep_bptree::BPlusTreeMap<u64, (), sweep_bptree::argument::count::Count>);

impl Swept {
    pub fn new() -> Self {
        Self(sweep_bptree::BPlusTreeMap::new())
    }
}

impl Sequential<u64> for Swept {
    fn set(&mut self, key: &u64, present: bool) -> bool {
        match present {
            true => self.0.insert(*key, ()).is_none(),
            false => self.0.remove(key).is_some(),
        }
    }

    fn contains(&self, key: &u64) -> bool {
        self.0.get(key).is_some()
    }

    fn rank(&self, key: &u64) -> usize {
        let (Ok(rank) | Err(rank)) = self.0.rank_by_argument(key);
        rank
    }
}

/// A bitmap, with a Fenwick tree over the counts of its words.
pub struct Fenwick {
    words: Vec<u64>,
    sums: Vec<u32>,
}

impl Fenwick {
    pub fn new(universe: u64) -> Self {
        let words = universe.div_ceil(64) as usize;
        Self {
            words: vec![0; words],
            sums: vec![0; words + 1],
        }
    }
}

impl Sequential<u64> for Fenwick {
    fn set(&mut self, key: &u64, present: bool) -> bool {
        if self.contains(key) == present {
            return false;
        }
        let word = (key / 64) as usize;
        self.words[word] ^= 1 << (key % 64);
        let mut index = word + 1;
        while let Some(sum) = self.sums.get_mut(index) {
            *sum = sum.wrapping_add_signed(if present { 1 } else { -1 });
            index += index & index.wrapping_neg();
        }
        true
    }

    fn contains(&self, key: &u64) -> bool {
        self.words[(key / 64) as usize] >> (key % 64) & 1 == 1
    }

    fn rank(&self, key: &u64) -> usize {
        let mut index = (key / 64) as usize;
        let mut rank = (self.words[index] & ((1 << (key % 64)) - 1)).count_ones();
        while index > 0 {
            rank += self.sums[index];
            index &= index - 1;
        }
        rank as usize
    }
}

impl<K: Key, L: Lock<Data: Sequential<K>>> Set<K> for L {
    fn insert(&self, key: &K) -> bool {
        self.write().set(key, true)
    }

    fn remove(&self, key: &K) -> bool {
        self.write().set(key, false)
    }

    fn toggle(&self, key: &K) -> bool {
        let mut set = self.write();
        set.set(key, true) || set.set(key, false)
    }

    fn contains(&self, key: &K) -> bool {
        self.read().contains(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.read().rank(key)
    }

    fn range_count(&self, from: &K, to: &K) -> usize {
        let set = self.read();
        set.rank(to).saturating_sub(set.rank(from))
    }
}

impl<L: Lock<Data = indexset::BTreeSet<u64>>> Scan for L {
    fn sum(&self) -> u64 {
        self.read().iter().sum()
    }

    fn page(&self, key: u64) -> u64 {
        self.read().range(key..).take(10).sum()
    }
}

impl<K: Key> Set<K> for crossbeam_skiplist::SkipMap<K, ()> {
    fn insert(&self, key: &K) -> bool {
        let mut absent = false;
        self.get_or_insert_with(key.clone(), || absent = true);
        absent
    }

    fn remove(&self, key: &K) -> bool {
        self.remove(key).is_some()
    }

    fn contains(&self, key: &K) -> bool {
        self.contains_key(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.range::<K, _>(..key).count()
    }

    fn range_count(&self, from: &K, to: &K) -> usize {
        self.range::<K, _>(from..to).count()
    }
}

impl<K: Key> Set<K> for scc::TreeIndex<K, ()> {
    fn insert(&self, key: &K) -> bool {
        self.insert_sync(key.clone(), ()).is_ok()
    }

    fn remove(&self, key: &K) -> bool {
        self.remove_sync(key)
    }

    fn contains(&self, key: &K) -> bool {
        self.contains(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.range::<K, _>(..key, &scc::Guard::new()).count()
    }
}

/// An update that changes nothing commits nothing.
impl<K: Key + std::fmt::Debug> Set<K> for concread::bptree::BptreeMap<K, ()> {
    fn insert(&self, key: &K) -> bool {
        let mut transaction = self.write();
        let absent = !transaction.contains_key(key);
        if absent {
            transaction.insert(key.clone(), ());
            transaction.commit();
        }
        absent
    }

    fn remove(&self, key: &K) -> bool {
        let mut transaction = self.write();
        let present = transaction.contains_key(key);
        if present {
            transaction.remove(key);
            transaction.commit();
        }
        present
    }

    fn contains(&self, key: &K) -> bool {
        self.read().contains_key(key)
    }

    fn rank(&self, key: &K) -> usize {
        self.read().keys().take_while(|other| *other < key).count()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::trees::persistent::Persistent;

    /// A peer that gave wrong answers could be as fast as it liked.
    #[test]
    fn every_contestant_is_a_set() {
        let sets: [&dyn Set<u64>; 10] = [
            &std::sync::RwLock::new(Swept::new()),
            &TrieSet::new(4096),
            &paper::Trie::new(4096),
            &TreeSet::new(),
            &std::sync::RwLock::new(Fenwick::new(4096)),
            &parking_lot::RwLock::new(indexset::BTreeSet::new()),
            &crossbeam_skiplist::SkipMap::new(),
            &scc::TreeIndex::new(),
            &concread::bptree::BptreeMap::new(),
            &Persistent::default(),
        ];
        let (mut model, mut random) = (BTreeSet::new(), StdRng::seed_from_u64(1));
        for _ in 0..6000 {
            let [key, other] = [(); 2].map(|()| random.random_range(0..4000));
            let insert = random.random_bool(0.7);
            let changed = if insert {
                model.insert(key)
            } else {
                model.remove(&key)
            };
            for set in sets {
                assert_eq!(
                    if insert {
                        set.insert(&key)
                    } else {
                        set.remove(&key)
                    },
                    changed
                );
                assert_eq!(set.contains(&other), model.contains(&other));
                assert_eq!(set.rank(&other), model.range(..other).count());
                let range = other..other + 50;
                assert_eq!(
                    set.range_count(&range.start, &range.end),
                    model.range(range).count()
                );
            }
        }
    }
}
