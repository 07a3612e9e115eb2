//! The one back end that every subject is compiled for.
//!
//! It picks loom or shuttle at run time, so each collection is instantiated once. Under
//! shuttle the memory is this module's own, which lets it note each step's [`effects`], make
//! [`weak`] orderings show, and break one access for a [`mutant`].

pub mod effects;
pub mod mutant;
pub mod weak;

use std::cell::Cell;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64};

use augtree::seams::{self, Access, Arithmetic, Atomic, AtomicWord, Event, Step};
use augtree::sync::Loom;
use augtree_harness::engine;

use crate::execution::trace::check_publication;
use mutant::{Break, Use};

/// The back end.
#[derive(Debug)]
pub enum Explored {}

/// What runs the threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Loom,
    Shuttle,
}

thread_local! {
    static ENGINE: Cell<Engine> = const { Cell::new(Engine::Shuttle) };
    static FIELDS: Cell<u32> = const { Cell::new(0) };
    /// The number of the execution, from 1, and what [`words_left`] returns.
    static EXECUTION: Cell<u32> = const { Cell::new(0) };
    static WORDS: Cell<usize> = const { Cell::new(0) };
    static COMING: Cell<Step> = const { Cell::new(Step::ReadRoot) };
}

/// Starts an execution. Call it before the collection is made.
pub fn begin(engine: Engine) {
    ENGINE.set(engine);
    FIELDS.set(0);
    EXECUTION.set(EXECUTION.get().checked_add(1).unwrap_or(1));
    WORDS.set(0);
    weak::stop();
    mutant::forget();
}

/// How many words the memory code has accessed in a step under shuttle, and not yet dropped. Its
/// messages and slots are plain boxes, which the trace does not have, so their words stand for them.
pub fn words_left() -> usize {
    WORDS.get()
}

pub fn is_loom() -> bool {
    ENGINE.get() == Engine::Loom
}

#[allow(unsafe_code, reason = "a mutant breaks the atomics on purpose")]
// SAFETY: every execution on this back end is watched.
unsafe impl seams::Explorer for Explored {
    type Raw = Word;

    fn announce(step: Step) {
        COMING.set(step);
    }

    fn fence(order: Ordering) {
        if is_loom() {
            <Loom as seams::Explorer>::fence(order);
        }
    }

    #[inline]
    fn inspect(event: &Event<'_>) {
        match ENGINE.get() {
            Engine::Loom => check_publication(event),
            Engine::Shuttle if matches!(event, Event::Propagate) => effects::note_propagate(),
            Engine::Shuttle => weak::inspect(event),
        }
    }
}

/// One location of shared memory.
pub enum Word {
    Loom(<Loom as seams::Explorer>::Raw),
    Shuttle(Plain),
}

/// A word that only one task at a time touches, so its own accesses need no ordering.
pub struct Plain {
    /// Unlike an address, this is the same in every execution that has come the same way.
    number: u32,
    /// The execution whose [`words_left`] count it, or 0.
    counted_in: AtomicU32,
    value: AtomicU64,
}

impl Drop for Plain {
    fn drop(&mut self) {
        let counted_in = *self.counted_in.get_mut();
        if counted_in != 0 && counted_in == EXECUTION.get() {
            WORDS.set(WORDS.get() - 1);
        }
    }
}

fn new_number() -> u32 {
    let number = FIELDS.replace(FIELDS.get().wrapping_add(1));
    weak::make(number);
    number
}

/// The running thread. The main thread is 0, and a scenario's thread `i` is `i + 1`.
pub fn task() -> usize {
    shuttle::current::me().into()
}

/// Lets the scheduler run other threads. All share one OS thread, so they would take this
/// one's panic for their own: it unwinds without a break.
fn switch() {
    if !std::thread::panicking() {
        engine::shuttle::switch();
    }
}

impl Plain {
    /// Waits for the thread's turn, and says how its access is to be broken.
    fn turn(&self, used: Use, order: Ordering) -> (Step, Option<Break>, Ordering) {
        let step = COMING.get();
        switch();
        weak::reach(self.number);
        // The clock is a word of a Node, which need not be dropped.
        if step.is_bookkeeping() && step != Step::ReadClock && self.counted_in.load(Relaxed) == 0 {
            self.counted_in.store(EXECUTION.get(), Relaxed);
            WORDS.set(WORDS.get() + 1);
        }
        let broken = mutant::at(step, used, order);
        let is_weakened = broken == Some(Break::Relaxed);
        (step, broken, if is_weakened { Relaxed } else { order })
    }

