//! The table of a collection's slots: about one for each operation that was ever in progress at
//! once.
//!
//! A thread returns to the slot that it had last, so in effect each running thread has its
//! own. Unlike thread-local storage, all can be emptied when the collection is dropped.
//!
//! The first few slots are in the table itself, and the others in blocks that double in size. A
//! slot cannot be freed, as threads come to it with no reservation. But a block that a crowd has
//! left is put *to rest*, and surveys then pass it over:
//!
//! 1. A thread writes a token of its own into the block's word.
//! 2. It takes each slot in turn, and leaves it empty. If it cannot, it gives up.
//! 3. It tries a CAS from its token to [`RESTING`].
//!
//! An operation that has taken a slot of a block reads that word before anything else, and makes
//! it [`AWAKE`]. So either step 2 finds the slot taken, or step 3 fails, or the operation wakes
//! the block before it reads the root.

use std::cell::Cell;
use std::sync::Arc;
use std::{array, iter, ptr};

use super::register::Register;
use super::slots::{Held, Listed, Slot, State};
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Pointer, Word};

/// The slots that are in no block.
const FIRST: usize = 4;

const AWAKE: u64 = 0;
const RESTING: u64 = 1;

/// From `Arc::into_raw` of a slot, or null, as all later ones then are.
struct SlotPointer<B: Backend>(Pointer<B>);

impl<B: Backend> Default for SlotPointer<B> {
    fn default() -> Self {
        Self(Pointer::<B>::new(ptr::null_mut()))
    }
}

impl<B: Backend> SlotPointer<B> {
    #[inline]
    fn slot(&self) -> Option<Listed<'_, B>> {
        // SAFETY: the pointer is this table's.
        unsafe { Listed::new(self.0.load(Step::FindSlot)) }
    }

    /// A new slot is held before it is published, so no other thread can take it first.
    fn fill(&self, slot: Slot<B>, state: State) -> Result<Held<'_, B>, State> {
        let slot = Arc::into_raw(Arc::new(slot));
        let raw = slot.cast_mut().cast();
        if self.0.cas(Step::FindSlot, ptr::null_mut(), raw).is_err() {
            // SAFETY: no other thread has seen it.
            drop(unsafe { Arc::from_raw(slot) });
            return Err(State::Updating);
        }
        // SAFETY: it is in the table now, and was made in this state.
        Ok(unsafe { Listed::new(raw).expect("it is not null").held(state, 0) })
    }
}

impl<B: Backend> Drop for SlotPointer<B> {
    fn drop(&mut self) {
        let slot = self.0.peek().cast::<Slot<B>>();
        if !slot.is_null() {
            // SAFETY: this is the table's own count.
            drop(unsafe { Arc::from_raw(slot) });
        }
    }
}

/// Null, or the next block from `Box::into_raw`.
struct More<B: Backend>(Pointer<B>);

impl<B: Backend> Default for More<B> {
    fn default() -> Self {
        Self(Pointer::<B>::new(ptr::null_mut()))
    }
}

impl<B: Backend> More<B> {
    #[inline]
    fn block(&self) -> Option<&Block<B>> {
        // SAFETY: once installed, it lives as long as `self`.
        unsafe { self.0.load(Step::FindSlot).cast::<Block<B>>().as_ref() }
    }

    fn grow(&self, len: usize) -> &Block<B> {
        let mine = Box::into_raw(Box::new(Block::<B> {
            word: Word::<B>::new(AWAKE),
            places: (0..len).map(|_| SlotPointer::default()).collect(),
            more: Self::default(),
        }));
        let theirs = self.0.cas(Step::FindSlot, ptr::null_mut(), mine.cast());
        // SAFETY: the loser was never published, and the winner lives as long as `self`.
        unsafe {
            &*theirs.err().map_or(mine, |theirs| {
                drop(Box::from_raw(mine));
                theirs.cast()
            })
        }
    }
}

impl<B: Backend> Drop for More<B> {
    fn drop(&mut self) {
        let block = self.0.peek().cast::<Block<B>>();
        if !block.is_null() {
            // SAFETY: it came from `Box::into_raw`, and no borrow of the table is left.
            drop(unsafe { Box::from_raw(block) });
        }
    }
}

/// It has as many places as there are before it.
struct Block<B: Backend> {
    /// [`AWAKE`], [`RESTING`], or the token of a thread that would put it to rest.
    word: Word<B>,
    places: Box<[SlotPointer<B>]>,
    more: More<B>,
}

impl<B: Backend> Block<B> {
    fn wake(&self) {
        if self.word.load(Step::Rest) != AWAKE {
            self.word.swap(Step::Rest, AWAKE);
        }
    }
}

pub struct Slots<B: Backend> {
    first: [SlotPointer<B>; FIRST],
    more: More<B>,
    /// Whether the collection's keys, values or summaries may have destructors.
    pub has_destructors: bool,
}

// Neither has a destructor, so they also work while other thread-locals are destroyed.
thread_local! {
    static LAST_SLOT: Cell<usize> = const { Cell::new(0) };
    /// Whether the thread has passed many snapshots on its way to a slot, in whatever operation.
    static HAS_MET_CROWD: Cell<bool> = const { Cell::new(false) };
}

impl<B: Backend> Slots<B> {
    pub fn new(has_destructors: bool) -> Self {
        Self {
            first: array::from_fn(|_| SlotPointer::default()),
            more: More::default(),
            has_destructors,
        }
    }

