//! A vector that lies behind its object, in the same block.
//!
//! So an object is only as large as it needs to be, and an array of large keys never lies on
//! a stack.

use std::marker::PhantomData;
use std::mem::{MaybeUninit, needs_drop};
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::slice;

/// The bytes behind a new object that no tail has taken yet.
pub struct Spare {
    next: NonNull<u8>,
    left: usize,
}

impl Spare {
    /// # Safety
    /// The bytes are part of an object's block that nothing else uses, and start at a
    /// multiple of 8.
    #[inline(always)]
    pub(super) unsafe fn new(next: NonNull<u8>, left: usize) -> Self {
        Self { next, left }
    }

    /// Where the rest of the bytes start, for an object that lays them out itself.
    #[inline(always)]
    pub fn rest(&self) -> NonNull<u8> {
        self.next
    }

    /// Takes [`Tail::bytes`], or panics if there are too few.
    ///
    /// # Safety
    /// The result goes into the object that is being made, and never leaves it.
    #[inline(always)]
    pub unsafe fn tail<T>(&mut self, capacity: usize) -> Tail<T> {
        let bytes = Tail::<T>::bytes(capacity);
        self.left = self.left.checked_sub(bytes).expect("there is room");
        let items = aligned(self.next);
        // SAFETY: it stays within the spare bytes, and `bytes` allows for the alignment.
        let next = unsafe { self.next.add(bytes) };
        self.next = next;
        Tail {
            items,
            len: 0,
            capacity: capacity.try_into().expect("no tail is that long"),
            owns: PhantomData,
        }
    }
}

/// The first place for a `T` from this address on, which is a multiple of 8.
#[inline(always)]
pub fn aligned<T>(start: NonNull<u8>) -> NonNull<T> {
    aligned_to(start, align_of::<T>()).cast()
}

/// The same, for an alignment that is known only at run time.
#[inline(always)]
pub fn aligned_to(start: NonNull<u8>, align: usize) -> NonNull<u8> {
    if align <= 8 {
        return start;
    }
    start.map_addr(|it| it.saturating_add(it.get().wrapping_neg() & (align - 1)))
}

pub struct Tail<T> {
    items: NonNull<T>,
    /// Exactly this many items are initialised.
    len: u32,
    capacity: u32,
    owns: PhantomData<T>,
}

// SAFETY: it owns its items, as a `Vec` does.
unsafe impl<T: Send> Send for Tail<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Tail<T> {}

/// Adds to a length once, also if the loop that counts panics, so that the loop need not.
struct Written<'a>(&'a mut u32, u32);

impl Drop for Written<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.0 += self.1;
    }
}

impl<T> Tail<T> {
    /// The spare bytes that a tail of this capacity takes.
    #[inline(always)]
    pub const fn bytes(capacity: usize) -> usize {
        let items = size_of::<T>().strict_mul(capacity);
        items.next_multiple_of(8) + align_of::<T>().saturating_sub(8)
    }

    /// Room for `count` more items. Panics if there is none.
    #[inline(always)]
    fn room(&mut self, count: usize) -> (&mut [MaybeUninit<T>], Written<'_>) {
        assert!(count <= (self.capacity - self.len) as usize);
        // SAFETY: these places are within the capacity, and only this tail has them.
        let room = unsafe {
            let first = self.items.add(self.len as usize);
            slice::from_raw_parts_mut(first.as_ptr().cast(), count)
        };
        (room, Written(&mut self.len, 0))
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        let (room, mut written) = self.room(1);
        room[0].write(item);
        written.1 = 1;
    }

    #[inline(always)]
    pub fn extend(&mut self, items: impl ExactSizeIterator<Item = T>) {
        let (room, mut written) = self.room(items.len());
        // To count as it goes is slow, and matters only if a panic would leak something.
        let mut count = 0;
        for (place, item) in room.iter_mut().zip(items) {
            place.write(item);
            count += 1;
            if needs_drop::<T>() {
                written.1 = count;
            }
        }
        written.1 = count;
    }

    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.capacity as usize
    }

    /// Where its room ends.
    #[inline(always)]
    pub fn behind(&self) -> NonNull<u8> {
        // SAFETY: that is within its object's block, or at the end.
        unsafe { self.items.add(self.capacity()) }.cast()
    }

    /// Points the copy of a tail to the copy of its items.
    ///
    /// # Safety
    /// `items` is in the block of `self`, has its room, and gets its items before they are used.
    #[inline(always)]
    pub unsafe fn rebase(&mut self, items: NonNull<T>) {
        self.items = items;
    }

    #[inline(always)]
    pub fn extend_from_slice(&mut self, more: &[T])
    where
        T: Clone,
    {
        let (room, mut written) = self.room(more.len());
        room.write_clone_of_slice(more);
        written.1 = more.len() as u32;
    }
}

impl<T> Deref for Tail<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items are initialised, and lie in the block of `self`.
        unsafe { slice::from_raw_parts(self.items.as_ptr(), self.len as usize) }
    }
}

impl<T> DerefMut for Tail<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and only this tail has the items.
        unsafe { slice::from_raw_parts_mut(self.items.as_ptr(), self.len as usize) }
    }
}

impl<T> Drop for Tail<T> {
    #[inline]
    fn drop(&mut self) {
        let items = ptr::slice_from_raw_parts_mut(self.items.as_ptr(), self.len as usize);
        // SAFETY: they are initialised, and never used again.
        unsafe { items.drop_in_place() }
    }
}
