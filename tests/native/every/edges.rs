//! Bounds, the ends of iterators, and a tree as deep as it can be.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::thread;

use augtree_model::Kind;
use rand::RngExt;

use crate::rig::oracle::{assert_answers, assert_cursor_shows, assert_holds, within};
use crate::rig::subject::{Item, Move, Query, Walk};
use crate::rig::{Lab, Shape, effort, rng};

pub fn takes_every_kind_of_bound(lab: &Lab) {
    const UNIVERSE: u64 = 5000;
    let top = match lab.structure.shape {
        Shape::Trie => UNIVERSE - 1,
        _ => u64::MAX,
    };
    let keys = [
        0,
        1,
        9,
        10,
        11,
        2048,
        3000,
        3001,
        UNIVERSE - 1,
        UNIVERSE,
        u64::MAX - 1,
        u64::MAX,
    ];
    let bounds = keys.iter().flat_map(|&key| [Included(key), Excluded(key)]);
    let bounds = Vec::from_iter(bounds.chain([Unbounded]));
    for contents in [
        &[][..],
        &[0],
        &[top],
        &[10, 2048, 2048, 3000],
        &[top, 0, 10, top, 0],
    ] {
        let (subject, oracle) = lab.filled(UNIVERSE, contents.iter().copied());
        let (view, items) = (subject.snapshot(), oracle.items());
        assert_holds(&*subject, &items, &keys);
        assert_holds(&*view, &items, &keys);
        assert_cursor_shows(&*view, &items);
        for range in bounds
            .iter()
            .flat_map(|&a| bounds.iter().map(move |&b| (a, b)))
        {
            let summary = (lab.kind == Kind::Map).then_some(Query::RangeSummary(range));
            for query in summary.into_iter().chain([Query::RangeCount(range)]) {
                assert_answers(&*subject, &items, query);
                assert_answers(&*view, &items, query);
            }
            assert_eq!(view.range(range).rest(), within(&items, range), "{range:?}");
        }
    }
}

/// The iterator does as a slice's does, through the moves and then past its end.
fn assert_walks(mut walk: Box<dyn Walk + '_>, items: &[Item], moves: &[Move]) {
    use Move::*;
    let mut expected = items.iter();
    for &how in moves
        .iter()
        .chain(&[Nth(usize::MAX), Next, NextBack, NthBack(1), Next])
    {
        assert_eq!(walk.outlook(), expected.outlook(), "{moves:?}");
        assert_eq!(walk.step(how), expected.step(how), "{moves:?}");
    }
}

pub fn iterators_meet_and_stay_exhausted(lab: &Lab) {
    use Move::*;
    let kinds = [Next, NextBack, Nth(1), NthBack(2), NthBack(usize::MAX)];
    let contents = [700, 3, 2100, 2100, 64, 2999];
    for len in 0..=contents.len() {
        let (subject, oracle) = lab.filled(3000, contents[..len].iter().copied());
        let (view, items) = (subject.snapshot(), oracle.items());
        let inner = (Excluded(3), Included(2100));
        for code in (0..kinds.len().pow(4)).step_by(effort(23, 1, 1)) {
            let moves = [0, 1, 2, 3].map(|i| kinds[code / kinds.len().pow(i) % kinds.len()]);
            assert_walks(view.range(inner), &within(&items, inner), &moves);
            assert_walks(view.share().into_items(), &items, &moves);
        }
    }
}

pub fn iterators_leap_from_both_ends(lab: &Lab) {
    let mut rng = rng(0);
    let keys = Vec::from_iter((0..600).map(|_| rng.random_range(0..20_000)));
    let (subject, oracle) = lab.filled(20_000, keys);
    let (view, items) = (subject.snapshot(), oracle.items());
    for longest in [1, 5, 80] {
        let moves = Vec::from_iter((0..600 / longest).map(|_| {
            let n = rng.random_range(0..=longest);
            [Move::Nth(n), Move::NthBack(n)][rng.random_range(0..2)]
        }));
        assert_walks(view.range((Unbounded, Unbounded)), &items, &moves);
    }
}

/// Making a list of a BST takes quadratic time, so at normal effort only the BST in
/// `figures` gets all ten thousand keys.
pub fn sorted_keys_fit_a_small_stack(lab: &Lab) {
    let count = match lab.structure.shape {
        Shape::Bst => effort(100, 500, 10_000),
        _ => effort(500, 10_000, 10_000),
    };
    on_a_small_stack(lab, count);
}

/// Inserts ascending keys, then queries, iterates, copies, serialises and drops them, all
/// on a stack of 128 KiB.
pub fn on_a_small_stack(lab: &Lab, count: u64) {
    let check = || {
        let (subject, oracle) = lab.filled(count, 0..count);
        let (view, items) = (subject.snapshot(), oracle.items());
        assert_holds(&*subject, &items, &[0, count / 2, count - 1, count]);
        assert!(subject.duplicate().snapshot().equals(&*view));
        assert_eq!(subject.debug().split(", ").count(), items.len());
        #[cfg(feature = "serde")]
        assert_eq!(subject.json().split(',').count(), items.len());
        subject.remove(count - 1);
        drop(subject);
        let mut walk = view.into_items();
        let backward = std::iter::from_fn(|| walk.step(Move::NextBack));
        assert!(backward.eq(items.into_iter().rev()));
    };
    thread::scope(|scope| {
        let small = thread::Builder::new().stack_size(128 << 10);
        small.spawn_scoped(scope, check).expect("a thread starts");
    });
}
