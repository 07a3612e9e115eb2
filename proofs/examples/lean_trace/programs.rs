//! The programs whose traces are printed, and their schedules. They depend on the seed alone.

use std::ops::Range;

use augtree_model::{Kind, Op};
use augtree_proofs::explore::{Pct, Random, Scheduler};
use augtree_proofs::scenario::Memory;
use augtree_proofs::{CollectionScenario, ExploredType, programs};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::stalls::Stalls;

/// An endless supply of programs for a structure, each with a way to schedule it.
pub fn searches(
    structure: &str,
    seed: u64,
) -> impl Iterator<
    Item = (
        &'static ExploredType,
        CollectionScenario,
        Box<dyn Scheduler>,
    ),
> {
    let mut rng = StdRng::seed_from_u64(seed);
    let subjects = ExploredType::all()
        .filter(|it| it.structure == structure && (it.kind == Kind::Set || it.is_balanced_tree()));
    let subjects = Vec::from_iter(subjects);
    std::iter::repeat_with(move || {
        // At the widths that ship, a small tree seldom splits.
        let weight = |it: &&ExploredType| if it.is_default_tree() { 1 } else { 9 };
        let subject = subjects.choose_weighted(&mut rng, weight);
        let subject = *subject.expect("the structure has a subject");
        let mut scenario = match subject.structure {
            "tree" | "group" => on_the_balanced_tree(subject, &mut rng),
            "bst" if rng.random_ratio(1, 4) => around_a_splice(subject, &mut rng),
            "bst" => on_the_bst(subject, &mut rng),
            _ => on_a_trie(subject, &mut rng),
        };
        if !subject.is_balanced_tree() && rng.random_ratio(1, 8) {
            scenario.conditions.memory = Memory::Eager;
        }
        // PCT learns a program's length from its first execution.
        let executions = if subject.is_balanced_tree() { 4 } else { 10 };
        // Random schedules make Refreshes collide. PCT stalls a thread for long.
        let seed = rng.random();
        let scheduler: Box<dyn Scheduler> = match rng.random_range(0..4) {
            0 => Box::new(Random::new(seed, executions)),
            1 => Box::new(Pct::new(seed, 5, executions)),
            _ => Box::new(Stalls::new(seed, executions)),
        };
        (subject, scenario, scheduler)
    })
}

/// Two updates in three. Queries also reach past the keys.
fn operation(keys: Range<i64>, rng: &mut StdRng) -> Op {
    let any = rng.random_range(0..keys.end + 2);
    let key = rng.random_range(keys);
    match rng.random_range(0..12) {
        0..4 => Op::Insert(key),
        4..8 => Op::Remove(key),
        8 => Op::Contains(any),
        9 => Op::Len,
        10 => Op::Rank(any),
        _ => Op::Select(rng.random_range(0..4)),
    }
}

/// Two to four threads, each with up to `most` operations.
fn threads(keys: Range<i64>, most: usize, rng: &mut StdRng) -> Vec<Vec<Op>> {
    let lengths = Vec::from_iter((0..rng.random_range(2..=4)).map(|_| rng.random_range(1..=most)));
    let thread = |length| (0..length).map(|_| operation(keys.clone(), rng)).collect();
    lengths.into_iter().map(thread).collect()
}

/// Up to three of the keys, in any order.
fn initial(keys: Range<i64>, rng: &mut StdRng) -> Vec<i64> {
    let mut keys = Vec::from_iter(keys);
    keys.shuffle(rng);
    keys.truncate(rng.random_range(0..=3));
    keys
}

/// A universe of 1 to 16 keys, with each height as likely as another.
fn on_a_trie(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    let leaves = 1 << rng.random_range(0..=4);
    let keys = 0..rng.random_range(leaves / 2 + 1..=leaves);
    let threads = threads(keys.clone(), 4, rng);
    CollectionScenario::new(subject, &initial(keys.clone(), rng), threads)
        .with_universe(keys.end as u64)
}

fn on_the_bst(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    let keys = 1..rng.random_range(3..=6);
    CollectionScenario::new(subject, &initial(keys.clone(), rng), threads(keys, 3, rng))
}

/// A key leaves with its parent and comes back below its sibling, while others pass through that
/// parent. Only so do keys get out of order in the Version of a removed Node.
fn around_a_splice(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    let (initial, key) = [([1, 2, 3], 1), ([3, 2, 1], 3)][rng.random_range(0..2)];
    let mut threads = threads(1..4, 1, rng);
    threads[0] = vec![Op::Remove(key), Op::Insert(key), Op::Len];
    threads[1] = vec![Op::Insert(2)];
    CollectionScenario::new(subject, &initial, threads)
}

/// A program as `augtree verify` draws it, but for what the model assumes away: panics, stale loads,
/// and counters that wrap.
fn on_the_balanced_tree(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    let mut scenario = match rng.random_ratio(1, 8) {
        true => all_over(subject, rng),
        false => in_a_corner(subject, rng),
    };
    let conditions = &mut scenario.conditions;
    (conditions.panic, conditions.weak, conditions.near_wrap) = (None, None, None);
    scenario
}

/// A race of two to four threads.
fn in_a_corner(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    let memory = match rng.random_range(0..6) {
        0 => Memory::Eager,
        1 => Memory::Batched,
        _ => Memory::Unscheduled,
    };
    let mut scenario = programs::random(subject, memory, rng);
    if rng.random() {
        programs::add_thread(subject, &mut scenario, rng);
    }
    scenario
}

/// A longer program, which has the rare kinds of operation too. A `retain` is several updates, and so
/// is no operation of the model.
fn all_over(subject: &ExploredType, rng: &mut StdRng) -> CollectionScenario {
    loop {
        let threads = rng.random_range(2..=4);
        let scenario = programs::long(subject, threads, 12 / threads, rng);
        if !scenario.ops().any(|op| matches!(op, Op::Retain(..))) {
            return scenario;
        }
    }
}
