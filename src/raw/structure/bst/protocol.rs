//! The flags, marks and helping by which BST updates keep out of each other's way.
//!
//! To change a Node's child pointer, an update first *flags* the Node with an Info record
//! that says what it will do. A delete flags the grandparent and then *marks* the parent,
//! for good. A thread that meets a flag or a mark finishes that work itself. The Info gives
//! sides and not keys, so helping never runs a user's code.
//!
//! The update that made an Info retires it, and the Nodes that it removed, once the flag
//! is off. A helper that reached them saw the flag, or the marked parent, before that.

use super::node::{Node, NodeRef};
use crate::raw::memory::{Fresh, Object, Ptr, Shared, Update};
use crate::raw::structure::flag::{self, Clean, Word};
use crate::raw::sync::trace::{Describe, Part, Record, Step};
use crate::raw::version::{Binary, Layout};

/// Swing the Info's child pointer, and unflag.
const INSERT_FLAG: usize = 1;
/// Mark the child if possible; if not, unflag.
const DELETE_FLAG: usize = 2;
/// This Node's children are final: splice it out.
const MARK: usize = 3;

type Guard<L> = crate::raw::memory::Guard<<L as Layout>::Backend>;
type InfoRef<'g, L> = Shared<'g, Info<L>, <L as Layout>::Backend>;

/// A child pointer, with the value that a search read from it.
pub struct Edge<'g, L: Binary> {
    pub parent: NodeRef<'g, L>,
    pub side: usize,
    pub child: NodeRef<'g, L>,
}

impl<L: Binary> Clone for Edge<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Binary> Copy for Edge<'_, L> {}

pub type FlagWord<L> = flag::FlagWord<Info<L>, <L as Layout>::Backend>;
type Flag<'g, L> = Word<'g, Info<L>, <L as Layout>::Backend>;

/// All that a helper needs to finish an update.
pub struct Info<L: Binary> {
    /// The flagged Node, and its word before the flag.
    node: Ptr<Node<L>, L::Backend>,
    clean: Clean,
    /// Its child that is to go.
    side: usize,
    old: Ptr<Node<L>, L::Backend>,
    plan: Plan<L>,
}

enum Plan<L: Binary> {
    /// `old` is a leaf, and this takes its place.
    Replace(Ptr<Node<L>, L::Backend>),
    /// `old` is marked if its word is still `clean`, and its child `sibling` moves up.
    Splice { clean: Clean, sibling: usize },
}

impl<L: Binary> Info<L> {
    fn node(&self) -> &Node<L> {
        // SAFETY: a flagged Node cannot be marked, and whoever has this Info began its update
        // before the flag came off.
        unsafe { self.node.get() }
    }

    /// Only for a delete.
    fn parent(&self) -> &Node<L> {
        // SAFETY: removing `old` takes a flag on `node`, so it is retired after this
        // Info's flag came off, and whoever has this Info began its update before that.
        unsafe { self.old.get() }
    }
}

impl<L: Binary> Object for Info<L> {
    fn record(&self) -> Record<'_> {
        Record::Info(self)
    }
}

impl<L: Binary> Describe for Info<L> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Node(self.node.address()));
        tell(Part::Old(self.old.address()));
        tell(match self.plan {
            Plan::Replace(new) => Part::New(new.address()),
            Plan::Splice { .. } => Part::Marks(self.old.address()),
        });
    }
}

/// Reads the parent's flag word, and then checks that the edge still stands. If the word
/// is not clean, helps the update in the way.
pub fn read_clean<'g, L: Binary>(edge: Edge<'g, L>, guard: &'g Guard<L>) -> Option<Clean> {
    let parent = edge.parent.get();
    match parent.flag.load(Step::ReadFlag, guard) {
        Word::Clean(clean) => {
            let child = parent.children[edge.side].follow(Step::Validate, guard);
            (child.ptr() == edge.child.ptr()).then_some(clean)
        }
        busy => {
            help(busy, guard);
            None
        }
    }
}

/// Tries to put `new` in the place of a leaf.
///
/// # Safety
/// If it succeeds, the caller publishes `new`, and propagates from the leaf's parent.
pub unsafe fn replace_leaf<'g, L: Binary>(
    edge: Edge<'g, L>,
    clean: Clean,
    new: &Fresh<Node<L>, L::Backend>,
    update: &mut Update<'g, L::Backend>,
) -> bool {
    // SAFETY: `finish` takes the flag off.
    let info = unsafe { flag(edge, clean, Plan::Replace(new.ptr()), update) };
    let Some(info) = info else { return false };
    finish(info, update.guard());
    // SAFETY: this update's flag removed the leaf and is off, and the caller propagates
    // from the leaf's parent.
    unsafe { update.retire(edge.child.ptr()) };
    true
}

