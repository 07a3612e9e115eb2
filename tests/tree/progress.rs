//! Large and slow changes finish, and a closure runs again only if what it read has changed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use augtree::{Transaction, TreeMap, TreeMultiset, TreeSet, Value};

use crate::{Ends, Key, hooked, turn, work_of};

/// Runs `work` while some threads call `write` flat out, each time with another number.
fn beside<R>(writers: u32, write: impl Fn(u32) + Sync, work: impl FnOnce() -> R) -> R {
    let is_done = AtomicBool::new(false);
    thread::scope(|threads| {
        for writer in 0..writers {
            let numbers = (writer << 28..).take_while(|_| !is_done.load(SeqCst));
            threads.spawn(|| numbers.for_each(|it| write(it.wrapping_mul(0x9e37_79b9))));
        }
        let result = work();
        is_done.store(true, SeqCst);
        result
    })
}

/// How often a transaction runs that reads by `read` and writes a far key, if `meddle` comes
/// between its first run and its commit.
fn runs<V: Value>(
    value: fn(u32) -> V,
    read: impl Fn(&mut Transaction<'_, TreeMap<u32, V>>),
    meddle: impl Fn(&TreeMap<u32, V>),
) -> usize {
    let (map, mut runs) = (
        TreeMap::from_iter((0..500).map(|key| (10 * key, value(key)))),
        0,
    );
    map.atomically(|tx| {
        read(tx);
        tx.insert(4995, value(0));
        runs += 1;
        if runs == 1 {
            meddle(&map);
        }
    });
    assert!(map.contains_key(&4995));
    runs
}

fn only_what_was_read_counts<V: Value>(value: fn(u32) -> V) {
    let store = |key| move |map: &TreeMap<u32, V>| _ = map.insert(key, value(1));
    let neighbours = |map: &TreeMap<u32, V>| {
        // Enough to split the leaf, and then to join it.
        (11..400)
            .filter(|&key| key != 100)
            .for_each(|key| store(key)(map));
        (11..400)
            .filter(|&key| key != 100)
            .for_each(|key| _ = map.remove(&key));
    };
    assert_eq!(runs(value, |tx| _ = tx.get(&100), neighbours), 1);
    assert_eq!(
        runs(value, |tx| _ = tx.insert(100, value(2)), neighbours),
        1
    );
    assert_eq!(runs(value, |tx| _ = tx.remove(&100), neighbours), 1);
    assert_eq!(
        runs(value, |tx| _ = tx.insert(105, value(2)), store(106)),
        1
    );
    assert_eq!(runs(value, |tx| _ = tx.get(&105), store(100)), 1);
    assert_eq!(runs(value, |tx| _ = tx.len(), store(100)), 1);
    assert_eq!(runs(value, |tx| _ = tx.select(20), store(100)), 1);
    assert_eq!(
        runs(value, |tx| tx.range(100..=200).for_each(drop), store(201)),
        1
    );

    assert_eq!(runs(value, |tx| _ = tx.get(&100), store(100)), 2);
    assert_eq!(
        runs(value, |tx| _ = tx.insert(100, value(2)), store(100)),
        2
    );
    assert_eq!(runs(value, |tx| _ = tx.remove(&100), store(100)), 2);
    assert_eq!(
        runs(value, |tx| _ = tx.insert(105, value(2)), store(105)),
        2
    );
    assert_eq!(runs(value, |tx| _ = tx.get(&105), store(105)), 2);
    assert_eq!(runs(value, |tx| _ = tx.len(), store(105)), 2);
    assert_eq!(runs(value, |tx| _ = tx.select(20), store(105)), 2);
    assert_eq!(
        runs(value, |tx| tx.range(100..=200).for_each(drop), store(200)),
        2
    );
    // A query of order moves the writes so far to another list, and so does a fifth write.
    for more_writes in [0, 4] {
        let removed_first = |tx: &mut Transaction<'_, TreeMap<u32, V>>| {
            tx.remove(&100);
            (0..more_writes).for_each(|n| _ = tx.insert(3001 + 10 * n, value(2)));
            _ = (more_writes == 0).then(|| tx.first());
        };
        assert_eq!(runs(value, removed_first, store(100)), 2);
        assert_eq!(runs(value, removed_first, store(110)), 1);
    }
    let stored_and_removed = |tx: &mut Transaction<'_, _>| {
        Transaction::<TreeMap<u32, V>>::insert(tx, 105, value(2));
        tx.remove_range(101..110);
    };
    assert_eq!(runs(value, stored_and_removed, store(105)), 2);
    let cut_and_back = |map: &TreeMap<u32, V>| {
        map.clear();
        store(100)(map);
    };
    assert_eq!(runs(value, |tx| _ = tx.get(&100), cut_and_back), 2);

    for (meddle, expected) in [(&neighbours as &dyn Fn(&_), 1), (&store(100), 2)] {
        let (map, mut runs) = (TreeMap::from_iter([(100, value(0))]), 0);
        map.update(100, |_| {
            runs += 1;
            if runs == 1 {
                meddle(&map);
            }
            Some(value(7))
        });
        assert_eq!(runs, expected);
    }
}

#[test]
fn a_closure_runs_again_only_if_what_it_read_has_changed() {
    let _turn = turn();
    only_what_was_read_counts(|number| number);
    only_what_was_read_counts(|number| number.to_string());
}

