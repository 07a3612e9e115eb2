//! Real threads.

use std::cell::RefCell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::{panic, thread};

use augtree_adapter::Family;
use augtree_adapter::watched::Call;
use augtree_model::{Collection, Op, Response};
use rand::RngExt;

use super::hostile::share_of;
use super::reentry::at_call;
use crate::collections::{Live, View};
use crate::lab::{Lab, assert_does, assert_holds, assert_sound, items};
use crate::script::{Keys, race, together};
use crate::settings::{effort, rng};

/// Each query stalls in its predicate, with a slot and a time of its own, while updates make
/// garbage. They go on in a random order, and each finds the collection as it was.
pub fn many_queries_may_stall_at_once(lab: &Lab) {
    let (keys, mut rng) = (Keys::new(64, 67), rng(0));
    let (it, mut model) = lab.filled(keys.universe(), keys.all().step_by(2));
    thread::scope(|scope| {
        let mut stalled = Vec::new();
        for round in 0..effort(24, 100, 2000) {
            if round < 12 || stalled.is_empty() || rng.random() {
                let (it, query) = (&*it, Op::PartitionPoint(keys.any(&mut rng)));
                let ((arrive, arrived), (release, released)) =
                    (mpsc::channel(), mpsc::channel::<()>());
                let mut model = model.clone();
                let thread = scope.spawn(move || {
                    let stall = move || _ = (arrive.send(()), released.recv());
                    at_call(0, |call, _| call == Call::Closure, stall, &mut || {
                        assert_does(it, &mut model, &query)
                    });
                });
                _ = arrived.recv();
                stalled.push((release, thread));
            } else {
                let (release, thread) = stalled.swap_remove(rng.random_range(0..stalled.len()));
                drop(release);
                thread
                    .join()
                    .unwrap_or_else(|payload| panic::resume_unwind(payload));
            }
            (0..40).for_each(|_| assert_does(&*it, &mut model, &keys.update(lab, &mut rng)));
            if rng.random_ratio(1, 4) {
                it.reclaim();
            }
        }
        for (release, thread) in stalled {
            drop(release);
            thread
                .join()
                .unwrap_or_else(|payload| panic::resume_unwind(payload));
        }
    });
}

pub fn histories_are_linearizable(lab: &Lab) {
    let mut rng = rng(0);
    for (threads, count, stride) in [(2, 2, 1), (4, 8, 1), (4, 8, 700), (3, 150, 61)] {
        let keys = Keys::new(count, stride);
        let it = lab.empty(keys.universe());
        let draw = &mut || match lab.is(Family::Tree) && rng.random_ratio(1, 16) {
            true => keys.batch(lab, count / 2, &mut rng),
            false => keys.op(lab, &mut rng),
        };
        for _ in 0..effort(1, 3, 200) {
            race(lab, &*it, threads, effort(100, 1000, 1000), draw);
        }
        assert_sound(&*it.snapshot());
    }
}

/// Each thread owns every fourth key, so it knows what each of its calls must return.
pub fn neighbours_lose_no_update(lab: &Lab) {
    let keys = Keys::new(100, 4);
    let it = lab.empty(keys.universe());
    together(4, &|me| {
        let (mut model, mut rng) = (Collection::new(lab.kind()), rng(me));
        for round in 0..effort(300, 3000, 300_000) {
            let key = keys.any(&mut rng) + me as i64;
            let update = if round / 150 % 2 == 0 {
                lab.insert(key)
            } else {
                Op::Remove(key)
            };
            assert_does(&*it, &mut model, &update);
            assert_does(&*it, &mut model, &Op::Contains(key));
        }
        assert_eq!(share_of(lab, &*it, me, 4), model);
    });
    assert_holds(&*it, &lab.model_of(&*it), &[0, 150, 399]);
}

/// Uses a collection, and drops it and a snapshot, when its thread ends.
struct Parting(Lab, Box<dyn Live>, Box<dyn View>, Arc<AtomicU64>);

impl Drop for Parting {
    fn drop(&mut self) {
        let Self(lab, it, view, done) = self;
        for key in (0..150).map(|round| 1 + round % 7) {
            it.apply(&lab.insert(key));
            it.apply(&Op::Remove(key));
        }
        if items(&**it) == items(&**view) {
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
        let it = lab.filled(10, [0, 9]).0;
        let view = it.snapshot();
        Some(Parting(*lab, it, view, Arc::clone(&done)))
    };
    together(2, &|_| {
        BEFORE.set(None);
        BEFORE.set(parting());
        AFTER.set(parting());
    });
    assert_eq!(done.load(SeqCst), 4);
}

pub fn it_equals_itself_while_it_changes(lab: &Lab) {
    let it = lab.filled(64, 0..8).0;
    together(4, &|me| {
        for _ in 0..effort(50, 1500, 50_000) {
            match me as i64 {
                0 | 1 => (0..16).for_each(|_| assert!(it.equals(&*it))),
                key => [Op::Remove(key), lab.insert(key)]
                    .iter()
                    .for_each(|op| _ = it.apply(op)),
            }
        }
    });
}

/// A thread leaves some emptied Nodes to be pruned, and goes. Another takes those over while it
/// must not yet prune one of its own, as an update has stalled there.
pub fn a_sweep_prunes_no_node_under_an_update(lab: &Lab) {
    const REGION: i64 = 1 << 8;
    let stalled = [
        lab.insert(REGION + 1),
        Op::PutIfAbsent(REGION + 1, "x".to_owned()),
        Op::Append(REGION + 1, "x".to_owned()),
    ];
    for (op, call) in stalled
        .iter()
        .flat_map(|op| (0..effort(2, 6, 20)).map(move |it| (op, it)))
    {
        let it = Arc::<dyn Live>::from(lab.empty(16 * REGION as u64));
        it.apply(&lab.insert(REGION));
        // With two slots taken, the thread gets a third.
        let views = [it.snapshot(), it.snapshot()];
        let come_and_go = |key| _ = [lab.insert(key), Op::Remove(key)].map(|op| it.apply(&op));
        let leave_chores = || (2..16).for_each(|region| come_and_go(region * REGION));
        thread::scope(|scope| _ = scope.spawn(leave_chores));
        drop(views);
        come_and_go(REGION + 2);
        let (inside, elsewhere) = (Arc::clone(&it), lab.insert(0));
        let meanwhile = move || {
            inside.apply(&Op::Remove(REGION));
            (0..300).for_each(|_| _ = inside.apply(&elsewhere));
        };
        at_call(call, |_, _| true, meanwhile, &mut || _ = it.apply(op));
        it.apply(&Op::Remove(REGION + 1));
        assert_eq!(it.apply(&Op::Contains(REGION + 1)), Response::Bool(false));
    }
}
