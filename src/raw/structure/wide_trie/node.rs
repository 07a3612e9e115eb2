//! The wide trie's Nodes, and how one is refreshed.

use std::array;
use std::mem::needs_drop;

use super::Lowest;
use super::prune::Door;
use crate::raw::memory::{Erased, Fresh, Link, Object, Ptr, Shared, Site, Tail, Update};
use crate::raw::propagate::Refresh;
use crate::raw::sync::trace::{Event, Row, RowOf, Step};
use crate::raw::sync::{Backend, Pointer, Word};
use crate::raw::version::{Branch, Child};

pub type NodeRef<'g, L, const F: usize, B> = Shared<'g, Node<L, F, B>, B>;

/// Tells an explorer of one field for each child, of `span` keys each from `first` on.
pub fn report_row<T, B: Backend>(of: RowOf, fields: &[T], first: u64, span: u64) {
    B::trace(|| {
        Event::NewRow(Row {
            of,
            base: fields.as_ptr().addr(),
            stride: size_of::<T>(),
            len: fields.len(),
            first,
            span,
        })
    });
}

pub struct Node<L: Lowest<F, B>, const F: usize, B: Backend> {
    /// The parent, and this Node's place among its children.
    parent: Option<(Ptr<Self, B>, usize)>,
    /// The keys that each child covers.
    pub span: u64,
    pub children: Children<L, F, B>,
}

pub enum Children<L: Lowest<F, B>, const F: usize, B: Backend> {
    Internal {
        nodes: [Door<Node<L, F, B>, B>; F],
        versions: [Link<Branch<L, F, B>, B>; F],
    },
    Lowest(Bottom<L, F, B>),
}

/// The children of a Node that is just above the lowest ones.
pub struct Bottom<L: Lowest<F, B>, const F: usize, B: Backend> {
    pub versions: [Link<L, B>; F],
    /// `F` of them. A set's are `F * F` words, too many to pass over the stack.
    pub states: Tail<L::State>,
    /// What updates have stranded whose Propagate began here.
    pub stranded: Site<B>,
    /// Bit `i % 64` is set for good once such an update was of child `i`.
    pub doubtful: Word<B>,
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Object for Node<L, F, B> {
    /// Only an explorer's atomics may have anything to drop.
    const DROPS: bool = needs_drop::<(Word<B>, Pointer<B>)>();
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Node<L, F, B> {
    #[inline(never)]
    pub fn new(
        parent: Option<(Ptr<Self, B>, usize)>,
        span: u64,
        update: &mut Update<'_, B>,
    ) -> Fresh<Self, B> {
        let is_bottom = span == L::SPAN;
        let room = Tail::<L::State>::bytes(if is_bottom { F } else { 0 });
        let draft = update.draft(room, |spare| Self {
            parent,
            span,
            children: if is_bottom {
                // SAFETY: it goes into this Node.
                let mut states = unsafe { spare.tail(F) };
                states.extend((0..F).map(|_| L::state()));
                Children::Lowest(Bottom {
                    versions: array::from_fn(|_| Link::default()),
                    states,
                    stranded: Site::default(),
                    doubtful: Word::<B>::new(0),
                })
            } else {
                Children::Internal {
                    nodes: array::from_fn(|_| Door::default()),
                    versions: array::from_fn(|_| Link::default()),
                }
            },
        });
        // SAFETY: no Version points to a Node, and only updates walk them.
        unsafe { update.finish_hidden(draft) }
    }

    /// The parent, with the door and the version field that it has for this Node.
    #[inline]
    pub fn above(&self) -> Option<Above<'_, L, F, B>> {
        let (parent, index) = self.parent?;
        // SAFETY: a Node is removed only after its children. This thread's reservation is from
        // before this one was, so it covers the parent too.
        let parent = unsafe { Shared::new(parent) };
        let Children::Internal { nodes, versions } = &parent.get().children else {
            unreachable!("a parent has Nodes below it")
        };
        Some(Above {
            parent,
            door: &nodes[index],
            version: &versions[index],
        })
    }

    /// Gives each Version in the fields of the Node's children.
    ///
    /// # Safety
    /// No thread will write those fields again, and nothing else frees those Versions.
    pub unsafe fn each_version(&self, give: impl FnMut(Erased)) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            match &self.children {
                Children::Internal { versions, .. } => {
                    versions.iter().filter_map(|it| it.owned()).for_each(give);
                }
                Children::Lowest(Bottom { versions, .. }) => {
                    versions.iter().filter_map(|it| it.owned()).for_each(give);
                }
            }
        }
    }

    /// Tells an explorer of the children of a Node that has just entered the trie.
    pub fn report(&self, first: u64) {
        let span = self.span;
        match &self.children {
            Children::Internal { nodes, versions } => {
                report_row::<_, B>(RowOf::Versions(0), versions, first, span);
                report_row::<_, B>(RowOf::Pointers, nodes, first, span);
            }
            Children::Lowest(bottom) => {
                report_row::<_, B>(RowOf::Versions(0), &bottom.versions, first, span);
                for (i, state) in (0..).zip(&*bottom.states) {
                    L::report(state, first + i * span);
                }
            }
        }
    }
}

pub struct Above<'g, L: Lowest<F, B>, const F: usize, B: Backend> {
    pub parent: NodeRef<'g, L, F, B>,
    pub door: &'g Door<Node<L, F, B>, B>,
    pub version: &'g Link<Branch<L, F, B>, B>,
}

/// An internal Node with its version field, which is in its parent.
pub struct Internal<'g, L: Lowest<F, B>, const F: usize, B: Backend> {
    pub node: &'g Node<L, F, B>,
    pub version: &'g Link<Branch<L, F, B>, B>,
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Clone for Internal<'_, L, F, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Copy for Internal<'_, L, F, B> {}

impl<'g, L: Lowest<F, B>, const F: usize, B: Backend> Internal<'g, L, F, B> {
    /// # Safety
    /// `versions` are the version fields of this Node's children.
    #[inline]
    unsafe fn gather_from<C: Child<L::Entries>>(
        self,
        versions: &'g [Link<C, B>; F],
        old: Option<&Branch<L, F, B>>,
        update: &mut Update<'g, B>,
    ) -> Fresh<Branch<L, F, B>, B> {
        let children = array::from_fn(|i| versions[i].load(Step::ReadChildVersion, update.guard()));
        // SAFETY: `Node::new` chose `C` by the span. Whoever replaces a child's Version
        // refreshes this Node before retiring it.
        update.alloc(unsafe { Branch::new(old, self.node.span, children) })
    }
}

impl<'g, L: Lowest<F, B>, const F: usize, B: Backend> Refresh<'g, B> for Internal<'g, L, F, B> {
    type Version = Branch<L, F, B>;

    #[inline]
    fn version(self) -> &'g Link<Self::Version, B> {
        self.version
    }

    #[inline]
    fn gather(
        self,
        old: Option<Shared<'g, Self::Version, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Self::Version, B>> {
        let old = old.map(Shared::get);
        // SAFETY: these are this Node's own children.
        Some(unsafe {
            match &self.node.children {
                Children::Internal { versions, .. } => self.gather_from(versions, old, update),
                Children::Lowest(bottom) => self.gather_from(&bottom.versions, old, update),
            }
        })
    }
}
