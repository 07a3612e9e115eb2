//! A cursor that owns its snapshot, and moves from item to item.

use std::fmt;
use std::ops::Bound;

use super::{FINGER_WORDS, Snapshot};
use crate::kind::{Collection, Lookup};
use crate::query::{self, Finger};
use crate::raw::erased::{Erased, Hides};
use crate::raw::version::Entry;

/// A place in a [`Snapshot`] that it owns: on an item, before the first, or after the last.
///
/// It lends each item, so it clones nothing, and yet it can be kept in a struct or sent to another
/// thread. A seek takes two descents, and a step costs what an iterator's does. In a multiset it
/// stops at each copy.
///
/// ```
/// let table = augtree::TreeMap::from([("ant", 1), ("bee", 2), ("cat", 3)]);
/// let mut cursor = table.snapshot().into_cursor();
/// assert_eq!(cursor.seek("b"), Some((&"bee", &2)));
/// assert_eq!(cursor.next(), Some((&"cat", &3)));
/// assert_eq!(cursor.next(), None);
/// assert_eq!(cursor.prev(), Some((&"cat", &3)));
/// assert_eq!((cursor.current(), cursor.rank()), (Some((&"cat", &3)), Some(2)));
/// ```
pub struct OwnedCursor<C> {
    /// 0 before the first item, and otherwise one more than the rank. At most `len + 1`.
    place: usize,
    len: usize,
    /// It borrows from the snapshot, and is not `'static`, whatever its type says.
    finger: Erased<Self, FINGER_WORDS>,
    snapshot: Snapshot<C>,
}

#[expect(unsafe_code)]
// SAFETY: a finger drops only a vector of references.
unsafe impl<C: Collection> Hides for OwnedCursor<C> {
    type Hidden = Finger<'static, C::Layout>;
}

impl<C: Collection> Snapshot<C> {
    /// A cursor that owns the snapshot, and stands before its first item. O(1).
    ///
    /// ```
    /// let mut cursor = augtree::TreeSet::from([10, 20, 30]).snapshot().into_cursor();
    /// assert_eq!(cursor.next(), Some(&10));
    /// assert_eq!(cursor.seek(&25), Some(&30));
    /// assert_eq!(cursor.prev(), Some(&20));
    /// ```
    #[expect(unsafe_code)]
    pub fn into_cursor(self) -> OwnedCursor<C> {
        // SAFETY: the cursor keeps the snapshot, and lends entries only while it is borrowed.
        let finger = Finger::new(unsafe { self.unbound_root() });
        OwnedCursor {
            place: 0,
            len: self.len(),
            finger: Erased::new(finger),
            snapshot: self,
        }
    }
}

impl<C: Collection> OwnedCursor<C> {
    /// The item that the cursor is on. `None` before the first and after the last. O(1).
    #[doc(alias("entry", "peek", "key", "value"))]
    #[inline]
    pub fn current(&self) -> Option<C::Item<'_>> {
        Some(self.lend(self.finger.peek(self.rank()?)?))
    }

    /// The rank of that item. O(1).
    pub fn rank(&self) -> Option<usize> {
        self.place.checked_sub(1).filter(|&rank| rank < self.len)
    }

    /// Steps forward, and returns the item there. It stops just after the last.
    #[expect(clippy::should_implement_trait, reason = "it lends from itself")]
    #[inline]
    pub fn next(&mut self) -> Option<C::Item<'_>> {
        let rank = self.place;
        if rank >= self.len {
            return self.go(self.len + 1);
        }
        self.place += 1;
        let entry = self.finger.entry(rank)?;
        Some(self.lend(entry))
    }

    /// Steps back, and returns the item there. It stops just before the first.
    #[inline]
    pub fn prev(&mut self) -> Option<C::Item<'_>> {
        self.go(self.place.saturating_sub(1))
    }

    /// Moves to the first item at or above `key`, or after the last if there is none.
    pub fn seek<Q: ?Sized>(&mut self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        self.seek_rank(self.snapshot.rank(key))
    }

    /// Moves to the last item at or below `key`, or before the first if there is none.
    #[doc(alias = "seek_for_prev")]
    pub fn seek_back<Q: ?Sized>(&mut self, key: &Q) -> Option<C::Item<'_>>
    where
        C: Lookup<Q>,
    {
        let root = self.snapshot.root();
        self.go(query::end_rank::<C::Layout, Q>(root, Bound::Included(key)))
    }

    /// Moves to the item of rank `index`, or after the last if there is none.
    #[inline]
    pub fn seek_rank(&mut self, index: usize) -> Option<C::Item<'_>> {
        self.go(index.min(self.len) + 1)
    }

    /// Moves to the item with the least key.
    pub fn seek_first(&mut self) -> Option<C::Item<'_>> {
        self.seek_rank(0)
    }

    /// Moves to the item with the greatest key.
    pub fn seek_last(&mut self) -> Option<C::Item<'_>> {
        self.go(self.len)
    }

    /// The snapshot that it moves in.
    pub fn snapshot(&self) -> &Snapshot<C> {
        &self.snapshot
    }

    #[inline]
    fn go(&mut self, place: usize) -> Option<C::Item<'_>> {
        self.place = place;
        let rank = self.rank()?;
        let entry = self.finger.entry(rank)?;
        Some(self.lend(entry))
    }

    /// The item of an entry that the finger has given.
    #[inline]
    #[expect(unsafe_code)]
    fn lend<'a>(&'a self, entry: Entry<'static, C::Layout>) -> C::Item<'a> {
        // SAFETY: only the lifetime changes, to one for which `self` keeps the snapshot.
        C::item(unsafe {
            std::mem::transmute::<Entry<'static, C::Layout>, Entry<'a, C::Layout>>(entry)
        })
    }
}

/// A second cursor at the same place. One descent.
impl<C: Collection> Clone for OwnedCursor<C> {
    fn clone(&self) -> Self {
        let mut clone = self.snapshot.clone().into_cursor();
        clone.go(self.place);
        clone
    }
}

impl<C: Collection> fmt::Debug for OwnedCursor<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedCursor")
            .field("rank", &self.rank())
            .finish_non_exhaustive()
    }
}
