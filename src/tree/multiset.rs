//! The multiset on the balanced tree.

use super::Transaction;
use super::multi_key::{self, Member, multi_key_methods};
use crate::methods::admit_copies;
use crate::methods::prelude::*;
use crate::raw::structure::Tree;
use crate::raw::structure::balanced::{End, Mode, Write};
use crate::raw::version::paged::Widths;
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
pub struct TreeMultiset<K, const LEAF: usize = 32, const FAN_OUT: usize = 32, B: Backend = Native>(
    Tree<Counted<K>, LEAF, FAN_OUT, B>,
    Pending,
);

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
        MultisetMethods::insert(self, key);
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
        MultisetMethods::insert_n(self, key, copies);
    }

    /// As [`insert_n`](Self::insert_n), but with an error in place of the panic.
    pub fn try_insert_n(&self, key: K, copies: usize) -> Result<(), InsertError> {
        MultisetMethods::try_insert_n(self, key, copies)
    }

    /// Removes one copy of the key, and returns whether there was one.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn remove<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        MultisetMethods::remove(self, key)
    }

    /// Removes up to `most` copies of the key, and returns how many it removed.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "remove_all")]
    pub fn remove_n<Q: Comparable<K> + ?Sized>(&self, key: &Q, most: usize) -> usize
    where
        K: PlainKey<Q>,
    {
        MultisetMethods::remove_n(self, key, most)
    }

    /// Removes all copies of the keys that `keep` refuses, a few leaves at a time.
    ///
    /// It goes through a snapshot in ascending order, so other threads may see some removals
    /// without the rest, and a key that is new meanwhile stays.
    ///
    /// Lock-free; O(n).
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        MultisetMethods::retain(self, keep);
    }

    /// How many copies of the key there are.
    ///
    /// Wait-free; O(log n).
    pub fn count<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> usize
    where
        K: PlainKey<Q>,
    {
        MultisetMethods::count(self, key)
    }

    /// Whether there is a copy of the key.
    ///
    /// Wait-free; O(log n).
    pub fn contains<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
        MultisetMethods::contains(self, key)
    }

    /// Takes a snapshot, and clones each of its keys once, with its number of copies.
    ///
    /// Wait-free; O(1) to start.
    pub fn counts(&self) -> IntoCounts<Self> {
        self.snapshot().into_counts()
    }

    common_methods! {
        item: K,
        lookup: Q where Q: Comparable<K>, K: PlainKey<Q>,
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
    /// Lock-free. A commit copies the path to each leaf that was written.
    ///
    /// # Panics
    /// If the length would pass `isize::MAX`. Nothing has changed then.
    #[doc(alias = "multi")]
    pub fn transaction<R, E>(
        &self,
        body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
    ) -> Result<R, E> {
        multi_key::transact(self, body)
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
        let write = |(key, copies)| Write::new(key, Some(copies).filter(|&copies| copies > 0));
        let writes = self
            .0
            .in_order(batch.into_iter().map(write).collect(), Mode::Store);
        let copies_of =
            |write: &Write<LayoutOf<Self>>| write.value.as_ref().map_or(0, |copies| *copies.get());
        let copies = writes.iter().map(copies_of).fold(0, usize::saturating_add);
        if self.admit(copies).is_ok() {
            self.0.write_sorted(writes, Mode::Store);
            return self.settle(copies);
        }
        // There may yet be room, once the copies that the batch replaces are gone.
        or_panic(self.transaction(|tx| {
            (writes.iter()).for_each(|write| _ = tx.remove_n(write.key.get(), usize::MAX));
            (writes.iter()).try_for_each(|it| tx.try_insert_n(it.key.get().clone(), copies_of(it)))
        }));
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

impl<K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend> Member
    for TreeMultiset<K, LEAF, FAN_OUT, B>
{
    type Backend = B;
    type Paging = Widths<Counted<K>, LEAF, FAN_OUT, B>;

    fn admit(&self, copies: usize) -> Result<(), InsertError> {
        admit_copies(self, copies)
    }

    fn settle(&self, copies: usize) {
        self.1.settle(copies);
    }
}
