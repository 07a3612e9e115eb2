//! The paper's two tries.

use crate::methods::prelude::*;
use crate::raw::structure;
use crate::raw::version::{Mirror, RedBlack};

/// The wait-free binary trie of section 3: a set of the integers `0..universe`.
///
/// ```
/// let set = augtree::paper::Trie::new(4);
/// assert!(set.insert(3) && set.insert(2) && !set.insert(3));
/// assert_eq!(set.select(1), Some(3));
/// ```
pub struct Trie<B: Backend = Native>(structure::Trie<Mirror<Unique<u64>, B>>);

trie_constructors! {
    impl[B: Backend] Trie<B>,
    default impl[] Trie,
    limit: "2^30."
}

impl<B: Backend> Trie<B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Wait-free; O(log N), with at most two CASes a level.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[track_caller]
    pub fn insert(&self, key: u64) -> bool {
        SetMethods::insert(self, key)
    }

    /// As [`insert`](Self::insert), but a key outside the universe is an error.
    pub fn try_insert(&self, key: u64) -> Result<bool, OutsideUniverse> {
        SetMethods::try_insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Wait-free; O(log N), with at most two CASes a level.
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
    impl[B: Backend] Trie<B>,
    structure: structure::Trie<Mirror<Unique<u64>, B>>,
    key: u64,
    lent: u64,
}

/// The trie of section 3.5, whose Versions are red-black trees. Its queries do not slow
/// down as the universe grows.
pub struct RedBlackTrie<B: Backend = Native>(structure::Trie<RedBlack<Unique<u64>, B>>);

trie_constructors! {
    impl[B: Backend] RedBlackTrie<B>,
    default impl[] RedBlackTrie,
    limit: "2^30."
}

impl<B: Backend> RedBlackTrie<B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Wait-free; O(log N log n̂), with at most two CASes a level.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[track_caller]
    pub fn insert(&self, key: u64) -> bool {
        SetMethods::insert(self, key)
    }

    /// As [`insert`](Self::insert), but a key outside the universe is an error.
    pub fn try_insert(&self, key: u64) -> Result<bool, OutsideUniverse> {
        SetMethods::try_insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Wait-free; O(log N log n̂), with at most two CASes a level.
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
    /// Wait-free; O(log n).
    pub fn contains(&self, key: &u64) -> bool {
        SetMethods::contains(self, key)
    }

    common_methods! {
        item: u64,
        lookup: u64,
        cost: "Wait-free; O(log n).",
    }
}

impl_set! {
    impl[B: Backend] RedBlackTrie<B>,
    structure: structure::Trie<RedBlack<Unique<u64>, B>>,
    key: u64,
    lent: u64,
}
