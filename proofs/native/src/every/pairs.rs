//! What two snapshots have to do with each other, by a scan of their models.

use std::collections::BTreeMap;

use augtree_adapter::Comparison::{self, *};
use augtree_adapter::{Family, Item, Shown, draw, walk};
use augtree_model::{Collection, Kind, Move, Op, Response};
use rand::RngExt;

use crate::lab::{Lab, assert_does, assert_gives};
use crate::settings::{Rng, rng};

/// Those that the type has.
pub fn all(lab: &Lab) -> &'static [Comparison] {
    let all = &[
        Equal,
        Diff,
        Union,
        Intersection,
        Difference,
        SymmetricDifference,
        Subset,
        Superset,
        Disjoint,
    ];
    match lab.kind() {
        _ if lab.is(Family::Intervals) => &all[..1],
        Kind::Map => &all[..2],
        _ => all,
    }
}

pub fn any(lab: &Lab, rng: &mut Rng) -> Comparison {
    all(lab)[rng.random_range(0..all(lab).len())]
}

/// How two snapshots are compared depends on the ratio of their sizes. Of one size, they may differ
/// in just a key, a value or a count.
pub fn compare_at_any_sizes(lab: &Lab) {
    let repeating = |(len, step): (i64, i64)| {
        Vec::from_iter((0..len).map(|index| lab.item(index * 2 / 3 * step)))
    };
    let sizes = [(0, 1), (1, 1), (4, 1), (5, 3), (40, 2), (150, 1), (150, 3)].map(repeating);
    let mut alike = [(40, 2); 3].map(repeating);
    alike[0][20].0 += 1;
    alike[1][20].1 += "x";
    alike[2][19] = alike[2][20].clone();
    let side = |items: &Vec<Item>| ((lab.collect)(items), lab.model(items));
    let (sides, rng) = (
        Vec::from_iter(sizes.iter().chain(&alike).map(side)),
        &mut rng(0),
    );
    for (left, before) in &sides {
        for (right, after) in &sides {
            assert_eq!(
                left.equals(&**right),
                before == after,
                "{before} == {after}"
            );
            for &how in all(lab) {
                for moves in [vec![Move::Rest], draw::moves(false, rng)] {
                    assert_gives(
                        &format_args!("{how:?}{moves:?} of {before} and {after}"),
                        &left.snapshot().compare(&*right.snapshot(), how, &moves),
                        &expected([before, after], how, &moves),
                    );
                }
            }
        }
    }
}

pub fn compare_at_any_counts(lab: &Lab) {
    let sides = [0, 1 << 8, 1 << 16, 1 << 32, 1 << 62, (1 << 62) + 1].map(|copies| {
        let (it, mut model) = lab.filled(9, [2, 8]);
        assert_does(&*it, &mut model, &Op::InsertN(5, copies));
        (it.snapshot(), model, copies)
    });
    let moves = [Move::Next, Move::Next, Move::Clone, Move::Nth(1)];
    for (left, before, copies) in &sides {
        for (right, after, others) in &sides {
            for &how in all(lab) {
                assert_gives(
                    &format_args!("{how:?} of {copies} and {others} copies"),
                    &left.compare(&**right, how, &moves),
                    &expected([before, after], how, &moves),
                );
            }
        }
    }
}

pub fn expected(pair: [&Collection; 2], how: Comparison, moves: &[Move]) -> Response {
    // Each key, with its copies and its value on each side.
    let mut keys = BTreeMap::<i64, [(usize, &str); 2]>::new();
    for (side, model) in pair.into_iter().enumerate() {
        for (key, copies, value) in model.entries() {
            keys.entry(key).or_default()[side] = (copies, value);
        }
    }
    // Each item once, with the rank at which its copies end.
    let combined = |rule: fn(usize, usize) -> usize| {
        let mut end = 0;
        Vec::from_iter(keys.iter().map(|(key, [left, right])| {
            end += rule(left.0, right.0);
            (key.show(), end)
        }))
    };
    let value = |(copies, value): (usize, &str)| match pair[0].kind() {
        _ if copies == 0 => Response::Key(None),
        Kind::Map => Response::Value(Some(value.to_owned())),
        Kind::Multiset => Response::Count(copies),
        _ => Response::Unit,
    };
    let items = match how {
        Equal => return keys.values().all(|[left, right]| left == right).show(),
        Subset => return keys.values().all(|[left, right]| left.0 <= right.0).show(),
        Superset => return keys.values().all(|[left, right]| left.0 >= right.0).show(),
        Disjoint => return combined(usize::min).iter().all(|it| it.1 == 0).show(),
        Union => combined(usize::max),
        Intersection => combined(usize::min),
        Difference => combined(usize::saturating_sub),
        SymmetricDifference => combined(usize::abs_diff),
        Diff => (keys.iter().filter(|(_, [old, new])| old != new))
            .map(|(key, &[old, new])| Response::List(vec![key.show(), value(old), value(new)]))
            .zip(1..)
            .collect(),
    };
    Move::replay(
        moves,
        0..items.last().map_or(0, |it| it.1),
        &|rank| items[items.partition_point(|it| it.1 <= rank)].0.clone(),
        &mut walk::refuse,
    )
}
