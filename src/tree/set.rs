//! The set on the balanced tree.

use super::Transaction;
use super::multi_key::{self, Member, multi_key_methods};
use crate::methods::prelude::*;
use crate::raw::structure::Tree;
use crate::raw::structure::balanced::{End, Mode, Write};
use crate::raw::version::paged::Widths;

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
pub struct TreeSet<K, const LEAF: usize = 128, const FAN_OUT: usize = 32, B: Backend = Native>(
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
        Store::<K>::add(&self.0, key, ()) == Ok(None)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "zrem")]
    #[inline]
    pub fn remove<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        SetMethods::remove(self, key)
    }

    /// Removes the key, and returns a clone of the stored one that equals it.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn take<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: PlainKey<Q>,
    {
        SetMethods::take(self, key)
    }

    /// Removes the keys that `keep` refuses, a few leaves at a time.
    ///
    /// It goes through a snapshot in ascending order, so other threads may see some removals
    /// without the rest, and a key that is inserted meanwhile stays.
    ///
    /// Lock-free; O(n).
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        SetMethods::retain(self, keep);
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log n).
    #[inline]
    pub fn contains<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        SetMethods::contains(self, key)
    }

    /// A clone of the stored key that equals this one.
    ///
    /// Wait-free; O(log n).
    pub fn get<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: PlainKey<Q>,
    {
        SetMethods::get(self, key)
    }

    common_methods! {
        item: K,
        lookup: Q where Q: Comparable<K>, K: PlainKey<Q>,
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
    /// Lock-free. A commit copies the path to each leaf that was written.
    #[doc(alias = "multi")]
    pub fn transaction<R, E>(
        &self,
        body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
    ) -> Result<R, E> {
        multi_key::transact(self, body)
    }

    /// Makes all the writes of a batch at once: `true` inserts the key, and `false` removes it.
    /// The last write of a key wins.
    ///
    /// Lock-free; O(log n) for each key at most, and far less where keys are neighbours.
    #[doc(alias("batch", "write_batch"))]
    pub fn apply(&self, batch: impl IntoIterator<Item = (K, bool)>) {
        let write = |(key, is_present): (K, bool)| Write::new(key, is_present.then_some(()));
        (self.0).write_all(batch.into_iter().map(write).collect(), Mode::Store);
    }

    /// As [`pop_first`](Self::pop_first), but only if that key is `wanted`. If another update
    /// gets in between, `wanted` is called again.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_first_if(&self, mut wanted: impl FnMut(&K) -> bool) -> Option<K> {
        multi_key::pop_if(self, End::First, |key, _| wanted(key))
    }

    /// As [`pop_last`](Self::pop_last), but only if that key is `wanted`. If another update gets
    /// in between, `wanted` is called again.
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_last_if(&self, mut wanted: impl FnMut(&K) -> bool) -> Option<K> {
        multi_key::pop_if(self, End::Last, |key, _| wanted(key))
    }

    multi_key_methods!(item: K);
}

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    Snapshot<TreeSet<K, LEAF, FAN_OUT, B>>
{
    /// The stored key that equals this one. One descent.
    pub fn get<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<&K>
    where
        K: PlainKey<Q>,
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

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend> Member
    for TreeSet<K, LEAF, FAN_OUT, B>
{
    type Backend = B;
    type Paging = Widths<Unique<K>, LEAF, FAN_OUT, B>;
}
