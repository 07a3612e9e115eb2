//! Weak orderings under shuttle: stale loads, and races on plain data.
//!
//! loom's back end fences both sides of every `SeqCst` access, which hides one weaker access
//! among them. This model needs no fences, because it takes the order of the steps as the
//! total order of the `SeqCst` accesses. A load may return any write but those before
//!
//! - a write that was made or read by something that happens before the load, or
//! - if the load is `SeqCst`, a write that a `SeqCst` access has made or read.
//!
//! C++ allows all of that, and more: here no load returns a later step's write, writes to a
//! word are ordered as their steps are, and a CAS always finds the newest.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use augtree::seams::Event;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::task;
use crate::scenario::Conditions;

/// A time of each thread. A thread's own time rises with each of its releases.
type Clock = SmallVec<[u32; 6]>;

fn join(clock: &mut Clock, other: &Clock) {
    (clock.iter_mut().zip(other)).for_each(|(own, &other)| *own = other.max(*own));
}

/// Something that one thread did.
#[derive(Clone, Copy)]
struct Moment {
    task: usize,
    time: u32,
}

impl Moment {
    fn is_known_to(self, clock: &Clock) -> bool {
        self.time <= clock[self.task]
    }
}

type Moments = SmallVec<[Moment; 2]>;

struct Write {
    value: u64,
    /// What a thread comes to know that acquires it.
    released: Clock,
    /// Its making, and each other thread's first read of it.
    seen: Moments,
    is_in_total_order: bool,
}

struct Model {
    /// `None` if loads are [one behind](Conditions::ONE_BEHIND).
    rng: Option<Rng>,
    /// The place in the trace.
    now: fn() -> usize,
    clocks: Vec<Clock>,
    /// The writes of each word that has had one, after the value that it began with.
    writes: FxHashMap<u32, Vec<Write>>,
    /// The making of each word that is newer than the model.
    made: FxHashMap<u32, Moment>,
    /// Each object, and other plain data: its last write, and each thread's last read since.
    plain: FxHashMap<usize, (Option<Moment>, Moments)>,
}

