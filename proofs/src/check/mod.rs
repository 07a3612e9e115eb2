//! What is checked of every execution.

pub mod analysis;
pub mod claims;
pub(crate) mod lifetime;
pub mod paper;
pub mod tree;

mod drops;
mod memory;
mod pruning;
mod reach;
mod reclamation;
mod settling;
mod summary;
mod versions;
mod words;

use std::collections::BTreeMap;

use augtree_checker::Report;
use serde::Serialize;

pub use summary::{CaseRow, ClaimRow, Summary};

use crate::check::analysis::{Flow, Order};
use crate::check::claims::Evaluations;
pub use crate::execution::Violation;
use crate::execution::trace::heap::Heap;
use crate::{Ending, Execution, ExploredType};

pub const LINEARIZABLE: &str = "linearizability";
pub const VERSIONS: &str = "version trees";
pub const ROOT_AGREES: &str = "root agrees with Nodes";
pub const SNAPSHOTS: &str = "kept snapshots";
pub const MEMORY: &str = "memory";
pub const PUBLICATION: &str = "publication";
pub const NO_PANIC: &str = "no panic";
pub const TERMINATION: &str = "termination";

/// Every check of a sequentially consistent execution. A new one is a new line here.
pub static CHECKS: &[Check] = &[
    paper::CHECK,
    Check::new(linearizable),
    Check::new(versions::check),
    tree::CHECK,
    WORDS,
    RECLAMATION,
    Check::new(drops::check),
    Check::new(pruning::check),
    Check::new(settling::check),
];

const WORDS: Check = Check::new(words::check);
const RECLAMATION: Check = Check::new(reclamation::check);

/// One or more judgements of an execution of any subject, however it ended.
#[derive(Clone, Copy)]
pub struct Check {
    pub run: fn(&Execution, &mut Findings),
    /// The counters that a whole `verify` of this subject must raise above zero.
    pub must_reach: fn(&ExploredType) -> Vec<&'static str>,
}

impl Check {
    pub const fn new(run: fn(&Execution, &mut Findings)) -> Self {
        let must_reach = |_: &ExploredType| Vec::new();
        Self { run, must_reach }
    }
}

/// How often each named thing happened.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counters(pub BTreeMap<&'static str, u64>);

impl Counters {
    pub fn add(&mut self, name: &'static str, times: u64) {
        *self.0.entry(name).or_default() += times;
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    pub fn merge(&mut self, other: &Self) {
        for (name, &times) in &other.0 {
            self.add(name, times);
        }
    }
}

/// What the checks found.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub counters: Counters,
    pub violations: Vec<Violation>,
}

impl Findings {
    /// Runs every check.
    pub fn of(execution: &Execution) -> Self {
        let mut findings = Self::default();
        findings.judge(execution);
        findings
    }

    /// Runs every check, and adds to what was found before. What broke first comes first.
    pub fn judge(&mut self, execution: &Execution) {
        let observed = execution.observed.iter();
        if !execution.sequentially_consistent {
            let telling = observed.filter(|violation| {
                [PUBLICATION, NO_PANIC, TERMINATION].contains(&violation.check)
            });
            return self.violations.extend(telling.cloned());
        }
        let before = self.violations.len();
        memory::check(execution, self);
        // A claim that broke before a panic is likely to be its cause.
        let checks = match execution.ending {
            // The other checks take all the Nodes in a trace for those of one collection.
            Ending::Broken if execution.scenario.clones() => &[][..],
            _ if execution.scenario.clones() => &[Check::new(linearizable)],
            Ending::Broken => &[paper::CHECK, tree::CHECK, WORDS, RECLAMATION],
            Ending::Finished | Ending::Stopped => CHECKS,
        };
        checks.iter().for_each(|check| (check.run)(execution, self));
        (self.violations).extend(observed.map(|it| memory::in_full(&execution.trace, it)));
        self.violations[before..].sort_by_key(|violation| violation.at.unwrap_or(usize::MAX));
    }

    pub fn count(&mut self, name: &'static str, times: u64) {
        self.counters.add(name, times);
    }

    /// For what no one entry of the trace shows. Otherwise use [`violate_at`](Self::violate_at).
    pub fn violate(&mut self, check: &'static str, message: impl Into<String>) {
        self.violations.push(Violation::new(check, message));
    }

    /// The check broke at this place in the trace's entries.
    pub fn violate_at(&mut self, check: &'static str, entry: usize, message: impl Into<String>) {
        self.violations
            .push(Violation::new(check, message).at(entry));
    }

    /// Counts the evaluations of a claim or an invariant, and reports its breach.
    pub fn add(&mut self, check: &'static str, evaluations: Evaluations) {
        self.count(check, evaluations.count);
        if let Some((config, detail)) = evaluations.breach {
            self.violate_at(check, config.saturating_sub(1), detail);
        }
    }

    /// Whether the named check failed.
    pub fn broke(&self, check: &str) -> bool {
        self.violations.iter().any(|v| v.check == check)
    }
}

fn linearizable(execution: &Execution, findings: &mut Findings) {
    let (empty, history) = (execution.scenario.start(), execution.history());
    let verdict = augtree_checker::check(&empty, &history);
    if let Err(violation) = &verdict {
        let operation = &execution.trace.operations[violation.operation];
        let at = operation
            .responded
            .as_ref()
            .map_or(operation.invoked, |(at, _)| *at);
        let report = Report::display(&empty, &history, verdict);
        let heap = Heap::of(&execution.trace);
        let order = (heap.structure.filter(|_| !execution.scenario.clones()))
            .map(|_| Order::of(&heap, &Flow::of(&heap), empty.clone()));
        findings.violations.push(Violation {
            causes: Vec::from_iter(order.and_then(|order| order.breach)),
            ..Violation::new(LINEARIZABLE, report.to_string()).at(at)
        });
    }
}
