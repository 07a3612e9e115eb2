//! Tells a livelock from a spin that only loom's model has.
//!
//! loom leaves a store unordered with another thread's earlier swap, and may take the swap for the
//! later of the two, which no machine can do. So a lock that is built on `swap` stays locked.

use std::fmt::Debug;

use rustc_hash::FxHashMap;
use tracing::Event;
use tracing::field::Field;

use crate::judge::Record;
use crate::test::Testable;

/// Whether the calls allow it. It takes a holder who unlocks while another thread waits, and who
/// then as a rule returns.
pub fn fits_the_calls<M: Testable>(record: &Record<'_, M>) -> bool {
    let calls = record.history.operations();
    let first_stuck = calls.iter().find(|call| call.completion.is_none());
    first_stuck.is_some_and(|stuck| calls.iter().any(|it| it.returned() > Some(stuck.invoked)))
}

/// What loom's events say of the threads' writes. loom does not promise those events, so they can
/// only rule a lost store out. If they are missing or have changed, the doubt stays.
#[derive(Default)]
pub struct Writes {
    /// For each atomic, the thread of its last read-modify-write.
    modified_by: FxHashMap<String, usize>,
    is_understood: bool,
    has_store_after_swap: bool,
}

impl Writes {
    pub fn note(&mut self, thread: usize, event: &Event<'_>) {
        let (mut message, mut atomic) = (String::new(), None);
        event.record(&mut |field: &Field, value: &dyn Debug| match field.name() {
            "message" => message = format!("{value:?}"),
            "state" => atomic = Some(format!("{value:?}")),
            _ => {}
        });
        match (&*message, atomic) {
            ("Atomic::rmw", Some(atomic)) => _ = self.modified_by.insert(atomic, thread),
            ("Atomic::store", Some(atomic)) => {
                let last = self.modified_by.remove(&atomic);
                self.has_store_after_swap |= last.is_some_and(|last| last != thread);
            }
            ("Atomic::load", Some(_)) => {}
            _ => return,
        }
        self.is_understood = true;
    }

    pub fn rule_it_out(&self) -> bool {
        self.is_understood && !self.has_store_after_swap
    }
}
