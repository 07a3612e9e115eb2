//! All that the inner parts of a balanced tree need to know of its keys, values and summaries.
//!
//! Branches and Nodes have no type but their back end's, and reach a user's types through a
//! [`Schema`]. So the write path is compiled once for all trees, and the members of a group can
//! hang under one top.

use std::marker::PhantomData;
use std::mem::needs_drop;

use super::deal::{Dealer, Fill, NewLeaf, Sizes};
use super::routing::{AnyKey, Keys, Routing};
use super::{Any, Branch, Key, Leaf, Page, Paged, Paging, Summary, is_blank, padded_keys};
use crate::entries::Entries;
use crate::raw::memory::{Erased, Maker, Ptr, Update};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::Part;
use crate::raw::version::Layout;

pub struct Schema<B: Backend> {
    /// The most entries of a leaf.
    pub leaf: usize,
    /// The most children of a branch or a Node.
    pub fan_out: usize,
    pub(super) key_size: usize,
    pub(super) key_align: usize,
    /// Whether the summary holds any information, and if so what a branch needs for it.
    pub(super) has_summary: bool,
    pub(super) summary_bytes: usize,
    pub(super) summary_drops: bool,
    pub typed: &'static dyn Typed<B>,
}

impl<B: Backend> Schema<B> {
    #[inline(always)]
    pub const fn of<P: Paging<Backend = B>>() -> &'static Self {
        &const {
            let has_summary = !is_blank::<P>();
            let room = size_of::<Summary<P>>() + align_of::<Summary<P>>().saturating_sub(8);
            Self {
                leaf: P::LEAF,
                fan_out: P::FAN_OUT,
                key_size: size_of::<Key<P>>(),
                key_align: align_of::<Key<P>>(),
                has_summary,
                summary_bytes: if has_summary { room } else { 0 },
                summary_drops: needs_drop::<Summary<P>>(),
                typed: &Paged::<P>(PhantomData),
            }
        }
    }

    /// The bits that the index of a child takes.
    #[inline(always)]
    pub fn bits(&self) -> usize {
        (self.fan_out - 1).ilog2() as usize + 1
    }
}

/// The code that depends on a tree's types.
///
/// Each method is unsafe for one reason: all that it is given must be alive, and be of the
/// schema that has this table.
pub trait Typed<B: Backend>: Send + Sync {
    /// Stages clones of the keys, for a branch or a Node of this height.
    unsafe fn route_by(
        &self,
        keys: &[AnyKey],
        height: u16,
        update: &mut Update<'_, B>,
    ) -> Routing<B>;

    /// Which of so many children covers the key.
    unsafe fn route(&self, routing: &Routing<B>, degree: usize, key: AnyKey) -> usize;

    unsafe fn erase_keys(&self, keys: Ptr<(), B>) -> Erased;

    unsafe fn describe_keys(&self, keys: Ptr<(), B>, degree: usize, tell: &mut dyn FnMut(Part<'_>));

    unsafe fn describe_summary(&self, branch: &Branch<B>, tell: &mut dyn FnMut(Part<'_>));

    /// Gives a branch that has no summary that of its children.
    unsafe fn summarize(&self, branch: &mut Branch<B>);

    /// The branch has a summary, which is not used again.
    unsafe fn drop_summary(&self, branch: &mut Branch<B>);

    /// The leaf alone, for whoever frees it.
    unsafe fn erase_leaf(&self, leaf: Any<B>) -> Erased;

    /// Each of the leaf's keys and values that is an object of its own, for whoever frees it.
    unsafe fn erase_entries(&self, leaf: Any<B>, each: &mut dyn FnMut(Erased));

    /// Deals the entries of two neighbours out to new leaves, which then share their objects.
    unsafe fn redeal(
        &self,
        old: [Any<B>; 2],
        to: Sizes,
        maker: &mut Maker<'_, B>,
    ) -> Vec<NewLeaf<B>>;
}

impl<P: Paging<Backend = B>, B: Backend> Typed<B> for Paged<P> {
    unsafe fn route_by(
        &self,
        keys: &[AnyKey],
        height: u16,
        update: &mut Update<'_, B>,
    ) -> Routing<B> {
        // SAFETY: the caller's promise is the same.
        unsafe { Routing::new::<P>(keys, height, update) }
    }

    unsafe fn route(&self, routing: &Routing<B>, degree: usize, key: AnyKey) -> usize {
        // SAFETY: the caller's promise is the same.
        unsafe { routing.route::<P, Key<P>>(degree, key.get()) }
    }

    unsafe fn erase_keys(&self, keys: Ptr<(), B>) -> Erased {
        // SAFETY: `route_by` made it.
        unsafe { keys.cast::<Keys<Key<P>>>().erase() }
    }

    unsafe fn describe_keys(
        &self,
        keys: Ptr<(), B>,
        degree: usize,
        tell: &mut dyn FnMut(Part<'_>),
    ) {
        // SAFETY: `route_by` made it.
        let keys = unsafe { &keys.cast::<Keys<Key<P>>>().peek().keys };
        let padding = padded_keys::<P>().map_or(0, |padded| padded + 1 - degree);
        keys[..keys.len() - padding]
            .iter()
            .for_each(|key| tell(Part::Key(key)));
    }

    unsafe fn describe_summary(&self, branch: &Branch<B>, tell: &mut dyn FnMut(Part<'_>)) {
        // SAFETY: the caller promises this schema.
        if let Some(summary) = unsafe { Page::<P>::of(branch) }.summary() {
            tell(Part::Summary(summary));
        }
    }

    unsafe fn summarize(&self, branch: &mut Branch<B>) {
        // SAFETY: the caller promises this schema.
        let page = unsafe { Page::<P>::of(branch) };
        let parts = (0..page.degree()).filter_map(|index| Self::summary(page.child(index)));
        if let Some(summary) = P::Entries::summarize(page.head.count, parts) {
            // SAFETY: the branch has room for one, and has none yet.
            unsafe { page.summary_place().write(summary) };
            branch.head.is_summarized = true;
        }
    }

    unsafe fn drop_summary(&self, branch: &mut Branch<B>) {
        // SAFETY: `summarize` wrote it there.
        unsafe { Page::<P>::of(branch).summary_place().drop_in_place() }
    }

    unsafe fn erase_leaf(&self, leaf: Any<B>) -> Erased {
        // SAFETY: the caller's promise is the same.
        unsafe { leaf.cast::<Leaf<P>>().erase() }
    }

    unsafe fn erase_entries(&self, leaf: Any<B>, each: &mut dyn FnMut(Erased)) {
        if Leaf::<P>::HAS_BOXES {
            // SAFETY: the caller's promise is the same.
            unsafe {
                let leaf = leaf.cast::<Leaf<P>>().get();
                leaf.keys.erase(0..leaf.len()).for_each(&mut *each);
                leaf.values.erase(0..leaf.len()).for_each(each);
            }
        }
    }

    unsafe fn redeal(
        &self,
        old: [Any<B>; 2],
        to: Sizes,
        maker: &mut Maker<'_, B>,
    ) -> Vec<NewLeaf<B>> {
        // SAFETY: the caller's promise is the same.
        let [left, right] = old.map(|leaf| unsafe { leaf.cast::<Leaf<P>>().get() });
        let mut dealer = Dealer::new(to, left.age.joined(right.age), maker);
        for leaf in [left, right] {
            // SAFETY: the caller knows that the objects are shared.
            unsafe { dealer.keep(leaf, 0..leaf.len()) }
        }
        let mut new = dealer.finish();
        new.earlier.push(new.last);
        new.earlier
    }
}
