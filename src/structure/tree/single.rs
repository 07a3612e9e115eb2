//! An update of one entry: that of a key, or the first or the last.

use std::borrow::Borrow;
use std::iter;

use super::node::{LeafRef, Node, NodeRef, Path, Update};
use super::rebalance;
use super::refresh::propagate;
use super::replace::Replacement;
use crate::query;
use crate::structure::{Change, Decide};
use crate::sync::trace::Step;
use crate::version::paged::{At, Key, Leaf, Paged, Paging, Value};
use crate::version::{Entry, Search};

/// Which entry an update is about.
pub trait Aim<P: Paging>: Copy {
    /// Whether an empty leaf says nothing, as the entry may then be in the next.
    const IS_END: bool;

    fn route(self, node: &Node<P>) -> usize;

    /// The entry's index, or the index at which it belongs.
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize>;

    /// The entry according to a root Version.
    fn entry(self, root: At<'_, P>) -> Option<Entry<'_, Paged<P>>>;
}

impl<P: Paging, Q: Ord + ?Sized> Aim<P> for &Q
where
    Key<P>: Borrow<Q>,
{
    const IS_END: bool = false;

    #[inline(always)]
    fn route(self, node: &Node<P>) -> usize {
        node.route(self)
    }

    #[inline(always)]
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize> {
        leaf.find(self)
    }

    #[inline]
    fn entry(self, root: At<'_, P>) -> Option<Entry<'_, Paged<P>>> {
        Paged::search(root, self).1
    }
}

#[derive(Clone, Copy)]
pub enum End {
    First,
    Last,
}

impl End {
    /// This end of `len` things, if there are any.
    #[inline]
    pub(super) fn of(self, len: usize) -> Option<usize> {
        let last = len.checked_sub(1)?;
        Some(if let Self::First = self { 0 } else { last })
    }
}

impl<P: Paging> Aim<P> for End {
    const IS_END: bool = true;

    #[inline]
    fn route(self, node: &Node<P>) -> usize {
        self.of(node.degree()).unwrap_or(0)
    }

    #[inline]
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize> {
        self.of(leaf.len()).ok_or(0)
    }

    #[inline]
    fn entry(self, root: At<'_, P>) -> Option<Entry<'_, Paged<P>>> {
        match self {
            Self::First => query::select(root, 0),
            Self::Last => query::last(root),
        }
    }
}

/// Replaces the entry's leaf by a copy with the change that `decide` chooses.
#[inline(always)]
pub fn modify<'g, P: Paging, A: Aim<P>>(
    root: NodeRef<'g, P>,
    aim: A,
    mut decide: impl Decide<Paged<P>>,
    update: &mut Update<'g, P>,
) {
    let (guard, path) = (update.guard(), &mut Path::new(root));
    // An insertion that has had to make room first.
    let mut postponed = None;
    loop {
        let leaf = path.search(|node| aim.route(node), guard);
        let (place, len) = (aim.find(leaf.get()), leaf.len());
        if A::IS_END && len == 0 && rebalance::join(path, update) {
            continue;
        }
        let present = place.ok().and_then(|index| leaf.get().entry(index));
        let change = match postponed.take() {
            Some(insertion) if present.is_none() => insertion,
            _ => decide(present.map(|entry| (entry.key, entry.value))),
        };
        let (Ok(index) | Err(index)) = place;
        match change {
            Change::Keep => return settle(leaf, path, update),
            Change::Insert(..) if len == P::LEAF => {
                postponed = Some(change);
                rebalance::make_room(path, update);
            }
            _ => {
                if replace_leaf(len, index, change, path, update) {
                    return;
                }
            }
        }
    }
}

/// Tries to make a change in the path's leaf, of `len` entries, which has room for it. It is
/// compiled once for a tree, and not for each of its methods.
#[inline(never)]
fn replace_leaf<'g, P: Paging>(
    len: usize,
    index: usize,
    change: Change<Key<P>, Value<P>>,
    path: &mut Path<'g, P>,
    update: &mut Update<'g, P>,
) -> bool {
    let new_len = match change {
        Change::Insert(..) => len + 1,
        Change::Remove => len - 1,
        Change::Keep | Change::Replace(_) => len,
    };
    let ((mut replacement, old), mut new) = (Replacement::begin(path, update), None);
    let changes = iter::once((index, change));
    (replacement.builder).edit(old, changes, new_len, |leaf| new = Some(leaf));
    let new = new.expect("the entries fit in one leaf");
    let (low, is_short) = (new.low(), new_len < len && new.child().is_short());
    let is_done = replacement.commit(new).is_some();
    if is_done && is_short {
        rebalance::repair(low, path, update);
    }
    is_done
}

/// Ends an update that changes nothing. What it saw in its leaf must reach the root before it
/// returns. Mostly the root's Version has that very leaf, and then it is a query.
#[inline(never)]
fn settle<'g, P: Paging>(leaf: LeafRef<'g, P>, path: &mut Path<'g, P>, update: &mut Update<'g, P>) {
    let root = (path.root.get().version).follow(Step::ReadRoot, update.guard());
    let indices = path.edges[1..].iter().map(|edge| edge.index);
    if root.leaf_at(indices) != Some(leaf.ptr().cast()) {
        propagate(path, update);
    }
}
