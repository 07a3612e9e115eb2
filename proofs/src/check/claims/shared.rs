//! The claims that the paper makes of both algorithms, and what the others have in common.

use augtree_checker::{History, Operation, validate};
use augtree_model::{Collection, Kind};

use super::Evaluations;
use crate::check::analysis::{Analysis, Arrival, Cause, Config, NodeId, UpdateId, Version};
use crate::execution::trace::RedBlack;
use crate::execution::trace::heap::{Heap, Names};

/// Claims 3 and 33. An internal Version's sum is its left child's plus its right child's.
/// A red-black node holds a key itself, and so adds one.
pub fn sums_add_up(run: &Analysis<'_>, out: &mut Evaluations) {
    for (id, version) in run.versions.iter().enumerate() {
        let mut require = |sum: usize, parts: usize| {
            out.require(sum == parts, run.made[id], || {
                format!("a Version has the sum {sum}, and its parts add up to {parts}")
            });
        };
        match *version {
            Version::Leaf { .. } => {}
            Version::Internal { sum, children, .. } => {
                require(sum, children.iter().map(|&v| run.versions[v].sum()).sum());
            }
            Version::RedBlack(nodes) => {
                for node in nodes {
                    let children = node.children.iter().flatten();
                    require(node.sum, 1 + children.map(|&c| nodes[c].sum).sum::<usize>());
                }
            }
        }
    }
}

/// Claims 4 and 27. Every arrival point of an update comes after its invocation.
pub fn arrivals_follow_the_call(run: &Analysis<'_>, out: &mut Evaluations) {
    for (x, node) in run.nodes.iter().enumerate() {
        for arrival in &node.arrivals {
            let invoked = run.trace.operations[run.updates[arrival.update].operation].invoked;
            let after = match arrival.cause {
                Cause::Found { .. } => arrival.since > invoked,
                _ => arrival.since - 1 > invoked,
            };
            out.require(after, arrival.since, || {
                let op = run.op(arrival.update);
                format!("{op} arrives at {} before it is called", name(run, x))
            });
        }
    }
}

/// Claims 5 and 21. What had arrived at a child before a successful Refresh read the old
/// Version has arrived at the Node by that Refresh's CAS.
pub fn successful_refresh_carries_up(run: &Analysis<'_>, out: &mut Evaluations) {
    for refresh in run.refreshes.iter().filter(|refresh| refresh.succeeded) {
        carried_up(run, refresh.node, refresh.read_old, refresh.cas + 1, out);
    }
}

/// Each update that was at a child of `x`, in any configuration up to `start`, is at `x` in `end`.
pub fn carried_up(
    run: &Analysis<'_>,
    x: NodeId,
    start: Config,
    end: Config,
    out: &mut Evaluations,
) {
    let sides = run.nodes[x].children.iter().flatten();
    for (configs, child) in sides.flat_map(|side| side.periods_until(start)) {
        for arrival in run.nodes[child].ops(*configs.end()) {
            out.require(run.nodes[x].has(arrival.update, end), end, || {
                let (op, child, x) = (run.op(arrival.update), name(run, child), name(run, x));
                format!("{op} was at {child}, and is not carried up to {x}")
            });
        }
    }
}

/// Claims 6 and 19. Of two successful Refreshes of a Node, one reads the old Version after
/// the other's CAS. It is enough to compare each with the one before.
pub fn successful_refreshes_do_not_overlap(run: &Analysis<'_>, out: &mut Evaluations) {
    let mut last_cas = vec![None; run.nodes.len()];
    for refresh in run.refreshes.iter().filter(|refresh| refresh.succeeded) {
        if let Some(cas) = last_cas[refresh.node].replace(refresh.cas) {
            out.require(cas < refresh.read_old, refresh.cas + 1, || {
                let x = name(run, refresh.node);
                format!("a Refresh of {x} succeeds, though another did since it read old")
            });
        }
    }
}

/// Claim 7, and the prose after claim 26. An update that returns has arrived at the root.
pub fn updates_reach_the_root(run: &Analysis<'_>, out: &mut Evaluations) {
    for update in 0..run.updates.len() {
        if let Some(&(returned, _)) = run.response(update) {
            out.require(
                run.nodes[run.root].has(update, returned),
                returned + 1,
                || format!("{} returns before it has reached the root", run.op(update)),
            );
        }
    }
}

/// Claims 9 and 30. For each key, a reachable Node's Ops is a prefix of the Ops of its child
/// on that key's side. The child's only grows, which keeps a prefix a prefix.
pub fn parent_ops_are_a_prefix(run: &Analysis<'_>, out: &mut Evaluations) {
    let mut configs = Vec::new();
    for (x, node) in run.nodes.iter().enumerate() {
        let Some([left, right]) = &node.children else {
            continue;
        };
        let shapes = left
            .changes()
            .chain(right.changes())
            .chain(node.place.changes());
        for &at in distinct(&mut configs, node.ops_changes().chain(shapes)) {
            if node.is_reachable(at) {
                let children = [left.at(at), right.at(at)];
                prefixes(run, x, |key| children[node.side(key)], at, out);
            }
        }
    }
}

