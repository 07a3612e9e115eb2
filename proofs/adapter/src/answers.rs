//! The part of running an operation that is the same for every type, and so is compiled once.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use augtree::InsertError;
use augtree_model::{IterMethod, Kind, Move, Op, Response, Span};

use crate::collections::closure;
use crate::walk::Run;
use crate::watched::{Concat, Witness};
use crate::{Shown, Value};

/// Runs an operation through `call`, which takes those that are one method each. It gives an item
/// whole, and `Key(None)` for no item.
pub fn answer(kind: Kind, op: &Op, call: Run<'_>) -> Response {
    let listing = |source| Op::Walk(source, vec![Move::Rest]);
    let response = match *op {
        Op::RangeCount(low, high) => call(&Op::CountIn(Span::of(low, high))),
        Op::Concat(low, high) => call(&Op::ConcatIn(Span::of(low, high))),
        Op::RemoveRange(low, high) => call(&Op::RemoveIn(Span::of(low, high))),
        Op::Append(key, ref tail) => call(&Op::Update(key, Some(tail.clone()))),
        Op::Range(low, high) => {
            listed(kind, call(&listing(IterMethod::Range(Span::of(low, high)))))
        }
        Op::Snapshot => listed(kind, call(&listing(IterMethod::Iter))),
        Op::Entry(ref query) => call(query),
        _ => call(op),
    };
    match response {
        Response::Entry(entry) if op.finds_only_a_key() => Response::Key(entry.map(|it| it.0)),
        Response::Key(None) if kind == Kind::Map && !op.finds_only_a_key() => Response::Entry(None),
        response => response,
    }
}

fn listed(kind: Kind, walked: Response) -> Response {
    if let Response::List(mut moves) = walked
        && let Some(Response::List(items)) = moves.pop()
    {
        return contents(kind, items);
    }
    Response::Unsupported
}

/// Items in the form of [`Op::Snapshot`]. A key may come with nothing, or with its copies.
pub fn contents(kind: Kind, items: Vec<Response>) -> Response {
    let (mut keys, mut entries) = (Vec::new(), Vec::new());
    for item in items {
        match item {
            Response::Key(key) => keys.extend(key),
            Response::Entry(entry) => entries.extend(entry),
            Response::List(pair) => match pair[..] {
                [Response::Key(Some(key)), Response::Count(copies)] => {
                    keys.extend(std::iter::repeat_n(key, copies));
                }
                [Response::Key(key), _] => keys.extend(key),
                _ => unreachable!("{pair:?} is no item"),
            },
            _ => unreachable!("{item} is no item"),
        }
    }
    match kind {
        Kind::Map => Response::Entries(entries),
        _ => Response::Keys(keys),
    }
}

/// What a collection's JSON holds.
pub fn read_json(kind: Kind, json: &str) -> Response {
    let entries = |map: BTreeMap<i64, String>| Response::Entries(map.into_iter().collect());
    let read = match kind {
        Kind::Map => serde_json::from_str(json).map(entries),
        _ => serde_json::from_str(json).map(Response::Keys),
    };
    read.unwrap_or_else(|error| panic!("{json} is not the form of a {kind}: {error}"))
}

/// The steps of an [`Op::Transaction`], as its closure. The result is the response, either way.
pub fn transact(steps: &[Op], before_each: fn(), run: Run<'_>) -> Result<Response, Response> {
    let mut responses = Vec::new();
    for step in steps {
        before_each();
        let (op, required) = match step {
            Op::Require(op, required) => (&**op, Some(&**required)),
            op => (op, None),
        };
        let response = run(op);
        let aborts = response == Response::Overflow || required.is_some_and(|it| *it != response);
        responses.push(response);
        if aborts {
            return Err(Response::Aborted(responses));
        }
    }
    Ok(Response::Committed(responses))
}

/// A predicate on an item.
pub type Judge<'a> = &'a mut dyn FnMut(Response) -> bool;

