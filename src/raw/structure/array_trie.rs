//! The wait-free binary trie of the paper's section 3, in its array layout.
//!
//! Node 1 is the root, the children of Node `i` are `2i` and `2i + 1`, and the leaf of
//! key `k` is Node `N + k`. `N` is the universe rounded up to a power of two.
//!
//! The Nodes of one depth share their initial Version, and a null version field stands
//! for it. So a new trie touches no more than one page of its array.

use std::iter;

use super::{Bounded, Pairs, Structure};
use crate::entries::Unique;
use crate::raw::memory::{Fresh, Heap, Link, Ptr, Shared, Update};
use crate::raw::propagate::{Refresh, propagate};
use crate::raw::sync::Layer;
use crate::raw::sync::trace::{Event, Step};
use crate::raw::version::{Binary, Layout, NodeKey};
use crate::universe::{Universe, UniverseError};

const ROOT: usize = 1;

type VersionPtr<L> = Ptr<<L as Layout>::Version, <L as Layout>::Backend>;

pub struct Trie<L: Binary> {
    /// Each Node's version field. The root's is never null.
    tree: Box<[Link<L::Version, L::Backend>]>,
    /// The initial Version of each depth. All but the root's live as long as the trie.
    initial: Vec<VersionPtr<L>>,
    universe: Universe,
    heap: Heap<L::Backend>,
}

impl<L: Binary<Entries = Unique<u64>>> Trie<L> {
    /// The paper's Insert. The key is in the universe.
    pub fn insert(&self, key: u64) -> bool {
        self.update(key, Some(()))
    }

    /// The paper's Delete.
    pub fn delete(&self, key: u64) -> bool {
        self.universe.admit(key).is_ok() && self.update(key, None)
    }

    /// Insert and Delete, which differ only in the bit that they want.
    fn update(&self, key: u64, wanted: Option<()>) -> bool {
        self.write(|trie, update| {
            let leaf = trie.node(trie.tree.len() / 2 + key as usize);
            let old = leaf.version().load(Step::ReadLeaf, update.guard());
            let mut result = L::value(&leaf.or_initial(old)) != wanted.as_ref();
            if result {
                let mut new = update.alloc(L::leaf(NodeKey::Real(key), wanted));
                // In a universe of one key the leaf is the root, and so the clock.
                update.succeed(leaf.version(), old, &mut new);
                let old = old.map(Shared::ptr);
                result = leaf
                    .version()
                    .install(Step::WriteLeaf, old, Some(new))
                    .is_ok();
                if result && let Some(old) = old {
                    // SAFETY: this CAS unlinked it, and Propagate follows.
                    unsafe { update.retire(old) }
                }
            }
            // A failed update propagates too: the update that it saw must be linearized
            // before it returns.
            let ancestors = iter::successors(leaf.parent(), |x| x.parent());
            // SAFETY: these are all the ancestors, from the bottom up.
            unsafe { propagate(ancestors, update) };
            result
        })
    }
}

impl<L: Binary> Trie<L> {
    fn node(&self, index: usize) -> Node<'_, L> {
        Node { trie: self, index }
    }

    /// The Nodes that have left their initial Version.
    /// With no update in progress, every ancestor of such a Node is one too.
    fn touched(&self) -> Vec<(usize, VersionPtr<L>)> {
        let version = |index: usize| Some((index, self.tree.get(index)?.peek_ptr()?));
        let mut found = Vec::from_iter(version(ROOT));
        let mut next = 0;
        while let Some(&(index, _)) = found.get(next) {
            found.extend([2 * index, 2 * index + 1].into_iter().filter_map(version));
            next += 1;
        }
        found
    }
}

struct Node<'g, L: Binary> {
    trie: &'g Trie<L>,
    index: usize,
}

impl<L: Binary> Clone for Node<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Binary> Copy for Node<'_, L> {}

impl<'g, L: Binary> Node<'g, L> {
    fn parent(self) -> Option<Self> {
        (self.index != ROOT).then(|| self.trie.node(self.index / 2))
    }

    fn depth(self) -> usize {
        self.index.ilog2() as usize
    }

    fn least_key(self) -> u64 {
        let levels_below = self.trie.initial.len() - 1 - self.depth();
        ((self.index << levels_below) - self.trie.tree.len() / 2) as u64
    }

