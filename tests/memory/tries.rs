//! A wide trie's memory follows its present keys.

use std::thread;

use augtree::{TrieMap, TrieMultiset, TrieSet};

use crate::alone::alone;
use crate::{KB, MB, assert_at_most};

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
        }
    )*};
}

on_each_trie! {
    map: TrieMap<u64>, |it, key| _ = it.insert(key, key), |it, key| it.remove(&key).is_some();
    set: TrieSet, |it, key| _ = it.insert(key), |it, key| it.remove(&key);
    multiset: TrieMultiset, |it, key| it.insert(key), |it, key| it.remove(&key);
}
