//! Hints that start cache misses early, so that they overlap. They do nothing but on x86-64.

const LINE: usize = 64;
/// Past this, too little of what is fetched would be used.
const MOST_BYTES: usize = 18 * LINE;

/// An address in each cache line of the first `bytes` at `start`.
#[inline(always)]
fn each_line<T>(start: *const T, bytes: usize, hint: impl Fn(*const i8)) {
    let (start, bytes) = (start.cast::<i8>(), bytes.min(MOST_BYTES));
    for line in 0..bytes.div_ceil(LINE) {
        hint(start.wrapping_add(line * LINE));
    }
    // The start need not be that of a line.
    hint(start.wrapping_add(bytes.saturating_sub(1)));
}

/// Starts to load memory, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(start: *const T, bytes: usize) {
    each_line(start, bytes, |_address| {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has the instruction, and it faults on no address.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(_address);
        }
    });
}

/// Starts to take memory out of the other cores' caches, ahead of a write.
#[inline(always)]
pub fn prefetch_to_write<T>(start: *const T, bytes: usize) {
    each_line(start, bytes, |_address| {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        // SAFETY: it changes no memory or register, and faults on no address.
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) _address, options(nostack, preserves_flags, readonly));
        }
    });
}
