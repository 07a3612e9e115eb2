//! The searches of the two sets of `paper::epoch`. Their Nodes are not in the trace, and the
//! explorers do not see their collector, so only their responses are judged.

use augtree_model::Op::{Contains, Insert, Len, Remove};

use super::{Planner, reduced};
use crate::CollectionScenario;

pub(super) fn searches(plan: &mut Planner) {
    let universe = (plan.subject.structure == "trie-epoch").then_some(5);
    let pairs = plan.pairs(universe, [1, 2], true);
    plan.family("pairs of operations on two keys");
    plan.add_all(&pairs, reduced(plan.either(1, 3)));

    let program = |name, initial: &[i64], threads: &[&[_]]| CollectionScenario {
        universe,
        ..plan.program(name, initial, threads)
    };
    let races = [
        program(
            "a Refresh loses twice",
            &[],
            &[&[Insert(0), Remove(0)], &[Insert(1), Len]],
        ),
        program(
            "a failed update must propagate",
            &[],
            &[&[Insert(1)], &[Insert(1), Contains(1)]],
        ),
        program(
            "a failed removal must propagate",
            &[1],
            &[&[Remove(1)], &[Remove(1), Contains(1)]],
        ),
        program(
            "an insert beside a removal",
            &[1, 2],
            &[&[Remove(1)], &[Insert(3), Len]],
        ),
        program(
            "two removals under one grandparent",
            &[1, 3, 2, 4],
            &[&[Remove(1)], &[Remove(4), Len]],
        ),
        program(
            "a removal of the other's grandparent",
            &[1, 2, 3],
            &[&[Remove(1)], &[Remove(3), Len]],
        ),
    ];
    let crowd = [
        &[Remove(1), Insert(1)][..],
        &[Remove(2), Len],
        &[Insert(4), Remove(3)],
    ];
    let crowd = program("three threads in one corner", &[1, 2, 3], &crowd);
    plan.family("races of Refreshes, flags and marks");
    plan.add_all(&races, reduced(plan.either(2, 3)));
    for _ in 0..plan.effort.rounds {
        plan.sample(&crowd, plan.either(1000, 4000));
    }
}
