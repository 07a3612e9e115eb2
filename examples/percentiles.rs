//! Live latency percentiles over a sliding window: workers record, and a monitor expires old
//! requests and reads, without stopping them.

use std::convert::Infallible;
use std::thread;

use augtree::TreeMultiset;

/// Each request is in the multiset twice: by its latency, for the percentiles, and by its time,
/// so that it can expire. All `Micros` keys come first, so they are the lower half.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Row {
    Micros(u64),
    Seen { second: u64, micros: u64 },
}

const WINDOW_SECONDS: u64 = 10;

fn record(window: &TreeMultiset<Row>, second: u64, micros: u64) {
    let Ok(()) = window.transaction(|tx| {
        tx.insert(Row::Micros(micros));
        tx.insert(Row::Seen { second, micros });
        Ok::<_, Infallible>(())
    });
}

/// Forgets the requests that have left the window, a few in each transaction: a short one
/// seldom has to run again.
fn expire(window: &TreeMultiset<Row>, now: u64) {
    let start_of = |second| Row::Seen { second, micros: 0 };
    let expired = start_of(0)..start_of((now + 1).saturating_sub(WINDOW_SECONDS));
    while window.range_count(expired.clone()) > 0 {
        let Ok(()) = window.transaction(|tx| {
            for row in tx.range(expired.clone()).take(16) {
                if let Row::Seen { micros, .. } = row {
                    tx.remove(&row);
                    tx.remove(&Row::Micros(micros));
                }
            }
            Ok::<_, Infallible>(())
        });
    }
}

/// The median and the 99th percentile.
fn percentiles(window: &TreeMultiset<Row>) -> [Option<u64>; 2] {
    // One snapshot, so that the length and the ranks speak of the same requests.
    let now = window.snapshot();
    let requests = now.partition_point(|row| matches!(row, Row::Micros(_)));
    assert_eq!(2 * requests, now.len());
    [50, 99].map(|percent| match now.select(requests * percent / 100)? {
        Row::Micros(micros) => Some(*micros),
        Row::Seen { .. } => None,
    })
}

fn main() {
    let window = TreeMultiset::new();
    for second in 0..30 {
        thread::scope(|threads| {
            for worker in 0..3 {
                let window = &window;
                threads.spawn(move || {
                    for request in 0..100 {
                        // Stands in for a measurement: early on, one request in ten is slow.
                        let is_slow = second < 15 && request % 10 == 0;
                        let micros = if is_slow {
                            5000
                        } else {
                            100 + request + worker
                        };
                        record(window, second, micros);
                    }
                });
            }
            expire(&window, second);
            if let (9, [Some(p50), Some(p99)]) = (second % 10, percentiles(&window)) {
                println!("second {second}: p50 {p50} us, p99 {p99} us");
            }
        });
    }
    assert_eq!(window.len() as u64, 2 * WINDOW_SECONDS * 300);
    assert!(percentiles(&window)[1] < Some(1000));
}
