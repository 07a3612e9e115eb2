//! Invariants 5 to 8: no change is lost on its way to the root.

use std::collections::BTreeMap;

use super::Run;
use crate::check::analysis::{Order, Writes};
use crate::check::claims::Evaluations;
use crate::execution::trace::heap::{Config, NULL, NodeId, Shape, Timeline};
use crate::execution::trace::{Event, Step};

impl Run<'_> {
    /// Those of the writes that `x` covers and does not hold. One with no Version owes none.
    fn lacks(&self, x: NodeId, writes: &Writes, at: Config) -> Writes {
        match self.heap.nodes[x].version.at(at) {
            NULL => Writes::default(),
            _ => (writes.and(&self.covered[x])).without(self.flow.held[x].get(at)),
        }
    }
}

/// Invariant 5. Every Version in the tree holds all that any Node or branch of its height has held
/// of its keys: no Refresh loses a change, and no new Node lacks one that those before it had, or
/// ever get.
pub fn no_height_loses_a_change(run: &Run<'_>, out: &mut Evaluations) {
    let heap = &run.heap;
    let installs = heap.refreshes.iter().filter(|refresh| refresh.succeeded);
    let installs = installs.map(|refresh| (refresh.node, refresh.cas + 1));
    let branches = heap.swings.iter().flat_map(|swing| {
        let is_branch = |&&x: &&NodeId| matches!(heap.nodes[x].shape, Shape::Branch(_));
        (swing.entered.iter().filter(is_branch)).map(|&x| (x, swing.step + 1))
    });
    let mut gains = Vec::from_iter(installs.clone().chain(branches));
    gains.sort_by_key(|&(_, at)| at);
    let mut reached = BTreeMap::<usize, Timeline<Writes>>::new();
    for (x, at) in gains {
        let reached = reached.entry(heap.nodes[x].height()).or_default();
        let mut all = reached.get(at).clone();
        all.add(run.flow.held[x].get(at));
        reached.set(at, all);
    }
    let mut require = |x: NodeId, at: Config| {
        let reached = reached.get(&heap.nodes[x].height());
        let lost = reached.map_or_else(Writes::default, |it| run.lacks(x, it.get(at), at));
        out.require(lost.first().is_none(), at, || {
            let (x, write) = (run.name(x), run.write(&lost));
            format!("the Version of {x} lacks {write}, which has already got as high")
        });
    };
    let is_internal = |&x: &NodeId| !heap.nodes[x].is_leaf();
    for (x, at) in installs {
        if heap.nodes[x].is_reachable(at) {
            require(x, at);
        } else {
            let tree = heap.tree(at).into_iter().filter(is_internal);
            tree.for_each(|y| require(y, at));
        }
    }
    for swing in &heap.swings {
        let entered = swing.entered.iter().copied().filter(is_internal);
        entered.for_each(|x| require(x, swing.step + 1));
    }
    versions_come_from_live_nodes(run, out);
}

/// The rule that invariant 5 rests on. A breach takes one preemption, where it takes several
/// more for a change to be lost by it.
fn versions_come_from_live_nodes(run: &Run<'_>, out: &mut Evaluations) {
    let (heap, entries) = (&run.heap, &run.heap.trace.entries);
    for refresh in heap.refreshes.iter().filter(|refresh| refresh.succeeded) {
        let (cas, thread) = (refresh.cas, entries[refresh.cas].thread);
        let installed = heap.nodes[refresh.node].version.at(cas + 1);
        let version = heap.versions.get(installed);
        let Some(source) = version.map(|it| it.covers).filter(|&x| x != NULL) else {
            continue;
        };
        let last_read = entries[..cas].iter().rposition(|entry| {
            let Event::Access { step, .. } = entry.event else {
                return false;
            };
            entry.thread == thread && matches!(step, Step::ReadChild | Step::ReadChildVersion)
        });
        if last_read.is_some_and(|at| !heap.nodes[source].is_reachable(at)) {
            out.require(false, cas + 1, || {
                let (x, source) = (run.name(refresh.node), run.name(source));
                format!(
                    "{x} gets a Version from children that were read while {source} was not live"
                )
            });
        }
    }
}

/// Invariant 6. After a double Refresh, its Node is out of the tree, or holds what its children
/// held before. The root's looks through the top.
pub fn double_refresh_carries_up(run: &Run<'_>, out: &mut Evaluations) {
    let heap = &run.heap;
    for double in &heap.double_refreshes {
        let (x, start, end) = (double.node, double.start, double.end);
        if !heap.nodes[x].is_reachable(end) {
            continue;
        }
        let children = |x: NodeId| {
            let pointers = heap.nodes.get(x).into_iter().flat_map(|x| &x.children);
            pointers.map(|child| child.at(start)).filter(|&y| y != NULL)
        };
        let top = children(x).next().filter(|_| x == heap.root);
        let mut owed = Writes::default();
        children(top.unwrap_or(x)).for_each(|y| owed.add(run.flow.held[y].get(start)));
        let behind = owed.without(run.flow.held[x].get(end));
        out.require(behind.first().is_none(), end + 1, || {
            let (x, write) = (run.name(x), run.write(&behind));
            format!("a double Refresh of {x} leaves {write} behind in a child")
        });
    }
}

/// Invariant 7. When Propagate comes to the root, every Node below holds its part of the
/// update's change, unless it has yet to be filled. A Propagate that follows no swing of its
/// own, as for a plan that is stale, answers for all the changes in the cell that it found.
pub fn propagate_passes_no_ancestor(run: &Run<'_>, out: &mut Evaluations) {
    let heap = &run.heap;
    for double in heap.double_refreshes.iter().filter(|d| d.node == heap.root) {
        let (Some(operation), at) = (double.operation, double.start) else {
            continue;
        };
        let mut owed = found_by(run, operation, at).unwrap_or_default();
        owed.add(&(run.flow).matching(|w| w.operation == Some(operation) && w.step < at));
        if owed.first().is_none() {
            continue;
        }
        let mut below = heap.tree(at).into_iter().skip(1).rev();
        let passed = below.find(|&x| run.lacks(x, &owed, at).first().is_some());
        out.require(passed.is_none(), at + 1, || {
            let x = passed.unwrap_or(heap.root);
            let (write, x) = (run.write(&run.lacks(x, &owed, at)), run.name(x));
            format!("Propagate comes to the root, but has passed {x} by, which lacks {write}")
        });
    }
}

/// The writes in the cell that an update found, if the Propagate that it is in at
/// `now` follows no swing of its own.
fn found_by(run: &Run<'_>, operation: usize, now: usize) -> Option<Writes> {
    let heap = &run.heap;
    let (mut searched, mut found) = (None, None);
    for (step, event) in heap.events_of(operation).take_while(|e| e.0 < now) {
        match *event {
            Event::Access {
                step: Step::Search,
                access,
                ..
            } => searched = Some((step, access.found())),
            Event::Propagate => found = searched,
            _ => {}
        }
    }
    let (read, cell) = found?;
    let mut since = heap.swings.iter().filter(|s| (read..now).contains(&s.step));
    if since.any(|swing| swing.operation == Some(operation)) {
        return None;
    }
    Some(run.flow.held.get(heap.node_at(cell))?.get(read).clone())
}

/// Invariant 8. Each operation's point lies within it, and their order gives every response.
pub fn root_order_is_a_linearization(run: &Run<'_>, out: &mut Evaluations) {
    let order = Order::of(&run.heap, &run.flow, run.execution.scenario.start());
    let holds = order.breach.is_none();
    let (step, why) = order.breach.unwrap_or_default();
    out.require(holds, step + 1, || why);
}
