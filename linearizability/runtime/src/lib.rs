//! Runs instrumented code one step at a time, and watches what it does to memory.
//!
//! `augtree test` puts calls of this crate's `hooks` around every access in a program, the
//! standard library's included. They do nothing until a [`Machine`] runs an execution. Then:
//!
//! - Each thread is a `fiber`, and one runs at a time. Before each atomic access, the `scheduler`
//!   asks a [`Pilot`] which thread goes on. Waiting, sleeping and time are simulated.
//! - Memory comes from a `heap` that uses no address twice, and so knows a freed block.
//! - `order` keeps happens-before, and the old values that a load may still see. `races` holds
//!   each plain access against it.
//! - Each write outside that heap is noted, and `undo` takes it back. So every execution starts
//!   from the same statics and thread-locals, even after one that stopped with a lock held.
//!
//! All of it happens in a copy of the process ([`in_worker`]), so that no fault of the code under
//! test can harm the test itself. The crate is empty on other platforms than x86-64 Linux.
#![cfg(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu"))]

mod atomic;
mod execution;
mod fiber;
mod heap;
mod hooks;
mod inside;
mod machine;
mod order;
mod pilot;
mod races;
mod scheduler;
mod signals;
mod thread;
mod undo;
mod watch;
mod worker;

pub use inside::{
    audited, call_begins, call_returns, halt, has_missed_a_return, run_threads, watched,
};
pub use machine::Machine;
pub use pilot::{Ending, Fault, Finding, Options, Outcome, Pilot, Point, Site};
pub use worker::{in_worker, quietly};
