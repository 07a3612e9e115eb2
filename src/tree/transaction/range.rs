//! A transaction's iterator.

use std::borrow::Borrow;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, Range, RangeBounds};

use super::overlay::{Footprint, Found, Overlay};
use crate::kind::{Collection, Lookup};
use crate::query::Finger;
use crate::version::Layout;

/// A copy of one of the transaction's writes.
#[derive(Clone)]
struct Written<K, V> {
    entry: Option<(K, V)>,
    position: usize,
    ranks: Range<usize>,
    /// Rank less position, for the stored entries that follow it.
    shift: usize,
}

/// Clones the items in a range of a [`Transaction`](crate::Transaction), in ascending order.
///
/// It shows the range as it was when the iterator was made, so the transaction may go on
/// writing. Only the part that it has passed counts as read. That is why it does not tell
/// its length beforehand.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct TransactionRange<'a, C: Collection> {
    /// The ranks that are left.
    ranks: Range<usize>,
    /// The positions of the two ends of the whole range.
    ends: [usize; 2],
    writes: Vec<Written<C::Key, C::Value>>,
    /// Rank less position, for the stored entries before the first write.
    shift: usize,
    finger: Finger<'a, C::Layout>,
    stored_len: usize,
    footprint: &'a Footprint,
}

impl<'a, C: Collection> TransactionRange<'a, C> {
    pub(super) fn new<Q: Ord + ?Sized>(
        overlay: &Overlay<'a, C::Layout>,
        range: impl RangeBounds<Q>,
    ) -> Self
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        let (start, end) = (
            overlay.start(range.start_bound()),
            overlay.end(range.end_bound()),
        );
        let first_shift = start.rank.wrapping_sub(start.position);
        let onward = (overlay.writes).range::<Q, _>((range.start_bound(), Bound::Unbounded));
        let within = onward.take_while(|&(key, _)| range.contains::<Q>(key.borrow()));
        let writes = within.scan(first_shift, |shift, (key, write)| {
            let rank = write.position.wrapping_add(*shift);
            *shift = shift.wrapping_add(write.growth());
            Some(Written {
                entry: write.value.clone().map(|value| (key.clone(), value)),
                position: write.position,
                ranks: rank..rank.wrapping_add(write.weight()),
                shift: *shift,
            })
        });
        Self {
            ranks: start.rank..end.rank.min(overlay.top().rank),
            ends: [start.position, end.position],
            writes: writes.collect(),
            shift: first_shift,
            finger: Finger::new(overlay.root),
            stored_len: C::Layout::count(overlay.root),
            footprint: overlay.footprint,
        }
    }

    /// The item of a rank. When there is none, the whole range has been read.
    fn visit(&mut self, rank: Option<usize>) -> Option<Found<C::Owned>> {
        let found = rank.and_then(|rank| self.item(rank));
        if found.is_none() {
            self.ranks = 0..0;
            self.note_all();
        }
        found
    }

    fn note_all(&self) {
        if self.ends[0] <= self.ends[1] {
            self.footprint.note(self.ends[0], self.ends[1]);
        }
    }

    fn item(&mut self, rank: usize) -> Option<Found<C::Owned>> {
        let passed = self
            .writes
            .partition_point(|write| write.ranks.start <= rank);
        let latest = self.writes[..passed].last();
        if let Some(write) = latest.filter(|write| write.ranks.contains(&rank)) {
            let (key, value) = write.entry.as_ref()?;
            return Some(Found::written(C::clone_item(key, value), write.position));
        }
        let position = rank.wrapping_sub(latest.map_or(self.shift, |write| write.shift));
        // Only an inconsistent order can put it out of bounds.
        let entry = (position < self.stored_len).then(|| self.finger.entry(position))??;
        Some(Found::stored(C::owned(entry), position))
    }
}

impl<C: Collection> Iterator for TransactionRange<'_, C> {
    type Item = C::Owned;

    fn next(&mut self) -> Option<C::Owned> {
        self.nth(0)
    }

    fn nth(&mut self, n: usize) -> Option<C::Owned> {
        let rank = self.ranks.nth(n);
        let found = self.visit(rank)?;
        self.footprint.note(self.ends[0], found.from_left);
        Some(found.item)
    }

    fn count(self) -> usize {
        self.note_all();
        self.ranks.len()
    }

    fn last(mut self) -> Option<C::Owned> {
        self.next_back()
    }
}

impl<C: Collection> DoubleEndedIterator for TransactionRange<'_, C> {
    fn next_back(&mut self) -> Option<C::Owned> {
        self.nth_back(0)
    }

    fn nth_back(&mut self, n: usize) -> Option<C::Owned> {
        let rank = self.ranks.nth_back(n);
        let found = self.visit(rank)?;
        self.footprint.note(found.from_right, self.ends[1]);
        Some(found.item)
    }
}

impl<C: Collection> FusedIterator for TransactionRange<'_, C> {}

impl<C: Collection> Clone for TransactionRange<'_, C> {
    fn clone(&self) -> Self {
        Self {
            ranks: self.ranks.clone(),
            writes: self.writes.clone(),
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
