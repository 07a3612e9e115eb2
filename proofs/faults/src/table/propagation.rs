//! Faults in Refresh and Propagate, which every structure shares.

use super::{BOTH, BST, PROPAGATE, TRIE};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "one-refresh",
        what: "Propagate gives up after one failed Refresh",
        edits: &[Instead(PROPAGATE, "0..2", "0..1")],
        hunts: &[
            Hunt("trie", "{}; remove(1) || insert(1)", BOTH,
                &["claim 7", "claim trie-witness", "linearizability", "root agrees with Nodes"]),
            Hunt("trie-redblack", "{}; remove(1) || insert(1)", BOTH, &["claim 7"]),
            Hunt("bst", "{}; remove(1) || insert(1)", BOTH,
                &["claim 22", "claim 26", "claim reached-the-root", "claim bst-witness"]),
            Hunt("bst-redblack", "{}; remove(1) || insert(1)", BOTH,
                &["claim 22", "claim 26", "linearizability"]),
            Hunt("trie-wide", "{}; insert(0) || insert(1)", BOTH, &["linearizability"]),
            Hunt("tree", "[[10], [20]]; insert(15) || insert(25)", BOTH, &["tree invariant 6"]),
        ],
    },
    Fault {
        name: "children-before-old",
        what: "Refresh reads the children before it reads old",
        edits: &[
            Before(PROPAGATE, "let old = x.version().load(",
                "let early = FAULT.then(|| x.gather(None, update));"),
            Instead(PROPAGATE, "x.gather(old, update)", "early.unwrap()"),
        ],
        hunts: &[
            Hunt("trie", "{}; remove(1) || insert(1)", BOTH, &["claim 11"]),
            // loom's reduction skips the schedules of this program that break claim 5.
            Hunt("trie", "{}; remove(1) || insert(1)", &[Under::Shuttle(2)], &["claim 5"]),
            Hunt("trie-redblack", "{}; remove(1) || insert(1)", BOTH, &["claim 11"]),
            Hunt("bst", "{}; remove(1) || insert(1)", BOTH, &["claim 31"]),
            // So too for claim 21.
            Hunt("bst", "{}; remove(1) || insert(1)", &[Under::Shuttle(2)], &["claim 21"]),
            Hunt("bst-redblack", "{}; remove(1) || insert(1)", BOTH, &["claim 31"]),
        ],
    },
    Fault {
        name: "blind-cas",
        what: "Refresh's CAS expects whatever the Node has by then",
        edits: &[Before(PROPAGATE, "match x.version().install(",
            "let old = if FAULT { x.version().peek_ptr() } else { old };")],
        hunts: &[
            Hunt("trie", "{}; insert(0) || insert(1)", BOTH, &["claim 6"]),
            Hunt("bst", "{}; remove(1) || insert(1)", BOTH, &["claim 19"]),
        ],
    },
    Fault {
        name: "failure-skips-propagate",
        what: "an update that changes nothing returns without Propagate",
        edits: &[
            Before(TRIE, "let ancestors =", "if FAULT && !result { return false; }"),
            Before(BST, "Change::Keep => true", "Change::Keep if FAULT => return,"),
            Before("src/raw/structure/wide_trie/bits.rs", "unsafe { double_refresh(Words(",
                "if FAULT && was_present == wanted { return false; }"),
        ],
        hunts: &[
            Hunt("trie", "{}; insert(1) || insert(1), contains(1)", BOTH,
                &["claim 7", "linearizability"]),
            Hunt("bst", "{}; insert(1) || insert(1), contains(1)", BOTH,
                &["claim reached-the-root", "linearizability"]),
            Hunt("trie-wide", "{}; insert(1) || insert(1), contains(1)", BOTH,
                &["linearizability"]),
        ],
    },
];
