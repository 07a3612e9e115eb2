//! Which operations are placed, and which may come next.
//!
//! Completed operations are numbered in the order of their responses. The *front* is the first
//! one not yet placed, and an operation may come next if it was invoked by the time the front
//! returned. Nothing invoked later can have been placed, so the list of those that may come next
//! says exactly which are placed, in space that does not grow with the history.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Model, Operation, turns};

pub(super) struct Completed {
    /// Its index in the history.
    pub index: usize,
    read_only: bool,
    invoked: u64,
    returned: u64,
    placed: bool,
}

pub(super) struct Pending {
    /// Its index in the history.
    pub index: usize,
    /// The first front before which it may be placed.
    arrives: usize,
    /// An equal pending operation that was invoked earlier, and can always stand in for it.
    twin: Option<usize>,
    /// Whether it did return, and is [loose](super::recent).
    is_loose: bool,
}

/// How far back to look for a twin. A missed one costs time only.
const TWIN_DISTANCE: usize = 256;

/// An operation, by its number among those of its sort.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Completed(u32),
    Pending(u32),
}

/// When a pending operation may be placed. [`race`](super::race) says what each is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// Once, at any time after its invocation.
    Exact,
    /// Once, within so many fronts of its invocation.
    Hasty { lifetime: usize },
    /// Again and again.
    Relaxed,
}

pub(super) struct Window {
    pub completed: Vec<Completed>,
    /// In the order of their invocations.
    pub pending: Vec<Pending>,
    /// The completed operations that may come next, in ascending order.
    pub open: Vec<u32>,
    /// One bit for each pending operation, set if it is placed.
    spent: Vec<u32>,
    pub front: usize,
    /// Invocation times and numbers of the completed operations, in ascending order.
    arrivals: Vec<(u64, u32)>,
    /// How many of those are open or placed.
    arrived: usize,
    pub rule: Rule,
    /// From this front on, it is too late for a loose operation.
    pub expiry: usize,
    /// By an operation's index in the history: the completed one that it must follow, though their
    /// timestamps tie.
    follows: FxHashMap<usize, usize>,
}

impl Window {
    pub fn new<M: Model>(
        model: &M,
        operations: &[Operation<M::Op, M::Response>],
        part: &[usize],
    ) -> Self {
        let turns = turns::pairs(operations, part);
        Self::with(model, operations, part, &FxHashSet::default(), &turns)
    }

    /// A window in which the `loose` operations are pending until all have returned, and no calls
    /// take turns.
    pub fn loosened<M: Model>(
        model: &M,
        operations: &[Operation<M::Op, M::Response>],
        part: &[usize],
        loose: &FxHashSet<usize>,
    ) -> Self {
        let mut window = Self::with(model, operations, part, loose, &[]);
        let mut end = None;
        for pending in &mut window.pending {
            let returned = operations[pending.index].returned();
            (pending.is_loose, end) = (returned.is_some(), end.max(returned));
        }
        // No more than these can be placed before one of them.
        window.expiry = 1 + window.arrivals.partition_point(|it| Some(it.0) <= end);
        window
    }

    fn with<M: Model>(
        model: &M,
        operations: &[Operation<M::Op, M::Response>],
        part: &[usize],
        loose: &FxHashSet<usize>,
        turns: &[[usize; 2]],
    ) -> Self {
        assert!(
            u32::try_from(part.len()).is_ok(),
            "a history has fewer than 2^32 operations"
        );
        let mut completed = Vec::with_capacity(part.len());
        let mut pending = Vec::new();
        for &index in part {
            let operation = &operations[index];
            let (invoked, read_only) = (
                operation.invoked,
                model.is_read_only(&operation.op, operation.response()),
            );
            match operation.returned().filter(|_| !loose.contains(&index)) {
                Some(returned) => completed.push(Completed {
                    index,
                    read_only,
                    invoked,
                    returned,
                    placed: false,
                }),
                None if read_only => {}
                None => pending.push((invoked, index)),
            }
        }
        // A loose operation expires, so it cannot always stand in for another.
        let are_equal =
            |a: usize, b: usize| operations[a].op == operations[b].op && !loose.contains(&a);
        Self::of(completed, pending, turns, &are_equal)
    }

    /// Not generic, since sorting is much code to compile for each model.
    fn of(
        mut completed: Vec<Completed>,
        mut pending: Vec<(u64, usize)>,
        turns: &[[usize; 2]],
        are_equal: &dyn Fn(usize, usize) -> bool,
    ) -> Self {
        completed.sort_by_key(|operation| operation.returned);
        pending.sort_unstable();
        let mut follows = FxHashMap::default();
        if !turns.is_empty() {
            let indices = completed.iter().map(|operation| operation.index);
            let numbers: FxHashMap<usize, usize> = indices.zip(0..).collect();
            follows.extend(
                turns
                    .iter()
                    .map(|[earlier, later]| (*later, numbers[earlier])),
            );
        }
        let stands_in =
            |earlier, later| are_equal(earlier, later) && !follows.contains_key(&earlier);
        let pending = Vec::from_iter(pending.iter().enumerate().map(
            |(later, &(invoked, index))| {
                Pending {
                    index,
                    arrives: completed.partition_point(|front| front.returned < invoked),
                    twin: (later.saturating_sub(TWIN_DISTANCE)..later)
                        .rfind(|&earlier| stands_in(pending[earlier].1, index)),
                    is_loose: false,
                }
            },
        ));
        let mut arrivals: Vec<_> = completed
            .iter()
            .map(|operation| operation.invoked)
            .zip(0..)
            .collect();
        arrivals.sort_unstable();
        let mut window = Self {
            spent: vec![0; pending.len().div_ceil(32)],
            completed,
            pending,
            open: Vec::new(),
            front: 0,
            arrivals,
            arrived: 0,
            rule: Rule::Exact,
            expiry: 0,
            follows,
        };
        window.admit();
        window
    }

