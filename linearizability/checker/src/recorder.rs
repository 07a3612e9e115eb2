//! Records the calls that threads make, as a [`History`].

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Completion, History, Operation};

/// Processes write to separate logs, so that recording does not make them take turns.
const LOGS: usize = 8;

/// Records calls from any number of threads.
///
/// Timestamps are tickets from one `SeqCst` counter, so they are ordered with the calls that they
/// bracket. The logs are in std memory, which loom and shuttle do not see, and no lock is held
/// while a call runs.
pub struct Recorder<O, R> {
    clock: AtomicU64,
    tick: Option<Box<dyn Fn() + Send + Sync>>,
    logs: [Mutex<Vec<Operation<O, R>>>; LOGS],
}

/// An invocation that awaits its response. Dropping it leaves the operation pending.
#[must_use = "the operation stays pending unless this is passed to `Recorder::respond`"]
#[derive(Debug)]
pub struct Call {
    process: usize,
    index: usize,
}

/// An atomic that loom can see. Threads that tick it at each call and response make loom try every
/// order of those. Make it inside the model's closure.
#[cfg(feature = "loom")]
#[derive(Debug, Default)]
pub struct LoomClock(loom::sync::atomic::AtomicUsize);

#[cfg(feature = "loom")]
impl LoomClock {
    /// Reads and writes it, with that ordering. Its value is never used.
    pub fn tick(&self, ordering: Ordering) {
        self.0.fetch_add(1, ordering);
    }
}

impl<O, R> Recorder<O, R> {
    /// A recorder for real threads. Under shuttle or loom it would miss violations, so each has
    /// a recorder of its own, behind the feature of its name.
    pub fn new() -> Self {
        Self {
            clock: AtomicU64::new(0),
            tick: None,
            logs: Default::default(),
        }
    }

    /// A recorder that calls `tick` just before it takes each timestamp, to give an explorer a
    /// scheduling point there.
    pub fn with_tick(tick: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            tick: Some(Box::new(tick)),
            ..Self::new()
        }
    }

    /// A recorder for shuttle.
    ///
    /// shuttle switches threads only at its own primitives. Without a switch between a response
    /// and the same thread's next call, no other call could fall wholly between the two.
    #[cfg(feature = "shuttle")]
    pub fn shuttle() -> Self {
        // Not a yield, which some of shuttle's schedulers take for a spin.
        Self::with_tick(|| shuttle::thread::sleep(std::time::Duration::ZERO))
    }

    /// A recorder for loom. Make it inside the model's closure.
    ///
    /// loom skips schedules that differ only in the real-time order of calls, unless each
    /// timestamp touches an atomic that it can see.
    #[cfg(feature = "loom")]
    pub fn loom() -> Self {
        let clock = LoomClock::default();
        // Anything stronger would synchronise the threads, and hide their ordering faults.
        Self::with_tick(move || clock.tick(Ordering::Relaxed))
    }

    /// Runs `call` between an invocation and a response. If it panics, it stays pending.
    pub fn record(&self, process: usize, op: O, call: impl FnOnce() -> R) -> R
    where
        R: Clone,
    {
        let invocation = self.invoke(process, op);
        let response = call();
        self.respond(invocation, response.clone());
        response
    }

    /// Stamps an invocation.
    pub fn invoke(&self, process: usize, op: O) -> Call {
        let invoked = self.now();
        let mut log = self.log(process);
        log.push(Operation::pending(process, op, invoked));
        Call {
            process,
            index: log.len() - 1,
        }
    }

    /// Stamps the response to a call that this recorder's [`invoke`](Self::invoke) returned.
    pub fn respond(&self, call: Call, response: R) {
        let returned = self.now();
        self.log(call.process)[call.index].completion = Some(Completion { response, returned });
    }

    /// The calls so far, in the order of their invocations. Those still running are pending.
    pub fn history(&self) -> History<O, R>
    where
        O: Clone,
        R: Clone,
    {
        // All logs at once: a response must not be copied without the calls that it observed.
        let logs: [_; LOGS] = std::array::from_fn(|process| self.log(process));
        let mut operations = Vec::with_capacity(logs.iter().map(|log| log.len()).sum());
        for log in logs {
            operations.extend_from_slice(&log);
        }
        operations.sort_unstable_by_key(|operation| operation.invoked);
        operations.into_iter().collect()
    }

    /// The timestamp that comes next.
    pub fn time(&self) -> u64 {
        self.clock.load(Ordering::SeqCst)
    }

    fn now(&self) -> u64 {
        if let Some(tick) = &self.tick {
            tick();
        }
        self.clock.fetch_add(1, Ordering::SeqCst)
    }

    fn log(&self, process: usize) -> MutexGuard<'_, Vec<Operation<O, R>>> {
        // No panic leaves a log half written.
        self.logs[process % LOGS]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl<O, R> Default for Recorder<O, R> {
    fn default() -> Self {
        Self::new()
    }
}

impl<O, R> fmt::Debug for Recorder<O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder")
            .field("clock", &self.clock)
            .finish_non_exhaustive()
    }
}
