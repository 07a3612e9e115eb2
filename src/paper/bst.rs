//! The paper's two BSTs.

use crate::methods::prelude::*;
use crate::raw::structure;
use crate::raw::version::{Mirror, RedBlack};

/// The lock-free binary search tree of section 4: a set of any ordered keys.
///
/// ```
/// let set = augtree::paper::Bst::new();
/// set.insert("pear".to_string());
/// set.insert("apple".to_string());
/// assert_eq!(set.rank("fig"), 1);
/// ```
pub struct Bst<K, B: Backend = Native>(Boxed<Self>);

impl<K: Key> Bst<K> {
    /// An empty set. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, B: Backend> Bst<K, B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Lock-free; amortized O(h + c).
    pub fn insert(&self, key: K) -> bool {
        SetMethods::insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Lock-free; amortized O(h + c).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetMethods::remove(self, key)
    }

    /// Removes the key, and returns a clone of the stored one that equals it.
    ///
    /// Lock-free; amortized O(h + c).
    pub fn take<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetMethods::take(self, key)
    }

    /// Removes the keys that `keep` refuses, one at a time.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        SetMethods::retain(self, keep);
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(h).
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetMethods::contains(self, key)
    }

    /// A clone of the stored key that equals this one.
    ///
    /// Wait-free; O(h).
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetMethods::get(self, key)
    }

    common_methods! {
        item: K,
        lookup: Q where Q: Ord, K: Borrow<Q>,
        cost: "Wait-free; O(h).",
    }
}

impl<K: Key, B: Backend> Snapshot<Bst<K, B>> {
    /// The stored key that equals this one. One descent.
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&K>
    where
        K: Borrow<Q>,
    {
        self.find(key)
    }
}

impl<K: Key, const N: usize> From<[K; N]> for Bst<K> {
    fn from(items: [K; N]) -> Self {
        Self::from_iter(items)
    }
}

impl_set! {
    impl[K: Key, B: Backend] Bst<K, B>,
    structure: structure::Bst<Mirror<Unique<K>, B>>,
    key: K,
    lent: &'a K,
}

/// The BST of section 4.5, whose Versions are red-black trees. Its queries stay fast however
/// unbalanced its Nodes are.
pub struct RedBlackBst<K, B: Backend = Native>(Boxed<Self>);

impl<K: Key> RedBlackBst<K> {
    /// An empty set. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, B: Backend> RedBlackBst<K, B> {
    /// Adds the key, and returns whether it was absent.
    ///
    /// Lock-free; amortized O((h + c) log n̂).
    pub fn insert(&self, key: K) -> bool {
        SetMethods::insert(self, key)
    }

    /// Removes the key, and returns whether it was present.
    ///
    /// Lock-free; amortized O((h + c) log n̂).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetMethods::remove(self, key)
    }

    /// Removes the key, and returns a clone of the stored one that equals it.
    ///
    /// Lock-free; amortized O((h + c) log n̂).
    pub fn take<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetMethods::take(self, key)
    }

    /// Removes the keys that `keep` refuses, one at a time.
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        SetMethods::retain(self, keep);
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log n).
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        SetMethods::contains(self, key)
    }

    /// A clone of the stored key that equals this one.
    ///
    /// Wait-free; O(log n).
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        SetMethods::get(self, key)
    }

    common_methods! {
        item: K,
        lookup: Q where Q: Ord, K: Borrow<Q>,
        cost: "Wait-free; O(log n).",
    }
}

impl<K: Key, B: Backend> Snapshot<RedBlackBst<K, B>> {
    /// The stored key that equals this one. One descent.
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&K>
    where
        K: Borrow<Q>,
    {
        self.find(key)
    }
}

impl<K: Key, const N: usize> From<[K; N]> for RedBlackBst<K> {
    fn from(items: [K; N]) -> Self {
        Self::from_iter(items)
    }
}

impl_set! {
    impl[K: Key, B: Backend] RedBlackBst<K, B>,
    structure: structure::Bst<RedBlack<Unique<K>, B>>,
    key: K,
    lent: &'a K,
}
