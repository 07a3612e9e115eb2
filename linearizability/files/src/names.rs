//! The vocabulary: what the name of a field suggests, what a word says of a call's outcome, and
//! what the user has said of either. Letter case and separators do not count.

use std::str::FromStr;
use std::sync::LazyLock;

use heck::ToSnakeCase;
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
            goroutine goroutineid session sessionid cid threadname",
        /// What pairs a call with its return.
        Id = "id opid operationid callid requestid reqid",
        /// A [`Word`].
        Type = "type kind event eventtype phase status outcome state statuscode httpstatus code",
        F = "f op operation function func fn optype operationtype opname method action command cmd \
            name",
        Key = "key k",
        /// Which of several objects was called.
        Object = "object objectid obj register reg variable resource lock queue counter bucket",
        /// Perhaps the same, and perhaps a remark. Both readings are checked.
        Place = "place index idx row slot cell shard shardid partition table db database namespace \
            group topic stream file tenant target address addr instance tag label run runid test \
            testid testname trial round iteration epoch scenario",
        /// The argument or the result, whichever the entry has.
        Value = "value val v item element",
        Argument = "argument input arguments arg args inputvalue in request req params",
        Result = "result output returnvalue retval outputvalue out res resp reply",
        /// Parts of an argument: of a `cas`, or of a `transfer`.
        From = "from expected expect old oldvalue expectedvalue compare arg1",
        To = "to new newvalue desired arg2",
        Amount = "amount delta",
        /// Flags: whether the call found what it looked for, and whether it took effect.
        Found = "found exists existed present deleted removed",
        Applied = "applied swapped acquired inserted",
        /// A flag that may mean either of those, or [`Role::Answered`].
        Ok = "flag ok success succeeded",
        /// Flags: whether the call's outcome is known, and the opposite.
        Answered = "answered",
        TimedOut = "timedout unknown timeout pending indeterminate",
        Error = "error err exception errormessage errmsg errortype errorcode errno",
        /// When an event happened.
        Time = "time timestamp ts t nanotime datetime wall wallclock monotonic logged",
        /// It may number the events in the order in which they happened.
        Serial = "seq sequence seqno seqnum sequencenumber",
        /// When the call was made, when it ended, and how long it took.
        Call = "call called start started begin invoke invoked invocation t0",
        End = "end ended finish finished stop complete completed completion t1",
        Duration = "duration latency elapsed",
        /// [`Role::End`] or [`Role::Result`].
        Return = "return returned ret response",
        /// The text of a logger's line.
        Message = "message msg log",
        /// What the object held at first, which a header may say.
        Initial = "initial init initialvalue initialstate",
        Ignored = "ignored",
        /// In Jepsen's format: ignored, unless a call lacks a value that may be in it.
        Stray = "",
        /// It stops the run.
        Unknown = "",
        /// No entry has it.
        Unused = "",
    }
}

