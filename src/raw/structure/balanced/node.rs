//! The balanced tree's Nodes, and what their pointers lead to.

use super::protocol::FlagWord;
use crate::raw::memory::{Draft, Erased, Guard, Link, Maker, Object, Shared, Tail};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Describe, Part, Record, Step};
use crate::raw::version::paged::{Any, Branch, Head, Level, Routing, Schema};

pub type NodeRef<'g, B> = Shared<'g, Node<B>, B>;

/// The height of a group's top, whose children are the members, each of a height of its own.
pub const GROUP: u16 = u16::MAX;

#[repr(C)]
pub struct Node<B: Backend> {
    pub head: Head,
    pub routing: Routing<B>,
    /// Never null. Each is a Node or a cell, one lower than this.
    pub children: Tail<Link<Head, B>>,
    /// Null until its first reader fills it.
    pub version: Link<Branch<B>, B>,
    pub flag: FlagWord<B>,
}

impl<B: Backend> Node<B> {
    /// A Node with room for `degree` children, and none of them yet.
    #[inline]
    pub fn draft(
        level: Level,
        routing: Routing<B>,
        (height, degree): (u16, usize),
        maker: &mut Maker<'_, B>,
    ) -> Draft<Self, B> {
        maker.draft(Tail::<Link<Head, B>>::bytes(degree), |spare| Self {
            head: Head::new(degree, height, Some(level)),
            routing,
            // SAFETY: the Node never gives it up.
            children: unsafe { spare.tail(degree) },
            version: Link::default(),
            flag: FlagWord::default(),
        })
    }

    #[inline]
    pub fn level(&self) -> Level {
        self.head.level.expect("a Node has one")
    }

    /// Whether each child is a whole tree, which grows and shrinks by itself.
    #[inline]
    pub fn holds_trees(&self) -> bool {
        self.level() == Level::Root || self.head.height == GROUP
    }
}

impl<B: Backend> Object for Node<B> {
    const DROPS: bool = false;

    /// A Refresh may be about to land on a removed Node, so its last Version is known only now.
    const OWNED: Option<fn(&Self) -> Option<Erased>> = Some(|node| {
        // SAFETY: only a Refresh that replaces a Version retires it, and none replaced this.
        unsafe { node.version.owned() }
    });

    fn record(&self) -> Record<'_> {
        Record::Node(self)
    }
}

impl<B: Backend> Describe for Node<B> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Height(self.head.height.into()));
        self.routing.describe(self.children.len(), tell);
        tell(Part::VersionField(self.version.state()));
        tell(Part::FlagField(self.flag.state()));
        for child in self.children.iter() {
            tell(Part::ChildField(child.state()));
        }
    }
}

/// A leaf, a branch or a Node that stays alive for `'g`.
pub struct Child<'g, B> {
    pub ptr: Any<B>,
    pub head: &'g Head,
}

impl<B> Clone for Child<'_, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B> Copy for Child<'_, B> {}

impl<'g, B: Backend> From<NodeRef<'g, B>> for Child<'g, B> {
    #[inline(always)]
    fn from(node: NodeRef<'g, B>) -> Self {
        // SAFETY: it lives as long as the reference.
        unsafe { Self::new(node.ptr().cast()) }
    }
}

/// A [`Child`] that is no leaf.
pub enum Inner<'g, B: Backend> {
    Branch(&'g Branch<B>),
    Node(&'g Node<B>),
}

impl<'g, B: Backend> Child<'g, B> {
    /// # Safety
    /// It stays alive for `'g`.
    #[inline(always)]
    pub unsafe fn new(ptr: Any<B>) -> Self {
        // SAFETY: each of the three starts with a head.
        let head = unsafe { ptr.get() };
        Self { ptr, head }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.head.len as usize
    }

    #[inline(always)]
    pub fn height(self) -> usize {
        self.head.height.into()
    }

    #[inline(always)]
    pub fn node(self) -> Option<NodeRef<'g, B>> {
        // SAFETY: the head gives the type.
        (self.head.is_node()).then(|| unsafe { Shared::new(self.ptr.cast()) })
    }

    #[inline(always)]
    pub fn inner(self) -> Option<Inner<'g, B>> {
        // SAFETY: the head gives the type.
        unsafe {
            if self.head.is_node() {
                Some(Inner::Node(self.ptr.cast().peek()))
            } else {
                (self.height() > 0).then(|| Inner::Branch(self.ptr.cast().peek()))
            }
        }
    }

    /// Whether it is under a third full, or is an empty leaf or has one child.
    #[inline]
    pub fn is_short(self, schema: &Schema<B>) -> bool {
        is_short(self.height(), self.len(), schema)
    }
}

/// [`Child::is_short`], of something with this height and length.
#[inline(always)]
pub fn is_short<B: Backend>(height: usize, len: usize, schema: &Schema<B>) -> bool {
    match height {
        0 => len < (schema.leaf / 3).max(1),
        _ => len < (schema.fan_out / 3).max(2),
    }
}

impl<'g, B: Backend> Inner<'g, B> {
    #[inline(always)]
    pub fn routing(&self) -> &'g Routing<B> {
        match self {
            Self::Branch(branch) => &branch.routing,
            Self::Node(node) => &node.routing,
        }
    }

    /// The address of a child, which stays alive for `'g`. Panics if there is none.
    #[inline(always)]
    pub fn child(&self, index: usize, guard: &'g Guard<B>) -> Any<B> {
        match *self {
            Self::Branch(branch) => branch.child(index).expect("it has that child"),
            Self::Node(node) => node.children[index].follow(Step::Search, guard).ptr(),
        }
    }
}

/// Calls `each` with every object of a subtree that has this schema, but for the last Versions of
/// Nodes, which go with those.
///
/// # Safety
/// The subtree is alive, and no thread can be changing it. `each` may free what it gets, but
/// only when this has returned.
pub unsafe fn each_object<B: Backend>(
    (subtree, height): (Any<B>, usize),
    schema: &Schema<B>,
    each: &mut dyn FnMut(Erased),
) {
    // SAFETY: the caller's promise covers all that is below.
    unsafe {
        let Some(inner) = (height > 0).then(|| Child::new(subtree).inner()).flatten() else {
            schema.typed.erase_entries(subtree, each);
            return each(schema.typed.erase_leaf(subtree));
        };
        let routing = inner.routing();
        routing.erase().map(&mut *each);
        match inner {
            Inner::Branch(branch) => {
                for child in branch.children() {
                    each_object((child, branch.height() - 1), routing.schema, each);
                }
                each(subtree.cast::<Branch<B>>().erase());
            }
            Inner::Node(node) => {
                for child in node.children.iter().filter_map(Link::peek_ptr) {
                    each_object((child, Child::new(child).height()), routing.schema, each);
                }
                each(subtree.cast::<Node<B>>().erase());
            }
        }
    }
}
