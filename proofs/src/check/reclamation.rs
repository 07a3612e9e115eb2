//! When objects are freed: not too soon, and in the end.
//!
//! A use after free needs a thread that goes on to that very object. These checks need
//! only the free, or the want of one.

use augtree::seams::SlotState;
use augtree_model::Op;
use rustc_hash::FxHashMap;

use super::lifetime::{Lifetime, maker, reservation};
use super::{Findings, Violation};
use crate::Execution;
use crate::execution::trace::{Event, Remark, Step, Trace};
use crate::scenario::Memory;

/// What is retired while an update walks the Nodes is not freed until that walk is over, what a
/// thread reads is not freed before its next step, and a query reads no Node and no later root.
pub const RESERVED: &str = "reservations";
/// With no operation and no snapshot left, `reclaim` frees all that has been retired.
pub const RECLAIMED: &str = "reclaim frees all";

/// An update's accesses to Nodes, since its call, since it last read the root as a query, or since
/// it began a search with a new reservation. Each repair of the balanced tree takes one of its own,
/// as does each round in which `reclaim` prunes a wide trie.
#[derive(Clone, Copy, Default)]
struct Walk {
    began: Option<usize>,
    /// Where an object was freed that it may still come to, and which.
    robbed: Option<(usize, usize)>,
    /// Whether it has made a reservation since its last access.
    has_reserved: bool,
}

pub fn check(execution: &Execution, findings: &mut Findings) {
    walks_and_leftovers(execution, findings);
    if execution.scenario.conditions.memory != Memory::Unscheduled {
        late_reads(execution, findings);
        closures_stay_reserved(execution, findings);
        surveys_follow_snapshots(execution, findings);
    }
}

/// A snapshot moves to the register from its slot, or from the count of arrivals. A survey that reads
/// the register first can miss it in both places, but that takes three threads and a crowd.
fn surveys_follow_snapshots(execution: &Execution, findings: &mut Findings) {
    let mut last = vec![None; execution.scenario.main_thread() + 1];
    for (at, entry) in execution.trace.entries.iter().enumerate() {
        if let Event::Access { step, .. } = entry.event {
            let before = last[entry.thread].replace(step);
            if step == Step::ReadNewest && before != Some(Step::Arrive) {
                let who = maker(&execution.trace, at);
                let message = format!(
                    "{who} reads the register before the snapshots that are on their way there"
                );
                return findings.violate_at(RESERVED, at, message);
            }
        }
    }
}

/// An `update` knows what its closure saw by its address, which must not be used again before the
/// update has compared it. No explorer uses one again, so only the gap can show.
fn closures_stay_reserved(execution: &Execution, findings: &mut Findings) {
    let trace = &execution.trace;
    for &closure in &trace.closures {
        let call = trace.operation_at(closure);
        if !call.is_some_and(|call| matches!(trace.operations[call].op, Op::Append(..))) {
            continue;
        }
        let thread = trace.entries[closure].thread;
        let later = trace.entries.iter().enumerate().skip(closure + 1);
        let mut has_left = false;
        for (at, entry) in later.filter(|(_, entry)| entry.thread == thread) {
            match entry.event {
                Event::Invoke(_) | Event::Respond(_) => break,
                Event::Access { step, .. } if step.is_bookkeeping() => {
                    has_left |= step == Step::LeaveSlot
                }
                Event::Access { step, .. } => {
                    if has_left && step != Step::ReadRoot {
                        let message = format!(
                            "{} goes on from its closure, but has left its slot since",
                            maker(trace, at)
                        );
                        return findings.violate_at(RESERVED, at, message);
                    }
                    break;
                }
                _ => {}
            }
        }
    }
}

/// The object that is freed at one entry is still needed by the thread of another.
fn freed_early(trace: &Trace, object: usize, freed: usize, needed: usize, why: &str) -> Violation {
    let it = Lifetime::of(trace, object);
    let (name, freer) = (it.full_name(), maker(trace, freed));
    let mut violation = Violation {
        causes: Vec::from_iter(it.retired().map(|at| (at, it.retirement(at)))),
        ..Violation::new(RESERVED, format!("{name} is freed by {freer}, {why}")).at(freed)
    };
    it.blame(&mut violation, needed, freed);
    violation
}

