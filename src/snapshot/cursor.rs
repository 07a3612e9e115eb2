//! A read-only view of a snapshot's tree, for searches that prune by summary.

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::AT_WORDS;
use crate::kind::Collection;
use crate::query;
use crate::raw::erased::{ErasedCopy, Hides};
use crate::raw::version::{Entry, Part};

/// One entry of a [`Snapshot`](crate::Snapshot), or a subtree of one or more consecutive ones.
///
/// To move from item to item, use an [`OwnedCursor`](crate::OwnedCursor) instead.
///
/// The shape of the tree is not part of the API: a subtree has any number of children.
/// A BST can be as deep as it is large, so keep a stack of your own instead of recursing.
///
/// ```
/// use augtree::{Max, TrieMap};
///
/// let load: TrieMap<u32, Max<u32>> = [(1, 20), (2, 95), (3, 40), (4, 99)].into();
/// let snapshot = load.snapshot();
///
/// // Visits only the subtrees that hold a value above 90.
/// let (mut waiting, mut busy) = (Vec::from_iter(snapshot.cursor()), Vec::new());
/// while let Some(cursor) = waiting.pop() {
///     if cursor.summary().0 > 90 {
///         busy.extend(cursor.entry());
///         waiting.extend(cursor.children().rev());
///     }
/// }
/// assert_eq!(busy, [(2, &95), (4, &99)]);
/// ```
pub struct Cursor<'a, C>(ErasedCopy<Self, { AT_WORDS + 1 }>);

#[expect(unsafe_code)]
// SAFETY: a part is `Copy`, so it has no destructor and no cell.
unsafe impl<'a, C: Collection> Hides for Cursor<'a, C> {
    type Hidden = Part<'a, C::Layout>;
}

impl<'a, C: Collection> Cursor<'a, C> {
    /// The part is not empty.
    pub(super) fn new(part: Part<'a, C::Layout>) -> Self {
        Self(ErasedCopy::new(part))
    }

    /// How many entries, or in a multiset copies, are here. It is never 0. O(1).
    pub fn count(self) -> usize {
        self.0.get().count()
    }

    /// The summary of the entries here. O(1): a subtree's is stored, an entry's computed.
    pub fn summary(self) -> Cow<'a, C::Summary> {
        self.0.get().summary().expect("a cursor is never empty")
    }

    /// The entry, if this is one and not a subtree. O(1).
    pub fn entry(self) -> Option<C::Item<'a>> {
        match self.0.get() {
            Part::Entry(entry) => Some(C::item(entry)),
            Part::Subtree(_) | Part::Empty => None,
        }
    }

    /// What a subtree consists of, in key order. An entry has no children. O(1).
    pub fn children(self) -> Children<'a, C> {
        Children {
            parent: self,
            ranks: 0..self.count(),
        }
    }

    /// The entry here with the least key. One descent.
    pub fn first(self) -> C::Item<'a> {
        C::item(self.select(0))
    }

    /// The entry here with the greatest key. One descent.
    pub fn last(self) -> C::Item<'a> {
        C::item(self.select(self.count() - 1))
    }

    fn select(self, rank: usize) -> Entry<'a, C::Layout> {
        match self.0.get() {
            Part::Entry(entry) => Some(entry),
            Part::Subtree(at) => query::select(at, rank),
            Part::Empty => None,
        }
        .expect("a cursor is never empty")
    }
}

impl<C> Clone for Cursor<'_, C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Copy for Cursor<'_, C> {}

impl<C: Collection> fmt::Debug for Cursor<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor")
            .field("count", &self.count())
            .finish_non_exhaustive()
    }
}

/// The children of a [`Cursor`], in key order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Children<'a, C> {
    parent: Cursor<'a, C>,
    ranks: Range<usize>,
}

impl<'a, C: Collection> Children<'a, C> {
    fn holding(&self, rank: Option<usize>) -> Option<Cursor<'a, C>> {
        let Part::Subtree(at) = self.parent.0.get() else {
            return None;
        };
        Some(Cursor::new(query::part_holding(at, rank?).0))
    }
}

impl<'a, C: Collection> Iterator for Children<'a, C> {
    type Item = Cursor<'a, C>;

    fn next(&mut self) -> Option<Self::Item> {
        let child = self.holding(self.ranks.clone().next())?;
        self.ranks.start += child.count();
        Some(child)
    }
}

impl<C: Collection> DoubleEndedIterator for Children<'_, C> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let child = self.holding(self.ranks.clone().next_back())?;
        self.ranks.end -= child.count();
        Some(child)
    }
}

impl<C: Collection> FusedIterator for Children<'_, C> {}

impl<C: Collection> Clone for Children<'_, C> {
    fn clone(&self) -> Self {
        Self {
            parent: self.parent,
            ranks: self.ranks.clone(),
        }
    }
}

impl<C: Collection> fmt::Debug for Children<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}
