//! Real faults are found with the defaults, and shrink as far as they can. Their twins pass.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;

use augtree_checker::sequential::ContainerOp::{Pop, Push};
use augtree_checker::sequential::{
    ContainerOp, Counter, CounterOp, Map, MapOp, Queue, Register, RegisterOp, Reply, Stack,
};
use augtree_checker::{Recorder, check};
use augtree_harness::FailureKind::NotLinearizable;
use augtree_harness::{Scenario, Test};
use proptest::prelude::*;
use shuttle::sync::atomic::AtomicI64;

use crate::structures::{LinkedQueue, ShardedCounter, TreiberStack};
use crate::{fails, passes};

const SEEDS: std::ops::Range<u64> = 0..3;

/// Each fault is found within so many.
const TWIN_SCENARIOS: usize = 25;

fn pushes_and_pops() -> impl Strategy<Value = ContainerOp<i64>> {
    prop_oneof![Just(Pop), (0..1_000_000i64).prop_map(Push)]
}

pub fn stack(counts: bool) -> Test<Stack<i64>> {
    let make = move || TreiberStack::new(counts);
    Test::new(
        Stack::new(),
        make,
        pushes_and_pops(),
        |stack, op| match *op {
            Push(item) => stack.push(item).into(),
            _ => stack.pop().into(),
        },
    )
}

#[test]
fn a_treiber_stack_with_aba() {
    for seed in SEEDS {
        let failure = fails(stack(false).seed(seed).shuttle(), NotLinearizable, 4);
        let mut ops = Vec::from_iter(failure.operations().map(|op| format!("{op:?}")));
        ops.sort();
        assert_eq!(ops, ["Pop", "Pop", "Push(0)", "Push(1)"]);
        assert_eq!(failure.schedule().split(' ').count(), 3);
    }
    let twin = stack(true).lock_free().scenarios(TWIN_SCENARIOS);
    passes(twin.executions(1_000).shuttle());
}

#[test]
fn a_michael_scott_queue_with_a_lost_link() {
    let queue = |links_by_cas| {
        let make = move || LinkedQueue::new(links_by_cas);
        Test::new(
            Queue::new(),
            make,
            pushes_and_pops(),
            |queue, op| match *op {
                Push(item) => queue.push(item).into(),
                _ => queue.pop().into(),
            },
        )
    };
    for seed in SEEDS {
        let failure = fails(queue(false).seed(seed).shuttle(), NotLinearizable, 4);
        assert!(failure.operations().all(|op| [Push(0), Pop].contains(op)));
    }
    let twin = queue(true).lock_free().scenarios(TWIN_SCENARIOS);
    passes(twin.executions(1_000).shuttle());
}

#[test]
fn a_sharded_counter_whose_sum_is_torn() {
    use CounterOp::{Add, Read};
    let counter = |reads_twice| {
        let operations = prop_oneof![Just(Read), (1..100i64).prop_map(Add)];
        let make = move || ShardedCounter::new(reads_twice);
        Test::new(Counter::new(0), make, operations, |counter, op| match *op {
            Add(amount) => counter.add(amount).into(),
            _ => Reply::Value(counter.sum()),
        })
    };
    for seed in SEEDS {
        let failure = fails(counter(false).seed(seed).shuttle(), NotLinearizable, 3);
        let mut threads = failure.scenario().threads.clone();
        threads.sort_by_key(Vec::len);
        assert_eq!(threads, [vec![Read], vec![Add(2), Add(1)]]);
    }
    let twin = counter(true).scenarios(TWIN_SCENARIOS);
    passes(twin.executions(1_000).shuttle());
}

