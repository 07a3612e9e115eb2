//! Live latency percentiles: workers record, and a monitor reads without stopping them.

use std::collections::VecDeque;
use std::thread;

use augtree::TreeMultiset;

/// Each worker keeps only its latest requests in the multiset.
const WINDOW: usize = 1000;

fn main() {
    let micros = TreeMultiset::new();
    thread::scope(|threads| {
        for worker in 0..4u64 {
            let micros = &micros;
            threads.spawn(move || {
                let mut recent = VecDeque::new();
                for request in 0..20_000 {
                    // Stands in for a measurement: one request in fifty is slow.
                    let latency = match request % 50 {
                        0 => 5000 + 100 * worker,
                        _ => 100 + (request * 37 + worker) % 200,
                    };
                    micros.insert(latency);
                    recent.push_back(latency);
                    if recent.len() > WINDOW {
                        micros.remove(&recent.pop_front().unwrap());
                    }
                }
            });
        }
        for _ in 0..5 {
            thread::sleep(std::time::Duration::from_millis(5));
            report(&micros);
        }
    });
    report(&micros);
    assert_eq!(micros.range_count(1000..), 4 * WINDOW / 50);
}

fn report(micros: &TreeMultiset<u64>) {
    // One snapshot, so that the length and the ranks speak of the same requests.
    let now = micros.snapshot();
    let percentile = |p: usize| now.select(now.len() * p / 100);
    if let (Some(p50), Some(p99)) = (percentile(50), percentile(99)) {
        let slow = now.range_count(1000..);
        println!(
            "{} requests: p50 {p50} us, p99 {p99} us, {slow} of 1 ms or more",
            now.len()
        );
    }
}
