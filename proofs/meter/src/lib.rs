//! An allocator that counts, and that overwrites what is freed so that a later use of it shows.
//! A program that installs [`Metered`] pays two loads for each call until it calls [`switch_on`].
//! One that explores calls [`recycle()`] instead.
//!
//! This crate is published only because the `augtree` command needs it. It has no stable
//! interface.
#![doc(hidden)]
#![allow(missing_docs)]

mod recycle;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

// Relaxed throughout: these are switches and statistics, and order nothing.
static IS_ON: AtomicBool = AtomicBool::new(false);
static RECYCLES: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static ALIGNMENTS: AtomicIsize = AtomicIsize::new(0);

/// So much of a block is overwritten. The rest of a larger one may never have been touched.
const MOST_SPOILED: usize = 1 << 16;

pub struct Metered;

pub fn switch_on() {
    IS_ON.store(true, Relaxed);
}

/// From now on each thread keeps the small blocks that it frees, for its own next allocations.
pub fn recycle() {
    RECYCLES.store(true, Relaxed);
}

/// What `build` makes, and how many more bytes the process then holds. The meter is on meanwhile.
pub fn weigh<T>(build: impl FnOnce() -> T) -> (T, isize) {
    let (was_on, before) = (IS_ON.swap(true, Relaxed), BYTES.load(Relaxed));
    let built = build();
    IS_ON.store(was_on, Relaxed);
    (built, BYTES.load(Relaxed) - before)
}

#[inline]
fn count(change: isize) -> bool {
    let is_on = IS_ON.load(Relaxed);
    if is_on {
        let bytes = BYTES.fetch_add(change, Relaxed) + change;
        if bytes > PEAK.load(Relaxed) {
            PEAK.fetch_max(bytes, Relaxed);
        }
    }
    is_on
}

/// The sum of the alignments, where over 16, of the blocks that are in use. If it is not back where
/// it was when all are freed, one was freed with another layout than its own.
pub fn alignments() -> isize {
    ALIGNMENTS.load(Relaxed)
}

#[inline]
fn count_block(layout: Layout, sign: isize) -> bool {
    if layout.align() > 16 && IS_ON.load(Relaxed) {
        ALIGNMENTS.fetch_add(sign * layout.align() as isize, Relaxed);
    }
    count(sign * layout.size() as isize)
}

// SAFETY: every block is one that the system's allocator has made with the layout that is asked
// for, and a recycled one was given up by its last owner.
unsafe impl GlobalAlloc for Metered {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count_block(layout, 1);
        if RECYCLES.load(Relaxed)
            && let Some(block) = recycle::take(layout)
        {
            return block;
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count_block(layout, 1);
        if RECYCLES.load(Relaxed)
            && let Some(block) = recycle::take(layout)
        {
            // SAFETY: the block has this size.
            unsafe { block.write_bytes(0, layout.size()) };
            return block;
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // A block that changed its size would go to a list from which nothing may ever be taken.
        let has_list = |size| recycle::list_of(size, layout.align()).is_some();
        if RECYCLES.load(Relaxed) && (has_list(layout.size()) || has_list(size)) {
            // SAFETY: the caller promises a size that makes a valid layout, and gives up the old
            // block if there is a new one. Both hold the bytes that are copied.
            return unsafe {
                let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !new.is_null() {
                    new.copy_from_nonoverlapping(block, layout.size().min(size));
                    self.dealloc(block, layout);
                }
                new
            };
        }
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller's promise is the same.
        unsafe { System.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if count_block(layout, -1) {
            // SAFETY: the caller gives up a block of this size.
            unsafe { block.write_bytes(0xdd, layout.size().min(MOST_SPOILED)) };
            // The compiler would leave out a write to what is freed next.
            std::hint::black_box(block);
        }
        // SAFETY: the caller's promise is the one that both ask for, and only one takes the block.
        unsafe {
            if !(RECYCLES.load(Relaxed) && recycle::keep(block, layout)) {
                System.dealloc(block, layout);
            }
        }
    }
}

/// Counts the bytes that any thread has allocated, and not yet freed, since it was started.
pub struct Meter(isize);

impl Meter {
    pub fn start() -> Self {
        let meter = Self(BYTES.load(Relaxed));
        meter.take_peak();
        meter
    }

    pub fn bytes(&self) -> isize {
        BYTES.load(Relaxed) - self.0
    }

    /// The most bytes since the last call, on any meter.
    pub fn take_peak(&self) -> isize {
        PEAK.swap(BYTES.load(Relaxed), Relaxed) - self.0
    }
}
