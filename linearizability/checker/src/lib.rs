//! A history recorder and a linearizability checker, for histories that are Rust values.
//!
//! `augtree-linearizability` has the introduction, and puts the readers of files and the harness
//! beside this crate. They also use [`outline`] and [`report`], which it leaves out.
#![forbid(unsafe_code)]

mod check;
mod history;
mod methods;
mod model;
#[allow(missing_docs)]
pub mod models;
mod nondeterministic;
#[allow(missing_docs)]
pub mod outline;
mod recorder;
#[allow(missing_docs)]
pub mod report;
pub mod sequential;
#[allow(missing_docs)]
pub mod value;
mod witness;

pub use check::{Verdict, Violation, check, check_until};
pub use history::{Completion, History, Operation, ReversedInterval};
pub use model::Model;
pub use nondeterministic::{Nondeterministic, NondeterministicModel};
pub use recorder::{Call, Recorder};
pub use report::Report;
pub use witness::{WitnessError, validate};
