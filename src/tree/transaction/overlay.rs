//! A root Version with a transaction's writes laid over it, and a note of what was read.
//!
//! Two kinds of number appear here. A *position* is a rank in the Version. A *rank* is one in
//! the overlay, as the user sees it. If the Version holds `a c e`, and the transaction has
//! inserted `b` and `d`, then `e` has position 2 and rank 4, and `d` has position 2 as well:
//! that of the entry before which it belongs.

use std::borrow::Borrow;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Bound, Range};

use crate::Summary;
use crate::entries::{Entries, append};
use crate::query;
use crate::structure::{Change, Writes};
use crate::version::{KeyOf, Layout, Search, SummaryOf, ValueOf};

/// What a transaction has read, as pairs of positions. The pair `(2, 4)` stands for the entries
/// at positions 1 to 4 and the gaps between them: a search that starts at position 2 has also
/// learnt that nothing lies between there and the entry before.
#[derive(Default)]
pub struct Footprint(RefCell<Vec<(usize, usize)>>);

impl Footprint {
    pub(super) fn note(&self, from: usize, to: usize) {
        let mut pairs = self.0.borrow_mut();
        // An iterator widens one pair again and again.
        pairs.pop_if(|last| from <= last.0 && last.1 <= to);
        pairs.push((from, to));
    }

    /// The positions of the first and last entry of each run of reads, in order. A run that
    /// starts at `None`, or ends past the last entry, is unbounded on that side.
    pub fn into_runs(self) -> impl Iterator<Item = (Option<usize>, usize)> {
        let mut pairs = self.0.into_inner();
        pairs.sort_unstable();
        pairs.dedup_by(|later, earlier| {
            let overlaps = later.0 <= earlier.1.saturating_add(1);
            if overlaps {
                earlier.1 = earlier.1.max(later.1);
            }
            overlaps
        });
        pairs
            .into_iter()
            .map(|(from, to)| (from.checked_sub(1), to))
    }
}

/// What a transaction has made of one key.
pub struct Write<L: Layout> {
    pub position: usize,
    /// The key's weight in the Version, which is 0 if it is absent there.
    old_weight: usize,
    pub value: Option<ValueOf<L>>,
    /// Whether the Version's key was removed, and an equal one inserted since.
    is_renewed: bool,
}

impl<L: Layout> Write<L> {
    pub fn weight(&self) -> usize {
        self.value.as_ref().map_or(0, L::Entries::weight)
    }

    /// What it adds to the ranks of greater keys. This wraps, as do all sums of it.
    pub fn growth(&self) -> usize {
        self.weight().wrapping_sub(self.old_weight)
    }
}

/// A place between two keys.
#[derive(Clone, Copy)]
pub struct Cut {
    pub position: usize,
    pub rank: usize,
}

/// What was made of an entry, and the footprints of searches that end on it.
pub struct Found<T> {
    pub item: T,
    /// Where a search from the left stops.
    pub from_left: usize,
    /// Where a search from the right stops.
    pub from_right: usize,
}

impl<T> Found<T> {
    pub fn stored(item: T, position: usize) -> Self {
        Self {
            item,
            from_left: position,
            from_right: position + 1,
        }
    }

    pub fn written(item: T, position: usize) -> Self {
        Self {
            item,
            from_left: position,
            from_right: position,
        }
    }
}

/// Only `entry` and `change` add to the footprint. The callers of the rest do it themselves.
pub struct Overlay<'a, L: Layout> {
    pub root: L::At<'a>,
    pub writes: BTreeMap<KeyOf<L>, Write<L>>,
    pub footprint: &'a Footprint,
    /// The sum of the writes' growths.
    growth: usize,
}

impl<'a, L: Layout> Overlay<'a, L> {
    pub fn new(root: L::At<'a>, footprint: &'a Footprint) -> Self {
        Self {
            root,
            writes: BTreeMap::new(),
            footprint,
            growth: 0,
        }
    }

    /// The place after all keys.
    pub fn top(&self) -> Cut {
        let position = L::count(self.root);
        let rank = position.wrapping_add(self.growth);
        Cut { position, rank }
    }

    /// Shows `look` the key's entry.
    pub fn entry<Q: Ord + ?Sized, T>(
        &self,
        key: &Q,
        look: impl FnOnce(&KeyOf<L>, &ValueOf<L>) -> T,
    ) -> Option<T>
    where
        L: Search<Q>,
        KeyOf<L>: Borrow<Q>,
    {
        if let Some((key, write)) = self.writes.get_key_value(key) {
            return write.value.as_ref().map(|value| look(key, value));
        }
        let (position, entry) = L::search(self.root, key);
        self.note_key(position, entry.is_some());
        entry.map(|entry| look(entry.key(), entry.value))
    }

    fn note_key(&self, position: usize, is_present: bool) {
        (self.footprint).note(position + usize::from(is_present), position);
    }

