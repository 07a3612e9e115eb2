//! The checker's entry points.

use crate::search::Search;
use crate::{History, Model};

/// Why a history is not linearizable. Operations are named by their index in the history.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violation<M: Model> {
    /// The first operation that cannot be placed: no legal order gets past its response.
    pub operation: usize,
    /// The longest legal order found that holds everything that returned before it.
    pub order: Vec<usize>,
    /// The state after that order.
    pub state: M,
    /// What the model returns for the operation in that state.
    pub expected: M::Response,
}

/// Decides whether `history` is linearizable from the state `initial`, and returns a witness: the
/// indices of its operations in a legal order. Pending operations appear only where needed.
///
/// # Errors
/// A [`Violation`], if there is no such order.
pub fn check<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
) -> Result<Vec<usize>, Violation<M>> {
    check_until(initial, history, || false).expect("nothing stops the search")
}

/// Like [`check`], but calls `stop` every so often, and returns `None`, undecided, once it says so.
pub fn check_until<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
    mut stop: impl FnMut() -> bool,
) -> Option<Result<Vec<usize>, Violation<M>>> {
    let operations = history.operations();
    let mut search = Search::new(initial, operations, 0..operations.len());
    while !stop() {
        if let Some(verdict) = search.run(256) {
            return Some(verdict);
        }
    }
    None
}
