//! The Versions of the balanced tree: leaves of up to `L` entries, under branches of up to
//! `F` children.
//!
//! A [`Leaf`] never changes, so it is its own Version. A [`Branch`] holds its children's
//! counts as prefix sums, and borrows the routing keys of its Node, which never change
//! either. So a Refresh clones no key.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use super::{Entry, Layout, Part, Search};
use crate::Summary;
use crate::entries::Entries;
use crate::memory::{Draft, Fresh, InPlace, Inline, Object, Ptr, prefetch};
use crate::sync::Backend;
use crate::sync::trace::{self, Describe, Event, Note, Record};

/// The index of the last of at most `most` keys that is not above `key`, or 0 if all are.
/// Also returns how that one compares with `key`. `None` if there are no keys.
#[inline(always)]
fn bisect<K: Borrow<Q>, Q: Ord + ?Sized>(
    keys: &[K],
    most: usize,
    key: &Q,
) -> Option<(usize, Ordering)> {
    let (mut first, mut left) = (0, keys.len());
    if left == 0 {
        return None;
    }
    // Plain keys are compared so quickly that a spare round costs less than the mispredicted
    // end of a loop.
    let rounds = if std::mem::needs_drop::<K>() {
        left
    } else {
        most
    };
    for _ in 0..rounds.next_power_of_two().ilog2() {
        let middle = first + left / 2;
        // SAFETY: `first + left` never grows, and `left` stays at least 1.
        let own = unsafe { keys.get_unchecked(middle) }.borrow();
        first = select_unpredictable(own <= key, middle, first);
        left -= left / 2;
    }
    Some((first, keys[first].borrow().cmp(key)))
}

/// Which of at most `F` children holds `key`. A routing key belongs to the child on its right.
#[inline(always)]
pub fn route<const F: usize, K: Borrow<Q>, Q: Ord + ?Sized>(keys: &[K], key: &Q) -> usize {
    bisect(keys, F - 1, key).map_or(0, |(index, order)| index + usize::from(order.is_le()))
}

/// Entries in ascending order.
#[repr(C)]
pub struct Leaf<E: Entries, const L: usize> {
    count: usize,
    summary: Option<E::Summary>,
    keys: Inline<E::Key, L>,
    /// As many as there are keys.
    values: Inline<E::Value, L>,
}

impl<E: Entries, const L: usize> Leaf<E, L> {
    #[inline]
    pub fn keys(&self) -> &[E::Key] {
        &self.keys
    }

    #[inline]
    pub fn values(&self) -> &[E::Value] {
        &self.values
    }

    /// The key's index, or the index at which it belongs.
    #[inline(always)]
    pub fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Result<usize, usize>
    where
        E::Key: Borrow<Q>,
    {
        let (index, order) = bisect(&self.keys, L, key).ok_or(0usize)?;
        let index = index + usize::from(order.is_lt());
        select_unpredictable(order.is_eq(), Ok(index), Err(index))
    }

    #[inline]
    pub fn push(&mut self, key: E::Key, value: E::Value) {
        self.keys.push(key);
        self.values.push(value);
    }

    /// Appends clones of some of another leaf's entries.
    #[inline]
    pub fn copy(&mut self, from: &Self, indices: Range<usize>) {
        self.keys.extend_from_slice(&from.keys[indices.clone()]);
        self.values.extend_from_slice(&from.values[indices]);
    }

    /// Counts and summarizes a leaf that has all its entries.
    #[inline]
    pub fn seal<B: Backend>(mut draft: Draft<Self, B>) -> Fresh<Self, B> {
        let leaf = &mut *draft;
        leaf.count = leaf.before(leaf.keys.len());
        let entries = leaf.keys.iter().zip(leaf.values.iter());
        let summaries = entries.map(|(key, value)| E::Summary::of(key, value));
        leaf.summary = E::summarize(leaf.count, summaries);
        draft.finish()
    }

    #[inline]
    fn entry<const F: usize, B: Backend>(
        &self,
        index: usize,
    ) -> Option<Entry<'_, Paged<E, L, F, B>>> {
        let (key, value) = self.keys.get(index).zip(self.values.get(index))?;
        Some(Entry { key, value })
    }

    #[inline]
    fn before(&self, index: usize) -> usize {
        if E::UNIQUE {
            return index;
        }
        self.values[..index].iter().map(E::weight).sum()
    }

    #[inline]
    fn holding(&self, rank: usize) -> usize {
        if E::UNIQUE {
            return rank;
        }
        let mut end = 0;
        let ends_by_rank = |value: &&E::Value| {
            end += E::weight(value);
            end <= rank
        };
        self.values.iter().take_while(ends_by_rank).count()
    }
}

// SAFETY: `init` writes every field.
unsafe impl<E: Entries, const L: usize> InPlace for Leaf<E, L> {
    #[inline]
    unsafe fn init(leaf: *mut Self) {
        // SAFETY: the caller promises the place.
        unsafe {
            (&raw mut (*leaf).count).write(0);
            (&raw mut (*leaf).summary).write(None);
            Inline::init(&raw mut (*leaf).keys);
            Inline::init(&raw mut (*leaf).values);
        }
    }
}

