//! The balanced tree: a lock-free relaxed (a,b)-tree with the paper's Versions.
//!
//! Entries are in immutable leaves, all at the same depth. A [`node`] has routing keys that
//! never change, so it covers one span of keys for life. Every change is a [`replace`]ment of
//! one subtree, made with [`build`] from the Nodes that it has [`opened`], swung by the
//! [`protocol`], and carried to the root as in [`refresh`]. Its clients are:
//!
//! | client | replaces |
//! |---|---|
//! | [`single`] | the leaf of one entry |
//! | [`rebalance`] | a full child or a short one and its neighbour, with their parent |
//! | [`rewrite`] | the paths to all that a [`plan`] reads or writes, after a [`pause`] if need be |
//!
//! An insertion first splits a full leaf, and before that any full parent. A change that leaves
//! something *short*, under a third full, afterwards joins it with a neighbour. Until then the
//! tree is merely relaxed: nothing but its size depends on those bounds.
//!
//! `docs/balanced-tree.md` argues that this is linearizable, lock-free and safe to reclaim.

mod build;
mod keys;
mod node;
mod opened;
mod pause;
mod plan;
mod protocol;
mod rebalance;
mod refresh;
mod replace;
mod rewrite;
mod single;

use std::borrow::Borrow;
use std::ops::RangeBounds;

pub use single::End;

use super::{Decide, Ordered, Pairs, Structure, Writes, decide_as_query};
use crate::memory::{Heap, Link, Ptr, Shared};
use crate::propagate::double_refresh;
use crate::universe::UniverseError;
use crate::version::paged::{At, Branch, Key, Paged, Paging};
use build::{Builder, Sizes, evenly, with_room};
use node::{Child, Edge, Guard, Node, NodeRef, Update};
use pause::{Losses, Pause};
use plan::{Plan, Reads};
use single::Aim;

pub struct Tree<P: Paging> {
    root: Ptr<Node<P>, P::Backend>,
    pause: Pause<P::Backend>,
    heap: Heap<P::Backend>,
}

impl<P: Paging> Ordered for Tree<P> {
    #[inline]
    fn modify<Q: Ord + ?Sized>(&self, key: &Q, decide: impl Decide<Paged<P>>)
    where
        Key<P>: Borrow<Q>,
    {
        self.modify_at(key, decide);
    }

    #[inline]
    fn update<Q: Ord + ?Sized>(&self, key: &Q, decide: impl Decide<Paged<P>>)
    where
        Key<P>: Borrow<Q>,
    {
        self.update_at(key, decide);
    }
}

impl<P: Paging> Tree<P> {
    /// [`Ordered::modify`], for a key or an [`End`]. At an end, `decide` does not insert.
    #[inline]
    pub fn modify_at(&self, aim: impl Aim<P>, decide: impl Decide<Paged<P>>) {
        self.pause.observe();
        self.write(|tree, update| single::modify(tree.root_node(), aim, decide, update));
    }

    /// [`Ordered::update`], for a key or an [`End`]. At an end, `decide` does not insert.
    pub fn update_at(&self, aim: impl Aim<P>, mut decide: impl Decide<Paged<P>>) {
        loop {
            self.pause.observe();
            let is_done = decide_as_query(
                self,
                |root| aim.entry(At::Branch(root)),
                &mut decide,
                |tree, decide, update| single::modify(tree.root_node(), aim, decide, update),
            );
            if is_done {
                return;
            }
        }
    }

    /// Runs `body` on a root Version, as a query, and atomically makes the writes that it
    /// returns if nothing that it has noted as read has changed. If something has, `body` runs
    /// again. A key that is written counts as read.
    pub fn transact<R>(
        &self,
        mut body: impl for<'a> FnMut(At<'a, P>, &mut Reads<'a, P>) -> (R, Writes<Paged<P>>),
    ) -> R {
        let plan = |root: &Branch<P>| {
            let mut reads = Reads::new(root);
            let (result, writes) = body(At::Branch(root), &mut reads);
            let plan = (!writes.is_empty()).then(|| Plan::writing(reads, writes));
            (result, plan)
        };
        self.carry_out(plan).0
    }

    /// Makes all the writes at once.
    pub fn apply(&self, writes: Writes<Paged<P>>) {
        self.transact(|_, _| ((), writes.clone()));
    }

    /// Removes all keys in the range at once, and returns their weight.
    pub fn remove_range<Q: Ord + ?Sized>(&self, range: &impl RangeBounds<Q>) -> usize
    where
        Key<P>: Borrow<Q>,
    {
        let plan = |root: &Branch<P>| ((), Some(Plan::removing(root, range)));
        self.carry_out(plan).1
    }

