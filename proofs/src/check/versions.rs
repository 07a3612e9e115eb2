//! The shape, order and sums of every binary Version that the trace shows.
//!
//! Order is asked only of a Version that an operation reads at the root. A removed Node's
//! may hold anything.

use rustc_hash::FxHashMap;

use super::{Findings, VERSIONS};
use crate::Execution;
use crate::execution::trace::{Access, Event, NodeKey, Record, RedBlack, Step, TracedKey, Value};

pub const RED_BLACK: &str = "red-black invariants";

/// What a parent needs to know of a Version.
#[derive(Clone, Copy, Default)]
struct Facts {
    sum: usize,
    /// The least and the greatest key that is present.
    span: Option<(i64, i64)>,
    out_of_order: bool,
}

pub fn check(execution: &Execution, findings: &mut Findings) {
    if execution.subject.is_balanced_tree() {
        return;
    }
    let mut versions = FxHashMap::<usize, Facts>::default();
    for (at, entry) in execution.trace.entries.iter().enumerate() {
        let (object, judged) = match entry.event {
            Event::Allocated {
                object,
                record: Record::Version(ref version),
            } => {
                let judged = match (&version.red_black, version.key) {
                    (Some(nodes), _) => {
                        findings.count(RED_BLACK, 1);
                        red_black(nodes).map_err(|why| (RED_BLACK, why))
                    }
                    (None, Some(key)) => {
                        let child = |side| Some(versions.get(version.children.get(side)?).copied());
                        let facts = match [child(0), child(1)] {
                            [None, None] => {
                                leaf(key, version.entries.first().map(|e| &e.1), version.sum)
                            }
                            [Some(Some(left)), Some(Some(right))] => {
                                internal(key, version.sum, left, right)
                            }
                            _ => Err("a Version's child is not a Version".to_owned()),
                        };
                        facts.map_err(|why| (VERSIONS, why))
                    }
                    (None, None) => continue,
                };
                (object, judged)
            }
            Event::Access {
                step: Step::ReadRoot,
                access: Access::Load { value },
                ..
            } if versions
                .get(&(value as usize))
                .is_some_and(|v| v.out_of_order) =>
            {
                return findings.violate_at(
                    VERSIONS,
                    at,
                    "the root's Version tree is out of order",
                );
            }
            _ => continue,
        };
        match judged {
            Ok(facts) => _ = versions.insert(object, facts),
            Err((check, why)) => return findings.violate_at(check, at, why),
        }
    }
}

fn leaf(key: TracedKey, value: Option<&Value>, sum: usize) -> Result<Facts, String> {
    let (weight, span) = match (key, value) {
        (NodeKey::Real(key), Some(&Value::Copies(copies))) => (copies, Some((key, key))),
        (NodeKey::Real(key), Some(_)) => (1, Some((key, key))),
        _ => (0, None),
    };
    if sum != weight {
        return Err(format!("a leaf of {weight} keys has the sum {sum}"));
    }
    Ok(Facts {
        sum,
        span,
        out_of_order: false,
    })
}

/// A Version that sends keys below `key` to the left.
fn internal(key: TracedKey, sum: usize, left: Facts, right: Facts) -> Result<Facts, String> {
    if sum != left.sum + right.sum {
        let (left, right) = (left.sum, right.sum);
        return Err(format!("a sum of {sum} stands over {left} and {right}"));
    }
    let below = |other: i64| !matches!(key, NodeKey::Real(key) if key <= other);
    let misplaced = left.span.is_some_and(|(_, greatest)| !below(greatest))
        || right.span.is_some_and(|(least, _)| below(least));
    let ends = left.span.or(right.span).zip(right.span.or(left.span));
    Ok(Facts {
        sum,
        span: ends.map(|((least, _), (_, greatest))| (least, greatest)),
        out_of_order: misplaced || left.out_of_order || right.out_of_order,
    })
}

/// Equal black heights and no two reds in a row keep the height within 2 log(n + 1) + 1.
fn red_black(nodes: &[RedBlack]) -> Result<Facts, String> {
    let mut subtrees: Vec<(Facts, usize)> = Vec::with_capacity(nodes.len());
    for node in nodes {
        let key = node.key;
        let [(left, left_height), (right, right_height)] =
            (node.children).map(|child| child.map_or_else(Default::default, |c| subtrees[c]));
        if node.red && node.children.iter().flatten().any(|&c| nodes[c].red) {
            return Err(format!("the red node {key} has a red child"));
        }
        if left_height != right_height {
            return Err(format!(
                "below {key} the black heights are {left_height} and {right_height}"
            ));
        }
        if node.sum != left.sum + 1 + right.sum {
            return Err(format!("the node {key} has the wrong sum, {}", node.sum));
        }
        let misplaced = left.span.is_some_and(|(_, greatest)| greatest >= key)
            || right.span.is_some_and(|(least, _)| least <= key);
        let facts = Facts {
            sum: node.sum,
            span: Some((
                left.span.map_or(key, |(least, _)| least),
                right.span.map_or(key, |(_, greatest)| greatest),
            )),
            out_of_order: misplaced || left.out_of_order || right.out_of_order,
        };
        subtrees.push((facts, left_height + usize::from(!node.red)));
    }
    Ok(subtrees.pop().unwrap_or_default().0)
}
