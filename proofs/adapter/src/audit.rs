//! Compares what a snapshot's cursors show with the items that iteration finds.

use augtree::Cursor;
use augtree::kind::Collection;
use augtree_model::{Move, Response};

use crate::{Shown, call, calls, walk};

/// How much of a cursor is used.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// Its count, its summary and its children, which is all that a Version stores.
    Sums,
    /// Every method.
    Methods,
}

/// A child is known by its count.
impl<C: Collection> Shown for Cursor<'_, C> {
    fn show(&self) -> Response {
        self.count().show()
    }
}

/// One of these is made on the children of each subtree, in turn.
const MOVES: [&[Move]; 5] = [
    &[Move::RestBack, Move::Next, Move::NextBack],
    &[
        Move::Next,
        Move::NextBack,
        Move::Clone,
        Move::Len,
        Move::Fold,
    ],
    &[Move::Nth(1), Move::NthBack(1), Move::Rfold],
    &[Move::NextBack, Move::Last],
    &[Move::Next, Move::Count],
];

/// `items` has each copy of a key. A BST may be as deep as it is large, so this does not recurse.
pub fn audit<'a, C: Collection<Summary: Shown>>(
    root: Option<Cursor<'a, C>>,
    items: &[Response],
    depth: Depth,
    show: fn(C::Item<'a>) -> Response,
) -> Result<(), String> {
    expect(
        "the root's count",
        root.map_or(0, Cursor::count).show(),
        items.len().show(),
    )?;
    let mut waiting = Vec::from_iter(root.map(|root| (root, items)));
    for moves in MOVES.iter().cycle() {
        let Some((it, items)) = waiting.pop() else {
            break;
        };
        let children = Vec::from_iter(call!(it.children()));
        let counts = Vec::from_iter(children.iter().map(|child| child.count()));
        let parts = divide(items, call!(it.summary()).show(), &counts)?;
        waiting.extend(children.into_iter().zip(parts));
        if depth == Depth::Sums {
            continue;
        }
        let [first, last] = [items.first(), items.last()].map(|item| item.cloned());
        let only = first.clone().filter(|_| counts.is_empty());
        let found = [
            call!(it.entry()),
            Some(call!(it.first())),
            Some(call!(it.last())),
        ];
        let [found, expected] = [found.map(|it| it.map(show)), [only, first, last]].map(listed);
        expect("a cursor's entry, first and last", found, expected)?;
        let copy = call!(<Cursor<'a, C>>::clone(&it));
        calls::printed(&copy);
        expect(
            "a cursor's count",
            call!(copy.count()).show(),
            items.len().show(),
        )?;
        let walked = walk::walk(it.children(), walk::both_ways, moves, &mut walk::refuse);
        let child = |index: usize| counts[index].show();
        let expected = Move::replay(moves, 0..counts.len(), &child, &mut walk::refuse);
        expect("a walk of a cursor's children", walked, expected)?;
    }
    in_order(items)
}

fn listed(found: [Option<Response>; 3]) -> Response {
    Response::List(found.map(|it| it.unwrap_or(Response::Key(None))).into())
}

pub fn expect(what: &str, found: Response, expected: Response) -> Result<(), String> {
    match found == expected {
        true => Ok(()),
        false => Err(format!("{what} is {found}, not {expected}")),
    }
}

fn in_order(items: &[Response]) -> Result<(), String> {
    match items.is_sorted() {
        true => Ok(()),
        false => Err(format!(
            "{} is out of order",
            Response::List(items.to_vec())
        )),
    }
}

/// Checks a subtree's summary, and deals its items out to children with these counts.
fn divide<'i>(
    mut items: &'i [Response],
    summary: Response,
    counts: &[usize],
) -> Result<Vec<&'i [Response]>, String> {
    if summary != Response::Unit {
        let values = items.iter().filter_map(|item| match item {
            Response::Entry(Some((_, value))) => Some(value.as_str()),
            _ => None,
        });
        expect(
            "a subtree's summary",
            summary,
            Response::Text(values.collect()),
        )?;
    }
    let is_one_key = items.first() == items.last();
    if counts.iter().sum::<usize>() != items.len() && !(counts.is_empty() && is_one_key) {
        let len = items.len();
        return Err(format!(
            "a subtree of {len} entries has children that count {counts:?}"
        ));
    }
    let part = |&count: &usize| items.split_off(..count).unwrap_or_default();
    Ok(counts.iter().map(part).collect())
}
