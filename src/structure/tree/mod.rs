//! The balanced tree: a lock-free relaxed (a,b)-tree with the paper's Versions.
//!
//! Entries are in immutable leaves of up to `L`, all at the same depth. A Node has up to `F`
//! children, and routing keys that never change, so it covers one range of keys for life.
//! An update replaces a leaf by a changed copy, under the flag of [`protocol`], and then
//! propagates as in [`refresh`].
//!
//! Balance is restored by the small steps of [`rebalance`], each of which is atomic and is
//! propagated by itself. An insertion first splits a full leaf, and before that any full
//! parent. A removal that leaves its leaf *short*, under a third full, afterwards joins
//! every short child on its path with a neighbour. Until then the tree is merely relaxed:
//! nothing but its size depends on those bounds.
//!
//! `docs/balanced-tree.md` argues that this is linearizable, lock-free and safe to reclaim.

mod load;
mod node;
mod protocol;
mod rebalance;
mod refresh;

use std::borrow::Borrow;

use super::{Change, Ordered, Pairs, Structure};
use crate::entries::Entries;
use crate::memory::{Fresh, Heap, Link, Ptr, Shared, Update};
use crate::propagate::double_refresh;
use crate::sync::Backend;
use crate::universe::UniverseError;
use crate::version::paged::{Branch, Leaf, Paged};
use node::{Edge, Node, NodeRef, Path, search};
use protocol::Plan;
use rebalance::Due;
use refresh::propagate;

pub struct Tree<E: Entries, const L: usize, const F: usize, B: Backend> {
    root: Ptr<Node<E, L, F, B>, B>,
    heap: Heap<B>,
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Ordered for Tree<E, L, F, B> {
    fn modify<Q: Ord + ?Sized>(
        &self,
        key: &Q,
        mut decide: impl FnMut(Option<&E::Value>) -> Change<E::Key, E::Value>,
    ) where
        E::Key: Borrow<Q>,
    {
        self.heap.update(self, B::pin(), |tree, update| {
            let (root, guard, path) = (tree.root_node(), update.guard(), &mut Path::default());
            let is_short = loop {
                let edge = search(root, key, path, guard);
                let leaf = edge.leaf().get();
                let place = leaf.find(key);
                // Before `decide`, so that without contention that runs once.
                if place.is_err() && leaf.keys().len() == L {
                    rebalance(rebalance::make_room(path), root, key, path, update);
                    continue;
                }
                let change = decide(place.ok().map(|index| &leaf.values()[index]));
                let shrinks = matches!(change, Change::Remove);
                let Some(new) = changed(leaf, place, change, update) else {
                    break false;
                };
                let is_short = shrinks && rebalance::is_short(&new.share());
                if replace_leaf(edge, new, update) {
                    break is_short;
                }
            };
            propagate(root, key, path, update);
            while is_short
                && let Some(due) = {
                    search(root, key, path, guard);
                    rebalance::shortage(path)
                }
            {
                rebalance(due, root, key, path, update);
            }
        });
    }
}

/// A copy of the leaf with the change made at `place`, unless there is none to make.
#[inline]
fn changed<E: Entries, const L: usize, B: Backend>(
    leaf: &Leaf<E, L>,
    place: Result<usize, usize>,
    change: Change<E::Key, E::Value>,
    update: &mut Update<'_, B>,
) -> Option<Fresh<Leaf<E, L>, B>> {
    let (Ok(index) | Err(index)) = place;
    let entry = match change {
        Change::Keep => return None,
        Change::Insert(key, value) => Some((key, value)),
        Change::Replace(value) => Some((leaf.keys()[index].clone(), value)),
        Change::Remove => None,
    };
    let mut new = update.draft::<Leaf<E, L>>();
    new.copy(leaf, 0..index);
    if let Some((key, value)) = entry {
        new.push(key, value);
    }
    new.copy(leaf, index + usize::from(place.is_ok())..leaf.keys().len());
    Some(Leaf::seal(new))
}

/// Tries to put `new` in the place of the edge's leaf. On success the caller propagates.
#[inline]
fn replace_leaf<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    edge: Edge<'g, E, L, F, B>,
    new: Fresh<Leaf<E, L>, B>,
    update: &mut Update<'g, B>,
) -> bool {
    // SAFETY: a fresh leaf replaces a leaf. It is published below, and the caller propagates.
    let done = Plan::replace(edge, update.guard())
        .is_some_and(|plan| unsafe { plan.commit(new.ptr().cast(), update) });
    if done {
        new.publish();
        // SAFETY: this update's flag removed the leaf and is off, and the caller propagates.
        unsafe { update.retire(edge.leaf().ptr()) };
    } else {
        update.discard(new);
    }
    done
}

