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
//! only its own slot. An object with a destructor does not wait for a later update: it is left as
//! [`mail`] with each operation that holds it up, and the last of those frees it.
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

mod chores;
mod collect;
mod inline;
mod link;
mod mail;
mod nesting;
mod object;
mod pool;
mod prefetch;
mod reading;
mod register;
mod retired;
mod slots;
mod stranded;
mod survey;
mod sweep;
mod table;
mod tail;
#[cfg(test)]
mod tests;
mod update;

use std::sync::Arc;

pub use chores::Chore;
pub use inline::Inline;
pub use link::Link;
pub use object::{Draft, Erased, Fresh, Object, Ptr, Shared, Unpublished};
pub use prefetch::{prefetch, prefetch_to_write};
pub use reading::Reading;
pub use register::Kept;
pub use slots::State as SlotState;
pub use stranded::{Site, Wreck};
pub use tail::{Spare, Tail, aligned, aligned_to};
pub use update::{Maker, Update};

use crate::raw::sync::Backend;
use crate::raw::sync::trace::Step;
use object::Unlinked;
use retired::Retired;
use slots::{Held, State};
use stranded::Stranded;
use table::Slots;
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

/// How much of a root Version to load at once, as another core may just have written it.
pub const ROOT_BYTES: usize = 256;

type Buried<B> = Vec<Retired<Unlinked<B>>>;

/// The memory of one collection.
///
/// Its methods that take a `root` are unsafe for one reason: that must always be the same
/// field, the collection's root's, which is never null, and is changed only by a Refresh.
pub struct Heap<B: Backend> {
    slots: Slots<B>,
    stranded: Stranded<B>,
    /// Boxed, as it is empty until the drop and a small collection should be small.
    buried: Option<Box<Buried<B>>>,
}

impl<B: Backend> Heap<B> {
    /// The heap of a structure that makes up for all interrupted updates at once, by
    /// [`Update::salvage`]. It is told whether keys, values or summaries may have destructors.
    pub fn new(has_destructors: bool) -> Self {
        Self::with_site(has_destructors, Some(Site::default()))
    }

    /// The same, for a structure whose Nodes are [`Site`]s. Between a change and the end of its
    /// Propagate, a user's code runs only in [`Update::carry`].
    pub fn with_sites_in_nodes(has_destructors: bool) -> Self {
        Self::with_site(has_destructors, None)
    }

    fn with_site(has_destructors: bool, site: Option<Site<B>>) -> Self {
        Self {
            slots: Slots::new(has_destructors),
            stranded: Stranded::new(site),
            buried: None,
        }
    }

    /// Reads the root, and reserves what that Version reaches.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline(always)]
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
        if self.slots.take_crowding(&slot) {
            // SAFETY: the slot has just been opened for the Version, of this time.
            return unsafe { self.keep_in_a_crowd(slot, version, time) };
        }
        // SAFETY: as above.
        unsafe { self.keep_in(slot, version, time) }
    }

    /// # Safety
    /// The slot has had an update's reservation since before the Version was read from the root.
    #[inline(always)]
    unsafe fn keep_in<T>(&self, slot: Held<'_, B>, version: Ptr<T, B>, time: u64) -> Kept<T, B> {
        // SAFETY: the slot reserves the Version, of this time, and is left to the result.
        let kept = unsafe { Kept::new(version, slot.keep(time), time) };
        if self.slots.has_destructors {
            mail::receive(kept.slot(), &self.slots);
        }
        kept
    }

    /// Frees the slots that snapshots have. If another thread is at the register, this snapshot
    /// queues for that in place of taking one more.
    ///
    /// # Safety
    /// As for [`keep_in`](Self::keep_in).
    #[cold]
    unsafe fn keep_in_a_crowd<T>(
        &self,
        slot: Held<'_, B>,
        root: Ptr<T, B>,
        time: u64,
    ) -> Kept<T, B> {
        let mut unreachable = Vec::new();
        if slot.slot().register.try_admit(time, &mut unreachable) {
            // SAFETY: the register has a snapshot of this time, which is left to the result.
            let kept = unsafe { Kept::new(root, Arc::clone(slot.slot()), time) };
            slot.leave(time);
            drop(unreachable);
            return kept;
        }
        // SAFETY: the caller's promise is the same.
        let kept = unsafe { self.keep_in(slot, root, time) };
        sweep::register_snapshots(&self.slots);
        kept
    }

    /// Takes a slot, with an update's reservation, and reads the root and its time.
    ///
    /// # Safety
    /// See [`Heap`].
    #[inline(always)]
    unsafe fn open<'h, T: Object>(&'h self, root: &'h Link<T, B>) -> (Reading<'h, T, B>, u64) {
        let slot = self.slots.take();
        // SAFETY: the slot is this heap's. A `Reading` lends only the Version, until it widens.
        let guard = unsafe { Guard::new() };
        let version = root.follow(Step::ReadRoot, &guard);
        version.ptr().prefetch(ROOT_BYTES);
        let (time, version) = (version.born(), version.ptr());
        let reading = Reading {
            heap: self,
            root,
            version,
            guard,
            slot,
            ended: Ended {
                time,
                is_due: false,
            },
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
    /// operations in progress. Returns the chores that need wait no longer, for the caller to do.
    pub fn reclaim(&self) -> Vec<Chore<B>> {
        sweep::register_snapshots(&self.slots);
        sweep::sweep_all(&self.slots)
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
        self.buried
            .get_or_insert_default()
            .push(Retired::never(unsafe { Unlinked::of(object) }));
    }

    /// Hands over what is stranded at a site.
    ///
    /// # Safety
    /// The heap is about to be dropped. The site is of its collection, and is buried once.
    pub unsafe fn bury_site(&mut self, site: &Site<B>) {
        // SAFETY: the caller's promise is the same.
        let stranded = unsafe { site.give_up() };
        self.buried
            .get_or_insert_default()
            .extend(stranded.into_iter().map(Retired::never));
    }
}

impl<B: Backend> Drop for Heap<B> {
    fn drop(&mut self) {
        let (mut objects, mut unreachable) = (Vec::new(), Vec::new());
        // SAFETY: no operation is in progress, as each borrows the heap.
        unsafe {
            if let Some(site) = self.stranded.site.take() {
                self.bury_site(&site);
            }
            Retired::split_all(*self.buried.take().unwrap_or_default(), &mut objects);
            for slot in self.slots.all() {
                slot.mail.give_up(&mut objects);
                if let Some(local) = slot.take_local() {
                    local.give_up(&mut objects, &mut unreachable);
                }
            }
        }
        match self.slots.register().map(Arc::clone) {
            Some(register) => register.park(self.slots.snapshots(), objects, &mut unreachable),
            // SAFETY: there was never a slot, and so never a snapshot.
            None => unreachable.extend(objects.into_iter().map(|o| unsafe { o.object.doom() })),
        }
    }
}
