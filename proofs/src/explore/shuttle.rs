//! A scenario under shuttle, with one decision for each shared access.
//!
//! An operation is invoked, and pins its guard, in the step of its first access, and it
//! responds in the step of its last. So its interval and its guard are as short as the
//! schedule allows, which is the hardest case for linearizability and for reclamation.

use std::ops::ControlFlow;
use std::sync::Arc;

use augtree_linearizability::explore::engine::shuttle::{self as driver, Client, Needs, Pass};
use augtree_linearizability::explore::engine::{self, Ending, Point, Scheduler};

use super::Visitor;
use super::program::{self, Program, Runtime};
use crate::backend::Engine;
use crate::{Scenario, Subject, check};

/// An execution is taken never to end once it has this many steps for each operation.
const MOST_STEPS_PER_OPERATION: usize = 5_000;

const STACK_SIZE: usize = 256 << 10;

/// Runs the scenario for as long as the scheduler likes. Returns false if `visit` ended
/// it sooner. [`trace::with`](crate::trace::with) shows the scheduler what has happened so far.
pub fn under(
    scheduler: &mut dyn Scheduler,
    subject: &Subject,
    scenario: &Scenario,
    visit: Visitor<'_>,
) -> bool {
    under_while(scheduler, subject, scenario, &|| true, visit)
}

/// As [`under`], but it asks `go_on` every few steps. The execution that this interrupts
/// is not shown.
pub fn under_while(
    scheduler: &mut dyn Scheduler,
    subject: &Subject,
    scenario: &Scenario,
    go_on: &dyn Fn() -> bool,
    visit: Visitor<'_>,
) -> bool {
    let program = Program {
        subject: *subject,
        scenario: Arc::new(scenario.clone()),
        unfenced: false,
    };
    let mut session = Session {
        program,
        scheduler,
        go_on,
        visit,
    };
    driver::explore(&mut session, STACK_SIZE)
}

struct Threads;

impl Runtime for Threads {
    fn engine(&self) -> Engine {
        Engine::Shuttle
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        driver::run(threads);
    }

    fn pause(&self, first: bool) {
        // To start a thread is a decision already.
        if !first {
            driver::pause();
        }
        driver::pass(Pass::One);
    }

    fn returning(&self, _last: bool) {}

    fn quiescent(&self) {
        driver::pass(Pass::All);
    }
}

struct Session<'a> {
    program: Program,
    scheduler: &'a mut dyn Scheduler,
    go_on: &'a dyn Fn() -> bool,
    visit: Visitor<'a>,
}

impl engine::Program for Session<'_> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let program = self.program.clone();
        Box::new(move || program.main(Threads))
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

impl Scheduler for Session<'_> {
    fn begin(&mut self) -> bool {
        self.scheduler.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        self.scheduler.choose(point)
    }
}

impl Client for Session<'_> {
    fn needs(&self) -> Needs {
        let scenario = &self.program.scenario;
        Needs {
            threads: scenario.threads.len(),
            most_steps: MOST_STEPS_PER_OPERATION * scenario.operations(),
        }
    }

    fn is_idle(&self, thread: usize) -> bool {
        self.program.scenario.threads[thread].is_empty()
    }

    fn go_on(&mut self) -> bool {
        (self.go_on)()
    }
}
