//! The `multi-register` model: transactions on registers and on lists.

mod outline;

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rpds::RedBlackTreeMapSync;
use rustc_hash::FxHashMap;

use super::{FileModel, hash};
use crate::calls::{Call, Outcome, Unfit, View};
use crate::doubt::Doubt;
use crate::value::{Value, sequence};
use augtree_checker::Model;
use augtree_checker::outline::Outline;

/// Registers that transactions read, write and append to.
#[derive(Clone, Debug)]
pub(crate) struct MultiRegister {
    written: RedBlackTreeMapSync<Value, Held>,
    /// The sum of the hashes of `written`'s entries.
    digest: u64,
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

impl PartialEq for Held {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl PartialEq for MultiRegister {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest && self.written == other.written
    }
}

impl Eq for MultiRegister {}

impl Hash for MultiRegister {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl MultiRegister {
    /// Every register holds `initial`, or its own value if that is a map. Without it they hold 0,
    /// or an empty list if the calls of `view` append, or only ever find lists.
    pub fn new(initial: Option<&Value>, nil_reads_match: bool, view: &View) -> Self {
        let (mut appends, mut writes, mut finds_lists, mut nil_read) = (false, false, false, None);
        for call in view.calls() {
            for step in call.argument().items().unwrap_or_default() {
                let name = step.items().and_then(|step| step_name(step.first()?));
                appends |= name == Some("append");
                writes |= matches!(name, Some("w" | "write"));
            }
            for step in call
                .observed()
                .ok()
                .and_then(Value::items)
                .unwrap_or_default()
            {
                if let Some([f, _, seen]) = step.items() {
                    finds_lists |= seen.items().is_some();
                    nil_read = nil_read
                        .or((seen.is_nil() && step_name(f) == Some("read")).then_some(call));
                }
            }
        }
        let has_lists = appends || (finds_lists && !writes);
        // Knossos has neither lists nor a first value of nil, and its files are EDN.
        let may_be_knossos = !has_lists && initial != Some(&Value::Nil);
        let has_wildcards = may_be_knossos && !nil_reads_match && nil_read.is_some_and(|call| {
            let cause = "has a `read` of nil, which says either that the key was never written or, as in Knossos, nothing";
            view.file.is_edn || call.doubts(Doubt::Wildcard, cause, "--initial nil or --nil-reads-match")
        });
        let usual = if has_lists {
            Value::List([].into())
        } else {
            Value::Int(0)
        };
        let own = initial.and_then(Value::entries).unwrap_or_default().iter();
        let setting = Setting {
            own: own
                .map(|(key, value)| (key.plain().into_owned(), value.clone()))
                .collect(),
            common: initial
                .filter(|initial| initial.entries().is_none())
                .map_or(usual, Value::clone),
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
        if own.is_empty() {
            common
        } else {
            own.get(&*key.plain()).unwrap_or(common)
        }
    }

    fn set(&mut self, key: &Value, value: Value) {
        let lost = self.setting.reads.as_ref().is_some_and(|reads| {
            let reads = reads.get(key).map_or(&[][..], Vec::as_slice);
            match (
                &value,
                reads.get(reads.partition_point(|read| *read < value)),
            ) {
                (Value::List(items), Some(Value::List(read))) => !read.starts_with(items),
                (Value::List(_), _) => true,
                // An append makes a new list of anything else, which may then be read.
                (_, next) => !self.setting.appends && next != Some(&value),
            }
        });
        let held = Held { value, lost };
        let [old, new] = [self.written.get(key), Some(&held)]
            .map(|held| held.map_or(0, |held| mixed((key, held.identity()))));
        self.digest = self.digest.wrapping_sub(old).wrapping_add(new);
        self.written.insert_mut(key.clone(), held);
    }

    /// A transaction, and what stands in its reads.
    fn parse(&self, value: &Value) -> Option<(Transaction, Vec<Seen>)> {
        let (mut steps, mut seen) = (Vec::new(), Vec::new());
        for step in value.items()? {
            let (f, key, value) = match step.items()? {
                [f, key, value] => (step_name(f)?, key, value),
                [f, key] if matches!(step_name(f)?, "read" | "r") => {
                    (step_name(f)?, key, &Value::Nil)
                }
                _ => return None,
            };
            let step = match f {
                "read" | "r" => {
                    let is_blank = *value == Value::Nil
                        && ((f == "read" && self.setting.has_wildcards)
                            || self.setting.nil_reads_match);
                    seen.push(if is_blank {
                        Seen::Anything
                    } else {
                        Seen::Value(value.clone())
                    });
                    Step::Read
                }
                "write" | "w" => Step::Write(value.clone()),
                "append" => Step::Append(value.clone()),
                _ => return None,
            };
            steps.push((key.clone(), step));
        }
        Some((Transaction(steps), seen))
    }
}

/// The name of a step, whatever its letter case.
fn step_name(f: &Value) -> Option<&'static str> {
    let name = f.name()?;
    ["r", "w", "read", "write", "append"]
        .into_iter()
        .find(|known| known.eq_ignore_ascii_case(name))
}

/// A hash that can be summed: those of similar entries do not cancel.
fn mixed(entry: impl Hash) -> u64 {
    let mut hasher = std::hash::DefaultHasher::new();
    entry.hash(&mut hasher);
    hasher.finish()
}

impl Transaction {
    fn read_keys(&self) -> impl Iterator<Item = &Value> {
        self.0
            .iter()
            .filter(|(_, step)| *step == Step::Read)
            .map(|(key, _)| key)
    }
}

impl Model for MultiRegister {
    type Op = Transaction;
    type Response = Vec<Seen>;

