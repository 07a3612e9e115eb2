//! An operation that writes: what it allocates, and what it unlinks.

use std::mem;
use std::ops::{Deref, DerefMut};

use super::collect::Local;
use super::link::Clock;
use super::slots::Narrowed;
use super::stranded::{Stranded, Wreck};
use super::{Draft, Erased, Fresh, Guard, Link, Object, Ptr, Shared, Spare, Unlinked, Unpublished};
use crate::sync::Backend;

/// Makes objects. That needs a slot, but no more than a query's reservation.
pub struct Maker<'g, B: Backend> {
    pub(super) guard: &'g Guard<B>,
    /// `None` while the collection is being built.
    pub(super) clock: Option<Clock<'g, B>>,
    /// The time when it was last read.
    pub(super) time: u64,
    pub(super) local: &'g mut Local<B>,
    /// The slot, if it has only a query's reservation.
    pub(super) narrowed: Option<Narrowed<'g, B>>,
}

impl<B: Backend> Maker<'_, B> {
    #[inline]
    pub fn alloc<T: Object>(&mut self, value: T) -> Fresh<T, B> {
        let draft = self.draft(0, |_| value);
        self.finish(draft)
    }

    /// Allocates an object with `spare` bytes after it for its tails, for the caller to fill.
    #[inline(always)]
    pub fn draft<T: Object>(
        &mut self,
        spare: usize,
        make: impl FnOnce(&mut Spare) -> T,
    ) -> Draft<T, B> {
        Draft::new(spare, make, &mut self.local.pool)
    }

    /// Allocates a copy of the bytes of an object, and of the first `spare` behind it.
    ///
    /// # Safety
    /// As for [`Draft::duplicate`].
    #[inline(always)]
    pub unsafe fn duplicate<T: Object>(&mut self, old: Ptr<T, B>, spare: usize) -> Draft<T, B> {
        // SAFETY: the caller's promise is the same.
        unsafe { Draft::duplicate(old, spare, &mut self.local.pool) }
    }

    /// Stamps an object that is complete. One with a destructor may own a snapshot that a
    /// user's code has only just taken. It must be born later than that, or each would keep
    /// the other for ever.
    #[inline(always)]
    pub fn finish<T: Object>(&mut self, draft: Draft<T, B>) -> Fresh<T, B> {
        if draft.drops() {
            self.read_clock();
        }
        // SAFETY: the root of a time that has been read cannot reach a new object.
        unsafe { draft.finish(self.time + 1) }
    }

    /// The time is in the present root, which only an update's reservation covers.
    #[inline(never)]
    fn read_clock(&mut self) {
        let Some(clock) = self.clock else { return };
        let read = || clock.read(self.guard);
        self.time = match &self.narrowed {
            Some(slot) => slot.widened(read),
            None => read(),
        };
    }

    /// Frees an object that no other thread has seen.
    #[inline]
    pub fn discard<T: Object>(&mut self, object: Fresh<T, B>) {
        // SAFETY: `object` was the only way to it, and is consumed.
        unsafe { self.local.discard(Unlinked::new(object.publish())) }
    }
}

/// A [`Maker`] with an update's reservation, under which Nodes may be read and changed.
pub struct Update<'g, B: Backend> {
    maker: Maker<'g, B>,
    /// `None` while the collection is being built.
    stranded: Option<&'g Stranded<B>>,
    /// What it is making up for, while it does.
    salvage: Option<Wreck<B>>,
}

impl<'g, B: Backend> Deref for Update<'g, B> {
    type Target = Maker<'g, B>;

    #[inline(always)]
    fn deref(&self) -> &Maker<'g, B> {
        &self.maker
    }
}

impl<'g, B: Backend> DerefMut for Update<'g, B> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Maker<'g, B> {
        &mut self.maker
    }
}

/// Strands what its update has unlinked if it is dropped, which only unwinding does.
struct Tripwire<'a, 'g, B: Backend>(&'a mut Update<'g, B>);

impl<B: Backend> Drop for Tripwire<'_, '_, B> {
    fn drop(&mut self) {
        self.0.strand();
    }
}

/// How an update left its slot's garbage.
#[derive(Clone, Copy)]
pub(super) struct Ended {
    pub time: u64,
    /// Whether it is time to collect.
    pub is_due: bool,
}

impl<'g, B: Backend> Update<'g, B> {
    /// Runs `body`, and retires what it unlinked. The maker's slot has an update's reservation.
    #[inline(always)]
    pub(super) fn run<R>(
        maker: Maker<'g, B>,
        stranded: &'g Stranded<B>,
        body: impl FnOnce(&mut Self) -> R,
    ) -> (R, Ended) {
        let mut update = mem::ManuallyDrop::new(Self {
            maker,
            stranded: Some(stranded),
            salvage: None,
        });
        let tripwire = Tripwire(&mut update);
        let result = body(tripwire.0);
        mem::forget(tripwire);
        let time = update.clock.map_or(0, |clock| clock.read(update.guard));
        let is_due = update.local.retire_unlinked(time);
        (result, Ended { time, is_due })
    }

