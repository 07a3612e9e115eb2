//! A vector inside an object.
//!
//! Unlike the usual array vectors, it can be made in place, so that an array of very large
//! keys never lies on a stack.

use std::mem::MaybeUninit;
use std::ops::Deref;
use std::{ptr, slice};

/// Up to `N` items. The length comes first, to share a cache line with what precedes it.
#[repr(C)]
pub struct Inline<T, const N: usize> {
    /// At most `N`. Exactly this many items are initialised.
    len: usize,
    items: [MaybeUninit<T>; N],
}

/// Adds to a length once, also if the loop that counts panics, so that the loop need not.
struct Written<'a>(&'a mut usize, usize);

impl Drop for Written<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.0 += self.1;
    }
}

impl<T, const N: usize> Default for Inline<T, N> {
    #[inline]
    fn default() -> Self {
        let mut empty = MaybeUninit::uninit();
        // SAFETY: the place is writable, and `init` leaves a valid vector in it.
        unsafe {
            Self::init(empty.as_mut_ptr());
            empty.assume_init()
        }
    }
}

impl<T, const N: usize> Inline<T, N> {
    /// Writes an empty vector.
    ///
    /// # Safety
    /// The place is valid for writes of a `Self`.
    #[inline]
    pub unsafe fn init(place: *mut Self) {
        // SAFETY: the caller promises the place, and the items need no value.
        unsafe { (&raw mut (*place).len).write(0) }
    }

    /// Panics if the vector is full.
    #[inline]
    pub fn push(&mut self, item: T) {
        self.items[self.len].write(item);
        self.len += 1;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: the item was initialised, and is no longer counted.
        Some(unsafe { self.items[self.len].assume_init_read() })
    }

    /// Appends `item(0)` to `item(count - 1)`, or stops at `None`. Panics if there is no room.
    #[inline(always)]
    pub fn try_extend(
        &mut self,
        count: usize,
        mut item: impl FnMut(usize) -> Option<T>,
    ) -> Option<()> {
        let room = &mut self.items[self.len..][..count];
        let mut written = Written(&mut self.len, 0);
        for (index, place) in room.iter_mut().enumerate() {
            place.write(item(index)?);
            written.1 += 1;
        }
        Some(())
    }

    /// Panics if there is no room.
    #[inline]
    pub fn extend_from_slice(&mut self, more: &[T])
    where
        T: Clone,
    {
        let room = &mut self.items[self.len..][..more.len()];
        let mut written = Written(&mut self.len, 0);
        for (place, item) in room.iter_mut().zip(more) {
            place.write(item.clone());
            written.1 += 1;
        }
    }
}

impl<T, const N: usize> Extend<T> for Inline<T, N> {
    #[inline]
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl<T, const N: usize> Deref for Inline<T, N> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items are initialised.
        unsafe { slice::from_raw_parts(self.items.as_ptr().cast(), self.len) }
    }
}

impl<T, const N: usize> Drop for Inline<T, N> {
    #[inline]
    fn drop(&mut self) {
        let items = ptr::slice_from_raw_parts_mut(self.items.as_mut_ptr().cast::<T>(), self.len);
        // SAFETY: they are initialised, and never used again.
        unsafe { items.drop_in_place() }
    }
}
