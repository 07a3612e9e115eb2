//! Rayon's traits for collections.

use rayon::iter::{IntoParallelIterator, ParallelIterator};
use rayon::slice::ParallelSliceMut;

use super::Methods;
use crate::universe::or_panic;

/// As [`collect`](super::collect). The sort is stable, so the same items win.
pub(crate) fn collect<C: Methods>(items: impl IntoParallelIterator<Item = C::Owned>) -> C {
    let mut pairs: Vec<_> = items.into_par_iter().map(C::pair).collect();
    pairs.par_sort_by(|a, b| a.0.cmp(&b.0));
    or_panic(super::collect_sorted(pairs))
}

macro_rules! impl_parallel {
    ([$($generics:tt)*] $type:ty, $item:ty) => {
        /// Makes and sorts the items in parallel, and builds from them on one thread. The result is
        /// that of a sequential `collect`.
        impl<$($generics)*> ::rayon::iter::FromParallelIterator<$item> for $type {
            fn from_par_iter<I: ::rayon::iter::IntoParallelIterator<Item = $item>>(items: I) -> Self {
                $crate::methods::parallel::collect(items)
            }
        }

        /// Makes the items in parallel, and then inserts them as `extend` does.
        impl<$($generics)*> ::rayon::iter::ParallelExtend<$item> for &$type {
            fn par_extend<I: ::rayon::iter::IntoParallelIterator<Item = $item>>(&mut self, items: I) {
                let items: Vec<_> = ::rayon::iter::FromParallelIterator::from_par_iter(items);
                self.extend(items);
            }
        }

        impl<$($generics)*> ::rayon::iter::ParallelExtend<$item> for $type {
            fn par_extend<I: ::rayon::iter::IntoParallelIterator<Item = $item>>(&mut self, items: I) {
                (&*self).par_extend(items);
            }
        }

        $crate::methods::parallel::impl_parallel!(@iter [$($generics)*] $type, $type, $item);
        $crate::methods::parallel::impl_parallel!(@iter [$($generics)*] &$type, $type, $item);
    };
    (@iter [$($generics:tt)*] $for:ty, $type:ty, $item:ty) => {
        /// Takes a snapshot, and clones its items.
        impl<$($generics)*> ::rayon::iter::IntoParallelIterator for $for {
            type Iter = $crate::iter::Parallel<$crate::IntoIter<$type>>;
            type Item = $item;

            fn into_par_iter(self) -> Self::Iter {
                ::rayon::iter::IntoParallelIterator::into_par_iter(self.snapshot())
            }
        }
    };
}
pub(crate) use impl_parallel;
