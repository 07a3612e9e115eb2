//! The map on the balanced tree.

use super::Transaction;
use super::multi_key::{self, Member, multi_key_methods};
use crate::methods::prelude::*;
use crate::raw::structure::Tree;
use crate::raw::structure::balanced::{End, Mode, Write};
use crate::raw::version::paged::Widths;

/// A lock-free map from any ordered keys, on a balanced tree with wide nodes, with a
/// [`Summary`] `A` of every range.
///
/// What [`TreeSet`](crate::TreeSet) says of its height, memory and widths holds here too, and
/// values are stored as keys are.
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
    K,
    V,
    A = (),
    const LEAF: usize = 64,
    const FAN_OUT: usize = 32,
    B: Backend = Native,
>(Tree<Unique<K, V, A>, LEAF, FAN_OUT, B>);

impl<K: Key, V: Value + DefaultSummary<K, A>, A: Summary<K, V>> TreeMap<K, V, A> {
    /// An empty map. It has no summary unless you name one, here or in the type of what takes it.
    /// With other parameters than these, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    TreeMap<K, V, A, LEAF, FAN_OUT, B>
{
    /// Stores the entry, and returns the value that it replaced. No reader sees the key absent in
    /// between.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias("put", "set"))]
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        Rewrite::<K>::put(&self.0, key, value)
    }

