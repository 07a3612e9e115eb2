//! A box that its first user fills, without making any other user wait.

use std::marker::PhantomData;
use std::ptr;

use super::trace::Step;
use super::{Backend, Pointer};

pub struct Lazy<T, B: Backend> {
    /// Null, or from `Box::into_raw` and unchanged until the drop.
    boxed: Pointer<B>,
    value: PhantomData<*mut T>,
}

// SAFETY: it owns a `T` as a `Box` does.
unsafe impl<T: Send, B: Backend> Send for Lazy<T, B> {}
// SAFETY: threads share the `T`, and one may make it for another to drop.
unsafe impl<T: Send + Sync, B: Backend> Sync for Lazy<T, B> {}

impl<T, B: Backend> Default for Lazy<T, B> {
    fn default() -> Self {
        Self {
            boxed: Pointer::<B>::new(ptr::null_mut()),
            value: PhantomData,
        }
    }
}

impl<T, B: Backend> Lazy<T, B> {
    /// A box that is filled from the start.
    pub fn new(value: T) -> Self {
        Self {
            boxed: Pointer::<B>::new(Box::into_raw(Box::new(value)).cast()),
            value: PhantomData,
        }
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: an installed box lives as long as `self`.
        unsafe { self.boxed.load(Step::Grow).cast::<T>().as_ref() }
    }

    /// As `get`, but no step: for a time when no other thread is at work.
    pub fn peek(&self) -> Option<&T> {
        // SAFETY: an installed box lives as long as `self`.
        unsafe { self.boxed.peek().cast::<T>().as_ref() }
    }

    /// Of threads that race to fill the box, one wins and the others use its value.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.init(make))
    }

    #[cold]
    fn init(&self, make: impl FnOnce() -> T) -> &T {
        let mine = Box::into_raw(Box::new(make()));
        let winner = match self.boxed.cas(Step::Grow, ptr::null_mut(), mine.cast()) {
            Ok(()) => mine,
            Err(theirs) => {
                // SAFETY: the CAS failed, so no other thread has seen this box.
                drop(unsafe { Box::from_raw(mine) });
                theirs.cast()
            }
        };
        // SAFETY: an installed box lives as long as `self`.
        unsafe { &*winner }
    }
}

impl<T, B: Backend> Drop for Lazy<T, B> {
    fn drop(&mut self) {
        let boxed = self.boxed.peek().cast::<T>();
        if !boxed.is_null() {
            // SAFETY: it came from `Box::into_raw`, and no borrow of `self` is left.
            drop(unsafe { Box::from_raw(boxed) });
        }
    }
}
