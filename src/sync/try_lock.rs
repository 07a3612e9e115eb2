//! Exclusive access that is had at once or not at all. No thread ever waits for it.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::trace::Step;
use super::{Backend, Word};

pub struct TryLock<T, B: Backend> {
    held: Word<B>,
    value: UnsafeCell<T>,
}

// SAFETY: `held` lets one thread at a time reach the value, which is thus sent, not shared.
unsafe impl<T: Send, B: Backend> Sync for TryLock<T, B> {}

pub struct Held<'a, T, B: Backend>(&'a TryLock<T, B>, PhantomData<&'a mut T>);

impl<T, B: Backend> TryLock<T, B> {
    pub fn new(value: T) -> Self {
        Self {
            held: Word::<B>::new(0),
            value: UnsafeCell::new(value),
        }
    }

    #[inline]
    pub fn try_hold(&self) -> Option<Held<'_, T, B>> {
        (self.held.swap(Step::Keep, 1) == 0).then(|| Held(self, PhantomData))
    }
}

impl<T, B: Backend> Deref for Held<'_, T, B> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this is the only `Held` of its lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T, B: Backend> DerefMut for Held<'_, T, B> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only `Held` of its lock, and it is borrowed mutably.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T, B: Backend> Drop for Held<'_, T, B> {
    #[inline]
    fn drop(&mut self) {
        // A release is enough: it pairs with the swap in `try_hold` to hand the value over.
        self.0.held.release(Step::Keep, 1, 0);
    }
}