    /// Stores the entry if its key is absent, and returns `None`. If the key is present, changes
    /// nothing and returns its value.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.insert_if_absent("figs", 9), Some(3));
    /// assert_eq!(map.insert_if_absent("plums", 9), None);
    /// ```
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias("get_or_insert", "setnx"))]
    pub fn insert_if_absent(&self, key: K, value: V) -> Option<V> {
        MapMethods::insert_if_absent(self, key, value)
    }

    /// Atomically replaces the key's value by what `change` makes of it, and returns the value
    /// from before. `None` stands for an absent key, in all three places.
    ///
    /// If an update of this key gets in between, `change` is called again, and only its last
    /// answer counts. So it must not itself update that key on every call.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.update("figs", |old| Some(old.unwrap_or(&0) + 1)), Some(3));
    /// assert_eq!(map.update("figs", |_| None), Some(4)); // Removes it.
    /// ```
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias("entry", "get_mut", "compute", "fetch_update"))]
    pub fn update(&self, key: K, change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        MapMethods::update(self, key, change)
    }

    /// As [`update`](Self::update), but returns the new value.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.update_and_get("figs", |old| old.map(|n| n * 2)), Some(6));
    /// ```
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias("update_and_fetch", "zincrby"))]
    pub fn update_and_get(&self, key: K, change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        MapMethods::update_and_get(self, key, change)
    }

    /// Gives the key the value `new` if it has the value `expected`. `None` stands for an absent
    /// key. Returns the value found: as `Ok` if it was the expected one, and otherwise as `Err`,
    /// having written nothing and cloned only that.
    ///
    /// ```
    /// let owners = augtree::TreeMap::new();
    /// assert_eq!(owners.compare_exchange("job", None, Some(1)), Ok(None));
    /// assert_eq!(owners.compare_exchange("job", None, Some(2)), Err(Some(1)));
    /// assert_eq!(owners.compare_exchange("job", Some(&1), None), Ok(Some(1)));
    /// ```
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias("compare_and_swap", "cas"))]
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

    /// Removes the key, and returns its value.
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    #[doc(alias = "del")]
    #[inline]
    pub fn remove<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        Store::take(self.structure(), key)
    }

    /// Removes the key if its value is `wanted`, and returns that value. Otherwise it writes and
    /// clones nothing.
    ///
    /// If another update gets in between, `wanted` is called again.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.remove_if("figs", |&left| left == 0), None);
    /// assert_eq!(map.remove_if("figs", |&left| left == 3), Some(3));
    /// ```
    ///
    /// Lock-free; amortized O(log n), and as much again for each update nearby that gets in
    /// between.
    pub fn remove_if<Q: Comparable<K> + ?Sized>(
        &self,
        key: &Q,
        wanted: impl FnMut(&V) -> bool,
    ) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        MapMethods::remove_if(self, key, wanted)
    }

    /// Removes the entries that `keep` refuses, each as by [`remove_if`](Self::remove_if).
    ///
    /// It is atomic for each key, so it never removes a value that `keep` has not seen. Other
    /// threads may see some removals without the rest, and a key that is inserted meanwhile
    /// stays. `keep` is asked in ascending order of key, and later again about a key that it has
    /// refused if that has changed meanwhile.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.retain(|_, &left| left > 3);
    /// assert!(map.keys().eq(["pears"]));
    /// ```
    ///
    /// Lock-free; O(n), a few leaves at a time.
    pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool) {
        MapMethods::retain(self, keep);
    }

    /// A clone of the key's value. To borrow it instead, take a snapshot.
    ///
    /// ```
    /// use std::cmp::Ordering;
    ///
    /// use augtree::TreeMap;
    /// use augtree::equivalent::{Comparable, Equivalent};
    ///
    /// /// A borrowed form of `(String, u64)`. Any lookup, bound or range takes such a thing.
    /// struct At<'a>(&'a str, u64);
    ///
    /// impl Equivalent<(String, u64)> for At<'_> {
    ///     fn equivalent(&self, key: &(String, u64)) -> bool {
    ///         self.compare(key).is_eq()
    ///     }
    /// }
    ///
    /// impl Comparable<(String, u64)> for At<'_> {
    ///     fn compare(&self, (name, time): &(String, u64)) -> Ordering {
    ///         (self.0, self.1).cmp(&(name, *time))
    ///     }
    /// }
    ///
    /// let versions = TreeMap::from([(("door".to_string(), 7), "open")]);
    /// assert_eq!(versions.get(&At("door", 7)), Some("open"));
    /// assert_eq!(versions.range_count(At("door", 0)..At("door", 9)), 1);
    /// ```
    ///
    /// Wait-free; O(log n).
    #[doc(alias = "zscore")]
    #[inline]
    pub fn get<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: PlainKey<Q>,
    {
        self.structure().get(key)
    }

    /// Clones of the stored key that equals this one, and of its value.
    ///
    /// Wait-free; O(log n).
    pub fn get_key_value<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)>
    where
        K: PlainKey<Q>,
    {
        MapMethods::get_key_value(self, key)
    }

    /// Whether the key is present.
    ///
    /// Wait-free; O(log n).
    #[inline]
    pub fn contains_key<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> bool
    where
        K: PlainKey<Q>,
    {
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
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.summary(), Some(Sum(100)));
    /// ```
    ///
    /// Wait-free; O(1).
    pub fn summary(&self) -> Option<A> {
        MapMethods::summary(self)
    }

    /// The summary of the entries whose keys are in `range`, or `None` if there are none.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.range_summary(2..), Some(Sum(70)));
    /// ```
    ///
    /// Wait-free; O(log n). It calls `combine` up to once for each child of the nodes that it
    /// passes.
    pub fn range_summary<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
    ) -> Option<A>
    where
        K: PlainKey<Q>,
    {
        MapMethods::range_summary(self, range)
    }

    /// The first entry at which the running summary, that entry included, has `reached` some
    /// condition. Once the condition holds it must hold for every later entry too. With a
    /// [`Sum`](crate::Sum), this is a weighted `select`.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.select_by(|sum| sum.0 >= 80), Some((2, 50)));
    /// ```
    ///
    /// Wait-free; O(log n). It calls `combine` up to once for each child of the nodes that it
    /// passes.
    pub fn select_by(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        MapMethods::select_by(self, reached)
    }

    /// As [`select_by`](Self::select_by), from the greatest key down. The running summary is that
    /// of an entry and all after it, combined in key order.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.select_by_back(|sum| sum.0 >= 80), Some((1, 30)));
    /// ```
    ///
    /// Wait-free; O(log n).
    pub fn select_by_back(&self, reached: impl FnMut(&A) -> bool) -> Option<(K, V)> {
        MapMethods::select_by_back(self, reached)
    }

    /// As [`select_by`](Self::select_by), as if the entries in `range` were the only ones.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.range_select_by(2.., |sum| sum.0 >= 60), Some((3, 20)));
    /// ```
    ///
    /// Wait-free; O(log n).
    pub fn range_select_by<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)>
    where
        K: PlainKey<Q>,
    {
        MapMethods::range_select_by::<Q>(self, range, reached)
    }

    /// As [`range_select_by`](Self::range_select_by), from the end of `range` down.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// assert_eq!(map.range_select_by_back(..=2, |sum| sum.0 >= 60), Some((1, 30)));
    /// ```
    ///
    /// Wait-free; O(log n).
    pub fn range_select_by_back<Q: Comparable<K> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<K, Q>,
        reached: impl FnMut(&A) -> bool,
    ) -> Option<(K, V)>
    where
        K: PlainKey<Q>,
    {
        MapMethods::range_select_by_back::<Q>(self, range, reached)
    }

    common_methods! {
        item: (K, V),
        lookup: Q where Q: Comparable<K>, K: PlainKey<Q>,
        cost: "Wait-free; O(log n).",
        examples: any(doc, doctest),
    }
}

