//! The programs whose traces are printed, and their schedules. They depend on the seed alone.

use std::ops::Range;

use augtree_model::{Op, Write};
use augtree_proofs::explore::{Pct, Random, Scheduler};
use augtree_proofs::programs::shapes;
use augtree_proofs::scenario::{Cells, Memory, Shape};
use augtree_proofs::{Scenario, Subject};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::stalls::Stalls;

/// Of each program. PCT learns a program's length from its first.
const EXECUTIONS: u64 = 10;

/// No update of this balanced tree reads or writes a greater key.
pub fn greatest_key(scenario: &Scenario) -> i64 {
    let last = scenario.shape.iter().flat_map(Shape::keys).max();
    last.unwrap_or(0) + 8
}

/// An endless supply of programs, each with a way to schedule it.
pub fn searches(
    subject: &Subject,
    seed: u64,
) -> impl Iterator<Item = (Scenario, Box<dyn Scheduler>)> {
    let mut rng = StdRng::seed_from_u64(seed);
    std::iter::repeat_with(move || {
        let mut scenario = match subject.structure {
            "tree" | "group" => on_the_balanced_tree(subject, &mut rng),
            "bst" if rng.random_ratio(1, 4) => around_a_splice(subject, &mut rng),
            "bst" => on_the_bst(subject, &mut rng),
            _ => on_a_trie(subject, &mut rng),
        };
        if rng.random_ratio(1, 8) {
            scenario.conditions.memory = Memory::Eager;
        }
        // Random schedules make Refreshes collide. PCT stalls a thread for long.
        let seed = rng.random();
        let scheduler: Box<dyn Scheduler> = match rng.random_range(0..4) {
            0 => Box::new(Random::new(seed, EXECUTIONS)),
            1 => Box::new(Pct::new(seed, 5, EXECUTIONS)),
            _ => Box::new(Stalls::new(seed, EXECUTIONS)),
        };
        (scenario, scheduler)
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
fn on_a_trie(subject: &Subject, rng: &mut StdRng) -> Scenario {
    let leaves = 1 << rng.random_range(0..=4);
    let keys = 0..rng.random_range(leaves / 2 + 1..=leaves);
    let threads = threads(keys.clone(), 4, rng);
    Scenario::new(subject, &initial(keys.clone(), rng), threads).with_universe(keys.end as u64)
}

fn on_the_bst(subject: &Subject, rng: &mut StdRng) -> Scenario {
    let keys = 1..rng.random_range(3..=6);
    Scenario::new(subject, &initial(keys.clone(), rng), threads(keys, 3, rng))
}

/// A key leaves with its parent and comes back below its sibling, while others pass through that
/// parent. Only so do keys get out of order in the Version of a removed Node.
fn around_a_splice(subject: &Subject, rng: &mut StdRng) -> Scenario {
    let (initial, key) = [([1, 2, 3], 1), ([3, 2, 1], 3)][rng.random_range(0..2)];
    let mut threads = threads(1..4, 1, rng);
    threads[0] = vec![Op::Remove(key), Op::Insert(key), Op::Len];
    threads[1] = vec![Op::Insert(2)];
    Scenario::new(subject, &initial, threads)
}

/// A map up to three levels high, or a group of two. The threads work close to one leaf, around
/// which all sizes occur. One map in twelve starts empty.
fn on_the_balanced_tree(subject: &Subject, rng: &mut StdRng) -> Scenario {
    let height = [1, 2, 2, 3, 3][rng.random_range(0..5)];
    let (mut shape, mut centre) = shapes::random(height, rng);
    if subject.is_group() {
        shape = shapes::pair(&shape, &shapes::random(rng.random_range(1..=2), rng).0);
    }
    let mut scenario = Scenario::new(subject, &[], Vec::new());
    if subject.is_group() || rng.random_ratio(11, 12) {
        scenario.shape = Some(on_even_keys(&shape));
    } else {
        centre = 0;
    }
    scenario.conditions.cells = Some(cells(rng));
    let (near, greatest) = (
        (centre / 5 - 3).max(0)..centre / 5 + 4,
        greatest_key(&scenario),
    );
    for _ in 0..rng.random_range(2..=3) {
        let length = rng.random_range(1..=3);
        let ops = std::iter::repeat_with(|| map_operation(near.clone(), greatest, rng));
        let ops = ops.filter(|op| subject.supports(op)).take(length);
        scenario.threads.push(ops.collect());
    }
    scenario
}

/// The keys 10, 20 and so on become 2, 4 and so on, as the model goes through a span key by key.
fn on_even_keys(shape: &Shape) -> Shape {
    match shape {
        Shape::Leaf(keys) => Shape::Leaf(keys.iter().map(|key| key / 5).collect()),
        Shape::Node(children) => Shape::Node(children.iter().map(on_even_keys).collect()),
    }
}

/// All Nodes, the cells that ship, or cells that thaw and freeze at almost every chance.
fn cells(rng: &mut StdRng) -> Cells {
    let restless = Cells {
        thaw_after: rng.random_range(1..=2),
        ..Cells::RESTLESS
    };
    match rng.random_range(0..8) {
        0..2 => Cells::LEAVES,
        2 => Cells::NATIVE,
        3..5 => restless,
        5 => restless.thawed_above(1),
        _ => restless.thawed_above(0),
    }
}

fn map_operation(near: Range<i64>, greatest: i64, rng: &mut StdRng) -> Op {
    let [key, other] = [(); 2].map(|()| rng.random_range(near.clone()));
    let (even, far) = (key & !1, rng.random_range(0..greatest - 4));
    let value = rng.random_range(100..200).to_string();
    match rng.random_range(0..25) {
        0..5 => Op::Put(key, value),
        5..7 => Op::PutIfAbsent(key, value),
        7..12 => Op::Remove(even),
        12 => Op::PopFirst,
        13 => Op::PopLast,
        14 | 15 => Op::RemoveRange(key.min(other), key.max(other)),
        16 => Op::RemoveRange(key.min(far), key.max(far)),
        17 => Op::Apply(vec![
            (key, Write::Value(Some(value))),
            (far, Write::Value(None)),
        ]),
        18 => Op::Transaction(vec![Op::Remove(even), Op::Put(other, value), Op::Get(even)]),
        19 => Op::Transaction(vec![Op::RangeCount(far, far + 4), Op::Put(key, value)]),
        20 => Op::Get(key),
        21 => Op::Rank(key),
        22 => Op::RangeCount(key.min(far), key.max(far)),
        23 => Op::Select(key as usize / 2),
        _ => Op::Len,
    }
}
