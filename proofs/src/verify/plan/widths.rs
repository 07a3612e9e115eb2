//! The searches at the widths that users get. An execution is long there, so they ask only what
//! a width can change: whether a Refresh treats every child alike. The balanced trees here have
//! the cells that ship, and keep their values in the leaves, where only a stamp tells two apart.

use augtree_adapter::draw::About;
use augtree_model::Kind;
use augtree_model::Op::{self, Insert, Len, Remove, Transaction};

use super::{Planner, reduced};
use crate::CollectionScenario;
use crate::programs;
use crate::scenario::Shape;

/// Pairs of children: at both ends, and on both sides of each power of two.
fn far_apart(children: usize) -> impl Iterator<Item = [i64; 2]> {
    let powers = [4, 8, 16]
        .into_iter()
        .filter(move |&power| power < children);
    let pairs = powers
        .map(|power| [power - 1, power])
        .chain([[0, children - 1]]);
    pairs.map(|pair| pair.map(|child| child as i64))
}

pub(super) fn searches(plan: &mut Planner, fan_out: usize) {
    plan.family("updates below two children of a Node of the default width");
    match programs::wide_universes(&plan.subject) {
        Some([_, flat, ..]) => trie(plan, fan_out, flat),
        None => {
            if plan.subject.kind == Kind::Set {
                tree(plan, fan_out);
            }
            loaded(plan);
            super::transactions::carried(plan);
        }
    }
}

fn add(plan: &mut Planner, scenario: &CollectionScenario) {
    plan.add(scenario, reduced(plan.either(1, 2)));
}

fn trie(plan: &mut Planner, fan_out: usize, universe: i64) {
    for pair in far_apart(fan_out) {
        let [a, b] = pair.map(|child| child * universe / fan_out as i64);
        for (initial, first) in [(&[][..], Insert(a)), (&[a], Remove(a))] {
            let race = plan.program("a wide Node", initial, &[&[first], &[Insert(b), Len]]);
            add(plan, &race.with_universe(universe.unsigned_abs()));
        }
    }
}

/// The wide Node is the lowest, and then the one above that. Below its child `i` are the keys
/// from `100 * i` on.
fn tree(plan: &mut Planner, fan_out: usize) {
    let leaf = |key| Shape::Leaf(vec![key]);
    let node = |key| Shape::Node(vec![leaf(key), leaf(key + 50)]);
    let children: [(&dyn Fn(i64) -> Shape, usize); 2] =
        [(&leaf, fan_out), (&node, fan_out / 2 + 1)];
    for (child, count) in children {
        let shape = Shape::Node((0..count as i64).map(|index| child(100 * index)).collect());
        for [a, b] in far_apart(count).map(|pair| pair.map(|index| 100 * index + 5)) {
            let race = plan.shaped("a wide Node", &shape, &[&[Insert(a)], &[Insert(b), Len]]);
            add(plan, &race);
        }
    }
}

/// A bulk load fills leaves as a user's are filled.
fn loaded(plan: &mut Planner) {
    let store = About::new(plan.subject.kind, 1995, 1995, 0).store();
    let both = [Transaction(vec![Remove(0), store])];
    let rivals: [&[Op]; 2] = [&[Remove(1990), Op::Rank(2000)], &[Insert(5)]];
    plan.family("updates of a tree from a bulk load");
    for rival in rivals {
        let race = CollectionScenario {
            loaded: (0..200).map(|index| 10 * index).collect(),
            ..plan.program("after a bulk load", &[], &[&both, rival])
        };
        add(plan, &race);
    }
}
