//! shuttle, driven by a scheduler that decides once for each shared access.
//!
//! An operation is invoked, and pins its guard, in the step of its first access, and it
//! responds in the step of its last. So its interval and its guard are as short as the
//! schedule allows, which is the hardest case for linearizability and for reclamation.

use std::cell::Cell;
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use scoped_tls_hkt::scoped_thread_local;
use shuttle::scheduler::{Schedule, Task, TaskId};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};

use super::program::{self, Program, Runtime};
use super::{Visitor, panics};
use crate::backend::Engine;
use crate::{Execution, Scenario, Subject, check};

/// An execution is taken never to end once it has this many steps for each operation.
const MOST_STEPS_PER_OPERATION: usize = 5_000;

/// Chooses which thread takes each step.
pub trait Scheduler {
    /// Whether to run another execution. It is also asked before the first.
    fn begin(&mut self) -> bool;

    /// One of `point.runnable`, or `None` to stop the execution there.
    /// [`trace::with`](crate::trace::with) shows what has happened so far.
    fn choose(&mut self, point: &Point<'_>) -> Option<usize>;
}

/// Where an execution stands.
pub struct Point<'a> {
    /// The threads that have a step to take, in ascending order. There is at least one.
    pub runnable: &'a [usize],
    /// The thread of each step so far.
    pub schedule: &'a [usize],
}

impl Point<'_> {
    /// The thread of the last step, if it can go on. To choose another is to preempt it.
    pub fn running(&self) -> Option<usize> {
        let last = self.schedule.last().copied();
        last.filter(|last| self.runnable.contains(last))
    }

    /// The choice that preempts no thread.
    pub fn default_choice(&self) -> usize {
        self.running().unwrap_or(self.runnable[0])
    }
}

/// Runs the scenario for as long as the scheduler likes. Returns false if `visit` ended
/// it sooner.
pub fn under(
    scheduler: &mut dyn Scheduler,
    subject: &Subject,
    scenario: &Scenario,
    visit: Visitor<'_>,
) -> bool {
    panics::prepare();
    let program = Program {
        subject: *subject,
        scenario: Arc::new(scenario.clone()),
        unfenced: false,
    };
    let mut driver = Driver {
        program: program.clone(),
        scheduler,
        visit,
        steps: 0,
        most_steps: MOST_STEPS_PER_OPERATION * scenario.operations(),
        runnable: Vec::new(),
        schedule: Vec::new(),
        state: State::Idle,
        cut_short: false,
    };
    let mut config = Config::new();
    config.stack_size = 256 << 10;
    config.failure_persistence = FailurePersistence::None;
    config.max_steps = MaxSteps::None;
    config.silence_warnings = true;
    let run = || Runner::new(Bridge, config).run(move || program.main(Threads));
    let outcome = DRIVER.set(&mut driver, || panic::catch_unwind(AssertUnwindSafe(run)));
    if let Err(payload) = outcome {
        // The program catches its threads' panics. In an execution, this one is shuttle's
        // report of a deadlock, or the scheduler's own.
        if !matches!(driver.state, State::Running) {
            panic::resume_unwind(payload);
        }
        let execution = driver.end(false);
        let _ = (driver.visit)(execution);
        return false;
    }
    !driver.cut_short
}

/// How many of its coming accesses the running thread makes without asking the scheduler.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    None,
    One,
    All,
}

thread_local! {
    static PASS: Cell<Pass> = const { Cell::new(Pass::None) };
}

struct Threads;

impl Runtime for Threads {
    fn engine(&self) -> Engine {
        Engine::Shuttle
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        for thread in Vec::from_iter(threads.into_iter().map(shuttle::thread::spawn)) {
            thread.join().expect("the program catches panics");
        }
    }

    fn pause(&self, first: bool) {
        // To start a thread is a decision already.
        if !first {
            PASS.set(Pass::None);
            shuttle::thread::yield_now();
        }
        PASS.set(Pass::One);
    }

