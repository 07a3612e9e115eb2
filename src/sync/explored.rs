//! The back ends for loom and shuttle.
//!
//! Both run all of an execution's threads on one OS thread and switch only before an
//! atomic access. crossbeam-epoch is invisible to them, so [`watch`] stands in for it,
//! with grace periods that end as early as they may.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};

use super::layer::{Arithmetic, Atomic, AtomicWord, Bits, Layer, std_like_atomic};
use super::trace::{Event, Step};
use super::watch;

/// Where the two explorers differ.
pub trait Explorer: Send + Sync + 'static {
    /// The explorer's own atomic.
    type Raw: AtomicWord;

    /// Says which step the coming access is.
    fn announce(_step: Step) {}

    /// Runs before and after each access, and at the ends of a guard.
    fn fence(_order: Ordering) {}

    /// Runs on each event before it is recorded.
    fn inspect(_event: &Event<'_>) {}
}

/// An explorer's atomic, with a copy of its newest value that can be read without a step.
pub struct Explored<T, X: Explorer> {
    raw: X::Raw,
    newest: AtomicU64,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Bits, X: Explorer> Explored<T, X> {
    /// Takes a step. `access` gives back the value read and the value written, if any.
    fn step(&self, order: Ordering, access: impl FnOnce(&X::Raw) -> (u64, Option<u64>)) -> T {
        X::fence(order);
        let (read, written) = watch::across_switch(|| access(&self.raw));
        if let Some(written) = written {
            self.newest.store(written, Ordering::SeqCst);
        }
        X::fence(order);
        T::from_bits(read)
    }
}

impl<T: Bits, X: Explorer> Atomic for Explored<T, X> {
    type Value = T;

    fn new(value: T) -> Self {
        Self {
            raw: X::Raw::new(value.to_bits()),
            newest: AtomicU64::new(value.to_bits()),
            value: PhantomData,
        }
    }

    fn load(&self, order: Ordering) -> T {
        self.step(order, |raw| (raw.load(order), None))
    }

    fn store(&self, value: T, order: Ordering) {
        self.step(order, |raw| {
            raw.store(value.to_bits(), order);
            (0, Some(value.to_bits()))
        });
    }

    fn swap(&self, value: T, order: Ordering) -> T {
        let new = value.to_bits();
        self.step(order, |raw| (raw.swap(new, order), Some(new)))
    }

    fn cas(&self, expected: T, new: T, success: Ordering, failure: Ordering) -> T {
        let (expected, new) = (expected.to_bits(), new.to_bits());
        self.step(success, |raw| {
            let found = raw.cas(expected, new, success, failure);
            (found, (found == expected).then_some(new))
        })
    }

    fn peek(&self) -> T {
        T::from_bits(self.newest.load(Ordering::SeqCst))
    }
}

impl<X: Explorer> AtomicWord for Explored<u64, X> {
    fn fetch(&self, change: Arithmetic, order: Ordering) -> u64 {
        self.step(order, |raw| {
            let old = raw.fetch(change, order);
            (old, Some(change.apply(old)))
        })
    }
}

/// A guard. Its fences stand for the ordering that crossbeam-epoch gives.
pub struct Guard<X: Explorer> {
    _pin: watch::Pin,
    explorer: PhantomData<X>,
}

impl<X: Explorer> Drop for Guard<X> {
    fn drop(&mut self) {
        X::fence(Ordering::SeqCst);
    }
}

impl<X: Explorer> Layer for X {
    type Note = usize;
    type Word = Explored<u64, X>;
    type Pointer = Explored<*mut (), X>;
    type Guard = Guard<X>;
    type Grace = u64;

    const EXPLORED: bool = true;
    const BATCH: usize = 1;

    fn pin() -> Guard<X> {
        X::fence(Ordering::SeqCst);
        Guard {
            _pin: watch::Pin::new(),
            explorer: PhantomData,
        }
    }

    fn start_grace() -> u64 {
        watch::tick()
    }

    fn has_elapsed(started: &u64) -> bool {
        watch::no_pin_before(*started)
    }

    fn announce(step: Step) {
        <X as Explorer>::announce(step);
    }

    fn trace<'a>(event: impl FnOnce() -> Event<'a>) {
        if watch::is_on() {
            let event = event();
            X::inspect(&event);
            watch::record(&event);
        }
    }

    fn may_free(object: usize) -> bool {
        watch::may_free(object)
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
impl Explorer for Loom {
    type Raw = loom::sync::atomic::AtomicU64;

    /// Weaker accesses get no fence, so a weakened ordering shows.
    fn fence(order: Ordering) {
        if order == Ordering::SeqCst && !watch::is_unfenced() && !std::thread::panicking() {
            loom::sync::atomic::fence(Ordering::SeqCst);
        }
    }

    fn inspect(event: &Event<'_>) {
        watch::check_publication(event);
    }
}

/// Runs a collection under [shuttle](https://docs.rs/shuttle), inside one of its runners.
#[cfg(feature = "_shuttle")]
#[derive(Debug)]
pub enum Shuttle {}

#[cfg(feature = "_shuttle")]
std_like_atomic!(word shuttle::sync::atomic::AtomicU64);

#[cfg(feature = "_shuttle")]
impl Explorer for Shuttle {
    type Raw = shuttle::sync::atomic::AtomicU64;
}