/// The updates that depend on several keys. Each is atomic.
impl<K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend>
    TreeMap<K, V, A, LEAF, FAN_OUT, B>
{
    /// Runs `body` as one atomic step, and returns its result. If that is `Err`, or if `body`
    /// panics, nothing changes.
    ///
    /// `body` is given a [`Transaction`], which has this map's methods. It sees one snapshot and
    /// its own writes, so never a state that did not exist. If another update changes what it has
    /// read before it can commit, it **runs again**, and only its last run counts. So it should
    /// have no other effects, and must not update the map directly on every run. It may block.
    ///
    /// ```
    /// use augtree::TreeMap;
    ///
    /// let accounts = TreeMap::<&str, u32>::from([("Ada", 50), ("Bo", 10)]);
    /// let transfer = |from, to, amount| {
    ///     accounts.transaction(|tx| {
    ///         tx.update(to, |balance| Some(balance.unwrap_or(&0) + amount));
    ///         let balance = tx.get(from).ok_or("no such account")?;
    ///         tx.insert(from, balance.checked_sub(amount).ok_or("too little")?);
    ///         Ok(())
    ///     })
    /// };
    /// assert_eq!(transfer("Ada", "Bo", 30), Ok(()));
    /// assert_eq!(transfer("Ada", "Bo", 30), Err("too little"));
    /// assert!(accounts.iter().eq([("Ada", 20), ("Bo", 40)]));
    /// ```
    ///
    /// For a `body` that cannot fail there is [`atomically`](Self::atomically), and for one that
    /// spans several collections a [`Group`](crate::Group).
    ///
    /// Lock-free. A commit copies the path to each leaf that was written, as [`Transaction`]
    /// details. One that keeps losing to other updates asks them to
    /// [pause](crate::manual::guarantees#the-pause). A run that writes nothing is wait-free, and
    /// never has to run again.
    #[doc(alias = "multi")]
    pub fn transaction<R, E>(
        &self,
        body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
    ) -> Result<R, E> {
        multi_key::transact(self, body)
    }

    /// Makes all the writes of a batch at once: `Some` stores a value, and `None` removes the
    /// key. The last write of a key wins.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// map.apply([("figs", None), ("plums", Some(2))]);
    /// assert!(map.iter().eq([("pears", 5), ("plums", 2)]));
    /// ```
    ///
    /// Lock-free; O(log n) for each key at most, and far less where keys are neighbours.
    #[doc(alias("batch", "write_batch", "mset"))]
    pub fn apply(&self, batch: impl IntoIterator<Item = (K, Option<V>)>) {
        let write = |(key, value)| Write::new(key, value);
        (self.0).write_all(batch.into_iter().map(write).collect(), Mode::Store);
    }

    /// As [`pop_first`](Self::pop_first), but only if that entry is `wanted`. If another update
    /// gets in between, `wanted` is called again.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.pop_first_if(|_, &left| left > 3), None);
    /// assert_eq!(map.pop_first_if(|_, &left| left == 3), Some(("figs", 3)));
    /// ```
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_first_if(&self, wanted: impl FnMut(&K, &V) -> bool) -> Option<(K, V)> {
        multi_key::pop_if(self, End::First, wanted)
    }

    /// As [`pop_last`](Self::pop_last), but only if that entry is `wanted`. If another update
    /// gets in between, `wanted` is called again.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
    /// assert_eq!(map.pop_last_if(|_, &left| left > 3), Some(("pears", 5)));
    /// ```
    ///
    /// Lock-free, at the cost of [`remove`](Self::remove).
    pub fn pop_last_if(&self, wanted: impl FnMut(&K, &V) -> bool) -> Option<(K, V)> {
        multi_key::pop_if(self, End::Last, wanted)
    }

    multi_key_methods!(item: (K, V));
}

impl<K: Key, V: Value + DefaultSummary<K, A>, A: Summary<K, V>, const N: usize> From<[(K, V); N]>
    for TreeMap<K, V, A>
{
    fn from(items: [(K, V); N]) -> Self {
        Self::from_iter(items)
    }
}

impl_map! {
    impl[K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend]
        TreeMap<K, V, A, LEAF, FAN_OUT, B>,
    structure: Tree<Unique<K, V, A>, LEAF, FAN_OUT, B>,
    key: K,
    lent: &'a K,
    value: V,
    summary: A,
}

impl<K: Key, V: Value, A: Summary<K, V>, const LEAF: usize, const FAN_OUT: usize, B: Backend> Member
    for TreeMap<K, V, A, LEAF, FAN_OUT, B>
{
    type Backend = B;
    type Paging = Widths<Unique<K, V, A>, LEAF, FAN_OUT, B>;
}
