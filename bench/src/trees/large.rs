//! Large and slow changes beside writers: what they lose, and what they cost the writers.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use augtree::{TreeMap, TreeSet};

use super::Selection;
use super::table::{Better, Table, columns};
use super::workload::{millis, scatter};

const KEYS: u64 = 1_000_000;

/// Runs `work` while some threads call `write` again and again, with random bits.
fn beside<R>(writers: u64, write: impl Fn(u64) + Sync, work: impl FnOnce() -> R) -> R {
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        for writer in 0..writers {
            let numbers = (writer << 40..).take_while(|_| !is_done.load(SeqCst));
            scope.spawn(|| numbers.map(scatter).for_each(&write));
        }
        let result = work();
        is_done.store(true, SeqCst);
        result
    })
}

/// The milliseconds of one batch of new strings, beside a writer that rests so long between inserts.
fn batch_of_strings(rest: Option<Duration>) -> f64 {
    let name = |bits: u64| format!("{:012x}", bits >> 16);
    let map = TreeMap::<String, String>::from_iter(
        (0..KEYS / 10).map(|it| (name(scatter(!it)), name(it))),
    );
    let batch = Vec::from_iter((0..KEYS).map(|it| (name(scatter(it)), Some(name(it)))));
    let write = |bits: u64| {
        map.insert(name(scatter(!(bits % KEYS))), name(bits));
        if let Some(rest) = rest.filter(|rest| !rest.is_zero()) {
            thread::sleep(rest);
        }
    };
    beside(rest.is_some().into(), write, || millis(|| map.apply(batch)))
}

/// The runs of a transaction that reads `len` and takes 20 ms.
fn slow_runs(set: &TreeSet<u64>) -> f64 {
    let toggle = |bits| _ = set.insert(bits % (2 * KEYS)) || set.remove(&(bits % (2 * KEYS)));
    let mut runs = 0.0;
    beside(3, toggle, || {
        set.atomically(|tx| {
            runs += 1.0;
            let len = tx.len() as u64;
            thread::sleep(Duration::from_millis(20));
            tx.insert(u64::MAX - len) || tx.remove(&(u64::MAX - len))
        })
    });
    runs
}

/// The milliseconds of a writer's inserts beside batches of 100,000 keys, in ascending order.
fn waits(map: &TreeMap<u64, u64>) -> Vec<f64> {
    let waits = Mutex::new(Vec::new());
    let write = |bits| {
        let wait = millis(|| _ = map.insert(bits % KEYS, bits));
        waits.lock().expect("no writer panics").push(wait);
    };
    let batch = |round| (round..round + KEYS / 10).map(|it| (scatter(it) % KEYS, Some(it)));
    beside(1, write, || {
        (0..20).for_each(|round| map.apply(batch(round << 32)))
    });
    let mut waits = waits.into_inner().expect("no writer panics");
    waits.sort_by(f64::total_cmp);
    waits
}

pub fn tables(selection: &Selection) -> [Table; 2] {
    let rests = [("one insert every 5 ms", 5), ("flat out", 0)];
    let rows = rests.map(|(label, rest)| {
        let trial = move |busy: bool| batch_of_strings(busy.then(|| Duration::from_millis(rest)));
        let columns = columns!(|busy, _| trial(*busy), [true], [false]);
        (label.to_string(), columns)
    });
    let what = "An `apply` of a million new strings. Milliseconds.";
    let batches = Table::new(what, Better::Lower, &["writer", "beside it", "alone"]);

    let mut figures = Table::new(
        "Beside writers that run flat out.",
        Better::Lower,
        &["what", "figure"],
    );
    let set = (0..KEYS).map(|key| 2 * key).collect();
    let runs = (0..selection.method.rounds)
        .map(|_| slow_runs(&set))
        .fold(0.0, f64::max);
    figures.state(
        "the most runs of a 20 ms transaction that reads `len`, beside three".into(),
        &[runs],
    );
    let waits = waits(&(0..KEYS).zip(0..).collect());
    for (label, share) in [
        ("99th percentile", 0.99),
        ("99.99th", 0.9999),
        ("longest", 1.0),
    ] {
        let wait = waits[((waits.len() - 1) as f64 * share) as usize];
        figures.state(
            format!("microseconds of an insert beside batches of 100,000 keys: {label}"),
            &[1e3 * wait],
        );
    }
    [batches.measure(&selection.method, rows.into()), figures]
}
