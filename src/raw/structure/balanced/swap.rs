//! The commit of nearly every update: one leaf takes the place of another.
//!
//! It is the simplest [`Replacement`](super::replace::Replacement), written out for speed. It
//! copies the way to the leaf within its cell, and swings the cell. It is also where Nodes come
//! and go: an update that keeps losing thaws the cell, and one that meets nobody may freeze a Node.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use super::node::NodeRef;
use super::path::{Digits, Edge, Path, Place};
use super::protocol::{self, Lost};
use super::rebalance;
use super::refresh::{propagate, propagate_from_top};
use super::rewrite::Failure;
use super::way::{Turn, Way};
use crate::raw::memory::{Erased, Fresh, Guard, Shared, Update};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Any, Branch, Sketch};

/// A leaf, and the one that is to replace it.
pub struct LeafSwap<'w, B: Backend> {
    pub member: Option<usize>,
    pub way: &'w mut Way<B>,
    pub digits: Digits,
    pub old: Erased,
    /// The old one's keys and values that are objects of their own, and that the new one lacks.
    pub gone: &'w [Erased],
    pub new: Any<B>,
    /// How much more the new one counts for. It wraps if that is less.
    pub more: usize,
    /// As [`Plan::is_made`](super::plan::Plan::is_made).
    pub is_made: &'w Cell<bool>,
}

/// Copies the branches of a way from the bottom up, each with the one before as a child, and first
/// with the leaf, which counts for so much `more`. Returns the highest.
///
/// # Safety
/// The branches are alive, and the leaf fits. Each copy takes over the keys and the other children
/// of a branch, so the caller retires those branches if the copies take effect.
#[inline(never)]
unsafe fn copy_way<B: Backend>(
    way: &[Turn<B>],
    (leaf, more): (Any<B>, usize),
    update: &mut Update<'_, B>,
) -> Any<B> {
    /// The copies of the way from a depth on. It frees them if a summary panics.
    struct Copies<'a, 'g, B: Backend> {
        way: &'a [Turn<B>],
        depth: usize,
        top: Any<B>,
        update: &'a mut Update<'g, B>,
    }
    impl<B: Backend> Drop for Copies<'_, '_, B> {
        #[inline(always)]
        fn drop(&mut self) {
            // SAFETY: no other thread has seen them.
            unsafe { discard_copies(&self.way[self.depth..], self.top, self.update) }
        }
    }
    let mut copies = Copies {
        way,
        depth: way.len(),
        top: leaf,
        update,
    };
    for &(branch, index) in way.iter().rev() {
        // SAFETY: the caller's promise is the same.
        let copy = unsafe { Sketch::copy_of(branch, (index, copies.top, more), 0, copies.update) };
        copies.top = copy.seal(copies.update).publish().cast();
        copies.depth -= 1;
    }
    ManuallyDrop::new(copies).top
}

/// Frees what [`copy_way`] has made of a way, but not the leaf.
///
/// # Safety
/// No other thread has seen the copies, of which `top` is the highest.
#[cold]
#[inline(never)]
unsafe fn discard_copies<B: Backend>(way: &[Turn<B>], mut top: Any<B>, update: &mut Update<'_, B>) {
    for &(_, index) in way {
        // SAFETY: the caller's promise is the same.
        let copy = unsafe { Fresh::reclaim(top.cast::<Branch<B>>()) };
        top = copy.share().child(index).expect("it has that child");
        update.discard(copy);
    }
}

/// The swings that a commit has lost.
struct Tally {
    losses: u8,
    /// Whether a few end it even where there is no cell to thaw.
    gives_up: bool,
}

/// Why a commit has dropped its copies.
enum Setback {
    /// The cell has changed, or may have.
    Race,
    /// It has lost too often.
    Crowd { is_leaf: bool },
}

