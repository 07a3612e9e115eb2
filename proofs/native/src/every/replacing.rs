//! Updates that race to change the value of one key of a map.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use augtree_adapter::watched::Call;
use augtree_model::{Op, Response, Span};

use super::at_call;
use crate::collections::Live;
use crate::lab::{Lab, assert_does, assert_gives, items};
use crate::script::together;
use crate::settings::effort;
use crate::world;

pub fn retain_spares_a_value_that_it_has_not_seen(lab: &Lab) {
    let it: Arc<dyn Live> = lab.filled(40, [17]).0.into();
    let (inside, (_, seen)) = (Arc::clone(&it), lab.item(17));
    let (replace, retain) = (
        Op::Put(17, "new".into()),
        Op::Retain(Span::of(0, 39), Some(seen)),
    );
    at_call(
        0,
        |call, _| call == Call::Closure,
        move || _ = inside.apply(&replace),
        &mut || _ = it.apply(&retain),
    );
    assert_eq!(items(&*it), [(17, "new".to_owned())]);
}

/// A closure has read an entry, which is then written. Just before or after that write, a neighbour
/// comes or goes. Round by round the entry's leaf thus splits, or is joined with one on either side.
pub fn a_closure_sees_a_write_whatever_becomes_of_the_leaf(lab: &Lab) {
    const GAP: i64 = 1000;
    for way in 0..effort(8, 128, 512) {
        let [grows, goes_left, writes_first] = [1, 2, 4].map(|bit| way & bit != 0);
        let key = GAP * (200 + 9 * (way as i64 / 8));
        let (it, mut model) = lab.loaded((0..key / GAP + 200).map(|index| GAP * index));
        let it = Arc::<dyn Live>::from(it);
        for round in 1..150 {
            let distance = if goes_left { -round } else { round };
            let neighbour = match grows {
                true => lab.insert(key + distance),
                false => Op::Remove(key + GAP * distance),
            };
            let mut rivals = [neighbour, Op::Put(key, round.to_string())];
            rivals.rotate_left(writes_first.into());
            rivals.iter().for_each(|op| _ = model.apply(op));
            let case = format!("an append, overtaken by {} and {},", rivals[0], rivals[1]);
            let (inside, append) = (Arc::clone(&it), Op::Append(key, "x".into()));
            at_call(
                0,
                |call, _| call == Call::Closure,
                move || rivals.iter().for_each(|op| _ = inside.apply(op)),
                &mut || assert_gives(&case, &it.apply(&append), &model.apply(&append)),
            );
            assert_does(&*it, &mut model, &Op::Get(key));
        }
    }
}

pub fn a_replaced_key_is_never_missing(lab: &Lab) {
    const KEY: i64 = 17;
    let it: Arc<dyn Live> = lab.filled(40, [KEY]).0.into();
    let finds = |op| assert_ne!(it.apply(&op), Response::Value(None), "{op}");
    together(4, &|me| {
        // The writers look too, from inside each call that an update makes on its user's code.
        let inside = Arc::clone(&it);
        let look = move |_| assert_eq!(inside.apply(&Op::Contains(KEY)), Response::Bool(true));
        world::hooked(look, || {
            for round in 0..effort(100, 1500, 100_000) as i64 {
                match me {
                    0 => finds(Op::Put(KEY, "r".into())),
                    1 => finds(Op::Append(KEY, String::new())),
                    2 if round % 16 < 8 => _ = it.apply(&lab.insert(KEY + 1 + round % 8)),
                    2 => _ = it.apply(&Op::Remove(KEY + 1 + round % 8)),
                    _ => {
                        finds(Op::Get(KEY));
                        assert_eq!(items(&*it.snapshot())[0].0, KEY);
                    }
                }
            }
        });
    });
}

/// Each thread appends a letter, and then takes all that is there. No letter is lost or doubled.
pub fn updates_of_one_key_are_atomic(lab: &Lab) {
    let (it, rounds, taken) = (
        lab.empty(8),
        effort(200, 2000, 200_000),
        AtomicUsize::new(0),
    );
    together(4, &|_| {
        for _ in 0..rounds {
            it.apply(&Op::Append(3, "x".into()));
            if let Response::Value(Some(letters)) = it.apply(&Op::Update(3, None)) {
                // Relaxed: it is read after the threads have been joined.
                taken.fetch_add(letters.len(), Relaxed);
            }
        }
    });
    assert_eq!(taken.into_inner(), 4 * rounds);
}
