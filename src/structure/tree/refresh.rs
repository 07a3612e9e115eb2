//! Refresh and Propagate, where Nodes come and go.
//!
//! Three rules stand in for the paper's fixed ancestors:
//!
//! 1. A new Node has no Version. Its first reader fills it from the children, and so only
//!    after it has entered the tree.
//! 2. A Refresh that has read the children goes on only if its Node is still in the tree.
//!    So every Version of a removed Node is older than any of the Nodes that replace it.
//! 3. Before Propagate climbs to a parent, it checks that this is still in the tree. If not,
//!    it finds the Node that has taken over.

use std::borrow::Borrow;

use super::node::{Edge, Level, NodeRef, Path, search};
use super::protocol::removed_by;
use crate::entries::Entries;
use crate::memory::{Fresh, Link, Ptr, Shared, Update};
use crate::propagate::{Refresh, double_refresh};
use crate::sync::Backend;
use crate::sync::trace::{Event, Step};
use crate::version::paged::Branch;

impl<'g, E: Entries, const L: usize, const F: usize, B: Backend> Refresh<'g, B>
    for NodeRef<'g, E, L, F, B>
{
    type Version = Branch<E, L, F, B>;

    #[inline]
    fn version(self) -> &'g Link<Self::Version, B> {
        &self.get().version
    }

    #[inline]
    fn gather(
        self,
        old: Option<Shared<'g, Self::Version, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Self::Version, B>> {
        let old = old.map(Shared::get);
        if self.level != Level::Root {
            return from_children(self, old, update);
        }
        loop {
            let top = Edge::read(self, 0, Step::ReadChild, update.guard()).node();
            if let Some(new) = from_children(top, old, update) {
                return Some(new);
            }
        }
    }
}

/// Makes a Version from those of `x`'s children, unless `x` has been removed.
fn from_children<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    x: NodeRef<'g, E, L, F, B>,
    old: Option<&'g Branch<E, L, F, B>>,
    update: &mut Update<'g, B>,
) -> Option<Fresh<Branch<E, L, F, B>, B>> {
    let (node, guard) = (x.get(), update.guard());
    let keys = (x.ptr().address(), &*node.keys);
    let mut new = update.draft::<Branch<E, L, F, B>>();
    // SAFETY: the height gives the type. Whoever removes `x` or a child, or replaces a
    // child's Version, first propagates past every Version that can be made from this one.
    // `old` was read under the guard, which so protects its children.
    unsafe {
        if node.is_lowest() {
            let leaf = |index| Some(Edge::read(x, index, Step::ReadChild, guard).child().cast());
            new.collect(keys, true, old, leaf)?;
        } else {
            new.collect(keys, false, old, |index| child_version(x, index, update))?;
        }
    }
    removed_by(x, guard).is_none().then(|| Branch::seal(new))
}

/// The Version of a child that is a Node. It may be `None` once `x` has been removed.
#[inline(always)]
fn child_version<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    x: NodeRef<'g, E, L, F, B>,
    index: usize,
    update: &mut Update<'g, B>,
) -> Option<Ptr<(), B>> {
    let guard = update.guard();
    loop {
        let child = Edge::read(x, index, Step::ReadChild, guard).node();
        let version = child.version().load(Step::ReadChildVersion, guard);
        if let Some(version) = version.map(Shared::ptr).or_else(|| fill(child, update)) {
            return Some(version.cast());
        }
        if removed_by(x, guard).is_some() {
            return None;
        }
    }
}

/// Gives a Node its first Version, or returns the one that beat it. `None` if the Node has
/// been removed. It recurses through new Nodes only, and no deeper than the tree's height.
#[cold]
#[inline(never)]
fn fill<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    x: NodeRef<'g, E, L, F, B>,
    update: &mut Update<'g, B>,
) -> Option<Ptr<Branch<E, L, F, B>, B>> {
    let new = from_children(x, None, update)?;
    let mine = new.ptr();
    let Some((theirs, new)) = x.version().fill(Step::Fill, new, update.guard()) else {
        return Some(mine);
    };
    update.discard(new);
    Some(theirs.ptr())
}

/// Carries to the root whatever had reached the children of the last parent on `path`, when
/// the path's last edge was read or swung. The path is the key's, and is used up.
#[inline]
pub fn propagate<'g, E, const L: usize, const F: usize, B, Q>(
    root: NodeRef<'g, E, L, F, B>,
    key: &Q,
    path: &mut Path<'g, E, L, F, B>,
    update: &mut Update<'g, B>,
) where
    E: Entries<Key: Borrow<Q>>,
    B: Backend,
    Q: Ord + ?Sized,
{
    B::trace(|| Event::Propagate);
    let guard = update.guard();
    let mut x = path.pop().map_or(root, |edge| edge.parent);
    while let Level::Inner(_) = x.level {
        // SAFETY: this loop goes on to every ancestor, or strands what was replaced.
        unsafe { double_refresh(x, update) };
        let parent = path.pop().map(|edge| edge.parent);
        let parent = parent.filter(|&parent| removed_by(parent, guard).is_none());
        match parent.or_else(|| relocate(root, x, key, path, guard)) {
            Some(next) => x = next,
            None => return update.strand(),
        }
    }
    // SAFETY: the root has no ancestor.
    unsafe { double_refresh(root, update) }
}

/// Finds where Propagate goes from `x` when its parent is gone or unknown, and leaves in
/// `path` as much as it knows of the way above that.
///
/// The key is only a hint: a parent counts once it is seen to point to `x` itself. So a bad
/// `Ord` cannot send Propagate past a Version that is to be freed. It can only make this fail.
#[cold]
fn relocate<'g, E, const L: usize, const F: usize, B, Q>(
    root: NodeRef<'g, E, L, F, B>,
    x: NodeRef<'g, E, L, F, B>,
    key: &Q,
    path: &mut Path<'g, E, L, F, B>,
    guard: &'g B::Guard,
) -> Option<NodeRef<'g, E, L, F, B>>
where
    E: Entries<Key: Borrow<Q>>,
    B: Backend,
    Q: Ord + ?Sized,
{
    loop {
        search(root, key, path, guard);
        let Some(edge) =
            std::iter::from_fn(|| path.pop()).find(|edge| edge.child() == x.ptr().cast())
        else {
            // What replaced `x` is filled from children that this update had reached.
            return removed_by(x, guard);
        };
        if removed_by(edge.parent, guard).is_none() {
            return Some(edge.parent);
        }
    }
}
