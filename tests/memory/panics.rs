//! What a caught panic of a summary leaves behind.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use augtree::{Summary, TreeMap, TrieMap, paper};

use crate::alone::alone;
use crate::{KB, MB, assert_at_most};

const KEYS: u64 = 4096;
/// `combine` always panics on this value.
const POISON: u64 = u64::MAX;

thread_local! {
    /// How many more calls of `combine` succeed on this thread before one panics.
    static FUSE: Cell<Option<u64>> = const { Cell::new(None) };
    static COMBINES: Cell<u64> = const { Cell::new(0) };
}

/// The greatest value.
#[derive(Clone, Debug, PartialEq)]
struct Touchy(u64);

impl Summary<u64, u64> for Touchy {
    fn of(_: &u64, value: &u64) -> Self {
        Self(*value)
    }

    fn combine(&self, right: &Self) -> Self {
        COMBINES.set(COMBINES.get() + 1);
        let fuse = FUSE.get();
        FUSE.set(fuse.and_then(|left| left.checked_sub(1)));
        if fuse == Some(0) || self.0 == POISON || right.0 == POISON {
            resume_unwind(Box::new(()));
        }
        Self(self.0.max(right.0))
    }
}

fn panics<R>(work: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

/// Whether `work` panics, if its call of `combine` of this number does.
fn panics_at<R>(call: u64, work: impl FnOnce() -> R) -> bool {
    FUSE.set(Some(call));
    let has_panicked = panics(work);
    FUSE.set(None);
    has_panicked
}

fn combines<R>(work: impl FnOnce() -> R) -> u64 {
    let before = COMBINES.get();
    work();
    COMBINES.get() - before
}

fn scatter(turn: u64) -> u64 {
    turn.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
}

macro_rules! on_each_map {
    ($($name:ident: $map:ty, short cut: $has_short_cut:literal;)*) => {$(
        mod $name {
            use super::*;

            /// It has the even keys.
            fn filled() -> $map {
                (0..KEYS).map(|key| (2 * key, 0)).collect()
            }

            /// Has inserts and removals panic at any of their last calls, and undoes each.
            fn panic_and_undo(map: &$map, keys: impl Fn(u64) -> u64, times: usize) {
                let rounds = (0..).filter(|&turn| {
                    let key = keys(turn);
                    let calls = combines(|| map.insert(key, 1));
                    let call = calls.saturating_sub(1 + turn / 2 % 12);
                    let has_panicked = match turn % 2 {
                        0 => panics_at(call, || map.insert(key, 2)),
                        _ => panics_at(call, || map.remove(&key)),
                    };
                    map.remove(&key);
                    has_panicked
                });
                rounds.take(times).for_each(drop);
            }

            fn assert_as_filled(map: &$map) {
                assert!(map.keys().eq((0..KEYS).map(|key| 2 * key)));
                assert_eq!(map.summary(), Some(Touchy(0)));
                assert_eq!(combines(|| map.remove(&1)) == 0, $has_short_cut);
            }

            #[test]
            fn panics_that_are_undone_leave_nothing() {
                alone(|meter| {
                    let (map, before) = (filled(), meter.bytes());
                    panic_and_undo(&map, |turn| scatter(turn) % KEYS * 2 + 1, 30_000);
                    assert_at_most("30,000 panics", meter.bytes() - before, MB);
                    assert_as_filled(&map);
                });
            }

            /// The threads' keys are neighbours, so each also meets what the others have left.
            #[test]
            fn threads_make_up_for_each_other() {
                alone(|meter| {
                    let (map, before) = (filled(), meter.bytes());
                    thread::scope(|scope| {
                        for me in 0..3 {
                            let (map, keys) = (&map, move |turn| (turn % 2 * 3 + me) * 2 + 1);
                            scope.spawn(move || panic_and_undo(map, keys, 3000));
                        }
                    });
                    map.reclaim();
                    assert_at_most("9,000 panics", meter.bytes() - before, 50 * KB);
                    assert_as_filled(&map);
                });
            }

            #[test]
            fn what_is_never_made_up_for_goes_with_the_map() {
                alone(|meter| {
                    let map = filled();
                    let calls = combines(|| map.insert(0, 1));
                    assert!(panics_at(calls - 1, || map.insert(0, 2)));
                    drop(map);
                    assert_at_most("left", meter.bytes(), KB);
                });
            }
        }
    )*};
}

on_each_map! {
    tree: TreeMap<u64, u64, Touchy>, short cut: true;
    trie: TrieMap<u64, Touchy>, short cut: true;
    bst: paper::BstMap<u64, u64, Touchy>, short cut: false;
}

#[test]
fn batches_that_panic_and_are_undone_leave_nothing() {
    alone(|meter| {
        let map: TreeMap<u64, u64, Touchy> = (0..KEYS).map(|key| (2 * key, 0)).collect();
        let batch = |value| (0..KEYS / 16).map(move |key| (32 * key + 1, value));
        let before = meter.bytes();
        for turn in 0..300 {
            let calls = combines(|| map.apply(batch(Some(1))));
            assert!(panics_at(calls - 1 - turn % 50, || map.apply(batch(Some(2)))));
            map.apply(batch(None));
        }
        assert_at_most("300 batches", meter.bytes() - before, MB);
        assert_eq!((map.len(), map.summary()), (KEYS as usize, Some(Touchy(0))));
        assert_eq!(combines(|| map.remove(&1)), 0);
    });
}

/// The poisoned key is 3, among 0 to 15.
fn poisoned_trie() -> TrieMap<u64, Touchy> {
    let map: TrieMap<u64, Touchy> = [0, 1, 1 << 20].map(|key| (key, 0)).into_iter().collect();
    assert!(panics(|| map.insert(3, POISON)));
    map
}

#[test]
fn a_removal_that_misses_allocates_nothing_after_a_panic() {
    alone(|meter| {
        let (map, before) = (poisoned_trie(), meter.bytes());
        meter.take_peak();
        for key in (4..300).chain((1..30_000).map(scatter)) {
            assert_eq!(map.remove(&key), None);
            assert_eq!(map.remove_if(&key, |_| true), None);
        }
        assert_at_most("30,000 misses", meter.take_peak() - before, KB);
    });
}

#[test]
fn a_poisoned_entry_leaves_the_rest_of_a_trie_alone() {
    alone(|meter| {
        let (map, before) = (poisoned_trie(), meter.bytes());
        for key in (1..5000).map(scatter).chain([16, 256]) {
            assert_eq!((map.insert(key, 1), map.remove(&key)), (None, Some(1)));
        }
        assert_at_most("5,000 far keys", meter.bytes() - before, 100 * KB);
        assert!(panics(|| map.insert(2, 0)));
        assert_eq!(map.remove(&3), Some(POISON));
        assert!(map.keys().eq([0, 1, 2, 1 << 20]));
    });
}

#[test]
fn a_poisoned_entry_leaves_the_rest_of_a_bst_alone() {
    let map: paper::BstMap<u64, u64, Touchy> = (0..64).map(|key| (key, 0)).collect();
    assert!(panics(|| map.insert(3, POISON)));
    assert_eq!((map.insert(60, 1), map.remove(&40)), (Some(0), Some(0)));
    assert_eq!(map.remove(&3), Some(POISON));
    assert_eq!((map.len(), map.summary()), (62, Some(Touchy(1))));
}

/// The root still reaches Versions in the emptied Nodes, so they must outlast any pruning.
#[test]
fn a_node_stays_while_the_root_lags_behind_it() {
    alone(|_| {
        let (near, far) = ([0, 16, 256], 1 << 31);
        let map: TrieMap<u64, Touchy> = near.map(|key| (key, 1)).into_iter().collect();
        map.insert(4096, 1);
        map.remove(&16);
        map.remove(&256);
        map.insert(8192, 1);
        assert!(panics_at(0, || map.remove(&0)));
        for key in (0..100).map(|key| far + 4096 * key) {
            map.insert(key, 1);
            map.remove(&key);
        }
        map.reclaim();
        assert!(map.keys().eq([0, 4096, 8192]));
        assert_eq!((map.get(&16), map.get(&256)), (None, None));
        map.remove(&0);
        assert!(map.keys().eq([4096, 8192]));
    });
}
