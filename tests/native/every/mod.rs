//! The checks that run on every structure to which they apply. `main.rs` lists them.

pub mod edges;
pub mod habits;
pub mod hostile;
pub mod memory;
pub mod replacing;
pub mod sequential;
pub mod several;
pub mod snapshots;
pub mod soak;
pub mod threads;
pub mod universes;
