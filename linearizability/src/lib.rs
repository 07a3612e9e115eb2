//! A history recorder and a linearizability checker.
//!
//! Say what your object should do by implementing [`Model`], wrap the calls that your threads make
//! in a [`Recorder`], and [`check`] the history:
//!
//! ```
//! use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
//! use augtree_linearizability::{Model, Recorder, Report, check};
//!
//! #[derive(Clone, Debug, PartialEq, Eq, Hash)]
//! struct Counter(u64);
//!
//! impl Model for Counter {
//!     type Op = u64; // what to add
//!     type Response = u64; // the value before
//!
//!     fn apply(&mut self, amount: &u64) -> u64 {
//!         self.0 += amount;
//!         self.0 - amount
//!     }
//! }
//!
//! let (counter, recorder) = (&AtomicU64::new(0), &Recorder::new());
//! std::thread::scope(|scope| {
//!     for process in 0..4 {
//!         scope.spawn(move || recorder.record(process, 5, || counter.fetch_add(5, SeqCst)));
//!     }
//! });
//!
//! let history = recorder.history();
//! let verdict = check(&Counter(0), &history);
//! assert!(verdict.is_ok(), "{}", Report::debug(&Counter(0), &history, verdict));
//! ```
//!
//! | to | use |
//! |---|---|
//! | have scenarios generated, explored and shrunk for you | [`explore`] |
//! | record under shuttle | `Recorder::shuttle`, with the feature `shuttle` |
//! | record under loom | `Recorder::loom`, with the feature `loom` |
//! | give timestamps of your own | [`Operation::completed`] and [`Operation::pending`], collected into a [`History`] |
//! | check a register, a counter, a queue, a stack or a map | [`sequential`] |
//! | let an operation have several outcomes | [`NondeterministicModel`] |
//! | check a set, a map or a multiset | [`Collection`](augtree_model::Collection), which is a [`Model`] |
//! | bound time or memory | [`check_until`] |
//! | check an order that you already have | [`validate`] |
//! | check a Jepsen history | [`file::check`] |
//! | explain or draw a verdict | [`Report`] |
#![forbid(unsafe_code)]

mod check;
mod clip;
pub mod explore;
pub mod file;
mod history;
mod methods;
mod model;
mod models;
mod nondeterministic;
mod outline;
mod recorder;
mod report;
pub mod sequential;
mod value;
mod witness;

// Shared with the project's other crates. Not a stable interface.
#[doc(hidden)]
pub mod page;

/// What the benchmark and the explorers need. Not a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::file::load::load;
    pub use crate::file::text::read as read_text;
    pub use crate::models::{FileModel, Keyed, KeyedOp, Register, Text, TextOp};
    pub use crate::value::Value;
}

#[cfg(all(doctest, feature = "shuttle"))]
#[doc = include_str!("../../docs/harness.md")]
struct Manual;

pub use check::{Verdict, Violation, check, check_until};
pub use history::{Completion, History, Operation, ReversedInterval};
pub use model::Model;
pub use nondeterministic::{Nondeterministic, NondeterministicModel};
pub use recorder::{Call, Recorder};
pub use report::Report;
pub use witness::{WitnessError, validate};
