//! Refresh and Propagate, where Nodes come and go.
//!
//! A cell is its own Version. For Nodes, three rules stand in for the paper's fixed ancestors:
//!
//! 1. A new Node has no Version. Its first reader fills it from the children, and so only
//!    after it has entered the tree.
//! 2. A Refresh that has read the children goes on only if its Node is still in the tree.
//!    So every Version of a removed Node is older than any of the Nodes that replace it.
//! 3. Before Propagate climbs to a parent, it checks that this is still in the tree. If not,
//!    it finds the Node that has taken over.

use super::node::{Child, GROUP, Inner, NodeRef};
use super::path::Path;
use super::protocol::removed_by;
use crate::raw::memory::{Fresh, Guard, Link, Shared, Update};
use crate::raw::propagate::{Refresh, double_refresh};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Step};
use crate::raw::version::paged::{Any, Branch, Head, Level, Low, Sketch};

/// A cell that a Refresh is likely to find, and the index of that child.
pub type Guess<'g, B> = Option<(usize, Shared<'g, Head, B>)>;

/// The root, with a guess about the top's children.
struct Root<'g, B: Backend>(NodeRef<'g, B>, Guess<'g, B>);

impl<B: Backend> Clone for Root<'_, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B: Backend> Copy for Root<'_, B> {}

impl<'g, B: Backend> Refresh<'g, B> for Root<'g, B> {
    type Version = Branch<B>;

    #[inline(always)]
    fn version(self) -> &'g Link<Branch<B>, B> {
        self.0.version()
    }

    #[inline(always)]
    fn gather(
        self,
        old: Option<Shared<'g, Branch<B>, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Branch<B>, B>> {
        loop {
            let top = self.0.get().children[0].follow(Step::ReadChild, update.guard());
            // SAFETY: the root's child is a Node, and was read under the guard.
            let top = unsafe { Shared::new(top.ptr().cast()) };
            if let Some(new) = from_children(top, old, self.1, update) {
                return Some(new);
            }
        }
    }
}

/// An inner Node.
impl<'g, B: Backend> Refresh<'g, B> for NodeRef<'g, B> {
    type Version = Branch<B>;

    #[inline]
    fn version(self) -> &'g Link<Branch<B>, B> {
        &self.get().version
    }

    #[inline(always)]
    fn gather(
        self,
        old: Option<Shared<'g, Branch<B>, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Branch<B>, B>> {
        from_children(self, old, None, update)
    }
}

/// Makes a Version from those of `x`'s children, unless `x` has been removed.
///
/// `old` is an earlier Version of about the same keys, of the same schema. It and the `guess` only
/// save work: a child that is as they say costs one comparison, which the processor can predict.
/// Their children are alive, so an equal address is the same Version.
#[inline(never)]
fn from_children<'g, B: Backend>(
    x: NodeRef<'g, B>,
    old: Option<Shared<'g, Branch<B>, B>>,
    guess: Guess<'g, B>,
    update: &mut Update<'g, B>,
) -> Option<Fresh<Branch<B>, B>> {
    let (node, guard) = (x.get(), update.guard());
    let (children, address) = (&node.children[..], x.ptr().address());
    // SAFETY: no child pointer is null. Whoever removes `x`'s keys or a child, or replaces a child's
    // Version, first propagates past every Version that can be made from this. A child's Version
    // is as high as the child, and of the same schema. A guess stays only if it is right.
    unsafe {
        let read = |link: &Link<Head, B>| {
            let child = link.load(Step::ReadChild, guard);
            child.unwrap_unchecked().ptr()
        };
        let new = match old.map(|old| (old.ptr(), old.get())) {
            Some((ptr, old)) if old.degree() == children.len() => {
                let patch = match guess.filter(|it| it.0 < children.len()) {
                    Some((index, cell)) => (index, cell.ptr(), old.more(index, cell.count)),
                    None => (0, old.child(0).expect("it has a child"), 0),
                };
                let (mut new, mut next) = (Sketch::copy_of(ptr, patch, address, update), 0);
                new.reroute(node.routing, node.head.height);
                while let Some((index, child)) = new.first_change(next, children, read) {
                    let version = version_of(x, index, child, Some(old), update)?;
                    if new.child(index) != Some(version) {
                        new.set(index, version, version.get().count);
                    }
                    next = index + 1;
                }
                new
            }
            _ => from_scratch(x, update)?,
        };
        removed_by(x, guard).is_none().then(|| new.seal(update))
    }
}

