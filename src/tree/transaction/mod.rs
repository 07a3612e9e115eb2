//! What a transaction's closure is given. The order queries are here, and the methods of each
//! kind in `kinds.rs`.

mod kinds;
mod overlay;
mod range;

use std::borrow::Borrow;
use std::fmt;
use std::ops::{Bound, Range, RangeBounds};

pub use overlay::Footprint;
pub use range::TransactionRange;

use crate::kind::{Collection, Lookup};
use crate::query;
use crate::structure::{Change, Writes};
use crate::version::Layout;
use overlay::Overlay;

/// One run of a transaction on the collection `C`: a snapshot, with the run's own writes.
///
/// Its methods are the collection's, with the same results. Nothing that it writes is seen
/// outside until the closure has returned `Ok`. See
/// [`TreeMap::transaction`](crate::TreeMap::transaction).
///
/// # What a method reads
/// A transaction runs again if an update gets in between and changes what it has read, or a
/// key in the same leaf. So read no more than you need.
///
/// | method | reads |
/// |---|---|
/// | one that takes a key to look up or change | that key, present or not |
/// | `first`, `last`, `is_empty`, the pops | from that end to the item |
/// | `predecessor`, `successor`, the bounds | from the key to the item |
/// | `range`, `iter` | as far as the iterator is taken |
/// | `range_count`, `range_summary` | the range |
/// | `rank`, `select`, `select_by`, `partition_point` | everything up to the answer |
/// | `len`, `summary` | everything |
///
/// # Costs
/// With `w` keys written so far, a method on one key takes O(log n + log w), and an order query
/// O(log n + w). A commit copies the path to each leaf that was read or written. So a
/// transaction that calls `len` and writes takes time linear in the collection's size. One
/// that writes nothing has nothing to commit.
pub struct Transaction<'a, C: Collection> {
    overlay: Overlay<'a, C::Layout>,
    /// The copies that a multiset's `insert_n` has added, which need room at the commit.
    bulk: usize,
}

impl<'a, C: Collection> Transaction<'a, C> {
    pub(super) fn new(root: <C::Layout as Layout>::At<'a>, footprint: &'a Footprint) -> Self {
        let overlay = Overlay::new(root, footprint);
        Self { overlay, bulk: 0 }
    }

    pub(super) fn into_writes(self) -> Writes<C::Layout> {
        self.overlay.into_writes()
    }

    /// How many copies a multiset must have room for, if this run commits.
    pub(super) fn copies_to_admit(&self) -> usize {
        let top = self.overlay.top();
        self.bulk.min(top.rank.saturating_sub(top.position))
    }

    /// The number of entries, or in a multiset of copies.
    pub fn len(&self) -> usize {
        self.range_count::<C::Key>(..)
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.seek_up(0, 0, |_, _| ()).is_none()
    }

