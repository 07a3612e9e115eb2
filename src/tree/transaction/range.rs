//! A transaction's iterator.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::overlay::{Cut, Edge, Overlay};
use super::owned;
use crate::kind::Collection;
use crate::query::Finger;
use crate::raw::structure::balanced::Sees;

/// Clones the items in a range of a [`Transaction`](crate::Transaction), in ascending order.
///
/// It shows the range as it was when the iterator was made, so the transaction may go on
/// writing. Only the part that it has passed counts as read. That is why it does not tell
/// its length beforehand.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct TransactionRange<'a, C: Collection> {
    /// The ranks that are left.
    ranks: Range<usize>,
    /// The two ends of the whole range.
    ends: [Edge; 2],
    overlay: Overlay<'a, C::Layout>,
    finger: Finger<'a, C::Layout>,
}

impl<'a, C: Collection> TransactionRange<'a, C> {
    pub(super) fn new(overlay: Overlay<'a, C::Layout>, [start, end]: [Cut; 2]) -> Self {
        Self {
            ranks: start.rank..end.rank,
            ends: [start.edge, end.edge],
            finger: Finger::new(overlay.root),
            overlay,
        }
    }

    /// The item of a rank, having read all from the other end than `towards` up to it. When there
    /// is none, the whole range has been read.
    fn visit(&mut self, rank: Option<usize>, towards: usize) -> Option<C::Owned> {
        let found = rank.and_then(|rank| self.overlay.select(rank, Some(&mut self.finger)));
        let mut read = self.ends;
        read[towards] = (found.as_ref()).map_or(read[towards], |found| found.edges()[towards]);
        (self.overlay.footprint).note(read[0], read[1], Sees::Entries);
        found.map(|found| owned::<C>(&found))
    }
}

impl<C: Collection> Iterator for TransactionRange<'_, C> {
    type Item = C::Owned;

    fn next(&mut self) -> Option<C::Owned> {
        self.nth(0)
    }

    fn nth(&mut self, n: usize) -> Option<C::Owned> {
        let rank = self.ranks.nth(n);
        self.visit(rank, 1)
    }

    fn count(self) -> usize {
        (self.overlay.footprint).note(self.ends[0], self.ends[1], Sees::Counts);
        self.ranks.len()
    }

    fn last(mut self) -> Option<C::Owned> {
        self.next_back()
    }

    crate::iter::ascending!();
}

impl<C: Collection> DoubleEndedIterator for TransactionRange<'_, C> {
    fn next_back(&mut self) -> Option<C::Owned> {
        self.nth_back(0)
    }

    fn nth_back(&mut self, n: usize) -> Option<C::Owned> {
        let rank = self.ranks.nth_back(n);
        self.visit(rank, 0)
    }
}

impl<C: Collection> FusedIterator for TransactionRange<'_, C> {}

impl<C: Collection> Clone for TransactionRange<'_, C> {
    fn clone(&self) -> Self {
        Self {
            ranks: self.ranks.clone(),
            overlay: self.overlay.clone(),
            finger: self.finger.clone(),
            ..*self
        }
    }
}

impl<C: Collection> fmt::Debug for TransactionRange<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionRange").finish_non_exhaustive()
    }
}
