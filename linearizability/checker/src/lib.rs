//! A history recorder and a linearizability checker, for histories that are Rust values.
//!
//! `augtree-linearizability` has the introduction, and puts the readers of files and the harness
//! beside this crate. They also use [`outline`], [`report`], [`turns`] and [`check_watched`], which
//! it leaves out.
#![forbid(unsafe_code)]

mod check;
mod history;
mod methods;
mod model;
mod nondeterministic;
pub mod outline;
mod recorder;
pub mod report;
pub mod sequential;
pub mod turns;
mod witness;

pub use check::{Verdict, Violation, check, check_until, check_watched};
pub use history::{Completion, History, Operation, ReversedInterval};
pub use model::Model;
pub use nondeterministic::{Nondeterministic, NondeterministicModel};
#[cfg(feature = "loom")]
pub use recorder::LoomClock;
pub use recorder::{Call, Recorder};
pub use report::Report;
pub use witness::{WitnessError, validate};
