//! A root Version with a transaction's writes laid over it, and a note of what was read.
//!
//! Two kinds of number appear here. A *position* is a rank in the Version. A *rank* is one in
//! the overlay, as the user sees it. If the Version holds `a c e`, and the transaction has
//! inserted `b` and `d`, then `e` has position 2 and rank 4, and `d` has position 2 as well:
//! that of the entry before which it belongs.

use std::cell::{Cell, OnceCell, RefCell};
use std::cmp::Ordering;
use std::mem;
use std::ops::{Bound, Range};
use std::rc::Rc;

use equivalent::Comparable;

use super::few::Few;
use super::rope::{Rope, Strand};
use crate::entries::Entries;
use crate::query::{self, Finger};
use crate::raw::structure::balanced::{Changes, Sees, Span, Write};
use crate::raw::structure::{Change, Pairs};
use crate::raw::version::{Entry, KeyOf, Layout, Search, SummaryOf, Trail, ValueOf};

/// Where a read starts or ends: between two entries, with or without the gap there.
#[derive(Clone, Copy)]
pub struct Edge {
    pub position: usize,
    pub has_gap: bool,
}

impl Edge {
    pub const BOTTOM: Self = Self::gap(0);

    pub const fn gap(position: usize) -> Self {
        let has_gap = true;
        Self { position, has_gap }
    }
}

/// What a transaction has read.
#[derive(Default)]
pub struct Footprint(RefCell<Vec<Span>>);

impl Footprint {
    pub(super) fn note(&self, from: Edge, to: Edge, sees: Sees) {
        let (ranks, gaps) = (from.position..to.position, [from.has_gap, to.has_gap]);
        // Anything else is a range that has no room for a key.
        if !ranks.is_empty() || (ranks.start == ranks.end && gaps == [true; 2]) {
            let (mut spans, mut span) = (self.0.borrow_mut(), Span { ranks, gaps, sees });
            // An iterator widens one span again and again, at either end.
            if !spans.last_mut().is_some_and(|last| last.absorb(&span)) {
                spans.pop_if(|last| span.absorb(last));
                spans.push(span);
            }
        }
    }

    /// Notes one key: the entry at these positions, or if they are empty the gap there.
    fn note_key(&self, positions: &Range<usize>, sees: Sees) {
        let has_gap = positions.is_empty();
        let edge = |position| Edge { position, has_gap };
        self.note(edge(positions.start), edge(positions.end), sees);
    }

    #[inline]
    fn take(&self) -> Vec<Span> {
        let mut spans = self.0.take();
        spans.sort_unstable_by_key(|span| (span.sees, span.ranks.start, !span.gaps[0]));
        spans.dedup_by(|later, earlier| earlier.absorb(later));
        spans
    }
}

/// One end of a range of keys.
#[derive(Clone, Copy)]
pub struct Cut {
    pub edge: Edge,
    pub rank: usize,
}

/// An entry of the overlay.
pub struct Found<'a, 'e, L: Layout> {
    entry: Result<Entry<'a, L>, &'e (KeyOf<L>, ValueOf<L>)>,
    /// Of all its copies.
    pub ranks: Range<usize>,
    /// As those of a [`Strand`].
    positions: Range<usize>,
}

impl<L: Layout> Found<'_, '_, L> {
    pub fn pair(&self) -> (&KeyOf<L>, &ValueOf<L>) {
        match &self.entry {
            Ok(stored) => (stored.key(), stored.value),
            Err((key, value)) => (key, value),
        }
    }

    /// Where a read starts and ends that has just this entry. A search that stops at a new key
    /// has seen the gap that it is in.
    pub fn edges(&self) -> [Edge; 2] {
        let has_gap = self.positions.is_empty();
        [self.positions.start, self.positions.end].map(|position| Edge { position, has_gap })
    }
}

/// Where a key is, or belongs.
struct Lookup<'a, 'e, L: Layout> {
    /// Its positions in the Version, which are empty if it is absent there.
    positions: Range<usize>,
    rank: usize,
    found: Option<Found<'a, 'e, L>>,
    /// `Some` if a write of it can be one of the few. Its ranks are then only positions.
    trail: Option<Trail>,
}

/// Only the methods that take one key add to the footprint. The callers of the rest do it.
pub struct Overlay<'a, L: Layout> {
    pub root: L::At<'a>,
    pub footprint: &'a Footprint,
    /// The writes are all in one of these two. Once there is a rope, it has them.
    few: RefCell<Few<L>>,
    rope: OnceCell<Rope<L::Entries>>,
    dice: Cell<u64>,
    /// Set while the rope is being rebuilt, which may drop a user's keys, values and summaries.
    is_torn: Cell<bool>,
}

