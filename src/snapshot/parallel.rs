//! Rayon's traits for snapshots and their iterators.

use rayon::iter::plumbing::{Consumer, Producer, ProducerCallback, UnindexedConsumer, bridge};
use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, ParallelIterator};

use super::Snapshot;
use super::iter::{Entries, IntoIter, IntoKeys, IntoValues, Iter, Keys, Values};
use crate::kind::Collection;

/// What is left of the iterator `I`, for rayon. It splits by rank, in O(1), so the parts are even
/// whatever the keys are.
///
/// `par_iter` makes one from a collection or a snapshot, and `into_par_iter` from a range or any
/// other iterator of theirs that knows its length.
///
/// ```
/// use augtree::TreeMap;
/// use rayon::prelude::*;
///
/// let squares: TreeMap<u64, u64> = (0..1000_u64).into_par_iter().map(|n| (n, n * n)).collect();
/// let now = squares.snapshot();
/// assert_eq!(now.par_iter().filter(|&(_, square)| square % 2 == 0).count(), 500);
/// assert_eq!(now.range(..4).into_par_iter().map(|(_, square)| square).sum::<u64>(), 14);
/// ```
#[derive(Clone, Debug)]
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Parallel<I>(pub(crate) I);

/// An iterator with one item for each of a range of ranks.
pub trait Split: ExactSizeIterator<Item: Send> + DoubleEndedIterator + Send + Sized {
    /// Keeps the first `len` items, and returns the rest.
    fn split_off(&mut self, len: usize) -> Self;
}

macro_rules! impl_parallel {
    ($($name:ident $(<$a:lifetime>)?),+) => {$(
        impl<$($a,)? C: Collection> Split for $name<$($a,)? C>
        where
            <Self as Iterator>::Item: Send,
        {
            fn split_off(&mut self, len: usize) -> Self {
                let (mut rest, ranks) = (self.clone(), self.0.ranks());
                let middle = ranks.start.saturating_add(len);
                self.0.narrow(ranks.start..middle);
                rest.0.narrow(middle..ranks.end);
                rest
            }
        }

        impl<$($a,)? C: Collection> IntoParallelIterator for $name<$($a,)? C>
        where
            Self: Split,
        {
            type Iter = Parallel<Self>;
            type Item = <Self as Iterator>::Item;

            fn into_par_iter(self) -> Parallel<Self> {
                Parallel(self)
            }
        }
    )+};
}

impl_parallel!(Iter<'a>, Keys<'a>, Values<'a>, Entries<'a>);
impl_parallel!(IntoIter, IntoKeys, IntoValues);

impl<'a, C: Collection> IntoParallelIterator for &'a Snapshot<C> {
    type Iter = Parallel<Iter<'a, C>>;
    type Item = C::Item<'a>;

    fn into_par_iter(self) -> Self::Iter {
        Parallel(self.iter())
    }
}

impl<C: Collection> IntoParallelIterator for Snapshot<C> {
    type Iter = Parallel<IntoIter<C>>;
    type Item = C::Owned;

    fn into_par_iter(self) -> Self::Iter {
        Parallel(self.into_iter())
    }
}

impl<I: Split> ParallelIterator for Parallel<I> {
    type Item = I::Item;

    fn drive_unindexed<T: UnindexedConsumer<I::Item>>(self, consumer: T) -> T::Result {
        bridge(self, consumer)
    }

    fn opt_len(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

impl<I: Split> IndexedParallelIterator for Parallel<I> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn drive<T: Consumer<I::Item>>(self, consumer: T) -> T::Result {
        bridge(self, consumer)
    }

    fn with_producer<T: ProducerCallback<I::Item>>(self, callback: T) -> T::Output {
        callback.callback(Share(self.0))
    }
}

/// One thread's part.
struct Share<I>(I);

impl<I: Split> Producer for Share<I> {
    type Item = I::Item;
    type IntoIter = I;

    fn into_iter(self) -> I {
        self.0
    }

    fn split_at(mut self, index: usize) -> (Self, Self) {
        let rest = self.0.split_off(index);
        (self, Self(rest))
    }
}