#[test]
fn a_key_of_a_set_does_not_depend_on_its_neighbours() {
    let _turn = turn();
    let (set, multiset, mut runs) = (TreeSet::from([1, 2, 3]), TreeMultiset::from([1, 2, 3]), 0);
    set.atomically(|tx| {
        runs += 1;
        assert!(tx.contains(&2) && tx.remove(&2) && tx.insert(5));
        assert!(set.remove(&1) && set.insert(4));
    });
    multiset.atomically(|tx| {
        runs += 1;
        tx.insert(2);
        multiset.insert(1);
    });
    assert_eq!(runs, 2);
    assert!(set.iter().eq([3, 4, 5]) && multiset.iter().eq([1, 1, 2, 2, 3]));
}

#[test]
fn a_slow_transaction_that_reads_everything_gets_its_turn() {
    let _turn = turn();
    let set = TreeSet::from_iter((0..100_000).map(|key| 2 * key));
    let toggle = |number: u32| _ = set.insert(number >> 15) || set.remove(&(number >> 15));
    let mut runs = 0;
    let slow = |tx: &mut Transaction<'_, TreeSet<u32>>| {
        runs += 1;
        // Long after the eight that it takes on a machine that is not overloaded.
        assert!(runs <= 30, "it starves");
        let len = tx.len() as u32;
        thread::sleep(Duration::from_millis(20));
        tx.insert(u32::MAX - len)
    };
    assert!(beside(3, toggle, || set.atomically(slow)));
}

/// Each update here waits out the pause that the closure has asked for, and then spoils it.
#[test]
fn a_closure_that_waits_for_the_updates_that_it_pauses_ends() {
    let _turn = turn();
    let (map, mut runs) = (TreeMap::<u32, u32>::default(), 0);
    map.update(1, |_| {
        runs += 1;
        // If each pause were twice the last, these would take years.
        if runs <= 60 {
            thread::scope(|threads| _ = threads.spawn(|| map.insert(1, runs)));
        }
        Some(0)
    });
    assert_eq!((runs, map.get(&1)), (61, Some(0)));
}

#[test]
fn a_closure_that_spoils_its_own_attempts_lets_others_through() {
    let _turn = turn();
    let (map, mut runs) = (TreeMap::<u32, u32>::default(), 0);
    thread::scope(|threads| {
        map.update(0, |_| {
            runs += 1;
            assert!(runs < 1000, "the other update starves");
            if runs == 20 {
                threads.spawn(|| map.insert(1, 0));
            }
            thread::sleep(Duration::from_millis(2));
            if !map.contains_key(&1) {
                map.insert(0, runs);
            }
            None
        })
    });
}

#[test]
fn a_batch_that_loses_redoes_only_what_has_changed() {
    let _turn = turn();
    let work = |losses: u32| {
        let entries = (0..100_000).map(|key| (Key(2 * key), 0));
        let map = Arc::new(TreeMap::<Key, u32, Ends>::from_iter(entries));
        let (rival, mut left) = (Arc::clone(&map), 0..losses);
        // The batch's last branch is summarized only when it is about to commit.
        let spoil = move |(first, last)| {
            if last - first > 1000 && last == 199_999 && left.next().is_some() {
                rival.insert(Key(2), 1);
            }
        };
        let batch = (0..100_000).map(|key| (Key(2 * key + 1), Some(0)));
        let work = work_of(|| hooked(spoil, || map.apply(batch)));
        assert_eq!(
            (map.len(), map.get(&Key(2))),
            (200_000, Some(losses.min(1)))
        );
        work
    };
    let (alone, after_losses) = (work(0), work(10));
    assert!(
        alone < after_losses && after_losses < alone * 3 / 2,
        "{alone} {after_losses}"
    );
}

#[test]
fn large_changes_finish_beside_a_writer_that_runs_flat_out() {
    let _turn = turn();
    let name = |number: u32| format!("{number:07}");
    let map = TreeMap::<String, u32>::default();
    let write = |number: u32| _ = map.insert(name((number >> 15) * 2 + 1), number);
    beside(1, write, || {
        map.apply((0..200_000).map(|key| (name(2 * key), Some(0))));
        let evens = |entries: &mut dyn Iterator<Item = (String, u32)>| {
            entries
                .filter(|(key, _)| key.ends_with(['0', '2', '4', '6', '8']))
                .count()
        };
        assert_eq!(evens(&mut map.drain(..name(200_000))), 100_000);
        assert_eq!(evens(&mut map.take_all().into_iter()), 100_000);
    });
}

#[test]
fn order_queries_in_a_transaction_do_not_pass_over_its_writes() {
    let _turn = turn();
    type Step = fn(&mut Transaction<'_, TreeMap<Key, u32, Ends>>, u32);
    let steps: [Step; 5] = [
        |tx, _| _ = tx.pop_first().unwrap(),
        |tx, key| _ = (tx.insert(Key(2 * key + 1), 0), tx.rank(&Key(2 * key))),
        |tx, key| _ = (tx.insert(Key(2 * key + 1), 0), tx.summary()),
        |tx, key| {
            _ = (
                tx.insert(Key(2 * key + 1), 0),
                tx.select_by(|ends| ends.1 > key),
            )
        },
        |tx, key| {
            if let Some((first, _)) = tx.range(Key(key)..).next() {
                tx.insert(first, 1);
            }
        },
    ];
    for step in steps {
        let work = |count: u32| {
            let map = TreeMap::from_iter((0..10_000).map(|key| (Key(2 * key), 0)));
            work_of(|| map.atomically(|tx| (0..count).for_each(|key| step(tx, key))))
        };
        let (few, many) = (work(400), work(4_000));
        assert!(many <= 20 * few, "{few} {many}");
    }
}
