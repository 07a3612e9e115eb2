//! Faults in updates of several keys. The searches of a plain `verify` must find them.

use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const REWRITE: &str = "src/structure/tree/rewrite.rs";
const TREE: &[Hunt] = &[Hunt::plain("tree")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "leaves-swung-alone",
        what: "a batch swings its leaves and copies no Node, so a Refresh can carry up a part of it",
        edits: &[Before("src/structure/tree/mod.rs", "let size = plan.size",
            "if FAULT && !plan.cuts && plan.edits.len() > 1 && plan.footprint.len() > 1 {
                let (mut plan, mut parts) = (plan, Vec::new());
                while let Some(place) = plan.edits.first().map(|edit| edit.place) {
                    let edits = plan.edits.extract_if(.., |edit| edit.place == place).collect();
                    parts.push(Plan { footprint: vec![(place, place)], edits, cuts: false, is_idle: false });
                }
                let done = reading.update(self, |tree, seen, update| {
                    parts.into_iter().try_for_each(|part| {
                        rewrite::attempt(tree.root_node(), seen, part, update).map(drop)
                    })
                });
                match done {
                    Some(()) => return (result, 0),
                    None => continue,
                }
            }")],
        hunts: TREE,
    },
    Fault {
        name: "reads-not-copied",
        what: "the leaves that a transaction has read are validated, but their paths are not copied",
        edits: &[Before(REWRITE, "match replace(",
            "let mut plan = plan;
            if FAULT && !plan.cuts && !plan.edits.is_empty() && plan.footprint.iter().all(|run| run.0 == run.1) {
                let is_current = |&(place, _): &(Place, Place)| {
                    let index = |height, degree: usize| Digits::<P>::index(place, height).min(degree - 1);
                    let leaf = path.search(|node| index(node.height(), node.degree()), update.guard());
                    let indices = path.edges[1..].iter().map(|edge| edge.index);
                    seen.leaf_at(indices) == Some(leaf.ptr().cast())
                };
                if plan.footprint.iter().all(is_current) {
                    plan.footprint.retain(|run| plan.edits.iter().any(|edit| edit.place == run.0));
                }
                *path = Path::new(root);
            }")],
        hunts: TREE,
    },
    Fault {
        name: "stale-not-propagated",
        what: "a transaction that finds a newer leaf starts again without carrying that to the root",
        edits: &[Instead(REWRITE, "propagate(path, update)", "()")],
        hunts: TREE,
    },
    Fault {
        name: "dropped-not-marked",
        what: "the Nodes inside a removed range are not marked",
        edits: &[
            Before("src/structure/tree/replace.rs", "fn remove(",
                "pub fn forget_last_mark(&mut self) { self.marked.pop(); }"),
            Before(REWRITE, "children.into_iter().try_for_each",
                "if FAULT { self.change.forget_last_mark() }"),
        ],
        hunts: TREE,
    },
    Fault {
        name: "pop-skips-empty-leaf",
        what: "a pop that finds its leaf empty goes on to the next, and does not join them",
        edits: &[Before("src/structure/tree/single.rs", "let (place, len)",
            "let mut leaf = leaf;
            if FAULT && A::IS_END && leaf.len() == 0 {
                let inward = |node: &Node<P>| match aim.route(node) {
                    index if !node.is_lowest() || node.degree() == 1 => index,
                    index => index.checked_sub(1).unwrap_or(1),
                };
                leaf = path.search(inward, guard);
            }")],
        hunts: TREE,
    },
];