impl<E: Entries, const L: usize> Object for Leaf<E, L> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<E: Entries, const L: usize> Describe for Leaf<E, L> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        for (key, value) in self.keys.iter().zip(self.values.iter()) {
            tell(trace::Part::Entry(key, value));
        }
        tell(trace::Part::Sum(self.count));
    }
}

/// A child's Version, and the count of the children before it.
struct Slot<B> {
    start: usize,
    version: Ptr<(), B>,
}

/// The Version of an internal Node.
#[repr(C)]
pub struct Branch<E: Entries, const L: usize, const F: usize, B: Backend> {
    /// The routing keys, one fewer than the children. They lie in the object at `node`.
    keys: NonNull<[E::Key]>,
    node: B::Note,
    /// Whether the children are leaves. If not, they are branches.
    is_lowest: bool,
    count: usize,
    summary: Option<E::Summary>,
    slots: Inline<Slot<B>, F>,
}

// SAFETY: `keys` is in effect a shared reference to keys, which are `Sync`.
unsafe impl<E: Entries, const L: usize, const F: usize, B: Backend> Send for Branch<E, L, F, B> {}
// SAFETY: as for `Send`.
unsafe impl<E: Entries, const L: usize, const F: usize, B: Backend> Sync for Branch<E, L, F, B> {}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Branch<E, L, F, B> {
    /// Fills an empty branch with the Version that `child` gives for each index, or stops
    /// when it gives none. `old` is any earlier branch, whose counts save reading the
    /// children that it has too.
    ///
    /// # Safety
    /// The children are leaves if `is_lowest`, and otherwise branches. Neither they nor the
    /// keys, which lie in the object at `node`, are freed while a thread can still use
    /// this branch. The children of `old` are alive.
    #[inline(always)]
    pub unsafe fn collect(
        &mut self,
        (node, keys): (usize, &[E::Key]),
        is_lowest: bool,
        old: Option<&Self>,
        mut child: impl FnMut(usize) -> Option<Ptr<(), B>>,
    ) -> Option<()> {
        (self.node, self.keys, self.is_lowest) = (Note::new(node), keys.into(), is_lowest);
        let (old, old_count) = old.map_or((&[][..], 0), |old| (&old.slots, old.count));
        let mut end = 0;
        self.slots.try_extend(keys.len() + 1, |index| {
            let (start, version) = (end, child(index)?);
            end += match old.get(index) {
                Some(same) if same.version == version => {
                    old.get(index + 1).map_or(old_count, |next| next.start) - same.start
                }
                // SAFETY: the caller promises a live child of this type.
                _ => Paged::count(unsafe { Self::open(is_lowest, version) }),
            };
            Some(Slot { start, version })
        })?;
        self.count = end;
        Some(())
    }

    /// Summarizes a branch that has all its children.
    #[inline]
    pub fn seal(mut draft: Draft<Self, B>) -> Fresh<Self, B> {
        let summaries = (0..draft.slots.len()).filter_map(|i| Paged::summary(draft.child(i)));
        draft.summary = E::summarize(draft.count, summaries);
        draft.finish()
    }

    /// The key's leaf, and the count of the leaves before it.
    fn descend<Q: Ord + ?Sized>(&self, key: &Q) -> (usize, &Leaf<E, L>)
    where
        E::Key: Borrow<Q>,
    {
        let (mut branch, mut below) = (self, 0);
        prefetch(self, size_of::<Self>());
        loop {
            prefetch(
                branch.keys.as_ptr().cast::<E::Key>(),
                size_of::<E::Key>() * (F - 1),
            );
            let index = route::<F, _, _>(branch.keys(), key);
            let slot = &branch.slots[index];
            below += slot.start;
            if branch.is_lowest {
                slot.version.cast::<Leaf<E, L>>().prefetch();
            } else {
                slot.version.cast::<Self>().prefetch();
            }
            match branch.child(index) {
                At::Branch(child) => branch = child,
                At::Leaf(leaf) => return (below, leaf),
            }
        }
    }

    #[inline]
    fn keys(&self) -> &[E::Key] {
        B::trace(|| Event::Visit {
            object: self.node.address(),
        });
        // SAFETY: by `collect` they live while `self` is in use; before it there are none.
        unsafe { self.keys.as_ref() }
    }

