//! An interval tree as a set. Each key stands for one labelled interval, in the same order.

use std::ops::Range;

use augtree::IntervalTree;
use augtree::interval::Snapshot;
use augtree_model::{Edge, IterMethod, Kind, Move, Op, Response, Span};

use crate::audit::expect;
use crate::collections::closure;
use crate::methods::{arms, methods};
use crate::walk::{self, Run};
use crate::watched::Witness;
use crate::{Abilities, Adapted, Comparison, Depth, Extension, Family, Item, ModelKey, Shown};
use crate::{answers, apply, call};

/// The lengths of the intervals that start at one point. Each has two labels.
const LENGTHS: [i64; 4] = [1, 2, 3, 40];

fn interval(key: i64) -> Range<i64> {
    let start = key.div_euclid(8);
    start..start + LENGTHS[key.rem_euclid(8) as usize / 2]
}

fn labelled<K: ModelKey>(key: i64) -> (Range<K>, bool) {
    let Range { start, end } = interval(key);
    (K::encode(start)..K::encode(end), key.rem_euclid(2) == 1)
}

/// An interval shows as its key with the first label.
impl<K: ModelKey> Shown for Range<K> {
    fn show(&self) -> Response {
        let (start, end) = (self.start.decode(), self.end.decode());
        let length = LENGTHS.iter().position(|&length| start + length == end);
        (8 * start + 2 * length.expect("the interval was stored") as i64).show()
    }
}

/// Turns each labelled interval in a response into its key.
fn keyed(response: Response) -> Response {
    match response {
        Response::List(parts) => match parts[..] {
            [Response::Key(Some(key)), Response::Bool(label)] => (key + i64::from(label)).show(),
            _ => Response::List(parts.into_iter().map(keyed).collect()),
        },
        other => other,
    }
}

/// Intervals have no order, so the least and the greatest are taken from the ends.
fn mover<I>(place: &mut Option<I>, how: &Move) -> Response
where
    I: DoubleEndedIterator<Item: Shown> + ExactSizeIterator + Clone + std::fmt::Debug,
{
    keyed(match how {
        Move::Min => walk::both_ways(place, &Move::Next),
        Move::Max => walk::both_ways(place, &Move::NextBack),
        _ => walk::exact_len(place, how).unwrap_or_else(|| walk::both_ways(place, how)),
    })
}

impl<W: Witness, K: ModelKey> Adapted<W> for IntervalTree<K, bool> {
    const ABILITIES: Abilities = Abilities {
        kind: Kind::Set,
        family: Family::Intervals,
    };

    type Snapshot = Snapshot<K, bool>;
    type Stored = (Range<K>, bool);

    fn stored((key, _): &Item) -> Self::Stored {
        labelled(*key)
    }

    fn call(&self, op: &Op) -> Response {
        let (it, run) = (self, &mut |op: &Op| apply::<W, _>(self, op));
        methods!(size, it, op);
        arms! { op:
            Op::Clear => { call!(it.clear()); Response::Unit },
            Op::Clone => apply::<W, Self>(&call!(it.clone()), &Op::Snapshot),
            Op::Walk(IterMethod::Iter, ref moves) => walk::walk(call!(it.iter()), mover, moves, run),
            Op::Walk(IterMethod::IntoIter, ref moves) => walk::walk(call!(it.into_iter()), mover, moves, run),
            Op::Retain(span, ref value) => answers::retain((span, value), W::is_truthful(), closure::<W>, &mut |keep| {
                call!(it.retain(|interval, label| keep(keyed((interval, label).show()))))
            }),
        }
        let Some((interval, label)) = op.key().map(labelled::<K>) else {
            return Response::Unsupported;
        };
        match op {
            Op::Insert(_) => call!(it.insert(interval, label)).show(),
            Op::Twin(_) => {
                answers::tried(call!(it.try_insert(interval, label)).map(Response::Bool))
            }
            Op::Remove(_) => call!(it.remove(&interval, &label)).show(),
            // Three ways to the same answer, so that the searches too run beside updates.
            Op::Contains(key) => Response::Bool(match key.rem_euclid(3) {
                0 => call!(it.containing(&interval.start)).contains(&(interval, label)),
                1 => call!(it.overlapping(interval.clone())).contains(&(interval, label)),
                _ => call!(it.contains(&interval, &label)),
            }),
            _ => Response::Unsupported,
        }
    }

