//! Scenarios, explorers and checks.

pub mod trace;