impl<B: Backend> LeafSwap<'_, B> {
    /// Swaps the leaves and propagates, unless the old one has gone, or it has lost so often that it
    /// has thawed the cell, or `gives_up`. `made` runs in between.
    ///
    /// # Safety
    /// The old leaf is reserved, and was in the tree of that member. The new one fits its place, and
    /// is the tree's once the swap is made.
    #[inline(always)]
    pub unsafe fn commit<'g>(
        &mut self,
        root: NodeRef<'g, B>,
        gives_up: bool,
        update: &mut Update<'g, B>,
        made: impl FnOnce(),
    ) -> Result<(), Failure> {
        let edge = self.below_top(root, update.guard())?;
        let mut tally = Tally {
            losses: 0,
            gives_up,
        };
        let depth = usize::from(self.member.is_none());
        // SAFETY: the caller's promise is the same. The new cell enters the tree under the guard.
        unsafe {
            // In a quiet tree the top's child is the cell that the update has searched.
            if edge.child != self.expected(depth) {
                return self.commit_anywhere(root, Ok(edge), tally, update, made);
            }
            match self.swing(edge, depth, &mut tally, update) {
                Ok((cell, _)) => {
                    made();
                    propagate_from_top(root, (edge.index, Shared::new(cell)), update);
                    Ok(())
                }
                Err(setback) => self.commit_anywhere(root, Err(setback), tally, update, made),
            }
        }
    }

    /// Goes on from the edge below the top, or from a setback.
    ///
    /// # Safety
    /// As for [`commit`](Self::commit).
    #[inline(never)]
    unsafe fn commit_anywhere<'g>(
        &mut self,
        root: NodeRef<'g, B>,
        mut from: Result<Edge<'g, B>, Setback>,
        mut tally: Tally,
        update: &mut Update<'g, B>,
        made: impl FnOnce(),
    ) -> Result<(), Failure> {
        let (path, cells) = (
            &mut Path::new(root, self.member, update.guard()),
            B::pace().cells,
        );
        let flags = loop {
            let edge = match from {
                Ok(edge) => edge,
                Err(Setback::Race) => self.below_top(root, update.guard())?,
                Err(Setback::Crowd { is_leaf }) => {
                    if !is_leaf {
                        rebalance::thaw(self.place(), path, update);
                    }
                    return Err(Failure::Conflict);
                }
            };
            path.start_with(edge);
            let depth = self.follow(path).ok_or_else(|| self.stale())?;
            // SAFETY: the way has just been followed to the old leaf.
            match unsafe { self.swing(path.last(), depth, &mut tally, update) } {
                Ok((_, flags)) => break flags,
                Err(setback) => from = Err(setback),
            }
        };
        made();
        let is_below_top = path.edges.len() > 2 && path.last().parent.head.height <= cells.highest;
        let is_alone = propagate(path, update) && tally.losses == 0;
        if is_below_top && is_alone && flags.is_multiple_of(cells.freeze_every.into()) {
            rebalance::freeze(self.place(), path, update);
        }
        Ok(())
    }

    /// Reads the top, and its child on the way.
    #[inline(always)]
    fn below_top<'g>(
        &self,
        root: NodeRef<'g, B>,
        guard: &'g Guard<B>,
    ) -> Result<Edge<'g, B>, Failure> {
        let top = Edge::of_node(root, 0, guard).open();
        let index = self.member.unwrap_or(self.way.first_index());
        if self.member.is_none() && (top.height() != self.way.0.len() || index >= top.len()) {
            return Err(self.stale());
        }
        // SAFETY: the root's child is a Node.
        Ok(Edge::of_node(
            unsafe { Shared::new(top.ptr.cast()) },
            index,
            guard,
        ))
    }

    /// What the way has at a depth. That is reserved and leads to the old leaf, so whatever has its
    /// address does.
    #[inline(always)]
    fn expected(&self, depth: usize) -> Any<B> {
        (self.way.0.get(depth)).map_or(self.old.ptr(), |&(branch, _)| branch.cast())
    }

    /// Takes `path` on from below the top to the old leaf's cell, if the leaf is still where the way
    /// leads. Returns the depth at which the cell starts, from where on the way's branches are then
    /// those of the cell.
    #[inline(always)]
    fn follow(&mut self, path: &mut Path<'_, B>) -> Option<usize> {
        let (mut edge, mut depth) = (path.last(), usize::from(self.member.is_none()));
        while edge.child != self.expected(depth) {
            let (at, way) = (edge.open(), self.way.0.get_mut(depth..)?);
            (at.height() == way.len() && !way.is_empty()).then_some(())?;
            if !at.head.is_node() {
                let mut child = at.ptr;
                for (branch, index) in way {
                    *branch = child.cast();
                    // SAFETY: all of a cell that is no leaf is a branch, and lives as long as it.
                    child = unsafe { branch.get() }.child(*index)?;
                }
                return (child == self.old.ptr()).then_some(depth);
            }
            edge = path.step(at, Some(way[0].1).filter(|&index| index < at.len())?);
            depth += 1;
        }
        Some(depth)
    }

    /// Copies the way from a depth on, and swings the edge to that. Returns the new cell, and how many
    /// flags its parent has had.
    ///
    /// # Safety
    /// The way from there is the edge's child, and leads to the old leaf. The rest is as for
    /// [`commit`](Self::commit), and the caller propagates.
    #[inline(always)]
    unsafe fn swing<'g>(
        &mut self,
        edge: Edge<'g, B>,
        depth: usize,
        tally: &mut Tally,
        update: &mut Update<'g, B>,
    ) -> Result<(Any<B>, usize), Setback> {
        let way = &self.way.0[depth..];
        // SAFETY: the branches were read under the guard. Other threads reach the copies only once a
        // flag is set, and then the swing succeeds.
        unsafe {
            let cell = copy_way(way, (self.new, self.more), update);
            let flags = protocol::swing(edge, &[], cell, update).or_else(|lost| {
                swing_again((edge, cell), way.is_empty(), lost, tally, update)
                    .inspect_err(|_| discard_copies(way, cell, update))
            })?;
            self.is_made.set(true);
            update.retire_all(way.iter().map(|&(branch, _)| branch.erase()));
            update.retire_erased(self.old);
            self.gone.iter().for_each(|&it| update.retire_erased(it));
            Ok((cell, flags))
        }
    }

    #[cold]
    pub fn place(&self) -> Place {
        self.way.place(self.digits)
    }

    #[cold]
    fn stale(&self) -> Failure {
        Failure::Stale(self.member, self.place())
    }
}

/// Counts a loss, and repeats the swing for as long as only another flag was in its way.
///
/// # Safety
/// As for [`protocol::swing`], with nothing to mark.
#[cold]
#[inline(never)]
unsafe fn swing_again<'g, B: Backend>(
    (edge, new): (Edge<'g, B>, Any<B>),
    is_leaf: bool,
    mut lost: Lost,
    tally: &mut Tally,
    update: &mut Update<'g, B>,
) -> Result<usize, Setback> {
    loop {
        tally.losses = tally.losses.saturating_add(1);
        if tally.losses >= B::pace().cells.thaw_after && (tally.gives_up || !is_leaf) {
            return Err(Setback::Crowd { is_leaf });
        } else if let Lost::Race = lost {
            return Err(Setback::Race);
        }
        // SAFETY: the caller's promise is the same.
        match unsafe { protocol::swing(edge, &[], new, update) } {
            Ok(flags) => return Ok(flags),
            Err(again) => lost = again,
        }
    }
}
