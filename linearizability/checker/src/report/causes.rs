//! Picks the operations that most likely explain a violation, by trying the model on them. They are
//! leads for the reader, and no part of the verdict.

use std::collections::HashSet;

use augtree_page::clip::clip;

use super::erased::{ErasedHistory, Recorded, Typed};
use crate::history::replay;
use crate::{Model, Violation};

/// How far back to look in the order.
const RECENT: usize = 512;
/// How many failed operations to try, at how many places each, and how many to name.
const FAILED_TRIED: usize = 256;
const PLACES_TRIED: usize = 16;
const FAILED_NAMED: usize = 3;
/// The most characters of two responses that are compared word by word.
const COMPARED_CHARS: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// It was reported as failed, but the response would fit if it had taken effect while it ran.
    Failed,
    /// The response would have fitted after it.
    Source,
    /// It ended that.
    Overwriter,
    /// It was the last to change what the response is wrong about.
    Latest,
}

impl Cause {
    pub fn words(self) -> &'static str {
        match self {
            Cause::Failed => "It would fit if this failed operation had taken effect",
            Cause::Source => "It would have fitted after",
            Cause::Overwriter => "It no longer fitted after",
            Cause::Latest => "What it should have found last changed at",
        }
    }
}

pub(super) fn find<M: Model, H: Recorded<M>>(
    typed: &Typed<M, H>,
    violation: &Violation<M>,
) -> Vec<(Cause, usize)> {
    let past = Past::new(typed, violation);
    let failed = past.failed_suspects().into_iter();
    let mut causes = Vec::from_iter(failed.map(|index| (Cause::Failed, index)));
    if violation.is_first {
        let (source, overwriter) = (past.last_turn(true), past.last_turn(false));
        let latest = past.latest().filter(|&it| Some(it) != overwriter);
        causes.extend(source.map(|index| (Cause::Source, index)));
        causes.extend(overwriter.map(|index| (Cause::Overwriter, index)));
        causes.extend(latest.map(|index| (Cause::Latest, index)));
    }
    causes
}

/// The end of the legal order before the *culprit*, the operation that cannot be placed.
struct Past<'a, M: Model, H> {
    typed: &'a Typed<M, H>,
    violation: &'a Violation<M>,
    earlier: &'a [usize],
    recent: &'a [usize],
    /// The state before each of `recent`, and then the last.
    states: Vec<M>,
}

impl<'a, M: Model, H: Recorded<M>> Past<'a, M, H> {
    fn new(typed: &'a Typed<M, H>, violation: &'a Violation<M>) -> Self {
        let order = &violation.order;
        let (earlier, recent) = order.split_at(order.len().saturating_sub(RECENT));
        let (mut state, mut states) = (typed.initial.clone(), Vec::new());
        replay(&mut state, typed.history.operations(), earlier);
        for &index in recent {
            states.push(state.clone());
            typed.operation(index).apply_to(&mut state);
        }
        states.push(state);
        Self {
            typed,
            violation,
            earlier,
            recent,
            states,
        }
    }

    /// Whether these operations, and then the culprit, are legal from this place on.
    fn fits(&self, place: usize, operations: impl IntoIterator<Item = usize>) -> bool {
        let mut state = self.states[place].clone();
        let mut all = operations.into_iter().chain([self.violation.operation]);
        all.all(|index| {
            let operation = self.typed.operation(index);
            let expected = operation.apply_to(&mut state);
            (operation.response()).is_none_or(|seen| self.typed.initial.accepts(&expected, seen))
        })
    }

    /// The places of the operations that changed the state, the latest first.
    fn changes(&self) -> impl Iterator<Item = usize> {
        let places = (0..self.recent.len()).rev();
        places.filter(|&place| self.states[place] != self.states[place + 1])
    }

    /// The last operation by which the culprit came to fit, or else ceased to.
    fn last_turn(&self, fits: bool) -> Option<usize> {
        let turns =
            |&place: &usize| self.fits(place + 1, []) == fits && self.fits(place, []) != fits;
        self.changes().find(turns).map(|place| self.recent[place])
    }

