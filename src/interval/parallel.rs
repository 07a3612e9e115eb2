//! Rayon's traits, as the other collections have them.

use std::ops::Range;

use rayon::iter::{FromParallelIterator, IntoParallelIterator, ParallelIterator};

use super::{Entry, IntervalTree, IntoIter, Iter, Snapshot};
use crate::Key;
use crate::iter::Parallel;
use crate::snapshot::parallel::Split;

impl<K: Key, L: Key> Split for Iter<'_, K, L> {
    fn split_off(&mut self, len: usize) -> Self {
        Self(self.0.split_off(len))
    }
}

impl<K: Key, L: Key> Split for IntoIter<K, L> {
    fn split_off(&mut self, len: usize) -> Self {
        Self(self.0.split_off(len))
    }
}

macro_rules! as_sequential {
    ($($type:ty),+) => {$(
        impl<K: Key, L: Key> IntoParallelIterator for $type {
            type Iter = Parallel<<Self as IntoIterator>::IntoIter>;
            type Item = <Self as IntoIterator>::Item;

            fn into_par_iter(self) -> Self::Iter {
                Parallel(self.into_iter())
            }
        }
    )+};
}

as_sequential!(Snapshot<K, L>, &Snapshot<K, L>, IntervalTree<K, L>, &IntervalTree<K, L>);

/// Panics at an empty or reversed interval.
impl<K: Key, L: Key> FromParallelIterator<(Range<K>, L)> for IntervalTree<K, L> {
    fn from_par_iter<I: IntoParallelIterator<Item = (Range<K>, L)>>(items: I) -> Self {
        let entry = |(interval, label)| Ok((Entry::new(interval, label)?, ()));
        let entries: Result<_, super::EmptyInterval> = items.into_par_iter().map(entry).collect();
        Self(entries.unwrap_or_else(|error| panic!("{error}")))
    }
}
