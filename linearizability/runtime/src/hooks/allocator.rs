//! Rust's allocator and C's. In an execution, both are its heap.

use std::alloc::{self, Layout};
use std::ffi::{c_int, c_void};

use super::{is_off, is_watched};
use crate::inside::with;
use crate::watch::Plain;

/// The alignment of what `malloc` gives.
const ALIGN: usize = 16;

/// So much of a new block is filled with this byte, so that code that takes it for zeros fails.
const JUNK: (usize, u8) = (16 << 10, 0xa5);

fn allocate<T>(size: usize, align: usize) -> *mut T {
    let block = allocate_zeroed::<u8>(size, align);
    if !block.is_null() {
        // SAFETY: the block has that many bytes.
        unsafe { block.write_bytes(JUNK.1, size.min(JUNK.0)) };
    }
    block.cast()
}

fn allocate_zeroed<T>(size: usize, align: usize) -> *mut T {
    let is_watched = is_watched();
    with(|execution| Ok(execution.allocate(size, align, is_watched))) as _
}

fn release<T>(block: *mut T) {
    let is_watched = is_watched();
    with(|execution| execution.free(block as usize, is_watched));
}

/// It always moves, as it may.
///
/// # Safety
/// If the block is older than the execution, `size` must give its size.
unsafe fn resize(
    block: *mut u8,
    size: impl FnOnce() -> usize,
    new_size: usize,
    align: usize,
) -> *mut u8 {
    let (new, is_watched) = (allocate::<u8>(new_size, align), is_watched());
    if !new.is_null() {
        with(|execution| {
            let kept = execution
                .free(block as usize, is_watched)?
                .unwrap_or_else(size)
                .min(new_size);
            if is_watched && kept > 0 {
                execution.plain(new as usize, kept, Plain::Write)?;
            }
            // SAFETY: both blocks have that many bytes, and a freed one stays as it was.
            unsafe { new.copy_from_nonoverlapping(block, kept) };
            Ok(())
        });
    }
    new
}

/// Whether a block is of an execution's heap. The harness may drop such a one once that has ended.
fn is_ours<T>(block: *mut T) -> bool {
    let (start, length) = crate::inside::NOW.heap.get();
    (block as usize).wrapping_sub(start) < length
}

hooks! {
    fn __rust_alloc(size: usize, align: usize) -> *mut u8 {
        // SAFETY: the conditions are the caller's, here and in each hook below.
        unsafe { if is_off() { alloc::alloc(Layout::from_size_align_unchecked(size, align)) } else { allocate(size, align) } }
    }

    fn __rust_alloc_zeroed(size: usize, align: usize) -> *mut u8 {
        // SAFETY: as above.
        unsafe { if is_off() { alloc::alloc_zeroed(Layout::from_size_align_unchecked(size, align)) } else { allocate_zeroed(size, align) } }
    }

    fn __rust_dealloc(block: *mut u8, size: usize, align: usize) {
        if !is_off() {
            release(block);
        } else if !is_ours(block) {
            // SAFETY: as above.
            unsafe { alloc::dealloc(block, Layout::from_size_align_unchecked(size, align)) };
        }
    }

    fn __rust_realloc(block: *mut u8, size: usize, align: usize, new_size: usize) -> *mut u8 {
        // SAFETY: as above.
        unsafe {
            let layout = Layout::from_size_align_unchecked(size, align);
            if !is_off() {
                resize(block, || size, new_size, align)
            } else if !is_ours(block) {
                alloc::realloc(block, layout, new_size)
            } else {
                let new = alloc::alloc(Layout::from_size_align_unchecked(new_size, align));
                if !new.is_null() {
                    new.copy_from_nonoverlapping(block, size.min(new_size));
                }
                new
            }
        }
    }

    fn malloc(size: usize) -> *mut c_void {
        // SAFETY: as above.
        if is_off() { unsafe { libc::malloc(size) } } else { allocate(size, ALIGN) }
    }

    fn calloc(count: usize, size: usize) -> *mut c_void {
        // SAFETY: as above.
        if is_off() { unsafe { libc::calloc(count, size) } } else { allocate_zeroed(count.saturating_mul(size), ALIGN) }
    }

    fn posix_memalign(block: *mut *mut c_void, align: usize, size: usize) -> c_int {
        // SAFETY: as above.
        unsafe {
            if is_off() {
                return libc::posix_memalign(block, align, size);
            }
            *block = allocate(size, align);
            if (*block).is_null() { libc::ENOMEM } else { 0 }
        }
    }

    fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
        // SAFETY: as above.
        unsafe {
            match is_off() {
                true => libc::realloc(block, size),
                false if block.is_null() => allocate(size, ALIGN),
                false => resize(block.cast(), || libc::malloc_usable_size(block), size, ALIGN).cast(),
            }
        }
    }

    fn free(block: *mut c_void) {
        if !is_off() {
            release(block);
        } else if !is_ours(block) {
            // SAFETY: as above.
            unsafe { libc::free(block) };
        }
    }

    fn munmap(start: *mut c_void, size: usize) -> c_int {
        if !is_off() {
            with(|execution| {
                execution.undo.forget(start as usize..start as usize + size);
                Ok(())
            });
        }
        // SAFETY: as above.
        unsafe { libc::munmap(start, size) }
    }
}
