//! One key of the `kv` model.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Arguments, FileModel, Reply};
use crate::Model;
use crate::file::value::Value;

/// A string, at first empty.
///
/// Concurrent appends give a different string for each of their orders. But once a string is the
/// start of nothing that the history reads, no `get` fits until a `put` replaces it. All such
/// *lost* strings behave alike, so they compare equal, and the search visits one for them all.
#[derive(Clone, Debug, Default)]
pub struct Text {
    text: Arc<str>,
    lost: bool,
    /// All that the history reads, sorted, if that is known.
    reads: Option<Arc<Vec<Arc<str>>>>,
}

impl Text {
    fn set(&mut self, text: Arc<str>, lost: bool) {
        self.lost = lost
            || self.reads.as_ref().is_some_and(|reads| {
                let next = reads.get(reads.partition_point(|read| *read < text));
                !next.is_some_and(|read| read.starts_with(&*text))
            });
        self.text = text;
    }

    fn identity(&self) -> Option<&str> {
        (!self.lost).then_some(&self.text)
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

/// An operation on a [`Text`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TextOp {
    /// Returns the string.
    Get,
    /// Replaces the string.
    Put(Arc<str>),
    /// Adds to its end.
    Append(Arc<str>),
}

impl Model for Text {
    type Op = TextOp;
    type Response = Reply;

    fn apply(&mut self, op: &TextOp) -> Reply {
        match op {
            TextOp::Get => return Reply::Read(Value::Text(self.text.clone())),
            TextOp::Put(text) => self.set(text.clone(), false),
            TextOp::Append(tail) => self.set([&*self.text, tail].concat().into(), self.lost),
        }
        Reply::Done
    }

    fn is_read_only(&self, op: &TextOp, _: Option<&Reply>) -> bool {
        *op == TextOp::Get
    }
}

impl FileModel for Text {
    fn expecting<'a>(&self, responses: impl Iterator<Item = &'a Reply>) -> Self {
        let reads = responses.filter_map(|response| match response {
            Reply::Read(Value::Text(text)) => Some(text.clone()),
            _ => None,
        });
        let mut reads: Vec<_> = reads.collect();
        reads.sort_unstable();
        Self {
            reads: Some(Arc::new(reads)),
            ..self.clone()
        }
    }

    fn functions(&self) -> String {
        "get, put, append".into()
    }

    fn invocation(
        &self,
        f: &str,
        Arguments { value, .. }: Arguments,
    ) -> Result<Option<TextOp>, String> {
        Ok(Some(match (f, value) {
            ("get", _) => TextOp::Get,
            ("put", Value::Text(text)) => TextOp::Put(text.clone()),
            ("append", Value::Text(text)) => TextOp::Append(text.clone()),
            ("put" | "append", _) => return Err(value.is_not("a string")),
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &TextOp, Arguments { value, .. }: Arguments) -> Result<Reply, String> {
        match (op, value) {
            (TextOp::Get, Value::Text(_)) => Ok(Reply::Read(value.clone())),
            (TextOp::Get, Value::Nil) => Ok(Reply::Read(Value::Text("".into()))),
            (TextOp::Get, _) => Err(value.is_not("a string")),
            _ => Ok(Reply::Done),
        }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.text)
    }
}

impl fmt::Display for TextOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TextOp::Get => f.write_str("get()"),
            TextOp::Put(text) => write!(f, "put({text:?})"),
            TextOp::Append(text) => write!(f, "append({text:?})"),
        }
    }
}
