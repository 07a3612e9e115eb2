//! Under loom.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use augtree_checker::sequential::RegisterOp::{Read, Write};
use augtree_checker::sequential::{Map, MapOp, Register, Reply};
use augtree_harness::FailureKind::{Deadlock, Livelock, NotLinearizable, Panic};
use augtree_harness::{Scenario, Test};
use loom::sync::Mutex;
use loom::sync::atomic::{AtomicBool, AtomicI64};
use proptest::prelude::*;

use crate::{adds, counter, fails, passes};

/// A message that is published by a flag. It reads as -1 until then.
fn message(store: Ordering, load: Ordering) -> Test<Register<i64>> {
    let operations = prop_oneof![Just(Read), Just(Write(42))];
    let run = move |(data, flag): &(AtomicI64, AtomicBool), op: &_| match *op {
        Write(value) => {
            data.store(value, Relaxed);
            flag.store(true, store).into()
        }
        _ => Reply::Value(if flag.load(load) {
            data.load(Relaxed)
        } else {
            -1
        }),
    };
    Test::new(Register::new(-1), Default::default, operations, run)
}

#[test]
fn a_flag_with_too_weak_an_ordering() {
    for (store, load) in [(Relaxed, Acquire), (Release, Relaxed)] {
        let test = message(store, load);
        let failure = fails(test.loom(), NotLinearizable, 2);
        assert!(failure.to_string().contains("Read returned Value(0)"));
        let again = test.replay(failure.scenario().clone(), &failure.schedule());
        fails(again.loom(), NotLinearizable, 2);
    }
    passes(
        message(Release, Acquire)
            .scenarios(10)
            .executions(400)
            .loom(),
    );
}

#[test]
fn a_stale_load_fails_only_in_real_time() {
    let test = message(Release, Acquire).scenario(Scenario::new([[Write(42)], [Read]]));
    assert!(passes(test.loom()).is_complete());
    fails(test.real_time().loom(), NotLinearizable, 2);
}

/// No single call is wrong, so synchronising each response with the next call would hide it.
#[test]
fn an_ordering_between_two_calls_is_checked() {
    let flags = |store, load| {
        let operations = (0..2usize).prop_flat_map(|key| {
            prop_oneof![Just(MapOp::ContainsKey(key)), Just(MapOp::Insert(key, ()))]
        });
        let run = move |flags: &[AtomicBool; 2], op: &MapOp<usize, ()>| match *op {
            MapOp::Insert(key, ()) => flags[key].swap(true, store).then_some(()).into(),
            MapOp::ContainsKey(key) => flags[key].load(load).into(),
            _ => unreachable!(),
        };
        let (set, get) = (|key| MapOp::Insert(key, ()), MapOp::ContainsKey);
        Test::new(Map::<usize, ()>::new(), Default::default, operations, run)
            .scenario(Scenario::new([[set(0), get(1)], [set(1), get(0)]]))
            .scenario(Scenario::new([[set(0), set(1)], [get(1), get(0)]]))
    };
    fails(flags(Relaxed, Relaxed).loom(), NotLinearizable, 4);
    passes(flags(SeqCst, SeqCst).loom());
}

#[test]
fn a_failure_says_where_the_thread_was_switched_out() {
    let test = counter(AtomicI64::default, |value, amount| {
        let before = value.fetch_add(0, SeqCst);
        value.fetch_add(amount, SeqCst);
        before
    });
    let text = fails(test.loom(), NotLinearizable, 2).to_string();
    assert!(text.contains("switched out at tests/explore/weak.rs:"));
}

fn spin_lock(unlock: Ordering) -> impl Fn(&(AtomicBool, AtomicI64), i64) -> i64 {
    move |(lock, value), amount| {
        while lock
            .compare_exchange(false, true, Acquire, Relaxed)
            .is_err()
        {
            loom::thread::yield_now();
        }
        let before = value.load(Relaxed);
        value.store(before + amount, Relaxed);
        lock.store(false, unlock);
        before
    }
}

#[test]
fn locks_pass_unless_they_fail_to_release() {
    let mutex = counter(Mutex::<i64>::default, |value, amount| {
        let mut held = value.lock().unwrap();
        *held += amount;
        *held - amount
    });
    for test in [mutex, counter(Default::default, spin_lock(Release))] {
        passes(
            test.scenario(adds(&[&[1], &[2], &[3]]))
                .scenarios(8)
                .executions(400)
                .loom(),
        );
    }
    fails(
        counter(Default::default, spin_lock(Relaxed)).loom(),
        NotLinearizable,
        2,
    );
}

/// loom itself lets the waiter's swap outlive the store that frees the lock.
#[test]
fn a_spin_lock_that_swaps_passes_with_a_warning() {
    let test = counter(
        Default::default,
        |(lock, value): &(AtomicBool, AtomicI64), amount| {
            while lock.swap(true, Acquire) {
                loom::thread::yield_now();
            }
            let before = value.fetch_add(amount, Relaxed);
            lock.store(false, Release);
            before
        },
    );
    let summary = passes(test.scenario(adds(&[&[1], &[2]])).loom());
    assert!(!summary.is_complete() && summary.to_string().contains("loom cannot follow"));
}

/// It spins only once another call has come and gone, as a waiter for that lock does.
#[test]
fn a_cas_that_never_reloads_is_a_livelock_or_is_said_to_be_in_doubt() {
    let test = counter(AtomicI64::default, |value, amount| {
        let old = value.fetch_add(0, SeqCst);
        while (value.compare_exchange(old, old + amount, SeqCst, SeqCst)).is_err() {
            loom::thread::yield_now();
        }
        old
    });
    let outcome = test.scenario(adds(&[&[1], &[2]])).steps(2_000).loom();
    if tracing::level_filters::STATIC_MAX_LEVEL == tracing::Level::TRACE {
        fails(outcome, Livelock, 2);
    } else {
        assert!(passes(outcome).to_string().contains("may be a livelock"));
    }
}

#[test]
fn a_deadlock_a_livelock_and_a_panic_are_told_apart() {
    let deadlock = counter(Default::default, |locks: &[Mutex<i64>; 2], amount| {
        let first = amount as usize % 2;
        let mut held = [
            locks[first].lock().unwrap(),
            locks[1 - first].lock().unwrap(),
        ];
        *held[first] += amount;
        *held[first] - amount
    });
    fails(deadlock.loom(), Deadlock, 2);

    let livelock = counter(
        Default::default,
        |(inside, value): &(AtomicI64, AtomicI64), amount| {
            inside.fetch_add(1, SeqCst);
            while inside.fetch_add(0, SeqCst) > 1 {
                loom::thread::yield_now();
            }
            inside.fetch_sub(1, SeqCst);
            value.fetch_add(amount, SeqCst)
        },
    );
    fails(livelock.steps(2_000).loom(), Livelock, 2);

    let make = || loom::sync::Arc::new(AtomicI64::new(0));
    let panics = counter(make, |value, amount| {
        let seen = value.load(SeqCst);
        assert!(value.fetch_add(amount, SeqCst) == seen, "it moved");
        seen
    });
    assert!(
        fails(panics.loom(), Panic, 2)
            .to_string()
            .contains("it moved")
    );
    assert!(!std::thread::panicking());
}

#[test]
fn a_leak_is_reported() {
    let test = counter(AtomicI64::default, |value, amount| {
        std::mem::forget(loom::sync::Arc::new(()));
        value.fetch_add(amount, SeqCst)
    });
    assert!(fails(test.loom(), Panic, 1).to_string().contains("leaked"));
}
