//! An interval tree, with its snapshot, iterators and error.
//!
//! But for rayon, it is written on this crate's public API alone, so its source also shows how to
//! build a structure of your own from a [`Summary`] and a [`Cursor`].

#[cfg(feature = "rayon")]
mod parallel;

use std::cmp::Ordering;
use std::error::Error;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, Range, RangeBounds};

use crate::{Cursor, Key, Summary, TreeMap};

/// An interval with its label, ordered by start, then end, then label.
#[derive(Clone, PartialEq, Eq)]
struct Entry<K, L>(Range<K>, L);

impl<K: Ord, L: Ord> Entry<K, L> {
    fn new(interval: Range<K>, label: L) -> Result<Self, EmptyInterval> {
        if interval.is_empty() {
            return Err(EmptyInterval);
        }
        Ok(Self(interval, label))
    }
}

impl<K: Ord, L: Ord> Ord for Entry<K, L> {
    fn cmp(&self, other: &Self) -> Ordering {
        (&self.0.start, &self.0.end, &self.1).cmp(&(&other.0.start, &other.0.end, &other.1))
    }
}

impl<K: Ord, L: Ord> PartialOrd for Entry<K, L> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The greatest end of some intervals.
#[derive(Clone)]
struct Reach<K>(K);

impl<K: Key, L> Summary<Entry<K, L>, ()> for Reach<K> {
    fn of(entry: &Entry<K, L>, (): &()) -> Self {
        Self(entry.0.end.clone())
    }

    fn combine(&self, right: &Self) -> Self {
        Self((&self.0).max(&right.0).clone())
    }
}

type Map<K, L> = TreeMap<Entry<K, L>, (), Reach<K>>;

/// A lock-free set of labelled intervals, which finds those that contain a point or overlap
/// a range.
///
/// An interval is a half-open [`Range`] that is not empty. Intervals may overlap, share an
/// end, or be equal: it is the label `L`, such as an id, that tells equal ones apart. Each
/// pair of interval and label is stored once, in the order of start, end and label.
///
/// Below, `n` is the number of intervals, and `k` the number that a query finds.
///
/// ```
/// use augtree::IntervalTree;
///
/// let meetings = IntervalTree::new();
/// meetings.insert(9..12, "design");
/// meetings.insert(9..12, "hiring");
/// meetings.insert(12..13, "lunch");
/// assert_eq!(meetings.containing(&12), [(12..13, "lunch")]);
///
/// meetings.remove(&(9..12), &"design");
/// assert_eq!(meetings.overlapping(..=11), [(9..12, "hiring")]);
/// ```
pub struct IntervalTree<K, L = ()>(Map<K, L>);

impl<K: Key, L: Key> IntervalTree<K, L> {
    /// A tree with no intervals.
    pub fn new() -> Self {
        Self(Map::new())
    }

    /// Adds the interval with this label, and returns whether that pair was absent.
    ///
    /// Lock-free, at the cost of [`TreeMap::insert`].
    ///
    /// # Panics
    /// If the interval is empty or reversed.
    #[track_caller]
    pub fn insert(&self, interval: Range<K>, label: L) -> bool {
        match self.try_insert(interval, label) {
            Ok(absent) => absent,
            Err(error) => panic!("{error}"),
        }
    }

    /// As [`insert`](Self::insert), but an empty or reversed interval is an error.
    pub fn try_insert(&self, interval: Range<K>, label: L) -> Result<bool, EmptyInterval> {
        Ok(self
            .0
            .insert_if_absent(Entry::new(interval, label)?, ())
            .is_none())
    }

    /// Removes the interval with this label, and returns whether that pair was present.
    ///
    /// Lock-free, at the cost of [`TreeMap::remove`].
    pub fn remove(&self, interval: &Range<K>, label: &L) -> bool {
        self.0
            .remove(&Entry(interval.clone(), label.clone()))
            .is_some()
    }

