//! What two snapshots have to do with each other, by a scan of their models.

use std::collections::BTreeMap;
use std::iter;

use augtree_adapter::Comparison::{self, *};
use augtree_adapter::{Family, Shown, walk};
use augtree_model::{Collection, Kind, Move, Response};
use rand::RngExt;

use crate::lab::{Lab, assert_gives};
use crate::settings::Rng;

/// Those that the type has.
fn all(lab: &Lab) -> &'static [Comparison] {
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

/// How two snapshots are compared depends on the ratio of their sizes.
pub fn compare_at_any_sizes(lab: &Lab) {
    let repeating = |len: i64, step: i64| (0..len).map(move |index| index * 2 / 3 * step);
    let sides = [(0, 1), (1, 1), (4, 1), (5, 3), (40, 2), (150, 1), (150, 3)].map(|(len, step)| {
        let (it, model) = lab.loaded(repeating(len, step));
        (it.snapshot(), model)
    });
    for (left, before) in &sides {
        for (right, after) in &sides {
            for &how in all(lab) {
                assert_gives(
                    &format_args!("{how:?} of {before} and {after}"),
                    &left.compare(&**right, how, &[Move::Rest]),
                    &expected([before, after], how, &[Move::Rest]),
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
    let combined = |rule: fn(usize, usize) -> usize| {
        let copies = |(key, [left, right]): (&i64, &[(usize, &str); 2])| {
            iter::repeat_n(key.show(), rule(left.0, right.0))
        };
        Vec::from_iter(keys.iter().flat_map(copies))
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
        Disjoint => return combined(usize::min).is_empty().show(),
        Union => combined(usize::max),
        Intersection => combined(usize::min),
        Difference => combined(usize::saturating_sub),
        SymmetricDifference => combined(usize::abs_diff),
        Diff => (keys.iter().filter(|(_, [old, new])| old != new))
            .map(|(key, &[old, new])| Response::List(vec![key.show(), value(old), value(new)]))
            .collect(),
    };
    Move::replay(
        moves,
        0..items.len(),
        &|index| items[index].clone(),
        &mut walk::refuse,
    )
}
