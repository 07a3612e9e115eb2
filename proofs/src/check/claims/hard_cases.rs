//! The situations for which the proofs take most care. A search that meets none says little.

use crate::check::analysis::{Algorithm, Analysis, Cause};

/// A situation that a search must reach.
#[derive(Debug)]
pub struct HardCase {
    /// What happens. It is also the name of its counter.
    pub name: &'static str,
    /// In which algorithm.
    pub algorithm: Algorithm,
    /// How often it happens in an execution.
    pub count: fn(&Analysis<'_>) -> usize,
}

const fn case(
    algorithm: Algorithm,
    name: &'static str,
    count: fn(&Analysis<'_>) -> usize,
) -> HardCase {
    HardCase {
        name,
        algorithm,
        count,
    }
}

/// Every hard case.
#[rustfmt::skip]
pub static HARD_CASES: [HardCase; 8] = [
    case(Algorithm::Trie, "trie: both Refreshes fail", both_refreshes_fail),
    case(Algorithm::Trie, "trie: several arrivals at one step", several_arrivals),
    case(Algorithm::Bst, "BST: both Refreshes fail", both_refreshes_fail),
    case(Algorithm::Bst, "BST: several arrivals at one step", several_arrivals),
    case(Algorithm::Bst, "BST: a helper makes the child CAS", helped_swings),
    case(Algorithm::Bst, "BST: backtracking past a marked Node", backtracks),
    case(Algorithm::Bst, "BST: a retroactive arrival", retroactive_arrivals),
    case(Algorithm::Bst, "BST: a Refresh of a removed Node", removed_refreshes),
];

fn both_refreshes_fail(run: &Analysis<'_>) -> usize {
    run.double_refreshes
        .iter()
        .filter(|d| d.failures == 2)
        .count()
}

/// Only the root counts: lower down, a lone Insert hands on several updates at once.
fn several_arrivals(run: &Analysis<'_>) -> usize {
    let groups = run.nodes[run.root].arrival_groups();
    groups.filter(|group| group.len() > 1).count()
}

fn helped_swings(run: &Analysis<'_>) -> usize {
    let owners = run.swings.iter().filter_map(|swing| {
        let owner = run.trace.operations[run.updates[swing.update?].operation].thread;
        Some((owner, run.trace.entries[swing.step].thread))
    });
    owners.filter(|(owner, thread)| owner != thread).count()
}

fn backtracks(run: &Analysis<'_>) -> usize {
    run.updates.iter().map(|update| update.marked_popped).sum()
}

/// A failed update reads its leaf from a parent that has already been removed.
fn retroactive_arrivals(run: &Analysis<'_>) -> usize {
    let arrivals = run.nodes.iter().flat_map(|node| &node.arrivals);
    arrivals
        .filter(|a| matches!(a.cause, Cause::Found { read } if a.since < read))
        .count()
}

fn removed_refreshes(run: &Analysis<'_>) -> usize {
    let successful = run.refreshes.iter().filter(|refresh| refresh.succeeded);
    successful
        .filter(|refresh| !run.nodes[refresh.node].is_reachable(refresh.cas))
        .count()
}
