//! When a removed value is dropped.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use augtree::{Group, Max, TreeMap, TrieMap, paper};

use crate::{AT_COMPARISON, Wary, beside_a_stop};

fn is_dropped<T>(value: &Arc<T>) -> bool {
    Arc::strong_count(value) == 1
}

/// A value that may own a snapshot of its own map. All are equal, so a `Max` clones any.
#[derive(Clone, Default)]
struct Undo(#[allow(dead_code)] Option<Arc<dyn Any + Send + Sync>>);

impl Ord for Undo {
    fn cmp(&self, _: &Self) -> std::cmp::Ordering {
        std::cmp::Ordering::Equal
    }
}

impl PartialOrd for Undo {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Undo {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Undo {}

macro_rules! on_each_map {
    ($($name:ident: $map:ty;)*) => {$(
        mod $name {
            use super::*;

            fn watched() -> (Arc<()>, Undo) {
                let watch = Arc::new(());
                (watch.clone(), Undo(Some(watch)))
            }

            #[test]
            fn a_lone_thread_drops_what_it_removes() {
                let (map, mut watches) = (<$map>::default(), Vec::new());
                for key in 0..300 {
                    let (watch, value) = watched();
                    map.insert(key * 7 % 300, value);
                    watches.push((key * 7 % 300, watch));
                }
                for (key, watch) in watches {
                    assert!(!is_dropped(&watch));
                    match key % 3 {
                        0 => drop(map.remove(&key)),
                        1 => drop(map.insert(key, Undo::default())),
                        _ => drop(map.update(key, |_| None)),
                    }
                    assert!(is_dropped(&watch), "{key}");
                }
            }

            #[test]
            fn nothing_is_left_when_all_threads_are_idle() {
                let map = <$map>::default();
                for _ in 0..30 {
                    let ((watch, value), is_over) = (watched(), AtomicBool::new(false));
                    let write = |first: u64| {
                        for key in (first..first + 200).map(|key| key * 77 % 400) {
                            _ = (map.insert(key, value.clone()), map.remove(&key));
                        }
                    };
                    let read = |keeps: bool| {
                        while !is_over.load(SeqCst) {
                            _ = (map.contains_key(&7), keeps.then(|| map.snapshot()));
                        }
                    };
                    thread::scope(|scope| {
                        _ = [false, true].map(|keeps| scope.spawn(move || read(keeps)));
                        let writers = [0, 200].map(|first| scope.spawn(move || write(first)));
                        let ends = writers.map(|writer| writer.join());
                        is_over.store(true, SeqCst);
                        assert!(ends.iter().all(Result::is_ok));
                    });
                    drop(value);
                    assert!(is_dropped(&watch));
                }
            }

            #[test]
            fn only_a_snapshot_that_shows_a_value_keeps_it() {
                let (map, (watch, value)) = (<$map>::default(), watched());
                let earlier = map.snapshot();
                map.insert(0, value);
                let showing = map.snapshot();
                map.remove(&0);
                let later = map.snapshot();
                assert!(!is_dropped(&watch));
                drop(showing);
                assert!(is_dropped(&watch));
                assert!(earlier.is_empty() && later.is_empty());
            }

            #[test]
            fn a_value_may_own_a_snapshot_of_its_map() {
                for removes in [false, true] {
                    let (map, (watch, value)) = (<$map>::default(), watched());
                    (0..100).for_each(|key| _ = map.insert(key, value.clone()));
                    for key in [0, 99, 100] {
                        map.update(key, |_| Some(Undo(Some(Arc::new(map.snapshot())))));
                    }
                    if removes {
                        map.remove(&0);
                    }
                    drop((map, value));
                    assert!(is_dropped(&watch));
                }
            }
        }
    )*};
}

on_each_map! {
    tree: TreeMap<u64, Undo>;
    narrow_tree_with_summary: TreeMap<u64, Undo, Max<Undo>, 2, 4>;
    trie: TrieMap<Undo, Max<Undo>>;
    bst: paper::BstMap<u64, Undo, Max<Undo>>;
}

#[test]
fn a_long_undo_log_is_dropped_on_a_small_stack() {
    let (map, watch) = (TreeMap::<u64, Undo>::new(), Arc::new(()));
    map.insert(0, Undo(Some(watch.clone())));
    for _ in 0..50_000 {
        map.update(0, |_| Some(Undo(Some(Arc::new(map.snapshot())))));
    }
    let small = std::thread::Builder::new().stack_size(128 << 10);
    small.spawn(|| drop(map)).unwrap().join().unwrap();
    assert!(is_dropped(&watch));
}

#[test]
fn a_query_holds_only_what_it_can_reach_and_drops_that() {
    let (map, [old, new]) = (TreeMap::<_, _>::new(), [(); 2].map(Arc::new));
    map.insert(Wary(0), old.clone());
    let replace = || {
        map.insert(Wary(0), new.clone());
        map.remove(&Wary(0));
        assert!(!is_dropped(&old), "the query can still reach it");
        assert!(is_dropped(&new), "the query never could");
    };
    beside_a_stop(&AT_COMPARISON, || _ = map.contains_key(&Wary(0)), replace);
    assert!(is_dropped(&old));
}

#[test]
fn a_query_of_a_plain_member_drops_what_it_held_up_in_another() {
    let (group, value) = (
        Group::<(TreeMap<u64, Arc<()>>, TreeMap<Wary, u64>)>::new(),
        Arc::new(()),
    );
    let (owning, plain) = group.members();
    _ = (owning.insert(0, value.clone()), plain.insert(Wary(0), 0));
    beside_a_stop(
        &AT_COMPARISON,
        || _ = plain.get(&Wary(0)),
        || drop(owning.remove(&0)),
    );
    assert!(is_dropped(&value));
}

#[test]
fn an_update_clones_no_neighbour() {
    let (map, values) = (TreeMap::<_, _>::new(), [(); 20].map(Arc::new));
    (0..20).for_each(|key| _ = map.insert(key, values[key].clone()));
    let views =
        Vec::from_iter((20..60).map(|key| (map.insert(key, Arc::default()), map.snapshot())));
    assert!(values.iter().all(|value| Arc::strong_count(value) == 2));
    drop((map, views));
    assert!(values.iter().all(is_dropped));
}

/// A key that has become a routing key has a second owner, and a snapshot would keep a third.
#[test]
fn a_transaction_clones_no_routing_key() {
    let keys = Vec::from_iter((0..2000).map(Arc::new));
    let map: TreeMap<_, _> = keys.iter().map(|key| (key.clone(), 0)).collect();
    let owners = || keys.iter().map(Arc::strong_count).sum::<usize>();
    let (before, _view) = (owners(), map.snapshot());
    map.apply([0, 1000, 1999].map(|key| (keys[key].clone(), Some(1))));
    assert_eq!(owners(), before);
}
