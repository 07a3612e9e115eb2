//! How a change to the balanced tree keeps out of the way of others.
//!
//! Every change swings one child pointer to new objects. It first *flags* the Node that has
//! the pointer, and then *marks* the Nodes that it replaces, in preorder, each by a CAS from
//! the clean word that it read before their children. If all succeed the marks stay for good.
//! If one fails, those before it come off again, last first, and then the flag. This is the
//! SCX of Brown, Ellen and Ruppert (PODC 2013).
//!
//! A word never returns to an old clean value, so a mark that fails for one thread fails
//! for all, and helpers agree on the outcome without recording it. The Info holds only
//! addresses: helping runs none of a user's code, and none runs under a thread's own flag.

use super::node::{Node, NodeRef};
use super::path::Edge;
use crate::raw::memory::{Guard, Object, Ptr, Shared, Tail, Update};
use crate::raw::structure::flag::{self, Clean, Word};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Describe, Part, Record, Step};
use crate::raw::version::paged::Any;

/// One of this Node's child pointers is about to change. Help the Info.
const FLAG: usize = 1;
/// This Node is about to be removed, or has been. Help the Info to learn which.
const MARK: usize = 2;

pub type FlagWord<B> = flag::FlagWord<Info<B>, B>;
type InfoRef<'g, B> = Shared<'g, Info<B>, B>;
/// A Node, and its word from before its children were read.
pub type Seen<B> = (Ptr<Node<B>, B>, Clean);

/// A change, as a helper needs to know it.
pub struct Info<B: Backend> {
    flagged: Seen<B>,
    index: usize,
    old: Any<B>,
    new: Any<B>,
    /// `old`, unless it is a cell, and the Nodes below it that go too.
    marked: Tail<Seen<B>>,
}

impl<B: Backend> Object for Info<B> {
    const DROPS: bool = false;

    fn record(&self) -> Record<'_> {
        Record::Info(self)
    }
}

impl<B: Backend> Describe for Info<B> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Node(self.flagged.0.address()));
        for (node, _) in self.marked.iter() {
            tell(Part::Marks(node.address()));
        }
        tell(Part::Old(self.old.address()));
        tell(Part::New(self.new.address()));
    }
}

/// Reads the Node's word. If it is not clean, helps the change in the way.
#[inline]
pub fn read_clean<'g, B: Backend>(node: NodeRef<'g, B>, guard: &'g Guard<B>) -> Option<Seen<B>> {
    match node.get().flag.load(Step::ReadFlag, guard) {
        Word::Clean(clean) => Some((node.ptr(), clean)),
        Word::Busy(info, _) => {
            help(info, guard);
            None
        }
    }
}

/// Why a swing failed. Whatever was in its way has been helped.
pub enum Lost {
    /// Another change had the flag. This one may yet succeed as it is.
    Flag,
    /// What it was made from has changed, or may have.
    Race,
}

/// Tries to put `new` in the place of the edge's child, and to remove the `marked` Nodes.
/// Returns how many flags the parent has had.
///
/// # Safety
/// The edge's parent is a Node, and `new` fits there. `marked` is in preorder: it starts with the
/// child, if that is a Node, and has the parent of each other. Below `new` are only objects that
/// stay alive if this succeeds, and subtrees that were read from the marked Nodes after their words.
#[inline]
pub unsafe fn swing<'g, B: Backend>(
    edge: Edge<'g, B>,
    marked: &[Seen<B>],
    new: Any<B>,
    update: &mut Update<'g, B>,
) -> Result<usize, Lost> {
    // SAFETY: the caller promises a Node, and an edge keeps its parent alive.
    let (guard, parent) = (update.guard(), unsafe {
        edge.parent.ptr.cast::<Node<B>>().peek()
    });
    let clean = match parent.flag.load(Step::ReadFlag, guard) {
        Word::Clean(clean) => clean,
        Word::Busy(info, tag) => {
            help(info, guard);
            return Err(if tag == FLAG { Lost::Flag } else { Lost::Race });
        }
    };
    if parent.children[edge.index]
        .follow(Step::Validate, guard)
        .ptr()
        != edge.child
    {
        return Err(Lost::Race);
    }
    let mut info = update.draft(Tail::<Seen<B>>::bytes(marked.len()), |spare| Info::<B> {
        flagged: (edge.parent.ptr.cast(), clean),
        index: edge.index,
        old: edge.child,
        new,
        // SAFETY: the Info never gives it up.
        marked: unsafe { spare.tail(marked.len()) },
    });
    info.marked.extend(marked.iter().copied());
    let info = update.finish(info);
    if (parent.flag.set(Step::Flag, clean, info.ptr(), FLAG, guard)).is_err() {
        update.discard(info);
        return Err(Lost::Flag);
    }
    // SAFETY: it is retired only below, so this update's own reservation keeps it alive.
    let info = unsafe { Shared::new(info.publish()) };
    let done = help(info, guard);
    // SAFETY: after `help` the Info is in no word but those of the Nodes that it has removed.
    unsafe { update.retire(info.ptr()) };
    done.then_some(clean.count().wrapping_add(1))
        .ok_or(Lost::Race)
}

/// `None` if the Node was in the tree at some time during the call. Otherwise it is out of
/// the tree by now, and this is the Node whose child pointer removed it.
#[inline]
pub fn removed_by<'g, B: Backend>(
    node: NodeRef<'g, B>,
    guard: &'g Guard<B>,
) -> Option<NodeRef<'g, B>> {
    let Word::Busy(info, MARK) = node.get().flag.load(Step::ReadMark, guard) else {
        return None;
    };
    // SAFETY: `node` was in the tree under this guard, so the pointer swung under it too,
    // and the flagged Node was in the tree then.
    help(info, guard).then(|| unsafe { Shared::new(info.flagged.0) })
}

/// Takes a flagged change to its end, and returns whether it took effect.
#[inline]
fn help<'g, B: Backend>(info: InfoRef<'g, B>, guard: &'g Guard<B>) -> bool {
    // SAFETY: the flag was on at some time under this guard. So the flagged Node and `old`
    // were not retired yet; nor was any other Node, once its parent is found to be marked.
    let node = |seen: &Seen<B>| -> &'g Node<B> { unsafe { seen.0.get() } };
    let (address, info) = (info.ptr(), info.get());
    let failed = info.marked.iter().position(|seen| {
        (node(seen).flag)
            .set(Step::Mark, seen.1, address, MARK, guard)
            .is_err()
    });
    let flagged = node(&info.flagged);
    if let Some(failed) = failed {
        for seen in info.marked[..failed].iter().rev() {
            node(seen).flag.clear(seen.1, address, MARK);
        }
    } else {
        // SAFETY: while the pointer holds `old` the flag is on, so no other change can have
        // removed `new`. Once `old` has gone, it never comes back.
        unsafe { flagged.children[info.index].redirect(Step::CasChild, info.old, info.new) };
    }
    flagged.flag.clear(info.flagged.1, address, FLAG);
    failed.is_none()
}
