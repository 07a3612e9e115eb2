//! A transaction's methods on a set, a map and a multiset.

use super::{Transaction, TransactionRange};
use crate::methods::MOST_COPIES;
use crate::methods::prelude::*;
use crate::query::Going;
use crate::raw::structure::Change;
use crate::raw::structure::balanced::Sees;
use crate::universe::or_panic;
use crate::{TreeMap, TreeMultiset, TreeSet};

/// Each key of a batch once, with its last write. So a key that the batch removes and then stores
/// stays the one that was there, as in the collection's own `apply`. A new key is the first that
/// was stored since the last write that `removes`.
fn last_writes<K: Ord, T>(
    batch: impl IntoIterator<Item = (K, T)>,
    removes: impl Fn(&T) -> bool,
) -> Vec<(K, T)> {
    let mut writes = Vec::from_iter(batch);
    writes.sort_by(|a, b| a.0.cmp(&b.0));
    writes.dedup_by(|later, kept| {
        let is_repeated = later.0 == kept.0;
        if is_repeated && removes(&kept.1) {
            std::mem::swap(later, kept);
        } else if is_repeated {
            std::mem::swap(&mut later.1, &mut kept.1);
        }
        is_repeated
    });
    writes
}

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    Transaction<'_, TreeSet<K, LEAF, FAN_OUT, B>>
{
    /// Adds the key, and returns whether it was absent.
    pub fn insert(&mut self, key: K) -> bool {
        let mut was_absent = false;
        self.overlay.change(&key, |entry| {
            was_absent = entry.is_none();
            entry.map_or_else(|| Change::Insert(key.clone(), ()), |_| Change::Keep)
        });
        was_absent
    }

    /// Removes the key, and returns whether it was present.
    pub fn remove<Q: Comparable<K> + ?Sized>(&mut self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        self.remove_copies(key, 1) == 1
    }

    /// Removes the key, and returns a clone of the stored one that equals it.
    ///
    /// ```
    /// let set = augtree::TreeSet::from(["Ada".to_string()]);
    /// assert_eq!(set.atomically(|tx| tx.take("Ada")), Some("Ada".to_string()));
    /// ```
    pub fn take<Q: Comparable<K> + ?Sized>(&mut self, key: &Q) -> Option<K>
    where
        K: PlainKey<Q>,
    {
        self.get(key).inspect(|_| _ = self.remove(key))
    }

    /// Removes the least key if it is `wanted`.
    pub fn pop_first_if(&mut self, wanted: impl FnOnce(&K) -> bool) -> Option<K> {
        self.first().filter(wanted).map(|key| self.remove_item(key))
    }

    /// Removes the greatest key if it is `wanted`.
    pub fn pop_last_if(&mut self, wanted: impl FnOnce(&K) -> bool) -> Option<K> {
        self.last().filter(wanted).map(|key| self.remove_item(key))
    }

    /// Whether the key is present.
    pub fn contains<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        self.overlay.entry(key, Sees::Counts, |_, ()| ()).is_some()
    }

    /// A clone of the stored key that equals this one.
    pub fn get<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: PlainKey<Q>,
    {
        self.overlay
            .entry(key, Sees::Entries, |key, ()| key.clone())
    }

    /// Removes the keys that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        self.retain_entries(|key, ()| keep(key));
    }

    /// Makes the writes of a batch: `true` inserts the key, and `false` removes it. The last write
    /// of a key wins.
    ///
    /// ```
    /// let set = augtree::TreeSet::from([1, 2]);
    /// set.atomically(|tx| tx.apply([(1, false), (3, true)]));
    /// assert!(set.iter().eq([2, 3]));
    /// ```
    pub fn apply(&mut self, batch: impl IntoIterator<Item = (K, bool)>) {
        for (key, is_present) in last_writes(batch, |is_present| !is_present) {
            _ = if is_present {
                self.insert(key)
            } else {
                self.remove(&key)
            };
        }
    }

    /// Adds the keys.
    pub fn extend(&mut self, keys: impl IntoIterator<Item = K>) {
        keys.into_iter().for_each(|key| _ = self.insert(key));
    }
}

