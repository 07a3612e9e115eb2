//! The static trie with fan-out `F`, tuned for speed.
//!
//! It is the paper's algorithm with `F` children to a Node. The version fields of a
//! Node's children lie side by side in the Node, for Refresh to read in one sweep. A Node
//! is made when the first key below it is inserted, and lives as long as the trie.
//!
//! The lowest Nodes are [`bits`] in a set, and [`values`] in a map or multiset.

mod bits;
mod values;

use std::array;
use std::iter;
use std::ptr::NonNull;

use crossbeam_utils::CachePadded;

use super::{Bounded, Pairs, Structure};
use crate::entries::Entries;
use crate::memory::{Fresh, Heap, Link, Shared, Update};
use crate::propagate::{Refresh, propagate};
use crate::sync::trace::{Event, Row, RowOf, Step};
use crate::sync::{Backend, Lazy};
use crate::universe::{Universe, UniverseError};
use crate::version::{Branch, Child, Leaf, Wide};

type Value<L> = <<L as Leaf>::Entries as Entries>::Value;

/// What differs between the lowest Nodes of a set and those of a map.
pub trait Lowest<const F: usize, B: Backend>: Leaf {
    /// What such a Node has beside its version field.
    type State: Send + Sync;

    fn state() -> Self::State;

    /// The value at an offset, according to the Node itself.
    fn stored(version: Option<&Self>, state: &Self::State, offset: usize) -> Option<Value<Self>>;

    fn fill(trie: &WideTrie<Self, F, B>, key: u64, value: Value<Self>);

    /// Tells an explorer of the fields in the state of a new Node, whose first key this is.
    fn report(_state: &Self::State, _first: u64) {}
}

/// Tells an explorer of one field for each child, of `span` keys each from `first` on.
fn report_row<T, B: Backend>(of: RowOf, fields: &[T], first: u64, span: u64) {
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

struct Node<L: Lowest<F, B>, const F: usize, B: Backend> {
    /// The parent, and this Node's place among its children.
    parent: Option<(NonNull<Self>, usize)>,
    /// The keys that each child covers.
    span: u64,
    children: Children<L, F, B>,
}

// SAFETY: `parent` is in effect a shared reference to the Node that owns this one.
unsafe impl<L: Lowest<F, B>, const F: usize, B: Backend> Send for Node<L, F, B> {}
// SAFETY: as for `Send`.
unsafe impl<L: Lowest<F, B>, const F: usize, B: Backend> Sync for Node<L, F, B> {}

enum Children<L: Lowest<F, B>, const F: usize, B: Backend> {
    Internal {
        nodes: [Lazy<Node<L, F, B>, B>; F],
        versions: [Link<Branch<L, F, B>, B>; F],
    },
    Lowest {
        versions: [Link<L, B>; F],
        /// `F` of them. A set's are `F * F` words, too many to pass over the stack.
        states: Box<[L::State]>,
    },
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Node<L, F, B> {
    fn new(parent: Option<(NonNull<Self>, usize)>, span: u64) -> Self {
        let children = if span == L::SPAN {
            Children::Lowest {
                versions: array::from_fn(|_| Link::default()),
                states: (0..F).map(|_| L::state()).collect(),
            }
        } else {
            Children::Internal {
                nodes: array::from_fn(|_| Lazy::default()),
                versions: array::from_fn(|_| Link::default()),
            }
        };
        Self {
            parent,
            span,
            children,
        }
    }

    /// Tells an explorer of a new Node's children, once the Node is where it will stay.
    fn report(&self, first: u64) {
        let span = self.span;
        match &self.children {
            Children::Internal { nodes, versions } => {
                report_row::<_, B>(RowOf::Versions(0), versions, first, span);
                report_row::<_, B>(RowOf::Pointers, nodes, first, span);
            }
            Children::Lowest { versions, states } => {
                report_row::<_, B>(RowOf::Versions(0), versions, first, span);
                for (i, state) in (0..).zip(states) {
                    L::report(state, first + i * span);
                }
            }
        }
    }

    /// Visits the Node and those below it in key order, each with its first key. It
    /// recurses no deeper than the logarithm of the universe.
    fn visit(&self, first: u64, visitor: &mut impl FnMut(&Self, u64)) {
        visitor(self, first);
        if let Children::Internal { nodes, .. } = &self.children {
            for (i, node) in (0..).zip(nodes) {
                if let Some(node) = node.peek() {
                    node.visit(first + i * self.span, visitor);
                }
            }
        }
    }
}

pub struct WideTrie<L: Lowest<F, B>, const F: usize, B: Backend> {
    root_version: Box<CachePadded<Link<Branch<L, F, B>, B>>>,
    /// Always filled. Unlike a `Box`, it may move while children point to its Node.
    root: Lazy<Node<L, F, B>, B>,
    universe: Universe,
    heap: Heap<B>,
}

/// An internal Node with its version field, which is in its parent.
struct Internal<'g, L: Lowest<F, B>, const F: usize, B: Backend> {
    node: &'g Node<L, F, B>,
    version: &'g Link<Branch<L, F, B>, B>,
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
                Children::Lowest { versions, .. } => self.gather_from(versions, old, update),
            }
        })
    }
}

