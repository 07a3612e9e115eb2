//! A collector for crossbeam-epoch 0.9, which `augtree test` compiles in place of its `internal.rs`.
//!
//! The real one runs a deferred function long after it may, so a `defer_destroy` that comes too
//! early does no harm in a short test. This one runs it at the first moment that the crate's
//! contract allows: when every guard that was there at the deferral has gone. A pin, an unpin and
//! a deferral are one step each, and order only what the contract says that they order.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::cell::{Cell, UnsafeCell};
use core::hint::{black_box, spin_loop};
use core::sync::atomic::{fence, AtomicBool, Ordering::SeqCst};

use crate::collector::{Collector, LocalHandle};
use crate::deferred::Deferred;
use crate::guard::Guard;

/// Starts or ends a stretch that the search does not see. Returns whether a search is running.
/// The instrumentation replaces both markers with hooks.
#[inline(never)]
extern "C" fn augtree_marker_hide(hidden: bool) -> bool {
    black_box(hidden) && black_box(false)
}

/// What happened before `from` now happens before `to`. Each is an address, or [`THIS_THREAD`].
#[inline(never)]
extern "C" fn augtree_marker_order(from: usize, to: usize) {
    black_box((from, to));
}

const THIS_THREAD: usize = 0;

/// Runs `code` as one step that orders nothing. It is told whether a search is running.
pub(crate) fn unseen<T>(code: impl FnOnce(bool) -> T) -> T {
    let is_explored = augtree_marker_hide(true);
    let result = code(is_explored);
    if is_explored {
        augtree_marker_hide(false);
    }
    result
}

fn address<T>(place: &T) -> usize {
    place as *const T as usize
}

struct Garbage {
    /// It waits for the pins whose tickets are below this.
    ticket: u64,
    deferred: Deferred,
}

#[derive(Default)]
struct State {
    tickets: u64,
    /// The ticket of each participant that is pinned, in ascending order.
    pins: Vec<u64>,
    garbage: VecDeque<Box<Garbage>>,
}

pub(crate) struct Global {
    locked: AtomicBool,
    state: UnsafeCell<State>,
}

impl core::panic::RefUnwindSafe for Global {}

impl Global {
    pub(crate) fn new() -> Self {
        Self {
            locked: AtomicBool::new(false),
            state: UnsafeCell::default(),
        }
    }

    /// `change` is told whether a search is running.
    fn with<T>(&self, change: impl FnOnce(&mut State, bool) -> T) -> T {
        unseen(|is_explored| {
            while self.locked.swap(true, SeqCst) {
                spin_loop();
            }
            // SAFETY: this thread holds the lock.
            let result = change(unsafe { &mut *self.state.get() }, is_explored);
            self.locked.store(false, SeqCst);
            result
        })
    }
}

/// A participant. It lives for as long as it has a handle or a guard.
pub(crate) struct Local {
    collector: Collector,
    handles: Cell<usize>,
    guards: Cell<usize>,
    ticket: Cell<u64>,
}

impl Local {
    pub(crate) fn register(collector: &Collector) -> LocalHandle {
        let local = Box::into_raw(Box::new(Self {
            // Seen, the counts of the collector would order threads that the contract does not.
            collector: unseen(|_| collector.clone()),
            handles: Cell::new(1),
            guards: Cell::new(0),
            ticket: Cell::new(0),
        }));
        LocalHandle { local }
    }

    pub(crate) fn collector(&self) -> &Collector {
        &self.collector
    }

    pub(crate) fn is_pinned(&self) -> bool {
        self.guards.get() > 0
    }

    pub(crate) fn pin(&self) -> Guard {
        if self.guards.replace(self.guards.get() + 1) == 0 {
            self.ticket.set(self.collector.global.with(|state, _| {
                state.pins.push(state.tickets);
                state.tickets += 1;
                // With the fence of `defer`: a pin that comes after a deferral sees the unlinking.
                fence(SeqCst);
                state.tickets - 1
            }));
        }
        Guard { local: self }
    }

    /// # Safety
    /// It must be safe to run `deferred` on any thread.
    pub(crate) unsafe fn defer(&self, deferred: Deferred, _: &Guard) {
        let global = &*self.collector.global;
        global.with(|state, _| {
            let ticket = state.tickets;
            let garbage = Box::new(Garbage { ticket, deferred });
            augtree_marker_order(address(global), address(&*garbage));
            state.garbage.push_back(garbage);
            fence(SeqCst);
        });
    }

    pub(crate) fn flush(&self, _: &Guard) {}

    pub(crate) fn unpin(&self) {
        if self.guards.replace(self.guards.get() - 1) > 1 {
            return;
        }
        let (global, ticket) = (&*self.collector.global, self.ticket.get());
        let due: Vec<_> = global.with(|state, is_explored| {
            state.pins.retain(|&other| other != ticket);
            if is_explored {
                augtree_marker_order(THIS_THREAD, address(global));
                for garbage in state.garbage.iter().filter(|it| it.ticket > ticket) {
                    augtree_marker_order(THIS_THREAD, address(&**garbage));
                }
            }
            let oldest = state.pins.first().copied().unwrap_or(u64::MAX);
            let due = state.garbage.partition_point(|it| it.ticket <= oldest);
            state.garbage.drain(..due).collect()
        });
        // A deferred function may pin and unpin, and that must not free this participant.
        self.acquire_handle();
        for garbage in due {
            augtree_marker_order(address(&*garbage), THIS_THREAD);
            garbage.deferred.call();
        }
        self.release_handle();
    }

    pub(crate) fn repin(&self) {
        if self.guards.get() == 1 {
            self.acquire_handle();
            self.unpin();
            core::mem::forget(self.pin());
            self.release_handle();
        }
    }

    pub(crate) fn acquire_handle(&self) {
        self.handles.set(self.handles.get() + 1);
    }

    pub(crate) fn release_handle(&self) {
        if self.handles.replace(self.handles.get() - 1) == 1 && !self.is_pinned() {
            // SAFETY: `register` made the box, and no handle or guard points to it any more.
            let local = unsafe { Box::from_raw(self as *const Self as *mut Self) };
            unseen(|_| drop(local));
        }
    }
}
