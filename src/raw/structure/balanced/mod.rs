//! The balanced tree: a lock-free relaxed (a,b)-tree with the paper's Versions.
//!
//! It is one B-tree, with all leaves at one depth. Only its top is made of mutable [`node`]s, and
//! only as far down as threads meet. Below those hang *cells*: subtrees that never change, and
//! that an update copies as a path.
//!
//! ```text
//!                 root          Nodes: flagged, swung and refreshed
//!                  |
//!                 top
//!              /   |   \
//!          [cell] Node [cell]   cells: leaves under branches, each its own Version
//!                 /  \
//!             [cell] [cell]
//! ```
//!
//! Every update takes the same course, which its [`writer`] steers:
//!
//! | stage | reserves | is in |
//! |---|---|---|
//! | make a [`plan`] on a root Version, with the new leaves | that Version | [`single`], [`way`] and [`splice`]; [`batch`], [`merge`] and [`bulk`] |
//! | give way to a change that keeps losing | that Version | [`pause`] |
//! | copy the [`path`]s to those leaves | all | [`swap`] for one; [`rewrite`] and [`replace`] |
//! | swing one pointer | all | [`protocol`] |
//! | carry that to the root | all | [`refresh`] |
//! | if it has lost: see whether what it read still holds | all | [`span`] |
//!
//! Only the first and the last stage know the types of keys and values. What overflows is split in
//! the same replacement. What is left *short*, under a third full, is joined with a neighbour
//! afterwards: see [`rebalance`], which also thaws cells and freezes Nodes. Until then the tree is
//! merely relaxed: nothing but its size depends on those bounds.
//!
//! `docs/balanced-tree.md` argues that this is linearizable, lock-free and safe to reclaim.

mod batch;
mod bulk;
mod load;
mod merge;
mod node;
mod path;
mod pause;
mod plan;
mod prebuilt;
mod protocol;
mod rebalance;
mod refresh;
mod replace;
mod rewrite;
mod single;
mod span;
mod splice;
mod swap;
mod trunk;
mod way;
mod writer;

use std::marker::PhantomData;
use std::sync::Arc;

pub use batch::{Batch, Changes, FEW, Mode, Write};
pub use load::{Seed, load_group};
pub use single::End;
pub use span::{Sees, Span};
pub use writer::{Source, Writer};

use super::{Keep, Pairs, Structure};
use crate::query;
use crate::raw::memory::{Heap, Kept, Link, Shared};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{AnyKey, At, Branch, Key, Page, Paged, Paging, Value};
use crate::universe::UniverseError;
use node::{Child, Inner};
use path::Path;
use trunk::Trunk;

/// A tree with the [`Paging`] `P`, by itself or as a member of a group.
///
/// Its type asks nothing of `P`, and is `Send` and `Sync` whatever that is: only a tree whose keys
/// and values are both can be made.
pub struct Tree<P, B: Backend> {
    trunk: Arc<Trunk<B>>,
    /// Which child of the trunk's top it is, in a group.
    member: Option<u8>,
    paging: PhantomData<fn(P) -> P>,
}

impl<P, B: Backend> Tree<P, B> {
    #[inline(always)]
    fn member(&self) -> Option<usize> {
        self.member.map(usize::from)
    }
}

/// A snapshot of all the trees of a trunk.
pub struct Whole<'t, B: Backend>(&'t Trunk<B>, Kept<Branch<B>, B>);

