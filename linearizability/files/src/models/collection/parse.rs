//! From a file's values to a collection's operations and responses.

use augtree_model::{Collection, Kind, Op, Response, Write};

use super::{Answer, Contents, MOST_LISTED};
use crate::calls::{Call, Unfit};
use crate::error::shown;
use crate::value::{Value, folded};

/// The functions whose first argument is a key, which may be any value.
const KEYED: [&str; 12] = [
    "insert",
    "add",
    "put",
    "insertifabsent",
    "putifabsent",
    "append",
    "remove",
    "delete",
    "contains",
    "containskey",
    "get",
    "count",
];

/// The call's `key` field, if that is its key. In a set, the key may be the `value` instead.
pub(super) fn key_field(kind: Kind, call: Call<'_>) -> Option<&Value> {
    let is_argument = kind == Kind::Map
        || call.argument().is_zero()
        || *call.argument() == call.key
        || matches!(call.argument(), Value::Bool(_));
    (call.key != Value::Nil && is_argument && KEYED.contains(&call.name()))
        .then_some(&call.told.key)
}

/// The key of a call of one key, or those that a listing of everything returned.
pub(super) fn keys(kind: Kind, call: Call<'_>) -> Vec<&Value> {
    fn first(entry: &Value) -> Option<&Value> {
        entry.items()?.first()
    }
    let has_value = matches!(
        call.name(),
        "insert" | "put" | "insertifabsent" | "putifabsent" | "append"
    );
    match (call.name(), key_field(kind, call)) {
        (_, Some(key)) => vec![key],
        ("read" | "snapshot", _) => {
            let listed = call
                .observed()
                .ok()
                .and_then(Value::members)
                .unwrap_or_default()
                .iter();
            if kind == Kind::Map {
                listed.filter_map(first).collect()
            } else {
                listed.collect()
            }
        }
        _ if kind == Kind::Map && has_value => Vec::from_iter(first(call.argument())),
        (name, _) if KEYED.contains(&name) && *call.argument() != Value::Nil => {
            vec![call.argument()]
        }
        _ => Vec::new(),
    }
}

fn string(value: &Value) -> Result<String, String> {
    value.text().map(|text| text.to_string())
}

fn optional<T>(
    value: &Value,
    read: impl Fn(&Value) -> Result<T, String>,
) -> Result<Option<T>, String> {
    (*value != Value::Nil).then(|| read(value)).transpose()
}

fn list<T>(value: &Value, read: impl Fn(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    value
        .members()
        .ok_or_else(|| value.is_not("a list"))?
        .iter()
        .map(read)
        .collect()
}

/// The value under `name` in a map.
fn field<'a>(map: &'a Value, name: &str) -> Option<&'a Value> {
    let entry = map
        .entries()?
        .iter()
        .find(|(key, _)| key.name() == Some(name));
    entry.map(|(_, value)| value)
}

impl Contents {
    fn key(&self, value: &Value) -> Result<i64, String> {
        match self.names.as_ref().map(|names| names.binary_search(value)) {
            Some(Ok(index)) => Ok(index as i64),
            Some(Err(_)) => Err(value.is_not("a key")),
            None => value.integer(),
        }
    }

    fn entry(&self, value: &Value) -> Result<(i64, String), String> {
        let (key, value) = value.pair("[key value]")?;
        Ok((self.key(key)?, string(value)?))
    }

    /// The operation `f`, if this kind of collection has it.
    pub(super) fn op(
        &self,
        f: &str,
        field: Option<&Value>,
        value: &Value,
    ) -> Result<Option<Op>, String> {
        let is_map = self.kind() == Kind::Map;
        let key = || self.key(field.unwrap_or(value));
        let entry = |op: fn(i64, String) -> Op| match field {
            Some(_) => Ok(op(key()?, string(value)?)),
            None => self.entry(value).map(|(key, value)| op(key, value)),
        };
        let copies = |op: fn(i64, usize) -> Op| {
            let (key, copies) = value.pair("[key copies]")?;
            Ok::<_, String>(op(self.key(key)?, copies.count()?))
        };
        let query = |op| match value.items() {
            Some([_, Value::Nil]) => Err(value.is_not("nil")),
            _ => Ok(op),
        };
        let op = match f {
            "insert" | "put" if is_map => entry(Op::Put)?,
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
            _ => {
                let ordered = match f {
                    "insertn" if self.kind() == Kind::Multiset => Some(copies(Op::InsertN)?),
                    "removen" if self.kind() == Kind::Multiset => Some(copies(Op::RemoveN)?),
                    _ => self.ordered(f, value)?,
                };
                let named = self
                    .names
                    .iter()
                    .flat_map(|names| names.iter())
                    .find(|name| !matches!(name, Value::Int(_)));
                match (ordered, named) {
                    (None, _) => return Ok(None),
                    (Some(op), None) => op,
                    (_, Some(name)) => {
                        return Err(format!(
                            "needs keys of one order: each {}",
                            name.is_not("a 64-bit signed integer")
                        ));
                    }
                }
            }
        };
        if self.is_huge && matches!(op, Op::Snapshot | Op::Range(..)) {
            return Err(format!(
                "could list more copies than the limit of {MOST_LISTED}"
            ));
        }
        Ok(Some(op))
    }

