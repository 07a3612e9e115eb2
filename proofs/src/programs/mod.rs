//! Programs that are enumerated or drawn at random.

pub mod shapes;

use augtree_adapter::draw::{self, About};
use augtree_model::{Kind, Op};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};

use crate::collections::Keys;
use crate::scenario::{Cells, Memory, Panic};
use crate::{CollectionScenario, ExploredType};

/// The most threads of a generated program, and the most operations that one races with.
pub const MOST_THREADS: usize = 4;
const MOST_OPERATIONS: usize = 4;

/// Two threads of one operation each: each update of the two keys against each update, and
/// with `queries` against each query, from each subset of the keys.
pub fn pairs(subject: &ExploredType, [a, b]: [i64; 2], queries: bool) -> Vec<CollectionScenario> {
    let both = |number| {
        let about =
            [(a, b), (b, a)].map(|(key, other)| About::new(subject.kind, key, other, number));
        let mut all = Vec::new();
        for op in about
            .into_iter()
            .flat_map(|it| draw::basic(it).filter(|op| subject.supports(op)))
        {
            if !all.contains(&op) && !op.needs_transactions() && (op.is_update() || queries) {
                all.push(op);
            }
        }
        all.sort_by_key(|op| !op.is_update());
        all
    };
    let (firsts, seconds) = (both(0), both(1));
    let mut scenarios = Vec::new();
    for initial in [&[][..], &[a], &[b], &[a, b]] {
        let updates = firsts.iter().enumerate().filter(|(_, op)| op.is_update());
        for (index, first) in updates {
            // Swapping the threads gives no new program.
            for second in &seconds[index..] {
                let threads = vec![vec![first.clone()], vec![second.clone()]];
                scenarios.push(CollectionScenario::new(subject, initial, threads));
            }
        }
    }
    scenarios
}

/// The universes of a wide trie that is one lowest Node, and that has one, two and three
/// levels above those. A set's lowest Node has a word of 64 keys for each child.
pub fn wide_universes(subject: &ExploredType) -> Option<[i64; 4]> {
    let fan_out = subject.fan_out.filter(|_| subject.keys != Keys::Any)? as i64;
    let lowest = if subject.kind == Kind::Set {
        64 * fan_out
    } else {
        1
    };
    Some([0, 1, 2, 3].map(|levels| lowest * fan_out.pow(levels)))
}

