//! From a file's values to a collection's operations and responses.

use std::iter::zip;

use augtree_model::{Collection, Kind, Op, Response, Write};

use super::{Answer, Contents, MOST_LISTED};
use crate::calls::{Call, Unfit};
use crate::error::shown;
use crate::names::Word;
use crate::value::{Value, folded};

/// An error completes "the argument of `f` …" or "the result of `f` …".
type Read<T> = Result<T, String>;

/// The functions whose first argument is a key, which may be any value.
const KEYED: [&str; 6] = ["add", "remove", "delete", "contains", "containskey", "get"];
/// More of those, which in a map also take a value.
const VALUED: [&str; 7] = [
    "insert",
    "put",
    "blindput",
    "getandput",
    "insertifabsent",
    "putifabsent",
    "append",
];

fn has_key(f: &str) -> bool {
    KEYED.contains(&f) || VALUED.contains(&f) || f == "count"
}

/// Whether the call has an element in its `value`, so that its `key` can only name a set.
pub(super) fn names_its_set(call: Call) -> bool {
    let (key, value) = (call.told.key, call.argument());
    let is_element = !value.is_zero() && value != key && value.boolean().is_none();
    !key.is_nil() && is_element && has_key(call.name())
}

/// The key of a call of one key, or those that a listing of everything returned.
pub(super) fn keys<'a>(
    model: &Contents,
    call: Call<'a>,
) -> impl Iterator<Item = &'a Value> + use<'a> {
    let (kind, key, f) = (model.kind(), model.key_field(call), call.name());
    let (values, are_entries) = match (f, key) {
        (_, Some(key)) => (std::slice::from_ref(key), false),
        ("read" | "snapshot", _) => {
            let listed = call.observed().ok().and_then(Value::members);
            (listed.unwrap_or_default(), true)
        }
        _ if call.argument().is_nil() || !has_key(f) => (&[][..], false),
        _ => (std::slice::from_ref(call.argument()), VALUED.contains(&f)),
    };
    values.iter().filter_map(move |value| match kind {
        Kind::Map if are_entries => value.items()?.first(),
        _ => Some(value),
    })
}

fn string(value: &Value) -> Read<String> {
    value.text().map(|text| text.to_string())
}

fn optional<T>(value: &Value, read: impl Fn(&Value) -> Read<T>) -> Read<Option<T>> {
    (!value.is_nil()).then(|| read(value)).transpose()
}

fn list<T>(value: &Value, read: impl Fn(&Value) -> Read<T>) -> Read<Vec<T>> {
    let members = value.members().ok_or_else(|| value.is_not("a list"))?;
    members.iter().map(read).collect()
}

