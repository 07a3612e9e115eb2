//! Faults in the balanced tree.

use super::{ALONE, ONCE, REFRESH, REPLACE, WRITER};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const PROTOCOL: &str = "src/raw/structure/balanced/protocol.rs";
const SWAP: &str = "src/raw/structure/balanced/swap.rs";
const BOTH: &[Under] = &[Under::Loom(2), Under::Shuttle(1)];
/// The top splits while the other thread works two levels below it.
const GROWS: &str = "[[[10], [20]], [[30], [40]], [[50], [60]], [[70], [80], [90], [100, 110]]]; \
                     insert(120) || insert(15)";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "tree-missed-ancestor",
        what: "Propagate climbs the path that it came down, and misses a new ancestor",
        edits: &[Instead(REFRESH, "parent.filter(|&parent| removed_by(parent, guard).is_none())", "parent")],
        hunts: &[Hunt("tree", GROWS, BOTH, &["tree invariant 7", "memory: use after free"])],
    },
    Fault {
        name: "tree-stale-fill",
        what: "a new Node's Version is filled before the Node enters the tree",
        edits: &[
            Before(REFRESH, "/// The root, with a guess",
                "pub fn fill_now<'g, B: Backend>(x: NodeRef<'g, B>, update: &mut Update<'g, B>) {
                    fill(x, None, update);
                }"),
            Before(REPLACE, "let new = update.finish(new);",
                "if FAULT && new.level() == Level::Inner {
                    let new = update.finish(new);
                    let child: Any<B> = update.stage(new.erase()).cast();
                    super::refresh::fill_now(unsafe { Shared::new(child.cast()) }, update);
                    return Piece { low: None, child, count: None };
                }"),
        ],
        hunts: &[
            Hunt("tree", GROWS, BOTH, &["tree invariant 5"]),
            Hunt("tree", GROWS, ONCE, &["linearizability"]),
        ],
    },
    Fault {
        name: "tree-early-retire",
        what: "what a swing removes is retired before it is propagated",
        edits: &[
            Before(SWAP, "propagate_from_top(root", "if FAULT { update.retire_now() }"),
            Before(SWAP, "let is_below_top", "if FAULT { update.retire_now() }"),
            Before(WRITER, "drop(change);", "if FAULT { change.update.retire_now() }"),
        ],
        hunts: &[Hunt("tree", "{10, 20}; insert(30) || contains(10)", BOTH,
            &["tree invariant 9", "memory: use after free"])],
    },
    Fault {
        name: "tree-refreshes-removed",
        what: "a Refresh goes on although its Node has been removed",
        edits: &[Instead(REFRESH, "removed_by(x, guard).is_none()", "true")],
        hunts: &[Hunt("tree", "[[[10], [20, 30]], [[40], [50]]]; insert(15) || insert(35)", ONCE,
            &["tree invariant 5"])],
    },
    Fault {
        name: "tree-children-first",
        what: "a step reads a Node's children before its flag word",
        edits: &[
            Before(REPLACE, "let seen = protocol::read_clean(",
                "let early = node.children.iter().filter(|_| FAULT);
                let early = Vec::from_iter(early.map(|it| it.follow(Step::Validate, guard).ptr()));"),
            Instead(REPLACE, "copy.children.extend(node.children.iter().map(read))",
                "copy.children.extend(early.into_iter().map(|child| Link::to(child)))"),
        ],
        hunts: &[Hunt("tree", "[[10], [20, 30]]; insert(40) || insert(15)", ONCE,
            &["tree invariant 1", "tree invariant 3"])],
    },
    Fault {
        name: "tree-unmarked",
        what: "a step marks only the highest Node that it removes",
        edits: &[Before(REPLACE, "self.update.stage_retirement(seen.0", "if FAULT { self.marked.truncate(1) }")],
        hunts: &[Hunt("tree", "[[[10], [20]], [[30], [40]]]; remove(10)", ALONE, &["tree invariant 2"])],
    },
    Fault {
        name: "tree-stale-count",
        what: "a Refresh keeps the old count of a child that has changed",
        edits: &[
            Instead(REFRESH, "old.more(index, cell.count)", "0"),
            Instead(REFRESH, "new.set(index, version, version.get().count)",
                "new.set(index, version, old.count_of(index))"),
        ],
        hunts: &[Hunt("tree", "{}; insert(10)", ALONE, &["tree invariant 4"])],
    },
    Fault {
        name: "tree-no-propagate",
        what: "an update that has lost a swing leaves its Propagate to the winner",
        edits: &[Instead(SWAP, "propagate(path, update) && tally.losses == 0",
            "tally.losses == 0 && propagate(path, update)"),
            Before(SWAP, "propagate_from_top(root", "if FAULT && tally.losses > 0 { return Ok(()); }")],
        hunts: &[Hunt("tree", "[[10], [20]]; insert(15), contains(15) || insert(25)", ONCE,
            &["tree invariant 8"])],
    },
    Fault {
        name: "tree-never-joins",
        what: "a removal leaves its leaf short",
        edits: &[Instead("src/raw/structure/balanced/splice.rs", "is_short(0, self.len, Schema::of::<P>())", "false")],
        hunts: &[Hunt("tree", "[[10], [20]]; remove(10)", ALONE, &["tree invariant 10"])],
    },
    // A plain run has the programs of these three too, but comes to them late.
    Fault {
        name: "mark-means-removed",
        what: "a Node counts as removed although the change that marked it backed out",
        edits: &[Before(PROTOCOL, "help(info, guard).then",
            "if FAULT { help(info, guard); return Some(unsafe { Shared::new(info.flagged.0) }); }")],
        hunts: &[Hunt("tree", "[[[[10], [20]], [[30], [40]]], [[[50], [60]], [[70], [80]]]]; \
            transaction(insert(15), insert(35)) || insert(45)", &[Under::Reduced(3)], &["tree invariant 6"])],
    },
    Fault {
        name: "relocate-to-root",
        what: "from a removed Node, Propagate goes to the root and not to the Node that removed it",
        edits: &[Before(REFRESH, "return removed_by",
            "if FAULT { return removed_by(x, guard).map(|_| path.root); }")],
        hunts: &[Hunt("tree", "[[[[[10], [20]], [[30], [40]]], [[[50], [60]], [[70], [80]]]], \
            [[[[90], [100]], [[110], [120]]], [[[130], [140]], [[150], [160]]]]]; \
            insert(15) || transaction(insert(25), insert(35))", &[Under::Reduced(2)], &["tree invariant 7"])],
    },
    Fault {
        name: "backout-forwards",
        what: "marks come off first to last",
        edits: &[Before(PROTOCOL, "for seen in",
            "if FAULT {
                info.marked[..failed].iter().for_each(|it| node(it).flag.clear(it.1, address, MARK));
            }")],
        hunts: &[Hunt("tree", "[[[[10], [20]], [[30], [40]]], [[[50], [60]], [[70], [80]]]]; \
            transaction(insert(15), insert(55)) || insert(65) || insert(35)", &[Under::Reduced(2)],
            &["tree invariant 2"])],
    },
];
