//! Freed memory, kept for the next objects of the same size.
//!
//! An update replaces about as many Versions as it makes, so most never reach the
//! allocator. Pools would hide faults from sanitizers and explorers: they are off under
//! the latter, and with `--cfg augtree_no_pools`.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::prefetch::prefetch_to_write;
use crate::sync::Backend;

/// The most blocks of one layout that a pool keeps.
const MOST_BLOCKS: usize = 512;
/// The most bytes of one layout that a pool keeps.
const MOST_BYTES: usize = 128 << 10;

/// A block that holds no object. It is deallocated if dropped.
pub struct Memory<B: Backend>(NonNull<u8>, Layout, PhantomData<B>);

impl<B: Backend> Memory<B> {
    /// # Safety
    /// The block came from [`Pool::take`] with this layout, and is not used once the
    /// result is dropped or given to a pool.
    #[inline]
    pub unsafe fn new(block: NonNull<u8>, layout: Layout) -> Self {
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

struct Class {
    layout: Layout,
    /// Never grows past the capacity that it starts with.
    blocks: Vec<NonNull<u8>>,
}

/// A structure has only a few types of object, so a list of classes will do.
#[derive(Default)]
pub struct Pool(Vec<Class>);

// SAFETY: it owns its blocks, which hold no values.
unsafe impl Send for Pool {}

impl Pool {
    /// Returns unused memory. The layout's size is not zero.
    #[inline(always)]
    pub fn take(&mut self, layout: Layout) -> NonNull<u8> {
        let class = self.0.iter_mut().find(|class| class.layout == layout);
        class
            .and_then(|class| {
                // Other cores have read what the block held, and a CAS waits for all writes.
                if let [.., next, _] = class.blocks[..] {
                    prefetch_to_write(next.as_ptr(), layout.size());
                }
                class.blocks.pop()
            })
            .unwrap_or_else(|| {
                assert_ne!(layout.size(), 0);
                // SAFETY: the size is not zero.
                NonNull::new(unsafe { alloc::alloc(layout) })
                    .unwrap_or_else(|| alloc::handle_alloc_error(layout))
            })
    }

    #[inline]
    pub fn give<B: Backend>(&mut self, memory: Memory<B>) {
        if B::EXPLORED || cfg!(augtree_no_pools) {
            return;
        }
        let blocks = match self.0.iter().position(|class| class.layout == memory.1) {
            Some(index) => &mut self.0[index].blocks,
            None => self.add_class(memory.1),
        };
        if blocks.len() < blocks.capacity() {
            blocks.push(ManuallyDrop::new(memory).0);
        }
    }

    #[cold]
    fn add_class(&mut self, layout: Layout) -> &mut Vec<NonNull<u8>> {
        let blocks = Vec::with_capacity(MOST_BLOCKS.min(MOST_BYTES / layout.size()));
        let index = self.0.len();
        self.0.push(Class { layout, blocks });
        &mut self.0[index].blocks
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for class in &self.0 {
            for block in &class.blocks {
                // SAFETY: `give` took over this block, of this layout, from a `Memory`.
                unsafe { alloc::dealloc(block.as_ptr(), class.layout) }
            }
        }
    }
}
