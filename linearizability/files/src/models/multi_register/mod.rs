//! The `multi-register` model: transactions on registers and on lists.

mod outline;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::Outline;
use augtree_checker::report::Wording;
use derive_where::derive_where;
use itertools::Itertools;
use rpds::RedBlackTreeMapSync;
use rustc_hash::FxHashMap;

use super::cell::{Cell, Seen, Step};
use super::keyed::{FileModel, Made, hash};
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::ReadError;
use crate::value::Value;

/// Registers that transactions read, write and append to.
#[derive(Clone, Debug, Default)]
#[derive_where(PartialEq, Eq, Hash)]
pub(super) struct MultiRegister {
    /// The sum of the hashes of `written`'s entries.
    digest: u64,
    #[derive_where(skip(Hash))]
    written: RedBlackTreeMapSync<Value, Cell>,
    #[derive_where(skip)]
    unwritten: Arc<Unwritten>,
}

#[derive(Clone, Debug, Default)]
struct Unwritten {
    /// The first values of some keys, by their bare names, and that of all others.
    own: FxHashMap<String, Value>,
    common: Value,
    /// The first cell of each key of the history, which knows what is read of it.
    cells: FxHashMap<Value, Cell>,
}

/// Steps that happen at once and in order, each with its key.
pub(super) type Transaction = Vec<(Value, Step)>;

fn read_keys(transaction: &Transaction) -> impl Iterator<Item = &Value> {
    let reads = transaction.iter().filter(|(_, step)| *step == Step::Read);
    reads.map(|(key, _)| key)
}

impl MultiRegister {
    /// Every register holds `initial`, or its own value if that is a map, and otherwise `usual`.
    pub fn new(initial: Option<&Value>, usual: Value) -> Self {
        let (mut new, own) = (Self::default(), initial.and_then(Value::entries));
        let first = Arc::make_mut(&mut new.unwritten);
        first.common = initial.filter(|_| own.is_none()).cloned().unwrap_or(usual);
        let own = own.unwrap_or_default().iter();
        first.own = own.map(|it| (it.0.plain().into(), it.1.clone())).collect();
        new
    }

    fn first(&self, key: &Value) -> &Value {
        let Unwritten { own, common, .. } = &*self.unwritten;
        let own = (!own.is_empty()).then(|| own.get(&*key.plain()));
        own.flatten().unwrap_or(common)
    }
}

impl Model for MultiRegister {
    type Op = Transaction;
    /// What its reads saw.
    type Response = Vec<Seen>;

    fn apply(&mut self, transaction: &Transaction) -> Vec<Seen> {
        let mut seen = Vec::new();
        for (key, step) in transaction {
            let old = self.written.get(key);
            let cell = old.or_else(|| self.unwritten.cells.get(key)).cloned();
            let mut cell = cell.unwrap_or_else(|| Cell::new(None, self.first(key).clone()));
            if *step == Step::Read {
                seen.push(cell.read());
                continue;
            }
            cell.take(step);
            // Unlike those of `hash`, these can be summed: those of similar entries do not cancel.
            let mixed = |it: &Cell| BuildHasherDefault::<DefaultHasher>::new().hash_one((key, it));
            let change = mixed(&cell).wrapping_sub(old.map_or(0, mixed));
            self.digest = self.digest.wrapping_add(change);
            self.written.insert_mut(key.clone(), cell);
        }
        seen
    }

    fn accepts(&self, expected: &Vec<Seen>, observed: &Vec<Seen>) -> bool {
        expected.iter().zip(observed).all(|it| it.0.matches(it.1))
    }

    fn is_read_only(&self, transaction: &Transaction, _: Option<&Vec<Seen>>) -> bool {
        transaction.iter().all(|(_, step)| *step == Step::Read)
    }

