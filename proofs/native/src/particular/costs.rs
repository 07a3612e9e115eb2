//! The costs that the docs promise, in calls of a user's code and in bytes.

use augtree::{TreeSet, TrieSet};
use augtree_adapter::watched::Call;
use augtree_adapter::{Comparison, ModelKey};
use augtree_meter::Meter;
use augtree_model::{IterMethod, Move, Op, Response};

use super::intervals::{Tree, words};
use crate::NativeType;
use crate::every::at_call;
use crate::lab::Lab;
use crate::settings::effort;
use crate::world::{self, Word};

fn lab(name: &str) -> Lab {
    Lab(NativeType::named(name))
}

/// Each comparison makes a call on both of its keys.
fn calls(sort: Call, work: &mut dyn FnMut()) -> usize {
    at_call(usize::MAX, move |call, _| call == sort, || (), work)
        / (1 + usize::from(sort == Call::Compare))
}

pub fn an_update_clones_no_neighbour() {
    let (it, _) = lab("tree_map").loaded((0..200).map(|key| 2 * key));
    let text = || "new".to_owned();
    // What is cloned is the old value that an operation returns.
    let updates = [
        (Op::RemoveIf(8, text()), 0),
        (Op::CompareExchange(9, Some(text()), Some(text())), 0),
        (Op::Retain(augtree_model::Span::of(1, 0), None), 0),
        (Op::CompareExchange(8, None, Some(text())), 1),
        (Op::Put(8, text()), 1),
        (Op::Remove(8), 1),
    ];
    for (op, most) in updates {
        let before = Some(world::now());
        let of_stored = move |call, serial| call == Call::Clone && serial <= before;
        let clones = at_call(usize::MAX, of_stored, || (), &mut || _ = it.apply(&op));
        assert!(clones <= most, "{op} clones {clones} stored keys or values");
    }
}

/// After the orders of updates that would unbalance a plain tree.
pub fn searches_and_leaps_take_one_descent() {
    for (name, count) in [
        ("tree_set_narrow", 2048),
        ("tree_map", 2048),
        ("paper_red_black_bst", 256),
    ] {
        let (it, _) = lab(name).filled(1, (0..count / 2).chain((count / 2..count).rev()));
        let leap = |how| Op::Walk(IterMethod::Iter, vec![how]);
        let leaps = [
            Move::Nth(count as usize / 2),
            Move::NthBack(99),
            Move::Last,
            Move::Count,
        ]
        .map(leap);
        let searches = [0, count / 2, count].map(Op::Rank);
        for op in leaps
            .iter()
            .chain(&searches)
            .chain(&[Op::PartitionPoint(count - 1)])
        {
            let all = at_call(usize::MAX, |_, _| true, || (), &mut || _ = it.apply(op));
            assert!(
                all <= 6 * count.ilog2() as usize,
                "{op} on {name} makes {all} calls"
            );
        }
    }
}

pub fn comparing_related_snapshots_follows_the_changes() {
    let count = effort(10_000, 50_000, 50_000) as i64;
    for lab in ["tree_set", "paper_red_black_bst"].map(lab) {
        let it = (lab.collect)(&Vec::from_iter(
            (0..count).map(|key| (2 * key, String::new())),
        ));
        let old = it.snapshot();
        it.apply(&Op::Insert(777));
        it.apply(&Op::Remove(2 * count - 1000));
        let (new, few) = (it.snapshot(), lab.loaded([777, 2 * count - 2]).0.snapshot());
        let [yes, no] = [true, false].map(Response::Bool);
        let [one, two] = [1, 2].map(|count| Response::List(vec![Response::Count(count)]));
        let cases = [
            (&old, Comparison::Diff, &new, two.clone(), 600),
            (&old, Comparison::SymmetricDifference, &new, two, 600),
            (&old, Comparison::Equal, &new, no.clone(), 600),
            (&old, Comparison::Subset, &new, no, 600),
            (&few, Comparison::Subset, &new, yes, 100),
            (&old, Comparison::Intersection, &few, one, 100),
        ];
        for (left, how, right, expected, most) in cases {
            let compare = &mut || assert_eq!(left.compare(&**right, how, &[Move::Count]), expected);
            let comparisons = calls(Call::Compare, compare);
            assert!(
                comparisons < most,
                "{how:?} makes {comparisons} comparisons"
            );
        }
    }
}

/// A scan would make `n` comparisons or more.
pub fn an_interval_search_follows_its_output() {
    for n in [1 << 10, 1 << effort(11, 16, 20)] {
        // Short intervals with gaps, and eight long ones, far apart, that all reach the end.
        let end = |i| if i % (n / 8) == 1 { 4 * n } else { 4 * i + 2 };
        let view = Tree::from_iter((0..n).map(|i| (words(4 * i..end(i)), true))).snapshot();
        let search = |range: std::ops::Range<i64>, k| {
            calls(Call::Compare, &mut || {
                assert_eq!(view.overlapping(words(range.clone())).count(), k)
            })
        };
        for (range, k) in [
            (2..4, 0),
            (4 * n..5 * n, 0),
            (2 * n..2 * n + 1, 5),
            (4 * n - 1..4 * n, 8),
        ] {
            let calls = search(range, k);
            assert!(
                calls <= 8 * (k + 1) * n.ilog2() as usize,
                "{calls} calls for {k} of {n}"
            );
        }
        // A run of answers costs a constant each.
        assert!(search(8..408, 101) <= 400);
        assert_eq!(view.containing(&Word::encode(-1)).count(), 0);
    }
}

pub fn iterators_allocate_nothing() {
    let tree = TreeSet::<i64>::from_iter(0..20_000).snapshot();
    let trie = <TrieSet>::from_iter((0..200).map(|key| key * 9973)).snapshot();
    let meter = Meter::start();
    assert_eq!(tree.iter().sum::<i64>(), 19_999 * 10_000);
    assert!(tree.range(777..).take(300).copied().eq(777..1077));
    assert!(tree.clone().into_range(..5000).rev().eq((0..5000).rev()));
    assert_eq!(trie.iter().sum::<u64>(), 199 * 100 * 9973);
    assert_eq!(meter.take_peak(), 0);
    assert!(!Vec::from_iter(&trie).is_empty() && meter.take_peak() > 0);
}

pub fn a_trie_grows_only_where_it_stores() {
    for lab in ["trie_set", "trie_map", "trie_multiset"].map(lab) {
        let (meter, it) = (Meter::start(), lab.empty(1 << 48));
        for key in (0..300).map(|index| index * 900_000_000_011) {
            let idle = [
                Op::Remove(key),
                Op::Update(key, None),
                Op::InsertN(key, 0),
                Op::RemoveIf(key, String::new()),
            ];
            idle.iter()
                .filter(|op| lab.supports(op))
                .for_each(|op| _ = it.apply(op));
        }
        assert!(
            meter.bytes() < 4 << 10,
            "an empty {} takes {} bytes",
            lab.name,
            meter.bytes()
        );
    }
}

/// At the end of a list, every update retires hundreds of Versions.
pub fn the_garbage_of_very_long_updates_is_freed() {
    let meter = Meter::start();
    let (list, _) = lab("paper_bst").filled(1, 0..300);
    let [early, late] = [20, effort(60, 1000, 1000)].map(|updates| {
        (0..updates).for_each(|_| _ = list.apply(&Op::Insert(299)));
        meter.bytes()
    });
    assert!(late < 2 * early, "from {early} bytes to {late}");
}