pub fn key_of(item: &Response) -> i64 {
    match *item {
        Response::Key(Some(key)) | Response::Entry(Some((key, _))) => key,
        _ => unreachable!("{item} is no item"),
    }
}

/// Gives `pop` the predicate of [`Op::PopFirstIf`] or [`Op::PopLastIf`], which takes the keys
/// of `wanted`.
pub fn pop_if(wanted: Span, each: fn(), pop: &mut dyn FnMut(Judge<'_>) -> Response) -> Response {
    let mut last_seen = Response::Key(None);
    let popped = pop(&mut |item| {
        each();
        last_seen = item;
        wanted.contains(key_of(&last_seen))
    });
    let was_seen = popped == last_seen || popped == Response::Key(None);
    assert!(
        was_seen,
        "it pops {popped}, but its predicate last saw {last_seen}"
    );
    popped
}

/// Gives `retain` the predicate of [`Op::Retain`]. If keys compare truthfully, it must be asked in
/// their order. Only a map may come back to a key that was refused, whose value may be new.
pub fn retain(
    (span, value): (Span, &Option<String>),
    is_truthful: bool,
    each: fn(),
    retain: &mut dyn FnMut(Judge<'_>),
) -> Response {
    let (mut previous, mut refused) = (i64::MIN, BTreeSet::new());
    retain(&mut |item| {
        each();
        let key = key_of(&item);
        let is_back = matches!(item, Response::Entry(_)) && refused.remove(&key);
        assert!(
            previous <= key || is_back || !is_truthful,
            "retain asks about {key} after {previous}"
        );
        previous = previous.max(key);
        let is_other =
            |value: &String| matches!(&item, Response::Entry(Some(entry)) if entry.1 != *value);
        let is_kept = !span.contains(key) || value.as_ref().is_some_and(is_other);
        refused.extend((!is_kept).then_some(key));
        is_kept
    });
    Response::Unit
}

/// The condition of a search by summary. The model's looks only at lengths, which no order of
/// `combine` changes. So of any two texts that it is shown, one must go on from the other.
pub fn reaching<W: Witness>(length: usize, is_back: bool) -> impl FnMut(&Concat<W>) -> bool {
    let mut longest = String::new();
    move |sum| {
        let text = sum.text();
        let goes_on = |long: &str, short: &str| match is_back {
            true => long.ends_with(short),
            false => long.starts_with(short),
        };
        if !goes_on(&longest, text) {
            assert!(
                goes_on(text, &longest),
                "one search has the running summaries {longest:?} and {text:?}"
            );
            text.clone_into(&mut longest);
        }
        let is_reached = text.len() >= length;
        closure::<W>();
        is_reached
    }
}

pub fn value(value: Option<impl Shown>) -> Response {
    value.map_or(Response::Value(None), |value| value.show())
}

pub fn joined(summary: Option<impl Shown>) -> Response {
    summary.map_or(Response::Text(String::new()), |summary| summary.show())
}

/// What the closure of an [`Op::Update`] makes of a value.
pub fn appended<V: Value>(old: Option<&V>, tail: &Option<String>) -> Option<V> {
    Some(V::of(&[old.map_or("", V::text), tail.as_ref()?].concat()))
}

pub fn exchanged<V: Value>(result: Result<Option<V>, Option<V>>) -> Response {
    let did = result.is_ok();
    let (Ok(found) | Err(found)) = result;
    Response::List(vec![did.show(), value(found)])
}

/// The model has no errors but an overflow, so any other is told by its message.
pub fn tried(result: Result<Response, impl Display>) -> Response {
    result.unwrap_or_else(|error| Response::Text(error.to_string()))
}

pub fn admitted(result: Result<(), InsertError>) -> Response {
    match result {
        Err(InsertError::Overflow) => Response::Overflow,
        result => tried(result.map(|()| Response::Unit)),
    }
}
