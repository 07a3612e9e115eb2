//! One value: a register, a counter, a key of `kv`, or a key of `multi-register`.

use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, CellsBuilder, Outline, Tally};
use augtree_checker::report::Wording;
use derive_more::Display;
use derive_where::derive_where;
use itertools::Itertools;

use super::keyed::{FileModel, Made};
use crate::calls::{Call, Unfit};
use crate::value::Value;

#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
pub(super) struct Cell {
    held: Held,
    /// What it reads as while it is unset.
    #[derive_where(skip)]
    default: Value,
    /// All that the history finds in it, sorted, and whether it appends, if that is known.
    #[derive_where(skip)]
    reads: Option<Arc<(Vec<Value>, bool)>>,
}

#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
enum Held {
    Unset,
    Set(Value),
    /// No read finds this value, or one that starts with it, so none fits until it is replaced. All
    /// such values compare equal, and the search visits one state for all orders of their appends.
    Lost(#[derive_where(skip)] Value),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Read,
    Write(Value),
    Delete,
    /// Replaces the first value by the second, or is refused.
    Cas(Value, Value),
    /// Adds to a string, to a list, and to a number that wraps.
    Concat(Arc<str>),
    Append(Value),
    Add(i64),
}

/// What a call returns, unless it is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Returns {
    Nothing,
    Before,
    After,
    /// The value, or nil and not the default if it is unset.
    Stored,
    /// Whether it was set.
    Presence,
}

/// A function's name in a report, and its meaning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Op(pub &'static str, pub Step, pub Returns);

#[derive(Clone, Debug, Display, PartialEq, Eq)]
pub(super) enum Seen {
    /// Whether the call took effect.
    #[display("{}", if *_0 { "ok" } else { "refused" })]
    Applied(bool),
    Value(Value),
    /// The model's answer while it is unset, which matches this default, and nil if that is void.
    Unset(Value),
    /// A nil that matches anything, as in Knossos.
    #[display("nil")]
    Anything,
}

impl Op {
    /// The response of a call of this, where `seen` reads a value that it returns.
    pub fn response(
        &self,
        call: Call,
        seen: impl Fn(&Value) -> Result<Seen, String>,
    ) -> Result<Seen, Unfit> {
        Ok(match (&self.1, self.2) {
            (Step::Cas(..), _) => Seen::Applied(call.applied()?),
            (_, Returns::Nothing) => call.done().map(|()| Seen::Applied(true))?,
            (_, Returns::Presence) => Seen::Value(Value::Bool(call.answer()?)),
            (Step::Read, _) if let Some(found) = call.witness() => seen(found)?,
            (Step::Read, _) => seen(call.item()?)?,
            _ => seen(call.returned()?)?,
        })
    }
}

/// Whether a cell with this `default` may be `seen` so while it is unset.
pub(super) fn is_unset(seen: &Value, default: &Value) -> bool {
    seen == default || (seen.is_nil() && default.is_void())
}

impl Seen {
    pub fn value(&self) -> Option<&Value> {
        match self {
            Seen::Value(value) | Seen::Unset(value) => Some(value),
            Seen::Applied(_) | Seen::Anything => None,
        }
    }

    pub fn matches(&self, observed: &Self) -> bool {
        match (self, observed) {
            (Seen::Unset(default), Seen::Value(seen)) => is_unset(seen, default),
            _ => self == observed || *observed == Seen::Anything,
        }
    }
}

impl Cell {
    /// A cell that holds `initial`, if any, and reads as `default` while it is unset.
    pub fn new(initial: Option<Value>, default: Value) -> Self {
        Self {
            held: initial.map_or(Held::Unset, Held::Set),
            default,
            reads: None,
        }
    }

    pub fn value(&self) -> &Value {
        match &self.held {
            Held::Unset => &self.default,
            Held::Set(value) | Held::Lost(value) => value,
        }
    }

    pub fn read(&self) -> Seen {
        match self.held {
            Held::Unset => Seen::Unset(self.default.clone()),
            _ => Seen::Value(self.value().clone()),
        }
    }

    /// Says that the history finds only these values in it, and whether it `appends` to a list.
    pub fn reads_only(&mut self, reads: impl Iterator<Item = Value>, appends: bool) {
        self.reads = Some(Arc::new((reads.sorted().dedup().collect(), appends)));
    }

    fn is_lost(&self, value: &Value) -> Option<bool> {
        let (reads, appends) = self.reads.as_deref()?;
        let next = reads.get(reads.partition_point(|it| it < value));
        Some(match (value, next) {
            (Value::List(items), Some(Value::List(read))) => !read.starts_with(items),
            (Value::List(_), _) => true,
            // An append makes a new list of anything else, which may then be read.
            _ if *appends => false,
            (Value::Text(text), Some(Value::Text(read))) => !read.starts_with(&**text),
            _ => next != Some(value),
        })
    }

    /// Takes a step, unless it is refused.
    pub fn take(&mut self, step: &Step) -> bool {
        let before = self.value();
        let joined = |text: &str, tail| Value::Text([text, tail].concat().into());
        let after = match step {
            Step::Read => return true,
            Step::Cas(from, _) if from != before => return false,
            Step::Delete => None,
            Step::Write(value) | Step::Cas(_, value) => Some(value.clone()),
            Step::Concat(tail) => before.text().ok().map(|text| joined(&text, tail)),
            Step::Append(item) => {
                let items = before.items().unwrap_or_default().iter();
                Some(Value::List(items.chain([item]).cloned().collect()))
            }
            Step::Add(more) => Some(Value::Int(count(before).wrapping_add(*more))),
        };
        self.held = match after {
            Some(value) if self.is_lost(&value) == Some(true) => Held::Lost(value),
            after => after.map_or(Held::Unset, Held::Set),
        };
        true
    }
}