    fn load(&self, order: Ordering) -> u64 {
        let (step, broken, order) = self.turn(Use::Load, order);
        let newest = self.value.load(Relaxed);
        // One that happens not to be stale keeps its ordering, which another mutant breaks.
        let stale = (broken == Some(Break::Stale)).then(|| mutant::last_known(self.number));
        let stale = stale.flatten().filter(|&old| old != newest);
        let value = stale.unwrap_or_else(|| weak::load(self.number, newest, order));
        self.note(step, newest, Access::Load { value });
        value
    }

    /// Any access that may write. `make` tells what it does, given what the word holds.
    fn write(&self, used: Use, orders: [Ordering; 2], make: impl Fn(u64) -> Access) -> u64 {
        let (step, broken, order) = self.turn(used, orders[0]);
        let mut access = make(self.value.load(Relaxed));
        match (broken, &mut access) {
            (
                Some(Break::Blind),
                Access::Cas {
                    expected, found, ..
                },
            ) => *found = *expected,
            (Some(Break::Split), access) if access.written().is_some() => {
                let value = access.found();
                effects::note_access(self.number, step, Access::Load { value });
                switch();
            }
            _ => {}
        }
        let before = self.value.load(Relaxed);
        match access.written().filter(|_| broken != Some(Break::Lost)) {
            Some(new) => {
                self.value.store(new, Relaxed);
                weak::write(self.number, [before, new], order, used != Use::Store);
            }
            None if broken == Some(Break::Relaxed) => weak::read_newest(self.number, Relaxed),
            None => weak::read_newest(self.number, orders[1]),
        }
        self.note(step, before, access);
        access.found()
    }

    fn note(&self, step: Step, before: u64, access: Access) {
        mutant::note_access(self.number, before);
        effects::note_access(self.number, step, access);
    }
}

impl Atomic for Word {
    type Value = u64;

    fn new(value: u64) -> Self {
        match ENGINE.get() {
            Engine::Loom => Self::Loom(Atomic::new(value)),
            Engine::Shuttle => Self::Shuttle(Plain {
                number: new_number(),
                counted_in: AtomicU32::new(0),
                value: AtomicU64::new(value),
            }),
        }
    }

    fn load(&self, order: Ordering) -> u64 {
        match self {
            Self::Loom(word) => Atomic::load(word, order),
            Self::Shuttle(word) => word.load(order),
        }
    }

    fn store(&self, new: u64, order: Ordering) {
        match self {
            Self::Loom(word) => Atomic::store(word, new, order),
            Self::Shuttle(word) => {
                word.write(Use::Store, [order, Relaxed], |old| Access::Write {
                    old,
                    new,
                });
            }
        }
    }

    fn swap(&self, new: u64, order: Ordering) -> u64 {
        match self {
            Self::Loom(word) => Atomic::swap(word, new, order),
            Self::Shuttle(word) => {
                word.write(Use::Exchange, [order; 2], |old| Access::Write { old, new })
            }
        }
    }

    fn cas(&self, expected: u64, new: u64, success: Ordering, failure: Ordering) -> u64 {
        match self {
            Self::Loom(word) => word.cas(expected, new, success, failure),
            Self::Shuttle(word) => word.write(Use::Cas, [success, failure], |found| Access::Cas {
                expected,
                new,
                found,
            }),
        }
    }

    fn peek(&self) -> u64 {
        match self {
            Self::Loom(word) => word.peek(),
            Self::Shuttle(word) => word.value.load(Relaxed),
        }
    }
}

impl AtomicWord for Word {
    fn fetch(&self, change: Arithmetic, order: Ordering) -> u64 {
        match self {
            Self::Loom(word) => word.fetch(change, order),
            Self::Shuttle(word) => word.write(Use::Exchange, [order; 2], |old| Access::Write {
                old,
                new: change.apply(old),
            }),
        }
    }
}
