//! What each operation means.

use std::collections::BTreeMap;
use std::{fmt, iter};

use crate::contents::{Contents, Entry};
use crate::{Kind, Op, Response, Write};

/// The most copies that [`Op::InsertN`] and [`Op::Apply`] bring a multiset to.
const MOST_COPIES: usize = isize::MAX as usize;

/// A sequential set, map or multiset.
///
/// Cloning and hashing take constant time, and an update copies O(log n) nodes, so a checker can
/// keep many states of a large collection.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Collection {
    kind: Kind,
    contents: Contents,
}

impl Collection {
    /// An empty collection.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            contents: Contents::default(),
        }
    }

    /// Whether this is a set, a map or a multiset.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Runs one operation. One that this kind lacks changes nothing, and gives
    /// [`Response::Unsupported`].
    pub fn apply(&mut self, op: &Op) -> Response {
        if !self.kind.supports(op) {
            return Response::Unsupported;
        }
        let len = self.contents.len();
        match *op {
            Op::Insert(key) => self.insert(key),
            Op::Remove(key) => self.remove(key),
            Op::Put(key, ref value) => self.modify(key, |_| Some(value.clone())),
            Op::PutIfAbsent(key, ref value) => {
                self.modify(key, |old| Some(old.unwrap_or(value).to_owned()))
            }
            Op::Append(key, ref tail) => {
                self.modify(key, |old| Some([old.unwrap_or(""), tail].concat()))
            }
            Op::Contains(key) => Response::Bool(self.copies(key) > 0),
            Op::Count(key) => Response::Count(self.copies(key)),
            Op::Get(key) => Response::Value(self.value(key)),
            Op::Len => Response::Count(len),
            Op::IsEmpty => Response::Bool(len == 0),
            Op::Rank(key) => Response::Count(self.below(key)),
            Op::RangeCount(low, high) => {
                Response::Count(self.up_to(high).saturating_sub(self.below(low)))
            }
            Op::Select(rank) => self.select(Some(rank)),
            Op::Predecessor(key) => self.select(self.below(key).checked_sub(1)),
            Op::Successor(key) => self.select(Some(self.up_to(key))),
            Op::First => self.select(Some(0)),
            Op::Last => self.select(len.checked_sub(1)),
            Op::Concat(low, high) => {
                Response::Text(self.contents.range(low, high).map(text).collect())
            }
            Op::Snapshot => self.range(i64::MIN, i64::MAX),
            Op::Range(low, high) => self.range(low, high),
            Op::InsertN(_, copies) if len.saturating_add(copies) > MOST_COPIES => {
                Response::Overflow
            }
            Op::InsertN(key, copies) => {
                self.contents.set(key, self.copies(key) + copies, None);
                Response::Unit
            }
            Op::RemoveN(key, most) => {
                let removed = self.copies(key).min(most);
                self.contents.set(key, self.copies(key) - removed, None);
                Response::Count(removed)
            }
            Op::PopFirst => self.pop(0, |_| true),
            Op::PopLast => self.pop(len.saturating_sub(1), |_| true),
            Op::PopFirstIf(bound) => self.pop(0, |key| key <= bound),
            Op::PopLastIf(bound) => self.pop(len.saturating_sub(1), |key| key >= bound),
            Op::RemoveRange(low, high) => {
                for entry in self.contents.clone().range(low, high) {
                    self.contents.set(entry.key, 0, None);
                }
                Response::Count(len - self.contents.len())
            }
            Op::Clear => {
                self.contents = Contents::default();
                Response::Unit
            }
            Op::Apply(ref batch) => self.write_all(batch),
            Op::Transaction(ref steps) => self.transact(steps),
            Op::Require(..) => Response::Unsupported,
        }
    }

    fn range(&self, low: i64, high: i64) -> Response {
        let entries = self.contents.range(low, high);
        if self.kind == Kind::Map {
            let entries = entries.map(|entry| (entry.key, text(entry).to_owned()));
            return Response::Entries(entries.collect());
        }
        let keys = entries.flat_map(|entry| iter::repeat_n(entry.key, entry.copies));
        Response::Keys(keys.collect())
    }

    fn pop(&mut self, rank: usize, wanted: impl Fn(i64) -> bool) -> Response {
        let key = self.contents.select(rank).filter(|&key| wanted(key));
        let value = key.and_then(|key| self.value(key));
        if let Some(key) = key {
            self.remove(key);
        }
        match self.kind {
            Kind::Map => Response::Entry(key.zip(value)),
            _ => Response::Key(key),
        }
    }

    fn write_all(&mut self, batch: &[(i64, Write)]) -> Response {
        let last_writes = BTreeMap::from_iter(batch.iter().map(|(key, write)| (*key, write)));
        // Removing first keeps the total from passing the limit on the way to a lower one.
        let mut after = self.contents.clone();
        for &key in last_writes.keys() {
            after.set(key, 0, None);
        }
        for (key, write) in last_writes {
            let (copies, value) = match write {
                Write::Present(present) => (usize::from(*present), None),
                Write::Copies(copies) => (*copies, None),
                Write::Value(value) => (usize::from(value.is_some()), value.clone()),
            };
            if after.len().saturating_add(copies) > MOST_COPIES {
                return Response::Overflow;
            }
            after.set(key, copies, value);
        }
        self.contents = after;
        Response::Unit
    }

    fn transact(&mut self, steps: &[Op]) -> Response {
        let (mut after, mut responses) = (self.clone(), Vec::new());
        for step in steps {
            let (op, required) = match step {
                Op::Require(op, required) => (&**op, Some(&**required)),
                op => (op, None),
            };
            let response = after.apply(op);
            let aborts = response == Response::Overflow || required.is_some_and(|r| *r != response);
            responses.push(response);
            if aborts {
                return Response::Aborted(responses);
            }
        }
        *self = after;
        Response::Committed(responses)
    }

    fn insert(&mut self, key: i64) -> Response {
        let copies = self.copies(key);
        if self.kind == Kind::Multiset {
            self.contents.set(key, copies + 1, None);
            return Response::Unit;
        }
        if copies == 0 {
            self.contents.set(key, 1, None);
        }
        Response::Bool(copies == 0)
    }

    fn remove(&mut self, key: i64) -> Response {
        if self.kind == Kind::Map {
            return self.modify(key, |_| None);
        }
        let copies = self.copies(key);
        if copies > 0 {
            self.contents.set(key, copies - 1, None);
        }
        Response::Bool(copies > 0)
    }

    fn modify(
        &mut self,
        key: i64,
        change: impl FnOnce(Option<&str>) -> Option<String>,
    ) -> Response {
        let old = self.value(key);
        let new = change(old.as_deref());
        if new != old {
            self.contents.set(key, usize::from(new.is_some()), new);
        }
        Response::Value(old)
    }

    fn copies(&self, key: i64) -> usize {
        self.contents.get(key).map_or(0, |entry| entry.copies)
    }

    fn value(&self, key: i64) -> Option<String> {
        self.contents.get(key).map(|entry| text(entry).to_owned())
    }

    fn below(&self, bound: i64) -> usize {
        self.contents.count_while(|key| key < bound)
    }

    fn up_to(&self, bound: i64) -> usize {
        self.contents.count_while(|key| key <= bound)
    }

    fn select(&self, rank: Option<usize>) -> Response {
        Response::Key(rank.and_then(|rank| self.contents.select(rank)))
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.contents.range(i64::MIN, i64::MAX)
    }
}

fn text(entry: &Entry) -> &str {
    entry.value.as_ref().map_or("", |value| value)
}

impl fmt::Debug for Collection {
    // By hand, so that a writer that has had enough ends the walk.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("{")?;
        let copies = self
            .entries()
            .flat_map(|entry| iter::repeat_n(entry, entry.copies));
        for (index, entry) in copies.enumerate() {
            write!(f, "{}{}", if index == 0 { "" } else { ", " }, entry.key)?;
            if let Some(value) = &entry.value {
                write!(f, ": {value:?}")?;
            }
        }
        f.write_str("}")
    }
}

impl fmt::Display for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
