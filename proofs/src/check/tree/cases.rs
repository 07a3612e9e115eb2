//! The steps and races of the balanced tree that a search must reach.

use super::Run;
use crate::check::Counters;
use crate::execution::trace::heap::{Heap, NodeId, Swing, TAG};
use crate::execution::trace::{Event, Step, TracedKey};

/// What one swing of a child pointer does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeChange {
    ReplaceLeaf,
    /// An update of several keys copies all that is above its leaves.
    ReplaceSubtree,
    SplitLeaf,
    SplitNode,
    Grow,
    MergeLeaves,
    ShareLeaves,
    MergeNodes,
    ShareNodes,
    Shrink,
    /// The top of a cell becomes a Node.
    Thaw,
    /// A Node above cells becomes a branch.
    Freeze,
}

impl TreeChange {
    /// From how much of each height leaves the tree and enters it, and whether an entry changes.
    /// In this a branch counts as a Node.
    pub fn of(heap: &Heap<'_>, swing: &Swing, writes: bool) -> Self {
        let [left, entered] = [&swing.left, &swing.entered].map(|all| {
            let of_trees = all
                .iter()
                .map(|&x| &heap.nodes[x])
                .filter(|x| !x.is_group());
            of_trees.map(|x| x.height())
        });
        let count =
            |height| [&left, &entered].map(|all| all.clone().filter(|&own| own == height).count());
        let [was_high, is_high] = [&left, &entered].map(|all| all.clone().max());
        let lowest = left.clone().min().unwrap_or(0);
        let is_cell = |x: &NodeId| heap.nodes[*x].is_cell();
        match (writes, lowest, count(lowest)) {
            (true, 0, [1, 1]) if swing.left.iter().all(is_cell) => Self::ReplaceLeaf,
            (true, 0, [1, (2..)]) if is_high > was_high => Self::Grow,
            (true, 0, [1, (2..)]) if count(1)[1] > count(1)[0] => Self::SplitNode,
            (true, 0, [1, (2..)]) => Self::SplitLeaf,
            (true, ..) => Self::ReplaceSubtree,
            (false, 0, [1, 1]) => Self::ReplaceLeaf,
            (false, _, [1, 1]) if swing.left.iter().all(is_cell) => Self::Thaw,
            (false, _, [1, 1]) => Self::Freeze,
            _ if is_high < was_high => Self::Shrink,
            (false, 0, [_, 1]) => Self::MergeLeaves,
            (false, 0, _) => Self::ShareLeaves,
            (false, _, [_, 1]) => Self::MergeNodes,
            (false, ..) => Self::ShareNodes,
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
    Thaw "cell thawed",
    Freeze "Node frozen",
}

/// A race, and how often it happens in an execution.
type Race = (&'static str, fn(&Heap<'_>) -> usize);

const RACES: [Race; 9] = [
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
    ("tree: a lost swing keeps its leaf", |heap| {
        kept_leaves(
            heap,
            |step, field| step == Step::Search && is_root(heap, field),
            2,
        )
    }),
    ("tree: a leaf is kept for a later Version", |heap| {
        kept_leaves(heap, |step, _| step == Step::ReadRoot, 1)
    }),
    (
        "tree: a plan is carried without running again",
        carried_plans,
    ),
];

/// What a swing of a group's top does: it writes both members, or one and has read the other.
const OF_GROUP: [[&str; 2]; 2] = [
    [
        "group: one member read beside another operation",
        "group: one member read by a helper",
    ],
    [
        "group: two members changed beside another operation",
        "group: two members changed by a helper",
    ],
];

/// The names of the situations that the search of a group must reach too.
pub fn group_cases() -> impl Iterator<Item = &'static str> {
    OF_GROUP.into_iter().flatten()
}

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
        let writes = run.flow.made_at(swing.step);
        let change = TreeChange::of(heap, swing, !writes.is_empty());
        let mut names = Vec::from_iter(CHANGES.iter().filter(|it| it.0 == change).map(|it| it.1));
        if let Some(top) = heap.nodes.get(swing.old).filter(|old| old.is_group()) {
            let member = |key| {
                top.keys()
                    .partition_point(|&low| low <= TracedKey::Real(key))
            };
            let are_two = writes
                .iter()
                .any(|it| member(it.key) != member(writes[0].key));
            names.push(OF_GROUP[usize::from(are_two)]);
        }
        for [beside, helped] in names {
            counters.add(beside, is_beside.into());
            counters.add(helped, is_helped.into());
        }
    }
    if trace.divide.is_some() {
        group_cases().for_each(|name| counters.add(name, 0));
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

fn is_root(heap: &Heap<'_>, field: usize) -> bool {
    heap.field(field).is_some_and(|(x, _)| x == heap.root)
}

/// The swings of a leaf whose maker has made so many accesses of some kind since it made that.
fn kept_leaves(heap: &Heap<'_>, is_wanted: impl Fn(Step, usize) -> bool, least: usize) -> usize {
    let keeps = |swing: &&Swing| {
        let leaves = (swing.entered.iter().map(|&x| &heap.nodes[x])).filter(|x| x.is_leaf());
        let Some((made, maker)) = leaves.map(|leaf| leaf.made).min().zip(swing.operation) else {
            return false;
        };
        let thread = heap.trace.operations[maker].thread;
        let since = heap.trace.entries[made..swing.step].iter().filter(|entry| {
            entry.thread == thread
                && matches!(entry.event, Event::Access { step, field, .. } if is_wanted(step, field))
        });
        since.count() >= least
    };
    heap.swings.iter().filter(keeps).count()
}

/// The operations that make a change on a later root Version than their closure last saw.
fn carried_plans(heap: &Heap<'_>) -> usize {
    let trace = heap.trace;
    let is_carried = |&operation: &usize| {
        let is_own = |&&at: &&usize| trace.operation_at(at) == Some(operation);
        let swing = heap
            .swings
            .iter()
            .find(|it| it.operation == Some(operation));
        let Some((&ran, swing)) = trace.closures.iter().rfind(is_own).zip(swing) else {
            return false;
        };
        let seen_by = |at| {
            let read = (heap.root_reads.iter()).rfind(|it| it.0 == operation && it.1 <= at);
            read.map(|&(_, step)| heap.nodes[heap.root].version.at(step))
        };
        ran < swing.step && seen_by(ran) != seen_by(swing.step)
    };
    (0..trace.operations.len()).filter(is_carried).count()
}

/// The searches that begin after a call of Propagate, and before its Refresh of the root.
fn relocations(heap: &Heap<'_>) -> usize {
    let is_root = |field| is_root(heap, field);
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
