//! The searches of the binary tries and the wide ones.

use augtree_model::Kind;
use augtree_model::Op::{Append, Contains, Insert, Len, PutIfAbsent, Remove, Snapshot};

use super::{LOOM, Planner, UNBOUNDED, exhaustive, reduced};
use crate::programs;
use crate::scenario::Memory;
use crate::{CollectionScenario, Explorer};

const UNBOUNDED_LOOM: Explorer = Explorer::Loom { bound: None };

pub(super) fn binary(plan: &mut Planner) {
    let paper = plan.subject.structure == "trie";
    plan.generated(if paper { 10 } else { 8 }, if paper { 40 } else { 8 });
    plan.methods(Some(5), [0, 1, 2, 3, 4]);
    let crowds = common(plan, 4, [0, 1, 3], paper);
    let twice = [&[Insert(0)][..], &[Insert(1), Remove(1)]];
    let twice = plan.program("both Refreshes of the root lose", &[], &twice);
    plan.add(&twice, UNBOUNDED);
    plan.add(&twice, LOOM);
    if paper && plan.effort.thorough {
        plan.add_all(&crowds, LOOM);
    }

    plan.family("pairs of operations on two keys");
    let pairs = plan.pairs(Some(2), [0, 1], paper);
    plan.add_all(&pairs, UNBOUNDED);
    plan.add_all(&pairs, plan.either(LOOM, UNBOUNDED_LOOM));
    for other in [1, 2].into_iter().filter(|_| paper) {
        let pairs = plan.pairs(Some(4), [0, other], false);
        plan.add_all(&pairs, UNBOUNDED);
        plan.add_all(&pairs, exhaustive(2));
        if plan.effort.thorough {
            plan.add_all(&pairs, UNBOUNDED_LOOM);
        }
    }
}

pub(super) fn wide(plan: &mut Planner) {
    let [_, flat, deep, _] = programs::wide_universes(&plan.subject).expect("it is a wide trie");
    let is_narrow = plan.subject.fan_out == Some(2);
    // The first key of the second word of a set.
    let near = if plan.subject.kind == Kind::Set {
        64
    } else {
        1
    };

    plan.generated(8, 5);
    if is_narrow {
        plan.methods(
            Some(4 * near as u64 + 1),
            [0, 1, 2, 3, 4].map(|index| index * near),
        );
        plan.widening(Some(flat as u64), &[0], [0, 0, flat - 1]);
        plan.room_for_one(Some(2));
        plan.handing_on(Some(2), [0, 1]);
    }
    common(plan, deep as u64, [0, near, deep - 1], is_narrow);
    if plan.subject.kind == Kind::Map {
        // A reader must never find the key missing, nor an append be lost.
        let threads = [
            &[Insert(0)][..],
            &[Append(0, "x".into()), Contains(0)],
            &[Remove(0), PutIfAbsent(0, "y".into())],
        ];
        let scenario = plan.program("every kind of write to one key", &[0], &threads);
        plan.add(&scenario.with_universe(flat as u64), reduced(2));
    }
    pruning(plan, is_narrow);
    plan.family("pairs of operations on two keys");
    let pairs = plan.pairs(
        Some(flat as u64),
        [0, if is_narrow { 1 } else { flat - 1 }],
        false,
    );
    plan.add_all(&pairs, UNBOUNDED);
    if plan.effort.thorough {
        plan.add_all(&pairs, LOOM);
    }
}

/// Nodes are flagged, spared, removed and made again, two levels deep. An update does the chores
/// that are ripe in its slot, so one of a far key prunes what an earlier removal has flagged.
fn pruning(plan: &mut Planner, is_narrow: bool) {
    let [lowest, flat, _, universe] = programs::wide_universes(&plan.subject).expect("it is wide");
    // `a` and `b` have one parent, and `cousin` has the next.
    let [a, b, cousin, far] = [0, lowest, flat, universe - 1];
    let program = |name, initial: &[i64], removed: &[i64], threads: &[&[_]]| CollectionScenario {
        setup: removed.iter().map(|&key| Remove(key)).collect(),
        ..(plan.program(name, initial, threads)).with_universe(universe as u64)
    };
    let races = [
        program(
            "an update enters a Node that is about to go",
            &[a],
            &[a],
            &[&[Insert(far)], &[Insert(b), Contains(b)]],
        ),
        program(
            "a Node is flagged around an update",
            &[a],
            &[],
            &[&[Remove(a), Insert(far)], &[Insert(b), Contains(b)]],
        ),
        program(
            "an update enters a Node whose last child is about to go",
            &[a],
            &[a],
            &[&[Insert(far), Remove(far)], &[Insert(cousin), Len]],
        ),
        program(
            "two children go at once",
            &[a, cousin],
            &[],
            &[&[Remove(a), Insert(far)], &[Remove(cousin), Insert(a)]],
        ),
        program(
            "a snapshot reaches into a Node that goes",
            &[a, b],
            &[b],
            &[&[Remove(a), Insert(far), Remove(far)], &[Snapshot, Len]],
        ),
    ];
    let again = program(
        "a Node is spared and empties again",
        &[a],
        &[a],
        &[
            &[Insert(far)],
            &[Insert(a), Remove(a)],
            &[Insert(b), Contains(b)],
        ],
    );
    let unseen = program(
        "a Node empties while its tag is coming off",
        &[a],
        &[a],
        &[&[Insert(far)], &[Insert(a)], &[Remove(a)]],
    );
    let interrupted = program(
        "a Node empties around a panic",
        &[a, b, cousin],
        &[],
        &[&[Remove(a)], &[Remove(b), Insert(far), Remove(far)]],
    );
    let crowd = [a, b, cousin, far, a, b].map(|key| [Insert(key), Remove(key), Snapshot]);
    let mut crowd = program(
        "a crowd comes and goes",
        &[],
        &[],
        &crowd.each_ref().map(|it| &it[..]),
    );
    crowd.conditions.memory = Memory::Batched;

    plan.family("emptied Nodes are pruned");
    plan.add_all(races.iter().chain([&again]), reduced(1));
    if plan.subject.runs_user_code() {
        plan.add(&interrupted, Explorer::Panics { bound: Some(1) });
    }
    if !is_narrow {
        return;
    }
    plan.add_all(&races, reduced(plan.either(2, 3)));
    if plan.subject.kind == Kind::Set || plan.effort.thorough {
        plan.add(&again, reduced(2));
    }
    plan.add(&unseen, reduced(2));
    let on_loom = if plan.effort.thorough {
        &races[..]
    } else {
        &races[..2]
    };
    plan.add_all(on_loom, Explorer::Loom { bound: Some(2) });
    for mut race in races {
        race.conditions.memory = Memory::Eager;
        plan.sample(&race, 100);
    }
    plan.sample(&crowd, 100);
}

/// Plans the races of any trie, in which `a` and `b` are neighbours and `c` is far away.
/// Returns those of three threads. A subject that `leads` its structure gets the deeper ones.
fn common(
    plan: &mut Planner,
    universe: u64,
    [a, b, c]: [i64; 3],
    leads: bool,
) -> [CollectionScenario; 2] {
    plan.memory(Some(universe), [a, c]);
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
    plan.family("races of Refreshes");
    plan.add_all(races.iter().chain(&crowds), exhaustive(1));
    plan.add_all(&races, reduced(if leads { 3 } else { 2 }));
    plan.add_all(&crowds, reduced(2));
    if (leads && plan.subject.kind == Kind::Set) || plan.effort.thorough {
        plan.add_all(&races, LOOM);
    }
    crowds
}