impl<L: Layout> Clone for Overlay<'_, L> {
    fn clone(&self) -> Self {
        Self {
            rope: self
                .rope()
                .cloned()
                .map_or_else(OnceCell::new, OnceCell::from),
            dice: self.dice.clone(),
            ..Self::new(self.root, self.footprint)
        }
    }
}

impl<'a, L: Layout> Overlay<'a, L> {
    #[inline]
    pub fn new(root: L::At<'a>, footprint: &'a Footprint) -> Self {
        Self {
            root,
            footprint,
            few: RefCell::default(),
            rope: OnceCell::new(),
            dice: Cell::new(0),
            is_torn: Cell::new(false),
        }
    }

    /// A closure may catch a panic and go on, but not with some of its writes lost.
    #[inline]
    fn assert_whole(&self) {
        assert!(
            !self.is_torn.get(),
            "the transaction cannot go on, as a destructor panicked while its writes were being rearranged"
        );
    }

    /// The rope, unless nothing has been written.
    #[inline]
    fn rope(&self) -> Option<&Rope<L::Entries>> {
        self.assert_whole();
        if !self.few.borrow().is_empty() {
            self.spin();
        }
        self.rope.get()
    }

    /// Makes the rope, from the few writes that there are.
    #[inline(never)]
    fn spin(&self) {
        self.is_torn.set(true);
        let mut dice = self.dice.get();
        let mut rope = Rope::of(Strand::stored(0..L::count(self.root)), &mut dice);
        for (positions, new) in self.few.take().into_descending() {
            if new.is_none() {
                self.note_removal(&positions);
            }
            rope.splice(positions, new, &mut dice);
        }
        self.dice.set(dice);
        assert!(self.rope.set(rope).is_ok());
        self.is_torn.set(false);
    }

    /// A removal from the rope is a cut, and the commit treats only the keys of those as read.
    fn note_removal(&self, positions: &Range<usize>) {
        if let sees @ Sees::Entries = Sees::by_writing::<L::Entries>() {
            self.footprint.note_key(positions, sees);
        }
    }

    /// The end of all keys.
    pub fn top(&self) -> Cut {
        let edge = Edge::gap(L::count(self.root));
        let rank = self.rope().map_or(edge.position, Rope::weight);
        Cut { edge, rank }
    }

    /// Finds a key. Unless the caller `needs_rank`, that may do without the rope.
    #[inline]
    fn locate<Q: Comparable<KeyOf<L>> + ?Sized>(
        &self,
        key: &Q,
        needs_rank: bool,
    ) -> Lookup<'a, '_, L>
    where
        L: Search<Q>,
    {
        self.assert_whole();
        let (position, stored, trail) = L::seek(self.root, key);
        let positions = position..position + stored.map_or(0, |entry| entry.weight());
        let is_apart = || self.rope.get().is_none() && !self.few.borrow().may_have(&positions);
        let trail = trail.filter(|_| !needs_rank && is_apart());
        let rope = if trail.is_some() { None } else { self.rope() };
        let steer = |strand: &Strand<_>, _| match (strand.written.as_deref(), &strand.positions) {
            (_, own) if position < own.start => Ordering::Less,
            (Some((own_key, _)), own) if position <= own.end => key.compare(own_key),
            (None, own) if position == own.start && stored.is_none() => Ordering::Less,
            (None, own) if position < own.end => Ordering::Equal,
            _ => Ordering::Greater,
        };
        let (rank, entry) = match rope.map(|rope| rope.search(steer)) {
            None => (position, stored.map(|entry| (Ok(entry), positions.clone()))),
            Some((None, rank)) => (rank, None),
            Some((Some(strand), start)) => match strand.written.as_deref() {
                Some(written) => (start, Some((Err(written), strand.positions.clone()))),
                None => (
                    start + (position - strand.positions.start),
                    stored.map(|entry| (Ok(entry), positions.clone())),
                ),
            },
        };
        let found = entry.map(|(entry, positions)| {
            let weight = entry.map_or_else(|it| L::Entries::weight(&it.1), |it| it.weight());
            let ranks = rank..rank + weight;
            Found {
                entry,
                ranks,
                positions,
            }
        });
        Lookup {
            positions,
            rank,
            found,
            trail,
        }
    }

