//! The ways that updates take from the root down.

use super::node::{Child, GROUP, Inner, NodeRef};
use crate::raw::memory::{Guard, Inline, Shared};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Step;
use crate::raw::version::paged::{Any, Low};

/// A tree grows only when its top is full, and all below that have two children or more. So its
/// height is at most the logarithm of its size, and this is never reached.
pub const HIGHEST: usize = 72;

/// A leaf's place in its tree: the indices on the way to it, as the digits of a number.
pub type Place = u128;

/// The bits in a digit of a [`Place`].
#[derive(Clone, Copy)]
pub struct Digits(pub usize);

impl Digits {
    /// How many places a child of something of this height has. It takes over 2^42 leaves to
    /// make a tree so high that this overflows.
    #[inline(always)]
    pub fn step(self, height: usize) -> Place {
        assert!(self.0 * height < Place::BITS as usize);
        1 << (self.0 * (height - 1))
    }

    /// The child that the way to `place` takes at this height.
    #[inline(always)]
    pub fn index(self, place: Place, height: usize) -> usize {
        let digits = place.unbounded_shr((self.0 * (height - 1)) as u32);
        digits as usize & ((1 << self.0) - 1)
    }
}

/// A pointer of a Node or a branch, with a value that was read from it.
pub struct Edge<'g, B> {
    pub parent: Child<'g, B>,
    pub index: usize,
    pub child: Any<B>,
}

impl<B> Clone for Edge<'_, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B> Copy for Edge<'_, B> {}

impl<'g, B: Backend> Edge<'g, B> {
    /// Reads a Node's pointer. Panics if there is none.
    #[inline(always)]
    pub fn of_node(node: NodeRef<'g, B>, index: usize, guard: &'g Guard<B>) -> Self {
        let parent = Child::from(node);
        // SAFETY: it lives for `'g`.
        let child = Inner::Node(unsafe { node.ptr().peek() }).child(index, guard);
        Self {
            parent,
            index,
            child,
        }
    }

    #[inline(always)]
    pub fn inner(self) -> Inner<'g, B> {
        self.parent.inner().expect("a leaf has no edges")
    }

    #[inline(always)]
    pub fn open(self) -> Child<'g, B> {
        // SAFETY: only this module makes edges, from pointers that were read under the guard.
        unsafe { Child::new(self.child) }
    }

    /// Whether the child is a whole tree.
    #[inline]
    pub fn is_above_tree(self) -> bool {
        matches!(self.inner(), Inner::Node(node) if node.holds_trees())
    }
}

/// Edges from the root down: first those of Nodes, and then those within a cell. Each Node on it
/// was in the tree, with that child, at some time during the search.
pub struct Path<'g, B: Backend> {
    pub root: NodeRef<'g, B>,
    /// Which child of the top it keeps to, in a group.
    pub member: Option<usize>,
    guard: &'g Guard<B>,
    pub edges: Inline<Edge<'g, B>, HIGHEST>,
}

impl<'g, B: Backend> Path<'g, B> {
    #[inline(always)]
    pub fn new(root: NodeRef<'g, B>, member: Option<usize>, guard: &'g Guard<B>) -> Self {
        let edges = Inline::default();
        Self {
            root,
            member,
            guard,
            edges,
        }
    }

    /// Becomes the way to the top, or to that of its member.
    #[inline(always)]
    pub fn start(&mut self) -> Child<'g, B> {
        let to_top = Edge::of_node(self.root, 0, self.guard);
        self.edges.truncate(0);
        self.edges.push(to_top);
        match self.member {
            Some(index) => self.step(to_top.open(), index).open(),
            None => to_top.open(),
        }
    }

    /// Becomes the way that ends with an edge of the top.
    #[inline(always)]
    pub fn start_with(&mut self, edge: Edge<'g, B>) {
        let (parent, index, child) = (self.root.into(), 0, edge.parent.ptr);
        self.edges.truncate(0);
        self.edges.push(Edge {
            parent,
            index,
            child,
        });
        self.edges.push(edge);
    }

    /// Adds an edge from `parent`, which is the child at the end of the path.
    #[inline(always)]
    pub fn step(&mut self, parent: Child<'g, B>, index: usize) -> Edge<'g, B> {
        let inner = parent.inner().expect("a leaf has no edges");
        let edge = Edge {
            parent,
            index,
            child: inner.child(index, self.guard),
        };
        self.edges.push(edge);
        edge
    }

    /// Becomes the way that `route` picks, as far as that goes on and there is no leaf.
    #[inline(always)]
    fn search(&mut self, route: impl Fn(Child<'g, B>, Inner<'g, B>) -> Option<usize>) {
        let mut at = self.start();
        while let Some(index) = at.inner().and_then(|inner| route(at, inner)) {
            at = self.step(at, index).open();
        }
    }

    /// Becomes the way to the cell that is now about where a leaf was.
    pub fn search_place(&mut self, place: Place) {
        self.search(|at, inner| {
            let index = || Digits(inner.routing().schema.bits()).index(place, at.height());
            at.head.is_node().then(|| index().min(at.len() - 1))
        });
    }

    /// Becomes the way to the cell that now covers the start of a span, or on `to_leaf`.
    ///
    /// # Safety
    /// The key is alive, and of the tree that the path keeps to.
    pub unsafe fn search_low(&mut self, low: Low, to_leaf: bool) {
        self.search(|at, inner| {
            let routing = inner.routing();
            // SAFETY: the keys of what is read under the guard are alive.
            let route = |key| unsafe { routing.schema.typed.route(routing, at.len(), key) };
            let goes_on = at.head.height != GROUP && (to_leaf || at.head.is_node());
            goes_on.then(|| low.map_or(0, route))
        });
    }

    /// Gives up the edges within a cell.
    #[inline(always)]
    pub fn leave_cell(&mut self) {
        while self
            .edges
            .last()
            .is_some_and(|it| !it.parent.head.is_node())
        {
            self.edges.pop();
        }
    }

    /// Where the span of the last edge's child starts.
    #[inline]
    pub fn low(&self) -> Low {
        // SAFETY: the edge is to such a child, and what is read under the guard is alive.
        let low = |edge: &Edge<'g, B>| unsafe { edge.inner().routing().low_of(edge.index) };
        self.edges.iter().rev().find_map(low)
    }

    /// Panics if the path is empty.
    #[inline(always)]
    pub fn last(&self) -> Edge<'g, B> {
        self.edges[self.edges.len() - 1]
    }

    /// Gives up the last edge, and returns its parent if that is a Node.
    #[inline(always)]
    pub fn pop_node(&mut self) -> Option<NodeRef<'g, B>> {
        self.edges.pop()?.parent.node()
    }

    /// The root's present Version.
    #[inline]
    pub fn read_root(&self) -> Shared<'g, crate::raw::version::paged::Branch<B>, B> {
        self.root.get().version.follow(Step::ReadRoot, self.guard)
    }
}
