//! Iterators over a snapshot: a range of ranks, with a finger at each end.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::{At, Snapshot};
use crate::kind::Collection;
use crate::query::Finger;
use crate::version::{Entry, Layout};

/// Borrows the items of a [`Snapshot`], in ascending order of key.
///
/// A step takes amortized constant time in a tree, and at most one descent in a sparse
/// trie. `nth`, `nth_back` and `last` take one descent, and `len` and `count` none.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, C: Collection> {
    ranks: Range<usize>,
    front: Finger<'a, C::Layout>,
    back: Finger<'a, C::Layout>,
}

impl<'a, C: Collection> Iter<'a, C> {
    pub(super) fn new(root: At<'a, C>, ranks: Range<usize>) -> Self {
        Self {
            ranks,
            front: Finger::new(root),
            back: Finger::new(root),
        }
    }

    pub(crate) fn next_entry(&mut self) -> Option<Entry<'a, C::Layout>> {
        self.nth_entry(0)
    }

    #[inline]
    fn nth_entry(&mut self, n: usize) -> Option<Entry<'a, C::Layout>> {
        self.front.entry(self.ranks.nth(n)?)
    }

    #[inline]
    fn nth_entry_back(&mut self, n: usize) -> Option<Entry<'a, C::Layout>> {
        self.back.entry(self.ranks.nth_back(n)?)
    }
}

impl<C: Collection> Clone for Iter<'_, C> {
    fn clone(&self) -> Self {
        Self {
            ranks: self.ranks.clone(),
            front: self.front.clone(),
            back: self.back.clone(),
        }
    }
}

/// Owns a [`Snapshot`], and clones its items in ascending order of key, at the costs of
/// [`Iter`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<C: Collection> {
    /// Borrows from `snapshot`, and lends nothing to the caller. It is boxed because the
    /// references in an argument must stay valid through the call, even one to `drop`.
    iter: Box<Iter<'static, C>>,
    snapshot: Snapshot<C>,
}

impl<C: Collection> IntoIter<C> {
    pub(super) fn new(snapshot: Snapshot<C>) -> Self {
        // SAFETY: the Versions are on the heap, and live while `snapshot` does. No reference
        // to them outlives a call on the iterator, whose own drop reads none of them.
        let root = C::Layout::open(unsafe { snapshot.0.ptr().get() });
        let iter = Box::new(Iter::new(root, 0..snapshot.len()));
        Self { iter, snapshot }
    }
}

impl<C: Collection> Clone for IntoIter<C> {
    fn clone(&self) -> Self {
        let mut clone = Self::new(self.snapshot.clone());
        clone.iter.ranks = self.iter.ranks.clone();
        clone
    }
}

macro_rules! iterator {
    ([$($lifetime:lifetime)?] $name:ident, $item:ty, $convert:ident $(, $field:ident)?) => {
        impl<$($lifetime,)? C: Collection> Iterator for $name<$($lifetime,)? C> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.nth(0)
            }

            #[inline]
            fn nth(&mut self, n: usize) -> Option<$item> {
                self$(.$field)?.nth_entry(n).map(C::$convert)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self$(.$field)?.ranks.size_hint()
            }

            fn count(self) -> usize {
                self.len()
            }

            fn last(mut self) -> Option<$item> {
                self.next_back()
            }
        }

        impl<$($lifetime,)? C: Collection> DoubleEndedIterator for $name<$($lifetime,)? C> {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                self.nth_back(0)
            }

            #[inline]
            fn nth_back(&mut self, n: usize) -> Option<$item> {
                self$(.$field)?.nth_entry_back(n).map(C::$convert)
            }
        }

        impl<$($lifetime,)? C: Collection> ExactSizeIterator for $name<$($lifetime,)? C> {}

        impl<$($lifetime,)? C: Collection> FusedIterator for $name<$($lifetime,)? C> {}

        impl<$($lifetime,)? C: Collection> fmt::Debug for $name<$($lifetime,)? C> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let ranks = &self$(.$field)?.ranks;
                f.debug_struct(stringify!($name)).field("ranks", ranks).finish()
            }
        }
    };
}

iterator!(['a] Iter, C::Item<'a>, item);
iterator!([] IntoIter, C::Owned, owned, iter);
