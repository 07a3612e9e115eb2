//! Real threads.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use crate::rig::oracle::{assert_cursor_shows, assert_holds};
use crate::rig::script::{Keys, race, together};
use crate::rig::subject::{Answer, Query, Subject, View};
use crate::rig::{Lab, effort, rng};

/// Gives the processor away inside an operation now and then, since threads on few cores
/// would otherwise seldom meet there.
pub fn yield_at_times(lab: &Lab) {
    let calls = AtomicU64::new(0);
    lab.world.on_calls(move |_| {
        if calls.fetch_add(1, SeqCst).is_multiple_of(4999) {
            thread::yield_now();
        }
    });
}

pub fn histories_are_linearizable(lab: &Lab) {
    yield_at_times(lab);
    let mut rng = rng(0);
    for (threads, count, stride) in [(2, 2, 1), (4, 8, 1), (4, 8, 700), (3, 100, 61)] {
        let keys = Keys { count, stride };
        let subject = lab.empty(keys.universe());
        for _ in 0..effort(1, 3, 200) {
            race(&*subject, keys, threads, effort(400, 1000, 1000), &mut rng);
        }
        assert_cursor_shows(&*subject.snapshot(), &subject.items());
    }
}

/// Each thread owns every fourth key, so it knows what each of its calls must return.
pub fn neighbours_lose_no_update(lab: &Lab) {
    yield_at_times(lab);
    let keys = Keys {
        count: 100,
        stride: 4,
    };
    let (subject, empty) = lab.filled(keys.universe(), []);
    together(4, &|me| {
        let (mut oracle, mut rng) = (empty.clone(), rng(me as u64));
        for round in 0..effort(600, 3000, 300_000) {
            let (key, value) = lab.item(keys.any(&mut rng) + me as u64);
            if round / 150 % 2 == 0 {
                assert_eq!(subject.insert(key, &value), oracle.insert(key, &value));
                assert_eq!(subject.ask(Query::Contains(key)), Answer::Bool(true));
            } else {
                assert_eq!(subject.remove(key), oracle.remove(key));
            }
        }
        let mut mine = subject.items();
        mine.retain(|(key, _)| key % 4 == me as u64);
        assert_eq!(mine, oracle.items());
    });
    assert_holds(&*subject, &subject.items(), &[0, 150, 399]);
}

/// Uses a collection, and drops it and a snapshot, when its thread ends.
struct Parting(Box<dyn Subject>, Box<dyn View>, Arc<AtomicU64>);

impl Drop for Parting {
    fn drop(&mut self) {
        let Self(subject, view, done) = self;
        for key in (0..300).map(|round| 1 + round % 7) {
            subject.insert(key, "");
            subject.remove(key);
        }
        if subject.snapshot().equals(&**view) {
            done.fetch_add(1, SeqCst);
        }
    }
}

/// Platforms destroy thread-locals in the order of their first use, or in the reverse. One of
/// these two comes after any that the library uses.
pub fn works_in_a_thread_local_destructor(lab: &Lab) {
    thread_local! {
        static BEFORE: RefCell<Option<Parting>> = const { RefCell::new(None) };
        static AFTER: RefCell<Option<Parting>> = const { RefCell::new(None) };
    }
    let done = Arc::new(AtomicU64::new(0));
    let parting = || {
        let subject = lab.filled(10, [0, 9]).0;
        let view = subject.snapshot();
        Some(Parting(subject, view, Arc::clone(&done)))
    };
    together(2, &|_| {
        BEFORE.set(None);
        BEFORE.set(parting());
        AFTER.set(parting());
    });
    assert_eq!(done.load(SeqCst), 4);
}
