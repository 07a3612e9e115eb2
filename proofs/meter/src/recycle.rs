//! Each thread's lists of small freed blocks, in front of the system's allocator.
//!
//! An explorer makes and drops the same few thousand objects in every execution. A faster global
//! allocator would serve too, but the same binary has trials that must run on the system's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// The size and the alignment of the link that a listed block holds.
const WORD: usize = size_of::<*mut u8>();
/// How many sizes have lists, counting in words, and how many alignments, from a word's up.
const SIZES: usize = 384;
const ALIGNMENTS: usize = 5;

/// The first of some blocks that `System` has made with one layout.
type List = Cell<*mut u8>;

type Table = [[List; SIZES]; ALIGNMENTS];

/// A thread's table, or null. In the thread-local itself it would take from every thread's stack.
struct Lists(*mut Table);

thread_local! {
    // SAFETY: a table is not of the size zero.
    static LISTS: Lists = Lists(unsafe { System.alloc_zeroed(Layout::new::<Table>()) }.cast());
}

impl Lists {
    fn table(&self) -> Option<&Table> {
        // SAFETY: it lives as long as `self`, and was valid as zeros, which are empty lists.
        unsafe { self.0.as_ref() }
    }
}

fn pop(list: &List) -> Option<*mut u8> {
    let block = Some(list.get()).filter(|block| !block.is_null())?;
    // SAFETY: a listed block is this thread's own, and `keep` has written its link.
    list.set(unsafe { block.cast::<*mut u8>().read() });
    Some(block)
}

impl Drop for Lists {
    fn drop(&mut self) {
        let Some(table) = self.table() else { return };
        for (shift, lists) in table.iter().enumerate() {
            for (words, list) in lists.iter().enumerate() {
                while let Some(block) = pop(list) {
                    // SAFETY: `System` made each block of this list with this layout.
                    unsafe {
                        let layout = Layout::from_size_align_unchecked(words * WORD, WORD << shift);
                        System.dealloc(block, layout);
                    }
                }
            }
        }
        // SAFETY: `System` made the table, and a thread-local that is being dropped is out of reach.
        unsafe { System.dealloc(self.0.cast(), Layout::new::<Table>()) };
    }
}

/// Where the list of a layout is, if it has one.
#[inline]
pub fn list_of(size: usize, align: usize) -> Option<(usize, usize)> {
    let (shift, words) = ((align / WORD).trailing_zeros() as usize, size / WORD);
    (shift < ALIGNMENTS && words < SIZES && size.is_multiple_of(WORD)).then_some((shift, words))
}

/// A block that `System` has made with this layout, if the thread has kept one.
pub fn take(layout: Layout) -> Option<*mut u8> {
    let (shift, words) = list_of(layout.size(), layout.align())?;
    LISTS
        .try_with(|lists| pop(&lists.table()?[shift][words]))
        .ok()?
}

/// Takes the block over, unless it returns false.
///
/// # Safety
/// As for [`GlobalAlloc::dealloc`] on `System`.
pub unsafe fn keep(block: *mut u8, layout: Layout) -> bool {
    list_of(layout.size(), layout.align()).is_some_and(|(shift, words)| {
        let link = |lists: &Lists| {
            let next = lists.table()?[shift][words].replace(block);
            // SAFETY: the caller gives up a block that is aligned for a link, and as no allocation
            // has the size zero, large enough.
            unsafe { block.cast::<*mut u8>().write(next) };
            Some(())
        };
        LISTS.try_with(link) == Ok(Some(()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_comes_back_once_and_only_for_its_own_layout() {
        let layout = |size, align| Layout::from_size_align(size, align).unwrap();
        let own = layout(64, WORD);
        // SAFETY: the layout is not of the size zero, and the block is given up once each time.
        unsafe {
            let block = System.alloc(own);
            assert!(keep(block, own));
            for other in [
                layout(64, 1),
                layout(64, 64),
                layout(65, WORD),
                layout(72, WORD),
            ] {
                assert_eq!(take(other), None, "{other:?}");
            }
            assert_eq!([take(own), take(own)], [Some(block), None]);
            System.dealloc(block, own);
        }
    }
}
