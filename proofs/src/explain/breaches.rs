//! Where checks fail: a note at each such step, and the first as the story's headline.

use std::fmt;

use serde::Serialize;

use super::loops::Loop;
use super::{Evidence, NoteKind, Story};
use crate::check::claims::CLAIMS;
use crate::check::{NO_PANIC, TERMINATION, Violation, tree};

/// The first check to fail.
#[derive(Clone, Debug, Serialize)]
pub struct Headline {
    pub check: &'static str,
    /// What it says, if it is a claim or an invariant.
    pub statement: Option<&'static str>,
    /// The number of the step at which it fails, unless it fails only at the end.
    pub step: Option<usize>,
    /// Who takes that step, as in `thread 0: A = insert(1)`.
    pub taker: Option<String>,
    /// What is wrong, in one line.
    pub message: String,
    pub causes: Vec<Cause>,
}

/// An earlier step that leads to a failure.
#[derive(Clone, Debug, Serialize)]
pub struct Cause {
    pub step: usize,
    pub text: String,
}

/// As in `claim 7 breaks`.
fn breaks(check: &str) -> String {
    match check {
        NO_PANIC => "a thread panics".to_owned(),
        _ if statement(check).is_some() => format!("{check} breaks"),
        _ => format!("the check \"{check}\" fails"),
    }
}

fn statement(check: &str) -> Option<&'static str> {
    let claims = CLAIMS.iter().map(|claim| (claim.name, claim.statement));
    let mut all = claims.chain(tree::INVARIANTS.iter().map(|it| (it.name, it.statement)));
    all.find_map(|(name, statement)| (name == check).then_some(statement))
}

impl Story {
    pub(super) fn mark_breaches(&mut self, source: &Evidence<'_>, loops: &[Loop]) {
        for violation in &source.violations {
            let headline = self.locate(violation, loops);
            let breaks = breaks(headline.check);
            if let Some(step) = headline.step {
                let text = format!("{breaks}: {}", headline.message);
                self.note(step, NoteKind::Breach, None, text);
            }
            for &(at, ref text) in &violation.causes {
                self.note(
                    self.steps_before(at + 1),
                    NoteKind::Cause,
                    None,
                    text.clone(),
                );
            }
            self.headline.get_or_insert(headline);
        }
    }

    fn locate(&self, violation: &Violation, loops: &[Loop]) -> Headline {
        let step_of = |at: usize| self.steps_before(at + 1).max(1);
        let mut step = violation.at.map(step_of);
        let mut message = violation.message.lines().next().unwrap_or("").to_owned();
        if violation.check == TERMINATION {
            step = loops.first().map(|it| self.end_of(it)).or(step);
            loops
                .iter()
                .for_each(|it| message += &format!("; {}", self.tell_loop(it)));
        }
        let moment = step.and_then(|step| self.steps.get(step.checked_sub(1)?));
        let causes = violation.causes.iter().map(|(at, text)| Cause {
            step: step_of(*at),
            text: text.clone(),
        });
        Headline {
            check: violation.check,
            statement: statement(violation.check),
            step: moment.map(|moment| moment.number),
            taker: moment.map(|moment| self.taker(moment)),
            message,
            causes: causes.collect(),
        }
    }
}

impl Headline {
    /// What fails, where and how.
    pub fn sentence(&self) -> String {
        let place = match self.step.zip(self.taker.as_ref()) {
            Some((step, taker)) => format!("at step {step} ({taker})"),
            None => "at the end".to_owned(),
        };
        format!("{} {place}: {}", breaks(self.check), self.message)
    }

    /// What the check says, and the steps that lead to its failure.
    pub fn details(&self) -> impl Iterator<Item = String> {
        let statement = (self.statement).map(|it| format!("{} says: {it}", self.check));
        let causes = (self.causes.iter()).map(|it| format!("at step {}, {}", it.step, it.text));
        statement.into_iter().chain(causes)
    }
}

/// The sentence, and under it a line for each detail.
impl fmt::Display for Headline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "✗ {}", self.sentence())?;
        self.details()
            .try_for_each(|line| write!(f, "\n    {line}"))
    }
}
