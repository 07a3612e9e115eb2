//! An operation that writes: what it allocates, and what it unlinks.

use std::mem;
use std::ops::{Deref, DerefMut};

use super::chores::Chore;
use super::collect::{Local, trim};
use super::link::Clock;
use super::slots::Narrowed;
use super::stranded::{Site, Stranded, Wreck};
use super::{Draft, Erased, Fresh, Guard, Link, Object, Ptr, Shared, Spare, Unlinked, Unpublished};
use crate::raw::sync::Backend;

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

    /// Allocates a copy of the bytes of an object, with as many spare ones.
    ///
    /// # Safety
    /// As for [`Draft::duplicate`].
    #[inline(always)]
    pub unsafe fn duplicate<T: Object>(&mut self, old: Ptr<T, B>) -> Draft<T, B> {
        // SAFETY: the caller's promise is the same.
        unsafe { Draft::duplicate(old, &mut self.local.pool) }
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

    /// Stamps an object that no Version will ever point to, so that no snapshot keeps it.
    ///
    /// # Safety
    /// It is used only under an update's reservation.
    #[inline]
    pub unsafe fn finish_hidden<T: Object>(&mut self, draft: Draft<T, B>) -> Fresh<T, B> {
        // SAFETY: no root of any time reaches it.
        unsafe { draft.finish(u64::MAX) }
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
    #[inline(never)]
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

/// Makes its call if it is dropped, which only unwinding does.
struct Tripwire<'a, 'g, B: Backend, F: FnMut(&mut Update<'g, B>)>(&'a mut Update<'g, B>, F);

impl<'g, B: Backend, F: FnMut(&mut Update<'g, B>)> Drop for Tripwire<'_, 'g, B, F> {
    fn drop(&mut self) {
        (self.1)(self.0);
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
        maker.local.catch_up();
        let mut update = mem::ManuallyDrop::new(Self {
            maker,
            stranded: Some(stranded),
            salvage: None,
        });
        let result = update.or_else(body, Self::interrupt);
        (result, update.end())
    }

    #[inline(always)]
    fn or_else<R>(
        &mut self,
        body: impl FnOnce(&mut Self) -> R,
        unwind: impl FnMut(&mut Self),
    ) -> R {
        let tripwire = Tripwire(self, unwind);
        let result = body(tripwire.0);
        mem::forget(tripwire);
        result
    }

    #[inline(always)]
    fn end(&mut self) -> Ended {
        let time = self.now();
        let is_due = self.local.retire_unlinked(time);
        Ended { time, is_due }
    }

    #[inline(always)]
    fn now(&self) -> u64 {
        self.clock.map_or(0, |clock| clock.read(self.guard))
    }

    /// Where a structure has sites of its own, the root can lag only behind a panic in
    /// [`carry`](Self::carry), which has stranded its objects by now.
    #[cold]
    fn interrupt(&mut self) {
        if self.stranded.is_some_and(|it| it.site.is_some()) {
            self.strand();
        } else if !self.local.unlinked.is_empty() {
            self.end();
        }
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

    /// # Safety
    /// As for [`retire`](Self::retire), of each.
    #[inline(always)]
    pub unsafe fn retire_all(&mut self, objects: impl Iterator<Item = Erased>) {
        // SAFETY: the caller hands over the right to free them.
        (self.local.unlinked).extend(objects.map(|object| unsafe { Unlinked::of(object) }));
    }

    /// Whether the root may lag behind an update that has been interrupted.
    #[inline]
    pub fn follows_a_panic(&self) -> bool {
        self.stranded.is_some_and(Stranded::has_any)
    }

    /// Strands what this update has unlinked so far at the heap's own site, because it cannot
    /// reach the root.
    #[cold]
    pub fn strand(&mut self) {
        if let Some(site) = self.stranded.and_then(|it| it.site.as_ref()) {
            site.put(self.wreck());
        }
    }

    #[cold]
    fn wreck(&mut self) -> Wreck<B> {
        let mut wreck = self.salvage.take().unwrap_or_default();
        if let Some(stranded) = self.stranded {
            wreck.absorb(stranded.wreck(mem::take(&mut self.local.unlinked)));
        }
        wreck
    }

    /// Takes over what interrupted updates have left at the heap's own site, once `propagate` has
    /// made up for them.
    ///
    /// # Safety
    /// `propagate` carries to the root all that those updates had changed, or strands this one.
    #[cold]
    pub unsafe fn salvage(&mut self, propagate: impl FnOnce(&mut Self)) {
        if let Some(site) = self.stranded.and_then(|it| it.site.as_ref()) {
            // SAFETY: the caller's promise is the same.
            unsafe { self.adopt(site) };
            propagate(self);
            self.absolve();
        }
    }

    /// Takes on what interrupted updates have left at a site.
    ///
    /// # Safety
    /// This update goes on to [`carry`](Self::carry) to the root all that those had changed.
    #[cold]
    pub unsafe fn adopt(&mut self, site: &Site<B>) {
        self.salvage.get_or_insert_default().absorb(site.take());
    }

    /// Runs a Propagate, and so makes up for what has been adopted. If it panics, `strand` gets
    /// that, with all that this update has unlinked, to leave at a site.
    #[inline(always)]
    pub fn carry(&mut self, propagate: impl FnOnce(&mut Self), mut strand: impl FnMut(Wreck<B>)) {
        self.or_else(propagate, |update| strand(update.wreck()));
        if self.salvage.is_some() {
            self.absolve();
        }
    }

    #[cold]
    fn absolve(&mut self) {
        if let Some((wreck, stranded)) = self.salvage.take().zip(self.stranded)
            && wreck.updates > 0
        {
            self.local.unlinked.extend(wreck.objects);
            stranded.cleared(wreck.updates);
        }
    }

    /// Has a later update get the chore, once this one and all that are in progress have ended.
    pub fn put_off(&mut self, chore: Chore<B>) {
        let now = self.now();
        self.local.chores.push(chore, now);
    }

    /// A chore that need wait no longer, unless there are only a few.
    #[inline]
    pub fn next_chore(&mut self) -> Option<Chore<B>> {
        self.local.chores.pop(B::pace().spare_nodes)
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
        local.unlinked.append(&mut local.leaving);
        trim(&mut local.staged);
        trim(&mut local.leaving);
    }

    /// Says that the change, unless it has been confirmed, will never be made.
    ///
    /// # Safety
    /// No other thread will use the staged objects.
    #[inline]
    pub unsafe fn abandon(&mut self) {
        if !self.local.leaving.is_empty() {
            self.local.leaving.clear();
            trim(&mut self.local.leaving);
        }
        if !self.local.staged.is_empty() {
            // SAFETY: the caller's promise is the same.
            unsafe { self.local.discard_staged() }
        }
    }
}
