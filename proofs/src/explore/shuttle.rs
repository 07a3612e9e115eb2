//! A scenario under shuttle, with one decision for each shared access.
//!
//! An operation is invoked, and pins its guard, in the step of its first access, and it
//! responds in the step of its last. So its interval and its guard are as short as the
//! schedule allows, which is the hardest case for linearizability and for reclamation.

use std::ops::ControlFlow;
use std::sync::Arc;

use augtree_harness::engine::shuttle::{self as driver, Client, Needs, Threads};
use augtree_harness::engine::{self, Ending, Point, Scheduler};

use super::Visitor;
use super::program::{self, Program};
use crate::backend::Engine;
use crate::backend::effects::{self, Effect};
use crate::{CollectionScenario, ExploredType, check};

/// An execution is taken never to end once it has this many steps for each operation.
const MOST_STEPS_PER_OPERATION: usize = 5_000;

/// Every operation is lock-free, so from any state a thread that runs alone must return. It
/// has the first number of steps for that, and the second for each key that there may be.
const MOST_STEPS_ALONE: (usize, usize) = (1_000, 100);

const STACK_SIZE: usize = 256 << 10;

/// Runs the scenario for as long as the scheduler likes, however long one thread spins.
/// Returns false if `visit` ended it sooner. [`trace::with`](crate::execution::trace::with) shows the
/// scheduler what has happened so far.
pub fn under(
    scheduler: &mut dyn Scheduler,
    subject: &ExploredType,
    scenario: &CollectionScenario,
    visit: Visitor<'_>,
) -> bool {
    let mut session = UnderShuttle::new(scheduler, subject, scenario, &|| true, visit);
    (session.may_spin, session.program.logs_all) = (true, true);
    driver::explore(&mut session, STACK_SIZE)
}

/// As [`under`], but a thread that runs alone must return, the trace has only what the checks
/// read, and it asks `go_on` every few steps. The execution that this interrupts is not shown.
pub fn under_while(
    scheduler: &mut dyn Scheduler,
    subject: &ExploredType,
    scenario: &CollectionScenario,
    go_on: &dyn Fn() -> bool,
    visit: Visitor<'_>,
) -> bool {
    let mut session = UnderShuttle::new(scheduler, subject, scenario, go_on, visit);
    driver::explore(&mut session, STACK_SIZE)
}

/// As [`under_while`], with the scenario that the scheduler chooses for each execution.
pub(super) fn under_changing<S: Scheduler>(
    scheduler: &mut S,
    scenario: fn(&S) -> &Arc<CollectionScenario>,
    subject: &ExploredType,
    go_on: &dyn Fn() -> bool,
    visit: Visitor<'_>,
) -> bool {
    let first = scenario(scheduler).clone();
    let mut session = UnderShuttle::new(scheduler, subject, &first, go_on, visit);
    session.next_scenario = Some(scenario);
    driver::explore(&mut session, STACK_SIZE)
}

struct UnderShuttle<'a, S: ?Sized> {
    program: Program,
    scheduler: &'a mut S,
    next_scenario: Option<fn(&S) -> &Arc<CollectionScenario>>,
    go_on: &'a dyn Fn() -> bool,
    visit: Visitor<'a>,
    may_spin: bool,
    /// How many steps the running thread has taken since it was called or resumed.
    steps_alone: usize,
    most_steps_alone: usize,
}

impl<'a, S: ?Sized> UnderShuttle<'a, S> {
    fn new(
        scheduler: &'a mut S,
        subject: &ExploredType,
        scenario: &CollectionScenario,
        go_on: &'a dyn Fn() -> bool,
        visit: Visitor<'a>,
    ) -> Self {
        let program = Program {
            subject: *subject,
            scenario: Arc::new(scenario.clone()),
            unfenced: false,
            logs_all: false,
        };
        Self {
            program,
            scheduler,
            next_scenario: None,
            go_on,
            visit,
            may_spin: false,
            steps_alone: 0,
            most_steps_alone: 0,
        }
    }
}

impl<S: Scheduler + ?Sized> engine::Program for UnderShuttle<'_, S> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let program = self.program.clone();
        Box::new(move || program.main(Engine::Shuttle, Threads::Tight))
    }

    fn end(&mut self, ending: Ending, schedule: Vec<usize>) -> ControlFlow<()> {
        if ending == Ending::Endless {
            let steps = self.needs().most_steps;
            let message = format!("the threads are not done after {steps} steps");
            program::give_up(check::TERMINATION, message);
        }
        let execution = self.program.end(schedule, ending == Ending::Finished);
        match ending {
            Ending::Interrupted => ControlFlow::Break(()),
            _ => (self.visit)(execution),
        }
    }
}

impl<S: Scheduler + ?Sized> Scheduler for UnderShuttle<'_, S> {
    fn begin(&mut self) -> bool {
        let more = self.scheduler.begin();
        effects::clear();
        if let Some(scenario) = self.next_scenario {
            self.program.scenario = scenario(self.scheduler).clone();
        }
        let (at_least, for_each_key) = MOST_STEPS_ALONE;
        self.most_steps_alone = at_least + for_each_key * self.program.scenario.size();
        more
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let thread = self.scheduler.choose(point)?;
        let goes_on = |all: &[Effect]| {
            all.last()
                .is_some_and(|it| it.thread == thread && !it.returns)
        };
        self.steps_alone = if effects::with(goes_on) {
            self.steps_alone + 1
        } else {
            0
        };
        if self.steps_alone == self.most_steps_alone && !self.may_spin {
            let steps = self.steps_alone;
            let message = format!("thread {thread} runs alone for {steps} steps, and is not done");
            program::give_up(check::TERMINATION, message);
            return None;
        }
        effects::begin_step(thread);
        Some(thread)
    }
}

impl<S: Scheduler + ?Sized> Client for UnderShuttle<'_, S> {
    fn needs(&self) -> Needs {
        let scenario = &self.program.scenario;
        Needs {
            threads: scenario.threads.len(),
            most_steps: MOST_STEPS_PER_OPERATION * scenario.size(),
        }
    }

    fn is_idle(&self, thread: usize) -> bool {
        self.program.scenario.threads[thread].is_empty()
    }

    fn go_on(&mut self) -> bool {
        (self.go_on)()
    }
}
