//! How a change to the balanced tree keeps out of the way of others.
//!
//! Every change swings one child pointer to new objects. It first *flags* the Node that has
//! the pointer, and then *marks* the Nodes that it replaces, from the top down and from left
//! to right, each by a CAS from the clean word that it read before their children. If all
//! succeed the marks stay for good. If one fails, those before it come off again, last
//! first, and then the flag. This is the SCX of Brown, Ellen and Ruppert (PODC 2013).
//!
//! A word never returns to an old clean value, so a mark that fails for one thread fails
//! for all, and helpers agree on the outcome without recording it. The Info holds only
//! addresses: helping runs none of a user's code, and none runs under a thread's own flag.

use super::node::{Child, Edge, Node, NodeRef};
use crate::entries::Entries;
use crate::memory::{Inline, Object, Ptr, Shared, Update};
use crate::structure::flag::{self, Clean, Word};
use crate::sync::Backend;
use crate::sync::trace::{Describe, Part, Record, Step};

/// One of this Node's child pointers is about to change. Help the Info.
const FLAG: usize = 1;
/// This Node is about to be removed, or has been. Help the Info to learn which.
const MARK: usize = 2;

pub type FlagWord<E, const L: usize, const F: usize, B> = flag::FlagWord<Info<E, L, F, B>, B>;
type InfoRef<'g, E, const L: usize, const F: usize, B> = Shared<'g, Info<E, L, F, B>, B>;
/// A Node, and its word from before its children were read.
type Seen<E, const L: usize, const F: usize, B> = (Ptr<Node<E, L, F, B>, B>, Clean);

/// A change, as a helper needs to know it.
pub struct Info<E: Entries, const L: usize, const F: usize, B: Backend> {
    flagged: Seen<E, L, F, B>,
    index: usize,
    old: Ptr<Child, B>,
    new: Ptr<Child, B>,
    /// `old`, unless it is a leaf, and then the children of it that go too.
    marked: Inline<Seen<E, L, F, B>, 3>,
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Object for Info<E, L, F, B> {
    fn record(&self) -> Record<'_> {
        Record::Info(self)
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Describe for Info<E, L, F, B> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Node(self.flagged.0.address()));
        for (node, _) in self.marked.iter() {
            tell(Part::Marks(node.address()));
        }
        tell(Part::Old(self.old.address()));
        tell(Part::New(self.new.address()));
    }
}

/// A change that is being prepared.
pub struct Plan<'g, E: Entries, const L: usize, const F: usize, B: Backend> {
    edge: Edge<'g, E, L, F, B>,
    clean: Clean,
    marked: Inline<Seen<E, L, F, B>, 3>,
}

impl<'g, E: Entries, const L: usize, const F: usize, B: Backend> Plan<'g, E, L, F, B> {
    /// Plans to replace the edge's child, unless another change is in the way or got there first.
    #[inline]
    pub fn replace(edge: Edge<'g, E, L, F, B>, guard: &'g B::Guard) -> Option<Self> {
        let clean = read_clean(edge.parent, guard)?;
        let now = Edge::read(edge.parent, edge.index, Step::Validate, guard);
        let marked = Inline::default();
        (now.child() == edge.child()).then_some(Self {
            edge,
            clean,
            marked,
        })
    }

    /// Adds a Node to those that go, and returns its children, which the change will find
    /// as they are or else fail. Nodes are added from the top down and from left to right.
    pub fn remove(
        &mut self,
        node: NodeRef<'g, E, L, F, B>,
        guard: &'g B::Guard,
    ) -> Option<Vec<Edge<'g, E, L, F, B>>> {
        self.marked.push((node.ptr(), read_clean(node, guard)?));
        let child = |index| Edge::read(node, index, Step::Validate, guard);
        Some((0..node.degree()).map(child).collect())
    }

    /// Tries to put `new` in the place of the edge's child, and retires the marked Nodes.
    ///
    /// # Safety
    /// `new` has the type of that child. The first Node to be removed is that child, and the
    /// others are children of it. Below `new` are only fresh objects, and subtrees that were
    /// below those Nodes. On success the caller publishes the fresh ones, and propagates from
    /// the edge's parent.
    #[inline]
    pub unsafe fn commit(self, new: Ptr<Child, B>, update: &mut Update<'g, B>) -> bool {
        let (
            Self {
                edge,
                clean,
                marked,
            },
            guard,
        ) = (self, update.guard());
        let info = update.alloc(Info {
            flagged: (edge.parent.ptr(), clean),
            index: edge.index,
            old: edge.child(),
            new,
            marked,
        });
        let word = &edge.parent.get().flag;
        if word
            .set(Step::Flag, clean, info.ptr(), FLAG, guard)
            .is_err()
        {
            update.discard(info);
            return false;
        }
        // SAFETY: it is retired only below, so this update's own guard keeps it alive.
        let info = unsafe { Shared::new(info.publish()) };
        let done = help(info, guard);
        // SAFETY: after `help` the Info is in no word but those of the Nodes that it has
        // removed, and the caller propagates.
        unsafe {
            update.retire(info.ptr());
            if done {
                info.marked
                    .iter()
                    .for_each(|&(node, _)| update.retire(node));
            }
        }
        done
    }
}

/// Reads the Node's word. If it is not clean, helps the change in the way.
#[inline]
fn read_clean<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    node: NodeRef<'g, E, L, F, B>,
    guard: &'g B::Guard,
) -> Option<Clean> {
    match node.get().flag.load(Step::ReadFlag, guard) {
        Word::Clean(clean) => Some(clean),
        Word::Busy(info, _) => {
            help(info, guard);
            None
        }
    }
}

/// `None` if the Node was in the tree at some time during the call. Otherwise it is out of
/// the tree by now, and this is the Node whose child pointer removed it.
#[inline]
pub fn removed_by<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    node: NodeRef<'g, E, L, F, B>,
    guard: &'g B::Guard,
) -> Option<NodeRef<'g, E, L, F, B>> {
    let Word::Busy(info, MARK) = node.get().flag.load(Step::ReadMark, guard) else {
        return None;
    };
    // SAFETY: `node` was in the tree under this guard, so the pointer swung under it too,
    // and the flagged Node was in the tree then.
    help(info, guard).then(|| unsafe { Shared::new(info.flagged.0) })
}

/// Takes a flagged change to its end, and returns whether it took effect.
#[inline]
fn help<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    info: InfoRef<'g, E, L, F, B>,
    guard: &'g B::Guard,
) -> bool {
    // SAFETY: the flag was on at some time under this guard. So the flagged Node and `old`
    // were not retired yet; nor were the other Nodes, once `old` is found to be marked.
    let node = |seen: &Seen<E, L, F, B>| -> &'g Node<E, L, F, B> { unsafe { seen.0.get() } };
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