    /// Removes the intervals that `keep` refuses, one at a time.
    ///
    /// Lock-free, at the cost of [`TreeMap::retain`].
    pub fn retain(&self, mut keep: impl FnMut(&Range<K>, &L) -> bool) {
        self.0
            .retain(|Entry(interval, label), ()| keep(interval, label));
    }

    /// Removes all intervals at once.
    ///
    /// Lock-free, at the cost of [`TreeMap::clear`].
    pub fn clear(&self) {
        self.0.clear();
    }

    /// Frees now all that no snapshot or running operation needs, as [`TreeMap::reclaim`] does.
    pub fn reclaim(&self) {
        self.0.reclaim();
    }

    /// Whether this very interval is present with this label.
    ///
    /// Wait-free; O(log n).
    pub fn contains(&self, interval: &Range<K>, label: &L) -> bool {
        self.0.contains_key(&Entry(interval.clone(), label.clone()))
    }

    /// The number of intervals.
    ///
    /// Wait-free; O(1).
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no intervals.
    ///
    /// Wait-free; O(1).
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Clones what [`Snapshot::containing`] finds at this instant.
    ///
    /// Wait-free; O((k + 1) log n), plus the cost of dropping a snapshot.
    pub fn containing(&self, point: &K) -> Vec<(Range<K>, L)> {
        self.overlapping(point..=point)
    }

    /// Clones what [`Snapshot::overlapping`] finds at this instant.
    ///
    /// Wait-free; O((k + 1) log n), plus the cost of dropping a snapshot.
    pub fn overlapping(&self, range: impl RangeBounds<K>) -> Vec<(Range<K>, L)> {
        let owned = |(interval, label): (&Range<K>, &L)| (interval.clone(), label.clone());
        self.snapshot().overlapping(range).map(owned).collect()
    }

    /// The intervals at this instant, to keep for as long as you like.
    ///
    /// Wait-free; O(1).
    pub fn snapshot(&self) -> Snapshot<K, L> {
        Snapshot(self.0.snapshot())
    }

    /// Takes a snapshot, and clones its intervals in order.
    ///
    /// Wait-free; O(1) to start.
    pub fn iter(&self) -> IntoIter<K, L> {
        self.snapshot().into_iter()
    }

    fn try_collect(items: impl IntoIterator<Item = (Range<K>, L)>) -> Result<Self, EmptyInterval> {
        let entry = |(interval, label)| Ok((Entry::new(interval, label)?, ()));
        items
            .into_iter()
            .map(entry)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

/// An interval could not be stored, as its start is not less than its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EmptyInterval;

impl fmt::Display for EmptyInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an interval's start must be less than its end")
    }
}

impl Error for EmptyInterval {}

/// The contents of an [`IntervalTree`] at one instant, with the guarantees of any other
/// [`Snapshot`](crate::Snapshot).
pub struct Snapshot<K, L = ()>(crate::Snapshot<Map<K, L>>);

impl<K: Key, L: Key> Snapshot<K, L> {
    /// The number of intervals. O(1).
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no intervals. O(1).
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether this very interval is present with this label. O(log n).
    pub fn contains(&self, interval: &Range<K>, label: &L) -> bool {
        self.0.contains_key(&Entry(interval.clone(), label.clone()))
    }

    /// The intervals with `start <= point < end`, in order. O(log n) a step.
    pub fn containing(&self, point: &K) -> Overlapping<'_, K, L> {
        self.overlapping(point..=point)
    }

    /// The intervals that share a point with `range`, in order: none if it is empty or
    /// reversed. O(log n) a step.
    ///
    /// Any two keys are taken to have points between them, even 3 and 4. That shows only
    /// with an excluded start: the range above 3 overlaps `0..4`.
    pub fn overlapping(&self, range: impl RangeBounds<K>) -> Overlapping<'_, K, L> {
        use Bound::{Excluded, Included, Unbounded};
        let (start, end) = (range.start_bound(), range.end_bound());
        let has_points = match (start, end) {
            (Included(start), Included(end)) => start <= end,
            (Included(start) | Excluded(start), Included(end) | Excluded(end)) => start < end,
            (Unbounded, _) | (_, Unbounded) => true,
        };
        Overlapping {
            waiting: Vec::from_iter(self.0.cursor().filter(|_| has_points)),
            start: match start {
                Included(start) | Excluded(start) => Some(start.clone()),
                Unbounded => None,
            },
            end: end.cloned(),
        }
    }

    /// All the intervals, in order. O(1).
    pub fn iter(&self) -> Iter<'_, K, L> {
        Iter(self.0.iter())
    }
}

