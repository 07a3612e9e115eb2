//! The moves of a cursor.

use std::fmt;

use serde::{Deserialize, Serialize};

#[cfg(doc)]
use crate::{Op, Response};

/// A move of a cursor, which is on an item, before the first or after the last. It gives a
/// [`Response::List`] of the item that it comes to, in the form of [`Op::PopFirst`], and of its
/// rank. Both are `Response::Key(None)` if there is no item there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Seek {
    /// One place forward, unless it is after the last item.
    Next,
    /// One place back, unless it is before the first item.
    Prev,
    /// To the first item at or above the key, or else after the last.
    From(i64),
    /// To the last item at or below the key, or else before the first.
    UpTo(i64),
    /// To the item of this rank, or else after the last.
    Rank(usize),
    /// To the first item.
    First,
    /// To the last item.
    Last,
    /// Stays, and goes on with a clone of the cursor.
    Clone,
}

impl Seek {
    /// The key that it searches for, if any.
    pub fn key(self) -> Option<i64> {
        match self {
            Seek::From(key) | Seek::UpTo(key) => Some(key),
            _ => None,
        }
    }
}

impl fmt::Display for Seek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Seek::Next => f.write_str("next"),
            Seek::Prev => f.write_str("prev"),
            Seek::From(key) => write!(f, "seek({key})"),
            Seek::UpTo(key) => write!(f, "seek_back({key})"),
            Seek::Rank(rank) => write!(f, "seek_rank({rank})"),
            Seek::First => f.write_str("seek_first"),
            Seek::Last => f.write_str("seek_last"),
            Seek::Clone => f.write_str("clone"),
        }
    }
}
