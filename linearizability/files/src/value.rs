//! The data of history files, in whichever format.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use augtree_page::clip::clip;

/// An argument, a result or a name in a history file. Cheap to clone.
///
/// The readers give each value one spelling, so two are equal exactly if their format says so.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// `nil`, `null`, or a field that is absent.
    #[default]
    Nil,
    /// `true` or `false`.
    Bool(bool),
    /// An integer, however it was written.
    Int(i64),
    /// Any other number, as text, so that no digit is lost.
    Number(Arc<str>),
    /// A string.
    Text(Arc<str>),
    /// A keyword with its colon, a symbol or a character.
    Word(Arc<str>),
    /// An array, a vector or a list.
    List(Arc<[Value]>),
    /// A set, sorted.
    Set(Arc<[Value]>),
    /// An object or a map, sorted.
    Map(Arc<[(Value, Value)]>),
    /// An EDN tag, without its `#`, and what it tags.
    Tagged(Arc<(Box<str>, Value)>),
}

impl Value {
    pub fn map(mut entries: Vec<(Value, Value)>) -> Self {
        entries.sort();
        Value::Map(entries.into())
    }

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
        self.name()
            .map_or_else(|| self.to_string().into(), Cow::from)
    }

    fn untagged(&self) -> &Value {
        match self {
            Value::Tagged(tagged) => tagged.1.untagged(),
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

    /// Whether this is what Go leaves in a field that was never set.
    pub fn is_zero(&self) -> bool {
        matches!(self, Value::Nil | Value::Int(0)) || self.name() == Some("")
    }

    pub fn integer(&self) -> Result<i64, String> {
        match self {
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

    /// A string, or a number's digits.
    pub fn text(&self) -> Result<Arc<str>, String> {
        match self {
            Value::Text(text) | Value::Word(text) | Value::Number(text) => Ok(text.clone()),
            Value::Int(number) => Ok(number.to_string().into()),
            _ => Err(self.is_not("a string or a number")),
        }
    }

    /// The cause of an error: this is not what was `wanted`.
    pub fn is_not(&self, wanted: &str) -> String {
        format!("must be {wanted}, not {}", clip(self, 60))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Nil => f.write_str("nil"),
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "{value}"),
            Value::Text(text) => write!(f, "{text:?}"),
            Value::Number(text) | Value::Word(text) => f.write_str(text),
            Value::List(items) => sequence(f, "[", items.iter(), "]"),
            Value::Set(items) => sequence(f, "#{", items.iter(), "}"),
            Value::Map(entries) => sequence(
                f,
                "{",
                entries.iter().flat_map(|(key, value)| [key, value]),
                "}",
            ),
            Value::Tagged(tagged) => write!(f, "#{} {}", tagged.0, tagged.1),
        }
    }
}

/// Writes `items` with spaces between them.
pub fn sequence(
    f: &mut fmt::Formatter<'_>,
    open: &str,
    items: impl Iterator<Item = impl fmt::Display>,
    close: &str,
) -> fmt::Result {
    f.write_str(open)?;
    for (index, item) in items.enumerate() {
        write!(f, "{}{item}", if index == 0 { "" } else { " " })?;
    }
    f.write_str(close)
}

/// `name` in lower case, without separators: `ClientId`, `client_id` and `client-id` are one name.
pub fn folded(name: &str) -> String {
    let letters = name.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}
