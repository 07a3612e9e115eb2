//! How a Node that has emptied leaves the trie, while updates stay wait-free.
//!
//! An update must never find that the Node it works in has gone, or it would have to start again.
//! So a Node goes in two steps, with a wait between them in which no thread waits:
//!
//! ```text
//!            flag                     remove
//! plain ------------> FLAGGED ------------------------> null ---make---> plain
//!   ^                  |    |
//!   |                  |    '--an update enters--> SPARED
//!   '--not vacant------'-----------------------------'
//! ```
//!
//! 1. A thread that finds a Node *vacant* flags the [`Door`] that leads to it, and puts the Node
//!    off as a chore. While there is a flag, or a spared one, exactly one chore exists. Only its
//!    holder takes the tag off, so no CAS can mistake a later flag for its own.
//! 2. An update that meets the flag *spares* the Node, with one CAS, before it enters.
//! 3. The chore is ripe when every update from before the flag has ended. A later update then
//!    looks again whether the Node is vacant, and tries a CAS from the flag to null. If that
//!    succeeds, it goes to step 1 for the parent. If not, it takes the tag off, and goes to step 1
//!    for the Node itself: so no vacancy is missed that arose under the tag.
//!
//! A Node is vacant if it has no Nodes below it, no keys, and nothing stranded.
//!
//! **No update is inside a Node that is removed.** One from before the flag has ended, and the
//! second look saw its work. One from after the flag has spared the Node, and the CAS fails.
//!
//! **Entering is wait-free.** It takes a read, a CAS to spare and a CAS to make, each at most once.
//! If a CAS fails and finds a Node, that was spared already, or any flag that it has or gets is
//! later than the read. Either way it stays until this update has ended.
//!
//! **The root reaches nothing in a removed Node.** Each update that was inside has been carried to
//! the root, or it would have left something stranded. So the root reaches only the Node's last
//! Version, which is empty and points to nothing. That stays in the parent's field, which thus
//! never repeats a value, and a new Node in the same place goes on from it.
//!
//! **The chores keep up.** A removal leads to at most one for each level, and an update spares at
//! most one Node that is flagged again. Each update does up to two for each level.

use std::marker::PhantomData;
use std::ptr;

use super::node::{Children, Node, NodeRef};
use super::{Lowest, WideTrie};
use crate::raw::memory::{Chore, Fresh, Guard, Object, Ptr, Shared, Update};
use crate::raw::structure::Structure;
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Pointer};
use crate::raw::version::Child;

const FLAGGED: usize = 1;
const SPARED: usize = 2;

/// Null, or a Node's address with a tag.
pub struct Door<T, B: Backend>(Pointer<B>, PhantomData<Ptr<T, B>>);

impl<T, B: Backend> Default for Door<T, B> {
    fn default() -> Self {
        Self(Pointer::<B>::new(ptr::null_mut()), PhantomData)
    }
}

#[inline]
fn tagged(word: *mut (), tag: usize) -> *mut () {
    word.map_addr(|address| address & !(FLAGGED | SPARED) | tag)
}

impl<T: Object, B: Backend> Door<T, B> {
    /// Takes a word that an update has just found in a door.
    #[inline]
    fn share(word: *mut (), _guard: &Guard<B>) -> Option<Shared<'_, T, B>> {
        // SAFETY: a Node is retired after it has left its door, and so after the guard was made.
        Ptr::from_raw(tagged(word, 0)).map(|node| unsafe { Shared::new(node) })
    }

    /// The Node, which then stays until this update has ended.
    #[inline]
    pub fn enter<'g>(&self, guard: &'g Guard<B>) -> Option<Shared<'g, T, B>> {
        let mut word = self.0.load(Step::Grow);
        if word.addr() & FLAGGED != 0
            && let Err(found) = self.0.cas(Step::Grow, word, tagged(word, SPARED))
        {
            word = found;
        }
        Self::share(word, guard)
    }

    /// Goes on from an [`enter`](Self::enter) that found no Node. Of threads that race to make
    /// one, one wins and calls `won`, and the others enter its Node.
    #[cold]
    pub fn fill<'g>(
        &self,
        new: Fresh<T, B>,
        update: &mut Update<'g, B>,
        won: impl FnOnce(&T),
    ) -> Shared<'g, T, B> {
        let mine = new.ptr().raw();
        let theirs = self.0.cas(Step::Grow, ptr::null_mut(), mine).err();
        let node = Self::share(theirs.unwrap_or(mine), update.guard()).expect("it is not null");
        if theirs.is_some() {
            update.discard(new);
        } else {
            new.publish();
            won(node.get());
        }
        node
    }

    /// As [`Link::peek_ptr`](crate::raw::memory::Link::peek_ptr).
    pub fn peek(&self) -> Option<Ptr<T, B>> {
        Ptr::from_raw(tagged(self.0.peek(), 0))
    }
}

