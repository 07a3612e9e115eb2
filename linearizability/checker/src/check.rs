//! The checker's entry points, and the splitting of a history into independent parts.

use crate::history::replay;
use crate::methods::{Attempt, by_moment};
use crate::{History, Model, Operation, turns};

/// Steps between two calls of the caller's `stop`.
const SLICE: usize = 256;

/// Steps that the other parts get, once one has a violation, to show an earlier one.
const GRACE: usize = 1 << 18;

/// The longest history in which the order of [`turns`] is also searched across parts.
const ACROSS_PARTS: usize = 4096;

/// A witness, which lists the indices of a history's operations in a legal order, or why there is
/// none. A witness holds every completed operation, and may hold pending ones.
pub type Verdict<M> = Result<Vec<usize>, Violation<M>>;

/// Why a history is not linearizable. Operations are named by their index in the history.
///
/// [`Report`](crate::Report) puts it in words, or draws it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violation<M: Model> {
    /// The first operation that cannot be placed: no legal order gets past its response.
    pub operation: usize,
    /// The longest legal order found. It holds everything that returned before that operation.
    pub order: Vec<usize>,
    /// The state after that order.
    pub state: M,
    /// What the model returns for the operation in that state.
    pub expected: M::Response,
    /// If the history was split by [`Model::partition`], the part that the other fields speak of.
    /// It is the part that fails first, unless an earlier failure is much harder to find.
    pub partition: Option<u64>,
    /// Whether `order` reaches the operation. It is false only in a history that was too hard to
    /// search to that point, where the operation reads what nobody could have written, say. The
    /// history is still not linearizable, but an earlier operation may be wrong as well.
    pub is_first: bool,
}

impl<M: Model> Violation<M> {
    /// The violation in which `operation` does not fit after `order`.
    pub(crate) fn after(
        initial: &M,
        operations: &[Operation<M::Op, M::Response>],
        order: Vec<usize>,
        operation: usize,
    ) -> Self {
        let mut state = initial.clone();
        replay(&mut state, operations, &order);
        Self::at(state, operations, order, operation)
    }

    /// The same, where `order` is known to lead to `state`.
    pub(crate) fn at(
        state: M,
        operations: &[Operation<M::Op, M::Response>],
        order: Vec<usize>,
        operation: usize,
    ) -> Self {
        let expected = operations[operation].apply_to(&mut state.clone());
        Self {
            operation,
            order,
            state,
            expected,
            partition: None,
            is_first: true,
        }
    }
}

/// Decides whether `history` is linearizable from the state `initial`.
///
/// The problem is NP-complete: time and memory can grow exponentially with the number of
/// operations that overlap. [`check_until`] bounds them.
///
/// # Errors
/// A [`Violation`], if there is no legal order.
pub fn check<M: Model>(initial: &M, history: &History<M::Op, M::Response>) -> Verdict<M> {
    check_until(initial, history, || false).expect("nothing stops the search")
}

/// Like [`check`], but asks `stop` every few hundred steps, and gives up once it says so. `None`
/// means undecided.
///
/// ```
/// # use augtree_checker as augtree_linearizability;
/// # use augtree_linearizability::{History, check_until};
/// # use augtree_model::{Collection, Kind};
/// # use std::time::{Duration, Instant};
/// # let (initial, history) = (Collection::new(Kind::Set), History::new());
/// let deadline = Instant::now() + Duration::from_secs(10);
/// match check_until(&initial, &history, || Instant::now() > deadline) {
///     Some(Ok(_)) => println!("linearizable"),
///     Some(Err(violation)) => println!("operation {} does not fit", violation.operation),
///     None => println!("undecided"),
/// }
/// ```
pub fn check_until<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
    mut stop: impl FnMut() -> bool,
) -> Option<Verdict<M>> {
    check_watched(initial, history, &mut |_| stop())
}

