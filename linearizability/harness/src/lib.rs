//! Tests a concurrent structure of your own against its [`Model`].
//!
//! A [`Test`] generates scenarios, runs each on many schedules, checks every history, and shrinks
//! what fails:
//!
//! ```
//! # mod augtree_linearizability { pub use {augtree_checker::*, augtree_harness as explore}; }
//! use std::sync::Mutex;
//!
//! use augtree_linearizability::explore::Test;
//! use augtree_linearizability::sequential::{ContainerOp, Stack};
//! use proptest::prelude::*;
//!
//! let operations = prop_oneof![Just(ContainerOp::Pop), (0..9).prop_map(ContainerOp::Push)];
//! let run = |stack: &Mutex<Vec<i32>>, op: &ContainerOp<i32>| match *op {
//!     ContainerOp::Push(item) => stack.lock().unwrap().push(item).into(),
//!     _ => stack.lock().unwrap().pop().into(),
//! };
//! let test = Test::new(Stack::new(), Mutex::default, operations, run);
//! println!("{}", test.scenarios(3).native().unwrap());
//! ```
//!
//! | method | feature | the structure uses | sees |
//! |---|---|---|---|
//! | `instrumented` | `instrumented` | anything, run by `augtree test` | interleavings, progress, weak orderings, data races and faults of memory |
//! | `shuttle` | `shuttle` | shuttle's atomics and locks | interleavings, and progress |
//! | `loom` | `loom` | loom's | weak orderings and data races too, in smaller scenarios |
//! | [`native`](Test::native) | | anything | what real threads happen to do |
#![deny(unsafe_code)]

pub mod engine;

mod alone;
mod backends;
mod campaign;
mod fault;
mod judge;
mod orders;
mod outcome;
mod reduce;
mod roles;
mod run;
mod scenario;
mod schedule;
mod search;
mod settings;
mod supply;
mod switch;
mod test;
mod transcript;
mod user_code;
mod waiting;

use std::fmt::Debug;

use augtree_checker::Model;

pub use alone::NoModel;
pub use fault::FailureKind;
pub use outcome::{Failure, Summary};
pub use roles::{Role, Roles};
pub use scenario::Scenario;
pub use test::Test;

/// The ways to run a test.
impl<M> Test<M>
where
    M: Model + Debug,
    M::Op: Clone + Debug + Send + Sync + 'static,
    M::Response: Clone + Debug + Send + 'static,
{
    /// Explores the code as it ships, with its dependencies and the standard library: every
    /// schedule within the bound on preemptions, as far as the executions last, and then random
    /// and PCT ones. A stale load, a weak CAS that fails and a wait that ends early each count as
    /// a preemption. It also reports a data race, a use after free, a double free and a leak.
    ///
    /// The test must be run by `augtree test`, in place of `cargo test`. The structure runs in a
    /// copy of the process, and each execution starts from the statics that the test had at this
    /// call. So the test sees nothing that `make` and `run` write.
    ///
    /// # Errors
    /// The first failure, shrunk. It is [`Unexplored`](FailureKind::Unexplored) under plain
    /// `cargo test`, and on other platforms than x86-64 Linux.
    #[cfg(feature = "instrumented")]
    pub fn instrumented(&self) -> Result<Summary, Failure<M::Op, M::Response>> {
        #[cfg(has_runtime)]
        {
            engine::panics::prepare();
            backends::instrumented::check().map_err(|cause| Failure::unexplored(cause.into()))?;
            campaign::conduct::<_, backends::instrumented::Instrumented>(self)
        }
        #[cfg(not(has_runtime))]
        Err(Failure::unexplored(
            "`augtree test` and `.instrumented()` run only on x86-64 Linux with glibc.\n\
             Use a container or a CI job of that kind, or `.shuttle()`, `.loom()` or `.native()`."
                .into(),
        ))
    }

    /// Explores under shuttle: every schedule within the bound on preemptions, as far as the
    /// executions last, and then random and PCT ones. Memory is sequentially consistent.
    ///
    /// # Errors
    /// The first failure, shrunk.
    #[cfg(feature = "shuttle")]
    pub fn shuttle(&self) -> Result<Summary, Failure<M::Op, M::Response>> {
        campaign::conduct::<_, backends::Shuttle>(self)
    }

    /// Explores under loom, where a load may see an old value.
    ///
    /// A call that returns before another begins is then taken to *happen before* it, as when
    /// its caller tells the other's that it is done. So release and acquire can be enough. A
    /// second search leaves the threads unsynchronised, and asks only that the responses of each
    /// fit some order that keeps every thread's own. See also [`real_time`](Self::real_time).
    ///
    /// # Errors
    /// The first failure, shrunk.
    ///
    /// # Panics
    /// If a scenario has more than four threads, or [`lock_free`](Self::lock_free) is set.
    #[cfg(feature = "loom")]
    pub fn loom(&self) -> Result<Summary, Failure<M::Op, M::Response>> {
        campaign::conduct::<_, backends::Loom>(self)
    }

    /// Runs on real threads, which start each scenario together. The seed fixes the scenarios,
    /// but not the schedules. Threads that hang cannot be ended, and are left behind.
    ///
    /// # Errors
    /// The first failure, shrunk.
    ///
    /// # Panics
    /// If [`lock_free`](Self::lock_free) is set.
    pub fn native(&self) -> Result<Summary, Failure<M::Op, M::Response>> {
        campaign::conduct::<_, backends::Native>(self)
    }
}
