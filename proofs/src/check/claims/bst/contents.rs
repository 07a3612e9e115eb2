//! Claims 28, 29, 31 and 34: the Versions say what the updates did.

use std::iter;

use crate::check::analysis::{Analysis, Span, Version, VersionId};
use crate::check::claims::Evaluations;
use crate::check::claims::shared::{distinct, name, perform, red_black_keys};
use crate::execution::trace::TracedKey;

/// Claim 28. While a Node is reachable, the updates at any Node that ever was in its left
/// subtree have smaller keys than it, and those at any that was in its right subtree do not.
pub fn updates_keep_to_their_side(run: &Analysis<'_>, out: &mut Evaluations) {
    let mut seen = Vec::new();
    for (y, node) in run.nodes.iter().enumerate() {
        seen.clear();
        for below_since in run.shapes_from(run.created) {
            let parent = |x: usize| run.nodes[x].place.at(below_since)?.parent;
            for (x, side) in iter::successors(parent(y), |&(x, _)| parent(x)) {
                if seen.contains(&(x, side)) {
                    continue;
                }
                seen.push((x, side));
                let above = &run.nodes[x];
                let periods = above.place.periods_until(run.end());
                let reachable = periods.filter(|(_, place)| place.is_some());
                let until = reachable.last().map_or(0, |(configs, _)| *configs.end());
                for arrival in node.ops(until) {
                    let holds = above.side(run.updates[arrival.update].key) == side;
                    out.require(holds, below_since.max(arrival.since), || {
                        let (op, y, x) = (run.op(arrival.update), name(run, y), name(run, x));
                        format!("{op} is at {y}, on the wrong side of {x}")
                    });
                }
            }
        }
    }
}

/// Claim 29. A leaf's Version has the leaf's key and no children. A red-black one has that
/// key alone, or none for a sentinel.
pub fn leaf_versions_match_their_leaves(run: &Analysis<'_>, out: &mut Evaluations) {
    let nodes = run.nodes.iter().enumerate();
    for (x, leaf) in nodes.filter(|(_, node)| node.children.is_none()) {
        for (at, version) in leaf.version.values() {
            let holds = match run.versions[version] {
                Version::Leaf { key, .. } => key == leaf.key,
                Version::Internal { .. } => false,
                Version::RedBlack(nodes) => nodes.iter().map(|node| &node.key).eq(leaf.key.real()),
            };
            out.require(holds, at.max(run.made[version]), || {
                format!(
                    "the Version of {} is not a leaf with that key",
                    name(run, x)
                )
            });
        }
    }
}

/// Claim 31. A reachable Node's Version tree is a BST, whose keys are those that its Ops
/// leave in a set. The responses attached to its Ops are the ones that they get there.
pub fn versions_hold_the_result_of_ops(run: &Analysis<'_>, out: &mut Evaluations) {
    let (mut configs, mut held, mut expected) = (Vec::new(), Vec::new(), Vec::new());
    for (x, node) in run.nodes.iter().enumerate() {
        let changes = node.version.changes().chain(node.ops_changes());
        for &at in distinct(&mut configs, changes.chain(node.place.changes())) {
            if !node.is_reachable(at) {
                continue;
            }
            held.clear();
            let ordered = real_keys(run, node.version.at(at), Span::default(), &mut held);
            let wrong = perform(run, node.ops(at), &mut expected);
            out.require(ordered && held == expected && wrong.is_none(), at, || {
                let x = name(run, x);
                match wrong {
                    _ if held != expected => {
                        format!("the Version of {x} holds {held:?}, but its Ops give {expected:?}")
                    }
                    Some(update) => format!("{} has the wrong response at {x}", run.op(update)),
                    None => format!("the Version tree of {x} is not a BST"),
                }
            });
        }
    }
}

/// Appends a Version's keys from left to right, without sentinels. Returns whether every
/// routing key and leaf lies on the right side of those above it.
fn real_keys(run: &Analysis<'_>, version: VersionId, span: Span, held: &mut Vec<i64>) -> bool {
    match run.versions[version] {
        Version::Leaf { key, .. } => {
            held.extend(key.real());
            span.contains(key)
        }
        Version::Internal { key, children, .. } => {
            let [left, right] = span.split(key);
            real_keys(run, children[0], left, held) & real_keys(run, children[1], right, held)
        }
        Version::RedBlack(nodes) => {
            red_black_keys(nodes, nodes.len().checked_sub(1), held);
            held.is_sorted_by(|a, b| a < b)
        }
    }
}

/// Claim 34. Every Version's sum is the number of its leaves that are not sentinels, or of
/// its red-black nodes.
pub fn sums_count_real_keys(run: &Analysis<'_>, out: &mut Evaluations) {
    let mut counts: Vec<usize> = Vec::with_capacity(run.versions.len());
    for (id, version) in run.versions.iter().enumerate() {
        let count = match *version {
            Version::Leaf { key, .. } => usize::from(matches!(key, TracedKey::Real(_))),
            Version::Internal { children, .. } => counts[children[0]] + counts[children[1]],
            Version::RedBlack(nodes) => nodes.len(),
        };
        counts.push(count);
        out.require(version.sum() == count, run.made[id], || {
            format!("a Version of {count} keys has the sum {}", version.sum())
        });
    }
}
