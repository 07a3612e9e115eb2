//! The multiset on the balanced tree.

use crate::front::prelude::*;
use crate::structure::Tree;

/// A lock-free multiset of any ordered keys, on a balanced tree with wide nodes.
///
/// `len`, `rank`, `select` and `range_count` count copies, and iterators repeat them. Each
/// key is stored once, and `n` is the number of distinct ones. What [`TreeSet`](crate::TreeSet) says of its
/// height, memory and widths holds here too.
///
/// ```
/// use augtree::TreeMultiset;
///
/// let micros = TreeMultiset::new();
/// for latency in [120, 150, 120, 48_000, 120] {
///     micros.insert(latency);
/// }
/// let now = micros.snapshot();
/// assert_eq!(now.select(now.len() / 2), Some(&120));
/// assert_eq!(now.count(&120), 3);
/// ```
pub struct TreeMultiset<
    K: Key,
    const LEAF: usize = 32,
    const FAN_OUT: usize = 16,
    B: Backend = Native,
>(Tree<Counted<K>, LEAF, FAN_OUT, B>, Pending);

impl<K: Key> TreeMultiset<K> {
    /// An empty multiset. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    TreeMultiset<K, LEAF, FAN_OUT, B>
{
    /// Adds one copy of the key.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn insert(&self, key: K) {
        MultisetFront::insert(self, key);
    }

    /// Adds this many copies of the key, at the cost of one.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`, counting the copies that other threads are adding.
    /// Nothing has changed then.
    #[doc(alias = "insert_times")]
    #[track_caller]
    pub fn insert_n(&self, key: K, copies: usize) {
        MultisetFront::insert_n(self, key, copies);
    }

    /// As [`insert_n`](Self::insert_n), but with an error in place of the panic.
    pub fn try_insert_n(&self, key: K, copies: usize) -> Result<(), InsertError> {
        MultisetFront::try_insert_n(self, key, copies)
    }

    /// Removes one copy of the key, and returns whether there was one.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        MultisetFront::remove(self, key)
    }

    /// Removes up to `most` copies of the key, and returns how many it removed.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "remove_all")]
    pub fn remove_n<Q: Ord + ?Sized>(&self, key: &Q, most: usize) -> usize
    where
        K: Borrow<Q>,
    {
        MultisetFront::remove_n(self, key, most)
    }

    /// Removes all copies of the keys that `keep` refuses, one key at a time.
    ///
    /// It goes through a snapshot in ascending order, so other threads may see some removals
    /// without the rest, and a key that is new meanwhile stays.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        MultisetFront::retain(self, keep);
    }

    /// How many copies of the key there are.
    ///
    /// Wait-free; O(log n).
    pub fn count<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        MultisetFront::count(self, key)
    }

    /// Whether there is a copy of the key.
    ///
    /// Wait-free; O(log n).
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        MultisetFront::contains(self, key)
    }

    /// Takes a snapshot, and clones each of its keys once, with its number of copies.
    ///
    /// Wait-free; O(1) to start.
    pub fn counts(&self) -> IntoCounts<Self> {
        self.snapshot().into_counts()
    }

    common_methods! {
        pub item: K,
        lookup: Q where K: Borrow<Q>,
        cost: "Wait-free; O(log n).",
    }
}

impl<K: Key, const N: usize> From<[K; N]> for TreeMultiset<K> {
    fn from(items: [K; N]) -> Self {
        Self::from_iter(items)
    }
}

impl_multiset! {
    impl[K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend]
        TreeMultiset<K, LEAF, FAN_OUT, B>,
    structure: Tree<Counted<K>, LEAF, FAN_OUT, B>,
    key: K,
    lent: &'a K,
}

impl_send_and_sync! {
    [K: Ord] [const LEAF: usize, const FAN_OUT: usize, B: Backend]
    TreeMultiset<K, LEAF, FAN_OUT, B>
}