    #[inline]
    fn child(&self, index: usize) -> At<'_, E, L, F, B> {
        // SAFETY: by `collect` it has this type, and lives while `self` is in use.
        unsafe { Self::open(self.is_lowest, self.slots[index].version) }
    }

    /// # Safety
    /// It is a leaf if `is_leaf` and otherwise a branch, and stays alive for `'a`.
    #[inline]
    unsafe fn open<'a>(is_leaf: bool, version: Ptr<(), B>) -> At<'a, E, L, F, B> {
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

// SAFETY: `init` writes every field.
unsafe impl<E: Entries, const L: usize, const F: usize, B: Backend> InPlace for Branch<E, L, F, B> {
    #[inline]
    unsafe fn init(branch: *mut Self) {
        // SAFETY: the caller promises the place.
        unsafe {
            (&raw mut (*branch).keys).write(NonNull::slice_from_raw_parts(NonNull::dangling(), 0));
            (&raw mut (*branch).node).write(Note::new(0));
            (&raw mut (*branch).is_lowest).write(true);
            (&raw mut (*branch).count).write(0);
            (&raw mut (*branch).summary).write(None);
            Inline::init(&raw mut (*branch).slots);
        }
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Object for Branch<E, L, F, B> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Describe for Branch<E, L, F, B> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        tell(trace::Part::Node(self.node.address()));
        for slot in self.slots.iter() {
            tell(trace::Part::Child(slot.version.address()));
            tell(trace::Part::Start(slot.start));
        }
        tell(trace::Part::Sum(self.count));
    }
}

pub struct Paged<E, const L: usize, const F: usize, B>(PhantomData<(E, B)>);

pub enum At<'a, E: Entries, const L: usize, const F: usize, B: Backend> {
    Branch(&'a Branch<E, L, F, B>),
    Leaf(&'a Leaf<E, L>),
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Clone for At<'_, E, L, F, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Copy for At<'_, E, L, F, B> {}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Layout for Paged<E, L, F, B> {
    type Entries = E;
    type Backend = B;
    type Version = Branch<E, L, F, B>;
    type KeyRef<'a> = &'a E::Key;
    type At<'a> = At<'a, E, L, F, B>;

    #[inline]
    fn open(root: &Self::Version) -> Self::At<'_> {
        At::Branch(root)
    }

    #[inline]
    fn count(at: Self::At<'_>) -> usize {
        match at {
            At::Branch(branch) => branch.count,
            At::Leaf(leaf) => leaf.count,
        }
    }

    #[inline]
    fn summary<'a>(at: Self::At<'a>) -> Option<&'a E::Summary> {
        match at {
            At::Branch(branch) => branch.summary.as_ref(),
            At::Leaf(leaf) => leaf.summary.as_ref(),
        }
    }

    #[inline]
    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self> {
        match at {
            At::Branch(branch) => Part::Subtree(branch.child(index)),
            At::Leaf(leaf) => leaf.entry(index).map_or(Part::Empty, Part::Entry),
        }
    }

    #[inline]
    fn before(at: Self::At<'_>, index: usize) -> usize {
        match at {
            At::Branch(branch) => (branch.slots.get(index)).map_or(branch.count, |slot| slot.start),
            At::Leaf(leaf) => leaf.before(index),
        }
    }

    /// An empty child starts where the next does, so this takes the last that starts in time.
    #[inline]
    fn holding(at: Self::At<'_>, rank: usize) -> usize {
        match at {
            At::Branch(branch) => branch.slots.partition_point(|slot| slot.start <= rank) - 1,
            At::Leaf(leaf) => leaf.holding(rank),
        }
    }

    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool {
        match (one, other) {
            (At::Branch(one), At::Branch(other)) => std::ptr::eq(one, other),
            (At::Leaf(one), At::Leaf(other)) => std::ptr::eq(one, other),
            _ => false,
        }
    }

    #[inline]
    fn run<'a>(
        at: Self::At<'a>,
        indices: Range<usize>,
    ) -> Option<impl Iterator<Item = Entry<'a, Self>>> {
        let At::Leaf(leaf) = at else { return None };
        let entries = std::iter::zip(&leaf.keys[indices.clone()], &leaf.values[indices]);
        Some(entries.map(|(key, value)| Entry { key, value }))
    }
}

impl<E, const L: usize, const F: usize, B, Q> Search<Q> for Paged<E, L, F, B>
where
    E: Entries<Key: Borrow<Q>>,
    B: Backend,
    Q: Ord + ?Sized,
{
    #[inline]
    fn locate(at: Self::At<'_>, key: &Q) -> Result<usize, usize> {
        match at {
            At::Branch(branch) => Ok(route::<F, _, _>(branch.keys(), key)),
            At::Leaf(leaf) => leaf.find(key),
        }
    }

    /// A search's time goes to cache misses, so this one fetches each object all at once.
    #[inline(always)]
    fn search<'a>(at: Self::At<'a>, key: &Q) -> (usize, Option<Entry<'a, Self>>) {
        let (below, leaf) = match at {
            At::Branch(branch) => branch.descend(key),
            At::Leaf(leaf) => (0, leaf),
        };
        let place = leaf.find(key);
        let (Ok(index) | Err(index)) = place;
        (
            below + leaf.before(index),
            leaf.entry(index).filter(|_| place.is_ok()),
        )
    }
}
