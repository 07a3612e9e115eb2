//! What operations return.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::join;
#[cfg(doc)]
use crate::{Kind, Op};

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
    /// The parts of one answer, such as what each move of an [`Op::Walk`] gave.
    List(Vec<Response>),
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
            Response::List(parts) => write!(f, "[{}]", join(parts, ", ")),
        }
    }
}
