//! Kept snapshots, and the queries on them.

mod compare;
mod cursor;
pub mod iter;
#[cfg(feature = "rayon")]
pub(crate) mod parallel;
mod seek;

use std::fmt;
use std::ops::{Bound, RangeBounds};

pub use compare::Delta;
pub use cursor::{Children, Cursor};
use iter::{Counts, Entries, IntoIter, Iter, Keys, Values};
pub use seek::OwnedCursor;

use crate::infer::{KeyBound, OrKeys};
use crate::kind::{Collection, Lookup, Map, Multiset, Set};
use crate::query::{self, Going, Walk};
use crate::raw::erased::{Erased, Hides};
use crate::raw::memory::Kept;
use crate::raw::version::{Layout, Part};

type At<'a, C> = <<C as Collection>::Layout as Layout>::At<'a>;
type Root<L> = Kept<<L as Layout>::Version, <L as Layout>::Backend>;

// The room that the widest layout needs, which is the wide trie's. Too little does not compile.
const AT_WORDS: usize = 3;
const FINGER_WORDS: usize = 3 * AT_WORDS + 9;
const WALK_WORDS: usize = 2 * FINGER_WORDS + 2;

/// The contents of a collection `C` at one instant.
///
/// A snapshot never changes. It may be cloned in O(1), sent to any thread, and kept after
/// the collection is dropped. It keeps alive the collection as it was, and a few objects
/// made just afterwards, and holds up no update. Dropping its last clone frees what only it
/// needed, in amortized logarithmic time for each such node.
///
/// Every query is plain sequential code, and so is wait-free. *Descent* below is the cost
/// of one search, which the collection's `rank` states.
///
/// ```
/// let set = augtree::TrieSet::new(100);
/// set.insert(7);
/// let before = set.snapshot();
/// set.insert(3);
/// drop(set);
/// assert!(before.iter().eq([7]));
/// ```
pub struct Snapshot<C>(Erased<Self, 2>);

#[expect(unsafe_code)]
// SAFETY: it borrows nothing, and is two pointers.
unsafe impl<C: Collection> Hides for Snapshot<C> {
    type Hidden = Root<C::Layout>;
}

impl<C: Collection> Snapshot<C> {
    #[inline]
    pub(crate) fn new(root: Root<C::Layout>) -> Self {
        Self(Erased::new(root))
    }

