//! The slots of a collection: one for each operation in progress, with its reservation and
//! the garbage that updates have left there.
//!
//! A thread returns to the slot that it had last, so in effect each running thread has its
//! own. Unlike thread-local storage, all can be emptied when the collection is dropped.

use std::cell::{Cell, UnsafeCell};
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ops::Deref;
use std::sync::Arc;
use std::{array, iter, ptr};

use super::collect::Local;
use super::register::Register;
use crate::sync::trace::{Event, Remark, Step};
use crate::sync::{Backend, Pointer, Word};

/// What a slot's holder is doing. The slot's word has that and a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// There is no holder. The time is one that has been, for the next holder to start from.
    Free,
    /// It collects garbage, and reserves nothing.
    Collecting,
    /// It reserves all that is retired at this time or later.
    Updating,
    /// It reserves what the root of this time reaches.
    Reading,
    /// The same, for a snapshot, which the register may take over.
    Kept,
}

impl State {
    /// The time has 61 bits, which at a billion updates a second last for 73 years.
    #[inline]
    fn at(self, time: u64) -> u64 {
        time << 3 | self as u64
    }

    /// What a word says, and its time.
    #[inline]
    pub fn of(word: u64) -> (Self, u64) {
        let state = match word & 7 {
            0 => Self::Free,
            1 => Self::Collecting,
            2 => Self::Updating,
            3 => Self::Reading,
            _ => Self::Kept,
        };
        (state, word >> 3)
    }
}

/// It has a cache line of its own.
#[repr(align(64))]
pub struct Slot<B: Backend> {
    word: Word<B>,
    /// Only for the [`Held`] of this slot.
    local: UnsafeCell<Option<Box<Local<B>>>>,
    /// The same in all slots. A snapshot reaches it from here, so that it counts no reference
    /// on a cache line that other threads use.
    pub register: Arc<Register<B>>,
}

// SAFETY: the word lets one thread at a time reach `local`, which is thus sent, not shared.
unsafe impl<B: Backend> Sync for Slot<B> {}

impl<B: Backend> Slot<B> {
    #[inline]
    pub fn survey(&self) -> (State, u64) {
        State::of(self.word.load(Step::Survey))
    }

    /// Frees the slot if a snapshot of this time has it. Snapshots of one time are all alike,
    /// so it does not matter which.
    #[inline]
    pub fn release_snapshot(&self, step: Step, time: u64) -> bool {
        let (kept, free) = (State::Kept.at(time), State::Free.at(time));
        self.word.cas(step, kept, free).is_ok()
    }
}

/// The list's own reference to a slot, lent.
pub struct Listed<'h, B: Backend>(ManuallyDrop<Arc<Slot<B>>>, PhantomData<&'h Slots<B>>);

impl<B: Backend> Deref for Listed<'_, B> {
    type Target = Arc<Slot<B>>;

    #[inline]
    fn deref(&self) -> &Arc<Slot<B>> {
        &self.0
    }
}

impl<'h, B: Backend> Listed<'h, B> {
    /// # Safety
    /// The pointer is null, or is in a list that lives for `'h`.
    #[inline]
    unsafe fn new(raw: *mut ()) -> Option<Self> {
        // SAFETY: it came from `Arc::into_raw`, and the list's count is not given up.
        let slot = || ManuallyDrop::new(unsafe { Arc::from_raw(raw.cast_const().cast()) });
        (!raw.is_null()).then(|| Self(slot(), PhantomData))
    }

    /// On failure, says what the holder is doing.
    #[inline]
    fn try_take(self, state: State) -> Result<Held<'h, B>, State> {
        let (_, time) = State::of(self.word.peek());
        match (self.word).cas(Step::TakeSlot, State::Free.at(time), state.at(time)) {
            Ok(()) => Ok(self.held(state, time)),
            Err(found) => Err(State::of(found).0),
        }
    }

    #[inline]
    fn held(self, state: State, time: u64) -> Held<'h, B> {
        let held = Held {
            slot: self,
            state,
            time,
            passed_snapshots: 0,
        };
        held.report();
        held
    }
}

/// A slot that this thread has. It is freed if dropped.
pub struct Held<'h, B: Backend> {
    slot: Listed<'h, B>,
    state: State,
    time: u64,
    passed_snapshots: u32,
}

