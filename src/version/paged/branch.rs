//! The Version of a Node of the balanced tree.
//!
//! It holds its children's counts as prefix sums, and borrows the routing keys of its Node,
//! which never change. So a Refresh clones no key.

use std::borrow::Borrow;
use std::mem::needs_drop;
use std::ptr::NonNull;

use super::{At, Key, Leaf, Paged, Paging, capacity_for, route};
use crate::entries::Entries;
use crate::memory::{Draft, Fresh, Object, Ptr, Tail, Update, prefetch};
use crate::sync::Layer;
use crate::sync::trace::{Describe, Event, Note, Part, Record};
use crate::version::{Layout, SummaryOf};

/// The Version of a child: a [`Leaf`] or a [`Branch`], as the parent's height says.
pub type AnyVersion<P> = Ptr<(), <P as Paging>::Backend>;

/// A child's Version, and the count of the children before it.
struct Slot<P: Paging> {
    start: usize,
    version: AnyVersion<P>,
}

impl<P: Paging> Clone for Slot<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Paging> Copy for Slot<P> {}

#[repr(C)]
pub struct Branch<P: Paging> {
    /// The routing keys, one fewer than the children. They belong to the object at `node`.
    keys: NonNull<[Key<P>]>,
    node: <P::Backend as Layer>::Note,
    /// The distance from the leaves.
    height: usize,
    pub(super) count: usize,
    slots: Tail<Slot<P>>,
    pub(super) summary: Option<SummaryOf<Paged<P>>>,
}

// SAFETY: `keys` is in effect a shared reference to keys, which are `Sync`.
unsafe impl<P: Paging> Send for Branch<P> {}
// SAFETY: as for `Send`.
unsafe impl<P: Paging> Sync for Branch<P> {}

impl<P: Paging> Branch<P> {
    /// A branch with no children yet, for the Node at `node`.
    ///
    /// # Safety
    /// The keys are not freed while a thread can still use the branch.
    #[inline(always)]
    pub unsafe fn draft(
        (node, keys): (usize, &[Key<P>]),
        height: usize,
        update: &mut Update<'_, P::Backend>,
    ) -> Draft<Self, P::Backend> {
        let capacity = capacity_for(keys.len() + 1, P::FAN_OUT);
        update.draft(Tail::<Slot<P>>::bytes(capacity), |spare| Self {
            keys: keys.into(),
            node: Note::new(node),
            height,
            count: 0,
            // SAFETY: the branch never gives it up.
            slots: unsafe { spare.tail(capacity) },
            summary: None,
        })
    }

    /// Fills a draft with the Version that `read` finds for each child, in order. Where it finds
    /// none, `fill` is asked, and if that has none either the draft stays incomplete.
    ///
    /// It starts as a copy of `old`, which is any earlier branch, so a child that has not changed
    /// costs one comparison, and one that has costs a pass over the slots after it. `old` keeps
    /// its children alive: an equal address is the same Version.
    ///
    /// # Safety
    /// The Versions are leaves if the height is 1, and otherwise branches. They are not freed
    /// while a thread can still use this branch.
    #[inline(always)]
    pub unsafe fn collect<'c, C, N>(
        &mut self,
        old: Option<&Self>,
        children: &'c [C],
        read: impl Fn(&'c C) -> (N, Option<AnyVersion<P>>),
        mut fill: impl FnMut(usize, N) -> Option<AnyVersion<P>>,
    ) -> Option<()> {
        let mut shared = &[][..];
        if let Some(old) = old {
            shared = &old.slots[..children.len().min(old.degree())];
            self.slots.copy_from(shared);
            self.count = old.before(shared.len());
        }
        for (index, (child, slot)) in children.iter().zip(shared).enumerate() {
            let (child, version) = read(child);
            if version != Some(slot.version) {
                std::hint::cold_path();
                // SAFETY: the caller's promise is the same.
                unsafe { self.set(index, version.or_else(|| fill(index, child))?) }
            }
        }
        for (index, child) in children.iter().enumerate().skip(shared.len()) {
            let (child, version) = read(child);
            let (start, version) = (self.count, version.or_else(|| fill(index, child))?);
            self.slots.push(Slot { start, version });
            // SAFETY: as above.
            unsafe { self.set(index, version) }
        }
        Some(())
    }