vocabulary! {
    /// What a `type`, a `status` or an `error` says. Of two on one entry, the later here counts.
    Word {
        /// The call ended, well or not.
        Return = "return response complete completed end done finish",
        Ok = "ok success succeeded ack stored written committed acquired released swapped found",
        /// It ended in an error, and may or may not have taken effect.
        Error = "error err exception",
        /// The same, or else its error was an answer: the text does not say.
        Strange = "",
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

/// Things about the run, and not about the object. A name that ends in one is harmless.
const HARMLESS: &str = "seq sequence seqno seqnum serial no nr nonce uuid guid rid ppid line \
    lineno node host hostname machine server replica leader coordinator peer endpoint proxy \
    gateway via ip port pod rack region zone az dc datacenter cluster term env environment \
    service app component suite workload benchmark impl implementation algorithm backend driver \
    protocol conn connection consistency build sha level levelname levelvalue lvl severity logger \
    caller module source origin agent trace traceid traceparent span correlation attempt attempts \
    retry retries tries latency lat duration dur elapsed rtt took wait backoff wall date datetime \
    cpu core bytes final debug extra meta metadata tags labels note notes memo annotation remark \
    remarks comment comments desc description seed unnamed";

/// Those of them that may name the machine of a client.
const NODES: &str = "node nodeid nodename host hostid hostname machine machineid pod podname";

/// Things of which only a detail is harmless, as in `client_addr` or `op_index`.
const DETAILED: &str = "client thread worker process op operation event request req log raft \
    commit applied remote logged recorded created served handled";

/// The words for such a detail, which may also follow a harmless word.
const DETAILS: &str = "id name no nr num number count index idx addr address ip url by at \
    time timestamp ts clock info ns nanos us micros ms millis s sec secs seconds";

/// Words that make a condition of any name.
const CONDITIONS: &str = "if expect expected prev min lease";

/// How the words start that show, in an error, that no answer came.
const LOST: &str = "conn econn disconn network socket pipe epipe eof io host transport unavailable \
    unreachable leader quorum closed cancel interrupt shutdown crash reset internal overload lost";

/// Those that show that the request may have been sent, even if the call is said to have failed.
const CUT_OFF: &str = "reset econnreset eof pipe epipe disconnected";

/// How a status ends that says that the time ran out.
const TIMEOUTS: [&str; 3] = ["timeout", "timedout", "deadlineexceeded"];

/// Endings that make a name that of a time, as in `call_ns` or `returnedAt`, by their units.
const TIME_ENDINGS: [(&str, &str); 5] = [
    ("", "timestamp time ts at t unix tick clock seq index"),
    ("ns", "ns nano nanos"),
    ("us", "us micros"),
    ("ms", "ms millis"),
    ("s", "s seconds"),
];

/// Whether `word` is in a `list` that spaces divide.
pub(crate) fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// What a field's name suggests.
#[derive(Clone, Copy, PartialEq)]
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
                Stands::Field(role, unit) if alias.name == name => Some((role, unit)),
                _ => None,
            })
        };
        if let Some((role, unit)) = aliased(&folded(path)).or(aliased(&name)) {
            let (words, rank) = (spelled.to_snake_case(), 0);
            let last = words.rsplit_once('_').unwrap_or_default().1;
            let own = TIME_ENDINGS.iter().find(|it| is_in(it.1, last));
            let unit = own.filter(|_| unit.is_empty()).map_or(unit, |it| it.0);
            return Self { role, rank, unit };
        }
        // A namespace, as in `:op/type`, gives way to a name that has none.
        let local = spelled.rsplit_once('/');
        let local = local.and_then(|(_, local)| Role::spelled(&folded(local)));
        let known = Role::spelled(&name).or(local.map(|(role, rank)| (role, rank + 100)));
        // The last letter of `times` or `calls` is no unit.
        let is_plural = |it: &Self| it.unit == "s" && !spelled.to_snake_case().contains("_s");
        let timed = || timed(&name).filter(|it| !is_plural(it));
        let known = known.map(Self::plain).or_else(timed);
        known.unwrap_or_else(|| match is_harmless(spelled) {
            true => Self::plain((Role::Ignored, 1 + usize::from(is_in(NODES, &name)))),
            false => Self::plain((Role::Unknown, 1)),
        })
    }

    fn plain((role, rank): (Role, usize)) -> Self {
        let unit = "";
        Self { role, rank, unit }
    }

    /// Whether it is ignored, but for telling the threads of several machines apart.
    pub fn is_node(self) -> bool {
        self.role == Role::Ignored && self.rank == 2
    }

    /// Whether this is a function's name for sure. Loggers and objects have a `name` too.
    pub fn is_surely_f(self) -> bool {
        self.role == Role::F && Role::spelled("name") != Some((Role::F, self.rank))
    }
}

