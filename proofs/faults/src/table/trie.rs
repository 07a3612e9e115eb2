//! Faults in the paper's trie.

use super::{ALONE, BOTH, TRIE};
use crate::Edit::Instead;
use crate::{Fault, Hunt};

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "leaf-cas-untested",
        what: "a trie update tries its CAS whatever the leaf holds",
        edits: &[Instead(TRIE, "L::value(&leaf.or_initial(old)) != wanted.as_ref()", "true")],
        hunts: &[Hunt("trie", "{}; remove(1) || insert(1)", BOTH, &["claim 8", "claim 12"])],
    },
    Fault {
        name: "wrong-leaf",
        what: "a trie update goes to the neighbour of its key's leaf",
        edits: &[Instead(TRIE, "key as usize", "key as usize ^ 1")],
        hunts: &[Hunt("trie", "{} in 0..4; insert(1)", ALONE, &["claim 9", "claim 10"])],
    },
    Fault {
        name: "empty-subtree-is-a-leaf",
        what: "Refresh takes a leaf's initial Version for that of any untouched child",
        edits: &[Instead(TRIE, "self.trie.initial[self.depth()]",
            "self.trie.initial[self.trie.initial.len() - 1]")],
        hunts: &[Hunt("trie", "{} in 0..4; insert(1)", ALONE, &["claim 2"])],
    },
];
