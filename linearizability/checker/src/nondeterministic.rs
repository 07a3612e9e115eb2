//! Specifications that leave a choice, checked by following every choice at once.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::Model;

/// A sequential specification in which an operation may have several outcomes. Wrap it in
/// [`Nondeterministic`] to get a [`Model`].
///
/// ```
/// # use augtree_checker as augtree_linearizability;
/// use augtree_linearizability::{History, Nondeterministic, NondeterministicModel, Operation, check};
///
/// /// A pool that hands out any one of its items.
/// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
/// struct Pool(Vec<u8>);
///
/// impl NondeterministicModel for Pool {
///     type Op = (); // take an item
///     type Response = Option<u8>;
///
///     fn outcomes(&self, _: &(), _: Option<&Option<u8>>) -> Vec<(Option<u8>, Self)> {
///         let take = |index| {
///             let mut rest = self.clone();
///             (Some(rest.0.remove(index)), rest)
///         };
///         match self.0.len() {
///             0 => vec![(None, self.clone())],
///             len => (0..len).map(take).collect(),
///         }
///     }
/// }
///
/// let pool = Nondeterministic::new(Pool(vec![1, 2, 3]));
/// let takes = |first, second| {
///     History::from_iter([
///         Operation::completed(0, (), Some(first), 0, 1),
///         Operation::completed(0, (), Some(second), 2, 3),
///     ])
/// };
/// assert!(check(&pool, &takes(3, 1)).is_ok());
/// assert!(check(&pool, &takes(3, 3)).is_err());
/// ```
pub trait NondeterministicModel: Clone + Eq + Hash {
    /// A call with its arguments.
    type Op: PartialEq;
    /// What a call returns.
    type Response: PartialEq;

    /// Each response that `op` may give in this state, with the state that it then leaves. One
    /// response may come with several states.
    ///
    /// `observed` is what the call did return. It can be ignored, since outcomes with another
    /// response are dropped. It serves where there are too many responses to list, as for "any
    /// unused number". It is `None` for a call that never returned: then list an outcome for each
    /// state that may follow, and at least one.
    fn outcomes(
        &self,
        op: &Self::Op,
        observed: Option<&Self::Response>,
    ) -> Vec<(Self::Response, Self)>;

    /// As [`Model::partition`].
    fn partition(&self, op: &Self::Op) -> Option<u64> {
        let _ = op;
        None
    }
}

/// The [`Model`] whose state is the set of states that a [`NondeterministicModel`] may be in.
#[derive(Clone, PartialEq, Eq)]
pub struct Nondeterministic<M: NondeterministicModel> {
    /// Never empty.
    states: FxHashSet<M>,
}

impl<M: NondeterministicModel> Nondeterministic<M> {
    /// Starts from one state.
    pub fn new(initial: M) -> Self {
        Self::any_of([initial])
    }

    /// Starts from any of several states.
    ///
    /// # Panics
    /// If there is none.
    pub fn any_of(initial: impl IntoIterator<Item = M>) -> Self {
        let states = FxHashSet::from_iter(initial);
        assert!(!states.is_empty(), "a model needs an initial state");
        Self { states }
    }

    /// The states that it may be in, in no particular order.
    pub fn states(&self) -> impl Iterator<Item = &M> {
        self.states.iter()
    }

    /// Moves to the states of all outcomes that agree with `observed`, if there is such an outcome.
    fn follow(&mut self, op: &M::Op, observed: Option<&M::Response>) -> Option<M::Response> {
        let mut outcomes = (self.states.iter())
            .flat_map(|state| state.outcomes(op, observed))
            .filter(|(response, _)| observed.is_none_or(|observed| observed == response));
        let (response, first) = outcomes.next()?;
        self.states = outcomes.map(|(_, state)| state).chain([first]).collect();
        Some(response)
    }
}

impl<M: NondeterministicModel> Model for Nondeterministic<M> {
    type Op = M::Op;
    type Response = M::Response;

    /// Follows every outcome, and returns the response of one.
    fn apply(&mut self, op: &M::Op) -> M::Response {
        self.follow(op, None)
            .expect("`outcomes` must list at least one outcome when nothing was observed")
    }

    fn apply_observed(&mut self, op: &M::Op, observed: &M::Response) -> M::Response {
        self.follow(op, Some(observed))
            .unwrap_or_else(|| self.apply(op))
    }

    fn partition(&self, op: &M::Op) -> Option<u64> {
        self.states.iter().next()?.partition(op)
    }
}

/// A sum, so that equal sets hash alike in whatever order they hold their states.
impl<M: NondeterministicModel> Hash for Nondeterministic<M> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let hashes = self.states().map(|state| FxBuildHasher.hash_one(state));
        hasher.write_u64(hashes.fold(0, u64::wrapping_add));
    }
}

impl<M: NondeterministicModel + fmt::Debug> fmt::Debug for Nondeterministic<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "any of {:?}", self.states)
    }
}
