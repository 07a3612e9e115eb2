//! The static trie with fan-out `F`, tuned for speed.
//!
//! It is the paper's algorithm with `F` children to a Node. The version fields of a
//! Node's children lie side by side in the Node, for Refresh to read in one sweep. A Node
//! is made when a key below it is inserted, and is [pruned](prune) soon after the last has gone.
//!
//! The lowest Nodes are [`bits`] in a set, and [`values`] in a map or multiset.

mod bits;
mod node;
mod prune;
mod values;

use std::iter;

use crossbeam_utils::CachePadded;

use super::{Bounded, Pairs, Structure};
use crate::entries::Entries;
use crate::raw::memory::{Fresh, Heap, Link, Ptr, Shared, Update};
use crate::raw::propagate::propagate;
use crate::raw::sync::Backend;
use crate::raw::sync::trace::RowOf;
use crate::raw::version::{Branch, Leaf, Wide};
use crate::universe::{Universe, UniverseError};
use node::{Bottom, Children, Internal, Node, NodeRef, report_row};

type Value<L> = <<L as Leaf>::Entries as Entries>::Value;

/// What differs between the lowest Nodes of a set and those of a map.
pub trait Lowest<const F: usize, B: Backend>: Leaf {
    /// What such a Node has beside its version field.
    type State: Send + Sync + 'static;

    fn state() -> Self::State;

    /// The value at an offset, according to the Node itself.
    fn stored(version: Option<&Self>, state: &Self::State, offset: usize) -> Option<Value<Self>>;

    fn fill(trie: &WideTrie<Self, F, B>, key: u64, value: Value<Self>);

    /// Tells an explorer of the fields in the state of a new Node, whose first key this is.
    fn report(_state: &Self::State, _first: u64) {}
}

pub struct WideTrie<L: Lowest<F, B>, const F: usize, B: Backend> {
    root_version: Box<CachePadded<Link<Branch<L, F, B>, B>>>,
    /// It is never pruned.
    root: Ptr<Node<L, F, B>, B>,
    /// The Nodes on the way to a key, without the lowest.
    depth: usize,
    universe: Universe,
    heap: Heap<B>,
}

/// Where a key belongs.
struct Home<'g, L: Lowest<F, B>, const F: usize, B: Backend> {
    parent: NodeRef<'g, L, F, B>,
    bottom: &'g Bottom<L, F, B>,
    /// Which child of the parent the key is in, and where in that.
    index: usize,
    offset: usize,
}

impl<'g, L: Lowest<F, B>, const F: usize, B: Backend> Home<'g, L, F, B> {
    #[inline]
    fn version(&self) -> &'g Link<L, B> {
        &self.bottom.versions[self.index]
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> WideTrie<L, F, B> {
    #[inline]
    fn root_node(&self) -> NodeRef<'_, L, F, B> {
        // SAFETY: the root is freed only with the trie.
        unsafe { Shared::new(self.root) }
    }

