//! Under shuttle: code that waits and is right passes, and code that gets stuck does not.

use std::sync::atomic::Ordering::SeqCst;

use augtree_harness::FailureKind::{Blocked, Deadlock, Livelock, NotLinearizable, Panic};
use shuttle::rand::{Rng, thread_rng};
use shuttle::sync::atomic::{AtomicBool, AtomicI64};
use shuttle::sync::{Condvar, Mutex, mpsc};
use shuttle::thread;

use crate::{adds, counter, fails, passes};

fn add(value: &mut i64, amount: i64) -> i64 {
    std::mem::replace(value, *value + amount)
}

fn add_in_two_steps(value: &AtomicI64, amount: i64) -> i64 {
    let before = value.load(SeqCst);
    value.store(before + amount, SeqCst);
    before
}

fn locked(value: &Mutex<i64>, amount: i64) -> i64 {
    add(&mut value.lock().unwrap(), amount)
}

fn spinning(wait: fn()) -> impl Fn(&(AtomicBool, AtomicI64), i64) -> i64 {
    move |(lock, value), amount| {
        while lock.swap(true, SeqCst) {
            wait();
        }
        let before = add_in_two_steps(value, amount);
        lock.store(false, SeqCst);
        before
    }
}

#[test]
fn locks_pass_but_are_not_lock_free() {
    let tests = || {
        [
            counter(Mutex::default, locked),
            counter(Default::default, spinning(thread::yield_now)),
            counter(Default::default, spinning(shuttle::hint::spin_loop)),
            counter(Default::default, spinning(|| ())),
        ]
    };
    for test in tests() {
        passes(test.scenarios(10).executions(500).shuttle());
    }
    for test in tests() {
        let test = test.lock_free().steps(4_000);
        let failure = fails(test.shuttle(), Blocked, 2);
        assert!(
            failure
                .to_string()
                .contains("frozen at tests/explore/progress.rs:")
        );
        let again = test.replay(failure.scenario().clone(), &failure.schedule());
        fails(again.shuttle(), Blocked, 2);
    }
}

#[test]
fn a_condition_variable_passes() {
    let test = counter(
        Default::default,
        |(busy, free, value): &(Mutex<bool>, Condvar, _), amount| {
            *free.wait_while(busy.lock().unwrap(), |busy| *busy).unwrap() = true;
            let before = add_in_two_steps(value, amount);
            *busy.lock().unwrap() = false;
            free.notify_one();
            before
        },
    );
    passes(test.scenarios(10).executions(300).shuttle());
}

#[test]
fn a_spin_lock_that_gives_up_waiting_is_caught() {
    let test = counter(
        Default::default,
        |(lock, value): &(AtomicBool, _), amount| {
            for _ in (0..50).take_while(|_| lock.swap(true, SeqCst)) {
                thread::yield_now();
            }
            let before = add_in_two_steps(value, amount);
            lock.store(false, SeqCst);
            before
        },
    );
    fails(test.shuttle(), NotLinearizable, 2);
}

#[test]
fn a_structure_may_have_a_thread_of_its_own() {
    let make = || {
        let (requests, inbox) = mpsc::channel::<(i64, mpsc::Sender<i64>)>();
        thread::spawn(move || {
            let mut value = 0;
            for (amount, reply) in inbox {
                reply.send(add(&mut value, amount)).unwrap();
            }
        });
        requests
    };
    let test = counter(make, |requests, amount| {
        let (reply, answer) = mpsc::channel();
        requests.send((amount, reply)).unwrap();
        answer.recv().unwrap()
    });
    assert!(passes(test.scenarios(5).executions(200).shuttle()).overlapping() > 0);
}

