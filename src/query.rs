//! The queries: sequential code over an immutable Version tree, in any layout.
//!
//! Keys become ranks by a search, and all else works on ranks. So a user's `Ord`, however
//! inconsistent, cannot lead a query out of bounds. Nothing here recurses.

use std::borrow::Cow;
use std::ops::{Bound, Range, RangeBounds};

use crate::Summary;
use crate::entries::append;
use crate::version::{Entry, Layout, Part, Search, SummaryOf};

impl<'a, L: Layout> Part<'a, L> {
    /// The total weight of the part's entries.
    #[inline]
    pub fn count(self) -> usize {
        match self {
            Self::Empty => 0,
            Self::Entry(entry) => entry.weight(),
            Self::Subtree(at) => L::count(at),
        }
    }

    /// `None` if the part is empty.
    pub fn summary(self) -> Option<Cow<'a, SummaryOf<L>>> {
        match self {
            Self::Empty => None,
            Self::Entry(entry) => Some(Cow::Owned(Summary::of(entry.key(), entry.value))),
            Self::Subtree(at) => L::summary(at).map(Cow::Borrowed),
        }
    }
}

/// The part of `at` that holds `rank`, with the rank at which it starts.
#[inline]
pub fn part_holding<L: Layout>(at: L::At<'_>, rank: usize) -> (Part<'_, L>, usize) {
    let index = L::holding(at, rank);
    (L::part(at, index), L::before(at, index))
}

#[inline]
pub fn find<'a, L: Search<Q>, Q: ?Sized>(root: L::At<'a>, key: &Q) -> Option<Entry<'a, L>> {
    L::search(root, key).1
}

/// How many keys are less than `key`.
#[inline]
pub fn rank<L: Search<Q>, Q: ?Sized>(root: L::At<'_>, key: &Q) -> usize {
    L::search(root, key).0
}

/// How many keys are at most `key`.
#[inline]
fn rank_after<L: Search<Q>, Q: ?Sized>(root: L::At<'_>, key: &Q) -> usize {
    let (below, entry) = L::search(root, key);
    below + entry.map_or(0, |entry| entry.weight())
}

/// The entry that holds `rank`, counting from 0.
#[inline]
pub fn select<L: Layout>(mut at: L::At<'_>, mut rank: usize) -> Option<Entry<'_, L>> {
    if rank >= L::count(at) {
        return None;
    }
    loop {
        match part_holding::<L>(at, rank) {
            (Part::Subtree(subtree), start) => (at, rank) = (subtree, rank - start),
            (Part::Entry(entry), _) => return Some(entry),
            (Part::Empty, _) => return None,
        }
    }
}

#[inline]
pub fn last<L: Layout>(root: L::At<'_>) -> Option<Entry<'_, L>> {
    select(root, L::count(root).checked_sub(1)?)
}

#[inline]
pub fn predecessor<'a, L: Search<Q>, Q: ?Sized>(root: L::At<'a>, key: &Q) -> Option<Entry<'a, L>> {
    select(root, rank::<L, Q>(root, key).checked_sub(1)?)
}

#[inline]
pub fn successor<'a, L: Search<Q>, Q: ?Sized>(root: L::At<'a>, key: &Q) -> Option<Entry<'a, L>> {
    select(root, rank_after::<L, Q>(root, key))
}

/// The ranks of the keys in `range`: none if it is reversed.
#[inline]
pub fn ranks<L: Search<Q>, Q: ?Sized>(
    root: L::At<'_>,
    range: &impl RangeBounds<Q>,
) -> Range<usize> {
    let start = match range.start_bound() {
        Bound::Included(key) => rank::<L, Q>(root, key),
        Bound::Excluded(key) => rank_after::<L, Q>(root, key),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(key) => rank_after::<L, Q>(root, key),
        Bound::Excluded(key) => rank::<L, Q>(root, key),
        Bound::Unbounded => L::count(root),
    };
    start..end.max(start)
}

