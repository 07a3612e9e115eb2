//! The experiments, and the bounds that their results are held to.

use augtree_model::{Kind, Op};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::{SliceRandom, index};

use crate::{Adversary, Cost, Run, Target, Thread, adversary, run};

/// What `op` costs when `rival` completes an operation after each of its steps. It is `None`
/// if the rival ran out of operations first.
pub fn starved(target: Target, setup: &[Op], op: &Op, rival: Vec<Op>) -> Option<Cost> {
    let run = run(
        target,
        setup,
        &[vec![op.clone()], rival],
        adversary::starve(),
    );
    run.threads[0].done.first().copied()
}

/// What each operation costs when they run alone, one after another.
pub fn alone(target: Target, setup: &[Op], ops: &[Op]) -> Vec<Cost> {
    let mut run = run(target, setup, &[ops.to_vec()], adversary::sequential());
    run.threads.remove(0).done
}

/// The most atomic accesses of an update in a binary trie of this height: two at the leaf,
/// and on each level two Refreshes of three reads and a CAS.
#[cfg(test)]
pub fn trie_bound(height: u64) -> u64 {
    2 + 8 * height
}

/// The same for a wait-free update of a wide trie with this many levels to refresh: the root
/// for the short cut, the leaf, and on each level three accesses to enter the Node and two
/// Refreshes of `fan_out + 1` reads and a CAS.
#[cfg(test)]
pub fn wide_trie_bound(fan_out: u64, levels: u64) -> u64 {
    2 + levels * (3 + 2 * (fan_out + 2))
}

/// The most accesses with which that update prunes: two to flag the Node of its own key, and two
/// chores a level, each of which looks twice at all the doors of a Node and writes three times.
#[cfg(test)]
pub fn pruning_bound(fan_out: u64, levels: u64) -> u64 {
    2 + 2 * levels * (2 * fan_out + 3)
}

fn mean_steps(run: &Run) -> f64 {
    assert!(run.threads.iter().all(Thread::finished));
    let updates = || run.threads.iter().flat_map(|thread| &thread.done);
    updates().map(Cost::steps).sum::<u64>() as f64 / updates().count() as f64
}

/// The mean steps of an update, when `contention` threads all work at the bottom of a path
/// of `height` keys. In a map they replace one value; in a set each adds and removes a key
/// of its own, next to the others'.
pub fn amortized(target: Target, height: i64, contention: i64, schedule: Adversary<'_>) -> f64 {
    // Many threads make enough updates between them with fewer each.
    let updates = if contention > 64 { 1 } else { 4 };
    let path = target.fill(0..height);
    let program = |thread| match target.kind() {
        Kind::Map => vec![target.put(height - 1); updates],
        _ => target.churn(height + thread, updates),
    };
    let programs: Vec<_> = (0..contention).map(program).collect();
    mean_steps(&run(target, &path, &programs, schedule))
}

/// What [`amortized`] may be for the BST. The paper gives no constant, so this one is ours.
#[cfg(test)]
pub fn amortized_bound(height: i64, contention: i64) -> f64 {
    40.0 * (height + contention) as f64
}

/// The height of the tries that [`scaling`] is meant for.
pub const SCALING_HEIGHT: u32 = 12;

/// The mean steps of an update, when each of `writers` processors inserts and removes random
/// keys in a set that starts with `size`. Every update changes the set.
pub fn scaling(target: Target, size: usize, writers: usize, updates_each: usize, seed: u64) -> f64 {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut keys: Vec<i64> = (0..1 << SCALING_HEIGHT).collect();
    keys.shuffle(&mut rng);
    let (present, fresh) = keys.split_at(size);
    let setup = target.fill(present.iter().copied());
    churned(target, &setup, fresh, [writers, updates_each], seed)
}

/// The keys in a [`large_tree`](super::large_tree).
pub const LARGE: i64 = 1 << 20;

/// As [`scaling`], in a [`large_tree`](super::large_tree).
pub fn scaling_at_large(target: Target, writers: usize, updates_each: usize, seed: u64) -> f64 {
    let mut rng = StdRng::seed_from_u64(seed);
    let gaps = index::sample(&mut rng, LARGE as usize, writers * updates_each / 2);
    let fresh = Vec::from_iter(gaps.iter().map(|gap| 2 * gap as i64 + 1));
    churned(target, &[], &fresh, [writers, updates_each], seed)
}

/// The mean steps of an update, when each writer adds and removes its share of the `fresh` keys.
fn churned(
    target: Target,
    setup: &[Op],
    fresh: &[i64],
    [writers, updates_each]: [usize; 2],
    seed: u64,
) -> f64 {
    let program = |keys: &[i64]| keys.iter().flat_map(|&key| target.churn(key, 2)).collect();
    let programs: Vec<_> = fresh
        .chunks_exact(updates_each / 2)
        .take(writers)
        .map(program)
        .collect();
    assert_eq!(
        programs.len(),
        writers,
        "too few keys for each writer to have its own"
    );
    mean_steps(&run(target, setup, &programs, adversary::parallel(seed)))
}

/// The most steps of `contains`, `rank`, `select`, `predecessor`, `successor`, `first`,
/// `last` and `range_count`, at and next to each of `keys`, which are inserted in order.
pub fn dearest_query(target: Target, keys: &[i64]) -> u64 {
    let setup = target.fill(keys.iter().copied());
    let mut queries = vec![Op::First, Op::Last];
    queries.extend((0..keys.len()).map(Op::Select));
    for key in keys.iter().flat_map(|&key| [key, key + 1]) {
        queries.extend([Op::Contains, Op::Rank, Op::Predecessor, Op::Successor].map(|op| op(key)));
        queries.push(Op::RangeCount(key, key + 1));
    }
    let costs = alone(target, &setup, &queries);
    costs.iter().map(Cost::steps).max().unwrap_or(0)
}

/// What [`dearest_query`] may be on a red-black tree of `keys` keys: reading the root, and
/// two descents of at most `2 log2(keys + 1)` nodes.
pub fn red_black_bound(keys: usize) -> u64 {
    2 + (4.0 * (keys as f64 + 1.0).log2()) as u64
}

/// `count` keys spread evenly over `0..2^height`.
pub fn sparse(count: i64, height: u32) -> Vec<i64> {
    (0..count).map(|i| (i << height) / count).collect()
}