    fn or_initial(
        self,
        version: Option<Shared<'g, L::Version, L::Backend>>,
    ) -> Shared<'g, L::Version, L::Backend> {
        // SAFETY: only a Node below the root can be null, and its initial Version lives as
        // long as the trie.
        version.unwrap_or_else(|| unsafe { Shared::new(self.trie.initial[self.depth()]) })
    }
}

impl<'g, L: Binary<Entries = Unique<u64>>> Refresh<'g, L::Backend> for Node<'g, L> {
    type Version = L::Version;

    fn version(self) -> &'g Link<L::Version, L::Backend> {
        &self.trie.tree[self.index]
    }

    fn gather(
        self,
        _old: Option<Shared<'g, L::Version, L::Backend>>,
        update: &mut Update<'g, L::Backend>,
    ) -> Option<Fresh<L::Version, L::Backend>> {
        let [left, right] = [0, 1].map(|side| self.trie.node(2 * self.index + side));
        let read = |x: Self| x.or_initial(x.version().load(Step::ReadChildVersion, update.guard()));
        let (v_left, v_right) = (read(left), read(right));
        // SAFETY: whoever replaces a child's Version refreshes this Node before retiring it.
        Some(update.alloc(unsafe { L::join(&NodeKey::Real(right.least_key()), v_left, v_right) }))
    }
}

impl<L: Binary<Entries = Unique<u64>>> Bounded for Trie<L> {
    const MAX_UNIVERSE: u64 = 1 << 30;
    const DEFAULT_UNIVERSE: u64 = 1 << 20;

    fn new(universe: Universe) -> Result<Self, UniverseError> {
        let leaves = universe.size().next_power_of_two() as usize;
        let mut tree = Link::nulls(2 * leaves).ok_or(UniverseError::OutOfMemory {
            universe: universe.size(),
        })?;
        let mut versions = vec![Fresh::new(L::leaf(NodeKey::Infinity1, None))];
        for below in 0..leaves.ilog2() as usize {
            let child = versions[below].share();
            // SAFETY: the child is an initial Version below the root, freed with the trie.
            versions.push(Fresh::new(unsafe {
                L::join(&NodeKey::Infinity1, child, child)
            }));
        }
        let initial: Vec<_> = versions.into_iter().rev().map(Fresh::publish).collect();
        // SAFETY: from now on it is the root's Version like any other.
        tree[ROOT] = unsafe { Link::to(initial[0]) };
        L::Backend::trace(|| Event::NewTrie {
            base: tree[0].address(),
            stride: size_of_val(&tree[0]),
            leaves,
            initial: initial.iter().map(|version| version.address()).collect(),
        });
        Ok(Self {
            tree,
            initial,
            universe,
            heap: Heap::with_sites_in_nodes(false),
        })
    }

    fn universe(&self) -> Universe {
        self.universe
    }

    fn fill(&self, key: u64, (): ()) {
        self.insert(key);
    }
}

// SAFETY: the heap and the root are its own, and only a Refresh changes the root's field.
unsafe impl<L: Binary<Entries = Unique<u64>>> Structure for Trie<L> {
    type Layout = L;
    type Root = L::Version;

    fn heap(&self) -> &Heap<L::Backend> {
        &self.heap
    }

    fn root(&self) -> &Link<L::Version, L::Backend> {
        &self.tree[ROOT]
    }

    #[inline]
    fn version<'a>(
        &self,
        root: Shared<'a, Self::Root, L::Backend>,
    ) -> Shared<'a, Self::Root, L::Backend> {
        root
    }

    fn from_sorted(entries: Pairs<L>, like: Option<&Self>) -> Result<Self, UniverseError> {
        Self::filled(entries, like)
    }

    fn leaves(&self) -> Pairs<L> {
        self.write(|trie, update| {
            let leaves = (0..).zip(&trie.tree[trie.tree.len() / 2..]);
            leaves
                .filter_map(|(key, leaf)| Some((key, *L::value(leaf.peek(update.guard())?.get())?)))
                .collect()
        })
    }
}

impl<L: Binary> Drop for Trie<L> {
    fn drop(&mut self) {
        let present = self.touched().into_iter().map(|(_, version)| version);
        // SAFETY: each is in one version field, or is initial, and was never unlinked.
        unsafe { self.heap.bury(present.chain(self.initial.drain(1..))) }
    }
}
