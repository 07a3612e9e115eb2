//! shuttle, driven by a [`Scheduler`] that sees the program's threads, and not shuttle's tasks.
//!
//! The [`Threads`] are numbered from 0. The main thread comes next, and then any that
//! the code under test spawns. The main thread's steps are no decisions while it is alone.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use scoped_tls_hkt::scoped_thread_local;
use shuttle::scheduler::{Schedule, Task, TaskId};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};

use super::{Ending, Hooks, Point, Program, Runtime, Scheduler, apart, panics};

/// Steps between two calls of [`Client::go_on`].
const POLL: usize = 64;

/// A program with its scheduler. They are one object, since either may steer the other.
pub trait Client: Program + Scheduler {
    /// What the execution that has started needs.
    fn needs(&self) -> Needs;

    /// Whether that thread has no step that matters, so that it is run without a decision.
    fn is_idle(&self, _thread: usize) -> bool {
        false
    }

    /// Asked every few steps. Once it says no, the search ends where it stands.
    fn go_on(&mut self) -> bool {
        true
    }

    /// Comes before each decision, or before an execution is found to be stuck. It runs on the
    /// stack of the thread that took the last step, and says whether that has just yielded.
    fn reach_point(&mut self, _yielded: bool) {}

    /// Comes whenever one of shuttle's tasks ends a step, on its stack, and says if it has blocked.
    fn leave_task(&mut self, _task: usize, _is_blocked: bool) {}

    /// The next number of `shuttle::rand`.
    fn draw(&mut self) -> u64 {
        panic!("this program must draw no random numbers")
    }
}

/// What the driver must know of one execution.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// How many threads it gives to [`Runtime::run`].
    pub threads: usize,
    /// It is [endless](Ending::Endless) after so many steps, in all or with no response.
    pub most_steps: usize,
}

/// How many of its coming switches the running thread passes without asking the scheduler.
#[derive(Clone, Copy, Default, PartialEq)]
enum Pass {
    /// It asks at each.
    #[default]
    None,
    /// The next.
    One,
    /// All, until it blocks or ends.
    All,
}

/// What an execution's threads tell the driver. They all share one OS thread.
#[derive(Default)]
struct Stage {
    pass: Pass,
    steps: usize,
    /// The task of thread 0, once it is spawned. The other threads follow it.
    first: Option<usize>,
    /// Whether the main thread is in [`Runtime::run`].
    in_run: bool,
    sentinel: Option<usize>,
    halted: bool,
    main_returned: bool,
    /// Whether the code under test has spawned a thread.
    has_helpers: bool,
}

impl Stage {
    /// Whether the running thread passes this switch.
    fn take_pass(&mut self) -> bool {
        let passes = self.pass != Pass::None;
        if self.pass == Pass::One {
            self.pass = Pass::None;
        }
        passes
    }
}

thread_local! {
    static STAGE: RefCell<Stage> = RefCell::default();
}

/// The threads of an execution. A response is part of its call's last step, and other threads can
/// run between it and the same thread's next call.
#[derive(Clone, Copy, PartialEq)]
pub enum Threads {
    /// An invocation is a step of its own. Each response starts the count of steps again.
    Loose,
    /// An invocation is part of its call's first step, so calls are as short as can be. Steps are
    /// counted over the whole execution.
    Tight,
}

impl Hooks for Threads {
    fn calling(&self, index: usize) {
        // To start a thread is a decision already.
        if index > 0 {
            pause();
        }
        if *self == Self::Tight {
            pass(Pass::One);
        }
    }

    fn returning(&self) {
        if *self == Self::Loose {
            STAGE.with_borrow_mut(|stage| stage.steps = 0);
        }
    }
}

