//! What the paper leaves to a garbage collector.
//!
//! **Guards.** A query or an update holds one guard from its first read to its last. An
//! object is freed only after a grace period, which outlasts every guard that lived when
//! it started. So what a thread has read stays readable, and no address comes back under
//! its CAS.
//!
//! **Retiring.** A replaced Version is still reachable through the Versions of its
//! ancestors. An update therefore only notes what it unlinks, and all of that is retired
//! when the update ends, after Propagate has passed the root. If user code panics before
//! then, the noted objects are *stranded*: they stay until the collection is dropped.
//!
//! **Freeing.** Retired objects wait, in bags, in the collection's own [`Slots`]. Later
//! updates empty the bags whose grace period is over into a pool, from which the next
//! Versions are made. Dropping the collection frees all that no snapshot needs.
//!
//! **Kept snapshots** hold no guard. The [`keeper`] sets aside, for each, the objects
//! that were alive when it was taken.

mod inline;
mod keeper;
mod link;
mod object;
mod pool;
mod prefetch;
mod register;

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub use inline::Inline;
pub use keeper::Kept;
pub use link::Link;
pub use object::{Draft, Erased, Fresh, InPlace, Object, Ptr, Shared};
pub use prefetch::prefetch;

use crate::sync::trace::Event;
use crate::sync::{Backend, Slots};
use keeper::Keeper;
use object::Garbage;
use pool::Pool;

/// The most bags that an update empties from its own slot, having added one.
const BAGS_AT_ONCE: usize = 4;
/// After this many bags, an update also empties the slots that other threads have left.
const SWEEP_EVERY: usize = 256;

/// Retired objects that share a grace period.
struct Bag<B: Backend> {
    objects: Vec<Garbage<B>>,
    /// The keeper's clock, read after the last of them was retired.
    retired: u64,
    grace: B::Grace,
}

/// What a slot holds.
struct Local<B: Backend> {
    /// What the update in progress has unlinked. If not empty when an update starts,
    /// the one before it panicked.
    unlinked: Vec<Garbage<B>>,
    stranded: Vec<Garbage<B>>,
    retired: Vec<Garbage<B>>,
    bags: VecDeque<Bag<B>>,
    bags_made: usize,
    pool: Pool,
}

impl<B: Backend> Default for Local<B> {
    fn default() -> Self {
        Self {
            unlinked: Vec::new(),
            stranded: Vec::new(),
            retired: Vec::new(),
            bags: VecDeque::new(),
            bags_made: 0,
            pool: Pool::default(),
        }
    }
}

/// The memory of one collection.
pub struct Heap<B: Backend> {
    keeper: Arc<Keeper<B>>,
    slots: Slots<Local<B>>,
    buried: Vec<Garbage<B>>,
    /// Raised for good by the first update that panics. Either value lets an update take
    /// a correct path, so the explorers do not schedule it.
    interrupted: AtomicBool,
}

/// Raises its flag if it is dropped, which only unwinding does.
struct Tripwire<'a>(&'a AtomicBool);

impl Drop for Tripwire<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl<B: Backend> Default for Heap<B> {
    fn default() -> Self {
        Self {
            keeper: Arc::new(Keeper::new()),
            slots: Slots::default(),
            buried: Vec::new(),
            interrupted: AtomicBool::new(false),
        }
    }
}

impl<B: Backend> Heap<B> {
    /// Runs an update under `guard`, and then retires what it unlinked. `structure` is
    /// passed on to `body`, borrowed for as long as the guard.
    #[inline]
    pub fn update<S, R>(
        &self,
        structure: &S,
        guard: B::Guard,
        body: impl for<'g> FnOnce(&'g S, &mut Update<'g, B>) -> R,
    ) -> R {
        let mut slot = self.slots.take::<B>();
        let local = &mut *slot;
        if !local.unlinked.is_empty() {
            local.stranded.append(&mut local.unlinked);
        }
        let mut update = Update {
            guard: &guard,
            born: self.keeper.now(),
            local,
        };
        let tripwire = Tripwire(&self.interrupted);
        let result = body(structure, &mut update);
        mem::forget(tripwire);
        for object in &local.unlinked {
            B::trace(|| Event::Retired {
                object: object.address(),
                owned: object.owned_address(),
            });
        }
        local.retired.append(&mut local.unlinked);
        drop(guard);
        if local.retired.len() >= B::BATCH {
            self.collect(local);
        }
        result
    }

    /// Whether an update has ever panicked, and so may have left its change short of the root.
    #[inline]
    pub fn was_interrupted(&self) -> bool {
        self.interrupted.load(SeqCst)
    }

