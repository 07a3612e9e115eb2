//! After a panic, a removal of the same key brings that key to a known state.
//!
//! Linearizability does not say so: to it, the interrupted update may take effect at any later time.

use augtree_model::{Kind, Op};

use super::Findings;
use crate::Execution;
use crate::execution::trace::Operation;

/// A key that is removed after an update of it has panicked does not come back by itself.
pub const SETTLED: &str = "a removal settles a panic";

pub fn check(execution: &Execution, findings: &mut Findings) {
    let calls = &execution.trace.operations;
    if !execution.interrupted || execution.scenario.kind == Kind::Multiset {
        return;
    }
    let interrupted = calls.iter().position(|it| it.responded.is_none());
    let Some(((index, key), keys)) = interrupted
        .and_then(|index| Some((index, calls[index].op.key()?)))
        .zip(execution.last_keys())
    else {
        return;
    };
    let removes = |it: &&Operation| it.op == Op::Remove(key) && it.responded.is_some();
    let Some(removal) =
        (calls[index..].iter().filter(removes)).rfind(|it| it.thread == calls[index].thread)
    else {
        return;
    };
    let may_store = |(other, it): (usize, &Operation)| {
        let is_earlier = (it.responded.as_ref()).is_some_and(|(at, _)| *at < removal.invoked);
        let is_of_key = it.op.is_update() && it.op.key().is_none_or(|own| own == key);
        other != index && is_of_key && it.op != Op::Remove(key) && !is_earlier
    };
    if keys.contains(&key) && !calls.iter().enumerate().any(may_store) {
        let message = format!(
            "{} panics, and its key is there even after {}",
            calls[index].op, removal.op
        );
        findings.violate_at(SETTLED, removal.invoked, message);
    }
}
