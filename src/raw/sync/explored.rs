//! The back ends for loom and shuttle.
//!
//! Both run all of an execution's threads on one OS thread and switch only before an
//! atomic access. [`watch`] says who is told of each event, and whether the
//! steps that manage memory are scheduled too.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};

use super::layer::{Arithmetic, Atomic, AtomicWord, Bits, Layer, Pace, std_like_atomic};
use super::trace::{Event, Step};
use super::watch;

/// Where the two explorers differ.
///
/// # Safety
/// `Raw` behaves as an atomic does, or every execution is watched, so that nothing is freed.
pub unsafe trait Explorer: Send + Sync + 'static {
    /// The explorer's own atomic.
    type Raw: AtomicWord;

    /// Says which step the coming access is.
    fn announce(_step: Step) {}

    /// Runs before and after each access, and at the ends of an operation whose slot is hidden.
    fn fence(_order: Ordering) {}

    /// Runs on each event before it is recorded.
    fn inspect(_event: &Event<'_>) {}
}

/// An explorer's atomic, with a copy of its newest value that can be read without a step.
pub struct Explored<T, X: Explorer> {
    raw: X::Raw,
    newest: AtomicU64,
    /// Whether bookkeeping was hidden when the field was made. That holds for its life.
    hides: bool,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Bits, X: Explorer> Explored<T, X> {
    /// Takes a step. `access` gives back the value read, and `write` says what was then
    /// stored, if anything. A hidden step is taken on the copy alone: a field is
    /// written by hidden steps only, or by none.
    fn step(
        &self,
        order: Ordering,
        access: impl FnOnce(&X::Raw) -> u64,
        write: impl FnOnce(u64) -> Option<u64>,
    ) -> T {
        let is_scheduled = !(self.hides && watch::coming().is_bookkeeping());
        let read = if is_scheduled {
            X::fence(order);
            watch::across_switch(|| access(&self.raw))
        } else {
            self.newest.load(Ordering::SeqCst)
        };
        if let Some(written) = write(read) {
            self.newest.store(written, Ordering::SeqCst);
        }
        if is_scheduled {
            X::fence(order);
        }
        T::from_bits(read)
    }
}

impl<T: Bits, X: Explorer> Atomic for Explored<T, X> {
    type Value = T;

    fn new(value: T) -> Self {
        Self {
            raw: X::Raw::new(value.to_bits()),
            newest: AtomicU64::new(value.to_bits()),
            hides: watch::hides(Step::TakeSlot),
            value: PhantomData,
        }
    }

    fn load(&self, order: Ordering) -> T {
        self.step(order, |raw| raw.load(order), |_| None)
    }

    fn store(&self, value: T, order: Ordering) {
        let new = value.to_bits();
        let store = |raw: &X::Raw| {
            raw.store(new, order);
            0
        };
        self.step(order, store, |_| Some(new));
    }

    fn swap(&self, value: T, order: Ordering) -> T {
        let new = value.to_bits();
        self.step(order, |raw| raw.swap(new, order), |_| Some(new))
    }

    fn cas(&self, expected: T, new: T, success: Ordering, failure: Ordering) -> T {
        let (expected, new) = (expected.to_bits(), new.to_bits());
        let cas = |raw: &X::Raw| raw.cas(expected, new, success, failure);
        self.step(success, cas, |found| (found == expected).then_some(new))
    }

