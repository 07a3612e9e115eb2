//! A schedule worth looking at, for when none has failed.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use augtree_model::{Kind, Op};

use super::{NoteKind, Story};
use crate::check::claims::HARD_CASES;
use crate::check::{Findings, tree};
use crate::{CollectionScenario, Execution, ExploredType, Explorer};

const SAMPLE: Explorer = Explorer::Pct {
    seed: 1,
    depth: 6,
    executions: 400,
};

/// The sample ends early once its traces have so many entries, as a large scenario's soon do.
const MOST_ENTRIES: usize = 400_000;

/// Of a fixed sample of executions, one in which an update carries another to the root, with
/// the most kinds of hard case, and then the fewest switches between threads.
///
/// With no scenario given, it takes one of its own.
pub fn instructive(subject: &ExploredType, scenario: Option<&CollectionScenario>) -> Execution {
    let scenario = scenario.cloned().unwrap_or_else(|| contended(subject));
    let mut best: Option<(_, Execution)> = None;
    let mut entries = 0;
    SAMPLE.explore(subject, &scenario, &mut |execution| {
        entries += execution.trace.entries.len();
        let findings = Findings::of(&execution);
        let cases = HARD_CASES
            .iter()
            .map(|case| case.name)
            .chain(tree::hard_cases());
        let reached = cases.filter(|name| findings.counters.get(name) > 0);
        let steps = Story::of(&execution).steps;
        let mut notes = steps
            .iter()
            .flat_map(|step| step.notes.iter().map(move |note| (step, note)));
        let is_carried = notes.any(|(step, note)| {
            note.kind == NoteKind::Linearized && note.operation != step.operation
        });
        let turns = execution.schedule.chunk_by(|a, b| a == b).count();
        let score = (is_carried, reached.count(), turns.min(4), Reverse(turns));
        if best.as_ref().is_none_or(|(best, _)| score > *best) {
            best = Some((score, execution));
        }
        match entries {
            ..MOST_ENTRIES => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    });
    best.expect("the sample is not empty").1
}

/// Three updates that meet in one corner of the structure, and a query.
fn contended(subject: &ExploredType) -> CollectionScenario {
    let insert = |key: i64| match subject.kind {
        Kind::Map => Op::Put(key, key.to_string()),
        _ => Op::Insert(key),
    };
    let threads = vec![vec![Op::Remove(1)], vec![insert(3), insert(0), Op::Len]];
    CollectionScenario::new(subject, &[1, 2], threads)
}
