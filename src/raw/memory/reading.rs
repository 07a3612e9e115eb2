//! An operation that starts as a query, and may go on to write.

use super::slots::{Held, State};
use super::update::Ended;
use super::{Guard, Heap, Link, Maker, Object, Ptr, Shared, Update};
use crate::raw::sync::Backend;

/// A root Version that an operation has read, and has reserved.
pub struct Reading<'h, T, B: Backend> {
    pub(super) heap: &'h Heap<B>,
    pub(super) root: &'h Link<T, B>,
    pub(super) version: Ptr<T, B>,
    pub(super) guard: Guard<B>,
    pub(super) slot: Held<'h, B>,
    /// The latest time that it has read, and whether a spell as an update has left a collection due.
    pub(super) ended: Ended,
}

impl<T: Object, B: Backend> Reading<'_, T, B> {
    #[inline]
    pub fn share(&self) -> Shared<'_, T, B> {
        // SAFETY: the slot reserves it for as long as `self` is borrowed.
        unsafe { Shared::new(self.version) }
    }

    #[inline]
    pub fn get(&self) -> &T {
        self.share().get()
    }

    /// The latest time that it has read.
    #[inline]
    pub fn time(&self) -> u64 {
        self.ended.time
    }

    /// The means to make objects, with the reservation as it is.
    #[inline(always)]
    pub fn maker(&mut self) -> Maker<'_, B> {
        let time = self.time();
        let (local, narrowed) = self.slot.for_maker();
        Maker {
            guard: &self.guard,
            clock: Some(self.root.clock()),
            time,
            local,
            narrowed,
        }
    }

    /// Widens the reservation to an update's, runs `body`, and retires what that unlinked. The
    /// Version stays reserved, so none of its addresses can have been used again.
    #[inline(always)]
    pub fn widened<'r, R>(&'r mut self, body: impl FnOnce(&mut Update<'r, B>) -> R) -> R {
        self.slot.widen();
        let time = self.time();
        let maker = Maker {
            guard: &self.guard,
            clock: Some(self.root.clock()),
            time,
            local: self.slot.for_maker().0,
            narrowed: None,
        };
        let (result, ended) = Update::run(maker, &self.heap.stranded, body);
        self.ended.time = ended.time;
        self.ended.is_due |= ended.is_due;
        result
    }

    /// Becomes a query of a later root Version.
    ///
    /// # Safety
    /// The Version was read from the root since the reservation was last widened. Nothing else
    /// that was read before is used again.
    #[inline]
    pub unsafe fn advance(&mut self, version: Ptr<T, B>) {
        self.version = version;
        let time = self.share().born();
        self.slot.narrow(State::Reading, time);
        // A root that is later still was read only after this one.
        self.ended.time = time;
    }

    /// Ends the operation, and if it has written, frees what is due.
    #[inline(always)]
    pub fn finish(self) {
        drop(self.guard);
        self.heap.leave(self.slot, self.ended);
    }

    /// Goes on as [`Heap::update`]. `body` gets the Version too.
    #[inline]
    pub fn update<S, R>(
        mut self,
        structure: &S,
        body: impl for<'g> FnOnce(&'g S, &'g T, &mut Update<'g, B>) -> R,
    ) -> R {
        let version = self.version;
        // SAFETY: the wider reservation covers all that the narrow one did.
        let result = self.widened(|update| body(structure, unsafe { version.get() }, update));
        self.finish();
        result
    }
}
