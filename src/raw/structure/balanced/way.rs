//! What a search for one leaf notes, so that its commit need not compare keys.

use super::path::{Digits, HIGHEST, Place};
use crate::raw::memory::{Inline, Ptr, Shared};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{At, Branch, Leaf, Low, Page, Paging};

/// A branch, and the index of the child that comes next.
pub type Turn<B> = (Ptr<Branch<B>, B>, usize);

/// The branches of a Version from its top down to a leaf.
pub struct Way<B: Backend>(pub Inline<Turn<B>, HIGHEST>);

impl<B: Backend> Default for Way<B> {
    #[inline(always)]
    fn default() -> Self {
        Self(Inline::default())
    }
}

impl<B: Backend> Way<B> {
    /// Becomes the way that `route` picks, and returns its leaf.
    #[inline(always)]
    pub fn search<'a, P: Paging<Backend = B>>(
        &mut self,
        top: Shared<'a, Page<P>, B>,
        route: impl Fn(&Page<P>) -> usize,
    ) -> Shared<'a, Leaf<P>, B> {
        let (mut ptr, mut page) = (top.ptr().cast(), top.get());
        self.0.truncate(0);
        loop {
            let index = route(page);
            self.0.push((ptr, index));
            match page.fetch(index, Leaf::<P>::BYTES_TO_COPY) {
                (child, At::Branch(below)) => (ptr, page) = (child.cast(), below),
                // SAFETY: it is a leaf of the Version, which lives for `'a`.
                (leaf, At::Leaf(_)) => return unsafe { Shared::new(leaf.cast()) },
            }
        }
    }

    /// The way to a place in a Version.
    pub fn to(place: Place, digits: Digits, mut at: Shared<'_, Branch<B>, B>) -> Self {
        let mut way = Self::default();
        for height in (1..=at.height()).rev() {
            let index = digits.index(place, height);
            way.0.push((at.ptr(), index));
            at = Branch::below(at, index).unwrap_or(at);
        }
        way
    }

    #[inline(always)]
    pub fn first_index(&self) -> usize {
        self.0.first().map_or(0, |&(_, index)| index)
    }

    /// Where the leaf's span starts, unless it is the only leaf, which may be as short as it likes.
    ///
    /// # Safety
    /// The branches are alive.
    #[cold]
    #[inline(never)]
    pub unsafe fn low(&self) -> Option<Low> {
        let mut low = None;
        for &(branch, index) in self.0.iter() {
            // SAFETY: the caller promises the branch, and so its keys.
            unsafe {
                let branch = branch.get();
                if branch.degree() > 1 {
                    low = Some(branch.routing.low_of(index).or(low.flatten()));
                }
            }
        }
        low
    }

    #[inline]
    pub fn place(&self, digits: Digits) -> Place {
        (self.0.iter()).fold(0, |place, &(_, index)| place << digits.0 | index as Place)
    }
}
