//! The iterators of collections and snapshots. You seldom need to name one.
//!
//! Each goes in ascending order of key. A step takes amortized constant time in a tree, and at
//! most one descent in a sparse trie. Where the length is exact, `nth`, `nth_back` and `last`
//! take one descent, and `len` and `count` none. `min` and `max` scan only values. On a
//! balanced tree, `for_each`, `sum` and the like take a leaf at a time, and are faster than a `for`
//! loop.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

pub use super::compare::{Combined, Diff};
#[cfg(feature = "rayon")]
pub use super::parallel::Parallel;
use super::{Snapshot, WALK_WORDS};
use crate::kind::Collection;
use crate::query::Walk;
use crate::raw::erased::{Erased, Hides};

/// Stands for a walk over a snapshot of a `C`.
pub(crate) struct WalkOf<'a, C>(PhantomData<(&'a (), C)>);

#[expect(unsafe_code)]
// SAFETY: a walk drops only vectors of references.
unsafe impl<'a, C: Collection> Hides for WalkOf<'a, C> {
    type Hidden = Walk<'a, C::Layout>;
}

type Borrowed<'a, C> = Erased<WalkOf<'a, C>, WALK_WORDS>;

/// A walk with the snapshot that it borrows from. Its entries are not `'static`, whatever
/// their type says, so the iterators below clone from each at once, and lend none.
pub(crate) struct Owned<C> {
    walk: Borrowed<'static, C>,
    snapshot: Snapshot<C>,
}

impl<C: Collection> Owned<C> {
    #[inline]
    #[expect(unsafe_code)]
    pub(super) fn new(snapshot: Snapshot<C>, ranks: Range<usize>) -> Self {
        // SAFETY: no reference to the Versions outlives a call on the iterator, whose own drop
        // reads none of them.
        let walk = Erased::new(Walk::new(unsafe { snapshot.unbound_root() }, ranks));
        Self { walk, snapshot }
    }

    #[inline]
    pub(super) fn whole(snapshot: Snapshot<C>) -> Self {
        let len = snapshot.len();
        Self::new(snapshot, 0..len)
    }
}

impl<C: Collection> Deref for Owned<C> {
    type Target = Walk<'static, C::Layout>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.walk
    }
}

impl<C: Collection> DerefMut for Owned<C> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.walk
    }
}

impl<C: Collection> Clone for Owned<C> {
    fn clone(&self) -> Self {
        Self::new(self.snapshot.clone(), self.ranks())
    }
}

/// Borrows the items of a [`Snapshot`], in ascending order of key, at the costs in
/// [`iter`](self).
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, C>(pub(super) Borrowed<'a, C>);

/// Borrows the keys of a [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Keys<'a, C>(pub(super) Borrowed<'a, C>);

/// Borrows the values of a map's [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Values<'a, C>(pub(super) Borrowed<'a, C>);

/// Borrows the keys and values of a map's [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Entries<'a, C>(pub(super) Borrowed<'a, C>);

/// Borrows each key of a multiset's [`Snapshot`] once, with its number of copies.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Counts<'a, C>(pub(super) Borrowed<'a, C>);

/// Owns a [`Snapshot`], and clones its items in ascending order of key, at the costs in
/// [`iter`](self).
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<C>(pub(super) Owned<C>);

/// Owns a [`Snapshot`], and clones its keys.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoKeys<C>(pub(super) Owned<C>);

/// Owns a map's [`Snapshot`], and clones its values.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoValues<C>(pub(super) Owned<C>);

/// Owns a multiset's [`Snapshot`], and clones each key once, with its number of copies.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoCounts<C>(pub(super) Owned<C>);

impl<C: Collection> Snapshot<C> {
    /// As [`keys`](Self::keys), but the iterator owns the snapshot and clones them.
    pub fn into_keys(self) -> IntoKeys<C> {
        IntoKeys(Owned::whole(self))
    }
}

impl<C: crate::kind::Map> Snapshot<C> {
    /// As [`values`](Self::values), but the iterator owns the snapshot and clones them.
    pub fn into_values(self) -> IntoValues<C> {
        IntoValues(Owned::whole(self))
    }
}

impl<C: crate::kind::Multiset> Snapshot<C> {
    /// As [`counts`](Self::counts), but the iterator owns the snapshot and clones the keys.
    ///
    /// ```
    /// let now = augtree::TreeMultiset::from(['a', 'b', 'a']).snapshot();
    /// assert!(now.into_counts().eq([('a', 2), ('b', 1)]));
    /// ```
    pub fn into_counts(self) -> IntoCounts<C> {
        IntoCounts(Owned::whole(self))
    }
}

/// The traits of every iterator here, but for `Iterator` and `DoubleEndedIterator`.
macro_rules! impl_plain_traits {
    ($name:ident $(<$a:lifetime>)?) => {
        impl<$($a,)? C: Collection> FusedIterator for $name<$($a,)? C> {}

        impl<$($a,)? C: Collection> Clone for $name<$($a,)? C> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<$($a,)? C: Collection> fmt::Debug for $name<$($a,)? C> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("ranks", &self.0.ranks()).finish()
            }
        }
    };
}

