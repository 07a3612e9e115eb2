//! The four-thread schedule that shows why the BST's Refresh reads a child pointer twice.
//!
//! The tree starts as `gp → p(1, s(2, 3))`. One Refresh of `gp` reads the pointer to `p`.
//! Then `p` is removed, 1 is inserted again below `s`, and a straggler refreshes `p`, whose
//! Version now has the leaves 1, 1, 2, 3. Without the second read, the first Refresh would
//! carry that Version to the root, and `len` would return 4.

use std::ops::ControlFlow;

use augtree_model::Op;

use crate::execution::trace::{self, Event, Step};
use crate::explore::{self, Point, Scheduler};
use crate::{CollectionScenario, Execution, ExploredType};

/// In turn, each thread runs until it has taken so many steps of a kind in all.
const STAGES: [(usize, usize, Step); 6] = [
    // A failed removal refreshes `s` and `p`, and reads the pointer from `gp` to `p`.
    (0, 5, Step::ReadChild),
    // Another searches past `p`.
    (1, 3, Step::Search),
    // remove(1) splices `p` out.
    (2, 1, Step::Unflag),
    // insert(1) links its leaf below `s`, and refreshes `s`.
    (3, 1, Step::CasVersion),
    // The second failed removal refreshes `s` and the removed `p`.
    (1, 2, Step::CasVersion),
    // The first finishes, and its thread calls `len`.
    (0, 1, Step::ReadRoot),
];

struct Stages {
    started: bool,
}

impl Scheduler for Stages {
    fn begin(&mut self) -> bool {
        !std::mem::replace(&mut self.started, true)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let unfinished = |&&(thread, steps, kind): &&(usize, usize, Step)| {
            trace::with(|trace| {
                let own = trace.entries.iter().filter(|entry| entry.thread == thread);
                own.filter(|e| matches!(e.event, Event::Access { step, .. } if step == kind))
                    .count()
                    < steps
            }) && point.runnable.contains(&thread)
        };
        let stage = STAGES.iter().find(unfinished);
        Some(stage.map_or_else(|| point.default_choice(), |&(thread, ..)| thread))
    }
}

/// Runs the schedule on a set on the BST.
pub fn run(subject: &ExploredType) -> Execution {
    let threads = vec![
        vec![Op::Remove(4), Op::Len],
        vec![Op::Remove(4)],
        vec![Op::Remove(1)],
        vec![Op::Insert(1)],
    ];
    let scenario = CollectionScenario::new(subject, &[1, 2, 3], threads);
    let mut only = None;
    let mut stages = Stages { started: false };
    explore::under(&mut stages, subject, &scenario, &mut |execution| {
        only = Some(execution);
        ControlFlow::Continue(())
    });
    only.expect("the script runs once")
}
