//! Faults in Versions, and in the queries that should read them.

use super::{ALONE, BOTH};
use crate::Edit::Instead;
use crate::{Fault, Hunt};

const MIRROR: &str = "src/raw/version/mirror.rs";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "contains-reads-nodes",
        what: "contains answers from the Nodes, and not from the root's Version",
        // The explorers look keys up by their own type.
        edits: &[Instead("src/methods/set.rs", "self.structure().get(key).is_some()",
            "self.structure().get(key);
             #[allow(unsafe_code)] let key = unsafe { &*std::ptr::from_ref(key).cast::<Self::Key>() };
             self.structure().leaves().iter().any(|(own, _)| own == key)")],
        hunts: &[
            Hunt("trie", "{}; insert(1) || contains(1), len()", BOTH,
                &["claim trie-queries", "linearizability"]),
            Hunt("bst", "{}; insert(1) || contains(1), len()", BOTH,
                &["claim 35", "linearizability"]),
        ],
    },
    Fault {
        name: "sum-omits-a-child",
        what: "a Version's sum leaves out a child's",
        edits: &[
            Instead(MIRROR, "children[0].sum.wrapping_add(children[1].sum)", "children[0].sum"),
            Instead("src/raw/version/red_black.rs", "(sum(&left).wrapping_add(E::weight(&entry.1))).wrapping_add(sum(&right))",
                "E::weight(&entry.1) + sum(&right)"),
        ],
        hunts: &[
            Hunt("trie", "{0}; insert(1)", ALONE, &["claim 3"]),
            Hunt("trie-redblack", "{0}; insert(1)", ALONE, &["claim 3"]),
            Hunt("bst", "{0}; insert(1)", ALONE, &["claim 33", "claim 34"]),
            Hunt("bst-redblack", "{0}; insert(1)", ALONE, &["claim 33", "claim 34"]),
        ],
    },
    Fault {
        name: "dropped-child",
        what: "a Version has the right sum, but points twice to its left child",
        edits: &[Instead(MIRROR, "right.ptr()", "left.ptr()")],
        hunts: &[Hunt("trie", "{}; insert(1)", ALONE, &["claim 3"])],
    },
    Fault {
        name: "inclusive-rank",
        what: "rank counts the key itself",
        edits: &[Instead("src/query/mod.rs", "L::search(root, key).0", "rank_after::<L, Q>(root, key)")],
        hunts: &[Hunt("trie", "{1}; rank(1)", ALONE, &["claim trie-queries"])],
    },
    Fault {
        name: "wide-stale-count",
        what: "a wide Refresh keeps the old count of a child that has changed",
        edits: &[Instead("src/raw/version/wide.rs", "new.children[i] == old_children[i]",
            "old_children[i].is_some()")],
        hunts: &[Hunt("trie-wide", "{0}; insert(1), snapshot()", ALONE,
            &["version trees: has children that count"])],
    },
    Fault {
        name: "summaries-swapped",
        what: "two summaries are combined right to left",
        edits: &[Instead("src/entries.rs", "left.combine(right)", "right.combine(left)")],
        hunts: &[Hunt("bst map", "{1, 2}; snapshot()", ALONE, &["version trees: summary"])],
    },
    Fault {
        name: "sentinels-count",
        what: "a sentinel's Version has the sum 1",
        edits: &[Instead(MIRROR, "entry.map_or(0, |(_, value)| E::weight(value))", "1")],
        hunts: &[Hunt("bst", "{}; len()", ALONE, &["claim 34"])],
    },
];
