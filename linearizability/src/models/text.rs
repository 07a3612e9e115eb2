//! One key of the `kv` model.

use std::fmt;
use std::sync::Arc;

use super::{Arguments, FileModel, Reply};
use crate::Model;
use crate::file::value::Value;

/// A string, at first empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Text(Arc<str>);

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
            TextOp::Get => return Reply::Read(Value::Text(self.0.clone())),
            TextOp::Put(text) => self.0 = text.clone(),
            TextOp::Append(tail) => self.0 = [&*self.0, tail].concat().into(),
        }
        Reply::Done
    }

    fn is_read_only(&self, op: &TextOp, _: Option<&Reply>) -> bool {
        *op == TextOp::Get
    }
}

impl FileModel for Text {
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
        write!(f, "{:?}", self.0)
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
