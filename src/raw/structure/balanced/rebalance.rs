//! The replacements that change no entry: those that keep the tree balanced, and those that
//! keep Nodes where threads meet and nowhere else.

use super::node::{Child, Inner};
use super::path::{Edge, Path, Place};
use super::refresh::propagate;
use super::replace::{Fate, Form, Piece, Replacement, top_form};
use crate::raw::memory::Update;
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Level, Low, NewLeaf, Sizes};

/// Joins short children on the way to `low` until there are none.
///
/// # Safety
/// As for [`Path::search_low`].
pub unsafe fn repair<'g, B: Backend>(low: Low, path: &mut Path<'g, B>, update: &mut Update<'g, B>) {
    let is_due = |edge: &Edge<'g, B>| {
        let has_neighbour = edge.parent.len() > 1 && !edge.is_above_tree();
        has_neighbour && edge.open().is_short(edge.inner().routing().schema)
    };
    loop {
        // SAFETY: the caller's promise is the same.
        unsafe { path.search_low(low, true) };
        let Some(depth) = path.edges.iter().position(is_due) else {
            return;
        };
        path.edges.truncate(depth + 1);
        if join(path, update).is_some() {
            propagate(path, update);
        }
    }
}

/// Tries to deal out again what the child at the end of the path and a neighbour hold: to one new
/// child if that would not be full, and otherwise evenly to two. A parent that is the top, and
/// would have only one child that is no leaf, is left out.
fn join<'g, B: Backend>(path: &mut Path<'g, B>, update: &mut Update<'g, B>) -> Option<()> {
    let deal = |total, most| Sizes::evenly(total, if total < most { 1 } else { 2 });
    let (edge, mut change) = (path.edges.pop()?, Replacement::new(update));
    let (first, above, mark) = (edge.index.saturating_sub(1), path.last(), change.mark());
    let mut leaves = Vec::new();
    // SAFETY: the swing is above the parent. It and the two children are opened once, and what
    // those hold goes to the new ones. New leaves are published if the change is made.
    unsafe {
        let parent = change.open(edge.parent, mark)?;
        (parent.child(edge.index) == edge.child).then_some(())?;
        let (schema, height) = (parent.routing.schema, parent.height - 1);
        let old = [first, first + 1].map(|index| Child::new(parent.child(index)));
        let total = old[0].len() + old[1].len();
        let new = if height == 0 {
            let (old, sizes) = (old.map(|leaf| leaf.ptr), deal(total, schema.leaf));
            leaves = schema.typed.redeal(old, sizes, change.update);
            (old.iter())
                .for_each(|&it| change.update.stage_retirement(schema.typed.erase_leaf(it)));
            leaves.iter().map(|leaf| Piece::leaf(leaf)).collect()
        } else {
            let mut row = Vec::with_capacity(total);
            for child in old {
                let opened = change.open(child, change.mark())?;
                change.drop_keys(&opened);
                row.extend(opened.into_row());
            }
            row[old[0].len()].low = parent.low_of(first + 1);
            let sizes = deal(total, schema.fan_out);
            if above.is_above_tree() && parent.degree == 2 && sizes.len() == 1 {
                change.drop_keys(&parent);
                let mut top = change.hold_each(row, sizes, (height, schema), top_form(path));
                return change.commit_one(top.pop()?, path);
            }
            change.hold_each(row, sizes, (height, schema), Form::Cell)
        };
        for piece in new {
            change.put(first, old[0].ptr, Fate::New(piece));
        }
        change.put(first + 1, old[1].ptr, Fate::Gone);
        change.close_opened((above.index, above.child), parent, mark)?;
        change.commit(path)?;
        (leaves.into_iter()).for_each(|leaf: NewLeaf<B>| _ = leaf.object.publish());
        Some(())
    }
}

/// Tries to make a Node of the top of the cell that is about at `place`. Updates below its
/// children then no longer meet those of other cells, until they refresh.
#[cold]
pub fn thaw<'g, B: Backend>(place: Place, path: &mut Path<'g, B>, update: &mut Update<'g, B>) {
    path.search_place(place);
    reform(Form::Node(Level::Inner), path, update);
}

/// Tries to make a cell of the lowest Node on the way to `place`, or of one below that.
#[cold]
pub fn freeze<'g, B: Backend>(place: Place, path: &mut Path<'g, B>, update: &mut Update<'g, B>) {
    path.search_place(place);
    path.edges.pop();
    let mut at = path.last().open();
    if !matches!(at.inner(), Some(Inner::Node(node)) if node.level() == Level::Inner) {
        return;
    }
    let mut index = 0;
    while index < at.len() {
        let child = path.step(at, index).open();
        if child.head.is_node() {
            (at, index) = (child, 0);
        } else {
            path.edges.pop();
            index += 1;
        }
    }
    if at.head.height <= B::pace().cells.highest {
        reform(Form::Cell, path, update);
    }
}

/// Tries to replace the child at the end of the path by one with the same keys and children.
fn reform<'g, B: Backend>(form: Form, path: &mut Path<'g, B>, update: &mut Update<'g, B>) {
    let mut change = Replacement::new(update);
    // SAFETY: the swing is of that child, whose keys and children all go to the new one.
    let done = unsafe {
        change
            .open(path.last().open(), change.mark())
            .and_then(|old| {
                let holder = (old.height, old.routing);
                let new = change.hold(&old.into_row(), holder, form);
                change.commit_one(new, path)
            })
    };
    drop(change);
    if done.is_some() {
        propagate(path, update);
    }
}
