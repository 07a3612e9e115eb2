//! The searches of the BST.
//!
//! Inserting 1, 2, 3 in that order gives `gp(1, p(2, 3))` below the sentinels, and
//! 1, 3, 2, 4 gives `gp(p(1, 2), q(3, 4))`.

use augtree_model::Kind;
use augtree_model::Op::{Contains, Insert, Len, Remove};

use super::{LOOM, Plan, exhaustive};
use crate::Explorer;

pub(super) fn searches(plan: &mut Plan) {
    let paper = plan.subject.structure == "bst" && plan.subject.kind == Kind::Set;
    let races = [
        plan.program(
            "an insert against the delete of its sibling",
            &[1, 2],
            &[&[Remove(1)], &[Insert(3)]],
        ),
        plan.program(
            "two deletes under one grandparent",
            &[1, 3, 2, 4],
            &[&[Remove(1)], &[Remove(4)]],
        ),
        plan.program(
            "a delete of the other's grandparent, with backtracking",
            &[1, 2, 3],
            &[&[Remove(1)], &[Remove(3)]],
        ),
        plan.program(
            "two inserts at one leaf, with helping",
            &[],
            &[&[Insert(1)], &[Insert(1), Contains(1)]],
        ),
        plan.program(
            "a failed insert arrives in the past, and its Refreshes lose",
            &[1, 2],
            &[&[Insert(2)], &[Remove(1), Remove(2)]],
        ),
        // In a map or a multiset, the second insert changes the value that the first copies.
        plan.program(
            "an insert copies a leaf that another finds",
            &[1],
            &[&[Insert(2)], &[Insert(1), Len]],
        ),
    ];
    let crowds = [
        plan.program(
            "a Refresh reads a child that is then removed",
            &[1],
            &[&[Remove(2)], &[Remove(1)], &[Remove(2)]],
        ),
        plan.program(
            "a chain of deletes, each in the next one's way",
            &[1, 2, 3],
            &[&[Remove(1)], &[Remove(2)], &[Insert(4)]],
        ),
        plan.program(
            "a removed Node is refreshed",
            &[1, 2, 3],
            &[&[Remove(4), Len], &[Remove(4)], &[Remove(1), Insert(1)]],
        ),
    ];
    for scenario in &races {
        plan.race(scenario);
    }
    for scenario in crowds.iter().chain(&plan.kept_snapshots(None, [1, 2])) {
        plan.crowd(scenario);
    }
    plan.publication(None, [1, 2]);

    if !paper {
        plan.update_pairs(None, [1, 2], exhaustive(1));
        if plan.effort.thorough {
            plan.update_pairs(None, [1, 2], LOOM);
        }
        let many = plan.subject.structure == "bst-redblack";
        let keys = Vec::from_iter(1..=if many { 9 } else { 4 });
        return plan.generated(None, &keys, 60);
    }
    plan.all_pairs(None, [1, 2], LOOM);
    plan.update_pairs(None, [1, 2], exhaustive(2));
    let two_by_two = [&[Insert(2), Remove(1)][..], &[Remove(2), Len]];
    plan.race(&plan.program("two updates, undone and counted", &[1], &two_by_two));
    plan.add(&crowds[0], exhaustive(2));
    if plan.effort.thorough {
        plan.add(&crowds[0], LOOM);
        plan.add(&crowds[1], Explorer::Loom { bound: Some(2) });
        plan.add(&races[0], exhaustive(3));
    }
    plan.generated(None, &[1, 2, 3], 120);
    plan.generated(None, &[1, 2, 3, 4, 5], 120);
}
