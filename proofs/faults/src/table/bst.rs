//! Faults in the paper's BST.

use super::{ALONE, BOTH, BST};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const NODE: &str = "src/raw/structure/bst/node.rs";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "delete-skips-grandparent",
        what: "a Delete propagates from above the grandparent",
        edits: &[Instead(BST, "delete(edge, &mut stack, update)",
            "delete(edge, &mut stack, update) && stack.pop().is_some()")],
        hunts: &[Hunt("bst", "{1, 2}; remove(1)", ALONE, &["claim 23", "claim 24"])],
    },
    Fault {
        name: "root-omitted",
        what: "Propagate stops below the root",
        edits: &[Before(BST, "let path = stack", "if FAULT { stack.remove(0); }")],
        hunts: &[Hunt("bst", "{1}; remove(1), contains(1)", ALONE, &["claim reached-the-root"])],
    },
    Fault {
        name: "gap-in-the-stack",
        what: "the stack lacks the root's child",
        edits: &[Before(BST, "trace_stack(&stack);",
            "if FAULT && stack.len() > 2 { stack.remove(1); }")],
        hunts: &[Hunt("bst", "{1, 2}; insert(3)", ALONE, &["claim 25"])],
    },
    Fault {
        name: "no-reread",
        what: "Refresh does not read a child pointer a second time",
        edits: &[Instead(NODE, "pointer.follow(Step::RereadChild, guard).ptr() == child.ptr()",
            "true")],
        hunts: &[
            Hunt::plain("bst-redblack"),
            Hunt("bst", "{1}; remove(2) || remove(1)", &[Under::Shuttle(1)], &["children are current"]),
            Hunt("bst", "{1}; remove(2) || remove(1) || remove(2)", &[Under::Random(5_000)],
                &["claim 31"]),
            Hunt("bst", "{1, 2, 3}; remove(4), len() || remove(4) || remove(1) || insert(1)",
                &[Under::StaleChild], &["claim 31", "claim 35: returns 4", "linearizability"]),
        ],
    },
    Fault {
        name: "no-mark",
        what: "a Delete removes the leaf's parent without marking it",
        edits: &[Before("src/raw/structure/bst/protocol.rs", "(info.get().parent().flag).set(Step::Mark",
            "if FAULT { return Ok(()); }")],
        hunts: &[Hunt("bst", "{1, 2}; remove(1) || insert(3)", BOTH,
            &["claim 13", "claim 20", "claim 30"])],
    },
    Fault {
        name: "equal-goes-left",
        what: "an update's search goes left at a Node with its own key",
        edits: &[Instead(BST, "parent.key.side(key)",
            "usize::from(parent.key.real().is_some_and(|own| key > own.borrow()))")],
        hunts: &[Hunt("bst", "{1, 2}; insert(2)", ALONE,
            &["claim 15", "claim 16", "claim 28", "claim 32"])],
    },
    Fault {
        name: "leaf-version-misnamed",
        what: "an Insert gives both new leaves' Versions the greater key",
        edits: &[
            Before(NODE, "let leaves = leaves.map(|(key, value)|", "let greater = key.clone();"),
            Instead(NODE, "L::leaf(key.clone(), value)", "L::leaf(greater.clone(), value)"),
        ],
        hunts: &[
            Hunt("bst", "{2}; insert(1)", ALONE, &["claim 29"]),
            Hunt("bst-redblack", "{2}; insert(1)", ALONE, &["claim 29"]),
        ],
    },
];
