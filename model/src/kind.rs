//! Sets, maps and multisets, and which operations each has.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{IterMethod, Move, Op, Write};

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
        self.has(op, false)
    }

    /// Whether the collection has the operation, or a transaction on it has it as a step.
    fn has(self, op: &Op, is_step: bool) -> bool {
        match op {
            Op::Insert(_) => self != Kind::Map,
            Op::Take(_) => self == Kind::Set,
            Op::Stored(_) => self != Kind::Multiset,
            Op::Count(_) | Op::InsertN(..) | Op::RemoveN(..) => self == Kind::Multiset,
            Op::Put(..)
            | Op::PutIfAbsent(..)
            | Op::Append(..)
            | Op::Update(..)
            | Op::UpdateAndGet(..)
            | Op::CompareExchange(..)
            | Op::RemoveIf(..)
            | Op::Get(_)
            | Op::Concat(..)
            | Op::ConcatIn(_)
            | Op::Summary
            | Op::SelectBy(_)
            | Op::SelectByBack(_)
            | Op::SelectByIn(..)
            | Op::SelectByBackIn(..) => self == Kind::Map,
            Op::Remove(_)
            | Op::Contains(_)
            | Op::Len
            | Op::IsEmpty
            | Op::Rank(_)
            | Op::Select(_)
            | Op::Predecessor(_)
            | Op::Successor(_)
            | Op::First
            | Op::Last
            | Op::LowerBound(_)
            | Op::UpperBound(_)
            | Op::PartitionPoint(_)
            | Op::RangeCount(..)
            | Op::CountIn(_)
            | Op::Snapshot
            | Op::Range(..)
            | Op::PopFirst
            | Op::PopLast
            | Op::PopFirstIf(_)
            | Op::PopLastIf(_)
            | Op::RemoveRange(..)
            | Op::RemoveIn(_)
            | Op::RemoveAt(_)
            | Op::Clear
            | Op::Merge(_) => true,
            Op::TakeAll
            | Op::Drain(_)
            | Op::SplitOff(_)
            | Op::Cursor(_)
            | Op::Clone
            | Op::Print
            | Op::Serialize => !is_step,
            Op::RemoveRanks(ranks) => ranks.keys().all(|rank| rank >= 0),
            Op::Retain(_, value) => value.is_none() || self == Kind::Map,
            Op::Apply(batch) => batch.iter().all(|(_, write)| write.kind() == self),
            Op::Transaction(steps) => !is_step && steps.iter().all(|step| self.has(step, true)),
            Op::Require(step, _) => {
                is_step && !matches!(**step, Op::Require(..)) && self.has(step, true)
            }
            Op::Entry(query) => self == Kind::Map && query.finds_only_a_key(),
            Op::Twin(op) => match **op {
                Op::Insert(_) | Op::Put(..) => !is_step && self.has(op, false),
                Op::InsertN(..) => self == Kind::Multiset,
                Op::Transaction(ref steps) => !steps.iter().any(may_abort) && self.has(op, is_step),
                _ => false,
            },
            Op::Walk(source, moves) => {
                let has_source = match source {
                    IterMethod::Iter | IterMethod::Range(_) => true,
                    IterMethod::IntoIter => !is_step,
                    IterMethod::Keys => !is_step || self == Kind::Map,
                    IterMethod::Values => self == Kind::Map,
                    IterMethod::Entries => !is_step && self == Kind::Map,
                    IterMethod::Counts => !is_step && self == Kind::Multiset,
                };
                has_source && Move::operations(moves).all(|op| self.has(op, is_step))
            }
        }
    }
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

/// Whether the step has a condition, or may overflow a multiset.
fn may_abort(step: &Op) -> bool {
    matches!(
        step,
        Op::Require(..) | Op::InsertN(..) | Op::Twin(_) | Op::Apply(_) | Op::Merge(_)
    )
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
