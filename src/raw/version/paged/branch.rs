//! An inner part of the balanced tree that never changes: a Node's Version, or part of a cell.
//!
//! It holds its children's counts as prefix sums, and points to routing keys that it shares
//! with its copies. So to copy it clones no key, and needs no knowledge of their type.

use super::Routing;
use crate::raw::memory::{Object, Ptr, Shared, Tail};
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
    /// The room that they leave is initialised too, and is copied with them. Behind that is room
    /// for the summary.
    pub(super) slots: Tail<Slot<B>>,
    pub routing: Routing<B>,
    /// The Node that it is a Version of, or 0.
    pub(super) node: B::Note,
}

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

    /// How much more a child of this `count` would weigh than the one that is there. That wraps if
    /// it is less.
    #[inline(always)]
    pub fn more(&self, index: usize, count: usize) -> usize {
        count.wrapping_sub(self.count_of(index))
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
        self.routing.describe(self.degree(), tell);
        for slot in self.slots.iter() {
            tell(Part::Child(slot.child.address()));
            tell(Part::Start(slot.start));
        }
        tell(Part::Sum(self.head.count));
        // SAFETY: the schema is this branch's own.
        unsafe { self.routing.schema.typed.describe_summary(self, tell) }
    }
}
