//! On real threads. Each fault has a window that is wide even on one processor.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use augtree_harness::FailureKind::{Hang, NotLinearizable, Panic};

use crate::{adds, counter, fails, passes};

#[test]
fn a_right_counter_passes_and_is_never_complete() {
    let test = counter(AtomicI64::default, |value, amount| {
        value.fetch_add(amount, SeqCst)
    });
    let summary = passes(test.scenarios(5).executions(200).native());
    assert_eq!((summary.scenarios(), summary.is_complete()), (5, false));
    assert!(summary.executions() >= 1_000);
}

#[test]
fn a_lost_update_is_shrunk() {
    let test = counter(AtomicI64::default, |value, amount| {
        let before = value.load(SeqCst);
        if amount > 0 {
            thread::sleep(Duration::from_micros(200));
            value.store(before + amount, SeqCst);
        }
        before
    });
    let test = test.scenario(adds(&[&[1, 1], &[1, 1]]));
    fails(test.native(), NotLinearizable, 2);
}

#[test]
fn a_panic_is_reported_and_not_the_poison_that_it_leaves() {
    let test = counter(Mutex::<i64>::default, |value, amount| {
        let mut held = value.lock().unwrap();
        assert!(amount < 500, "too much");
        *held += amount;
        *held - amount
    });
    let text = fails(test.native(), Panic, 1).to_string();
    assert!(text.contains("FetchAdd(500) panicked: too much"));
}

#[test]
fn a_call_that_never_returns_is_a_hang() {
    let test = counter(AtomicI64::default, |value, amount| {
        if amount == 7 {
            let (_kept, silence) = mpsc::channel::<()>();
            silence.recv().unwrap();
        }
        value.fetch_add(amount, SeqCst)
    });
    let test = test
        .scenario(adds(&[&[7]]))
        .timeout(Duration::from_millis(500));
    assert!(
        fails(test.native(), Hang, 1)
            .to_string()
            .contains("FetchAdd(7) → no response")
    );
}
