//! Which operations are placed, and which may come next.
//!
//! Completed operations are numbered in the order of their responses. The *front* is the first
//! one not yet placed, and an operation may come next if it was invoked by the time the front
//! returned. Nothing invoked later can have been placed, so the list of those that may come next
//! says exactly which are placed, in space that does not grow with the history.

use crate::{Model, Operation};

pub(super) struct Completed {
    /// Its index in the history.
    pub index: usize,
    read_only: bool,
    returned: u64,
    placed: bool,
}

pub(super) struct Pending {
    /// Its index in the history.
    pub index: usize,
    invoked: u64,
    /// An equal pending operation that was invoked earlier, and can always stand in for it.
    twin: Option<usize>,
}

/// How far back to look for a twin. A missed one costs time only.
const TWIN_DISTANCE: usize = 256;

/// An operation, by its number among those of its sort.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Completed(u32),
    Pending(u32),
}

pub(super) struct Window {
    pub completed: Vec<Completed>,
    /// In the order of their invocations.
    pub pending: Vec<Pending>,
    /// The completed operations that may come next, in ascending order.
    pub open: Vec<u32>,
    /// One bit for each pending operation, set if it is placed.
    pub spent: Vec<u32>,
    pub front: usize,
    /// Invocation times and numbers of the completed operations, in ascending order.
    arrivals: Vec<(u64, u32)>,
    /// How many of those are open or placed.
    arrived: usize,
    /// Whether a pending operation may be placed again and again.
    pub is_relaxed: bool,
}

impl Window {
    pub fn new<M: Model>(
        model: &M,
        operations: &[Operation<M::Op, M::Response>],
        part: impl ExactSizeIterator<Item = usize>,
    ) -> Self {
        assert!(
            u32::try_from(part.len()).is_ok(),
            "a history has fewer than 2^32 operations"
        );
        let mut completed = Vec::with_capacity(part.len());
        let mut pending = Vec::new();
        for index in part {
            let operation = &operations[index];
            let read_only = model.is_read_only(&operation.op, operation.response());
            match operation.returned() {
                Some(returned) => completed.push(Completed {
                    index,
                    read_only,
                    returned,
                    placed: false,
                }),
                None if read_only => {}
                None => pending.push(Pending {
                    index,
                    invoked: operation.invoked,
                    twin: None,
                }),
            }
        }
        completed.sort_by_key(|operation| operation.returned);
        pending.sort_by_key(|operation| operation.invoked);
        for later in 0..pending.len() {
            let op = &operations[pending[later].index].op;
            pending[later].twin = (later.saturating_sub(TWIN_DISTANCE)..later)
                .rfind(|&earlier| operations[pending[earlier].index].op == *op);
        }
        let mut arrivals: Vec<_> = completed
            .iter()
            .map(|operation| operations[operation.index].invoked)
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
            is_relaxed: false,
        };
        window.admit();
        window
    }

    /// Lets each pending operation be placed any number of times. Its later twins then add nothing.
    pub fn relax(&mut self) {
        self.pending.retain(|pending| pending.twin.is_none());
        self.is_relaxed = true;
    }

    /// The most fronts for which one completed operation is open.
    pub fn longest(&self) -> usize {
        let mut front = 0;
        let spans = self.arrivals.iter().map(|&(invoked, number)| {
            while self.completed[front].returned < invoked {
                front += 1;
            }
            number as usize - front
        });
        spans.max().unwrap_or(0)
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

    pub fn is_read_only(&self, step: Move) -> bool {
        matches!(step, Move::Completed(number) if self.completed[number as usize].read_only)
    }

    /// How many completed operations are placed.
    pub fn placed(&self) -> usize {
        self.arrived - self.open.len()
    }

    /// The first pending operation from `from` on that may come next.
    pub fn next_pending(&self, from: usize) -> Option<usize> {
        let horizon = self.horizon()?;
        let spent = |number: usize| self.spent[number / 32] >> (number % 32) & 1 == 1;
        (from..self.pending.len())
            .take_while(|&number| self.pending[number].invoked <= horizon)
            .find(|&number| !spent(number) && self.pending[number].twin.is_none_or(spent))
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
        if !self.is_relaxed {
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
