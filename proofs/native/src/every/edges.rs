//! Bounds, the ends of iterators, and trees as deep and as old as they can be.

use std::cell::Cell;
use std::hint::black_box;
use std::rc::Rc;

use augtree_adapter::{Comparison, Family};
use augtree_model::Edge::{Excluded, Included, Unbounded};
use augtree_model::{IterMethod, Move, Op, Response, Span, Write};
use rand::seq::SliceRandom;

use crate::lab::{Lab, assert_does, assert_holds, assert_sound};
use crate::script::{Keys, on_a_small_stack};
use crate::settings::{effort, rng};
use crate::world::{self, Event};

pub fn takes_every_kind_of_bound(lab: &Lab) {
    const UNIVERSE: i64 = 5000;
    let top = if lab.is(Family::Trie) {
        UNIVERSE - 1
    } else {
        i64::MAX
    };
    let keys = [
        0,
        1,
        9,
        10,
        2048,
        3001,
        UNIVERSE - 1,
        UNIVERSE,
        i64::MAX - 1,
        i64::MAX,
    ];
    let edges = keys.iter().flat_map(|&key| [Included(key), Excluded(key)]);
    let edges = Vec::from_iter(edges.chain([Unbounded]));
    let spans = || {
        edges
            .iter()
            .flat_map(|&low| edges.iter().map(move |&high| Span(low, high)))
    };
    for contents in [
        &[][..],
        &[0],
        &[top],
        &[10, 2048, 2048, 3000],
        &[top, 0, 10, top, 0],
    ] {
        let (it, mut model) = lab.filled(UNIVERSE as u64, contents.iter().copied());
        let view = it.snapshot();
        assert_holds(&*it, &model, &keys);
        assert_holds(&*view, &model, &keys);
        assert_sound(&*view);
        let ranges = spans().step_by(effort(7, 1, 1)).flat_map(|span| {
            [
                Op::CountIn(span),
                Op::ConcatIn(span),
                Op::Walk(IterMethod::Range(span), vec![Move::Rest]),
            ]
        });
        let bounds = edges
            .iter()
            .flat_map(|&edge| [Op::LowerBound(edge), Op::UpperBound(edge)]);
        for query in ranges.chain(bounds).filter(|op| lab.supports(op)) {
            assert_does(&*it, &mut model, &query);
            assert_does(&*view, &mut model, &query);
        }
    }
}

pub fn iterators_meet_and_stay_exhausted(lab: &Lab) {
    use Move::*;
    let kinds = [Next, NextBack, Nth(1), NthBack(2), NthBack(usize::MAX)];
    let past_the_end = [Nth(usize::MAX), Next, NextBack, NthBack(1), Next];
    let contents = [700, 3, 2100, 2100, 64, 2999];
    let inner = match lab.is(Family::Intervals) {
        true => IterMethod::IntoIter,
        false => IterMethod::Range(Span(Excluded(3), Included(2100))),
    };
    for len in 0..=contents.len() {
        let (it, mut model) = lab.filled(3000, contents[..len].iter().copied());
        let view = it.snapshot();
        for code in (0..kinds.len().pow(4)).step_by(effort(53, 1, 1)) {
            let chosen = (0..4).map(|place| &kinds[code / kinds.len().pow(place) % kinds.len()]);
            let moves = Vec::from_iter(
                chosen
                    .chain(&past_the_end)
                    .flat_map(|how| [how.clone(), Len]),
            );
            assert_does(&*view, &mut model, &Op::Walk(inner, moves.clone()));
            assert_does(&*it, &mut model, &Op::Walk(IterMethod::Iter, moves));
        }
    }
}

/// Enough keys for several levels of the widest Nodes, in the orders that strain a balance.
pub fn grows_and_shrinks_in_any_order(lab: &Lab) {
    let count = match lab.is(Family::Bst) {
        true => effort(40, 150, 1500),
        false if lab.is_plain() => effort(1500, 20_000, 200_000),
        false => effort(200, 1500, 20_000),
    };
    let keys = Keys::new(count, 37);
    let (ascending, descending) = (Vec::from_iter(keys.all()), Vec::from_iter(keys.all().rev()));
    let mut shuffled = ascending.clone();
    shuffled.shuffle(&mut rng(0));

    let (it, mut model) = lab.filled(keys.universe(), []);
    let phases = [
        &ascending,
        &shuffled,
        &descending,
        &descending,
        &shuffled,
        &ascending,
    ];
    for (phase, order) in phases.into_iter().enumerate() {
        for chunk in order.chunks(order.len() / 3) {
            for &key in chunk {
                let update = if phase % 2 == 0 {
                    lab.insert(key)
                } else {
                    Op::Remove(key)
                };
                assert_does(&*it, &mut model, &update);
            }
            assert_holds(&*it, &model, &shuffled[..8]);
        }
        assert_sound(&*it.snapshot());
    }
}

/// More updates of one key than 16 bits can count, with a snapshot from each power of two.
pub fn outlasts_any_narrow_counter(lab: &Lab) {
    let (it, mut model) = lab.filled(2, [0]);
    let updates = [lab.insert(1), Op::Remove(1)].map(|op| (model.apply(&op), model.clone(), op));
    let mut kept = Vec::new();
    for (count, (response, after, op)) in
        (1..effort(40_000, 120_000, 20_000_000)).zip(updates.iter().cycle())
    {
        assert_eq!(it.apply(op), *response, "{op}, as update {count}");
        if count.is_power_of_two() || (count - 1).is_power_of_two() {
            kept.push((it.snapshot(), after));
        }
    }
    kept.iter()
        .for_each(|(view, model)| assert_holds(&**view, model, &[1]));
}

