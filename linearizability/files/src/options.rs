//! Which model a file is checked against.

use std::fmt;
use std::str::FromStr;

use super::ReadError;
use super::syntax::{edn, json};
use crate::value::{Value, folded};

/// A built-in model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ModelName {
    /// A set, at first empty. Order queries need keys that are 64-bit integers.
    Set,
    /// A map, at first empty. Order queries need keys that are 64-bit integers.
    Map,
    /// An ordered multiset of 64-bit integers, at first empty.
    Multiset,
    /// A register with `read`, `write` and `cas`, at first nil.
    CasRegister,
    /// Registers and lists in transactions, each at first 0 or empty.
    MultiRegister,
    /// Independent keys with `get`, `put`, `append`, `delete` and `cas`, each at first empty.
    Kv,
    /// A lock with `acquire` and `release` and no owner, at first free.
    Mutex,
    /// An integer with `add` and `read`, at first 0.
    Counter,
    /// First in, first out, at first empty.
    Queue,
    /// Last in, first out, at first empty.
    Stack,
    /// The least item leaves first. At first empty.
    PriorityQueue,
    /// Accounts with `transfer` and `read`. The first read gives the balances.
    Bank,
    /// A lock that its holder may acquire again, and no other process release.
    ReentrantMutex,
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
        Self::Counter,
        Self::Queue,
        Self::Stack,
        Self::PriorityQueue,
        Self::Bank,
        Self::ReentrantMutex,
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
            Self::Counter => "counter",
            Self::Queue => "queue",
            Self::Stack => "stack",
            Self::PriorityQueue => "priority-queue",
            Self::Bank => "bank",
            Self::ReentrantMutex => "reentrant-mutex",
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
pub struct Literal {
    edn: Value,
    /// The two formats differ on such values as `1.0`.
    json: Value,
}

impl Literal {
    pub(super) fn value(&self, is_edn: bool) -> &Value {
        if is_edn { &self.edn } else { &self.json }
    }
}

impl FromStr for Literal {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        let whole =
            |(value, length): (Value, usize)| text[length..].trim().is_empty().then_some(value);
        let json = json::value(text).ok().and_then(whole);
        // EDN would take the colons of a JSON object for keywords.
        let object = json.clone().filter(|_| text.contains('{'));
        match object.or_else(|| edn::value(text).ok().and_then(whole)) {
            Some(Value::Word(word)) if !word.starts_with([':', '\\']) => {
                Err(ReadError::whole("a string needs double quotes"))
            }
            Some(edn) => Ok(Self {
                json: json.unwrap_or_else(|| edn.clone()),
                edn,
            }),
            None => Err(ReadError::whole(
                "expected one value, such as 0, nil or \"a\"",
            )),
        }
    }
}

/// What a name in a file stands for. Made by [`str::parse`] from `NAME=MEANING`.
///
/// If the meaning is `process`, `type`, `f`, `key`, `value`, `argument`, `result`, `time`, `call`,
/// `return` or `ignored`, the name is that of a field, as in `observed=result`. Otherwise it is a
/// function, a type or a process, as in `0=get`, `error=info` or `monitor=nemesis`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alias {
    pub(super) name: String,
    pub(super) meaning: String,
}

impl Alias {
    pub(super) fn is_for_field(&self) -> bool {
        let mut fields =
            "process type f key value argument result time call return ignored".split(' ');
        fields.any(|field| field == self.meaning)
    }
}

impl FromStr for Alias {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        match text
            .rsplit_once('=')
            .map(|(name, meaning)| (folded(name), folded(meaning)))
        {
            Some((name, meaning)) if !name.is_empty() && !meaning.is_empty() => {
                Ok(Self { name, meaning })
            }
            _ => Err(ReadError::whole(
                "expected NAME=MEANING, such as observed=result or 0=get",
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
    /// What a register, a counter or a bank holds at first. For `multi-register` and `bank`, a map
    /// gives each key its own value.
    pub initial: Option<Literal>,
    /// Lets a register's read of nil match any state, as Knossos does.
    pub nil_reads_match: bool,
    /// Checks one object for each key, as `kv` always does. The key is an event's `key` field, or
    /// else its `value` is a pair `[key value]`, as `jepsen.independent` writes it.
    pub independent: bool,
    /// Orders events by their timestamps, and not as they stand in the file. Events with equal
    /// timestamps are concurrent.
    pub by_time: bool,
    /// Names that the file uses, and that would be unknown or misunderstood.
    pub aliases: Vec<Alias>,
}

impl Options {
    /// The model with its defaults.
    pub fn new(model: ModelName) -> Self {
        Self {
            model,
            initial: None,
            nil_reads_match: false,
            independent: false,
            by_time: false,
            aliases: Vec::new(),
        }
    }
}
