//! Claims 20 and 22 to 26: no update is lost on its way to the root.

use crate::check::analysis::{Analysis, Config, Update, UpdateId};
use crate::check::claims::Evaluations;
use crate::check::claims::shared::{carried_up, name};
use crate::execution::trace::TracedKey;

/// Claim 20. Each update at an internal Node, reachable or not, is at one of its children.
/// When a child is replaced, the new one has every update that the old one had.
pub fn ops_are_downward_closed(run: &Analysis<'_>, out: &mut Evaluations) {
    for (x, node) in run.nodes.iter().enumerate() {
        let Some(sides) = &node.children else {
            continue;
        };
        for arrival in &node.arrivals {
            let swings = sides.iter().flat_map(|side| side.changes());
            for at in (swings.filter(|&at| at > arrival.since)).chain([arrival.since]) {
                let below = sides
                    .iter()
                    .any(|y| run.nodes[y.at(at)].has(arrival.update, at));
                out.require(below, at, || {
                    let (op, x) = (run.op(arrival.update), name(run, x));
                    format!("{op} is at {x}, and at neither of its children")
                });
            }
        }
    }
    for swing in &run.swings {
        let at = swing.step + 1;
        for arrival in run.nodes[swing.old].ops(swing.step) {
            out.require(run.nodes[swing.new].has(arrival.update, at), at, || {
                let (op, old, new) = (
                    run.op(arrival.update),
                    name(run, swing.old),
                    name(run, swing.new),
                );
                format!("{op} was at {old}, and is not at {new}, which takes its place")
            });
        }
    }
}

/// Claim 22. What had arrived at a child before a double Refresh has arrived at the Node by
/// its end.
pub fn double_refresh_carries_up(run: &Analysis<'_>, out: &mut Evaluations) {
    for double in &run.double_refreshes {
        carried_up(run, double.node, double.start, double.end, out);
    }
}

/// The updates that call Propagate, each with the step of that call.
fn propagating<'e>(run: &'e Analysis<'_>) -> impl Iterator<Item = (UpdateId, &'e Update, usize)> {
    let updates = run.updates.iter().enumerate();
    updates.filter_map(|(id, update)| Some((id, update, update.propagates?)))
}

/// The paper's `C_0`: the first configuration in which the update has arrived anywhere.
fn first_arrival(run: &Analysis<'_>, update: UpdateId) -> Option<Config> {
    let arrivals = run.nodes.iter().flat_map(|node| &node.arrivals);
    let own = arrivals.filter(|arrival| arrival.update == update);
    own.map(|arrival| arrival.since).min()
}

/// Claim 23. An update first arrives before it calls Propagate. It does so at the child, on
/// its key's side, of the Node that will be the top of its stack, and that child is then on
/// its search path.
pub fn update_arrives_below_its_stack(run: &Analysis<'_>, out: &mut Evaluations) {
    for (id, update, propagates) in propagating(run) {
        let first = first_arrival(run, id).filter(|&first| first <= propagates);
        let holds = first.zip(update.stack.last()).is_some_and(|(first, &top)| {
            run.nodes[top]
                .child_toward(update.key, first)
                .is_some_and(|below| {
                    let place = run.nodes[below].place.at(first);
                    run.nodes[below].has(id, first)
                        && place
                            .is_some_and(|place| place.span.contains(TracedKey::Real(update.key)))
                })
        });
        out.require(holds, propagates + 1, || {
            let op = run.op(id);
            format!("{op} calls Propagate, and did not arrive just below its stack")
        });
    }
}

/// Claim 24. From its first arrival on, an update is at the first Node of its search path
/// that is not on the stack that it gives to Propagate.
pub fn update_is_at_first_node_off_its_stack(run: &Analysis<'_>, out: &mut Evaluations) {
    for (id, update, propagates) in propagating(run) {
        let Some(first) = first_arrival(run, id) else {
            continue;
        };
        for at in run.shapes_from(first) {
            let mut path = run.search_path(run.root, update.key, at);
            let off = path.find(|x| !update.stack.contains(x)).unwrap_or(run.root);
            out.require(run.nodes[off].has(id, at), at.max(propagates + 1), || {
                let (op, off) = (run.op(id), name(run, off));
                format!("{op} is not at {off}, the first Node off its stack")
            });
        }
    }
}

/// Claim 25. While a Node of an update's stack is on the search path, all its ancestors are
/// older entries. That holds from the paper's `D_i` on: the last configuration, before the
/// search read the Node, with the entry before it on the search path.
pub fn ancestors_are_older_stack_entries(run: &Analysis<'_>, out: &mut Evaluations) {
    for (id, update, propagates) in propagating(run) {
        for (depth, &x) in update.stack.iter().enumerate() {
            let older = &update.stack[..depth];
            let read = update.visits.iter().rfind(|visit| visit.child == x);
            let from = (read.zip(older.last()))
                .and_then(|(read, &above)| run.nodes[above].last_on_path(update.key, read.step));
            for at in run.shapes_from(from.unwrap_or(propagates)) {
                let place = run.nodes[x].place.at(at);
                if place.is_some_and(|place| place.span.contains(TracedKey::Real(update.key))) {
                    let path = run.search_path(run.root, update.key, at);
                    let holds = path.take_while(|&y| y != x).all(|y| older.contains(&y));
                    out.require(holds, at.max(propagates + 1), || {
                        let (op, x) = (run.op(id), name(run, x));
                        format!("{x} has an ancestor that is not before it on the stack of {op}")
                    });
                }
            }
        }
    }
}

/// Claim 26. By the end of its own double Refresh of a Node, reachable or not, an update has
/// arrived there.
pub fn each_iteration_brings_the_update(run: &Analysis<'_>, out: &mut Evaluations) {
    for double in &run.double_refreshes {
        if let Some(update) = double.update {
            let arrived = run.nodes[double.node].has(update, double.end);
            out.require(arrived, double.end, || {
                let (op, x) = (run.op(update), name(run, double.node));
                format!("{op} has refreshed {x}, and has not arrived there")
            });
        }
    }
}
