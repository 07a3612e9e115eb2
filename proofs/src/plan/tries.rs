//! The searches of the binary tries and the wide ones.

use augtree_model::Kind;
use augtree_model::Op::{Append, Contains, Insert, Len, PutIfAbsent, Remove};

use super::{LOOM, Plan, exhaustive};
use crate::{Explorer, Scenario};

const UNBOUNDED: Explorer = Explorer::Loom { bound: None };

pub(super) fn binary(plan: &mut Plan) {
    let paper = plan.subject.structure == "trie";
    let thorough = plan.effort.thorough;
    let crowds = common(plan, 4, [0, 1, 3]);
    let twice = [&[Insert(0)][..], &[Insert(1), Remove(1)]];
    plan.race(&plan.program("both Refreshes of the root lose", &[], &twice));
    if !paper {
        plan.update_pairs(Some(2), [0, 1], if thorough { UNBOUNDED } else { LOOM });
        // Enough keys for Join to meet trees of different heights, and to rotate.
        return plan.generated(Some(16), &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 15], 80);
    }
    plan.all_pairs(Some(2), [0, 1], UNBOUNDED);
    // Even with no bound, loom skips some orders of a load and another thread's CAS.
    plan.all_pairs(Some(2), [0, 1], exhaustive(3));
    plan.update_pairs(Some(4), [0, 1], if thorough { UNBOUNDED } else { LOOM });
    plan.update_pairs(Some(4), [0, 2], if thorough { UNBOUNDED } else { LOOM });
    plan.update_pairs(Some(4), [0, 1], exhaustive(3));
    for scenario in &crowds {
        plan.add(scenario, LOOM);
        plan.add(scenario, exhaustive(2));
    }
    plan.generated(Some(4), &[0, 1, 2, 3], 150);
    plan.generated(Some(7), &[0, 1, 2, 5, 6], 80);

    // All structures share the code that keeps snapshots, and it has the fewest other
    // steps around it in a trie whose root is its leaf.
    let [one, two, _] = plan.kept_snapshots(Some(1), [0, 0]);
    plan.race(&one);
    plan.add(&two, exhaustive(2));
    if thorough {
        plan.add(&two, Explorer::Loom { bound: Some(2) });
        plan.add(&one, exhaustive(3));
    }
}

pub(super) fn wide(plan: &mut Plan) {
    let fan_out = plan.subject.fan_out.expect("a wide trie has a fan-out") as i64;
    let is_set = plan.subject.kind == Kind::Set;
    // The keys of a lowest Node: in a set, a word of 64 for each of its children.
    let leaf = if is_set { 64 * fan_out } else { 1 };
    // One level of internal Nodes, and two, of which the lower grows on first use.
    let (flat, deep) = (leaf * fan_out, leaf * fan_out * fan_out);
    let near = if is_set { 64 } else { 1 };

    common(plan, deep as u64, [0, near, deep - 1]);
    plan.update_pairs(Some(flat as u64), [0, 1], exhaustive(2));
    if plan.effort.thorough {
        let other = if fan_out == 2 { 1 } else { flat - 1 };
        let explorer = if is_set && fan_out > 2 {
            LOOM
        } else {
            UNBOUNDED
        };
        plan.update_pairs(Some(flat as u64), [0, other], explorer);
    }
    if plan.subject.kind == Kind::Map {
        // A reader must never find the key missing, nor an append be lost.
        let threads = [
            &[Insert(0)][..],
            &[Append(0, "x".into()), Contains(0)],
            &[Remove(0), PutIfAbsent(0, "y".into())],
        ];
        let scenario = plan.program("every kind of write to one key", &[0], &threads);
        plan.crowd(&scenario.with_universe(flat as u64));
    }
    let keys = [0, 1, near + 1, flat - 1, flat, deep - 2];
    plan.generated(Some(deep as u64 - 1), &keys, 70);
}

/// Plans the races of any trie, in which `a` and `b` are neighbours and `c` is far away.
/// Returns those of three threads.
fn common(plan: &mut Plan, universe: u64, [a, b, c]: [i64; 3]) -> [Scenario; 2] {
    let program = |name, initial: &[i64], threads: &[&[_]]| {
        plan.program(name, initial, threads).with_universe(universe)
    };
    let races = [
        program(
            "a Refresh loses twice",
            &[],
            &[&[Insert(a), Remove(a)], &[Insert(b), Len]],
        ),
        program(
            "a failed update must propagate",
            &[],
            &[&[Insert(a)], &[Insert(a), Contains(a)]],
        ),
        program(
            "a stale Refresh meets the same contents again",
            &[c],
            &[&[Insert(a), Contains(a)], &[Remove(a), Contains(a)]],
        ),
        program(
            "readers agree on the order of distant updates",
            &[a],
            &[&[Remove(a), Contains(c)], &[Insert(c), Contains(a)]],
        ),
    ];
    let crowds = [
        program(
            "three updates meet at one Node",
            &[],
            &[&[Insert(a)], &[Insert(b)], &[Remove(a)]],
        ),
        program(
            "a reader among writers",
            &[a],
            &[&[Remove(a)], &[Insert(c)], &[Len]],
        ),
    ];
    for scenario in &races {
        plan.race(scenario);
    }
    let kept = plan.kept_snapshots(Some(universe), [a, b]);
    for scenario in crowds.iter().chain(&kept) {
        plan.crowd(scenario);
    }
    plan.publication(Some(universe), [a, c]);
    crowds
}
