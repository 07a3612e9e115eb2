//! Wing and Gong's depth-first search for a legal order, with memoisation.
//!
//! A *configuration* is a set of placed operations (see [`window`]) and a state. The search tries
//! the operations that may come next, earliest response first and pending ones last, and succeeds
//! when every completed one is placed. It leaves out a move only where another does as well:
//!
//! - A read-only operation that fits is placed at once. Moving it to the front of any legal
//!   continuation leaves that legal.
//! - A configuration is skipped if it failed before with no more pending operations spent.
//! - Of equal pending operations, the earliest is spent first.
//! - A run of pending operations must not come back to one of its states, and no operation
//!   follows a pending one if it would have had the same result without it.
//!
//! Each rule keeps a configuration that is no more moves away from any goal, so the search also
//! reaches the furthest response that any legal order reaches.
//!
//! When it takes long, two variants of it run beside it: see [`race`]. A violation late in a
//! long history is mostly confirmed by [`recent`].

mod memo;
mod race;
mod recent;
#[cfg(test)]
mod tests;
mod trail;
mod window;

use std::cmp::Reverse;

use crate::{Model, Operation, Verdict, Violation};
use memo::Memo;
pub(super) use race::Race;
use trail::Trail;
use window::{Move, Rule, Window};

/// The relaxed search gives up at a run of this many pending operations: appends, say, could
/// reach new states for ever.
const LONGEST_RUN: usize = 64;

/// How much the search computes again rather than stores. It never changes a verdict.
#[derive(Clone, Copy)]
struct Thrift {
    /// By what factor the trail's older states thin out. At least 2.
    base: usize,
    /// A dead end that took fewer steps than this is not remembered.
    worth: usize,
    /// How many fronts the memo files together, and forgets together.
    stretch: usize,
}

impl Thrift {
    pub fn for_length(operations: usize) -> Self {
        Self {
            base: 32,
            worth: if operations > 20_000 { 64 } else { 0 },
            stretch: 1024,
        }
    }
}

/// The best order so far: the one with the furthest front, then the most completed operations,
/// then the fewest pending ones.
struct Best<M> {
    score: (usize, usize, Reverse<usize>),
    moves: Vec<Move>,
    /// The state after them, which saves a replay of the history.
    state: M,
    /// How many of its moves the trail still begins with.
    shared: usize,
}

/// A search of some of a history's operations, which can be run a few steps at a time.
struct OrderSearch<'a, M: Model> {
    initial: &'a M,
    operations: &'a [Operation<M::Op, M::Response>],
    window: Window,
    trail: Trail<M>,
    memo: Memo<M>,
    best: Best<M>,
    thrift: Thrift,
    steps: usize,
    /// How many pending operations it has looked at.
    scanned: usize,
}

impl<'a, M: Model> OrderSearch<'a, M> {
    pub fn new(
        initial: &'a M,
        operations: &'a [Operation<M::Op, M::Response>],
        part: &[usize],
        thrift: Thrift,
    ) -> Self {
        Self::in_window(
            initial,
            operations,
            Window::new(initial, operations, part),
            thrift,
        )
    }

    fn in_window(
        initial: &'a M,
        operations: &'a [Operation<M::Op, M::Response>],
        window: Window,
        thrift: Thrift,
    ) -> Self {
        let length = window.completed.len() + window.pending.len();
        let trail = Trail::new(initial.clone(), length, thrift.base);
        Self {
            initial,
            operations,
            trail,
            memo: Memo::new(thrift.stretch, window.longest()),
            window,
            best: Best {
                score: Default::default(),
                moves: Vec::new(),
                state: initial.clone(),
                shared: 0,
            },
            thrift,
            steps: 0,
            scanned: 0,
        }
    }

    /// Takes at most `steps` steps. After a verdict, it must not be called again.
    pub fn run(&mut self, steps: usize) -> Option<Verdict<M>> {
        for _ in 0..steps {
            let gives_up = self.window.rule == Rule::Relaxed && self.pending_run() >= LONGEST_RUN;
            if self.window.horizon().is_none() || gives_up {
                return Some(Ok(self.indices(&self.trail.moves)));
            }
            self.steps += 1;
            match self.candidate() {
                Some(step) => self.attempt(step),
                None if self.backtrack() => {}
                None => return Some(Err(self.violation(self.furthest()))),
            }
        }
        None
    }

    /// The furthest front at which it has got stuck.
    fn furthest(&self) -> usize {
        self.best.score.0
    }

    /// A measure of the time spent. With many pending operations, steps alone are none.
    fn work(&self) -> usize {
        self.steps + self.memo.probes + self.scanned / 16
    }

