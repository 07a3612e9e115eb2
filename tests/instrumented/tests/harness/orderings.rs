//! Data races, stale loads, and a weak CAS that fails.

use std::cell::UnsafeCell;
use std::hint::spin_loop;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize, fence};

use augtree_linearizability::explore::FailureKind::{DataRace, NotLinearizable, Panic};
use augtree_linearizability::explore::{NoModel, Scenario, Test};
use augtree_linearizability::sequential::RegisterOp::{Read, Write};
use augtree_linearizability::sequential::{Counter, CounterOp, Register};

use crate::{add, counter, fails, passes, register};

#[derive(Default)]
struct Plain(UnsafeCell<i64>);

// SAFETY: only where a test's lock is right.
unsafe impl Sync for Plain {}

impl Plain {
    fn add(&self, amount: i64) -> i64 {
        // SAFETY: as above.
        add(unsafe { &mut *self.0.get() }, amount)
    }
}

/// Orderings, by their index, since a const parameter cannot be one.
const ORDERS: [Ordering; 5] = [Relaxed, Acquire, Release, AcqRel, SeqCst];

fn spin_lock<const LOCK: usize, const UNLOCK: usize>() -> Test<Counter> {
    counter(<(AtomicBool, Plain)>::default, |(locked, sum), amount| {
        while locked.swap(true, ORDERS[LOCK]) {
            spin_loop();
        }
        let old = sum.add(amount);
        locked.store(false, ORDERS[UNLOCK]);
        old
    })
}

#[test]
fn a_spin_lock_needs_both_its_orderings() {
    passes(spin_lock::<1, 2>());
    fails(spin_lock::<0, 2>(), DataRace, 2);
    fails(spin_lock::<1, 0>(), DataRace, 2);
}

#[test]
fn plain_data_with_no_lock_or_after_the_unlock() {
    fails(counter(Plain::default, Plain::add), DataRace, 2);
    let too_late = |(lock, sum): &(std::sync::Mutex<()>, Plain), amount| {
        drop(lock.lock());
        sum.add(amount)
    };
    fails(counter(Default::default, too_late), DataRace, 2);
    // SAFETY: it is not sound.
    let volatile = |sum: &Plain, amount| unsafe {
        let old = sum.0.get().read_volatile();
        sum.0.get().write_volatile(old + amount);
        old
    };
    fails(counter(Plain::default, volatile), DataRace, 2);
}

/// A value that is written once, and a flag that says so. Before that, a read gives 0.
fn flag<const STORE: usize, const LOAD: usize, const FENCES: bool>() -> Test<Register<u64>> {
    let read = |(flag, data): &(AtomicBool, AtomicU64)| match flag.load(ORDERS[LOAD]) {
        true => {
            FENCES.then(|| fence(Acquire));
            data.load(Relaxed) ^ 7
        }
        false => 0,
    };
    let write = |(flag, data): &(AtomicBool, AtomicU64), value| {
        data.store(value ^ 7, Relaxed);
        FENCES.then(|| fence(Release));
        flag.store(true, ORDERS[STORE]);
    };
    register(Default::default, read, write).scenario(Scenario::new([[Write(42)], [Read]]))
}

#[test]
fn a_flag_needs_a_release_and_an_acquire() {
    assert!(flag::<2, 1, false>().instrumented().unwrap().is_complete());
    assert!(flag::<0, 0, true>().instrumented().unwrap().is_complete());
    for test in [flag::<0, 1, false>(), flag::<2, 0, false>()] {
        assert!(
            fails(test, NotLinearizable, 2)
                .to_string()
                .contains("loads a stale value")
        );
    }
    fails(flag::<2, 1, false>().real_time(), NotLinearizable, 2);
}

/// Each of two threads says that it wants to enter, and enters unless the other has said so.
fn dekker<const STORE: usize, const LOAD: usize>() -> Test<Counter> {
    let test = counter(
        <([AtomicBool; 2], AtomicUsize, AtomicI64)>::default,
        |(wants, inside, sum), amount| {
            wants[amount as usize % 2].store(true, ORDERS[STORE]);
            if !wants[1 - amount as usize % 2].load(ORDERS[LOAD]) {
                assert_eq!(inside.fetch_add(1, Relaxed), 0, "both have entered");
            }
            sum.fetch_add(amount, Relaxed)
        },
    );
    test.scenario(Scenario::new(
        [1, 2].map(|amount| [CounterOp::FetchAdd(amount)]),
    ))
}

#[test]
fn dekkers_flags_need_the_single_order() {
    assert!(dekker::<4, 4>().instrumented().unwrap().is_complete());
    fails(dekker::<2, 1>(), Panic, 2);
}

#[test]
fn a_weak_cas_needs_its_retry() {
    passes(counter(AtomicI64::default, |it, amount| {
        it.fetch_update(Relaxed, Relaxed, |old| Some(old + amount))
            .unwrap()
    }));
    // Under the lock no other thread can make it fail.
    let once = |(lock, sum): &(std::sync::Mutex<()>, AtomicI64), amount| {
        let (_guard, old) = (lock.lock(), sum.load(SeqCst));
        let _ = sum.compare_exchange_weak(old, old + amount, SeqCst, SeqCst);
        old
    };
    assert!(
        fails(counter(Default::default, once), NotLinearizable, 2)
            .to_string()
            .contains("weak CAS")
    );
}

/// Where a writer of a flag takes it to be ordered after the data.
fn published_by(publish: fn(&AtomicBool)) -> Test<NoModel<bool, ()>> {
    let run = move |(flag, data): &(AtomicBool, AtomicU64), &writes: &bool| {
        if writes {
            data.store(1, Relaxed);
            publish(flag);
        } else if flag.load(Relaxed) {
            fence(SeqCst);
            assert_eq!(data.load(Relaxed), 1);
        }
    };
    Test::without_model(Default::default, proptest::bool::ANY, run)
}

#[test]
fn a_late_fence_or_a_sleep_publishes_nothing() {
    passes(published_by(|flag| {
        fence(SeqCst);
        flag.store(true, Relaxed);
    }));
    let late_fence = |flag: &AtomicBool| {
        flag.store(true, Relaxed);
        fence(SeqCst);
    };
    let sleep = |flag: &AtomicBool| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        std::sync::Condvar::new().notify_one();
        flag.store(true, Relaxed);
    };
    fails(published_by(late_fence), Panic, 2);
    fails(published_by(sleep), Panic, 2);
}

#[test]
fn with_no_model_an_ordering_between_two_calls_is_missed_too() {
    let run = |words: &[AtomicBool; 2], &(word, writes): &(usize, bool)| {
        writes.then(|| words[word].store(true, Relaxed));
        !writes && words[word].load(Relaxed)
    };
    let test = Test::without_model(Default::default, (0..2usize, proptest::bool::ANY), run);
    let calls = [[(0, true), (1, true)], [(1, false), (0, false)]];
    fails(test.scenario(Scenario::new(calls)), NotLinearizable, 4);
}
