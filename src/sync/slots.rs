//! Working space for each update in progress, owned by the collection.
//!
//! A thread returns to the slot that it had last, so in effect each running thread has
//! its own. Unlike thread-local storage, all of it can be emptied when the collection is
//! dropped. No algorithm depends on which slot a thread gets, so the explorers do not
//! schedule these atomics.

use std::cell::Cell;
use std::iter;

use crossbeam_utils::CachePadded;

use super::try_lock::Held;
use super::{Backend, Lazy, Native, TryLock};

const CHUNK: usize = 8;

type Slot<T> = CachePadded<TryLock<T, Native>>;

/// A list of slots, as long as the most updates that were ever in progress at once.
pub struct Slots<T> {
    chunk: [Lazy<Slot<T>, Native>; CHUNK],
    rest: Lazy<Slots<T>, Native>,
}

thread_local! {
    /// Has no destructor, so it also works while other thread-locals are destroyed.
    static LAST_SLOT: Cell<usize> = const { Cell::new(0) };
}

impl<T> Default for Slots<T> {
    fn default() -> Self {
        Self {
            chunk: Default::default(),
            rest: Lazy::default(),
        }
    }
}

impl<T: Default> Slots<T> {
    /// Takes a free slot, making one if need be.
    #[inline]
    pub fn take<B: Backend>(&self) -> Held<'_, T, Native> {
        // An explorer needs each execution to be independent of the one before.
        let last = if B::EXPLORED { 0 } else { LAST_SLOT.get() };
        self.slot(last).try_hold().unwrap_or_else(|| self.probe())
    }

    #[cold]
    fn probe(&self) -> Held<'_, T, Native> {
        let mut index = 0;
        loop {
            if let Some(held) = self.slot(index).try_hold() {
                LAST_SLOT.set(index);
                return held;
            }
            index += 1;
        }
    }

    #[inline]
    fn slot(&self, index: usize) -> &Slot<T> {
        let slots = (0..index / CHUNK).fold(self, |slots, _| slots.rest.get_or_init(Self::default));
        slots.chunk[index % CHUNK].get_or_init(|| CachePadded::new(TryLock::new(T::default())))
    }

    /// Takes, one after another, the slots that are not in use.
    pub fn idle(&self) -> impl Iterator<Item = Held<'_, T, Native>> {
        iter::successors(Some(self), |slots| slots.rest.get())
            .flat_map(|slots| &slots.chunk)
            .filter_map(|slot| slot.get()?.try_hold())
    }
}
