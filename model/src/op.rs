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
            Op::Count(_) | Op::InsertN(..) | Op::RemoveN(..) => self == Kind::Multiset,
            Op::Put(..) | Op::PutIfAbsent(..) | Op::Append(..) | Op::Get(_) | Op::Concat(..) => {
                self == Kind::Map
            }
            Op::Apply(batch) => batch.iter().all(|(_, write)| write.kind() == self),
            Op::Transaction(steps) => steps.iter().all(|step| self.supports_step(step)),
            Op::Require(..) => false,
            _ => true,
        }
    }

    /// Whether a transaction on this kind of collection can take the step.
    fn supports_step(self, step: &Op) -> bool {
        match step {
            Op::RemoveRange(..) | Op::Clear | Op::Apply(_) | Op::Transaction(_) => false,
            Op::Require(step, _) => !matches!(**step, Op::Require(..)) && self.supports_step(step),
            _ => self.supports(step),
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
    /// The contents between two keys, both included, in the form of [`Op::Snapshot`].
    Range(i64, i64),
    /// Adds this many copies to a multiset: [`Response::Unit`], or [`Response::Overflow`].
    InsertN(i64, usize),
    /// Removes up to this many copies from a multiset. Returns the [`Response::Count`] removed.
    RemoveN(i64, usize),
    /// Removes the least key, or one copy of it: [`Response::Entry`] of a map, otherwise
    /// [`Response::Key`].
    PopFirst,
    /// As [`Op::PopFirst`], for the greatest key.
    PopLast,
    /// As [`Op::PopFirst`], but only if the least key is at most this one.
    PopFirstIf(i64),
    /// As [`Op::PopLast`], but only if the greatest key is at least this one.
    PopLastIf(i64),
    /// Removes all between two keys, both included. Returns the [`Response::Count`] removed.
    RemoveRange(i64, i64),
    /// Removes everything: [`Response::Unit`].
    Clear,
    /// Writes several keys, where the last write of a key wins: [`Response::Unit`], or
    /// [`Response::Overflow`].
    Apply(Vec<(i64, Write)>),
    /// Takes the steps in turn, each seeing the writes before it: [`Response::Committed`] or
    /// [`Response::Aborted`]. A step is any operation but `RemoveRange`, `Clear`, `Apply`
    /// and `Transaction`.
    Transaction(Vec<Op>),
    /// Only as a step of a transaction: runs the operation, and aborts unless it gives this
    /// response. So `[Require(Remove(1), Bool(true)), Insert(2)]` moves a key that is present.
    Require(Box<Op>, Box<Response>),
}

/// What [`Op::Apply`] leaves at a key, serialised as the bare value: `true`, `3`, `"a"` or `null`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a write: true or false for a set, a count for a multiset, a string or null for a map"
)]
#[non_exhaustive]
pub enum Write {
    /// Whether a set has the key.
    Present(bool),
    /// How many copies a multiset has.
    Copies(usize),
    /// A map's value, or `None` to remove the key.
    Value(Option<String>),
}

impl Write {
    fn kind(&self) -> Kind {
        match self {
            Write::Present(_) => Kind::Set,
            Write::Copies(_) => Kind::Multiset,
            Write::Value(_) => Kind::Map,
        }
    }
}

impl fmt::Display for Write {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Write::Present(present) => write!(f, "{present}"),
            Write::Copies(copies) => write!(f, "{copies}"),
            Write::Value(Some(text)) => write!(f, "{text:?}"),
            Write::Value(None) => f.write_str("none"),
        }
    }
}

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(separator)
}

impl Op {
    /// Whether the operation can change a collection.
    pub fn is_update(&self) -> bool {
        match self {
            Op::Insert(_)
            | Op::Remove(_)
            | Op::Put(..)
            | Op::PutIfAbsent(..)
            | Op::Append(..)
            | Op::InsertN(..)
            | Op::RemoveN(..) => true,
            Op::Transaction(steps) => steps.iter().any(Op::is_update),
            Op::Require(step, _) => step.is_update(),
            _ => self.needs_transactions(),
        }
    }

    /// Whether only a collection that updates several keys atomically has the operation: it
    /// is a pop, a removal of a range or of everything, a batch or a transaction.
    pub fn needs_transactions(&self) -> bool {
        matches!(
            self,
            Op::PopFirst
                | Op::PopLast
                | Op::PopFirstIf(_)
                | Op::PopLastIf(_)
                | Op::RemoveRange(..)
                | Op::Clear
                | Op::Apply(_)
                | Op::Transaction(_)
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
            | Op::Append(key, _)
            | Op::InsertN(key, _)
            | Op::RemoveN(key, _) => Some(key),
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
            Op::Range(low, high) => write!(f, "range({low}..={high})"),
            Op::InsertN(key, copies) => write!(f, "insert_n({key}, {copies})"),
            Op::RemoveN(key, copies) => write!(f, "remove_n({key}, {copies})"),
            Op::PopFirst => write!(f, "pop_first()"),
            Op::PopLast => write!(f, "pop_last()"),
            Op::PopFirstIf(bound) => write!(f, "pop_first_if(..={bound})"),
            Op::PopLastIf(bound) => write!(f, "pop_last_if({bound}..)"),
            Op::RemoveRange(low, high) => write!(f, "remove_range({low}..={high})"),
            Op::Clear => write!(f, "clear()"),
            Op::Apply(batch) => {
                let writes = batch.iter().map(|(key, write)| format!("{key}: {write}"));
                write!(f, "apply({})", join(writes, ", "))
            }
            Op::Transaction(steps) => write!(f, "transaction({})", join(steps, ", ")),
            Op::Require(step, response) => write!(f, "require({step} = {response})"),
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
    /// A map's entry, if there is one.
    Entry(Option<(i64, String)>),
    /// A transaction took effect, and its steps gave these responses.
    Committed(Vec<Response>),
    /// A transaction changed nothing. Its steps gave these responses, of which the last was
    /// not the one required, or was [`Response::Overflow`].
    Aborted(Vec<Response>),
    /// Nothing changed, as a multiset would have had more than `isize::MAX` copies.
    Overflow,
}

impl fmt::Display for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Response::Unit => f.write_str("ok"),
            Response::Bool(answer) => write!(f, "{answer}"),
            Response::Count(count) => write!(f, "{count}"),
            Response::Key(Some(key)) => write!(f, "{key}"),
            Response::Key(None) | Response::Value(None) | Response::Entry(None) => {
                f.write_str("none")
            }
            Response::Value(Some(text)) | Response::Text(text) => write!(f, "{text:?}"),
            Response::Keys(keys) => write!(f, "{keys:?}"),
            Response::Entries(entries) => write!(f, "{entries:?}"),
            Response::Unsupported => f.write_str("unsupported"),
            Response::Entry(Some(entry)) => write!(f, "{entry:?}"),
            Response::Committed(steps) => write!(f, "committed({})", join(steps, ", ")),
            Response::Aborted(steps) => write!(f, "aborted({})", join(steps, ", ")),
            Response::Overflow => f.write_str("overflow"),
        }
    }
}
