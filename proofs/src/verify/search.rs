//! One scenario under one explorer, with every execution checked.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use crate::check::{Counters, Findings, Violation};
use crate::explore::LoomExecution;
use crate::{CollectionScenario, Execution, ExploredType, Explorer};

/// A search to make.
#[derive(Clone, Debug)]
pub struct Search {
    /// What it has in common with others, for the table of programs.
    pub family: &'static str,
    pub subject: ExploredType,
    pub scenario: CollectionScenario,
    pub explorer: Explorer,
    /// The most executions that it may take.
    pub limit: Option<u64>,
}

/// What a search found. It ends at its first failure.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub executions: u64,
    /// Whether the explorer ran all that it meant to.
    pub finished: bool,
    pub counters: Counters,
    pub failure: Option<Failure>,
}

/// An execution that failed a check.
#[derive(Clone, Debug)]
pub struct Failure {
    pub execution: Execution,
    /// There is at least one.
    pub violations: Vec<Violation>,
    /// Where loom found it, if it did.
    pub loom: Option<LoomExecution>,
}

impl Search {
    pub fn new(subject: &ExploredType, scenario: CollectionScenario, explorer: Explorer) -> Self {
        Self {
            family: "",
            subject: *subject,
            scenario,
            explorer,
            limit: None,
        }
    }

    pub fn run(&self) -> Outcome {
        self.run_while(&|_| true)
    }

    /// Asks `go_on` after each execution, with the number so far, and during a long one.
    pub fn run_while(&self, go_on: &dyn Fn(u64) -> bool) -> Outcome {
        let (executions, mut findings, mut failed) = (Cell::new(0), Findings::default(), None);
        let go_on = || go_on(executions.get());
        let mut is_abandoned = false;
        let mut visit = |execution| {
            let Some(execution) = judge_while(execution, &mut findings, &go_on) else {
                is_abandoned = true;
                return ControlFlow::Break(());
            };
            executions.update(|count| count + 1);
            if !findings.violations.is_empty() {
                failed = Some(execution);
            } else if go_on() && Some(executions.get()) != self.limit {
                return ControlFlow::Continue(());
            }
            ControlFlow::Break(())
        };
        let finished =
            (self.explorer).explore_while(&self.subject, &self.scenario, &go_on, &mut visit);
        let executions = executions.get();
        Outcome {
            executions,
            finished: finished && !is_abandoned,
            counters: findings.counters,
            failure: failed.map(|execution| Failure {
                execution,
                violations: findings.violations,
                loom: self.explorer.loom_execution(executions),
            }),
        }
    }
}

/// A trace of more entries may take seconds to judge.
const LONG_TRACE: usize = 20_000;
const POLL: Duration = Duration::from_millis(20);

/// Judges the execution and hands it back, unless `go_on` says no meanwhile. The checks cannot
/// be stopped, so a long trace gets a thread of its own, which is then left to itself.
pub(super) fn judge_while(
    execution: Execution,
    findings: &mut Findings,
    go_on: &dyn Fn() -> bool,
) -> Option<Execution> {
    if execution.trace.entries.len() <= LONG_TRACE {
        findings.judge(&execution);
        return Some(execution);
    }
    let (working, done) = mpsc::channel::<()>();
    let judge = thread::spawn(move || {
        let _working = working;
        (Findings::of(&execution), execution)
    });
    while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        go_on().then_some(())?;
    }
    let (found, execution) = (judge.join()).unwrap_or_else(|payload| panic::resume_unwind(payload));
    findings.counters.merge(&found.counters);
    findings.violations.extend(found.violations);
    Some(execution)
}
