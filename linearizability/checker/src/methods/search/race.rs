//! Three searches that share the work on a hard history. They differ in how they treat pending
//! operations, which are what makes most histories hard.
//!
//! | search | a pending operation may take effect | so it can |
//! |---|---|---|
//! | exact | once, at any later time | accept and refute |
//! | hasty | once, soon after its invocation | accept, and reach a violation |
//! | relaxed | any number of times | show a response that no order gets past |
//!
//! The exact search tries old pending operations wherever a response does not fit, and may learn
//! that this was wrong only thousands of operations later. But a call that timed out has mostly
//! taken effect soon or never, and an order that the hasty search finds is legal. Whenever that
//! one fails or stalls, it starts again with twice the time for each. Past the longest time, it goes
//! back to the shortest that has not failed, with more patience.
//!
//! To refute a history, the exact search must try every way to spend its pending operations. The
//! relaxed one need not, and allows every legal order and more.

use super::{OrderSearch, Rule, Thrift};
use crate::{Model, Operation, Verdict, Violation};

/// Once a history is refuted, the searches get this much work, and a few times that of an easy
/// history, to find the order that leads up to the violation.
const GRACE: usize = 1 << 19;

/// A search that has gone back this many fronts, in a history that is much longer, tries to refute
/// the history by its [recent](super::recent) part.
const RETREAT: usize = 32;

#[derive(Clone, Copy)]
struct Pace {
    /// For how many fronts a pending operation lives, and the fewest that have not failed.
    lifetime: usize,
    shortest: usize,
    /// How much work a search may do without getting further.
    patience: usize,
}

struct Hasty<'a, M: Model> {
    search: OrderSearch<'a, M>,
    pace: Pace,
    /// How far it has got, and its work then.
    progress: (usize, usize),
}

pub(in crate::methods) struct Race<'a, M: Model> {
    exact: OrderSearch<'a, M>,
    hasty: Option<Box<Hasty<'a, M>>>,
    relaxed: Option<Box<OrderSearch<'a, M>>>,
    /// The work of each of the three. `None` while the exact search runs alone.
    shares: Option<[usize; 3]>,
    /// The first front that no order is known to get past.
    bound: Option<usize>,
    /// The exact search's work at which to stop looking for the order before the bound.
    give_up: usize,
    /// The furthest front that an earlier hasty search reached, and its order.
    furthest: (usize, Vec<usize>),
    /// The front at which the exact search is stuck, how far before it the next try of a recent
    /// part starts, and the search's work at which that is due.
    recent: (usize, usize, usize),
}

impl<'a, M: Model> Race<'a, M> {
    pub fn new(
        initial: &'a M,
        operations: &'a [Operation<M::Op, M::Response>],
        part: &[usize],
    ) -> Self {
        let exact = OrderSearch::new(initial, operations, part, Thrift::for_length(part.len()));
        Self {
            exact,
            hasty: None,
            relaxed: None,
            shares: None,
            bound: None,
            give_up: usize::MAX,
            furthest: (0, Vec::new()),
            recent: (0, 0, 0),
        }
    }

    /// The work that a history of this length takes if it needs little backtracking.
    fn easy(&self) -> usize {
        4096 + 16 * self.exact.window.completed.len()
    }

    pub fn is_hard(&self) -> bool {
        self.exact.work() > self.easy()
    }

    /// How many responses are known to fit a legal order.
    pub fn placed(&self, is_legal: bool) -> usize {
        if is_legal {
            return self.exact.window.completed.len();
        }
        self.exact.window.front.max(self.leader().0)
    }

    /// A time before which every response is known to fit a legal order.
    pub fn reach(&self) -> u64 {
        let front = self.exact.window.completed.get(self.placed(false));
        front.map_or(u64::MAX, |front| {
            self.exact.operations[front.index].deadline()
        })
    }

    /// Takes note that no order gets past the response of this operation of the history.
    pub fn refute_at(&mut self, operation: usize) {
        let front = self
            .exact
            .window
            .completed
            .iter()
            .position(|completed| completed.index == operation);
        self.bound = self.bound.into_iter().chain(front).min();
        self.give_up = self
            .give_up
            .min(self.exact.work() + GRACE + 4 * self.easy());
    }

