//! Turns a refusal of memory into a spent budget.
//!
//! Under a cap on its address space, a process can be refused memory long before it reaches
//! `--max-memory`, and Rust then aborts. Here the thread that was refused sleeps for ever instead,
//! so that the one that watches it can still report.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use augtree_meter::Metered;

thread_local! {
    /// It needs no memory, as it is constant at first and has no destructor.
    static MAY_SLEEP: Cell<bool> = const { Cell::new(false) };
}

static SLEEPERS: AtomicUsize = AtomicUsize::new(0);

/// From now on this thread sleeps, and does not abort, if it is refused memory. It must hold no
/// lock that another needs.
pub fn sleep_if_refused() {
    MAY_SLEEP.set(true);
}

/// How many threads have been refused.
pub fn refusals() -> usize {
    SLEEPERS.load(SeqCst)
}

fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() && MAY_SLEEP.get() {
        SLEEPERS.fetch_add(1, SeqCst);
        loop {
            std::thread::sleep(Duration::from_secs(3600));
        }
    }
    block
}

/// It stands on the allocator that `verify` needs for its trials, which is idle until then.
struct Patient;

#[global_allocator]
static ALLOCATOR: Patient = Patient;

// SAFETY: each method passes its arguments to `Metered`, and returns what that returned or never
// returns. None unwinds.
unsafe impl GlobalAlloc for Patient {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `Metered`.
        granted(unsafe { Metered.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `Metered`.
        granted(unsafe { Metered.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is that of `Metered`, which made the block.
        granted(unsafe { Metered.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is that of `Metered`, which made the block.
        unsafe { Metered.dealloc(block, layout) }
    }
}