/// For each key in `x`'s Ops, they are a prefix of those of the Node `lower(key)`.
pub fn prefixes(
    run: &Analysis<'_>,
    x: NodeId,
    lower: impl Fn(i64) -> NodeId,
    at: Config,
    out: &mut Evaluations,
) {
    let ops = run.nodes[x].ops(at);
    for (index, arrival) in ops.iter().enumerate() {
        let key = run.updates[arrival.update].key;
        if on_key(run, &ops[..index], key).next().is_some() {
            continue;
        }
        let y = lower(key);
        let mut below = on_key(run, run.nodes[y].ops(at), key);
        let is_prefix = on_key(run, ops, key).all(|update| below.next() == Some(update));
        out.require(is_prefix, at, || {
            let [upper, lower] = [x, y].map(|x| list(run, on_key(run, run.nodes[x].ops(at), key)));
            format!(
                "{} has {upper}, but {} has {lower}",
                name(run, x),
                name(run, y)
            )
        });
    }
}

/// Claims 12 and 32. An update returns what it would if all ran one at a time, in their
/// order of arrival at the root.
pub fn updates_answer_in_order(run: &Analysis<'_>, out: &mut Evaluations) {
    answer_in_order(run, true, out);
}

/// Claim 35, and the prose after claim 12. A query returns what it would in that order, if
/// it ran when it reads the root's Version.
pub fn queries_answer_in_order(run: &Analysis<'_>, out: &mut Evaluations) {
    answer_in_order(run, false, out);
}

fn answer_in_order(run: &Analysis<'_>, of_updates: bool, out: &mut Evaluations) {
    let mut set = Collection::new(Kind::Set);
    for (operation, _) in run.linearization() {
        let operation = &run.trace.operations[operation];
        let op = &operation.op;
        if of_updates && !op.is_update() {
            continue;
        }
        let expected = set.apply(op);
        if let Some((returned, response)) = &operation.responded
            && op.is_update() == of_updates
        {
            out.require(*response == expected, returned + 1, || {
                format!("{op} returns {response}, and in that order would return {expected}")
            });
        }
    }
}

/// The paper's conclusion. The linearizability crate, which knows nothing of arrival points,
/// accepts their order as a witness for the history.
pub fn arrival_order_is_a_linearization(run: &Analysis<'_>, out: &mut Evaluations) {
    let operations = run.trace.operations.iter().map(|operation| {
        let (thread, op, invoked) = (operation.thread, operation.op.clone(), operation.invoked);
        match operation.responded.clone() {
            Some((at, response)) => {
                Operation::completed(thread, op, response, invoked as u64, at as u64)
            }
            None => Operation::pending(thread, op, invoked as u64),
        }
    });
    let history: History<_, _> = operations.collect();
    let order: Vec<_> = run
        .linearization()
        .iter()
        .map(|&(index, _)| index)
        .collect();
    let verdict = validate(&Collection::new(Kind::Set), &history, &order);
    out.require(verdict.is_ok(), run.end(), || {
        verdict
            .err()
            .map(|error| error.to_string())
            .unwrap_or_default()
    });
}

/// Runs the updates one at a time on an empty set, and leaves its keys in `set`, in order.
/// Returns the first update whose attached response is not the one that it gets.
pub fn perform(run: &Analysis<'_>, ops: &[Arrival], set: &mut Vec<i64>) -> Option<UpdateId> {
    set.clear();
    let mut wrong = None;
    for arrival in ops {
        let update = &run.updates[arrival.update];
        let found = set.binary_search(&update.key);
        match (found, update.inserts) {
            (Err(index), true) => set.insert(index, update.key),
            (Ok(index), false) => _ = set.remove(index),
            _ => {}
        }
        if arrival.response != (found.is_ok() != update.inserts) {
            wrong.get_or_insert(arrival.update);
        }
    }
    wrong
}

/// Appends the keys of a red-black tree from left to right.
pub fn red_black_keys(nodes: &[RedBlack], top: Option<usize>, keys: &mut Vec<i64>) {
    if let Some(node) = top.map(|top| nodes[top]) {
        red_black_keys(nodes, node.children[0], keys);
        keys.push(node.key);
        red_black_keys(nodes, node.children[1], keys);
    }
}

/// Sorts configurations into `buffer`, each once.
pub fn distinct(buffer: &mut Vec<Config>, configs: impl Iterator<Item = Config>) -> &[Config] {
    buffer.clear();
    configs.for_each(|at| buffer.push(at));
    buffer.sort_unstable();
    buffer.dedup();
    buffer
}

/// The paper's Ops for one key.
fn on_key(run: &Analysis<'_>, ops: &[Arrival], key: i64) -> impl Iterator<Item = UpdateId> {
    let updates = ops.iter().map(|arrival| arrival.update);
    updates.filter(move |&update| run.updates[update].key == key)
}

/// The calls, for a message.
pub fn list(run: &Analysis<'_>, updates: impl Iterator<Item = UpdateId>) -> String {
    let calls: Vec<_> = updates.map(|update| run.op(update).to_string()).collect();
    format!("[{}]", calls.join(", "))
}

/// A Node, for a message.
pub fn name(run: &Analysis<'_>, x: NodeId) -> String {
    Names::of(&Heap::of(run.trace)).node(x).to_owned()
}