impl<B: Backend> Held<'_, B> {
    #[inline]
    pub fn time(&self) -> u64 {
        self.time
    }

    /// How many slots the thread tried, and found snapshots in, before it got this one.
    #[inline]
    pub fn passed_snapshots(&self) -> usize {
        self.passed_snapshots as usize
    }

    /// Reserves less than before.
    #[inline]
    pub fn narrow(&mut self, state: State, time: u64) {
        self.store(Step::Narrow, state, time);
        self.report();
    }

    /// Tells the trace what the slot reserves, even where its steps are hidden.
    #[inline(always)]
    fn report(&self) {
        if self.state != State::Collecting {
            let word = self.state.at(self.time);
            B::trace(|| Event::Remark(Remark::Reserves { word }));
        }
    }

    /// A release is enough. A thread that misses the store only frees less. One that sees it
    /// sees all that this thread has done with the objects, and with `local`.
    #[inline]
    fn store(&mut self, step: Step, state: State, time: u64) {
        let old = self.state.at(self.time);
        (self.state, self.time) = (state, time);
        self.slot.word.release(step, old, state.at(time));
    }

    /// Turns a query's reservation into an update's, before any Node is read.
    #[inline]
    pub fn widen(&mut self) {
        if self.state != State::Updating {
            self.state = State::Updating;
            self.slot.word.swap(Step::Widen, self.state.at(self.time));
            self.report();
        }
    }

    /// What a maker of objects needs: the slot's pool and lists, and its word if that reserves
    /// only what a query does.
    #[inline(always)]
    pub fn for_maker(&mut self) -> (&mut Local<B>, Option<Narrowed<'_, B>>) {
        let (word, time, data) = (&self.slot.word, self.time, self.slot.local.get());
        B::trace(|| Event::Exclusive { data: data.addr() });
        // SAFETY: this is the slot's only `Held`, and it is borrowed mutably.
        let local = unsafe { &mut *data }.get_or_insert_with(Box::default);
        let narrowed = (self.state == State::Reading).then_some(Narrowed { word, time });
        (local, narrowed)
    }

    /// Frees the slot, with a later time for its next holder to start from.
    #[inline]
    pub fn leave(mut self, time: u64) {
        self.store(Step::LeaveSlot, State::Free, time);
        mem::forget(self);
    }

    /// Leaves the slot to a snapshot of this time.
    #[inline]
    pub fn keep(mut self, time: u64) -> Arc<Slot<B>> {
        let slot = Arc::clone(&self.slot);
        self.narrow(State::Kept, time);
        mem::forget(self);
        slot
    }

    #[inline]
    pub fn local(&mut self) -> &mut Option<Box<Local<B>>> {
        let data = self.slot.local.get();
        B::trace(|| Event::Exclusive { data: data.addr() });
        // SAFETY: this is the slot's only `Held`, and it is borrowed mutably.
        unsafe { &mut *data }
    }
}

impl<B: Backend> Drop for Held<'_, B> {
    #[inline]
    fn drop(&mut self) {
        self.store(Step::LeaveSlot, State::Free, self.time);
    }
}

/// The word of a slot that this thread has, as a query of this time.
pub struct Narrowed<'s, B: Backend> {
    word: &'s Word<B>,
    time: u64,
}

impl<B: Backend> Narrowed<'_, B> {
    /// Runs `brief` under an update's reservation. To go back takes only a release, as in
    /// [`Held::store`].
    #[inline]
    pub fn widened<R>(&self, brief: impl FnOnce() -> R) -> R {
        let [wide, narrow] = [State::Updating, State::Reading].map(|state| state.at(self.time));
        let report = |word| B::trace(|| Event::Remark(Remark::Reserves { word }));
        self.word.swap(Step::Widen, wide);
        report(wide);
        let result = brief();
        self.word.release(Step::Narrow, wide, narrow);
        report(narrow);
        result
    }
}

const CHUNK: usize = 4;

/// A list that only grows, to about the most operations that were ever in progress at once.
pub struct Slots<B: Backend> {
    /// Each is from `Arc::into_raw`, or is null, as all later ones then are.
    chunk: [Pointer<B>; CHUNK],
    /// Null, or more of the list from `Box::into_raw`.
    rest: Pointer<B>,
}

thread_local! {
    /// Has no destructor, so it also works while other thread-locals are destroyed.
    static LAST_SLOT: Cell<usize> = const { Cell::new(0) };
}

impl<B: Backend> Default for Slots<B> {
    fn default() -> Self {
        let null = || Pointer::<B>::new(ptr::null_mut());
        Self {
            chunk: array::from_fn(|_| null()),
            rest: null(),
        }
    }
}