/// Reads the Versions of all of `x`'s children, with no earlier one to go by.
///
/// # Safety
/// The result becomes a Version of `x` only if that has not been removed by then.
#[cold]
#[inline(never)]
unsafe fn from_scratch<'g, B: Backend>(
    x: NodeRef<'g, B>,
    update: &mut Update<'g, B>,
) -> Option<Sketch<B>> {
    // SAFETY: as in `from_children`.
    unsafe {
        let node = x.ptr().peek();
        let shape = (node.head.height, node.children.len());
        let mut new = Sketch::new(node.routing, shape, x.ptr().address(), update);
        for (index, link) in node.children.iter().enumerate() {
            let child = link.follow(Step::ReadChild, update.guard()).ptr();
            let version = version_of(x, index, child, None, update)?;
            new.push(version, version.get().count);
        }
        Some(new)
    }
}

/// The Version of `x`'s child. It may be `None` once `x` has been removed.
///
/// # Safety
/// The child was read from `x`, under the update's guard.
#[inline(always)]
unsafe fn version_of<'g, B: Backend>(
    x: NodeRef<'g, B>,
    index: usize,
    child: Any<B>,
    old: Option<&'g Branch<B>>,
    update: &mut Update<'g, B>,
) -> Option<Any<B>> {
    // SAFETY: the caller's promise is the same.
    let child = unsafe { Child::new(child) };
    let Some(Inner::Node(node)) = child.inner() else {
        return Some(child.ptr);
    };
    match node.version.load(Step::ReadChildVersion, update.guard()) {
        Some(version) => Some(version.ptr().cast()),
        None => fill_child(x, index, child, old, update),
    }
}

/// The Version of `x`'s child, a Node that had none. It may be `None` once `x` has been removed.
#[cold]
#[inline(never)]
fn fill_child<'g, B: Backend>(
    x: NodeRef<'g, B>,
    index: usize,
    child: Child<'g, B>,
    old: Option<&'g Branch<B>>,
    update: &mut Update<'g, B>,
) -> Option<Any<B>> {
    // A new Node is likely to be a copy of what was in its place.
    let old = old
        .filter(|old| old.height() > 1)
        .and_then(|old| old.child(index));
    // SAFETY: the height gives the type, and it lives as long as its parent.
    let (guard, old) = (
        update.guard(),
        old.map(|old| unsafe { Shared::new(old.cast()) }),
    );
    let mut child = child.node()?;
    loop {
        let version = fill(child, old, update);
        if version.is_some() || removed_by(x, guard).is_some() {
            return version;
        }
        // The child has been removed. Try what has replaced it.
        let new = x.get().children[index].follow(Step::ReadChild, guard).ptr();
        // SAFETY: it was read under the guard.
        let Some(node) = unsafe { Child::new(new) }.node() else {
            return Some(new);
        };
        child = node;
        if let Some(version) = child.version().load(Step::ReadChildVersion, guard) {
            return Some(version.ptr().cast());
        }
    }
}

/// Gives a Node its first Version, or returns the one that beat it. `None` if the Node has
/// been removed. It recurses through new Nodes only, and no deeper than the tree's height.
fn fill<'g, B: Backend>(
    x: NodeRef<'g, B>,
    old: Option<Shared<'g, Branch<B>, B>>,
    update: &mut Update<'g, B>,
) -> Option<Any<B>> {
    let new = x.gather(old, update)?;
    let mine = new.ptr();
    let Some((theirs, new)) = x.version().fill(Step::Fill, new, update.guard()) else {
        return Some(mine.cast());
    };
    update.discard(new);
    Some(theirs.ptr().cast())
}