/// Borrows the intervals of a [`Snapshot`] that overlap a range, in order.
#[derive(Clone)]
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Overlapping<'a, K, L = ()> {
    /// The parts of the tree that are left to search, with the first on top.
    waiting: Vec<Cursor<'a, Map<K, L>>>,
    start: Option<K>,
    end: Bound<K>,
}

impl<'a, K: Key, L: Key> Iterator for Overlapping<'a, K, L> {
    type Item = (&'a Range<K>, &'a L);

    /// A subtree is entered only if one of its intervals ends after the range starts. That
    /// one is an answer, or it starts too late and so do all after it. So no descent but the
    /// last is in vain.
    fn next(&mut self) -> Option<Self::Item> {
        let reaches = |end: &K| self.start.as_ref().is_none_or(|start| start < end);
        while let Some(cursor) = self.waiting.pop() {
            let Some((Entry(interval, label), ())) = cursor.entry() else {
                if reaches(&cursor.summary().0) {
                    self.waiting.extend(cursor.children().rev());
                }
                continue;
            };
            if !(Bound::Unbounded, self.end.as_ref()).contains(&interval.start) {
                self.waiting.clear();
            } else if reaches(&interval.end) {
                return Some((interval, label));
            }
        }
        None
    }
}

impl<K: Key, L: Key> FusedIterator for Overlapping<'_, K, L> {}

impl<K: Key + fmt::Debug, L: Key + fmt::Debug> fmt::Debug for Overlapping<'_, K, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// Borrows the intervals of a [`Snapshot`], in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, K, L = ()>(crate::Iter<'a, Map<K, L>>);

/// Owns a [`Snapshot`], and clones its intervals in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<K, L = ()>(crate::IntoIter<Map<K, L>>);

macro_rules! iterator {
    ($type:ty $(where $lifetime:lifetime)?, $item:ty) => {
        impl<$($lifetime,)? K: Key, L: Key> Iterator for $type {
            type Item = $item;

            fn next(&mut self) -> Option<$item> {
                self.nth(0)
            }

            fn nth(&mut self, n: usize) -> Option<$item> {
                self.0.nth(n).map(|(Entry(interval, label), ())| (interval, label))
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }
        }

        impl<$($lifetime,)? K: Key, L: Key> DoubleEndedIterator for $type {
            fn next_back(&mut self) -> Option<$item> {
                self.nth_back(0)
            }

            fn nth_back(&mut self, n: usize) -> Option<$item> {
                self.0.nth_back(n).map(|(Entry(interval, label), ())| (interval, label))
            }
        }

        impl<$($lifetime,)? K: Key, L: Key> ExactSizeIterator for $type {}

        impl<$($lifetime,)? K: Key, L: Key> FusedIterator for $type {}
    };
}

iterator!(Iter<'a, K, L> where 'a, (&'a Range<K>, &'a L));
iterator!(IntoIter<K, L>, (Range<K>, L));