impl<P: Paging<Backend = B>, B: Backend> Tree<P, B> {
    /// The root Version that its whole group has now, for [`part_of`](Self::part_of).
    #[inline]
    pub fn keep_all(&self) -> Whole<'_, B> {
        // SAFETY: it is this heap's root.
        Whole(&self.trunk, unsafe { self.heap().keep(self.root()) })
    }

    /// This tree's part of that. Panics if it is of another group.
    #[inline]
    pub fn part_of(&self, whole: &Whole<'_, B>) -> Kept<Page<P>, B> {
        assert!(std::ptr::eq(&*self.trunk, whole.0));
        whole.1.clone().map(|root| self.version(root))
    }

    /// Starts an update of this tree, or of its whole group.
    #[inline]
    pub fn writer(&self, source: Source) -> Writer<'_, B> {
        Writer::new(&self.trunk, source)
    }

    /// This tree's part of a Version of its trunk's root.
    #[inline(always)]
    fn page<'a>(&self, root: &'a Branch<B>) -> &'a Page<P> {
        let top = self.member().map_or(Some(root), |index| root.branch(index));
        // SAFETY: this module gives it only Versions of its own trunk, where that part was loaded
        // with the paging `P`.
        unsafe { Page::of(top.expect("a member is a branch")) }
    }

    /// Joins short children on the way to the start of a span.
    fn repair(&self, low: Option<&Key<P>>) {
        // SAFETY: the key is of this tree's type, and is borrowed.
        unsafe { self.trunk.repair(self.member(), low.map(AnyKey::new)) }
    }
}

// SAFETY: the heap and the root are the trunk's own, and only a Refresh changes the root's field.
unsafe impl<P: Paging<Backend = B>, B: Backend> Structure for Tree<P, B> {
    type Layout = Paged<P>;
    type Root = Branch<B>;

    #[inline]
    fn heap(&self) -> &Heap<B> {
        &self.trunk.heap
    }

    #[inline]
    fn root(&self) -> &Link<Branch<B>, B> {
        self.trunk.field()
    }

    #[inline(always)]
    fn version<'a>(&self, root: Shared<'a, Branch<B>, B>) -> Shared<'a, Page<P>, B> {
        let top = self.member().and_then(|index| root.child(index));
        // SAFETY: as in `page`, and the root keeps its children alive.
        unsafe { Shared::new(top.map_or(root.ptr().cast(), |top| top.cast())) }
    }

    fn from_sorted(entries: Pairs<Self::Layout>, _: Option<&Self>) -> Result<Self, UniverseError> {
        Ok(Self::shaped(entries, &[]))
    }

    fn shaped(mut entries: Pairs<Self::Layout>, levels: &[Vec<usize>]) -> Self {
        let trunk = Trunk::of_tree(&mut |it| it.load::<P>(std::mem::take(&mut entries), levels));
        Self {
            trunk: Arc::new(trunk),
            member: None,
            paging: PhantomData,
        }
    }

    fn extend(
        &self,
        entries: impl Iterator<Item = (Key<P>, Value<P>)>,
        one: impl FnMut(Key<P>, Value<P>),
    ) {
        self.extend_by_leaf(entries, one);
    }

    fn retain<F: FnMut(&Key<P>, &Value<P>) -> bool>(
        &self,
        keep: F,
        one: impl FnMut(&Key<P>, Keep<'_, Paged<P>>),
    ) {
        self.retain_by_leaf(keep, one);
    }

    fn leaves(&self) -> Pairs<Self::Layout> {
        self.write(|tree, update| {
            let top = Path::new(tree.trunk.root(), tree.member(), update.guard()).start();
            let (mut waiting, mut pairs) = (vec![top], Vec::new());
            while let Some(at) = waiting.pop() {
                // SAFETY: all of it is read under the guard, and has this tree's schema.
                let cell = unsafe {
                    match at.inner() {
                        None => At::Leaf(at.ptr.cast().get()),
                        Some(Inner::Branch(branch)) => At::Branch(Page::<P>::of(branch)),
                        Some(Inner::Node(node)) => {
                            let children = node.children.iter().filter_map(Link::peek_ptr);
                            waiting.extend(children.rev().map(|child| Child::new(child)));
                            continue;
                        }
                    }
                };
                let entries = query::entries::<Paged<P>>(cell);
                pairs.extend(entries.map(|entry| (entry.key.clone(), entry.value.clone())));
            }
            pairs
        })
    }
}
