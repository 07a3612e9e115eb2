//! What a change has read, and whether a later Version still says the same.

use std::ops::{Bound, Range};

use super::path::Place;
use super::plan::Spot;
use crate::entries::Entries;
use crate::query;
use crate::raw::version::Layout;
use crate::raw::version::paged::{At, Key, Leaf, Page, Paged, Paging};

/// How much of some entries a change has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sees {
    /// Which keys there are, and their weights.
    Counts,
    /// The stored keys and their values.
    Entries,
}

impl Sees {
    /// The test of whether two entries are the same to one who sees this much.
    pub fn test<P: Paging>(self) -> fn(&Leaf<P>, usize, &Leaf<P>, usize) -> bool {
        match self {
            Self::Counts => Leaf::has_same_key,
            Self::Entries => Leaf::has_same_entry,
        }
    }

    /// Whether to store a key that is present changes nothing, as in a set.
    pub fn has_one_value<E: Entries>() -> bool {
        E::UNIQUE && Self::by_writing::<E>() == Self::Counts
    }

    /// What the result of a write tells of its key: a map's tells the old value.
    pub fn by_writing<E: Entries>() -> Self {
        let has_values = size_of::<E::Value>() > 0 || std::mem::needs_drop::<E::Value>();
        if E::UNIQUE && has_values {
            Self::Entries
        } else {
            Self::Counts
        }
    }
}

/// Some whole entries of a Version, and the gaps between them.
#[derive(Clone, Debug)]
pub struct Span {
    pub ranks: Range<usize>,
    /// Whether it has the gap before its first entry too, and that after its last. One with no
    /// entries is a gap, and has both.
    pub gaps: [bool; 2],
    pub sees: Sees,
}

impl Span {
    /// Just these entries.
    pub fn entries(ranks: Range<usize>, sees: Sees) -> Self {
        let gaps = [false; 2];
        Self { ranks, gaps, sees }
    }

    /// These entries, with the gaps on both sides.
    pub fn around(ranks: Range<usize>, sees: Sees) -> Self {
        let gaps = [true; 2];
        Self { ranks, gaps, sees }
    }

    /// Takes in another that starts no earlier, if the two make one.
    pub fn absorb(&mut self, later: &Self) -> bool {
        let start = |span: &Self| (span.ranks.start, !span.gaps[0]);
        let end = |span: &Self| (span.ranks.end, span.gaps[1]);
        let touches = (later.ranks.start, !later.gaps[0]) <= end(self);
        let fits = self.sees == later.sees && start(self) <= start(later) && touches;
        if fits {
            (self.ranks.end, self.gaps[1]) = end(self).max(end(later));
        }
        fits
    }

    /// The ranks of the first and the last entry whose leaves may have a part of it. A gap may be
    /// in any leaf from that of the entry before it, if there is one, to that of the entry after.
    #[inline]
    pub(super) fn reach(&self) -> (Option<usize>, usize) {
        let first = self.ranks.start.checked_sub(self.gaps[0].into());
        (first, self.ranks.end.saturating_sub((!self.gaps[1]).into()))
    }

    /// The first and the last of those leaves.
    pub(super) fn leaves<P: Paging>(&self, root: &Page<P>) -> (Place, Place) {
        let (first, last) = self.reach();
        let spot = Spot::at_rank(root, last);
        let place = |rank| match spot.ranks.contains(&rank) {
            true => spot.place,
            false => Spot::at_rank(root, rank).place,
        };
        (first.map_or(0, place), spot.place)
    }

    /// Becomes the span of the same keys in a later Version, and returns whether that is the same
    /// to one who sees what this does. It takes time in proportion to the leaves there that differ.
    pub fn carry<P: Paging>(&mut self, old: &Page<P>, new: &Page<P>) -> bool {
        // An inconsistent order may never find the span again, not even in the same Version.
        if std::ptr::eq(old, new) {
            return true;
        }
        let key =
            |rank: Option<usize>| Some(query::select::<Paged<P>>(At::Branch(old), rank?)?.key);
        let bound = |has_gap, inside, outside| match has_gap {
            true => key(outside).map_or(Bound::Unbounded, Bound::Excluded),
            false => key(inside).map_or(Bound::Unbounded, Bound::Included),
        };
        let Range { start, end } = self.ranks;
        let keys = (
            bound(self.gaps[0], Some(start), start.checked_sub(1)),
            bound(self.gaps[1], end.checked_sub(1), Some(end)),
        );
        self.ranks = query::ranks::<Paged<P>, Key<P>>(At::Branch(new), &keys);
        let (len, mut done) = (end - start, 0);
        if self.ranks.len() != len {
            return false;
        }
        while done < len {
            let (old, new) = (
                (At::Branch(old), start + done),
                (At::Branch(new), self.ranks.start + done),
            );
            match same_from(old, new, len - done, self.sees) {
                0 => return false,
                same => done += same,
            }
        }
        true
    }
}

/// Some weight for which two subtrees are the same from these ranks on, or 0 if they differ
/// within `most`. A subtree that they share is passed over whole.
fn same_from<'a, P: Paging>(
    (mut old, mut old_rank): (At<'a, P>, usize),
    (mut new, mut new_rank): (At<'a, P>, usize),
    most: usize,
    sees: Sees,
) -> usize {
    let descend = |page: &'a Page<P>, rank| {
        let index = page.holding(rank);
        (page.child(index), rank - page.before(index))
    };
    let (old, new) = loop {
        match (old, new) {
            _ if Paged::same(old, new) && old_rank == new_rank => {
                return Paged::count(old) - old_rank;
            }
            (At::Leaf(old), At::Leaf(new)) => break (old, new),
            (At::Branch(page), At::Branch(other)) if page.height() < other.height() => {
                (new, new_rank) = descend(other, new_rank);
            }
            (At::Branch(page), _) => (old, old_rank) = descend(page, old_rank),
            (_, At::Branch(page)) => (new, new_rank) = descend(page, new_rank),
        }
    };
    let (mut same, is_same) = (0, sees.test::<P>());
    for (i, j) in (old.holding(old_rank)..old.len()).zip(new.holding(new_rank)..new.len()) {
        if same >= most {
            break;
        } else if !is_same(old, i, new, j) {
            return 0;
        }
        same += old.entry(i).map_or(0, |entry| entry.weight());
    }
    same
}
