//! A wide trie's memory follows its keys.

use std::collections::BTreeMap;

use super::Findings;
use crate::Execution;
use crate::execution::trace::{Event, RowOf};

/// With no operation left, `reclaim` leaves no Node but the root that has no key below it.
pub const PRUNED: &str = "emptied Nodes go";

pub fn check(execution: &Execution, findings: &mut Findings) {
    let applies = execution.subject.structure == "trie-wide" && !execution.interrupted;
    let Some(end) = execution.reclaimed_at.filter(|_| applies) else {
        return;
    };
    // For each door: the keys behind it, and where it was last written, if it then had a Node.
    let mut doors = BTreeMap::new();
    for (at, entry) in execution.trace.entries[..end].iter().enumerate() {
        match entry.event {
            Event::NewRow(row) if row.of == RowOf::Pointers => {
                for index in 0..row.len {
                    let first = row.first + index as u64 * row.span;
                    doors.insert(
                        row.base + index * row.stride,
                        (first..first + row.span, None),
                    );
                }
            }
            Event::Access { field, access, .. } => {
                if let Some((new, door)) = access.written().zip(doors.get_mut(&field)) {
                    door.1 = (new != 0).then_some(at);
                }
            }
            _ => {}
        }
    }
    let Some(keys) = doors.first_key_value().and_then(|_| execution.last_keys()) else {
        return;
    };
    for (span, at) in doors.into_values() {
        if let Some(at) = at.filter(|_| !keys.iter().any(|&key| span.contains(&(key as u64)))) {
            let message = format!("the Node for the keys {span:?} has none, and is never removed");
            return findings.violate_at(PRUNED, at, message);
        }
    }
}
