//! Kept snapshots stay exact, whatever happens to their collection and to each other.

use std::sync::Mutex;

use augtree_model::{Collection, IterMethod, Move, Op, Response};
use rand::RngExt;

use crate::collections::{Live, View};
use crate::lab::{Lab, assert_gives, assert_holds, assert_sound};
use crate::script::{Keys, together};
use crate::settings::{Rng, effort, rng};

const KEYS: Keys = Keys::new(90, 211);

/// A snapshot, with what it held when it was new.
pub struct Kept(Box<dyn View>, Collection);

impl Kept {
    pub fn of(lab: &Lab, it: &dyn Live) -> Self {
        let view = it.snapshot();
        let model = lab.model_of(&*view);
        Self(view, model)
    }

    #[track_caller]
    pub fn assert_intact(&self) {
        assert_holds(&*self.0, &self.1, &[5000]);
    }
}

fn churn(lab: &Lab, it: &dyn Live, updates: usize, rng: &mut Rng) {
    (0..updates).for_each(|_| _ = it.apply(&KEYS.update(lab, rng)));
}

pub fn outlive_updates_and_the_collection(lab: &Lab) {
    let (it, mut model) = lab.filled(KEYS.universe(), KEYS.all().step_by(2));
    let view = it.snapshot();
    let (owner, mut both) = (view.share(), Some((it, view, model.clone())));
    // All this happens while an iterator is half way.
    let mut meanwhile = |_: &Op| {
        let (it, view, model) = both.take().expect("there is one such move");
        together(3, &|me| match me {
            0 => (0..20).for_each(|_| assert_holds(&*view, &model, &[0, 422, 9000])),
            _ => churn(lab, &*it, effort(200, 2000, 200_000), &mut rng(me)),
        });
        assert_sound(&*view);
        drop(it);
        together(2, &|_| {
            assert_holds(&*view.share(), &model, &[0, 422, 9000])
        });
        Response::Count(model.len())
    };
    let moves = vec![Move::Next, Move::NextBack, Move::Do(Op::Len), Move::Rest];
    let found = owner.consume(IterMethod::IntoIter, &moves, &mut meanwhile);
    let walk = Op::Walk(IterMethod::IntoIter, moves);
    assert_gives(&walk, &found, &model.apply(&walk));
}

/// Checks and drops snapshots at random, down to `most`.
fn thin(kept: &mut Vec<Kept>, most: usize, rng: &mut Rng) {
    while kept.len() > most {
        kept.swap_remove(rng.random_range(0..kept.len()))
            .assert_intact();
    }
}

pub fn overlap_and_go_in_any_order(lab: &Lab) {
    let (it, mut kept, mut rng) = (lab.empty(KEYS.universe()), Vec::new(), rng(0));
    for round in 0..effort(60, 250, 20_000) {
        churn(lab, &*it, [0, 1, 3, 30][rng.random_range(0..4)], &mut rng);
        kept.push(Kept::of(lab, &*it));
        thin(&mut kept, if round % 100 == 70 { 0 } else { 24 }, &mut rng);
    }
    drop(it);
    thin(&mut kept, 0, &mut rng);
}

/// One thread takes a snapshot while others update, and any thread may be the one to drop it.
pub fn pass_between_threads(lab: &Lab) {
    let (it, shelf) = (lab.empty(KEYS.universe()), Mutex::new(Vec::new()));
    together(4, &|me| {
        let mut rng = rng(me);
        for _ in 0..effort(15, 150, 10_000) {
            churn(lab, &*it, rng.random_range(0..12), &mut rng);
            let mine = Kept::of(lab, &*it);
            let mut shelf = shelf.lock().expect("no thread has failed");
            shelf.push(mine);
            let index = rng.random_range(0..16);
            let theirs = (index < shelf.len()).then(|| shelf.swap_remove(index));
            drop(shelf);
            theirs.inspect(Kept::assert_intact);
        }
    });
    // The collection and the last snapshots go all at once.
    let it = Mutex::new(Some(it));
    let next = || shelf.lock().expect("no thread has failed").pop();
    together(3, &|me| match me {
        0 => drop(it.lock().expect("no thread has failed").take()),
        _ => std::iter::from_fn(next).for_each(|kept| kept.assert_intact()),
    });
}
