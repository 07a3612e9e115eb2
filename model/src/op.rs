//! The operations.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Edge, IterMethod, Move, Response, Seek, Span, join};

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
    /// [`Response::Aborted`]. A step is any operation that the library's transactions have,
    /// which leaves out cursors, transactions, and the making of copies, as by [`Op::Drain`].
    Transaction(Vec<Op>),
    /// Only as a step of a transaction: runs the operation, and aborts unless it gives this
    /// response. So `[Require(Remove(1), Bool(true)), Insert(2)]` moves a key that is present.
    Require(Box<Op>, Box<Response>),
    /// The first item at or above the edge, in the form of [`Op::PopFirst`].
    LowerBound(Edge),
    /// The last item at or below the edge, in the form of [`Op::PopFirst`].
    UpperBound(Edge),
    /// As [`Op::Rank`], but found by a predicate.
    PartitionPoint(i64),
    /// As [`Op::RangeCount`], with any bounds.
    CountIn(Span),
    /// As [`Op::Concat`], with any bounds.
    ConcatIn(Span),
    /// As [`Op::RemoveRange`], with any bounds.
    RemoveIn(Span),
    /// All of a map's values, joined in key order: [`Response::Text`].
    Summary,
    /// A map's first entry at which the joined values have this many bytes:
    /// [`Response::Entry`].
    SelectBy(usize),
    /// A map's `Select`, `Predecessor`, `Successor`, `First` or `Last`, with the value too:
    /// [`Response::Entry`].
    Entry(Box<Op>),
    /// The item with this key, in the form of [`Op::PopFirst`]. It is a set's `get`, and a map's
    /// `get_key_value`.
    Stored(i64),
    /// Removes a set's key, and returns it: [`Response::Key`].
    Take(i64),
    /// As [`Op::Append`], but with no text it removes the key.
    Update(i64, Option<String>),
    /// As [`Op::Update`], but returns the new [`Response::Value`].
    UpdateAndGet(i64, Option<String>),
    /// If a map's key has the first value, gives it the second. `None` stands for an absent key.
    /// Returns a [`Response::List`] of whether it did, and of the value that it found.
    CompareExchange(i64, Option<String>, Option<String>),
    /// Removes a map's key if it has this value. Returns the [`Response::Value`] removed.
    RemoveIf(i64, String),
    /// Removes the item of this rank, and returns it in the form of [`Op::PopFirst`].
    RemoveAt(usize),
    /// Removes the items of these ranks. Returns the [`Response::Count`] removed.
    RemoveRanks(Span),
    /// Keeps all but the keys in the span, or with a value, all but those that have it:
    /// [`Response::Unit`]. It is [atomic](Op::is_atomic) only for each key.
    Retain(Span, Option<String>),
    /// The same change by another method: `try_insert` for `Insert` and `Put`, the `insert_n`
    /// that may panic for `InsertN`, and `atomically` for a `Transaction` that cannot abort.
    Twin(Box<Op>),
    /// Makes an iterator, and makes the moves on it. Returns a [`Response::List`] of what each
    /// move gave.
    Walk(IterMethod, Vec<Move>),
    /// What a clone holds, in the form of [`Op::Snapshot`].
    Clone,
    /// What `Debug` prints: [`Response::Text`].
    Print,
    /// What the serialised form holds, in the form of [`Op::Snapshot`].
    Serialize,
    /// Removes everything, and returns it in the form of [`Op::Snapshot`].
    TakeAll,
    /// As [`Op::TakeAll`], for the keys in the span.
    Drain(Span),
    /// As [`Op::TakeAll`], for this key and all above it.
    SplitOff(i64),
    /// Adds the keys in order, each with a value that only a map heeds: [`Response::Unit`], or
    /// [`Response::Overflow`]. As a step, it is a transaction's `extend`.
    Merge(Vec<(i64, String)>),
    /// As [`Op::SelectBy`], from the greatest key down.
    SelectByBack(usize),
    /// As [`Op::SelectBy`], among the keys in the span.
    SelectByIn(Span, usize),
    /// As [`Op::SelectByBack`], among the keys in the span.
    SelectByBackIn(Span, usize),
    /// Makes a cursor, which starts before the first item, and moves it. Returns a
    /// [`Response::List`] of what each [`Seek`] gave.
    Cursor(Vec<Seek>),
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

