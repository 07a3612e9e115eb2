//! The `multi-register` model: transactions on registers and on lists.

mod outline;

use std::fmt::{self, Write};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use derive_where::derive_where;
use itertools::Itertools;
use rpds::RedBlackTreeMapSync;
use rustc_hash::FxHashMap;

use super::{Expected, FileModel, hash};
use crate::calls::{Call, Calls, Outcome, Unfit};
use crate::doubt::Doubt;
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::Outline;

/// Registers that transactions read, write and append to.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
pub(crate) struct MultiRegister {
    /// The sum of the hashes of `written`'s entries.
    digest: u64,
    #[derive_where(skip(Hash))]
    written: RedBlackTreeMapSync<Value, Held>,
    #[derive_where(skip)]
    setting: Arc<Setting>,
}

/// What holds throughout a history.
#[derive(Clone, Debug)]
struct Setting {
    /// The first values of some keys, by their bare names, and that of all others.
    own: FxHashMap<String, Value>,
    common: Value,
    nil_reads_match: bool,
    /// Whether a `read` of nil matches anything, though an `r` of nil does not.
    has_wildcards: bool,
    appends: bool,
    /// All that the history reads of each key, sorted, if that is known.
    reads: Option<FxHashMap<Value, Vec<Value>>>,
}

/// What a register holds. A value is *lost* if no read sees it, nor any list that starts with it.
/// All lost values behave alike, so they compare equal, as the strings of [`Text`](super::Text) do.
#[derive(Clone, Debug)]
struct Held {
    value: Value,
    lost: bool,
}

/// Steps that happen at once and in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Transaction(pub(super) Vec<(Value, Step)>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Read,
    Write(Value),
    Append(Value),
}

/// What one read of a transaction saw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    Value(Value),
    /// The model's answer for a key that was never written: its first value, or nil.
    First(Value),
    /// The nil of Knossos's `:read`, which matches anything. That of Elle's `:r` is a value.
    Anything,
}

impl Seen {
    fn value(&self) -> Option<&Value> {
        match self {
            Seen::Value(value) | Seen::First(value) => Some(value),
            Seen::Anything => None,
        }
    }
}

impl Held {
    fn identity(&self) -> Option<&Value> {
        (!self.lost).then_some(&self.value)
    }
}

impl Eq for Held {}

impl PartialEq for Held {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl MultiRegister {
    /// Every register holds `initial`, or its own value if that is a map. Without it they hold 0,
    /// or an empty list if the calls of `file` append, or only ever find lists.
    pub fn new(initial: Option<&Value>, file: &Calls) -> Self {
        let (mut appends, mut writes, mut finds_lists, mut nil_read) = (false, false, false, None);
        for call in file.calls() {
            for (name, ..) in steps(call.argument()).flatten() {
                appends |= name == "append";
                writes |= name.starts_with('w');
            }
            for (name, _, seen) in steps(call.observed().unwrap_or(&Value::Nil)).flatten() {
                finds_lists |= seen.items().is_some();
                nil_read = nil_read.or((seen.is_nil() && name == "read").then_some(call));
            }
        }
        let has_lists = appends || (finds_lists && !writes);
        let nil_reads_match = file.options.nil_reads_match;
        // Knossos has neither lists nor a first value of nil, and its files are EDN.
        let may_be_knossos = !has_lists && initial != Some(&Value::Nil) && !nil_reads_match;
        let has_wildcards = nil_read.filter(|_| may_be_knossos).is_some_and(|call| {
            let cause = "has a `read` of nil: a key never written or, as in Knossos, anything";
            let options = "--initial nil or --nil-reads-match";
            file.schema.table.is_edn() || call.doubts(Doubt::Wildcard, cause, options)
        });
        let usual = has_lists.then(|| Value::List([].into()));
        let common = initial.filter(|it| it.entries().is_none()).cloned();
        let own = initial.and_then(Value::entries).unwrap_or_default().iter();
        let setting = Setting {
            own: own.map(|it| (it.0.plain().into(), it.1.clone())).collect(),
            common: common.or(usual).unwrap_or(Value::Int(0)),
            nil_reads_match,
            has_wildcards,
            appends,
            reads: None,
        };
        Self {
            written: RedBlackTreeMapSync::new_sync(),
            digest: 0,
            setting: Arc::new(setting),
        }
    }

