//! Every fault, grouped by what it breaks.

mod bst;
mod cells;
mod group;
mod memory;
mod methods;
mod plans;
mod propagation;
mod transactions;
mod tree;
mod trie;
mod unaided;
mod versions;

use crate::{Fault, Under};

/// Every fault.
pub fn faults() -> impl Iterator<Item = &'static Fault> {
    let groups = [
        propagation::FAULTS,
        trie::FAULTS,
        bst::FAULTS,
        tree::FAULTS,
        cells::FAULTS,
        plans::FAULTS,
        group::FAULTS,
        versions::FAULTS,
        memory::FAULTS,
        unaided::FAULTS,
        transactions::FAULTS,
        methods::FAULTS,
    ];
    groups.into_iter().flatten()
}

/// Both explorers.
const BOTH: &[Under] = &[Under::Loom(3), Under::Shuttle(2)];
/// Enough for a program of one thread.
const ALONE: &[Under] = &[Under::Shuttle(0)];

/// Enough for a race that takes one preemption.
const ONCE: &[Under] = &[Under::Shuttle(1)];

const PROPAGATE: &str = "src/raw/propagate.rs";
const TRIE: &str = "src/raw/structure/array_trie.rs";
const BST: &str = "src/raw/structure/bst/mod.rs";
const REFRESH: &str = "src/raw/structure/balanced/refresh.rs";
const REPLACE: &str = "src/raw/structure/balanced/replace.rs";
const WRITER: &str = "src/raw/structure/balanced/writer.rs";
/// Where [`WRITER`] starts to commit the plans of any change but the swap of one leaf.
const COMMIT: &str = "plans.iter().for_each(Plan::report);";
