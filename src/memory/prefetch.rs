//! Hints that start cache misses early, so that they overlap. Only x86-64 has them on stable Rust.

const LINE: usize = 64;
/// Past this, a search would read too little of what was fetched.
const MOST_BYTES: usize = 18 * LINE;

/// Starts to load the first `bytes` at `start`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(start: *const T, bytes: usize) {
    let bytes = bytes.min(MOST_BYTES);
    // The last byte may lie on one line more than the steps reach.
    for offset in (0..bytes).step_by(LINE).chain(bytes.checked_sub(1)) {
        line(start.cast::<i8>().wrapping_add(offset));
    }
}

#[inline(always)]
fn line(_address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it faults on no address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address);
    }
}
