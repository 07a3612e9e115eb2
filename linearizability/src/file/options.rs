//! Which model a file is checked against.

use std::fmt;
use std::str::FromStr;

use super::value::Value;
use super::{ReadError, edn};

/// A built-in model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ModelName {
    /// An ordered set of 64-bit integers, at first empty.
    Set,
    /// An ordered map from 64-bit integers, at first empty.
    Map,
    /// An ordered multiset of 64-bit integers, at first empty.
    Multiset,
    /// A register with `read`, `write` and `cas`, at first nil.
    CasRegister,
    /// Registers read and written in transactions, each at first 0.
    MultiRegister,
    /// Independent strings with `get`, `put` and `append`, each at first empty.
    Kv,
    /// A lock with `acquire` and `release` and no owner, at first free.
    Mutex,
}

impl ModelName {
    /// Every model.
    pub const ALL: &[Self] = &[
        Self::Set,
        Self::Map,
        Self::Multiset,
        Self::CasRegister,
        Self::MultiRegister,
        Self::Kv,
        Self::Mutex,
    ];

    /// The name on the command line, such as `cas-register`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Set => "set",
            Self::Map => "map",
            Self::Multiset => "multiset",
            Self::CasRegister => "cas-register",
            Self::MultiRegister => "multi-register",
            Self::Kv => "kv",
            Self::Mutex => "mutex",
        }
    }
}

impl fmt::Display for ModelName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for ModelName {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        let found = Self::ALL.iter().find(|model| model.as_str() == name);
        found
            .copied()
            .ok_or_else(|| ReadError::whole(format_args!("there is no model `{name}`")))
    }
}

/// A value as a file would spell it, such as `0`, `nil` or `"a"`. Made by [`str::parse`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Literal(pub(super) Value);

impl FromStr for Literal {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        match edn::value(text) {
            Ok((Value::Word(word), _)) if !word.starts_with(':') => {
                Err(ReadError::whole("a string needs double quotes"))
            }
            Ok((value, length)) if text[length..].trim().is_empty() => Ok(Self(value)),
            _ => Err(ReadError::whole(
                "expected one value, such as 0, nil or \"a\"",
            )),
        }
    }
}

/// How to understand a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The model.
    pub model: ModelName,
    /// What the registers of `cas-register` and `multi-register` hold at first.
    pub initial: Option<Literal>,
    /// Lets a `cas-register` read of nil match any state, as Knossos does.
    pub nil_reads_match: bool,
    /// Checks one object for each key, as `kv` always does. The key is an event's `key` field, or
    /// else its `value` is a pair `[key value]`, as `jepsen.independent` writes it.
    pub independent: bool,
}

impl Options {
    /// The model with its defaults.
    pub fn new(model: ModelName) -> Self {
        Self {
            model,
            initial: None,
            nil_reads_match: false,
            independent: false,
        }
    }
}
