//! What runs a program many times under loom or shuttle, and what shrinks a failure.
//!
//! It knows nothing of models or histories. The harness and `augtree-proofs` each bring a
//! [`Program`] of their own. Not a stable interface.

#[cfg(any(feature = "loom", feature = "shuttle"))]
#[allow(unsafe_code)]
mod apart;
#[cfg(feature = "loom")]
#[allow(unsafe_code)]
pub mod loom;
pub mod panics;
mod runtime;
mod schedulers;
pub mod shrink;
#[cfg(feature = "shuttle")]
#[allow(unsafe_code)]
pub mod shuttle;

use std::ops::ControlFlow;

pub use runtime::{Hooks, Runtime};
pub use schedulers::{Bounded, Pct, Point, Random, Scheduler, Script};

/// In a schedule, stands for bad luck that the running thread has, such as a stale load.
pub const UNLUCKY: usize = usize::MAX;

/// What a driver runs. It may be another program in each execution.
pub trait Program {
    /// Starts an execution, and gives the body of its main thread.
    fn start(&mut self) -> Box<dyn FnOnce()>;

    /// The execution is over. `schedule` names the thread of each step, and is empty under
    /// loom, which does not tell. `Break` ends the search.
    fn end(&mut self, ending: Ending, schedule: Vec<usize>) -> ControlFlow<()>;
}

/// How an execution ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The main thread returned.
    Finished,
    /// The scheduler or the program stopped it.
    Stopped,
    /// The program's `go_on` said no. The search ends too.
    Interrupted,
    /// Every thread is blocked.
    Deadlock,
    /// It took more steps than it may.
    Endless,
    /// The explorer's own OS thread stopped, in something that the explorer cannot see, such as a
    /// lock of std's. The search ends too.
    Stalled,
    /// A panic that the program did not catch, with its message. It may be the explorer's own
    /// way to report a finding. The search ends too.
    Panicked(String),
}