    /// How many keys are less than `key`, which need not be present.
    pub fn rank<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        self.range_count::<Q>((Bound::Unbounded, Bound::Excluded(key)))
    }

    /// How many keys are in `range`: 0 if it is empty or reversed.
    pub fn range_count<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> usize
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        self.read_ranks(&range).len()
    }

    /// The item of rank `index`, counting from 0.
    pub fn select(&self, index: usize) -> Option<C::Owned> {
        self.seek_up(0, index, C::clone_item)
    }

    /// The item with the least key.
    pub fn first(&self) -> Option<C::Owned> {
        self.select(0)
    }

    /// The item with the greatest key.
    pub fn last(&self) -> Option<C::Owned> {
        self.upper_bound::<C::Key>(Bound::Unbounded)
    }

    /// The item with the nearest key strictly below `key`.
    pub fn predecessor<Q: Ord + ?Sized>(&self, key: &Q) -> Option<C::Owned>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        self.upper_bound(Bound::Excluded(key))
    }

    /// The item with the nearest key strictly above `key`.
    pub fn successor<Q: Ord + ?Sized>(&self, key: &Q) -> Option<C::Owned>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        self.lower_bound(Bound::Excluded(key))
    }

    /// The first item at or above a bound.
    pub fn lower_bound<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Option<C::Owned>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        let start = self.overlay.start(bound);
        self.seek_up(start.position, start.rank, C::clone_item)
    }

    /// The last item at or below a bound.
    pub fn upper_bound<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Option<C::Owned>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        let end = self.overlay.end(bound);
        let rank = end.rank.checked_sub(1);
        let found = rank.and_then(|rank| self.overlay.select(rank, C::clone_item));
        let from = found.as_ref().map_or(0, |found| found.from_right);
        self.overlay.footprint.note(from, end.position);
        found.map(|found| found.item)
    }

    /// How many keys are `below`, which must hold of all keys up to some point and of none
    /// after it. It takes O(log n) times as long as `select`.
    pub fn partition_point(&self, mut below: impl FnMut(&C::Key) -> bool) -> usize {
        self.bisect(|rank| {
            let found = self.overlay.select(rank, |key, _| below(key));
            found.is_some_and(|found| found.item)
        })
    }

    /// Clones the items in ascending order of key.
    pub fn iter(&self) -> TransactionRange<'a, C> {
        self.range::<C::Key>(..)
    }

    /// Clones the items whose keys are in `range`: none if it is reversed. The iterator does not
    /// borrow the transaction, so a loop over it may write.
    pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> TransactionRange<'a, C>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        TransactionRange::new(&self.overlay, range)
    }

    /// Removes the item with the least key, or in a multiset one copy of it.
    pub fn pop_first(&mut self) -> Option<C::Owned> {
        self.first().map(|item| self.remove_item(item))
    }

    /// Removes the item with the greatest key, or in a multiset one copy of it.
    pub fn pop_last(&mut self) -> Option<C::Owned> {
        self.last().map(|item| self.remove_item(item))
    }

    /// Shows `look` the entry of a rank, having read all from `position` up to it.
    fn seek_up<T>(
        &self,
        position: usize,
        rank: usize,
        look: impl FnOnce(&C::Key, &C::Value) -> T,
    ) -> Option<T> {
        let found = self.overlay.select(rank, look);
        let to = (found.as_ref()).map_or(self.overlay.top().position, |found| found.from_left);
        self.overlay.footprint.note(position, to);
        found.map(|found| found.item)
    }

    /// The ranks of the keys in `range`, all of which count as read.
    fn read_ranks<Q: Ord + ?Sized>(&self, range: &impl RangeBounds<Q>) -> Range<usize>
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        let start = self.overlay.start(range.start_bound());
        let end = self.overlay.end(range.end_bound());
        if start.position <= end.position {
            self.overlay.footprint.note(start.position, end.position);
        }
        start.rank..end.rank
    }

    /// The first rank that is not `below`. All up to it counts as read.
    fn bisect(&self, mut below: impl FnMut(usize) -> bool) -> usize {
        let (mut low, mut high) = (0, self.overlay.top().rank);
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if below(middle) {
                (middle + 1, high)
            } else {
                (low, middle)
            };
        }
        self.seek_up(0, low, |_, _| ());
        low
    }

    /// Removes up to `most` copies of a key, and returns how many it removed.
    fn remove_copies<Q: Ord + ?Sized>(&mut self, key: &Q, most: usize) -> usize
    where
        C: Lookup<Q, Key: Borrow<Q>>,
    {
        let mut removed = 0;
        self.overlay.change(key, |entry| {
            let change;
            (change, removed) = Change::fewer::<<C::Layout as Layout>::Entries>(entry, most);
            change
        });
        removed
    }

    /// Removes one copy of an item that is present, and gives the item back.
    pub(super) fn remove_item(&mut self, item: C::Owned) -> C::Owned {
        self.remove_copies::<C::Key>(C::key_of(&item), 1);
        item
    }

    /// Removes the items at `ranks`, before any other write, and returns how many there were.
    pub(super) fn remove_ranks(&mut self, ranks: Range<usize>) -> usize {
        if ranks.is_empty() {
            return 0;
        }
        self.seek_up(0, ranks.end - 1, |_, _| ());
        let (root, mut rank) = (self.overlay.root, ranks.start);
        let mut finger = query::Finger::<C::Layout>::new(root);
        let end = ranks.end.min(C::Layout::count(root));
        while rank < end
            && let Some((entry, copies)) = finger.entry_with_ranks(rank)
        {
            let next = copies.end.min(end);
            self.remove_copies::<C::Key>(entry.key(), next - rank);
            rank = next;
        }
        rank - ranks.start
    }
}

/// Shows the writes so far. Printing is not a read.
impl<C: Collection<Key: fmt::Debug, Value: fmt::Debug>> fmt::Debug for Transaction<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let writes = self.overlay.writes.iter();
        f.write_str("Transaction ")?;
        (f.debug_map()
            .entries(writes.map(|(key, write)| (key, &write.value))))
        .finish()
    }
}