/// Where a key belongs.
struct Place<'g, L: Lowest<F, B>, const F: usize, B: Backend> {
    parent: &'g Node<L, F, B>,
    version: &'g Link<L, B>,
    state: &'g L::State,
    offset: usize,
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> WideTrie<L, F, B> {
    #[inline]
    fn root_node(&self) -> &Node<L, F, B> {
        self.root.peek().expect("the root is made with the trie")
    }

    /// Finds the lowest Node of a key of the universe, making the Nodes above it if need be.
    #[inline]
    fn place(&self, key: u64) -> Place<'_, L, F, B> {
        let (mut node, mut offset) = (self.root_node(), key);
        loop {
            let (index, rest) = Wide::<L, F, B>::split(offset, node.span);
            let index = index as usize;
            match &node.children {
                Children::Internal { nodes, .. } => {
                    let mut is_new = false;
                    let child = nodes[index].get_or_init(|| {
                        is_new = B::EXPLORED;
                        Node::new(Some((node.into(), index)), node.span / F as u64)
                    });
                    if is_new {
                        child.report(key - rest);
                    }
                    (node, offset) = (child, rest);
                }
                Children::Lowest { versions, states } => {
                    return Place {
                        parent: node,
                        version: &versions[index],
                        state: &states[index],
                        offset: rest as usize,
                    };
                }
            }
        }
    }

    /// Propagates from `node` to the root.
    #[inline]
    fn propagate_from<'g>(&'g self, node: &'g Node<L, F, B>, update: &mut Update<'g, B>) {
        let mut next = Some(node);
        let path = iter::from_fn(|| {
            let node = next?;
            // SAFETY: a Node's parent owns it, and so outlives it.
            let parent = node
                .parent
                .map(|(parent, i)| (unsafe { parent.as_ref() }, i));
            next = parent.map(|(parent, _)| parent);
            let version = match parent.map(|(parent, i)| (&parent.children, i)) {
                Some((Children::Internal { versions, .. }, i)) => &versions[i],
                _ => &**self.root_version,
            };
            Some(Internal { node, version })
        });
        // SAFETY: these are all the ancestors, from the bottom up.
        unsafe { propagate(path, update) }
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Bounded for WideTrie<L, F, B> {
    const MAX_UNIVERSE: u64 = 1 << 48;
    const DEFAULT_UNIVERSE: u64 = 1 << 32;

    fn new(universe: Universe) -> Result<Self, UniverseError> {
        const {
            assert!(
                2 <= F && F <= 1024,
                "a trie's fan-out must be from 2 to 1024"
            )
        }
        let mut span = L::SPAN;
        while span * (F as u64) < universe.size() {
            span *= F as u64;
        }
        let trie = Self {
            root_version: Box::new(CachePadded::new(Fresh::new(Branch::empty(span)).into())),
            root: Lazy::new(Node::new(None, span)),
            universe,
            heap: Heap::default(),
        };
        if B::EXPLORED {
            let root = trie.root();
            let of = RowOf::Versions(root.state().value as usize);
            report_row::<_, B>(of, std::slice::from_ref(root), 0, span * F as u64);
            trie.root_node().report(0);
        }
        Ok(trie)
    }

    #[inline]
    fn universe(&self) -> Universe {
        self.universe
    }

    fn fill(&self, key: u64, value: Value<L>) {
        L::fill(self, key, value);
    }
}

// SAFETY: the heap and the root are its own, and only a Refresh changes the root's field.
unsafe impl<L: Lowest<F, B>, const F: usize, B: Backend> Structure for WideTrie<L, F, B> {
    type Layout = Wide<L, F, B>;
    type Root = Branch<L, F, B>;

    const SHORT_CUT: bool = true;

    fn heap(&self) -> &Heap<B> {
        &self.heap
    }

    #[inline]
    fn root(&self) -> &Link<Branch<L, F, B>, B> {
        &self.root_version
    }

    #[inline]
    fn version<'a>(&self, root: Shared<'a, Self::Root, B>) -> Shared<'a, Self::Root, B> {
        root
    }

    fn from_sorted(
        entries: Pairs<Self::Layout>,
        like: Option<&Self>,
    ) -> Result<Self, UniverseError> {
        Self::filled(entries, like)
    }

    fn leaves(&self) -> Pairs<Self::Layout> {
        let mut found = Vec::new();
        self.write(|trie, update| {
            trie.root_node().visit(0, &mut |node, first| {
                if let Children::Lowest { versions, states } = &node.children {
                    let span = L::SPAN as usize;
                    found.extend((0..F * span).filter_map(|i| {
                        let version = versions[i / span].peek(update.guard()).map(Shared::get);
                        Some((
                            first + i as u64,
                            L::stored(version, &states[i / span], i % span)?,
                        ))
                    }));
                }
            })
        });
        found
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Drop for WideTrie<L, F, B> {
    fn drop(&mut self) {
        let (mut branches, mut leaves) = (Vec::from_iter(self.root_version.peek_ptr()), Vec::new());
        self.root_node()
            .visit(0, &mut |node, _| match &node.children {
                Children::Internal { versions, .. } => {
                    branches.extend(versions.iter().filter_map(Link::peek_ptr));
                }
                Children::Lowest { versions, .. } => {
                    leaves.extend(versions.iter().filter_map(Link::peek_ptr));
                }
            });
        // SAFETY: each is in one version field, so it was never unlinked.
        unsafe {
            self.heap.bury(branches);
            self.heap.bury(leaves);
        }
    }
}