/// `min` and `max`, for an iterator whose items ascend.
macro_rules! ascending {
    () => {
        fn min(mut self) -> Option<Self::Item> {
            self.next()
        }

        fn max(mut self) -> Option<Self::Item> {
            self.next_back()
        }
    };
}

/// An iterator with one item for each rank of its walk, which it makes from the entry there.
macro_rules! impl_by_rank {
    ($name:ident $(<$a:lifetime>)?: $item:ty = |$entry:ident| $convert:expr $(, $more:ident)?) => {
        impl<$($a,)? C: Collection> Iterator for $name<$($a,)? C> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.0.next().map(|$entry| $convert)
            }

            #[inline]
            fn nth(&mut self, n: usize) -> Option<$item> {
                self.0.nth(n).map(|$entry| $convert)
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }

            fn count(self) -> usize {
                self.len()
            }

            fn last(mut self) -> Option<$item> {
                self.next_back()
            }

            #[inline]
            fn fold<T, F: FnMut(T, $item) -> T>(mut self, first: T, mut add: F) -> T {
                self.0.fold_rest(first, |total, $entry| add(total, $convert))
            }

            $($more!();)?
        }

        impl<$($a,)? C: Collection> DoubleEndedIterator for $name<$($a,)? C> {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                self.0.next_back().map(|$entry| $convert)
            }

            #[inline]
            fn nth_back(&mut self, n: usize) -> Option<$item> {
                self.0.nth_back(n).map(|$entry| $convert)
            }
        }

        impl<$($a,)? C: Collection> ExactSizeIterator for $name<$($a,)? C> {}

        impl_plain_traits!($name $(<$a>)?);
    };
}

impl_by_rank!(Iter<'a>: C::Item<'a> = |entry| C::item(entry), ascending);
impl_by_rank!(Keys<'a>: C::KeyRef<'a> = |entry| C::key_ref(entry), ascending);
impl_by_rank!(Values<'a>: &'a C::Value = |entry| entry.value);
impl_by_rank!(
    Entries<'a>: (C::KeyRef<'a>, &'a C::Value) = |entry| (C::key_ref(entry), entry.value), ascending
);
impl_by_rank!(IntoIter: C::Owned = |entry| C::owned(entry), ascending);
impl_by_rank!(IntoKeys: C::Key = |entry| entry.key().clone(), ascending);
impl_by_rank!(IntoValues: C::Value = |entry| entry.value.clone());

/// An iterator with one item for each key of its walk: the key, and its number of copies.
macro_rules! impl_by_key {
    ($name:ident $(<$a:lifetime>)?: $key:ty = |$entry:ident| $convert:expr) => {
        impl<$($a,)? C: Collection> Iterator for $name<$($a,)? C> {
            type Item = ($key, usize);

            fn next(&mut self) -> Option<Self::Item> {
                self.0.next_key().map(|$entry| ($convert, $entry.weight()))
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                let copies = self.0.ranks().len();
                (copies.min(1), Some(copies))
            }

            ascending!();
        }

        impl<$($a,)? C: Collection> DoubleEndedIterator for $name<$($a,)? C> {
            fn next_back(&mut self) -> Option<Self::Item> {
                self.0.next_key_back().map(|$entry| ($convert, $entry.weight()))
            }
        }

        impl_plain_traits!($name $(<$a>)?);
    };
}

impl_by_key!(Counts<'a>: C::KeyRef<'a> = |entry| C::key_ref(entry));
impl_by_key!(IntoCounts: C::Key = |entry| entry.key().clone());
