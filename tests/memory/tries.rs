//! A wide trie's memory follows its present keys.

use std::thread;

use augtree::{TrieMap, TrieMultiset, TrieSet};

use crate::alone::alone;
use crate::{AT_CLONE, KB, MB, Wary, assert_at_most, beside_a_stop};

const WINDOW: u64 = 500;

macro_rules! on_each_trie {
    ($($name:ident: $trie:ty, $insert:expr, $remove:expr;)*) => {$(
        mod $name {
            use super::*;

            const INSERT: fn(&$trie, u64) = $insert;
            /// Returns whether the key was there.
            const REMOVE: fn(&$trie, u64) -> bool = $remove;

            fn slide(trie: &$trie, first: u64, stride: u64, keys: u64) {
                for turn in 0..keys {
                    INSERT(trie, first + turn * stride);
                    if let Some(old) = turn.checked_sub(WINDOW) {
                        assert!(REMOVE(trie, first + old * stride));
                    }
                }
            }

            #[test]
            fn a_sliding_window_stays_small() {
                alone(|meter| {
                    let trie = <$trie>::new(1 << 32);
                    slide(&trie, 0, 777, 200_000);
                    assert_at_most("a window of 500 keys", meter.take_peak(), 2 * MB);
                    assert_eq!(trie.len(), WINDOW as usize);
                });
            }

            #[test]
            fn keys_far_apart_go_with_their_whole_paths() {
                alone(|meter| {
                    let trie = <$trie>::new(1 << 48);
                    slide(&trie, 0, 9_000_000_011, 20_000);
                    assert_at_most("500 far keys", meter.take_peak(), 5 * MB);
                    (19_500..20_000).for_each(|key| assert!(REMOVE(&trie, key * 9_000_000_011)));
                    assert_at_most("none", meter.bytes(), 150 * KB);
                    trie.reclaim();
                    assert_at_most("after reclaim", meter.bytes(), 6 * KB);
                });
            }

            /// Each thread's keys are next to the others', so Nodes are entered as they go.
            #[test]
            fn threads_lose_no_key_to_pruning() {
                alone(|meter| {
                    let trie = <$trie>::new(1 << 32);
                    let work = |me: u64| {
                        for key in (0..10_000).map(|turn| turn % 40 * 100_000_007 + me) {
                            INSERT(&trie, key);
                            assert!(REMOVE(&trie, key));
                        }
                    };
                    thread::scope(|scope| (0..4).for_each(|me| _ = scope.spawn(move || work(me))));
                    assert!(trie.is_empty());
                    trie.reclaim();
                    assert_at_most("after reclaim", meter.bytes(), 10 * KB);
                });
            }

            #[test]
            fn a_snapshot_keeps_no_node() {
                alone(|meter| {
                    let trie = <$trie>::new(1 << 32);
                    let keys = || (0..1000).map(|key| key * 1_000_003);
                    keys().for_each(|key| INSERT(&trie, key));
                    let (view, full) = (trie.snapshot(), meter.bytes());
                    keys().for_each(|key| assert!(REMOVE(&trie, key)));
                    trie.reclaim();
                    assert_at_most("the snapshot", meter.bytes(), full * 2 / 3);
                    assert!(keys().enumerate().all(|(rank, key)| view.rank(&key) == rank));
                });
            }
        }
    )*};
}

on_each_trie! {
    map: TrieMap<u64>, |it, key| _ = it.insert(key, key), |it, key| it.remove(&key).is_some();
    set: TrieSet, |it, key| _ = it.insert(key), |it, key| it.remove(&key);
    multiset: TrieMultiset, |it, key| it.insert(key), |it, key| it.remove(&key);
}

/// The Nodes' chores are in the slot of a thread that has gone, so only a sweep finds them.
#[test]
fn nodes_that_a_stalled_update_held_go_within_later_updates() {
    alone(|meter| {
        let map = TrieMap::<Wary>::new(1 << 32);
        let churn = |keys: std::ops::Range<u64>, stride: u64| {
            for key in keys.map(|key| key * stride + 1) {
                map.insert(key, Wary(0));
                map.remove(&key);
            }
        };
        map.insert(0, Wary(0));
        let elsewhere = || thread::scope(|scope| _ = scope.spawn(|| churn(0..5000, 777)));
        beside_a_stop(&AT_CLONE, || _ = map.insert(0, Wary(1)), elsewhere);
        assert!(meter.bytes() > 10 * MB);
        churn(0..5000, 0);
        assert_at_most("afterwards, with pools", meter.bytes(), MB);
    });
}
