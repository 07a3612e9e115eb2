//! Large changes finish, and long transactions stay cheap.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use augtree::{Transaction, TreeMap};

use crate::{Ends, Key, turn, work_of};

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