impl Op {
    /// Whether the operation can change a collection.
    pub fn is_update(&self) -> bool {
        match self {
            Op::Insert(_)
            | Op::Remove(_)
            | Op::Take(_)
            | Op::Put(..)
            | Op::PutIfAbsent(..)
            | Op::Append(..)
            | Op::Update(..)
            | Op::UpdateAndGet(..)
            | Op::CompareExchange(..)
            | Op::RemoveIf(..)
            | Op::InsertN(..)
            | Op::RemoveN(..)
            | Op::Retain(..)
            | Op::Twin(_) => true,
            Op::Transaction(steps) => steps.iter().any(Op::is_update),
            Op::Require(step, _) => step.is_update(),
            Op::Walk(_, moves) => Move::operations(moves).any(Op::is_update),
            _ => self.needs_transactions(),
        }
    }

    /// Whether only a collection that updates several keys atomically has the operation: it
    /// is a pop, a removal of a range, of ranks or of everything, a batch or a transaction.
    pub fn needs_transactions(&self) -> bool {
        if let Op::Twin(op) = self {
            return op.needs_transactions();
        }
        matches!(
            self,
            Op::PopFirst
                | Op::PopLast
                | Op::PopFirstIf(_)
                | Op::PopLastIf(_)
                | Op::RemoveRange(..)
                | Op::RemoveIn(_)
                | Op::RemoveAt(_)
                | Op::RemoveRanks(_)
                | Op::Clear
                | Op::TakeAll
                | Op::Drain(_)
                | Op::SplitOff(_)
                | Op::Merge(_)
                | Op::Apply(_)
                | Op::Transaction(_)
        )
    }

    /// Whether a concurrent collection does it at one instant. The others, a `Retain` of several
    /// keys and a `Walk` that runs operations on its way, are only for one thread at a time.
    pub fn is_atomic(&self) -> bool {
        match self {
            Op::Retain(..) => self.key().is_some(),
            Op::Walk(_, moves) => Move::operations(moves).next().is_none(),
            _ => true,
        }
    }

    /// Whether running it on the library involves a second collection: a clone, the part that is
    /// split off, or the one whose snapshot is merged.
    pub fn makes_a_collection(&self) -> bool {
        matches!(self, Op::Clone | Op::SplitOff(_) | Op::Merge(_))
    }

    /// Whether it finds an item by its place, and returns the key alone even from a map.
    pub fn finds_only_a_key(&self) -> bool {
        use Op::{First, Last, Predecessor, Select, Successor};
        matches!(
            self,
            Select(_) | Predecessor(_) | Successor(_) | First | Last
        )
    }

    /// The one key that the operation reads or writes, or `None` if it spans keys.
    pub fn key(&self) -> Option<i64> {
        match *self {
            Op::Insert(key)
            | Op::Remove(key)
            | Op::Take(key)
            | Op::Contains(key)
            | Op::Count(key)
            | Op::Get(key)
            | Op::Stored(key)
            | Op::Put(key, _)
            | Op::PutIfAbsent(key, _)
            | Op::Append(key, _)
            | Op::Update(key, _)
            | Op::UpdateAndGet(key, _)
            | Op::CompareExchange(key, ..)
            | Op::RemoveIf(key, _)
            | Op::InsertN(key, _)
            | Op::RemoveN(key, _) => Some(key),
            Op::Retain(span, _) => span.inclusive().filter(|it| it.0 == it.1).map(|it| it.0),
            Op::Twin(ref op) => op.key(),
            _ => None,
        }
    }