/// What `derive` would give a wrapper, whose struct has no bounds to give it.
macro_rules! as_inner {
    ($($type:ty: $($trait:ident)+;)+) => {$($(as_inner!(@$trait $type);)+)+};
    (@Clone $type:ty) => {
        /// At the cost of cloning a `TreeMap`, which is O(n), or its snapshot, which is O(1).
        impl<K: Key, L: Key> Clone for $type {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }
    };
    (@Eq $type:ty) => {
        impl<K: Key, L: Key> PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }

        impl<K: Key, L: Key> Eq for $type {}
    };
    (@Debug $type:ty) => {
        impl<K: Key, L: Key> fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

as_inner! {
    IntervalTree<K, L>: Clone Eq;
    Snapshot<K, L>: Clone Eq;
    Iter<'_, K, L>: Clone Debug;
    IntoIter<K, L>: Clone Debug;
}

impl<'a, K: Key, L: Key> IntoIterator for &'a Snapshot<K, L> {
    type Item = (&'a Range<K>, &'a L);
    type IntoIter = Iter<'a, K, L>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Key, L: Key> IntoIterator for Snapshot<K, L> {
    type Item = (Range<K>, L);
    type IntoIter = IntoIter<K, L>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter(self.0.into_iter())
    }
}

impl<K: Key, L: Key> IntoIterator for &IntervalTree<K, L> {
    type Item = (Range<K>, L);
    type IntoIter = IntoIter<K, L>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Key, L: Key> IntoIterator for IntervalTree<K, L> {
    type Item = (Range<K>, L);
    type IntoIter = IntoIter<K, L>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Key, L: Key> Default for IntervalTree<K, L> {
    fn default() -> Self {
        Self::new()
    }
}

/// Panics at an empty or reversed interval.
impl<K: Key, L: Key> FromIterator<(Range<K>, L)> for IntervalTree<K, L> {
    fn from_iter<I: IntoIterator<Item = (Range<K>, L)>>(items: I) -> Self {
        Self::try_collect(items).unwrap_or_else(|error| panic!("{error}"))
    }
}

impl<K: Key, L: Key, const N: usize> From<[(Range<K>, L); N]> for IntervalTree<K, L> {
    fn from(items: [(Range<K>, L); N]) -> Self {
        Self::from_iter(items)
    }
}

/// Builds a tree from clones of the snapshot's intervals.
impl<K: Key, L: Key> From<&Snapshot<K, L>> for IntervalTree<K, L> {
    fn from(snapshot: &Snapshot<K, L>) -> Self {
        Self(Map::from(&snapshot.0))
    }
}

impl<K: Key, L: Key> From<Snapshot<K, L>> for IntervalTree<K, L> {
    fn from(snapshot: Snapshot<K, L>) -> Self {
        Self::from(&snapshot)
    }
}

/// Inserts the intervals one by one: other threads may see some without the rest.
impl<K: Key, L: Key> Extend<(Range<K>, L)> for &IntervalTree<K, L> {
    fn extend<I: IntoIterator<Item = (Range<K>, L)>>(&mut self, items: I) {
        for (interval, label) in items {
            self.insert(interval, label);
        }
    }
}

impl<K: Key, L: Key> Extend<(Range<K>, L)> for IntervalTree<K, L> {
    fn extend<I: IntoIterator<Item = (Range<K>, L)>>(&mut self, items: I) {
        (&*self).extend(items);
    }
}

impl<K: Key + fmt::Debug, L: Key + fmt::Debug> fmt::Debug for Snapshot<K, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}

impl<K: Key + fmt::Debug, L: Key + fmt::Debug> fmt::Debug for IntervalTree<K, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.snapshot().fmt(f)
    }
}

/// The form is that of a `Vec<(Range<K>, L)>`.
#[cfg(feature = "serde")]
mod stored {
    use serde::de::{Deserialize, Deserializer, Error};
    use serde::ser::{Serialize, Serializer};

    use super::{IntervalTree, Key, Snapshot};

    impl<K: Key + Serialize, L: Key + Serialize> Serialize for Snapshot<K, L> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq(self)
        }
    }

    /// Writes one snapshot.
    impl<K: Key + Serialize, L: Key + Serialize> Serialize for IntervalTree<K, L> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            self.snapshot().serialize(serializer)
        }
    }

    impl<'de, K, L> Deserialize<'de> for IntervalTree<K, L>
    where
        K: Key + Deserialize<'de>,
        L: Key + Deserialize<'de>,
    {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            Self::try_collect(Vec::deserialize(deserializer)?).map_err(D::Error::custom)
        }
    }
}