/// The meaning of a time's name with endings, or with its clock first, as in `t_start`.
fn timed(name: &str) -> Option<Meaning> {
    for (unit, endings) in TIME_ENDINGS.into_iter().filter(|_| name.len() < 30) {
        for ending in endings.split(' ') {
            let first = ending.starts_with('t').then(|| name.strip_prefix(ending));
            for stem in name.strip_suffix(ending).into_iter().chain(first.flatten()) {
                let plain = Role::spelled(stem).filter(|_| stem.len() > 1);
                let Some(stem) = plain.map(Meaning::plain).or_else(|| timed(stem)) else {
                    continue;
                };
                let role = match stem.role {
                    Role::Time | Role::Call | Role::End | Role::Duration => stem.role,
                    Role::Return => Role::End,
                    // `timeout_ms` is a setting.
                    Role::TimedOut if !unit.is_empty() => Role::Ignored,
                    _ => continue,
                };
                let (rank, unit) = (stem.rank, unit.max(stem.unit));
                return Some(Meaning { role, rank, unit });
            }
        }
    }
    None
}

/// Whether a name is that of something about the run: `target_node` and `retry_count`, but neither
/// `node_slot` nor the condition `expected_seq`.
fn is_harmless(spelled: &str) -> bool {
    let is_detail = |word: &&str| is_in(DETAILS, word) || word.parse::<u32>().is_ok();
    let name = spelled.to_snake_case();
    let thing = name.rsplit('_').find(|word| !is_detail(word));
    let is_about =
        |thing| is_in(HARMLESS, thing) || (is_in(DETAILED, thing) && !name.ends_with(thing));
    let is_condition = name.split('_').any(|it| is_in(CONDITIONS, it));
    // Logstash marks its own fields.
    let is_known = name.is_empty() || spelled.starts_with('@') || is_in(HARMLESS, &folded(spelled));
    is_known || (thing.is_some_and(is_about) && !is_condition)
}

impl Role {
    /// Its name in a report.
    pub fn as_str(self) -> &'static str {
        let name = Self::ALL[self as usize].1.split(' ').next();
        name.filter(|_| self != Role::End).unwrap_or("return")
    }

    /// Whether it holds an argument, a result, or a part of one.
    pub fn is_data(self) -> bool {
        use Role::{Amount, Argument, From, Result, Return, To, Value};
        [Value, Argument, Result, From, To, Amount, Return].contains(&self)
    }
}

impl Word {
    /// Whether it says that the call had an answer.
    pub fn is_success(self) -> bool {
        [Word::Return, Word::Ok, Word::Missing, Word::Refused].contains(&self)
    }

    /// Whether that answer was a no.
    pub fn is_no(self) -> bool {
        matches!(self, Word::Missing | Word::Refused)
    }

    /// Whether `name` is one of Jepsen's four types.
    pub fn is_jepsens(name: &str) -> bool {
        let is_it = |known: &str| known.eq_ignore_ascii_case(name);
        ["invoke", "ok", "fail", "info"].into_iter().any(is_it)
    }

