//! What the paper leaves to a garbage collector: interval-based reclamation (Wen et al.,
//! PPoPP 2018), with the root as its clock.
//!
//! **The clock.** Each root Version is stamped with one more than the one that it replaces,
//! and the *time* is the stamp of the present one. So the clock costs no write of its own.
//!
//! **An object's life.** It is *born* at one more than a time that its maker has read. An
//! update notes what it unlinks, and when Propagate has passed the root it reads the time,
//! which is when all of that is *retired*. The root of time `t` can reach only objects with
//! `born <= t < retired`.
//!
//! **Reservations.** Each operation takes one of the collection's [`slots`], and says there
//! what must not be freed:
//!
//! | who | reserves | why that is enough |
//! |---|---|---|
//! | an update, from time `t` | all that is retired at `t` or later | what was retired earlier was unlinked before it began |
//! | a query or a snapshot of time `t` | all with `born <= t < retired` | it reads one root Version, and then only what that reaches |
//!
//! A query reserves as an update does until it has read the root, and then narrows that. No
//! loop is needed, so it is wait-free. A user's closure runs as a query, and so does the
//! balanced tree's work on a leaf. The reservation widens again only when that is done.
//!
//! **Freeing.** Retired objects wait in the slot of their update. When it has ended, it reads
//! all the reservations, and frees what none of them covers: see [`collect`]. A snapshot that
//! is in the way moves from its slot to the [`register`], which keeps its objects until it is
//! dropped, if need be for longer than the collection. One that is never in the way touches
//! only its own slot.
//!
//! ```text
//! time             4        5        6        7
//! a Version        born ------------ retired
//! a snapshot of 5           |                       keeps it
//! a query of 6                       |              does not
//! an update from 6                   |--------->    keeps it, as a Node may still lead there
//! ```
//!
//! **Panics.** If a user's code panics in an update, the root may still reach what that has
//! unlinked. Those objects are [`stranded`] until a later update has propagated in its stead.

mod collect;
mod inline;
mod link;
mod nesting;
mod object;
mod pool;
mod prefetch;
mod reading;
mod register;
mod slots;
mod stranded;
mod tail;
mod update;

use std::mem;
use std::sync::Arc;

pub use inline::Inline;
pub use link::Link;
pub use object::{Draft, Erased, Fresh, Object, Ptr, Shared, Unpublished};
pub use prefetch::{prefetch, prefetch_to_write};
pub use reading::Reading;
pub use register::Kept;
pub use slots::State as SlotState;
pub use tail::{Spare, Tail};
pub use update::{Maker, Update};

use crate::sync::Backend;
use crate::sync::trace::Step;
use collect::Retired;
use object::Unlinked;
use slots::{Held, Slots, State};
use stranded::Stranded;
use update::Ended;

/// Proof that the thread may use whatever it reads from the [`Link`]s of one collection.
pub struct Guard<B: Backend> {
    _pin: B::Pin,
}

impl<B: Backend> Guard<B> {
    /// # Safety
    /// The guard is used on one collection only. While it lives, this thread's reservation
    /// covers what is read under it, or no other thread can use that collection.
    #[inline]
    pub unsafe fn new() -> Self {
        Self { _pin: B::pin() }
    }
}

/// The memory of one collection.
///
/// Its methods that take a `root` are unsafe for one reason: that must always be the same
/// field, the collection's root's, which is never null, and is changed only by a Refresh.
pub struct Heap<B: Backend> {
    slots: Slots<B>,
    stranded: Stranded<B>,
    buried: Vec<Retired<Unlinked<B>>>,
}

impl<B: Backend> Default for Heap<B> {
    fn default() -> Self {
        Self {
            slots: Slots::default(),
            stranded: Stranded::default(),
            buried: Vec::new(),
        }
    }
}

impl<B: Backend> Heap<B> {
    /// Reads the root, and reserves what that Version reaches.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline]
    pub unsafe fn read<'h, T: Object>(&'h self, root: &'h Link<T, B>) -> Reading<'h, T, B> {
        // SAFETY: the caller's promise is the same.
        let (mut reading, time) = unsafe { self.open(root) };
        reading.slot.narrow(State::Reading, time);
        reading
    }

    /// Reads the root, and keeps what that Version reaches for as long as the result lives.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline]
    pub unsafe fn keep<T: Object>(&self, root: &Link<T, B>) -> Kept<T, B> {
        // SAFETY: the caller's promise is the same.
        let (Reading { slot, version, .. }, time) = unsafe { self.open(root) };
        let is_crowded = slot.passed_snapshots() >= B::pace().most_kept;
        // SAFETY: the slot reserves the Version, of this time, and is left to the result.
        let kept = unsafe { Kept::new(version, slot.keep(time), time) };
        if is_crowded {
            self.register_snapshots();
        }
        kept
    }

