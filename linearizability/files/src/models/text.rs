//! One key of the `kv` model.

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{CAS, Call, FileModel, Outcome, REFUSED_OR_OK};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::{CellsBuilder, Outline};
use augtree_checker::sequential::Reply;

/// A string. A number stands for its digits.
///
/// Concurrent appends give a different string for each of their orders. But once a string is the
/// start of nothing that the history reads, no read fits until a `put` replaces it. All such *lost*
/// strings behave alike, so they compare equal, and the search visits one for them all.
#[derive(Clone, Debug, Default)]
pub struct Text {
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
pub enum TextOp {
    /// Returns the string.
    Get,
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

const DELETE: [&str; 3] = ["delete", "del", "remove"];

impl Text {
    /// An absent key, of a store that answers as it does in `calls`.
    pub fn new(absent: Arc<str>, calls: &[Call], warnings: &mut Vec<String>) -> Self {
        let named = |names: &'static [&str]| {
            calls
                .iter()
                .filter(|call| call.outcome == Outcome::Ok && names.contains(&call.name()))
        };
        let strings =
            || named(&["append"]).filter_map(|call| Some((call, call.result().text().ok()?)));
        let is_unset = |(call, result): (&Call, Arc<str>)| call.is_record && result.is_empty();
        let appends = if strings().count() > 1 && strings().all(is_unset) {
            warnings.push(
                "every `append` returns an empty string, which was taken for no result".into(),
            );
            Returns::Nothing
        } else if strings().all(|(call, result)| call.is_acknowledged() && !result.is_empty()) {
            Returns::Nothing
        } else if strings().all(|(call, result)| {
            call.argument()
                .text()
                .is_ok_and(|tail| result.ends_with(&*tail))
        }) {
            Returns::After
        } else {
            Returns::Before
        };
        // Redis counts the keys that it deletes, and a store of other values cannot mean those.
        let is_bit = |value: &Value| matches!(value, Value::Int(0 | 1));
        let counts = named(&DELETE).all(|call| is_bit(call.result()))
            && !named(&DELETE).all(Call::is_acknowledged)
            && calls
                .iter()
                .any(|call| !is_bit(call.argument()) && *call.argument() != Value::Nil);
        let deletes =
            if counts || named(&DELETE).any(|call| call.verdict().or(call.found) == Some(false)) {
                Returns::Presence
            } else if named(&DELETE).all(Call::is_acknowledged) {
                Returns::Nothing
            } else {
                Returns::Before
            };
        let habits = Arc::new(Habits {
            absent,
            appends,
            deletes,
            reads: None,
        });
        Self {
            habits,
            ..Self::default()
        }
    }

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

    fn string(&self, value: &Value) -> Result<Arc<str>, String> {
        if *value == Value::Nil {
            Ok(self.habits.absent.clone())
        } else {
            value.text()
        }
    }

    fn returns(&self, op: &TextOp) -> Returns {
        match op {
            TextOp::Get => Returns::Before,
            TextOp::Append(_) => self.habits.appends,
            TextOp::Delete => self.habits.deletes,
            TextOp::Put(_) | TextOp::Cas(..) => Returns::Nothing,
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
            TextOp::Get => {}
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
        *op == TextOp::Get || response == Some(&Reply::Bool(false))
    }

    fn outline(&self, calls: &[(&TextOp, Option<&Answer>)]) -> Option<Outline> {
        let mut cells = CellsBuilder::new(|()| self.text());
        for (index, &(op, response)) in calls.iter().enumerate() {
            match (op, response) {
                (_, Some(Reply::Bool(false))) => {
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
                TextOp::Get => {}
                TextOp::Put(text) | TextOp::Cas(_, text) => cells.write(index, (), text),
                TextOp::Delete => cells.write(index, (), &self.habits.absent),
                TextOp::Append(_) => cells.change(index, ()),
            }
        }
        Some(cells.finish())
    }
}

impl FileModel for Text {
    fn functions(&self) -> String {
        "get, put, append, delete, cas".into()
    }

    fn invocation(&self, call: &Call) -> Result<Option<TextOp>, String> {
        let given = || {
            if call.is_record {
                self.string(call.given()?)
            } else {
                call.argument().text()
            }
        };
        Ok(Some(match call.name() {
            "get" | "read" => TextOp::Get,
            "put" | "set" | "write" => TextOp::Put(given()?),
            "append" => TextOp::Append(given()?),
            name if DELETE.contains(&name) => TextOp::Delete,
            name if CAS.contains(&name) => {
                let (from, to) = call.argument().pair("[from to]")?;
                TextOp::Cas(self.string(from)?, to.text()?)
            }
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &TextOp, call: &Call) -> Result<Answer, String> {
        Ok(match (op, self.returns(op), call.result()) {
            (TextOp::Get, ..) => Reply::Value(self.string(call.observed()?)?),
            (TextOp::Cas(..), ..) => call.applied()?.into(),
            (_, Returns::Presence, Value::Int(count)) if call.found.is_none() => {
                Reply::Bool(*count > 0)
            }
            (_, Returns::Presence, _) => call.answer()?.into(),
            (_, Returns::Nothing, _) | (TextOp::Append(_), _, Value::Nil) => call.done()?.into(),
            // Some stores return a length or a count, which nothing tells from a value.
            (TextOp::Append(_), _, result @ Value::Int(_)) if call.argument().name().is_some() => {
                return Err(result.is_not("the string before or after it, its argument, or nil"));
            }
            (_, _, result) => Reply::Value(self.string(result)?),
        })
    }

    fn expecting<'a>(&self, calls: impl Iterator<Item = (&'a TextOp, Option<&'a Answer>)>) -> Self {
        let reads = calls.filter_map(|call| match call {
            (TextOp::Cas(text, _), _) | (_, Some(Reply::Value(text))) => Some(text.clone()),
            _ => None,
        });
        let mut reads: Vec<_> = reads.collect();
        reads.sort_unstable();
        let habits = Habits {
            reads: Some(reads),
            ..Habits::clone(&self.habits)
        };
        Self {
            habits: Arc::new(habits),
            ..self.clone()
        }
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| write!(f, "{:?}", self.text()))
    }

    fn op_words(&self, op: &TextOp) -> impl Display {
        fmt::from_fn(move |f| match op {
            TextOp::Get => f.write_str("get()"),
            TextOp::Put(text) => write!(f, "put({text:?})"),
            TextOp::Append(text) => write!(f, "append({text:?})"),
            TextOp::Delete => f.write_str("delete()"),
            TextOp::Cas(from, to) => write!(f, "cas({from:?}, {to:?})"),
        })
    }

    fn response_words(&self, response: &Answer) -> impl Display {
        fmt::from_fn(move |f| match response {
            Reply::Value(text) => write!(f, "{text:?}"),
            other => super::reply_words(other, REFUSED_OR_OK).fmt(f),
        })
    }
}
