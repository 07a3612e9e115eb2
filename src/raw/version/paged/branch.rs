//! An inner part of the balanced tree that never changes: a Node's Version, or part of a cell.
//!
//! It holds its children's counts as prefix sums, and points to routing keys that it shares
//! with its copies. So to copy it clones no key, and needs no knowledge of their type.

use std::ptr::NonNull;

use super::Routing;
use crate::raw::memory::{Draft, Fresh, Maker, Object, Ptr, Shared, Tail};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Describe, Note, Part, Record};

/// A Node's place in the tree, which it keeps for life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is never replaced, and its only child is the top.
    Root,
    /// The root's Version stands in for its own, which stays null.
    Top,
    Inner,
}

/// How every leaf, branch and Node starts, so that a pointer can be to any of them. None is
/// aligned to more than a word.
#[repr(C)]
pub struct Head {
    /// The total weight of the entries below. A Node has none.
    pub count: usize,
    /// The entries of a leaf, or the children of anything else.
    pub len: u32,
    /// The distance from the leaves.
    pub height: u16,
    /// Only a Node has one.
    pub level: Option<Level>,
    /// Whether a leaf or a branch has its summary.
    pub(super) is_summarized: bool,
}

impl Head {
    #[inline(always)]
    pub fn new(len: usize, height: u16, level: Option<Level>) -> Self {
        Self {
            count: 0,
            len: len as u32,
            height,
            level,
            is_summarized: false,
        }
    }

    #[inline(always)]
    pub fn is_node(&self) -> bool {
        self.level.is_some()
    }
}

/// Only for links to it: nothing is made or freed as a `Head`.
impl Object for Head {}

/// A leaf, a branch or a Node.
pub type Any<B> = Ptr<Head, B>;

/// A child, and the count of the children before it.
#[repr(C)]
pub(super) struct Slot<B> {
    pub start: usize,
    pub child: Any<B>,
}

#[repr(C)]
pub struct Branch<B: Backend> {
    pub head: Head,
    pub(super) slots: Tail<Slot<B>>,
    pub routing: Routing<B>,
    /// Room for the summary, behind the slots.
    pub(super) summary: NonNull<u8>,
    /// The Node that it is a Version of, or 0.
    node: B::Note,
}

// SAFETY: the pointers stand for shared references to keys and for an owned summary, which are
// `Send` and `Sync`.
unsafe impl<B: Backend> Send for Branch<B> {}
// SAFETY: as for `Send`.
unsafe impl<B: Backend> Sync for Branch<B> {}

impl<B: Backend> Branch<B> {
    #[inline(always)]
    pub fn height(&self) -> usize {
        self.head.height.into()
    }

    #[inline(always)]
    pub fn degree(&self) -> usize {
        self.slots.len()
    }

    /// A leaf if the height is 1, and otherwise a branch. It lives while `self` is in use.
    #[inline(always)]
    pub fn child(&self, index: usize) -> Option<Any<B>> {
        self.slots.get(index).map(|slot| slot.child)
    }

    #[inline(always)]
    pub fn children(&self) -> impl ExactSizeIterator<Item = Any<B>> {
        self.slots.iter().map(|slot| slot.child)
    }

    /// The child, if there is one and it is no leaf.
    #[inline(always)]
    pub fn branch(&self, index: usize) -> Option<&Self> {
        let child = self.child(index).filter(|_| self.height() > 1)?;
        // SAFETY: the height gives the type, and by `Sketch::push` it lives as long as `self`.
        Some(unsafe { child.cast().get() })
    }

