//! What differs between a set, a multiset and a map.

use std::iter;

use augtree::seams::{MapFront, MultisetFront, SetFront};
use augtree_model::{Kind, Op, Response};

use super::watched::{self, Text};
use super::{Concat, Key};

/// What a set, a multiset or a map stores beside a key.
pub trait Stored: Sized {
    /// What a scenario's shape stores beside a key.
    fn initial(key: i64) -> Self;

    fn contents(entries: impl Iterator<Item = (i64, Self)>) -> Response;
}

impl Stored for () {
    fn initial(_: i64) {}

    fn contents(entries: impl Iterator<Item = (i64, ())>) -> Response {
        Response::Keys(entries.map(|(key, ())| key).collect())
    }
}

impl Stored for usize {
    fn initial(_: i64) -> usize {
        1
    }

    fn contents(entries: impl Iterator<Item = (i64, usize)>) -> Response {
        let copies = entries.flat_map(|(key, copies)| iter::repeat_n(key, copies));
        Response::Keys(copies.collect())
    }
}

impl Stored for Text {
    fn initial(key: i64) -> Text {
        Text::new(key.to_string())
    }

    fn contents(entries: impl Iterator<Item = (i64, Text)>) -> Response {
        Response::Entries(entries.map(|(key, text)| (key, text.read())).collect())
    }
}

/// A collection's kind, which its value type tells.
pub trait Kinded<C>: Stored {
    const KIND: Kind;

    /// Runs an operation on one key, or a summary.
    fn apply(collection: &C, op: &Op) -> Response;
}

impl<C: SetFront<Key: Key>> Kinded<C> for () {
    const KIND: Kind = Kind::Set;

    fn apply(set: &C, op: &Op) -> Response {
        let key = C::Key::encode;
        match *op {
            Op::Insert(k) => Response::Bool(set.insert(key(k))),
            Op::Remove(k) => Response::Bool(set.remove(&key(k))),
            Op::Contains(k) => Response::Bool(set.contains(&key(k))),
            _ => Response::Unsupported,
        }
    }
}

impl<C: MultisetFront<Key: Key>> Kinded<C> for usize {
    const KIND: Kind = Kind::Multiset;

    fn apply(multiset: &C, op: &Op) -> Response {
        let key = C::Key::encode;
        match *op {
            Op::Insert(k) => {
                multiset.insert(key(k));
                Response::Unit
            }
            Op::InsertN(k, copies) => {
                let outcome = multiset.try_insert_n(key(k), copies);
                outcome.map_or(Response::Overflow, |()| Response::Unit)
            }
            Op::Remove(k) => Response::Bool(multiset.remove(&key(k))),
            Op::RemoveN(k, most) => Response::Count(multiset.remove_n(&key(k), most)),
            Op::Contains(k) => Response::Bool(multiset.contains(&key(k))),
            Op::Count(k) => Response::Count(multiset.count(&key(k))),
            _ => Response::Unsupported,
        }
    }
}

impl<C: MapFront<Key: Key, Value = Text, Summary = Concat>> Kinded<C> for Text {
    const KIND: Kind = Kind::Map;

    fn apply(map: &C, op: &Op) -> Response {
        let key = C::Key::encode;
        match *op {
            Op::Put(k, ref text) => value(map.insert(key(k), Text::new(text.clone()))),
            Op::PutIfAbsent(k, ref text) => {
                value(map.insert_if_absent(key(k), Text::new(text.clone())))
            }
            Op::Append(k, ref tail) => value(map.update(key(k), appending(tail))),
            Op::Remove(k) => value(map.remove(&key(k))),
            Op::Get(k) => value(map.get(&key(k))),
            Op::Contains(k) => Response::Bool(map.contains_key(&key(k))),
            Op::Concat(low, high) => joined(map.range_summary(key(low)..=key(high))),
            _ => Response::Unsupported,
        }
    }
}

pub fn appending(tail: &str) -> impl Fn(Option<&Text>) -> Option<Text> {
    move |old| {
        watched::call();
        Some(Text::new(old.map(Text::read).unwrap_or_default() + tail))
    }
}

pub fn value(text: Option<Text>) -> Response {
    Response::Value(text.as_ref().map(Text::read))
}

pub fn joined(summary: Option<Concat>) -> Response {
    Response::Text(summary.map(|it| it.0.read()).unwrap_or_default())
}
