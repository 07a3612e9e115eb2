//! Kept snapshots, and the queries on them.

mod cursor;
mod iter;

use std::fmt;
use std::ops::RangeBounds;
use std::panic::{RefUnwindSafe, UnwindSafe};

pub use cursor::{Children, Cursor};
pub use iter::{IntoIter, Iter};

use crate::kind::{Collection, Lookup, Map, Multiset, Set};
use crate::memory::Kept;
use crate::query;
use crate::structure::{BackendOf, Structure};
use crate::version::{Layout, Part};

type At<'a, C> = <<C as Collection>::Layout as Layout>::At<'a>;

/// The contents of a collection `C` at one instant.
///
/// A snapshot never changes. It may be cloned in O(1), sent to any thread, and kept after
/// the collection is dropped. It keeps alive only the part of the collection that existed
/// when it was taken, and holds up no update. Dropping its last clone frees what only it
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
pub struct Snapshot<C: Collection>(Kept<<C::Layout as Layout>::Version, BackendOf<C::Layout>>);

impl<C: Collection> Snapshot<C> {
    pub(crate) fn of(collection: &C) -> Self {
        let structure = collection.structure();
        Self(structure.heap().keep(structure.root()))
    }

    #[inline]
    pub(crate) fn root(&self) -> At<'_, C> {
        C::Layout::open(self.0.get())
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
    #[inline]
    pub fn rank<Q: ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q>,
    {
        query::rank::<C::Layout, Q>(self.root(), key)
    }

    /// The item of rank `index`, counting from 0. One descent.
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
    pub fn predecessor<Q: ?Sized>(&self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        query::predecessor(self.root(), key).map(C::item)
    }

    /// The item with the nearest key strictly above `key`. Two descents.
    pub fn successor<Q: ?Sized>(&self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        query::successor(self.root(), key).map(C::item)
    }

    /// How many keys are in `range`: 0 if it is empty or reversed. Two descents.
    pub fn range_count<Q: ?Sized>(&self, range: impl RangeBounds<Q>) -> usize
    where
        C: Lookup<Q>,
    {
        query::ranks::<C::Layout, Q>(self.root(), &range).len()
    }

    /// The items in ascending order of key, with each copy in a multiset. O(1).
    pub fn iter(&self) -> Iter<'_, C> {
        Iter::new(self.root(), 0..self.len())
    }

    /// The items whose keys are in `range`: none if it is reversed. Two descents.
    pub fn range<Q: ?Sized>(&self, range: impl RangeBounds<Q>) -> Iter<'_, C>
    where
        C: Lookup<Q>,
    {
        Iter::new(
            self.root(),
            query::ranks::<C::Layout, Q>(self.root(), &range),
        )
    }

    /// The whole tree, for a search of your own. `None` if it is empty. O(1).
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
    pub fn count<Q: ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q>,
    {
        query::find::<C::Layout, Q>(self.root(), key).map_or(0, |entry| entry.weight())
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

    /// Whether the key is present. One descent.
    #[inline]
    pub fn contains_key<Q: ?Sized>(&self, key: &Q) -> bool
    where
        C: Lookup<Q>,
    {
        self.get(key).is_some()
    }

    /// The summary of all entries, or `None` if there are none. O(1).
    pub fn summary(&self) -> Option<&C::Summary> {
        C::Layout::summary(self.root())
    }

    /// The summary of the entries whose keys are in `range`, or `None` if there are none.
    /// Four descents, with up to one `combine` for each child of the nodes passed.
    pub fn range_summary<Q: ?Sized>(&self, range: impl RangeBounds<Q>) -> Option<C::Summary>
    where
        C: Lookup<Q>,
    {
        let ranks = query::ranks::<C::Layout, Q>(self.root(), &range);
        query::range_summary::<C::Layout>(self.root(), ranks)
    }

    /// The first entry at which the running summary, that entry included, has `reached`
    /// some condition. Once the condition holds it must hold for every later entry too.
    /// One descent, with up to one `combine` for each child of the nodes passed.
    pub fn select_by(&self, reached: impl FnMut(&C::Summary) -> bool) -> Option<C::Item<'_>> {
        query::select_by(self.root(), reached).map(C::item)
    }
}

impl<C: Collection> Clone for Snapshot<C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

// A snapshot never changes, so no panic can leave it half changed.
impl<C: Collection> UnwindSafe for Snapshot<C> {}
impl<C: Collection> RefUnwindSafe for Snapshot<C> {}

impl<C: Collection<Key: fmt::Debug, Value: fmt::Debug>> fmt::Debug for Snapshot<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut iter = self.iter();
        let entries = std::iter::from_fn(|| iter.next_entry());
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

/// Snapshots are equal if they hold the same entries.
impl<C: Collection<Value: PartialEq>> PartialEq for Snapshot<C> {
    fn eq(&self, other: &Self) -> bool {
        let [mine, theirs] = [self, other].map(|side| query::entries::<C::Layout>(side.root()));
        self.len() == other.len()
            && mine
                .zip(theirs)
                .all(|(a, b)| a.key() == b.key() && a.value == b.value)
    }
}

impl<C: Collection<Value: Eq>> Eq for Snapshot<C> {}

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
        IntoIter::new(self)
    }
}
