//! A guess at an address, which threads share only to start cache misses early.

use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Its accesses are relaxed, and are no steps to an explorer. That is enough, as nothing is ever
/// read through the address, and no result depends on it.
#[derive(Default)]
pub struct Hint(AtomicUsize);

impl Hint {
    /// What to prefetch. It may be anything.
    #[inline(always)]
    pub fn get(&self) -> *const u8 {
        ptr::without_provenance(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, address: usize) {
        self.0.store(address, Relaxed);
    }
}
