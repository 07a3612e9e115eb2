//! Operations as intervals of time.

use serde::{Deserialize, Serialize};

use crate::Model;

/// One call on a concurrent object.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operation<O, R> {
    /// Who called. It labels reports; only the timestamps order operations.
    pub process: usize,
    /// The call and its arguments.
    pub op: O,
    /// When it was invoked.
    pub invoked: u64,
    /// `None` if the call is pending: it may take effect at any later time, or never.
    pub completion: Option<Completion<R>>,
    /// See [`turns`](crate::turns).
    #[serde(skip)]
    pub(crate) is_in_turn: bool,
}

/// How and when an [`Operation`] returned.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Completion<R> {
    /// What it returned.
    pub response: R,
    /// When it returned.
    pub returned: u64,
}

impl<O, R> Operation<O, R> {
    /// A call that ran from `invoked` to `returned`, both included: operations that share a
    /// timestamp are concurrent.
    ///
    /// # Panics
    /// If it returned before it was invoked.
    pub fn completed(process: usize, op: O, response: R, invoked: u64, returned: u64) -> Self {
        assert!(
            invoked <= returned,
            "an operation invoked at {invoked} cannot return at {returned}"
        );
        Self {
            process,
            op,
            invoked,
            completion: Some(Completion { response, returned }),
            is_in_turn: false,
        }
    }

    /// A call that has not returned.
    pub fn pending(process: usize, op: O, invoked: u64) -> Self {
        Self {
            process,
            op,
            invoked,
            completion: None,
            is_in_turn: false,
        }
    }

    /// What the call returned, unless it is pending.
    pub fn response(&self) -> Option<&R> {
        self.completion
            .as_ref()
            .map(|completion| &completion.response)
    }

    /// When the call returned, unless it is pending.
    pub fn returned(&self) -> Option<u64> {
        self.completion
            .as_ref()
            .map(|completion| completion.returned)
    }

    /// Runs the call on `state`, and gives what the model returns.
    pub fn apply_to(&self, state: &mut impl Model<Op = O, Response = R>) -> R {
        match self.response() {
            Some(observed) => state.apply_observed(&self.op, observed),
            None => state.apply(&self.op),
        }
    }

    /// The last moment at which the call can take effect.
    pub fn deadline(&self) -> u64 {
        self.returned().unwrap_or(u64::MAX)
    }
}

/// The calls made on one object, in any order. Witnesses and violations name them by index.
///
/// It serialises as a sequence of [`Operation`]s.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Vec<Operation<O, R>>")]
#[serde(bound(deserialize = "O: Deserialize<'de>, R: Deserialize<'de>"))]
pub struct History<O, R>(Vec<Operation<O, R>>);

impl<O, R> History<O, R> {
    /// A history of no calls.
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds an operation, and returns its index.
    ///
    /// # Panics
    /// If it returned before it was invoked.
    pub fn push(&mut self, operation: Operation<O, R>) -> usize {
        assert!(
            operation.invoked <= operation.deadline(),
            "an operation returns before it is invoked"
        );
        self.0.push(operation);
        self.0.len() - 1
    }

    /// The operations, in the order in which they were added.
    pub fn operations(&self) -> &[Operation<O, R>] {
        &self.0
    }
}

impl<O, R> Default for History<O, R> {
    fn default() -> Self {
        Self::new()
    }
}

/// An operation returns before it is invoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("operation {operation} returns before it is invoked")]
#[non_exhaustive]
pub struct ReversedInterval {
    /// Its index.
    pub operation: usize,
}

impl<O, R> TryFrom<Vec<Operation<O, R>>> for History<O, R> {
    type Error = ReversedInterval;

    fn try_from(operations: Vec<Operation<O, R>>) -> Result<Self, ReversedInterval> {
        match operations
            .iter()
            .position(|operation| operation.invoked > operation.deadline())
        {
            Some(operation) => Err(ReversedInterval { operation }),
            None => Ok(Self(operations)),
        }
    }
}

/// Panics if an operation returned before it was invoked.
impl<O, R> FromIterator<Operation<O, R>> for History<O, R> {
    fn from_iter<I: IntoIterator<Item = Operation<O, R>>>(operations: I) -> Self {
        Self::try_from(Vec::from_iter(operations)).unwrap_or_else(|error| panic!("{error}"))
    }
}

/// Brings `state` to the end of a legal `order` of some of `operations`.
pub(crate) fn replay<M: Model>(
    state: &mut M,
    operations: &[Operation<M::Op, M::Response>],
    order: &[usize],
) {
    for operation in order.iter().map(|&index| &operations[index]) {
        if !state.is_read_only(&operation.op, operation.response()) {
            operation.apply_to(state);
        }
    }
}
