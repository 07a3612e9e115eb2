//! The commit of nearly every update: one leaf takes the place of another.
//!
//! It is the simplest [`Replacement`](super::replace::Replacement), written out for speed. It
//! copies the way to the leaf within its cell, and swings the cell. It is also where Nodes come
//! and go: an update that keeps losing thaws the cell, and one that meets nobody may freeze a Node.

use super::path::{Digits, HIGHEST, Path, Place};
use super::protocol::{self, Lost};
use super::rebalance;
use super::refresh::propagate;
use super::rewrite::Failure;
use crate::raw::memory::{Inline, Ptr, Shared, Update};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Any, At, Branch, Leaf, Low, Page, Paging, Sketch};

/// The branches of a Version from its top down to a leaf, each with the index of the next.
pub struct Way<B: Backend>(Inline<(Ptr<Branch<B>, B>, usize), HIGHEST>);

impl<B: Backend> Default for Way<B> {
    #[inline(always)]
    fn default() -> Self {
        Self(Inline::default())
    }
}

impl<B: Backend> Way<B> {
    /// Becomes the way that `route` picks, and returns its leaf.
    #[inline(always)]
    pub fn search<'a, P: Paging<Backend = B>>(
        &mut self,
        top: Shared<'a, Page<P>, B>,
        route: impl Fn(&Page<P>) -> usize,
    ) -> Shared<'a, Leaf<P>, B> {
        let (mut ptr, mut page) = (top.ptr().cast(), top.get());
        self.0.truncate(0);
        loop {
            let index = route(page);
            self.0.push((ptr, index));
            match page.fetch(index, Leaf::<P>::BYTES_TO_COPY) {
                (child, At::Branch(below)) => (ptr, page) = (child.cast(), below),
                // SAFETY: it is a leaf of the Version, which lives for `'a`.
                (leaf, At::Leaf(_)) => return unsafe { Shared::new(leaf.cast()) },
            }
        }
    }

    /// The way to a place in a Version.
    pub fn to(place: Place, digits: Digits, mut at: Shared<'_, Branch<B>, B>) -> Self {
        let mut way = Self::default();
        for height in (1..=at.height()).rev() {
            let index = digits.index(place, height);
            way.0.push((at.ptr(), index));
            at = Branch::below(at, index).unwrap_or(at);
        }
        way
    }

    #[inline(always)]
    pub fn first_index(&self) -> usize {
        self.0.first().map_or(0, |&(_, index)| index)
    }

    /// Where the leaf's span starts, unless it is the only leaf, which may be as short as it likes.
    ///
    /// # Safety
    /// The branches are alive.
    #[cold]
    #[inline(never)]
    pub unsafe fn low(&self) -> Option<Low> {
        let mut low = None;
        for &(branch, index) in self.0.iter() {
            // SAFETY: the caller promises the branch, and so its keys.
            unsafe {
                let branch = branch.get();
                if branch.degree() > 1 {
                    low = Some(branch.routing.low_of(index).or(low.flatten()));
                }
            }
        }
        low
    }

    #[inline]
    pub fn place(&self, digits: Digits) -> Place {
        (self.0.iter()).fold(0, |place, &(_, index)| place << digits.0 | index as Place)
    }
}

/// A leaf, and the one that is to replace it.
pub struct LeafSwap<'w, B: Backend> {
    pub way: &'w mut Way<B>,
    pub digits: Digits,
    pub old: Any<B>,
    pub new: Any<B>,
    pub count: usize,
}

impl<B: Backend> LeafSwap<'_, B> {
    #[cold]
    pub fn place(&self) -> Place {
        self.way.place(self.digits)
    }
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
    swap: LeafSwap<'_, B>,
    gives_up: bool,
    path: &mut Path<'g, B>,
    update: &mut Update<'g, B>,
    made: impl FnOnce(&mut Update<'g, B>),
) -> Result<(), Failure> {
    let (cells, mut losses) = (B::pace().cells, 0u8);
    let flags = 'attempts: loop {
        let Some(depth) = follow(&mut swap.way.0, swap.old, path) else {
            return Err(Failure::Stale(path.member, swap.place()));
        };
        let way = &swap.way.0[depth..];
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
                        rebalance::thaw(swap.place(), path, update);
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
        rebalance::freeze(swap.place(), path, update);
    }
    Ok(())
}

/// Makes `path` the way to a leaf's cell, if the leaf is still where `way` leads. Returns the depth
/// at which the cell starts, from where on the way's branches are then those of the cell.
#[inline(always)]
fn follow<B: Backend>(
    way: &mut [(Ptr<Branch<B>, B>, usize)],
    leaf: Any<B>,
    path: &mut Path<'_, B>,
) -> Option<usize> {
    let (mut at, mut depth) = (path.start(), 0);
    (at.height() == way.len()).then_some(())?;
    while at.head.is_node() {
        let edge = path.step(at, Some(way[depth].1).filter(|&index| index < at.len())?);
        depth += 1;
        // The way's branches are reserved and lead to the leaf, so an equal address settles it.
        match way.get(depth) {
            None => return (edge.child == leaf).then_some(depth),
            Some(&(branch, _)) if edge.child == branch.cast() => return Some(depth),
            Some(_) => at = edge.open(),
        }
    }
    let mut child = at.ptr;
    for (branch, index) in &mut way[depth..] {
        *branch = child.cast();
        // SAFETY: all of a cell that is no leaf is a branch, and lives as long as the cell.
        child = unsafe { branch.get() }.child(*index)?;
    }
    (child == leaf).then_some(depth)
}