#[test]
fn random_numbers_pass_and_are_sampled() {
    let dawdle = |draw: fn() -> u64| {
        counter(AtomicI64::default, move |value, amount| {
            (0..draw() % 3).for_each(|_| _ = value.load(SeqCst));
            value.fetch_add(amount, SeqCst)
        })
    };
    // The second is like a generator that shuttle cannot repeat.
    static CALLS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    for test in [
        dawdle(|| thread_rng().r#gen()),
        dawdle(|| CALLS.fetch_add(1, SeqCst).pow(2) / 7),
    ] {
        let summary = passes(
            test.scenario(adds(&[&[1, 2], &[3, 4]]))
                .executions(500)
                .shuttle(),
        );
        assert!(!summary.is_complete() && summary.to_string().contains("random choices"));
    }
}

#[test]
fn a_fault_that_takes_a_rare_random_number_is_replayed() {
    let test = counter(AtomicI64::default, |value, amount| {
        match thread_rng().gen_ratio(1, 30) {
            true => add_in_two_steps(value, amount),
            false => value.fetch_add(amount, SeqCst),
        }
    });
    let failure = fails(test.shuttle(), NotLinearizable, 2);
    let again = test.replay(failure.scenario().clone(), &failure.schedule());
    assert_eq!(again.shuttle().unwrap_err().history(), failure.history());
}

#[test]
fn a_deadlock_comes_with_its_history() {
    let test = counter(Default::default, |locks: &[Mutex<i64>; 2], amount| {
        let first = amount as usize % 2;
        let mut held = [
            locks[first].lock().unwrap(),
            locks[1 - first].lock().unwrap(),
        ];
        add(&mut held[first], amount)
    });
    let failure = fails(test.shuttle(), Deadlock, 2);
    let calls = failure.history().operations();
    assert_eq!(
        calls
            .iter()
            .filter(|call| call.response().is_none())
            .count(),
        2
    );
    assert_eq!(
        failure
            .to_string()
            .matches("blocks at tests/explore/progress.rs:")
            .count(),
        2
    );
}

#[test]
fn a_livelock_comes_with_a_short_schedule() {
    // Each announces itself, and waits for the other to leave.
    let test = counter(
        Default::default,
        |(inside, value): &(AtomicI64, AtomicI64), amount| {
            inside.fetch_add(1, SeqCst);
            while inside.load(SeqCst) > 1 {
                thread::yield_now();
            }
            inside.fetch_sub(1, SeqCst);
            value.fetch_add(amount, SeqCst)
        },
    );
    let failure = fails(test.shuttle(), Livelock, 2);
    assert!(failure.schedule().len() < 20 && failure.to_string().lines().count() < 40);
    let again = test.replay(failure.scenario().clone(), &failure.schedule());
    fails(again.shuttle(), Livelock, 2);
}

#[test]
fn a_panic_comes_with_its_message_and_history() {
    let test = counter(Mutex::default, |value, amount| {
        let seen = *value.lock().unwrap();
        let mut held = value.lock().unwrap();
        assert!(*held == seen, "it moved");
        add(&mut held, amount)
    });
    let text = fails(test.shuttle(), Panic, 2).to_string();
    assert!(
        text.contains("panicked: it moved at linearizability/harness/tests/explore/progress.rs:")
    );
    assert!(text.contains("FetchAdd(1) → Value(0)"));
    assert!(!std::thread::panicking());
}

#[test]
fn a_panic_that_the_structure_catches_is_none() {
    let test = counter(AtomicI64::default, |value, amount| {
        assert!(std::panic::catch_unwind(|| panic!("never mind")).is_err());
        value.fetch_add(amount, SeqCst)
    });
    assert!(passes(test.scenario(adds(&[&[1], &[2]])).shuttle()).is_complete());
}

#[test]
fn a_constructor_or_destructor_that_panics_takes_no_operation() {
    struct Brittle(AtomicI64);

    impl Drop for Brittle {
        fn drop(&mut self) {
            panic!("in the destructor");
        }
    }

    let tests = [
        counter(
            || -> AtomicI64 { panic!("in the constructor") },
            add_in_two_steps,
        ),
        counter(
            || Brittle(0.into()),
            |it, amount| it.0.fetch_add(amount, SeqCst),
        ),
    ];
    for test in tests {
        assert!(
            fails(test.shuttle(), Panic, 0)
                .to_string()
                .contains("panicked: in the ")
        );
    }
}
