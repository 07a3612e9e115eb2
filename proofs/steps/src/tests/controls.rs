//! Sets that are linearizable, but lack one kind of progress.

use std::sync::Mutex;

use augtree_model::{Collection, Kind, Op, Response};
use augtree_proofs::collections::{Instance, Kept};

use crate::Target;
use crate::control::{Word, control};

/// A sequential set, and a protocol by which a thread gets to use it.
struct Guarded {
    set: Mutex<Collection>,
    word: Word,
    mutex: shuttle::sync::Mutex<()>,
    protocol: fn(&Self, &Op) -> Response,
}

impl Guarded {
    fn boxed(protocol: fn(&Self, &Op) -> Response) -> Box<dyn Instance> {
        Box::new(Self {
            set: Mutex::new(Collection::new(Kind::Set)),
            word: Word::default(),
            mutex: shuttle::sync::Mutex::new(()),
            protocol,
        })
    }

    fn perform(&self, op: &Op) -> Response {
        self.set.lock().unwrap().apply(op)
    }
}

impl Instance for Guarded {
    fn apply(&self, op: &Op) -> Response {
        (self.protocol)(self, op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(self.apply(&Op::Snapshot))
    }

    fn leaves(&self) -> Response {
        self.perform(&Op::Snapshot)
    }
}

/// A set behind a mutex, with one access in its critical section.
pub fn mutex() -> Target {
    control("mutex", |_| {
        Guarded::boxed(|set, op| {
            let _held = set.mutex.lock().unwrap();
            set.word.load();
            set.perform(op)
        })
    })
}

/// A set behind a spin lock, whose waiters stay runnable and whose queries write.
pub fn spin_lock() -> Target {
    control("spin lock", |_| {
        Guarded::boxed(|set, op| {
            while !set.word.cas(0, 1) {}
            let response = set.perform(op);
            set.word.cas(1, 0);
            response
        })
    })
}

/// A set that is only obstruction-free: an operation takes the newest ticket, and starts
/// over if it loses that within four steps. No frozen thread can stop it.
pub fn duel() -> Target {
    control("duel", |_| {
        Guarded::boxed(|set, op| {
            loop {
                let seen = set.word.load();
                if set.word.cas(seen, seen + 1) && (0..4).all(|_| set.word.load() == seen + 1) {
                    return set.perform(op);
                }
            }
        })
    })
}
