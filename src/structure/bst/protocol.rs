//! The flags, marks and helping by which BST updates keep out of each other's way.
//!
//! To change a Node's child pointer, an update first *flags* the Node with an Info record
//! that says what it will do. A delete flags the grandparent and then *marks* the parent,
//! for good. A thread that meets a flag or a mark finishes that work itself. The Info gives
//! sides and not keys, so helping never runs a user's code.
//!
//! A flag is set by a CAS from the clean word that was read *before* the child pointer. A
//! clean word is a count of the Node's past flags, so if the CAS succeeds, the pointer has
//! not changed; and no word holds the address of an Info that might be freed. (Where a
//! pointer has 32 bits, the count wraps after 2^30 updates of one Node.)
//!
//! The update that made an Info retires it, and the Nodes that it removed, once the flag
//! is off. A helper that reached them saw the flag, or the marked parent, before that.

use std::marker::PhantomData;
use std::ptr;

use super::node::{Node, NodeRef};
use crate::memory::{Fresh, Object, Ptr, Shared, Update};
use crate::sync::trace::{FieldState, Record, Step};
use crate::sync::{Layer, Pointer};
use crate::version::{Binary, Layout};

/// The rest of the word is a count. Anyone may flag the Node.
const CLEAN: usize = 0;
/// The rest of the word is an Info. Swing its child pointer, and unflag.
const INSERT_FLAG: usize = 1;
/// The rest of the word is an Info. Mark the child if possible; if not, unflag.
const DELETE_FLAG: usize = 2;
/// The rest of the word is an Info. This Node's children are final: splice it out.
const MARK: usize = 3;
const TAG: usize = 3;

type Guard<L> = <<L as Layout>::Backend as Layer>::Guard;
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

/// The value of a clean flag word.
#[derive(Clone, Copy)]
pub struct Clean(usize);

impl Clean {
    fn word(self) -> *mut () {
        ptr::without_provenance_mut(self.0)
    }

    fn next(self) -> Self {
        Self(self.0.wrapping_add(TAG + 1))
    }
}

/// What a flag word held.
enum Flag<'g, L: Binary> {
    Clean(Clean),
    Insert(InfoRef<'g, L>),
    Delete(InfoRef<'g, L>),
    Mark(InfoRef<'g, L>),
}

fn tagged<L: Binary>(info: Ptr<Info<L>, L::Backend>, tag: usize) -> *mut () {
    info.raw().map_addr(|address| address | tag)
}

pub struct FlagWord<L: Binary>(Pointer<L::Backend>, PhantomData<L>);

impl<L: Binary> FlagWord<L> {
    pub fn new() -> Self {
        Self(Pointer::<L::Backend>::new(Clean(0).word()), PhantomData)
    }

    pub fn state(&self) -> FieldState {
        self.0.state()
    }

    fn load<'g>(&'g self, step: Step, guard: &'g Guard<L>) -> Flag<'g, L> {
        Self::decode(self.0.load(step), guard)
    }

    /// Takes a word that was just read from a Node reached under this guard.
    fn decode<'g>(word: *mut (), _guard: &'g Guard<L>) -> Flag<'g, L> {
        let (tag, info) = (word.addr() & TAG, word.map_addr(|address| address & !TAG));
        let Some(info) = Ptr::from_raw(info).filter(|_| tag != CLEAN) else {
            return Flag::Clean(Clean(word.addr()));
        };
        // SAFETY: an Info is retired after its flag is off, and together with the Node
        // that it marks. The guard is older than either.
        let info = unsafe { Shared::new(info) };
        match tag {
            INSERT_FLAG => Flag::Insert(info),
            DELETE_FLAG => Flag::Delete(info),
            _ => Flag::Mark(info),
        }
    }
}

/// All that a helper needs to finish an update.
struct Info<L: Binary> {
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
        // SAFETY: a flagged Node cannot be marked, and whoever has this Info was pinned
        // before the flag came off.
        unsafe { self.node.get() }
    }

    /// Only for a delete.
    fn parent(&self) -> &Node<L> {
        // SAFETY: removing `old` takes a flag on `node`, so it is retired after this
        // Info's flag came off, and whoever has this Info was pinned before that.
        unsafe { self.old.get() }
    }
}