    fn returning(&self, _last: bool) {}

    fn quiescent(&self) {
        PASS.set(Pass::All);
    }
}

enum State {
    Idle,
    Running,
    Stopped(Box<Execution>),
}

struct Driver<'a> {
    program: Program,
    scheduler: &'a mut dyn Scheduler,
    visit: Visitor<'a>,
    /// Of this execution, the main thread's included.
    steps: usize,
    most_steps: usize,
    runnable: Vec<usize>,
    schedule: Vec<usize>,
    state: State,
    cut_short: bool,
}

/// A [`Driver`], whatever it borrows.
trait Drive {
    fn next_execution(&mut self) -> bool;

    fn next_task(&mut self, tasks: &[&Task], current: Option<TaskId>) -> Option<TaskId>;
}

// shuttle wants a scheduler that borrows nothing.
scoped_thread_local!(static mut DRIVER: for<'a> &'a mut dyn Drive);

impl Driver<'_> {
    fn end(&mut self, finished: bool) -> Execution {
        self.program.end(mem::take(&mut self.schedule), finished)
    }

    fn stop(&mut self) {
        self.state = State::Stopped(Box::new(self.end(false)));
    }

    fn choose(&mut self) -> Option<usize> {
        let thread = self.scheduler.choose(&Point {
            runnable: &self.runnable,
            schedule: &self.schedule,
        })?;
        assert!(
            self.runnable.contains(&thread),
            "thread {thread} cannot run"
        );
        self.schedule.push(thread);
        Some(thread)
    }
}

impl Drive for Driver<'_> {
    fn next_execution(&mut self) -> bool {
        let execution = match mem::replace(&mut self.state, State::Idle) {
            State::Idle => None,
            State::Running => Some(self.end(true)),
            State::Stopped(execution) => Some(*execution),
        };
        let enough = execution.is_some_and(|execution| (self.visit)(execution).is_break());
        let more = self.scheduler.begin();
        self.cut_short = more && enough;
        if more && !enough {
            (self.state, self.steps) = (State::Running, 0);
        }
        more && !enough
    }

    fn next_task(&mut self, tasks: &[&Task], current: Option<TaskId>) -> Option<TaskId> {
        if !matches!(self.state, State::Running) {
            return None;
        }
        self.steps += 1;
        if self.steps > self.most_steps {
            let message = format!("the threads are not done after {} steps", self.most_steps);
            program::give_up(check::TERMINATION, message);
            self.stop();
            return None;
        }
        let mut ids = tasks.iter().map(|task| task.id());
        let pass = PASS.replace(Pass::None);
        if (pass != Pass::None || std::thread::panicking()) && ids.any(|id| Some(id) == current) {
            if pass == Pass::All {
                PASS.set(pass);
            }
            return current;
        }
        // Task 0 is the main thread, and task `i + 1` is thread `i`. Neither the main
        // thread nor one with no operations has a step that matters.
        let threads = &self.program.scenario.threads;
        self.runnable.clear();
        for task in tasks {
            match usize::from(task.id()).checked_sub(1) {
                Some(thread) if !threads[thread].is_empty() => self.runnable.push(thread),
                _ => return Some(task.id()),
            }
        }
        let thread = self.choose();
        if thread.is_none() {
            self.stop();
        }
        thread.map(|thread| TaskId::from(thread + 1))
    }
}

struct Bridge;

impl shuttle::scheduler::Scheduler for Bridge {
    fn new_execution(&mut self) -> Option<Schedule> {
        PASS.set(Pass::None);
        (DRIVER.with(|driver| driver.next_execution())).then(|| Schedule::new(0))
    }

    fn next_task(&mut self, tasks: &[&Task], current: Option<TaskId>, _: bool) -> Option<TaskId> {
        DRIVER.with(|driver| driver.next_task(tasks, current))
    }

    fn next_u64(&mut self) -> u64 {
        unreachable!("no collection draws random numbers")
    }
}
