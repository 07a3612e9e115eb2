//! One scenario under one explorer, with every execution checked.

use std::ops::ControlFlow;

use crate::check::{Counters, Findings, Violation};
use crate::file::LoomExecution;
use crate::{Execution, Explorer, Scenario, Subject};

/// A search to make.
#[derive(Clone, Debug)]
pub struct Search {
    pub subject: Subject,
    pub scenario: Scenario,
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
    pub fn new(subject: &Subject, scenario: Scenario, explorer: Explorer) -> Self {
        Self {
            subject: *subject,
            scenario,
            explorer,
            limit: None,
        }
    }

    pub fn run(&self) -> Outcome {
        self.run_while(&mut |_| true)
    }

    /// After each execution, asks `go_on` with the number so far.
    pub fn run_while(&self, go_on: &mut dyn FnMut(u64) -> bool) -> Outcome {
        let (mut executions, mut findings, mut failed) = (0, Findings::default(), None);
        let mut visit = |execution| {
            executions += 1;
            findings.judge(&execution);
            if !findings.violations.is_empty() {
                failed = Some(execution);
            } else if go_on(executions) && Some(executions) != self.limit {
                return ControlFlow::Continue(());
            }
            ControlFlow::Break(())
        };
        let finished = (self.explorer).explore(&self.subject, &self.scenario, &mut visit);
        Outcome {
            executions,
            finished,
            counters: findings.counters,
            failure: failed.map(|execution| Failure {
                execution,
                violations: findings.violations,
                loom: self.explorer.loom_execution(executions),
            }),
        }
    }
}
