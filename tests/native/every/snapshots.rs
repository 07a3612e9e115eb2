//! Kept snapshots stay exact, whatever happens to their collection and to each other.

use std::sync::Mutex;

use rand::RngExt;
use rand::rngs::StdRng;

use crate::rig::oracle::{assert_cursor_shows, assert_holds};
use crate::rig::script::{Keys, UPDATES, together};
use crate::rig::subject::{Item, Subject, View};
use crate::rig::{Lab, effort, rng};

const KEYS: Keys = Keys {
    count: 90,
    stride: 211,
};

/// A snapshot, with what it held when it was new.
pub struct Kept(Box<dyn View>, Vec<Item>);

impl Kept {
    pub fn of(subject: &dyn Subject) -> Self {
        let view = subject.snapshot();
        let items = view.items();
        Self(view, items)
    }

    #[track_caller]
    pub fn assert_intact(&self) {
        assert_holds(&*self.0, &self.1, &[0, 5000, 9000]);
    }
}

fn churn(subject: &dyn Subject, updates: usize, rng: &mut StdRng) {
    for _ in 0..updates {
        subject.apply(&KEYS.op(subject.kind(), UPDATES, rng));
    }
}

pub fn outlive_updates_and_the_collection(lab: &Lab) {
    let (subject, oracle) = lab.filled(KEYS.universe(), KEYS.all().step_by(2));
    let (view, items) = (subject.snapshot(), oracle.items());
    let mut walk = view.share().into_items();
    together(3, &|me| match me {
        0 => (0..20).for_each(|_| assert_holds(&*view, &items, &[0, 422, 9000])),
        _ => churn(&*subject, effort(400, 2000, 200_000), &mut rng(me as u64)),
    });
    assert_cursor_shows(&*view, &items);
    drop(subject);
    together(2, &|_| {
        assert_holds(&*view.share(), &items, &[0, 422, 9000])
    });
    drop(view);
    assert_eq!(walk.rest(), items);
}

/// Checks and drops snapshots at random, down to `most`.
fn thin(kept: &mut Vec<Kept>, most: usize, rng: &mut StdRng) {
    while kept.len() > most {
        kept.swap_remove(rng.random_range(0..kept.len()))
            .assert_intact();
    }
}

pub fn overlap_and_go_in_any_order(lab: &Lab) {
    let (subject, mut kept, mut rng) = (lab.empty(KEYS.universe()), Vec::new(), rng(0));
    for round in 0..effort(60, 250, 20_000) {
        churn(&*subject, [0, 1, 3, 60][rng.random_range(0..4)], &mut rng);
        kept.push(Kept::of(&*subject));
        thin(&mut kept, if round % 100 == 70 { 0 } else { 24 }, &mut rng);
    }
    drop(subject);
    thin(&mut kept, 0, &mut rng);
}

/// One thread takes a snapshot while others update, and any thread may be the one to drop it.
pub fn pass_between_threads(lab: &Lab) {
    let (subject, shelf) = (lab.empty(KEYS.universe()), Mutex::new(Vec::new()));
    together(4, &|me| {
        let mut rng = rng(me as u64);
        for _ in 0..effort(30, 150, 10_000) {
            churn(&*subject, rng.random_range(0..12), &mut rng);
            let mine = Kept::of(&*subject);
            let mut shelf = shelf.lock().expect("no thread has failed");
            shelf.push(mine);
            let index = rng.random_range(0..16);
            let theirs = (index < shelf.len()).then(|| shelf.swap_remove(index));
            drop(shelf);
            theirs.inspect(Kept::assert_intact);
        }
    });
    // The collection and the last snapshots go all at once.
    let subject = Mutex::new(Some(subject));
    let next = || shelf.lock().expect("no thread has failed").pop();
    together(3, &|me| match me {
        0 => drop(subject.lock().expect("no thread has failed").take()),
        _ => std::iter::from_fn(next).for_each(|kept| kept.assert_intact()),
    });
}