    fn peek(&self) -> T {
        T::from_bits(self.newest.load(Ordering::SeqCst))
    }
}

impl<X: Explorer> AtomicWord for Explored<u64, X> {
    fn fetch(&self, change: Arithmetic, order: Ordering) -> u64 {
        let fetch = |raw: &X::Raw| raw.fetch(change, order);
        self.step(order, fetch, |old| Some(change.apply(old)))
    }
}

/// An operation in progress.
pub struct Pin<X: Explorer> {
    _pin: watch::Pin,
    explorer: PhantomData<X>,
}

/// Stands for the ordering that a slot's steps give, where those are hidden.
fn fence_for_slot<X: Explorer>() {
    if watch::hides(Step::TakeSlot) {
        X::fence(Ordering::SeqCst);
    }
}

impl<X: Explorer> Drop for Pin<X> {
    fn drop(&mut self) {
        fence_for_slot::<X>();
    }
}

/// It is kept out of `trace`, which is compiled once for each place that calls it.
#[inline(never)]
fn report<X: Explorer>(event: Event<'_>) {
    let is_hidden = matches!(event, Event::Exclusive { .. }) && watch::hides(Step::TakeSlot);
    if let Some(watcher) = watch::watcher().filter(|_| !is_hidden) {
        X::inspect(&event);
        (watcher.observe)(watch::task(), &event);
    }
}

impl<X: Explorer> Layer for X {
    type Note = usize;
    type Word = Explored<u64, X>;
    type Pointer = Explored<*mut (), X>;
    type Pin = Pin<X>;

    const EXPLORED: bool = true;

    fn pin() -> Pin<X> {
        fence_for_slot::<X>();
        Pin {
            _pin: watch::Pin::new(),
            explorer: PhantomData,
        }
    }

    fn pace() -> Pace {
        watch::pace()
    }

    fn give_way() {}

    fn nap() {}

    /// Time stands still, and every pause is over at the first look.
    fn micros() -> u64 {
        0
    }

    fn hides(step: Step) -> bool {
        watch::hides(step)
    }

    fn announce(step: Step) {
        watch::announce(step);
        <X as Explorer>::announce(step);
    }

    fn trace<'a>(event: impl FnOnce() -> Event<'a>) {
        if watch::watcher().is_some() {
            report::<X>(event());
        }
    }

    fn may_free(object: usize) -> bool {
        Self::trace(|| Event::Freed { object });
        watch::watcher().is_none_or(|watcher| (watcher.may_free)(object))
    }

    unsafe fn renew(memory: NonNull<u8>, layout: Layout) -> NonNull<u8> {
        // SAFETY: the caller gives the memory up, and no object has the size zero.
        unsafe {
            watch::quarantine(memory, layout);
            NonNull::new(std::alloc::alloc(layout)).expect("there is memory")
        }
    }

    unsafe fn deallocate(memory: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller gives the memory up, as `quarantine` asks.
        unsafe { watch::quarantine(memory, layout) }
    }
}

/// Runs a collection under [loom](https://docs.rs/loom), inside `loom::model`.
///
/// loom treats a sequentially consistent access as acquire and release alone, so this
/// back end puts a fence on both sides of each. An update takes a few dozen steps:
/// raise `max_branches`, and set a preemption bound of 3 or more.
#[cfg(feature = "_loom")]
#[derive(Debug)]
pub enum Loom {}

#[cfg(feature = "_loom")]
std_like_atomic!(word loom::sync::atomic::AtomicU64);

#[cfg(feature = "_loom")]
// SAFETY: with the fences below, loom's atomics behave as std's do.
unsafe impl Explorer for Loom {
    type Raw = loom::sync::atomic::AtomicU64;

    /// Weaker accesses get no fence, so a weakened ordering shows.
    fn fence(order: Ordering) {
        if order == Ordering::SeqCst && !watch::is_unfenced() && !std::thread::panicking() {
            loom::sync::atomic::fence(Ordering::SeqCst);
        }
    }
}

/// Runs a collection under [shuttle](https://docs.rs/shuttle), inside one of its runners.
#[cfg(feature = "_shuttle")]
#[derive(Debug)]
pub enum Shuttle {}

#[cfg(feature = "_shuttle")]
std_like_atomic!(word shuttle::sync::atomic::AtomicU64);

#[cfg(feature = "_shuttle")]
// SAFETY: shuttle's atomics are sequentially consistent.
unsafe impl Explorer for Shuttle {
    type Raw = shuttle::sync::atomic::AtomicU64;
}
