//! The searches of the balanced tree, whose leaves hold 2 keys and whose Nodes 4 children.
//!
//! Inserting 10, 20, 30 and so on gives one leaf for each key, but for two in the last:
//!
//! | keys | tree |
//! |---|---|
//! | 3 | `(10, 20 30)` |
//! | 5 | `(10, 20, 30, 40 50)`, whose top is full |
//! | 6 | `((10, 20), (30, 40, 50 60))` |
//! | 7 | `((10, 20), (30, 40, 50, 60 70))` |
//! | 8 | `((10, 20), (30, 40), (50, 60, 70 80))` |
//! | 11 | `((10, 20), (30, 40), (50, 60), (70, 80, 90, 100 110))`, whose top is full |
//! | 12 | `(((10, 20), (30, 40)), ((50, 60), (70, 80), (90, 100, 110 120)))` |

use augtree_model::Kind;
use augtree_model::Op::{self, Contains, Insert, Len, Remove, Snapshot};
use rand::RngExt;

use super::{LOOM, Plan, exhaustive, generate};
use crate::{Explorer, Scenario};

fn ascending(keys: i64) -> Vec<i64> {
    (1..=keys).map(|key| 10 * key).collect()
}

pub(super) fn searches(plan: &mut Plan) {
    let is_set = plan.subject.kind == Kind::Set;
    let program = |name, keys, threads: &[&[Op]]| plan.program(name, &ascending(keys), threads);

    let small = [
        program(
            "two updates of one leaf",
            1,
            &[&[Insert(20)], &[Remove(10)]],
        ),
        program("two splits of one leaf", 2, &[&[Insert(5)], &[Insert(30)]]),
        program(
            "leaves are shared as one of them changes",
            3,
            &[&[Remove(10)], &[Remove(30)]],
        ),
    ];
    // Each step of rebalancing, against an update of a leaf that it moves or replaces.
    let steps = [
        program(
            "a leaf splits",
            3,
            &[&[Insert(40)], &[Insert(15), Contains(15)]],
        ),
        program("leaves merge", 4, &[&[Remove(10)], &[Insert(25), Len]]),
        program(
            "the tree grows",
            5,
            &[&[Insert(60)], &[Insert(15), Contains(15)]],
        ),
        program(
            "Nodes share",
            6,
            &[&[Remove(10)], &[Insert(35), Contains(35)]],
        ),
        program("a Node splits", 7, &[&[Insert(80)], &[Insert(35), Len]]),
        program(
            "Nodes merge",
            8,
            &[&[Remove(10)], &[Insert(35), Contains(35)]],
        ),
        Scenario {
            setup: vec![Remove(30)],
            ..program("the tree shrinks", 6, &[&[Remove(10)], &[Insert(45), Len]])
        },
    ];
    // The update's own Node stays, and gets a new ancestor.
    let ancestors = [
        program(
            "the top above an update splits",
            11,
            &[&[Insert(120)], &[Insert(15), Contains(15)]],
        ),
        program(
            "the Node above an update is copied",
            12,
            &[&[Remove(70)], &[Insert(55), Len]],
        ),
        program(
            "the Nodes above an update are joined",
            12,
            &[&[Remove(10)], &[Insert(55), Len]],
        ),
    ];
    let crowds = [
        program(
            "three Refreshes of one Node",
            6,
            &[&[Insert(15)], &[Insert(25)], &[Insert(35), Len]],
        ),
        program(
            "a split among updates",
            7,
            &[&[Insert(80)], &[Insert(35)], &[Insert(15), Len]],
        ),
        program(
            "two joins of the same Nodes",
            6,
            &[&[Remove(10)], &[Remove(30), Remove(40)], &[Len]],
        ),
        program(
            "a snapshot through a merge",
            8,
            &[&[Snapshot], &[Remove(10)], &[Insert(35), Snapshot]],
        ),
        program(
            "a removed Node is refreshed",
            11,
            &[
                &[Insert(120)],
                &[Insert(15), Contains(15)],
                &[Insert(35), Contains(15)],
            ],
        ),
    ];

    let kept = plan.kept_snapshots(None, [1, 2]);
    for scenario in small.iter().chain(&steps).chain(&ancestors) {
        plan.add(scenario, exhaustive(1));
    }
    for scenario in crowds.iter().chain(&kept) {
        plan.sample(scenario, if is_set { 300 } else { 100 });
    }
    plan.publication(None, [1, 2]);
    for _ in 0..plan.effort.rounds * if is_set { 100 } else { 25 } {
        let scenario = crowded_corner(plan);
        plan.sample_once(&scenario, 25);
    }
    if is_set {
        plan.race(&small[0]);
        plan.add(&small[1], Explorer::LoomUnfenced { bound: Some(2) });
    }
    if is_set && plan.effort.thorough {
        plan.race(&small[1]);
        plan.add(&small[2], exhaustive(2));
        let twice: [&[Op]; 2] = [&[Insert(10), Remove(10)], &[Insert(20)]];
        plan.race(&plan.program("a Refresh loses twice", &[], &twice));
        for scenario in &steps {
            plan.add(scenario, LOOM);
        }
        for scenario in crowds.iter().chain(&kept) {
            plan.add(scenario, exhaustive(1));
        }
        for scenario in &ancestors {
            plan.add(scenario, Explorer::Loom { bound: Some(2) });
        }
    }
    if !is_set && plan.effort.thorough {
        plan.add(&small[0], LOOM);
    }
}

/// A generated program on a few neighbouring keys of one of the trees above.
fn crowded_corner(plan: &mut Plan) -> Scenario {
    let keys = plan.rng.random_range(1..=12);
    let first = plan.rng.random_range(1..=2 * keys);
    let corner = Vec::from_iter((first..first + 7).map(|key| 5 * key));
    Scenario {
        initial: ascending(keys),
        ..generate::random(&plan.subject, &corner, &mut plan.rng)
    }
}
