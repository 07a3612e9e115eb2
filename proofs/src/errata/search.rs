//! Looks for an execution that fails, with as few preemptions as it can.

use std::ops::ControlFlow;

use augtree_checker::{Model, check};
use augtree_model::{Collection, Op, Response};
use serde::Serialize;

use super::story::{self, Line};
use crate::check::Findings;
use crate::{CollectionScenario, Ending, Execution, ExploredType, Explorer};

/// A program passes if every schedule with at most this many preemptions does.
pub const MAX_PREEMPTIONS: usize = 3;

/// The search of one program on one implementation.
#[derive(Debug, Serialize)]
pub struct SearchResult {
    /// How many schedules were run at the last bound.
    pub executions: u64,
    pub failure: Option<Failure>,
}

/// An execution that went wrong.
#[derive(Debug, Serialize)]
pub struct Failure {
    /// No schedule with fewer fails.
    pub preemptions: usize,
    /// Empty for a shipped type, which does not tell its steps.
    pub steps: Vec<Line>,
    pub reason: String,
}

type Fault = (Vec<Line>, String);

pub fn search(
    subject: &ExploredType,
    scenario: &CollectionScenario,
    judge: fn(&Execution) -> Option<Fault>,
) -> SearchResult {
    let (mut executions, mut failure) = (0, None);
    for preemptions in 0..=MAX_PREEMPTIONS {
        executions = 0;
        let bound = Some(preemptions);
        Explorer::Exhaustive { bound }.explore(subject, scenario, &mut |execution| {
            executions += 1;
            let Some((steps, reason)) = judge(&execution) else {
                return ControlFlow::Continue(());
            };
            failure = Some(Failure {
                preemptions,
                steps,
                reason,
            });
            ControlFlow::Break(())
        });
        if failure.is_some() {
            break;
        }
    }
    SearchResult {
        executions,
        failure,
    }
}

/// Runs every check of `augtree verify`.
pub fn judge_shipped(execution: &Execution) -> Option<Fault> {
    let violation = Findings::of(execution).violations.into_iter().next()?;
    Some((
        Vec::new(),
        format!("{}: {}", violation.check, violation.message),
    ))
}

/// A collection with the paper's signatures: Replace returns nothing and Delete a Boolean.
/// So a transcription is not failed for a result that the paper never promised.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Paper(Collection);

impl Model for Paper {
    type Op = Op;
    type Response = Response;

    fn apply(&mut self, op: &Op) -> Response {
        match (op, self.0.apply(op)) {
            (Op::Put(..), _) => Response::Unit,
            (_, Response::Value(old)) => Response::Bool(old.is_some()),
            (_, Response::Entries(entries)) => {
                Response::Keys(entries.iter().map(|e| e.0).collect())
            }
            (_, response) => response,
        }
    }
}

/// Demands linearizability, and nothing else.
pub fn judge_transcription(execution: &Execution) -> Option<Fault> {
    assert_eq!(
        execution.ending,
        Ending::Finished,
        "{:?}",
        execution.observed
    );
    let history = execution.history();
    let violation = check(&Paper(Collection::new(execution.scenario.kind)), &history).err()?;
    let culprit = &history.operations()[violation.operation];
    let call = story::call(&culprit.op);
    let reason = match culprit.response() {
        Some(Response::Unsupported) | None => format!("{call} cannot go on."),
        Some(response) => format!(
            "{call} returned {}, which no linearization allows. It should be {}.",
            story::result(response),
            story::result(&violation.expected),
        ),
    };
    Some((story::lines(execution, violation.operation), reason))
}
