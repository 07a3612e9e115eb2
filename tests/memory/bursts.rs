//! What a large change, or a crowd of threads, leaves behind. `src/raw/memory/tests.rs` counts the
//! steps that they leave.

use std::sync::Barrier;
use std::thread;

use augtree::{TreeMap, TreeSet};

use crate::alone::alone;
use crate::{KB, assert_at_most};

const KEYS: u64 = 200_000;
/// A lone thread's pools and lists.
const WORKING_SPACE: isize = 100 * KB;

fn names() -> impl Iterator<Item = String> {
    (0..KEYS).map(|key| format!("{key:08}"))
}

/// `reclaim` frees every list, so what it frees after `work` is what that has left.
fn assert_trimmed(what: &str, work: impl FnOnce(&TreeMap<String, u64>)) {
    alone(|meter| {
        let map = names().map(|name| (name, 0)).collect();
        work(&map);
        let before = meter.bytes();
        map.reclaim();
        assert_at_most(what, before - meter.bytes(), WORKING_SPACE);
    });
}

#[test]
fn a_batch_of_inserts_leaves_no_lists() {
    assert_trimmed("apply", |map| {
        map.apply(names().map(|it| (it + "x", Some(1))))
    });
}

#[test]
fn a_batch_of_removals_leaves_no_lists() {
    assert_trimmed("apply", |map| {
        map.apply(names().step_by(2).map(|it| (it, None)))
    });
}

#[test]
fn clear_leaves_no_lists() {
    assert_trimmed("clear", TreeMap::clear);
}

#[test]
fn take_all_leaves_no_lists() {
    assert_trimmed("take_all", |map| drop(map.take_all()));
}

#[test]
fn a_dropped_snapshot_leaves_no_lists() {
    alone(|meter| {
        let map = TreeMap::<String, u64>::new();
        map.insert(String::new(), 0);
        let _older = map.snapshot();
        map.apply(names().map(|name| (name, Some(0))));
        let view = map.snapshot();
        map.clear();
        drop(view);
        assert_at_most("an empty map", meter.bytes(), WORKING_SPACE);
    });
}

#[test]
fn a_crowd_leaves_little_but_its_slots() {
    const THREADS: u64 = 300;
    alone(|meter| {
        let (map, barrier) = (TreeMap::<_, _>::new(), Barrier::new(THREADS as usize));
        let work = |me: u64| {
            let mut is_first = true;
            map.update(me, |_| {
                _ = std::mem::take(&mut is_first).then(|| barrier.wait());
                Some(me)
            });
        };
        thread::scope(|scope| (0..THREADS).for_each(|me| _ = scope.spawn(move || work(me))));
        (0..200).for_each(|key| _ = map.insert(key, 0));
        assert_at_most("each thread", meter.bytes() / THREADS as isize, 400);
    });
}

/// The clock moves on, so that no two snapshots are alike.
#[test]
fn snapshots_beside_the_drop_of_a_large_one_leave_nothing() {
    alone(|meter| {
        let set = TreeSet::from([String::new()]);
        let older = set.snapshot();
        names().for_each(|name| _ = set.insert(name));
        let large = set.snapshot();
        set.clear();
        thread::scope(|scope| {
            scope.spawn(|| drop(large));
            let take = |_| (set.insert(String::new()), set.snapshot(), set.remove(""));
            drop(Vec::from_iter((0..10_000).map(take)));
        });
        drop(older);
        set.reclaim();
        assert_at_most("10,000 snapshots", meter.bytes(), 10 * KB);
    });
}
