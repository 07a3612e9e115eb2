//! A transaction's iterator.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::overlay::{Cut, Edge, Overlay};
use super::owned;
use crate::kind::Collection;
use crate::query::Finger;
use crate::raw::structure::balanced::Sees;

/// Clones the items in a range of a [`Transaction`](crate::Transaction), or only their keys or
/// values, in ascending order of key.
///
/// It shows the range as it was when the iterator was made, so the transaction may go on
/// writing. Only the part that it has passed counts as read. That is why it does not tell
/// its length beforehand.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct TransactionRange<'a, C: Collection, T = <C as Collection>::Owned> {
    /// The ranks that are left.
    ranks: Range<usize>,
    /// The two ends of the whole range.
    ends: [Edge; 2],
    overlay: Overlay<'a, C::Layout>,
    finger: Finger<'a, C::Layout>,
    /// The part of each item that it yields, and whether those ascend as the items do.
    part: fn(C::Owned) -> T,
    ascends: bool,
}

impl<'a, C: Collection> TransactionRange<'a, C> {
    pub(super) fn new(overlay: Overlay<'a, C::Layout>, [start, end]: [Cut; 2]) -> Self {
        Self {
            ranks: start.rank..end.rank,
            ends: [start.edge, end.edge],
            finger: Finger::new(overlay.root),
            overlay,
            part: |item| item,
            ascends: true,
        }
    }

    /// The same range, but with only a part of each item.
    pub(super) fn only<T>(
        self,
        part: fn(C::Owned) -> T,
        ascends: bool,
    ) -> TransactionRange<'a, C, T> {
        TransactionRange {
            ranks: self.ranks,
            ends: self.ends,
            overlay: self.overlay,
            finger: self.finger,
            part,
            ascends,
        }
    }
}

impl<C: Collection, T> TransactionRange<'_, C, T> {
    /// The item of a rank, having read all from the other end than `towards` up to it. When there
    /// is none, the whole range has been read.
    fn visit(&mut self, rank: Option<usize>, towards: usize) -> Option<T> {
        let found = rank.and_then(|rank| self.overlay.select(rank, Some(&mut self.finger)));
        let mut read = self.ends;
        read[towards] = (found.as_ref()).map_or(read[towards], |found| found.edges()[towards]);
        (self.overlay.footprint).note(read[0], read[1], Sees::Entries);
        found.map(|found| (self.part)(owned::<C>(&found)))
    }
}

impl<C: Collection, T> Iterator for TransactionRange<'_, C, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.nth(0)
    }

    fn nth(&mut self, n: usize) -> Option<T> {
        let rank = self.ranks.nth(n);
        self.visit(rank, 1)
    }

    fn count(self) -> usize {
        (self.overlay.footprint).note(self.ends[0], self.ends[1], Sees::Counts);
        self.ranks.len()
    }

    fn last(mut self) -> Option<T> {
        self.next_back()
    }

    fn min(mut self) -> Option<T>
    where
        T: Ord,
    {
        match self.ascends {
            true => self.next(),
            false => self.min_by(T::cmp),
        }
    }

    fn max(mut self) -> Option<T>
    where
        T: Ord,
    {
        match self.ascends {
            true => self.next_back(),
            false => self.max_by(T::cmp),
        }
    }
}

impl<C: Collection, T> DoubleEndedIterator for TransactionRange<'_, C, T> {
    fn next_back(&mut self) -> Option<T> {
        self.nth_back(0)
    }

    fn nth_back(&mut self, n: usize) -> Option<T> {
        let rank = self.ranks.nth_back(n);
        self.visit(rank, 0)
    }
}

impl<C: Collection, T> FusedIterator for TransactionRange<'_, C, T> {}

impl<C: Collection, T> Clone for TransactionRange<'_, C, T> {
    fn clone(&self) -> Self {
        Self {
            ranks: self.ranks.clone(),
            overlay: self.overlay.clone(),
            finger: self.finger.clone(),
            ..*self
        }
    }
}

impl<C: Collection, T> fmt::Debug for TransactionRange<'_, C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionRange").finish_non_exhaustive()
    }
}