    fn first(&self, key: &Value) -> &Value {
        let Setting { own, common, .. } = &*self.setting;
        let own = (!own.is_empty()).then(|| own.get(&*key.plain()));
        own.flatten().unwrap_or(common)
    }

    fn set(&mut self, key: &Value, value: Value) {
        let lost = self.setting.reads.as_ref().is_some_and(|reads| {
            let reads = reads.get(key).map_or(&[][..], Vec::as_slice);
            let next = reads.get(reads.partition_point(|read| *read < value));
            match (&value, next) {
                (Value::List(items), Some(Value::List(read))) => !read.starts_with(items),
                (Value::List(_), _) => true,
                // An append makes a new list of anything else, which may then be read.
                (_, next) => !self.setting.appends && next != Some(&value),
            }
        });
        let held = Held { value, lost };
        // Unlike those of `hash`, these can be summed: those of similar entries do not cancel.
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let mixed = |held: &Held| hasher.hash_one((key, held.identity()));
        let (old, new) = (self.written.get(key).map_or(0, mixed), mixed(&held));
        self.digest = self.digest.wrapping_sub(old).wrapping_add(new);
        self.written.insert_mut(key.clone(), held);
    }

    /// A transaction, and what stands in its reads.
    fn parse(&self, value: &Value) -> Option<(Transaction, Vec<Seen>)> {
        let (mut all, mut seen) = (Vec::with_capacity(value.items()?.len()), Vec::new());
        for step in steps(value) {
            let (f, key, value) = step?;
            let step = match f {
                "write" | "w" => Step::Write(value.clone()),
                "append" => Step::Append(value.clone()),
                _ => Step::Read,
            };
            let is_blank =
                (f == "read" && self.setting.has_wildcards) || self.setting.nil_reads_match;
            seen.extend((step == Step::Read).then(|| match value {
                Value::Nil if is_blank => Seen::Anything,
                value => Seen::Value(value.clone()),
            }));
            all.push((key.clone(), step));
        }
        Some((Transaction(all), seen))
    }
}

/// For each item of a list that is a step: its name, whatever its letter case, its key and its value.
fn steps(list: &Value) -> impl Iterator<Item = Option<(&'static str, &Value, &Value)>> {
    list.items().unwrap_or_default().iter().map(|step| {
        let (f, rest) = step.items()?.split_first()?;
        let (f, names) = (f.name()?, ["r", "w", "read", "write", "append"]);
        let name = names.into_iter().find(|it| it.eq_ignore_ascii_case(f))?;
        match rest {
            [key, value] => Some((name, key, value)),
            [key] if name.starts_with('r') => Some((name, key, &Value::Nil)),
            _ => None,
        }
    })
}

impl Transaction {
    fn read_keys(&self) -> impl Iterator<Item = &Value> {
        let reads = self.0.iter().filter(|(_, step)| *step == Step::Read);
        reads.map(|(key, _)| key)
    }
}

impl Model for MultiRegister {
    type Op = Transaction;
    type Response = Vec<Seen>;

    fn apply(&mut self, transaction: &Transaction) -> Vec<Seen> {
        let mut seen = Vec::new();
        for (key, step) in &transaction.0 {
            let held = self.written.get(key).map(|held| &held.value);
            match (step, held) {
                (Step::Read, Some(held)) => seen.push(Seen::Value(held.clone())),
                (Step::Read, None) => seen.push(Seen::First(self.first(key).clone())),
                (Step::Write(value), _) => self.set(key, value.clone()),
                (Step::Append(item), _) => {
                    let items = held.unwrap_or(self.first(key)).items().unwrap_or_default();
                    let longer = items.iter().chain([item]).cloned().collect();
                    self.set(key, Value::List(longer));
                }
            }
        }
        seen
    }

    fn accepts(&self, expected: &Vec<Seen>, observed: &Vec<Seen>) -> bool {
        expected.iter().zip(observed).all(|pair| match pair {
            (_, Seen::Anything) => true,
            (Seen::First(first), Seen::Value(seen)) => seen == first || *seen == Value::Nil,
            (expected, seen) => expected == seen,
        })
    }

