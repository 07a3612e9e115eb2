//! Runs one execution after another, each from the same state.

use std::ptr::null_mut;

use crate::execution::{Contention, Execution, Progress};
use crate::fiber::{Context, Fibers};
use crate::heap::Heap;
use crate::inside::NOW;
use crate::{Ending, Options, Outcome, Pilot, signals};

/// What runs executions. [`in_worker`](crate::in_worker) gives the only one of its process.
pub struct Machine(Box<Execution>);

impl Machine {
    /// The most threads that [`run_threads`](crate::run_threads) can run.
    pub const MOST_THREADS: usize = crate::fiber::MOST - 1;

    pub(crate) fn new() -> Self {
        let (fibers, heap) = (Fibers::new(), Heap::new());
        NOW.heap.set((heap.memory.start, heap.memory.len()));
        NOW.stacks.set((fibers.stacks.start, fibers.stacks.len()));
        signals::install();
        Self(Box::new(Execution {
            now: Progress::default(),
            options: Options::default(),
            pilot: None,
            driver: Context::of_this_thread(),
            fibers,
            heap,
            undo: Default::default(),
            order: Default::default(),
            races: Default::default(),
            contention: Contention::default(),
        }))
    }

    /// Runs `main` as the main thread of an execution. What it has written stays until
    /// [`roll_back`](Self::roll_back), which must come before the next.
    ///
    /// # Panics
    /// If there are more threads than [`MOST_THREADS`](Self::MOST_THREADS).
    #[inline(never)]
    pub fn execute(&mut self, options: Options, pilot: &mut dyn Pilot, main: &dyn Fn()) -> Outcome {
        let execution = &mut *self.0;
        assert!(
            execution.now.threads.is_empty(),
            "the last execution is not rolled back"
        );
        // SAFETY: only the lifetime changes, and the pointer is taken out before this returns.
        execution.pilot =
            Some(unsafe { std::mem::transmute::<*mut (dyn Pilot + '_), *mut dyn Pilot>(pilot) });
        // SAFETY: the same, since no fiber runs once this has returned.
        let main = Box::new(unsafe { std::mem::transmute::<&dyn Fn(), &'static dyn Fn()>(main) });
        execution.options = options;
        execution.now.running =
            (execution.spawn(Some(options.threads), main)).expect("there are too many threads");
        let (driver, main) = (
            execution.driver,
            execution.fibers.get(options.threads).context,
        );
        NOW.execution.set(execution);
        // SAFETY: the driver's context is this thread's, and the main thread's has been prepared.
        unsafe { Context::switch(driver, main) };
        // SAFETY: it is this machine's, and the fibers that used it have been left.
        let execution = unsafe { &mut *NOW.execution.replace(null_mut()) };
        execution.pilot = None;
        let ending = match execution
            .now
            .ending
            .take()
            .expect("a fiber has said why it ended")
        {
            Ending::Finished | Ending::Deadlock | Ending::Endless
                if let Some(lost) = execution.lost_panic() =>
            {
                lost
            }
            Ending::Finished => execution.check_leaks().err().unwrap_or(Ending::Finished),
            ending => ending,
        };
        Outcome {
            ending,
            schedule: std::mem::take(&mut execution.now.schedule),
            missed_a_return: execution.now.missed_a_return,
            accesses: execution.now.events,
        }
    }

    /// Takes back all that the last execution has written and allocated.
    ///
    /// # Safety
    /// No value that was read or cloned from the execution's memory since it began may be used or
    /// dropped afterwards, if it could point into that memory.
    #[inline(never)]
    pub unsafe fn roll_back(&mut self) {
        let execution = &mut *self.0;
        // The body of a thread that never started holds counts that are about to be taken back.
        (execution.now.threads.iter_mut()).for_each(|thread| std::mem::forget(thread.body.take()));
        // SAFETY: the caller's promise. What the execution wrote elsewhere is restored first, so
        // nothing else points into its heap.
        unsafe {
            execution.undo.restore();
            execution.heap.clear();
        }
        execution.order.clear();
        execution.races.clear();
        execution.contention.users.clear();
        execution.now = Progress::default();
    }

    /// From now on, a step [matters](crate::Point::matters) at each word that threads have
    /// contended for so far. Returns whether any of those is new.
    pub fn learn(&mut self) -> bool {
        let Contention { known, found, .. } = &mut self.0.contention;
        let is_new = !found.is_empty();
        known.extend(found.drain());
        is_new
    }
}
