//! Explores the `augtree` collections under loom and shuttle, and checks every execution.
//!
//! The folders, on the way from a scenario to a report:
//!
//! | folder | job |
//! |---|---|
//! | [`scenario`] | What to run: a small program, as a file gives it. |
//! | [`subject`] | What to run it on: each collection, and the back end that they are built for. |
//! | [`programs`] | Generates scenarios for a subject. |
//! | [`explore`] | Runs one under one schedule after another. |
//! | [`execution`] | What one run leaves behind: its trace, and the heap that this shows. |
//! | [`check`] | Judges an execution, by the paper's claims among much else. |
//! | [`verify`] | Plans the searches, makes them, shrinks and saves a failure, and reports. |
//! | [`explain`] | Tells an execution in words, and as a page. |
//!
//! [`errata`] uses the same parts to show where the paper is wrong.
//!
//! This crate is published only because the `augtree` command needs it. It has no stable
//! interface: use the command, whose options and file formats are stable.
#![deny(unsafe_code)]
#![doc(hidden)]

pub mod check;
pub mod errata;
pub mod execution;
pub mod explain;
pub mod explore;
pub mod programs;
pub mod scenario;
pub mod subject;
pub mod verify;

pub use execution::{Ending, Execution};
pub use explore::Explorer;
pub use scenario::{Error, Scenario};
pub use subject::Subject;
pub use verify::search::Search;