    /// A walk over all the ranks.
    #[inline]
    fn walk(&self) -> Walk<'_, C::Layout> {
        Walk::new(self.root(), 0..self.len())
    }

    #[inline]
    pub(crate) fn root(&self) -> At<'_, C> {
        C::Layout::open(self.0.get())
    }

    /// The root, for a struct that keeps it beside the snapshot. The Versions are on the heap, so
    /// that struct may move.
    ///
    /// # Safety
    /// Nothing that comes from it is used once the snapshot is dropped.
    #[inline]
    #[expect(unsafe_code)]
    unsafe fn unbound_root(&self) -> At<'static, C> {
        // SAFETY: the Versions live while the snapshot does.
        C::Layout::open(unsafe { self.0.ptr().get() })
    }

    /// Clones of the entries from a rank on, each once, whatever its weight.
    pub(crate) fn cloned_entries(&self, start: usize) -> Vec<(C::Key, C::Value)> {
        let mut walk = Walk::<C::Layout>::new(self.root(), start..self.len());
        let entries = std::iter::from_fn(|| walk.next_key());
        (entries.map(|entry| (entry.key().clone(), entry.value.clone()))).collect()
    }

    /// Clones the items at these ranks, which it has.
    #[inline]
    pub(crate) fn into_ranks(self, ranks: std::ops::Range<usize>) -> IntoIter<C> {
        IntoIter(iter::Owned::new(self, ranks))
    }

    /// The item whose key equals this one.
    pub(crate) fn find<Q: ?Sized>(&self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        query::find(self.root(), key).map(C::item)
    }

    /// The number of entries, or in a multiset of copies. O(1).
    #[inline]
    pub fn len(&self) -> usize {
        C::Layout::count(self.root())
    }

    /// Whether there are no entries. O(1).
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many keys are less than `key`. One descent.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!((now.rank(&10), now.rank(&25)), (0, 2));
    /// ```
    #[inline]
    pub fn rank<Q: ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q>,
    {
        query::rank::<C::Layout, Q>(self.root(), key)
    }

    /// The item of rank `index`, counting from 0. One descent.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!((now.select(1), now.select(3)), (Some((&20, &'b')), None));
    /// ```
    #[doc(alias("get_index", "nth"))]
    #[inline]
    pub fn select(&self, index: usize) -> Option<C::Item<'_>> {
        query::select(self.root(), index).map(C::item)
    }

    /// The item with the least key. One descent.
    pub fn first(&self) -> Option<C::Item<'_>> {
        self.select(0)
    }

    /// The item with the greatest key. One descent.
    pub fn last(&self) -> Option<C::Item<'_>> {
        query::last(self.root()).map(C::item)
    }

    /// The item with the nearest key strictly below `key`. Two descents.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.predecessor(&20), Some((&10, &'a')));
    /// ```
    pub fn predecessor<Q: ?Sized>(&self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        self.upper_bound(Bound::Excluded(key))
    }

    /// The item with the nearest key strictly above `key`. Two descents.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.successor(&20), Some((&30, &'c')));
    /// ```
    pub fn successor<Q: ?Sized>(&self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        self.lower_bound(Bound::Excluded(key))
    }

    /// The first item at or above a bound. Two descents.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.lower_bound(Included(&20)), Some((&20, &'b')));
    /// assert_eq!(now.lower_bound(Excluded(&20)), Some((&30, &'c')));
    /// ```
    #[doc(alias = "ceiling")]
    pub fn lower_bound<Q: ?Sized>(&self, bound: impl KeyBound<C::Key, Q>) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        query::lower_bound(self.root(), bound.as_bound()).map(C::item)
    }

    /// The last item at or below a bound. Two descents.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.upper_bound(Included(&25)), Some((&20, &'b')));
    /// assert_eq!(now.upper_bound(Excluded(&10)), None);
    /// ```
    #[doc(alias = "floor")]
    pub fn upper_bound<Q: ?Sized>(&self, bound: impl KeyBound<C::Key, Q>) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        query::upper_bound(self.root(), bound.as_bound()).map(C::item)
    }

    /// How many keys are `below`, which must hold of all keys up to some point and of none
    /// after it. It is `rank` for a place that no key can name. O(log n) calls of `below`,
    /// each after at most one descent.
    ///
    /// ```
    /// let scores = augtree::TreeSet::from([(7, "Ada"), (7, "Zoe"), (9, "Bo")]).snapshot();
    /// let up_to_7 = scores.partition_point(|&(points, _)| points <= 7);
    /// assert_eq!(scores.select(up_to_7), Some(&(9, "Bo")));
    /// ```
    pub fn partition_point(&self, below: impl FnMut(&C::Key) -> bool) -> usize {
        query::partition_point::<C::Layout>(self.root(), below)
    }

    /// How many keys are in `range`: 0 if it is empty or reversed. Two descents.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.range_count(15..=30), 2);
    /// ```
    pub fn range_count<Q: ?Sized>(&self, range: impl RangeBounds<Q> + OrKeys<C::Key, Q>) -> usize
    where
        C: Lookup<Q>,
    {
        query::ranks::<C::Layout, Q>(self.root(), &range).len()
    }

    /// The items in ascending order of key, with each copy in a multiset. O(1).
    #[inline]
    pub fn iter(&self) -> Iter<'_, C> {
        Iter(Erased::new(self.walk()))
    }

    /// The keys in ascending order, with each copy in a multiset. O(1).
    pub fn keys(&self) -> Keys<'_, C> {
        Keys(Erased::new(self.walk()))
    }

    /// The items whose keys are in `range`: none if it is reversed. Two descents.
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// assert_eq!(now.range(..30).next_back(), Some((&20, &'b')));
    /// ```
    #[inline]
    pub fn range<Q: ?Sized>(&self, range: impl RangeBounds<Q> + OrKeys<C::Key, Q>) -> Iter<'_, C>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        Iter(Erased::new(Walk::new(self.root(), ranks)))
    }

    /// As [`range`](Self::range), but the iterator owns the snapshot and clones the items.
    ///
    /// ```
    /// fn tail(map: &augtree::TreeMap<u32, char>) -> impl Iterator<Item = (u32, char)> + use<> {
    ///     map.snapshot().into_range(20..)
    /// }
    /// assert!(tail(&[(10, 'a'), (20, 'b')].into()).eq([(20, 'b')]));
    /// ```
    #[inline]
    pub fn into_range<Q: ?Sized>(
        self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
    ) -> IntoIter<C>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        self.into_ranks(ranks)
    }

    /// The whole tree, for a search of your own. `None` if it is empty. O(1).
    ///
    /// ```
    /// let now = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]).snapshot();
    /// let whole = now.cursor().unwrap();
    /// assert_eq!(whole.children().map(|part| part.count()).sum::<usize>(), 3);
    /// ```
    pub fn cursor(&self) -> Option<Cursor<'_, C>> {
        (!self.is_empty()).then(|| Cursor::new(Part::Subtree(self.root())))
    }
}

