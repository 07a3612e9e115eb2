//! Progress and cost, counted in shared-memory steps under shuttle.
//!
//! [`run`] takes a collection through one execution, in the order that an [`adversary`]
//! chooses, and charges each operation for what the trace shows. The experiments in
//! [`measure`] feed both the tests, which hold them to their bounds, and the example `steps`,
//! which prints and plots them. So do the paper's asymptotic [`bounds`].

pub mod adversary;
pub mod bounds;
mod detours;
pub mod measure;
mod meter;
mod path_copy;
mod target;
#[cfg(test)]
mod tests;

pub use adversary::Adversary;
pub use detours::{default_tree, large_tree};
pub use meter::{Cost, Run, Thread, run};
pub use path_copy::{path_copy, wide_path_copy};
pub use target::Target;
