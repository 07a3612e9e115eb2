//! Writes invocations and responses in the models' terms.

use augtree_model::{Kind, Op, Response, Write};

/// A map's values are strings of digits, and its model's are numbers.
fn value(value: Option<&String>) -> &str {
    value.map_or("none", String::as_str)
}

/// A single operation, or a step of a transaction. The model's ranges leave out their end.
fn operation(kind: Kind, op: &Op) -> Result<String, String> {
    Ok(match op {
        Op::Insert(key) => format!("insert {key}"),
        Op::Remove(key) if kind == Kind::Map => format!("put {key} none"),
        Op::Remove(key) => format!("remove {key}"),
        Op::Contains(key) => format!("contains {key}"),
        // The explorer ends each execution with a snapshot, which is replayed for its size.
        Op::Len | Op::Snapshot => "size".to_owned(),
        Op::Rank(key) => format!("rank {key}"),
        Op::Select(rank) => format!("select {rank}"),
        Op::Get(key) => format!("get {key}"),
        Op::Put(key, value) => format!("put {key} {value}"),
        Op::PutIfAbsent(key, value) => format!("put-if-absent {key} {value}"),
        Op::PopFirst => "pop-first".to_owned(),
        Op::PopLast => "pop-last".to_owned(),
        Op::RangeCount(low, high) => format!("range-count {low} {}", high + 1),
        Op::RemoveRange(low, high) => format!("remove-range {low} {}", high + 1),
        Op::Apply(batch) => {
            let write = |(key, write): &(i64, Write)| match write {
                Write::Value(new) => Ok(format!("write {key} {}", value(new.as_ref()))),
                _ => Err(format!("the model has no {op}")),
            };
            format!("transaction {}", joined(batch.iter().map(write))?)
        }
        Op::Transaction(steps) => {
            let steps = steps.iter().map(|step| operation(kind, step));
            format!("transaction {}", joined(steps)?)
        }
        _ => return Err(format!("the model has no {op}")),
    })
}

fn joined(parts: impl Iterator<Item = Result<String, String>>) -> Result<String, String> {
    Ok(parts.collect::<Result<Vec<_>, _>>()?.join(" "))
}

fn result(response: &Response) -> Result<String, String> {
    Ok(match response {
        Response::Unit => String::new(),
        Response::Bool(answer) => answer.to_string(),
        Response::Count(count) => count.to_string(),
        Response::Keys(keys) => keys.len().to_string(),
        Response::Entries(entries) => entries.len().to_string(),
        Response::Key(Some(key)) => key.to_string(),
        Response::Entry(Some((key, value))) => format!("{key} {value}"),
        Response::Key(None) | Response::Entry(None) => "none".to_owned(),
        Response::Value(found) => value(found.as_ref()).to_owned(),
        Response::Committed(responses) => joined(responses.iter().map(result))?,
        _ => return Err(format!("the model has no response {response:?}")),
    })
}

pub fn invocation(kind: Kind, op: &Op) -> Result<String, String> {
    Ok(format!("invoke {}", operation(kind, op)?))
}

pub fn response(op: &Op, response: &Response) -> Result<String, String> {
    // In the model a count is a summary, and an empty range has none.
    if let (Op::RangeCount(..), Response::Count(0)) = (op, response) {
        return Ok("return none".to_owned());
    }
    Ok(format!("return {}", result(response)?)
        .trim_end()
        .to_owned())
}
