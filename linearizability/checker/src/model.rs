//! The contract between the checker and a sequential specification.

use std::hash::Hash;

use crate::outline::{Bearing, Outline};

/// A sequential specification. A value of the type is one state of the object.
///
/// Only [`apply`](Model::apply) is required. The checker clones, hashes and compares states at
/// every step, so a large state should share its parts with its clones.
pub trait Model: Clone + Eq + Hash {
    /// A call with its arguments. Equal calls must behave alike.
    type Op: PartialEq;
    /// What a call returns.
    type Response: PartialEq;

    /// Runs one operation, deterministically. An operation that would block, such as taking a
    /// held lock, leaves the state alone and returns a response that no real call gives.
    fn apply(&mut self, op: &Self::Op) -> Self::Response;

    /// Runs an operation that is known to have returned `observed`. By default, as
    /// [`apply`](Model::apply) does. A model whose next state depends on which of several legal
    /// responses was given overrides it, as [`Nondeterministic`](crate::Nondeterministic) does.
    fn apply_observed(&mut self, op: &Self::Op, observed: &Self::Response) -> Self::Response {
        let _ = observed;
        self.apply(op)
    }

    /// Whether a call may return `observed` where [`apply`](Model::apply) returned `expected`.
    /// By default, only if they are equal.
    fn accepts(&self, expected: &Self::Response, observed: &Self::Response) -> bool {
        expected == observed
    }

    /// Whether `op` changes nothing in **every** state in which it can return `response` (in
    /// every state at all, for `None`).
    ///
    /// The checker places such an operation as soon as it fits, and tries nothing in its place,
    /// which is much faster. `false` is always right; a wrong `true` can cause a false violation.
    fn is_read_only(&self, op: &Self::Op, response: Option<&Self::Response>) -> bool {
        let _ = (op, response);
        false
    }

    /// The independent part of the object that `op` touches, such as its key or a hash of it, or
    /// `None` if it may touch several.
    ///
    /// If every operation of a history names a part, the parts are checked separately, each from
    /// the initial state.
    fn partition(&self, op: &Self::Op) -> Option<u64> {
        let _ = op;
        None
    }

    /// What these calls do from this state, for the methods that are faster than the search. It is
    /// for the built-in models: `augtree-linearizability` does not export [`Outline`].
    #[doc(hidden)]
    fn outline(&self, calls: &[(&Self::Op, Option<&Self::Response>)]) -> Option<Outline> {
        let _ = calls;
        None
    }

    /// What the state after each of these calls depends on, which spares the search going back
    /// through a long history. It too is for the built-in models.
    #[doc(hidden)]
    fn bearings(&self, calls: &[(&Self::Op, Option<&Self::Response>)]) -> Option<Vec<Bearing>> {
        let _ = calls;
        None
    }
}
