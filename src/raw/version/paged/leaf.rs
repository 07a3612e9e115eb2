//! A leaf of the balanced tree. It never changes, so it is its own Version.

use std::mem::needs_drop;
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use equivalent::Comparable;

use super::column::{Column, is_boxed};
use super::{Head, Key, Paged, Paging, Summary, Value};
use crate::entries::Entries;
use crate::raw::memory::{Draft, Fresh, Maker, Object, Tail, aligned};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Describe, Part, Record};
use crate::raw::version::Entry;

/// When a leaf's entries last changed, in *generations*. Each write of a key is of a later
/// generation than any leaf that covered the key before.
#[derive(Clone, Copy, Default)]
pub struct Age {
    /// That of the last write.
    pub written: u64,
    /// That of the last removal.
    pub removed: u64,
}

impl Age {
    /// The age of a leaf with the entries of two.
    pub fn joined(self, other: Self) -> Self {
        Self {
            written: self.written.max(other.written),
            removed: self.removed.max(other.removed),
        }
    }

    /// The age of a changed copy. An explorer checks its generation here, as one that is too early
    /// takes three updates and a panic to do harm.
    #[inline(always)]
    pub fn after<B: Backend>(self, generation: u64, removes: bool) -> Self {
        assert!(
            !B::EXPLORED || generation > self.written,
            "a leaf is no later than the one that it replaces"
        );
        Self {
            written: generation,
            removed: if removes { generation } else { self.removed },
        }
    }
}

/// Entries in ascending order.
#[repr(C)]
pub struct Leaf<P: Paging> {
    pub head: Head,
    pub keys: Column<Key<P>, P::Backend>,
    /// As many as there are keys.
    pub values: Column<Value<P>, P::Backend>,
    pub age: Age,
    /// Room for the summary. If [`IS_STAMPED`](Self::IS_STAMPED), a stamp for each value follows:
    /// the low bits of its generation.
    rest: NonNull<u8>,
}

// SAFETY: the pointer stands for an owned summary, and keys, values and summaries are all `Send`
// and `Sync`.
unsafe impl<P: Paging> Send for Leaf<P> {}
// SAFETY: as for `Send`.
unsafe impl<P: Paging> Sync for Leaf<P> {}

impl<P: Paging> Leaf<P> {
    pub const HAS_BOXES: bool = is_boxed::<Key<P>>() || is_boxed::<Value<P>>();

    /// A map's value that is copied with its leaf has no address of its own, and cannot be
    /// compared. Only a stamp can tell whether it has been written.
    pub(super) const IS_STAMPED: bool =
        P::Entries::UNIQUE && !is_boxed::<Value<P>>() && size_of::<Value<P>>() > 0;

    /// The most bytes behind a leaf that a query reads, and that an update does.
    pub const BYTES_TO_READ: usize = Self::entry_bytes(P::LEAF);
    pub const BYTES_TO_COPY: usize = Self::BYTES_TO_READ + Self::rest_bytes(P::LEAF);

    #[inline(always)]
    const fn entry_bytes(capacity: usize) -> usize {
        Column::<Key<P>, P::Backend>::bytes(capacity)
            + Column::<Value<P>, P::Backend>::bytes(capacity)
    }

    #[inline(always)]
    const fn rest_bytes(capacity: usize) -> usize {
        let stamps = if Self::IS_STAMPED { capacity } else { 0 };
        Tail::<Summary<P>>::bytes(1) + Tail::<u32>::bytes(stamps)
    }

    /// The room to make for `len` entries. Close fits keep a tree small, and so in the cache.
    /// But there are only a few sizes, so that a pool mostly has the one that is needed.
    #[inline(always)]
    fn capacity_for(len: usize) -> usize {
        let step = (P::LEAF / 8).max(8);
        let capacity = if (1..step).contains(&len) {
            len.max(4).next_power_of_two()
        } else {
            len.div_ceil(step) * step
        };
        capacity.min(P::LEAF)
    }

    /// An empty leaf with room for `len` entries.
    #[inline(always)]
    pub(super) fn draft(
        len: usize,
        age: Age,
        maker: &mut Maker<'_, P::Backend>,
    ) -> Draft<Self, P::Backend> {
        let capacity = Self::capacity_for(len);
        let bytes = Self::entry_bytes(capacity) + Self::rest_bytes(capacity);
        // SAFETY: the tails go into the leaf, which never gives them up.
        maker.draft(bytes, |spare| unsafe {
            Self {
                head: Head::new(len, 0, None),
                keys: Column::new(spare, capacity),
                values: Column::new(spare, capacity),
                age,
                rest: spare.rest(),
            }
        })
    }

    /// Counts and summarizes a leaf that has all its entries, and returns its count too.
    #[inline(always)]
    pub(super) fn seal(
        mut draft: Draft<Self, P::Backend>,
        maker: &mut Maker<'_, P::Backend>,
    ) -> (Fresh<Self, P::Backend>, usize) {
        let count = draft.before(draft.len());
        let entries = draft.entries(0..draft.len());
        let summaries =
            entries.map(|entry| <Summary<P> as crate::Summary<_, _>>::of(entry.key, entry.value));
        if let Some(summary) = P::Entries::summarize(count, summaries) {
            // SAFETY: the leaf has room for one, and has none yet.
            unsafe { draft.summary_place().write(summary) };
            draft.head.is_summarized = true;
        }
        draft.head.count = count;
        (maker.finish(draft), count)
    }

    #[inline(always)]
    fn summary_place(&self) -> NonNull<Summary<P>> {
        aligned(self.rest)
    }

