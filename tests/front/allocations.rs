//! Iterating over a wide tree allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use augtree::{TreeSet, TrieSet};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn iterators_allocate_nothing() {
    let tree = TreeSet::<u64>::from_iter(0..20_000).snapshot();
    let trie = <TrieSet>::from_iter((0..200).map(|key| key * 9973)).snapshot();
    let before = ALLOCATIONS.get();
    assert_eq!(tree.iter().sum::<u64>(), 19_999 * 10_000);
    assert!(tree.range(777..).take(300).copied().eq(777..1077));
    assert!(tree.clone().into_range(..5000).rev().eq((0..5000).rev()));
    assert_eq!(trie.iter().sum::<u64>(), 199 * 100 * 9973);
    assert_eq!(ALLOCATIONS.get(), before);
    assert!(!Vec::from_iter(&trie).is_empty() && ALLOCATIONS.get() > before);
}
