//! A branch whose types are known, and the ways down from one.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use equivalent::Comparable;

use super::branch::Slot;
use super::{Any, At, Branch, Key, Leaf, Paging, Schema, Summary, is_blank};
use crate::raw::memory::{Object, aligned};

/// A branch with the schema of `P`.
#[repr(transparent)]
pub struct Page<P: Paging>(Branch<P::Backend>, PhantomData<P>);

/// Only for snapshots to point to: it is made and freed as a branch.
impl<P: Paging> Object for Page<P> {}

impl<P: Paging> Deref for Page<P> {
    type Target = Branch<P::Backend>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<P: Paging> Page<P> {
    /// # Safety
    /// The branch has the schema of `P`.
    #[inline(always)]
    pub unsafe fn of(branch: &Branch<P::Backend>) -> &Self {
        // SAFETY: the two have one layout.
        unsafe { &*ptr::from_ref(branch).cast() }
    }

    #[inline(always)]
    pub fn keys(&self) -> &[Key<P>] {
        // SAFETY: by `Sketch::new` they live while `self` is in use.
        unsafe { self.routing.keys(self.degree()) }
    }

    /// The child that holds the key.
    #[inline(always)]
    pub fn route<Q: Comparable<Key<P>> + ?Sized>(&self, key: &Q) -> usize {
        // SAFETY: as in `keys`.
        unsafe { self.routing.route::<P, Q>(self.degree(), key) }
    }

    /// Panics if there is no such child.
    #[inline(always)]
    pub fn child(&self, index: usize) -> At<'_, P> {
        let child = self.slots[index].child;
        // SAFETY: by `Sketch::push` it has this type, and lives while `self` is in use.
        unsafe {
            if self.height() == 1 {
                At::Leaf(child.cast().get())
            } else {
                At::Branch(child.cast().get())
            }
        }
    }

    /// As [`child`](Self::child), with its address.
    #[inline(always)]
    pub fn open(&self, index: usize) -> (Any<P::Backend>, At<'_, P>) {
        (self.slots[index].child, self.child(index))
    }

    /// As [`open`](Self::open), for a search, whose time goes to cache misses. It starts to
    /// load the whole child at once, or of a leaf as much as `leaf_bytes`.
    #[inline(always)]
    pub fn fetch(&self, index: usize, leaf_bytes: usize) -> (Any<P::Backend>, At<'_, P>) {
        let (child, at) = self.open(index);
        match at {
            At::Leaf(_) => child.cast::<Leaf<P>>().prefetch(leaf_bytes),
            At::Branch(below) => {
                (child.cast::<Self>()).prefetch(size_of::<Slot<P::Backend>>() * P::FAN_OUT);
                // SAFETY: as in `keys`.
                unsafe { self.routing.prefetch_below::<P>(index, &below.routing) }
            }
        }
        (child, at)
    }

    /// The key's leaf, the count of the leaves before it, and the low digits of its place.
    pub(super) fn descend<Q: Comparable<Key<P>> + ?Sized>(
        &self,
        key: &Q,
    ) -> (&Leaf<P>, usize, u64) {
        let (mut page, mut below, mut place) = (self, 0, 0);
        loop {
            let index = page.route(key);
            below += page.slots[index].start;
            place = place << Schema::of::<P>().bits() | index as u64;
            match page.fetch(index, Leaf::<P>::BYTES_TO_READ).1 {
                At::Branch(child) => page = child,
                At::Leaf(leaf) => return (leaf, below, place),
            }
        }
    }

    pub(super) fn summary_place(&self) -> NonNull<Summary<P>> {
        aligned(self.slots.behind())
    }

    #[inline(always)]
    pub(super) fn summary(&self) -> Option<&Summary<P>> {
        if const { is_blank::<P>() } {
            // SAFETY: a blank summary has no bytes, and a constant of its type exists.
            (self.head.count > 0).then(|| unsafe { NonNull::dangling().as_ref() })
        } else {
            // SAFETY: the flag says that it has been written.
            (self.head.is_summarized).then(|| unsafe { self.summary_place().as_ref() })
        }
    }
}
