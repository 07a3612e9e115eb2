//! A short vector of plain items that needs no allocation.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::slice;

/// Up to `N` items.
pub struct Inline<T: Copy, const N: usize> {
    /// At most `N`. This many items are initialised.
    len: usize,
    items: [MaybeUninit<T>; N],
}

impl<T: Copy, const N: usize> Default for Inline<T, N> {
    #[inline]
    fn default() -> Self {
        Self {
            len: 0,
            items: [const { MaybeUninit::uninit() }; N],
        }
    }
}

impl<T: Copy, const N: usize> Inline<T, N> {
    /// Panics if the vector is full.
    #[inline]
    pub fn push(&mut self, item: T) {
        self.items[self.len].write(item);
        self.len += 1;
    }

    /// Panics if the vector is full.
    #[inline]
    pub fn insert(&mut self, index: usize, item: T) {
        self.push(item);
        (index..self.len - 1)
            .rev()
            .for_each(|at| self.swap(at, at + 1));
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let last = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }
}

impl<T: Copy, const N: usize> Deref for Inline<T, N> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items are initialised.
        unsafe { slice::from_raw_parts(self.items.as_ptr().cast(), self.len) }
    }
}

impl<T: Copy, const N: usize> DerefMut for Inline<T, N> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: the first `len` items are initialised.
        unsafe { slice::from_raw_parts_mut(self.items.as_mut_ptr().cast(), self.len) }
    }
}