    /// Lets `build` make the objects of a collection that does not exist yet.
    ///
    /// # Safety
    /// `build` reads no other collection's links, and retires nothing.
    pub unsafe fn building<R>(build: impl for<'b> FnOnce(&mut Update<'b, B>) -> R) -> R {
        let maker = Maker {
            // SAFETY: no other thread can use what is being built.
            guard: &unsafe { Guard::new() },
            clock: None,
            time: 0,
            local: &mut Local::default(),
            narrowed: None,
        };
        build(&mut Update {
            maker,
            stranded: None,
            salvage: None,
        })
    }

    #[inline]
    pub fn guard(&self) -> &'g Guard<B> {
        self.maker.guard
    }

    /// Readies `new` to take the place of `old` in a version field. In the root's, that
    /// advances the clock.
    #[inline]
    pub fn succeed<T: Object>(
        &self,
        field: &Link<T, B>,
        old: Option<Shared<'g, T, B>>,
        new: &mut Fresh<T, B>,
    ) {
        if let Some(old) = old
            && self.clock.is_some_and(|clock| clock.is(field))
        {
            // SAFETY: only by replacing `old` can it be reached, as the root of the next time.
            unsafe { new.stamp(old.born() + 1) }
        }
    }

    /// Has the object retired when this update ends.
    ///
    /// # Safety
    /// This update unlinked the object, and no other call names it. By the time that the
    /// update ends, no operation that starts later can reach it. For whatever a Version points
    /// to, that takes a Propagate to the root.
    #[inline]
    pub unsafe fn retire<T: Object>(&mut self, object: Ptr<T, B>) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.retire_erased(object.erase()) }
    }

    /// # Safety
    /// As for [`retire`](Self::retire).
    #[inline]
    pub unsafe fn retire_erased(&mut self, object: Erased) {
        // SAFETY: the caller hands over the right to free it.
        self.local.unlinked.push(unsafe { Unlinked::of(object) });
    }

    /// Strands what this update has unlinked so far, because it cannot reach the root.
    #[cold]
    pub fn strand(&mut self) {
        let Some(stranded) = self.stranded else {
            return;
        };
        stranded.add(Vec::from_iter(self.local.unlinked.drain(..)));
        if let Some(wreck) = self.salvage.take() {
            stranded.put_back(wreck);
        }
    }

    /// Takes over what interrupted updates have left, once `propagate` has made up for them.
    ///
    /// # Safety
    /// `propagate` carries to the root all that those updates had changed, or strands this one.
    #[cold]
    pub unsafe fn salvage(&mut self, propagate: impl FnOnce(&mut Self)) {
        let Some(stranded) = self.stranded else {
            return;
        };
        self.salvage = Some(stranded.take());
        propagate(self);
        if let Some(mut wreck) = self.salvage.take() {
            self.local.unlinked.append(&mut wreck.objects);
            stranded.cleared(wreck.updates);
        }
    }

    /// Adds an object to a change that may yet be abandoned. If it is, the object is freed,
    /// but not before the update ends.
    #[inline]
    pub fn stage(&mut self, object: Unpublished<B>) -> Ptr<(), B> {
        let ptr = object.ptr();
        // SAFETY: `object` was the only way to it. It is freed when the update has ended, or
        // retired by an update that ends after the change has been made.
        (self.local.staged).push(unsafe { Unlinked::of(object.publish()) });
        ptr
    }

    /// Has the object retired if the change is made.
    ///
    /// # Safety
    /// If the change is made, as for [`retire`](Self::retire).
    #[inline]
    pub unsafe fn stage_retirement(&mut self, object: Erased) {
        // SAFETY: it is forgotten unless the change is made.
        self.local.leaving.push(unsafe { Unlinked::of(object) });
    }

    /// Says that the change is made: its objects are the collection's.
    #[inline]
    pub fn confirm(&mut self) {
        let local = &mut *self.maker.local;
        local.staged.clear();
        while let Some(object) = local.leaving.pop() {
            local.unlinked.push(object);
        }
    }

    /// Says that the change, unless it has been confirmed, will never be made.
    ///
    /// # Safety
    /// No other thread will use the staged objects.
    #[inline]
    pub unsafe fn abandon(&mut self) {
        self.local.leaving.clear();
        if !self.local.staged.is_empty() {
            // SAFETY: the caller's promise is the same.
            unsafe { self.local.discard_staged() }
        }
    }
}
