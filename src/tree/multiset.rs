//! The multiset on the balanced tree.

use std::cell::Cell;

use super::Transaction;
use super::several::{TreeFront, last_writes};
use crate::front::admit_copies;
use crate::front::prelude::*;
use crate::structure::{End, Tree};
use crate::universe::or_panic;

/// A lock-free multiset of any ordered keys, on a balanced tree with wide nodes.
///
/// `len`, `rank`, `select` and `range_count` count copies, and iterators repeat them. Each
/// key is stored once, and `n` is the number of distinct ones. What
/// [`TreeSet`](crate::TreeSet) says of its height, memory and widths holds here too.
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

/// The updates that depend on several keys. Each is atomic.
impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    TreeMultiset<K, LEAF, FAN_OUT, B>
{
    /// Runs `body` as one atomic step, and returns its result. If that is `Err`, or if `body`
    /// panics, nothing changes. It may run more than once, as
    /// [`TreeMap::transaction`](crate::TreeMap::transaction) explains.
    ///
    /// Lock-free. A commit copies the path to each leaf that was read or written.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`. Nothing has changed then.
    #[doc(alias("atomically", "multi"))]
    pub fn transaction<R, E>(
        &self,
        mut body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
    ) -> Result<R, E> {
        // The room that the latest run has taken. A run that is followed by another has failed.
        let admitted = Cell::new(0);
        let settle = || {
            if admitted.get() > 0 {
                self.1.settle(admitted.take())
            }
        };
        let result = self.transact(
            |tx| {
                settle();
                body(tx)
            },
            |tx| {
                let copies = tx.copies_to_admit();
                if copies > 0 {
                    or_panic(admit_copies(self, copies));
                    admitted.set(copies);
                }
            },
        );
        settle();
        result
    }

    /// Gives each key of the batch that many copies, all at once. 0 removes a key, and the last
    /// count for a key wins.
    ///
    /// Lock-free; O(log n) for each key at most, and far less where keys are neighbours.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`. Nothing has changed then.
    #[doc(alias("batch", "write_batch"))]
    #[track_caller]
    pub fn apply(&self, batch: impl IntoIterator<Item = (K, usize)>) {
        let counts = last_writes(batch);
        let copies = counts
            .iter()
            .fold(0, |sum: usize, count| sum.saturating_add(count.1));
        if admit_copies(self, copies).is_ok() {
            let write = |(key, copies)| (key, Some(copies).filter(|&copies| copies > 0));
            self.0.apply(counts.into_iter().map(write).collect());
            self.1.settle(copies);
            return;
        }
        // There may yet be room, once the copies that the batch replaces are gone.
        or_panic(self.transaction(|tx| {
            counts
                .iter()
                .for_each(|(key, _)| _ = tx.remove_n(key, usize::MAX));
            (counts.iter().cloned()).try_for_each(|(key, copies)| tx.try_insert_n(key, copies))
        }));
    }

    /// Removes one copy of the least key, and returns it.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    #[doc(alias("pop_front", "pop_min", "zpopmin"))]
    pub fn pop_first(&self) -> Option<K> {
        self.pop(End::First)
    }

    /// Removes one copy of the greatest key, and returns it.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    #[doc(alias("pop_back", "pop_max", "zpopmax"))]
    pub fn pop_last(&self) -> Option<K> {
        self.pop(End::Last)
    }

    /// As [`pop_first`](Self::pop_first), but only if that key is `wanted`. If another update
    /// gets in between, `wanted` is called again.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_first_if(&self, mut wanted: impl FnMut(&K) -> bool) -> Option<K> {
        self.pop_if(End::First, |key, _| wanted(key))
    }

    /// As [`pop_last`](Self::pop_last), but only if that key is `wanted`. If another update gets
    /// in between, `wanted` is called again.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_last_if(&self, mut wanted: impl FnMut(&K) -> bool) -> Option<K> {
        self.pop_if(End::Last, |key, _| wanted(key))
    }

    /// Removes all copies in `range`, and returns how many there were: 0 if it is reversed.
    ///
    /// Lock-free. It copies two paths, and visits each node that it drops.
    #[doc(alias("drain", "split_off", "zremrangebyscore"))]
    pub fn remove_range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> usize
    where
        K: Borrow<Q>,
    {
        self.0.remove_range(&range)
    }

    /// Removes everything.
    ///
    /// Lock-free, at the cost of [`remove_range`](Self::remove_range).
    pub fn clear(&self) {
        self.0.remove_range::<K>(&..);
    }

    /// Removes the item of rank `index`, and returns it.
    ///
    /// Lock-free. A rank depends on all lesser keys, so this is a transaction that reads them,
    /// and takes time in proportion to their leaves. Where the rank need not be exact at the
    /// instant of removal, `select` and then `remove` take O(log n).
    #[doc(alias("remove_index", "pop_index"))]
    pub fn remove_at(&self, index: usize) -> Option<K> {
        TreeFront::remove_at(self, index)
    }

    /// Removes the items with these ranks, and returns how many there were. So
    /// `remove_ranks(100..)` keeps the least hundred.
    ///
    /// Lock-free, at the cost of [`remove_at`](Self::remove_at) for the last, and O(log n) for
    /// each key.
    #[doc(alias("truncate", "zremrangebyrank"))]
    pub fn remove_ranks(&self, ranks: impl RangeBounds<usize>) -> usize {
        TreeFront::remove_ranks(self, ranks)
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
