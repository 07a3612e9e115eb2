//! The map on the paper's BST.

#[cfg(doc)]
use crate::TreeMap;
use crate::methods::prelude::*;
use crate::raw::structure;
use crate::raw::version::Mirror;

/// A map on the BST, with a [`Summary`] `A` of every range.
pub struct BstMap<K, V, A = (), B: Backend = Native>(Boxed<Self>);

impl<K: Key, V: Value + DefaultSummary<K, A>, A: Summary<K, V>> BstMap<K, V, A> {
    /// An empty map. With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, V: Value, A: Summary<K, V>, B: Backend> BstMap<K, V, A, B> {
    /// As [`TreeMap::insert`]. Lock-free; amortized O(h + c).
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        MapMethods::insert(self, key, value)
    }

    /// As [`TreeMap::insert_if_absent`]. Lock-free; amortized O(h + c).
    pub fn insert_if_absent(&self, key: K, value: V) -> Option<V> {
        MapMethods::insert_if_absent(self, key, value)
    }

    /// As [`TreeMap::update`]. Lock-free; amortized O(h + c).
    pub fn update(&self, key: K, change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        MapMethods::update(self, key, change)
    }

    /// As [`TreeMap::update_and_get`]. Lock-free; amortized O(h + c).
    pub fn update_and_get(&self, key: K, change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        MapMethods::update_and_get(self, key, change)
    }

    /// As [`TreeMap::compare_exchange`]. Lock-free; amortized O(h + c).
    pub fn compare_exchange(
        &self,
        key: K,
        expected: Option<&V>,
        new: Option<V>,
    ) -> Result<Option<V>, Option<V>>
    where
        V: PartialEq,
    {
        MapMethods::compare_exchange(self, key, expected, new)
    }

    /// As [`TreeMap::remove`]. Lock-free; amortized O(h + c).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        Store::take(self.structure(), key)
    }

    /// As [`TreeMap::remove_if`]. Lock-free; amortized O(h + c).
    pub fn remove_if<Q: Ord + ?Sized>(&self, key: &Q, wanted: impl FnMut(&V) -> bool) -> Option<V>
    where
        K: Borrow<Q>,
    {
        MapMethods::remove_if(self, key, wanted)
    }

    /// As [`TreeMap::retain`]. It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool) {
        MapMethods::retain(self, keep);
    }

    /// As [`TreeMap::get`]. Wait-free; O(h).
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.structure().get(key)
    }

    /// As [`TreeMap::get_key_value`]. Wait-free; O(h).
    pub fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        MapMethods::get_key_value(self, key)
    }

    /// As [`TreeMap::contains_key`]. Wait-free; O(h).
    pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        MapMethods::contains_key(self, key)
    }

    /// As [`TreeMap::keys`]. Wait-free; O(1) to start.
    pub fn keys(&self) -> IntoKeys<Self> {
        self.snapshot().into_keys()
    }

    /// As [`TreeMap::values`]. Wait-free; O(1) to start.
    pub fn values(&self) -> IntoValues<Self> {
        self.snapshot().into_values()
    }

    /// As [`TreeMap::summary`]. Wait-free; O(1).
    pub fn summary(&self) -> Option<A> {
        MapMethods::summary(self)
    }

    /// As [`TreeMap::range_summary`]. Wait-free; O(h).
    pub fn range_summary<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Option<A>
    where
        K: Borrow<Q>,
    {
        MapMethods::range_summary(self, range)
    }

    /// As [`TreeMap::select_by`]. Wait-free; O(h).
    pub fn select_by(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        MapMethods::select_by(self, reached)
    }

    /// As [`TreeMap::select_by_back`]. Wait-free; O(h).
    pub fn select_by_back(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        MapMethods::select_by_back(self, reached)
    }

    /// As [`TreeMap::range_select_by`]. Wait-free; O(h).
    pub fn range_select_by<Q: Ord + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        MapMethods::range_select_by::<Q>(self, range, reached)
    }

    /// As [`TreeMap::range_select_by_back`]. Wait-free; O(h).
    pub fn range_select_by_back<Q: Ord + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        MapMethods::range_select_by_back::<Q>(self, range, reached)
    }

    common_methods! {
        item: (K, V),
        lookup: Q where Q: Ord, K: Borrow<Q>,
        cost: "Wait-free; O(h).",
    }
}

impl<K: Key, V: Value + DefaultSummary<K, A>, A: Summary<K, V>, const N: usize> From<[(K, V); N]>
    for BstMap<K, V, A>
{
    fn from(items: [(K, V); N]) -> Self {
        Self::from_iter(items)
    }
}

impl_map! {
    impl[K: Key, V: Value, A: Summary<K, V>, B: Backend] BstMap<K, V, A, B>,
    structure: structure::Bst<Mirror<Unique<K, V, A>, B>>,
    key: K,
    lent: &'a K,
    value: V,
    summary: A,
}