/// The keys that a scenario's operations are drawn from, in order.
fn keys(subject: &ExploredType, scenario: &CollectionScenario) -> Vec<i64> {
    let mut keys = match (subject.keys, wide_universes(subject)) {
        // Each key that is there, and two in each gap.
        (Keys::Any, _) => {
            let shaped = scenario.shape.iter().flat_map(|shape| shape.keys());
            let present = shaped.chain(scenario.initial.iter().copied());
            let around = present.flat_map(|key| [key, key + 3, key + 6]);
            around.chain([3, 6, 10]).collect()
        }
        // Those at the edges of words and of Nodes.
        (Keys::Below(_), Some(edges)) => {
            let universe = scenario.universe() as i64;
            let edges = edges.into_iter().chain([1, 64, universe]);
            let around = edges.flat_map(|edge| [edge - 1, edge]);
            around.filter(|&key| key < universe).collect()
        }
        (Keys::Below(_), None) => Vec::from_iter(0..scenario.universe() as i64),
    };
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// A collection with no threads yet, and a key near which they should work.
fn start(subject: &ExploredType, memory: Memory, rng: &mut impl Rng) -> (CollectionScenario, i64) {
    let mut scenario = CollectionScenario::new(subject, &[], Vec::new());
    scenario.conditions.memory = memory;
    if subject.is_group() || (subject.is_balanced_tree() && rng.random_ratio(9, 10)) {
        // The races of the memory code need no high tree, and have steps enough of their own.
        let heights = match memory {
            Memory::Unscheduled => &[1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 4][..],
            _ => &[1, 1, 1, 2, 2, 3],
        };
        let (mut shape, mut key) = shapes::random(*heights.choose(rng).unwrap_or(&1), rng);
        if subject.is_group() {
            // The work is near the border, so that it often spans both members.
            let second = shapes::random(rng.random_range(1..=2), rng).0;
            key = key.max(10 * (shape.keys().len() as i64 - 2));
            shape = shapes::pair(&shape, &second);
        }
        scenario.shape = Some(shape);
        return (scenario, key);
    }
    // A red-black Version needs more keys before Join has to rotate.
    let most = match subject.structure.ends_with("redblack") && rng.random() {
        true => 10,
        false => 4,
    };
    let mut keys = if subject.keys == Keys::Any {
        (1..=most + 1).map(|key| 10 * key).collect()
    } else {
        let universes = wide_universes(subject).unwrap_or([1, 2, 4, 2 * most - 4]);
        let whole = *universes.choose(rng).unwrap_or(&1);
        let universe = whole - i64::from(whole > 2 && rng.random_ratio(1, 4));
        scenario.universe = Some(universe.unsigned_abs());
        keys(subject, &scenario)
    };
    keys.shuffle(rng);
    scenario.initial = keys[..rng.random_range(0..=keys.len().min(most as usize + 1))].to_vec();
    (scenario, *keys.choose(rng).unwrap_or(&0))
}

/// An operation near `key`. It is seldom an update that can find nothing to change.
fn near(subject: &ExploredType, scenario: &CollectionScenario, key: i64, rng: &mut impl Rng) -> Op {
    let keys = keys(subject, scenario);
    let place = keys
        .partition_point(|&other| other < key)
        .min(keys.len() - 1);
    let ops = scenario.threads.iter().flatten();
    let present = scenario.shape.as_ref().map_or(Vec::new(), |it| it.keys());
    loop {
        let [key, other] = [(); 2].map(|()| {
            let reach = (1 << rng.random_range(0..=5)) - 1;
            keys[rng.random_range(place.saturating_sub(reach)..keys.len().min(place + reach + 1))]
        });
        let number = ops.clone().count();
        let op = match scenario.conditions.memory != Memory::Unscheduled && rng.random_ratio(1, 6) {
            true => Op::Snapshot,
            false => draw::racing(
                subject.abilities(),
                About::new(subject.kind, key, other, number),
                rng,
            ),
        };
        let is_present = present.contains(&key) || scenario.initial.contains(&key);
        let is_idle = match op {
            _ if ops.clone().any(|other| other.key() == Some(key)) => false,
            Op::Remove(_) => !is_present,
            Op::Insert(_) | Op::Put(..) | Op::PutIfAbsent(..) | Op::Append(..) => is_present,
            _ => false,
        };
        if !is_idle || rng.random_ratio(1, 6) {
            return op;
        }
    }
}

/// The keys that the operation is about. A pop is about an end of all keys.
fn keys_of(op: &Op) -> Vec<i64> {
    match op {
        Op::PopFirst | Op::PopFirstIf(_) => vec![i64::MIN],
        Op::PopLast | Op::PopLastIf(_) => vec![i64::MAX],
        Op::RemoveRange(low, high) => vec![*low, low.midpoint(*high), *high],
        Op::RemoveIn(span) | Op::Drain(span) => span.keys().collect(),
        Op::Apply(batch) => batch.iter().take(2).map(|&(key, _)| key).collect(),
        Op::Transaction(steps) => steps.iter().flat_map(keys_of).collect(),
        _ => Vec::from_iter(op.key()),
    }
}

/// An operation near one that the scenario has.
fn rival(subject: &ExploredType, scenario: &CollectionScenario, rng: &mut impl Rng) -> Op {
    let used = Vec::from_iter(scenario.threads.iter().flatten().flat_map(keys_of));
    near(subject, scenario, *used.choose(rng).unwrap_or(&0), rng)
}

/// Adds a thread of one operation, or sometimes of more, near the others.
pub fn add_thread(subject: &ExploredType, scenario: &mut CollectionScenario, rng: &mut impl Rng) {
    let thread = scenario.threads.len();
    scenario.threads.push(Vec::new());
    let lengths = match scenario.conditions.memory {
        Memory::Unscheduled => [1, 1, 1, 1, 2, 2, 3],
        Memory::Eager => [1, 1, 1, 2, 2, 2, 3],
        Memory::Batched => [1, 1, 2, 2, 3, 4, 6],
    };
    for _ in 0..*lengths.choose(rng).unwrap_or(&1) {
        let op = rival(subject, scenario, rng);
        scenario.threads[thread].push(op);
    }
}

/// Two or three threads that race in one corner of a collection.
pub fn random(subject: &ExploredType, memory: Memory, rng: &mut impl Rng) -> CollectionScenario {
    let (mut scenario, key) = start(subject, memory, rng);
    let first = near(subject, &scenario, key, rng);
    scenario.threads.push(vec![first]);
    for _ in 0..rng.random_range(1..=2) {
        add_thread(subject, &mut scenario, rng);
    }
    draw_conditions(subject, &mut scenario, rng);
    scenario
}

/// So many threads of so many operations, all over a collection. Queries are as likely as
/// updates. It reaches sizes, and amounts of garbage, that short programs do not.
pub fn long(
    subject: &ExploredType,
    threads: usize,
    length: usize,
    rng: &mut impl Rng,
) -> CollectionScenario {
    let memory = [Memory::Unscheduled, Memory::Eager, Memory::Batched].choose(rng);
    let (mut scenario, _) = start(subject, memory.copied().unwrap_or_default(), rng);
    let mut keys = keys(subject, &scenario);
    if subject.keys == Keys::Any {
        keys.extend((0..rng.random_range(0..30)).map(|key| 10 * key + 1));
    }
    let mut draw = |number| {
        let [key, other] = [(); 2].map(|()| *keys.choose(rng).unwrap_or(&0));
        let about = About::new(subject.kind, key, other, number);
        let is_wanted = |op: &Op| subject.supports(op) && !op.makes_a_collection();
        match rng.random() {
            true => draw::any(subject.abilities(), about, &is_wanted, rng),
            false => draw::racing(subject.abilities(), about, rng),
        }
    };
    let thread = |first| (first..first + length).map(&mut draw).collect();
    scenario.threads = (0..threads * length).step_by(length).map(thread).collect();
    draw_conditions(subject, &mut scenario, rng);
    scenario
}

/// Draws all that is neither the collection nor an operation.
fn draw_conditions(subject: &ExploredType, scenario: &mut CollectionScenario, rng: &mut impl Rng) {
    let conditions = &mut scenario.conditions;
    conditions.near_wrap = rng.random_ratio(1, 3).then(|| rng.random_range(1..=6));
    let is_weak = conditions.memory != Memory::Unscheduled && rng.random_ratio(1, 3);
    conditions.weak = is_weak.then(|| rng.random_range(0..1000));
    conditions.panic = (subject.runs_user_code() && rng.random_ratio(1, 4)).then(|| {
        let bits = rng.random_range(2..=7);
        Panic {
            thread: rng.random_range(0..scenario.threads.len()),
            call: rng.random_range(1..=1 << bits),
        }
    });
    if subject.is_balanced_tree() {
        conditions.cells = draw_cells(rng);
    }
}

/// In a quarter of the programs all are Nodes, and in most of the rest those come and go often.
fn draw_cells(rng: &mut impl Rng) -> Option<Cells> {
    Some(match rng.random_range(0..8) {
        0..2 => return None,
        2 => Cells::NATIVE,
        _ => Cells {
            highest: *[None, None, Some(1), Some(2)].choose(rng)?,
            thawed_above: *[None, Some(0), Some(0), Some(1)].choose(rng)?,
            thaw_after: *[1, 1, 1, 2].choose(rng)?,
            freeze_every: *[1, 1, 1, 2].choose(rng)?,
        },
    })
}

/// Adds, replaces or drops one operation, prunes the tree, or draws the conditions again.
pub fn edit(subject: &ExploredType, scenario: &mut CollectionScenario, rng: &mut impl Rng) {
    let (op, thread) = (
        rival(subject, scenario, rng),
        rng.random_range(0..scenario.threads.len()),
    );
    let ops = &mut scenario.threads[thread];
    match rng.random_range(0..8) {
        0..2 if ops.len() < MOST_OPERATIONS => ops.push(op),
        0..3 if ops.len() > 1 => _ = ops.pop(),
        0..4 => {
            ops.pop();
            ops.push(op);
        }
        6.. if let Some(shape) = &mut scenario.shape => shapes::prune(shape, rng),
        _ => draw_conditions(subject, scenario, rng),
    }
}
