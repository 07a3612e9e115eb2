//! The [`Outline`] of a history of a collection that starts empty.

use augtree_model::{Op, Response};

use crate::outline::{CellsBuilder, Growth, Numbers, Outline};

/// A set with only reads of everything, and inserts that return nothing.
pub(super) fn growing<'a>(
    calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)>,
) -> Option<Outline> {
    let mut elements = Numbers::new();
    let steps = calls.map(|call| match call {
        (Op::Insert(key), None) => Some(Growth::Add(elements.of(Some(*key)))),
        (Op::Snapshot, Some(Response::Keys(keys))) if keys.is_sorted_by(|a, b| a < b) => Some(
            Growth::Read(keys.iter().map(|&key| elements.of(Some(key))).collect()),
        ),
        // No set is listed so, just as none has an element that nobody adds.
        (Op::Snapshot, Some(_)) => Some(Growth::Read(vec![elements.of(None)])),
        (Op::Snapshot, None) => Some(Growth::Idle),
        _ => None,
    });
    steps.collect::<Option<_>>().map(Outline::Growing)
}

/// Each key is a cell that says whether it is present.
pub(super) fn set<'a>(
    calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)>,
) -> Option<Outline> {
    let mut cells = CellsBuilder::new(|_| false);
    cells.leave_out();
    for (index, call) in calls.enumerate() {
        match call {
            (&Op::Insert(key), Some(Response::Bool(false))) => cells.read(index, key, true),
            (&Op::Remove(key), Some(Response::Bool(false))) => cells.read(index, key, false),
            (op @ &(Op::Insert(key) | Op::Remove(key)), response) => {
                let inserts = matches!(op, Op::Insert(_));
                response.inspect(|_| cells.read(index, key, !inserts));
                cells.write(index, key, inserts);
            }
            (op, _) if op.is_update() => return None,
            (&Op::Contains(key), Some(&Response::Bool(present))) => cells.read(index, key, present),
            (_, Some(&Response::Key(Some(key)))) => cells.read(index, key, true),
            (_, Some(Response::Keys(keys))) => {
                keys.iter().for_each(|&key| cells.read(index, key, true))
            }
            _ => {}
        }
    }
    Some(cells.finish())
}

/// Each key is a cell that holds its value.
pub(super) fn map<'a>(
    calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)>,
) -> Option<Outline> {
    let mut cells = CellsBuilder::new(|_| None);
    for (index, (op, response)) in calls.enumerate() {
        match (op.key(), response) {
            (None, _) if op.is_update() => return None,
            (Some(key), Some(Response::Value(before))) => cells.read(index, key, before.as_deref()),
            (_, Some(_)) => cells.leave_out(),
            (_, None) => {}
        }
        match (op, response) {
            (Op::Put(key, value), _)
            | (Op::PutIfAbsent(key, value), Some(Response::Value(None))) => {
                cells.write(index, *key, Some(value));
            }
            (Op::Remove(key), _) => cells.write(index, *key, None),
            (Op::Append(key, _), _) | (Op::PutIfAbsent(key, _), None) => cells.change(index, *key),
            _ => {}
        }
    }
    Some(cells.finish())
}
