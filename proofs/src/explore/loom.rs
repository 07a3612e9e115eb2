//! loom, made to see the order of invocations and responses.
//!
//! loom skips a schedule that differs from another only in real-time order. So each
//! invocation and response *ticks* one shared counter. The ticks are relaxed: stronger
//! ones would order the threads, and hide a collection's failure to.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use corosensei::stack::DefaultStack;
use loom::sync::atomic::{AtomicUsize, fence};
use scoped_tls_hkt::scoped_thread_local;

use super::program::{Program, Runtime};
use super::{Visitor, panics};
use crate::backend::Engine;
use crate::execution::schedule_of;
use crate::{Execution, Scenario, Subject};

/// The most threads of a scenario. loom allows five, the main thread included.
pub const MOST_LOOM_THREADS: usize = 4;

/// The most operations of a scenario. loom counts a thread's steps in 16 bits.
pub const MOST_LOOM_OPERATIONS: usize = 48;

/// An execution is taken never to end once it has this many branches for each operation.
const MOST_BRANCHES_PER_OPERATION: usize = 2_000;

struct Threads {
    clock: AtomicUsize,
}

impl Runtime for Threads {
    fn engine(&self) -> Engine {
        Engine::Loom
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        for thread in Vec::from_iter(threads.into_iter().map(loom::thread::spawn)) {
            thread.join().expect("the program catches panics");
        }
    }

    fn pause(&self, _first: bool) {
        self.clock.fetch_add(1, Relaxed);
    }

    /// A release orders nothing until the acquire in `quiescent`.
    fn returning(&self, last: bool) {
        self.clock
            .fetch_add(1, if last { Release } else { Relaxed });
    }

    fn quiescent(&self) {
        fence(Acquire);
    }
}

// loom wants a model that borrows nothing.
scoped_thread_local!(static mut VISIT: for<'a> &'a mut dyn FnMut(Execution));

thread_local! {
    /// The visitor runs here, because loom's own stacks are 32 KiB.
    static STACK: RefCell<DefaultStack> = RefCell::default();
    static ENOUGH: Cell<bool> = const { Cell::new(false) };
}

/// What ends loom's search early. It has no other way.
struct Enough;

pub fn explore(
    subject: &Subject,
    scenario: &Scenario,
    bound: Option<usize>,
    unfenced: bool,
    visit: Visitor<'_>,
) -> bool {
    panics::prepare();
    let program = Program {
        subject: *subject,
        scenario: Arc::new(scenario.clone()),
        unfenced,
    };
    // `new` reads limits from the environment, and a search that they cut would pass.
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = bound;
    builder.max_branches = MOST_BRANCHES_PER_OPERATION * scenario.operations();
    builder.max_duration = None;
    builder.max_permutations = None;
    builder.checkpoint_file = None;

    let model = program.clone();
    let model = move || {
        if ENOUGH.get() {
            panic::resume_unwind(Box::new(Enough));
        }
        let clock = AtomicUsize::new(0);
        model.main(Threads { clock });
        let execution = end(&model, true);
        let show = || VISIT.with(|visit| visit(execution));
        STACK.with_borrow_mut(|stack| corosensei::on_stack(stack, show));
    };
    ENOUGH.set(false);
    let outcome = VISIT.set(
        &mut |execution| ENOUGH.set(visit(execution).is_break()),
        || panic::catch_unwind(AssertUnwindSafe(|| builder.check(model))),
    );
    match outcome {
        Ok(()) => return true,
        // loom itself gave up in mid-execution.
        Err(_) if Program::is_running() => _ = visit(end(&program, false)),
        // After a thread's panic, loom may find its own state broken.
        Err(_) if ENOUGH.get() => {}
        Err(payload) => panic::resume_unwind(payload),
    }
    false
}

fn end(program: &Program, finished: bool) -> Execution {
    let mut execution = program.end(Vec::new(), finished);
    execution.schedule = schedule_of(&execution.trace, program.scenario.threads.len());
    execution
}
