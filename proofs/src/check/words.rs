//! What holds of each word of a Node by itself, in the BST and in the balanced tree.
//!
//! Every CAS there stands for "nothing has changed since I read this". A fault that spoils
//! that takes several more steps of luck to reach a response, but shows here at once.

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Findings;
use crate::Execution;
use crate::execution::trace::heap::{TAG, name_at};
use crate::execution::trace::{Event, Record, Step};

/// No flag word, child pointer or version field returns to a value that it has had.
pub const NO_REPEAT: &str = "words never repeat";
/// A flag word that is made clean holds its last count and one more. A count that is too narrow
/// would repeat only in a longer program than any here.
pub const COUNTS: &str = "flags are counted";
/// When an operation returns, no Node still has a flag that it set.
pub const FLAGS_OFF: &str = "flags come off";

pub fn check(execution: &Execution, findings: &mut Findings) {
    let mut words = FxHashMap::<usize, (&str, u64)>::with_capacity_and_hasher(112, FxBuildHasher);
    let mut former = FxHashSet::with_capacity_and_hasher(56, FxBuildHasher);
    let mut counts = FxHashMap::with_capacity_and_hasher(28, FxBuildHasher);
    let mut flags = Vec::new();
    for (at, entry) in execution.trace.entries.iter().enumerate() {
        match entry.event {
            Event::Allocated {
                record: Record::Node(ref node),
                ..
            } => {
                let children = node.children.iter().map(|state| ("child pointer", state));
                let own = [("flag word", &node.flag), ("version field", &node.version)];
                let all = children.chain(own);
                words.extend(all.map(|(name, state)| (state.field, (name, state.value))));
                counts.insert(node.flag.field, node.flag.value as usize);
            }
            Event::Access {
                step,
                field,
                access,
            } => {
                let Some(new) = access.written() else {
                    continue;
                };
                let Some((name, value)) = words.get_mut(&field).filter(|it| it.1 != new) else {
                    continue;
                };
                former.insert((field, std::mem::replace(value, new)));
                if former.contains(&(field, new)) {
                    let node = name_at(&execution.trace, field);
                    let message =
                        format!("the {name} of {node} returns to a value that it has had");
                    return findings.violate_at(NO_REPEAT, at, message);
                }
                if let Some(count) = counts.get_mut(&field).filter(|_| new & TAG == 0) {
                    let (old, one) = (std::mem::replace(count, new as usize), TAG as usize + 1);
                    if *count != old.wrapping_add(one) {
                        let (node, old, new) =
                            (name_at(&execution.trace, field), old / one, *count / one);
                        let message =
                            format!("the count of {node}'s flags goes from {old} to {new}");
                        return findings.violate_at(COUNTS, at, message);
                    }
                }
                flags.retain(|&(_, flagged)| flagged != field);
                flags.extend((step == Step::Flag).then_some((entry.thread, field)));
            }
            Event::Respond(number) => {
                let Some(&(_, field)) = flags.iter().find(|flag| flag.0 == entry.thread) else {
                    continue;
                };
                let node = name_at(&execution.trace, field);
                let op = &execution.trace.operations[number].op;
                let message = format!("{op} returns, and {node} still has its flag");
                return findings.violate_at(FLAGS_OFF, at, message);
            }
            _ => {}
        }
    }
}
