//! loom's own search, made to show each execution, to stop on request, and to take its limits
//! from the caller alone.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use augtree_checker::LoomClock;
use corosensei::stack::DefaultStack;
use scoped_tls_hkt::scoped_thread_local;

use super::{Ending, Hooks, Program, Runtime, apart, panics};

/// The most threads of a program. loom allows five, the main thread included.
pub const MOST_THREADS: usize = 4;

/// How far loom goes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The bound on preemptions. Within it, loom still skips some schedules.
    pub preemptions: Option<usize>,
    /// An execution is taken never to end once it has so many branches, at two for each load.
    pub branches: usize,
    /// An execution that takes longer has [stalled](Ending::Stalled).
    pub patience: Duration,
}

/// What orders the calls of different threads.
///
/// loom skips a schedule that differs from another only in the order of calls and responses,
/// unless each *ticks* a clock that it can see. The orderings of those ticks decide what it means
/// that one call returned before another began.
#[derive(Clone, Copy, PartialEq)]
pub enum Ticks {
    /// There are none, so nothing does.
    None,
    /// A response releases and a call acquires, so real time is *happens before*. Calls that
    /// overlap get no help from that.
    Synchronising,
    /// Real time does, though nothing synchronises.
    Relaxed,
}

/// An execution by its place in one of loom's searches, which are deterministic.
#[derive(Clone, Copy)]
pub struct Position {
    /// The ticks of that search.
    pub ticks: Ticks,
    /// Its bound on preemptions.
    pub bound: Option<usize>,
    /// How many executions came before.
    pub execution: usize,
}

/// The threads of one execution, which must have started.
pub struct Threads {
    clock: Option<LoomClock>,
    synchronises: bool,
    stack_size: usize,
}

impl Threads {
    /// Each will have a stack of so many bytes.
    pub fn new(ticks: Ticks, stack_size: usize) -> Self {
        Self {
            clock: (ticks != Ticks::None).then(LoomClock::default),
            synchronises: ticks == Ticks::Synchronising,
            stack_size,
        }
    }
}

impl Hooks for Threads {
    fn calling(&self, _: usize) {
        let ordering = if self.synchronises { Acquire } else { Relaxed };
        self.clock.iter().for_each(|clock| clock.tick(ordering));
    }

    fn returning(&self) {
        let ordering = if self.synchronises { Release } else { Relaxed };
        self.clock.iter().for_each(|clock| clock.tick(ordering));
    }
}

impl Runtime for Threads {
    fn alone(&self) -> &dyn Hooks {
        &()
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        let spawn = |body| {
            // loom hands the size to a crate that counts in words.
            let words = self.stack_size / size_of::<usize>();
            let builder = loom::thread::Builder::new().stack_size(words);
            builder.spawn(body).expect("loom's spawn never fails")
        };
        never_unwind(|| {
            for thread in Vec::from_iter(threads.into_iter().map(spawn)) {
                thread.join().expect("the program catches panics");
            }
        });
    }

    /// Where ticks are relaxed, a release orders nothing until the acquire in `quiescent`.
    fn returning_last(&self) {
        self.clock.iter().for_each(|clock| clock.tick(Release));
    }

    fn quiescent(&self) {
        loom::sync::atomic::fence(Acquire);
    }

    /// loom cannot go on after a panic, which may have been its own.
    fn halt(&self) {
        panic::resume_unwind(Box::new(()));
    }
}

/// Runs a part of the main thread. If that panics, the search ends, and its OS thread is given up.
///
/// After a panic in any thread, loom drops them all, the main thread first. Some versions of the
/// `generator` crate then unwind each one's stack, outside the execution, where a destructor that
/// calls loom would abort the process. So the first to be unwound never lets it get to the others.
fn never_unwind(body: impl FnOnce()) {
    if panic::catch_unwind(AssertUnwindSafe(body)).is_err() {
        let ending = Ending::Panicked(panics::recent(0));
        with_driver(|driver| driver.fail(ending.clone()));
        apart::give_up(ending);
        unreachable!("the search has a thread of its own");
    }
}

