//! Which updates have arrived where.
//!
//! The swings that replace a key's leaf put that key's changes in order. A leaf holds all the
//! changes of its keys so far, and a Version what its children hold. So whatever holds one
//! change of a key holds the earlier ones, and a count for each key says it all.

use rustc_hash::FxHashMap;

use super::heap::{Heap, Placed, Span, TreeRecord, holds};
use super::shape::Shape;
use super::{CARRY_OVER, NEW_ANCESTORS, Verdict, ensure};

/// For each key of [`Arrivals::keys`], how many of its changes are held.
pub type Held = Vec<u32>;

/// A key's place in [`Arrivals::keys`], and the number of one of its changes, from 1.
pub type Change = (usize, u32);

pub struct Arrivals {
    /// Every key that an operation names, in order.
    keys: Vec<i64>,
    /// What the leaves hold between them.
    made: Held,
    held: FxHashMap<usize, Held>,
    /// By height, with the root at 0: what any Node, in the tree or out of it, has held.
    reached: Vec<Held>,
    /// When each change arrived at the root.
    at_root: FxHashMap<Change, usize>,
}

fn raise(held: &mut Held, to: &Held) {
    (held.iter_mut().zip(to)).for_each(|(own, other)| *own = (*own).max(*other));
}

impl Arrivals {
    pub fn new(mut keys: Vec<i64>) -> Self {
        keys.sort_unstable();
        keys.dedup();
        Self {
            made: vec![0; keys.len()],
            keys,
            held: FxHashMap::default(),
            reached: Vec::new(),
            at_root: FxHashMap::default(),
        }
    }

    fn place(&self, key: i64) -> usize {
        self.keys.partition_point(|&other| other < key)
    }

    fn within(&self, held: &Held, span: Span) -> Held {
        let only = |(&count, &key): (&u32, &i64)| if holds(span, key) { count } else { 0 };
        held.iter().zip(&self.keys).map(only).collect()
    }

    /// Numbers a new change of the key.
    pub fn make(&mut self, key: i64) -> Change {
        let place = self.place(key);
        self.made[place] += 1;
        (place, self.made[place])
    }

    /// The last change of the key that a leaf holds, which is number 0 if there is none.
    pub fn last_in(&self, leaf: usize, key: i64) -> Change {
        let place = self.place(key);
        (place, self.held[&leaf][place])
    }

    /// When the change arrived at the root.
    pub fn at_root(&self, change: Change) -> Option<usize> {
        (self.at_root.get(&change).copied()).or((change.1 == 0).then_some(0))
    }

    /// Notes what a leaf holds as it enters the tree.
    pub fn enter(&mut self, heap: &Heap<'_>, placed: Placed) {
        if heap.entries(placed.object).is_some() {
            self.held
                .insert(placed.object, self.within(&self.made, placed.span));
        }
    }

    /// What a leaf or a Node holds now. A Node without a Version holds nothing.
    fn now_in(&self, heap: &Heap<'_>, object: usize) -> Option<&Held> {
        let version = heap.node(object).map(|node| heap.read(node.version));
        self.held.get(&version.unwrap_or(object))
    }

    /// What a Refresh of `x` that starts now will find. The root's looks through the top.
    pub fn below(&self, heap: &Heap<'_>, x: usize) -> Held {
        let mut found = vec![0; self.keys.len()];
        let node = heap.node(x).expect("only a Node has a version field");
        for child in node.children.iter().map(|child| heap.read(child.field)) {
            match self.now_in(heap, child) {
                Some(held) => raise(&mut found, held),
                None if node.height == 0 => return self.below(heap, child),
                None => {}
            }
        }
        found
    }

    /// A key of which `x` holds fewer changes than `wanted`.
    pub fn lacking(&self, heap: &Heap<'_>, x: usize, wanted: &Held, span: Span) -> Option<i64> {
        let held = self.now_in(heap, x);
        let lacks =
            |&i: &usize| held.map_or(0, |held| held[i]) < wanted[i] && holds(span, self.keys[i]);
        (0..wanted.len()).find(lacks).map(|place| self.keys[place])
    }

    /// Notes a Version that has just been installed in `x`. Every Version in the tree still
    /// holds all that any Node of its height has held of its keys: no Refresh loses a change,
    /// and no new Node lacks one that the Nodes before it had, or ever get.
    pub fn install(&mut self, heap: &Heap<'_>, shape: &Shape, x: usize, time: usize) -> Verdict {
        let node = heap.node(x).expect("only a Node has a version field");
        let (version, nothing) = (heap.read(node.version), vec![0; self.keys.len()]);
        let mut held = nothing.clone();
        if let Some(TreeRecord::Version { children, .. }) = heap.record(version) {
            let below = children
                .iter()
                .filter_map(|(child, _)| self.held.get(child));
            below.for_each(|child| raise(&mut held, child));
        }
        if self.reached.len() <= node.height {
            self.reached.resize(node.height + 1, nothing);
        }
        if node.height == 0 {
            for (place, (&before, &now)) in self.reached[0].iter().zip(&held).enumerate() {
                (self.at_root).extend((before + 1..=now).map(|number| ((place, number), time)));
            }
        }
        raise(&mut self.reached[node.height], &held);
        self.held.insert(version, held);

        let reached = &self.reached[node.height];
        for &Placed { object, span, .. } in &shape.tree {
            if heap
                .node(object)
                .is_some_and(|y| y.height == node.height && heap.read(y.version) != 0)
                && let Some(key) = self.lacking(heap, object, reached, span)
            {
                let why = format!("a Version lacks a change of key {key} that had got as high");
                return Err((CARRY_OVER, why));
            }
        }
        Ok(())
    }

    /// Propagate is about to refresh the root. Every Node below it that covers the key holds
    /// the change, unless it has yet to be filled.
    pub fn has_climbed(&self, heap: &Heap<'_>, shape: &Shape, (place, number): Change) -> Verdict {
        let key = self.keys[place];
        for placed in shape
            .tree
            .iter()
            .skip(1)
            .filter(|placed| holds(placed.span, key))
        {
            let has = self
                .now_in(heap, placed.object)
                .is_none_or(|held| held[place] >= number);
            ensure!(
                has,
                NEW_ANCESTORS,
                "Propagate has passed an ancestor of key {key} by"
            );
        }
        Ok(())
    }
}
