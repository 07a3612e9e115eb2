//! The data that JSON and EDN have in common.

use std::fmt;
use std::sync::Arc;

use crate::report::clip;

/// An argument, a result or a name in a history file. Cheap to clone.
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
}

/// A number such as `-1.5e3` with its point moved instead, unless that would make it very long.
fn without_exponent(number: &str) -> Option<String> {
    let (mantissa, exponent) = number.split_once(['e', 'E'])?;
    let exponent = exponent.parse::<i8>().ok()?;
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let unsigned = mantissa.trim_start_matches(['-', '+']);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let zeros = "0".repeat(usize::from(exponent.unsigned_abs()));
    let digits = [&zeros, whole, fraction, &zeros].concat();
    if !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let point = (zeros.len() + whole.len()).checked_add_signed(exponent.into())?;
    let (whole, fraction) = digits.split_at(point);
    Some(format!(
        "{sign}{:0>1}.{fraction}",
        whole.trim_start_matches('0')
    ))
}

impl Value {
    /// Reads a token that starts like a number.
    pub(super) fn number(token: &str) -> Self {
        let digits = token.strip_suffix(['N', 'M']).unwrap_or(token);
        let expanded = without_exponent(digits);
        let digits = expanded.as_deref().unwrap_or(digits);
        let digits = match digits.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole,
            Some(_) if !digits.contains(['e', 'E']) => digits.trim_end_matches('0'),
            _ => digits,
        };
        digits.parse().map_or_else(
            |_| Value::Number(digits.trim_start_matches('+').into()),
            Value::Int,
        )
    }

    pub(super) fn map(mut entries: Vec<(Value, Value)>) -> Self {
        entries.sort();
        Value::Map(entries.into())
    }

    /// A string, keyword or symbol without its colon: JSON spells all three as strings.
    pub(crate) fn name(&self) -> Option<&str> {
        match self {
            Value::Text(name) | Value::Word(name) => Some(name.strip_prefix(':').unwrap_or(name)),
            _ => None,
        }
    }

    pub(crate) fn items(&self) -> Option<&[Value]> {
        match self {
            Value::List(items) => Some(items),
            _ => None,
        }
    }

    /// The cause of an error: this is not what was `wanted`.
    pub(crate) fn is_not(&self, wanted: &str) -> String {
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
        }
    }
}

/// Writes `items` with spaces between them.
pub(crate) fn sequence(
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
