//! The set on the wide trie.

use crate::methods::prelude::*;
use crate::raw::structure::WideTrie;
use crate::raw::version::Bitmap;

/// A wait-free set of the integers `0..universe`, on a wide trie over bitmaps.
///
/// For dense keys it is the fastest and smallest set here. Below, `N` is the universe and
/// `F` is `FAN_OUT`, which may be anything from 2 to 1024. Memory is taken when a region of
/// the universe is used, and is given back soon after its last key has gone.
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

impl<const FAN_OUT: usize, B: Backend> TrieSet<FAN_OUT, B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Wait-free; O(F log N / log F), with at most two CASes a level, and a few more where Nodes
    /// are made or pruned.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias = "zadd")]
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: u64) -> bool {
        SetMethods::insert(self, key)
    }

    /// As [`insert`](Self::insert), but a key outside the universe is an error.
    #[inline]
    pub fn try_insert(&self, key: u64) -> Result<bool, OutsideUniverse> {
        SetMethods::try_insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Wait-free; O(F log N / log F), with at most two CASes a level, and a few more where Nodes
    /// are made or pruned.
    #[doc(alias = "zrem")]
    #[inline]
    pub fn remove(&self, key: &u64) -> bool {
        SetMethods::remove(self, key)
    }

    /// Removes the keys that `keep` refuses, one at a time.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&u64) -> bool) {
        SetMethods::retain(self, keep);
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log N).
    #[inline]
    pub fn contains(&self, key: &u64) -> bool {
        SetMethods::contains(self, key)
    }

    common_methods! {
        item: u64,
        lookup: u64,
        cost: "Wait-free; O(log N).",
    }
}

impl_set! {
    impl[const FAN_OUT: usize, B: Backend] TrieSet<FAN_OUT, B>,
    structure: WideTrie<Bitmap<FAN_OUT>, FAN_OUT, B>,
    key: u64,
    lent: u64,
}
