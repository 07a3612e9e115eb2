//! Finds the first response that no order gets past, with a method that only says yes or no.
//!
//! A history is cut after its first k responses by making every later operation optional. If one
//! cut has no legal order then no later one has, so bisection finds the first. That would run the
//! method twenty times on a million operations. But a method that fails can tell which operations
//! were in its way, and the cuts around those are tried first. The answer does not depend on them.

use super::Stop;
use crate::Operation;

/// The deadline of an operation that may take effect at any time, or never.
pub(super) const NEVER: u64 = u64::MAX;

/// When an operation can take effect, both ends included.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub invoked: u64,
    pub deadline: u64,
}

impl Span {
    /// `None` if the operation has a timestamp that would be taken for [`NEVER`].
    pub fn of<O, R>(operation: &Operation<O, R>) -> Option<Self> {
        let (invoked, deadline) = (operation.invoked, operation.deadline());
        (operation.returned().unwrap_or(invoked) != NEVER).then_some(Self { invoked, deadline })
    }

    /// Whether every legal order holds the operation.
    pub fn is_due(self) -> bool {
        self.deadline != NEVER
    }
}

/// Operations that a method could not fit together. One of them is probably the first at fault.
pub(super) type Suspects = Vec<usize>;

/// A way to order some operations, given when each can take effect.
pub(super) trait Method {
    /// A legal order of all due operations and any others, or `None` if the method cannot tell.
    /// Whatever follows the last due operation is ignored.
    ///
    /// # Errors
    /// If it is certain that there is no order.
    fn order(&self, spans: &[Span], stop: Stop) -> Result<Option<Vec<usize>>, Suspects>;
}

pub(super) enum Finding {
    Legal(Vec<usize>),
    /// No order gets past the response of `culprit`. If `before` is known, it gets up to there.
    Illegal {
        culprit: usize,
        before: Option<Vec<usize>>,
    },
}

impl Finding {
    /// That `culprit` fits no order at all.
    pub fn at(culprit: usize) -> Self {
        Self::Illegal {
            culprit,
            before: None,
        }
    }
}

/// How many times the suspects choose the next cut. A history may have any number of violations.
const LEADS: usize = 6;

/// What `method` makes of a history, or `None` if it cannot tell or is stopped.
pub(super) fn decide(method: &dyn Method, spans: &[Span], stop: Stop) -> Option<Finding> {
    let order = |spans: &[Span], stop: Stop| -> Result<_, Suspects> {
        Ok(method.order(spans, stop)?.map(|mut order| {
            let last = order.iter().rposition(|&last| spans[last].is_due());
            order.truncate(last.map_or(0, |last| last + 1));
            order
        }))
    };
    let mut suspects = match order(spans, stop) {
        Ok(order) => return order.map(Finding::Legal),
        Err(suspects) => suspects,
    };
    let mut due: Vec<(u64, usize)> = (spans.iter().zip(0..))
        .filter_map(|(span, index)| span.is_due().then_some((span.deadline, index)))
        .collect();
    due.sort();
    // The cut after `passed` responses is not refuted, and that after `refuted` is.
    let (mut passed, mut refuted) = (0, due.len());
    let mut before = Some(Vec::new());
    // After a lead, the cuts move away from it in growing strides, until bisection is faster.
    let (mut leads, mut stride, mut goes_up) = (0, usize::MAX, true);
    while passed + 1 < refuted {
        if stop() {
            return None;
        }
        let places = (suspects.drain(..))
            .filter_map(|index| due.binary_search(&(spans[index].deadline, index)).ok());
        let lead = places
            .filter(|place| (passed..refuted).contains(place))
            .max();
        let step = stride.min((refuted - passed) / 2);
        stride = stride.saturating_mul(4);
        let responses = match lead.filter(|_| leads < LEADS) {
            Some(place) => {
                (leads, stride) = (leads + 1, 1);
                place.max(passed + 1)
            }
            None if goes_up => passed + step,
            None => refuted - step,
        };
        let mut cut = spans.to_vec();
        (due[responses..].iter()).for_each(|&(_, later)| cut[later].deadline = NEVER);
        match order(&cut, stop) {
            Ok(order) => (passed, before, goes_up) = (responses, order, true),
            Err(others) => (refuted, suspects, goes_up) = (responses, others, false),
        }
    }
    Some(Finding::Illegal {
        culprit: due[passed].1,
        before,
    })
}

/// Gives each operation of `sequence` the earliest moment that keeps them in that order.
///
/// # Errors
/// One that is then too late, and the one that held it up.
pub(super) fn schedule(
    sequence: impl IntoIterator<Item = usize>,
    spans: &[Span],
) -> Result<Vec<(u64, usize)>, Suspects> {
    let (mut now, mut latest, mut points) = (0, 0, Vec::new());
    for operation in sequence {
        let Span { invoked, deadline } = spans[operation];
        if invoked >= now {
            (now, latest) = (invoked, operation);
        } else if now > deadline {
            return Err(vec![operation, latest]);
        }
        points.push((now, operation));
    }
    Ok(points)
}

/// The operations in the order of their moments. Those of one moment stay as they are.
pub(crate) fn by_moment(mut points: Vec<(u64, usize)>) -> Vec<usize> {
    points.sort_by_key(|&(moment, _)| moment);
    points.into_iter().map(|(_, operation)| operation).collect()
}
