//! Which model a file is checked against.

use std::str::FromStr;

use strum::{Display, IntoStaticStr, VariantArray};

use crate::error::ReadError;
use crate::names::Alias;
use crate::syntax::{edn, json};
use crate::value::Value;

/// A built-in model.
// Those that fit fewer files come first, and so are suggested first.
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Hash, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum ModelName {
    /// A register with `read`, `write` and `cas`, at first nil.
    CasRegister,
    /// Accounts with `transfer` and `read`. The first read gives the balances.
    Bank,
    /// An integer with `add`, `set` and `read`, at first 0 or nil.
    Counter,
    /// Last in, first out, at first empty.
    Stack,
    /// First in, first out, at first empty.
    Queue,
    /// A set, at first empty. Order queries need keys that are 64-bit integers.
    Set,
    /// Independent keys with `get`, `put`, `append`, `delete` and `cas`, each at first empty.
    Kv,
    /// Registers and lists in transactions, each at first 0 or empty.
    MultiRegister,
    /// A map, at first empty. Order queries need keys that are 64-bit integers.
    Map,
    /// An ordered multiset of 64-bit integers, at first empty.
    Multiset,
    /// The least item leaves first. At first empty.
    PriorityQueue,
    /// A lock with `acquire` and `release` and no owner, at first free.
    Mutex,
    /// A lock that its holder may acquire again, and no other process release.
    ReentrantMutex,
}

impl ModelName {
    /// Every model.
    pub const ALL: &[Self] = Self::VARIANTS;

    /// The name on the command line, such as `cas-register`.
    pub fn as_str(self) -> &'static str {
        self.into()
    }

    /// Whether [`Options::initial`] means something to it.
    pub fn takes_initial(self) -> bool {
        use ModelName::*;
        match self {
            CasRegister | MultiRegister | Kv | Counter | Bank => true,
            Set | Map | Multiset | Mutex | ReentrantMutex | Queue | Stack | PriorityQueue => false,
        }
    }

    /// Whether its values are strings, which a number only spells.
    pub(crate) fn holds_text(self) -> bool {
        use ModelName::*;
        match self {
            Kv | Map => true,
            Set | Multiset | CasRegister | MultiRegister | Mutex | ReentrantMutex | Counter
            | Queue | Stack | PriorityQueue | Bank => false,
        }
    }
}

impl FromStr for ModelName {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        let found = Self::ALL.iter().copied().find(|it| it.as_str() == name);
        found.ok_or_else(|| ReadError::whole(format_args!("there is no model `{name}`")))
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
    pub(crate) fn value(&self, is_edn: bool) -> &Value {
        if is_edn { &self.edn } else { &self.json }
    }
}

impl FromStr for Literal {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        let json = json::whole(text, false).ok();
        // EDN would take the colons of a JSON object for keywords.
        let object = json.clone().filter(|_| text.contains('{'));
        let edn = object.or_else(|| edn::whole(text).ok());
        let edn = edn.ok_or(ReadError::whole("expected one value, such as 0 or \"a\""))?;
        if matches!(&edn, Value::Word(word) if !word.starts_with([':', '\\'])) {
            return Err(ReadError::whole("a string needs double quotes"));
        }
        let json = json.unwrap_or_else(|| edn.clone());
        Ok(Self { edn, json })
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
    /// timestamps are concurrent, unless they are of one process.
    pub by_time: bool,
    /// Names that the file uses, and that would be unknown or misunderstood.
    pub aliases: Vec<Alias>,
    /// Whether `2.10` and `2.1`, in CSV or JSON, are one number or two texts. See the manual's
    /// table of values for the default.
    pub cells_are_numbers: Option<bool>,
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
            cells_are_numbers: None,
        }
    }
}
