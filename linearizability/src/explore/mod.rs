//! Runs concurrent code on many schedules.

#[doc(hidden)]
pub mod engine;
