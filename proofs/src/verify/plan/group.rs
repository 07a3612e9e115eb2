//! The searches of a group of two trees. They ask what a group adds: changes and reads that span
//! its members, and a member's own top, which is neither the root's child nor always a Node.

use std::slice;

use augtree_model::Kind;
use augtree_model::Op::{self, Contains, Insert, Len, Remove, Snapshot, Transaction};

use super::cells::{THAWED, contested, with_cells};
use super::{Planner, reduced, transactions, tree};
use crate::Explorer;
use crate::programs::shapes;
use crate::scenario::Cells;

pub(super) fn searches(plan: &mut Planner) {
    plan.memory(None, [2, 3]);
    spans(plan);
    if plan.subject.kind == Kind::Set {
        plan.methods(None, [1, 2, 3, 4, 5]);
        courses(plan);
        thaws(plan);
        plan.generated(8, 4);
    } else {
        plan.generated(3, 3);
    }
}

/// Each change spans a member of one level and one of two.
fn spans(plan: &mut Planner) {
    let shape = shapes::pair(&shapes::thin(1, 2), &shapes::thin(2, 2));
    let (subject, keys) = (plan.subject, shape.keys());
    let changes = transactions::changes(subject.kind, &keys).into_iter();
    for change in changes.filter(|op| subject.supports(op)) {
        if subject.runs_user_code() {
            let ops = [change.clone(), Snapshot, change, Remove(20), Remove(30)];
            let alone = with_cells(&plan.shaped("two members", &shape, &[&ops]), THAWED);
            plan.family("a panic at each call of a user's code");
            plan.add(&alone, Explorer::Panics { bound: Some(0) });
            continue;
        }
        plan.family("each kind of change of two members, against each kind of rival");
        for rival in transactions::rivals(&keys) {
            let race = plan.shaped("two members", &shape, &[slice::from_ref(&change), &rival]);
            for cells in [Cells::NATIVE, THAWED] {
                plan.add(&with_cells(&race, cells), reduced(plan.either(1, 2)));
            }
        }
    }
    if subject.kind == Kind::Set {
        let shape = shapes::pair(&shapes::thin(1, 2), &shapes::thin(1, 2));
        let moves = [Transaction(vec![Remove(10), Insert(35)])];
        let skew = |read, written| [Transaction(vec![Contains(read), Insert(written)])];
        let races: [[&[_]; 2]; 3] = [
            [&moves, &[Snapshot, Len]],
            [&moves, &[Insert(15)]],
            [&skew(35, 15), &skew(15, 35)],
        ];
        let cloned = plan.shaped("two members", &shape, &[&moves, &[Op::Clone]]);
        plan.family("a move between two members, and a write skew across them");
        plan.add(&cloned, reduced(plan.either(3, 4)));
        for threads in races {
            let race = with_cells(&plan.shaped("two members", &shape, &threads), Cells::NATIVE);
            plan.add(&race, reduced(plan.either(3, 4)));
            plan.add(
                &race,
                Explorer::Loom {
                    bound: Some(plan.either(1, 2)),
                },
            );
        }
    }
}

fn thaws(plan: &mut Planner) {
    let races = contested(
        plan,
        &shapes::pair(&shapes::thin(2, 2), &shapes::thin(1, 2)),
    );
    plan.family("a thaw of a member's top, against an update");
    plan.add_all(&races, reduced(plan.either(2, 3)));
    if plan.effort.thorough {
        plan.add_all(&races, Explorer::Loom { bound: Some(2) });
    }
}

/// The first member takes each course of a tree up to two Nodes high, so it grows and shrinks.
fn courses(plan: &mut Planner) {
    plan.family("each course of an update in a member, against one there and one of both");
    for story in tree::stories(plan)
        .iter()
        .filter(|it| it.shape.height() < 3)
    {
        let shape = shapes::pair(&story.shape, &shapes::thin(1, 2));
        let (near, far) = (story.meetings[0] + 3, shape.keys().len() as i64 * 10 + 5);
        for rival in [Insert(near), Transaction(vec![Insert(near), Insert(far)])] {
            let threads = [&story.update, &rival].map(slice::from_ref);
            let race = plan.shaped(&story.name, &shape, &threads);
            for cells in [Cells::LEAVES, Cells::RESTLESS] {
                plan.add(&with_cells(&race, cells), reduced(plan.either(1, 2)));
            }
            if plan.effort.thorough && rival == Insert(near) {
                plan.add(&race, Explorer::Loom { bound: Some(2) });
            }
        }
    }
}