    /// Makes a plan for one root Version after another, until one succeeds or there is nothing
    /// to do. Returns what came with that one, and the weight that it removed.
    fn carry_out<R>(&self, mut plan: impl FnMut(&Branch<P>) -> (R, Option<Plan<P>>)) -> (R, usize) {
        let mut losses = Losses::default();
        loop {
            let turn = self.pause.take_turn(&losses);
            let reading = self.begin_read();
            let (result, plan) = plan(reading.get());
            plan.iter().for_each(Plan::report);
            let is_query = |plan: &Plan<P>| {
                plan.footprint.is_empty() || (plan.is_idle && self.may_short_cut())
            };
            let Some(plan) = plan.filter(|plan| !is_query(plan)) else {
                return (result, 0);
            };
            let size = plan.size(reading.get());
            // The pause ends with the attempt, before any garbage is freed.
            let removed = reading.update(self, |tree, seen, update| {
                let removed = rewrite::attempt(tree.root_node(), seen, plan, update);
                losses.add(size, turn);
                removed
            });
            if let Some(removed) = removed {
                return (result, removed);
            }
        }
    }

    /// Builds a tree from sorted entries. `sizes` deals out so many things at each height.
    fn build<S: Sizes>(entries: Pairs<Paged<P>>, sizes: impl Fn(usize, usize) -> S) -> Self {
        let build = |update: &mut Update<'_, P>| {
            let (mut builder, leaves) = (Builder::<P> { update }, sizes(0, entries.len()));
            let (mut row, mut height) = (builder.load(entries, leaves), 0);
            while height == 0 || row.len() > 1 {
                height += 1;
                let nodes = sizes(height, row.len());
                row = builder.nodes(row, nodes, true).collect();
            }
            let root = builder.root(row.remove(0)).ptr();
            builder.update.confirm();
            root
        };
        let tree = Self {
            // SAFETY: it only makes objects.
            root: unsafe { Update::<P>::building(build) },
            pause: Pause::default(),
            heap: Heap::default(),
        };
        // SAFETY: the root lives as long as `tree`, and has no ancestor. Its Refresh fills
        // every Version below it, and replaces none.
        unsafe { Update::<P>::building(|update| double_refresh(Shared::new(tree.root), update)) };
        tree
    }

    #[inline]
    fn root_node(&self) -> NodeRef<'_, P> {
        // SAFETY: the root is freed only with the tree.
        unsafe { Shared::new(self.root) }
    }

    /// All that is below the root, with the leaves in key order. It means something only while
    /// no update is in progress.
    fn children<'g>(&'g self, guard: &'g Guard<P>) -> impl Iterator<Item = Child<'g, P>> {
        let mut waiting = Vec::from_iter(Edge::peek(self.root_node(), 0, guard));
        std::iter::from_fn(move || {
            let child = waiting.pop()?.child();
            if let Child::Node(node) = child {
                let below = |index| Edge::peek(node, index, guard);
                waiting.extend((0..node.degree()).rev().filter_map(below));
            }
            Some(child)
        })
    }
}

// SAFETY: the heap and the root are the tree's own, and only a Refresh changes the root's field.
unsafe impl<P: Paging> Structure for Tree<P> {
    type Layout = Paged<P>;

    const SHORT_CUT: bool = true;

    #[inline]
    fn heap(&self) -> &Heap<P::Backend> {
        &self.heap
    }

    #[inline]
    fn root(&self) -> &Link<Branch<P>, P::Backend> {
        &self.root_node().get().version
    }

    fn from_sorted(entries: Pairs<Self::Layout>, _: Option<&Self>) -> Result<Self, UniverseError> {
        Ok(Self::build(entries, |height, total| {
            let capacity = if height == 0 { P::LEAF } else { P::FAN_OUT };
            evenly(total, with_room(total, capacity))
        }))
    }

    fn shaped(entries: Pairs<Self::Layout>, levels: &[Vec<usize>]) -> Self {
        Self::build(entries, |height, total| {
            assert_eq!(levels[height].iter().sum::<usize>(), total);
            levels[height].iter().copied()
        })
    }

    fn leaves(&self) -> Pairs<Self::Layout> {
        self.write(|tree, update| {
            let mut pairs = Vec::new();
            for child in tree.children(update.guard()) {
                if let Child::Leaf(leaf) = child {
                    let entries = leaf.entries(0..leaf.len());
                    pairs.extend(entries.map(|entry| (entry.key.clone(), entry.value.clone())));
                }
            }
            pairs
        })
    }
}

impl<P: Paging> Drop for Tree<P> {
    fn drop(&mut self) {
        let (mut nodes, mut leaves) = (vec![self.root], Vec::new());
        // SAFETY: no other thread can use the tree.
        for child in self.children(&unsafe { Guard::<P>::new() }) {
            match child {
                Child::Leaf(leaf) => leaves.push(leaf.ptr()),
                Child::Node(node) => nodes.push(node.ptr()),
            }
        }
        // SAFETY: all are reachable, so alive and never unlinked. One live leaf has each box.
        unsafe {
            for leaf in leaves.iter().map(|leaf| leaf.get()) {
                self.heap.bury(leaf.keys.boxes().iter().copied());
                self.heap.bury(leaf.values.boxes().iter().copied());
            }
            self.heap.bury(nodes);
            self.heap.bury(leaves);
        }
    }
}
