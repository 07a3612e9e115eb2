//! Operations and their responses.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Which abstract type a [`Collection`](crate::Collection) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// Keys, each at most once.
    Set,
    /// Keys, each with a string.
    Map,
    /// Keys, each any number of times. Order queries count copies.
    Multiset,
}

impl Kind {
    /// Whether this kind of collection has the operation.
    pub fn supports(self, op: &Op) -> bool {
        match op {
            Op::Insert(_) => self != Kind::Map,
            Op::Count(_) => self == Kind::Multiset,
            Op::Put(..) | Op::PutIfAbsent(..) | Op::Append(..) | Op::Get(_) | Op::Concat(..) => {
                self == Kind::Map
            }
            _ => true,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::Set => "set",
            Kind::Map => "map",
            Kind::Multiset => "multiset",
        })
    }
}

/// A call with its arguments, serialised as `{"f": "remove", "value": 1}` or `{"f": "len"}`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(tag = "f", content = "value", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Op {
    /// Adds a key to a set ([`Response::Bool`]: it was absent) or a copy to a multiset
    /// ([`Response::Unit`]).
    Insert(i64),
    /// Removes a key or one copy ([`Response::Bool`]: there was one), or a map's entry
    /// ([`Response::Value`]: what it held).
    Remove(i64),
    /// Whether the key is present: [`Response::Bool`].
    #[serde(alias = "contains_key")]
    Contains(i64),
    /// How many keys there are: [`Response::Count`].
    Len,
    /// Whether there is no key: [`Response::Bool`].
    IsEmpty,
    /// How many keys are less than this one: [`Response::Count`].
    Rank(i64),
    /// The key of this rank, counting from 0: [`Response::Key`].
    Select(usize),
    /// The nearest key strictly below: [`Response::Key`].
    Predecessor(i64),
    /// The nearest key strictly above: [`Response::Key`].
    Successor(i64),
    /// The least key: [`Response::Key`].
    First,
    /// The greatest key: [`Response::Key`].
    Last,
    /// How many keys lie between the two, both included: [`Response::Count`].
    RangeCount(i64, i64),
    /// The whole contents in key order: [`Response::Entries`] of a map, otherwise
    /// [`Response::Keys`], with a key repeated for each copy.
    Snapshot,
    /// How many copies of the key a multiset holds: [`Response::Count`].
    Count(i64),
    /// A map's `insert`, which replaces. Returns the old [`Response::Value`].
    Put(i64, String),
    /// Stores the value unless the map has the key. Returns the old [`Response::Value`], so
    /// `None` says that it was stored.
    PutIfAbsent(i64, String),
    /// A map's read-modify-write: appends to the key's value, taking an absent one as empty.
    /// Returns the old [`Response::Value`].
    Append(i64, String),
    /// What a map holds for the key: [`Response::Value`].
    Get(i64),
    /// A map's values between two keys, both included, joined in key order: [`Response::Text`].
    /// This is a range summary that does not commute.
    Concat(i64, i64),
}

impl Op {
    /// Whether the operation can change a collection.
    pub fn is_update(&self) -> bool {
        matches!(
            self,
            Op::Insert(_) | Op::Remove(_) | Op::Put(..) | Op::PutIfAbsent(..) | Op::Append(..)
        )
    }

    /// The one key that the operation reads or writes, or `None` if it spans keys.
    pub fn key(&self) -> Option<i64> {
        match *self {
            Op::Insert(key)
            | Op::Remove(key)
            | Op::Contains(key)
            | Op::Count(key)
            | Op::Get(key)
            | Op::Put(key, _)
            | Op::PutIfAbsent(key, _)
            | Op::Append(key, _) => Some(key),
            _ => None,
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Op::Insert(key) => write!(f, "insert({key})"),
            Op::Remove(key) => write!(f, "remove({key})"),
            Op::Contains(key) => write!(f, "contains({key})"),
            Op::Len => write!(f, "len()"),
            Op::IsEmpty => write!(f, "is_empty()"),
            Op::Rank(key) => write!(f, "rank({key})"),
            Op::Select(rank) => write!(f, "select({rank})"),
            Op::Predecessor(key) => write!(f, "predecessor({key})"),
            Op::Successor(key) => write!(f, "successor({key})"),
            Op::First => write!(f, "first()"),
            Op::Last => write!(f, "last()"),
            Op::RangeCount(low, high) => write!(f, "range_count({low}..={high})"),
            Op::Snapshot => write!(f, "snapshot()"),
            Op::Count(key) => write!(f, "count({key})"),
            Op::Put(key, value) => write!(f, "put({key}, {value:?})"),
            Op::PutIfAbsent(key, value) => write!(f, "put_if_absent({key}, {value:?})"),
            Op::Append(key, value) => write!(f, "append({key}, {value:?})"),
            Op::Get(key) => write!(f, "get({key})"),
            Op::Concat(low, high) => write!(f, "concat({low}..={high})"),
        }
    }
}

/// What an [`Op`] returned.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Response {
    /// Nothing.
    Unit,
    /// Yes or no.
    Bool(bool),
    /// A number of keys.
    Count(usize),
    /// A key, if there is one.
    Key(Option<i64>),
    /// A map's value, if there is one.
    Value(Option<String>),
    /// Values joined together.
    Text(String),
    /// Keys in order.
    Keys(Vec<i64>),
    /// A map's entries in key order.
    Entries(Vec<(i64, String)>),
    /// The collection has no such operation; see [`Kind::supports`].
    Unsupported,
}

impl fmt::Display for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Response::Unit => f.write_str("ok"),
            Response::Bool(answer) => write!(f, "{answer}"),
            Response::Count(count) => write!(f, "{count}"),
            Response::Key(Some(key)) => write!(f, "{key}"),
            Response::Key(None) | Response::Value(None) => f.write_str("none"),
            Response::Value(Some(text)) | Response::Text(text) => write!(f, "{text:?}"),
            Response::Keys(keys) => write!(f, "{keys:?}"),
            Response::Entries(entries) => write!(f, "{entries:?}"),
            Response::Unsupported => f.write_str("unsupported"),
        }
    }
}
