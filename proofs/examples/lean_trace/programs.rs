//! The programs whose traces are printed, and their schedules. They depend on the seed alone.

use std::ops::Range;

use augtree_model::Op;
use augtree_proofs::subject::Keys;
use augtree_proofs::{Explorer, Scenario, Subject};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// Of each program. PCT learns a program's length from its first.
const EXECUTIONS: u64 = 10;

/// An endless supply of programs, each with a way to schedule it.
pub fn searches(subject: &Subject, seed: u64) -> impl Iterator<Item = (Scenario, Explorer)> {
    let mut rng = StdRng::seed_from_u64(seed);
    std::iter::repeat_with(move || {
        let scenario = match subject.keys {
            Keys::Below(_) => on_a_trie(subject, &mut rng),
            Keys::Any if rng.random_ratio(1, 4) => around_a_splice(subject, &mut rng),
            Keys::Any => on_a_tree(subject, &mut rng),
        };
        let (seed, executions) = (rng.random(), EXECUTIONS);
        // Random schedules make Refreshes collide. PCT stalls a thread for long.
        let explorer = match rng.random() {
            true => Explorer::Random { seed, executions },
            false => Explorer::Pct {
                seed,
                depth: 5,
                executions,
            },
        };
        (scenario, explorer)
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

fn on_a_tree(subject: &Subject, rng: &mut StdRng) -> Scenario {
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
