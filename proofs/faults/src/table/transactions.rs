//! Faults in updates of several keys. The searches of a plain `verify` must find most of them.

use super::{COMMIT, REPLACE, WRITER};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const TREE: &[Hunt] = &[Hunt::plain("tree")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "leaves-swung-alone",
        what: "a batch swings its leaves and copies no Node, so a Refresh can carry up a part of it",
        edits: &[Before(WRITER, COMMIT,
            "let is_plain = |it: &super::plan::Edit<B>| {
                !it.cuts_on && it.swap.as_ref().is_some_and(|swap| swap.new.earlier.is_empty())
            };
            if FAULT && let [plan] = plans && plan.edits.len() > 1 && plan.edits.iter().all(is_plain) {
                let mut each = plan.edits.chunks(1).map(|edits| [Plan { reads: &[], edits, ..*plan }]);
                return each.all(|one| unsafe { self.commit(&one, converges) });
            }")],
        hunts: TREE,
    },
    Fault {
        name: "reads-not-copied",
        what: "the leaves that a transaction has read are validated, but their paths are not copied",
        edits: &[Before(WRITER, "for _ in 0..tries",
            "let (mut plans, unread) = (plans, [Plan { reads: &[], ..plans[0] }]);
            if FAULT && let [plan] = plans && plan.member.is_none() && !plan.edits.iter().any(|it| it.cuts_on) {
                let is_current = |&(place, last): &(Place, Place)| place == last && {
                    path.search_place(place);
                    let above = &path.edges[1..path.edges.len() - 1];
                    let parent = above.iter().try_fold(seen, |at, edge| at.branch(edge.index));
                    parent.and_then(|it| it.child(path.last().index)) == Some(path.last().child)
                };
                if plan.reads.iter().all(is_current) {
                    plans = &unread;
                }
            }")],
        hunts: TREE,
    },
    Fault {
        name: "stale-not-propagated",
        what: "an update that finds a newer leaf starts again without carrying that to the root",
        edits: &[Instead(WRITER, "leaf_of(path.read_root().get()) == leaf_of(seen)", "false")],
        hunts: TREE,
    },
    Fault {
        name: "own-write-unseen",
        what: "a transaction looks a key up in its Version, although it is one of its few writes",
        edits: &[Instead("src/tree/transaction/overlay.rs", "self.few.borrow().may_have(&positions)", "false")],
        hunts: TREE,
    },
    Fault {
        name: "dropped-not-marked",
        what: "the Nodes inside a removed range are not marked",
        edits: &[Before(REPLACE, "if row.is_empty() {",
            "if FAULT && row.is_empty() { self.marked.truncate(mark.marked) }")],
        hunts: TREE,
    },
    Fault {
        name: "pop-skips-empty-leaf",
        what: "a pop does not depend on the empty leaves that it has passed over",
        edits: &[Instead("src/raw/structure/balanced/single.rs", "aim.end(root.get())", "None")],
        // A plain run has this program too, but comes to it late.
        hunts: &[Hunt("tree", "[[10], [20], [30]]; remove(10) || pop_first() || insert(5)",
            &[Under::Reduced(2)], &["tree invariant 3"])],
    },
];
