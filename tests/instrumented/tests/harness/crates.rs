//! Right code on published crates passes.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use augtree_linearizability::explore::FailureKind::{Blocked, Deadlock, NotLinearizable};
use augtree_linearizability::explore::{Role, Test};
use augtree_linearizability::sequential::ContainerOp::{Pop, Push};
use augtree_linearizability::sequential::{Queue, Reply};
use crossbeam_deque::{Steal, Stealer, Worker};
use crossbeam_queue::{ArrayQueue, SegQueue};
use dashmap::DashMap;
use parking_lot::{Condvar, Mutex, RwLock};
use proptest::prelude::*;

use crate::{add, container, counter, fails, passes, register};

#[test]
fn parking_lots_locks() {
    passes(counter(Mutex::default, |it, amount| {
        add(&mut it.lock(), amount)
    }));
    passes(register(
        RwLock::default,
        |it| *it.read(),
        |it, value| *it.write() = value,
    ));
}

#[test]
fn parking_lots_condvar() {
    passes(counter(
        <(Mutex<(bool, i64)>, Condvar)>::default,
        |(state, left), amount| {
            let mut guard = state.lock();
            while guard.0 {
                left.wait_for(&mut guard, Duration::from_millis(10));
            }
            guard.0 = true;
            let old = guard.1;
            drop(guard);
            *state.lock() = (false, old + amount);
            left.notify_one();
            old
        },
    ));
}

#[test]
fn a_deadlock_inside_parking_lot() {
    let test = counter(<[Mutex<i64>; 2]>::default, |locks, amount| {
        let mut guards = [0, 1].map(|turn| locks[(turn + amount as usize) % 2].lock());
        add(&mut guards[amount as usize % 2], amount)
    });
    fails(test, Deadlock, 2);
}

#[test]
fn dashmap() {
    let make = || DashMap::<u8, i64>::with_shard_amount(4);
    passes(counter(make, |map, amount| {
        add(&mut map.entry(0).or_default(), amount)
    }));
    let get_and_insert = |map: &DashMap<u8, i64>, amount| {
        let old = map.get(&0).map_or(0, |it| *it);
        map.insert(0, old + amount);
        old
    };
    fails(counter(DashMap::new, get_and_insert), NotLinearizable, 2);
}

#[test]
fn arc_swap() {
    passes(register(
        ArcSwap::<u64>::default,
        |it| **it.load(),
        |it, value| it.store(Arc::new(value)),
    ));
    passes(counter(ArcSwap::<i64>::default, |it, amount| {
        *it.rcu(|old| **old + amount)
    }));
}

#[test]
fn crossbeams_queues() {
    passes(container(
        Queue::new(),
        || ArrayQueue::new(16),
        |it, item| it.push(item).unwrap(),
        ArrayQueue::pop,
    ));
    let segments = || container(Queue::new(), SegQueue::new, SegQueue::push, SegQueue::pop);
    passes(segments());
    // A pop waits for the push whose slot it has taken.
    fails(segments().lock_free(), Blocked, 2);
}

#[test]
fn crossbeams_channels() {
    for make in [crossbeam_channel::unbounded, || {
        crossbeam_channel::bounded(16)
    }] {
        passes(container(
            Queue::new(),
            make,
            |it, item| it.0.send(item).unwrap(),
            |it| it.1.try_recv().ok(),
        ));
        let waiting = container(
            Queue::new(),
            make,
            |it, item| it.0.send(item).unwrap(),
            |it| it.1.recv().ok(),
        );
        passes(waiting.blocking(|op, reply| (op, reply) == (&Pop, &Reply::Empty)));
    }
}

#[test]
fn crossbeams_deque() {
    let owner = Role::new(
        "owner",
        (0..9u32).prop_map(Push),
        |it: &mut Worker<u32>, op| {
            let Push(item) = *op else { unreachable!() };
            it.push(item).into()
        },
    );
    let thief = Role::new("thief", Just(Pop), |it: &mut Stealer<u32>, _| {
        let mut attempts = std::iter::repeat_with(|| it.steal());
        attempts
            .find(|it| !it.is_retry())
            .and_then(Steal::success)
            .into()
    });
    let make = || {
        let worker = Worker::new_fifo();
        let stealer = worker.stealer();
        (worker, stealer)
    };
    passes(Test::with_roles(
        Queue::new(),
        make,
        (owner, thief.handles(2)),
    ));
}
