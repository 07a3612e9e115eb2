//! The steps and races of the balanced tree that a search must reach.

use std::cmp::Ordering::{Equal, Greater, Less};

use super::Run;
use crate::check::Counters;
use crate::execution::trace::heap::{Heap, NodeId, TAG};
use crate::execution::trace::{Event, Step};

/// What one swing of a child pointer does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeChange {
    ReplaceLeaf,
    /// An update of several keys copies the Nodes above its leaves.
    ReplaceSubtree,
    SplitLeaf,
    SplitNode,
    Grow,
    MergeLeaves,
    ShareLeaves,
    MergeNodes,
    ShareNodes,
    Shrink,
}

impl TreeChange {
    /// From the heights and degrees of the old child and the new, and whether an entry changes.
    pub fn between(heap: &Heap<'_>, old: NodeId, new: NodeId, writes: bool) -> Self {
        let shape = |x: NodeId| heap.nodes.get(x).map(|x| (x.height(), x.children.len()));
        let [old, new] = [old, new].map(|x: NodeId| shape(x).unwrap_or_default());
        match (new.0.cmp(&old.0), old.0, new.1.cmp(&old.1)) {
            (_, 0, _) => Self::ReplaceLeaf,
            _ if writes => Self::ReplaceSubtree,
            (Greater, ..) => Self::Grow,
            (Less, ..) => Self::Shrink,
            (_, 1, Greater) => Self::SplitLeaf,
            (_, 1, Less) => Self::MergeLeaves,
            (_, 1, Equal) => Self::ShareLeaves,
            (.., Greater) => Self::SplitNode,
            (.., Less) => Self::MergeNodes,
            (.., Equal) => Self::ShareNodes,
        }
    }
}

macro_rules! changes {
    ($($change:ident $name:literal,)+) => {
        /// Each change, with its counters: made while another operation ran, and made by a helper.
        const CHANGES: &[(TreeChange, [&str; 2])] = &[$((
            TreeChange::$change,
            [
                concat!("tree: ", $name, " beside another operation"),
                concat!("tree: ", $name, " by a helper"),
            ],
        ),)+];
    };
}

changes! {
    ReplaceLeaf "leaf replaced",
    SplitLeaf "leaf split",
    SplitNode "Node split",
    Grow "level added",
    MergeLeaves "leaves merged",
    ShareLeaves "leaves shared",
    MergeNodes "Nodes merged",
    ShareNodes "Nodes shared",
    Shrink "level removed",
    ReplaceSubtree "subtree replaced",
}

/// A race, and how often it happens in an execution.
type Race = (&'static str, fn(&Heap<'_>) -> usize);

const RACES: [Race; 6] = [
    ("tree: a mark is taken off again", back_outs),
    ("tree: a fill is beaten by another", lost_fills),
    ("tree: a Refresh gives up on a removed Node", |heap| {
        let doubles = heap.double_refreshes.iter();
        doubles.filter(|d| !d.succeeded && d.failures < 2).count()
    }),
    ("tree: a Version lands in a removed Node", |heap| {
        let installs = heap.refreshes.iter().filter(|refresh| refresh.succeeded);
        (installs.filter(|r| !heap.nodes[r.node].is_reachable(r.cas))).count()
    }),
    ("tree: both Refreshes fail", |heap| {
        let doubles = heap.double_refreshes.iter();
        doubles.filter(|double| double.failures == 2).count()
    }),
    ("tree: Propagate searches again", relocations),
];

/// The names of the situations that a search must reach.
pub fn hard_cases() -> impl Iterator<Item = &'static str> {
    let changes = CHANGES.iter().flat_map(|(_, names)| *names);
    changes.chain(RACES.map(|(name, _)| name))
}

pub(super) fn count(run: &Run<'_>, counters: &mut Counters) {
    let (heap, trace) = (&run.heap, run.heap.trace);
    for swing in heap.swings.iter().filter(|swing| swing.step > heap.start) {
        let Some(owner) = swing.operation.map(|op| trace.operations[op].thread) else {
            continue;
        };
        let is_beside = trace.operations.iter().any(|call| {
            let is_over = call.responded.as_ref().is_some_and(|r| r.0 < swing.step);
            call.thread != owner && call.invoked < swing.step && !is_over
        });
        let is_helped = trace.entries[swing.step].thread != owner;
        let writes = !run.flow.made_at(swing.step).is_empty();
        let change = TreeChange::between(heap, swing.old, swing.new, writes);
        for &(_, [beside, helped]) in CHANGES.iter().filter(|(kind, _)| *kind == change) {
            counters.add(beside, is_beside.into());
            counters.add(helped, is_helped.into());
        }
    }
    for (name, count) in RACES {
        counters.add(name, count(heap) as u64);
    }
}

fn back_outs(heap: &Heap<'_>) -> usize {
    let of_node = |(x, node): (NodeId, &crate::execution::trace::heap::Node<'_>)| {
        let is_mark = |word| heap.info_in(word).is_some_and(|i| heap.infos[i].node != x);
        let cleanings = node
            .word
            .values()
            .filter(|&(at, word)| at > 0 && word & TAG == 0);
        cleanings
            .filter(|&(at, _)| is_mark(node.word.at(at - 1)))
            .count()
    };
    heap.nodes.iter().enumerate().map(of_node).sum()
}

fn lost_fills(heap: &Heap<'_>) -> usize {
    let failures = heap.refreshes.iter().filter(|refresh| !refresh.succeeded);
    let events = failures.map(|refresh| &heap.trace.entries[refresh.cas].event);
    (events.filter(|event| {
        matches!(
            event,
            Event::Access {
                step: Step::Fill,
                ..
            }
        )
    }))
    .count()
}

/// The searches that begin after a call of Propagate, and before its Refresh of the root.
fn relocations(heap: &Heap<'_>) -> usize {
    let is_root = |field| heap.field(field).is_some_and(|(x, _)| x == heap.root);
    let (mut propagating, mut count) = (Vec::new(), 0);
    for entry in &heap.trace.entries[heap.start..] {
        match entry.event {
            Event::Propagate => propagating.push(entry.thread),
            Event::Invoke(_) => propagating.retain(|&thread| thread != entry.thread),
            Event::Refreshed { field } if is_root(field) => {
                propagating.retain(|&thread| thread != entry.thread);
            }
            Event::Access {
                step: Step::Search,
                field,
                ..
            } => count += usize::from(propagating.contains(&entry.thread) && is_root(field)),
            _ => {}
        }
    }
    count
}
