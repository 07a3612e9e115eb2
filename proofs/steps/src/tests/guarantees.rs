//! Each method is as wait-free or as lock-free as its documentation says.

use augtree::paper::BstMap;
use augtree::{TreeMap, TrieMap};
use augtree_adapter::{ModelKey, Value};
use augtree_model::{Kind, Op};
use augtree_proofs::backend::Explored;
use augtree_proofs::collections::DEFAULT_WIDTH;
use augtree_proofs::collections::watched::{Concat, Number, Text};

use super::{controls, operations};
use crate::control::control;
use crate::control::detour;
use crate::measure::{alone, pruning_bound, starved, trie_bound, wide_trie_bound};
use crate::{Adversary, Cost, Target, Thread, adversary, path_copy, run};

const KEY: i64 = 2;

/// More operations than any wait-free update here has steps.
const RIVAL: usize = 300;

fn setup(target: Target) -> Vec<Op> {
    target.fill([0, 1, 5])
}

/// The cost of `op` against a rival on its own key, one on the next, and one that also takes
/// snapshots, each with the key present and absent. `None` if any of them starves it.
fn hostile(target: Target, op: &Op) -> Option<Vec<Cost>> {
    let mut costs = Vec::new();
    for present in [false, true] {
        let mut setup = setup(target);
        setup.extend(present.then(|| target.put(KEY)));
        let [same, next] = [KEY, KEY + 1].map(|key| target.churn(key, RIVAL));
        let keeper = same
            .iter()
            .flat_map(|op| [op.clone(), Op::Snapshot])
            .collect();
        for rival in [same, next, keeper] {
            costs.push(starved(target, &setup, op, rival)?);
        }
    }
    Some(costs)
}

/// The most accesses of any update but a map's read-modify-write, if none starves or makes
/// three CASes on one field.
fn worst(target: Target) -> Option<u64> {
    let plain = |op: &Op| op.is_update() && !matches!(op, Op::Append(..));
    let updates = operations(target.kind(), KEY).filter(plain);
    let costs: Option<Vec<_>> = updates.map(|op| hostile(target, &op)).collect();
    let costs = costs?.concat();
    let most = costs.iter().map(|cost| cost.accesses).max();
    most.filter(|_| costs.iter().all(|cost| cost.cases_on_one_field <= 2))
}

fn binary_tries() -> [Target; 2] {
    ["trie", "trie-redblack"].map(Target::set)
}

/// The wide tries whose updates are wait-free, each with its fan-out.
fn wide_tries() -> impl Iterator<Item = (Target, u64)> {
    let all = Target::all().chain(DEFAULT_WIDTH.iter().copied().map(Target::from));
    all.filter(|target| target.subject.structure == "trie-wide" && target.kind() != Kind::Multiset)
        .map(|target| (target, target.subject.fan_out.unwrap() as u64))
}

#[test]
fn a_starved_trie_update_reaches_its_bound_and_no_more() {
    for height in [3, 6, 12] {
        for trie in binary_tries() {
            assert_eq!(
                worst(trie.with_levels(height)),
                Some(trie_bound(height.into()))
            );
        }
    }
    assert_eq!(worst(path_copy(3)), None);
}

#[test]
fn a_starved_wide_trie_update_keeps_to_its_bound() {
    for (trie, fan_out) in wide_tries() {
        for levels in [3, 6] {
            let worst = worst(trie.with_levels(levels as u32)).expect("it is wait-free");
            assert!(worst <= wide_trie_bound(fan_out, levels), "{trie}: {worst}");
            assert!(
                worst > 2 * (fan_out + 2) * levels,
                "every Refresh must have failed"
            );
        }
    }
}

/// Each thread empties whole paths, which its neighbours are about to use again.
#[test]
fn pruning_keeps_to_its_bound_and_takes_no_update_past_its_own() {
    for (trie, fan_out) in wide_tries() {
        let trie = trie.with_levels(4);
        let quarter = trie.universe.unwrap() as i64 / 4;
        let program = |me: i64| {
            let keys = (0..8).map(|turn| (me + turn) % 4 * quarter);
            Vec::from_iter(keys.flat_map(|key| [trie.put(key), Op::Remove(key)]))
        };
        let runs = schedules().map(|it| run(trie, &[], &[0, 0, 1].map(program), it));
        let costs = Vec::from_iter(runs.flat_map(|run| run.threads).flat_map(|it| it.done));
        let most = costs.iter().map(|cost| cost.pruning).max().unwrap();
        assert!(
            (3..=pruning_bound(fan_out, 4)).contains(&most),
            "{trie}: {most}"
        );
        assert!(
            costs
                .iter()
                .all(|cost| cost.accesses <= wide_trie_bound(fan_out, 4))
        );
    }
}

#[test]
fn eight_writers_take_no_trie_past_its_bound() {
    let within = |trie: Target, bound| {
        // Keys far apart in a new trie, so that threads also race to make its Nodes.
        let quarter = trie.universe.unwrap() as i64 / 4;
        let programs: Vec<_> = (0..8).map(|i| trie.churn(i % 4 * quarter, 4)).collect();
        schedules().all(|schedule| {
            let run = run(trie, &[], &programs, schedule);
            let mut costs = run.threads.iter().flat_map(|thread| &thread.done);
            costs.all(|cost| cost.accesses <= bound && cost.cases_on_one_field <= 2)
        })
    };
    for trie in binary_tries() {
        assert!(within(trie.with_levels(4), trie_bound(4)), "{trie}");
    }
    for (trie, fan_out) in wide_tries() {
        assert!(
            within(trie.with_levels(4), wide_trie_bound(fan_out, 4)),
            "{trie}"
        );
    }
    assert!(!within(path_copy(4), trie_bound(4)));
}