    fn apply(&mut self, transaction: &Transaction) -> Vec<Seen> {
        let mut seen = Vec::new();
        for (key, step) in &transaction.0 {
            let held = self.written.get(key).map(|held| &held.value);
            match step {
                Step::Read => seen.push(
                    held.cloned()
                        .map_or_else(|| Seen::First(self.first(key).clone()), Seen::Value),
                ),
                Step::Write(value) => self.set(key, value.clone()),
                Step::Append(item) => {
                    let items = held.unwrap_or(self.first(key)).items().unwrap_or_default();
                    self.set(
                        key,
                        Value::List(items.iter().chain([item]).cloned().collect()),
                    );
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
        let ((first, _), rest) = transaction.0.split_first()?;
        rest.iter()
            .all(|(key, _)| key == first)
            .then(|| hash(first))
    }

    fn outline(&self, calls: &[(&Transaction, Option<&Vec<Seen>>)]) -> Option<Outline> {
        self.written
            .is_empty()
            .then(|| self.lists(calls).unwrap_or_else(|| self.cells(calls)))
    }
}

impl FileModel for MultiRegister {
    fn functions(&self) -> String {
        "txn".into()
    }

    /// Jepsen's workloads also call a transaction `read` or `write`, so its shape decides. One that
    /// only reads may not say what until it returns.
    fn invocation(&self, call: Call) -> Result<Option<Transaction>, String> {
        let only_reads =
            |(transaction, seen): &(Transaction, Vec<Seen>)| transaction.0.len() == seen.len();
        let transaction = match call.argument() {
            Value::Nil if call.name() == "read" && call.outcome() != Outcome::Ok => {
                Some((Transaction(Vec::new()), Vec::new()))
            }
            Value::Nil => self.parse(call.result()).filter(only_reads),
            argument => self.parse(argument),
        };
        match transaction {
            None if matches!(call.name(), "txn" | "transaction") => Err(call
                .argument()
                .is_not("a list of [r key value], [w key value] and [append key item]")),
            found => Ok(found.map(|(transaction, _)| transaction)),
        }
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

    fn expecting<'a>(
        &self,
        calls: impl Iterator<Item = (&'a Transaction, Option<&'a Vec<Seen>>)>,
    ) -> Self {
        let mut reads: FxHashMap<Value, Vec<Value>> = FxHashMap::default();
        for (transaction, seen) in calls {
            for (key, seen) in transaction.read_keys().zip(seen.into_iter().flatten()) {
                if let Some(value) = seen.value() {
                    reads.entry(key.clone()).or_default().push(value.clone());
                }
            }
        }
        reads.values_mut().for_each(|reads| reads.sort_unstable());
        let setting = Setting {
            reads: Some(reads),
            ..Setting::clone(&self.setting)
        };
        Self {
            setting: Arc::new(setting),
            ..self.clone()
        }
    }

    fn note(&self) -> Option<String> {
        self.setting.has_wildcards.then(|| {
            "a `read` of nil matches anything, as in Knossos, and an `r` of nil does not".to_owned()
        })
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| {
            for (key, held) in &self.written {
                write!(f, "{key} = {}, ", held.value)?;
            }
            let others = if self.written.is_empty() {
                "all"
            } else {
                "others"
            };
            if self.setting.own.is_empty() {
                write!(f, "{others} = {}", self.setting.common)
            } else {
                write!(f, "{others} as at first")
            }
        })
    }

    fn op_words(&self, transaction: &Transaction) -> impl Display {
        fmt::from_fn(|f| {
            let steps = transaction.0.iter().map(|(key, step)| {
                fmt::from_fn(move |f| match step {
                    Step::Read => write!(f, "[read {key}]"),
                    Step::Write(value) => write!(f, "[write {key} {value}]"),
                    Step::Append(item) => write!(f, "[append {key} {item}]"),
                })
            });
            sequence(f, "txn(", steps, ")")
        })
    }

    fn response_words(&self, seen: &Vec<Seen>) -> impl Display {
        fmt::from_fn(|f| {
            let values = seen.iter().map(|seen| seen.value().unwrap_or(&Value::Nil));
            if seen.is_empty() {
                f.write_str("ok")
            } else {
                sequence(f, "[", values, "]")
            }
        })
    }

    fn keys(&self, transaction: &Transaction) -> Vec<String> {
        transaction
            .0
            .iter()
            .map(|(key, _)| key.plain().into_owned())
            .collect()
    }
}
