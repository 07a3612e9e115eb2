//! Writes invocations and responses in the terms of the paper's models.

use augtree_model::{Op, Response};

pub fn invocation(op: &Op) -> Result<String, String> {
    Ok(match op {
        Op::Insert(key) => format!("insert {key}"),
        Op::Remove(key) => format!("remove {key}"),
        Op::Contains(key) => format!("contains {key}"),
        // The explorer ends each execution with a snapshot, which is replayed for its size.
        Op::Len | Op::Snapshot => "size".to_owned(),
        Op::Rank(key) => format!("rank {key}"),
        Op::Select(rank) => format!("select {rank}"),
        _ => return Err(format!("the model has no {op}")),
    })
}

pub fn response(response: &Response) -> String {
    match response {
        Response::Keys(keys) => keys.len().to_string(),
        _ => response.to_string(),
    }
}