    /// The word that anyone spells so. Go's `ErrNoKey` is `nokey`.
    pub fn named(name: &str) -> Option<Self> {
        // Nearly every event has one of these, which are quicker to compare than to look up.
        match name {
            "invoke" | "call" => return Some(Word::Invoke),
            "ok" => return Some(Word::Ok),
            "return" => return Some(Word::Return),
            _ => {}
        }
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
                Stands::Field(Role::Call, _) => return Some(Word::Invoke),
                Stands::Field(Role::End, _) => return Some(Word::Return),
                _ => {}
            }
        }
        Self::named(value.name()?)
    }

    /// What a status says that is no word, if it is a code of gRPC for a call with no answer, as in
    /// `StatusCode.UNAVAILABLE`, or tells that the time ran out, as `SocketTimeoutException` does.
    pub fn of_status(status: &str) -> Option<Self> {
        let name = folded(status.rsplit(['.', ':']).next()?);
        let cause = name.trim_end_matches("error").trim_end_matches("exception");
        let is_denied = (status.to_snake_case().split('_')).any(|it| matches!(it, "no" | "not"));
        let is_timeout = TIMEOUTS.iter().any(|it| cause.ends_with(it));
        match &*name {
            "cancelled" | "canceled" | "internal" | "unavailable" => Some(Word::Error),
            _ => (is_timeout && !is_denied).then_some(Word::Info),
        }
    }

    /// What the text of an error says by the user's word, who need only name a part of it.
    pub fn of_aliased_error(error: &Value, aliases: &[Alias]) -> Option<Self> {
        let text = Alias::key(&error.plain());
        let fits = |name: &str| text == name || (name.len() > 3 && text.contains(name));
        aliases.iter().find_map(|alias| match alias.meaning {
            Stands::Word(word) if fits(&alias.name) => Some(word),
            _ => None,
        })
    }

    /// Whether it says that the connection broke during the call.
    pub fn is_cut_off(error: &Value) -> bool {
        let words = error.plain().to_snake_case();
        words.split('_').any(|word| is_in(CUT_OFF, word))
    }

    /// What it says by itself. [`Word::Ok`] is no error.
    pub fn of_error(error: &Value) -> Self {
        let (text, words) = (folded(&error.plain()), error.plain().to_snake_case());
        let has = |parts: &str| parts.split(' ').any(|part| text.contains(part));
        let is_lost = |word: &str| LOST.split(' ').any(|start| word.starts_with(start));
        match Self::named(&text) {
            // Go writes most errors as `{}`.
            _ if error.entries() == Some(&[]) => Word::Strange,
            _ if error.flag() == Some(false) || error.is_empty() => Word::Ok,
            _ if text.is_empty() || is_in("nil none null na noerror errnone", &text) => Word::Ok,
            Some(word) if word != Word::Fail && word != Word::Invoke => word,
            _ if has("key") && has("notfound notexist nosuch") || has("redisnil keyerror") => {
                Word::Missing
            }
            _ if has("comparefailed valuemismatch") => Word::Refused,
            _ if has("timeout timedout deadline") => Word::Info,
            // An answer may name the transport that brought it, as `io.grpc` does.
            _ if has("notfound empty precondition") && !has("leader hostnot") => Word::Strange,
            _ if words.split('_').any(is_lost) || error.boolean().is_some() => Word::Error,
            _ => Word::Strange,
        }
    }
}

/// What a name in a file stands for. Made by [`str::parse`] from `NAME=MEANING`.
///
/// The meaning says what kind of thing the name is, and the alias applies to no other kind:
///
/// | meaning | the name is |
/// |---|---|
/// | `process`, `type`, `f`, `key`, `object`, `value`, `argument`, `result`, `time`, `call`, `return`, `ignored` and the other roles | a field |
/// | `call_ms`, `duration_ns` and the like | a field with a time in that unit |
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
    /// With the unit of a time, if one was given.
    Field(Role, &'static str),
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
        let name = (!aliases.is_empty()).then(|| Self::key(&value.plain()));
        let own = aliases
            .iter()
            .filter(move |it| name.as_ref() == Some(&it.name));
        own.map(|alias| &alias.meaning)
    }

    /// Whether the user has said that `value` stands for `meaning`.
    #[inline(always)]
    pub(crate) fn says(aliases: &[Self], value: &Value, meaning: &Stands) -> bool {
        let is_meant = || aliases.iter().any(|alias| alias.meaning == *meaning);
        !aliases.is_empty() && is_meant() && Self::all(aliases, value).any(|it| it == meaning)
    }
}

impl FromStr for Alias {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        let (name, meaning) = text.rsplit_once('=').unwrap_or_default();
        let (name, folded) = (Self::key(name), folded(meaning));
        if name.is_empty() || folded.is_empty() {
            let cause = "expected NAME=MEANING, such as observed=result or 0=get";
            return Err(ReadError::whole(cause));
        }
        let meaning = match (&*folded, Role::spelled(&folded), Word::named(&folded)) {
            ("return", ..) => Stands::Field(Role::End, ""),
            (_, Some((role, 1) | (role @ Role::Applied, _)), _) => Stands::Field(role, ""),
            (_, _, Some(word)) => Stands::Word(word),
            _ if let Some(time) = timed(&folded) => Stands::Field(time.role, time.unit),
            ("whole", ..) => Stands::Whole,
            ("nemesis", ..) => Stands::Nemesis,
            ("skipped", ..) => Stands::Skipped,
            ("nil" | "null", ..) => Stands::Nil,
            _ => Stands::Function(meaning.to_owned()),
        };
        Ok(Self { name, meaning })
    }
}
