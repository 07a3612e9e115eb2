//! What loom and shuttle cannot follow gives no abort, hang or false alarm, and a pass says so.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use augtree_checker::sequential::Counter;
use augtree_harness::FailureKind::{Deadlock, Hang, Livelock, NotLinearizable, Panic};
use augtree_harness::Test;

use crate::{adds, counter, fails, passes};

/// Gives `$body` twice, with `$explorer` for each crate, and `$run` for its method.
macro_rules! under_both {
    ($name:ident, |$explorer:ident, $run:ident| $body:block) => {
        mod $name {
            use super::*;

            #[test]
            fn under_loom() {
                use loom as $explorer;
                let $run = Test::<Counter>::loom;
                $body
            }

            #[test]
            fn under_shuttle() {
                use shuttle as $explorer;
                let $run = Test::<Counter>::shuttle;
                $body
            }
        }
    };
}

under_both!(a_wait_with_a_timeout_is_no_deadlock, |explorer, run| {
    use explorer::sync::atomic::AtomicI64;
    use explorer::sync::{Condvar, Mutex};
    // Nobody is ever woken, so a thread that finds it busy relies on the timeout.
    let polling = |has_timeout, is_guarded: bool| {
        let add = move |(busy, idle, value): &(Mutex<bool>, Condvar, AtomicI64), amount| {
            let mut held = busy.lock().unwrap();
            while *held {
                held = match has_timeout {
                    true => idle.wait_timeout(held, Duration::from_millis(1)).unwrap().0,
                    false => idle.wait(held).unwrap(),
                };
            }
            *held = is_guarded;
            drop(held);
            let before = value.fetch_add(0, SeqCst);
            value.fetch_add(amount, SeqCst);
            *busy.lock().unwrap() = false;
            before
        };
        counter(Default::default, add).scenario(adds(&[&[1, 2], &[3]]))
    };
    let summary = passes(run(&polling(true, true)));
    assert!(!summary.is_complete() && summary.to_string().contains("a wait with a timeout"));
    fails(run(&polling(false, true)), Deadlock, 2);
    fails(run(&polling(true, false)), NotLinearizable, 2);
});

under_both!(a_lock_of_stds_over_an_access_is_named, |explorer, run| {
    let test = || {
        let add = |value: &std::sync::Mutex<explorer::sync::atomic::AtomicI64>, amount| {
            let held = value.lock().unwrap();
            explorer::thread::yield_now();
            held.fetch_add(amount, SeqCst)
        };
        let test = counter(Default::default, add).scenario(adds(&[&[1], &[2]]));
        test.timeout(Duration::from_secs(1))
    };
    for test in [test(), test().budget(Duration::from_millis(500))] {
        let text = fails(run(&test), Hang, 2).to_string();
        assert!(text.contains("a lock of std's"));
    }
});

under_both!(a_long_call_is_told_of_steps, |explorer, run| {
    let test = |steps| {
        let add = |value: &explorer::sync::atomic::AtomicI64, amount| {
            (0..300).for_each(|_| _ = value.fetch_add(0, SeqCst));
            value.fetch_add(amount, SeqCst)
        };
        let test = counter(Default::default, add).scenario(adds(&[&[1], &[2]]));
        test.executions(20).steps(steps)
    };
    let text = fails(run(&test(100)), Livelock, 1).to_string();
    assert!(text.contains("`.steps(n)`"));
    passes(run(&test(5_000)));
});

under_both!(a_pass_says_what_cannot_be_seen, |explorer, run| {
    type Both = (
        explorer::sync::atomic::AtomicI64,
        std::sync::atomic::AtomicI64,
    );
    let test = counter(Both::default, |(seen, unseen), amount| {
        seen.fetch_add(1, SeqCst);
        let before = unseen.load(SeqCst);
        unseen.store(before + amount, SeqCst);
        before
    });
    let summary = passes(run(&test.scenario(adds(&[&[1], &[2]]))));
    assert!(
        summary
            .to_string()
            .contains("misses a race on std's atomics")
    );
});

// The other thread is switched out with a guard and an `Arc` on its stack, which must stay there.
under_both!(a_panic_unwinds_no_other_thread, |explorer, run| {
    use explorer::sync::atomic::AtomicI64;
    use explorer::sync::{Arc, Mutex};
    let test = counter(
        || Arc::new(AtomicI64::new(0)),
        |value, amount| {
            let (value, own) = (value.clone(), Mutex::new(()));
            let _held = own.lock().unwrap();
            let seen = value.fetch_add(0, SeqCst);
            explorer::thread::yield_now();
            assert!(value.fetch_add(amount, SeqCst) == seen, "it moved");
            explorer::thread::yield_now();
            seen
        },
    );
    assert!(fails(run(&test), Panic, 2).to_string().contains("it moved"));
    assert!(!std::thread::panicking());
});

under_both!(a_deadlock_with_an_arc_on_the_stack, |explorer, run| {
    use explorer::sync::{Arc, Mutex};
    let make = || Arc::new([Mutex::new(0), Mutex::new(0)]);
    let test = counter(make, |locks, amount| {
        let (locks, first) = (locks.clone(), amount as usize % 2);
        let mut held = [first, 1 - first].map(|index| locks[index].lock().unwrap());
        *held[first] += amount;
        *held[first] - amount
    });
    fails(run(&test), Deadlock, 2);
    assert!(!std::thread::panicking());
});

under_both!(a_second_panic_in_a_destructor, |explorer, run| {
    struct Brittle;

    impl Drop for Brittle {
        fn drop(&mut self) {
            assert!(!std::thread::panicking(), "the second");
        }
    }

    let test = counter(explorer::sync::atomic::AtomicI64::default, |_, _| {
        let _brittle = Brittle;
        panic!("the first")
    });
    let text = fails(run(&test.scenario(adds(&[&[0]]))), Panic, 1).to_string();
    assert!(text.contains("the first"));
});

#[test]
fn a_data_race_unwinds_no_other_thread() {
    use loom::cell::UnsafeCell;
    use loom::sync::{Arc, Mutex};
    struct Racy(UnsafeCell<i64>);

    // SAFETY: it is not, which loom finds before any access races: its threads take turns.
    unsafe impl Sync for Racy {}

    let make = || Arc::new(Racy(UnsafeCell::new(0)));
    let test = counter(make, |racy, amount| {
        let (racy, own) = (racy.clone(), Mutex::new(()));
        let _held = own.lock().unwrap();
        // SAFETY: as above.
        let before = racy.0.with_mut(|it| unsafe { it.replace(*it + amount) });
        loom::thread::yield_now();
        before
    });
    let text = fails(test.loom(), Panic, 2).to_string();
    assert!(text.contains("Causality violation"));
}