    /// The keys that the operation searches from or up to, which need not be ones that the
    /// collection can hold.
    pub fn bounds(&self) -> Vec<i64> {
        match *self {
            Op::Rank(key)
            | Op::Predecessor(key)
            | Op::Successor(key)
            | Op::PartitionPoint(key)
            | Op::SplitOff(key)
            | Op::PopFirstIf(key)
            | Op::PopLastIf(key) => vec![key],
            Op::RangeCount(low, high)
            | Op::Concat(low, high)
            | Op::Range(low, high)
            | Op::RemoveRange(low, high) => vec![low, high],
            Op::LowerBound(edge) | Op::UpperBound(edge) => Vec::from_iter(edge.key()),
            Op::CountIn(span)
            | Op::ConcatIn(span)
            | Op::RemoveIn(span)
            | Op::Drain(span)
            | Op::SelectByIn(span, _)
            | Op::SelectByBackIn(span, _)
            | Op::Retain(span, _)
            | Op::Walk(IterMethod::Range(span), _) => span.keys().collect(),
            Op::Entry(ref query) => query.bounds(),
            Op::Cursor(ref seeks) => seeks.iter().filter_map(|seek| seek.key()).collect(),
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = |text: &Option<String>| Write::Value(text.clone());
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
            Op::LowerBound(edge) => write!(f, "lower_bound({})", Span(*edge, Edge::Unbounded)),
            Op::UpperBound(edge) => write!(f, "upper_bound({})", Span(Edge::Unbounded, *edge)),
            Op::PartitionPoint(key) => write!(f, "partition_point(..{key})"),
            Op::CountIn(span) => write!(f, "range_count({span})"),
            Op::ConcatIn(span) => write!(f, "concat({span})"),
            Op::RemoveIn(span) => write!(f, "remove_range({span})"),
            Op::Summary => write!(f, "summary()"),
            Op::SelectBy(length) => write!(f, "select_by(length >= {length})"),
            Op::Entry(query) => write!(f, "entry({query})"),
            Op::Stored(key) => write!(f, "stored({key})"),
            Op::Take(key) => write!(f, "take({key})"),
            Op::Update(key, tail) => write!(f, "update({key}, {})", value(tail)),
            Op::UpdateAndGet(key, tail) => write!(f, "update_and_get({key}, {})", value(tail)),
            Op::CompareExchange(key, old, new) => {
                write!(f, "compare_exchange({key}, {}, {})", value(old), value(new))
            }
            Op::RemoveIf(key, value) => write!(f, "remove_if({key}, {value:?})"),
            Op::RemoveAt(rank) => write!(f, "remove_at({rank})"),
            Op::RemoveRanks(ranks) => write!(f, "remove_ranks({ranks})"),
            Op::Retain(span, None) => write!(f, "retain(all but {span})"),
            Op::Retain(span, Some(value)) => write!(f, "retain(all but {value:?} in {span})"),
            Op::Twin(op) => write!(f, "twin({op})"),
            Op::Walk(source, moves) => write!(f, "{source}[{}]", join(moves, ", ")),
            Op::Clone => write!(f, "clone()"),
            Op::Print => write!(f, "print()"),
            Op::Serialize => write!(f, "serialize()"),
            Op::TakeAll => write!(f, "take_all()"),
            Op::Drain(span) => write!(f, "drain({span})"),
            Op::SplitOff(key) => write!(f, "split_off({key})"),
            Op::Merge(items) => write!(f, "merge({items:?})"),
            Op::SelectByBack(length) => write!(f, "select_by_back(length >= {length})"),
            Op::SelectByIn(span, length) => {
                write!(f, "range_select_by({span}, length >= {length})")
            }
            Op::SelectByBackIn(span, length) => {
                write!(f, "range_select_by_back({span}, length >= {length})")
            }
            Op::Cursor(seeks) => write!(f, "cursor()[{}]", join(seeks, ", ")),
        }
    }
}
