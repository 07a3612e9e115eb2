//! The multiset on the paper's BST.

#[cfg(doc)]
use crate::TreeMultiset;
use crate::methods::prelude::*;
use crate::raw::structure;
use crate::raw::version::Mirror;

/// A multiset on the BST. `len`, `rank`, `select` and `range_count` count copies, and
/// iterators repeat them.
pub struct BstMultiset<K, B: Backend = Native>(Boxed<Self>, Pending);

impl<K: Key> BstMultiset<K> {
    /// An empty multiset. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, B: Backend> BstMultiset<K, B> {
    /// As [`TreeMultiset::insert`]. Lock-free; amortized O(h + c).
    pub fn insert(&self, key: K) {
        MultisetMethods::insert(self, key);
    }

    /// As [`TreeMultiset::insert_n`]. Lock-free; amortized O(h + c).
    #[track_caller]
    pub fn insert_n(&self, key: K, copies: usize) {
        MultisetMethods::insert_n(self, key, copies);
    }

    /// As [`insert_n`](Self::insert_n), but with an error in place of the panic.
    pub fn try_insert_n(&self, key: K, copies: usize) -> Result<(), InsertError> {
        MultisetMethods::try_insert_n(self, key, copies)
    }

    /// As [`TreeMultiset::remove`]. Lock-free; amortized O(h + c).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        MultisetMethods::remove(self, key)
    }

    /// As [`TreeMultiset::remove_n`]. Lock-free; amortized O(h + c).
    pub fn remove_n<Q: Ord + ?Sized>(&self, key: &Q, most: usize) -> usize
    where
        K: Borrow<Q>,
    {
        MultisetMethods::remove_n(self, key, most)
    }

    /// As [`TreeMultiset::retain`]. It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K) -> bool) {
        MultisetMethods::retain(self, keep);
    }

    /// As [`TreeMultiset::count`]. Wait-free; O(h).
    pub fn count<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        MultisetMethods::count(self, key)
    }

    /// As [`TreeMultiset::contains`]. Wait-free; O(h).
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        MultisetMethods::contains(self, key)
    }

    /// As [`TreeMultiset::counts`]. Wait-free; O(1) to start.
    pub fn counts(&self) -> IntoCounts<Self> {
        self.snapshot().into_counts()
    }

    common_methods! {
        item: K,
        lookup: Q where Q: Ord, K: Borrow<Q>,
        cost: "Wait-free; O(h).",
    }
}

impl<K: Key, const N: usize> From<[K; N]> for BstMultiset<K> {
    fn from(items: [K; N]) -> Self {
        Self::from_iter(items)
    }
}

impl_multiset! {
    impl[K: Key, B: Backend] BstMultiset<K, B>,
    structure: structure::Bst<Mirror<Counted<K>, B>>,
    key: K,
    lent: &'a K,
}
