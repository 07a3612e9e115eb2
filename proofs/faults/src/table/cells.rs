//! Faults in the balanced tree's cells, and in thawing and freezing.

use super::{ALONE, ONCE, REPLACE};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const REBALANCE: &str = "src/raw/structure/balanced/rebalance.rs";
/// The update that loses its swing thaws the cell.
const THAWS: &str = "[[[10], [20]], [[30], [40]]] restless; insert(15) || insert(25)";
const FREEZES: &str = "[[[10], [20]], [[30], [40]]] thawed; insert(15) || insert(25)";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "freeze-unmarked",
        what: "a Node is frozen without a mark, and so an update below it is lost",
        edits: &[
            Before(REPLACE, "/// Children are put in", "pub fn forget_marks(&mut self) { self.marked.clear() }"),
            Before(REBALANCE, "change.commit_one(new, path)", "if FAULT { change.forget_marks() }"),
        ],
        hunts: &[Hunt("tree", FREEZES, ONCE, &["tree invariant 2", "tree invariant 3"])],
    },
    Fault {
        name: "thaw-retires-keys",
        what: "a thaw retires the routing keys, which the new Node goes on using",
        edits: &[Before(REBALANCE, "let holder =", "if FAULT && form != Form::Cell { change.drop_keys(&old) }")],
        hunts: &[Hunt("tree", THAWS, ONCE, &["tree invariant 9: the key list of"])],
    },
    Fault {
        name: "reform-not-propagated",
        what: "a thaw or a freeze is not propagated, as it changes no entry",
        edits: &[Instead(REBALANCE, "done.is_some()", "false")],
        hunts: &[
            Hunt("tree", THAWS, ONCE, &["tree invariant 9"]),
            Hunt("tree", FREEZES, ALONE, &["tree invariant 9"]),
        ],
    },
    Fault {
        name: "dropped-not-compared",
        what: "the cells that a cut drops are not compared with those of its plan",
        edits: &[Instead("src/raw/structure/balanced/rewrite.rs", "parent.child(index) == Some(live)",
            "parent.child(index) == Some(live)
                || (self.is_cutting && edit.is_none() && !unsafe { live.get() }.is_node())")],
        hunts: &[Hunt("tree",
            "[[[10], [20]], [[30], [40]], [[50], [60]]] native; remove_range(15..=55) || insert(35)",
            ONCE, &["tree invariant 3"])],
    },
];