/// Tries to remove the leaf at the end of `lower`, and its parent at the end of `upper`.
///
/// # Safety
/// If it succeeds, the caller propagates from the grandparent.
pub unsafe fn splice<'g, L: Binary>(
    upper: Edge<'g, L>,
    lower: Edge<'g, L>,
    [upper_clean, clean]: [Clean; 2],
    update: &mut Update<'g, L::Backend>,
) -> bool {
    let sibling = 1 - lower.side;
    // SAFETY: both ways below take the flag off.
    let info = unsafe { flag(upper, upper_clean, Plan::Splice { clean, sibling }, update) };
    let Some(info) = info else { return false };
    let guard = update.guard();
    if let Err(obstacle) = mark(info, guard) {
        help(obstacle, guard);
        unflag(info);
        return false;
    }
    finish(info, guard);
    // SAFETY: this update's mark removed both and its flag is off, and the caller
    // propagates from the grandparent.
    unsafe {
        update.retire(lower.parent.ptr());
        update.retire(lower.child.ptr());
    }
    true
}

/// Whether the Node is marked, in which case it is out of the tree when this returns.
pub fn help_if_marked<'g, L: Binary>(node: NodeRef<'g, L>, guard: &'g Guard<L>) -> bool {
    let Word::Busy(info, MARK) = node.get().flag.load(Step::Backtrack, guard) else {
        return false;
    };
    finish(info, guard);
    true
}

/// Tries to flag the edge's parent. If it fails, it helps the update in the way.
///
/// # Safety
/// If it succeeds, the caller sees the flag off before its update ends.
unsafe fn flag<'g, L: Binary>(
    edge: Edge<'g, L>,
    clean: Clean,
    plan: Plan<L>,
    update: &mut Update<'g, L::Backend>,
) -> Option<InfoRef<'g, L>> {
    let info = update.alloc(Info {
        node: edge.parent.ptr(),
        clean,
        side: edge.side,
        old: edge.child.ptr(),
        plan,
    });
    let (word, tag) = (&edge.parent.get().flag, flag_tag(&info.share()));
    if let Err(found) = word.set(Step::Flag, clean, info.ptr(), tag, update.guard()) {
        update.discard(info);
        help(found, update.guard());
        return None;
    }
    let info = info.publish();
    // SAFETY: when the update ends, the flag is off and any Node that it marked is out of
    // the tree. Until then the update's own guard keeps it alive.
    unsafe {
        update.retire(info);
        Some(Shared::new(info))
    }
}

fn flag_tag<L: Binary>(info: &Info<L>) -> usize {
    match info.plan {
        Plan::Replace(_) => INSERT_FLAG,
        Plan::Splice { .. } => DELETE_FLAG,
    }
}

/// Marks a delete's parent, or returns the word that stands in the way for good.
fn mark<'g, L: Binary>(info: InfoRef<'g, L>, guard: &'g Guard<L>) -> Result<(), Flag<'g, L>> {
    let Plan::Splice { clean, .. } = info.plan else {
        return Ok(());
    };
    (info.get().parent().flag).set(Step::Mark, clean, info.ptr(), MARK, guard)
}

/// Swings the child pointer of an update that can no longer fail, and unflags.
fn finish<'g, L: Binary>(info: InfoRef<'g, L>, guard: &'g Guard<L>) {
    let new = match info.plan {
        Plan::Replace(new) => new,
        Plan::Splice { sibling, .. } => {
            let sibling = &info.get().parent().children[sibling];
            sibling.follow(Step::ReadSibling, guard).ptr()
        }
    };
    // SAFETY: while the pointer holds `old` the flag is on, so no other update can have
    // removed `new`. Once `old` has gone, it never comes back.
    unsafe { info.node().children[info.side].redirect(Step::CasChild, info.old, new) };
    unflag(info);
}

fn unflag<L: Binary>(info: InfoRef<'_, L>) {
    (info.node().flag).clear(info.clean, info.ptr(), flag_tag(&info));
}

/// Finishes the update that `flag` belongs to, or backs it out if it is a delete that
/// cannot mark, having first helped what stopped that one.
fn help<'g, L: Binary>(mut flag: Flag<'g, L>, guard: &'g Guard<L>) {
    let mut stopped = Vec::new();
    loop {
        match flag {
            Word::Clean(_) => break,
            Word::Busy(info, INSERT_FLAG | MARK) => break finish(info, guard),
            Word::Busy(info, _) => match mark(info, guard) {
                Ok(()) => break finish(info, guard),
                Err(obstacle) => {
                    stopped.push(info);
                    flag = obstacle;
                }
            },
        }
    }
    stopped.into_iter().rev().for_each(unflag);
}
