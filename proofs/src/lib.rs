//! Explores the `augtree` collections under loom and shuttle, and checks every execution.
//!
//! This crate is published only because the `augtree` command needs it. It has no stable
//! interface: use the command, whose options and file formats are stable.
#![deny(unsafe_code)]
#![doc(hidden)]

pub mod analysis;
pub mod backend;
pub mod check;
pub mod claims;
pub mod errata;
pub mod explain;
pub mod explore;
pub mod file;
pub mod plan;
pub mod programs;
pub mod progress;
pub mod scenario;
pub mod search;
pub mod shrink;
pub mod subject;
pub mod trace;
pub mod verify;

mod error;
mod execution;

pub use error::Error;
pub use execution::{Ending, Execution};
pub use explore::Explorer;
pub use scenario::Scenario;
pub use search::Search;
pub use subject::Subject;
