//! What a set that is no part of the library needs, so that its steps can be counted.

use std::sync::atomic::Ordering::SeqCst;

use augtree_model::{Kind, Op, Response};
use augtree_proofs::CollectionScenario;
use augtree_proofs::collections::{ExploredType, Instance, Kept, Keys};
use augtree_proofs::execution::trace::{self, Access, Event, Step};
use shuttle::sync::atomic::AtomicU64;

use crate::Target;

/// Logs an event of the running thread. The main thread's get a label that no thread has.
pub fn charge(event: Event) {
    let thread = usize::from(shuttle::current::me()).wrapping_sub(1);
    trace::log(thread, event);
}

/// A set that is no part of the library, and runs under shuttle alone.
pub fn control(
    structure: &'static str,
    make: fn(&CollectionScenario) -> Box<dyn Instance>,
) -> Target {
    Target::from(ExploredType {
        structure,
        kind: Kind::Set,
        fan_out: None,
        keys: Keys::Any,
        make,
    })
}

/// A shared word whose accesses are charged.
#[derive(Default)]
pub struct Word(AtomicU64);

impl Word {
    pub fn load(&self) -> u64 {
        self.load_as(Step::ReadOld)
    }

    pub fn load_as(&self, step: Step) -> u64 {
        let value = self.0.load(SeqCst);
        self.charge(step, Access::Load { value });
        value
    }

    pub fn cas(&self, expected: u64, new: u64) -> bool {
        let (Ok(found) | Err(found)) = self.0.compare_exchange(expected, new, SeqCst, SeqCst);
        let access = Access::Cas {
            expected,
            new,
            found,
        };
        self.charge(Step::CasVersion, access);
        found == expected
    }

    fn charge(&self, step: Step, access: Access) {
        let field = std::ptr::from_ref(self).addr();
        charge(Event::Access {
            step,
            field,
            access,
        });
    }
}

/// A state, and what any operation does with it. Only its steps matter.
struct Detour<S>(S, fn(&S, &Op));

impl<S: Send + Sync> Instance for Detour<S> {
    fn apply(&self, op: &Op) -> Response {
        (self.1)(&self.0, op);
        Response::Unit
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(Response::Unit)
    }

    fn leaves(&self) -> Response {
        Response::Unit
    }
}

/// A set on which `apply` takes the place of every operation.
pub fn detour<S: Send + Sync + 'static>(state: S, apply: fn(&S, &Op)) -> Box<dyn Instance> {
    Box::new(Detour(state, apply))
}