/// The summary of the entries at `ranks`, from the fewest whole parts that cover them.
pub fn range_summary<L: Layout>(root: L::At<'_>, ranks: Range<usize>) -> Option<SummaryOf<L>> {
    let mut finger = Finger::<L>::new(root);
    let (mut rank, mut total) = (ranks.start, None);
    while rank < ranks.end {
        let (part, span) = finger.seek(rank, |span| span.start == rank && span.end <= ranks.end);
        total = Some(append::<L::Entries>(total.as_ref(), &*part.summary()?));
        rank = span.end;
    }
    total
}

/// The first entry at which the summary of all entries up to it meets `reached`.
pub fn select_by<L: Layout>(
    mut at: L::At<'_>,
    mut reached: impl FnMut(&SummaryOf<L>) -> bool,
) -> Option<Entry<'_, L>> {
    if !reached(L::summary(at)?) {
        return None;
    }
    let (mut rank, mut passed) = (0, None);
    loop {
        let (part, _) = part_holding::<L>(at, rank);
        rank += part.count();
        // The subtree as a whole met the condition, so its last part needs no test.
        if rank < L::count(at) {
            let running = append::<L::Entries>(passed.as_ref(), &*part.summary()?);
            if !reached(&running) {
                passed = Some(running);
                continue;
            }
        }
        match part {
            Part::Subtree(subtree) => (at, rank) = (subtree, 0),
            Part::Entry(entry) => return Some(entry),
            Part::Empty => return None,
        }
    }
}

/// Remembers a path down a Version tree, so that a nearby rank is found in few steps.
pub struct Finger<'a, L: Layout> {
    root: L::At<'a>,
    /// Subtrees below the root, each inside the one before, with their ranks.
    path: Vec<(L::At<'a>, Range<usize>)>,
}

impl<L: Layout> Clone for Finger<'_, L> {
    fn clone(&self) -> Self {
        Self {
            root: self.root,
            path: self.path.clone(),
        }
    }
}

impl<'a, L: Layout> Finger<'a, L> {
    pub fn new(root: L::At<'a>) -> Self {
        let path = Vec::new();
        Self { root, path }
    }

    /// Descends toward `rank`, which is in the tree, as far as its entry or a subtree
    /// whose ranks `will_do`. Returns that part and its ranks.
    #[inline]
    fn seek(
        &mut self,
        rank: usize,
        will_do: impl Fn(&Range<usize>) -> bool,
    ) -> (Part<'a, L>, Range<usize>) {
        while self
            .path
            .last()
            .is_some_and(|(_, span)| !span.contains(&rank))
        {
            self.path.pop();
        }
        let nearest = self.path.last();
        let (mut at, mut start) = nearest.map_or((self.root, 0), |(at, span)| (*at, span.start));
        loop {
            let (part, offset) = part_holding::<L>(at, rank - start);
            start += offset;
            let span = start..start + part.count();
            match part {
                Part::Subtree(subtree) if !will_do(&span) => at = subtree,
                _ => return (part, span),
            }
            self.path.push((at, span));
        }
    }

    /// The entry that holds `rank`, which is in the tree.
    #[inline]
    pub fn entry(&mut self, rank: usize) -> Option<Entry<'a, L>> {
        match self.seek(rank, |_| false).0 {
            Part::Entry(entry) => Some(entry),
            Part::Subtree(_) | Part::Empty => None,
        }
    }
}

/// Each entry once, whatever its weight, in key order.
pub fn entries<L: Layout>(root: L::At<'_>) -> impl Iterator<Item = Entry<'_, L>> {
    let (mut finger, mut rank) = (Finger::<L>::new(root), 0);
    std::iter::from_fn(move || {
        let entry = (rank < L::count(root)).then(|| finger.entry(rank))??;
        rank += entry.weight();
        Some(entry)
    })
}
