//! The `set`, `map` and `multiset` models in files.

use augtree_model::{Collection, Kind, Op, Response};

use super::{Arguments, FileModel};
use crate::file::value::Value;

const KEY: &str = "a 64-bit signed integer";

fn key(value: &Value) -> Result<i64, String> {
    match value {
        Value::Int(key) => Ok(*key),
        _ => Err(value.is_not(KEY)),
    }
}

fn count(value: &Value) -> Result<usize, String> {
    let count = key(value)
        .ok()
        .and_then(|count| usize::try_from(count).ok());
    count.ok_or_else(|| value.is_not("an integer from 0 to 2^63 - 1"))
}

/// A map's value. A number stands for its digits.
fn text(value: &Value) -> Result<String, String> {
    match value {
        Value::Text(text) | Value::Word(text) | Value::Number(text) => Ok(text.to_string()),
        Value::Int(number) => Ok(number.to_string()),
        _ => Err(value.is_not("a string or a number")),
    }
}

fn optional<T>(value: &Value, read: fn(&Value) -> Result<T, String>) -> Result<Option<T>, String> {
    (*value != Value::Nil).then(|| read(value)).transpose()
}

fn range(value: &Value) -> Result<(i64, i64), String> {
    match value.items() {
        Some([low, high]) => Ok((key(low)?, key(high)?)),
        _ => Err(value.is_not("a pair [low high]")),
    }
}

fn entry(value: &Value) -> Result<(i64, String), String> {
    match value.items() {
        Some([first, second]) => Ok((key(first)?, text(second)?)),
        _ => Err(value.is_not("a pair [key value]")),
    }
}

fn list<T>(value: &Value, read: fn(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    match value {
        Value::List(items) | Value::Set(items) => items.iter().map(read).collect(),
        _ => Err(value.is_not("a list")),
    }
}

impl FileModel for Collection {
    const HAS_KEYS: bool = true;

    fn functions(&self) -> String {
        let own = match self.kind() {
            Kind::Map => "insert_if_absent, append, get, concat, ",
            Kind::Multiset => "count, ",
            _ => "",
        };
        format!(
            "insert, remove, contains, {own}len, is_empty, rank, select, predecessor, successor, \
             first, last, range_count, snapshot"
        )
    }

    fn invocation(&self, f: &str, arguments: Arguments) -> Result<Option<Op>, String> {
        let value = arguments.value;
        // A map's key may have a field of its own.
        let is_map = self.kind() == Kind::Map;
        let field = Some(arguments.key).filter(|key| is_map && **key != Value::Nil);
        let key = || key(field.unwrap_or(value));
        let entry = |op: fn(i64, String) -> Op| match field {
            Some(_) => Ok(op(key()?, text(value)?)),
            None => entry(value).map(|(key, value)| op(key, value)),
        };
        let range = |op: fn(i64, i64) -> Op| range(value).map(|(low, high)| op(low, high));
        Ok(Some(match f {
            "insert" | "put" if is_map => entry(Op::Put)?,
            "insert_if_absent" | "insert-if-absent" | "put_if_absent" if is_map => {
                entry(Op::PutIfAbsent)?
            }
            "append" if is_map => entry(Op::Append)?,
            "get" if is_map => Op::Get(key()?),
            "concat" if is_map => range(Op::Concat)?,
            "contains_key" | "contains-key" if is_map => Op::Contains(key()?),
            "count" if self.kind() == Kind::Multiset => Op::Count(key()?),
            "insert" => Op::Insert(key()?),
            "remove" => Op::Remove(key()?),
            "contains" => Op::Contains(key()?),
            "len" => Op::Len,
            "is_empty" | "is-empty" => Op::IsEmpty,
            "rank" => Op::Rank(key()?),
            "select" => Op::Select(count(value)?),
            "predecessor" => Op::Predecessor(key()?),
            "successor" => Op::Successor(key()?),
            "first" => Op::First,
            "last" => Op::Last,
            "range_count" | "range-count" => range(Op::RangeCount)?,
            "snapshot" => Op::Snapshot,
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &Op, Arguments { value, .. }: Arguments) -> Result<Response, String> {
        // An operation gives the same sort of response in every state.
        Ok(match (Collection::new(self.kind()).apply(op), value) {
            (Response::Bool(_), Value::Bool(answer)) => Response::Bool(*answer),
            (Response::Bool(_), _) => return Err(value.is_not("true or false")),
            (Response::Count(_), _) => Response::Count(count(value)?),
            (Response::Key(_), _) => Response::Key(optional(value, key)?),
            (Response::Value(_), _) => Response::Value(optional(value, text)?),
            (Response::Text(_), _) => Response::Text(text(value)?),
            (Response::Keys(_), _) => Response::Keys(list(value, key)?),
            (Response::Entries(_), _) => Response::Entries(list(value, entry)?),
            (_, Value::Bool(false)) => return Err(value.is_not("nil, as it cannot be refused")),
            (nothing, _) => nothing,
        })
    }
}
