//! One key of the `kv` model.

mod parse;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, CellsBuilder, Outline};
use augtree_checker::sequential::Reply;

/// A string. A number stands for its digits.
///
/// Concurrent appends give a different string for each of their orders. But once a string is the
/// start of nothing that the history reads, no read fits until a `put` replaces it. All such *lost*
/// strings behave alike, so they compare equal, and the search visits one for them all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Text {
    /// `None` while the key is absent.
    text: Option<Arc<str>>,
    lost: bool,
    habits: Arc<Habits>,
}

/// What holds throughout a history.
#[derive(Clone, Debug, Default)]
struct Habits {
    /// What an absent key reads as.
    absent: Arc<str>,
    /// Whether a key that is present may hold the empty string.
    has_empties: bool,
    puts: Returns,
    appends: Returns,
    deletes: Returns,
    /// All that the history reads, sorted, if that is known.
    reads: Option<Vec<Arc<str>>>,
}

/// What a store's updates of one kind return.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Returns {
    #[default]
    Nothing,
    Before,
    After,
    /// Whether the key was present.
    Presence,
}

/// An operation on a [`Text`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TextOp {
    /// Returns the string.
    Get,
    /// Returns the string, or says that the key is absent.
    Lookup,
    /// Returns whether the key is present.
    Has,
    /// Replaces the string.
    Put(Arc<str>),
    /// Adds to its end.
    Append(Arc<str>),
    /// Removes the key.
    Delete,
    /// Replaces the first string by the second, or is refused.
    Cas(Arc<str>, Arc<str>),
}

type Answer = Reply<Arc<str>>;

impl Text {
    fn text(&self) -> &Arc<str> {
        self.text.as_ref().unwrap_or(&self.habits.absent)
    }

    fn set(&mut self, text: Arc<str>, lost: bool) {
        self.lost = lost
            || self.habits.reads.as_ref().is_some_and(|reads| {
                let next = reads.get(reads.partition_point(|read| *read < text));
                !next.is_some_and(|read| read.starts_with(&*text))
            });
        self.text = Some(text);
    }

    fn identity(&self) -> Option<Option<&str>> {
        (!self.lost).then_some(self.text.as_deref())
    }

    fn returns(&self, op: &TextOp) -> Returns {
        match op {
            TextOp::Get | TextOp::Lookup => Returns::Before,
            TextOp::Append(_) => self.habits.appends,
            TextOp::Delete => self.habits.deletes,
            TextOp::Put(_) => self.habits.puts,
            TextOp::Cas(..) | TextOp::Has => Returns::Presence,
        }
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Text {}

impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl Model for Text {
    type Op = TextOp;
    type Response = Answer;

    fn apply(&mut self, op: &TextOp) -> Answer {
        let (before, was_present) = (self.text().clone(), self.text.is_some());
        match op {
            TextOp::Lookup if !was_present => return Reply::Empty,
            TextOp::Get | TextOp::Lookup | TextOp::Has => {}
            TextOp::Put(text) => self.set(text.clone(), false),
            TextOp::Append(tail) => self.set([&*before, tail].concat().into(), self.lost),
            TextOp::Delete => (self.text, self.lost) = (None, false),
            TextOp::Cas(from, _) if *from != before => return Reply::Bool(false),
            TextOp::Cas(_, to) => {
                self.set(to.clone(), false);
                return Reply::Bool(true);
            }
        }
        match self.returns(op) {
            Returns::Nothing => Reply::Done,
            Returns::Before => Reply::Value(before),
            Returns::After => Reply::Value(self.text().clone()),
            Returns::Presence => Reply::Bool(was_present),
        }
    }

    fn accepts(&self, expected: &Answer, observed: &Answer) -> bool {
        expected == observed || *observed == Reply::Done
    }

    fn is_read_only(&self, op: &TextOp, response: Option<&Answer>) -> bool {
        match op {
            TextOp::Get | TextOp::Lookup | TextOp::Has => true,
            TextOp::Delete | TextOp::Cas(..) => response == Some(&Reply::Bool(false)),
            TextOp::Put(_) | TextOp::Append(_) => false,
        }
    }

    fn bearings(&self, calls: &[(&TextOp, Option<&Answer>)]) -> Option<Vec<Bearing>> {
        Bearing::settling(calls, |(op, _)| matches!(op, TextOp::Put(_)))
    }

    fn outline(&self, calls: &[(&TextOp, Option<&Answer>)]) -> Option<Outline> {
        let mut cells = CellsBuilder::new(|()| self.text());
        for (index, &(op, response)) in calls.iter().enumerate() {
            match (op, response) {
                (_, Some(Reply::Bool(false))) if self.is_read_only(op, response) => {
                    cells.leave_out();
                    continue;
                }
                (TextOp::Cas(from, _), _) => cells.read(index, (), from),
                (_, Some(Reply::Value(before))) if self.returns(op) == Returns::Before => {
                    cells.read(index, (), before)
                }
                (_, None | Some(Reply::Done)) => {}
                _ => cells.leave_out(),
            }
            match op {
                TextOp::Lookup => cells.leave_out(),
                TextOp::Get | TextOp::Has => {}
                TextOp::Put(text) | TextOp::Cas(_, text) => cells.write(index, (), text),
                TextOp::Delete => cells.write(index, (), &self.habits.absent),
                TextOp::Append(_) => cells.change(index, ()),
            }
        }
        Some(cells.finish())
    }
}
