//! Freed memory, kept for the next objects of about the same size.
//!
//! An update replaces about as many Versions as it makes, so most never reach the
//! allocator. Pools would hide faults from sanitizers: `--cfg augtree_no_pools` turns them off.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use super::prefetch::prefetch_to_write;
use crate::sync::Backend;

/// The alignment of every block that a pool keeps.
const ALIGN: usize = 16;
/// The largest such block.
const LARGEST: usize = 32 << 10;
/// The bytes of one class that a pool keeps for a lone thread, and the most for one among others.
const ROOM_ALONE: usize = 4 << 10;
const ROOM_FOR_BATCHES: usize = 128 << 10;
/// The bytes of one class that a crowd's pools share out.
const ROOM_IN_ALL: usize = 4 << 20;

/// The class of a size, and the size of that class's blocks. There are eight classes to each
/// doubling. Sizes end in 8, as the common allocators add a word and round up to 16.
#[inline(always)]
const fn class_of(size: usize) -> (usize, usize) {
    let rest = size - 9;
    let shift = (rest | 128).ilog2() as usize - 3;
    let steps = (rest >> shift) + 1;
    ((shift - 4) * 8 + steps - 1, (steps << shift) + 8)
}

/// The layout of the block for an object, whose size is at least 16.
#[inline(always)]
pub fn block_for(size: usize, align: usize) -> Layout {
    let is_pooled = size <= LARGEST && align <= ALIGN;
    let size = if is_pooled { class_of(size).1 } else { size };
    Layout::from_size_align(size, align.max(ALIGN)).expect("an object fits in memory")
}

/// A block that holds no object. It is deallocated if dropped.
pub struct Memory<B: Backend>(NonNull<u8>, Layout, PhantomData<B>);

impl<B: Backend> Memory<B> {
    /// # Safety
    /// The block came from [`Pool::take`] with this size, for an object of this alignment. It
    /// is not used once the result is dropped or given to a pool.
    #[inline]
    pub unsafe fn new(block: NonNull<u8>, size: usize, align: usize) -> Self {
        // SAFETY: this is the layout that `block_for` made.
        let layout = unsafe { Layout::from_size_align_unchecked(size, align.max(ALIGN)) };
        Self(block, layout, PhantomData)
    }
}

impl<B: Backend> Drop for Memory<B> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by `new`, the global allocator made the block, and it is unused.
        unsafe { B::deallocate(self.0, self.1) }
    }
}

/// A list of blocks of one size, each of which starts with the address of the next.
#[derive(Clone, Copy)]
struct Class {
    first: *mut u8,
    bytes: u32,
    size: u32,
}

/// It starts with no room, so that a small collection stays small.
#[derive(Default)]
pub struct Pool {
    classes: Vec<Class>,
    /// The most bytes of one class, but for its last block.
    room: usize,
}

// SAFETY: it owns its blocks, which hold no values.
unsafe impl Send for Pool {}

#[inline(always)]
fn index_of(layout: Layout) -> Option<usize> {
    (layout.size() <= LARGEST && layout.align() == ALIGN).then(|| class_of(layout.size()).0)
}

impl Pool {
    /// Starts to keep blocks, in a collection that has so many slots.
    #[inline]
    pub fn make_room(&mut self, slots: usize) {
        self.room = match slots {
            0 | 1 => ROOM_ALONE,
            _ => (ROOM_IN_ALL / slots).clamp(ROOM_ALONE, ROOM_FOR_BATCHES),
        };
    }

    /// Returns unused memory, of a layout from [`block_for`].
    #[inline]
    pub fn take(&mut self, layout: Layout) -> NonNull<u8> {
        if let Some(class) = index_of(layout).and_then(|index| self.classes.get_mut(index))
            && let Some(block) = NonNull::new(class.first)
        {
            // SAFETY: the pool owns the block, and `give` wrote the next one's address there.
            class.first = unsafe { block.cast().read() };
            class.bytes -= class.size;
            if self.room > ROOM_ALONE && !class.first.is_null() {
                // Other cores have read what the block held, and a CAS waits for all writes.
                prefetch_to_write(class.first, layout.size());
            }
            return block;
        }
        // SAFETY: the size is not zero.
        NonNull::new(unsafe { alloc::alloc(layout) })
            .unwrap_or_else(|| alloc::handle_alloc_error(layout))
    }

    #[inline(always)]
    pub fn give<B: Backend>(&mut self, memory: Memory<B>) {
        let layout = memory.1;
        let Some(index) = index_of(layout).filter(|_| self.room > 0) else {
            return;
        };
        if index >= self.classes.len() {
            self.add_classes(index + 1);
        }
        let class = &mut self.classes[index];
        if (class.bytes as usize) < self.room {
            // SAFETY: the block is the pool's now, and has room for an address.
            unsafe {
                let block = B::renew(ManuallyDrop::new(memory).0, layout);
                block.cast().write(class.first);
                class.first = block.as_ptr();
            }
            class.size = layout.size() as u32;
            class.bytes += class.size;
        }
    }

    #[cold]
    fn add_classes(&mut self, len: usize) {
        let empty = Class {
            first: ptr::null_mut(),
            bytes: 0,
            size: 0,
        };
        self.classes.reserve_exact(len - self.classes.len());
        self.classes.resize(len, empty);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for class in &mut self.classes {
            while let Some(block) = NonNull::new(class.first) {
                // SAFETY: `give` took over this block, of this layout, and linked it.
                unsafe {
                    class.first = block.cast().read();
                    alloc::dealloc(block.as_ptr(), block_for(class.size as usize, ALIGN));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_has_one_size_that_fits_all_its_objects() {
        let mut sizes = Vec::new();
        for size in 16..=LARGEST {
            let block = block_for(size, 8);
            assert!((size..=size + size / 8 + 16).contains(&block.size()));
            if let Some(index) = index_of(block) {
                sizes.resize(sizes.len().max(index + 1), block.size());
                assert_eq!(sizes[index], block.size());
                assert_eq!(block_for(block.size(), ALIGN), block);
            }
        }
        assert_eq!(index_of(block_for(LARGEST + 1, 8)), None);
        assert_eq!(index_of(block_for(64, 32)), None);
    }
}
