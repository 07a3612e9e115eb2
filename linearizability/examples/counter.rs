//! Finds the race in a counter whose increment is a load and then a store.
//!
//! `cargo run -p augtree-linearizability --example counter [PAGE.html]`

use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use augtree_linearizability::{History, Model, Recorder, Report, check};

/// The structure under test.
#[derive(Default)]
struct WrongCounter(AtomicU64);

impl WrongCounter {
    fn increment(&self) -> u64 {
        let before = self.0.load(SeqCst);
        // The race is there without this line, but a single core would take long to hit it.
        thread::yield_now();
        self.0.store(before + 1, SeqCst);
        before
    }
}

/// What it should behave as.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Counter(u64);

#[derive(Clone, Debug, PartialEq)]
struct Increment;

impl Model for Counter {
    type Op = Increment;
    type Response = u64;

    fn apply(&mut self, _: &Increment) -> u64 {
        self.0 += 1;
        self.0 - 1
    }
}

fn run_threads() -> History<Increment, u64> {
    let (counter, recorder, start) = (&WrongCounter::default(), &Recorder::new(), &Barrier::new(3));
    thread::scope(|scope| {
        for process in 0..3 {
            scope.spawn(move || {
                start.wait();
                for _ in 0..4 {
                    recorder.record(process, Increment, || counter.increment());
                }
            });
        }
    });
    recorder.history()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for run in 1..=100_000 {
        let history = run_threads();
        let verdict = check(&Counter(0), &history);
        if verdict.is_err() {
            let report = Report::debug(&Counter(0), &history, verdict);
            println!("run {run}: {report}");
            if let Some(path) = std::env::args_os().nth(1) {
                std::fs::write(path, report.to_html("A wrong counter"))?;
            }
            return Ok(());
        }
    }
    Err("the race did not show".into())
}
