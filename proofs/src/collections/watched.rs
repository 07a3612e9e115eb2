//! A user's code as the explorers see it: keys and values whose every call can be made to
//! panic, and whose every instance must be dropped once.

use std::cell::RefCell;
use std::{panic, thread};

use augtree_adapter::watched::{self, Call, Identity, Role, Watched, Witness};

use crate::backend;
use crate::execution::trace;
use crate::scenario::Panic;

/// A key that is a user's type.
pub type Number = Watched<i64, Ledger>;
/// A map's value.
pub type Text = Watched<String, Ledger>;
/// A map's summary.
pub type Concat = watched::Concat<Ledger>;

/// The payload of a panic that a scenario has asked for.
pub struct Injected;

/// What became of the keys and values of an execution.
#[derive(Default)]
pub struct Ledger {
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

impl Ledger {
    /// Notes a use of an instance, which may be its drop.
    fn touch(&mut self, it: &Identity, drops: bool) {
        // An instance of an earlier execution goes when the explorer unwinds a stopped thread.
        let place = it.serial.checked_sub(self.first);
        if let Some(is_alive) = place.and_then(|place| self.is_alive.get_mut(place as usize)) {
            if !*is_alive {
                self.misuse.get_or_insert(match drops {
                    true => "double free of a key or a value",
                    false => "use after free of a key or a value",
                });
            }
            *is_alive &= !drops;
        }
    }

    /// Counts a call, and says whether it is the one that panics.
    fn burns_down(&mut self) -> bool {
        let counts = |fuse: &&mut Panic| fuse.thread + 1 == backend::task() && !thread::panicking();
        let Some(fuse) = self.fuse.as_mut().filter(|_| self.is_armed).filter(counts) else {
            return false;
        };
        fuse.call -= 1;
        self.fuse.take_if(|fuse| fuse.call == 0).is_some()
    }
}

impl Witness for Ledger {
    type Cargo = ();

    fn load(_: Role) {}

    fn make(_: Role) -> u64 {
        LEDGER.with_borrow_mut(|ledger| {
            ledger.is_alive.push(true);
            ledger.first + ledger.is_alive.len() as u64 - 1
        })
    }

    fn look(it: &Identity) {
        LEDGER.with_borrow_mut(|ledger| ledger.touch(it, false));
    }

    fn call(it: Option<&Identity>, call: Call) {
        if call == Call::Closure {
            trace::note_closure();
        }
        let drops = call == Call::Drop;
        let panics = LEDGER.with_borrow_mut(|ledger| {
            it.inspect(|it| ledger.touch(it, drops));
            let panics = ledger.burns_down();
            ledger.may_leak |= panics && drops;
            panics
        });
        if panics {
            panic::resume_unwind(Box::new(Injected));
        }
    }

    fn drop(it: &mut Identity) {
        Self::call(Some(it), Call::Drop);
    }
}