impl<C: Set> Snapshot<C> {
    /// Whether the key is present. One descent.
    #[inline]
    pub fn contains<Q: ?Sized>(&self, key: &Q) -> bool
    where
        C: Lookup<Q>,
    {
        query::find::<C::Layout, Q>(self.root(), key).is_some()
    }
}

impl<C: Multiset> Snapshot<C> {
    /// How many copies of the key there are. One descent.
    ///
    /// ```
    /// let now = augtree::TreeMultiset::from(['a', 'b', 'a']).snapshot();
    /// assert_eq!((now.count(&'a'), now.count(&'z')), (2, 0));
    /// ```
    pub fn count<Q: ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q>,
    {
        query::find::<C::Layout, Q>(self.root(), key).map_or(0, |entry| entry.weight())
    }

    /// Each key once, in ascending order, with its number of copies. O(1).
    ///
    /// ```
    /// let now = augtree::TreeMultiset::from(['a', 'b', 'a']).snapshot();
    /// assert!(now.counts().eq([(&'a', 2), (&'b', 1)]));
    /// ```
    pub fn counts(&self) -> Counts<'_, C> {
        Counts(Erased::new(self.walk()))
    }
}

impl<C: Map> Snapshot<C> {
    /// The key's value. One descent.
    #[inline]
    pub fn get<Q: ?Sized>(&self, key: &Q) -> Option<&C::Value>
    where
        C: Lookup<Q>,
    {
        query::find::<C::Layout, Q>(self.root(), key).map(|entry| entry.value)
    }

    /// The stored key that equals this one, and its value. One descent.
    pub fn get_key_value<Q: ?Sized>(&self, key: &Q) -> Option<(C::KeyRef<'_>, &C::Value)>
    where
        C: Lookup<Q>,
    {
        query::find::<C::Layout, Q>(self.root(), key).map(|entry| (C::key_ref(entry), entry.value))
    }

    /// The values in ascending order of key. O(1).
    pub fn values(&self) -> Values<'_, C> {
        Values(Erased::new(self.walk()))
    }

