//! Claims 13 to 16: what the paper takes from Ellen, Fatourou, Helga and Ruppert.

use crate::check::analysis::{Analysis, Span};
use crate::check::claims::Evaluations;
use crate::check::claims::shared::name;

/// Claim 13. When a Node's child pointer changes, the Node is reachable and not marked.
pub fn only_unmarked_reachable_nodes_change(run: &Analysis<'_>, out: &mut Evaluations) {
    for swing in &run.swings {
        let node = &run.nodes[swing.parent];
        let marked = node.marked.is_some_and(|since| since <= swing.step);
        let holds = !marked && node.is_reachable(swing.step);
        out.require(holds, swing.step + 1, || {
            let state = if marked { "marked" } else { "not reachable" };
            format!(
                "a child of {} changes while it is {state}",
                name(run, swing.parent)
            )
        });
    }
}

/// Claim 14. A Node that was on a key's search path, and is reachable, is still on it. This
/// compares whole spans of keys, and so covers keys that no operation names.
pub fn nodes_stay_on_search_paths(run: &Analysis<'_>, out: &mut Evaluations) {
    for (x, node) in run.nodes.iter().enumerate() {
        let mut before: Option<Span> = None;
        for (at, place) in node.place.values() {
            if let Some(place) = place
                && let Some(before) = before.replace(place.span)
            {
                out.require(place.span.covers(before), at, || {
                    format!("{} leaves a search path, and stays reachable", name(run, x))
                });
            }
        }
    }
}

/// Claim 15. Each Node that an update's search reaches was on the search path for its key
/// at some time between the update's call and then.
pub fn visited_nodes_were_on_the_path(run: &Analysis<'_>, out: &mut Evaluations) {
    for (id, update) in run.updates.iter().enumerate() {
        let invoked = run.trace.operations[update.operation].invoked;
        for visit in &update.visits {
            let last = run.nodes[visit.child].last_on_path(update.key, visit.step + 1);
            out.require(last > Some(invoked), visit.step + 1, || {
                let (op, x) = (run.op(id), name(run, visit.child));
                format!("{op} visits {x}, which has not been on its search path since the call")
            });
        }
    }
}

/// Claim 16. Each reachable Node's key is less than that of every ancestor that has it on
/// the left, and no less than that of every other.
pub fn node_tree_is_a_bst(run: &Analysis<'_>, out: &mut Evaluations) {
    for (x, node) in run.nodes.iter().enumerate() {
        for (at, place) in node.place.values() {
            if let Some(place) = place {
                out.require(place.span.contains(node.key), at, || {
                    format!("{} is on the wrong side of an ancestor", name(run, x))
                });
            }
        }
    }
}
