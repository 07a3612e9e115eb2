//! The data of history files, in whichever format.

use std::borrow::Cow;
use std::sync::Arc;

use derive_more::Display;
use itertools::Itertools;

use crate::error::shown;

/// An argument, a result or a name in a history file. Cheap to clone.
///
/// The readers give each value one spelling, so two are equal exactly if their format says so.
#[derive(Clone, Debug, Default, Display, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// `nil`, `null`, or a field that is absent.
    #[default]
    #[display("nil")]
    Nil,
    /// `true` or `false`.
    Bool(bool),
    /// An integer, however it was written.
    Int(i64),
    /// Any other number, as text, so that no digit is lost.
    Number(Arc<str>),
    /// A string.
    #[display("{_0:?}")]
    Text(Arc<str>),
    /// A keyword with its colon, a symbol or a character.
    Word(Arc<str>),
    /// An array, a vector or a list.
    #[display("[{}]", _0.iter().format(" "))]
    List(Arc<[Value]>),
    /// A set, sorted.
    #[display("#{{{}}}", _0.iter().format(" "))]
    Set(Arc<[Value]>),
    /// An object or a map, sorted.
    #[display("{{{}}}", _0.iter().flat_map(|(key, value)| [key, value]).format(" "))]
    Map(Arc<[(Value, Value)]>),
    /// An EDN tag, without its `#`, and what it tags.
    #[display("#{} {}", _0.0, _0.1)]
    Tagged(Arc<(Box<str>, Value)>),
    /// A text such as `2.10` or `[1, 2]`: the text, and what else it may stand for.
    #[display("{}", _0.0)]
    Written(Arc<(Arc<str>, Value)>),
}

impl Value {
    /// A string, keyword or symbol without its colon: JSON spells all three as strings.
    pub fn name(&self) -> Option<&str> {
        match self {
            Value::Text(name) | Value::Word(name) => Some(name.strip_prefix(':').unwrap_or(name)),
            _ => None,
        }
    }

    /// A name or a number as bare text. The keys of a JSON object are strings, even where they
    /// stand for numbers or keywords.
    pub fn plain(&self) -> Cow<'_, str> {
        let name = self.name();
        name.map_or_else(|| self.to_string().into(), Cow::from)
    }

    fn untagged(&self) -> &Value {
        match self {
            Value::Tagged(tagged) => tagged.1.untagged(),
            Value::Written(cell) => cell.1.untagged(),
            _ => self,
        }
    }

    /// The items of a list.
    pub fn items(&self) -> Option<&[Value]> {
        match self.untagged() {
            Value::List(items) => Some(items),
            _ => None,
        }
    }

    /// The items of a list or a set.
    pub fn members(&self) -> Option<&[Value]> {
        match self.untagged() {
            Value::List(items) | Value::Set(items) => Some(items),
            _ => None,
        }
    }

    /// The entries of a map.
    pub fn entries(&self) -> Option<&[(Value, Value)]> {
        match self.untagged() {
            Value::Map(entries) => Some(entries),
            _ => None,
        }
    }

    /// What a map has under one of these [`folded`] names.
    pub fn field(&self, names: &[&str]) -> Option<&Value> {
        let mut entries = self.entries()?.iter();
        let entry = entries.find(|(name, _)| names.contains(&&*folded(&name.plain())));
        entry.map(|(_, value)| value)
    }

    /// Whether this is a collection with nothing in it.
    pub fn is_empty(&self) -> bool {
        self.members() == Some(&[]) || self.entries() == Some(&[])
    }

    /// Whether this is what Go leaves in a field that was never set.
    pub fn is_zero(&self) -> bool {
        matches!(self, Value::Int(0)) || self.is_blank()
    }

    /// Whether this is what a key that is absent may read as.
    pub fn is_void(&self) -> bool {
        self.is_zero() || self.is_empty()
    }

    pub fn is_blank(&self) -> bool {
        self.is_nil() || self.name() == Some("")
    }

    pub fn is_nil(&self) -> bool {
        matches!(self, Value::Nil)
    }

    pub fn is_bit(&self) -> bool {
        matches!(self, Value::Int(0 | 1))
    }

    pub fn boolean(&self) -> Option<bool> {
        matches!(self.untagged(), Value::Bool(_)).then(|| self.flag())?
    }

    /// Yes or no, if this is a boolean, 0 or 1, or the word.
    pub fn flag(&self) -> Option<bool> {
        match self {
            Value::Bool(flag) => Some(*flag),
            Value::Int(bit @ (0 | 1)) => Some(*bit == 1),
            Value::Written(cell) => cell.1.flag(),
            _ => match &*self.name()?.to_ascii_lowercase() {
                "true" | "yes" => Some(true),
                "false" | "no" => Some(false),
                _ => None,
            },
        }
    }

    pub fn integer(&self) -> Result<i64, String> {
        match self {
            Value::Written(cell) => cell.1.integer(),
            Value::Int(integer) => Ok(*integer),
            _ => Err(self.is_not("a 64-bit signed integer")),
        }
    }

    pub fn count(&self) -> Result<usize, String> {
        let count = self.integer().ok().and_then(|count| count.try_into().ok());
        count.ok_or_else(|| self.is_not("an integer from 0 to 2^63 - 1"))
    }

    /// The two items of a list, which `shape` describes for an error.
    pub fn pair(&self, shape: &str) -> Result<(&Value, &Value), String> {
        match self.items() {
            Some([first, second]) => Ok((first, second)),
            _ => Err(self.is_not(&format!("a pair {shape}"))),
        }
    }

    /// The value in Go's pair of a value and whether there was one. It is nil if there was none.
    pub fn found(&self) -> Option<&Value> {
        match self.items()? {
            [value, Value::Bool(true)] => Some(value),
            [value, Value::Bool(false)] if value.is_zero() => Some(&Value::Nil),
            _ => None,
        }
    }

    /// A string, or how any other value but nil is spelled.
    pub fn text(&self) -> Result<Arc<str>, String> {
        match self {
            Value::Text(text) | Value::Word(text) | Value::Number(text) => Ok(text.clone()),
            Value::Written(cell) => Ok(cell.0.clone()),
            Value::Nil => Err(self.is_not("a string or a number")),
            _ => Ok(self.to_string().into()),
        }
    }

    /// The cause of an error: this is not what was `wanted`.
    pub fn is_not(&self, wanted: &str) -> String {
        format!("must be {wanted}, not {}", shown(self))
    }
}

/// `name` in lower case, without separators: `ClientId`, `client_id` and `client-id` are one name.
pub fn folded(name: &str) -> String {
    let mut name = name.to_lowercase();
    name.retain(char::is_alphanumeric);
    name
}