    /// As [`iter`](Self::iter), but code that is generic over the map can see that the items
    /// are pairs. [`kind`](crate::kind) has an example. O(1).
    pub fn entries(&self) -> Entries<'_, C> {
        Entries(Erased::new(self.walk()))
    }

    /// Whether the key is present. One descent.
    #[inline]
    pub fn contains_key<Q: ?Sized>(&self, key: &Q) -> bool
    where
        C: Lookup<Q>,
    {
        self.get(key).is_some()
    }

    /// The summary of all entries, or `None` if there are none. O(1).
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.summary(), Some(&Sum(100)));
    /// ```
    pub fn summary(&self) -> Option<&C::Summary> {
        C::Layout::summary(self.root())
    }

    /// The summary of the entries whose keys are in `range`, or `None` if there are none.
    /// Four descents, with up to one `combine` for each child of the nodes passed.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.range_summary(2..), Some(Sum(70)));
    /// ```
    pub fn range_summary<Q: ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
    ) -> Option<C::Summary>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        query::range_summary::<C::Layout>(self.root(), ranks)
    }

    /// The first entry at which the running summary, that entry included, has `reached`
    /// some condition. Once the condition holds it must hold for every later entry too.
    /// One descent, with up to one `combine` for each child of the nodes passed.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.select_by(|sum| sum.0 >= 80), Some((&2, &50)));
    /// ```
    pub fn select_by(&self, reached: impl FnMut(&C::Summary) -> bool) -> Option<C::Item<'_>> {
        query::select_by(self.root(), reached).map(C::item)
    }

    /// As [`select_by`](Self::select_by), from the greatest key down. The running summary is that
    /// of an entry and all after it, combined in key order.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.select_by_back(|sum| sum.0 >= 80), Some((&1, &30)));
    /// ```
    pub fn select_by_back(&self, reached: impl FnMut(&C::Summary) -> bool) -> Option<C::Item<'_>> {
        query::select_among(self.root(), 0..self.len(), Going::Down, reached).map(C::item)
    }

    /// As [`select_by`](Self::select_by), as if the entries in `range` were the only ones. It costs
    /// about as much as a `range_summary` and a `select_by`.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.range_select_by(2.., |sum| sum.0 >= 60), Some((&3, &20)));
    /// ```
    pub fn range_select_by<Q: ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
        reached: impl FnMut(&C::Summary) -> bool,
    ) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        query::select_among(self.root(), ranks, Going::Up, reached).map(C::item)
    }

    /// As [`range_select_by`](Self::range_select_by), from the end of `range` down.
    ///
    /// ```
    /// use augtree::{Sum, TreeMap};
    ///
    /// let map = TreeMap::<u32, u32, Sum<u32>>::from([(1, 30), (2, 50), (3, 20)]);
    /// let now = map.snapshot();
    /// assert_eq!(now.range_select_by_back(..=2, |sum| sum.0 >= 60), Some((&1, &30)));
    /// ```
    pub fn range_select_by_back<Q: ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
        reached: impl FnMut(&C::Summary) -> bool,
    ) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        query::select_among(self.root(), ranks, Going::Down, reached).map(C::item)
    }
}

/// O(1): the clone shares the contents.
impl<C: Collection> Clone for Snapshot<C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<C: Collection<Key: fmt::Debug, Value: fmt::Debug>> fmt::Debug for Snapshot<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = self.walk();
        if C::IS_MAP {
            let mut map = f.debug_map();
            entries.for_each(|entry| _ = map.entry(entry.key(), entry.value));
            map.finish()
        } else {
            let mut set = f.debug_set();
            entries.for_each(|entry| _ = set.entry(entry.key()));
            set.finish()
        }
    }
}

impl<'a, C: Collection> IntoIterator for &'a Snapshot<C> {
    type Item = C::Item<'a>;
    type IntoIter = Iter<'a, C>;

    fn into_iter(self) -> Iter<'a, C> {
        self.iter()
    }
}

impl<C: Collection> IntoIterator for Snapshot<C> {
    type Item = C::Owned;
    type IntoIter = IntoIter<C>;

    fn into_iter(self) -> IntoIter<C> {
        IntoIter(iter::Owned::whole(self))
    }
}
