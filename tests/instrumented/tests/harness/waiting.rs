//! Waits, timeouts, deadlock and livelock.

use std::collections::VecDeque;
use std::hint::spin_loop;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::sync::{Condvar, Mutex};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use augtree_linearizability::explore::FailureKind::{Blocked, Deadlock, Livelock, NotLinearizable};
use augtree_linearizability::explore::Test;
use augtree_linearizability::sequential::{ContainerOp, Counter, Queue, Reply};

use crate::{add, container, counter, fails, passes};

type Monitor = (Mutex<VecDeque<u32>>, Condvar);

fn push((items, has_item): &Monitor, item: u32) {
    items.lock().unwrap().push_back(item);
    has_item.notify_one();
}

fn blocking(push: fn(&Monitor, u32), pop: fn(&Monitor) -> Option<u32>) -> Test<Queue<u32>> {
    container(Queue::new(), Monitor::default, push, pop)
        .blocking(|op, reply| (op, reply) == (&ContainerOp::Pop, &Reply::Empty))
}

#[test]
fn a_queue_that_blocks() {
    let pop = |(items, has_item): &Monitor| {
        has_item
            .wait_while(items.lock().unwrap(), |it| it.is_empty())
            .unwrap()
            .pop_front()
    };
    passes(blocking(push, pop));

    let waits_once = |(items, has_item): &Monitor| match items.lock().unwrap() {
        items if items.is_empty() => has_item.wait(items).unwrap().pop_front(),
        mut items => items.pop_front(),
    };
    fails(blocking(push, waits_once), NotLinearizable, 2);

    let looks_first = |(items, has_item): &Monitor| loop {
        if let Some(item) = items.lock().unwrap().pop_front() {
            return Some(item);
        }
        drop(has_item.wait(items.lock().unwrap()));
    };
    fails(blocking(push, looks_first), Deadlock, 2);
}

#[test]
fn a_wait_that_times_out() {
    fn pop<const MILLISECONDS: u64>((items, has_item): &Monitor) -> Option<u32> {
        let timeout = Duration::from_millis(MILLISECONDS);
        let waited =
            has_item.wait_timeout_while(items.lock().unwrap(), timeout, |it| it.is_empty());
        waited.unwrap().0.pop_front()
    }
    passes(container(Queue::new(), Monitor::default, push, pop::<5>));
    passes(container(
        Queue::new(),
        Monitor::default,
        push,
        pop::<3_600_000>,
    ));
}

/// A counter behind a flag, where `wait` comes between two attempts to take it.
fn flagged(fetch_add: fn(&Flagged, i64) -> i64) -> Test<Counter> {
    counter(Flagged::default, fetch_add)
}

#[derive(Default)]
struct Flagged {
    locked: AtomicBool,
    sum: AtomicI64,
    parked: Mutex<Vec<Thread>>,
}

impl Flagged {
    fn try_lock(&self) -> bool {
        !self.locked.swap(true, SeqCst)
    }

    fn add_and_unlock(&self, amount: i64) -> i64 {
        let old = self.sum.load(SeqCst);
        self.sum.store(old + amount, SeqCst);
        self.locked.store(false, SeqCst);
        old
    }

    fn add_and_unpark(&self, amount: i64) -> i64 {
        let old = self.add_and_unlock(amount);
        self.parked
            .lock()
            .unwrap()
            .drain(..)
            .for_each(|thread| thread.unpark());
        old
    }
}

#[test]
fn a_lock_that_parks() {
    passes(flagged(|it, amount| {
        loop {
            it.parked.lock().unwrap().push(thread::current());
            if it.try_lock() {
                return it.add_and_unpark(amount);
            }
            thread::park();
        }
    }));
    // It spins first, so the lost wake-up is behind a hundred turns.
    let enlists_late = |it: &Flagged, amount| {
        while !(0..100).any(|_| it.try_lock()) {
            it.parked.lock().unwrap().push(thread::current());
            thread::park();
        }
        it.add_and_unpark(amount)
    };
    fails(flagged(enlists_late), Deadlock, 2);
}

#[test]
fn locks_that_spin_yield_or_sleep() {
    fn lock<const WAY: u8>(it: &Flagged, amount: i64) -> i64 {
        let start = Instant::now();
        while !it.try_lock() {
            match WAY {
                0 => spin_loop(),
                1 => thread::yield_now(),
                2 => thread::sleep(Duration::from_micros(50)),
                _ => assert!(
                    start.elapsed() < Duration::from_secs(5),
                    "it has waited too long"
                ),
            }
        }
        it.add_and_unlock(amount)
    }
    for fetch_add in [lock::<0>, lock::<1>, lock::<2>, lock::<3>] {
        passes(flagged(fetch_add));
    }
    fails(flagged(lock::<0>).lock_free(), Blocked, 2);
}

#[test]
fn a_thread_that_polls_under_a_lock_starves_no_other() {
    passes(counter(Mutex::<Option<i64>>::default, |it, amount| {
        // The sum, or `Some(-1)` while a thread has taken it.
        let mut attempts = std::iter::repeat_with(|| it.lock().unwrap().replace(-1).unwrap_or(0));
        let old = attempts.find(|&sum| sum >= 0).unwrap();
        *it.lock().unwrap() = Some(old + amount);
        old
    }));
}

#[test]
fn a_lock_that_gives_up() {
    let test = flagged(|it, amount| {
        let _ = (0..1000).any(|_| it.try_lock());
        it.add_and_unlock(amount)
    });
    fails(test, NotLinearizable, 2);
}

#[test]
fn a_deadlock_and_a_livelock() {
    let deadlock = counter(<[Mutex<i64>; 2]>::default, |locks, amount| {
        let mut guards = [0, 1].map(|turn| locks[(turn + amount as usize) % 2].lock().unwrap());
        add(&mut guards[amount as usize % 2], amount)
    });
    fails(deadlock, Deadlock, 2);

    let never_reloads = |sum: &AtomicI64, amount| {
        let old = sum.load(SeqCst);
        while sum
            .compare_exchange(old, old + amount, SeqCst, SeqCst)
            .is_err()
        {}
        old
    };
    let text = fails(counter(AtomicI64::default, never_reloads), Livelock, 2).to_string();
    assert!(text.contains(".steps("));
}

#[test]
fn a_long_timeout_outlasts_bounded_work() {
    let test = flagged(|it, amount| {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        thread::scope(|scope| {
            scope.spawn(|| {
                assert!((0..400).all(|_| !it.locked.load(SeqCst) && Instant::now().elapsed().as_secs() == 0));
                sender.send(it.sum.fetch_add(amount, SeqCst)).unwrap();
            });
            receiver.recv_timeout(Duration::from_secs(1)).unwrap()
        })
    });
    test.scenarios(2).executions(100).instrumented().unwrap();
}
