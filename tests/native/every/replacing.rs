//! Threads that change the value of one key of a map.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use augtree_model::Response;

use super::threads::yield_at_times;
use crate::rig::script::together;
use crate::rig::subject::{Answer, Query, Subject};
use crate::rig::{Lab, effort};

pub fn a_replaced_key_is_never_missing(lab: &Lab) {
    const KEY: u64 = 17;
    let subject: Arc<dyn Subject> = lab.filled(40, [KEY]).0.into();
    // The writers look too, from inside each call that an update makes on its user's code.
    let (inside, looking) = (Arc::downgrade(&subject), AtomicBool::new(false));
    lab.world.on_calls(move |_| {
        if !looking.swap(true, SeqCst) {
            if let Some(subject) = inside.upgrade() {
                assert_eq!(subject.ask(Query::Contains(KEY)), Answer::Bool(true));
            }
            looking.store(false, SeqCst);
        }
    });
    together(4, &|me| {
        for round in 0..effort(200, 1500, 100_000) {
            match me {
                0 => assert_ne!(subject.insert(KEY, "r"), Response::Value(None)),
                1 => assert!(subject.update(KEY, &mut |_| Some("u".into())).is_some()),
                2 if round % 16 < 8 => _ = subject.insert(KEY + 1 + round % 8, "n"),
                2 => _ = subject.remove(KEY + 1 + round % 8),
                _ => {
                    assert_ne!(subject.ask(Query::Get(KEY)), Answer::Text(None));
                    assert_eq!(subject.snapshot().items()[0].0, KEY);
                }
            }
        }
    });
}

pub fn updates_of_one_key_are_atomic(lab: &Lab) {
    yield_at_times(lab);
    let (subject, rounds) = (lab.empty(8), effort(200, 2000, 200_000));
    let increment = |old: Option<&str>| {
        let count: u64 = old.map_or(0, |old| old.parse().expect("it is a number"));
        Some((count + 1).to_string())
    };
    together(4, &|_| {
        (0..rounds).for_each(|_| _ = subject.update(3, &mut { increment }))
    });
    assert_eq!(subject.items(), [(3, (4 * rounds).to_string())]);
}
