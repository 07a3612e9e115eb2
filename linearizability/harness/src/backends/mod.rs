//! The three ways to run a scenario, and what they have in common.

#[cfg(any(feature = "loom", feature = "shuttle"))]
mod explored;

#[cfg(feature = "loom")]
mod loom;

mod native;
#[cfg(feature = "shuttle")]
mod shuttle;
#[cfg(feature = "shuttle")]
mod steered;

use std::sync::Arc;

#[cfg(feature = "loom")]
pub use self::loom::Loom;
#[cfg(feature = "shuttle")]
pub use self::shuttle::Shuttle;
use super::campaign::Context;
use super::judge::{Fault, Record};
use super::outcome::Switch;
use super::run::Run;
use super::supply::Sizes;
use super::{FailureKind, Scenario, Schedule, Testable};
use augtree_checker::{History, Model};
pub use native::Native;

/// A back end's defaults and limits.
pub struct Plan {
    /// Where it runs, as in "under loom".
    pub place: &'static str,
    pub sizes: Sizes,
    pub scenarios: usize,
    /// For each scenario.
    pub executions: usize,
    pub preemptions: Option<usize>,
    /// The least executions of a search while shrinking.
    pub shrinking: usize,
    /// How many scenarios shrinking may guess at a time.
    pub guesses: usize,
    pub most_threads: usize,
    /// Whether it takes a schedule.
    pub follows: bool,
    /// Whether it can search a scenario through.
    pub enumerates: bool,
}

/// Runs a scenario. Each method gives the first failure that the search wants.
pub trait Backend {
    const PLAN: Plan;

    /// Looks as well as it can, in about `effort` executions.
    fn search<M: Testable>(search: &mut Search<'_, M>, effort: usize) -> Option<Case<M>>;

    /// Runs one schedule.
    fn follow<M: Testable>(_: &mut Search<'_, M>, _: &Schedule) -> Option<Case<M>> {
        None
    }

    /// Runs the schedules of at most `bound` preemptions.
    fn within<M: Testable>(
        _: &mut Search<'_, M>,
        _bound: usize,
        _effort: usize,
    ) -> Option<Case<M>> {
        None
    }

    /// Repeats a failure, and notes where its threads are switched out.
    fn trace<M: Testable>(_: &mut Search<'_, M>, _: &Case<M>) -> Option<Case<M>> {
        None
    }
}

/// An execution that failed.
pub struct Case<M: Model> {
    pub scenario: Arc<Scenario<M::Op>>,
    pub history: History<M::Op, M::Response>,
    pub fault: Fault,
    /// Empty unless shuttle found it.
    pub schedule: Schedule,
    /// Where in its search loom found it.
    #[cfg(feature = "loom")]
    pub place: Option<self::loom::Place>,
    /// Empty until it is [traced](Backend::trace).
    pub switches: Vec<Switch>,
}

/// What a search has done.
#[derive(Default)]
pub struct Tally {
    pub executions: usize,
    /// The same, but a long one may count as several.
    pub spent: usize,
    /// Those in which two calls overlapped.
    pub overlapping: usize,
    /// Whether the back end ran out of schedules within the bound.
    pub exhausted: bool,
    /// Whether the structure did not repeat itself, or drew random numbers.
    pub erratic: bool,
    /// Whether loom gave up on a spin loop that may be right.
    pub spun: bool,
    /// Whether the budget ended the check of a history.
    pub undecided: bool,
}

/// The search of one scenario.
pub struct Search<'a, M: Model> {
    pub context: &'a Context<'a, M>,
    pub scenario: Arc<Scenario<M::Op>>,
    pub seed: u64,
    /// While shrinking, the one kind of failure that counts.
    pub wanted: Option<FailureKind>,
    /// The choices of the failure that is being shrunk.
    pub like: Schedule,
    pub tally: Tally,
}

impl<'a, M: Testable> Search<'a, M> {
    pub fn new(context: &'a Context<'a, M>, scenario: Arc<Scenario<M::Op>>, seed: u64) -> Self {
        Self {
            context,
            scenario,
            seed,
            wanted: None,
            like: Schedule::default(),
            tally: Tally::default(),
        }
    }

    pub fn like(mut self, case: &Case<M>) -> Self {
        self.wanted = Some(case.fault.kind);
        self.like = case.schedule.clone();
        self
    }

    fn new_run(&self) -> Run<M::Op, M::Response> {
        Run::new(&self.context.test.make, &self.scenario)
    }

    /// Counts an execution, and gives it back if it is a failure. `stuck` gives
    /// the fault of one that did not finish. A panic comes before that.
    fn judge(
        &mut self,
        run: &Run<M::Op, M::Response>,
        stuck: impl FnOnce(&Record<'_, M>) -> Option<Fault>,
    ) -> Option<Case<M>> {
        let history = run.recorder.history();
        let record = Record {
            history: &history,
            main_thread: self.scenario.main_thread(),
        };
        self.tally.executions += 1;
        self.tally.spent += 1;
        self.tally.overlapping += usize::from(record.overlaps());
        let panic = (run.panic.get()).map(|(thread, message)| record.panic(Some(*thread), message));
        let fault = panic.or_else(|| stuck(&record)).or_else(|| {
            let verdict = record.check(&self.context.test.model, || self.context.is_out_of_time());
            self.tally.undecided |= verdict.is_none();
            verdict?.err()
        })?;
        Some(Case {
            scenario: self.scenario.clone(),
            history,
            fault,
            schedule: Schedule::default(),
            #[cfg(feature = "loom")]
            place: None,
            switches: Vec::new(),
        })
    }

    fn wants(&self, case: &Case<M>) -> bool {
        self.wanted.is_none_or(|kind| kind == case.fault.kind)
    }
}
