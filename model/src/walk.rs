//! Iterators: where one comes from, and what is done with it.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Op, Response, Span};

/// The method that makes an iterator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IterMethod {
    /// Every item: [`Response::Entry`] of a map, otherwise [`Response::Key`] for each copy.
    Iter,
    /// The same, as a `for` loop asks for it.
    IntoIter,
    /// The items in a span.
    Range(Span),
    /// Each [`Response::Key`].
    Keys,
    /// Each [`Response::Value`] of a map.
    Values,
    /// Each [`Response::Entry`] of a map.
    Entries,
    /// Each key of a multiset once, in a [`Response::List`] with its number of copies.
    Counts,
}

/// A call on an iterator. One that finds no item gives `Response::Key(None)`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Move {
    /// `next`.
    Next,
    /// `next_back`.
    NextBack,
    /// `nth`.
    Nth(usize),
    /// `nth_back`.
    NthBack(usize),
    /// `next` until it ends: a [`Response::List`].
    Rest,
    /// `next_back` until it ends: a [`Response::List`].
    RestBack,
    /// How many items are left, which `size_hint` must allow.
    Len,
    /// Goes on with a clone of the iterator.
    Clone,
    /// Runs an operation, which the iterator must not notice.
    Do(Op),
    /// `count`. Like those below, it consumes the iterator, and later moves are not made.
    Count,
    /// `last`.
    Last,
    /// `min`.
    Min,
    /// `max`.
    Max,
    /// `fold`: a [`Response::List`].
    Fold,
    /// `rfold`: a [`Response::List`].
    Rfold,
}

impl Move {
    /// Whether it takes the iterator by value.
    pub fn consumes(&self) -> bool {
        use Move::{Count, Fold, Last, Max, Min, Rfold};
        matches!(self, Count | Last | Min | Max | Fold | Rfold)
    }

    /// The operations among the moves.
    pub fn operations(moves: &[Move]) -> impl Iterator<Item = &Op> {
        moves.iter().filter_map(|how| match how {
            Move::Do(op) => Some(op),
            _ => None,
        })
    }

    /// What the moves give on an iterator over the `item` of each of the `ranks`. Each
    /// [`Move::Do`] goes to `run`.
    pub fn replay(
        moves: &[Move],
        mut ranks: Range<usize>,
        item: &dyn Fn(usize) -> Response,
        run: &mut dyn FnMut(&Op) -> Response,
    ) -> Response {
        let found = |found: Option<Response>| found.unwrap_or(Response::Key(None));
        let mut responses = Vec::new();
        for how in moves {
            responses.push(match how {
                Move::Next => found(ranks.next().map(item)),
                Move::NextBack | Move::Last => found(ranks.next_back().map(item)),
                Move::Nth(n) => found(ranks.nth(*n).map(item)),
                Move::NthBack(n) => found(ranks.nth_back(*n).map(item)),
                Move::Rest | Move::Fold => Response::List(ranks.by_ref().map(item).collect()),
                Move::RestBack | Move::Rfold => {
                    Response::List(ranks.by_ref().rev().map(item).collect())
                }
                Move::Len | Move::Count => Response::Count(ranks.len()),
                Move::Min => found(ranks.by_ref().map(item).min()),
                Move::Max => found(ranks.by_ref().map(item).max()),
                Move::Clone => Response::Unit,
                Move::Do(op) => run(op),
            });
            if how.consumes() {
                break;
            }
        }
        Response::List(responses)
    }
}

impl fmt::Display for IterMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            IterMethod::Iter => "iter()",
            IterMethod::IntoIter => "into_iter()",
            IterMethod::Range(span) => return write!(f, "range({span})"),
            IterMethod::Keys => "keys()",
            IterMethod::Values => "values()",
            IterMethod::Entries => "entries()",
            IterMethod::Counts => "counts()",
        })
    }
}

impl fmt::Display for Move {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Move::Next => "next",
            Move::NextBack => "next_back",
            Move::Nth(n) => return write!(f, "nth({n})"),
            Move::NthBack(n) => return write!(f, "nth_back({n})"),
            Move::Rest => "rest",
            Move::RestBack => "rest_back",
            Move::Len => "len",
            Move::Clone => "clone",
            Move::Do(op) => return op.fmt(f),
            Move::Count => "count",
            Move::Last => "last",
            Move::Min => "min",
            Move::Max => "max",
            Move::Fold => "fold",
            Move::Rfold => "rfold",
        })
    }
}
