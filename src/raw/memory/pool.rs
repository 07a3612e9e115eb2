//! Freed memory, kept for the next objects of about the same size.
//!
//! An update replaces about as many Versions as it makes, so most never reach the
//! allocator. Pools would hide faults from sanitizers: `--cfg augtree_no_pools` turns them off.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::prefetch::prefetch_to_write;
use crate::raw::sync::Backend;

/// The alignment of every block that a pool keeps.
const ALIGN: usize = 16;
/// About the largest such block.
const LARGEST: usize = 32 << 10;
/// The bytes of one class that a pool keeps for a lone thread, and the most for one among others.
const ROOM_ALONE: usize = 4 << 10;
const ROOM_FOR_BATCHES: usize = 256 << 10;
/// The bytes of one class that a crowd's pools share out.
const ROOM_IN_ALL: usize = 2 << 20;

/// The class of a size, and the size of that class's blocks. There are eight classes to each
/// doubling. Sizes end in 8, as the common allocators add a word and round up to 16.
const fn class_of(size: usize) -> (usize, usize) {
    let rest = size - 9;
    let shift = (rest | 128).ilog2() as usize - 3;
    let steps = (rest >> shift) + 1;
    ((shift - 4) * 8 + steps - 1, (steps << shift) + 8)
}

/// [`class_of`] for each 16 bytes, as an update needs it ten times.
static BLOCKS: [(u8, u16); LARGEST / 16] = {
    let (mut blocks, mut row) = ([(0, 0); LARGEST / 16], 0);
    while row < blocks.len() {
        let (class, size) = class_of(16 * row + 9);
        blocks[row] = (class as u8, size as u16);
        row += 1;
    }
    blocks
};

/// The class and the size of the block for an object, unless pools keep none such.
#[inline(always)]
fn pooled(size: usize, align: usize) -> Option<(usize, usize)> {
    let &(class, size) = BLOCKS.get(size.wrapping_sub(9) / 16)?;
    (align <= ALIGN).then_some((class.into(), size.into()))
}

/// A block that holds no object. It is deallocated if dropped.
pub struct Memory<B: Backend>(NonNull<u8>, Layout, PhantomData<B>);

impl<B: Backend> Memory<B> {
    /// # Safety
    /// The block came from [`Pool::take`] with this size, for an object of this alignment. It
    /// is not used once the result is dropped or given to a pool.
    #[inline]
    pub unsafe fn new(block: NonNull<u8>, size: usize, align: usize) -> Self {
        // SAFETY: this is the layout that `allocate` made.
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
#[derive(Clone, Copy, Default)]
struct Class {
    first: Option<NonNull<u8>>,
    bytes: u32,
    size: u32,
}

impl Class {
    /// The block is of this class.
    #[inline(always)]
    fn push<B: Backend>(&mut self, memory: Memory<B>) {
        let layout = memory.1;
        // SAFETY: the block is the pool's now, and has room for an address.
        unsafe {
            let block = B::renew(ManuallyDrop::new(memory).0, layout);
            block.cast().write(self.first);
            self.first = Some(block);
        }
        self.size = layout.size() as u32;
        self.bytes += self.size;
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<NonNull<u8>> {
        let block = self.first?;
        // SAFETY: the pool owns the block, and `push` wrote the next one's address there.
        self.first = unsafe { block.cast().read() };
        self.bytes -= self.size;
        Some(block)
    }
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

impl Pool {
    /// Starts to keep blocks, in a collection that has so many slots.
    #[inline]
    pub fn make_room(&mut self, slots: usize) {
        self.room = match slots {
            0 | 1 => ROOM_ALONE,
            _ => (ROOM_IN_ALL / slots).clamp(ROOM_ALONE, ROOM_FOR_BATCHES),
        };
    }

    /// Returns unused memory for an object of at least 16 bytes, and the size of that block.
    #[inline(always)]
    pub fn take(&mut self, size: usize, align: usize) -> (NonNull<u8>, usize) {
        let (index, size) = pooled(size, align).unwrap_or((usize::MAX, size));
        if let Some(class) = self.classes.get_mut(index)
            && let Some(block) = class.pop()
        {
            if let Some(next) = class.first.filter(|_| self.room > ROOM_ALONE) {
                // Other cores have read what the block held, and a CAS waits for all writes.
                prefetch_to_write(next.as_ptr(), size);
            }
            return (block, size);
        }
        (allocate(size, align), size)
    }

    #[inline(always)]
    pub fn give<B: Backend>(&mut self, memory: Memory<B>) {
        let layout = memory.1;
        let Some((index, _)) = pooled(layout.size(), layout.align()) else {
            return;
        };
        match self.classes.get_mut(index) {
            Some(class) if (class.bytes as usize) < self.room => class.push(memory),
            None if self.room > 0 => self.add_class(index).push(memory),
            _ => {}
        }
    }

    #[cold]
    fn add_class(&mut self, index: usize) -> &mut Class {
        self.classes.reserve_exact(index + 1 - self.classes.len());
        self.classes.resize(index + 1, Class::default());
        &mut self.classes[index]
    }
}

#[inline(never)]
fn allocate(size: usize, align: usize) -> NonNull<u8> {
    let layout = Layout::from_size_align(size.max(1), align.max(ALIGN));
    let layout = layout.expect("an object fits in memory");
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { alloc::alloc(layout) })
        .unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

impl Drop for Pool {
    fn drop(&mut self) {
        for class in &mut self.classes {
            while let Some(block) = class.pop() {
                // SAFETY: `push` took over this block, which has this layout.
                unsafe {
                    let layout = Layout::from_size_align_unchecked(class.size as usize, ALIGN);
                    alloc::dealloc(block.as_ptr(), layout);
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
        for size in 16..=LARGEST + 8 {
            let (class, block) = pooled(size, 8).unwrap();
            assert!((size..=size + size / 8 + 16).contains(&block));
            sizes.resize(sizes.len().max(class + 1), block);
            assert_eq!(sizes[class], block);
            assert_eq!(pooled(block, ALIGN), Some((class, block)));
        }
        assert_eq!(pooled(LARGEST + 9, 8), None);
        assert_eq!(pooled(64, 32), None);
    }
}
