//! One scenario under one explorer, with every execution checked.

use std::cell::Cell;
use std::ops::ControlFlow;

use crate::check::{Counters, Findings, Violation};
use crate::explore::LoomExecution;
use crate::{Execution, Explorer, Scenario, Subject};

/// A search to make.
#[derive(Clone, Debug)]
pub struct Search {
    /// What it has in common with others, for the table of programs.
    pub family: &'static str,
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
        let mut visit = |execution| {
            executions.update(|count| count + 1);
            findings.judge(&execution);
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