    /// Goes down to the lowest Node of a key of the universe. Those on the way stay in the trie
    /// until the update ends. If one is missing, it is made if the update `makes` Nodes.
    ///
    /// `None` shows that the key is absent, and that the root says so: every update that was ever
    /// below a missing Node has been carried to the root.
    #[inline(always)]
    fn descend<'g>(
        &'g self,
        key: u64,
        makes: bool,
        update: &mut Update<'g, B>,
    ) -> Option<Home<'g, L, F, B>> {
        let (mut at, mut offset) = (self.root_node(), key);
        loop {
            let node = at.get();
            let (index, rest) = Wide::<L, F, B>::split(offset, node.span);
            let index = index as usize;
            let door = match &node.children {
                Children::Internal { nodes, .. } => &nodes[index],
                Children::Lowest(bottom) => {
                    return Some(Home {
                        parent: at,
                        bottom,
                        index,
                        offset: rest as usize,
                    });
                }
            };
            offset = rest;
            at = match door.enter(update.guard()) {
                Some(child) => child,
                None if makes => {
                    let new = Node::new(Some((at.ptr(), index)), node.span / F as u64, update);
                    door.fill(new, update, |new| new.report(key - rest))
                }
                None => return None,
            };
        }
    }

    /// Where a key belongs, for an update that goes on to write its leaf, and so leaves no new Node
    /// unused.
    #[inline]
    fn place<'g>(&'g self, key: u64, update: &mut Update<'g, B>) -> Home<'g, L, F, B> {
        self.descend(key, true, update).expect("it makes the way")
    }

    /// Propagates from `node` to the root.
    #[inline]
    fn propagate_from<'g>(&'g self, node: NodeRef<'g, L, F, B>, update: &mut Update<'g, B>) {
        let mut next = Some(node.get());
        let path = iter::from_fn(|| {
            let node = next?;
            let above = node.above();
            next = above.as_ref().map(|above| above.parent.get());
            let version = above.map_or(&**self.root_version, |above| above.version);
            Some(Internal { node, version })
        });
        // SAFETY: these are all the ancestors, from the bottom up.
        unsafe { propagate(path, update) }
    }

    /// Every Node with its first key, in key order and before its children.
    ///
    /// # Safety
    /// No update is in progress, or the thread has an update's reservation.
    unsafe fn nodes(&self) -> impl Iterator<Item = (NodeRef<'_, L, F, B>, u64)> {
        let mut waiting = vec![(self.root_node(), 0)];
        iter::from_fn(move || {
            let (node, first) = waiting.pop()?;
            if let Children::Internal { nodes, .. } = &node.get().children {
                waiting.extend(nodes.iter().enumerate().rev().filter_map(|(i, door)| {
                    // SAFETY: the caller's promise keeps it alive.
                    let child = unsafe { Shared::new(door.peek()?) };
                    Some((child, first + i as u64 * node.span))
                }));
            }
            Some((node, first))
        })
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
        let (mut span, mut depth) = (L::SPAN, 1);
        while span * (F as u64) < universe.size() {
            (span, depth) = (span * F as u64, depth + 1);
        }
        let trie = Self {
            root_version: Box::new(CachePadded::new(Fresh::new(Branch::empty(span)).into())),
            // SAFETY: it only makes an object.
            root: unsafe { Update::building(|update| Node::new(None, span, update).publish()) },
            depth,
            universe,
            heap: Heap::with_sites_in_nodes(L::Entries::DROPS),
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

    fn reclaim(&self) {
        self.prune_all();
    }

    fn leaves(&self) -> Pairs<Self::Layout> {
        let (mut found, span) = (Vec::new(), L::SPAN as usize);
        self.write(|trie, update| {
            // SAFETY: this is an update.
            for (node, first) in unsafe { trie.nodes() } {
                if let Children::Lowest(bottom) = &node.children {
                    found.extend((0..F * span).filter_map(|i| {
                        let version = bottom.versions[i / span].peek(update.guard());
                        let state = &bottom.states[i / span];
                        let value = L::stored(version.map(Shared::get), state, i % span)?;
                        Some((first + i as u64, value))
                    }));
                }
            }
        });
        found
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> Drop for WideTrie<L, F, B> {
    fn drop(&mut self) {
        // SAFETY: no other thread can use the trie. Each Node is behind one door, and each Version
        // in one field, so none was ever unlinked.
        unsafe {
            let nodes = Vec::from_iter(self.nodes().map(|(node, _)| node.ptr()));
            for node in nodes.iter().map(|node| node.peek()) {
                node.each_version(|version| self.heap.bury_erased(version));
                if let Children::Lowest(bottom) = &node.children {
                    self.heap.bury_site(&bottom.stranded);
                }
            }
            self.heap.bury(nodes);
            self.heap.bury(self.root_version.peek_ptr());
        }
    }
}
