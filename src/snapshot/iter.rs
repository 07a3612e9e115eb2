//! The iterators of collections and snapshots. You seldom need to name one.
//!
//! Each goes in ascending order of key. A step takes amortized constant time in a tree, and at
//! most one descent in a sparse trie. Where the length is exact, `nth`, `nth_back` and `last`
//! take one descent, and `len` and `count` none. On a balanced tree, `for_each`, `sum` and the
//! like take a leaf at a time, and are faster than a `for` loop.

use std::fmt;
use std::iter::FusedIterator;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut, Range};

use super::Snapshot;
pub use super::compare::{Combined, Diff};
use crate::kind::Collection;
use crate::query::Walk;
use crate::version::Layout;

/// A walk with the snapshot that it borrows from. Its entries are not `'static`, whatever
/// their type says, so the iterators below clone from each at once, and lend none.
pub(crate) struct Owned<C: Collection> {
    /// Always initialized. The wrapper hides its references, which as part of an argument
    /// would have to stay valid through the call, even one to `drop`.
    walk: MaybeUninit<Walk<'static, C::Layout>>,
    snapshot: Snapshot<C>,
}

impl<C: Collection> Owned<C> {
    #[inline]
    pub(super) fn new(snapshot: Snapshot<C>, ranks: Range<usize>) -> Self {
        // SAFETY: the Versions are on the heap, and live while `snapshot` does. No reference
        // to them outlives a call on the iterator, whose own drop reads none of them.
        let root = C::Layout::open(unsafe { snapshot.0.ptr().get() });
        let walk = MaybeUninit::new(Walk::new(root, ranks));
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
        // SAFETY: `new` initialized it.
        unsafe { self.walk.assume_init_ref() }
    }
}

impl<C: Collection> DerefMut for Owned<C> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        // SAFETY: `new` initialized it.
        unsafe { self.walk.assume_init_mut() }
    }
}

impl<C: Collection> Drop for Owned<C> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `new` initialized it, and nothing else drops it.
        unsafe { self.walk.assume_init_drop() }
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
pub struct Iter<'a, C: Collection>(pub(super) Walk<'a, C::Layout>);

/// Borrows the keys of a [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Keys<'a, C: Collection>(pub(super) Walk<'a, C::Layout>);

/// Borrows the values of a map's [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Values<'a, C: Collection>(pub(super) Walk<'a, C::Layout>);

/// Borrows the keys and values of a map's [`Snapshot`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Entries<'a, C: Collection>(pub(super) Walk<'a, C::Layout>);

/// Borrows each key of a multiset's [`Snapshot`] once, with its number of copies.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Counts<'a, C: Collection>(pub(super) Walk<'a, C::Layout>);

/// Owns a [`Snapshot`], and clones its items in ascending order of key, at the costs in
/// [`iter`](self).
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<C: Collection>(pub(super) Owned<C>);

/// Owns a [`Snapshot`], and clones its keys.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoKeys<C: Collection>(Owned<C>);

/// Owns a map's [`Snapshot`], and clones its values.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoValues<C: Collection>(Owned<C>);

/// Owns a multiset's [`Snapshot`], and clones each key once, with its number of copies.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoCounts<C: Collection>(Owned<C>);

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

/// An iterator with one item for each rank of its walk, which it makes from the entry there.
macro_rules! impl_by_rank {
    ($name:ident $(<$a:lifetime>)?: $item:ty = |$entry:ident| $convert:expr) => {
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

impl_by_rank!(Iter<'a>: C::Item<'a> = |entry| C::item(entry));
impl_by_rank!(Keys<'a>: C::KeyRef<'a> = |entry| C::key_ref(entry));
impl_by_rank!(Values<'a>: &'a C::Value = |entry| entry.value);
impl_by_rank!(
    Entries<'a>: (C::KeyRef<'a>, &'a C::Value) = |entry| (C::key_ref(entry), entry.value)
);
impl_by_rank!(IntoIter: C::Owned = |entry| C::owned(entry));
impl_by_rank!(IntoKeys: C::Key = |entry| entry.key().clone());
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
