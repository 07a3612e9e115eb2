//! Validates an order that was found elsewhere. It shares no code with the search.

use crate::{History, Model};

/// Why an order is no linearization. Operations are named by their index in the history.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WitnessError<R> {
    /// The order names an operation that the history lacks.
    #[error("the history has no operation {0}")]
    Unknown(usize),
    /// The order names an operation twice.
    #[error("operation {0} is placed twice")]
    Repeated(usize),
    /// The order leaves out an operation that returned.
    #[error("operation {0} returned, but is not placed")]
    Missing(usize),
    /// The order contradicts real time.
    #[error("operation {earlier} returned before operation {later} began, but is placed after it")]
    RealTime {
        /// The operation that returned first.
        earlier: usize,
        /// The operation that the order puts before it.
        later: usize,
    },
    /// The model gives another response.
    #[error("at its place in the order, operation {operation} would return {expected:?}")]
    Response {
        /// The first operation whose response is wrong.
        operation: usize,
        /// What the model returned.
        expected: R,
    },
}

/// Checks that `order`, a list of indices into `history`, is a linearization from `initial`.
///
/// It must hold every completed operation once, and may hold pending ones.
///
/// # Errors
/// The first fault of the order.
pub fn validate<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
    order: &[usize],
) -> Result<(), WitnessError<M::Response>> {
    let operations = history.operations();
    let mut placed = vec![false; operations.len()];
    let mut state = initial.clone();
    let mut last_invoked: Option<usize> = None;
    for &index in order {
        let operation = operations.get(index).ok_or(WitnessError::Unknown(index))?;
        if std::mem::replace(&mut placed[index], true) {
            return Err(WitnessError::Repeated(index));
        }
        match last_invoked {
            Some(later) if operation.deadline() < operations[later].invoked => {
                return Err(WitnessError::RealTime {
                    earlier: index,
                    later,
                });
            }
            Some(later) if operation.invoked <= operations[later].invoked => {}
            _ => last_invoked = Some(index),
        }
        let expected = operation.apply_to(&mut state);
        if operation
            .response()
            .is_some_and(|observed| !initial.accepts(&expected, observed))
        {
            return Err(WitnessError::Response {
                operation: index,
                expected,
            });
        }
    }
    (0..operations.len())
        .find(|&index| !placed[index] && operations[index].completion.is_some())
        .map_or(Ok(()), |index| Err(WitnessError::Missing(index)))
}
