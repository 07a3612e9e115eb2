//! The search of one scenario: what every back end is given, and what it gives back.

use std::sync::Arc;
use std::time::Instant;

use augtree_checker::{History, Model};

use crate::fault::{FailureKind, Fault};
use crate::judge::Record;
use crate::run::Run;
use crate::scenario::Scenario;
use crate::schedule::Schedule;
use crate::supply::Sizes;
use crate::switch::Switch;
use crate::test::{Test, Testable};
use crate::transcript::Transcript;
use crate::{alone, waiting};

/// A test that is under way.
pub struct Context<'a, M: Model> {
    pub test: &'a Test<M>,
    pub deadline: Option<Instant>,
}

impl<M: Model> Context<'_, M> {
    pub fn is_out_of_time(&self) -> bool {
        (self.deadline).is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// To find a hang again, so many times less patience is enough.
pub const HASTE: u32 = 5;

/// A back end's defaults and limits.
pub struct Profile {
    /// Where it runs, as in "under loom".
    pub place: &'static str,
    /// The likely cause, if no two calls ever overlap.
    pub if_none_overlap: &'static str,
    pub sizes: Sizes,
    pub scenarios: usize,
    /// How many other scenarios get a short search first. Most faults need the right calls more
    /// than a rare schedule.
    pub glances: usize,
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
    /// What it cannot see, in whole sentences, for the summary of a pass.
    pub blind: &'static str,
}

/// Runs a scenario. Each method gives the first failure that the search wants.
pub trait Backend {
    const PROFILE: Profile;

    /// Looks as well as it can, in about `effort` executions.
    fn search<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>>;

    /// No two calls have overlapped in the whole test. Searches again, if that was bad luck.
    fn insist<M: Testable>(_: &mut ScenarioSearch<'_, M>, _effort: usize) -> Option<Case<M>> {
        None
    }

    /// Runs one schedule.
    fn follow<M: Testable>(_: &mut ScenarioSearch<'_, M>, _: &Schedule) -> Option<Case<M>> {
        None
    }

    /// Runs the schedules of at most `bound` preemptions.
    fn within<M: Testable>(
        _: &mut ScenarioSearch<'_, M>,
        _bound: usize,
        _effort: usize,
    ) -> Option<Case<M>> {
        None
    }

    /// Repeats a failure, and notes where its threads are switched out.
    fn trace<M: Testable>(_: &mut ScenarioSearch<'_, M>, _: &Case<M>) -> Option<Case<M>> {
        None
    }
}

/// An execution that failed.
pub struct Case<M: Model> {
    pub scenario: Arc<Scenario<M::Op>>,
    pub history: History<M::Op, M::Response>,
    pub transcript: Transcript,
    pub fault: Fault,
    /// Empty unless the back end [follows](Profile::follows) schedules.
    pub schedule: Schedule,
    /// Where in its search loom found it.
    #[cfg(feature = "loom")]
    pub position: Option<crate::engine::loom::Position>,
    /// Empty until it is [traced](Backend::trace).
    pub switches: Vec<Switch>,
}

impl<M: Testable> Case<M> {
    pub fn new(
        scenario: &Arc<Scenario<M::Op>>,
        history: History<M::Op, M::Response>,
        fault: Fault,
    ) -> Self {
        Self {
            scenario: scenario.clone(),
            transcript: Transcript::of(&history),
            history,
            fault,
            schedule: Schedule::default(),
            #[cfg(feature = "loom")]
            position: None,
            switches: Vec::new(),
        }
    }
}

/// What a search has done.
#[derive(Default)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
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
    /// Whether an execution ended at a wait whose timeout the explorer never lets expire.
    pub timed_wait: bool,
    /// Whether an explorer's OS thread was lost to a [stall](crate::engine::Ending::Stalled).
    pub stalled: bool,
    /// Whether the budget ended the check of a history.
    pub undecided: bool,
}

/// The search of one scenario.
pub struct ScenarioSearch<'a, M: Model> {
    pub context: &'a Context<'a, M>,
    pub scenario: Arc<Scenario<M::Op>>,
    pub seed: u64,
    /// While shrinking, the one kind of failure that counts.
    pub wanted: Option<FailureKind>,
    /// The choices of the failure that is being shrunk.
    pub like: Schedule,
    /// Whether a call may miss what another thread did before it began. Then each thread's view
    /// is checked alone.
    pub is_unsynchronised: bool,
    pub tally: Tally,
}

