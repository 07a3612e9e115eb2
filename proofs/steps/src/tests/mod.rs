//! Each check is a function that the shipped types pass and a control fails.

mod controls;
mod cost;
mod frozen;
mod guarantees;
mod pause;

use augtree_model::{Kind, Op};

/// One call of each operation that the kind has, on `key`.
fn operations(kind: Kind, key: i64) -> impl Iterator<Item = Op> {
    let value = || "b".to_owned();
    let all = [
        Op::Insert(key),
        Op::Remove(key),
        Op::Put(key, value()),
        Op::PutIfAbsent(key, value()),
        Op::Append(key, value()),
        Op::Contains(key),
        Op::Len,
        Op::IsEmpty,
        Op::Rank(key),
        Op::Select(1),
        Op::Predecessor(key),
        Op::Successor(key),
        Op::First,
        Op::Last,
        Op::RangeCount(0, key),
        Op::Snapshot,
        Op::Count(key),
        Op::Get(key),
        Op::Concat(0, key),
    ];
    all.into_iter().filter(move |op| kind.supports(op))
}
