//! The set on the balanced tree.

use crate::front::prelude::*;
use crate::structure::Tree;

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
/// A leaf holds up to `LEAF` keys (2 to 1024), and any other node up to `FAN_OUT` children
/// (4 to 256). An update clones the keys of one leaf, and each leaf has room for `LEAF` of
/// them. So for keys that are large or costly to clone, choose a smaller `LEAF`, or wrap them
/// in an [`Arc`](std::sync::Arc).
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
