//! The [`Outline`] of a history of a collection that starts empty.

use augtree_model::{Op, Response};

use augtree_checker::outline::{CellsBuilder, Growth, Numbers, Outline, Tally};

/// A set with only reads of everything, and inserts that return nothing.
pub(super) fn growing<'a>(
    calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)>,
) -> Option<Outline> {
    let mut elements = Numbers::default();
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

/// Each key is a cell that says whether it is present. Keys can be counted only if every call that
/// returned `is_answered`: an insert with no result may have added one or none.
pub(super) fn set<'a>(
    calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)> + Clone,
    is_answered: bool,
) -> Option<Outline> {
    let mut cells = CellsBuilder::new(|_| false);
    cells.leave_out();
    for (index, call) in calls.clone().enumerate() {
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
    Some(match tallies(calls) {
        Some(tallies) if is_answered => Outline::Counted(cells.into_cells(), tallies),
        _ => cells.finish(),
    })
}

/// What each call of a set does to the number of keys, or finds of it. `None` if none finds any.
fn tallies<'a>(calls: impl Iterator<Item = (&'a Op, Option<&'a Response>)>) -> Option<Vec<Tally>> {
    let tallies = calls.map(|call| {
        let (keys, reads, adds) = match call {
            (&Op::Insert(key), None | Some(Response::Bool(true))) => ([key; 2], None, 1),
            (&Op::Remove(key), None | Some(Response::Bool(true))) => ([key; 2], None, -1),
            (Op::Len, Some(Response::Count(count))) => ([i64::MIN, i64::MAX], Some(count), 0),
            (&Op::Rank(key), Some(Response::Count(count))) if key > i64::MIN => {
                ([i64::MIN, key - 1], Some(count), 0)
            }
            (&Op::RangeCount(low, high), Some(Response::Count(count))) => {
                ([low, high], Some(count), 0)
            }
            _ => return Tally::default(),
        };
        let reads = reads.and_then(|&count| count.try_into().ok());
        Tally { keys, reads, adds }
    });
    Some(Vec::from_iter(tallies)).filter(|all| all.iter().any(|tally| tally.reads.is_some()))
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
