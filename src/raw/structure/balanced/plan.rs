//! What a change reads and writes, worked out on one root Version.
//!
//! A user's `Ord` is spent on making a plan. That names each leaf by the child indices that lead
//! to it, so it describes a tree even if the order is inconsistent.

use std::cell::Cell;
use std::ops::Range;

use super::path::{Digits, Place};
use crate::raw::memory::{Erased, Update};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Footprint, Remark};
use crate::raw::version::paged::{
    Any, AnyKey, At, Key, Leaf, Low, NewLeaf, NewLeaves, Page, Paging, Schema,
};

/// A leaf of a Version, with where it is.
pub struct Spot<'a, P: Paging> {
    pub place: Place,
    pub ptr: Any<P::Backend>,
    /// The ranks of its entries.
    pub ranks: Range<usize>,
    /// Where its span starts, and where the next leaf's does.
    pub low: Low,
    pub high: Option<&'a Key<P>>,
    parent: &'a Page<P>,
    index: usize,
    parent_high: Option<&'a Key<P>>,
}

impl<'a, P: Paging> Spot<'a, P> {
    /// The leaf that `route` leads to. That is given each branch, and the rank at which it starts.
    #[inline(always)]
    pub fn find(root: &'a Page<P>, route: impl Fn(&Page<P>, usize) -> usize) -> Self {
        Self::walk::<true>(root, route)
    }

    /// The leaf at a place that a search has just found, so that the way there is in the cache.
    #[inline(always)]
    pub fn revisit(root: &'a Page<P>, place: u64) -> Self {
        let bits = Schema::of::<P>().bits();
        let digit = |page: &Page<P>| (place >> (bits * (page.height() - 1))) as usize;
        Self::walk::<false>(root, |page, _| digit(page) % (1 << bits))
    }

    #[inline(always)]
    fn walk<const PREFETCHES: bool>(
        root: &'a Page<P>,
        route: impl Fn(&Page<P>, usize) -> usize,
    ) -> Self {
        let bits = Schema::of::<P>().bits();
        let (mut page, mut place, mut start, mut low, mut high) = (root, 0, 0usize, None, None);
        assert!(bits * root.height() < Place::BITS as usize);
        loop {
            let (index, keys, parent_high) = (route(page, start), page.keys(), high);
            (place, start) = (place << bits | index as Place, start + page.before(index));
            low = keys.get(index.wrapping_sub(1)).or(low);
            high = keys.get(index).or(high);
            let below = match PREFETCHES {
                true => page.fetch(index, Leaf::<P>::BYTES_TO_COPY),
                false => page.open(index),
            };
            match below {
                (_, At::Branch(child)) => page = child,
                (ptr, At::Leaf(_)) => {
                    return Self {
                        place,
                        ptr,
                        ranks: start..start + page.count_of(index),
                        low: low.map(AnyKey::new),
                        high,
                        parent: page,
                        index,
                        parent_high,
                    };
                }
            }
        }
    }

    /// The leaf that holds a rank, or the last if none does.
    pub fn at_rank(root: &'a Page<P>, rank: usize) -> Self {
        Self::find(root, |page, start| page.holding(rank - start))
    }

    #[inline(always)]
    pub fn leaf(&self) -> &'a Leaf<P> {
        // SAFETY: it is a leaf of the Version, which lives for `'a`.
        unsafe { self.ptr.cast().peek() }
    }

    /// The spot of a leaf, if that comes later under the same parent. It compares no key.
    pub fn sibling(&self, leaf: Any<P::Backend>) -> Option<Self> {
        let (parent, keys) = (self.parent, self.parent.keys());
        let index =
            (self.index + 1..parent.degree()).find(|&it| (**parent).child(it) == Some(leaf))?;
        let start = self.ranks.start - parent.before(self.index) + parent.before(index);
        Some(Self {
            place: self.place + (index - self.index) as Place,
            ptr: leaf,
            ranks: start..start + parent.count_of(index),
            low: Some(AnyKey::new(&keys[index - 1])),
            high: keys.get(index).or(self.parent_high),
            index,
            ..*self
        })
    }
}

/// What becomes of a leaf that a change writes.
pub struct Edit<B: Backend> {
    pub place: Place,
    pub old: Any<B>,
    /// The ranks of its entries, and where its span starts.
    pub ranks: Range<usize>,
    pub low: Low,
    /// `None` if the writes leave it as it is.
    pub swap: Option<Swap<B>>,
    /// Whether all leaves go that are between this one and that of the next edit.
    pub cuts_on: bool,
    /// Whether something on the way to it may be short afterwards.
    pub needs_repair: bool,
    /// Which of a batch's writes it has.
    pub writes: Range<usize>,
}

