//! Live latency percentiles over a sliding window: workers record, and a monitor expires old
//! requests and reads, without stopping them.

use std::thread;

use augtree::{Group, TreeMultiset};

/// The latencies, for the percentiles, and each with its second before it, so that it can expire.
type Window = Group<(TreeMultiset<u64>, TreeMultiset<(u64, u64)>)>;

const WINDOW_SECONDS: u64 = 10;

fn record(window: &Window, second: u64, micros: u64) {
    window.atomically(|(latencies, by_time)| {
        latencies.insert(micros);
        by_time.insert((second, micros));
    });
}

/// Forgets the requests that have left the window, a few in each transaction: a short one
/// seldom has to run again.
fn expire(window: &Window, now: u64) {
    let expired = ..((now + 1).saturating_sub(WINDOW_SECONDS), 0);
    while window.members().1.range_count(expired) > 0 {
        window.atomically(|(latencies, by_time)| {
            for (second, micros) in by_time.range(expired).take(16) {
                by_time.remove(&(second, micros));
                latencies.remove(&micros);
            }
        });
    }
}

/// The median and the 99th percentile.
fn percentiles(window: &Window) -> [Option<u64>; 2] {
    // One snapshot, so that the length and the ranks speak of the same requests.
    let (latencies, by_time) = window.snapshot();
    assert_eq!(latencies.len(), by_time.len());
    [50, 99].map(|percent| latencies.select(latencies.len() * percent / 100).copied())
}

fn main() {
    let window = Window::new();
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
    assert_eq!(window.members().0.len() as u64, WINDOW_SECONDS * 300);
    assert!(percentiles(&window)[1] < Some(1000));
}