impl<'a, M: Testable> ScenarioSearch<'a, M> {
    pub fn new(context: &'a Context<'a, M>, scenario: Arc<Scenario<M::Op>>, seed: u64) -> Self {
        Self {
            context,
            scenario,
            seed,
            wanted: None,
            like: Schedule::default(),
            is_unsynchronised: false,
            tally: Tally::default(),
        }
    }

    pub fn like(mut self, case: &Case<M>) -> Self {
        self.wanted = Some(case.fault.kind);
        self.like = case.schedule.clone();
        self
    }

    /// How long an explorer may take no step. After a stall it is not run again.
    #[cfg(any(feature = "loom", feature = "shuttle", has_runtime))]
    pub fn patience(&self) -> Option<std::time::Duration> {
        let settings = &self.context.test.settings;
        let least = settings.timeout / HASTE;
        (!self.tally.stalled).then(|| match self.wanted {
            Some(FailureKind::Hang) => least,
            _ => (settings.budget).map_or(settings.timeout, |it| it.clamp(least, settings.timeout)),
        })
    }

    pub fn new_run(&self) -> Run<M::Op, M::Response> {
        let test = self.context.test;
        let mut run = Run::new(&test.subject, &self.scenario);
        run.is_unsynchronised = self.is_unsynchronised;
        run.self_check = test.model.is_none().then_some(alone::check);
        run
    }

    /// Counts an execution, and gives it back if it is a failure. `stuck` gives
    /// the fault of one that did not finish. A panic comes before that.
    pub fn judge(
        &mut self,
        run: &Run<M::Op, M::Response>,
        stuck: impl FnOnce(&Record<'_, M>) -> Option<Fault>,
    ) -> Option<Case<M>> {
        let history = run.recorder.history();
        let record = Record::new(&history, &self.scenario, run.task());
        self.tally.executions += 1;
        self.tally.spent += 1;
        self.tally.overlapping += usize::from(record.overlaps());
        let panic = (run.panic.get()).map(|(thread, message)| record.panic(Some(*thread), message));
        let fault = (panic.or_else(|| stuck(&record)))
            .and_then(|fault| self.unless_waiting(&record, fault))
            .or_else(|| self.wrong_response(run, &record))?;
        Some(Case::new(&self.scenario, history, fault))
    }

    /// The fault, unless it is only that calls wait by design.
    pub fn unless_waiting(&self, record: &Record<'_, M>, mut fault: Fault) -> Option<Fault> {
        use FailureKind::{Deadlock, Hang, Livelock};
        let test = self.context.test;
        let mut calls = record.history.operations().iter();
        if !matches!(fault.kind, Deadlock | Livelock | Hang)
            || self.tally.stalled
            || calls.all(|call| call.completion.is_some())
        {
            return Some(fault);
        }
        fault.reason += match (&test.model, &test.waits) {
            (Some(model), Some(waits)) => {
                if waiting::all_may_wait(model, &**waits, record, !self.is_unsynchronised) {
                    return None;
                }
                "\nIn no legal order does the model leave every such call waiting."
            }
            _ => "\nIf a call waits by design, give a model and say when with `.blocking(..)`.",
        };
        Some(fault)
    }

    pub fn wrong_response(
        &mut self,
        run: &Run<M::Op, M::Response>,
        record: &Record<'_, M>,
    ) -> Option<Fault> {
        let (context, test) = (self.context, self.context.test);
        let verdict = match &test.model {
            Some(model) => record.check(model, self.is_unsynchronised, || context.is_out_of_time()),
            None => (run.verdict.get().cloned()).map(|fault| fault.map_or(Ok(()), Err)),
        };
        self.tally.undecided |= verdict.is_none();
        let early = || record.early_return(test.waits.as_ref()?);
        early().or_else(|| verdict?.err())
    }

    pub fn wants(&self, case: &Case<M>) -> bool {
        self.wanted.is_none_or(|kind| kind == case.fault.kind)
    }
}