/// A counter that reads as nil is 0.
fn count(value: &Value) -> i64 {
    value.integer().unwrap_or(0)
}

/// What a call of a counter finds and adds, unless it sets the counter.
fn tally(&(Op(_, step, returns), seen): &Made<Cell>) -> Option<Tally> {
    let adds = match step {
        Step::Read => 0,
        Step::Add(amount) => *amount,
        _ => return None,
    };
    let own = if *returns == Returns::After { adds } else { 0 };
    let found = seen.and_then(Seen::value);
    let (keys, reads) = ([0; 2], found.map(|it| count(it).wrapping_sub(own)));
    Some(Tally { keys, reads, adds })
}

impl Model for Cell {
    type Op = Op;
    type Response = Seen;

    fn apply(&mut self, Op(_, step, returns): &Op) -> Seen {
        let (before, is_applied) = (self.read(), self.take(step));
        match (returns, before) {
            (Returns::Nothing, _) => Seen::Applied(is_applied),
            (Returns::Stored, Seen::Unset(_)) => Seen::Value(Value::Nil),
            (Returns::Before | Returns::Stored, before) => before,
            (Returns::After, _) => self.read(),
            (Returns::Presence, it) => Seen::Value(Value::Bool(matches!(it, Seen::Value(_)))),
        }
    }

    fn accepts(&self, expected: &Seen, observed: &Seen) -> bool {
        expected.matches(observed)
    }

    fn is_read_only(&self, Op(_, step, _): &Op, seen: Option<&Seen>) -> bool {
        match step {
            Step::Cas(from, to) if from == to && *from != self.default => true,
            Step::Delete => seen == Some(&Seen::Value(Value::Bool(false))),
            _ => *step == Step::Read || seen == Some(&Seen::Applied(false)),
        }
    }

    fn bearings(&self, calls: &[Made<Self>]) -> Option<Vec<Bearing>> {
        let bearing = |(index, &(op, seen)): (_, &Made<Self>)| match (&op.1, op.2, seen) {
            // Additions commute in any state, so each is as if in a cell of its own.
            (Step::Add(_), Returns::Nothing, _) => Bearing::Commutes(index),
            (_, _, None | Some(&Seen::Applied(false))) => Bearing::Other,
            (Step::Read, Returns::Before, Some(Seen::Value(seen))) => {
                Bearing::settles_if(*seen != self.default && !seen.is_nil())
            }
            (Step::Read, ..) | (Step::Concat(_), Returns::Nothing, _) => Bearing::Other,
            _ => Bearing::Settles,
        };
        Some((0..).zip(calls).map(bearing).collect())
    }

    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        if calls.iter().any(|it| matches!(it.0.1, Step::Add(_)))
            && let Some(tallies) = calls.iter().map(tally).collect()
        {
            return Some(Outline::Counter(count(self.value()), tallies));
        }
        let mut cells = CellsBuilder::new(|()| self.value());
        let is_plain = |seen: &Value| !seen.is_nil() || self.default.is_nil();
        for (index, &(Op(_, step, returns), seen)) in calls.iter().enumerate() {
            match (step, returns, seen) {
                (.., Some(Seen::Applied(false))) => cells.leave_out(),
                (Step::Cas(from, _), ..) => cells.read(index, (), from),
                (_, Returns::Before, Some(Seen::Value(it))) if is_plain(it) => {
                    cells.read(index, (), it)
                }
                (.., None | Some(Seen::Applied(true) | Seen::Anything)) => {}
                _ => cells.leave_out(),
            }
            match step {
                _ if *step == Step::Read || seen == Some(&Seen::Applied(false)) => {}
                Step::Write(value) | Step::Cas(_, value) => cells.write(index, (), value),
                Step::Delete => cells.write(index, (), &self.default),
                _ => cells.change(index, ()),
            }
        }
        Some(cells.finish())
    }
}

impl FileModel for Cell {
    const WORDING: Wording<Self> = Wording {
        state: |cell, out| write!(out, "{}", cell.value()),
        op: |_, Op(name, step, _), out| match step {
            Step::Read | Step::Delete => write!(out, "{name}()"),
            Step::Write(value) | Step::Append(value) => write!(out, "{name}({value})"),
            Step::Cas(from, to) => write!(out, "{name}({from}, {to})"),
            Step::Concat(tail) => write!(out, "{name}({tail:?})"),
            Step::Add(amount) => write!(out, "{name}({amount})"),
        },
        response: |_, seen, out| write!(out, "{seen}"),
        keys: |_, _| Vec::new(),
    };

    fn takes_nothing(&self, op: &Op, _: Call) -> bool {
        op.1 == Step::Read
    }

    fn expect(&mut self, calls: &[Made<Self>]) {
        let reads = calls.iter().filter_map(|call| match call {
            (Op(_, Step::Cas(from, _), _), _) => Some(from),
            (_, seen) => seen.and_then(Seen::value),
        });
        // A number that nobody reads may be added to, so this is for strings.
        if matches!(self.default, Value::Text(_)) {
            self.reads_only(reads.cloned(), false);
        }
    }
}