    /// Takes a slot, with an update's reservation, and reads the root and its time.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline]
    unsafe fn open<'h, T: Object>(&'h self, root: &'h Link<T, B>) -> (Reading<'h, T, B>, u64) {
        let slot = self.slots.take();
        // SAFETY: the slot is this heap's. A `Reading` lends only the Version, until it widens.
        let guard = unsafe { Guard::new() };
        let version = root.follow(Step::ReadRoot, &guard);
        let (time, version) = (version.born(), version.ptr());
        let reading = Reading {
            heap: self,
            root,
            version,
            guard,
            slot,
            ended: None,
        };
        (reading, time)
    }

    /// Runs an update, retires what it unlinked, and frees what is due. `structure` is passed
    /// on to `body`, borrowed for as long as the guard.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline]
    pub unsafe fn update<T: Object, S, R>(
        &self,
        root: &Link<T, B>,
        structure: &S,
        body: impl for<'g> FnOnce(&'g S, &mut Update<'g, B>) -> R,
    ) -> R {
        // The update reserves from the time that the slot's last operation left there. To read
        // the present time would mostly cost a miss on the root's cache line.
        let mut slot = self.slots.take();
        // SAFETY: the slot is this heap's, and has an update's reservation.
        let guard = unsafe { Guard::new() };
        let maker = Maker {
            guard: &guard,
            clock: Some(root.clock()),
            time: slot.time(),
            local: slot.for_maker().0,
            narrowed: None,
        };
        let (result, ended) = Update::run(maker, &self.stranded, |update| body(structure, update));
        drop(guard);
        self.leave(slot, ended);
        result
    }

    /// Leaves the slot of an update, having freed what is due.
    #[inline(always)]
    fn leave(&self, mut slot: Held<'_, B>, Ended { time, is_due }: Ended) {
        if is_due {
            slot.narrow(State::Collecting, time);
            collect::after_update(slot, &self.slots);
        } else {
            slot.leave(time);
        }
    }

    /// Whether the root may lag behind an update that has been interrupted.
    #[inline]
    pub fn was_interrupted(&self) -> bool {
        self.stranded.has_any()
    }

    /// Frees all that no snapshot or operation needs, but for what waits in the slots of
    /// operations in progress.
    pub fn reclaim(&self) {
        self.register_snapshots();
        for mut slot in self.slots.idle() {
            collect::sweep(&mut slot, &self.slots, usize::MAX, true);
        }
    }

    /// Frees the slots that snapshots have, unless another thread is at the register.
    #[cold]
    fn register_snapshots(&self) {
        if let Some(register) = self.slots.register() {
            register.try_park(self.slots.snapshots(), Vec::new(), &mut Vec::new());
        }
    }

    /// Hands over live objects, to be freed with the heap or with the last snapshot that
    /// needs them.
    ///
    /// # Safety
    /// The heap is about to be dropped. Each object was allocated for this heap's
    /// collection, has not been unlinked, and is buried once.
    pub unsafe fn bury<T: Object>(&mut self, objects: impl IntoIterator<Item = Ptr<T, B>>) {
        for object in objects {
            // SAFETY: the caller's promise is the same.
            unsafe { self.bury_erased(object.erase()) }
        }
    }

    /// # Safety
    /// As for [`bury`](Self::bury).
    pub unsafe fn bury_erased(&mut self, object: Erased) {
        // SAFETY: with the collection gone only snapshots reach it, and `drop` asks those.
        (self.buried).push(Retired::never(unsafe { Unlinked::of(object) }));
    }
}

impl<B: Backend> Drop for Heap<B> {
    fn drop(&mut self) {
        let (mut objects, mut unreachable) = (Vec::new(), Vec::new());
        let stranded = self.stranded.give_up();
        self.buried.extend(stranded.into_iter().map(Retired::never));
        // SAFETY: no operation is in progress, as each borrows the heap.
        unsafe {
            Retired::split_all(mem::take(&mut self.buried), &mut objects);
            for local in self.slots.take_locals() {
                local.give_up(&mut objects, &mut unreachable);
            }
        }
        match self.slots.register().map(Arc::clone) {
            Some(register) => register.park(self.slots.snapshots(), objects, &mut unreachable),
            // SAFETY: there was never a slot, and so never a snapshot.
            None => unreachable.extend(objects.into_iter().map(|o| unsafe { o.object.doom() })),
        }
    }
}
