//! The vocabulary: what the name of a field suggests, what a word says of a call's outcome, and
//! what the user has said of either. Letter case and separators do not count.

use std::str::FromStr;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::error::ReadError;
use crate::value::{Value, folded};

/// Declares an enum with the spellings of each variant.
macro_rules! vocabulary {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $all:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum $name {
            $($(#[$about])* $variant,)*
        }

        impl $name {
            pub const ALL: &[(Self, &str)] = &[$((Self::$variant, $all)),*];

            /// The variant that has this folded spelling, and the place of that, from 1.
            fn spelled(name: &str) -> Option<(Self, usize)> {
                static PLACES: LazyLock<FxHashMap<&str, ($name, usize)>> = LazyLock::new(|| {
                    let places = |&(variant, all): &($name, &'static str)| {
                        all.split_whitespace().zip((1..).map(move |place| (variant, place)))
                    };
                    $name::ALL.iter().flat_map(places).collect()
                });
                PLACES.get(name).copied()
            }
        }
    };
}

vocabulary! {
    /// What a field holds. Its name suggests a role, and [`schema`](crate::schema) settles it. The
    /// first name of each is the one that `--alias` takes, and the earlier of two is the surer.
    Role {
        Process = "process client clientid processid thread threadid tid worker workerid proc pid \
            goroutine session cid",
        /// What pairs a call with its return.
        Id = "id opid operationid callid requestid reqid",
        /// A [`Word`].
        Type = "type kind event eventtype phase status outcome state statuscode httpstatus code",
        F = "f op operation function func fn optype operationtype opname method action command cmd \
            name",
        Key = "key k",
        /// Which of several objects was called.
        Object = "object objectid obj register reg variable resource lock queue counter bucket",
        /// The argument or the result, whichever the entry has.
        Value = "value val v item element",
        Argument = "argument input arguments arg args inputvalue in request req params",
        Result = "result output returnvalue retval outputvalue out res resp reply",
        /// Parts of an argument: of a `cas`, or of a `transfer`.
        From = "from expected expect old oldvalue expectedvalue compare arg1",
        To = "to new newvalue arg2",
        Amount = "amount delta",
        /// Flags: whether the call found what it looked for, and whether it took effect.
        Found = "found exists existed present deleted removed",
        Applied = "applied swapped acquired inserted",
        /// A flag that may mean either of those, or [`Role::Answered`].
        Ok = "flag ok success succeeded",
        /// Flags: whether the call's outcome is known, and the opposite.
        Answered = "answered",
        TimedOut = "timedout unknown timeout pending indeterminate",
        Error = "error err exception errormessage errmsg",
        /// When an event happened.
        Time = "time timestamp ts t",
        /// When the call was made, when it ended, and how long it took.
        Call = "call called start started begin invoke invoked invocation",
        End = "end ended finish finished stop complete completed completion",
        Duration = "duration latency elapsed",
        /// [`Role::End`] or [`Role::Result`].
        Return = "return returned ret response",
        /// The text of a logger's line.
        Message = "message msg log",
        /// What the object held at first, which a header may say.
        Initial = "initial init initialvalue initialstate",
        Ignored = "ignored opindex",
        /// Ignored, unless a call lacks a value that may be in it.
        Stray = "",
        /// It stops the run.
        Unknown = "",
    }
}

vocabulary! {
    /// What a `type`, a `status` or an `error` says. Of two on one entry, the later here counts.
    Word {
        /// The call ended, well or not.
        Return = "return response complete completed end done finish",
        Ok = "ok success succeeded ack stored written committed acquired released swapped",
        /// It ended in an error, and may or may not have taken effect.
        Error = "error err exception",
        /// It answered that the key or the item is not there.
        Missing = "missing notfound nokey nosuchkey keynotfound keydoesnotexist empty queueempty",
        /// It answered that its condition does not hold.
        Refused = "refused mismatch casmismatch casfailed comparefailed preconditionfailed \
            alreadyexists busy",
        /// It never took effect.
        Fail = "fail failed failure aborted rejected conflict",
        /// It may take effect at any later time, or never.
        Info = "info timeout timedout unknown pending indeterminate crashed maybe",
        Invoke = "invoke call invocation start begin request",
    }
}

/// Words that make a name that of something about the run, and not about the object.
const HARMLESS: &str = "index seq sequence node host hostname server replica leader endpoint \
    region level lvl severity logger caller trace span attempt attempts retry retries latency \
    duration elapsed final debug metadata note notes remark remarks comment description run test \
    seed unnamed";

/// Endings that make a name that of a time, as in `call_ns` or `returnedAt`, by their units.
const TIME_ENDINGS: [(&str, &str); 5] = [
    ("", "timestamp time ts at t unix tick clock seq index"),
    ("ns", "ns nano nanos"),
    ("us", "us micros"),
    ("ms", "ms millis"),
    ("s", "s seconds"),
];

/// What a field's name suggests.
#[derive(Clone, Copy)]
pub(crate) struct Meaning {
    pub role: Role,
    /// Of two fields with one role, the lower is the surer. 0 is an alias, and 1 the usual name.
    pub rank: usize,
    /// The unit of a time, if its name has one.
    pub unit: &'static str,
}

impl Meaning {
    /// `path` is the name after that of the map that holds it, if any.
    pub fn of(spelled: &str, path: &str, aliases: &[Alias]) -> Self {
        let name = folded(spelled);
        let aliased = |name: &str| {
            aliases.iter().find_map(|alias| match alias.meaning {
                Stands::Field(role) if alias.name == name => Some((role, 0)),
                _ => None,
            })
        };
        // A namespace, as in `:op/type`, gives way to a name that has none.
        let local = spelled.rsplit_once('/');
        let local = local.and_then(|(_, local)| Role::spelled(&folded(local)));
        let known = aliased(&folded(path)).or(aliased(&name));
        let known = known.or(Role::spelled(&name));
        let known = known.or(local.map(|(role, rank)| (role, rank + 100)));
        let ((role, rank), unit) = match known.map(|known| (known, "")).or_else(|| timed(&name)) {
            Some(found) => found,
            None if name.is_empty() || is_harmless(spelled) => ((Role::Ignored, 1), ""),
            None => ((Role::Unknown, 1), ""),
        };
        Self { role, rank, unit }
    }

    /// Whether this is a function's name for sure. Loggers and objects have a `name` too.
    pub fn is_surely_f(self) -> bool {
        self.role == Role::F && Role::spelled("name") != Some((Role::F, self.rank))
    }
}

/// The role, rank and unit of a time's name with endings, or with its clock first, as in `t_start`.
fn timed(name: &str) -> Option<((Role, usize), &'static str)> {
    for (unit, endings) in TIME_ENDINGS.into_iter().filter(|_| name.len() < 30) {
        for ending in endings.split(' ') {
            let first = name
                .strip_prefix(ending)
                .filter(|_| ending.starts_with('t'));
            for stem in name.strip_suffix(ending).into_iter().chain(first) {
                let plain = Role::spelled(stem).filter(|_| stem.len() > 1);
                let ((role, rank), inner) =
                    match plain.map(|known| (known, "")).or_else(|| timed(stem)) {
                        Some(((Role::Return, rank), inner)) => ((Role::End, rank), inner),
                        // `timeout_ms` is a setting.
                        Some(((Role::TimedOut, rank), _)) if !unit.is_empty() => {
                            ((Role::Ignored, rank), "")
                        }
                        Some(
                            found @ ((Role::Time | Role::Call | Role::End | Role::Duration, _), _),
                        ) => found,
                        _ => continue,
                    };
                return Some(((role, rank), unit.max(inner)));
            }
        }
    }
    None
}

/// Whether a word of a name is harmless, and no other is like `result` or `ok`.
fn is_harmless(spelled: &str) -> bool {
    use Role::{Applied, Error, Found, Key, Ok, Result, Type, Value};
    let (mut spaced, mut before) = (String::new(), ' ');
    for letter in spelled.chars() {
        spaced.extend((letter.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.push(letter.to_ascii_lowercase());
        before = letter;
    }
    let mut words = spaced.split(|letter: char| !letter.is_alphanumeric());
    let mut roles = words.clone().filter_map(Role::spelled);
    words.any(|word| HARMLESS.split(' ').any(|harmless| harmless == word))
        && !roles
            .any(|(role, _)| [Type, Key, Value, Result, Found, Applied, Ok, Error].contains(&role))
}

impl Role {
    /// Its name in a report.
    pub fn as_str(self) -> &'static str {
        let role = if self == Role::End {
            Role::Return
        } else {
            self
        };
        let mut names = Self::ALL[role as usize].1.split(' ');
        names.next().unwrap_or_default()
    }
}

impl Word {
    /// The word that Jepsen spells so.
    pub fn jepsen(name: &str) -> Option<Self> {
        let is_jepsens = |known: &&str| known.eq_ignore_ascii_case(name);
        Self::named(
            ["invoke", "ok", "fail", "info"]
                .into_iter()
                .find(is_jepsens)?,
        )
    }

    /// The word that anyone spells so. Go's `ErrNoKey` is `nokey`.
    pub fn named(name: &str) -> Option<Self> {
        let found = Self::spelled(name).or_else(|| {
            let name = (name.len() <= 30).then(|| folded(name))?;
            Self::spelled(&name).or_else(|| Self::spelled(name.strip_prefix("err")?))
        });
        found.map(|(word, _)| word)
    }

    /// The word that `value` is, by an alias or by itself.
    pub fn of(value: &Value, aliases: &[Alias]) -> Option<Self> {
        for meaning in Alias::all(aliases, value) {
            match meaning {
                Stands::Word(word) => return Some(*word),
                // `call` and `return` name both a time and a type.
                Stands::Field(Role::Call) => return Some(Word::Invoke),
                Stands::Field(Role::End) => return Some(Word::Return),
                _ => {}
            }
        }
        Self::named(value.name()?)
    }
}

/// What a name in a file stands for. Made by [`str::parse`] from `NAME=MEANING`.
///
/// The meaning says what kind of thing the name is, and the alias applies to no other kind:
///
/// | meaning | the name is |
/// |---|---|
/// | `process`, `type`, `f`, `key`, `object`, `value`, `argument`, `result`, `time`, `call`, `return`, `ignored` and the other roles | a field |
/// | `whole` | a field whose maps are values, and not more fields |
/// | `invoke`, `ok`, `fail`, `info`, `missing`, `refused` | a type, a status or an error |
/// | `nemesis` | a process that is no client |
/// | `skipped` | a function or a type whose entries are no operations |
/// | `nil` | an argument or a result |
/// | anything else, as in `0=get` | a function |
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alias {
    name: String,
    meaning: Stands,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stands {
    Field(Role),
    Whole,
    Word(Word),
    Nemesis,
    Skipped,
    Nil,
    Function(String),
}

impl Alias {
    /// A name as it is compared. Folding would make `-1` of `1`, and nothing of `-`.
    fn key(name: &str) -> String {
        if name.contains(char::is_alphabetic) {
            folded(name)
        } else {
            name.trim().to_owned()
        }
    }

    /// All that the user has said `value` stands for.
    pub(crate) fn all<'a>(
        aliases: &'a [Self],
        value: &Value,
    ) -> impl Iterator<Item = &'a Stands> + use<'a> {
        let name = if aliases.is_empty() {
            String::new()
        } else {
            Self::key(&value.plain())
        };
        (aliases.iter()).filter_map(move |alias| (alias.name == name).then_some(&alias.meaning))
    }

    /// Whether the user has said that `value` stands for `meaning`.
    pub(crate) fn says(aliases: &[Self], value: &Value, meaning: &Stands) -> bool {
        let mut aliases = aliases.iter().filter(|alias| alias.meaning == *meaning);
        aliases.any(|alias| alias.name == Self::key(&value.plain()))
    }
}

impl FromStr for Alias {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        let (name, meaning) = text.rsplit_once('=').unwrap_or_default();
        let (name, folded) = (Self::key(name), folded(meaning));
        if name.is_empty() || folded.is_empty() {
            return Err(ReadError::whole(
                "expected NAME=MEANING, such as observed=result or 0=get",
            ));
        }
        let meaning = match (&*folded, Role::spelled(&folded), Word::named(&folded)) {
            ("return", ..) => Stands::Field(Role::End),
            (_, Some((role, 1) | (role @ Role::Applied, _)), _) => Stands::Field(role),
            (_, _, Some(word)) => Stands::Word(word),
            ("whole", ..) => Stands::Whole,
            ("nemesis", ..) => Stands::Nemesis,
            ("skipped", ..) => Stands::Skipped,
            ("nil" | "null", ..) => Stands::Nil,
            _ => Stands::Function(meaning.to_owned()),
        };
        Ok(Self { name, meaning })
    }
}
