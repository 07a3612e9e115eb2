//! What updates had unlinked when they were interrupted, mostly by a panic of a user's code.
//!
//! The root's Version may lag behind such an update, and so still reach those objects. They
//! wait here until a later update has propagated in its stead.

use std::marker::PhantomData;
use std::{mem, ptr};

use super::object::Unlinked;
use crate::sync::trace::Step;
use crate::sync::{Backend, Pointer, Word};

/// The leavings of some interrupted updates.
pub struct Wreck<B: Backend> {
    pub updates: u64,
    pub objects: Vec<Unlinked<B>>,
}

struct Entry<B: Backend> {
    wreck: Wreck<B>,
    next: *mut (),
}

pub struct Stranded<B: Backend> {
    /// The interrupted updates that nobody has made up for yet. That includes those whose
    /// objects a thread has taken, and is still at work on.
    updates: Word<B>,
    /// A stack of boxed [`Entry`]s. It is only ever emptied whole, so no address can mislead.
    top: Pointer<B>,
    entries: PhantomData<Wreck<B>>,
}

impl<B: Backend> Default for Stranded<B> {
    fn default() -> Self {
        Self {
            updates: Word::<B>::new(0),
            top: Pointer::<B>::new(ptr::null_mut()),
            entries: PhantomData,
        }
    }
}

impl<B: Backend> Stranded<B> {
    #[inline]
    pub fn has_any(&self) -> bool {
        self.updates.load(Step::Interrupt) != 0
    }

    /// Counts one more interrupted update, and keeps its objects.
    #[cold]
    pub fn add(&self, objects: Vec<Unlinked<B>>) {
        self.updates.add(Step::Interrupt, 1);
        self.put_back(Wreck {
            updates: 1,
            objects,
        });
    }

    /// Keeps a wreck that is counted already.
    pub fn put_back(&self, wreck: Wreck<B>) {
        let mut next = ptr::null_mut();
        let entry = Box::into_raw(Box::new(Entry { wreck, next }));
        while let Err(found) = self.top.cas(Step::Interrupt, next, entry.cast()) {
            next = found;
            // SAFETY: the CAS failed, so no other thread has seen the entry.
            unsafe { (*entry).next = next }
        }
    }

    /// Takes all that is here. It stays counted until it is [`cleared`](Self::cleared).
    pub fn take(&self) -> Wreck<B> {
        // SAFETY: the swap has made the stack this thread's.
        unsafe { gather(self.top.swap(Step::Interrupt, ptr::null_mut())) }
    }

    /// As [`take`](Self::take), when the collection is dropped.
    pub fn give_up(&mut self) -> Vec<Unlinked<B>> {
        let top = mem::replace(&mut self.top, Pointer::<B>::new(ptr::null_mut()));
        // SAFETY: the only pointer to the stack is gone.
        unsafe { gather(top.peek()) }.objects
    }

    /// Says that the root no longer lags behind so many updates.
    pub fn cleared(&self, updates: u64) {
        self.updates.add(Step::Interrupt, updates.wrapping_neg());
    }
}

/// # Safety
/// `next` starts a stack that is the caller's alone.
unsafe fn gather<B: Backend>(mut next: *mut ()) -> Wreck<B> {
    let (mut updates, mut objects) = (0, Vec::new());
    while !next.is_null() {
        // SAFETY: each entry came from `Box::into_raw`, and is in one stack.
        let mut entry = unsafe { Box::from_raw(next.cast::<Entry<B>>()) };
        // The shorter list moves, so a long one that comes back again and again costs nothing.
        if objects.len() < entry.wreck.objects.len() {
            mem::swap(&mut objects, &mut entry.wreck.objects);
        }
        objects.append(&mut entry.wreck.objects);
        (updates, next) = (updates + entry.wreck.updates, entry.next);
    }
    Wreck { updates, objects }
}