impl<L: Binary> Object for Info<L> {
    fn record(&self) -> Record<'_> {
        Record::Info {
            node: self.node.address(),
            old: self.old.address(),
            new: match self.plan {
                Plan::Replace(new) => Some(new.address()),
                Plan::Splice { .. } => None,
            },
        }
    }
}

/// Reads the parent's flag word, and then checks that the edge still stands. If the word
/// is not clean, helps the update in the way.
pub fn read_clean<'g, L: Binary>(edge: Edge<'g, L>, guard: &'g Guard<L>) -> Option<Clean> {
    let parent = edge.parent.get();
    match parent.flag.load(Step::ReadFlag, guard) {
        Flag::Clean(clean) => {
            let child = parent.children[edge.side].follow(Step::Validate, guard);
            (child.ptr() == edge.child.ptr()).then_some(clean)
        }
        busy => {
            help(busy, guard);
            None
        }
    }
}

/// Tries to put `new` in the place of a leaf. If it succeeds, the caller must publish `new`.
pub fn replace_leaf<'g, L: Binary>(
    edge: Edge<'g, L>,
    clean: Clean,
    new: &Fresh<Node<L>, L::Backend>,
    update: &mut Update<'g, L::Backend>,
) -> bool {
    let Some(info) = flag(edge, clean, Plan::Replace(new.ptr()), update) else {
        return false;
    };
    finish(info, update.guard());
    // SAFETY: this update's flag removed the leaf and is off, and the caller propagates
    // from the leaf's parent.
    unsafe { update.retire(edge.child.ptr()) };
    true
}

/// Tries to remove the leaf at the end of `lower`, and its parent at the end of `upper`.
pub fn splice<'g, L: Binary>(
    upper: Edge<'g, L>,
    lower: Edge<'g, L>,
    [upper_clean, clean]: [Clean; 2],
    update: &mut Update<'g, L::Backend>,
) -> bool {
    let sibling = 1 - lower.side;
    let Some(info) = flag(upper, upper_clean, Plan::Splice { clean, sibling }, update) else {
        return false;
    };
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
    let Flag::Mark(info) = node.get().flag.load(Step::Backtrack, guard) else {
        return false;
    };
    finish(info, guard);
    true
}

/// Tries to flag the edge's parent. If it succeeds, the caller must see the flag off
/// before its update ends. If not, it helps the update in the way.
fn flag<'g, L: Binary>(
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
    let flagged = flagged_word(info.share());
    if let Err(found) = edge.parent.flag.0.cas(Step::Flag, clean.word(), flagged) {
        update.discard(info);
        help(FlagWord::<L>::decode(found, update.guard()), update.guard());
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

fn flagged_word<L: Binary>(info: InfoRef<'_, L>) -> *mut () {
    match info.plan {
        Plan::Replace(_) => tagged(info.ptr(), INSERT_FLAG),
        Plan::Splice { .. } => tagged(info.ptr(), DELETE_FLAG),
    }
}

/// Marks a delete's parent, or returns the word that stands in the way for good.
fn mark<'g, L: Binary>(info: InfoRef<'g, L>, guard: &'g Guard<L>) -> Result<(), Flag<'g, L>> {
    let Plan::Splice { clean, .. } = info.plan else {
        return Ok(());
    };
    let marked = tagged(info.ptr(), MARK);
    match info.parent().flag.0.cas(Step::Mark, clean.word(), marked) {
        Err(found) if found != marked => Err(FlagWord::decode(found, guard)),
        _ => Ok(()),
    }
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
    // If this fails, another thread has done it.
    let _ = (info.node().flag.0).cas(Step::Unflag, flagged_word(info), info.clean.next().word());
}

/// Finishes the update that `flag` belongs to, or backs it out if it is a delete that
/// cannot mark, having first helped what stopped that one.
fn help<'g, L: Binary>(mut flag: Flag<'g, L>, guard: &'g Guard<L>) {
    let mut stopped = Vec::new();
    loop {
        match flag {
            Flag::Clean(_) => break,
            Flag::Insert(info) | Flag::Mark(info) => break finish(info, guard),
            Flag::Delete(info) => match mark(info, guard) {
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
