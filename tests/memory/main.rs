//! The bounds on memory of `docs/guarantees.md`, by the allocator's count, and when values are
//! dropped. Run it with `--nocapture` for the figures.

mod alone;
mod bounds;
mod bursts;
mod drops;
#[cfg(feature = "epoch")]
mod epoch;
mod panics;
mod tries;

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::mpsc;
use std::thread::{self, LocalKey};

use augtree::Summary;

const KB: isize = 1000;
const MB: isize = 1000 * KB;
/// The keys of a large map.
const KEYS: u64 = 1 << 18;

#[track_caller]
fn assert_at_most(what: &str, bytes: isize, most: isize) {
    eprintln!("{what}: {bytes} bytes");
    assert!(bytes <= most, "that is more than {most}");
}

type Stop = Cell<Option<Box<dyn FnOnce()>>>;

// What this thread does when it next compares or summarises something [`Wary`].
thread_local! {
    static AT_COMPARISON: Stop = const { Cell::new(None) };
    static AT_ROOT: Stop = const { Cell::new(None) };
}

fn stop_at(place: &'static LocalKey<Stop>) {
    if let Some(stop) = place.take() {
        stop();
    }
}

/// A key, a value or a summary that can stop a thread in the middle of an operation.
#[derive(Clone, PartialEq, Eq)]
struct Wary(u64);

impl Ord for Wary {
    fn cmp(&self, other: &Self) -> Ordering {
        stop_at(&AT_COMPARISON);
        self.0.cmp(&other.0)
    }
}

/// A count. Only the Refresh of the root comes to all the keys of a large map.
impl<V> Summary<Wary, V> for Wary {
    fn of(_: &Wary, _: &V) -> Self {
        Self(1)
    }

    fn combine(&self, right: &Self) -> Self {
        if self.0 + right.0 == KEYS {
            stop_at(&AT_ROOT);
        }
        Self(self.0 + right.0)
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

/// Runs `work` while another thread is blocked in `call`, when that first comes to this place.
fn beside_a_stop<R>(
    place: &'static LocalKey<Stop>,
    call: impl FnOnce() + Send,
    work: impl FnOnce() -> R,
) -> R {
    let stalled = |block| {
        place.set(Some(block));
        call();
    };
    beside(stalled, work)
}
