//! The way from a fiber into the [`Execution`], and what the harness calls on one.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use crate::execution::{Execution, Flow};
use crate::fiber::Context;
use crate::scheduler::Step;
use crate::{Ending, Fault};

/// How the running code is treated.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// It is no part of an execution, and the hooks do nothing.
    Off,
    /// It is the harness's part. Its memory is the execution's, and it takes no steps.
    Hidden,
    /// The same, but it must use no block that is freed.
    Audited,
    /// It is the code under test.
    Watched,
}

/// What every hook reads.
pub struct Switchboard {
    mode: Cell<Mode>,
    /// Null unless an execution is running.
    pub execution: Cell<*mut Execution>,
    /// The start and length of the fibers' stacks.
    pub stacks: Cell<(usize, usize)>,
    /// The same of the executions' heap.
    pub heap: Cell<(usize, usize)>,
}

// SAFETY: only a worker's own thread writes it. The other threads there read the mode only while
// they start, and that thread waits for them.
unsafe impl Sync for Switchboard {}

impl Switchboard {
    #[inline(always)]
    pub fn mode(&self) -> Mode {
        self.mode.get()
    }

    /// Gives the mode before. The compiler does not know that the allocator and the handlers of
    /// signals read the mode, so it must move nothing across the change.
    #[inline(always)]
    pub fn switch_to(&self, mode: Mode) -> Mode {
        compiler_fence(SeqCst);
        let before = self.mode.replace(mode);
        compiler_fence(SeqCst);
        before
    }
}

pub static NOW: Switchboard = Switchboard {
    mode: Cell::new(Mode::Off),
    execution: Cell::new(null_mut()),
    stacks: Cell::new((0, 0)),
    heap: Cell::new((0, 0)),
};

/// Works on the execution with the hooks off, or ends it. It must be running.
#[inline]
pub fn with<T>(work: impl FnOnce(&mut Execution) -> Flow<T>) -> T {
    let mode = NOW.switch_to(Mode::Off);
    assert!(mode != Mode::Off, "no execution is running on this thread");
    // SAFETY: the mode is on only while an execution runs. It is off during each such borrow, and
    // none is held over a switch.
    let execution = unsafe { &mut *NOW.execution.get() };
    let result = match execution
        .fibers
        .get(execution.now.running)
        .overflows_at(&raw const mode as usize)
    {
        true => Err(execution.crash(Fault::Crash, "overflows its stack")),
        false => work(execution),
    };
    let value = result.unwrap_or_else(|ending| end(ending));
    NOW.switch_to(mode);
    value
}

/// Leaves the running fiber for good, and goes back to `Machine::execute`.
#[cold]
pub fn end(ending: Ending) -> ! {
    NOW.switch_to(Mode::Off);
    // SAFETY: it is called only on a fiber. A borrow further up its stack is never used again.
    unsafe {
        let execution = &mut *NOW.execution.get();
        execution.now.ending = Some(ending);
        Context::switch(
            execution.fibers.get(execution.now.running).context,
            execution.driver,
        );
    }
    unreachable!("a fiber that has ended is prepared anew")
}

/// Does what comes before a step, and then lets whichever thread is chosen run.
#[inline]
pub fn step(before: impl FnOnce(&mut Execution) -> Step) {
    let switch = with(|execution| {
        let (running, step) = (execution.now.running, before(execution));
        if step == Step::None {
            return Ok(None);
        }
        execution.check_optimistic()?;
        let next = execution.decide(step)?;
        execution.now.running = next;
        Ok((next != running).then(|| [running, next].map(|it| execution.fibers.get(it).context)))
    });
    if let Some([from, to]) = switch {
        let mode = NOW.switch_to(Mode::Off);
        // SAFETY: `from` is the running thread's, and a thread that is ready was left or prepared.
        unsafe { Context::switch(from, to) };
        NOW.switch_to(mode);
    }
}

/// Where each fiber starts.
pub extern "C" fn thread_main() {
    NOW.switch_to(Mode::Hidden);
    with(|execution| Ok(execution.thread().body.take().expect("it has not started")))();
    while let Some((destructor, local)) = with(|execution| Ok(execution.thread().destructors.pop()))
    {
        // SAFETY: the program registered it, to be called so when this thread ends.
        watched(|| unsafe { destructor(local) });
    }
    step(|execution| {
        execution.end_thread();
        Step::Shared
    });
    unreachable!("a thread that is done is not chosen")
}

/// Runs code under test. Outside an execution it only runs it.
#[inline]
pub fn watched<T>(code: impl FnOnce() -> T) -> T {
    struct Restore(Mode);
    impl Drop for Restore {
        fn drop(&mut self) {
            set_mode(self.0);
        }
    }
    let _restore = Restore(set_mode(Mode::Watched));
    code()
}

/// Runs code of the harness's to its end, and then ends the execution if it used a freed block.
///
/// # Panics
/// If no execution is running.
#[inline(never)]
pub fn audited(code: &mut dyn FnMut()) {
    let mode = set_mode(Mode::Audited);
    code();
    set_mode(mode);
    with(|execution| execution.now.ending.take().map_or(Ok(()), Err));
}

/// Gives the mode before. It is not inlined, so that no instrumented code writes the mode.
#[inline(never)]
pub fn set_mode(mode: Mode) -> Mode {
    match NOW.mode() {
        Mode::Off => Mode::Off,
        _ => NOW.switch_to(mode),
    }
}

/// Runs the threads, and waits for them. The main thread calls it once.
///
/// # Panics
/// If there are more than the [`Options`](crate::Options) said, or no execution is running.
#[inline(never)]
pub fn run_threads(threads: Vec<Box<dyn FnOnce() + Send>>) {
    assert!(threads.len() <= with(|execution| Ok(execution.main_thread())));
    for (number, body) in threads.into_iter().enumerate() {
        with(|execution| Ok(execution.spawn(Some(number), body)));
    }
    step(|execution| {
        execution.join(None);
        Step::Shared
    });
}

/// The running thread is about to invoke a call. Others may run first, if it `pauses`.
#[inline(never)]
pub fn call_begins(pauses: bool) {
    step(|_| if pauses { Step::Shared } else { Step::None });
    step(|execution| {
        execution.call_begins();
        Step::None
    });
}

/// Its call is about to return.
#[inline(never)]
pub fn call_returns() {
    with(Execution::call_returns);
}

/// Whether the execution has so far [missed a return](crate::Options::notes_missed_returns).
#[inline(never)]
pub fn has_missed_a_return() -> bool {
    NOW.mode() != Mode::Off && with(|execution| Ok(execution.now.missed_a_return))
}

/// Ends the execution as [`Ending::Stopped`].
#[inline(never)]
pub fn halt() {
    with(|_| Err(Ending::Stopped))
}