/// Runs executions until loom has no more. Returns false if something else ended the search
/// sooner. The program is run on another OS thread.
///
/// # Panics
/// If a `LOOM_*` variable that should hold a number does not. loom reads them whatever it is
/// told, though none has an effect here.
pub fn explore(program: &mut dyn Program, limits: Limits) -> bool {
    panics::prepare();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = limits.preemptions.map(|most| most.min(u8::MAX.into()));
    builder.max_branches = limits.branches;
    builder.max_duration = None;
    builder.max_permutations = None;
    builder.checkpoint_file = None;
    builder.checkpoint_interval = usize::MAX;
    // Its reports then say where each thread was.
    builder.location = true;
    builder.log = false;

    let mut driver = Driver {
        program,
        running: false,
        finished: false,
        programs_panic: None,
    };
    let search = move || match panic::catch_unwind(AssertUnwindSafe(|| builder.check(main))) {
        Ok(()) => with_driver(|driver| driver.finish()),
        Err(payload) if payload.is::<Enough>() => {}
        Err(_) if with_driver(|driver| driver.is_running()) => {
            let ending = Ending::Panicked(panics::recent(0));
            with_driver(|driver| driver.fail(ending));
        }
        Err(payload) => panic::resume_unwind(payload),
    };
    // SAFETY: only the driver is borrowed, and it is reached only through `with_driver`.
    let outcome = unsafe { apart::run(limits.patience, || DRIVER.set(&mut driver, search)) };
    if let Err(ending) = outcome {
        driver.fail(ending);
    }
    (driver.programs_panic).map_or(driver.finished, |payload| panic::resume_unwind(payload))
}

/// What ends loom's search early. It has no other way.
struct Enough;

struct Driver<'a> {
    program: &'a mut dyn Program,
    /// Whether an execution has started, and the program has not been told of its end.
    running: bool,
    finished: bool,
    /// A panic of the program as it was told of a failure, where none may unwind.
    programs_panic: Option<Box<dyn Any + Send>>,
}

/// A [`Driver`], whatever it borrows.
trait Drive {
    fn next_execution(&mut self) -> Box<dyn FnOnce()>;

    fn is_running(&self) -> bool;

    /// loom has no more executions.
    fn finish(&mut self);

    /// Ends the execution that is running, if one is.
    fn fail(&mut self, ending: Ending);
}

impl Drive for Driver<'_> {
    /// The last execution ends only here, after loom has looked for leaks in it.
    fn next_execution(&mut self) -> Box<dyn FnOnce()> {
        if std::mem::take(&mut self.running)
            && self.program.end(Ending::Finished, Vec::new()).is_break()
        {
            panic::resume_unwind(Box::new(Enough));
        }
        let main = self.program.start();
        self.running = true;
        main
    }

    fn is_running(&self) -> bool {
        self.running
    }

    fn finish(&mut self) {
        (self.running, self.finished) = (false, true);
        let _ = self.program.end(Ending::Finished, Vec::new());
    }

    fn fail(&mut self, ending: Ending) {
        if std::mem::take(&mut self.running) {
            let end = AssertUnwindSafe(|| self.program.end(ending, Vec::new()));
            self.programs_panic = panic::catch_unwind(end).err();
        }
    }
}

// loom wants a model that borrows nothing.
scoped_thread_local!(static mut DRIVER: for<'a> &'a mut dyn Drive);

fn with_driver<T>(work: impl FnOnce(&mut dyn Drive) -> T) -> T {
    apart::hold(|| DRIVER.with(|driver| work(driver)))
}

thread_local! {
    static STACK: Cell<Option<DefaultStack>> = const { Cell::new(None) };
}

/// The main thread moves to a stack of ours, because loom gives it only 32 KiB.
fn main() {
    let mut stack = STACK.take().unwrap_or_default();
    corosensei::on_stack(&mut stack, || {
        never_unwind(with_driver(|driver| driver.next_execution()));
    });
    STACK.set(Some(stack));
}
