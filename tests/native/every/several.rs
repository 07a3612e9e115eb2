//! Transactions, batches, pops and the removal of ranges, which the balanced trees have.

use augtree_model::{Collection, Op};
use rand::RngExt;

use super::hostile::{Chosen, exposed, for_every_call, panic_at, reenter};
use super::snapshots::Kept;
use super::threads::yield_at_times;
use crate::rig::oracle::{assert_cursor_shows, assert_holds};
use crate::rig::script::{Keys, Window, model, together};
use crate::rig::subject::{Answer, Query};
use crate::rig::{Lab, effort, rng};

const FEW: Keys = Keys {
    count: 14,
    stride: 1,
};

pub fn respond_as_the_model_does(lab: &Lab) {
    let mut rng = rng(0);
    for count in [3, 20, 300] {
        let keys = Keys { count, stride: 2 };
        let (subject, mut model) = (lab.empty(1), Collection::new(lab.kind));
        for round in 0..effort(100, 1000, 50_000) {
            let op = match round % 100 {
                0 => keys.batch(lab.kind, count as usize, &mut rng),
                _ => keys.several(lab.kind, &mut rng),
            };
            assert_eq!(subject.apply(&op), model.apply(&op), "{op}");
            if round % 10 == 0 {
                assert_eq!(
                    subject.apply(&Op::Snapshot),
                    model.apply(&Op::Snapshot),
                    "{op}"
                );
            }
        }
        assert_cursor_shows(&*subject.snapshot(), &subject.items());
    }
}

pub fn histories_are_linearizable(lab: &Lab) {
    yield_at_times(lab);
    for (threads, count) in [(2, 4), (4, 16), (3, 150)] {
        let (keys, subject) = (Keys { count, stride: 1 }, lab.empty(1));
        for round in 0..effort(1, 2, 200) {
            let window = Window::open(&*subject);
            together(threads, &|me| {
                let mut rng = rng(8 * round + me as u64);
                for _ in 0..effort(150, 400, 1000) {
                    let op = match rng.random_range(0..8) {
                        0..3 => keys.op(lab.kind, crate::rig::script::ALL, &mut rng),
                        3 => keys.batch(lab.kind, count as usize / 2, &mut rng),
                        _ => keys.several(lab.kind, &mut rng),
                    };
                    window.run(&*subject, me, &op);
                }
            });
            window.assert_linearizable(&*subject);
        }
        assert_cursor_shows(&*subject.snapshot(), &subject.items());
    }
}

/// One operation of each sort, on a tree that has every other key of [`FEW`].
fn script(lab: &Lab) -> Vec<Op> {
    let insert = |key| crate::rig::script::op(lab.kind, 0, [key; 2], 1);
    vec![
        Op::Transaction(vec![Op::Remove(2), Op::Successor(3), insert(11), insert(2)]),
        FEW.batch(lab.kind, 4, &mut rng(0)),
        Op::PopFirstIf(5),
        Op::PopLast,
        Op::RemoveRange(3, 10),
    ]
}

/// The interrupted operation stays pending in the history, so it must take effect whole, once,
/// or not at all.
pub fn a_panic_at_any_call_leaves_all_or_nothing(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        let sprung = panic_at(lab, Chosen::Only(n));
        let subject = lab.filled(1, FEW.all().step_by(2)).0;
        let (before, window) = (Kept::of(&*subject), Window::open(&*subject));
        for op in script(lab) {
            exposed(|| window.run(&*subject, 1, &op));
            window.run(&*subject, 0, &Op::Snapshot);
        }
        assert_holds(&*subject, &subject.items(), &[6]);
        window.run(&*subject, 0, &Op::Clear);
        window.assert_linearizable(&*subject);
        assert_eq!(subject.items(), []);
        before.assert_intact();
        sprung
    });
}

pub fn any_call_may_reenter(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        reenter(lab, FEW, &script(lab), Chosen::Only(n), n)
    });
}

/// Searches may miss, but every call returns, and counts still agree with contents.
pub fn an_inconsistent_order_corrupts_nothing(lab: &Lab) {
    let keys = Keys {
        count: 80,
        stride: 1,
    };
    let subject = lab.filled(1, keys.all().step_by(2)).0;
    let before = Kept::of(&*subject);
    lab.world.set_lying(true);
    together(3, &|me| {
        let mut rng = rng(me as u64);
        for round in 0..effort(200, 800, 20_000) {
            // std's sort may panic on a long batch.
            subject.apply(&match round % 3 {
                0 => keys.batch(lab.kind, 6, &mut rng),
                _ => keys.several(lab.kind, &mut rng),
            });
        }
    });
    let items = subject.items();
    assert_eq!(subject.ask(Query::Len), Answer::Count(items.len()));
    assert_cursor_shows(&*subject.snapshot(), &items);
    lab.world.set_lying(false);
    before.assert_intact();
    subject.apply(&Op::Clear);
    assert_eq!(model(lab.kind, &subject.items()), Collection::new(lab.kind));
}
