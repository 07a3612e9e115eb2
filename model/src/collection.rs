//! What each operation means.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::{fmt, iter};

use crate::contents::{Contents, Entry};
use crate::{Edge, IterMethod, Kind, Move, Op, Response, Seek, Span, Write};

/// The most copies that [`Op::InsertN`], [`Op::Apply`] and [`Op::Merge`] bring a multiset to.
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

    /// The collection with these keys, copies and values, as [`entries`](Self::entries) gives them
    /// but in any order. If a key repeats, a multiset adds its copies, and a map keeps the last value.
    pub fn of<T: Into<String>>(
        kind: Kind,
        entries: impl IntoIterator<Item = (i64, usize, T)>,
    ) -> Self {
        let entries = entries.into_iter().filter(|&(_, copies, _)| copies > 0);
        let mut entries = Vec::from_iter(entries.map(|(key, copies, value)| Entry {
            key,
            copies: if kind == Kind::Multiset { copies } else { 1 },
            value: (kind == Kind::Map).then(|| Arc::new(value.into())),
        }));
        entries.sort_by_key(|entry| entry.key);
        entries.dedup_by(|later, kept| {
            if later.key == kept.key && kind == Kind::Multiset {
                kept.copies = kept.copies.saturating_add(later.copies);
            } else if later.key == kept.key {
                kept.value = later.value.take();
            }
            later.key == kept.key
        });
        let contents = Contents::of(entries);
        Self { kind, contents }
    }

    /// Whether this is a set, a map or a multiset.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The number of keys, or in a multiset of copies.
    pub fn len(&self) -> usize {
        self.contents.len()
    }

    /// Whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each key in order, with its number of copies and, in a map, its value.
    pub fn entries(&self) -> impl Iterator<Item = (i64, usize, &str)> {
        (self.within(Span::ALL)).map(|entry| (entry.key, entry.copies, text(entry)))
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
            Op::Append(key, ref tail) => self.append(key, Some(tail)),
            Op::Update(key, ref tail) => self.append(key, tail.as_ref()),
            Op::UpdateAndGet(key, ref tail) => {
                self.append(key, tail.as_ref());
                Response::Value(self.value(key))
            }
            Op::CompareExchange(key, ref expected, ref new) => {
                let matches = self.value(key) == *expected;
                let choose = |old: Option<&str>| {
                    if matches {
                        new.clone()
                    } else {
                        old.map(From::from)
                    }
                };
                Response::List(vec![Response::Bool(matches), self.modify(key, choose)])
            }
            Op::RemoveIf(key, ref value) if self.value(key).as_ref() == Some(value) => {
                self.remove(key)
            }
            Op::RemoveIf(..) => Response::Value(None),
            Op::Take(key) => self.pop(self.below(key), |found| found == key),
            Op::Stored(key) => self.item(Some(key).filter(|_| self.copies(key) > 0)),
            Op::Contains(key) => Response::Bool(self.copies(key) > 0),
            Op::Count(key) => Response::Count(self.copies(key)),
            Op::Get(key) => Response::Value(self.value(key)),
            Op::Len => Response::Count(len),
            Op::IsEmpty => Response::Bool(len == 0),
            Op::Rank(key) | Op::PartitionPoint(key) => Response::Count(self.below(key)),
            Op::RangeCount(low, high) => Response::Count(self.ranks(Span::of(low, high)).len()),
            Op::CountIn(span) => Response::Count(self.ranks(span).len()),
            Op::LowerBound(edge) => self.item_at(self.ranks(Span(edge, Edge::Unbounded)).next()),
            Op::UpperBound(edge) => {
                self.item_at(self.ranks(Span(Edge::Unbounded, edge)).next_back())
            }
            Op::Entry(ref query) => match self.apply(query) {
                Response::Key(key) => self.item(key),
                other => other,
            },
            Op::SelectBy(length) => self.select_by(self.within(Span::ALL), length),
            Op::SelectByIn(span, length) => self.select_by(self.within(span), length),
            Op::SelectByBack(length) => self.apply(&Op::SelectByBackIn(Span::ALL, length)),
            Op::SelectByBackIn(span, length) => {
                self.select_by(Vec::from_iter(self.within(span)).into_iter().rev(), length)
            }
            Op::Cursor(ref seeks) => self.seek(seeks),
            Op::Select(rank) => self.select(Some(rank)),
            Op::Predecessor(key) => self.select(self.below(key).checked_sub(1)),
            Op::Successor(key) => self.select(Some(self.up_to(key))),
            Op::First => self.select(Some(0)),
            Op::Last => self.select(len.checked_sub(1)),
            Op::Concat(low, high) => self.concat(Span::of(low, high)),
            Op::ConcatIn(span) => self.concat(span),
            Op::Summary => self.concat(Span::ALL),
            Op::Snapshot | Op::Clone | Op::Serialize => self.range(i64::MIN, i64::MAX),
            Op::Print => Response::Text(self.to_string()),
            Op::Walk(source, ref moves) => self.walk(source, moves),
            Op::Twin(ref op) => self.apply(op),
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
            Op::RemoveAt(rank) => self.pop(rank, |_| true),
            Op::RemoveRange(low, high) => self.remove_in(Span::of(low, high), None),
            Op::RemoveIn(span) => self.remove_in(span, None),
            Op::Retain(span, ref value) => {
                self.remove_in(span, value.as_ref());
                Response::Unit
            }
            Op::RemoveRanks(ranks) => self.remove_ranks(ranks),
            Op::Clear => {
                self.contents = Contents::default();
                Response::Unit
            }
            Op::TakeAll => self.drain(Span::ALL),
            Op::Drain(span) => self.drain(span),
            Op::SplitOff(key) => self.drain(Span(Edge::Included(key), Edge::Unbounded)),
            Op::Merge(ref items) if len.saturating_add(items.len()) > MOST_COPIES => {
                Response::Overflow
            }
            Op::Merge(ref items) => {
                for (key, value) in items {
                    match self.kind {
                        Kind::Map => self.modify(*key, |_| Some(value.clone())),
                        Kind::Set | Kind::Multiset => self.insert(*key),
                    };
                }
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

    fn concat(&self, span: Span) -> Response {
        Response::Text(self.within(span).map(text).collect())
    }

    fn select_by<'a>(
        &self,
        mut entries: impl Iterator<Item = &'a Entry>,
        length: usize,
    ) -> Response {
        let mut passed = 0;
        let found = entries.find(|entry| {
            passed += text(entry).len();
            passed >= length
        });
        self.item(found.map(|entry| entry.key))
    }

    fn seek(&self, seeks: &[Seek]) -> Response {
        // A rank, where -1 is before the first item and `end` after the last.
        let (mut at, end) = (-1, self.len() as i128);
        let make = |seek: &Seek| {
            let to = match *seek {
                Seek::Next => at + 1,
                Seek::Prev => at - 1,
                Seek::From(key) => self.below(key) as i128,
                Seek::UpTo(key) => self.up_to(key) as i128 - 1,
                Seek::Rank(rank) => rank as i128,
                Seek::First => 0,
                Seek::Last => end - 1,
                Seek::Clone => at,
            };
            at = to.clamp(-1, end);
            Response::List(match (0..end).contains(&at).then_some(at as usize) {
                Some(rank) => vec![self.item_at(Some(rank)), Response::Count(rank)],
                None => vec![Response::Key(None); 2],
            })
        };
        Response::List(seeks.iter().map(make).collect())
    }

    fn drain(&mut self, span: Span) -> Response {
        let (low, high) = span.inclusive().unwrap_or((0, -1));
        let removed = self.range(low, high);
        self.remove_in(span, None);
        removed
    }

    /// The iterator shows the contents as they were, whatever its moves do meanwhile.
    fn walk(&mut self, source: IterMethod, moves: &[Move]) -> Response {
        let before = self.clone();
        let mut run = |op: &Op| self.apply(op);
        if source == IterMethod::Counts {
            let entries = Vec::from_iter(before.within(Span::ALL));
            let counted = |index: usize| {
                let Entry { key, copies, .. } = *entries[index];
                Response::List(vec![Response::Key(Some(key)), Response::Count(copies)])
            };
            return Move::replay(moves, 0..entries.len(), &counted, &mut run);
        }
        let item = |rank| {
            let key = before.contents.select(rank);
            match source {
                IterMethod::Keys => Response::Key(key),
                IterMethod::Values => Response::Value(key.and_then(|key| before.value(key))),
                _ => before.item(key),
            }
        };
        let span = if let IterMethod::Range(span) = source {
            span
        } else {
            Span::ALL
        };
        Move::replay(moves, before.ranks(span), &item, &mut run)
    }

    fn pop(&mut self, rank: usize, wanted: impl Fn(i64) -> bool) -> Response {
        let key = self.contents.select(rank).filter(|&key| wanted(key));
        let item = self.item(key);
        if let Some(key) = key {
            self.remove(key);
        }
        item
    }

    /// Removes the keys in the span, or only those that have the value.
    fn remove_in(&mut self, span: Span, value: Option<&String>) -> Response {
        let before = self.clone();
        for entry in before.within(span) {
            if value.is_none_or(|value| text(entry) == value) {
                self.contents.set(entry.key, 0, None);
            }
        }
        Response::Count(before.contents.len() - self.contents.len())
    }

    fn remove_ranks(&mut self, ranks: Span) -> Response {
        let (before, mut next) = (self.contents.clone(), 0);
        let (low, high) = ranks.inclusive().unwrap_or((0, -1));
        for entry in before.range(i64::MIN, i64::MAX) {
            let own = next..next + entry.copies as i128;
            let removed = own.end.min(i128::from(high) + 1) - own.start.max(low.into());
            if removed > 0 {
                self.contents
                    .set(entry.key, entry.copies - removed as usize, None);
            }
            next = own.end;
        }
        Response::Count(before.len() - self.contents.len())
    }

    /// With no tail, removes the key.
    fn append(&mut self, key: i64, tail: Option<&String>) -> Response {
        self.modify(key, |old| Some([old.unwrap_or(""), tail?].concat()))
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

    /// A key that is present, with its value in a map.
    fn item(&self, key: Option<i64>) -> Response {
        match self.kind {
            Kind::Map => Response::Entry(key.and_then(|key| Some((key, self.value(key)?)))),
            Kind::Set | Kind::Multiset => Response::Key(key),
        }
    }

    fn item_at(&self, rank: Option<usize>) -> Response {
        self.item(rank.and_then(|rank| self.contents.select(rank)))
    }

    fn ranks(&self, span: Span) -> Range<usize> {
        (span.inclusive()).map_or(0..0, |(low, high)| self.below(low)..self.up_to(high))
    }

    fn within(&self, span: Span) -> impl Iterator<Item = &Entry> {
        let (low, high) = span.inclusive().unwrap_or((0, -1));
        self.contents.range(low, high)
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
            .within(Span::ALL)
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
