//! Multisets with more copies than could be listed, up to the limit of their length.

use std::cell::RefCell;

use augtree_adapter::draw;
use augtree_model::{Collection, IterMethod, Kind, Move, Op, Response, Write};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::collections::Ask;
use crate::lab::{Lab, assert_does, assert_gives, panic_of};
use crate::script::{Keys, together};
use crate::settings::{Rng, effort, rng};

const MOST: usize = isize::MAX as usize;

/// Whether it takes no time for each copy.
fn is_quick(op: &Op) -> bool {
    let leaps = |how: &Move| {
        matches!(
            how,
            Move::Next
                | Move::NextBack
                | Move::Nth(_)
                | Move::NthBack(_)
                | Move::Len
                | Move::Clone
                | Move::Count
                | Move::Last
        )
    };
    match op {
        Op::Snapshot | Op::Range(..) | Op::Clone | Op::Print | Op::Serialize => false,
        Op::TakeAll | Op::Drain(_) | Op::SplitOff(_) => false,
        Op::Walk(source, moves) => *source == IterMethod::Counts || moves.iter().all(leaps),
        Op::Transaction(steps) => steps.iter().all(is_quick),
        _ => true,
    }
}

/// The methods with no error to return panic where the model overflows.
fn respond(it: &dyn Ask, op: &Op) -> Response {
    let response = RefCell::new(Response::Overflow);
    if let Some(message) = panic_of(&|| _ = response.replace(it.apply(op))) {
        let may_panic = matches!(op, Op::Twin(_) | Op::Apply(_) | Op::Merge(_));
        assert!(
            may_panic && message.contains("overflow"),
            "{op} panics: {message}"
        );
    }
    response.into_inner()
}

/// A count near a power of two, or near all the room that is left.
fn huge(model: &Collection, rng: &mut Rng) -> usize {
    let near = [
        1 << 8,
        1 << 16,
        1 << 31,
        1 << 32,
        MOST / 3,
        MOST - model.len(),
        usize::MAX,
    ];
    near.choose(rng)
        .unwrap_or(&0)
        .saturating_add_signed(rng.random_range(-1..=1i64) as isize)
}

/// A batch that gives `key` all the copies of the median. They may not fit in twice, so it must
/// not count them under both keys on its way.
fn gathering(model: &Collection, key: i64) -> Op {
    let ask = |op| model.clone().apply(&op);
    let Response::Key(Some(median)) = ask(Op::Select(model.len() / 2)) else {
        return Op::Len;
    };
    let Response::Count(copies) = ask(Op::Count(median)) else {
        unreachable!("a count is a number")
    };
    Op::Apply(vec![
        (key, Write::Copies(copies)),
        (median, Write::Copies(0)),
    ])
}

pub fn huge_counts_respond_as_the_model_does(lab: &Lab) {
    let (mut rng, counts) = (rng(0), Op::Walk(IterMethod::Counts, vec![Move::Rest]));
    let rng = &mut rng;
    for count in [3, 40].into_iter().cycle().take(effort(2, 40, 1000)) {
        let keys = Keys::new(count, 37);
        let (mut it, mut model) = lab.filled(keys.universe(), keys.all());
        for _ in 0..150 {
            let (mut about, copies) = (keys.about(lab, keys.any(rng), rng), huge(&model, rng));
            about.ranks = [(); 2].map(|()| rng.random_range(0..=model.len()));
            let (key, other) = (about.key, about.other);
            let op = match rng.random_range(0..16) {
                0..3 => Op::InsertN(key, copies),
                3 => Op::Twin(Op::InsertN(key, copies).into()),
                4 | 5 => Op::RemoveN(key, copies),
                6 => Op::Apply(vec![
                    (key, Write::Copies(copies)),
                    (other, Write::Copies(huge(&model, rng))),
                ]),
                7 => Op::Transaction(vec![
                    Op::RemoveN(other, huge(&model, rng)),
                    Op::InsertN(key, copies),
                    Op::Len,
                ]),
                8 => Op::Walk(
                    IterMethod::Iter,
                    vec![
                        Move::Nth(copies),
                        Move::NthBack(about.ranks[0]),
                        Move::Next,
                        Move::Count,
                    ],
                ),
                9 => {
                    it = it.duplicate();
                    continue;
                }
                10 => gathering(&model, key),
                11 => Op::Transaction(vec![gathering(&model, key)]),
                _ => draw::any(lab.abilities, about, &|op| lab.supports(op), rng),
            };
            if !lab.supports(&op) || !is_quick(&op) {
                continue;
            }
            // One copy is not refused, so only what names its count may come near the limit.
            if op.is_update() && model.len() > MOST - 50 && !names_only_huge_counts(&op) {
                continue;
            }
            assert_gives(&op, &respond(&*it, &op), &model.apply(&op));
            assert_does(&*it, &mut model, &counts);
            assert_does(&*it.snapshot(), &mut model, &Op::Select(about.ranks[1]));
        }
        assert_has_all_its_room(lab, &*it);
    }
}

fn names_only_huge_counts(op: &Op) -> bool {
    match op {
        Op::Twin(op) => matches!(**op, Op::InsertN(..)),
        Op::Transaction(steps) => match &steps[..] {
            [Op::Apply(batch)] => matches!(batch[..], [_, (_, Write::Copies(0))]),
            steps => matches!(steps, [Op::RemoveN(..), Op::InsertN(..), Op::Len]),
        },
        _ => !matches!(op, Op::Insert(_)),
    }
}

/// No earlier call, whether it was refused, ran twice or succeeded, has kept room that it took.
pub fn assert_has_all_its_room(lab: &Lab, it: &dyn Ask) {
    if let (Kind::Multiset, Response::Count(len)) = (lab.kind(), it.apply(&Op::Len)) {
        let fill = Op::InsertN(0, MOST - len);
        assert_gives(&fill, &it.apply(&fill), &Response::Unit);
    }
}

/// There is room for only one thread's copies at a time.
pub fn threads_cannot_overflow_it_together(lab: &Lab) {
    let (it, half) = (lab.filled(64, 0..64).0, MOST / 2);
    together(4, &|me| {
        let key = 5 + 16 * me as i64;
        for _ in 0..effort(200, 3000, 100_000) {
            if it.apply(&Op::InsertN(key, half)) == Response::Unit {
                assert_eq!(it.apply(&Op::Len), Response::Count(64 + half));
                assert_eq!(it.apply(&Op::RemoveN(key, half)), Response::Count(half));
            }
        }
    });
    assert_has_all_its_room(lab, &*it);
}
