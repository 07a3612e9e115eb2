//! The multiset on the wide trie.

use crate::methods::prelude::*;
use crate::raw::structure::WideTrie;
use crate::raw::version::Single;

/// A lock-free multiset of the integers `0..universe`, on a wide trie.
///
/// `len`, `rank`, `select` and `range_count` count copies, and iterators repeat them. What
/// [`TrieSet`](crate::TrieSet) says of `N`, `F`, memory and the universe holds here too.
///
/// ```
/// use augtree::TrieMultiset;
///
/// let millis = TrieMultiset::new(60_000);
/// for latency in [12, 15, 12, 480, 12] {
///     millis.insert(latency);
/// }
/// let now = millis.snapshot();
/// assert_eq!(now.select(now.len() / 2), Some(12));
/// assert_eq!(now.count(&12), 3);
/// ```
pub struct TrieMultiset<const FAN_OUT: usize = 16, B: Backend = Native>(
    WideTrie<Single<Counted<u64>>, FAN_OUT, B>,
    Pending,
);

trie_constructors! {
    impl[const FAN_OUT: usize, B: Backend] TrieMultiset<FAN_OUT, B>,
    default impl[] TrieMultiset,
    limit: "2^48."
}

impl<const FAN_OUT: usize, B: Backend> TrieMultiset<FAN_OUT, B> {
    /// Adds one copy of the key.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[track_caller]
    pub fn insert(&self, key: u64) {
        MultisetMethods::insert(self, key);
    }

    /// As [`insert`](Self::insert), but a key outside the universe is an error.
    pub fn try_insert(&self, key: u64) -> Result<(), OutsideUniverse> {
        MultisetMethods::try_insert(self, key)
    }

    /// Adds this many copies of the key, at the cost of one.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    ///
    /// # Panics
    /// If the key is outside the universe, or if the length would pass `isize::MAX`, counting the
    /// copies that other threads are adding. Nothing has changed then.
    #[doc(alias = "insert_times")]
    #[track_caller]
    pub fn insert_n(&self, key: u64, copies: usize) {
        MultisetMethods::insert_n(self, key, copies);
    }

    /// As [`insert_n`](Self::insert_n), but with an error in place of the panic.
    pub fn try_insert_n(&self, key: u64, copies: usize) -> Result<(), InsertError> {
        MultisetMethods::try_insert_n(self, key, copies)
    }

    /// Removes one copy of the key, and returns whether there was one.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    pub fn remove(&self, key: &u64) -> bool {
        MultisetMethods::remove(self, key)
    }

    /// Removes up to `most` copies of the key, and returns how many it removed.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    #[doc(alias = "remove_all")]
    pub fn remove_n(&self, key: &u64, most: usize) -> usize {
        MultisetMethods::remove_n(self, key, most)
    }

    /// Removes all copies of the keys that `keep` refuses, one key at a time.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&u64) -> bool) {
        MultisetMethods::retain(self, keep);
    }

    /// How many copies of the key there are.
    ///
    /// Wait-free; O(log N).
    pub fn count(&self, key: &u64) -> usize {
        MultisetMethods::count(self, key)
    }

    /// Whether there is a copy of the key.
    ///
    /// Wait-free; O(log N).
    pub fn contains(&self, key: &u64) -> bool {
        MultisetMethods::contains(self, key)
    }

    /// Takes a snapshot, and clones each of its keys once, with its number of copies.
    ///
    /// Wait-free; O(1) to start.
    pub fn counts(&self) -> IntoCounts<Self> {
        self.snapshot().into_counts()
    }

    common_methods! {
        item: u64,
        lookup: u64,
        cost: "Wait-free; O(log N).",
    }
}

impl_multiset! {
    impl[const FAN_OUT: usize, B: Backend] TrieMultiset<FAN_OUT, B>,
    structure: WideTrie<Single<Counted<u64>>, FAN_OUT, B>,
    key: u64,
    lent: u64,
}
