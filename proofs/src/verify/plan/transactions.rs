//! The balanced tree's updates of several keys.

use augtree_model::Op::{self, *};
use augtree_model::{Kind, Write};

use super::{Plan, reduced};
use crate::scenario::Shape;
use crate::scenario::programs::operations::About;
use crate::scenario::programs::shapes;
use crate::{Explorer, Scenario};

/// One of each way in which a change can span a tree with these keys.
fn changes(kind: Kind, keys: &[i64]) -> Vec<Op> {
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

pub(super) fn searches(plan: &mut Plan) {
    let kind = plan.subject.kind;
    let shapes = [(1, 3), (2, 3), (3, 2)].map(|(height, top)| shapes::thin(height, top));
    for shape in &shapes[..plan.either(2, 3)] {
        let (keys, height) = (shape.keys(), shape.height());
        let (first, middle, last) = (keys[0], keys[keys.len() / 2], keys[keys.len() - 1]);
        let rivals: [&[Op]; 6] = [
            &[Remove(first), Contains(last + 5)],
            &[Insert(middle + 3)],
            &[Insert(last + 3), Len],
            &[Transaction(vec![Contains(last + 5), Remove(first)])],
            &[PopFirst],
            &[Snapshot, Len],
        ];
        for change in changes(kind, &keys) {
            let program = |plan: &Plan, shape: &Shape, threads: &[&[Op]]| Scenario {
                shape: Some(shape.clone()),
                ..plan.program("a change of several keys", &[], threads)
            };
            if kind != Kind::Set {
                let alone = program(plan, shape, &[&[change.clone(), Snapshot, change, Len]]);
                plan.family("a panic at each call of a user's code");
                plan.add(&alone, Explorer::Panics { bound: Some(0) });
                continue;
            }
            plan.family("each kind of change of several keys, against each kind of rival");
            if height == 1 && plan.effort.thorough {
                let race = program(plan, shape, &[std::slice::from_ref(&change), rivals[0]]);
                plan.add(&race, Explorer::Loom { bound: Some(2) });
            }
            for rival in rivals {
                let race = program(plan, shape, &[std::slice::from_ref(&change), rival]);
                plan.add(
                    &race,
                    reduced(if height == 1 { 2 } else { plan.either(1, 2) }),
                );
            }
        }
    }
}
