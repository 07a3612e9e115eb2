//! What a closure depends on, by the table in the docs of `Transaction`.

use std::ops::RangeInclusive;

use augtree_model::Edge::{self, Excluded, Included, Unbounded};
use augtree_model::{Collection, IterMethod, Kind, Move, Op, Response, Span};

pub fn copies(model: &Collection, key: i64) -> usize {
    match model.clone().apply(&Op::RangeCount(key, key)) {
        Response::Count(copies) => copies,
        other => unreachable!("{other} is no count"),
    }
}

pub fn steps_of(op: &Op) -> &[Op] {
    match op {
        Op::Transaction(steps) => steps,
        op => std::slice::from_ref(op),
    }
}

/// Those of the keys that are there at the start, and after each step.
pub fn lasting<'a>(
    mut keys: Vec<i64>,
    start: &Collection,
    steps: impl IntoIterator<Item = &'a Op>,
) -> Vec<i64> {
    let mut model = start.clone();
    for step in [&Op::Len].into_iter().chain(steps) {
        model.apply(step);
        keys.retain(|&key| copies(&model, key) > 0);
    }
    keys
}

fn keys_in(response: &Response) -> Vec<i64> {
    match response {
        Response::Key(key) => Vec::from_iter(*key),
        Response::Entry(entry) => Vec::from_iter(entry.iter().map(|it| it.0)),
        Response::Keys(keys) => keys.clone(),
        Response::Entries(entries) => entries.iter().map(|it| it.0).collect(),
        Response::List(all) => all.iter().flat_map(keys_in).collect(),
        _ => Vec::new(),
    }
}

/// The keys that a step may read, and whether it sees their entries or only counts them.
fn read_by(step: &Op, kind: Kind, found: Option<i64>) -> (Span, bool) {
    let found = found.map(Included);
    let up = |Span(start, end)| Span(start, found.unwrap_or(end));
    let down = |Span(start, end)| Span(found.unwrap_or(start), end);
    match *step {
        Op::Contains(key) | Op::Count(key) => (Span::of(key, key), false),
        Op::Take(key) | Op::Stored(key) => (Span::of(key, key), true),
        Op::Len | Op::IsEmpty | Op::Clear | Op::RemoveRanks(_) => (Span::ALL, false),
        Op::Rank(key) => (Span(Unbounded, Excluded(key)), false),
        Op::RangeCount(low, high) | Op::RemoveRange(low, high) => (Span::of(low, high), false),
        Op::CountIn(span) | Op::RemoveIn(span) => (span, false),
        Op::Select(_) | Op::RemoveAt(_) => (up(Span::ALL), false),
        Op::Range(low, high) | Op::Concat(low, high) => (Span::of(low, high), true),
        Op::ConcatIn(span) => (span, true),
        Op::First | Op::PopFirst | Op::PopFirstIf(_) | Op::SelectBy(_) => (up(Span::ALL), true),
        Op::Last | Op::PopLast | Op::PopLastIf(_) | Op::SelectByBack(_) => (down(Span::ALL), true),
        Op::Successor(key) => (up(Span(Excluded(key), Unbounded)), true),
        Op::Predecessor(key) => (down(Span(Unbounded, Excluded(key))), true),
        Op::LowerBound(edge) => (up(Span(edge, Unbounded)), true),
        Op::UpperBound(edge) => (down(Span(Unbounded, edge)), true),
        Op::SelectByIn(span, _) => (up(span), true),
        Op::SelectByBackIn(span, _) => (down(span), true),
        Op::Walk(IterMethod::Range(span), ref moves) => match moves[..] {
            [Move::Count] => (span, false),
            [Move::Next | Move::Nth(_) | Move::Min] => (up(span), true),
            [Move::NextBack | Move::NthBack(_) | Move::Last | Move::Max] => (down(span), true),
            _ => (span, true),
        },
        Op::Retain(..) => (Span::ALL, true),
        _ => (step.key()).map_or((Span::ALL, true), |key| {
            (Span::of(key, key), kind == Kind::Map)
        }),
    }
}

/// The keys of a span, and the rest of any gap that it ends in. A key that an `earlier` step has
/// removed is in a gap, even if another has stored it again.
fn with_gaps(Span(start, end): Span, model: &Collection, earlier: &[Op]) -> RangeInclusive<i64> {
    let is_stored = |key| !lasting(vec![key], model, earlier).is_empty();
    let last = |edge: Edge, neighbour: fn(i64) -> Op, inward: i64| match edge {
        Included(key) if is_stored(key) => Some(key),
        Excluded(key) if is_stored(key) => Some(key + inward),
        Included(key) | Excluded(key) => {
            (keys_in(&model.clone().apply(&neighbour(key))).pop()).map(|key| key + inward)
        }
        Unbounded => None,
    };
    last(start, Op::Predecessor, 1).unwrap_or(i64::MIN)
        ..=last(end, Op::Successor, -1).unwrap_or(i64::MAX)
}

/// Whether the operation removes the keys on both sides of an absent one. A transaction cuts those
/// out as one range, and so depends on the gap between them.
pub fn cuts_across(op: &Op, start: &Collection, key: i64) -> bool {
    let sides = [Op::Predecessor(key), Op::Successor(key)].map(|op| start.clone().apply(&op));
    let sides = Vec::from_iter(sides.iter().flat_map(keys_in));
    copies(start, key) == 0 && sides.len() == 2 && lasting(sides, start, steps_of(op)).is_empty()
}

/// One run of a closure.
pub struct Reading {
    pub response: Response,
    pub writes: bool,
    /// The stored keys that it has returned.
    pub shown: Vec<i64>,
    /// Each with whether it has seen the entries.
    reads: Vec<(RangeInclusive<i64>, bool)>,
}

impl Reading {
    pub fn of(op: &Op, start: &Collection) -> Self {
        let (steps, mut model) = (steps_of(op), start.clone());
        let only_stores =
            (steps.iter()).all(|it| matches!(it, Op::Insert(_) | Op::Put(..) | Op::Append(..)));
        let (mut shown, mut reads) = (Vec::new(), Vec::new());
        for (index, step) in steps.iter().enumerate() {
            let keys = keys_in(&model.apply(step));
            let (span, sees) = read_by(step, start.kind(), keys.last().copied());
            reads.push(match step.key().filter(|_| only_stores) {
                Some(key) => (key..=key, sees),
                None => (with_gaps(span, start, &steps[..index]), sees),
            });
            reads.extend(keys.iter().map(|&key| (key..=key, true)));
            shown.extend(lasting(keys, start, &steps[..index]));
        }
        Self {
            response: start.clone().apply(op),
            writes: model != *start,
            shown,
            reads,
        }
    }

    pub fn sees_any_entry(&self) -> bool {
        self.reads.iter().any(|read| read.1)
    }

    /// Whether a write of the key may make it run again.
    pub fn depends_on(&self, key: i64, changes_count: bool) -> bool {
        (self.reads.iter()).any(|(keys, sees)| keys.contains(&key) && (*sees || changes_count))
    }
}
