//! How much a collection takes at most.

use std::thread;

use augtree::{TreeMap, TreeSet, TrieMap};

use crate::alone::{Meter, alone};
use crate::{AT_COMPARISON, AT_ROOT, KB, KEYS, MB};
use crate::{Wary, assert_at_most, beside, beside_a_stop};

type WaryMap = TreeMap<Wary, u64, Wary>;

fn scattered(updates: u64) -> impl Iterator<Item = u64> {
    (0..updates).map(|turn| turn.wrapping_mul(0x9e37_79b9) % KEYS)
}

fn wary_map() -> WaryMap {
    (0..KEYS).map(|key| (Wary(key), 0)).collect()
}

fn overwrite(map: &WaryMap, updates: u64) {
    scattered(updates).for_each(|key| _ = map.insert(Wary(key), key));
}

#[test]
fn a_crowd_of_iterators_leaves_nothing_to_work_off() {
    alone(|meter| {
        let set = TreeSet::from([1u64, 2, 3]);
        let sum = || (0..50_000).for_each(|_| assert_eq!(set.iter().sum::<u64>(), 6));
        thread::scope(|scope| (0..12).for_each(|_| _ = scope.spawn(sum)));
        assert_at_most("12 threads that iterate", meter.take_peak(), 100 * KB);
    });
}

/// Twice as many updates must not take more.
fn assert_holds_one_copy(what: &str, meter: &Meter, overwrite: impl Fn(u64)) {
    let before = meter.bytes();
    let [early, late] = [(); 2].map(|()| {
        overwrite(300_000);
        meter.take_peak()
    });
    eprintln!("the map alone: {before} bytes");
    assert_at_most(what, late, (3 * before).min(early + MB));
}

#[test]
fn a_blocked_closure_holds_one_snapshot_of_a_tree() {
    alone(|meter| {
        let map = wary_map();
        let stalled = |block| {
            let mut block: Option<Box<dyn FnOnce()>> = Some(block);
            map.update(Wary(0), |_| block.take().map(|block| block()).map(|()| 1));
        };
        let work = |updates| overwrite(&map, updates);
        beside(stalled, || {
            assert_holds_one_copy("beside a closure", meter, work)
        });
    });
}

#[test]
fn a_blocked_closure_holds_one_snapshot_of_a_trie() {
    alone(|meter| {
        let map: TrieMap<u64> = (0..KEYS).map(|key| (key, 0)).collect();
        let stalled = |block| {
            let mut block: Option<Box<dyn FnOnce()>> = Some(block);
            map.update(0, |_| block.take().map(|block| block()).map(|()| 1));
        };
        let work = |updates| scattered(updates).for_each(|key| _ = map.insert(key, key));
        beside(stalled, || {
            assert_holds_one_copy("beside a closure", meter, work)
        });
    });
}

#[test]
fn a_stalled_query_holds_one_snapshot() {
    alone(|meter| {
        let map = wary_map();
        let work = || assert_holds_one_copy("beside a query", meter, |n| overwrite(&map, n));
        beside_a_stop(&AT_COMPARISON, || _ = map.get(&Wary(0)), work);
    });
}

/// The backlog is in the slot of a thread that has gone, so only a sweep finds it.
#[test]
fn what_a_stalled_update_held_goes_within_some_later_updates() {
    const UPDATES: u64 = 20_000;
    alone(|meter| {
        let map = wary_map();
        let before = meter.bytes();
        let elsewhere = || thread::scope(|scope| _ = scope.spawn(|| overwrite(&map, UPDATES)));
        beside_a_stop(&AT_ROOT, || _ = map.insert(Wary(0), 1), elsewhere);
        let each = (meter.bytes() - before) / UPDATES as isize;
        assert_at_most("each update beside a stalled one", each, 3 * KB);
        assert!(each > 500, "an update's reservation covers all garbage");
        overwrite(&map, UPDATES / 10);
        assert_at_most("soon afterwards", meter.bytes() - before, MB / 2);
    });
}

#[test]
fn reclaim_frees_a_backlog_at_once() {
    alone(|meter| {
        let map = wary_map();
        let before = meter.bytes();
        beside_a_stop(
            &AT_ROOT,
            || _ = map.insert(Wary(0), 1),
            || overwrite(&map, 20_000),
        );
        assert!(meter.bytes() > before + 10 * MB);
        map.reclaim();
        assert_at_most("after reclaim", meter.bytes() - before, 2 * KB);
    });
}

#[test]
fn a_snapshot_keeps_no_older_backlog() {
    alone(|meter| {
        let map = wary_map();
        let before = meter.bytes();
        beside_a_stop(
            &AT_ROOT,
            || _ = map.insert(Wary(0), 1),
            || overwrite(&map, 20_000),
        );
        let _view = map.snapshot();
        drop(map);
        assert_at_most("beyond the snapshot", meter.bytes() - before, MB / 2);
    });
}

#[test]
fn large_values_are_stored_once() {
    alone(|meter| {
        let map = TreeMap::<u64, Vec<u8>>::new();
        (0..630).for_each(|turn| _ = map.insert(turn % 30, vec![turn as u8; 100_000]));
        assert_at_most("30 values of 100 KB", meter.take_peak(), 3500 * KB);
    });
}

#[test]
fn large_plain_keys_are_freed() {
    alone(|meter| {
        let set = TreeSet::new();
        (0..5000).for_each(|key| _ = set.insert([key as u64; 5]));
        (0..2500).for_each(|key| _ = set.remove(&[key as u64; 5]));
        drop(set);
        assert_at_most("left", meter.bytes(), 4 * KB);
    });
}

#[test]
fn an_update_that_stores_nothing_grows_no_trie() {
    alone(|meter| {
        let map = TrieMap::<u64>::new(1 << 48);
        (0..30_000).for_each(|key| _ = map.update(key * 9_000_000_011, |_| None));
        assert_at_most("30,000 idle updates", meter.take_peak(), 4 * KB);
    });
}

#[test]
fn a_trie_takes_kilobytes_for_a_sparse_key() {
    alone(|meter| {
        for bits in [32, 48] {
            let keys =
                (0..4096).map(|key: u64| key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits));
            let map = TrieMap::<u64>::new(1 << bits);
            keys.clone().for_each(|key| _ = map.insert(key, 0));
            assert_at_most("a sparse key", meter.bytes() / 4096, 8 * KB);
            keys.for_each(|key| _ = map.remove(&key));
            assert_at_most("an emptied region", meter.bytes() / 4096, 40);
        }
    });
}
