//! Picks the operations that most likely explain a violation, by trying the model on them. They are
//! leads for the reader, and no part of the verdict.

use super::subject::{Recorded, Subject, Typed};
use crate::{Model, Violation};

/// How far back to look in the order.
const RECENT: usize = 512;
/// How many failed operations to try, at how many of the order's last places, and how many to name.
const FAILED_TRIED: usize = 256;
const PLACES_TRIED: usize = 16;
const FAILED_NAMED: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// It was reported as failed, but the response would fit if it had taken effect.
    Failed,
    /// The response would have fitted after it.
    Source,
    /// It ended that.
    Overwriter,
    /// It was the last to change the state.
    Latest,
}

impl Cause {
    pub fn words(self) -> &'static str {
        match self {
            Cause::Failed => "It would fit if this failed operation had taken effect",
            Cause::Source => "It would have fitted after",
            Cause::Overwriter => "It no longer fitted after",
            Cause::Latest => "The state last changed at",
        }
    }
}

pub(super) fn find<M: Model, H: Recorded<M>>(
    typed: &Typed<M, H>,
    violation: &Violation<M>,
) -> Vec<(Cause, usize)> {
    let run = |state: &mut M, index: usize| {
        let operation = typed.operation(index);
        let expected = operation.apply_to(state);
        operation
            .response()
            .is_none_or(|observed| typed.initial.accepts(&expected, observed))
    };
    let fits = |state: &M| run(&mut state.clone(), violation.operation);
    let (earlier, recent) = violation
        .order
        .split_at(violation.order.len().saturating_sub(RECENT));
    let mut state = typed.initial.clone();
    earlier.iter().for_each(|&index| _ = run(&mut state, index));

    let [mut source, mut overwriter, mut latest] = [None; 3];
    let (mut fitted, mut last_states) = (fits(&state), Vec::new());
    for (place, &index) in recent.iter().enumerate() {
        let before = state.clone();
        run(&mut state, index);
        if state != before {
            latest = Some(index);
            match (std::mem::replace(&mut fitted, fits(&state)), fitted) {
                (false, true) => source = Some(index),
                (true, false) => overwriter = Some(index),
                _ => {}
            }
        }
        if place + PLACES_TRIED >= recent.len() {
            last_states.push((before, &recent[place..]));
        }
    }
    last_states.push((state, &[]));

    let culprit = typed.operation(violation.operation);
    let failed = (typed.len()..typed.total()).rev().filter(|&index| {
        let is_in_part = violation.partition.is_none() || typed.part(index) == violation.partition;
        !fitted && is_in_part && typed.operation(index).invoked <= culprit.deadline()
    });
    let failed = failed.take(FAILED_TRIED).filter(|&failed| {
        last_states.iter().rev().any(|(state, rest)| {
            let mut state = state.clone();
            let mut steps = [failed]
                .into_iter()
                .chain(rest.iter().copied())
                .chain([violation.operation]);
            steps.all(|index| run(&mut state, index))
        })
    });
    let mut causes: Vec<_> = failed
        .take(FAILED_NAMED)
        .map(|index| (Cause::Failed, index))
        .collect();
    if violation.is_first {
        let others = [
            (Cause::Source, source),
            (Cause::Overwriter, overwriter),
            (Cause::Latest, latest.filter(|_| latest != overwriter)),
        ];
        causes.extend(
            others
                .into_iter()
                .filter_map(|(cause, index)| Some((cause, index?))),
        );
    }
    causes
}
