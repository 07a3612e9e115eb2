//! The commit of nearly every update: one leaf takes the place of another.
//!
//! It is the simplest [`Replacement`](super::replace::Replacement), written out for speed. It
//! copies the way to the leaf within its cell, and swings the cell. It is also where Nodes come
//! and go: an update that keeps losing thaws the cell, and one that meets nobody may freeze a Node.

use super::node::Child;
use super::path::{Digits, Path, Place};
use super::protocol::{self, Lost};
use super::rebalance;
use super::refresh::propagate;
use super::rewrite::Failure;
use crate::memory::{Inline, Ptr, Update};
use crate::sync::Backend;
use crate::version::paged::{Any, Branch, Sketch};

/// A leaf, and the one that is to replace it.
pub struct LeafSwap<B> {
    pub digits: Digits,
    pub place: Place,
    pub old: Any<B>,
    pub new: Any<B>,
    pub count: usize,
}

/// Frees the copies of an attempt that fails, or that a summary's panic ends.
struct Attempt<'a, 'g, B: Backend>(&'a mut Update<'g, B>);

impl<B: Backend> Drop for Attempt<'_, '_, B> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: other threads reach them only after a swing, which is confirmed at once.
        unsafe { self.0.abandon() }
    }
}

/// Swaps the leaves and propagates, unless the old one has gone, or it has lost so often that it
/// has thawed the cell, or `gives_up`. `made` runs in between.
///
/// # Safety
/// The old leaf is reserved, and was in the tree that the path keeps to. The new one fits its
/// place. `made` gives that up to the tree, and retires what it replaces.
#[inline(always)]
pub unsafe fn swap_leaf<'g, B: Backend>(
    swap: &LeafSwap<B>,
    gives_up: bool,
    path: &mut Path<'g, B>,
    update: &mut Update<'g, B>,
    made: impl FnOnce(&mut Update<'g, B>),
) -> Result<(), Failure> {
    let (cells, mut losses) = (B::pace().cells, 0u8);
    let mut way = Inline::<(Ptr<Branch<B>, B>, usize), 72>::default();
    let flags = 'attempts: loop {
        find(swap, path, &mut way).ok_or(Failure::Stale(path.member, swap.place))?;
        let (attempt, mut new, mut count) = (Attempt(update), swap.new, swap.count);
        // SAFETY: the branches were read under the guard. Each copy takes over the keys and the
        // other children, and is retired with the rest if the swing succeeds.
        unsafe {
            for &(branch, index) in way.iter().rev() {
                let mut copy = Sketch::copy_of(branch, 0, attempt.0);
                copy.set(index, new, count);
                count = copy.count();
                let copy = copy.seal(attempt.0).erase();
                new = attempt.0.stage(copy).cast();
            }
            loop {
                let lost = match protocol::swing(path.last(), &[], new, attempt.0) {
                    Ok(flags) => {
                        attempt.0.confirm();
                        way.iter().for_each(|&(branch, _)| attempt.0.retire(branch));
                        break 'attempts flags;
                    }
                    Err(lost) => lost,
                };
                losses = losses.saturating_add(1);
                if losses >= cells.thaw_after && (gives_up || !way.is_empty()) {
                    drop(attempt);
                    if !way.is_empty() {
                        rebalance::thaw(swap.place, path, update);
                    }
                    return Err(Failure::Conflict);
                } else if let Lost::Race = lost {
                    break;
                }
            }
        }
    };
    made(update);
    let is_below_top = path.edges.len() > 2 && path.last().parent.head.height <= cells.highest;
    let is_alone = propagate(path, update) && losses == 0;
    if is_below_top && is_alone && flags.is_multiple_of(cells.freeze_every.into()) {
        rebalance::freeze(swap.place, path, update);
    }
    Ok(())
}

/// Makes `path` the way to the old leaf's cell, and `way` that from there to the leaf, if it is
/// still in its place.
#[inline(always)]
fn find<B: Backend>(
    swap: &LeafSwap<B>,
    path: &mut Path<'_, B>,
    way: &mut Inline<(Ptr<Branch<B>, B>, usize), 72>,
) -> Option<()> {
    let mut at: Child<'_, B> = path.start();
    let (mut child, mut height) = (at.ptr, at.height());
    while at.head.is_node {
        let index = Some(swap.digits.index(swap.place, height)).filter(|&it| it < at.len())?;
        let edge = path.step(at, index);
        (child, height) = (edge.child, height - 1);
        if height == 0 {
            break;
        }
        at = edge.open();
    }
    way.truncate(0);
    for height in (1..height + 1).rev() {
        let (branch, index) = (
            child.cast::<Branch<B>>(),
            swap.digits.index(swap.place, height),
        );
        // SAFETY: all of a cell that is no leaf is a branch, and lives as long as the cell.
        child = unsafe { branch.get() }.child(index)?;
        way.push((branch, index));
    }
    (child == swap.old).then_some(())
}
