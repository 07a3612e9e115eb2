//! The balanced tree with cells that are higher than a leaf.
//!
//! The other programs have a Node for all but the leaves. These take the same courses and changes
//! through the cells that ship, and through cells that thaw and freeze at every chance.

use std::slice;

use augtree_model::Kind;
use augtree_model::Op::{Insert, Len, Remove, Snapshot};

use super::{Planner, reduced, transactions, tree};
use crate::programs::shapes;
use crate::scenario::{Cells, Memory, Shape};
use crate::{CollectionScenario, Explorer};

/// All but the leaves start as Nodes, so the first update freezes one.
pub(super) const THAWED: Cells = Cells::RESTLESS.thawed_above(0);

pub(super) fn with_cells(scenario: &CollectionScenario, cells: Cells) -> CollectionScenario {
    let mut scenario = scenario.clone();
    scenario.conditions.cells = Some(cells);
    scenario
}

pub(super) fn searches(plan: &mut Planner) {
    if plan.subject.kind == Kind::Set {
        courses(plan);
        several_keys(plan);
        below_nodes(plan);
    }
    memory(plan);
}

fn courses(plan: &mut Planner) {
    // A tree that is one Node high has no room for a branch.
    for story in tree::stories(plan)
        .iter()
        .filter(|it| it.shape.height() > 1)
    {
        let is_low = story.shape.height() == 2;
        for (index, pair) in tree::pairs(plan, story).iter().enumerate() {
            plan.family("each course of an update in the cells that ship");
            let bound = plan.either(if is_low && index < 2 { 2 } else { 1 }, 3);
            plan.add(&with_cells(pair, Cells::NATIVE), reduced(bound));
            // A plain run takes the higher trees with each start in turn.
            let starts = [Cells::RESTLESS, THAWED, Cells::RESTLESS.thawed_above(1)];
            let wanted = match is_low {
                true => &starts[..2],
                false => plan.either(&starts[index % 3..][..1], &starts),
            };
            plan.family("each course of an update, among thaws and freezes");
            for &cells in wanted {
                plan.add(&with_cells(pair, cells), reduced(plan.either(1, 2)));
            }
        }
        if is_low && (story.steps < 2 || plan.effort.thorough) {
            let triple = with_cells(&tree::triple(plan, story), Cells::RESTLESS);
            plan.family("a thaw among three threads");
            plan.add(&triple, reduced(plan.either(1, 2)));
        }
    }
}

fn several_keys(plan: &mut Planner) {
    let shape = shapes::thin(2, 3);
    let keys = shape.keys();
    plan.family("each kind of change of several keys, in cells");
    for change in transactions::changes(plan.subject.kind, &keys) {
        for rival in transactions::rivals(&keys) {
            let race = plan.shaped(
                "a change in cells",
                &shape,
                &[slice::from_ref(&change), &rival],
            );
            for cells in [Cells::NATIVE, THAWED] {
                plan.add(&with_cells(&race, cells), reduced(plan.either(1, 2)));
            }
        }
    }
}

/// Two updates in one leaf, in one branch, in one cell, and in two. With two preemptions, each
/// step of a thaw or a freeze meets each of the other update's.
fn below_nodes(plan: &mut Planner) {
    let (low, high) = (shapes::thin(2, 2), shapes::thin(4, 2));
    let two_high = Cells::RESTLESS.at_most(2);
    let trees = [
        (&low, Cells::RESTLESS, &[13, 23, 33][..], 2),
        (&low, THAWED, &[13, 23, 33], 2),
        (&high, two_high, &[13, 23, 33, 53], 1),
        (&high, two_high.thawed_above(1), &[13, 23, 33, 53], 1),
    ];
    plan.family("a thaw or a freeze, against an update at each distance");
    for (shape, cells, others, bound) in trees {
        for &other in others {
            let threads = [&[Insert(15)][..], &[Insert(other), Remove(other)]];
            let race = with_cells(&plan.shaped("a cell", shape, &threads), cells);
            plan.add(&race, reduced(plan.either(bound, bound + 1)));
        }
    }
    for cells in [Cells::RESTLESS, THAWED] {
        let race = plan.shaped("a cell", &low, &[&[Insert(15)], &[Insert(25)]]);
        let bound = Some(plan.either(1, 2));
        plan.add(&with_cells(&race, cells), Explorer::Loom { bound });
        plan.add(&with_cells(&race, cells), Explorer::LoomUnfenced { bound });
    }
    if plan.effort.thorough {
        plan.add_all(&contested(plan, &low), Explorer::Loom { bound: Some(2) });
    }
}

/// Updates of different leaves meet in the first cell of the shape, which is two high, so one
/// thaws it while another looks on.
pub(super) fn contested(plan: &Planner, shape: &Shape) -> [CollectionScenario; 2] {
    let races: [&[&[_]]; 2] = [
        &[&[Insert(15)], &[Insert(23), Remove(23)]],
        &[&[Insert(15)], &[Insert(23)], &[Insert(33)]],
    ];
    races.map(|threads| with_cells(&plan.shaped("a cell", shape, threads), Cells::RESTLESS))
}

/// A thaw and a freeze hand routing keys on, which a snapshot may share, and a panic may strand.
fn memory(plan: &mut Planner) {
    let shape = shapes::thin(2, 2);
    for cells in [Cells::RESTLESS, THAWED] {
        let threads = [&[Snapshot, Insert(15)][..], &[Remove(20)]];
        let mut race = with_cells(&plan.shaped("a kept cell", &shape, &threads), cells);
        race.conditions.memory = Memory::Eager;
        plan.family("kept snapshots");
        plan.add(&race, reduced(plan.either(1, 2)));
        if plan.subject.runs_user_code() {
            let ops = [Insert(15), Insert(16), Snapshot, Remove(30), Len];
            let alone = with_cells(&plan.shaped("a cell", &shape, &[&ops]), cells);
            plan.family("a panic at each call of a user's code");
            plan.add(&alone, Explorer::Panics { bound: Some(0) });
        }
    }
}
