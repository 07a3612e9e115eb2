//! A leaf of the balanced tree. It never changes, so it is its own Version.

use std::borrow::Borrow;
use std::mem::needs_drop;
use std::ops::Range;

use super::column::Column;
use super::{Key, Paged, Paging, Value, capacity_for};
use crate::Summary;
use crate::entries::Entries;
use crate::memory::{Draft, Fresh, Object, Ptr, Update};
use crate::sync::trace::{Describe, Part, Record};
use crate::version::{Entry, SummaryOf};

/// Entries in ascending order.
#[repr(C)]
pub struct Leaf<P: Paging> {
    pub(super) count: usize,
    pub keys: Column<Key<P>, P::Backend>,
    /// As many as there are keys.
    pub values: Column<Value<P>, P::Backend>,
    pub(super) summary: Option<SummaryOf<Paged<P>>>,
}

impl<P: Paging> Leaf<P> {
    #[inline(always)]
    const fn bytes(capacity: usize) -> usize {
        Column::<Key<P>, P::Backend>::bytes(capacity)
            + Column::<Value<P>, P::Backend>::bytes(capacity)
    }

    /// An empty leaf with room for `len` entries.
    #[inline(always)]
    pub fn draft(len: usize, update: &mut Update<'_, P::Backend>) -> Draft<Self, P::Backend> {
        let capacity = capacity_for(len.max(4), P::LEAF);
        // SAFETY: the columns go into the leaf, which never gives them up.
        update.draft(Self::bytes(capacity), |spare| unsafe {
            Self {
                count: 0,
                keys: Column::new(spare, capacity),
                values: Column::new(spare, capacity),
                summary: None,
            }
        })
    }

    /// Counts and summarizes a leaf that has all its entries.
    #[inline(always)]
    pub fn seal(
        mut draft: Draft<Self, P::Backend>,
        update: &mut Update<'_, P::Backend>,
    ) -> Fresh<Self, P::Backend> {
        draft.count = draft.before(draft.len());
        let entries = draft.entries(0..draft.len());
        let summaries = entries.map(|entry| SummaryOf::<Paged<P>>::of(entry.key, entry.value));
        draft.summary = P::Entries::summarize(draft.count, summaries);
        update.finish(draft)
    }

    /// Starts to load a leaf, which need not be alive.
    #[inline(always)]
    pub fn prefetch(leaf: Ptr<Self, P::Backend>) {
        leaf.prefetch(const { Self::bytes(P::LEAF) });
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The key's index, or the index at which it belongs.
    #[inline(always)]
    pub fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Result<usize, usize>
    where
        Key<P>: Borrow<Q>,
    {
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

    #[inline]
    pub(super) fn holding(&self, rank: usize) -> usize {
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
}

impl<P: Paging> Object for Leaf<P> {
    /// A key or value with a destructor is an object of its own.
    const DROPS: bool = needs_drop::<SummaryOf<Paged<P>>>();

    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<P: Paging> Describe for Leaf<P> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        for (key, value) in self.keys.peek().zip(self.values.peek()) {
            tell(Part::Entry(key, value));
        }
        tell(Part::Sum(self.count));
    }
}
