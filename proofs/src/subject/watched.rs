//! A user's code as the explorers see it: keys and values whose every call can be made to
//! panic, and whose every instance must be dropped once.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::{fmt, panic, thread};

use crate::scenario::Panic;
use crate::subject::backend;

/// A key that is a user's type.
pub type Number = Watched<i64>;
/// A map's value.
pub type Text = Watched<String>;

/// The payload of a panic that a scenario has asked for.
pub struct Injected;

/// What became of the keys and values of an execution.
#[derive(Default)]
struct Ledger {
    /// The serial number of the first instance of this execution.
    first: u64,
    is_alive: Vec<bool>,
    misuse: Option<&'static str>,
    /// The panic that is still to come, with its calls counted down.
    fuse: Option<Panic>,
    /// Whether the thread that has the fuse is in an operation.
    is_armed: bool,
    /// Rust may forget a value when a destructor panics.
    may_leak: bool,
}

thread_local! {
    static LEDGER: RefCell<Ledger> = RefCell::default();
}

/// Starts an execution.
pub fn begin(fuse: Option<Panic>) {
    LEDGER.with_borrow_mut(|ledger| {
        *ledger = Ledger {
            first: ledger.first + ledger.is_alive.len() as u64,
            is_alive: Vec::with_capacity(256),
            fuse,
            ..Ledger::default()
        }
    });
}

/// Says whether the thread is in an operation. Only then do its calls count.
pub fn arm(thread: usize, is_armed: bool) {
    LEDGER.with_borrow_mut(|ledger| {
        if ledger.fuse.is_some_and(|fuse| fuse.thread == thread) {
            ledger.is_armed = is_armed;
        }
    });
}

/// Whether a leak is excused.
pub fn may_leak() -> bool {
    LEDGER.with_borrow(|ledger| ledger.may_leak)
}

/// What was done wrong with a key or a value. With `all_dropped`, none may be left.
pub fn misuse(all_dropped: bool) -> Option<&'static str> {
    LEDGER.with_borrow(|ledger| {
        let leaks = all_dropped && !ledger.may_leak && ledger.is_alive.contains(&true);
        (ledger.misuse).or(leaks.then_some("leak of a key or a value"))
    })
}

/// One call of a user's code, which may be the one that panics.
pub fn call() {
    call_on(None, false);
}

fn call_on(serial: Option<u64>, drops: bool) {
    let panics = LEDGER.with_borrow_mut(|ledger| {
        // An instance of an earlier execution goes when the explorer unwinds a stopped thread.
        let place = serial.and_then(|serial| serial.checked_sub(ledger.first));
        if let Some(is_alive) = place.and_then(|it| ledger.is_alive.get_mut(it as usize)) {
            if !*is_alive {
                ledger.misuse.get_or_insert(match drops {
                    true => "double free of a key or a value",
                    false => "use after free of a key or a value",
                });
            }
            *is_alive &= !drops;
        }
        let counts = |fuse: &&mut Panic| fuse.thread + 1 == backend::task() && !thread::panicking();
        let Some(fuse) = ledger
            .fuse
            .as_mut()
            .filter(|_| ledger.is_armed)
            .filter(counts)
        else {
            return false;
        };
        fuse.call -= 1;
        let panics = ledger.fuse.take_if(|fuse| fuse.call == 0).is_some();
        ledger.may_leak |= panics && drops;
        panics
    });
    if panics {
        panic::resume_unwind(Box::new(Injected));
    }
}

/// A key or a value whose `Clone`, `Ord` and `Drop` are a user's code.
pub struct Watched<T> {
    inner: T,
    serial: u64,
}

impl<T> Watched<T> {
    pub fn new(inner: T) -> Self {
        let serial = LEDGER.with_borrow_mut(|ledger| {
            ledger.is_alive.push(true);
            ledger.first + ledger.is_alive.len() as u64 - 1
        });
        Self { inner, serial }
    }

    /// What it holds, for a user's code to read.
    pub fn get(&self) -> &T {
        call_on(Some(self.serial), false);
        &self.inner
    }

    /// What it holds, for a check to read. That is no call.
    pub fn peek(&self) -> &T {
        &self.inner
    }
}

impl Text {
    /// A copy of the text, for a response. That is no call.
    pub fn read(&self) -> String {
        self.inner.clone()
    }
}

impl<T: fmt::Debug> fmt::Debug for Watched<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<T: Clone> Clone for Watched<T> {
    fn clone(&self) -> Self {
        Self::new(self.get().clone())
    }
}

impl<T> Drop for Watched<T> {
    fn drop(&mut self) {
        call_on(Some(self.serial), true);
    }
}

impl<T: Ord> Ord for Watched<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(other.get())
    }
}

impl<T: Ord> PartialOrd for Watched<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Ord> PartialEq for Watched<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T: Ord> Eq for Watched<T> {}
