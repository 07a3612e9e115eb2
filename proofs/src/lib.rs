//! Explores the `augtree` collections under loom and shuttle, and checks every execution.
//!
//! The folders, on the way from a scenario to a report:
//!
//! | folder | job |
//! |---|---|
//! | [`scenario`] | What to run: a small program, as a file gives it. |
//! | [`collections`] | What to run it on: each type of collection. The one that a search runs is its *subject*. |
//! | [`backend`] | The atomics that those are built on. |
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

pub mod backend;
pub mod check;
pub mod collections;
pub mod errata;
pub mod execution;
pub mod explain;
pub mod explore;
pub mod programs;
pub mod scenario;
pub mod verify;

pub use collections::ExploredType;
pub use execution::{Ending, Execution};
pub use explore::Explorer;
pub use scenario::{CollectionScenario, Error};
pub use verify::search::Search;
