//! What updates had unlinked when they were interrupted, mostly by a panic of a user's code.
//!
//! The root's Version may lag behind such an update, and so still reach those objects. They wait
//! at a [`Site`] until a later update has propagated in its stead. The balanced tree has one site,
//! and makes up for all its paths at once. In the other structures a site is a Node, and the next
//! Propagate that passes it makes up for what is there.

use std::marker::PhantomData;
use std::{mem, ptr};

use super::object::Unlinked;
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Pointer, Word};

/// The leavings of some interrupted updates. They leak if it is dropped.
pub struct Wreck<B: Backend> {
    pub(super) updates: u64,
    pub(super) objects: Vec<Unlinked<B>>,
}

impl<B: Backend> Default for Wreck<B> {
    fn default() -> Self {
        let (updates, objects) = (0, Vec::new());
        Self { updates, objects }
    }
}

impl<B: Backend> Wreck<B> {
    pub(super) fn absorb(&mut self, mut other: Self) {
        // The shorter list moves, so a long one that comes back again and again costs nothing.
        if self.objects.len() < other.objects.len() {
            mem::swap(&mut self.objects, &mut other.objects);
        }
        self.objects.append(&mut other.objects);
        self.updates += other.updates;
    }
}

struct Entry<B: Backend> {
    wreck: Wreck<B>,
    next: *mut (),
}

/// A stack of boxed [`Entry`]s. It is only ever emptied whole, so no address can mislead. It leaks
/// what it holds if it is dropped.
pub struct Site<B: Backend>(Pointer<B>, PhantomData<Wreck<B>>);

impl<B: Backend> Default for Site<B> {
    fn default() -> Self {
        Self(Pointer::<B>::new(ptr::null_mut()), PhantomData)
    }
}

impl<B: Backend> Site<B> {
    pub fn is_clear(&self) -> bool {
        self.0.load(Step::Interrupt).is_null()
    }

    /// Lock-free.
    #[cold]
    pub fn put(&self, wreck: Wreck<B>) {
        if wreck.updates == 0 {
            return;
        }
        let mut next = ptr::null_mut();
        let entry = Box::into_raw(Box::new(Entry { wreck, next }));
        while let Err(found) = self.0.cas(Step::Interrupt, next, entry.cast()) {
            next = found;
            // SAFETY: the CAS failed, so no other thread has seen the entry.
            unsafe { (*entry).next = next }
        }
    }

    pub fn take(&self) -> Wreck<B> {
        if self.is_clear() {
            return Wreck::default();
        }
        // SAFETY: the swap has made the stack this thread's.
        unsafe { gather(self.0.swap(Step::Interrupt, ptr::null_mut())) }
    }

    /// As [`take`](Self::take), but with no step.
    ///
    /// # Safety
    /// The site is never used again.
    pub(super) unsafe fn give_up(&self) -> Vec<Unlinked<B>> {
        // SAFETY: so the stack is the caller's.
        unsafe { gather(self.0.peek()) }.objects
    }
}

/// # Safety
/// `next` starts a stack that is the caller's alone.
unsafe fn gather<B: Backend>(mut next: *mut ()) -> Wreck<B> {
    let mut all = Wreck::default();
    while !next.is_null() {
        // SAFETY: each entry came from `Box::into_raw`, and is in one stack.
        let entry = unsafe { Box::from_raw(next.cast::<Entry<B>>()) };
        next = entry.next;
        all.absorb(entry.wreck);
    }
    all
}

/// What a heap knows of interrupted updates.
pub struct Stranded<B: Backend> {
    /// How many nobody has made up for yet. That includes those whose wrecks a thread has taken,
    /// and is still at work on.
    updates: Word<B>,
    /// Where they all are, unless the structure has sites of its own.
    pub site: Option<Site<B>>,
}

impl<B: Backend> Stranded<B> {
    pub fn new(site: Option<Site<B>>) -> Self {
        let updates = Word::<B>::new(0);
        Self { updates, site }
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        self.updates.load(Step::Interrupt) != 0
    }

    /// Counts one more interrupted update, which had unlinked these objects.
    #[cold]
    pub fn wreck(&self, objects: Vec<Unlinked<B>>) -> Wreck<B> {
        self.updates.add(Step::Interrupt, 1);
        let updates = 1;
        Wreck { updates, objects }
    }

    /// Says that the root no longer lags behind so many updates.
    pub fn cleared(&self, updates: u64) {
        self.updates.add(Step::Interrupt, updates.wrapping_neg());
    }
}
