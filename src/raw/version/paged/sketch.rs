//! How branches are made: from their children, or as copies.

use super::branch::Slot;
use super::shift::{copy_shifted, shift};
use super::{Any, Branch, Head, Routing};
use crate::raw::memory::{Draft, Fresh, Maker, Ptr, Tail};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Note;

/// A branch that is getting its children, from left to right. Counts wrap, as those of a
/// Refresh that is bound to fail can be of two times.
pub struct Sketch<B: Backend>(Draft<Branch<B>, B>);

impl<B: Backend> Sketch<B> {
    /// A branch with room for `degree` children: a Version of the Node at the address `node`,
    /// or if that is 0 a part of a cell.
    ///
    /// # Safety
    /// The routing has a key between each two children, and those keys are not freed while a
    /// thread can still use the branch.
    #[inline(always)]
    pub unsafe fn new(
        routing: Routing<B>,
        (height, degree): (u16, usize),
        node: usize,
        maker: &mut Maker<'_, B>,
    ) -> Self {
        // Nearly all branches of cells have one size, so that the processor can predict where a copy
        // ends. It can learn that for each of the few Nodes.
        let capacity = match node {
            _ if degree < 4 => degree,
            0 => (degree.next_power_of_two()).min(routing.schema.fan_out.next_multiple_of(4)),
            _ => degree.next_multiple_of(4),
        };
        let bytes = Tail::<Slot<B>>::bytes(capacity);
        let new = maker.draft(bytes + routing.schema.summary_bytes, |spare| Branch {
            head: Head::new(degree, height, None),
            // SAFETY: the branch never gives it up.
            slots: unsafe { spare.tail(capacity) },
            routing,
            node: Note::new(node),
        });
        // SAFETY: the slots lie first among its spare bytes.
        unsafe { new.spare().write_bytes(0, bytes) };
        Self(new)
    }

    /// A branch with the keys and children of `old`, and no summary: a Version of the Node at the
    /// address `node`, or if that is 0 a part of a cell. It has the `child` at one index, which
    /// counts for so much `more` than the old one there. That wraps if it is less.
    ///
    /// # Safety
    /// `old` is alive. The rest is as for [`new`](Self::new), and for [`push`](Self::push) of each
    /// child that is not replaced later.
    #[inline(always)]
    pub unsafe fn copy_of(
        old: Ptr<Branch<B>, B>,
        (index, child, more): (usize, Any<B>, usize),
        node: usize,
        maker: &mut Maker<'_, B>,
    ) -> Self {
        // SAFETY: a branch and its slots never change, and they lie first among its spare bytes.
        // The copy gets its own pointers, and does not claim the summary.
        unsafe {
            let Branch { slots, head, .. } = old.peek();
            let (degree, capacity, count) = (slots.len(), slots.capacity(), head.count);
            assert!(index < degree);
            let mut new = maker.duplicate(old);
            let slots = new.spare().cast::<Slot<B>>();
            new.head.count = count.wrapping_add(more);
            new.slots.rebase(slots);
            copy_shifted(
                (old.behind().cast(), slots),
                (degree, capacity),
                index,
                more,
            );
            (*slots.add(index).as_ptr()).child = child;
            (new.head.is_summarized, new.node) = (false, Note::new(node));
            Self(new)
        }
    }

    /// Gives a copy the keys and the height of a Node with as many children, of the same schema.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    #[inline(always)]
    pub unsafe fn reroute(&mut self, routing: Routing<B>, height: u16) {
        (self.0.routing, self.0.head.height) = (routing, height);
    }

    /// Adds a child that has this count.
    ///
    /// # Safety
    /// It is a leaf if the height is 1 and otherwise a branch, of the routing's schema. It is not
    /// freed while a thread can still use this branch.
    #[inline(always)]
    pub unsafe fn push(&mut self, child: Any<B>, count: usize) {
        let start = self.0.head.count;
        self.0.slots.push(Slot { start, child });
        self.0.head.count = start.wrapping_add(count);
    }

    /// Replaces a child, and corrects the counts after it.
    ///
    /// # Safety
    /// As for [`push`](Self::push).
    #[inline(always)]
    pub unsafe fn set(&mut self, index: usize, child: Any<B>, count: usize) {
        let more = self.0.more(index, count);
        let Branch { slots, head, .. } = &mut *self.0;
        slots[index].child = child;
        if more != 0 {
            head.count = head.count.wrapping_add(more);
            shift(&mut slots[index + 1..], more);
        }
    }

    /// Reads the children from `start` on out of `sources`, up to the first that is not the one
    /// that this branch has there.
    #[inline(never)]
    pub fn first_change<S>(
        &self,
        mut start: usize,
        sources: &[S],
        read: impl Fn(&S) -> Any<B>,
    ) -> Option<(usize, Any<B>)> {
        let slots = &self.0.slots[..sources.len()];
        let change = |index: usize| {
            // SAFETY: each index is below the length of both.
            let (source, slot) =
                unsafe { (sources.get_unchecked(index), slots.get_unchecked(index)) };
            Some((index, read(source))).filter(|it| it.1 != slot.child)
        };
        // The compiler does not unroll a loop of atomic loads.
        for _ in 0..sources.len().saturating_sub(start) / 4 {
            let found = change(start)
                .or_else(|| change(start + 1))
                .or_else(|| change(start + 2))
                .or_else(|| change(start + 3));
            if found.is_some() {
                return found;
            }
            start += 4;
        }
        (start..sources.len()).find_map(change)
    }

    #[inline(always)]
    pub fn child(&self, index: usize) -> Option<Any<B>> {
        self.0.child(index)
    }

    /// The weight of the children so far.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.0.head.count
    }

    /// Summarizes a branch that has all its children.
    #[inline(always)]
    pub fn seal(self, maker: &mut Maker<'_, B>) -> Fresh<Branch<B>, B> {
        if self.0.routing.schema.has_summary {
            return self.summarize(maker);
        }
        self.seal_bare(maker)
    }

    #[inline(never)]
    fn summarize(mut self, maker: &mut Maker<'_, B>) -> Fresh<Branch<B>, B> {
        // SAFETY: the branch and its children are of that schema, and it has no summary yet.
        unsafe { self.0.routing.schema.typed.summarize(&mut self.0) }
        self.seal_bare(maker)
    }

    /// As [`seal`](Self::seal), but it runs none of a user's code. The branch then has the
    /// summary of no entries, and so must not be shown to a user.
    #[inline(always)]
    pub fn seal_bare(self, maker: &mut Maker<'_, B>) -> Fresh<Branch<B>, B> {
        assert!(self.0.degree() == self.0.head.len as usize);
        maker.finish(self.0)
    }
}
