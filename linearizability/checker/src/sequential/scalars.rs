//! Objects that hold one value.

use std::hash::Hash;
use std::mem;

use super::Reply;
use crate::Model;
use crate::outline::{Bearing, CellsBuilder, Outline, Tally};

/// One value, which can be read, replaced, and compared and replaced.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Register<T>(T);

/// An operation on a [`Register`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RegisterOp<T> {
    /// Returns the [`Value`](Reply::Value).
    Read,
    /// Replaces the value, and returns [`Done`](Reply::Done).
    Write(T),
    /// Replaces the value, and returns the [`Value`](Reply::Value) before.
    Swap(T),
    /// If the value is the first, replaces it by the second. Returns [whether](Reply::Bool) it did.
    CompareAndSet(T, T),
}

impl<T> Register<T> {
    /// A register that holds `value`.
    pub fn new(value: T) -> Self {
        Self(value)
    }

    /// What it holds.
    pub fn value(&self) -> &T {
        &self.0
    }
}

impl<T: Clone + Eq + Hash> Model for Register<T> {
    type Op = RegisterOp<T>;
    type Response = Reply<T>;

    fn apply(&mut self, op: &RegisterOp<T>) -> Reply<T> {
        match op {
            RegisterOp::Read => Reply::Value(self.0.clone()),
            RegisterOp::Write(value) => {
                self.0.clone_from(value);
                Reply::Done
            }
            RegisterOp::Swap(value) => Reply::Value(mem::replace(&mut self.0, value.clone())),
            RegisterOp::CompareAndSet(from, _) if *from != self.0 => Reply::Bool(false),
            RegisterOp::CompareAndSet(_, to) => {
                self.0.clone_from(to);
                Reply::Bool(true)
            }
        }
    }

    fn is_read_only(&self, op: &RegisterOp<T>, response: Option<&Reply<T>>) -> bool {
        match op {
            RegisterOp::Read => true,
            RegisterOp::Write(_) | RegisterOp::Swap(_) => false,
            RegisterOp::CompareAndSet(from, to) => {
                from == to || response == Some(&Reply::Bool(false))
            }
        }
    }

    fn outline(&self, calls: &[(&RegisterOp<T>, Option<&Reply<T>>)]) -> Option<Outline> {
        let mut cells = CellsBuilder::new(|()| &self.0);
        for (index, call) in calls.iter().enumerate() {
            let (read, written) = match *call {
                (RegisterOp::Read, None) => (None, None),
                (RegisterOp::Read, Some(Reply::Value(seen))) => (Some(seen), None),
                (RegisterOp::Write(to) | RegisterOp::Swap(to), None)
                | (RegisterOp::Write(to), Some(Reply::Done)) => (None, Some(to)),
                (RegisterOp::Swap(to), Some(Reply::Value(from)))
                | (RegisterOp::CompareAndSet(from, to), None | Some(Reply::Bool(true))) => {
                    (Some(from), Some(to))
                }
                (RegisterOp::CompareAndSet(..), Some(Reply::Bool(false))) => {
                    cells.leave_out();
                    continue;
                }
                _ => return None,
            };
            read.inspect(|value| cells.read(index, (), value));
            written.inspect(|value| cells.write(index, (), value));
        }
        Some(cells.finish())
    }

    fn bearings(&self, calls: &[(&RegisterOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Bearing>> {
        let settles = |op, seen: Option<_>| seen.is_some() && !self.is_read_only(op, seen);
        let bearings = calls
            .iter()
            .map(|it| Bearing::settles_if(settles(it.0, it.1)));
        Some(bearings.collect())
    }
}

/// A number that is added to. It wraps, as an `AtomicI64` does, and its default is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Counter(i64);

/// An operation on a [`Counter`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CounterOp {
    /// Returns the [`Value`](Reply::Value).
    Read,
    /// Adds an amount, which may be negative, and returns [`Done`](Reply::Done).
    Add(i64),
    /// Adds an amount, and returns the [`Value`](Reply::Value) before.
    FetchAdd(i64),
}

impl Counter {
    /// A counter that starts at `value`.
    pub fn new(value: i64) -> Self {
        Self(value)
    }

    /// Where it stands.
    pub fn value(&self) -> i64 {
        self.0
    }

    fn fetch_add(&mut self, amount: i64) -> i64 {
        let after = self.0.wrapping_add(amount);
        mem::replace(&mut self.0, after)
    }
}

impl Model for Counter {
    type Op = CounterOp;
    type Response = Reply<i64>;

    fn apply(&mut self, op: &CounterOp) -> Reply<i64> {
        match *op {
            CounterOp::Read => Reply::Value(self.0),
            CounterOp::FetchAdd(amount) => Reply::Value(self.fetch_add(amount)),
            CounterOp::Add(amount) => {
                self.fetch_add(amount);
                Reply::Done
            }
        }
    }

    fn is_read_only(&self, op: &CounterOp, _: Option<&Reply<i64>>) -> bool {
        matches!(
            op,
            CounterOp::Read | CounterOp::Add(0) | CounterOp::FetchAdd(0)
        )
    }

    fn outline(&self, calls: &[(&CounterOp, Option<&Reply<i64>>)]) -> Option<Outline> {
        let tallies = calls.iter().map(|&(op, response)| Tally {
            keys: [0; 2],
            reads: if let Some(&Reply::Value(value)) = response {
                Some(value)
            } else {
                None
            },
            adds: if let CounterOp::Add(amount) | CounterOp::FetchAdd(amount) = *op {
                amount
            } else {
                0
            },
        });
        Some(Outline::Counter(self.0, tallies.collect()))
    }
}
