//! The balanced tree's Nodes, and the paths that searches take through them.

use std::borrow::Borrow;

use super::protocol::FlagWord;
use crate::entries::Entries;
use crate::memory::{Erased, Fresh, InPlace, Inline, Link, Object, Ptr, Shared, Update};
use crate::sync::Backend;
use crate::sync::trace::{Describe, Part, Record, Step};
use crate::version::paged::{Branch, Leaf, route};

/// Stands for a leaf or a Node. The height of its parent says which.
pub struct Child;

impl Object for Child {}

pub type NodeRef<'g, E, const L: usize, const F: usize, B> = Shared<'g, Node<E, L, F, B>, B>;

/// A Node's place in the tree, which it keeps for life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is never replaced, and its only child is the top.
    Root,
    /// The highest Node with keys, at this distance from the leaves. The root's Version
    /// stands in for its own, which stays null.
    Top(usize),
    /// Any other Node, at this distance from the leaves.
    Inner(usize),
}

/// What never changes comes first, away from the cache lines that updates write.
#[repr(C)]
pub struct Node<E: Entries, const L: usize, const F: usize, B: Backend> {
    pub level: Level,
    /// One fewer than the children.
    pub keys: Inline<E::Key, F>,
    /// Null past the last child, and nowhere else.
    pub children: [Link<Child, B>; F],
    pub flag: FlagWord<E, L, F, B>,
    /// Null until its first reader fills it.
    pub version: Link<Branch<E, L, F, B>, B>,
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Node<E, L, F, B> {
    /// # Safety
    /// There is one more child than there are keys, and `level` gives their type. If the
    /// Node enters the tree they are in it too; if not, its pointers are never followed.
    pub unsafe fn new(
        level: Level,
        keys: &[&E::Key],
        children: &[Ptr<Child, B>],
        update: &mut Update<'_, B>,
    ) -> Fresh<Self, B> {
        let mut node = update.draft::<Self>();
        node.level = level;
        node.keys.extend(keys.iter().copied().cloned());
        for (link, &child) in node.children.iter_mut().zip(children) {
            // SAFETY: a child is retired only after it has left the tree, and then only
            // older guards can reach a Node that still points to it.
            *link = unsafe { Link::to(child) };
        }
        node.finish()
    }

    /// The distance from the leaves, or 0 for the root.
    #[inline]
    pub fn height(&self) -> usize {
        match self.level {
            Level::Root => 0,
            Level::Top(height) | Level::Inner(height) => height,
        }
    }

    /// Whether the children are leaves.
    #[inline]
    pub fn is_lowest(&self) -> bool {
        self.height() == 1
    }

    #[inline]
    pub fn degree(&self) -> usize {
        self.keys.len() + 1
    }
}

// SAFETY: `init` writes every field.
unsafe impl<E: Entries, const L: usize, const F: usize, B: Backend> InPlace for Node<E, L, F, B> {
    unsafe fn init(node: *mut Self) {
        // SAFETY: the caller promises the place.
        unsafe {
            (&raw mut (*node).level).write(Level::Root);
            Inline::init(&raw mut (*node).keys);
            (&raw mut (*node).children).write(std::array::from_fn(|_| Link::default()));
            (&raw mut (*node).flag).write(FlagWord::default());
            (&raw mut (*node).version).write(Link::default());
        }
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Object for Node<E, L, F, B> {
    /// A Refresh may be about to land on a removed Node, so its last Version is known only now.
    fn owned(&self) -> Option<Erased> {
        // SAFETY: only a Refresh that replaces a Version retires it, and none replaced this.
        unsafe { self.version.owned() }
    }

    fn record(&self) -> Record<'_> {
        Record::Node(self)
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Describe for Node<E, L, F, B> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Height(self.height()));
        self.keys.iter().for_each(|key| tell(Part::Key(key)));
        tell(Part::VersionField(self.version.state()));
        tell(Part::FlagField(self.flag.state()));
        for child in &self.children[..self.degree()] {
            tell(Part::ChildField(child.state()));
        }
    }
}

/// A child pointer, with a value that was read from it.
pub struct Edge<'g, E: Entries, const L: usize, const F: usize, B: Backend> {
    pub parent: NodeRef<'g, E, L, F, B>,
    pub index: usize,
    child: Ptr<Child, B>,
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Clone for Edge<'_, E, L, F, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Copy for Edge<'_, E, L, F, B> {}

impl<'g, E: Entries, const L: usize, const F: usize, B: Backend> Edge<'g, E, L, F, B> {
    #[inline]
    pub fn read(
        parent: NodeRef<'g, E, L, F, B>,
        index: usize,
        step: Step,
        guard: &'g B::Guard,
    ) -> Self {
        let child = parent.get().children[index].follow(step, guard).ptr();
        Self {
            parent,
            index,
            child,
        }
    }

    /// Reads a pointer that no thread can be changing.
    pub fn peek(
        parent: NodeRef<'g, E, L, F, B>,
        index: usize,
        guard: &'g B::Guard,
    ) -> Option<Self> {
        let child = parent.get().children[index].peek(guard)?.ptr();
        Some(Self {
            parent,
            index,
            child,
        })
    }

    #[inline]
    pub fn child(self) -> Ptr<Child, B> {
        self.child
    }

    /// The child of a parent that is not lowest.
    #[inline]
    pub fn node(self) -> NodeRef<'g, E, L, F, B> {
        assert!(!self.parent.is_lowest());
        // SAFETY: the height gives the type, and the pointer was read under the guard.
        unsafe { Shared::new(self.child.cast()) }
    }

    /// The child of a parent that is lowest.
    #[inline]
    pub fn leaf(self) -> Shared<'g, Leaf<E, L>, B> {
        assert!(self.parent.is_lowest());
        // SAFETY: the height gives the type, and the pointer was read under the guard.
        unsafe { Shared::new(self.child.cast()) }
    }
}

/// Edges from the root down. A tree needs twice as many insertions to grow by a level as it
/// needed for the last, so none gets this high.
pub type Path<'g, E, const L: usize, const F: usize, B> = Inline<Edge<'g, E, L, F, B>, 72>;

/// Replaces `path` by the way to the key's leaf, and returns its last edge. Each Node on it
/// was in the tree, with that child, at some time during the call.
#[inline]
pub fn search<'g, E, const L: usize, const F: usize, B, Q>(
    root: NodeRef<'g, E, L, F, B>,
    key: &Q,
    path: &mut Path<'g, E, L, F, B>,
    guard: &'g B::Guard,
) -> Edge<'g, E, L, F, B>
where
    E: Entries<Key: Borrow<Q>>,
    B: Backend,
    Q: Ord + ?Sized,
{
    while path.pop().is_some() {}
    let mut edge = Edge::read(root, 0, Step::Search, guard);
    loop {
        path.push(edge);
        if edge.parent.is_lowest() {
            return edge;
        }
        let node = edge.node();
        node.ptr().prefetch();
        edge = Edge::read(node, route::<F, _, _>(&node.keys, key), Step::Search, guard);
    }
}
