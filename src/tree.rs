//! The public types on the balanced tree.

use crate::entries::{Counted, Unique};
use crate::front::{collection, tree_constructor};
use crate::structure::Tree;
use crate::sync::{Backend, Native};
use crate::{Key, Summary, Value};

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

tree_constructor!(impl[K: Key] TreeSet<K>);

collection! {
    set in tree: impl[K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend]
        TreeSet<K, LEAF, FAN_OUT, B>,
    structure: Tree<Unique<K>, LEAF, FAN_OUT, B>,
    key: K,
    query: "Wait-free; O(log n).",
    update: "Lock-free; amortized O(log n), and as much again for each update nearby that gets in between.",
}

/// A lock-free map from any ordered keys, on a balanced tree with wide nodes, with a
/// [`Summary`] `A` of every range.
///
/// What [`TreeSet`] says of its height, memory and widths holds here too. An update clones
/// the values of one leaf along with its keys.
///
/// ```
/// use augtree::{Sum, TreeMap};
///
/// // Bytes sent, by timestamp.
/// let sent = TreeMap::<u64, u32, Sum<u64>>::new();
/// sent.insert(1_000, 300);
/// sent.insert(1_060, 200);
/// sent.update(1_000, |bytes| Some(bytes.unwrap_or(&0) + 50));
/// assert_eq!(sent.range_summary(..1_030), Some(Sum(350)));
/// assert_eq!(sent.select_by(|total| total.0 >= 400), Some((1_060, 200)));
/// ```
pub struct TreeMap<
    K: Key,
    V: Value,
    A: Summary<K, V> = (),
    const LEAF: usize = 32,
    const FAN_OUT: usize = 16,
    B: Backend = Native,
>(Tree<Unique<K, V, A>, LEAF, FAN_OUT, B>);

tree_constructor!(impl[K: Key, V: Value, A: Summary<K, V>] TreeMap<K, V, A>);

collection! {
    map in tree: impl[K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend]
        TreeMap<K, V, A, LEAF, FAN_OUT, B>,
    structure: Tree<Unique<K, V, A>, LEAF, FAN_OUT, B>,
    key: K,
    value: V,
    summary: A,
    query: "Wait-free; O(log n).",
    update: "Lock-free; amortized O(log n), and as much again for each update nearby that gets in between.",
    modify: "Lock-free; amortized O(log n), and as much again for each update nearby that gets in between.",
}

/// A lock-free multiset of any ordered keys, on a balanced tree with wide nodes.
///
/// `len`, `rank`, `select` and `range_count` count copies, and iterators repeat them. Each
/// key is stored once, and `n` is the number of distinct ones. What [`TreeSet`] says of its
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
>(Tree<Counted<K>, LEAF, FAN_OUT, B>);

tree_constructor!(impl[K: Key] TreeMultiset<K>);

collection! {
    multiset in tree: impl[K: Key, const LEAF: usize, const FAN_OUT: usize, B: Backend]
        TreeMultiset<K, LEAF, FAN_OUT, B>,
    structure: Tree<Counted<K>, LEAF, FAN_OUT, B>,
    key: K,
    query: "Wait-free; O(log n).",
    update: "Lock-free; amortized O(log n), and as much again for each update nearby that gets in between.",
}