    /// Notes a key, unless the commit treats it as read anyway, as it does what is written.
    fn note(&self, place: &Lookup<'a, '_, L>, sees: Sees) {
        let is_written = match &place.found {
            Some(found) => found.entry.is_err() && sees <= Sees::by_writing::<L::Entries>(),
            None => !place.positions.is_empty(),
        };
        if !is_written {
            self.footprint.note_key(&place.positions, sees);
        }
    }

    /// Shows `look` the key's entry, of which it `sees` so much.
    pub fn entry<Q: Comparable<KeyOf<L>> + ?Sized, T>(
        &self,
        key: &Q,
        sees: Sees,
        look: impl FnOnce(&KeyOf<L>, &ValueOf<L>) -> T,
    ) -> Option<T>
    where
        L: Search<Q>,
    {
        let place = self.locate(key, false);
        self.note(&place, sees);
        let found = place.found?;
        let (key, value) = found.pair();
        Some(look(key, value))
    }

    /// Makes the change that `decide` chooses.
    pub fn change<Q: Comparable<KeyOf<L>> + ?Sized>(
        &mut self,
        key: &Q,
        decide: impl FnOnce(Option<(&KeyOf<L>, &ValueOf<L>)>) -> Change<KeyOf<L>, ValueOf<L>>,
    ) where
        L: Search<Q>,
    {
        /// Notes what `decide` has seen, also if it panics and the transaction goes on.
        struct Unless<'p, 'a, L: Layout>(&'p Overlay<'a, L>, &'p Lookup<'a, 'p, L>);
        impl<L: Layout> Drop for Unless<'_, '_, L> {
            fn drop(&mut self) {
                self.0.note(self.1, Sees::by_writing::<L::Entries>());
            }
        }
        let is_full = self.few.borrow().is_full();
        let place = self.locate(key, is_full);
        let unless_written = Unless(self, &place);
        let change = decide(place.found.as_ref().map(Found::pair));
        let (positions, ranks) = match &place.found {
            Some(found) => (found.positions.clone(), found.ranks.clone()),
            None => (
                place.positions.start..place.positions.start,
                place.rank..place.rank,
            ),
        };
        let (key, value) = match (change, &place.found) {
            (Change::Insert(key, value), None) => (key, Some(value)),
            (Change::Replace(_), _) if Sees::has_one_value::<L::Entries>() => return,
            (Change::Replace(value), Some(found)) => (found.pair().0.clone(), Some(value)),
            (Change::Remove, Some(found)) if place.trail.is_some() => {
                (found.pair().0.clone(), None)
            }
            (Change::Remove, Some(_)) => {
                mem::forget(unless_written);
                self.note_removal(&positions);
                return self.splice(ranks, None);
            }
            _ => return,
        };
        mem::forget(unless_written);
        match place.trail {
            Some(trail) => self
                .few
                .get_mut()
                .add(Write::new(key, value), trail, positions),
            None => self.splice(ranks, value.map(|it| Strand::written(positions, key, it))),
        }
    }

    /// Puts a written entry, or nothing, in the place of some whole entries.
    fn splice(&mut self, ranks: Range<usize>, new: Option<Strand<L::Entries>>) {
        if self.rope.get().is_none() {
            self.spin();
        }
        self.is_torn.set(true);
        let (rope, is_rewritten) = (self.rope.get_mut().expect("it is spun"), new.is_some());
        let old = rope.splice(ranks, new, self.dice.get_mut());
        // What a write has seen of its key still counts when the write has gone.
        if !is_rewritten {
            old.for_each(&mut |strand| {
                if strand.written.is_some() {
                    let sees = Sees::by_writing::<L::Entries>();
                    self.footprint.note_key(&strand.positions, sees);
                }
            });
        }
        self.is_torn.set(false);
    }

    /// Removes the copies at `ranks`, which are all there. The caller has noted them as read.
    pub fn remove_ranks(&mut self, mut ranks: Range<usize>) {
        // In a multiset, the entry at either end may keep some of its copies.
        for is_last in [true, false] {
            let rank = if is_last {
                ranks.clone().next_back()
            } else {
                ranks.clone().next()
            };
            let Some(found) = rank.and_then(|rank| self.select(rank, None)) else {
                return;
            };
            let (own, (key, value)) = (found.ranks.clone(), found.pair());
            let removed = own.end.min(ranks.end) - own.start.max(ranks.start);
            if let Some(value) = L::Entries::without(value, removed) {
                let rest = Strand::written(found.positions.clone(), key.clone(), value);
                self.splice(own.clone(), Some(rest));
                ranks = match is_last {
                    true => ranks.start..own.start.max(ranks.start),
                    false => own.end - removed..ranks.end - removed,
                };
            }
        }
        if !ranks.is_empty() {
            self.splice(ranks, None);
        }
    }

    #[inline]
    pub fn into_changes(self) -> Changes<L> {
        self.assert_whole();
        let mut changes = self.few.into_inner().into_changes();
        if let Some(rope) = self.rope.into_inner() {
            Self::unwind(rope, L::count(self.root), &mut changes);
        }
        changes.reads = self.footprint.take();
        changes
    }

    /// Adds the writes and cuts that turn a Version of this count into the rope.
    fn unwind(rope: Rope<L::Entries>, count: usize, changes: &mut Changes<L>) {
        let mut next = 0;
        let mut cut_until = |positions: Range<usize>| {
            if next < positions.start {
                (changes.cuts).push(Span::entries(next..positions.start, Sees::Counts));
            }
            next = positions.end;
        };
        rope.for_each(&mut |Strand { positions, written }| {
            if !positions.is_empty() {
                cut_until(positions);
            }
            (changes.writes).extend(
                written
                    .map(Rc::unwrap_or_clone)
                    .map(|(key, value)| Write::new(key, Some(value))),
            );
        });
        cut_until(count..usize::MAX);
    }

    /// The keys that have been written, with their values, and how many copies have been removed.
    pub fn writes(&self) -> (Pairs<L>, usize) {
        let (mut writes, mut kept) = (Vec::new(), 0);
        let Some(rope) = self.rope().cloned() else {
            return (writes, 0);
        };
        rope.for_each(&mut |strand| {
            kept += strand.positions.len();
            writes.extend(strand.written.map(Rc::unwrap_or_clone));
        });
        (writes, L::count(self.root) - kept)
    }

    /// Where a range that starts at `bound` starts.
    pub fn start<Q: Comparable<KeyOf<L>> + ?Sized>(&self, bound: Bound<&Q>) -> Cut
    where
        L: Search<Q>,
    {
        match bound {
            Bound::Included(key) => self.cut(key, false, true),
            Bound::Excluded(key) => self.cut(key, true, false),
            Bound::Unbounded => Cut {
                edge: Edge::BOTTOM,
                rank: 0,
            },
        }
    }

    /// Where a range that ends at `bound` ends.
    pub fn end<Q: Comparable<KeyOf<L>> + ?Sized>(&self, bound: Bound<&Q>) -> Cut
    where
        L: Search<Q>,
    {
        match bound {
            Bound::Included(key) => self.cut(key, true, true),
            Bound::Excluded(key) => self.cut(key, false, false),
            Bound::Unbounded => self.top(),
        }
    }

    fn cut<Q: Comparable<KeyOf<L>> + ?Sized>(&self, key: &Q, is_after: bool, has_key: bool) -> Cut
    where
        L: Search<Q>,
    {
        let Lookup {
            positions,
            rank,
            found,
            ..
        } = self.locate(key, true);
        let edge = Edge {
            position: if is_after {
                positions.end
            } else {
                positions.start
            },
            has_gap: positions.is_empty() || !has_key,
        };
        let rank = found
            .filter(|_| is_after)
            .map_or(rank, |found| found.ranks.end);
        Cut { edge, rank }
    }

    /// The entry that holds `rank`. A `finger` makes the next search for a nearby one quick.
    pub fn select(
        &self,
        rank: usize,
        finger: Option<&mut Finger<'a, L>>,
    ) -> Option<Found<'a, '_, L>> {
        let position = match self.rope() {
            None => Some(rank).filter(|&rank| rank < L::count(self.root))?,
            Some(rope) => {
                let (strand, start) = rope.holding(rank)?;
                if let Some(written) = strand.written.as_deref() {
                    return Some(Found {
                        entry: Err(written),
                        ranks: start..start + strand.weight(),
                        positions: strand.positions.clone(),
                    });
                }
                strand.positions.start + (rank - start)
            }
        };
        let (entry, positions) = match finger {
            Some(finger) => finger.entry_with_ranks(position),
            None => Finger::<L>::new(self.root).entry_with_ranks(position),
        }?;
        let start = rank - (position - positions.start);
        Some(Found {
            entry: Ok(entry),
            ranks: start..start + positions.len(),
            positions,
        })
    }

    /// The summary of a map's entries at `ranks`.
    pub fn summarize(&self, ranks: Range<usize>) -> Option<SummaryOf<L>> {
        let stored = |positions| query::range_summary::<L>(self.root, positions);
        match self.rope() {
            Some(rope) => rope.summarize(ranks, &stored),
            None => stored(ranks),
        }
    }
}