/// One copy is never refused, so the length can pass the limit that several are held to.
pub fn a_full_multiset_takes_single_copies(lab: &Lab) {
    let (it, mut model) = lab.filled(9, [3]);
    let steps = [
        Op::InsertN(5, isize::MAX as usize - 1),
        Op::Insert(5),
        Op::Insert(8),
        Op::InsertN(1, 1),
        Op::InsertN(1, isize::MAX as usize),
        Op::RemoveN(5, 3),
        Op::InsertN(1, 1),
    ];
    for step in steps {
        assert_does(&*it, &mut model, &step);
        for query in [
            Op::Len,
            Op::Rank(8),
            Op::PartitionPoint(8),
            Op::Last,
            Op::Count(5),
        ] {
            assert_does(&*it, &mut model, &query);
            assert_does(&*it.duplicate(), &mut model, &query);
        }
    }
}

/// So many keys, and so many in one change, make a tree higher than the other checks' too.
pub fn counts_past_16_bits(lab: &Lab) {
    let keys = Keys::new(effort(40_000, 200_000, 2_000_000), 2);
    let ((it, mut model), last) = (lab.loaded(keys.all()), keys.universe() as i64);
    let (rng, most) = (&mut rng(0), keys.count as usize * 9 / 10);
    let odd = Vec::from_iter(
        keys.all()
            .take(most)
            .map(|key| (key + 1, Write::Present(true))),
    );
    let large = [
        Op::Apply(odd),
        Op::RemoveRange(9, last * 8 / 10),
        Op::RemoveRanks(Span::of(3, last / 20)),
    ];
    for change in large.iter().filter(|op| lab.supports(op)).chain([&Op::Len]) {
        let some = [0, keys.any(rng), keys.any(rng), last - 2, last];
        let leaps = vec![Move::Nth(most), Move::NthBack(99), Move::Len, Move::Last];
        let across = Op::Transaction(
            some.iter()
                .flat_map(|&key| [Op::Remove(key), Op::Insert(key + 1)])
                .collect(),
        );
        for op in [
            Op::Insert(last + 9),
            Op::Walk(IterMethod::Iter, leaps),
            across,
        ]
        .iter()
        .filter(|op| lab.supports(op))
        {
            assert_does(&*it, &mut model, op);
        }
        assert_holds(&*it, &model, &some);
        assert_does(&*it, &mut model, change);
    }
}

/// A user's code is called at the same depth of the stack in a short list and in a long one.
pub fn nothing_recurses_on_the_height(lab: &Lab) {
    let [short, long] = [32, 256].map(|count| {
        let (lowest, here) = (
            Rc::new(Cell::new(0usize)),
            std::ptr::from_ref(&count).addr(),
        );
        let deepest = Rc::clone(&lowest);
        let note = move |event: Event| {
            deepest.update(|it| it.max(here.abs_diff(std::ptr::from_ref(black_box(&event)).addr())))
        };
        world::hooked(note, || {
            let (it, mut model) = lab.filled(1, 0..count);
            let view = it.snapshot();
            assert_holds(&*it.duplicate(), &model, &[0, count - 1]);
            assert_holds(&*it, &model, &[0, count - 1]);
            assert_does(&*it, &mut model, &Op::Remove(count - 1));
            view.compare(&*it.snapshot(), Comparison::Diff, &[Move::Rest]);
            assert_does(
                &*it,
                &mut model,
                &Op::Walk(IterMethod::Iter, vec![Move::Fold]),
            );
        });
        lowest.get()
    });
    assert!(long < short + 6000, "from {short} bytes of stack to {long}");
}

/// Making a list of a BST takes quadratic time, so at normal effort only the BST in
/// `figures` gets all ten thousand keys.
pub fn sorted_keys_fit_a_small_stack(lab: &Lab) {
    let count = match lab.is(Family::Bst) {
        true => effort(100, 500, 10_000),
        false => effort(500, 10_000, 10_000),
    };
    with_a_small_stack(lab, count as i64);
}

/// Inserts ascending keys, then queries, iterates, copies, serialises and drops them.
pub fn with_a_small_stack(lab: &Lab, count: i64) {
    on_a_small_stack(|| {
        let (it, mut model) = lab.filled(count as u64, 0..count);
        let view = it.snapshot();
        assert_holds(&*it, &model, &[0, count / 2, count - 1, count]);
        let is_equal = it
            .duplicate()
            .snapshot()
            .compare(&*view, Comparison::Equal, &[]);
        assert_eq!(is_equal, Response::Bool(true));
        for form in [Op::Print, Op::Serialize]
            .iter()
            .filter(|op| lab.supports(op))
        {
            assert_does(&*it, &mut model, form);
        }
        it.apply(&Op::Remove(count - 1));
        drop(it);
        assert_does(
            &*view,
            &mut model,
            &Op::Walk(IterMethod::Iter, vec![Move::RestBack]),
        );
    });
}

/// Bounds of keys and of ranks, up to the greatest of each.
pub fn removes_by_every_kind_of_bound(lab: &Lab) {
    let ends = [0, 1, 3, i64::MAX - 1, i64::MAX];
    let edges = ends.iter().flat_map(|&end| [Included(end), Excluded(end)]);
    let edges = Vec::from_iter(edges.chain([Unbounded]));
    for span in (edges.iter()).flat_map(|&low| edges.iter().map(move |&high| Span(low, high))) {
        for op in [Op::RemoveRanks(span), Op::RemoveIn(span), Op::Drain(span)] {
            let both = [op.clone(), Op::Transaction(vec![op])];
            for op in both.iter().filter(|op| lab.supports(op)) {
                let (it, mut model) = lab.loaded([0, 1, 2, i64::MAX]);
                assert_does(&*it, &mut model, op);
                assert_does(&*it, &mut model, &Op::Snapshot);
            }
        }
    }
}
