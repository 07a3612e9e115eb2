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

use super::node::{Child, Edge, Either, Guard, Level, Low, NodeRef, Path, Update};
use super::protocol::removed_by;
use crate::memory::{Fresh, Link, Shared};
use crate::propagate::{Refresh, double_refresh};
use crate::sync::Layer;
use crate::sync::trace::{Event, Step};
use crate::version::paged::{AnyVersion, Branch, Paging};

impl<'g, P: Paging> Refresh<'g, P::Backend> for NodeRef<'g, P> {
    type Version = Branch<P>;

    #[inline]
    fn version(self) -> &'g Link<Branch<P>, P::Backend> {
        &self.get().version
    }

    #[inline]
    fn gather(
        self,
        old: Option<Shared<'g, Branch<P>, P::Backend>>,
        update: &mut Update<'g, P>,
    ) -> Option<Fresh<Branch<P>, P::Backend>> {
        let old = old.map(Shared::get);
        if self.level != Level::Root {
            return from_children(self, old, update);
        }
        loop {
            if let Child::Node(top) = Edge::read(self, 0, Step::ReadChild, update.guard()).child()
                && let Some(new) = from_children(top, old, update)
            {
                return Some(new);
            }
        }
    }
}

/// Makes a Version from those of `x`'s children, unless `x` has been removed. `old` is an
/// earlier Version of about the same keys, which only saves work.
fn from_children<'g, P: Paging>(
    x: NodeRef<'g, P>,
    old: Option<&'g Branch<P>>,
    update: &mut Update<'g, P>,
) -> Option<Fresh<Branch<P>, P::Backend>> {
    let (node, guard) = (x.get(), update.guard());
    // SAFETY: whoever removes `x` first propagates past every Version that can be made from this.
    let mut new = unsafe { Branch::draft((x.ptr().address(), &node.keys), node.height(), update) };
    // SAFETY: no child pointer is null, and the height gives the type. Whoever removes a child,
    // or replaces its Version, likewise propagates first.
    let is_whole = unsafe {
        let child = |link: &'g Link<Either, P::Backend>| {
            link.load(Step::ReadChild, guard).unwrap_unchecked().ptr()
        };
        if node.is_lowest() {
            let leaf = |link| ((), Some(child(link).cast()));
            new.collect(old, &node.children, leaf, |_, ()| None)
        } else {
            let version = |link| {
                let child: NodeRef<'g, P> = Shared::new(child(link).cast());
                let version = child.version().load(Step::ReadChildVersion, guard);
                (child, version.map(|version| version.ptr().cast()))
            };
            let fill = |index, child| fill_child(x, index, child, old, update);
            new.collect(old, &node.children, version, fill)
        }
    };
    is_whole?;
    let is_live = removed_by(x, guard).is_none();
    is_live.then(|| Branch::seal(new, update))
}

/// The Version of `x`'s child, which had none. It may be `None` once `x` has been removed.
#[cold]
#[inline(never)]
fn fill_child<'g, P: Paging>(
    x: NodeRef<'g, P>,
    index: usize,
    mut child: NodeRef<'g, P>,
    old: Option<&'g Branch<P>>,
    update: &mut Update<'g, P>,
) -> Option<AnyVersion<P>> {
    // A new Node is likely to be a copy of the one that was in its place.
    let (guard, old) = (update.guard(), old.and_then(|old| old.branch(index)));
    loop {
        let version = fill(child, old, update);
        if version.is_some() || removed_by(x, guard).is_some() {
            return version;
        }
        // The child has been removed. Try the one that replaced it.
        if let Child::Node(new) = Edge::read(x, index, Step::ReadChild, guard).child() {
            child = new;
        }
        if let Some(version) = child.version().load(Step::ReadChildVersion, guard) {
            return Some(version.ptr().cast());
        }
    }
}

/// Gives a Node its first Version, or returns the one that beat it. `None` if the Node has
/// been removed. It recurses through new Nodes only, and no deeper than the tree's height.
fn fill<'g, P: Paging>(
    x: NodeRef<'g, P>,
    old: Option<&'g Branch<P>>,
    update: &mut Update<'g, P>,
) -> Option<AnyVersion<P>> {
    let new = from_children(x, old, update)?;
    let mine = new.ptr();
    let Some((theirs, new)) = x.version().fill(Step::Fill, new, update.guard()) else {
        return Some(mine.cast());
    };
    update.discard(new);
    Some(theirs.ptr().cast())
}

/// Carries to the root whatever had reached the children of the last parent on `path`, when
/// the path's last edge was read or swung. The path is used up.
#[inline]
pub fn propagate<'g, P: Paging>(path: &mut Path<'g, P>, update: &mut Update<'g, P>) {
    P::Backend::trace(|| Event::Propagate);
    let (guard, low) = (update.guard(), path.low());
    let mut x = path.edges.pop().map_or(path.root, |edge| edge.parent);
    while let Level::Inner(_) = x.level {
        // SAFETY: this loop goes on to every ancestor, or strands what was replaced.
        unsafe { double_refresh(x, update) };
        let parent = path.edges.pop().map(|edge| edge.parent);
        let parent = parent.filter(|&parent| removed_by(parent, guard).is_none());
        match parent.or_else(|| relocate(x, low, path, guard)) {
            Some(next) => x = next,
            None => return update.strand(),
        }
    }
    // SAFETY: the root has no ancestor.
    unsafe { double_refresh(path.root, update) }
}

/// Finds where Propagate goes from `x`, which covers `low`, when its parent is gone or unknown.
/// It leaves in `path` as much as it knows of the way above that.
///
/// A parent counts only once it is seen to point to `x` itself. So a bad `Ord` can make this
/// fail, but cannot make Propagate skip an ancestor.
#[cold]
fn relocate<'g, P: Paging>(
    x: NodeRef<'g, P>,
    low: Low<'g, P>,
    path: &mut Path<'g, P>,
    guard: &'g Guard<P>,
) -> Option<NodeRef<'g, P>> {
    loop {
        path.search_low(low, guard);
        let mut upward = std::iter::from_fn(|| path.edges.pop());
        let Some(edge) = upward.find(|edge| edge.ptr() == x.ptr().cast()) else {
            // `x` is out of the tree. The Nodes that replace it get their Versions from
            // children that have this change, so go on from the Node above those.
            return removed_by(x, guard);
        };
        if removed_by(edge.parent, guard).is_none() {
            return Some(edge.parent);
        }
    }
}
