//! What the names of fields mean. Letter case and separators do not count.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::options::Alias;
use crate::value::{Value, folded};
use augtree_page::clip::clip;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Process,
    /// `invoke`, `ok` and so on, or sometimes the name of the function.
    Type,
    F,
    Key,
    /// The argument or the result, whichever the entry has.
    Value,
    Input,
    Output,
    /// Parts of an argument: of a `cas`, or of a `transfer`.
    From,
    To,
    Amount,
    /// Whether the call found what it looked for.
    Found,
    /// Whether its condition held.
    Applied,
    /// Whether it succeeded, in some sense.
    Success,
    /// Whether its outcome is unknown.
    TimedOut,
    Error,
    Time,
    /// When the call was made, and when it ended.
    Call,
    End,
    /// When it ended or what it returned, whichever no other field says.
    Return,
    /// What pairs a call with its return.
    Id,
    /// The text of a log's record.
    Message,
    Unknown,
}

/// The names of each role. If an entry has two, the earlier counts.
const ROLES: [(Role, &str); 21] = [
    (
        Role::Process,
        "process client clientid processid thread threadid tid worker workerid proc pid goroutine session cid",
    ),
    (Role::Type, "type kind event eventtype phase status outcome"),
    (
        Role::F,
        "f op operation function func fn method optype operationtype opname action command cmd name",
    ),
    (Role::Key, "key k"),
    (Role::Value, "value val v"),
    (
        Role::Input,
        "input argument arguments arg args inputvalue in request req params",
    ),
    (
        Role::Output,
        "result output returnvalue retval outputvalue out res resp reply",
    ),
    (
        Role::From,
        "from expected expect old oldvalue expectedvalue compare arg1",
    ),
    (Role::To, "to new newvalue arg2"),
    (Role::Amount, "amount"),
    (Role::Found, "found exists present"),
    (Role::Applied, "swapped applied"),
    (Role::Success, "ok success succeeded"),
    (
        Role::TimedOut,
        "unknown timedout timeout pending indeterminate",
    ),
    (Role::Error, "error err exception"),
    (Role::Time, "time timestamp ts t"),
    (
        Role::Call,
        "start started begin call called invoke invoked invocation",
    ),
    (
        Role::End,
        "end ended finish finished stop complete completed completion",
    ),
    (Role::Return, "return returned ret response"),
    (Role::Id, "id opid"),
    (Role::Message, "message msg"),
];

/// Fields that never bear on a verdict.
const HARMLESS: &str =
    "index opindex seq node host server level latency duration elapsed final debug metadata";

/// Endings that make a name that of a time, as in `call_ns` or `returnedAt`.
const TIME_ENDINGS: [&str; 14] = [
    "timestamp",
    "time",
    "nanos",
    "nano",
    "micros",
    "millis",
    "seconds",
    "unix",
    "ns",
    "us",
    "ms",
    "ts",
    "at",
    "t",
];

/// A field's name, with its meaning.
pub(super) struct Name {
    pub spelled: String,
    pub role: Role,
    /// Of two names with one role, the lower counts. 0 is for an alias, 1 for the usual name.
    pub rank: usize,
}

pub(super) struct Field {
    pub name: Rc<Name>,
    pub value: Value,
}

/// The meaning of each name that a file has used so far.
pub(super) struct Names<'a> {
    aliases: &'a [Alias],
    known: FxHashMap<Box<str>, Option<Rc<Name>>>,
}

fn listed(name: &str) -> Option<(Role, usize)> {
    ROLES.iter().find_map(|(role, names)| {
        Some((*role, 1 + names.split(' ').position(|known| known == name)?))
    })
}

/// The role of a time's name with an ending.
fn timed(name: &str) -> Option<(Role, usize)> {
    let mut stems = TIME_ENDINGS
        .iter()
        .filter_map(|ending| name.strip_suffix(ending));
    stems.find_map(|stem| match listed(stem).or_else(|| timed(stem))? {
        (Role::Return, rank) => Some((Role::End, rank)),
        found @ (Role::Time | Role::Call | Role::End, _) => Some(found),
        _ => None,
    })
}

impl<'a> Names<'a> {
    /// The fields of a log line or a vector.
    pub const POSITIONS: [&'static str; 4] = ["process", "type", "f", "value"];

    pub fn new(aliases: &'a [Alias]) -> Self {
        Self {
            aliases,
            known: FxHashMap::default(),
        }
    }

    /// What a field of this name means, or `None` if it is of no account.
    pub fn of(&mut self, spelled: &str) -> Option<Rc<Name>> {
        if let Some(known) = self.known.get(spelled) {
            return known.clone();
        }
        let name = self.meaning(spelled).map(|(role, rank)| {
            let spelled = clip(spelled, 40);
            Rc::new(Name {
                spelled,
                role,
                rank,
            })
        });
        self.known.insert(spelled.into(), name.clone());
        name
    }

    fn meaning(&self, spelled: &str) -> Option<(Role, usize)> {
        let name = folded(&clip(spelled, 100));
        if let Some(alias) = self
            .aliases
            .iter()
            .find(|alias| alias.is_for_field() && alias.name == name)
        {
            return Some(match listed(&alias.meaning)?.0 {
                Role::Return => (Role::End, 0),
                role => (role, 0),
            });
        }
        if name.is_empty() || HARMLESS.split(' ').any(|harmless| harmless == name) {
            return None;
        }
        // A namespace, as in `:op/type`, gives way to a name that has none.
        let local = || {
            let (role, rank) = listed(&folded(spelled.rsplit_once('/')?.1))?;
            Some((role, rank + 100))
        };
        let found = listed(&name).or_else(|| timed(&name)).or_else(local);
        Some(found.unwrap_or((Role::Unknown, 0)))
    }

    /// What the user has said that a process, a type or an f stands for.
    pub fn alias(&self, value: &Value) -> Option<&'a str> {
        let mut aliases = self.aliases.iter().filter(|alias| !alias.is_for_field());
        let found = aliases.find(|alias| alias.name == folded(&value.plain()));
        found.map(|alias| &*alias.meaning)
    }

    /// `value`, or what the user has said that it stands for.
    pub fn renamed(&self, value: Value) -> Value {
        self.alias(&value)
            .map_or(value, |meaning| Value::Text(meaning.into()))
    }

    /// Names the columns of a log line or a vector.
    pub fn by_position(&mut self, columns: Vec<Value>) -> Vec<Field> {
        let fields = Self::POSITIONS.iter().zip(columns);
        (fields.filter_map(|(name, value)| {
            Some(Field {
                name: self.of(name)?,
                value,
            })
        }))
        .collect()
    }
}
