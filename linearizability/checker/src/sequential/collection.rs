//! The project's own sets, maps and multisets as a [`Model`].

use augtree_model::{Collection, Kind, Op, Response};

use crate::Model;
use crate::outline::{Bearing, CellsBuilder, Growth, Numbers, Outline, Tally};

type Made<'a> = (&'a Op, Option<&'a Response>);

impl Model for Collection {
    type Op = Op;
    type Response = Response;

    fn apply(&mut self, op: &Op) -> Response {
        Collection::apply(self, op)
    }

    fn is_read_only(&self, op: &Op, response: Option<&Response>) -> bool {
        !op.is_update()
            || matches!(
                (op, response),
                (Op::Insert(_) | Op::Remove(_), Some(Response::Bool(false)))
                    | (Op::Remove(_), Some(Response::Value(None)))
                    | (Op::PutIfAbsent(..), Some(Response::Value(Some(_))))
                    | (
                        _,
                        Some(
                            Response::Key(None)
                                | Response::Entry(None)
                                | Response::Count(0)
                                | Response::Aborted(_)
                        )
                    )
            )
    }

    fn partition(&self, op: &Op) -> Option<u64> {
        op.key().map(|key| key as u64)
    }

    /// An update of one key says what it found there, and so what it left.
    fn bearings(&self, calls: &[Made]) -> Option<Vec<Bearing>> {
        let bearing = |(op, _): &Made| match op.key() {
            Some(key) if is_plain(op) => Bearing::Commutes(key as u64),
            _ => Bearing::Other,
        };
        Some(calls.iter().map(bearing).collect())
    }

    fn outline(&self, calls: &[Made]) -> Option<Outline> {
        let is_known = calls.iter().all(|(op, _)| is_plain(op) || !op.is_update());
        match self.kind() {
            _ if !is_known || !self.is_empty() => None,
            Kind::Set => growing(calls).or_else(|| Some(set(calls))),
            Kind::Map => Some(map(calls)),
            _ => None,
        }
    }
}

/// Whether this is one of the updates that the methods know.
fn is_plain(op: &Op) -> bool {
    use Op::{Append, Insert, Put, PutIfAbsent, Remove};
    matches!(
        op,
        Insert(_) | Remove(_) | Put(..) | PutIfAbsent(..) | Append(..)
    )
}

/// A set with only reads of everything, and inserts that return nothing.
fn growing(calls: &[Made]) -> Option<Outline> {
    let mut elements = Numbers::default();
    let steps = calls.iter().map(|&call| match call {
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
fn set(calls: &[Made]) -> Outline {
    let mut cells = CellsBuilder::new(|_| false);
    cells.leave_out();
    for (index, &call) in calls.iter().enumerate() {
        match call {
            (&Op::Insert(key), Some(Response::Bool(false))) => cells.read(index, key, true),
            (&Op::Remove(key), Some(Response::Bool(false))) => cells.read(index, key, false),
            (op @ &(Op::Insert(key) | Op::Remove(key)), response) => {
                let inserts = matches!(op, Op::Insert(_));
                response.inspect(|_| cells.read(index, key, !inserts));
                cells.write(index, key, inserts);
            }
            (&Op::Contains(key), Some(&Response::Bool(present))) => cells.read(index, key, present),
            (_, Some(&Response::Key(Some(key)))) => cells.read(index, key, true),
            (_, Some(Response::Keys(keys))) => {
                keys.iter().for_each(|&key| cells.read(index, key, true))
            }
            _ => {}
        }
    }
    match tallies(calls) {
        Some(tallies) => Outline::Counted(cells.into_cells(), tallies),
        None => cells.finish(),
    }
}

/// What each call of a set does to the number of keys, or finds of it. `None` if none finds any.
fn tallies(calls: &[Made]) -> Option<Vec<Tally>> {
    let tallies = calls.iter().map(|&call| {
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
fn map(calls: &[Made]) -> Outline {
    let mut cells = CellsBuilder::new(|_| None);
    for (index, &(op, response)) in calls.iter().enumerate() {
        match (op.key(), response) {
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
    cells.finish()
}
