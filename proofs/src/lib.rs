//! Scenarios, explorers and checks.