/// The two keys must stay equal, so neither can be simplified alone.
#[test]
fn a_key_that_two_calls_share_is_simplified_in_both() {
    let operations = (0..20, 0..20).prop_map(|(key, value)| MapOp::InsertIfAbsent(key, value));
    let make = shuttle::sync::Mutex::<std::collections::BTreeMap<i32, i32>>::default;
    let test = Test::new(Map::new(), make, operations, |map, op| {
        let MapOp::InsertIfAbsent(key, value) = *op else {
            unreachable!()
        };
        let before = map.lock().unwrap().get(&key).copied();
        map.lock().unwrap().entry(key).or_insert(value);
        before.into()
    });
    let failure = fails(test.shuttle(), NotLinearizable, 2);
    assert!(
        failure
            .operations()
            .all(|op| *op == MapOp::InsertIfAbsent(0, 0))
    );
}

/// No model tells the keys apart here, and the calls that share one are of different kinds.
#[test]
fn a_large_key_is_simplified_in_calls_of_different_kinds() {
    let keys = || (0..12u64).prop_map(|key| key * 1_000);
    let operations = || {
        prop_oneof![
            keys().prop_map(MapOp::Get),
            (keys(), 1..1_000u64).prop_map(|(key, value)| MapOp::Insert(key, value))
        ]
    };
    type Table = shuttle::sync::Mutex<std::collections::BTreeMap<u64, u64>>;
    let test = || {
        Test::without_model(Table::default, operations(), |map, op| match *op {
            MapOp::Insert(key, value) => {
                map.lock().unwrap().entry(key).or_insert(0);
                map.lock().unwrap().insert(key, value).and(None)
            }
            MapOp::Get(key) => map.lock().unwrap().get(&key).copied(),
            _ => unreachable!(),
        })
    };
    for seed in SEEDS {
        let failure = fails(test().seed(seed).shuttle(), NotLinearizable, 2);
        let is_simplest = |op| [MapOp::Get(0), MapOp::Insert(0, 1)].contains(op);
        assert!(failure.operations().all(is_simplest));
    }
}

/// Its second read touches another atomic, and then repeats the first. That is wrong only if a
/// whole write falls between the first's response and the second's call.
#[derive(Default)]
struct Forgetful {
    value: AtomicI64,
    other: AtomicI64,
    cached: Mutex<Option<i64>>,
}

impl Forgetful {
    fn apply(&self, op: &RegisterOp<i64>) -> Reply<i64> {
        if let RegisterOp::Write(value) = *op {
            return self.value.store(value, SeqCst).into();
        }
        let cached = *self.cached.lock().unwrap();
        let read = cached.map_or(&self.value, |_| &self.other).load(SeqCst);
        Reply::Value(*self.cached.lock().unwrap().get_or_insert(read))
    }
}

const STALE: [&[RegisterOp<i64>]; 2] = [&[RegisterOp::Read; 2], &[RegisterOp::Write(1)]];

#[test]
fn a_call_can_fall_between_a_response_and_the_next_call() {
    let test = Test::new(
        Register::new(0),
        Forgetful::default,
        Just(RegisterOp::Read),
        Forgetful::apply,
    );
    let test = test.scenario(Scenario::new(STALE.map(<[_]>::to_vec)));
    fails(test.without_shrinking().shuttle(), NotLinearizable, 3);
}

#[test]
fn only_the_recorder_for_shuttle_lets_it() {
    type Make = fn() -> Recorder<RegisterOp<i64>, Reply<i64>>;
    let violations = |make: Make| {
        let violations = std::sync::Arc::new(Mutex::new(0));
        let count = violations.clone();
        let program = move || {
            let (register, recorder) = (&Forgetful::default(), &make());
            shuttle::thread::scope(|scope| {
                for (process, ops) in STALE.into_iter().enumerate() {
                    scope.spawn(move || {
                        for op in ops {
                            recorder.record(process, *op, || register.apply(op));
                        }
                    });
                }
            });
            *count.lock().unwrap() +=
                u32::from(check(&Register::new(0), &recorder.history()).is_err());
        };
        shuttle::check_dfs(program, None);
        *violations.lock().unwrap()
    };
    assert_eq!(violations(Recorder::new), 0);
    assert!(violations(Recorder::shuttle) > 0);
}
