//! The searches of the BST.
//!
//! Inserting 1, 2, 3 in that order gives `gp(1, p(2, 3))` below the sentinels, and
//! 1, 3, 2, 4 gives `gp(p(1, 2), q(3, 4))`.

use augtree_model::Kind;
use augtree_model::Op::{self, Contains, Insert, Len, Remove};

use super::{LOOM, Planner, UNBOUNDED, exhaustive, reduced};
use crate::programs::shapes;
use crate::{CollectionScenario, Explorer};

pub(super) fn searches(plan: &mut Planner) {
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
    plan.memory(None, [1, 2]);
    plan.methods(None, [1, 2, 3, 4, 5]);
    plan.counts_near_their_wrap();
    plan.room_for_one(None);
    plan.generated(if paper { 40 } else { 8 }, if paper { 8 } else { 6 });
    plan.family("the races of the paper's proof");
    plan.add_all(races.iter().chain(&crowds), exhaustive(1));
    plan.add_all(&races, reduced(if paper { 4 } else { 2 }));
    if paper || plan.effort.thorough {
        plan.add_all(&races, LOOM);
    } else {
        plan.add(&races[0], LOOM);
    }
    if paper {
        plan.add_all(&crowds, reduced(plan.either(2, 3)));
    }
    if paper && plan.effort.thorough {
        plan.add(&crowds[0], LOOM);
        plan.add(&crowds[1], Explorer::Loom { bound: Some(2) });
    }

    let pairs = plan.pairs(None, [1, 2], paper);
    plan.family("pairs of operations on two keys");
    plan.add_all(&pairs, if paper { UNBOUNDED } else { reduced(2) });
    if plan.effort.thorough {
        plan.add_all(&pairs, LOOM);
    }
    if paper {
        in_every_shape(plan);
    }
}

fn in_every_shape(plan: &mut Planner) {
    for keys in 2..=plan.either(3, 4) {
        let removals = (1..=keys).map(|key| Remove(10 * key));
        let updates = Vec::from_iter(removals.chain((0..=keys).map(|gap| Insert(10 * gap + 5))));
        for initial in shapes::insertion_orders(keys) {
            let program = |plan: &Planner, ops: &[&Op]| {
                let threads = ops.iter().map(|&op| vec![op.clone()]).collect();
                CollectionScenario::new(&plan.subject, &initial, threads)
            };
            plan.family("every pair of updates, in every shape");
            for (index, first) in updates.iter().enumerate() {
                for second in &updates[index..] {
                    plan.add(&program(plan, &[first, second]), reduced(plan.either(3, 4)));
                }
            }
            plan.family("a removal among its neighbours' updates, in every shape");
            for key in (2..=keys).map(|key| 10 * key) {
                let triple = program(plan, &[&Remove(key), &Remove(key - 10), &Insert(key + 5)]);
                plan.add(&triple, reduced(2));
            }
        }
    }
}
