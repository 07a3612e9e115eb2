//! What only the balanced tree promises. Work is counted in runs, comparisons and bytes.

mod bulk;
mod groups;
mod progress;

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};

use augtree_meter::Metered;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// The tests take turns, because they share the count of bytes.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    augtree_meter::switch_on();
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

thread_local! {
    static WORK: Cell<usize> = const { Cell::new(0) };
}

/// The comparisons and summaries that `work` takes on this thread.
fn work_of(work: impl FnOnce()) -> usize {
    let before = WORK.get();
    work();
    WORK.get() - before
}

/// A key that counts its comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key(u32);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        WORK.set(WORK.get() + 1);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The first key and the last.
#[derive(Clone, Debug, PartialEq)]
struct Ends(u32, u32);

impl<V> augtree::Summary<Key, V> for Ends {
    fn of(key: &Key, _: &V) -> Self {
        WORK.set(WORK.get() + 1);
        Self(key.0, key.0)
    }

    fn combine(&self, right: &Self) -> Self {
        WORK.set(WORK.get() + 1);
        Self(self.0, right.1)
    }
}