    /// The operations that need keys to be integers.
    fn ordered(&self, f: &str, value: &Value) -> Result<Option<Op>, String> {
        let range = |op: fn(i64, i64) -> Op| {
            let (low, high) = value.pair("[low high]")?;
            Ok::<_, String>(op(low.integer()?, high.integer()?))
        };
        Ok(Some(match f {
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

    fn write(&self, write: &Value) -> Result<(i64, Write), String> {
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
    fn step(&self, step: &Value) -> Result<Op, String> {
        let (f, value) = match step.items() {
            Some([f]) => (Some(f), None),
            Some([f, value]) => (Some(f), Some(value)),
            _ => (field(step, "f"), field(step, "value")),
        };
        let (f, value) = (
            folded(f.and_then(Value::name).unwrap_or_default()),
            value.unwrap_or(&Value::Nil),
        );
        let op = if f == "require" {
            let (step, result) = value.pair("[step result]")?;
            let step = self.step(step)?;
            Some(Op::Require(
                Box::new(step.clone()),
                Box::new(self.step_result(&step, result)?),
            ))
        } else {
            self.op(&f, None, value)?
        };
        let op = op.filter(|op| self.kind().supports(&Op::Transaction(vec![op.clone()])));
        op.ok_or_else(|| {
            format!(
                "has {}, which is no step [f argument] of a transaction",
                shown(step)
            )
        })
    }

    /// A step's result, bare or as a scenario writes it, such as `{"bool": true}`.
    fn step_result(&self, step: &Op, result: &Value) -> Result<Response, String> {
        match (step, result.entries()) {
            (Op::Require(step, _), _) => self.step_result(step, result),
            (_, Some([(_, bare)])) => self.result(step, bare),
            _ => self.result(step, result),
        }
    }

    pub(super) fn answer(&self, op: &Op, call: Call) -> Result<Answer, Unfit> {
        let says_nothing = || call.verdict().is_none() && !call.returns_bits();
        match (op, call.name()) {
            (Op::Transaction(steps), _) => Ok(Some(self.outcome(steps, call.result())?)),
            (_, "add" | "delete")
                if says_nothing() && (call.is_acknowledged() || call.is_settled().is_err()) =>
            {
                call.is_settled().map(|()| None)
            }
            (Op::Remove(_), _)
                if let Some(was) = call.verdict()
                    && (call.is_acknowledged() || call.result().flag() == Some(false)) =>
            {
                Ok(Some(Response::Bool(was)))
            }
            (Op::Put(..), _)
                if call.is_echo() && (call.key.is_nil() || call.view.file.is_jepsens) =>
            {
                Ok(None)
            }
            (Op::Put(..), "put")
                if call.result_word().is_some()
                    || call.result().flag() == Some(true) && call.result().integer().is_err() =>
            {
                call.done().map(|()| None)
            }
            (Op::Put(..), _) if call.has_no_result() => call
                .took_effect()
                .and_then(|()| call.returned())
                .map(|_| None),
            (Op::Snapshot, "read") if *call.observed()? == Value::Nil => {
                Ok(Some(Response::Keys(Vec::new())))
            }
            _ => {
                let response = match self.sort_of(op) {
                    Response::Bool(_) => Response::Bool(call.answer()?),
                    Response::Unit | Response::Overflow
                        if call.result().name() != Some("overflow") =>
                    {
                        call.done().map(|()| Response::Unit)?
                    }
                    _ if matches!(op, Op::Snapshot | Op::Len)
                        || (matches!(op, Op::Get(_)) && call.key != Value::Nil) =>
                    {
                        self.result(op, call.observed()?)?
                    }
                    _ => self.result(op, call.returned()?)?,
                };
                // Only a snapshot of integers is in order.
                Ok(Some(match response {
                    Response::Keys(keys) if call.name() == "read" || self.names.is_some() => {
                        Response::Keys(sorted(keys))
                    }
                    Response::Entries(entries) if self.names.is_some() => {
                        Response::Entries(sorted(entries))
                    }
                    response => response,
                }))
            }
        }
    }

    /// A transaction's results: a list, which may stand under `committed` or `aborted`.
    fn outcome(&self, steps: &[Op], value: &Value) -> Result<Response, String> {
        let aborted = field(value, "aborted");
        let results = aborted
            .or(field(value, "committed"))
            .unwrap_or(value)
            .items();
        let results = results.filter(|results| {
            results.len() == steps.len() || (aborted.is_some() && results.len() < steps.len())
        });
        let results = results.ok_or_else(|| {
            value.is_not("a list with a result for each step, or {aborted [results]}")
        })?;
        let responses = steps
            .iter()
            .zip(results)
            .map(|(step, result)| self.step_result(step, result));
        let responses = responses.collect::<Result<_, _>>()?;
        Ok(if aborted.is_some() {
            Response::Aborted(responses)
        } else {
            Response::Committed(responses)
        })
    }

    /// An operation gives the same sort of response in every state.
    fn sort_of(&self, op: &Op) -> Response {
        Collection::new(self.kind()).apply(op)
    }

    fn result(&self, op: &Op, value: &Value) -> Result<Response, String> {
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
            _ if matches!(value, Value::Nil | Value::Bool(true))
                || matches!(value.name(), Some("ok" | "unit")) =>
            {
                Response::Unit
            }
            _ => return Err(value.is_not("nil")),
        })
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items
}
