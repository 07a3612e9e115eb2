//! Which instance of a key is stored, and when a value is dropped.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;

use augtree_adapter::watched::Role;
use augtree_model::{Collection, Op, Response};
use rand::RngExt;

use super::reentry::at_call;
use crate::collections::Live;
use crate::lab::{Lab, assert_does};
use crate::script::{Keys, on_a_small_stack};
use crate::settings::{effort, rng};
use crate::world::{self, Event};

fn keys_of(model: &Collection) -> BTreeSet<i64> {
    model.entries().map(|entry| entry.0).collect()
}

fn steps_of(op: &Op) -> Option<&[Op]> {
    match op {
        Op::Transaction(steps) => Some(steps),
        Op::Twin(op) => steps_of(op),
        _ => None,
    }
}

/// The keys that are there all through an operation, even between the steps of a transaction.
fn lasting(before: &Collection, op: &Op) -> BTreeSet<i64> {
    let (mut lasting, mut model) = (keys_of(before), before.clone());
    for step in steps_of(op).unwrap_or(std::slice::from_ref(op)) {
        model.apply(step);
        lasting = &lasting & &keys_of(&model);
    }
    lasting
}

/// Keys that are equal may differ, as those of a table that ignores case do. Storing one that is
/// present leaves the old one, and every method returns the stored one.
pub fn a_key_stays_the_one_that_was_inserted(lab: &Lab) {
    let (keys, mut rng) = (Keys::new(7, 1), rng(0));
    let (it, mut model) = lab.filled(keys.universe(), []);
    // For each key, the serials of the instances that the operation made which inserted it.
    let mut origins = BTreeMap::<i64, RangeInclusive<u64>>::new();
    let returned = |model: &mut Collection, op: &Op| {
        let log = Rc::new(RefCell::new(Vec::new()));
        let own = Rc::clone(&log);
        let note = move |event| {
            if let Event::Returned(key, origin) = event {
                own.borrow_mut().push((key, origin));
            }
        };
        world::hooked(note, || assert_does(&*it, model, op));
        log.take()
    };
    for _ in 0..effort(200, 6000, 100_000) {
        let (op, began) = (keys.op(lab, &mut rng), world::now());
        let is_aborted = matches!(model.clone().apply(&op), Response::Aborted(_));
        let lasting = lasting(&model, &op);
        let during = returned(&mut model, &op);
        let own = began + 1..=world::now();
        for (key, origin) in during {
            let is_old = origins.get(&key).is_some_and(|it| it.contains(&origin));
            let may_be_new = steps_of(&op).is_some() && !lasting.contains(&key);
            assert!(
                is_old || may_be_new,
                "{op} returns a key {key} that is not the stored one"
            );
        }
        for key in keys_of(&model).difference(&lasting).filter(|_| !is_aborted) {
            origins.insert(*key, own.clone());
        }
        for (key, origin) in returned(&mut model, &Op::Snapshot) {
            assert!(
                origins[&key].contains(&origin),
                "{op} leaves the wrong instance of key {key}"
            );
        }
    }
}

pub fn only_a_snapshot_that_shows_a_value_keeps_it(lab: &Lab) {
    let (it, others) = (lab.empty(40), world::live(Role::Value));
    let live = || world::live(Role::Value) - others;
    // More snapshots than stay in their slots. Each shows one value, which no other does.
    let mut views = Vec::from_iter((0..40).map(|key| {
        it.apply(&lab.insert(key));
        let view = it.snapshot();
        it.apply(&Op::Remove(key));
        view
    }));
    let later = it.snapshot();
    for turn in 0..20 {
        assert_eq!(live(), views.len() as i64, "the values that are alive");
        views.remove(turn * 7 % views.len());
    }
    drop(it);
    while !views.is_empty() {
        assert_eq!(
            live(),
            views.len() as i64,
            "the values that outlive their map"
        );
        views.remove(views.len() * 2 / 3);
    }
    assert_eq!(live(), 0, "the values that an empty snapshot keeps");
    drop(later);
}

/// How a slot collects depends on what it has met before: other calls, and snapshots old or new.
pub fn a_value_goes_at_once_whatever_came_before(lab: &Lab) {
    let (keys, mut rng) = (effort(100, 600, 5000) as i64, rng(0));
    let others = world::live(Role::Value);
    let it = Arc::<dyn Live>::from(lab.empty(keys as u64));
    (0..keys).for_each(|key| _ = it.apply(&lab.insert(key)));
    // Keys go in descending order, so the oldest snapshot shows all that any does.
    let (mut left, mut views) = (keys, VecDeque::new());
    while left > 1 {
        let (inside, last) = (Arc::clone(&it), left - 1);
        let remove = move || _ = inside.apply(&Op::Remove(last));
        match rng.random_range(0..6) {
            0 => views.push_back((left, it.snapshot())),
            1 => _ = views.pop_front(),
            2 => _ = views.pop_back(),
            3 => {
                let query = &mut || _ = it.apply(&Op::Get(0));
                assert!(at_call(0, |_, _| true, remove, query) > 0);
                left -= 1;
            }
            _ => {
                remove();
                left -= 1;
            }
        }
        let shown = views.front().map_or(left, |view| view.0);
        assert_eq!(
            world::live(Role::Value) - others,
            shown,
            "the values that are alive"
        );
    }
}

/// Each key and value owns a snapshot from the moment of its making, which may be inside a
/// closure. The scope of the trial sees to it that all go with the collection.
pub fn keys_and_values_may_own_snapshots(lab: &Lab) {
    let owning = |it: &Arc<dyn Live>, work: &mut dyn FnMut()| {
        let inside = Arc::downgrade(it);
        world::loading(move || Some(Arc::new(inside.upgrade()?.snapshot())), work);
    };
    let (keys, mut rng) = (Keys::new(12, 5), rng(0));
    for length in (1..effort(20, 120, 1000)).map(|round| 1 + round % 30) {
        world::scope(|| {
            let (it, mut model) = lab.filled(keys.universe(), keys.all().step_by(3));
            let it = Arc::from(it);
            owning(&it, &mut || {
                (0..length).for_each(|_| assert_does(&*it, &mut model, &keys.op(lab, &mut rng)))
            });
        });
    }
    // An undo log, in which each entry owns the one before.
    let it = Arc::from(lab.empty(2));
    for key in (0..effort(1000, 5000, 50_000) as i64).map(|turn| turn % 2) {
        owning(&it, &mut || _ = it.apply(&lab.insert(key)));
        it.apply(&Op::Remove(1 - key));
    }
    on_a_small_stack(|| drop(it));
}
