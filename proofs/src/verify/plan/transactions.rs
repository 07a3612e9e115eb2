//! The balanced tree's updates of several keys.

use std::collections::BTreeSet;

use augtree_adapter::draw::{self, About};
use augtree_model::Op::{self, *};
use augtree_model::{Kind, Span, Write};

use super::{Planner, reduced};
use crate::programs::shapes;
use crate::scenario::{Memory, Shape};
use crate::{CollectionScenario, Explorer};

/// One of each way in which a change can span a tree with these keys.
pub(super) fn changes(kind: Kind, keys: &[i64]) -> Vec<Op> {
    let (first, last) = (keys[0], keys[keys.len() - 1]);
    let about = |key| About::new(kind, key, key, 0);
    let store = |key| about(key).store();
    let write = |key, is_present| -> (i64, Write) { about(key).write(is_present) };
    vec![
        Apply(vec![write(first + 5, true), write(last + 5, true)]),
        Apply((1..=7).map(|step| write(first + step, true)).collect()),
        Transaction(vec![Remove(first), store(keys[1] + 5)]),
        Transaction(vec![Contains(first), store(last + 5)]),
        Transaction(vec![Len, Remove(last)]),
        RemoveRange(first + 5, last - 5),
        Clear,
        PopFirst,
        PopLast,
    ]
}

/// What a change that spans a tree with these keys can meet.
pub(super) fn rivals(keys: &[i64]) -> [Vec<Op>; 6] {
    let (first, middle, last) = (keys[0], keys[keys.len() / 2], keys[keys.len() - 1]);
    [
        vec![Remove(first), Contains(last + 5)],
        vec![Insert(middle + 3)],
        vec![Insert(last + 3), Len],
        vec![Transaction(vec![Contains(last + 5), Remove(first)])],
        vec![PopFirst],
        vec![Snapshot, Len],
    ]
}

pub(super) fn searches(plan: &mut Planner) {
    spans(plan);
    reads(plan);
    carried(plan);
    retained(plan);
    if plan.subject.kind == Kind::Set {
        replaced_twice(plan);
        past_an_empty_leaf(plan);
        beside_a_propagate(plan);
    }
}

fn program(plan: &Planner, shape: &Shape, threads: &[&[Op]]) -> CollectionScenario {
    plan.shaped("a change of several keys", shape, threads)
}

fn spans(plan: &mut Planner) {
    let kind = plan.subject.kind;
    let shapes = [(1, 3), (2, 3), (3, 2)].map(|(height, top)| shapes::thin(height, top));
    for shape in &shapes[..plan.either(2, 3)] {
        let (keys, height) = (shape.keys(), shape.height());
        let rivals = rivals(&keys);
        for change in changes(kind, &keys) {
            if kind != Kind::Set {
                let alone = program(plan, shape, &[&[change.clone(), Snapshot, change, Len]]);
                plan.family("a panic at each call of a user's code");
                plan.add(&alone, Explorer::Panics { bound: Some(0) });
                continue;
            }
            plan.family("each kind of change of several keys, against each kind of rival");
            if height == 1 && plan.effort.thorough {
                let race = program(plan, shape, &[std::slice::from_ref(&change), &rivals[0]]);
                plan.add(&race, Explorer::Loom { bound: Some(2) });
            }
            for rival in &rivals {
                let race = program(plan, shape, &[std::slice::from_ref(&change), rival]);
                plan.add(
                    &race,
                    reduced(if height == 1 { 2 } else { plan.either(1, 2) }),
                );
            }
        }
    }
}

/// A transaction reads, and then writes at one end of the tree. Whatever changes its answer
/// meanwhile must make it start again. A map or a multiset adds the steps that a set lacks.
fn reads(plan: &mut Planner) {
    let (subject, shape) = (plan.subject, shapes::thin(1, 4));
    let abilities = subject.abilities();
    let is_new = |op: &Op| subject.kind == Kind::Set || !Kind::Set.supports(op);
    let is_wanted = |op: &Op| is_new(op) && abilities.supports_step(op);
    let mut steps = BTreeSet::new();
    for (number, key) in [10, 15, 20, 25, 30].into_iter().enumerate() {
        for other in [key + 2, key + 10] {
            let about = About::new(subject.kind, key, other, number);
            steps.extend(draw::basic(about).filter(is_wanted));
        }
    }
    let insertions = (0..=4).map(|gap| Insert(10 * gap + 6));
    let rivals = Vec::from_iter(insertions.chain(shape.keys().into_iter().map(Remove)));
    let race = |plan: &mut Planner, step: &Op, end, rival: &Op| {
        let write = About::new(subject.kind, end, end, 0).store();
        let transaction = [Transaction(vec![step.clone(), write])];
        let race = program(plan, &shape, &[&transaction, std::slice::from_ref(rival)]);
        plan.add(&race, reduced(plan.either(1, 2)));
    };
    plan.family("each step of a transaction, against a change at each key and gap");
    for step in &steps {
        for end in [5, 45] {
            rivals.iter().for_each(|rival| race(plan, step, end, rival));
        }
    }
    // A trial of the native build has these against every rival, at a hundredth of the cost.
    let others = draw::every(
        About::new(subject.kind, 15, 30, 1),
        draw::VARIETIES,
        is_wanted,
    );
    plan.family("each other step, bound and use of an iterator, against a change at either end");
    for step in others.difference(&steps) {
        [Insert(16), Remove(30)]
            .iter()
            .for_each(|rival| race(plan, step, 45, rival));
    }
}

