//! Each thread's lists of small freed blocks, in front of the system's allocator.
//!
//! An explorer makes and drops the same few thousand objects in every execution. A faster global
//! allocator would serve too, but the same binary has trials that must run on the system's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

/// The size and the alignment of the link that a listed block holds.
const WORD: usize = size_of::<*mut u8>();
const MOST_WORDS: usize = 256;

/// By size in words, the first of the blocks that `System` made with exactly that layout.
struct Lists([Cell<*mut u8>; MOST_WORDS + 1]);

thread_local! {
    static LISTS: Lists = const { Lists([const { Cell::new(ptr::null_mut()) }; MOST_WORDS + 1]) };
}

impl Lists {
    fn pop(&self, words: usize) -> Option<*mut u8> {
        let block = Some(self.0[words].get()).filter(|block| !block.is_null())?;
        // SAFETY: a listed block is this thread's own, and `keep` has written its link.
        self.0[words].set(unsafe { block.cast::<*mut u8>().read() });
        Some(block)
    }
}

impl Drop for Lists {
    fn drop(&mut self) {
        for words in 1..=MOST_WORDS {
            while let Some(block) = self.pop(words) {
                // SAFETY: `System` made each block of this list with this layout, so it is valid.
                unsafe {
                    System.dealloc(block, Layout::from_size_align_unchecked(words * WORD, WORD))
                };
            }
        }
    }
}

#[inline]
pub fn may_keep(align: usize, size: usize) -> bool {
    align == WORD && size.is_multiple_of(WORD) && size <= MOST_WORDS * WORD
}

fn words(layout: Layout) -> Option<usize> {
    may_keep(layout.align(), layout.size()).then_some(layout.size() / WORD)
}

/// A block that `System` has made with this layout, if the thread has kept one.
pub fn take(layout: Layout) -> Option<*mut u8> {
    let words = words(layout)?;
    LISTS.try_with(|lists| lists.pop(words)).ok()?
}

/// Takes the block over, unless it returns false.
///
/// # Safety
/// As for [`GlobalAlloc::dealloc`] on `System`.
pub unsafe fn keep(block: *mut u8, layout: Layout) -> bool {
    words(layout).is_some_and(|words| {
        // SAFETY: the caller gives up a block that is aligned for a link, and as no allocation has
        // the size zero, large enough.
        let link =
            |lists: &Lists| unsafe { block.cast::<*mut u8>().write(lists.0[words].replace(block)) };
        LISTS.try_with(link).is_ok()
    })
}
