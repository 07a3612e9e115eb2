//! What one run of a scenario leaves behind.

pub mod trace;

use std::fmt;
use std::sync::Arc;

use augtree_checker::{History, Operation};
use augtree_model::{Op, Response};
use serde::Serialize;

use crate::execution::trace::{Event, MemoryFault, Trace};
use crate::{CollectionScenario, ExploredType};

/// One run of a scenario, not yet judged.
///
/// The scenario's [main thread](CollectionScenario::main_thread) runs the prologue, and a last
/// [`Op::Snapshot`] once every other operation has returned. A thread keeps its snapshots
/// until it ends, so reading and dropping them, like dropping the collection, leaves
/// events that belong to no operation.
#[derive(Clone, Debug)]
pub struct Execution {
    pub subject: ExploredType,
    pub scenario: Arc<CollectionScenario>,
    pub trace: Trace,
    /// The thread that took each step. A step is one shared access, with the invocation
    /// before it and the response after it, if any. The main thread's are left out.
    pub schedule: Vec<usize>,
    /// Leaks are left out unless it [finished](Ending::Finished).
    pub memory: Vec<MemoryFault>,
    /// What only the running program could see: a panic, or a snapshot that is wrong.
    pub observed: Vec<Violation>,
    pub ending: Ending,
    /// Whether the scenario's panic came about. Its operation then never returns.
    pub interrupted: bool,
    /// The place in the trace from which no retired object should be left, if there is one.
    pub reclaimed_at: Option<usize>,
    /// False under unfenced loom, whose executions say nothing about the algorithm.
    pub sequentially_consistent: bool,
}

/// How an execution ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// The scheduler gave up, so some operations may be pending.
    Stopped,
    /// A thread panicked, or the threads did not finish within any sensible number of steps.
    Broken,
}

/// A check that failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Violation {
    pub check: &'static str,
    pub message: String,
    /// The place in the trace's entries at which it first shows, if there is one.
    #[serde(skip)]
    pub at: Option<usize>,
    /// Earlier entries that lead to it, each with what happens there.
    #[serde(skip)]
    pub causes: Vec<(usize, String)>,
}

impl Violation {
    pub fn new(check: &'static str, message: impl Into<String>) -> Self {
        Self {
            check,
            message: message.into(),
            at: None,
            causes: Vec::new(),
        }
    }

    #[must_use]
    pub fn at(self, entry: usize) -> Self {
        let at = Some(entry);
        Self { at, ..self }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = self.message.trim_end().replace('\n', "\n    ");
        write!(f, "{}: {message}", self.check)
    }
}

impl Execution {
    /// The keys of the snapshot that ends it, if it came that far.
    pub fn last_keys(&self) -> Option<Vec<i64>> {
        let is_last = |it: &&trace::Operation| it.thread == self.scenario.main_thread();
        let last = self.trace.operations.last().filter(is_last)?;
        match (&last.op, &last.responded.as_ref()?.1) {
            (Op::Snapshot, Response::Keys(keys)) => Some(keys.clone()),
            (Op::Snapshot, Response::Entries(all)) => Some(all.iter().map(|it| it.0).collect()),
            _ => None,
        }
    }

    /// The operations, as numbered in the trace, timed by a count of invocations and
    /// responses. It starts from the scenario's [start](CollectionScenario::start).
    pub fn history(&self) -> History<Op, Response> {
        let operations = &self.trace.operations;
        let ends = operations.iter().flat_map(|operation| {
            let responded = operation.responded.as_ref().map(|(at, _)| *at);
            responded.into_iter().chain([operation.invoked])
        });
        let mut ends = Vec::from_iter(ends);
        ends.sort_unstable();
        let time = |at: usize| ends.partition_point(|&end| end < at) as u64;
        (operations.iter())
            .map(|call| {
                let (op, invoked) = (call.op.clone(), time(call.invoked));
                match call.responded.clone() {
                    Some((at, response)) => {
                        Operation::completed(call.thread, op, response, invoked, time(at))
                    }
                    None => Operation::pending(call.thread, op, invoked),
                }
            })
            .collect()
    }
}

/// The schedule under which shuttle would make the trace's accesses in the same order.
pub(crate) fn schedule_of(trace: &Trace, threads: usize) -> Vec<usize> {
    let mut yet_to_step = vec![false; threads];
    let mut schedule = Vec::new();
    for entry in trace.entries.iter().filter(|entry| entry.thread < threads) {
        let waiting = &mut yet_to_step[entry.thread];
        match entry.event {
            Event::Invoke(_) => *waiting = true,
            Event::Respond(_) if !*waiting => {}
            Event::Access { .. } | Event::Respond(_) => {
                *waiting = false;
                schedule.push(entry.thread);
            }
            _ => {}
        }
    }
    schedule
}
