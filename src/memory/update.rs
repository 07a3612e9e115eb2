//! An update in progress: what it allocates, and what it unlinks.

use std::mem;

use super::collect::{self, Local};
use super::link::Clock;
use super::slots::{Held, State};
use super::{Draft, Fresh, Guard, Heap, Link, Object, Ptr, Shared, Spare, Unlinked};
use crate::sync::trace::Step;
use crate::sync::{Backend, Word};

pub struct Update<'g, B: Backend> {
    guard: &'g Guard<B>,
    /// `None` while the collection is being built.
    clock: Option<Clock<'g, B>>,
    /// The time when it was last read.
    time: u64,
    local: &'g mut Local<B>,
}

/// Raises its flag if it is dropped, which only unwinding does.
struct Tripwire<'a, B: Backend>(&'a Word<B>);

impl<B: Backend> Drop for Tripwire<'_, B> {
    fn drop(&mut self) {
        self.0.swap(Step::Interrupt, 1);
    }
}

/// The rest of [`Heap::update`], once the slot has an update's reservation.
#[inline]
pub(super) fn run<B: Backend, S, R>(
    heap: &Heap<B>,
    mut slot: Held<'_, B>,
    guard: Guard<B>,
    clock: Clock<'_, B>,
    structure: &S,
    body: impl for<'g> FnOnce(&'g S, &mut Update<'g, B>) -> R,
) -> R {
    let time = slot.time();
    let local = slot.local().get_or_insert_with(Box::default);
    local.strand();
    let mut update = Update {
        guard: &guard,
        clock: Some(clock),
        time,
        local,
    };
    let tripwire = Tripwire::<B>(&heap.interrupted);
    let result = body(structure, &mut update);
    mem::forget(tripwire);
    let now = clock.read(&guard);
    let is_due = local.retire_unlinked(now);
    drop(guard);
    if is_due {
        slot.narrow(State::Collecting, now);
        collect::after_update(slot, &heap.slots);
    } else {
        slot.leave(now);
    }
    result
}

impl<'g, B: Backend> Update<'g, B> {
    /// Lets `build` make the objects of a collection that does not exist yet.
    ///
    /// # Safety
    /// `build` reads no other collection's links, and retires nothing.
    pub unsafe fn building<R>(build: impl for<'b> FnOnce(&mut Update<'b, B>) -> R) -> R {
        build(&mut Update {
            // SAFETY: no other thread can use what is being built.
            guard: &unsafe { Guard::new() },
            clock: None,
            time: 0,
            local: &mut Local::default(),
        })
    }

    #[inline]
    pub fn guard(&self) -> &'g Guard<B> {
        self.guard
    }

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

    /// Stamps an object that is complete. One with a destructor may own a snapshot that a
    /// user's code has only just taken. It must be born later than that, or each would keep
    /// the other for ever.
    #[inline]
    pub fn finish<T: Object>(&mut self, draft: Draft<T, B>) -> Fresh<T, B> {
        if T::DROPS
            && let Some(clock) = self.clock
        {
            self.time = clock.read(self.guard);
        }
        // SAFETY: the root of a time that has been read cannot reach a new object.
        unsafe { draft.finish(self.time + 1) }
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

    /// Frees an object that no other thread has seen.
    #[inline]
    pub fn discard<T: Object>(&mut self, object: Fresh<T, B>) {
        // SAFETY: `object` was the only way to it, and is consumed.
        unsafe { self.local.discard(Unlinked::new(object.publish())) }
    }

    /// Has the object retired when this update ends.
    ///
    /// # Safety
    /// This update unlinked the object, and no other call names it. By the time that the
    /// update ends, no operation that starts later can reach it. For whatever a Version points
    /// to, that takes a Propagate to the root.
    #[inline]
    pub unsafe fn retire<T: Object>(&mut self, object: Ptr<T, B>) {
        // SAFETY: the caller hands over the right to free it.
        self.local.unlinked.push(unsafe { Unlinked::new(object) });
    }

    /// Strands what this update has unlinked so far, because it cannot reach the root.
    #[cold]
    pub fn strand(&mut self) {
        self.local.strand();
    }

    /// Adds an object to a change that may yet be abandoned. If it is, the object is freed,
    /// but not before the update ends.
    #[inline]
    pub fn stage<T: Object>(&mut self, object: Fresh<T, B>) -> Shared<'g, T, B> {
        let object = object.publish();
        // SAFETY: `object` was the only way to it. It is freed when the update has ended, or
        // retired by an update that ends after the change has been made.
        unsafe {
            self.local.staged.push(Unlinked::new(object));
            Shared::new(object)
        }
    }

    /// Has the object retired if the change is made.
    ///
    /// # Safety
    /// If the change is made, as for [`retire`](Self::retire).
    #[inline]
    pub unsafe fn stage_retirement<T: Object>(&mut self, object: Ptr<T, B>) {
        // SAFETY: it is forgotten unless the change is made.
        self.local.leaving.push(unsafe { Unlinked::new(object) });
    }

    /// Says that the change is made: its objects are the collection's.
    #[inline]
    pub fn confirm(&mut self) {
        self.local.staged.clear();
        self.local.unlinked.append(&mut self.local.leaving);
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