    /// As [`branch`](Self::branch), with its address.
    #[inline(always)]
    pub fn below(at: Shared<'_, Self, B>, index: usize) -> Option<Shared<'_, Self, B>> {
        let branch = at.get();
        let child = branch.child(index).filter(|_| branch.height() > 1)?;
        // SAFETY: as in `branch`.
        Some(unsafe { Shared::new(child.cast()) })
    }

    /// The total weight of the children before `index`, which may be past the last.
    #[inline(always)]
    pub fn before(&self, index: usize) -> usize {
        (self.slots.get(index)).map_or(self.head.count, |slot| slot.start)
    }

    /// The weight of one child.
    #[inline(always)]
    pub fn count_of(&self, index: usize) -> usize {
        self.before(index + 1).wrapping_sub(self.before(index))
    }

    /// The last child that starts at or before `rank`. An empty child has the same start as the
    /// one after it, and so is never the last.
    #[inline]
    pub fn holding(&self, rank: usize) -> usize {
        self.slots.partition_point(|slot| slot.start <= rank) - 1
    }
}

impl<B: Backend> Drop for Branch<B> {
    fn drop(&mut self) {
        if self.head.is_summarized {
            // SAFETY: the schema is the one that made the summary, which is not used again.
            unsafe { self.routing.schema.typed.drop_summary(self) }
        }
    }
}

impl<B: Backend> Object for Branch<B> {
    #[inline(always)]
    fn drops(&self) -> bool {
        self.head.is_summarized && self.routing.schema.summary_drops
    }

    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<B: Backend> Describe for Branch<B> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        if self.node.address() != 0 {
            tell(Part::Node(self.node.address()));
        }
        tell(Part::Height(self.height()));
        self.routing.describe(tell);
        for slot in self.slots.iter() {
            tell(Part::Child(slot.child.address()));
            tell(Part::Start(slot.start));
        }
        tell(Part::Sum(self.head.count));
        // SAFETY: the schema is this branch's own.
        unsafe { self.routing.schema.typed.describe_summary(self, tell) }
    }
}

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
        // A few sizes, so that a pool mostly has the one that is needed.
        let capacity = if degree < 4 {
            degree
        } else {
            degree.next_multiple_of(4)
        };
        let bytes = Tail::<Slot<B>>::bytes(capacity) + routing.schema.summary_bytes;
        Self(maker.draft(bytes, |spare| Branch {
            head: Head::new(degree, height, None),
            // SAFETY: the branch never gives it up.
            slots: unsafe { spare.tail(capacity) },
            routing,
            summary: spare.rest(),
            node: Note::new(node),
        }))
    }

    /// A branch with the keys and children of `old`, and no summary: a Version of the Node at the
    /// address `node`, or if that is 0 a part of a cell.
    ///
    /// # Safety
    /// `old` is alive. The rest is as for [`new`](Self::new), and for [`push`](Self::push) of each
    /// child that is not replaced.
    #[inline(always)]
    pub unsafe fn copy_of(old: Ptr<Branch<B>, B>, node: usize, maker: &mut Maker<'_, B>) -> Self {
        // SAFETY: a branch and its slots never change, and they lie first among its spare bytes.
        // The copy gets its own pointers, and does not claim the summary.
        unsafe {
            let mut new = maker.duplicate(old, size_of::<Slot<B>>() * old.peek().degree());
            let slots = new.spare();
            new.summary = new.slots.rebase(slots);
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
        let Branch { slots, head, .. } = &mut *self.0;
        let (slot, later) = slots[index..].split_first_mut().expect("it has that child");
        let end = later.first().map_or(head.count, |next| next.start);
        let more = slot.start.wrapping_add(count).wrapping_sub(end);
        slot.child = child;
        if more != 0 {
            head.count = head.count.wrapping_add(more);
            for slot in later {
                slot.start = slot.start.wrapping_add(more);
                // Unrolled, this short loop has several branches that cannot be predicted.
                std::hint::black_box(());
            }
        }
    }

    /// The weight of the children so far.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.0.head.count
    }

    /// Summarizes a branch that has all its children.
    #[inline(always)]
    pub fn seal(mut self, maker: &mut Maker<'_, B>) -> Fresh<Branch<B>, B> {
        let schema = self.0.routing.schema;
        if schema.has_summary {
            // SAFETY: the branch and its children are of that schema, and it has no summary yet.
            unsafe { schema.typed.summarize(&mut self.0) }
        }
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
