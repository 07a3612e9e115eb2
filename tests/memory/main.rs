//! The bounds on memory of `docs/guarantees.md`, by the allocator's count, and when values are
//! dropped. Run it with `--nocapture` for the figures.

mod alone;
mod bounds;
mod drops;
#[cfg(feature = "epoch")]
mod epoch;
#[path = "../../proofs/native/src/meter.rs"]
mod meter;

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::mpsc;
use std::thread;

thread_local! {
    /// What this thread does at its next comparison of [`Wary`] keys.
    static AT_COMPARISON: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

/// A key that can stop a thread in the middle of a search.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Wary(u64);

impl Ord for Wary {
    fn cmp(&self, other: &Self) -> Ordering {
        if let Some(stop) = AT_COMPARISON.take() {
            stop();
        }
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Wary {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Runs `work` while another thread is blocked in the call that `stalled` makes of its argument.
fn beside<R>(stalled: impl FnOnce(Box<dyn FnOnce()>) + Send, work: impl FnOnce() -> R) -> R {
    let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let block = move || _ = arrive.send(()).map(|()| released.recv());
    thread::scope(|scope| {
        scope.spawn(|| stalled(Box::new(block)));
        arrived.recv().expect("the thread blocks");
        let result = work();
        drop(release);
        result
    })
}

/// Runs `work` while another thread is blocked at the first comparison in `search`.
fn beside_a_search<R>(search: impl FnOnce() + Send, work: impl FnOnce() -> R) -> R {
    let stalled = |block| {
        AT_COMPARISON.set(Some(block));
        search();
    };
    beside(stalled, work)
}