    /// Gives a child another Version, and corrects the counts after it. They wrap, as those of a
    /// Refresh that is bound to fail can be of two times.
    ///
    /// # Safety
    /// As for [`collect`](Self::collect).
    #[inline(never)]
    unsafe fn set(&mut self, index: usize, version: AnyVersion<P>) {
        // SAFETY: the caller promises a live child of this type.
        let count = Paged::count(unsafe { Self::open(self.height == 1, version) });
        let (slot, later) = self.slots[index..]
            .split_first_mut()
            .expect("it has a slot");
        let end = later.first().map_or(self.count, |next| next.start);
        let more = slot.start.wrapping_add(count).wrapping_sub(end);
        slot.version = version;
        if more != 0 {
            self.count = self.count.wrapping_add(more);
            later
                .iter_mut()
                .for_each(|slot| slot.start = slot.start.wrapping_add(more));
        }
    }

    /// Summarizes a branch that has all its children.
    #[inline(always)]
    pub fn seal(
        mut draft: Draft<Self, P::Backend>,
        update: &mut Update<'_, P::Backend>,
    ) -> Fresh<Self, P::Backend> {
        let summaries = (0..draft.degree()).filter_map(|i| Paged::summary(draft.child(i)));
        draft.summary = P::Entries::summarize(draft.count, summaries);
        update.finish(draft)
    }

    /// Starts to load a branch, which need not be alive.
    #[inline(always)]
    pub fn prefetch(branch: Ptr<Self, P::Backend>) {
        branch.prefetch(size_of::<Slot<P>>() * P::FAN_OUT);
    }

    /// The key's leaf, and the count of the leaves before it.
    pub(super) fn descend<Q: Ord + ?Sized>(&self, key: &Q) -> (usize, &Leaf<P>)
    where
        Key<P>: Borrow<Q>,
    {
        let (mut branch, mut below) = (self, 0);
        loop {
            let keys = branch.keys.as_ptr().cast::<Key<P>>();
            prefetch(keys, size_of::<Key<P>>() * (P::FAN_OUT - 1));
            let index = branch.route(key);
            let slot = &branch.slots[index];
            below += slot.start;
            if branch.height == 1 {
                Leaf::<P>::prefetch(slot.version.cast());
            } else {
                Self::prefetch(slot.version.cast());
            }
            match branch.child(index) {
                At::Branch(child) => branch = child,
                At::Leaf(leaf) => return (below, leaf),
            }
        }
    }

    /// The leaf that these indices lead to, if they lead to one.
    #[inline]
    pub fn leaf_at(&self, mut indices: impl Iterator<Item = usize>) -> Option<AnyVersion<P>> {
        let mut branch = self;
        while branch.height > 1 {
            branch = branch.branch(indices.next()?)?;
        }
        Some(branch.slots.get(indices.next()?)?.version)
    }

    /// The child that holds the key.
    #[inline(always)]
    pub fn route<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        Key<P>: Borrow<Q>,
    {
        route(self.keys(), P::FAN_OUT, key)
    }

    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    #[inline]
    pub fn degree(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    pub fn keys(&self) -> &[Key<P>] {
        P::Backend::trace(|| Event::Visit {
            object: self.node.address(),
        });
        // SAFETY: by `draft` they live while `self` is in use.
        unsafe { self.keys.as_ref() }
    }

    /// Panics if there is no such child.
    #[inline]
    pub fn child(&self, index: usize) -> At<'_, P> {
        // SAFETY: by `collect` it has this type, and lives while `self` is in use.
        unsafe { Self::open(self.height == 1, self.slots[index].version) }
    }

    /// The child, if there is one and it is no leaf.
    #[inline]
    pub fn branch(&self, index: usize) -> Option<&Self> {
        match (index < self.degree()).then(|| self.child(index))? {
            At::Branch(branch) => Some(branch),
            At::Leaf(_) => None,
        }
    }

    #[inline]
    pub fn before(&self, index: usize) -> usize {
        self.slots.get(index).map_or(self.count, |slot| slot.start)
    }

    /// The last child that starts at or before `rank`. An empty child has the same start as the
    /// one after it, and so is never the last.
    #[inline]
    pub(super) fn holding(&self, rank: usize) -> usize {
        self.slots.partition_point(|slot| slot.start <= rank) - 1
    }

    /// # Safety
    /// It is a leaf if `is_leaf` and otherwise a branch, and stays alive for `'a`.
    #[inline]
    unsafe fn open<'a>(is_leaf: bool, version: AnyVersion<P>) -> At<'a, P> {
        // SAFETY: the caller's promise is the one that `get` asks for.
        unsafe {
            if is_leaf {
                At::Leaf(version.cast().get())
            } else {
                At::Branch(version.cast().get())
            }
        }
    }
}

impl<P: Paging> Object for Branch<P> {
    const DROPS: bool = needs_drop::<SummaryOf<Paged<P>>>();

    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<P: Paging> Describe for Branch<P> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Node(self.node.address()));
        for slot in self.slots.iter() {
            tell(Part::Child(slot.version.address()));
            tell(Part::Start(slot.start));
        }
        tell(Part::Sum(self.count));
    }
}