    /// An empty leaf has none.
    #[inline(always)]
    pub(super) fn summary(&self) -> Option<&Summary<P>> {
        // SAFETY: the flag says that it has been written.
        (self.head.is_summarized).then(|| unsafe { self.summary_place().as_ref() })
    }

    #[inline(always)]
    fn first_stamp(&self) -> NonNull<u32> {
        // SAFETY: `draft` made that much room.
        unsafe { self.rest.add(Tail::<Summary<P>>::bytes(1)) }.cast()
    }

    #[inline(always)]
    pub(super) fn stamps(&self) -> &[u32] {
        let len = if Self::IS_STAMPED { self.len() } else { 0 };
        // SAFETY: whoever adds values stamps them, before the leaf is sealed.
        unsafe { slice::from_raw_parts(self.first_stamp().as_ptr(), len) }
    }

    /// Stamps the values that were added last.
    #[inline(always)]
    pub(super) fn stamp(&mut self, stamps: &[u32]) {
        assert!(Self::IS_STAMPED);
        let start = self.values.len().strict_sub(stamps.len());
        // SAFETY: there is room for a stamp for each value, and `self` is borrowed alone.
        unsafe {
            let place = self.first_stamp().add(start);
            place.copy_from_nonoverlapping(NonNull::from(stamps).cast(), stamps.len());
        }
    }

    /// Says that a value has been written in this leaf's own generation.
    #[inline(always)]
    pub(super) fn restamp(&mut self, index: usize) {
        assert!(index < self.stamps().len());
        // SAFETY: there is such a stamp, and `self` is borrowed alone.
        unsafe { self.first_stamp().add(index).write(self.age.written as u32) }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The key's index, or the index at which it belongs.
    #[inline(always)]
    pub fn find<Q: Comparable<Key<P>> + ?Sized>(&self, key: &Q) -> Result<usize, usize> {
        (self.keys).find(P::LEAF, key, |index| self.values.prefetch(index))
    }

    #[inline(always)]
    pub fn entry(&self, index: usize) -> Option<Entry<'_, Paged<P>>> {
        let (key, value) = self.keys.get(index).zip(self.values.get(index))?;
        Some(Entry { key, value })
    }

    /// Panics if the range is out of bounds.
    #[inline(always)]
    pub fn entries(&self, indices: Range<usize>) -> impl Iterator<Item = Entry<'_, Paged<P>>> {
        let (keys, values) = (self.keys.range(indices.clone()), self.values.range(indices));
        keys.zip(values).map(|(key, value)| Entry { key, value })
    }

    /// The total weight of the entries before `index`.
    #[inline(always)]
    pub fn before(&self, index: usize) -> usize {
        if P::Entries::UNIQUE {
            return index;
        }
        let weights = self.values.range(0..index).map(P::Entries::weight);
        weights.fold(0, usize::wrapping_add)
    }

    /// The index of the entry that holds `rank`, or the length if that is the leaf's count.
    #[inline]
    pub fn holding(&self, rank: usize) -> usize {
        if P::Entries::UNIQUE {
            return rank;
        }
        let mut end = 0;
        let ends_by_rank = |value: &&Value<P>| {
            end += P::Entries::weight(value);
            end <= rank
        };
        let values = self.values.range(0..self.len());
        values.take_while(ends_by_rank).count()
    }

    /// Whether an entry of this leaf and one of a `later` leaf have equal keys and weights.
    pub fn has_same_key(&self, index: usize, later: &Self, later_index: usize) -> bool {
        let entries = self.entry(index).zip(later.entry(later_index));
        entries.is_some_and(|(old, new)| {
            let is_shared = is_boxed::<Key<P>>() && std::ptr::eq(old.key, new.key);
            old.weight() == new.weight() && (is_shared || old.key.cmp(new.key).is_eq())
        })
    }

    /// Whether the two are surely the very same entry, as one write stored it. Both leaves are
    /// reserved, so an address that they share is that of one object.
    pub fn has_same_entry(&self, index: usize, later: &Self, later_index: usize) -> bool {
        let Some((old, new)) = self.entry(index).zip(later.entry(later_index)) else {
            return false;
        };
        let is_unwritten = if is_boxed::<Value<P>>() {
            std::ptr::eq(old.value, new.value)
        } else if Self::IS_STAMPED {
            // The low bits can only understate how long ago that was.
            let ago = (later.age.written as u32).wrapping_sub(later.stamps()[later_index]);
            u64::from(ago) >= later.age.written.saturating_sub(self.age.written)
        } else if is_boxed::<Key<P>>() {
            std::ptr::eq(old.key, new.key)
        } else {
            // Keys that are equal may yet differ, but one takes the other's place only by a removal.
            later.age.removed <= self.age.written
        };
        is_unwritten && self.has_same_key(index, later, later_index)
    }
}

impl<P: Paging> Drop for Leaf<P> {
    #[inline]
    fn drop(&mut self) {
        if self.head.is_summarized {
            // SAFETY: it has been written, and is not used again.
            unsafe { self.summary_place().drop_in_place() }
        }
    }
}

impl<P: Paging> Object for Leaf<P> {
    /// A key or value with a destructor is an object of its own.
    const DROPS: bool = needs_drop::<Summary<P>>();

    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<P: Paging> Describe for Leaf<P> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        for (key, value) in self.keys.peek().zip(self.values.peek()) {
            tell(Part::Entry(key, value));
        }
        tell(Part::Sum(self.head.count));
        if let Some(summary) = self.summary() {
            tell(Part::Summary(summary));
        }
    }
}