    /// The last operation to change a part of the model's answer that the culprit has wrong. If
    /// none did, as when a `cas` could never succeed, it is the last change of the same keys.
    fn latest(&self) -> Option<usize> {
        let (typed, index) = (self.typed, self.violation.operation);
        let words = |response: &M::Response| clip(typed.response_words(response), COMPARED_CHARS);
        let culprit = typed.operation(index);
        let answer = |place: usize| words(&culprit.apply_to(&mut self.states[place].clone()));
        let wrong = [words(culprit.response()?), words(&self.violation.expected)];
        let changes_answer = |&place: &usize| overlap(&wrong, &[answer(place), answer(place + 1)]);
        let has_same_keys = |&place: &usize| {
            let other = self.recent[place];
            typed.part(other) == typed.part(index) && typed.keys(other) == typed.keys(index)
        };
        let place = self.changes().find(changes_answer);
        let place = place.or_else(|| self.changes().find(has_same_keys))?;
        Some(self.recent[place])
    }

    /// The failed operations that would make the culprit fit, the latest first.
    fn failed_suspects(&self) -> Vec<usize> {
        let (typed, end) = (self.typed, self.recent.len());
        if typed.total() == typed.len() || self.fits(end, []) {
            return Vec::new();
        }
        let culprit = typed.operation(self.violation.operation);
        let too_early = self.horizon();
        let candidates = (typed.len()..typed.total()).rev().filter_map(|index| {
            let timing = typed.timing(index);
            let (invoked, ended) = (timing.invoked, timing.ended?);
            (self.is_in_part(index) && invoked <= culprit.deadline() && ended >= too_early)
                .then_some((index, invoked, ended))
        });
        let explains = |&(failed, invoked, ended): &(usize, u64, u64)| {
            // It comes after all that returned before its call, and before all that was called
            // after its end.
            let operations = || self.recent.iter().map(|&index| typed.operation(index));
            let first = operations().rposition(|other| other.deadline() < invoked);
            let last = operations().position(|other| other.invoked > ended);
            let places = first.map_or(0, |place| place + 1)..=last.unwrap_or(end);
            places.rev().take(PLACES_TRIED).any(|place| {
                let rest = self.recent[place..].iter().copied();
                self.fits(place, [failed].into_iter().chain(rest))
            })
        };
        let suspects = candidates.take(FAILED_TRIED).filter(explains);
        suspects.take(FAILED_NAMED).map(|it| it.0).collect()
    }

    /// A failed operation that ended before this time cannot be tried: it would have to precede
    /// an operation that comes before the culprit and is not among the recent ones.
    fn horizon(&self) -> u64 {
        let typed = self.typed;
        let called = typed.operation(self.violation.operation).invoked;
        // An order that stops short of the culprit leaves out some of those.
        let all = (0..typed.len()).filter(|_| !self.violation.is_first);
        let updates = all.filter(|&index| {
            let other = typed.operation(index);
            (other.deadline() < called && self.is_in_part(index))
                && !typed.initial.is_read_only(&other.op, other.response())
        });
        let before = self.earlier.iter().copied().chain(updates);
        (before.map(|index| typed.operation(index).invoked).max()).unwrap_or(0)
    }

    fn is_in_part(&self, index: usize) -> bool {
        let part = self.violation.partition;
        part.is_none() || self.typed.part(index) == part
    }
}

/// Whether two pairs of responses differ in the same part. A model's responses are opaque, so this
/// goes by their words: by place if all four have as many, as a transaction's reads do, and
/// otherwise by the words that come and go, as a set's members do.
fn overlap(one: &[String; 2], other: &[String; 2]) -> bool {
    let [a, b, c, d] = [&one[0], &one[1], &other[0], &other[1]].map(|text| {
        let words = text.split(|letter: char| letter.is_whitespace() || ",()[]{}".contains(letter));
        Vec::from_iter(words.filter(|word| !word.is_empty()))
    });
    if [&b, &c, &d].iter().all(|words| words.len() == a.len()) {
        return (0..a.len()).any(|place| a[place] != b[place] && c[place] != d[place]);
    }
    let [a, b, c, d] = [a, b, c, d].map(HashSet::<&str>::from_iter);
    !(&a ^ &b).is_disjoint(&(&c ^ &d))
}
