//! Faults in the balanced tree.

use super::ALONE;
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const REFRESH: &str = "src/structure/tree/refresh.rs";
const REPLACE: &str = "src/structure/tree/replace.rs";
const SINGLE: &str = "src/structure/tree/single.rs";

const MARK: &str = "self.marked.insert(";
const BOTH: &[Under] = &[Under::Loom(2), Under::Shuttle(1)];
const ONCE: &[Under] = &[Under::Shuttle(1)];
/// The top splits while the other thread works two levels below it.
const GROWS: &str = "{10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110}; insert(120) || insert(15)";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "tree-missed-ancestor",
        what: "Propagate climbs the path that it came down, and misses a new ancestor",
        edits: &[Instead(REFRESH, "removed_by(parent, guard).is_none()", "true")],
        hunts: &[Hunt("tree", GROWS, BOTH, &["tree invariant 7", "memory: use after free"])],
    },
    Fault {
        name: "tree-stale-fill",
        what: "a new Node's Version is filled before the Node enters the tree",
        edits: &[
            Before(REFRESH, "impl<'g, P: Paging> Refresh",
                "pub fn fill_now<'g, P: Paging>(x: NodeRef<'g, P>, update: &mut Update<'g, P>) {
                    fill(x, None, update);
                }"),
            Before("src/structure/tree/build.rs", "self.update.stage(node)",
                "if FAULT && matches!(level, Level::Inner(_)) {
                    let node = self.update.stage(node);
                    super::refresh::fill_now(node, self.update);
                    return node;
                }"),
        ],
        hunts: &[
            Hunt("tree", GROWS, BOTH, &["tree invariant 5"]),
            Hunt("tree", GROWS, ONCE, &["linearizability"]),
        ],
    },
    Fault {
        name: "tree-early-retire",
        what: "the Nodes that a step removes are retired before it is propagated",
        edits: &[Before(REPLACE, "propagate(self.path",
            "if FAULT && !self.marked.is_empty() { update.retire_now() }")],
        hunts: &[Hunt("tree", "{10, 20}; insert(30) || contains(10)", BOTH,
            &["tree invariant 9", "memory: use after free"])],
    },
    Fault {
        name: "tree-refreshes-removed",
        what: "a Refresh goes on although its Node has been removed",
        edits: &[Instead(REFRESH, "removed_by(x, guard).is_none()", "true")],
        hunts: &[Hunt("tree",
            "{10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120}; remove(70), insert(95) || insert(55)",
            &[Under::Random(3000)], &["tree invariant 5"])],
    },
    Fault {
        name: "tree-children-first",
        what: "a step reads a Node's children before its flag word",
        edits: &[
            Before(REPLACE, MARK, "let early = FAULT.then(|| unsafe { Opened::new(node, low, self.builder.update) });"),
            Instead(REPLACE, "Opened::new(node, low, self.builder.update)", "early.unwrap()"),
        ],
        hunts: &[
            Hunt("tree", "{10, 20, 30}; insert(40) || insert(15)", ONCE, &["tree invariant 1"]),
            Hunt("tree", "{10, 20, 30, 40}; remove(10) || insert(25)", ONCE, &["tree invariant 3"]),
        ],
    },
    Fault {
        name: "tree-unmarked",
        what: "a step marks only the highest Node that it removes",
        edits: &[Before(REPLACE, "Some(Opened::new", "if FAULT { self.marked.truncate(1) }")],
        hunts: &[Hunt("tree", "{10, 20, 30, 40, 50, 60}; remove(10)", ALONE, &["tree invariant 2"])],
    },
    Fault {
        name: "tree-stale-count",
        what: "a Refresh keeps the old count of a child that has changed",
        edits: &[Instead("src/version/paged/branch.rs", "more != 0", "false")],
        hunts: &[Hunt("tree", "{}; insert(10)", ALONE, &["tree invariant 4"])],
    },
    Fault {
        name: "tree-no-propagate",
        what: "an update that finds nothing to change in its leaf returns at once",
        edits: &[Instead(SINGLE, "settle(leaf, path, update)", "()")],
        hunts: &[Hunt("tree", "{}; insert(10) || insert(10), contains(10)", ONCE,
            &["tree invariant 8", "linearizability"])],
    },
    Fault {
        name: "tree-never-joins",
        what: "a removal leaves its leaf short",
        edits: &[Instead(SINGLE, "new.child().is_short()", "false")],
        hunts: &[Hunt("tree", "{10, 20, 30}; remove(10)", ALONE, &["tree invariant 10"])],
    },
];
