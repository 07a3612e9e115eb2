//! Every method of a collection, against each change that could come in the middle of it.

use augtree_adapter::draw::{self, About};
use augtree_model::Op::{self, Insert, Remove, Snapshot};

use super::{Planner, reduced};
use crate::collections::Keys;
use crate::{CollectionScenario, Explorer};

/// Enough for a condition that holds and one that does not, each with a value to write and none.
const VARIETIES: usize = 4;

impl Planner {
    /// `keys` ascend. The second and the fourth are present, and a method is about the second or
    /// the third.
    pub(super) fn methods(&mut self, universe: Option<u64>, keys: [i64; 5]) {
        let [below, present, absent, other, above] = keys;
        let subject = self.subject;
        let about = |key| About::new(subject.kind, key, other, 1);
        // What is done with an iterator takes no step, so one way to use it is enough.
        let is_walk = |op: &Op| matches!(op, Op::Walk(..));
        let mut methods = draw::every(about(present), VARIETIES, |op| !is_walk(op));
        methods.extend(draw::every(about(present), 1, is_walk));
        methods.extend(draw::every(about(absent), VARIETIES, |op| {
            op.key().is_some()
        }));
        methods.retain(|op| subject.supports(op) && *op != Snapshot);

        let program = |plan: &Planner, threads: &[&[Op]]| CollectionScenario {
            universe,
            ..plan.program("a method", &[present, other], threads)
        };
        for method in methods {
            // Rivals on other keys only race with a method on one key as they do with any.
            let rivals: &[&[Op]] = match method.key() {
                Some(key) => &[&[Insert(key)], &[Remove(key)]],
                None => &[
                    &[Insert(below)],
                    &[Remove(other)],
                    &[Remove(present), Insert(above)],
                ],
            };
            self.family("each method, against a change in the middle of it");
            for rival in rivals {
                // The snapshot shows if the method has seen what is not yet at the root.
                let mut race = program(self, &[&[], rival]);
                race.threads[0] = vec![method.clone(), Snapshot];
                self.add(&race, reduced(self.either(1, 2)));
            }
            if subject.runs_user_code() {
                let mut alone = program(self, &[&[Insert(present), Insert(absent), Snapshot]]);
                alone.threads[0].insert(0, method);
                self.family("a panic at each call of a user's code");
                self.add(&alone, Explorer::Panics { bound: Some(0) });
            }
        }
        if subject.keys == Keys::Any {
            self.after_a_bulk_load();
        }
    }

    fn after_a_bulk_load(&mut self) {
        let rivals = [Insert(25), Remove(20), Remove(30), Snapshot];
        self.family("updates of a tree from a bulk load");
        for (index, first) in rivals[..3].iter().enumerate() {
            for second in &rivals[index + 1..] {
                let threads = [first, second].map(std::slice::from_ref);
                let race = CollectionScenario {
                    loaded: vec![50, 10, 30, 20, 40, 30],
                    ..self.program("after a bulk load", &[], &threads)
                };
                self.add(&race, reduced(self.either(1, 2)));
            }
        }
    }
}
