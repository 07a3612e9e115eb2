//! What a transaction's closure is given. The order queries are here, and the methods of each
//! kind in `kinds.rs`.

mod few;
mod kinds;
mod overlay;
mod range;
mod rope;

use std::fmt;
use std::ops::{Bound, Range, RangeBounds};

use equivalent::Comparable;
pub use overlay::Footprint;
pub use range::TransactionRange;

use crate::infer::{KeyBound, OrKeys};
use crate::kind::{Collection, Lookup};
use crate::query::{Finger, Going};
use crate::raw::structure::Change;
use crate::raw::structure::balanced::{Changes, Sees};
use crate::raw::version::Layout;
use overlay::{Cut, Edge, Found, Overlay};

/// One run of a transaction on the collection `C`: a snapshot, with the run's own writes.
///
/// Its methods are the collection's, with the same results. Nothing that it writes is seen
/// outside until the closure has returned `Ok`. See
/// [`TreeMap::transaction`](crate::TreeMap::transaction).
///
/// # What a method reads
/// A transaction runs again if an update gets in between and changes what it has read. So read no
/// more than you need. A method that only counts, or that tests for a key, does not read values.
///
/// | method | reads |
/// |---|---|
/// | one that stores a key | that key, present or not |
/// | one that looks a key up or removes it | that key; if it is absent, the gap between its neighbours |
/// | `first`, `last`, `is_empty`, the pops | from that end to the item |
/// | `predecessor`, `successor`, the bounds | from the key to the item |
/// | `range`, `iter` | as far as the iterator is taken |
/// | `range_count`, `range_summary`, `remove_range` | the range |
/// | `rank`, `select`, `select_by`, `partition_point`, `remove_at`, `remove_ranks` | everything up to the answer |
/// | `select_by_back`, `range_select_by`, `range_select_by_back` | from where it starts to the answer |
/// | `len`, `summary`, `clear`, `retain` | everything |
///
/// To remove two neighbours may read the gap between them too, and to remove a key that the run has
/// removed and stored again may read the gap before it.
///
/// A set cannot tell whether a key that it has returned was removed and stored again, unless the
/// key has a destructor. So there the removal of a near neighbour counts as a change of that key.
///
/// # Costs
/// With `w` keys written so far, a method takes O(log w) more than the collection's. A commit
/// copies the path to each leaf that was written. One that writes nothing has nothing to commit.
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

    pub(super) fn notes_in(&self, footprint: &Footprint) -> bool {
        std::ptr::eq(self.overlay.footprint, footprint)
    }

    pub(super) fn into_changes(self) -> Changes<C::Layout> {
        self.overlay.into_changes()
    }

    /// How many copies a multiset must have room for, if this run commits.
    pub(super) fn copies_to_admit(&self) -> usize {
        if self.bulk == 0 {
            return 0;
        }
        let top = self.overlay.top();
        self.bulk.min(top.rank.saturating_sub(top.edge.position))
    }

    /// The number of entries, or in a multiset of copies.
    pub fn len(&self) -> usize {
        self.range_count::<C::Key>(..)
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.seek_up(0, Sees::Counts, |_, _| ()).is_none()
    }

    /// How many keys are less than `key`, which need not be present.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!((tx.rank(&10), tx.rank(&25)), (0, 2));
    /// });
    /// ```
    pub fn rank<Q: Comparable<C::Key> + ?Sized>(&self, key: &Q) -> usize
    where
        C: Lookup<Q>,
    {
        self.range_count::<Q>((Bound::Unbounded, Bound::Excluded(key)))
    }

    /// How many keys are in `range`: 0 if it is empty or reversed.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.range_count(15..=30), 2);
    /// });
    /// ```
    pub fn range_count<Q: Comparable<C::Key> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
    ) -> usize
    where
        C: Lookup<Q>,
    {
        self.read_ranks(&range, Sees::Counts).len()
    }

    /// The item of rank `index`, counting from 0.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!((tx.select(1), tx.select(3)), (Some((20, 'b')), None));
    /// });
    /// ```
    pub fn select(&self, index: usize) -> Option<C::Owned> {
        self.seek_up(index, Sees::Entries, C::clone_item)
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
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.predecessor(&20), Some((10, 'a')));
    /// });
    /// ```
    pub fn predecessor<Q: Comparable<C::Key> + ?Sized>(&self, key: &Q) -> Option<C::Owned>
    where
        C: Lookup<Q>,
    {
        self.upper_bound(Bound::Excluded(key))
    }

    /// The item with the nearest key strictly above `key`.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.successor(&20), Some((30, 'c')));
    /// });
    /// ```
    pub fn successor<Q: Comparable<C::Key> + ?Sized>(&self, key: &Q) -> Option<C::Owned>
    where
        C: Lookup<Q>,
    {
        self.lower_bound(Bound::Excluded(key))
    }

    /// The first item at or above a bound.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.lower_bound(Included(&20)), Some((20, 'b')));
    ///     assert_eq!(tx.lower_bound(Excluded(&20)), Some((30, 'c')));
    /// });
    /// ```
    pub fn lower_bound<Q: Comparable<C::Key> + ?Sized>(
        &self,
        bound: impl KeyBound<C::Key, Q>,
    ) -> Option<C::Owned>
    where
        C: Lookup<Q>,
    {
        let start = self.overlay.start(bound.as_bound());
        let found = self.overlay.select(start.rank, None);
        let to = (found.as_ref()).map_or(self.overlay.top().edge, |found| found.edges()[1]);
        self.overlay.footprint.note(start.edge, to, Sees::Entries);
        found.map(|found| owned::<C>(&found))
    }

    /// The last item at or below a bound.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.upper_bound(Included(&25)), Some((20, 'b')));
    ///     assert_eq!(tx.upper_bound(Excluded(&10)), None);
    /// });
    /// ```
    pub fn upper_bound<Q: Comparable<C::Key> + ?Sized>(
        &self,
        bound: impl KeyBound<C::Key, Q>,
    ) -> Option<C::Owned>
    where
        C: Lookup<Q>,
    {
        let end = self.overlay.end(bound.as_bound());
        let rank = end.rank.checked_sub(1);
        let found = rank.and_then(|rank| self.overlay.select(rank, None));
        let from = (found.as_ref()).map_or(Edge::BOTTOM, |found| found.edges()[0]);
        self.overlay.footprint.note(from, end.edge, Sees::Entries);
        found.map(|found| owned::<C>(&found))
    }

    /// How many keys are `below`, which must hold of all keys up to some point and of none
    /// after it. It takes O(log n) times as long as `select`.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     assert_eq!(tx.partition_point(|key| key * key < 500), 2);
    /// });
    /// ```
    pub fn partition_point(&self, mut below: impl FnMut(&C::Key) -> bool) -> usize {
        let rank = bisect(self.overlay.top().rank, |rank| {
            (self.overlay.select(rank, None)).is_some_and(|it| below(it.pair().0))
        });
        let found = self.overlay.select(rank, None);
        let to = found.map_or(self.overlay.top().edge, |found| found.edges()[1]);
        self.overlay.footprint.note(Edge::BOTTOM, to, Sees::Entries);
        rank
    }

    /// Clones the items in ascending order of key.
    pub fn iter(&self) -> TransactionRange<'a, C> {
        self.range::<C::Key>(..)
    }

    /// Clones the items whose keys are in `range`: none if it is reversed. The iterator does not
    /// borrow the transaction, so a loop over it may write.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     for (key, value) in tx.range(20..) {
    ///         tx.insert(key + 1, value);
    ///     }
    /// });
    /// assert!(map.keys().eq([10, 20, 21, 30, 31]));
    /// ```
    pub fn range<Q: Comparable<C::Key> + ?Sized>(
        &self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
    ) -> TransactionRange<'a, C>
    where
        C: Lookup<Q>,
    {
        TransactionRange::new(self.overlay.clone(), self.cuts(&range))
    }

    /// Removes the item with the least key, or in a multiset one copy of it.
    pub fn pop_first(&mut self) -> Option<C::Owned> {
        self.first().map(|item| self.remove_item(item))
    }

    /// Removes the item with the greatest key, or in a multiset one copy of it.
    pub fn pop_last(&mut self) -> Option<C::Owned> {
        self.last().map(|item| self.remove_item(item))
    }

    /// Removes all items in `range`, and returns how many there were: 0 if it is reversed.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// assert_eq!(map.atomically(|tx| tx.remove_range(..25)), 2);
    /// ```
    pub fn remove_range<Q: Comparable<C::Key> + ?Sized>(
        &mut self,
        range: impl RangeBounds<Q> + OrKeys<C::Key, Q>,
    ) -> usize
    where
        C: Lookup<Q>,
    {
        let ranks = self.read_ranks(&range, Sees::Counts);
        self.overlay.remove_ranks(ranks.clone());
        ranks.len()
    }

    /// Removes everything.
    pub fn clear(&mut self) {
        self.remove_range::<C::Key>(..);
    }

    /// Removes the item of rank `index`, or in a multiset that copy, and returns it.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// assert_eq!(map.atomically(|tx| tx.remove_at(tx.len() / 2)), Some((20, 'b')));
    /// ```
    pub fn remove_at(&mut self, index: usize) -> Option<C::Owned> {
        let item = self.select(index)?;
        self.overlay.remove_ranks(index..index + 1);
        Some(item)
    }

    /// Removes the items with these ranks, and returns how many there were.
    ///
    /// ```
    /// let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);
    /// map.atomically(|tx| {
    ///     tx.insert(5, 'z');
    ///     tx.remove_ranks(3..); // Keeps the least three.
    /// });
    /// assert!(map.keys().eq([5, 10, 20]));
    /// ```
    pub fn remove_ranks(&mut self, ranks: impl RangeBounds<usize>) -> usize {
        let start = match ranks.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match ranks.end_bound() {
            Bound::Included(end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        };
        if start >= end {
            return 0;
        }
        self.seek_up(end - 1, Sees::Counts, |_, _| ());
        let ranks = start..end.min(self.overlay.top().rank);
        self.overlay.remove_ranks(ranks.clone());
        ranks.len()
    }

    /// Removes the entries that `keep` refuses.
    fn retain_entries(&mut self, mut keep: impl FnMut(&C::Key, &C::Value) -> bool) {
        self.read_ranks::<C::Key>(&.., Sees::Entries);
        let (mut finger, mut rank) = (Finger::new(self.overlay.root), 0);
        while let Some(found) = self.overlay.select(rank, Some(&mut finger)) {
            let ((key, value), ranks) = (found.pair(), found.ranks.clone());
            if keep(key, value) {
                rank = ranks.end;
            } else {
                self.overlay.remove_ranks(ranks);
            }
        }
    }

    /// Shows `look` the entry of a rank, of which it `sees` so much, having counted all before it.
    fn seek_up<T>(
        &self,
        rank: usize,
        sees: Sees,
        look: impl FnOnce(&C::Key, &C::Value) -> T,
    ) -> Option<T> {
        let (found, footprint) = (self.overlay.select(rank, None), self.overlay.footprint);
        let [from, to] = (found.as_ref()).map_or([self.overlay.top().edge; 2], Found::edges);
        if rank > 0 && sees > Sees::Counts {
            footprint.note(Edge::BOTTOM, to, Sees::Counts);
            footprint.note(from, to, sees);
        } else {
            footprint.note(Edge::BOTTOM, to, sees);
        }
        let found = found?;
        Some(look(found.pair().0, found.pair().1))
    }

    /// The ranks of the keys in `range`, all of which count as read.
    fn read_ranks<Q: Comparable<C::Key> + ?Sized>(
        &self,
        range: &impl RangeBounds<Q>,
        sees: Sees,
    ) -> Range<usize>
    where
        C: Lookup<Q>,
    {
        let [start, end] = self.cuts(range);
        self.overlay.footprint.note(start.edge, end.edge, sees);
        start.rank..end.rank
    }

    fn cuts<Q: Comparable<C::Key> + ?Sized>(&self, range: &impl RangeBounds<Q>) -> [Cut; 2]
    where
        C: Lookup<Q>,
    {
        [
            self.overlay.start(range.start_bound()),
            self.overlay.end(range.end_bound()),
        ]
    }

    /// The first entry between the cuts, going that way, at which the summary of the entries passed
    /// meets `reached`. Those count as read.
    fn select_among(
        &self,
        [start, end]: [Cut; 2],
        going: Going,
        mut reached: impl FnMut(&C::Summary) -> bool,
    ) -> Option<C::Owned> {
        let passed = bisect(end.rank.saturating_sub(start.rank), |passed| {
            let running = self.overlay.summarize(match going {
                Going::Up => start.rank..start.rank + passed + 1,
                Going::Down => end.rank - passed - 1..end.rank,
            });
            !running.is_some_and(|running| reached(&running))
        });
        let mut entries = TransactionRange::<C>::new(self.overlay.clone(), [start, end]);
        match going {
            Going::Up => entries.nth(passed),
            Going::Down => entries.nth_back(passed),
        }
    }

    /// Removes up to `most` copies of a key, and returns how many it removed.
    fn remove_copies<Q: Comparable<C::Key> + ?Sized>(&mut self, key: &Q, most: usize) -> usize
    where
        C: Lookup<Q>,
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
    fn remove_item(&mut self, item: C::Owned) -> C::Owned {
        self.remove_copies::<C::Key>(C::key_of(&item), 1);
        item
    }
}

/// The first of `0..len` that is not `below`, or `len`.
fn bisect(len: usize, mut below: impl FnMut(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if below(middle) {
            (middle + 1, high)
        } else {
            (low, middle)
        };
    }
    low
}

fn owned<C: Collection>(found: &Found<'_, '_, C::Layout>) -> C::Owned {
    let (key, value) = found.pair();
    C::clone_item(key, value)
}

/// Shows the writes so far. Printing is not a read.
impl<C: Collection<Key: fmt::Debug, Value: fmt::Debug>> fmt::Debug for Transaction<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stored, removed) = self.overlay.writes();
        let mut fields = f.debug_struct("Transaction");
        fields
            .field("stored", &stored)
            .field("removed", &removed)
            .finish()
    }
}
