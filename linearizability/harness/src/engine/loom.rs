//! loom's own search, made to show each execution, to stop on request, and to take its limits
//! from the caller alone.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use corosensei::stack::DefaultStack;
use scoped_tls_hkt::scoped_thread_local;

use super::{Ending, Program, panics};

/// The most threads of a program. loom allows five, the main thread included.
pub const MOST_THREADS: usize = 4;

/// How far loom goes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The bound on preemptions. Within it, loom still skips some schedules.
    pub preemptions: Option<usize>,
    /// An execution is taken never to end once it has so many branches, at two for each load.
    pub branches: usize,
}

/// Runs the threads, each on a stack of so many bytes, and waits for them.
pub fn run(threads: Vec<Box<dyn FnOnce() + Send>>, stack_size: usize) {
    let spawn = |body| {
        // loom hands the size to a crate that counts in words.
        let builder = loom::thread::Builder::new().stack_size(stack_size / size_of::<usize>());
        builder.spawn(body).expect("loom's spawn never fails")
    };
    for thread in Vec::from_iter(threads.into_iter().map(spawn)) {
        thread.join().expect("the program catches panics");
    }
}

/// Runs executions until loom has no more. Returns false if something else ended the search
/// sooner.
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
    builder.location = false;
    builder.log = false;

    let mut driver = Driver {
        program,
        running: false,
    };
    let outcome = DRIVER.set(&mut driver, || {
        panic::catch_unwind(AssertUnwindSafe(|| builder.check(main)))
    });
    let ending = match outcome {
        Ok(()) => Ending::Finished,
        Err(payload) if driver.running => Ending::Panicked(panics::message(&*payload)),
        Err(payload) if payload.is::<Enough>() => return false,
        Err(payload) => panic::resume_unwind(payload),
    };
    let finished = ending == Ending::Finished;
    let _ = driver.program.end(ending, Vec::new());
    finished
}

/// What ends loom's search early. It has no other way.
struct Enough;

struct Driver<'a> {
    program: &'a mut dyn Program,
    running: bool,
}

/// A [`Driver`], whatever it borrows.
trait Drive {
    fn next_execution(&mut self) -> Box<dyn FnOnce()>;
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
}

// loom wants a model that borrows nothing.
scoped_thread_local!(static mut DRIVER: for<'a> &'a mut dyn Drive);

thread_local! {
    static STACK: Cell<Option<DefaultStack>> = const { Cell::new(None) };
}

/// The main thread moves to a stack of ours, because loom gives it only 32 KiB.
fn main() {
    let mut stack = STACK.take().unwrap_or_default();
    corosensei::on_stack(&mut stack, || {
        DRIVER.with(|driver| driver.next_execution())()
    });
    STACK.set(Some(stack));
}