    fn keep(&self) -> Self::Snapshot {
        call!(<Self>::snapshot(self))
    }

    fn reclaim(&self) {
        call!(<Self>::reclaim(self));
    }

    fn add_all(&mut self, items: &[Item], how: Extension) {
        let items = how.feed::<W, _>(items.iter().map(|item| labelled(item.0)));
        match how.is_shared {
            true => call!(<&Self>::extend(&mut &*self, items)),
            false => call!(<Self>::extend(self, items)),
        }
    }

    fn walk_off(self, moves: &[Move]) -> Response {
        walk::walk(self.into_iter(), mover, moves, &mut walk::refuse)
    }

    fn call_snapshot(it: &Self::Snapshot, op: &Op) -> Response {
        let run = &mut walk::refuse;
        methods!(size, it, op);
        match *op {
            Op::Clone => crate::ask::<W, Self>(&call!(it.clone()), &Op::Snapshot),
            Op::Walk(IterMethod::Iter, ref moves) => {
                walk::walk(call!(it.iter()), mover, moves, run)
            }
            Op::Walk(IterMethod::IntoIter, ref moves) => {
                walk::walk(call!(it.into_iter()), mover, moves, run)
            }
            Op::Contains(key) => {
                let (interval, label) = labelled(key);
                call!(it.contains(&interval, &label)).show()
            }
            _ => Response::Unsupported,
        }
    }

    fn items(it: &Self::Snapshot) -> Vec<Response> {
        it.iter().map(|item| keyed(item.show())).collect()
    }

    fn consume(it: Self::Snapshot, source: IterMethod, moves: &[Move], run: Run<'_>) -> Response {
        match source {
            IterMethod::IntoIter => walk::walk(it.into_iter(), mover, moves, run),
            _ => Response::Unsupported,
        }
    }

    fn compare([a, b]: [&Self::Snapshot; 2], how: Comparison, _: &[Move]) -> Response {
        match how {
            Comparison::Equal => call!(a.eq(b)).show(),
            _ => Response::Unsupported,
        }
    }

    /// The searches find what a scan does, at the ends of some of the intervals.
    fn audit(it: &Self::Snapshot, _: Depth) -> Result<(), String> {
        let keys = Vec::from_iter(<Self as Adapted<W>>::items(it).iter().map(answers::key_of));
        let some = keys
            .iter()
            .step_by(keys.len() / 3 + 1)
            .map(|&key| interval(key));
        let points = some.flat_map(|it| [it.start, it.end]).chain([0]);
        let edges = points.flat_map(|point| [Edge::Included(point), Edge::Excluded(point)]);
        let edges = Vec::from_iter(edges.chain([Edge::Unbounded]));
        let spans = edges
            .iter()
            .flat_map(|&low| edges.iter().map(move |&high| Span(low, high)));
        let scripts = [
            &[Move::Rest, Move::Next][..],
            &[Move::Next, Move::Clone, Move::Len, Move::Fold],
            &[Move::Nth(1), Move::Count],
            &[Move::Last],
        ];
        for (span, moves) in spans.zip(scripts.iter().cycle()) {
            let found = match span {
                Span(Edge::Included(low), Edge::Included(high)) if low == high => {
                    call!(it.containing(&K::encode(low)))
                }
                _ => call!(it.overlapping(K::bounds(span))),
            };
            let found = keyed(walk::walk(found, walk::forward, moves, &mut walk::refuse));
            let scanned = Vec::from_iter(keys.iter().filter(|&&key| overlaps(interval(key), span)));
            let item = |index: usize| scanned[index].show();
            let expected = Move::replay(moves, 0..scanned.len(), &item, &mut walk::refuse);
            expect(&format!("what overlaps {span}"), found, expected)?;
        }
        Ok(())
    }
}

/// Counts whole and half points, which is all that whole-numbered ends can tell apart.
fn overlaps(interval: Range<i64>, Span(start, end): Span) -> bool {
    let doubled = |edge| match edge {
        Edge::Included(point) => Edge::Included(2 * point),
        Edge::Excluded(point) => Edge::Excluded(2 * point),
        Edge::Unbounded => Edge::Unbounded,
    };
    let points = Span(doubled(start), doubled(end)).inclusive();
    points.is_some_and(|(low, high)| low < 2 * interval.end && 2 * interval.start <= high)
}
