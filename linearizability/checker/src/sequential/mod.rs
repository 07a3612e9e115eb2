//! Models of the usual objects, ready to [`check`](crate::check) a history against.
//!
//! | model | operations |
//! |---|---|
//! | [`Register`] | [`RegisterOp`] |
//! | [`Counter`] | [`CounterOp`] |
//! | [`Queue`], [`Stack`], [`PriorityQueue`] | [`ContainerOp`] |
//! | [`Map`] | [`MapOp`] |
//!
//! All answer with a [`Reply`], and what Rust's own collections return converts into one:
//!
//! ```
//! # use augtree_checker as augtree_linearizability;
//! use augtree_linearizability::Model;
//! use augtree_linearizability::sequential::{ContainerOp::*, Stack};
//!
//! let (mut model, mut real) = (Stack::new(), Vec::new());
//! assert_eq!(model.apply(&Push(7)), real.push(7).into());
//! assert_eq!(model.apply(&Len), real.len().into());
//! assert_eq!(model.apply(&Pop), real.pop().into());
//! ```

mod collection;
mod containers;
mod map;
mod rope;
mod scalars;

pub use containers::{ContainerOp, PriorityQueue, Queue, Stack};
pub use map::{Map, MapOp};
pub use scalars::{Counter, CounterOp, Register, RegisterOp};

/// What an operation of one of these models returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reply<T> {
    /// The operation has no result. It is made from `()`.
    Done,
    /// Yes or no. It is made from a `bool`.
    Bool(bool),
    /// How many items there are. It is made from a `usize`.
    Len(usize),
    /// An item or a value. It is made from `Some`.
    Value(T),
    /// There is no such item or value. It is made from `None`.
    Empty,
}

impl<T> From<()> for Reply<T> {
    fn from((): ()) -> Self {
        Self::Done
    }
}

impl<T> From<bool> for Reply<T> {
    fn from(answer: bool) -> Self {
        Self::Bool(answer)
    }
}

impl<T> From<usize> for Reply<T> {
    fn from(len: usize) -> Self {
        Self::Len(len)
    }
}

impl<T> From<Option<T>> for Reply<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Self::Value)
    }
}