/// Like [`check_until`], but tells `watch` how many completed operations have been put in a legal
/// order so far. It stops the work by returning `true`.
pub fn check_watched<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
    watch: &mut dyn FnMut(usize) -> bool,
) -> Option<Verdict<M>> {
    let operations = history.operations();
    let all = || Vec::from_iter(0..operations.len());
    let whole = |slices: usize, watch: &mut dyn FnMut(usize) -> bool| {
        let mut attempt = Attempt::new(initial, operations, all());
        for _ in 0..slices {
            let placed = attempt.placed();
            if watch(placed) {
                break;
            } else if let Some(verdict) = attempt.run(SLICE, &mut || watch(placed)) {
                return Some(verdict);
            }
        }
        None
    };
    let Some(keyed) = partition(initial, operations) else {
        return whole(usize::MAX, watch);
    };
    match check_parts(initial, operations, &keyed, watch)? {
        Ok(order)
            if operations.len() <= ACROSS_PARTS
                && !turns::are_kept(&turns::pairs(operations, &all()), &order) =>
        {
            whole(GRACE / SLICE, watch).or(Some(Ok(order)))
        }
        verdict => Some(verdict),
    }
}

/// Each operation's part and index, sorted, if all have a part and there are several.
fn partition<M: Model>(
    model: &M,
    operations: &[Operation<M::Op, M::Response>],
) -> Option<Vec<(u64, usize)>> {
    let parts = operations
        .iter()
        .enumerate()
        .map(|(index, operation)| Some((model.partition(&operation.op)?, index)));
    let mut keyed: Vec<_> = parts.collect::<Option<_>>()?;
    keyed.sort_unstable();
    (keyed.first()?.0 != keyed.last()?.0).then_some(keyed)
}

/// The parts take turns, so that a hard one cannot hide a plain violation in another.
fn check_parts<M: Model>(
    initial: &M,
    operations: &[Operation<M::Op, M::Response>],
    keyed: &[(u64, usize)],
    watch: &mut dyn FnMut(usize) -> bool,
) -> Option<Verdict<M>> {
    let mut fresh = keyed.chunk_by(|a, b| a.0 == b.0).map(|part| {
        let indices = part.iter().map(|&(_, index)| index);
        (part, Attempt::new(initial, operations, indices.collect()))
    });
    let mut unfinished = std::collections::VecDeque::new();
    let mut points = Vec::with_capacity(operations.len());
    let mut earliest: Option<(u64, Violation<M>)> = None;
    let (mut grace, mut placed) = (GRACE, 0);
    loop {
        let next = fresh
            .next()
            .or_else(|| unfinished.pop_front().filter(|_| grace > 0));
        let Some((part, mut attempt)) = next else {
            break;
        };
        let others = placed - attempt.placed();
        let mut verdict = None;
        let mut moot = false;
        // A turn is long enough for a part that needs little backtracking.
        for _ in 0..16 + part.len() * 8 / SLICE {
            if watch(placed) {
                return earliest.map(|(_, violation)| Err(violation));
            }
            if let Some((time, _)) = earliest {
                grace = grace.saturating_sub(SLICE);
                moot = attempt.reach() >= time;
            }
            verdict = if moot {
                None
            } else {
                attempt.run(SLICE, &mut || watch(placed))
            };
            placed = others + attempt.placed();
            if moot || verdict.is_some() {
                break;
            }
        }
        match verdict {
            Some(Ok(order)) => {
                // The earliest moment at which each can take effect. Sorting by it merges the
                // parts' orders without contradicting real time.
                let mut point = 0;
                points.extend(order.into_iter().map(|index| {
                    point = operations[index].invoked.max(point);
                    (point, index)
                }));
            }
            Some(Err(violation)) => {
                let time = operations[violation.operation].deadline();
                if earliest
                    .as_ref()
                    .is_none_or(|(earliest, _)| time < *earliest)
                {
                    earliest = Some((
                        time,
                        Violation {
                            partition: Some(part[0].0),
                            ..violation
                        },
                    ));
                }
            }
            None if moot => {}
            None => unfinished.push_back((part, attempt)),
        }
    }
    if let Some((_, violation)) = earliest {
        return Some(Err(violation));
    }
    Some(Ok(by_moment(points)))
}