    /// Takes about `steps` steps. After a verdict, it must not be called again.
    pub fn run(&mut self, steps: usize) -> Option<Verdict<M>> {
        if self.shares.is_none() && self.is_hard() && !self.exact.window.pending.is_empty() {
            self.shares = Some([0; 3]);
            self.relaxed = Some(Box::new(self.exact.again(Rule::Relaxed)));
            let lifetime = 2 * (1 + self.exact.window.overlap());
            self.start_hasty(Pace {
                lifetime,
                shortest: lifetime,
                patience: 4 * self.easy(),
            });
        }
        let runs = [true, self.hasty.is_some(), self.relaxed.is_some()];
        let shares = self.shares.unwrap_or_default();
        let turn = (0..3)
            .filter(|&turn| runs[turn])
            .min_by_key(|&turn| shares[turn])
            .unwrap_or(0);
        let search = match (turn, &mut self.hasty, &mut self.relaxed) {
            (1, Some(hasty), _) => &mut hasty.search,
            (2, _, Some(relaxed)) => relaxed,
            _ => &mut self.exact,
        };
        let before = search.work();
        let verdict = search.run(steps);
        if let Some(shares) = &mut self.shares {
            shares[turn] += search.work() - before;
        }
        match (turn, verdict) {
            (0, Some(verdict)) | (1, Some(verdict @ Ok(_))) => return Some(verdict),
            (1, verdict) => self.watch_hasty(verdict.is_some()),
            (2, Some(verdict)) => {
                self.relaxed = None;
                verdict
                    .err()
                    .inspect(|violation| self.refute_at(violation.operation));
            }
            _ => {}
        }
        self.try_recent();
        self.violation().map(Err)
    }

    /// A try replays the best order. So it waits until the search has been stuck for about as
    /// long as that takes, which a legal history seldom is. Each starts four times as far back.
    fn try_recent(&mut self) {
        let (furthest, work) = (self.exact.furthest(), self.exact.work());
        if self.recent.0 != furthest {
            self.recent = (furthest, RETREAT, work + furthest / 4);
        }
        let (_, distance, due) = self.recent;
        let has_retreated = self.exact.window.front + distance <= furthest;
        if has_retreated && 32 * distance < furthest && work >= due {
            self.recent = (furthest, 4 * distance, work + furthest / 2);
            let steps = 4096 + furthest / 2;
            let culprit = self.exact.refute_recent(furthest - distance, steps);
            culprit.inspect(|&operation| self.refute_at(operation));
        }
    }

    fn start_hasty(&mut self, mut pace: Pace) {
        let length = self.exact.window.completed.len();
        if pace.lifetime >= length {
            (pace.lifetime, pace.patience) = (pace.shortest, pace.patience.saturating_mul(8));
        }
        self.hasty = (pace.lifetime < length).then(|| {
            let search = self.exact.again(Rule::Hasty {
                lifetime: pace.lifetime,
            });
            Box::new(Hasty {
                search,
                pace,
                progress: (0, 0),
            })
        });
    }

    fn watch_hasty(&mut self, has_failed: bool) {
        let Some(hasty) = &mut self.hasty else { return };
        let (front, work) = (
            hasty.search.furthest().max(hasty.search.window.front),
            hasty.search.work(),
        );
        if front > hasty.progress.0 {
            hasty.progress = (front, work);
        }
        if has_failed || work - hasty.progress.1 > hasty.pace.patience {
            if hasty.search.furthest() > self.furthest.0 {
                self.furthest = (hasty.search.furthest(), hasty.search.best_order());
            }
            let (pace, lifetime) = (hasty.pace, 2 * hasty.pace.lifetime);
            let shortest = if has_failed { lifetime } else { pace.shortest };
            self.start_hasty(Pace {
                lifetime,
                shortest,
                ..pace
            });
        }
    }

    /// The furthest front at which a legal order has got stuck, and the search, if it still runs.
    fn leader(&self) -> (usize, Option<&OrderSearch<'a, M>>) {
        let running = self
            .hasty
            .iter()
            .map(|hasty| &hasty.search)
            .chain([&self.exact]);
        let fronts = running.map(|search| (search.furthest(), Some(search)));
        fronts.fold((self.furthest.0, None), |a, b| {
            std::cmp::max_by_key(a, b, |(front, _)| *front)
        })
    }

    /// The violation, if one is known, and an order has reached it or is no longer worth waiting for.
    fn violation(&self) -> Option<Violation<M>> {
        let (bound, (front, leader)) = (self.bound?, self.leader());
        (front == bound || self.exact.work() > self.give_up).then(|| {
            let (exact, order) = (&self.exact, self.furthest.1.clone());
            let culprit = exact.window.completed[bound].index;
            let violation = match leader {
                Some(search) => search.violation(bound),
                None => Violation::after(exact.initial, exact.operations, order, culprit),
            };
            Violation {
                is_first: front == bound,
                ..violation
            }
        })
    }
}