    #[inline(never)]
    fn collect(&self, local: &mut Local<B>) {
        let room = Vec::with_capacity(B::BATCH + B::BATCH / 4);
        let (retired, grace) = (self.keeper.now(), B::start_grace());
        local.bags.push_back(Bag {
            objects: mem::replace(&mut local.retired, room),
            retired,
            grace,
        });
        self.empty_bags(local, BAGS_AT_ONCE);
        local.bags_made += 1;
        if local.bags_made.is_multiple_of(SWEEP_EVERY) {
            for mut idle in self.slots.idle() {
                self.empty_bags(&mut idle, BAGS_AT_ONCE * SWEEP_EVERY);
            }
        }
    }

    fn empty_bags(&self, local: &mut Local<B>, most: usize) {
        for _ in 0..most {
            let Some(bag) = local.bags.front_mut() else {
                return;
            };
            if !B::has_elapsed(&bag.grace) {
                return;
            }
            let (objects, retired) = (mem::take(&mut bag.objects), bag.retired);
            local.bags.pop_front();
            for object in self.keeper.sift(objects, retired) {
                object.recycle(&mut local.pool);
            }
        }
    }

    /// Reads `root`, and keeps all that it reaches alive without a guard.
    pub fn keep<T: Object>(&self, root: &Link<T, B>) -> Kept<T, B> {
        Keeper::keep(&self.keeper, root)
    }

    /// Hands over live objects, to be freed with the heap or with the last snapshot that
    /// needs them.
    ///
    /// # Safety
    /// The heap is about to be dropped. Each object was allocated for this heap's
    /// collection, has not been unlinked, and is buried once.
    pub unsafe fn bury<T: Object>(&mut self, objects: impl IntoIterator<Item = Ptr<T, B>>) {
        // SAFETY: with the collection gone only snapshots reach it, and `drop` sifts it.
        let garbage = |object: Ptr<T, B>| unsafe { Garbage::new(object.erase()) };
        self.buried.extend(objects.into_iter().map(garbage));
    }
}

impl<B: Backend> Drop for Heap<B> {
    fn drop(&mut self) {
        // No operation is in progress, so there is no grace period to wait for.
        let (mut objects, mut unreachable) = (mem::take(&mut self.buried), Vec::new());
        for mut slot in self.slots.idle() {
            let local = &mut *slot;
            objects.append(&mut local.unlinked);
            objects.append(&mut local.stranded);
            objects.append(&mut local.retired);
            for bag in local.bags.drain(..) {
                unreachable.extend(self.keeper.sift(bag.objects, bag.retired));
            }
        }
        // Only now may a destructor run: if it panics, what the slots hold is freed unsifted.
        drop((self.keeper.sift(objects, u64::MAX), unreachable));
    }
}

/// An update in progress.
pub struct Update<'g, B: Backend> {
    guard: &'g B::Guard,
    /// The keeper's clock, read before anything that this update makes.
    born: u64,
    local: &'g mut Local<B>,
}

impl<'g, B: Backend> Update<'g, B> {
    #[inline]
    pub fn guard(&self) -> &'g B::Guard {
        self.guard
    }

    #[inline]
    pub fn alloc<T: Object>(&mut self, value: T) -> Fresh<T, B> {
        Fresh::pooled(value, self.born, &mut self.local.pool)
    }

    /// Allocates an empty object, for the caller to fill.
    #[inline]
    pub fn draft<T: InPlace>(&mut self) -> Draft<T, B> {
        // SAFETY: `init` gets the new object's place, and by `InPlace` leaves a valid `T`.
        unsafe { Draft::new(|place| T::init(place), self.born, &mut self.local.pool) }
    }

    /// Strands what this update has unlinked so far, because it cannot reach the root.
    #[cold]
    pub fn strand(&mut self) {
        self.local.stranded.append(&mut self.local.unlinked);
    }

    /// Frees an object that no other thread has seen.
    #[inline]
    pub fn discard<T: Object>(&mut self, object: Fresh<T, B>) {
        object.into_garbage().recycle(&mut self.local.pool);
    }

    /// Has the object retired when this update ends.
    ///
    /// # Safety
    /// This update unlinked the object, and no other call names it. By the time that the
    /// update ends, no guard pinned later and no snapshot taken later can reach it. For
    /// whatever a Version points to, that takes a Propagate to the root.
    #[inline]
    pub unsafe fn retire<T: Object>(&mut self, object: Ptr<T, B>) {
        // SAFETY: it is dropped only after a grace period and the keeper's `sift`.
        let garbage = unsafe { Garbage::new(object.erase()) };
        self.local.unlinked.push(garbage);
    }
}