/// Tries one step of rebalancing on the key's path, and carries it to the root.
#[inline(never)]
fn rebalance<'g, E, const L: usize, const F: usize, B, Q>(
    due: Due,
    root: NodeRef<'g, E, L, F, B>,
    key: &Q,
    path: &mut Path<'g, E, L, F, B>,
    update: &mut Update<'g, B>,
) where
    E: Entries<Key: Borrow<Q>>,
    B: Backend,
    Q: Ord + ?Sized,
{
    // SAFETY: a step that succeeds is propagated.
    if unsafe { rebalance::attempt(due, path, update) }.is_some() {
        propagate(root, key, path, update);
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Tree<E, L, F, B> {
    #[inline]
    fn root_node(&self) -> NodeRef<'_, E, L, F, B> {
        // SAFETY: the root is freed only with the tree.
        unsafe { Shared::new(self.root) }
    }

    /// Every edge, with those to the leaves in key order. It means something only while no
    /// update is in progress.
    fn edges<'g>(&'g self, guard: &'g B::Guard) -> impl Iterator<Item = Edge<'g, E, L, F, B>> {
        let mut waiting = Vec::from_iter(Edge::peek(self.root_node(), 0, guard));
        std::iter::from_fn(move || {
            let edge = waiting.pop()?;
            if !edge.parent.is_lowest() {
                let below = |index| Edge::peek(edge.node(), index, guard);
                waiting.extend((0..edge.node().degree()).rev().filter_map(below));
            }
            Some(edge)
        })
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Structure for Tree<E, L, F, B> {
    type Layout = Paged<E, L, F, B>;

    const SHORT_CUT: bool = true;

    #[inline]
    fn heap(&self) -> &Heap<B> {
        &self.heap
    }

    #[inline]
    fn root(&self) -> &Link<Branch<E, L, F, B>, B> {
        &self.root_node().get().version
    }

    fn from_sorted(entries: Pairs<Self::Layout>, _: Option<&Self>) -> Result<Self, UniverseError> {
        Ok(Self::shaped(entries, &[]))
    }

    fn shaped(entries: Pairs<Self::Layout>, levels: &[Vec<usize>]) -> Self {
        const {
            assert!(2 <= L && L <= 1024, "a tree's LEAF must be from 2 to 1024");
            assert!(4 <= F && F <= 256, "a tree's FAN_OUT must be from 4 to 256");
        }
        let heap = Heap::default();
        let root = heap.update(&(), B::pin(), |(), update| {
            load::build(entries, levels, update)
        });
        let tree = Self { root, heap };
        // SAFETY: the root has no ancestor. Its Refresh fills every Version below it.
        tree.heap.update(&tree, B::pin(), |tree, update| unsafe {
            double_refresh(tree.root_node(), update);
        });
        tree
    }

    fn leaves(&self) -> Pairs<Self::Layout> {
        let guard = B::pin();
        let leaves = self.edges(&guard).filter(|edge| edge.parent.is_lowest());
        leaves
            .map(|edge| edge.leaf().get())
            .flat_map(|leaf| {
                leaf.keys()
                    .iter()
                    .cloned()
                    .zip(leaf.values().iter().cloned())
            })
            .collect()
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Drop for Tree<E, L, F, B> {
    fn drop(&mut self) {
        let (mut nodes, mut leaves) = (vec![self.root], Vec::new());
        for edge in self.edges(&B::pin()) {
            if edge.parent.is_lowest() {
                leaves.push(edge.leaf().ptr());
            } else {
                nodes.push(edge.node().ptr());
            }
        }
        // SAFETY: all are reachable, so no update has unlinked them.
        unsafe {
            self.heap.bury(nodes);
            self.heap.bury(leaves);
        }
    }
}
