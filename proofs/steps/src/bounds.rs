//! The paper's asymptotic bounds, each on chosen cases and beside a control that must break it.
//!
//! The paper gives no constants, so those here are ours.

use augtree_model::Op;
use augtree_proofs::collections::DEFAULT_WIDTH;
use augtree_proofs::execution::trace::{Event, Record, Step, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::measure::{alone, dearest_query, sparse, starved};
use crate::{Adversary, Target, Thread, adversary, detours, run};

/// A claim about cost.
pub struct Bound {
    /// Its row in the ledger.
    pub name: &'static str,
    pub cases: fn() -> Vec<Case>,
}

/// One experiment, in steps or in objects.
#[derive(Debug)]
pub struct Case {
    pub name: String,
    pub measured: u64,
    pub bound: u64,
    /// The same count for the control.
    pub control: u64,
}

/// Every bound that is checked in this way.
#[rustfmt::skip]
pub static BOUNDS: &[Bound] = &[
    Bound { name: "trie-query", cases: trie_queries },
    Bound { name: "bst-query", cases: bst_queries },
    Bound { name: "range-query", cases: range_queries },
    Bound { name: "space", cases: space },
    Bound { name: "wide-query", cases: wide_queries },
    Bound { name: "red-black-trie-update", cases: red_black_trie_updates },
    Bound { name: "red-black-bst-update", cases: red_black_bst_updates },
    Bound { name: "re-reads", cases: rereads },
];

fn case(name: String, bound: u64, [measured, control]: [u64; 2]) -> Case {
    Case {
        name,
        measured,
        bound,
        control,
    }
}

/// A rank dereferences up to two Versions a level and a select three. `successor` makes both.
fn plain_query(height: u64) -> u64 {
    5 * (height + 1)
}

fn trie_queries() -> Vec<Case> {
    let at = |(height, count): (u32, i64)| {
        let tries = [Target::set("trie"), detours::walking_trie()];
        let steps = |trie: Target| dearest_query(trie.with_levels(height), &sparse(count, height));
        let name = format!("N = 2^{height}, {count} keys");
        case(name, plain_query(height.into()), tries.map(steps))
    };
    [(4, 16), (10, 16), (16, 16)].map(at).into()
}

/// The keys `0..2^height`, in an order that puts each of them at that depth below the two Nodes
/// that the sentinels add.
fn balanced(height: u32) -> Vec<i64> {
    let mut keys = Vec::from_iter(0..1i64 << height);
    keys.sort_by_key(|key| std::cmp::Reverse(key.trailing_zeros()));
    keys
}

fn bst_queries() -> Vec<Case> {
    let at = |(shape, keys, height): (&str, Vec<i64>, u64)| {
        let steps = [Target::set("bst"), detours::walking_bst()].map(|t| dearest_query(t, &keys));
        let name = format!("{} keys, {shape}, h = {height}", keys.len());
        case(name, plain_query(height), steps)
    };
    let path = ("ascending", Vec::from_iter(0..32), 33);
    [("balanced", balanced(5), 7), path].map(at).into()
}

/// The range is the first half of the universe, and the second has as many keys.
fn range_queries() -> Vec<Case> {
    const HEIGHT: u32 = 9;
    let at = |count: i64| {
        let steps = |trie: Target| {
            let (trie, keys) = (trie.with_levels(HEIGHT), sparse(2 * count, HEIGHT));
            let first_half = Op::RangeCount(0, (1 << (HEIGHT - 1)) - 1);
            alone(trie, &trie.fill(keys), &[first_half])[0].steps()
        };
        let bound = 6 * count as u64 * u64::from(HEIGHT - count.ilog2() + 1);
        let tries = [detours::reporting(), detours::reporting_by_select()];
        case(
            format!("N = 2^{HEIGHT}, R = {count}"),
            bound,
            tries.map(steps),
        )
    };
    [1, 16, 256].map(at).into()
}

/// How many Versions the Nodes of a binary trie reach at the end of a trace. With `chained`, each
/// Version also points to the one that it replaced, as in a list of versions.
fn reachable(trace: &Trace, chained: bool) -> u64 {
    let (mut fields, mut edges) = (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
    for entry in &trace.entries {
        match entry.event {
            Event::NewTrie {
                base,
                stride,
                leaves,
                ref initial,
            } => {
                let first = |x: usize| (base + x * stride, initial[x.ilog2() as usize]);
                fields.extend((1..2 * leaves).map(first));
            }
            Event::Allocated {
                object,
                record: Record::Version(ref version),
            } => _ = edges.insert(object, version.children.to_vec()),
            Event::Access { field, access, .. } => {
                if let Some((present, new)) = fields.get_mut(&field).zip(access.written()) {
                    let old = std::mem::replace(present, new as usize);
                    (edges.entry(*present).or_default()).extend(chained.then_some(old));
                }
            }
            _ => {}
        }
    }
    let (mut waiting, mut seen) = (Vec::from_iter(fields.into_values()), FxHashSet::default());
    while let Some(version) = waiting.pop() {
        if seen.insert(version) {
            waiting.extend(&edges[&version]);
        }
    }
    seen.len() as u64
}

/// Whether a lone update of a binary trie has changed its leaf and refreshed so many levels.
fn has_refreshed(thread: &Thread, levels: u32) -> bool {
    thread.finished() || thread.current.accesses >= u64::from(2 + 4 * levels)
}

/// A Node has at most one reachable Version for each of its ancestors, and its own. To reach that,
/// each wave of updates changes every leaf, and stalls one level lower than the last.
fn space() -> Vec<Case> {
    let at = |height: u32| {
        let (trie, keys) = (Target::set("trie").with_levels(height), 1 << height);
        let waves = (0..=height as usize).map(|wave| [Op::Insert, Op::Remove][wave % 2]);
        let programs = Vec::from_iter(waves.flat_map(|op| (0..keys).map(move |key| vec![op(key)])));
        let stalled = |i, all: &[Thread]| has_refreshed(&all[i], height - (i >> height) as u32);
        let trace = run(trie, &[], &programs, adversary::holding(stalled))
            .execution
            .trace;
        let bound = (0..=height)
            .map(|depth| u64::from(depth + 1) << depth)
            .sum();
        let objects = [false, true].map(|chained| reachable(&trace, chained));
        case(format!("N = {keys}"), bound, objects)
    };
    [2, 3, 4].map(at).into()
}

/// On each level a rank reads one Version. A select reads one, and searches its prefix sums.
fn wide_queries() -> Vec<Case> {
    let trie = Target::from(DEFAULT_WIDTH[0]);
    let fan_out = trie.subject.fan_out.expect("it is wide") as i64;
    let at = |levels: u32| {
        let universe = trie.with_levels(levels).universe;
        // Each Node on the way to the last key has a key in every child.
        let end = universe.expect("a trie has one") as i64;
        let spans = (1..=levels).map(|level| end / fan_out.pow(level));
        let keys = spans.flat_map(|span| (1..fan_out).rev().map(move |i| end - 1 - i * span));
        let keys = Vec::from_iter(keys.chain([end - 2]));
        let steps = [trie, detours::without_prefix_sums()]
            .map(|target| dearest_query(Target { universe, ..target }, &keys));
        let bound = 2 + u64::from(levels * (3 + fan_out.ilog2()));
        case(
            format!("d = {fan_out}, N = 2^{}", end.ilog2()),
            bound,
            steps,
        )
    };
    [2, 4, 6].map(at).into()
}

/// The steps of an update that makes so many Refreshes, when the set could hold `keys` keys.
pub fn red_black_update(refreshes: u64, keys: u64) -> u64 {
    refreshes * (8 + 2 * u64::from((keys + 1).next_power_of_two().ilog2()))
}

/// A rival makes each of the Refreshes fail, so every level is joined twice.
fn red_black_trie_updates() -> Vec<Case> {
    const HEIGHT: u32 = 9;
    let at = |count: i64| {
        let steps = |trie: Target| {
            let (trie, keys) = (trie.with_levels(HEIGHT), sparse(count, HEIGHT));
            let (setup, rival) = (trie.fill(keys), trie.churn(1, 300));
            let cost = starved(trie, &setup, &Op::Remove(0), rival);
            cost.expect("it is wait-free").steps()
        };
        let bound = red_black_update(2 * u64::from(HEIGHT), count as u64 + 1);
        let steps = [Target::set("trie-redblack"), detours::walking_trie()].map(steps);
        case(format!("N = 2^{HEIGHT}, n̂ = {}", count + 1), bound, steps)
    };
    [4, 32, 256].map(at).into()
}

/// The height of the trie in [`update_behind_stalled_inserts`].
pub const STALLED_HEIGHT: u32 = 8;

/// The steps of a Delete in a red-black trie that is empty when it is called, while so many
/// Inserts have stalled just below the root.
pub fn update_behind_stalled_inserts(count: i64) -> u64 {
    let trie = Target::set("trie-redblack").with_levels(STALLED_HEIGHT);
    let inserts = trie.fill(sparse(count, STALLED_HEIGHT));
    let programs = Vec::from_iter(
        inserts
            .into_iter()
            .chain([Op::Remove(1)])
            .map(|op| vec![op]),
    );
    let last = programs.len() - 1;
    let stalled = |i, all: &[Thread]| i < last && has_refreshed(&all[i], STALLED_HEIGHT - 1);
    run(trie, &[], &programs, adversary::holding(stalled)).threads[last].steps()
}

/// The mean steps of Deletes of neighbouring keys, all in lockstep.
fn red_black_bst_updates() -> Vec<Case> {
    let at = |(depth, contention): (u32, i64)| {
        let programs = Vec::from_iter((0..contention).map(|key| vec![Op::Remove(key)]));
        let steps = |bst: Target| {
            let run = run(
                bst,
                &bst.fill(balanced(depth)),
                &programs,
                adversary::lockstep(),
            );
            run.threads.iter().map(Thread::steps).sum::<u64>() / contention as u64
        };
        let (height, keys) = (u64::from(depth) + 2, 1 << depth);
        let bound = red_black_update(2 * (height + contention as u64), keys);
        let steps = [Target::set("bst-redblack"), detours::walking_bst()].map(steps);
        case(
            format!("h = {height}, c = {contention}, n̂ = {keys}"),
            bound,
            steps,
        )
    };
    [(4, 1), (4, 8), (8, 1), (8, 8)].map(at).into()
}

/// How often a Refresh had to read a child pointer anew, and how often such a pointer changed.
fn rereads_and_changes(trace: &Trace) -> (u64, u64) {
    let (mut rereads, mut changes, mut just_checked) = (0, 0, FxHashMap::default());
    for entry in &trace.entries {
        let Event::Access {
            step,
            field,
            access,
        } = entry.event
        else {
            continue;
        };
        match step {
            Step::RereadChild => _ = just_checked.insert(entry.thread, field),
            Step::ReadChild => {
                rereads += u64::from(just_checked.remove(&entry.thread) == Some(field));
            }
            Step::CasVersion => _ = just_checked.remove(&entry.thread),
            Step::CasChild => changes += u64::from(access.written().is_some()),
            _ => {}
        }
    }
    (rereads, changes)
}

/// Each change of a child pointer costs each other operation at most one re-read. To reach that,
/// all threads but one stop after each read of the root's left child, and that one changes it.
fn rereads() -> Vec<Case> {
    let bst = Target::set("bst");
    let at = |name: &str, programs: Vec<Vec<Op>>, schedule: &dyn Fn() -> Adversary<'static>| {
        let [(measured, changes), (control, _)] = [bst, detours::rereading_for_versions()]
            .map(|set| rereads_and_changes(&run(set, &[], &programs, schedule()).execution.trace));
        let updates = programs.iter().flatten().count() as u64;
        assert!(changes <= updates, "an update changes at most one pointer");
        let name = format!("c = {}, {changes} changes, {name}", programs.len());
        let others = programs.len() as u64 - 1;
        case(name, changes * others, [measured, control])
    };
    let hostile = |rival: usize| {
        let mut programs = vec![vec![Op::Remove(0)]; rival];
        programs.push(bst.churn(1, 10));
        // A search, the read of old and that of the pointer; then three reads each time round.
        let waits = move |i: usize, all: &[Thread]| {
            let turn = 3 + 3 * all[rival].done.len() as u64;
            i < rival && !all[rival].finished() && all[i].current.accesses >= turn
        };
        at("hostile", programs, &|| adversary::holding(waits))
    };
    let random = |program| at("random", vec![program; 8], &|| adversary::random(1));
    let (changing, failing) = (bst.churn(1, 10), vec![Op::Remove(0); 10]);
    vec![hostile(1), hostile(7), random(changing), random(failing)]
}