impl Runtime for Threads {
    fn alone(&self) -> &dyn Hooks {
        self
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        STAGE.with_borrow_mut(|stage| stage.in_run = true);
        let spawn = |body| {
            let thread = shuttle::thread::spawn(body);
            let task = thread.thread().id().into();
            STAGE.with_borrow_mut(|stage| _ = stage.first.get_or_insert(task));
            thread
        };
        for thread in Vec::from_iter(threads.into_iter().map(spawn)) {
            thread.join().expect("the program catches panics");
        }
        STAGE.with_borrow_mut(|stage| stage.in_run = false);
    }

    fn quiescent(&self) {
        pass(Pass::All);
    }

    /// It ends as [`Ending::Stopped`].
    fn halt(&self) {
        STAGE.with_borrow_mut(|stage| stage.halted = true);
        pause();
    }
}

/// Lets the scheduler decide here. Unlike a yield, it does not say that the thread is waiting.
fn pause() {
    pass(Pass::None);
    shuttle::thread::sleep(Duration::ZERO);
}

/// Ends a step of a program whose threads neither block nor spawn. Then the same ones can run
/// until one ends, so shuttle need only be called when another is chosen. That is seldom.
pub fn switch() {
    if !with_driver(|driver| driver.stays()) {
        shuttle::thread::sleep(Duration::ZERO);
    }
}

/// Joins coming steps of the running thread to its present one.
fn pass(pass: Pass) {
    STAGE.with_borrow_mut(|stage| stage.pass = pass);
}

/// Has a deadlock end as [`Ending::Deadlock`], where shuttle would print and panic. It spawns
/// a task that is never chosen, so that shuttle always has one to offer.
pub fn watch_for_deadlock() {
    let sentinel = shuttle::thread::spawn(|| ()).thread().id().into();
    STAGE.with_borrow_mut(|stage| stage.sentinel = Some(sentinel));
}

/// Runs executions for as long as the scheduler likes. Returns false if something else ended
/// the search sooner.
pub fn explore(client: &mut dyn Client, stack_size: usize) -> bool {
    let mut driver = Driver::new(client);
    DRIVER.set(&mut driver, || search(stack_size));
    !driver.cut_short
}

/// The same on another OS thread, for code that may block the one that it runs on. A step that
/// takes longer than `patience` has [stalled](Ending::Stalled).
pub fn explore_apart(client: &mut dyn Client, stack_size: usize, patience: Duration) -> bool {
    let mut driver = Driver::new(client);
    let lent = &mut driver;
    // SAFETY: only the driver is borrowed, and it is reached only through `with_driver`.
    let outcome = unsafe { apart::run(patience, move || DRIVER.set(lent, || search(stack_size))) };
    if let Err(ending) = outcome {
        driver.fail(ending);
    }
    !driver.cut_short
}

fn search(stack_size: usize) {
    panics::prepare();
    let mut config = Config::new();
    config.stack_size = stack_size;
    config.failure_persistence = FailurePersistence::None;
    config.max_steps = MaxSteps::None;
    config.silence_warnings = true;
    let main = || {
        with_driver(|driver| driver.start())();
        STAGE.with_borrow_mut(|stage| stage.main_returned = true);
    };
    let run = || Runner::new(Bridge, config).run(main);
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(run))
        && !with_driver(|driver| driver.fail(Ending::Panicked(panics::message(&*payload))))
    {
        panic::resume_unwind(payload);
    }
}

enum State {
    Idle,
    Running,
    /// shuttle is yet to tear the execution down.
    Over(Ending),
}

struct Driver<'a> {
    client: &'a mut dyn Client,
    needs: Needs,
    until_poll: usize,
    runnable: Vec<usize>,
    /// Whether the running thread was chosen from `runnable` when shuttle last asked.
    was_chosen: bool,
    /// The thread that [`switch`] has chosen, until shuttle asks.
    coming: Option<usize>,
    schedule: Vec<usize>,
    state: State,
    cut_short: bool,
}

/// A [`Driver`], whatever it borrows.
trait Drive {
    fn next_execution(&mut self) -> bool;

    fn start(&mut self) -> Box<dyn FnOnce()>;

