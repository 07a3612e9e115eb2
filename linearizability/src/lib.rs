//! A history recorder and a linearizability checker.
#![forbid(unsafe_code)]

mod check;
mod history;
mod model;
mod recorder;
mod search;
mod witness;

pub use check::{Violation, check, check_until};
pub use history::{Completion, History, Operation};
pub use model::Model;
pub use recorder::{Call, Recorder};
pub use witness::{WitnessError, validate};
