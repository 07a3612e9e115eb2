//! The invariants of `docs/balanced-tree.md`, each one function of an execution's heap.
//!
//! None asks what kind of step a swing is. Each is a subtree's replacement by another, and
//! what it changes is the difference between their leaves.

mod arrivals;
mod atomic;
mod cases;
mod shape;

pub use cases::{TreeChange, group_cases, hard_cases};

use super::{Check, Findings};
use crate::check::analysis::{Flow, Writes};
use crate::check::claims::Evaluations;
use crate::execution::trace::heap::{Heap, Names, NodeId, Span};
use crate::{Execution, ExploredType};

/// A statement about the balanced tree, and its check.
pub struct Invariant {
    /// The name of its check and of its counter.
    pub name: &'static str,
    pub statement: &'static str,
    check: fn(&Run<'_>, &mut Evaluations),
}

const fn invariant(
    name: &'static str,
    check: fn(&Run<'_>, &mut Evaluations),
    statement: &'static str,
) -> Invariant {
    Invariant {
        name,
        statement,
        check,
    }
}

/// Every invariant. Of two that break at one step, the earlier here is reported first.
#[rustfmt::skip]
pub static INVARIANTS: [Invariant; 12] = [
    invariant("tree invariant 1", shape::is_a_level_search_tree,
        "the Nodes and cells are a search tree with level leaves and fixed spans"),
    invariant("tree invariant 2", shape::swings_under_flags,
        "a pointer swings only in a live, flagged Node, and removes the marked ones"),
    invariant("tree invariant 3", atomic::swings_do_their_operation,
        "a swing changes no entry, or does all that its operation does"),
    invariant("tree invariant 4", shape::versions_add_up,
        "a Version's children divide its Node's span, and its sums are theirs"),
    invariant("tree invariant 5", arrivals::no_height_loses_a_change,
        "a live Node's Version holds all that any Node or cell of its height has held"),
    invariant("tree invariant 6", arrivals::double_refresh_carries_up,
        "a double Refresh of a live Node carries up all that its children held"),
    invariant("tree invariant 7", arrivals::propagate_passes_no_ancestor,
        "Propagate passes no live ancestor by"),
    invariant("tree invariant 8", arrivals::root_order_is_a_linearization,
        "the order of arrival at the root is a linearization"),
    invariant("tree invariant 9", shape::nothing_reachable_is_retired,
        "nothing is retired while it can be reached"),
    invariant("tree invariant 10", shape::is_balanced_at_rest,
        "at rest, nothing is short that could have a neighbour"),
    invariant("tree invariant 11", atomic::versions_hold_all_or_none,
        "a Version holds all of a change or none"),
    invariant("tree invariant 12", atomic::overlapping_changes_keep_their_order,
        "of two changes that share a key, no Version holds only the later"),
];

pub const CHECK: Check = Check { run, must_reach };

/// An execution of the balanced tree.
struct Run<'t> {
    execution: &'t Execution,
    heap: Heap<'t>,
    flow: Flow,
    /// For each Node, the writes of the keys that it covers.
    covered: Vec<Writes>,
}

impl<'t> Run<'t> {
    fn of(execution: &'t Execution) -> Self {
        let heap = Heap::of(&execution.trace);
        let flow = Flow::of(&heap);
        let spans = heap.nodes.iter().map(|node| node.entry());
        let covered = spans.map(|entry| flow.within(entry.map_or(Span::EMPTY, |(_, span)| span)));
        Self {
            execution,
            covered: covered.collect(),
            heap,
            flow,
        }
    }

    /// A Node, for a message.
    fn name(&self, x: NodeId) -> String {
        Names::of(&self.heap).node(x).to_owned()
    }

    /// An operation, for a message.
    fn call(&self, operation: Option<usize>) -> String {
        let call = operation.map(|operation| &self.heap.trace.operations[operation]);
        call.map_or("no operation".to_owned(), |call| call.op.to_string())
    }

    /// The first of some writes, for a message.
    fn write(&self, writes: &Writes) -> String {
        let write = self.flow.writes[writes.first().expect("a message is about some write")];
        format!(
            "the change of key {} by {}",
            write.key,
            self.call(write.operation)
        )
    }
}

fn must_reach(subject: &ExploredType) -> Vec<&'static str> {
    let invariants = INVARIANTS.iter().map(|invariant| invariant.name);
    let of_group = group_cases().filter(|_| subject.is_group());
    let counters = hard_cases().chain(of_group).chain(invariants);
    counters.filter(|_| subject.is_balanced_tree()).collect()
}

fn run(execution: &Execution, findings: &mut Findings) {
    if !execution.subject.is_balanced_tree() {
        return;
    }
    let run = Run::of(execution);
    for invariant in &INVARIANTS {
        let mut evaluations = Evaluations::default();
        (invariant.check)(&run, &mut evaluations);
        findings.add(invariant.name, evaluations);
    }
    cases::count(&run, &mut findings.counters);
}
