//! The map on the wide trie.

use crate::methods::prelude::*;
use crate::raw::structure::WideTrie;
use crate::raw::version::Single;

/// A map from the integers `0..universe`, on a wide trie, with a [`Summary`] `A` of every
/// range. All is wait-free but the updates that depend on the present value.
///
/// What [`TrieSet`](crate::TrieSet) says of `N`, `F`, memory and the universe holds here too.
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
pub struct TrieMap<V, A = (), const FAN_OUT: usize = 16, B: Backend = Native>(Boxed<Self>);

trie_constructors! {
    impl[V: Value, A: Summary<u64, V>, const FAN_OUT: usize, B: Backend] TrieMap<V, A, FAN_OUT, B>,
    default impl[V: Value + DefaultSummary<u64, A>, A: Summary<u64, V>] TrieMap<V, A>,
    limit: "2^48."
}

impl<V: Value, A: Summary<u64, V>, const FAN_OUT: usize, B: Backend> TrieMap<V, A, FAN_OUT, B> {
    /// Stores the entry, and returns the value that it replaced. No reader sees the key absent in
    /// between.
    ///
    /// Wait-free; O(F log N / log F), with at most two CASes a level, and a few more where Nodes
    /// are made or pruned.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias("put", "set"))]
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: u64, value: V) -> Option<V> {
        MapMethods::insert(self, key, value)
    }

    /// As [`insert`](Self::insert), but a key outside the universe is an error.
    pub fn try_insert(&self, key: u64, value: V) -> Result<Option<V>, OutsideUniverse> {
        MapMethods::try_insert(self, key, value)
    }

    /// Stores the entry if its key is absent, and returns `None`. If the key is present, changes
    /// nothing and returns its value.
    ///
    /// Wait-free; O(F log N / log F), with at most two CASes a level, and a few more where Nodes
    /// are made or pruned.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias("get_or_insert", "setnx"))]
    #[track_caller]
    pub fn insert_if_absent(&self, key: u64, value: V) -> Option<V> {
        MapMethods::insert_if_absent(self, key, value)
    }

    /// Atomically replaces the key's value by what `change` makes of it, and returns the value
    /// from before. `None` stands for an absent key, in all three places.
    ///
    /// If another update gets in between, `change` is called again, and only its last answer
    /// counts. So it must not itself update the map on every call.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias("entry", "get_mut", "compute", "fetch_update"))]
    #[track_caller]
    pub fn update(&self, key: u64, change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        MapMethods::update(self, key, change)
    }

    /// As [`update`](Self::update), but returns the new value.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias("update_and_fetch", "zincrby"))]
    #[track_caller]
    pub fn update_and_get(
        &self,
        key: u64,
        change: impl FnMut(Option<&V>) -> Option<V>,
    ) -> Option<V> {
        MapMethods::update_and_get(self, key, change)
    }

    /// Gives the key the value `new` if it has the value `expected`. `None` stands for an absent
    /// key. Returns the value found: as `Ok` if it was the expected one, and otherwise as `Err`,
    /// having written nothing and cloned only that.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[doc(alias("compare_and_swap", "cas"))]
    #[track_caller]
    pub fn compare_exchange(
        &self,
        key: u64,
        expected: Option<&V>,
        new: Option<V>,
    ) -> Result<Option<V>, Option<V>>
    where
        V: PartialEq,
    {
        MapMethods::compare_exchange(self, key, expected, new)
    }

    /// Removes the key, and returns its value.
    ///
    /// Wait-free; O(F log N / log F), with at most two CASes a level, and a few more where Nodes
    /// are made or pruned.
    #[doc(alias = "del")]
    #[inline]
    pub fn remove(&self, key: &u64) -> Option<V> {
        Store::take(self.structure(), key)
    }

    /// Removes the key if its value is `wanted`, and returns that value. Otherwise it writes and
    /// clones nothing.
    ///
    /// Lock-free; O(F log N / log F), and O(1) more for each update of this key that gets in
    /// between.
    pub fn remove_if(&self, key: &u64, wanted: impl FnMut(&V) -> bool) -> Option<V> {
        MapMethods::remove_if(self, key, wanted)
    }

    /// Removes the entries that `keep` refuses, each as by [`remove_if`](Self::remove_if).
    ///
    /// It costs up to one removal for each key.
    pub fn retain(&self, keep: impl FnMut(&u64, &V) -> bool) {
        MapMethods::retain(self, keep);
    }

    /// A clone of the key's value. To borrow it instead, take a snapshot.
    ///
    /// Wait-free; O(log N).
    #[doc(alias = "zscore")]
    #[inline]
    pub fn get(&self, key: &u64) -> Option<V> {
        self.structure().get(key)
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log N).
    #[inline]
    pub fn contains_key(&self, key: &u64) -> bool {
        MapMethods::contains_key(self, key)
    }

    /// Takes a snapshot, and clones its keys in ascending order.
    ///
    /// Wait-free; O(1) to start.
    pub fn keys(&self) -> IntoKeys<Self> {
        self.snapshot().into_keys()
    }

    /// Takes a snapshot, and clones its values in ascending order of key.
    ///
    /// Wait-free; O(1) to start.
    pub fn values(&self) -> IntoValues<Self> {
        self.snapshot().into_values()
    }

    /// The summary of all entries, or `None` if there are none.
    ///
    /// Wait-free; O(1).
    pub fn summary(&self) -> Option<A> {
        MapMethods::summary(self)
    }

    /// The summary of the entries whose keys are in `range`, or `None` if there are none.
    ///
    /// Wait-free; O(log N). It calls `combine` up to once for each child of the nodes that it
    /// passes.
    pub fn range_summary(&self, range: impl RangeBounds<u64>) -> Option<A> {
        MapMethods::range_summary(self, range)
    }

    /// The first entry at which the running summary, that entry included, has `reached` some
    /// condition. Once the condition holds it must hold for every later entry too. With a
    /// [`Sum`](crate::Sum), this is a weighted `select`.
    ///
    /// Wait-free; O(log N). It calls `combine` up to once for each child of the nodes that it
    /// passes.
    pub fn select_by(&self, reached: impl FnMut(&A) -> bool) -> Option<(u64, V)> {
        MapMethods::select_by(self, reached)
    }

    /// As [`select_by`](Self::select_by), from the greatest key down. The running summary is that
    /// of an entry and all after it, combined in key order.
    ///
    /// Wait-free; O(log N).
    pub fn select_by_back(&self, reached: impl FnMut(&A) -> bool) -> Option<(u64, V)> {
        MapMethods::select_by_back(self, reached)
    }

    /// As [`select_by`](Self::select_by), as if the entries in `range` were the only ones.
    ///
    /// Wait-free; O(log N).
    pub fn range_select_by(
        &self,
        range: impl RangeBounds<u64>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(u64, V)> {
        MapMethods::range_select_by(self, range, reached)
    }

    /// As [`range_select_by`](Self::range_select_by), from the end of `range` down.
    ///
    /// Wait-free; O(log N).
    pub fn range_select_by_back(
        &self,
        range: impl RangeBounds<u64>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(u64, V)> {
        MapMethods::range_select_by_back(self, range, reached)
    }

    common_methods! {
        item: (u64, V),
        lookup: u64,
        cost: "Wait-free; O(log N).",
    }
}

impl_map! {
    impl[V: Value, A: Summary<u64, V>, const FAN_OUT: usize, B: Backend] TrieMap<V, A, FAN_OUT, B>,
    structure: WideTrie<Single<Unique<u64, V, A>>, FAN_OUT, B>,
    key: u64,
    lent: u64,
    value: V,
    summary: A,
}
