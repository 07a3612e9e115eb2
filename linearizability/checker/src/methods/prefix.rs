//! Finds the first response that no order gets past, with a method that only says yes or no.
//!
//! A history is cut after its first k responses by making every later operation optional. If one
//! cut has no legal order then no later one has, so bisection finds the first.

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

/// A way to order some operations, given when each can take effect.
pub(super) trait Method {
    /// A legal order of all due operations and any others, or `None` if none was found. Whatever
    /// follows the last due operation is ignored.
    fn order(&self, spans: &[Span], stop: Stop) -> Option<Vec<usize>>;

    /// Whether it is certain that there is no order. By default, if none was found.
    fn refutes(&self, spans: &[Span], stop: Stop) -> bool {
        self.order(spans, stop).is_none()
    }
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

/// What `method` makes of a history, or `None` if it cannot tell or is stopped.
pub(super) fn decide(method: &impl Method, spans: &[Span], stop: Stop) -> Option<Finding> {
    let order = |spans: &[Span], stop: Stop| {
        let mut order = method.order(spans, stop)?;
        order.truncate(
            order
                .iter()
                .rposition(|&last| spans[last].is_due())
                .map_or(0, |last| last + 1),
        );
        Some(order)
    };
    if !method.refutes(spans, stop) {
        return order(spans, stop).map(Finding::Legal);
    }
    let mut due: Vec<usize> = (0..spans.len())
        .filter(|&index| spans[index].is_due())
        .collect();
    due.sort_by_key(|&index| spans[index].deadline);
    let cut = |responses: usize| {
        let mut spans = spans.to_vec();
        due[responses..]
            .iter()
            .for_each(|&later| spans[later].deadline = NEVER);
        spans
    };
    let (mut passed, mut refuted) = (0, due.len());
    while passed + 1 < refuted {
        let middle = passed.midpoint(refuted);
        if stop() {
            return None;
        } else if method.refutes(&cut(middle), stop) {
            refuted = middle;
        } else {
            passed = middle;
        }
    }
    Some(Finding::Illegal {
        culprit: due[passed],
        before: order(&cut(passed), stop),
    })
}

/// Gives each operation of `sequence` the earliest moment that keeps them in that order. `None` if
/// one is then too late.
pub(super) fn schedule(
    sequence: impl IntoIterator<Item = usize>,
    spans: &[Span],
) -> Option<Vec<(u64, usize)>> {
    let mut now = 0;
    let points = sequence.into_iter().map(|operation| {
        now = spans[operation].invoked.max(now);
        (now <= spans[operation].deadline).then_some((now, operation))
    });
    points.collect()
}

/// The operations in the order of their moments. Those of one moment stay as they are.
pub(crate) fn by_moment(mut points: Vec<(u64, usize)>) -> Vec<usize> {
    points.sort_by_key(|&(moment, _)| moment);
    points.into_iter().map(|(_, operation)| operation).collect()
}
