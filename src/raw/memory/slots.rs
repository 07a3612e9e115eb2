//! A slot: the reservation of one operation in progress, and the garbage that updates have left
//! there. A collection's slots are in its [`table`](super::table).

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ops::Deref;
use std::sync::Arc;

use super::collect::Local;
use super::mail::{self, Mail};
use super::register::Register;
use super::table::Slots;
use crate::raw::sync::trace::{Event, Remark, Step};
use crate::raw::sync::{Backend, Word};

/// What a slot's holder is doing. The slot's word has that and a time.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u64)]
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
    pub mail: Mail<B>,
    /// Its place in the table.
    pub index: usize,
}

// SAFETY: the word lets one thread at a time reach `local`, which is thus sent, not shared.
unsafe impl<B: Backend> Sync for Slot<B> {}

impl<B: Backend> Slot<B> {
    /// A slot that its maker has, from time 0.
    pub fn new(index: usize, state: State, register: Arc<Register<B>>) -> Self {
        Self {
            word: Word::<B>::new(state.at(0)),
            local: UnsafeCell::new(None),
            register,
            mail: Mail::default(),
            index,
        }
    }

    /// # Safety
    /// There is no [`Held`] of this slot.
    pub unsafe fn take_local(&self) -> Option<Box<Local<B>>> {
        // SAFETY: only a `Held` reaches it otherwise.
        unsafe { (*self.local.get()).take() }
    }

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

/// The table's own reference to a slot, lent.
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
    /// The pointer is null, or is in a table that lives for `'h`.
    #[inline]
    pub unsafe fn new(raw: *mut ()) -> Option<Self> {
        // SAFETY: it came from `Arc::into_raw`, and the table's count is not given up.
        let slot = || ManuallyDrop::new(unsafe { Arc::from_raw(raw.cast_const().cast()) });
        (!raw.is_null()).then(|| Self(slot(), PhantomData))
    }

    /// On failure, says what the holder is doing.
    #[inline]
    pub fn try_take(self, state: State) -> Result<Held<'h, B>, State> {
        let (_, time) = State::of(self.word.peek());
        match (self.word).cas(Step::TakeSlot, State::Free.at(time), state.at(time)) {
            // SAFETY: that was this CAS.
            Ok(()) => Ok(unsafe { self.held(state, time) }),
            Err(found) => Err(State::of(found).0),
        }
    }

    /// # Safety
    /// This thread has just given the slot's word this state and time.
    #[inline]
    pub unsafe fn held(self, state: State, time: u64) -> Held<'h, B> {
        let held = Held {
            slot: self,
            state,
            time,
            is_crowded: false,
            post: None,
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
    /// Whether the thread found many snapshots in the slots that it tried before this one.
    pub is_crowded: bool,
    /// The table, if this operation may be left [`mail`].
    pub post: Option<&'h Slots<B>>,
}

impl<B: Backend> Held<'_, B> {
    #[inline]
    pub fn time(&self) -> u64 {
        self.time
    }

    #[inline]
    pub fn slot(&self) -> &Arc<Slot<B>> {
        &self.slot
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
    pub fn leave(self, time: u64) {
        ManuallyDrop::new(self).free(time);
    }

    #[inline(always)]
    fn free(&mut self, time: u64) {
        match self.post {
            None => self.store(Step::LeaveSlot, State::Free, time),
            Some(slots) => leave_and_receive(&self.slot, time, slots),
        }
    }

    /// Leaves the slot to a snapshot of this time. The caller then looks for [`mail`].
    #[inline]
    pub fn keep(mut self, time: u64) -> Arc<Slot<B>> {
        let slot = Arc::clone(&self.slot);
        if self.post.is_some() {
            (self.state, self.time) = (State::Kept, time);
            slot.word.swap(Step::Narrow, State::Kept.at(time));
            self.report();
        } else {
            self.narrow(State::Kept, time);
        }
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
        self.free(self.time);
    }
}

/// A release would not do. This thread writes its word and then reads its mail, while a sender
/// writes the mail and then reads the word, and each might miss the other.
#[inline(never)]
fn leave_and_receive<B: Backend>(slot: &Slot<B>, time: u64, slots: &Slots<B>) {
    slot.word.swap(Step::LeaveSlot, State::Free.at(time));
    mail::receive(slot, slots);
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
