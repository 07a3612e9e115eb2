//! Makes the model's moves on any iterator. Each function here takes the iterators that have
//! more traits than those of the one before, and makes the moves that those traits add.

use std::fmt::Debug;
use std::iter;

use augtree::Snapshot;
use augtree::kind::Collection;
use augtree_model::{Move, Op, Response, Seek};

use crate::{ModelKey, Shown, call, calls};

/// Runs the operation of a [`Move::Do`].
pub type Run<'a> = &'a mut dyn FnMut(&Op) -> Response;

/// No collection that is listed has so many items, so an iterator that gives them never ends.
const ENDLESS: usize = 1 << 21;

/// Makes one move. The place is empty once a move has consumed the iterator.
type Mover<I> = fn(&mut Option<I>, &Move) -> Response;

/// What the moves give, in a list.
pub fn walk<I>(iterator: I, mover: Mover<I>, moves: &[Move], run: Run<'_>) -> Response {
    let mut place = Some(iterator);
    each(moves, &mut |how| mover(&mut place, how), run)
}

/// What the moves of a cursor give, in a list.
pub fn seek<C: Collection<Key: ModelKey>>(
    snapshot: Snapshot<C>,
    seeks: &[Seek],
    show: fn(C::Item<'_>) -> Response,
) -> Response {
    let len = snapshot.len();
    let mut it = call!(snapshot.into_cursor());
    let make = |seek: &Seek| {
        let item = match *seek {
            Seek::Next => call!(it.next()),
            Seek::Prev => call!(it.prev()),
            Seek::From(key) => call!(it.seek(&C::Key::encode(key))),
            Seek::UpTo(key) => call!(it.seek_back(&C::Key::encode(key))),
            Seek::Rank(rank) => call!(it.seek_rank(rank)),
            Seek::First => call!(it.seek_first()),
            Seek::Last => call!(it.seek_last()),
            Seek::Clone => {
                it = call!(it.clone());
                calls::printed(&it);
                it.current()
            }
        };
        let item = item.map(show);
        assert_eq!(call!(it.current()).map(show), item, "where the cursor is");
        assert_eq!(call!(it.snapshot()).len(), len, "the cursor's snapshot");
        Response::List(vec![
            item.unwrap_or(Response::Key(None)),
            call!(it.rank()).show(),
        ])
    };
    Response::List(seeks.iter().map(make).collect())
}

/// For moves with no [`Move::Do`].
pub fn refuse(_: &Op) -> Response {
    Response::Unsupported
}

fn each(moves: &[Move], make: &mut dyn FnMut(&Move) -> Response, run: Run<'_>) -> Response {
    let end = moves.iter().position(Move::consumes);
    let made = moves[..end.map_or(moves.len(), |end| end + 1)].iter();
    let respond = |how: &Move| match how {
        Move::Do(op) => run(op),
        _ => make(how),
    };
    Response::List(made.map(respond).collect())
}

fn push(mut list: Vec<Response>, item: Response) -> Vec<Response> {
    assert!(list.len() < ENDLESS, "an iterator does not end");
    list.push(item);
    list
}

fn until_the_end(next: &mut dyn FnMut() -> Option<Response>) -> Response {
    Response::List(iter::from_fn(next).fold(Vec::new(), push))
}

fn held<I>(place: &mut Option<I>) -> I {
    place.take().expect("no move follows one that consumes")
}

pub fn forward<I>(place: &mut Option<I>, how: &Move) -> Response
where
    I: Iterator<Item: Shown> + Clone + Debug,
{
    let mut it = held(place);
    let response = match *how {
        Move::Next => call!(it.next()).show(),
        Move::Nth(n) => call!(it.nth(n)).show(),
        Move::Rest => until_the_end(&mut || it.next().map(|item| item.show())),
        Move::Len => {
            let ((least, most), left) = (call!(it.size_hint()), it.clone().count());
            let allows = least <= left && most.is_none_or(|most| left <= most);
            assert!(
                allows,
                "size_hint is ({least}, {most:?}), but {left} items are left"
            );
            left.show()
        }
        Move::Clone => {
            it = call!(it.clone());
            calls::printed(&it);
            Response::Unit
        }
        Move::Count => return call!(it.count()).show(),
        Move::Last => return call!(it.last()).show(),
        Move::Fold => {
            return Response::List(call!(
                it.fold(Vec::new(), |all, item| push(all, item.show()))
            ));
        }
        _ => Response::Unsupported,
    };
    *place = Some(it);
    response
}

pub fn both_ways<I>(place: &mut Option<I>, how: &Move) -> Response
where
    I: DoubleEndedIterator<Item: Shown> + Clone + Debug,
{
    match (how, place.as_mut()) {
        (Move::NextBack, Some(it)) => call!(it.next_back()).show(),
        (Move::NthBack(n), Some(it)) => call!(it.nth_back(*n)).show(),
        (Move::RestBack, Some(it)) => until_the_end(&mut || it.next_back().map(|item| item.show())),
        (Move::Rfold, _) => {
            let it = held(place);
            Response::List(call!(
                it.rfold(Vec::new(), |all, item| push(all, item.show()))
            ))
        }
        _ => forward(place, how),
    }
}

pub fn ordered<I>(place: &mut Option<I>, how: &Move) -> Response
where
    I: DoubleEndedIterator<Item: Shown + Ord> + Clone + Debug,
{
    if !matches!(how, Move::Min | Move::Max) {
        return both_ways(place, how);
    }
    let it = held(place);
    if *how == Move::Min {
        call!(it.min())
    } else {
        call!(it.max())
    }
    .show()
}

pub fn exact<I>(place: &mut Option<I>, how: &Move) -> Response
where
    I: DoubleEndedIterator<Item: Shown + Ord> + ExactSizeIterator + Clone + Debug,
{
    exact_len(place, how).unwrap_or_else(|| ordered(place, how))
}

/// Makes the move if it is [`Move::Len`].
pub fn exact_len<I: ExactSizeIterator>(place: &Option<I>, how: &Move) -> Option<Response> {
    let it = place.as_ref().filter(|_| *how == Move::Len)?;
    let len = call!(it.len());
    assert_eq!(call!(it.size_hint()), (len, Some(len)), "size_hint");
    Some(len.show())
}
