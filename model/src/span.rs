//! Ranges with any kind of bound.

use std::fmt;
use std::ops::Bound;

use serde::{Deserialize, Serialize};

/// One end of a [`Span`], serialised as `{"included": 3}`, `{"excluded": 3}` or `"unbounded"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edge {
    /// The span ends at this key, and has it.
    Included(i64),
    /// The span ends at this key, and lacks it.
    Excluded(i64),
    /// The span does not end.
    Unbounded,
}

impl Edge {
    /// Where the span ends, if it does.
    pub fn key(self) -> Option<i64> {
        match self {
            Edge::Included(key) | Edge::Excluded(key) => Some(key),
            Edge::Unbounded => None,
        }
    }

    /// The same edge, among keys of another type.
    pub fn bound<K>(self, convert: impl FnOnce(i64) -> K) -> Bound<K> {
        match self {
            Edge::Included(key) => Bound::Included(convert(key)),
            Edge::Excluded(key) => Bound::Excluded(convert(key)),
            Edge::Unbounded => Bound::Unbounded,
        }
    }
}

/// The keys from one edge to another: none if it is reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span(pub Edge, pub Edge);

impl Span {
    /// Every key.
    pub const ALL: Span = Span(Edge::Unbounded, Edge::Unbounded);

    /// The keys `low..=high`.
    pub fn of(low: i64, high: i64) -> Self {
        Self(Edge::Included(low), Edge::Included(high))
    }

    /// The least and the greatest key in it, unless it is empty.
    pub fn inclusive(self) -> Option<(i64, i64)> {
        let inside = |edge, inward, end| match edge {
            Edge::Included(key) => Some(key),
            Edge::Excluded(key) => key.checked_add(inward),
            Edge::Unbounded => Some(end),
        };
        let (low, high) = (inside(self.0, 1, i64::MIN)?, inside(self.1, -1, i64::MAX)?);
        (low <= high).then_some((low, high))
    }

    /// Whether the key is in it.
    pub fn contains(self, key: i64) -> bool {
        (self.inclusive()).is_some_and(|(low, high)| (low..=high).contains(&key))
    }

    /// The keys that its edges name.
    pub fn keys(self) -> impl Iterator<Item = i64> {
        self.0.key().into_iter().chain(self.1.key())
    }
}

/// As Rust writes a range. It has no way to leave out the start, which is written `3<..`.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Edge::Included(key) => write!(f, "{key}")?,
            Edge::Excluded(key) => write!(f, "{key}<")?,
            Edge::Unbounded => {}
        }
        match self.1 {
            Edge::Included(key) => write!(f, "..={key}"),
            Edge::Excluded(key) => write!(f, "..{key}"),
            Edge::Unbounded => write!(f, ".."),
        }
    }
}