impl<L: Lowest<F, B>, const F: usize, B: Backend> WideTrie<L, F, B> {
    /// Ends an update, which may have removed the last key of a Node.
    #[inline]
    pub(super) fn tidy<'g>(
        &'g self,
        emptied: Option<NodeRef<'g, L, F, B>>,
        update: &mut Update<'g, B>,
    ) {
        if let Some(node) = emptied {
            flag_if_vacant(node, update);
        }
        for _ in 0..2 * self.depth {
            let Some(chore) = update.next_chore() else {
                break;
            };
            // SAFETY: it is this heap's, and so this trie's.
            unsafe { prune::<L, F, B>(chore, update) }
        }
    }

    /// Frees what it can, Nodes too. Those on a path go one after another, each in at most two
    /// rounds unless other threads are at work.
    pub(super) fn prune_all(&self) {
        for is_last in (0..=2 * self.depth).map(|round| round == 2 * self.depth) {
            let chores = self.heap.reclaim();
            if chores.is_empty() {
                break;
            }
            self.write(|_, update| {
                for chore in chores {
                    match is_last {
                        true => update.put_off(chore),
                        // SAFETY: it is this heap's, and so this trie's.
                        false => unsafe { prune::<L, F, B>(chore, update) },
                    }
                }
            });
        }
    }
}

/// Exact if no update is inside the Node. The root is never vacant.
fn is_vacant<'g, L: Lowest<F, B>, const F: usize, B: Backend>(
    node: &'g Node<L, F, B>,
    update: &Update<'g, B>,
) -> bool {
    node.above().is_some_and(|above| match &node.children {
        Children::Internal { nodes, .. } => {
            (nodes.iter()).all(|door| door.0.load(Step::Prune).is_null())
        }
        Children::Lowest(bottom) => {
            let version = above.version.load(Step::Prune, update.guard());
            version.is_none_or(|version| version.count() == 0) && bottom.stranded.is_clear()
        }
    })
}

/// Step 1. The CAS fails if the Node has a chore already, or has been removed.
#[inline(never)]
fn flag_if_vacant<'g, L: Lowest<F, B>, const F: usize, B: Backend>(
    node: NodeRef<'g, L, F, B>,
    update: &mut Update<'g, B>,
) {
    let plain = node.ptr().raw();
    if is_vacant(node.get(), update)
        && let Some(above) = node.get().above()
        && (above.door.0.cas(Step::Prune, plain, tagged(plain, FLAGGED))).is_ok()
    {
        update.put_off(node.ptr().cast());
    }
}

/// Step 3.
///
/// # Safety
/// The chore is ripe, and is of a trie of this type.
#[inline(never)]
unsafe fn prune<L: Lowest<F, B>, const F: usize, B: Backend>(
    chore: Chore<B>,
    update: &mut Update<'_, B>,
) {
    // SAFETY: only the holder of its chore can remove the Node.
    let node: NodeRef<'_, L, F, B> = unsafe { Shared::new(chore.cast()) };
    let (above, plain) = (node.get().above().expect("it has a door"), chore.raw());
    let (door, flagged) = (&above.door.0, tagged(plain, FLAGGED));
    if is_vacant(node.get(), update) && door.cas(Step::Prune, flagged, ptr::null_mut()).is_ok() {
        // SAFETY: this CAS unlinked the Node. No update is inside it, and the root reaches none of
        // its children's Versions.
        unsafe {
            node.each_version(|version| update.retire_erased(version));
            update.retire(node.ptr());
        }
        flag_if_vacant(above.parent, update);
    } else {
        door.swap(Step::Prune, plain);
        flag_if_vacant(node, update);
    }
}
