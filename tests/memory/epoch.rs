//! `paper::epoch` gives crossbeam's collector all that it unlinks, and frees the rest itself.

use std::sync::Arc;
use std::thread;

use augtree::paper::epoch::{Bst, Trie};
use rand::prelude::*;

use crate::alone::{Meter, alone};

/// Has four threads insert and remove the same eight keys.
fn contend(insert: impl Fn(u64) -> bool + Sync, remove: impl Fn(u64) -> bool + Sync) {
    let work = &|seed| {
        let mut random = StdRng::seed_from_u64(seed);
        for _ in 0..50_000 {
            insert(random.random_range(0..8));
            remove(random.random_range(0..8));
        }
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter((0..4).map(|seed| scope.spawn(move || work(seed))));
        // Unlike the scope's end, this waits until each has handed its garbage to the collector.
        (threads.into_iter()).for_each(|thread| thread.join().unwrap());
    });
}

/// The bytes that are in use when the collector has had every chance to run. Its own queue then
/// swings by a block or two, so this takes the least.
fn settled(meter: &Meter) -> isize {
    let flush = |_| {
        crossbeam_epoch::pin().flush();
        meter.bytes()
    };
    (0..100_000).map(flush).min().unwrap()
}

/// The first round pays for the collector itself, so any more after the second is a leak.
fn assert_leaks_nothing(meter: &Meter, round: impl Fn()) {
    let [first, second] = [(); 2].map(|()| {
        round();
        settled(meter)
    });
    assert_eq!(second, first);
}

#[test]
fn the_trie_frees_everything() {
    alone(|meter| {
        assert_leaks_nothing(meter, || {
            let set = Trie::new(8);
            contend(|key| set.insert(key), |key| set.remove(&key));
        });
    });
}

#[test]
fn the_bst_frees_everything_and_drops_each_key_once() {
    alone(|meter| {
        let keys = Vec::from_iter((0..8u64).map(Arc::new));
        let key = |key: u64| Arc::clone(&keys[key as usize]);
        assert_leaks_nothing(meter, || {
            let set = Bst::new();
            contend(|k| set.insert(key(k)), |k| set.remove(&k));
        });
        assert!(keys.iter().all(|key| Arc::strong_count(key) == 1));
    });
}