    /// The indices in the history of all its operations.
    pub fn indices(&self) -> Vec<usize> {
        let completed = self.completed.iter().map(|operation| operation.index);
        Vec::from_iter(completed.chain(self.pending.iter().map(|operation| operation.index)))
    }

    /// Sets the rule, before any move. A relaxed operation's later twins add nothing.
    pub fn follow(&mut self, rule: Rule) {
        self.pending
            .retain(|pending| rule != Rule::Relaxed || pending.twin.is_none());
        self.rule = rule;
    }

    /// For how many fronts each completed operation is open.
    fn lives(&self) -> impl Iterator<Item = usize> {
        let mut front = 0;
        self.arrivals.iter().map(move |&(invoked, number)| {
            while self.completed[front].returned < invoked {
                front += 1;
            }
            number as usize - front
        })
    }

    /// The most fronts for which one completed operation is open.
    pub fn longest(&self) -> usize {
        self.lives().max().unwrap_or(0)
    }

    /// How many others are open, on average, when a completed operation returns.
    pub fn overlap(&self) -> usize {
        self.lives().sum::<usize>() / self.completed.len().max(1)
    }

    /// When the front returned, or `None` once every completed operation is placed.
    pub fn horizon(&self) -> Option<u64> {
        self.completed.get(self.front).map(|front| front.returned)
    }

    /// The index in the history.
    pub fn index(&self, step: Move) -> usize {
        match step {
            Move::Completed(number) => self.completed[number as usize].index,
            Move::Pending(number) => self.pending[number as usize].index,
        }
    }

    /// Whether the operation's process has had its earlier calls placed.
    pub fn is_in_turn(&self, step: Move) -> bool {
        self.follows.is_empty()
            || (self.follows.get(&self.index(step)))
                .is_none_or(|&earlier| self.completed[earlier].placed)
    }

    pub fn is_read_only(&self, step: Move) -> bool {
        matches!(step, Move::Completed(number) if self.completed[number as usize].read_only)
    }

    /// How many completed operations are placed.
    pub fn placed(&self) -> usize {
        self.arrived - self.open.len()
    }

    /// The pending operations that have been invoked, and are not too old for the rule.
    pub fn callable(&self) -> Range<usize> {
        let arrived_before = |front| {
            self.pending
                .partition_point(|pending| pending.arrives < front)
        };
        let start = match self.rule {
            Rule::Hasty { lifetime } => arrived_before(self.front.saturating_sub(lifetime)),
            _ => 0,
        };
        start..arrived_before(self.front + 1)
    }

    /// The words of `spent` that cover the callable operations, without the bits of older ones.
    pub fn spent_words(&self) -> impl Iterator<Item = u32> {
        let Range { start, end } = self.callable();
        let mut mask = u32::MAX << (start % 32);
        let words = self.spent[start / 32..end.div_ceil(32)].iter();
        words.map(move |word| word & std::mem::replace(&mut mask, u32::MAX))
    }

    /// The first of some callable operations that may come next.
    pub fn next_pending(&self, mut numbers: Range<usize>) -> Option<usize> {
        let oldest = self.callable().start;
        let is_gone =
            |number: usize| number < oldest || self.spent[number / 32] >> (number % 32) & 1 == 1;
        let is_free = |it: &Pending| {
            it.twin.is_none_or(is_gone) && !(it.is_loose && self.front >= self.expiry)
        };
        numbers.find(|&number| !is_gone(number) && is_free(&self.pending[number]))
    }

    pub fn place(&mut self, step: Move) {
        match step {
            Move::Pending(number) => self.toggle_spent(number),
            Move::Completed(number) => {
                self.close(number);
                self.completed[number as usize].placed = true;
                while self
                    .completed
                    .get(self.front)
                    .is_some_and(|front| front.placed)
                {
                    self.front += 1;
                }
                self.admit();
            }
        }
    }

    /// Undoes the latest [`place`](Self::place).
    pub fn unplace(&mut self, step: Move) {
        match step {
            Move::Pending(number) => self.toggle_spent(number),
            Move::Completed(number) => {
                self.completed[number as usize].placed = false;
                self.front = self.front.min(number as usize);
                self.reopen(number);
                let horizon = self.completed[self.front].returned;
                while self.arrivals[self.arrived - 1].0 > horizon {
                    self.arrived -= 1;
                    self.close(self.arrivals[self.arrived].1);
                }
            }
        }
    }

    fn admit(&mut self) {
        let Some(horizon) = self.horizon() else {
            return;
        };
        while let Some(&(_, number)) = self
            .arrivals
            .get(self.arrived)
            .filter(|(invoked, _)| *invoked <= horizon)
        {
            self.reopen(number);
            self.arrived += 1;
        }
    }

    fn toggle_spent(&mut self, number: u32) {
        if self.rule != Rule::Relaxed {
            self.spent[number as usize / 32] ^= 1 << (number % 32);
        }
    }

    fn reopen(&mut self, number: u32) {
        self.open
            .insert(self.open.partition_point(|&open| open < number), number);
    }

    fn close(&mut self, number: u32) {
        self.open
            .remove(self.open.partition_point(|&open| open < number));
    }
}
