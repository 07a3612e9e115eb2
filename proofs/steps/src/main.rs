//! Progress and cost, counted in shared-memory steps under shuttle.
//!
//! [`run`] takes a collection through one execution, in the order that an [`adversary`]
//! chooses, and charges each operation for what the trace shows. The experiments in
//! [`measure`] feed both the tests, which hold them to their bounds, and the [`tables`] of
//! `docs/progress.md`. So do the paper's asymptotic [`bounds`].
//!
//! This prints the tables, and draws the plot if it is given a file for that:
//!
//! ```text
//! cargo run -p augtree-steps -- docs/steps.svg
//! ```
#![forbid(unsafe_code)]

mod adversary;
mod bounds;
mod control;
mod detours;
mod measure;
mod meter;
mod path_copy;
mod plot;
mod tables;
mod target;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::path::PathBuf;

use detours::{default_tree, large_tree};
use meter::{Adversary, Cost, Run, Thread, run};
use path_copy::{path_copy, wide_path_copy};
use target::Target;

fn main() -> Result<(), Box<dyn Error>> {
    let series = tables::print();
    if let Some(path) = std::env::args_os().nth(1).map(PathBuf::from) {
        let svg = plot::svg(&series)?;
        std::fs::write(&path, svg).map_err(|e| format!("cannot write {}: {e}", path.display()))?;
    }
    Ok(())
}