impl<'a, K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    Transaction<'a, TreeMap<K, V, A, LEAF, FAN_OUT, B>>
{
    /// Stores the entry, and returns the value that it replaced.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.set(&key, |_| Some(Some(value)))
    }

    /// Stores the entry if its key is absent, and returns `None`. If the key is present,
    /// changes nothing and returns its value.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.insert_if_absent("figs", 9), Some(3));
    ///     assert_eq!(tx.insert_if_absent("plums", 9), None);
    /// });
    /// ```
    pub fn insert_if_absent(&mut self, key: K, value: V) -> Option<V> {
        self.set(&key, |old| old.is_none().then_some(Some(value)))
    }

    /// Replaces the key's value by what `change` makes of it, and returns the value from
    /// before. `None` stands for an absent key, in all three places.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.update("figs", |old| Some(old.unwrap_or(&0) + 1)), Some(3));
    ///     assert_eq!(tx.update("figs", |_| None), Some(4)); // Removes it.
    /// });
    /// ```
    pub fn update(&mut self, key: K, change: impl FnOnce(Option<&V>) -> Option<V>) -> Option<V> {
        self.set(&key, |old| Some(change(old)))
    }

    /// As [`update`](Self::update), but returns the new value.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.update_and_get("figs", |old| old.map(|n| n * 2)), Some(6));
    /// });
    /// ```
    pub fn update_and_get(
        &mut self,
        key: K,
        change: impl FnOnce(Option<&V>) -> Option<V>,
    ) -> Option<V> {
        let mut new = None;
        self.set(&key, |old| {
            new = change(old);
            Some(new.clone())
        });
        new
    }

    /// Gives the key the value `new` if it has the value `expected`. Returns the value found,
    /// as `Ok` if it was the expected one.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.compare_exchange("figs", Some(&4), None), Err(Some(3)));
    ///     assert_eq!(tx.compare_exchange("figs", Some(&3), None), Ok(Some(3)));
    /// });
    /// ```
    pub fn compare_exchange(
        &mut self,
        key: K,
        expected: Option<&V>,
        new: Option<V>,
    ) -> Result<Option<V>, Option<V>>
    where
        V: PartialEq,
    {
        let mut matches = false;
        let found = self.set(&key, |old| {
            matches = old == expected;
            matches.then_some(new)
        });
        if matches { Ok(found) } else { Err(found) }
    }

    /// Gives the key the value, or the absence, that `decide` chooses from its present one, and
    /// returns that. If `decide` returns `None`, nothing is written.
    fn set(&mut self, key: &K, decide: impl FnOnce(Option<&V>) -> Option<Option<V>>) -> Option<V> {
        let mut old = None;
        self.overlay.change(key, |entry| {
            let present = entry.map(|(_, value)| value);
            old = present.cloned();
            decide(present).map_or(Change::Keep, |new| Change::to(key, entry.is_some(), new))
        });
        old
    }

    /// Removes the entries that `keep` refuses.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     tx.retain(|_, &left| left > 3);
    ///     assert!(tx.keys().eq(["pears"]));
    /// });
    /// ```
    pub fn retain(&mut self, keep: impl FnMut(&K, &V) -> bool) {
        self.retain_entries(keep);
    }

    /// Makes the writes of a batch: `Some` stores a value, and `None` removes the key. The last
    /// write of a key wins.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     tx.apply([("figs", None), ("plums", Some(2))]);
    ///     assert!(tx.iter().eq([("pears", 5), ("plums", 2)]));
    /// });
    /// ```
    pub fn apply(&mut self, batch: impl IntoIterator<Item = (K, Option<V>)>) {
        for (key, value) in last_writes(batch, Option::is_none) {
            (self.overlay).change(&key, |entry| Change::to(&key, entry.is_some(), value));
        }
    }

    /// Stores the entries, in order.
    pub fn extend(&mut self, entries: impl IntoIterator<Item = (K, V)>) {
        self.apply(entries.into_iter().map(|(key, value)| (key, Some(value))));
    }

    /// Clones the keys in ascending order, as [`iter`](Self::iter) does the entries.
    pub fn keys(&self) -> TransactionRange<'a, TreeMap<K, V, A, LEAF, FAN_OUT, B>, K> {
        self.iter().only(|(key, _)| key, true)
    }

    /// Clones the values in ascending order of key, as [`iter`](Self::iter) does the entries.
    pub fn values(&self) -> TransactionRange<'a, TreeMap<K, V, A, LEAF, FAN_OUT, B>, V> {
        self.iter().only(|(_, value)| value, false)
    }

    /// Removes the key, and returns its value.
    pub fn remove<Q: Comparable<K> + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        let mut old = None;
        self.overlay.change(key, Change::taking(&mut old));
        old
    }

    /// Removes the key if its value is `wanted`, and returns that value.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.remove_if("figs", |&left| left == 0), None);
    ///     assert_eq!(tx.remove_if("figs", |&left| left == 3), Some(3));
    /// });
    /// ```
    pub fn remove_if<Q: Comparable<K> + ?Sized>(
        &mut self,
        key: &Q,
        wanted: impl FnOnce(&V) -> bool,
    ) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        let is_wanted = self
            .overlay
            .entry(key, Sees::Entries, |_, value| wanted(value))?;
        is_wanted.then(|| self.remove(key))?
    }

    /// Removes the entry with the least key if it is `wanted`.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.pop_first_if(|_, &left| left > 3), None);
    ///     assert_eq!(tx.pop_first_if(|_, &left| left == 3), Some(("figs", 3)));
    /// });
    /// ```
    pub fn pop_first_if(&mut self, wanted: impl FnOnce(&K, &V) -> bool) -> Option<(K, V)> {
        let entry = self.first().filter(|(key, value)| wanted(key, value));
        entry.map(|entry| self.remove_item(entry))
    }

    /// Removes the entry with the greatest key if it is `wanted`.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.pop_last_if(|_, &left| left > 3), Some(("pears", 5)));
    /// });
    /// ```
    pub fn pop_last_if(&mut self, wanted: impl FnOnce(&K, &V) -> bool) -> Option<(K, V)> {
        let entry = self.last().filter(|(key, value)| wanted(key, value));
        entry.map(|entry| self.remove_item(entry))
    }

    /// A clone of the key's value.
    pub fn get<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        self.overlay
            .entry(key, Sees::Entries, |_, value| value.clone())
    }

    /// Clones of the stored key that equals this one, and of its value.
    pub fn get_key_value<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)>
    where
        K: PlainKey<Q>,
    {
        self.overlay.entry(key, Sees::Entries, |key, value| {
            (key.clone(), value.clone())
        })
    }

    /// Whether the key is present.
    pub fn contains_key<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        self.overlay.entry(key, Sees::Counts, |_, _| ()).is_some()
    }

    /// The summary of all entries, or `None` if there are none.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.summary(), Some(Sum(100)));
    /// });
    /// ```
    pub fn summary(&self) -> Option<A> {
        self.range_summary::<K>(..)
    }

    /// The summary of the entries whose keys are in `range`, or `None` if there are none.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.range_summary(2..), Some(Sum(70)));
    /// });
    /// ```
    pub fn range_summary<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
    ) -> Option<A>
    where
        K: PlainKey<Q>,
    {
        let ranks = self.read_ranks(&range, Sees::Entries);
        (!ranks.is_empty()).then(|| self.overlay.summarize(ranks))?
    }

    /// The first entry at which the running summary, that entry included, has `reached` some
    /// condition. Once the condition holds it must hold for every later entry too. It takes
    /// O(log n) times as long as `range_summary`.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.select_by(|sum| sum.0 >= 80), Some((2, 50)));
    /// });
    /// ```
    pub fn select_by(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        self.range_select_by::<K>(.., reached)
    }

    /// As [`select_by`](Self::select_by), from the greatest key down.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.select_by_back(|sum| sum.0 >= 80), Some((1, 30)));
    /// });
    /// ```
    pub fn select_by_back(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        self.range_select_by_back::<K>(.., reached)
    }

    /// As [`select_by`](Self::select_by), as if the entries in `range` were the only ones.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.range_select_by(2.., |sum| sum.0 >= 60), Some((3, 20)));
    /// });
    /// ```
    pub fn range_select_by<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)> {
        self.select_among(self.cuts::<Q>(&range), Going::Up, reached)
    }

    /// As [`range_select_by`](Self::range_select_by), from the end of `range` down.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.range_select_by_back(..=2, |sum| sum.0 >= 60), Some((1, 30)));
    /// });
    /// ```
    pub fn range_select_by_back<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)> {
        self.select_among(self.cuts::<Q>(&range), Going::Down, reached)
    }
}

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    Transaction<'_, TreeMultiset<K, LEAF, FAN_OUT, B>>
{
    /// Adds one copy of the key.
    pub fn insert(&mut self, key: K) {
        self.overlay
            .change(&key, |entry| Change::more(&key, entry, 1));
    }

    /// Adds this many copies of the key.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`.
    ///
    /// ```
    /// let bag = augtree::TreeMultiset::from(['a', 'a', 'b']);
    /// bag.atomically(|tx| tx.insert_n('b', tx.count(&'a')));
    /// assert_eq!(bag.count(&'b'), 3);
    /// ```
    #[track_caller]
    pub fn insert_n(&mut self, key: K, copies: usize) {
        or_panic(self.try_insert_n(key, copies));
    }

    /// As [`insert_n`](Self::insert_n), but with an error in place of the panic. The commit
    /// still panics, having changed nothing, if other threads have taken the room meanwhile.
    pub fn try_insert_n(&mut self, key: K, copies: usize) -> Result<(), InsertError> {
        if copies == 0 {
            return Ok(());
        }
        // The length counts as read only if it decides the answer.
        if self.overlay.top().rank.saturating_add(copies) > MOST_COPIES {
            self.len();
            return Err(InsertError::Overflow);
        }
        self.bulk = self.bulk.saturating_add(copies);
        self.overlay
            .change(&key, |entry| Change::more(&key, entry, copies));
        Ok(())
    }

    /// Removes one copy of the key, and returns whether there was one.
    pub fn remove<Q: Comparable<K> + ?Sized>(&mut self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        self.remove_copies(key, 1) == 1
    }

    /// Removes up to `most` copies of the key, and returns how many it removed.
    ///
    /// ```
    /// let bag = augtree::TreeMultiset::from(['a', 'a', 'b']);
    /// assert_eq!(bag.atomically(|tx| tx.remove_n(&'a', 5)), 2);
    /// ```
    pub fn remove_n<Q: Comparable<K> + ?Sized>(&mut self, key: &Q, most: usize) -> usize
    where
        K: PlainKey<Q>,
    {
        self.remove_copies(key, most)
    }

    /// Removes one copy of the least key if that is `wanted`.
    pub fn pop_first_if(&mut self, wanted: impl FnOnce(&K) -> bool) -> Option<K> {
        self.first().filter(wanted).map(|key| self.remove_item(key))
    }

    /// Removes one copy of the greatest key if that is `wanted`.
    pub fn pop_last_if(&mut self, wanted: impl FnOnce(&K) -> bool) -> Option<K> {
        self.last().filter(wanted).map(|key| self.remove_item(key))
    }

    /// Removes all copies of the keys that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        self.retain_entries(|key, _| keep(key));
    }

    /// Gives each key of the batch that many copies. 0 removes a key, and the last count for a key
    /// wins.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`.
    ///
    /// ```
    /// let bag = augtree::TreeMultiset::from(['a', 'a', 'b']);
    /// bag.atomically(|tx| tx.apply([('a', 0), ('b', 5)]));
    /// assert!(bag.counts().eq([('b', 5)]));
    /// ```
    #[track_caller]
    pub fn apply(&mut self, batch: impl IntoIterator<Item = (K, usize)>) {
        let batch = last_writes(batch, |&copies| copies == 0);
        // Removing first keeps the length from passing its limit on the way to a lower one.
        for (key, copies) in &batch {
            self.remove_copies::<K>(key, self.count::<K>(key).saturating_sub(*copies));
        }
        for (key, copies) in batch {
            let present = self.count::<K>(&key);
            self.insert_n(key, copies.saturating_sub(present));
        }
    }

    /// Adds one copy of each key.
    pub fn extend(&mut self, keys: impl IntoIterator<Item = K>) {
        keys.into_iter().for_each(|key| self.insert(key));
    }

    /// How many copies of the key there are.
    pub fn count<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> usize
    where
        K: PlainKey<Q>,
    {
        self.overlay
            .entry(key, Sees::Counts, |_, &copies| copies)
            .unwrap_or(0)
    }

    /// Whether there is a copy of the key.
    pub fn contains<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        self.count(key) > 0
    }
}
