//! The public types on the wide trie.

use crate::entries::{Counted, Unique};
use crate::front::{collection, trie_constructors};
use crate::kind::Collection;
use crate::structure::{Bounded, WideTrie};
use crate::sync::{Backend, Native};
use crate::version::{Bitmap, Single};
use crate::{Summary, Value};

/// A wait-free set of the integers `0..universe`, on a wide trie over bitmaps.
///
/// For dense keys it is the fastest and smallest set here. Below, `N` is the universe and
/// `F` is `FAN_OUT`, which may be anything from 2 to 1024. Memory is taken when a region of
/// the universe is first used, and that region's part is kept until the set is dropped.
///
/// A query may name any `u64`; only an insertion needs a key of the universe. A set that is
/// made with no universe (by `default`, `collect` or serde) gets 2^32, or the least power of
/// two above that which holds its keys.
///
/// ```
/// use augtree::TrieSet;
///
/// let ports = TrieSet::new(65_536);
/// for port in [443, 22, 8080, 80] {
///     ports.insert(port);
/// }
/// assert_eq!(ports.range_count(..1024), 3);
/// assert_eq!(ports.select(1), Some(80));
/// assert!(ports.try_insert(70_000).is_err());
/// ```
pub struct TrieSet<const FAN_OUT: usize = 16, B: Backend = Native>(
    WideTrie<Bitmap<FAN_OUT>, FAN_OUT, B>,
);

trie_constructors! {
    impl[const FAN_OUT: usize, B: Backend] TrieSet<FAN_OUT, B>,
    default impl[] TrieSet,
    limit: "2^48."
}

collection! {
    set in trie: impl[const FAN_OUT: usize, B: Backend] TrieSet<FAN_OUT, B>,
    structure: WideTrie<Bitmap<FAN_OUT>, FAN_OUT, B>,
    key: u64,
    query: "Wait-free; O(log N).",
    update: "Wait-free; O(F log N / log F), with at most two CASes a level, and one more to make a new Node.",
}

/// A map from the integers `0..universe`, on a wide trie, with a [`Summary`] `A` of every
/// range. All but [`update`](Self::update) is wait-free.
///
/// What [`TrieSet`] says of `N`, `F`, memory and the universe holds here too.
///
/// ```
/// use augtree::{Sum, TrieMap};
///
/// // Shares on offer, by price.
/// let book = TrieMap::<u32, Sum<u64>>::new(10_000);
/// book.insert(101, 300);
/// book.insert(105, 200);
/// book.update(101, |shares| Some(shares.unwrap_or(&0) + 50));
/// assert_eq!(book.range_summary(..=102), Some(Sum(350)));
/// assert_eq!(book.select_by(|depth| depth.0 >= 400), Some((105, 200)));
/// ```
pub struct TrieMap<
    V: Value,
    A: Summary<u64, V> = (),
    const FAN_OUT: usize = 16,
    B: Backend = Native,
>(WideTrie<Single<Unique<u64, V, A>>, FAN_OUT, B>);

trie_constructors! {
    impl[V: Value, A: Summary<u64, V>, const FAN_OUT: usize, B: Backend] TrieMap<V, A, FAN_OUT, B>,
    default impl[V: Value, A: Summary<u64, V>] TrieMap<V, A>,
    limit: "2^48."
}

collection! {
    map in trie: impl[V: Value, A: Summary<u64, V>, const FAN_OUT: usize, B: Backend]
        TrieMap<V, A, FAN_OUT, B>,
    structure: WideTrie<Single<Unique<u64, V, A>>, FAN_OUT, B>,
    key: u64,
    value: V,
    summary: A,
    query: "Wait-free; O(log N).",
    update: "Wait-free; O(F log N / log F), with at most two CASes a level, and one more to make a new Node.",
    modify: "Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in between.",
}

/// A lock-free multiset of the integers `0..universe`, on a wide trie.
///
/// `len`, `rank`, `select` and `range_count` count copies, and iterators repeat them. What
/// [`TrieSet`] says of `N`, `F`, memory and the universe holds here too.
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
);

trie_constructors! {
    impl[const FAN_OUT: usize, B: Backend] TrieMultiset<FAN_OUT, B>,
    default impl[] TrieMultiset,
    limit: "2^48."
}

collection! {
    multiset in trie: impl[const FAN_OUT: usize, B: Backend] TrieMultiset<FAN_OUT, B>,
    structure: WideTrie<Single<Counted<u64>>, FAN_OUT, B>,
    key: u64,
    query: "Wait-free; O(log N).",
    update: "Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in between.",
}