/// So the adversary has teeth, and these methods could not claim to be wait-free.
#[test]
fn what_is_only_lock_free_can_be_starved() {
    for target in Target::all() {
        for op in operations(target.kind(), KEY).filter(Op::is_update) {
            let wait_free = target.subject.structure.starts_with("trie")
                && target.kind() != Kind::Multiset
                && !matches!(op, Op::Append(..));
            assert_eq!(hostile(target, &op).is_some(), wait_free, "{target}: {op}");
        }
    }
}

fn schedules() -> impl Iterator<Item = Adversary<'static>> {
    let seeded = (0..8).flat_map(|seed| [adversary::random(seed), adversary::parallel(seed)]);
    seeded.chain([adversary::lockstep()])
}

/// Whether operations go on completing while four threads fight over one key: three with
/// `op`, and one that adds and removes it.
fn some_operation_completes(target: Target, op: &Op) -> bool {
    let mut programs = vec![vec![op.clone(); 4]; 3];
    programs.push(target.churn(KEY, 4));
    schedules().all(|schedule| {
        let run = run(
            target,
            &setup(target),
            &programs,
            adversary::impatient(2000, schedule),
        );
        run.threads.iter().all(Thread::finished)
    })
}

#[test]
fn no_update_livelocks() {
    for target in Target::all() {
        for op in operations(target.kind(), KEY).filter(Op::is_update) {
            let completes = some_operation_completes(target, &op);
            assert!(completes, "{target}: {op}");
        }
    }
    assert!(!some_operation_completes(
        controls::duel(),
        &Op::Insert(KEY)
    ));
}

/// Whether the query makes one atomic access to the tree, a read, whatever a rival does.
fn only_reads_the_root(target: Target, op: &Op) -> bool {
    let reads_once = |cost: &Cost| (cost.accesses, cost.writes, cost.allocations) == (1, 0, 0);
    alone(target, &setup(target), std::slice::from_ref(op))
        .iter()
        .all(reads_once)
        && hostile(target, op).is_some_and(|costs| costs.iter().all(reads_once))
}

#[test]
fn every_query_is_wait_free_and_never_writes_to_the_tree() {
    for target in Target::all() {
        for op in operations(target.kind(), KEY).filter(|op| !op.is_update()) {
            let holds = only_reads_the_root(target, &op);
            assert!(holds, "{target}: {op}");
        }
    }
    assert!(!only_reads_the_root(controls::spin_lock(), &Op::Len));
}

/// A query takes a slot and leaves it. The rival cannot keep it looking for one, not even by
/// leaving snapshots in the slots.
#[test]
fn a_query_is_wait_free_with_its_bookkeeping() {
    const MOST: u64 = 40;
    for target in ["trie", "bst", "tree"].map(|name| Target::set(name).with_bookkeeping()) {
        for op in [Op::Rank(KEY), Op::Snapshot] {
            let costs = hostile(target, &op).expect("it is wait-free");
            let most = costs.iter().map(|cost| cost.bookkeeping).max();
            assert!(matches!(most, Some(1..=MOST)), "{target}: {op}: {most:?}");
        }
    }
    assert_eq!(hostile(controls::duel(), &Op::Len), None);
}

/// In these maps `First` is `select_by` and `Last` is `summary`: the two methods that the model
/// has no operation for.
#[test]
fn nor_does_a_summary_or_a_weighted_select() {
    macro_rules! summaries {
        ($map:expr, $key:ty) => {
            control(stringify!($map), |_| {
                detour($map, |map, op| match *op {
                    Op::Insert(key) => _ = map.insert(<$key>::encode(key), Text::of("a")),
                    Op::Remove(key) => _ = map.remove(&<$key>::encode(key)),
                    Op::First => assert!(map.select_by(|sum| sum.text().len() >= 3).is_some()),
                    _ => assert!(map.summary().is_some()),
                })
            })
        };
    }
    for map in [
        summaries!(
            TrieMap::<Text, Concat, 2, Explored>::with_universe(8).unwrap(),
            u64
        ),
        summaries!(BstMap::<Number, Text, Concat, Explored>::default(), Number),
        summaries!(
            TreeMap::<Number, Text, Concat, 2, 4, Explored>::default(),
            Number
        ),
    ] {
        assert!(
            only_reads_the_root(map, &Op::First) && only_reads_the_root(map, &Op::Last),
            "{map}"
        );
    }
}

/// The counts come from the trace, so an access that left none would be free.
#[test]
fn every_atomic_access_is_counted() {
    let counted = |target: Target| {
        let program = operations(target.kind(), KEY).filter(|op| *op != Op::Snapshot);
        // A second thread, which is never run, keeps the first from ending the execution.
        let programs = [program.collect(), vec![Op::Len]];
        let first: Adversary<'_> = Box::new(|threads, _| (!threads[0].finished()).then_some(0));
        let thread = &run(target, &setup(target), &programs, first).threads[0];
        let traced = thread
            .done
            .iter()
            .map(|cost| cost.accesses + cost.bookkeeping + cost.pruning);
        thread.turns == traced.sum::<u64>()
    };
    for target in Target::all() {
        assert!(
            counted(target) && counted(target.with_bookkeeping()),
            "{target}"
        );
    }
    assert!(!counted(controls::mutex()));
}