impl Contents {
    /// The call's `key` field, if that is its key.
    pub(super) fn key_field<'a>(&self, call: Call<'a>) -> Option<&'a Value> {
        Some(call.told.key).filter(|key| !key.is_nil() && !self.is_named && has_key(call.name()))
    }

    fn key(&self, value: &Value) -> Read<i64> {
        match self.names.as_ref().map(|names| names.binary_search(value)) {
            Some(Ok(index)) => Ok(index as i64),
            Some(Err(_)) => Err(value.is_not("a key")),
            None => value.integer(),
        }
    }

    fn entry(&self, value: &Value) -> Read<(i64, String)> {
        let (key, value) = value.pair("[key value]")?;
        Ok((self.key(key)?, string(value)?))
    }

    /// The operation `f`, if this kind of collection has it.
    pub(super) fn op(&self, f: &str, field: Option<&Value>, value: &Value) -> Read<Option<Op>> {
        let is_map = self.kind() == Kind::Map;
        let key = || self.key(field.unwrap_or(value));
        let entry = |op: fn(i64, String) -> Op| match field {
            Some(_) => Ok(op(key()?, string(value)?)),
            None => self.entry(value).map(|(key, value)| op(key, value)),
        };
        let query = |op| match value.items() {
            Some([_, Value::Nil]) => Err(value.is_not("nil")),
            _ => Ok(op),
        };
        let mut names = self.names.as_deref().unwrap_or_default().iter();
        let op = match f {
            "insert" | "put" | "getandput" | "blindput" if is_map => entry(Op::Put)?,
            "insertifabsent" | "putifabsent" if is_map => entry(Op::PutIfAbsent)?,
            "append" if is_map => entry(Op::Append)?,
            "get" if is_map => Op::Get(key()?),
            "containskey" if is_map => Op::Contains(key()?),
            "count" if self.kind() == Kind::Multiset => Op::Count(key()?),
            "insert" | "add" if !is_map => Op::Insert(key()?),
            "remove" | "delete" => Op::Remove(key()?),
            "contains" => Op::Contains(key()?),
            "len" | "size" => query(Op::Len)?,
            "isempty" => query(Op::IsEmpty)?,
            "clear" => query(Op::Clear)?,
            "read" if !is_map => query(Op::Snapshot)?,
            "snapshot" => query(Op::Snapshot)?,
            _ => match self.ordered(f, value)? {
                None => return Ok(None),
                Some(op) if self.names.is_none() => op,
                Some(_) => {
                    let cause = names.find_map(|it| it.integer().err()).unwrap_or_default();
                    return Err(format!("needs an order: each key {cause}"));
                }
            },
        };
        if self.is_huge && matches!(op, Op::Snapshot | Op::Range(..)) {
            let limit = MOST_LISTED;
            return Err(format!("could list more copies than the limit of {limit}"));
        }
        Ok(Some(op))
    }

    /// The operations that need keys to be integers.
    fn ordered(&self, f: &str, value: &Value) -> Read<Option<Op>> {
        let range = |op: fn(i64, i64) -> Op| {
            let (low, high) = value.pair("[low high]")?;
            Ok::<_, String>(op(low.integer()?, high.integer()?))
        };
        let copies = |op: fn(i64, usize) -> Op| {
            let (key, copies) = value.pair("[key copies]")?;
            Ok::<_, String>(op(key.integer()?, copies.count()?))
        };
        Ok(Some(match f {
            "insertn" if self.kind() == Kind::Multiset => copies(Op::InsertN)?,
            "removen" if self.kind() == Kind::Multiset => copies(Op::RemoveN)?,
            "rank" => Op::Rank(value.integer()?),
            "select" => Op::Select(value.count()?),
            "predecessor" => Op::Predecessor(value.integer()?),
            "successor" => Op::Successor(value.integer()?),
            "first" => Op::First,
            "last" => Op::Last,
            "rangecount" => range(Op::RangeCount)?,
            "range" => range(Op::Range)?,
            "concat" if self.kind() == Kind::Map => range(Op::Concat)?,
            "popfirst" => Op::PopFirst,
            "poplast" => Op::PopLast,
            "popfirstif" => Op::PopFirstIf(value.integer()?),
            "poplastif" => Op::PopLastIf(value.integer()?),
            "removerange" => range(Op::RemoveRange)?,
            "apply" => Op::Apply(list(value, |write| self.write(write))?),
            "transaction" => Op::Transaction(list(value, |step| self.step(step))?),
            _ => return Ok(None),
        }))
    }

    fn write(&self, write: &Value) -> Read<(i64, Write)> {
        let (key, value) = write.pair("[key value]")?;
        let write = match (self.kind(), value) {
            (Kind::Map, _) => Write::Value(optional(value, string)?),
            (Kind::Multiset, _) => Write::Copies(value.count()?),
            (_, Value::Bool(present)) => Write::Present(*present),
            _ => return Err(value.is_not("true or false")),
        };
        Ok((key.integer()?, write))
    }

    /// A step of a transaction: `[f]`, `[f argument]`, or a map of `f` and `value`.
    fn step(&self, step: &Value) -> Read<Op> {
        let (f, value) = match step.items() {
            Some([f]) => (Some(f), None),
            Some([f, value]) => (Some(f), Some(value)),
            _ => (step.field(&["f"]), step.field(&["value"])),
        };
        let f = folded(f.and_then(Value::name).unwrap_or_default());
        let value = value.unwrap_or(&Value::Nil);
        let op = if f == "require" {
            let (step, result) = value.pair("[step result]")?;
            let step = self.step(step)?;
            let result = self.step_result(&step, result)?;
            Some(Op::Require(Box::new(step), Box::new(result)))
        } else {
            self.op(&f, None, value)?
        };
        let op = op.filter(|op| self.kind().supports(&Op::Transaction(vec![op.clone()])));
        op.ok_or_else(|| format!("has {}, which is no step [f argument]", shown(step)))
    }

    /// A step's result, bare or as a scenario writes it, such as `{"bool": true}`.
    fn step_result(&self, step: &Op, result: &Value) -> Read<Response> {
        match (step, result.entries()) {
            (Op::Require(step, _), _) => self.step_result(step, result),
            (_, Some([(_, bare)])) => self.result(step, bare),
            _ => self.result(step, result),
        }
    }

    pub(super) fn answer(&self, op: &Op, call: Call) -> Result<Answer, Unfit> {
        let result = call.result();
        let blind_or_not = "--alias {f}=blind_put or --alias {f}=get_and_put";
        // Beside a `key`, the value that a put repeats may also be the one that it found.
        let is_plain = || {
            let cause = "is always its value: there is none, or it finds what it writes";
            let is_blind = || call.file.schema.is_jepsens || call.doubts(cause, blind_or_not);
            call.key.is_nil() || (call.only_echoes() && call.name() != "getandput" && is_blind())
        };
        let says_nothing = || call.verdict().is_none() && !call.returns_bits();
        let is_status = || call.is_acknowledged() || call.is_settled().is_err();
        let is_bare = || call.is_acknowledged() || result.flag() == Some(false);
        let is_done = || {
            call.result_word().is_some_and(|it| it != Word::Missing)
                || (result.flag() == Some(true) && !result.is_bit())
        };
        let is_told = || match self.kind() {
            Kind::Map => call.is_in_value() && !call.key.is_nil() && !call.argument().is_zero(),
            kind => kind == Kind::Set && call.has_answer(),
        };
        // A table cannot tell an insertion that returns nothing from one that always returns nil.
        let is_nil = || {
            let cause = "is always empty: there is none, or it never finds a value";
            match call.name() {
                "put" if call.file.schema.is_empty_cell(result) => false,
                "insert" | "put" => call.has_result_cell() && call.doubts(cause, blind_or_not),
                name => name == "getandput",
            }
        };
        let may_be_blind = || match (self.kind(), call.name()) {
            (Kind::Map, "delete") => !(result.is_nil() && call.f.has_plain),
            (Kind::Map, "remove") if call.has_no_field() && !call.f.has_results => {
                let cause = "is never given: there is none, or it never finds a value";
                call.f.has_noes || call.doubts(cause, "--alias {f}=delete, or write null")
            }
            (Kind::Map, "remove") => call
                .result_word()
                .is_some_and(|it| !it.is_success() || call.only_says_words()),
            (_, name) => matches!(name, "add" | "delete"),
        };
        let is_zero = || {
            call.omits_zero()
                && (call.f.has_results || !op.is_update())
                && matches!(self.sort_of(op), Response::Count(_))
        };
        let was_present = || call.was_present(matches!(op, Op::PutIfAbsent(..)));
        let mut response = match (op, call.name()) {
            (Op::Transaction(steps), _) => self.outcome(steps, result)?,
            _ if says_nothing() && is_status() && may_be_blind() && !is_told() => {
                // Beside removals that answer "not found", one that says no more found its key.
                let has_found = matches!(op, Op::Remove(_)) && call.f.has_noes;
                return call
                    .is_settled()
                    .map(|()| has_found.then_some(Response::Bool(true)));
            }
            (Op::Remove(_), _) if self.kind() == Kind::Map && is_told() => {
                self.result(op, call.observed()?)?
            }
            (Op::Remove(_), _) if let Some(was) = call.verdict().filter(|_| is_bare()) => {
                Response::Bool(was)
            }
            (Op::Put(..) | Op::PutIfAbsent(..), _) if let Some(was) = was_present() => match was {
                true => Response::Bool(true),
                false => Response::Value(None),
            },
            (_, "blindput") => return call.done().map(|()| None),
            (Op::Put(..), _) if call.is_echo() && is_plain() => return Ok(None),
            (Op::Put(..), "put") if is_done() => return call.done().map(|()| None),
            (Op::Put(..), _) if call.has_no_result() && !is_nil() => {
                call.took_effect()?;
                return call.returned().map(|_| None);
            }
            (Op::Snapshot, "read") if call.observed()?.is_nil() => Response::Keys(Vec::new()),
            _ if is_zero() && call.observed()?.is_nil() => Response::Count(0),
            (Op::Snapshot | Op::Len, _) => self.result(op, call.observed()?)?,
            (Op::First | Op::Last | Op::PopFirst | Op::PopLast, _) if call.has_no_result() => {
                self.result(op, call.observed()?)?
            }
            // Go leaves out an empty string.
            (Op::Get(_), _) if call.found() == Some(true) && call.observed()?.is_nil() => {
                Response::Value(Some(String::new()))
            }
            (Op::Get(_), _) if !call.key.is_nil() => self.result(op, call.item()?)?,
            _ => match self.sort_of(op) {
                Response::Bool(_) => Response::Bool(call.answer()?),
                Response::Unit | Response::Overflow if result.name() != Some("overflow") => {
                    call.done().map(|()| Response::Unit)?
                }
                _ => self.result(op, call.returned()?)?,
            },
        };
        // Only a snapshot of integers is in order.
        match &mut response {
            Response::Keys(keys) if call.name() == "read" || self.names.is_some() => keys.sort(),
            Response::Entries(entries) if self.names.is_some() => entries.sort(),
            _ => {}
        }
        Ok(Some(response))
    }

    /// A transaction's results: a list, which may stand under `committed` or `aborted`.
    fn outcome(&self, steps: &[Op], value: &Value) -> Read<Response> {
        let is_aborted = value.field(&["aborted"]).is_some();
        let results = value.field(&["aborted", "committed"]).unwrap_or(value);
        let fits =
            |it: &&[Value]| it.len() == steps.len() || (is_aborted && it.len() < steps.len());
        let wrong = || value.is_not("a list with a result for each step, or {aborted [results]}");
        let results = results.items().filter(fits).ok_or_else(wrong)?;
        let responses = zip(steps, results).map(|(step, result)| self.step_result(step, result));
        let responses = responses.collect::<Read<_>>()?;
        Ok([Response::Committed, Response::Aborted][usize::from(is_aborted)](responses))
    }

    /// An operation gives the same sort of response in every state.
    fn sort_of(&self, op: &Op) -> Response {
        Collection::new(self.kind()).apply(op)
    }

    fn result(&self, op: &Op, value: &Value) -> Read<Response> {
        Ok(match (self.sort_of(op), value) {
            (Response::Bool(_), Value::Bool(answer)) => Response::Bool(*answer),
            (Response::Bool(_), _) => return Err(value.is_not("true or false")),
            (Response::Count(_), _) => Response::Count(value.count()?),
            (Response::Key(_), _) => Response::Key(optional(value, Value::integer)?),
            (Response::Value(_), _) => Response::Value(optional(value, string)?),
            (Response::Text(_), _) => Response::Text(string(value)?),
            (Response::Keys(_), _) => Response::Keys(list(value, |key| self.key(key))?),
            (Response::Entry(_), _) => Response::Entry(optional(value, |entry| self.entry(entry))?),
            (Response::Entries(_), _) => Response::Entries(list(value, |entry| self.entry(entry))?),
            _ if value.name() == Some("overflow") => Response::Overflow,
            _ if matches!(&*value.plain(), "nil" | "true" | "ok" | "unit") => Response::Unit,
            _ => return Err(value.is_not("nil")),
        })
    }
}