    fn partition(&self, transaction: &Transaction) -> Option<u64> {
        let keys = transaction.iter().map(|(key, _)| key);
        keys.dedup().exactly_one().ok().map(hash)
    }

    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let is_first = self.written.is_empty();
        is_first.then(|| self.lists(calls).unwrap_or_else(|| self.cells(calls)))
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

/// The steps of what a call returned.
fn found(call: Call<'_>) -> impl Iterator<Item = (&'static str, &Value, &Value)> {
    steps(call.observed().unwrap_or(&Value::Nil)).flatten()
}

fn transaction(list: &Value) -> Option<Transaction> {
    let step = |(f, key, value): (_, &Value, &Value)| match f {
        "write" | "w" => (key.clone(), Step::Write(value.clone())),
        "append" => (key.clone(), Step::Append(value.clone())),
        _ => (key.clone(), Step::Read),
    };
    list.items()?;
    steps(list).map(|it| it.map(step)).collect()
}

/// Registers hold 0 at first, or nil if a call finds that, or an empty list if the calls append, or
/// only ever find lists.
pub(super) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let (mut appends, mut writes, mut finds_lists, mut nil_read) = (false, false, false, None);
    let mut finds_nil = false;
    for call in file.calls() {
        for (f, ..) in steps(call.argument()).flatten() {
            appends |= f == "append";
            writes |= f.starts_with('w');
        }
        for (f, _, seen) in found(call) {
            finds_lists |= seen.items().is_some();
            finds_nil |= seen.is_nil() && f == "r" && call.is_ok();
            nil_read = nil_read.or((seen.is_nil() && f == "read").then_some(call));
        }
    }
    let has_lists = appends || (finds_lists && !writes);
    let nil_reads_match = file.options.nil_reads_match;
    // Knossos has neither lists nor a first value of nil, and its files are EDN.
    let may_be_knossos = !has_lists && file.initial != Some(&Value::Nil) && !nil_reads_match;
    let has_wildcards = nil_read.filter(|_| may_be_knossos).is_some_and(|call| {
        let cause = "has a `read` of nil: a key never written or, as in Knossos, anything";
        file.schema.is_edn() || call.doubts(cause, "--initial nil or --nil-reads-match")
    });
    if has_wildcards {
        file.note("a `read` of nil matches anything, as in Knossos, and an `r` of nil does not");
    }
    let seen = |f: &str, value: &Value, is_ok: bool| match value {
        Value::Nil if nil_reads_match || !is_ok || (f == "read" && has_wildcards) => Seen::Anything,
        _ => Seen::Value(value.clone()),
    };
    let response = |invoked: &Transaction, call: Call| {
        call.took_effect()?;
        if read_keys(invoked).next().is_none() && call.is_acknowledged() {
            return Ok(Vec::new());
        } else if transaction(call.observed()?).as_ref() != Some(invoked) {
            return call.is_not("the invocation's list with its reads filled in");
        }
        let reads = found(call).filter(|it| it.0.starts_with('r'));
        Ok(reads
            .map(|(f, _, value)| seen(f, value, call.is_ok()))
            .collect())
    };
    let usual = has_lists.then(|| Value::List([].into()));
    // A key that was never written does not read as nil at one time, and as 0 at another.
    let usual = usual.or((finds_nil && !nil_reads_match).then_some(Value::Nil));
    let model = MultiRegister::new(file.initial, usual.unwrap_or(Value::Int(0)));
    typed(file, model, "txn", invocation, response)
}

/// Jepsen's workloads also call a transaction `read` or `write`, so its shape decides. One that
/// only reads may not say what until it returns.
fn invocation(call: Call) -> Result<Option<Transaction>, String> {
    let transaction = match call.argument() {
        Value::Nil if call.name() == "read" && !call.is_ok() => Some(Vec::new()),
        Value::Nil => transaction(call.result()).filter(|it| read_keys(it).count() == it.len()),
        argument => transaction(argument),
    };
    if transaction.is_none() && matches!(call.name(), "txn" | "transaction") {
        let wanted = "a list of [r key value], [w key value] and [append key item]";
        return Err(call.argument().is_not(wanted));
    }
    Ok(transaction)
}

impl FileModel for MultiRegister {
    const WORDING: Wording<Self> = Wording {
        state: |state, out| {
            for (key, cell) in &state.written {
                write!(out, "{key} = {}, ", cell.value())?;
            }
            let others = ["others", "all"][usize::from(state.written.is_empty())];
            match state.unwritten.own.is_empty() {
                true => write!(out, "{others} = {}", state.unwritten.common),
                false => write!(out, "{others} as at first"),
            }
        },
        op: |_, transaction, out| {
            let steps = transaction.iter().map(|(key, step)| match step {
                Step::Write(value) => format!("[write {key} {value}]"),
                Step::Append(item) => format!("[append {key} {item}]"),
                _ => format!("[read {key}]"),
            });
            write!(out, "txn({})", steps.format(" "))
        },
        response: |_, seen, out| match seen[..] {
            [] => write!(out, "ok"),
            _ => write!(out, "[{}]", seen.iter().format(" ")),
        },
        keys: |_, steps| steps.iter().map(|(key, _)| key.plain().into()).collect(),
    };

    fn expect<'a>(&mut self, calls: &[Made<'a, Self>]) {
        let steps = calls.iter().flat_map(|call| call.0);
        let appends = steps.clone().any(|it| matches!(it.1, Step::Append(_)));
        let seen = |it: &Made<'a, Self>| read_keys(it.0).zip(it.1.into_iter().flatten());
        let mut seen = calls.iter().flat_map(seen).into_group_map();
        let cells = steps.map(|it| &it.0).unique().map(|key| {
            let mut cell = Cell::new(None, self.first(key).clone());
            let reads = seen.remove(key).into_iter().flatten();
            cell.reads_only(reads.filter_map(Seen::value).cloned(), appends);
            (key.clone(), cell)
        });
        Arc::make_mut(&mut self.unwritten).cells = cells.collect();
    }
}
