//! A removed value waits for no later call.

use augtree_model::{Kind, Op};
use rustc_hash::FxHashMap;

use super::Findings;
use super::lifetime::Lifetime;
use crate::execution::trace::{Event, Record, Step};
use crate::scenario::Memory;
use crate::{Ending, Execution};

/// When no call is in progress, each removed value has been dropped unless a snapshot shows it.
pub const DROPPED: &str = "values are dropped in time";

/// Judges the moment before the last snapshot. Every map's Versions with entries have destructors.
pub fn check(execution: &Execution, findings: &mut Findings) {
    let (trace, scenario) = (&execution.trace, &execution.scenario);
    let is_whole = execution.ending == Ending::Finished && !execution.interrupted;
    let Some(last) = (trace.operations.last()).filter(|last| {
        is_whole && scenario.kind == Kind::Map && last.thread == scenario.main_thread()
    }) else {
        return;
    };
    let (before, after) = trace.entries.split_at(last.invoked);
    // A thread that takes no more steps has dropped its snapshots, if to drop one is a step.
    let mut goes_on = vec![scenario.conditions.memory == Memory::Unscheduled; last.thread + 1];
    for entry in after {
        goes_on[entry.thread] |= matches!(entry.event, Event::Access { .. });
    }
    // For each thread: whether it has taken a step since its last return, whether it is taking a
    // snapshot, and how many of the snapshots that are left had been taken at its last call.
    let mut threads = vec![(false, false, 0); goes_on.len()];
    let (mut snapshots, mut made, mut due) = (0, FxHashMap::default(), FxHashMap::default());
    for (at, entry) in before.iter().enumerate() {
        let (is_busy, keeps, earlier) = &mut threads[entry.thread];
        match entry.event {
            Event::Invoke(call) => {
                (*keeps, *earlier) = (trace.operations[call].op == Op::Snapshot, snapshots);
            }
            Event::Respond(_) => (*is_busy, *keeps) = (false, false),
            Event::Access { step, .. } => {
                *is_busy = true;
                snapshots += usize::from(*keeps && step == Step::ReadRoot && goes_on[entry.thread]);
            }
            Event::Allocated {
                object,
                record: Record::Version(ref version),
            } if !version.entries.is_empty() => _ = made.insert(object, *earlier),
            Event::Retired { object, owned } => {
                let is_unseen = |it: &usize| made.get(it) == Some(&snapshots);
                due.extend(
                    owned
                        .into_iter()
                        .chain([object])
                        .filter(is_unseen)
                        .map(|it| (it, at)),
                );
            }
            Event::Freed { object } => _ = due.remove(&object),
            _ => {}
        }
    }
    // A thread may be half way through `reclaim`, or through the drop of a snapshot.
    let is_at_rest = (0..last.thread).all(|thread| !(threads[thread].0 && goes_on[thread]));
    if let Some((&object, &at)) = due.iter().min_by_key(|(_, at)| **at).filter(|_| is_at_rest) {
        let it = Lifetime::of(trace, object);
        let message = format!(
            "{} is left when all calls have ended, and no snapshot shows it; {}",
            it.full_name(),
            it.times()
        );
        findings.violate_at(DROPPED, at, message);
    }
}
