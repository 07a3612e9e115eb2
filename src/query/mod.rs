//! The queries: sequential code over an immutable Version tree, in any layout.
//!
//! Keys become ranks by a search, and all else works on ranks. So a user's `Ord`, however
//! inconsistent, cannot lead a query out of bounds. Nothing here recurses.

mod align;
mod walk;

use std::borrow::Cow;
use std::ops::{Bound, Range, RangeBounds};

pub use align::Aligned;
pub use walk::{Finger, Walk};

use crate::Summary;
use crate::entries::append;
use crate::raw::version::{Entry, KeyOf, Layout, Part, Search, SummaryOf};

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

/// The first rank of a range that starts at `bound`.
#[inline]
pub fn start_rank<L: Search<Q>, Q: ?Sized>(root: L::At<'_>, bound: Bound<&Q>) -> usize {
    match bound {
        Bound::Included(key) => rank::<L, Q>(root, key),
        Bound::Excluded(key) => rank_after::<L, Q>(root, key),
        Bound::Unbounded => 0,
    }
}

/// The first rank past a range that ends at `bound`.
#[inline]
pub fn end_rank<L: Search<Q>, Q: ?Sized>(root: L::At<'_>, bound: Bound<&Q>) -> usize {
    match bound {
        Bound::Included(key) => rank_after::<L, Q>(root, key),
        Bound::Excluded(key) => rank::<L, Q>(root, key),
        Bound::Unbounded => L::count(root),
    }
}

/// The first entry of a range that starts at `bound`.
#[inline]
pub fn lower_bound<'a, L: Search<Q>, Q: ?Sized>(
    root: L::At<'a>,
    bound: Bound<&Q>,
) -> Option<Entry<'a, L>> {
    select(root, start_rank::<L, Q>(root, bound))
}

/// The last entry of a range that ends at `bound`.
#[inline]
pub fn upper_bound<'a, L: Search<Q>, Q: ?Sized>(
    root: L::At<'a>,
    bound: Bound<&Q>,
) -> Option<Entry<'a, L>> {
    select(root, end_rank::<L, Q>(root, bound).checked_sub(1)?)
}

/// The ranks of the keys in `range`: none if it is reversed.
#[inline]
pub fn ranks<L: Search<Q>, Q: ?Sized>(
    root: L::At<'_>,
    range: &impl RangeBounds<Q>,
) -> Range<usize> {
    let start = start_rank::<L, Q>(root, range.start_bound());
    start..end_rank::<L, Q>(root, range.end_bound()).max(start)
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

/// Which way a search goes through the keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Going {
    Up,
    Down,
}

/// The first entry of a map's `ranks`, going that way, at which the summary of the entries passed
/// meets `reached`.
pub fn select_among<L: Layout>(
    root: L::At<'_>,
    mut ranks: Range<usize>,
    going: Going,
    mut reached: impl FnMut(&SummaryOf<L>) -> bool,
) -> Option<Entry<'_, L>> {
    let (mut finger, mut passed) = (Finger::<L>::new(root), None);
    // The size of the subtree that is known to hold the answer.
    let mut within = None;
    loop {
        let rank = match going {
            Going::Up => ranks.clone().next()?,
            Going::Down => ranks.clone().next_back()?,
        };
        let (part, span) = finger.seek(rank, |span| {
            let is_smaller = within.is_none_or(|size| span.len() < size);
            is_smaller && ranks.start <= span.start && span.end <= ranks.end
        });
        // That subtree as a whole met the condition, so its last part needs no test.
        if within.is_none() || span != ranks {
            let own = part.summary()?;
            let running = match (&passed, going) {
                (Some(right), Going::Down) => own.combine(right),
                (left, _) => append::<L::Entries>(left.as_ref(), &own),
            };
            if !reached(&running) {
                passed = Some(running);
                ranks = match going {
                    Going::Up => span.end..ranks.end,
                    Going::Down => ranks.start..span.start,
                };
                continue;
            }
        }
        match part {
            Part::Subtree(_) => (within, ranks) = (Some(span.len()), span),
            Part::Entry(entry) => return Some(entry),
            Part::Empty => return None,
        }
    }
}

/// The rank of the first key that is not `below`, which holds of all keys up to some point.
pub fn partition_point<L: Layout>(
    mut at: L::At<'_>,
    mut below: impl FnMut(&KeyOf<L>) -> bool,
) -> usize {
    // A binary search over the ranks `low..high` of `at`, which itself starts at `passed`.
    let (mut passed, mut low, mut high) = (0, 0, L::count(at));
    while low < high {
        if let (Part::Subtree(subtree), start) = part_holding::<L>(at, low)
            && high - start <= L::count(subtree)
        {
            (at, passed, low, high) = (subtree, passed + start, low - start, high - start);
            continue;
        }
        let middle = low.midpoint(high);
        if select::<L>(at, middle).is_some_and(|entry| below(entry.key())) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    passed + low
}

/// Each entry once, whatever its weight, in key order.
pub fn entries<L: Layout>(root: L::At<'_>) -> impl Iterator<Item = Entry<'_, L>> {
    let mut walk = Walk::new(root, 0..L::count(root));
    std::iter::from_fn(move || walk.next_key())
}
