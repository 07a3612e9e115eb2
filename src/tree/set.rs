//! The set on the balanced tree.

use super::Transaction;
use super::several::{TreeFront, last_writes};
use crate::front::prelude::*;
use crate::structure::{End, Tree};

/// A lock-free set of any ordered keys, on a balanced tree with wide nodes.
///
/// Its height is logarithmic in the number of keys `n`, in whatever order they come and go,
/// and its memory shrinks as it empties. `collect` builds it in linear time after sorting.
///
/// ```
/// use augtree::TreeSet;
///
/// let scores = TreeSet::new();
/// std::thread::scope(|threads| {
///     threads.spawn(|| (0..500).for_each(|n| _ = scores.insert(2 * n)));
///     threads.spawn(|| (0..500).for_each(|n| _ = scores.insert(2 * n + 1)));
/// });
/// assert_eq!(scores.rank(&250), 250);
/// assert_eq!(scores.select(999), Some(999));
/// assert_eq!(scores.range_count(100..200), 100);
/// ```
///
/// # Widths
/// A leaf holds at most `LEAF` keys (2 to 1024), and any other node at most `FAN_OUT` children
/// (4 to 256). An update copies one leaf. A key that has a destructor or is over 32 bytes is
/// stored once, outside the leaf, so an update clones none of its neighbours; a leaf then holds
/// at most 32. The defaults suit most uses.
///
/// ```
/// let names = augtree::TreeSet::<String, 8>::default();
/// names.insert("Ada".to_string());
/// assert!(names.contains("Ada"));
/// ```
///
/// A width out of range does not compile:
///
/// ```compile_fail,E0080
/// let names = augtree::TreeSet::<String, 1>::default();
/// ```
pub struct TreeSet<K: Key, const LEAF: usize = 128, const FAN_OUT: usize = 32, B: Backend = Native>(
    Tree<Unique<K>, LEAF, FAN_OUT, B>,
);

impl<K: Key> TreeSet<K> {
    /// An empty set. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend> TreeSet<K, LEAF, FAN_OUT, B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "zadd")]
    #[inline]
    pub fn insert(&self, key: K) -> bool {
        SetFront::insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "zrem")]
    #[inline]
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetFront::remove(self, key)
    }

    /// Removes the key, and returns a clone of the stored one that equals it.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn take<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetFront::take(self, key)
    }

    /// Removes the keys that `keep` refuses, one at a time.
    ///
    /// It goes through a snapshot in ascending order, so other threads may see some removals
    /// without the rest, and a key that is inserted meanwhile stays.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        SetFront::retain(self, keep);
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log n).
    #[inline]
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetFront::contains(self, key)
    }

    /// A clone of the stored key that equals this one.
    ///
    /// Wait-free; O(log n).
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetFront::get(self, key)
    }

    common_methods! {
        pub item: K,
        lookup: Q where K: Borrow<Q>,
        cost: "Wait-free; O(log n).",
    }
}

/// The updates that depend on several keys. Each is atomic.
impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend> TreeSet<K, LEAF, FAN_OUT, B> {
    /// Runs `body` as one atomic step, and returns its result. If that is `Err`, or if `body`
    /// panics, nothing changes. It may run more than once, as
    /// [`TreeMap::transaction`](crate::TreeMap::transaction) explains.
    ///
    /// ```
    /// let board = augtree::TreeSet::from([(10, "Ada"), (20, "Bo")]);
    /// let moved = board.transaction(|tx| {
    ///     tx.take(&(10, "Ada")).ok_or("not on the board")?;
    ///     Ok::<_, &str>(tx.insert((30, "Ada")))
    /// });
    /// assert_eq!((moved, board.rank(&(30, "Ada"))), (Ok(true), 1));
    /// ```
    ///
    /// Lock-free. A commit copies the path to each leaf that was read or written.
    #[doc(alias("atomically", "multi"))]
    pub fn transaction<R, E>(
        &self,
        body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
    ) -> Result<R, E> {
        self.transact(body, |_| ())
    }

    /// Makes all the writes of a batch at once: `true` inserts the key, and `false` removes it.
    /// The last write of a key wins.
    ///
    /// Lock-free; O(log n) for each key at most, and far less where keys are neighbours.
    #[doc(alias("batch", "write_batch"))]
    pub fn apply(&self, batch: impl IntoIterator<Item = (K, bool)>) {
        let writes = batch
            .into_iter()
            .map(|(key, is_present)| (key, is_present.then_some(())));
        self.0.apply(last_writes(writes));
    }

    /// Removes the least key, and returns it.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    #[doc(alias("pop_front", "pop_min", "zpopmin"))]
    pub fn pop_first(&self) -> Option<K> {
        self.pop(End::First)
    }

    /// Removes the greatest key, and returns it.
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

    /// Removes all keys in `range`, and returns how many there were: 0 if it is reversed.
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

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    Snapshot<TreeSet<K, LEAF, FAN_OUT, B>>
{
    /// The stored key that equals this one. One descent.
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&K>
    where
        K: Borrow<Q>,
    {
        self.find(key)
    }
}

impl<K: Key, const N: usize> From<[K; N]> for TreeSet<K> {
    fn from(items: [K; N]) -> Self {
        Self::from_iter(items)
    }
}

impl_set! {
    impl[K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend] TreeSet<K, LEAF, FAN_OUT, B>,
    structure: Tree<Unique<K>, LEAF, FAN_OUT, B>,
    key: K,
    lent: &'a K,
}

impl_send_and_sync! {
    [K: Ord] [const LEAF: usize, const FAN_OUT: usize, B: Backend] TreeSet<K, LEAF, FAN_OUT, B>
}