impl<B: Backend> Edit<B> {
    /// The new leaf, if all that it does is to replace its leaf by one other.
    #[inline]
    pub fn only_leaf(&self) -> Option<&NewLeaf<B>> {
        let new = &self.swap.as_ref()?.new;
        (new.earlier.is_empty() && !self.cuts_on).then_some(&new.last)
    }

    /// Gives its new leaves up to the tree.
    #[inline]
    pub fn publish(&mut self) {
        if let Some(swap) = self.swap.take() {
            swap.new.publish();
        }
    }
}

/// The leaves that take the place of one.
pub struct Swap<B: Backend> {
    pub new: NewLeaves<B>,
    pub old: Erased,
    /// The old one's keys and values that are objects of their own, and that no new one has.
    pub gone: Vec<Erased>,
}

/// A change of one tree, or of one member of a group. It has a read or an edit.
pub struct Plan<'p, B: Backend> {
    pub member: Option<usize>,
    pub digits: Digits,
    /// The first and the last of each run of leaves that must be as they were, beside those of
    /// the edits. The runs are in order, and do not overlap.
    pub reads: &'p [(Place, Place)],
    /// In order.
    pub edits: &'p [Edit<B>],
    /// Set at the swing, before anything that may panic. The plan's owner then gives up the new
    /// leaves, keys and values, which are the tree's.
    pub is_made: &'p Cell<bool>,
}

impl<B: Backend> Plan<'_, B> {
    /// The first and the last leaf of its *footprint*: all that it reads or writes.
    #[inline]
    pub fn ends(&self) -> (Place, Place) {
        let (edits, reads) = (self.edits, self.reads);
        let first = edits.first().map_or(Place::MAX, |edit| edit.place);
        let last = edits.last().map_or(0, |edit| edit.place);
        (
            reads.first().map_or(first, |run| run.0.min(first)),
            reads.last().map_or(last, |run| run.1.max(last)),
        )
    }

    /// The place and its swap, if all that it does is to replace one leaf by another.
    pub fn as_one_swap(&self) -> Option<(Place, &Swap<B>)> {
        let [edit] = self.edits else { return None };
        let swap = edit.only_leaf().and(edit.swap.as_ref())?;
        (self.ends() == (edit.place, edit.place)).then_some((edit.place, swap))
    }

    /// The runs of its footprint, in no order.
    pub fn runs(&self) -> impl Iterator<Item = (Place, Place)> {
        let ends = self.edits.iter().skip(1).map(|next| next.place).chain([0]);
        let run = |(edit, next): (&Edit<B>, _)| {
            (edit.place, if edit.cuts_on { next } else { edit.place })
        };
        (self.reads.iter().copied()).chain(self.edits.iter().zip(ends).map(run))
    }

    /// Says that it is made, and has what it replaces retired.
    ///
    /// # Safety
    /// This update has made the change, and goes on to propagate it.
    #[inline]
    pub unsafe fn hand_over(&self, update: &mut Update<'_, B>) {
        self.is_made.set(true);
        for swap in self.edits.iter().filter_map(|edit| edit.swap.as_ref()) {
            // SAFETY: the old leaf was the only live one with these.
            unsafe {
                update.retire_erased(swap.old);
                (swap.gone.iter()).for_each(|&object| update.retire_erased(object));
            }
        }
    }

    /// Tells the trace the footprint.
    #[inline(always)]
    pub fn report(&self) {
        let places = |wanted: fn(&Edit<B>) -> bool| {
            let edits = self.edits.iter().filter(move |edit| wanted(edit));
            edits.map(|edit| edit.place)
        };
        report::<B>(self.member, self.digits, || {
            let edited = places(|_| true).map(|place| (place, place));
            (
                coalesced(self.reads.iter().copied().chain(edited).collect()),
                places(|edit| edit.swap.is_some()).collect(),
                places(|edit| edit.cuts_on).collect(),
            )
        });
    }
}

/// Tells the trace a footprint: its runs, the leaves that it writes, and those that cut on.
#[inline(always)]
pub fn report<B: Backend>(
    member: Option<usize>,
    Digits(bits): Digits,
    parts: impl FnOnce() -> (Vec<(Place, Place)>, Vec<Place>, Vec<Place>),
) {
    B::trace(|| {
        let (runs, written, cuts) = parts();
        Event::Remark(Remark::Plans(Box::new(Footprint {
            member,
            bits,
            runs,
            written,
            cuts,
        })))
    });
}

/// The same leaves, as runs that are in order and do not overlap.
pub fn coalesced(mut runs: Vec<(Place, Place)>) -> Vec<(Place, Place)> {
    runs.sort_unstable();
    runs.dedup_by(|later, earlier| {
        let overlaps = later.0 <= earlier.1;
        earlier.1 = earlier.1.max(if overlaps { later.1 } else { 0 });
        overlaps
    });
    runs
}
