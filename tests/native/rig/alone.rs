//! Measuring memory. The allocator belongs to the whole process, so a check that counts bytes
//! gets a process of its own.

use std::alloc::{GlobalAlloc, Layout, System};
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::{env, thread};

const MARK: &str = "AUGTREE_ALONE";

// Relaxed throughout: these are statistics, and order nothing.
static COUNTING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(change: isize) {
    if COUNTING.load(Relaxed) {
        let bytes = BYTES.fetch_add(change, Relaxed) + change;
        if bytes > PEAK.load(Relaxed) {
            PEAK.fetch_max(bytes, Relaxed);
        }
    }
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Counts the bytes allocated, and not yet freed, since [`alone`] started its check.
pub struct Meter(());

impl Meter {
    pub fn bytes(&self) -> isize {
        BYTES.load(Relaxed)
    }

    /// The most bytes since the last call.
    pub fn take_peak(&self) -> isize {
        PEAK.swap(self.bytes(), Relaxed)
    }
}

/// Starts this test again as the only one in a new process, and runs `check` there.
pub fn alone(check: impl FnOnce(&Meter)) {
    if env::var_os(MARK).is_some() {
        COUNTING.store(true, Relaxed);
        return check(&Meter(()));
    }
    let test = thread::current();
    let output = Command::new(env::current_exe().expect("the tests know their program"))
        .arg(test.name().expect("a test's thread has its name"))
        .args(["--exact", "--nocapture"])
        .env(MARK, "1")
        .output()
        .expect("the tests can start themselves");
    let [log, report] = [&output.stdout, &output.stderr].map(|out| String::from_utf8_lossy(out));
    eprint!("{report}");
    assert!(output.status.success(), "{}\n{log}", output.status);
    assert!(log.contains(" 1 passed"), "the check did not run\n{log}");
}