    /// Makes the change that `decide` chooses. A key that is written needs no note, as the
    /// commit treats it as read.
    pub fn change<Q: Ord + ?Sized>(
        &mut self,
        key: &Q,
        decide: impl FnOnce(Option<(&KeyOf<L>, &ValueOf<L>)>) -> Change<KeyOf<L>, ValueOf<L>>,
    ) where
        L: Search<Q>,
        KeyOf<L>: Borrow<Q>,
    {
        let (position, old_weight, is_renewed, weight, present);
        let stored;
        if let Some((key, write)) = self.writes.get_key_value(key) {
            (position, old_weight, is_renewed) =
                (write.position, write.old_weight, write.is_renewed);
            (weight, present) = (
                write.weight(),
                write.value.as_ref().map(|value| (key, value)),
            );
        } else {
            (position, stored) = L::search(self.root, key);
            (old_weight, is_renewed) = (stored.map_or(0, |entry| entry.weight()), false);
            (weight, present) = (old_weight, stored.as_ref().map(|it| (it.key(), it.value)));
        }
        let (own_key, value, is_renewed) = match (decide(present), present) {
            (Change::Insert(new_key, value), _) => (new_key, Some(value), old_weight > 0),
            (Change::Replace(value), Some((key, _))) => (key.clone(), Some(value), is_renewed),
            (Change::Remove, Some((key, _))) => (key.clone(), None, false),
            _ => return self.note_key(position, old_weight > 0),
        };
        let write = Write {
            position,
            old_weight,
            value,
            is_renewed,
        };
        let growth = write.weight().wrapping_sub(weight);
        // `insert` alone would keep the key that the map has.
        let outdated = (weight == 0).then(|| self.writes.remove_entry(key));
        let replaced = self.writes.insert(own_key, write);
        self.growth = self.growth.wrapping_add(growth);
        drop((outdated, replaced));
    }

    pub fn into_writes(self) -> Writes<L> {
        let mut writes = Vec::with_capacity(self.writes.len());
        for (key, write) in self.writes {
            if write.is_renewed {
                writes.push((key.clone(), None));
            }
            writes.push((key, write.value));
        }
        writes
    }

    /// Where a range that starts at `bound` starts.
    pub fn start<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Cut
    where
        L: Search<Q>,
        KeyOf<L>: Borrow<Q>,
    {
        match bound {
            Bound::Included(key) => self.end(Bound::Excluded(key)),
            Bound::Excluded(key) => self.end(Bound::Included(key)),
            Bound::Unbounded => Cut {
                position: 0,
                rank: 0,
            },
        }
    }

    /// Where a range that ends at `bound` ends.
    pub fn end<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Cut
    where
        L: Search<Q>,
        KeyOf<L>: Borrow<Q>,
    {
        if let Bound::Unbounded = bound {
            return self.top();
        }
        let position = query::end_rank::<L, Q>(self.root, bound);
        let before = self.writes.range::<Q, _>((Bound::Unbounded, bound));
        let rank = before.fold(position, |rank, (_, write)| {
            rank.wrapping_add(write.growth())
        });
        Cut { position, rank }
    }

    /// Each write with its first rank, and the sum of the growths before it.
    fn ranked_writes(&self) -> impl Iterator<Item = (&KeyOf<L>, &Write<L>, usize, usize)> {
        self.writes.iter().scan(0usize, |shift, (key, write)| {
            let before = std::mem::replace(shift, shift.wrapping_add(write.growth()));
            Some((key, write, write.position.wrapping_add(before), before))
        })
    }

    /// Shows `look` the entry that holds `rank`.
    pub fn select<T>(
        &self,
        rank: usize,
        look: impl FnOnce(&KeyOf<L>, &ValueOf<L>) -> T,
    ) -> Option<Found<T>> {
        if rank >= self.top().rank {
            return None;
        }
        let mut shift = self.growth;
        for (key, write, start, before) in self.ranked_writes() {
            if rank < start {
                shift = before;
                break;
            }
            if let Some(value) = &write.value
                && rank - start < write.weight()
            {
                return Some(Found::written(look(key, value), write.position));
            }
        }
        let position = rank.wrapping_sub(shift);
        let entry = query::select::<L>(self.root, position)?;
        Some(Found::stored(look(entry.key(), entry.value), position))
    }

    /// The summary of a map's entries at `ranks`: that of the Version between each two writes.
    pub fn summarize(&self, ranks: Range<usize>) -> Option<SummaryOf<L>> {
        let stored = |ranks: Range<usize>, shift: usize| {
            let end = ranks.end.wrapping_sub(shift).min(L::count(self.root));
            query::range_summary::<L>(self.root, ranks.start.wrapping_sub(shift)..end)
        };
        let (mut parts, mut next, mut shift) = (Vec::new(), ranks.start, self.growth);
        for (key, write, start, before) in self.ranked_writes() {
            if start >= ranks.end {
                shift = before;
                break;
            }
            if start >= next {
                parts.extend(stored(next..start, before));
                parts.extend(write.value.as_ref().map(|value| Summary::of(key, value)));
                next = start + write.weight();
            }
        }
        parts.extend(stored(next..ranks.end, shift));
        (parts.iter()).fold(None, |sum, part| {
            Some(append::<L::Entries>(sum.as_ref(), part))
        })
    }
}
