//! Faults in the balanced tree. `proofs/src/plan/tree.rs` shows the trees that the keys make.

use super::ALONE;
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const TREE: &str = "src/structure/tree/mod.rs";
const PROTOCOL: &str = "src/structure/tree/protocol.rs";
const REBALANCE: &str = "src/structure/tree/rebalance.rs";
const REFRESH: &str = "src/structure/tree/refresh.rs";

const MARK: &str = "self.marked.push((node.ptr(), read_clean(node, guard)?))";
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
            Before(REFRESH, "/// Gives a Node its first Version",
                "pub fn fill_now<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
                    x: Ptr<super::Node<E, L, F, B>, B>,
                    update: &mut Update<'g, B>,
                ) {
                    fill(unsafe { Shared::new(x) }, update);
                }"),
            Before(REBALANCE, "let new = if shrinks",
                "if FAULT && !shrinks {
                    made.nodes.iter().for_each(|x| super::refresh::fill_now(x.ptr(), update));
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
        edits: &[Before(REBALANCE, "while path.len() > swung + 1", "if FAULT { update.retire_now() }")],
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
        edits: &[Before(PROTOCOL, MARK,
            "if FAULT {
                let child = |index| Edge::read(node, index, Step::Validate, guard);
                let children = (0..node.degree()).map(child).collect();
                self.marked.push((node.ptr(), read_clean(node, guard)?));
                return Some(children);
            }")],
        hunts: &[
            Hunt("tree", "{10, 20, 30}; insert(40) || insert(15)", ONCE, &["tree invariant 1"]),
            Hunt("tree", "{10, 20, 30, 40}; remove(10) || insert(25)", ONCE, &["tree invariant 3"]),
        ],
    },
    Fault {
        name: "tree-unmarked",
        what: "a step marks only the highest Node that it removes",
        edits: &[Before(PROTOCOL, "let child = |index| Edge::read(node,",
            "if FAULT && self.marked.len() > 1 { self.marked.pop(); }")],
        hunts: &[Hunt("tree", "{10, 20, 30, 40, 50, 60}; remove(10)", ALONE, &["tree invariant 2"])],
    },
    Fault {
        name: "tree-stale-count",
        what: "a Refresh keeps the old count of a child that has changed",
        edits: &[Instead("src/version/paged.rs", "same.version == version", "true")],
        hunts: &[Hunt("tree", "{}; insert(10)", ALONE, &["tree invariant 4"])],
    },
    Fault {
        name: "tree-no-propagate",
        what: "an update that finds nothing to change in its leaf returns at once",
        edits: &[Instead(TREE, "break false", "return")],
        hunts: &[Hunt("tree", "{}; insert(10) || insert(10), contains(10)", ONCE,
            &["tree invariant 8", "linearizability"])],
    },
    Fault {
        name: "tree-never-joins",
        what: "a removal leaves its leaf short",
        edits: &[Instead(TREE, "rebalance::is_short(&new.share())", "false")],
        hunts: &[Hunt("tree", "{10, 20, 30}; remove(10)", ALONE, &["tree invariant 10"])],
    },
];
