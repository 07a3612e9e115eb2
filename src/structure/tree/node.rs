//! The balanced tree's Nodes, and the paths that searches take through them.

use std::borrow::Borrow;

use super::keys::Keys;
use super::protocol::FlagWord;
use crate::memory::{Draft, Erased, Inline, Link, Object, Ptr, Shared, Tail, prefetch_to_write};
use crate::sync::Layer;
use crate::sync::trace::{Describe, Part, Record, Step};
use crate::version::paged::{Branch, Key, Leaf, Paging, capacity_for, is_boxed, route};

pub type Guard<P> = crate::memory::Guard<<P as Paging>::Backend>;
pub type Update<'g, P> = crate::memory::Update<'g, <P as Paging>::Backend>;
pub type NodeRef<'g, P> = Shared<'g, Node<P>, <P as Paging>::Backend>;
pub type LeafRef<'g, P> = Shared<'g, Leaf<P>, <P as Paging>::Backend>;

/// What a child pointer points to. The height of its Node says which [`Child`] that is.
pub struct Either;

impl Object for Either {}

pub enum Child<'g, P: Paging> {
    Leaf(LeafRef<'g, P>),
    Node(NodeRef<'g, P>),
}

impl<P: Paging> Child<'_, P> {
    /// # Safety
    /// It is a leaf if `is_leaf` and otherwise a Node, and lives as long as the result.
    #[inline(always)]
    pub unsafe fn new(is_leaf: bool, child: Ptr<Either, P::Backend>) -> Self {
        // SAFETY: the caller's promise is the same.
        unsafe {
            if is_leaf {
                Self::Leaf(Shared::new(child.cast()))
            } else {
                Self::Node(Shared::new(child.cast()))
            }
        }
    }

    #[inline]
    pub fn ptr(&self) -> Ptr<Either, P::Backend> {
        match self {
            Self::Leaf(leaf) => leaf.ptr().cast(),
            Self::Node(node) => node.ptr().cast(),
        }
    }

    /// The distance from the leaves.
    #[inline]
    pub fn height(&self) -> usize {
        match self {
            Self::Leaf(_) => 0,
            Self::Node(node) => node.height(),
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        match self {
            Self::Leaf(leaf) => leaf.len() == P::LEAF,
            Self::Node(node) => node.degree() == P::FAN_OUT,
        }
    }

    /// Whether it is under a third full, or is an empty leaf or a Node with one child.
    #[inline]
    pub fn is_short(&self) -> bool {
        match self {
            Self::Leaf(leaf) => leaf.len() < (P::LEAF / 3).max(1),
            Self::Node(node) => node.degree() < (P::FAN_OUT / 3).max(2),
        }
    }
}

/// A Node's place in the tree, which it keeps for life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is never replaced, and its only child is the top.
    Root,
    /// The highest Node with keys, at this distance from the leaves. The root's Version
    /// stands in for its own, which stays null.
    Top(u32),
    /// Any other Node, at this distance from the leaves.
    Inner(u32),
}

/// The child pointers lie between the words that updates write and the keys that queries read.
#[repr(C)]
pub struct Node<P: Paging> {
    pub flag: FlagWord<P>,
    /// Null until its first reader fills it.
    pub version: Link<Branch<P>, P::Backend>,
    pub level: Level,
    /// Never null.
    pub children: Tail<Link<Either, P::Backend>>,
    /// One fewer than the children.
    pub keys: Keys<Key<P>>,
}

impl<P: Paging> Node<P> {
    /// A Node with room for so many children and their keys, and none of them yet.
    #[inline]
    pub fn draft(
        level: Level,
        degree: usize,
        update: &mut Update<'_, P>,
    ) -> Draft<Self, P::Backend> {
        let capacity = capacity_for(degree, P::FAN_OUT);
        let bytes =
            Tail::<Link<Either, P::Backend>>::bytes(capacity) + Keys::<Key<P>>::bytes(capacity - 1);
        // SAFETY: the tails go into the Node, which never gives them up.
        update.draft(bytes, |spare| unsafe {
            Self {
                flag: FlagWord::<P>::default(),
                version: Link::default(),
                level,
                children: spare.tail(capacity),
                keys: Keys::new(spare, capacity - 1),
            }
        })
    }

    /// The distance from the leaves, or 0 for the root.
    #[inline]
    pub fn height(&self) -> usize {
        match self.level {
            Level::Root => 0,
            Level::Top(height) | Level::Inner(height) => height as usize,
        }
    }

    /// Whether the children are leaves.
    #[inline]
    pub fn is_lowest(&self) -> bool {
        self.height() == 1
    }

    #[inline]
    pub fn degree(&self) -> usize {
        self.children.len()
    }

    /// The child that covers the key.
    #[inline(always)]
    pub fn route<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        Key<P>: Borrow<Q>,
    {
        route(&self.keys, P::FAN_OUT, key)
    }

    /// The routing key at which a child's span starts, unless that is the first child.
    #[inline]
    pub fn low_of(&self, index: usize) -> Low<'_, P> {
        self.keys.get(index.wrapping_sub(1))
    }
}