    fn is_read_only(&self, transaction: &Transaction, _: Option<&Vec<Seen>>) -> bool {
        transaction.0.iter().all(|(_, step)| *step == Step::Read)
    }

    fn partition(&self, transaction: &Transaction) -> Option<u64> {
        let keys = transaction.0.iter().map(|(key, _)| key);
        keys.dedup().exactly_one().ok().map(hash)
    }

    fn outline(&self, calls: &[(&Transaction, Option<&Vec<Seen>>)]) -> Option<Outline> {
        let is_first = self.written.is_empty();
        is_first.then(|| self.lists(calls).unwrap_or_else(|| self.cells(calls)))
    }
}

impl FileModel for MultiRegister {
    fn functions(&self) -> String {
        "txn".into()
    }

    /// Jepsen's workloads also call a transaction `read` or `write`, so its shape decides. One that
    /// only reads may not say what until it returns.
    fn invocation(&self, call: Call) -> Result<Option<Transaction>, String> {
        let (argument, is_read) = (call.argument(), call.name() == "read");
        let transaction = match argument {
            Value::Nil if is_read && call.outcome() != Outcome::Ok => {
                self.parse(&Value::List([].into()))
            }
            Value::Nil => self
                .parse(call.result())
                .filter(|it| it.0.0.len() == it.1.len()),
            _ => self.parse(argument),
        };
        if transaction.is_none() && matches!(call.name(), "txn" | "transaction") {
            let wanted = "a list of [r key value], [w key value] and [append key item]";
            return Err(argument.is_not(wanted));
        }
        Ok(transaction.map(|(transaction, _)| transaction))
    }

    fn response(&self, invoked: &Transaction, call: Call) -> Result<Vec<Seen>, Unfit> {
        call.took_effect()?;
        if invoked.read_keys().next().is_none() && call.is_acknowledged() {
            return Ok(Vec::new());
        }
        match self.parse(call.observed()?) {
            Some((completed, seen)) if completed == *invoked => Ok(seen),
            _ => call.is_not("the invocation's list with its reads filled in"),
        }
    }

    fn expect(&mut self, calls: Expected<Self>) {
        let mut reads: FxHashMap<Value, Vec<Value>> = FxHashMap::default();
        for (transaction, seen) in calls {
            for (key, seen) in transaction.read_keys().zip(seen.into_iter().flatten()) {
                let values = reads.entry(key.clone()).or_default();
                values.extend(seen.value().cloned());
            }
        }
        reads.values_mut().for_each(|reads| reads.sort_unstable());
        Arc::make_mut(&mut self.setting).reads = Some(reads);
    }

    fn note(&self) -> Option<String> {
        let note = "a `read` of nil matches anything, as in Knossos, and an `r` of nil does not";
        self.setting.has_wildcards.then(|| note.to_owned())
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        for (key, held) in &self.written {
            write!(out, "{key} = {}, ", held.value)?;
        }
        let others = ["others", "all"][usize::from(self.written.is_empty())];
        match self.setting.own.is_empty() {
            true => write!(out, "{others} = {}", self.setting.common),
            false => write!(out, "{others} as at first"),
        }
    }

    fn op_words(&self, transaction: &Transaction) -> String {
        let mut steps = transaction.0.iter().map(|(key, step)| match step {
            Step::Read => format!("[read {key}]"),
            Step::Write(value) => format!("[write {key} {value}]"),
            Step::Append(item) => format!("[append {key} {item}]"),
        });
        format!("txn({})", steps.join(" "))
    }

    fn response_words(&self, seen: &Vec<Seen>) -> String {
        let mut values = seen.iter().map(|seen| seen.value().unwrap_or(&Value::Nil));
        match seen[..] {
            [] => "ok".into(),
            _ => format!("[{}]", values.join(" ")),
        }
    }

    fn keys(&self, Transaction(steps): &Transaction) -> Vec<String> {
        steps.iter().map(|(key, _)| key.plain().into()).collect()
    }
}