/// Carries to the root whatever had reached the children of the last Node on `path`, when its
/// edge was read or swung. The path is used up. Returns whether no Refresh had a rival.
#[inline(never)]
pub fn propagate<'g, B: Backend>(path: &mut Path<'g, B>, update: &mut Update<'g, B>) -> bool {
    B::trace(|| Event::Propagate);
    path.leave_cell();
    let (guard, mut is_alone) = (update.guard(), true);
    if path.edges.len() > 2 {
        let low = path.low();
        let mut x = path.pop_node().unwrap_or(path.root);
        while x.level() == Level::Inner {
            // SAFETY: this loop goes on to every ancestor, or strands what was replaced.
            is_alone &= unsafe { double_refresh(x, update) };
            let parent = path.pop_node();
            let parent = parent.filter(|&parent| removed_by(parent, guard).is_none());
            // SAFETY: the key was read from the path, under the guard.
            let Some(next) = parent.or_else(|| unsafe { relocate(x, low, path, guard) }) else {
                update.strand();
                return false;
            };
            x = next;
        }
    }
    is_alone & refresh_root(path.root, None, update)
}

/// As [`propagate`], when this update has swung a child of the top to a cell. In a quiet tree every
/// update does.
#[inline(always)]
pub fn propagate_from_top<'g, B: Backend>(
    root: NodeRef<'g, B>,
    swung: (usize, Shared<'g, Head, B>),
    update: &mut Update<'g, B>,
) {
    B::trace(|| Event::Propagate);
    refresh_root(root, Some(swung), update);
}

/// The last double Refresh of a Propagate.
#[inline(always)]
pub fn refresh_root<'g, B: Backend>(
    root: NodeRef<'g, B>,
    guess: Guess<'g, B>,
    update: &mut Update<'g, B>,
) -> bool {
    // SAFETY: the root has no ancestor.
    unsafe { double_refresh(Root(root, guess), update) }
}

/// Finds where Propagate goes from `x`, which covers `low`, when its parent is gone or unknown.
/// It leaves in `path` as much as it knows of the way above that.
///
/// A parent counts only once it is seen to point to `x` itself. So a bad `Ord` can make this
/// fail, but cannot make Propagate skip an ancestor.
///
/// # Safety
/// As for [`Path::search_low`].
#[cold]
unsafe fn relocate<'g, B: Backend>(
    x: NodeRef<'g, B>,
    low: Low,
    path: &mut Path<'g, B>,
    guard: &'g Guard<B>,
) -> Option<NodeRef<'g, B>> {
    loop {
        // SAFETY: the caller's promise is the same.
        unsafe { path.search_low(low, false) };
        let mut upward = std::iter::from_fn(|| path.edges.pop());
        let Some(edge) = upward.find(|edge| edge.child == x.ptr().cast()) else {
            // `x` is out of the tree. What replaces it is made from children that have this
            // change, so go on from the Node above that.
            return removed_by(x, guard);
        };
        let parent = edge.parent.node()?;
        if removed_by(parent, guard).is_none() {
            return Some(parent);
        }
    }
}

/// Propagates every path, in the stead of any updates that have been interrupted, and takes over
/// what they have stranded.
#[cold]
pub fn heal<'g, B: Backend>(root: NodeRef<'g, B>, update: &mut Update<'g, B>) {
    fn below<'g, B: Backend>(at: Child<'g, B>, way: &mut Path<'g, B>, update: &mut Update<'g, B>) {
        let (depth, mut ends_in_cell) = (way.edges.len(), false);
        for index in 0..at.len() {
            way.edges.truncate(depth);
            if at.head.height == GROUP {
                way.member = Some(index);
            }
            let child = way.step(at, index).open();
            ends_in_cell = !child.head.is_node();
            if child.head.is_node() {
                below(child, way, update);
            }
        }
        // Otherwise the last path below has just passed here.
        if ends_in_cell {
            let mut path = Path::new(way.root, way.member, update.guard());
            way.edges.iter().for_each(|&edge| path.edges.push(edge));
            propagate(&mut path, update);
        }
    }
    let way = &mut Path::new(root, None, update.guard());
    // SAFETY: every Node is propagated after its last child was read, or is filled later.
    unsafe { update.salvage(|update| below(way.start(), way, update)) }
}
