//! The memory of an execution. No address is used twice, so a freed block stays known as such.

use std::ops::Range;

use smallvec::SmallVec;

use crate::Site;
use crate::order::Moment;
use crate::races::Access;

/// Where the heap is asked to be. With the same addresses in every process, code that hashes
/// them repeats itself.
const START: usize = 0x2000_0000_0000;
const SIZE: usize = 16 << 30;

/// The bytes between two blocks, in which an access is a fault.
const GAP: usize = 16;

/// More than this is cleared by giving its pages back.
const LARGE: usize = 1 << 20;

pub struct Block {
    pub start: usize,
    pub size: usize,
    /// Names it in other executions too, as long as its thread allocates alike.
    pub key: usize,
    /// `None` if code that is not watched made it.
    pub made: Option<(Site, Moment)>,
    pub freed: Option<Site>,
    /// The last access of each thread.
    pub uses: SmallVec<[Access; 2]>,
}

pub struct Heap {
    /// It is all zeros, but for the blocks.
    pub memory: Range<usize>,
    top: usize,
    /// In the order of their addresses.
    pub blocks: Vec<Block>,
    last_found: usize,
}

/// Maps memory for good, at this address if it is free.
pub fn map(address: usize, size: usize) -> Range<usize> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: without `MAP_FIXED`, it replaces nothing.
    let start = unsafe {
        libc::mmap(
            address as _,
            size,
            libc::PROT_READ | libc::PROT_WRITE,
            flags,
            -1,
            0,
        )
    };
    assert!(
        start != libc::MAP_FAILED,
        "cannot reserve {} MiB of address space",
        size >> 20
    );
    start as usize..start as usize + size
}

impl Heap {
    pub fn new() -> Self {
        let memory = map(START, SIZE);
        Self {
            top: memory.start,
            memory,
            blocks: Vec::new(),
            last_found: 0,
        }
    }

    pub fn contains(&self, address: usize) -> bool {
        self.memory.contains(&address)
    }

    /// The address of a block of zeros, or 0 if there is no room.
    pub fn allocate(
        &mut self,
        size: usize,
        align: usize,
        key: usize,
        made: Option<(Site, Moment)>,
    ) -> usize {
        let start = (self.top + GAP).next_multiple_of(align.max(GAP));
        if start.saturating_add(size) > self.memory.end {
            return 0;
        }
        self.top = start + size;
        self.blocks.push(Block {
            start,
            size,
            key,
            made,
            freed: None,
            uses: SmallVec::new(),
        });
        start
    }

    /// The index of the last block that starts at this address or before it.
    pub fn find(&mut self, address: usize) -> Option<usize> {
        let last = self.blocks.get(self.last_found);
        if last.is_none_or(|block| address.wrapping_sub(block.start) >= block.size) {
            self.last_found =
                (self.blocks.partition_point(|it| it.start <= address)).checked_sub(1)?;
        }
        Some(self.last_found)
    }

    /// The watched blocks that are not freed, and to which no pointers lead from the roots. Any
    /// word that looks like a pointer counts as one.
    ///
    /// # Safety
    /// The roots must be readable.
    pub unsafe fn leaked(&mut self, roots: impl Iterator<Item = Range<usize>>) -> Vec<&Block> {
        /// Above these bits a pointer may have a tag.
        const ADDRESS: usize = (1 << 48) - 1;
        let is_live = |block: &Block| block.made.is_some() && block.freed.is_none();
        if !self.blocks.iter().any(is_live) {
            return Vec::new();
        }
        let (mut open, mut reached) = (Vec::from_iter(roots), vec![false; self.blocks.len()]);
        while let Some(place) = open.pop() {
            for word in (place.start & !7..place.end).step_by(8) {
                // SAFETY: the word is aligned and overlaps a root or a block, so its page is mapped.
                let address = unsafe { (word as *const usize).read_volatile() } & ADDRESS;
                if let Some(index) = self.contains(address).then(|| self.find(address)).flatten()
                    && self.blocks[index].freed.is_none()
                    && !std::mem::replace(&mut reached[index], true)
                {
                    let Block { start, size, .. } = self.blocks[index];
                    open.push(start..start + size);
                }
            }
        }
        let blocks = self.blocks.iter().zip(reached);
        blocks
            .filter_map(|(block, reached)| (is_live(block) && !reached).then_some(block))
            .collect()
    }

    /// # Safety
    /// Nothing may use a block again.
    pub unsafe fn clear(&mut self) {
        let (start, used) = (self.memory.start, self.top - self.memory.start);
        // SAFETY: that is this heap's memory, which the caller says is unused.
        unsafe {
            (start as *mut u8).write_bytes(0, used.min(LARGE));
            if used > LARGE {
                libc::madvise((start + LARGE) as _, used - LARGE, libc::MADV_DONTNEED);
            }
        }
        self.top = start;
        self.blocks.clear();
    }
}
