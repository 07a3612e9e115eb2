//! Freed memory, kept for the next objects of about the same size.
//!
//! An update replaces about as many Versions as it makes, so most never reach the
//! allocator. Pools would hide faults from sanitizers: `--cfg augtree_no_pools` turns them off.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ptr::NonNull;

use super::prefetch::prefetch_to_write;
use crate::raw::sync::Backend;

/// The alignment of every block that a pool keeps.
pub const ALIGN: usize = 16;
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

/// The size of a block, above a byte with its class. It stays with the object, so that neither
/// a copy nor a free has to work the class out again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape(u64);

/// The class of the blocks that no pool keeps.
const UNPOOLED: usize = 255;

/// The shape for each 16 bytes.
static SHAPES: [u32; LARGEST / 16] = {
    let (mut shapes, mut row) = ([0; LARGEST / 16], 0);
    while row < shapes.len() {
        let (class, size) = class_of(16 * row + 9);
        shapes[row] = (size << 8 | class) as u32;
        row += 1;
    }
    shapes
};

impl Shape {
    /// That of the block for an object of at least 16 bytes.
    #[inline(always)]
    pub fn of(size: usize, align: usize) -> Self {
        Self(match SHAPES.get(size.wrapping_sub(9) / 16) {
            Some(&shape) if align <= ALIGN => shape.into(),
            _ => (size as u64).strict_mul(256) | UNPOOLED as u64,
        })
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline(always)]
    fn class(self) -> usize {
        self.0 as u8 as usize
    }
}

/// A block that holds no object. It is deallocated if dropped.
pub struct Memory<B: Backend> {
    block: NonNull<u8>,
    shape: Shape,
    align: usize,
    backend: PhantomData<B>,
}

impl<B: Backend> Memory<B> {
    /// # Safety
    /// The block came from [`Pool::take`] with this shape, and with this alignment unless both
    /// are at most [`ALIGN`]. It is not used once the result is dropped or given to a pool.
    #[inline(always)]
    pub unsafe fn new(block: NonNull<u8>, shape: Shape, align: usize) -> Self {
        Self {
            block,
            shape,
            align,
            backend: PhantomData,
        }
    }

    #[inline(always)]
    fn layout(&self) -> Layout {
        // SAFETY: this is the layout that `allocate` made.
        unsafe { Layout::from_size_align_unchecked(self.shape.size(), self.align.max(ALIGN)) }
    }
}

impl<B: Backend> Drop for Memory<B> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by `new`, the global allocator made the block, and it is unused.
        unsafe { B::deallocate(self.block, self.layout()) }
    }
}

/// Blocks of one size. They are listed apart, as to write to one would wait for the cores that
/// have read it. The list's capacity is never more than the pool has room for.
type Class = Vec<NonNull<u8>>;

/// How many blocks of a size fit in a room. The last may stick out.
fn fitting(size: usize, room: usize) -> usize {
    room.div_ceil(size + size_of::<NonNull<u8>>())
}

/// The block is of this class.
#[inline(always)]
fn keep<B: Backend>(class: &mut Class, memory: Memory<B>) {
    let layout = memory.layout();
    // SAFETY: the block is the pool's now.
    class.push(unsafe { B::renew(ManuallyDrop::new(memory).block, layout) });
}

/// It starts with no room, so that a small collection stays small.
#[derive(Default)]
pub struct Pool {
    classes: Vec<Class>,
    /// The most bytes of one class with its list, but for its last block.
    room: usize,
    /// Whether other threads were at work when the blocks were freed.
    pub has_company: bool,
}

// SAFETY: it owns its blocks, which hold no values.
unsafe impl Send for Pool {}

impl Pool {
    /// Starts to keep blocks, in a collection that has so many slots.
    #[inline]
    pub fn make_room(&mut self, slots: usize) {
        let room = match slots {
            0 | 1 => ROOM_ALONE,
            _ => (ROOM_IN_ALL / slots).clamp(ROOM_ALONE, ROOM_FOR_BATCHES),
        };
        if mem::replace(&mut self.room, room) > room {
            self.shrink();
        }
    }

    /// Gives back what it has no room for.
    #[inline(never)]
    fn shrink(&mut self) {
        let mut size = 16;
        for class in &mut self.classes {
            size = Shape::of(size + 1, ALIGN).size();
            let most = fitting(size, self.room);
            for block in class.drain(most.min(class.len())..) {
                // SAFETY: `keep` took over this block, which has this layout.
                unsafe {
                    alloc::dealloc(
                        block.as_ptr(),
                        Layout::from_size_align_unchecked(size, ALIGN),
                    )
                }
            }
            class.shrink_to(most);
        }
    }

    /// Returns an unused block. The shape is one for objects of this alignment.
    #[inline(always)]
    pub fn take(&mut self, shape: Shape, align: usize) -> NonNull<u8> {
        if let Some(class) = self.classes.get_mut(shape.class())
            && let Some(block) = class.pop()
        {
            if self.has_company {
                // Other cores have read what the block held, and a CAS waits for all writes.
                prefetch_to_write(class.last().unwrap_or(&block).as_ptr(), shape.size());
            }
            return block;
        }
        allocate(shape.size(), align)
    }

    #[inline(always)]
    pub fn give<B: Backend>(&mut self, memory: Memory<B>) {
        match self.classes.get_mut(memory.shape.class()) {
            Some(class) if class.len() < class.capacity() => keep(class, memory),
            _ => self.give_to_a_full_list(memory),
        }
    }

    /// Lengthens the list, or if there is no room frees the block.
    #[cold]
    #[inline(never)]
    fn give_to_a_full_list<B: Backend>(&mut self, memory: Memory<B>) {
        let index = memory.shape.class();
        if self.room == 0 || index == UNPOOLED {
            return;
        }
        if index >= self.classes.len() {
            self.classes.reserve_exact(index + 1 - self.classes.len());
            self.classes.resize(index + 1, Class::default());
        }
        let class = &mut self.classes[index];
        let left = fitting(memory.shape.size(), self.room).saturating_sub(class.len());
        if left > 0 {
            class.reserve_exact(left.min(class.len().max(4)));
            keep(class, memory);
        }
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
        self.room = 0;
        self.shrink();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_has_one_size_that_fits_all_its_objects() {
        let mut last = Shape::of(16, 8);
        assert_eq!(last.class(), 0);
        for size in 17..=LARGEST + 8 {
            let shape = Shape::of(size, 8);
            assert!((size..=size + size / 8 + 16).contains(&shape.size()));
            assert!(shape == last || (shape.class(), size) == (last.class() + 1, last.size() + 1));
            assert_eq!(Shape::of(shape.size(), ALIGN), shape);
            last = shape;
        }
        assert!(last.class() < UNPOOLED);
        for (size, align) in [(LARGEST + 9, 8), (64, 32)] {
            let shape = Shape::of(size, align);
            assert_eq!((shape.class(), shape.size()), (UNPOOLED, size));
        }
    }
}
