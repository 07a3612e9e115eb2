//! Every fault, grouped by what it breaks.

mod bst;
mod memory;
mod methods;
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

const PROPAGATE: &str = "src/propagate.rs";
const TRIE: &str = "src/structure/trie.rs";
const BST: &str = "src/structure/bst/mod.rs";
