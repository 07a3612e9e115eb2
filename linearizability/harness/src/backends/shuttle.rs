//! Runs a scenario under shuttle.
//!
//! A call's invocation is a step of its own, and its response is part of its last step. So
//! other threads can run between any response and the same thread's next call.

use std::ops::ControlFlow;

use super::explored::{self, Runtime, STACK_SIZE};
use super::steered::{self, Driver, Session};
use super::{Backend, Case, Plan, Search};
use crate::engine::shuttle::{self as driver, Client, Needs};
use crate::engine::{Ending, Program, panics};
use crate::run::Hooks;
use crate::supply::Sizes;
use crate::{Schedule, Testable};

pub struct Shuttle;

impl Backend for Shuttle {
    const PLAN: Plan = Plan {
        place: "under shuttle",
        sizes: Sizes {
            threads: 3,
            operations: 3,
            setup: 4,
            afterwards: 3,
        },
        scenarios: 150,
        executions: 1_000,
        preemptions: steered::PREEMPTIONS,
        shrinking: 4_000,
        guesses: 120,
        most_threads: usize::MAX,
        follows: true,
        enumerates: true,
    };

    fn search<M: Testable>(search: &mut Search<'_, M>, effort: usize) -> Option<Case<M>> {
        steered::search(&mut Self, search, effort)
    }

    fn follow<M: Testable>(search: &mut Search<'_, M>, schedule: &Schedule) -> Option<Case<M>> {
        steered::follow(&mut Self, search, schedule)
    }

    fn within<M: Testable>(
        search: &mut Search<'_, M>,
        bound: usize,
        effort: usize,
    ) -> Option<Case<M>> {
        steered::enumerate(&mut Self, search, Some(bound), effort)
    }

    fn trace<M: Testable>(search: &mut Search<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        steered::trace(&mut Self, search, &case.schedule)
    }
}

impl Driver for Shuttle {
    fn drive<M: Testable>(&mut self, session: &mut Session<'_, '_, M>) -> bool {
        driver::explore(session, STACK_SIZE)
    }
}

struct Threads;

impl Hooks for Threads {
    fn calling(&self, index: usize) {
        // To start a thread is a decision already.
        if index > 0 {
            driver::pause();
        }
    }

    fn returning(&self) {
        driver::progress();
    }
}

impl Runtime for Threads {
    fn alone(&self) -> &dyn Hooks {
        self
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        driver::run(threads);
    }

    fn halt(&self) {
        driver::halt();
    }
}

impl<M: Testable> Program for Session<'_, '_, M> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let run = self.open();
        panics::mute(|| 0);
        Box::new(move || {
            driver::watch_for_deadlock();
            explored::main(&run, Threads);
        })
    }

    fn end(&mut self, ending: Ending, steps: Vec<usize>) -> ControlFlow<()> {
        panics::unmute();
        self.close(&ending, &steps, |_| None)
    }
}

impl<M: Testable> Client for Session<'_, '_, M> {
    fn needs(&self) -> Needs {
        Needs {
            threads: self.search.scenario.threads.len(),
            most_steps: self.search.context.test.settings.steps,
        }
    }

    fn go_on(&mut self) -> bool {
        !self.search.context.is_out_of_time()
    }

    fn reach_point(&mut self, yielded: bool) {
        self.note_step(yielded);
    }

    fn draw(&mut self) -> u64 {
        self.random_number()
    }
}