thread_local! {
    static MODEL: RefCell<Option<Box<Model>>> = const { RefCell::new(None) };
    static IS_ON: Cell<bool> = const { Cell::new(false) };
    static RACE: RefCell<Option<(&'static str, usize)>> = const { RefCell::new(None) };
}

/// Starts the model, with all that has happened so far known to every thread. The seed
/// decides which loads are stale.
pub fn start(threads: usize, seed: u32, now: fn() -> usize) {
    let clock = |own| (0..=threads).map(|task| u32::from(task == own)).collect();
    RACE.take();
    IS_ON.set(true);
    MODEL.set(Some(Box::new(Model {
        rng: (seed != Conditions::ONE_BEHIND).then(|| Rng::seed_from_u64(seed.into())),
        now,
        clocks: (0..=threads).map(clock).collect(),
        writes: FxHashMap::default(),
        made: FxHashMap::default(),
        plain: FxHashMap::default(),
    })));
}

/// From here on, memory is sequentially consistent.
pub fn stop() {
    IS_ON.set(false);
    MODEL.take();
}

/// The first race on plain data since the last call, with its place in the trace.
pub fn take_race() -> Option<(&'static str, usize)> {
    RACE.take()
}

#[inline]
fn with<R>(use_model: impl FnOnce(&mut Model, usize) -> R) -> Option<R> {
    // Most executions have no model, and should not pay for the registers that its code takes.
    #[inline(never)]
    fn apart<R>(use_model: impl FnOnce(&mut Model, usize) -> R) -> Option<R> {
        MODEL.with_borrow_mut(|model| model.as_mut().map(|model| use_model(model, task())))
    }
    IS_ON.get().then(|| apart(use_model))?
}

impl Write {
    fn read(&mut self, task: usize, clock: &mut Clock, order: Ordering) -> u64 {
        if self.seen.iter().all(|moment| moment.task != task) {
            let time = clock[task];
            self.seen.push(Moment { task, time });
        }
        if matches!(order, Acquire | AcqRel | SeqCst) {
            join(clock, &self.released);
        }
        self.is_in_total_order |= order == SeqCst;
        self.value
    }
}

fn report(race: &'static str, at: usize) {
    RACE.with_borrow_mut(|first| _ = first.get_or_insert((race, at)));
}

/// A word is made. That is a plain write, even in memory that is no object to the trace.
#[inline]
pub(super) fn make(word: u32) {
    with(|model, task| {
        let time = model.clocks[task][task];
        model.made.insert(word, Moment { task, time });
    });
}

/// A word is about to be accessed.
#[inline]
pub(super) fn reach(word: u32) {
    with(|model, task| {
        if (model.made.get(&word)).is_some_and(|made| !made.is_known_to(&model.clocks[task])) {
            let race = "a thread accesses a word, and nothing orders that after its making";
            report(race, (model.now)());
        }
    });
}

/// What a load of the word returns.
#[inline]
pub(super) fn load(word: u32, newest: u64, order: Ordering) -> u64 {
    let read = with(|model, task| {
        let (writes, clock) = (model.writes.get_mut(&word)?, &mut model.clocks[task]);
        let hides_older = |write: &Write| {
            (order == SeqCst && write.is_in_total_order)
                || write.seen.iter().any(|moment| moment.is_known_to(clock))
        };
        let (oldest, last) = (writes.iter().rposition(hides_older), writes.len() - 1);
        let index = match (oldest.unwrap_or(0), &mut model.rng) {
            (oldest, _) if oldest == last => last,
            (_, None) => last - 1,
            (oldest, Some(rng)) => match rng.random() {
                true => oldest,
                false => rng.random_range(oldest + 1..=last),
            },
        };
        Some(writes[index].read(task, clock, order))
    });
    read.flatten().unwrap_or(newest)
}

/// A CAS has failed.
#[inline]
pub(super) fn read_newest(word: u32, order: Ordering) {
    with(|model, task| {
        let newest = model.writes.get_mut(&word)?.last_mut()?;
        Some(newest.read(task, &mut model.clocks[task], order))
    });
}

/// The word goes from one value to another, by an access that also `reads` or does not.
#[inline]
pub(super) fn write(word: u32, [old, new]: [u64; 2], order: Ordering, reads: bool) {
    with(|model, task| {
        let clock = &mut model.clocks[task];
        let nothing: Clock = smallvec![0; clock.len()];
        let writes = model.writes.entry(word).or_insert_with(|| {
            vec![Write {
                value: old,
                released: nothing.clone(),
                seen: SmallVec::new(),
                is_in_total_order: true,
            }]
        });
        // A read-modify-write carries on the release of what it read.
        let mut released = match writes.last_mut().filter(|_| reads) {
            Some(newest) => {
                newest.read(task, clock, order);
                newest.released.clone()
            }
            None => nothing,
        };
        let time = clock[task];
        if matches!(order, Release | AcqRel | SeqCst) {
            join(&mut released, clock);
            clock[task] += 1;
        }
        writes.push(Write {
            value: new,
            released,
            seen: smallvec![Moment { task, time }],
            is_in_total_order: order == SeqCst,
        });
    });
}

/// Checks that of two uses of plain data, one of which writes, one happens before the other.
#[inline]
pub(super) fn inspect(event: &Event<'_>) {
    with(|model, task| {
        let (data, writes, race) = match *event {
            Event::Allocated { object, .. } => (object, true, "an object is made twice"),
            Event::Visit { object } => (
                object,
                false,
                "a thread reads an object, and nothing orders that after its making",
            ),
            Event::Freed { object } => (
                object,
                true,
                "a thread frees an object, and nothing orders that after another's use of it",
            ),
            Event::Exclusive { data } => (
                data,
                true,
                "two threads write the data behind one word, and nothing orders them",
            ),
            _ => return,
        };
        let (clock, (written, read)) = (&model.clocks[task], model.plain.entry(data).or_default());
        let mut rivals = written.iter().chain(read.iter().filter(|_| writes));
        if rivals.any(|rival| !rival.is_known_to(clock)) {
            report(race, (model.now)());
        }
        let time = clock[task];
        read.retain(|earlier| !writes && earlier.task != task);
        match writes {
            true => *written = Some(Moment { task, time }),
            false => read.push(Moment { task, time }),
        }
    });
}