/// An explorer switches threads only before an access, so a query reads its Versions in the
/// very step that narrows its reservation. A real thread may stall first, and make those reads
/// just before its next access.
fn late_reads(execution: &Execution, findings: &mut Findings) {
    let mut read = vec![Vec::new(); execution.scenario.main_thread()];
    for (at, entry) in execution.trace.entries.iter().enumerate() {
        match (&entry.event, read.get_mut(entry.thread)) {
            (Event::Access { .. } | Event::Respond(_), Some(own)) => own.clear(),
            (Event::Visit { object }, Some(own)) => own.push(*object),
            (Event::Freed { object }, _) => {
                let is_reading = |&it: &usize| it != entry.thread && read[it].contains(object);
                let goes_on = |&it: &usize| {
                    let mut later = execution.trace.entries[at..].iter();
                    later
                        .any(|next| next.thread == it && matches!(next.event, Event::Access { .. }))
                };
                if let Some(reader) = (0..read.len()).filter(is_reading).find(goes_on) {
                    let trace = &execution.trace;
                    let last = (trace.entries[..at].iter()).rposition(|it| it.thread == reader);
                    let why = format!("while thread {reader} may still be reading it");
                    let violation = freed_early(trace, *object, at, last.unwrap_or(at), &why);
                    return findings.violations.push(violation);
                }
            }
            _ => {}
        }
    }
}

fn walks_and_leftovers(execution: &Execution, findings: &mut Findings) {
    let mut walks = vec![Walk::default(); execution.scenario.main_thread() + 1];
    // The slot's word of each thread that reserves only as a query.
    let mut narrow = vec![None; walks.len()];
    let is_scheduled = execution.scenario.conditions.memory != Memory::Unscheduled;
    let mut retired = FxHashMap::with_capacity_and_hasher(28, Default::default());
    let retains = (execution.scenario.ops()).any(|op| matches!(op, Op::Retain(..)));
    let mut remarks = execution.trace.remarks.iter().peekable();
    for (at, entry) in execution.trace.entries.iter().enumerate() {
        while let Some(it) = remarks.next_if(|it| it.at <= at) {
            if let Remark::Reserves { word } = it.remark {
                walks[it.thread].has_reserved = true;
                let is_narrow = is_scheduled && SlotState::of(word).0 == SlotState::Reading;
                narrow[it.thread] = is_narrow.then_some(word);
            }
        }
        if execution.reclaimed_at == Some(at)
            && let Some((&object, &since)) = retired.iter().min_by_key(|(_, since)| **since)
        {
            let (left, it) = (retired.len(), Lifetime::of(&execution.trace, object));
            let message = format!(
                "{left} retired objects are left that no snapshot or operation can need, from {} \
                 on; {}",
                it.full_name(),
                it.times()
            );
            return findings.violate_at(RECLAIMED, since, message);
        }
        match entry.event {
            Event::Respond(_) => narrow[entry.thread] = None,
            // A query's reservation covers one root Version and what that reaches. A Node or a later
            // root may be freed at any time, so to read one is a fault even if that race is won.
            Event::Access { step, .. }
                if let Some(word) = narrow[entry.thread]
                    && (step == Step::ReadClock || !step.is_bookkeeping()) =>
            {
                let (who, slot) = (maker(&execution.trace, at), reservation(word));
                let message = format!("{who} reads what may be freed, as its slot only {slot}");
                return findings.violate_at(RESERVED, at, message);
            }
            Event::Invoke(_)
            | Event::Access {
                step: Step::ReadRoot,
                ..
            } => {
                walks[entry.thread] = Walk::default();
            }
            Event::Access { step, .. } if !step.is_bookkeeping() => {
                let walk = &mut walks[entry.thread];
                if std::mem::take(&mut walk.has_reserved)
                    && matches!(step, Step::Search | Step::Grow | Step::Prune)
                {
                    *walk = Walk::default();
                }
                walk.began.get_or_insert(at);
                if let Some((freed, object)) = walk.robbed {
                    let why = format!(
                        "but was retired during an update of thread {}, which is still among the \
                         Nodes",
                        entry.thread
                    );
                    let violation = freed_early(&execution.trace, object, freed, at, &why);
                    return findings.violations.push(violation);
                }
            }
            Event::Retired { object, .. } => {
                retired.insert(object, at);
                // A bulk load and a `retain` are several updates, and each retires as it ends.
                if entry.thread == execution.scenario.main_thread() || retains {
                    walks[entry.thread] = Walk::default();
                }
            }
            Event::Freed { object } => {
                let since = retired.remove(&object);
                for walk in walks
                    .iter_mut()
                    .filter(|it| it.began.is_some() && it.began < since)
                {
                    walk.robbed.get_or_insert((at, object));
                }
            }
            _ => {}
        }
    }
}
