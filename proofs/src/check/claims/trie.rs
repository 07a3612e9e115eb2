//! The claims about the trie alone.

use std::ops::Range;

use super::Evaluations;
use super::shared::{distinct, list, name, perform, prefixes, red_black_keys};
use crate::check::analysis::{Analysis, Version, VersionId};

/// Claim 2. The Version tree of a Node is perfect, with as many leaves as the Node has keys.
/// It does not speak of red-black Versions.
pub fn version_trees_are_perfect(run: &Analysis<'_>, out: &mut Evaluations) {
    fn is_perfect(run: &Analysis<'_>, version: VersionId, leaves: i64) -> bool {
        match run.versions[version] {
            Version::Internal { children, .. } => {
                leaves > 1 && children.iter().all(|&v| is_perfect(run, v, leaves / 2))
            }
            _ => leaves == 1,
        }
    }
    for (x, node) in run.nodes.iter().enumerate() {
        let leaves = node.keys.end - node.keys.start;
        for (at, version) in node.version.values() {
            if !matches!(run.versions[version], Version::RedBlack(_)) {
                out.require(is_perfect(run, version, leaves), at, || {
                    let x = name(run, x);
                    format!("the Version of {x} is not a perfect tree of {leaves} leaves")
                });
            }
        }
    }
}

/// Claim 8. Updates that arrive at a leaf at the same step are all Inserts of its key, or
/// all Deletes of it.
pub fn simultaneous_arrivals_are_of_one_kind(run: &Analysis<'_>, out: &mut Evaluations) {
    for (x, node) in run.nodes.iter().enumerate() {
        let together = |group: &&[_]| node.children.is_none() && group.len() > 1;
        for group in node.arrival_groups().filter(together) {
            let updates = || group.iter().map(|arrival| arrival.update);
            let alike = updates().all(|update| run.op(update) == run.op(group[0].update));
            out.require(alike, group[0].since, || {
                format!(
                    "{} arrive together at {}",
                    list(run, updates()),
                    name(run, x)
                )
            });
        }
    }
}

/// Claim 10. For each key, the root's Ops is a prefix of the Ops of that key's leaf.
pub fn root_ops_are_a_prefix_of_the_leafs(run: &Analysis<'_>, out: &mut Evaluations) {
    for at in run.nodes[run.root].ops_changes() {
        let leaf = |key| {
            run.search_path(run.root, key, at)
                .last()
                .unwrap_or(run.root)
        };
        prefixes(run, run.root, leaf, at, out);
    }
}

/// Claim 11. In a Node's Version tree, the leaf in a key's position has the sum 1 exactly if
/// the last of the Node's Ops on that key is an Insert. A red-black Version has just those
/// keys, in order.
pub fn versions_hold_the_result_of_ops(run: &Analysis<'_>, out: &mut Evaluations) {
    let (mut configs, mut held, mut expected) = (Vec::new(), Vec::new(), Vec::new());
    for (x, node) in run.nodes.iter().enumerate() {
        let changes = node.version.changes().chain(node.ops_changes());
        for &at in distinct(&mut configs, changes) {
            held.clear();
            ones(run, node.version.at(at), node.keys.clone(), &mut held);
            perform(run, node.ops(at), &mut expected);
            out.require(held == expected, at, || {
                let x = name(run, x);
                format!("the Version of {x} holds {held:?}, but its Ops give {expected:?}")
            });
        }
    }
}

/// Appends the keys that a Version over `keys` holds.
fn ones(run: &Analysis<'_>, version: VersionId, keys: Range<i64>, held: &mut Vec<i64>) {
    match run.versions[version] {
        Version::Leaf { sum, .. } => held.extend((sum == 1).then_some(keys.start)),
        Version::Internal { children, .. } => {
            let middle = keys.start.midpoint(keys.end);
            ones(run, children[0], keys.start..middle, held);
            ones(run, children[1], middle..keys.end, held);
        }
        Version::RedBlack(nodes) => red_black_keys(nodes, nodes.len().checked_sub(1), held),
    }
}