    /// The same search from its start, under another rule for pending operations.
    fn again(&self, rule: Rule) -> Self {
        let part = self.window.indices();
        let mut search = Self::new(self.initial, self.operations, &part, self.thrift);
        search.window.follow(rule);
        search
    }

    fn candidate(&mut self) -> Option<Move> {
        let frame = self.trail.top();
        frame.cost += 1;
        if let Some(&number) = self.window.open.get(frame.tried) {
            frame.tried += 1;
            return Some(Move::Completed(number));
        }
        let callable = self.window.callable();
        let from = callable.start.max(frame.tried - self.window.open.len());
        let number = self.window.next_pending(from..callable.end);
        self.scanned += number.unwrap_or(callable.end).saturating_sub(from);
        let number = number?;
        frame.tried = self.window.open.len() + number + 1;
        Some(Move::Pending(number as u32))
    }

    fn attempt(&mut self, step: Move) {
        if !self.window.is_in_turn(step) {
            return;
        }
        let Some(state) = self.after(self.trail.state(), step) else {
            return;
        };
        // To place a read early could leave no time for a loose operation.
        if self.window.is_read_only(step) && self.window.front >= self.window.expiry {
            self.trail.top().tried = usize::MAX;
        } else if self.wastes_pending(step, &state) {
            return;
        }
        self.window.place(step);
        if self.memo.covers(&self.window, &state) {
            self.window.unplace(step);
        } else {
            self.trail.push(step, state);
        }
    }

    /// The state after a move, if it is pending or its response fits.
    fn after(&self, before: &M, step: Move) -> Option<M> {
        let (operation, mut state) = (&self.operations[self.window.index(step)], before.clone());
        let expected = operation.apply_to(&mut state);
        let fits = |observed| self.initial.accepts(&expected, observed);
        (matches!(step, Move::Pending(_)) || operation.response().is_none_or(fits)).then_some(state)
    }

    /// How many pending operations the order ends with.
    fn pending_run(&self) -> usize {
        let moves = self.trail.moves.iter().rev();
        moves
            .take_while(|step| matches!(step, Move::Pending(_)))
            .count()
    }

    /// Whether `state` can be had with fewer pending operations than by making this move now.
    fn wastes_pending(&self, step: Move, state: &M) -> bool {
        let (depth, run) = (self.trail.moves.len(), self.pending_run());
        let circles =
            || (depth - run..=depth).any(|moves| self.trail.state_after(moves) == Some(state));
        let overwrites = || {
            let before = self.trail.state_after(depth - 1);
            before.and_then(|before| self.after(before, step)).as_ref() == Some(state)
        };
        (matches!(step, Move::Pending(_)) && circles()) || (run > 0 && overwrites())
    }

    /// Takes back the last move, if there is one.
    fn backtrack(&mut self) -> bool {
        let (moves, best) = (&self.trail.moves, &mut self.best);
        let score = (
            self.window.front,
            self.window.placed(),
            Reverse(moves.len()),
        );
        if score > best.score {
            best.moves.truncate(best.shared);
            best.moves.extend_from_slice(&moves[best.shared..]);
            (best.score, best.shared) = (score, moves.len());
            best.state.clone_from(self.trail.state());
        }
        let cost = self.trail.top().cost;
        let replay = |state: &mut M, step| {
            if !self.window.is_read_only(step) {
                self.operations[self.window.index(step)].apply_to(state);
            }
        };
        let Some((step, state)) = self.trail.pop(replay) else {
            return false;
        };
        best.shared = best.shared.min(self.trail.moves.len());
        if cost >= self.thrift.worth {
            self.memo.insert(&self.window, state);
        } else {
            self.trail.top().cost += cost;
        }
        self.window.unplace(step);
        true
    }

    fn indices(&self, moves: &[Move]) -> Vec<usize> {
        moves.iter().map(|&step| self.window.index(step)).collect()
    }

    /// The order that got furthest, without pending operations that led to nothing.
    fn best_order(&self) -> Vec<usize> {
        let moves = &self.best.moves;
        let last = moves
            .iter()
            .rposition(|step| matches!(step, Move::Completed(_)));
        self.indices(&moves[..last.map_or(0, |last| last + 1)])
    }

    /// The violation in which the operation at `front` does not fit after the best order.
    fn violation(&self, front: usize) -> Violation<M> {
        let (order, culprit) = (self.best_order(), self.window.completed[front].index);
        match order.len() == self.best.moves.len() {
            true => Violation::at(self.best.state.clone(), self.operations, order, culprit),
            false => Violation::after(self.initial, self.operations, order, culprit),
        }
    }
}