    /// Takes a free slot, or makes one, with an update's reservation.
    #[inline(always)]
    pub fn take(&self) -> Held<'_, B> {
        let mut held = self.take_as(State::Updating);
        held.post = self.has_destructors.then_some(self);
        held
    }

    #[inline(always)]
    pub fn take_as(&self, state: State) -> Held<'_, B> {
        // An explorer needs each execution to be independent of the one before.
        let last = if B::EXPLORED { 0 } else { LAST_SLOT.get() };
        let slot = self.first.get(last).and_then(SlotPointer::slot);
        match slot.map(|slot| slot.try_take(state)) {
            Some(Ok(held)) => held,
            taken => self.take_another(last, taken.is_some(), state),
        }
    }

    /// Goes on when the thread has not got its last slot among the first. It moves out of a block that is wanted for rest.
    #[inline(never)]
    fn take_another(&self, index: usize, was_taken: bool, state: State) -> Held<'_, B> {
        if index < FIRST {
            return self.probe(was_taken, state);
        }
        let block = self.blocks().find(|block| index < 2 * block.places.len());
        let slot = block.and_then(|block| block.places[index - block.places.len()].slot());
        let Some((block, slot)) = block.zip(slot) else {
            return self.probe(false, state);
        };
        if block.word.peek() == AWAKE
            && let Ok(held) = slot.try_take(state)
        {
            block.wake();
            return held;
        }
        self.probe(true, state)
    }

    /// Tries each slot once. A thread `moves` to the one that it gets if its own was taken,
    /// and not if this collection merely has fewer slots than another.
    #[cold]
    #[inline(never)]
    fn probe(&self, moves: bool, state: State) -> Held<'_, B> {
        let (mut block, mut passed_snapshots) = (None::<&Block<B>>, 0);
        for index in 0usize.. {
            if index >= FIRST && index.is_power_of_two() {
                let more = block.map_or(&self.more, |block| &block.more);
                block = Some(more.block().unwrap_or_else(|| more.grow(index)));
            }
            let place = match block {
                Some(block) => &block.places[index - block.places.len()],
                None => &self.first[index],
            };
            let register = || self.register().map_or_else(Arc::default, Arc::clone);
            let taken = match place.slot() {
                Some(slot) => slot.try_take(state),
                None => place.fill(Slot::new(index, state, register()), state),
            };
            match taken {
                Ok(mut held) => {
                    block.inspect(|block| block.wake());
                    if moves {
                        LAST_SLOT.set(index);
                    }
                    held.is_crowded = passed_snapshots >= B::pace().most_kept;
                    if held.is_crowded && !B::EXPLORED {
                        HAS_MET_CROWD.set(true);
                    }
                    return held;
                }
                Err(state) => passed_snapshots += usize::from(state == State::Kept),
            }
        }
        unreachable!("there are fewer threads than numbers")
    }

    /// Whether snapshots should leave their slots, as this thread has had to pass many. If so, it
    /// looks for its next slot from the first on.
    #[inline]
    pub fn take_crowding(&self, held: &Held<'_, B>) -> bool {
        let is_crowded = held.is_crowded || (!B::EXPLORED && HAS_MET_CROWD.get());
        if is_crowded {
            HAS_MET_CROWD.set(false);
            LAST_SLOT.set(0);
        }
        is_crowded
    }

    #[inline]
    fn blocks(&self) -> impl Iterator<Item = &Block<B>> {
        iter::successors(self.more.block(), |block| block.more.block())
    }

    /// The slots that are not at rest, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Listed<'_, B>> {
        let (mut places, mut more) = (self.first.iter(), &self.more);
        iter::from_fn(move || {
            loop {
                if let Some(place) = places.next() {
                    return place.slot();
                }
                let block = more.block()?;
                more = &block.more;
                if block.word.load(Step::Rest) != RESTING {
                    places = block.places.iter();
                }
            }
        })
    }

    /// Tries to put to rest the blocks that have no slot before `from`. `empty` gets each of their
    /// slots, and returns whether it has left nothing there.
    pub fn rest(
        &self,
        from: usize,
        own: &Held<'_, B>,
        mut empty: impl FnMut(&mut Held<'_, B>) -> bool,
    ) {
        // No other thread has this token, for as long as this one has its slot.
        let token = RESTING + 1 + own.slot().index as u64;
        for block in self.blocks().filter(|block| block.places.len() >= from) {
            if block.word.load(Step::Rest) == RESTING {
                continue;
            }
            block.word.swap(Step::Rest, token);
            let mut taken = (block.places.iter().map_while(SlotPointer::slot))
                .map(|slot| slot.try_take(State::Collecting));
            if taken.all(|held| held.is_ok_and(|mut held| empty(&mut held))) {
                _ = block.word.cas(Step::Rest, token, RESTING);
            }
        }
    }

    /// The collection's register, which is made with its first slot.
    #[inline]
    pub fn register(&self) -> Option<&Arc<Register<B>>> {
        let first = self.first[0].0.load(Step::FindSlot).cast::<Slot<B>>();
        // SAFETY: once installed, a slot lives as long as `self`.
        unsafe { first.as_ref() }.map(|slot| &slot.register)
    }

    /// Takes, one after another, the slots that are free and not at rest.
    pub fn idle(&self) -> impl Iterator<Item = Held<'_, B>> {
        (self.iter()).filter_map(|slot| slot.try_take(State::Collecting).ok())
    }

    /// The slots that snapshots have, each with its time.
    pub fn snapshots(&self) -> Vec<(Arc<Slot<B>>, u64)> {
        let kept = |slot: Listed<'_, B>| match slot.survey() {
            (State::Kept, time) => Some((Arc::clone(&slot), time)),
            _ => None,
        };
        self.iter().filter_map(kept).collect()
    }

    /// Every slot, while no operation is in progress.
    pub fn all(&mut self) -> impl Iterator<Item = Listed<'_, B>> {
        let later = self.blocks().flat_map(|block| &block.places);
        self.first.iter().chain(later).map_while(SlotPointer::slot)
    }
}
