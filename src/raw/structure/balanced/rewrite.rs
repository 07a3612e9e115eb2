//! Carries out the [`Plan`]s of one change as one replacement.
//!
//! Swinging several cells, even all at once, would not do: a Refresh reads children one by one,
//! and could carry half of the change to the root. So every Node that covers only part of the
//! footprint is replaced, those above leaves that were only read included. The old ones never get
//! a Version with any of the change, and the new ones have all of their part.
//!
//! Only the leaves have to be those that the plan was made from. The way to them is copied from
//! the tree as it is now, so a change elsewhere in a cell spoils no plan.

use super::node::{Child, each_object};
use super::path::{Digits, Path, Place};
use super::plan::{Edit, Plan};
use super::replace::{Fate, Form, Piece, Replacement};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Any, Branch, Schema};

/// Why an attempt failed.
pub enum Failure {
    /// Another change was in the way, and has been helped.
    Conflict,
    /// On the way to this place of this member, the tree differs from the plan's Version.
    Stale(Option<usize>, Place),
}

/// The cells that a change has cut out whole, each with its height.
pub struct Dropped<B: Backend>(Vec<(Any<B>, usize, &'static Schema<B>)>);

impl<B: Backend> Dropped<B> {
    /// # Safety
    /// This update has made the change, and goes on to propagate it.
    #[inline]
    pub unsafe fn retire(self, change: &mut Replacement<'_, '_, B>) {
        for (cell, height, schema) in self.0 {
            // SAFETY: a cell never changes, and shares nothing with the rest of the live tree.
            unsafe {
                each_object((cell, height), schema, &mut |it| {
                    change.update.retire_erased(it)
                })
            }
        }
    }
}

/// Tries to carry out the plans, and leaves the path at the swing.
///
/// # Safety
/// The plans are for the root Version `seen`, of this path's tree, in ascending order of member,
/// and one of them swaps a leaf. If this succeeds, the caller hands them over and propagates.
pub unsafe fn attempt<'g, B: Backend>(
    seen: &'g Branch<B>,
    plans: &[Plan<'_, B>],
    path: &mut Path<'g, B>,
    change: &mut Replacement<'_, 'g, B>,
) -> Result<Dropped<B>, Failure> {
    let mut dropped = Dropped(Vec::new());
    let top_of = |plan: &Plan<'_, B>| plan.member.and_then(|it| seen.branch(it)).unwrap_or(seen);
    // SAFETY: each walk is below the swing, and passes each part of the footprint once.
    unsafe {
        if let [plan] = plans {
            // Down to the least subtree that holds the whole footprint.
            let ((first, last), digits) = (plan.ends(), plan.digits);
            path.member = plan.member;
            let (mut live, mut seen, mut start) = (path.start(), top_of(plan), 0);
            while let index = digits.index(first, seen.height())
                && index == digits.index(last, seen.height())
                && let Some(below) = seen.branch(index)
            {
                if live.height() != seen.height() || index >= live.len() {
                    return Err(Failure::Stale(plan.member, first));
                }
                start += index as Place * digits.step(seen.height());
                (live, seen) = (path.step(live, index).open(), below);
            }
            Walk::new(plan, change, &mut dropped).inner(path.last().index, live, seen, start)?;
        } else {
            path.member = None;
            let (top, before) = (path.start(), change.mark());
            for plan in plans {
                let (member, mark) = (plan.member.expect("it is a group's"), change.mark());
                let live = path.step(top, member).child;
                path.edges.pop();
                Walk::new(plan, change, &mut dropped).child(live, seen, member, 0..Place::MAX)?;
                change.grow(mark, top_of(plan).routing.schema, Form::Cell);
            }
            change.close(0, top, before).ok_or(Failure::Conflict)?;
        }
        change.commit(path).ok_or(Failure::Conflict)?;
    }
    Ok(dropped)
}

/// A walk from left to right over the footprint, in the live tree and in the plan's Version.
struct Walk<'w, 'r, 'g, B: Backend> {
    change: &'w mut Replacement<'r, 'g, B>,
    dropped: &'w mut Dropped<B>,
    member: Option<usize>,
    digits: Digits,
    /// What is left of the plan's.
    reads: &'w [(Place, Place)],
    edits: &'w [Edit<B>],
    /// Whether the last edit that it has passed cuts on.
    is_cutting: bool,
}

impl<'w, 'r, 'g, B: Backend> Walk<'w, 'r, 'g, B> {
    fn new(
        plan: &'w Plan<'_, B>,
        change: &'w mut Replacement<'r, 'g, B>,
        dropped: &'w mut Dropped<B>,
    ) -> Self {
        Self {
            change,
            dropped,
            member: plan.member,
            digits: plan.digits,
            reads: plan.reads,
            edits: plan.edits,
            is_cutting: false,
        }
    }

    /// The first place of the footprint that is not before `place`, which never goes back.
    fn first_from(&mut self, place: Place) -> Place {
        if self.is_cutting {
            return place;
        }
        while self.reads.first().is_some_and(|run| run.1 < place) {
            self.reads = &self.reads[1..];
        }
        let edited = self.edits.first().map_or(Place::MAX, |edit| edit.place);
        let read = self.reads.first().map_or(Place::MAX, |run| run.0);
        read.min(edited).max(place)
    }

    /// Passes the edits before `end`, if each only replaces its leaf by another, as is usual.
    #[inline]
    fn only_swaps_before(&mut self, end: Place) -> Option<&'w [Edit<B>]> {
        let is_swap = |edit: &&Edit<B>| edit.place < end && edit.only_leaf().is_some();
        let (swaps, later) = self
            .edits
            .split_at(self.edits.iter().take_while(is_swap).count());
        (!self.is_cutting && later.first().is_none_or(|next| next.place >= end)).then(|| {
            self.edits = later;
            swaps
        })
    }

    /// Puts what becomes of `live`, which is at `index` of its parent, and should be like `seen`.
    ///
    /// # Safety
    /// It is in the subtree that the change replaces, and the walk has not passed it yet.
    unsafe fn inner(
        &mut self,
        index: usize,
        live: Child<'g, B>,
        seen: &'g Branch<B>,
        start: Place,
    ) -> Result<(), Failure> {
        let is_alike = (live.height(), live.len()) == (seen.height(), seen.degree());
        let inner = live.inner().filter(|_| is_alike);
        let inner = inner.ok_or(Failure::Stale(self.member, start))?;
        let (step, mark) = (self.digits.step(seen.height()), self.change.mark());
        let (mut from, end) = (start, start + seen.degree() as Place * step);
        while let place = self.first_from(from)
            && place < end
        {
            let (at, start) = (self.digits.index(place, seen.height()), place & !(step - 1));
            let child = inner.child(at, self.change.update.guard());
            from = start + step;
            // SAFETY: it is below `live`, and is passed once.
            unsafe { self.child(child, seen, at, start..from)? }
        }
        // SAFETY: the puts since the mark are of its children.
        unsafe { self.change.close(index, live, mark) }.ok_or(Failure::Conflict)
    }

    /// As [`inner`](Self::inner), for what should be like a child of `parent`.
    ///
    /// # Safety
    /// As for `inner`, and it was read under the guard.
    unsafe fn child(
        &mut self,
        live: Any<B>,
        parent: &'g Branch<B>,
        index: usize,
        places: std::ops::Range<Place>,
    ) -> Result<(), Failure> {
        let edit = self.edits.first().filter(|edit| edit.place < places.end);
        let is_same = parent.child(index) == Some(live);
        // SAFETY: new leaves were made to take that one's place, and are handed over.
        unsafe {
            if is_same && edit.is_none() {
                if self.is_cutting {
                    (self.dropped.0).push((live, parent.height() - 1, parent.routing.schema));
                }
                let fate = if self.is_cutting {
                    Fate::Gone
                } else {
                    Fate::Kept
                };
                self.change.put(index, live, fate);
            } else if is_same
                && parent.height() > 1
                && let Some(swaps) = self.only_swaps_before(places.end)
            {
                let new = self.change.copy_ways(live.cast(), swaps, self.digits);
                self.change.put(index, live, Fate::New(new));
            } else if let Some(seen) = parent.branch(index) {
                self.inner(index, Child::new(live), seen, places.start)?;
            } else if let Some(edit) = edit.filter(|_| is_same) {
                self.edits = &self.edits[1..];
                self.is_cutting = edit.cuts_on && !self.edits.is_empty();
                match &edit.swap {
                    None => self.change.put(index, live, Fate::Kept),
                    Some(swap) => (swap.new.iter()).for_each(|leaf| {
                        self.change.put(index, live, Fate::New(Piece::leaf(leaf)))
                    }),
                }
            } else {
                return Err(Failure::Stale(self.member, places.start));
            }
        }
        Ok(())
    }
}