    fn next_task(&mut self, offer: &Offer<'_>) -> Option<TaskId>;

    /// Whether the running thread takes the next step too, if that can be told without shuttle.
    fn stays(&mut self) -> bool;

    fn draw(&mut self) -> u64;

    /// Ends the search, and with it the execution. Returns whether one was under way.
    fn fail(&mut self, ending: Ending) -> bool;
}

// shuttle wants a scheduler that borrows nothing.
scoped_thread_local!(static mut DRIVER: for<'a> &'a mut dyn Drive);

fn with_driver<T>(work: impl FnOnce(&mut dyn Drive) -> T) -> T {
    apart::hold(|| DRIVER.with(|driver| work(driver)))
}

/// What shuttle offers at a switch.
struct Offer<'a> {
    /// Those that can run, and those that are parked and may wake for no reason.
    tasks: &'a [&'a Task],
    current: Option<TaskId>,
    yielded: bool,
}

/// The main thread's task.
const MAIN: usize = 0;

impl<'a> Driver<'a> {
    fn new(client: &'a mut dyn Client) -> Self {
        Self {
            client,
            needs: Needs::default(),
            until_poll: POLL,
            runnable: Vec::new(),
            was_chosen: false,
            coming: None,
            schedule: Vec::new(),
            state: State::Idle,
            cut_short: false,
        }
    }

    fn end(&mut self, ending: Ending) -> ControlFlow<()> {
        self.client.end(ending, std::mem::take(&mut self.schedule))
    }

    fn thread_of(&self, task: usize, stage: &Stage) -> usize {
        match stage.first.and_then(|first| task.checked_sub(first)) {
            None => self.needs.threads + task,
            Some(thread) if thread < self.needs.threads => thread,
            Some(_) => task,
        }
    }

    /// Fails with why the execution must end here, if it must.
    fn count_step(&mut self, stage: &mut Stage) -> Result<(), Ending> {
        stage.steps += 1;
        self.until_poll = self.until_poll.checked_sub(1).unwrap_or(POLL);
        if stage.halted {
            Err(Ending::Stopped)
        } else if stage.main_returned && stage.has_helpers {
            // As a process does, it ends without waiting for them.
            Err(Ending::Finished)
        } else if self.until_poll == 0 && !self.client.go_on() {
            Err(Ending::Interrupted)
        } else if stage.steps > self.needs.most_steps {
            self.client.reach_point(false);
            Err(Ending::Endless)
        } else {
            Ok(())
        }
    }

    /// The task that goes on without a decision, if one does. Otherwise it fills `runnable`.
    fn undisputed(&mut self, offer: &Offer<'_>, stage: &mut Stage) -> Option<TaskId> {
        if (stage.take_pass() || std::thread::panicking())
            && (offer.tasks.iter()).any(|task| Some(task.id()) == offer.current)
        {
            return offer.current;
        }
        stage.pass = Pass::None;
        let (main, mut can_move) = (self.needs.threads, false);
        self.runnable.clear();
        for task in offer.tasks {
            let id = usize::from(task.id());
            let thread = self.thread_of(id, stage);
            if Some(id) == stage.sentinel {
                if stage.main_returned {
                    return Some(task.id());
                }
                continue;
            }
            if (id == MAIN && stage.in_run) || (thread < main && self.client.is_idle(thread)) {
                return Some(task.id());
            }
            stage.has_helpers |= thread > main;
            can_move |= task.runnable();
            self.runnable.push(thread);
        }
        self.runnable.sort_unstable();
        if !can_move {
            self.runnable.clear();
        }
        (self.runnable == [main]).then(|| MAIN.into())
    }

    fn choose(&mut self, yielded: bool) -> Result<usize, Ending> {
        self.client.reach_point(yielded);
        if self.runnable.is_empty() {
            return Err(Ending::Deadlock);
        }
        let point = Point {
            runnable: &self.runnable,
            schedule: &self.schedule,
        };
        let thread = self.client.choose(&point).ok_or(Ending::Stopped)?;
        self.schedule.push(thread);
        Ok(thread)
    }