impl<P: Paging> Object for Node<P> {
    const DROPS: bool = is_boxed::<Key<P>>();

    /// A Refresh may be about to land on a removed Node, so its last Version is known only now.
    const OWNED: Option<fn(&Self) -> Option<Erased>> = Some(|node| {
        // SAFETY: only a Refresh that replaces a Version retires it, and none replaced this.
        unsafe { node.version.owned() }
    });

    fn record(&self) -> Record<'_> {
        Record::Node(self)
    }
}

impl<P: Paging> Describe for Node<P> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Height(self.height()));
        self.keys.iter().for_each(|key| tell(Part::Key(key)));
        tell(Part::VersionField(self.version.state()));
        tell(Part::FlagField(self.flag.state()));
        for child in self.children.iter() {
            tell(Part::ChildField(child.state()));
        }
    }
}

/// A child pointer, with a value that was read from it.
pub struct Edge<'g, P: Paging> {
    pub parent: NodeRef<'g, P>,
    pub index: usize,
    child: Ptr<Either, P::Backend>,
}

impl<P: Paging> Clone for Edge<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Paging> Copy for Edge<'_, P> {}

impl<'g, P: Paging> Edge<'g, P> {
    #[inline(always)]
    pub fn read(parent: NodeRef<'g, P>, index: usize, step: Step, guard: &'g Guard<P>) -> Self {
        let child = parent.get().children[index].follow(step, guard).ptr();
        Self {
            parent,
            index,
            child,
        }
    }

    /// Reads a pointer that no thread can be changing.
    pub fn peek(parent: NodeRef<'g, P>, index: usize, guard: &'g Guard<P>) -> Option<Self> {
        let child = parent.get().children[index].peek(guard)?.ptr();
        Some(Self {
            parent,
            index,
            child,
        })
    }

    #[inline]
    pub fn ptr(self) -> Ptr<Either, P::Backend> {
        self.child
    }

    #[inline(always)]
    pub fn child(self) -> Child<'g, P> {
        // SAFETY: the height gives the type, and the pointer was read under the guard.
        unsafe { Child::new(self.parent.is_lowest(), self.child) }
    }
}

/// The routing key at which a span starts. The first span has none.
pub type Low<'g, P> = Option<&'g Key<P>>;

/// Edges from the root down. Each Node on it was in the tree, with that child, at some time
/// during the search.
pub struct Path<'g, P: Paging> {
    pub root: NodeRef<'g, P>,
    /// A tree grows only when its top is full, and each Node below has two children or more. So
    /// its height is at most the logarithm of its size, and 72 is never reached.
    pub edges: Inline<Edge<'g, P>, 72>,
}

impl<'g, P: Paging> Path<'g, P> {
    #[inline(always)]
    pub fn new(root: NodeRef<'g, P>) -> Self {
        let edges = Inline::default();
        Self { root, edges }
    }

    /// Becomes the way from the root to a leaf, taking the child that `route` picks in each Node.
    #[inline(always)]
    pub fn search(
        &mut self,
        route: impl Fn(&Node<P>) -> usize,
        guard: &'g Guard<P>,
    ) -> LeafRef<'g, P> {
        self.edges.truncate(0);
        let (mut node, mut index) = (self.root, 0);
        loop {
            match self.descend(node, index, guard) {
                Child::Leaf(leaf) => {
                    Leaf::prefetch(leaf.ptr());
                    self.prefetch_for_refresh();
                    return leaf;
                }
                Child::Node(child) => {
                    child.ptr().prefetch((8 + size_of::<Key<P>>()) * P::FAN_OUT);
                    (node, index) = (child, route(child.get()));
                }
            }
        }
    }

    /// Starts to load what Propagate will read, while the leaf is on its way.
    #[inline(never)]
    fn prefetch_for_refresh(&self) {
        if !P::Backend::EXPLORED {
            for edge in self.edges.iter().skip(2) {
                let field = &edge.parent.get().version;
                field
                    .peek_ptr()
                    .inspect(|&version| Branch::prefetch(version));
                prefetch_to_write(field, 0);
            }
        }
    }

    /// Adds an edge from `node`, which is the root or the child at the end of the path.
    #[inline(always)]
    pub fn descend(
        &mut self,
        node: NodeRef<'g, P>,
        index: usize,
        guard: &'g Guard<P>,
    ) -> Child<'g, P> {
        let edge = Edge::read(node, index, Step::Search, guard);
        self.edges.push(edge);
        edge.child()
    }

    /// Becomes the way to the leaf that now covers the start of a span.
    pub fn search_low(&mut self, low: Low<'_, P>, guard: &'g Guard<P>) {
        self.search(|node| low.map_or(0, |low| node.route::<Key<P>>(low)), guard);
    }

    /// Where the span of the last edge's child starts.
    #[inline]
    pub fn low(&self) -> Low<'g, P> {
        let mut upward = self.edges.iter().rev();
        upward.find_map(|edge| edge.parent.get().low_of(edge.index))
    }

    /// Panics if the path is empty.
    #[inline]
    pub fn last(&self) -> Edge<'g, P> {
        self.edges[self.edges.len() - 1]
    }
}
