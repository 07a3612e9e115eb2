//! The real trie, each time behind one mistake.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use augtree_model::{Op, Response};
use augtree_proofs::backend;
use augtree_proofs::collections::{Instance, Kept};
use augtree_proofs::{CollectionScenario, ExploredType};

/// An insert's result comes from a look before it.
pub const CHECK_THEN_ACT: u8 = 0;
/// The Nodes hold nothing.
pub const NO_NODES: u8 = 1;
/// `len` forgets a snapshot.
pub const LEAK: u8 = 2;
/// An insert panics if the key is present.
pub const PANIC: u8 = 3;
/// `contains` waits for its key.
pub const SPIN: u8 = 4;
/// A snapshot holds other keys each time it is read.
pub const DRIFT: u8 = 5;

struct Faulty<const FAULT: u8>(Box<dyn Instance>);

pub fn subject<const FAULT: u8>() -> ExploredType {
    ExploredType {
        make: |scenario| Box::new(Faulty::<FAULT>((real().make)(scenario))),
        ..*real()
    }
}

pub fn real() -> &'static ExploredType {
    ExploredType::set("trie")
}

pub fn scenario(initial: &[i64], threads: &[&[Op]]) -> CollectionScenario {
    let threads = threads.iter().map(|ops| ops.to_vec()).collect();
    CollectionScenario::new(real(), initial, threads)
}

impl<const FAULT: u8> Instance for Faulty<FAULT> {
    fn apply(&self, op: &Op) -> Response {
        let has = |key| self.0.apply(&Op::Contains(key)) == Response::Bool(true);
        match (FAULT, op) {
            (CHECK_THEN_ACT, &Op::Insert(key)) => {
                let absent = !has(key);
                self.0.apply(op);
                return Response::Bool(absent);
            }
            (LEAK, Op::Len) => std::mem::forget(self.0.snapshot()),
            (PANIC, &Op::Insert(key)) => assert!(!has(key), "{key} is there already"),
            (SPIN, &Op::Contains(key)) => while !has(key) {},
            _ => {}
        }
        self.0.apply(op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        match FAULT {
            DRIFT => Box::new(Drifting(Cell::new(0))),
            _ => self.0.snapshot(),
        }
    }

    fn leaves(&self) -> Response {
        match FAULT {
            NO_NODES => Response::Keys(Vec::new()),
            _ => self.0.leaves(),
        }
    }
}

struct Drifting(Cell<i64>);

impl Kept for Drifting {
    fn contents(&self) -> Response {
        Response::Keys((0..self.0.replace(self.0.get() + 1)).collect())
    }
}

/// The real trie, but under loom `len` reads a relaxed counter, which may be stale.
pub fn weakly_ordered() -> ExploredType {
    ExploredType {
        make: |scenario| match backend::is_loom() {
            true => Box::new(Counted((real().make)(scenario), Default::default())),
            false => (real().make)(scenario),
        },
        ..*real()
    }
}

struct Counted(Box<dyn Instance>, loom::sync::atomic::AtomicUsize);

impl Instance for Counted {
    fn apply(&self, op: &Op) -> Response {
        if *op == Op::Len {
            return Response::Count(self.1.load(Relaxed));
        }
        let response = self.0.apply(op);
        if op.is_update() {
            self.1.store(1, Relaxed);
        }
        response
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        self.0.snapshot()
    }

    fn leaves(&self) -> Response {
        self.0.leaves()
    }
}