/// A closure has read the key 20, and its leaf changes before it commits. Its plan may be carried
/// to the new Version only if that entry is the same.
pub(super) fn carried(plan: &mut Planner) {
    let (subject, kind) = (plan.subject, plan.subject.kind);
    let shape = Shape::Node(
        [&[10, 20][..], &[30], &[40]]
            .map(|it| Shape::Leaf(it.into()))
            .into(),
    );
    let store = |key, number| About::new(kind, key, key, number).store();
    let readers = [
        Append(20, "x".into()),
        RemoveIf(20, "20".into()),
        PopFirstIf(20),
        Transaction(vec![Get(20), store(45, 0)]),
        Transaction(vec![Count(20), store(45, 0)]),
        Transaction(vec![store(20, 0), store(45, 0)]),
        Transaction(vec![Range(15, 35), store(45, 0)]),
        Transaction(vec![Contains(25), store(15, 0)]),
    ];
    let rivals: [&[Op]; 6] = [
        &[store(20, 1)],
        &[store(10, 1)],
        &[store(25, 1)],
        &[Remove(10), store(20, 1)],
        &[Remove(20), store(20, 1)],
        &[Transaction(vec![store(20, 1), store(30, 1)])],
    ];
    plan.family("a closure, against a write of its entry, of a neighbour or of a gap");
    for reader in readers.iter().filter(|op| subject.supports(op)) {
        for rival in rivals {
            let race = program(plan, &shape, &[std::slice::from_ref(reader), rival]);
            plan.add(&race, reduced(plan.either(1, 2)));
        }
    }
}

/// `retain` takes a snapshot, and its update reads that after another has retired the leaf.
fn retained(plan: &mut Planner) {
    let threads = [&[Retain(Span::of(10, 10), None)][..], &[Insert(15)]];
    let mut race = program(plan, &shapes::thin(1, 2), &threads);
    race.conditions.memory = Memory::Eager;
    plan.family("kept snapshots").add(&race, reduced(1));
}

/// A pop passes over a leaf that a removal has emptied and not yet joined, and a key arrives there.
fn past_an_empty_leaf(plan: &mut Planner) {
    plan.family("a pop that passes over an empty leaf");
    for ops in [
        [Remove(10), PopFirst, Insert(5)],
        [Remove(30), PopLast, Insert(35)],
    ] {
        let race = program(
            plan,
            &shapes::thin(1, 3),
            &ops.each_ref().map(std::slice::from_ref),
        );
        plan.add(&race, reduced(2));
    }
}

/// A change marks Nodes that another update has yet to refresh. It backs out, as that update has
/// spoilt a later mark, or it succeeds, and removes two levels of them below the top.
fn beside_a_propagate(plan: &mut Planner) {
    let across = |low, high| Transaction(vec![Insert(low), Insert(high)]);
    let races = [
        (3, vec![across(15, 35), Insert(45)], 3),
        (3, vec![across(15, 55), Insert(65), Insert(35)], 2),
        (4, vec![Insert(15), across(25, 35)], 2),
    ];
    plan.family("marks that come off again, or stay, on the way of a Propagate");
    for (height, ops, bound) in races {
        let threads = Vec::from_iter(ops.iter().map(std::slice::from_ref));
        let race = program(plan, &shapes::thin(height, 2), &threads);
        plan.add(&race, reduced(bound));
    }
}

/// One thread's new Node is replaced by the other, which then updates a child that both have.
/// Only above the lowest Nodes can a removed Node's children change, so the tree is three high.
fn replaced_twice(plan: &mut Planner) {
    let lowest = |key| Shape::Node(vec![Shape::Leaf(vec![key]), Shape::Leaf(vec![key + 10])]);
    let halves = [&[10, 30, 50][..], &[70, 90]];
    let shape = Shape::Node(
        halves
            .map(|keys| Shape::Node(keys.iter().map(|&key| lowest(key)).collect()))
            .into(),
    );
    let across = |key| Transaction(vec![Insert(key), Insert(key + 20)]);
    plan.family("a Node that is replaced twice, above an update");
    for first in [across(15), Remove(10)] {
        for second in [across(23), Remove(30)] {
            let race = program(
                plan,
                &shape,
                &[std::slice::from_ref(&first), &[second, Insert(55)]],
            );
            plan.add(&race, reduced(2));
        }
    }
}
