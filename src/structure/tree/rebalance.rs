//! The steps that keep the tree balanced.
//!
//! All are one operation: take one child of a Node, or two neighbours, and deal what they
//! hold out again. It goes to one new child if that would not be full, and evenly to two
//! if it would. A copy of the parent takes the new children, or is left out if it is the top
//! and would have only one Node below it. A full top is split under a parent of its own.

use super::build::{Row, Sizes, evenly};
use super::node::{Child, Edge, Low, Path, Update};
use super::replace::Replacement;
use crate::version::paged::Paging;

/// Takes the first step toward room in the path's leaf, which is full: a split whose parent
/// has room.
#[inline(never)]
pub fn make_room<'g, P: Paging>(path: &mut Path<'g, P>, update: &mut Update<'g, P>) {
    let roomy = path.edges.iter().rposition(|edge| !edge.child().is_full());
    redeal(roomy.map_or(0, |depth| depth + 1), 1, path, update);
}

/// Tries to join the highest short child on the path with a neighbour. Returns false if none
/// that is short has one.
#[inline(never)]
pub fn join<'g, P: Paging>(path: &mut Path<'g, P>, update: &mut Update<'g, P>) -> bool {
    let is_due = |edge: &Edge<'g, P>| edge.parent.degree() > 1 && edge.child().is_short();
    let depth = path.edges.iter().position(is_due);
    depth.map(|depth| redeal(depth, 2, path, update)).is_some()
}

/// Joins short children on the way to `low` until there are none.
#[inline(never)]
pub fn repair<'g, P: Paging>(low: Low<'g, P>, path: &mut Path<'g, P>, update: &mut Update<'g, P>) {
    loop {
        path.search_low(low, update.guard());
        if !join(path, update) {
            return;
        }
    }
}

/// How `total` things are dealt out to children that are full with `most`.
fn deal(total: usize, most: usize) -> impl Sizes {
    evenly(total, if total < most { 1 } else { 2 })
}

/// Tries one step, on `count` children: that of the path's edge at `depth`, and a neighbour.
fn redeal<'g, P: Paging>(
    depth: usize,
    count: usize,
    path: &mut Path<'g, P>,
    update: &mut Update<'g, P>,
) -> Option<()> {
    let first = path.edges[depth].index.saturating_sub(count - 1);
    path.edges.truncate(depth + 1);
    let (mut change, child) = Replacement::begin(path, update);
    let mut siblings = vec![child];
    if !change.is_below_root() {
        siblings = change.widen(siblings)?;
    }
    let old: Row<'g, P> = siblings.drain(first..first + count).collect();

    let new = if let Child::Leaf(_) = old[0].child() {
        let entries = old.iter().map(|piece| piece.leaf().len()).sum();
        change.builder.redeal(old, deal(entries, P::LEAF))
    } else {
        let mut row = Vec::new();
        for node in old {
            row.extend(change.open(node)?.into_row());
        }
        let sizes = deal(row.len(), P::FAN_OUT);
        let shrinks = change.is_below_root() && siblings.is_empty() && sizes.len() == 1;
        if shrinks {
            return change.commit_node(row);
        }
        change.builder.nodes(row, sizes, false).collect()
    };
    siblings.splice(first..first, new);
    change.commit_node(siblings)
}