    fn decide(&mut self, offer: &Offer<'_>) -> Result<TaskId, Ending> {
        if let Some(current) = offer.current {
            let can_run = (offer.tasks.iter()).any(|task| task.id() == current && task.runnable());
            self.client.leave_task(current.into(), !can_run);
        }
        if self.coming.is_none() {
            let undisputed = STAGE.with_borrow_mut(|stage| {
                self.count_step(stage)?;
                Ok(self.undisputed(offer, stage))
            })?;
            self.was_chosen = undisputed.is_none();
            if let Some(task) = undisputed {
                return Ok(task);
            }
        }
        let thread = (self.coming.take()).map_or_else(|| self.choose(offer.yielded), Ok)?;
        let mut tasks = offer.tasks.iter().map(|task| task.id());
        let task =
            STAGE.with_borrow(|stage| tasks.find(|&id| self.thread_of(id.into(), stage) == thread));
        Ok(task.unwrap_or_else(|| panic!("thread {thread} cannot run")))
    }

    /// As [`decide`](Self::decide), for [`switch`].
    fn decide_early(&mut self, stage: &RefCell<Stage>) -> Result<bool, Ending> {
        let is_alone = stage.borrow().first.is_none();
        if !is_alone && !self.was_chosen {
            return Ok(false);
        }
        self.count_step(&mut stage.borrow_mut())?;
        if stage.borrow_mut().take_pass() || is_alone {
            return Ok(true);
        }
        let running = self.schedule.last().copied();
        self.coming = Some(self.choose(false)?).filter(|&next| Some(next) != running);
        Ok(self.coming.is_none())
    }
}

impl Drive for Driver<'_> {
    fn next_execution(&mut self) -> bool {
        let enough = match std::mem::replace(&mut self.state, State::Idle) {
            State::Idle => false,
            State::Running => self.end(Ending::Finished).is_break(),
            State::Over(Ending::Interrupted) => {
                let _ = self.end(Ending::Interrupted);
                self.cut_short = true;
                return false;
            }
            State::Over(ending) => self.end(ending).is_break(),
        };
        let more = self.client.begin();
        self.cut_short = more && enough;
        STAGE.take();
        more && !enough
    }

    fn start(&mut self) -> Box<dyn FnOnce()> {
        let main = self.client.start();
        (self.needs, self.state) = (self.client.needs(), State::Running);
        main
    }

    fn next_task(&mut self, offer: &Offer<'_>) -> Option<TaskId> {
        match self.state {
            State::Idle => Some(MAIN.into()),
            State::Running => (self.decide(offer))
                .map_err(|ending| self.state = State::Over(ending))
                .ok(),
            State::Over(_) => None,
        }
    }

    fn stays(&mut self) -> bool {
        matches!(self.state, State::Running)
            && STAGE
                .with(|stage| self.decide_early(stage))
                .map_err(|ending| self.state = State::Over(ending))
                == Ok(true)
    }

    fn draw(&mut self) -> u64 {
        self.client.draw()
    }

    fn fail(&mut self, ending: Ending) -> bool {
        self.cut_short = true;
        let was_under_way = !matches!(std::mem::replace(&mut self.state, State::Idle), State::Idle);
        if was_under_way {
            let _ = self.end(ending);
        }
        was_under_way
    }
}

struct Bridge;

impl shuttle::scheduler::Scheduler for Bridge {
    fn new_execution(&mut self) -> Option<Schedule> {
        with_driver(|driver| driver.next_execution()).then(|| Schedule::new(0))
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yielded: bool,
    ) -> Option<TaskId> {
        let offer = Offer {
            tasks,
            current,
            yielded,
        };
        with_driver(|driver| driver.next_task(&offer))
    }

    fn next_u64(&mut self) -> u64 {
        with_driver(|driver| driver.draw())
    }
}