impl<B: Backend> Slots<B> {
    /// Takes a free slot, or makes one, with an update's reservation.
    #[inline]
    pub fn take(&self) -> Held<'_, B> {
        // An explorer needs each execution to be independent of the one before.
        let last = if B::EXPLORED { 0 } else { LAST_SLOT.get() };
        let chunk = (0..last / CHUNK).try_fold(self, |slots, _| slots.rest());
        let slot = chunk.and_then(|slots| slots.slot(last % CHUNK));
        match slot.map(|slot| slot.try_take(State::Updating)) {
            Some(Ok(held)) => held,
            taken => self.probe(taken.is_some()),
        }
    }

    /// Tries each slot once. A thread `moves` to the one that it gets if its own was taken,
    /// and not if this collection merely has fewer slots than another.
    #[cold]
    fn probe(&self, moves: bool) -> Held<'_, B> {
        let (mut slots, mut passed_snapshots) = (self, 0);
        for index in 0.. {
            if index > 0 && index % CHUNK == 0 {
                slots = slots.rest().unwrap_or_else(|| slots.grow());
            }
            let taken = match slots.slot(index % CHUNK) {
                Some(slot) => slot.try_take(State::Updating),
                None => slots.add(index % CHUNK, self.register()),
            };
            match taken {
                Ok(mut held) => {
                    if moves {
                        LAST_SLOT.set(index);
                    }
                    held.passed_snapshots = passed_snapshots;
                    return held;
                }
                Err(state) => passed_snapshots += u32::from(state == State::Kept),
            }
        }
        unreachable!("there are fewer threads than numbers")
    }

    /// A new slot is held before it is published, so no other thread can take it first.
    fn add(&self, index: usize, register: Option<&Arc<Register<B>>>) -> Result<Held<'_, B>, State> {
        let slot = Arc::into_raw(Arc::new(Slot::<B> {
            word: Word::<B>::new(State::Updating.at(0)),
            local: UnsafeCell::new(None),
            register: register.map_or_else(Arc::default, Arc::clone),
        }));
        let raw = slot.cast_mut().cast();
        if (self.chunk[index].cas(Step::FindSlot, ptr::null_mut(), raw)).is_err() {
            // SAFETY: no other thread has seen it.
            drop(unsafe { Arc::from_raw(slot) });
            return Err(State::Updating);
        }
        // SAFETY: it is in the list now.
        let listed = unsafe { Listed::new(raw) }.expect("it is not null");
        Ok(listed.held(State::Updating, 0))
    }

    fn grow(&self) -> &Self {
        let mine = Box::into_raw(Box::<Self>::default());
        let theirs = self.rest.cas(Step::FindSlot, ptr::null_mut(), mine.cast());
        // SAFETY: the loser was never published, and the winner lives as long as `self`.
        unsafe {
            &*theirs.err().map_or(mine, |theirs| {
                drop(Box::from_raw(mine));
                theirs.cast()
            })
        }
    }

    #[inline]
    fn slot(&self, index: usize) -> Option<Listed<'_, B>> {
        // SAFETY: the pointer is this list's.
        unsafe { Listed::new(self.chunk[index].load(Step::FindSlot)) }
    }

    #[inline]
    fn rest(&self) -> Option<&Self> {
        // SAFETY: once installed, it lives as long as `self`.
        unsafe { self.rest.load(Step::FindSlot).cast::<Self>().as_ref() }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Listed<'_, B>> {
        let (mut slots, mut index) = (self, 0);
        iter::from_fn(move || {
            if index == CHUNK {
                (slots, index) = (slots.rest()?, 0);
            }
            index += 1;
            slots.slot(index - 1)
        })
    }

    /// The collection's register, which is made with its first slot.
    #[inline]
    pub fn register(&self) -> Option<&Arc<Register<B>>> {
        let first = self.chunk[0].load(Step::FindSlot).cast::<Slot<B>>();
        // SAFETY: once installed, a slot lives as long as `self`.
        unsafe { first.as_ref() }.map(|slot| &slot.register)
    }

    /// Takes, one after another, the slots that are free.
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

    /// Empties every slot, those of snapshots too.
    pub fn take_locals(&mut self) -> impl Iterator<Item = Box<Local<B>>> {
        // SAFETY: each `Held` borrows the list, so there is none.
        (self.iter()).filter_map(|slot| unsafe { (*slot.local.get()).take() })
    }

    /// Gives up this chunk's slots, and returns the rest of the list.
    fn dismantle(&mut self) -> Option<Box<Self>> {
        let null = || Pointer::<B>::new(ptr::null_mut());
        for slot in self.chunk.iter_mut().filter(|slot| !slot.peek().is_null()) {
            // SAFETY: this is the list's own count, and the pointer is gone.
            drop(unsafe { Arc::from_raw(mem::replace(slot, null()).peek().cast::<Slot<B>>()) });
        }
        let rest = mem::replace(&mut self.rest, null()).peek();
        // SAFETY: it came from `Box::into_raw`, and the pointer is gone.
        (!rest.is_null()).then(|| unsafe { Box::from_raw(rest.cast()) })
    }
}

impl<B: Backend> Drop for Slots<B> {
    fn drop(&mut self) {
        let mut rest = self.dismantle();
        while let Some(mut slots) = rest {
            rest = slots.dismantle();
        }
    }
}
