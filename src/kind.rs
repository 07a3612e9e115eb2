//! The traits by which a [`Snapshot`](crate::Snapshot) knows its collection. All are sealed.
//!
//! You need them only to write code that takes a snapshot of any of several collections.

use crate::entries::Entries;
use crate::structure::Structure;
use crate::version::{Entry, Layout, Search};

pub(crate) mod sealed {
    pub trait Sealed {}
}

/// Any of this crate's sets, maps and multisets.
pub trait Collection: sealed::Sealed + Sized + 'static {
    /// The type of the keys.
    type Key: crate::Key;
    /// The type of a map's values. It is `()` for a set, and `usize` for a multiset.
    type Value: crate::Value;
    /// A map's augmentation, and otherwise `()`.
    type Summary: crate::Summary<Self::Key, Self::Value>;
    /// What a snapshot's queries return: `&K` for a tree and `u64` for a trie, paired with
    /// `&V` for a map.
    type Item<'a>: Copy;
    /// What the collection's own queries return: `K`, or `(K, V)` for a map.
    type Owned;

    #[doc(hidden)]
    type Layout: Layout<
        Entries: Entries<Key = Self::Key, Value = Self::Value, Summary = Self::Summary>,
    >;
    #[doc(hidden)]
    type Structure: Structure<Layout = Self::Layout>;
    #[doc(hidden)]
    const IS_MAP: bool;
    #[doc(hidden)]
    fn structure(&self) -> &Self::Structure;
    #[doc(hidden)]
    fn from_structure(structure: Self::Structure) -> Self;
    #[doc(hidden)]
    fn item(entry: Entry<'_, Self::Layout>) -> Self::Item<'_>;
    #[doc(hidden)]
    fn owned(entry: Entry<'_, Self::Layout>) -> Self::Owned;
    #[doc(hidden)]
    fn pair(item: Self::Owned) -> (Self::Key, Self::Value);
}

/// A collection that can be searched for a `Q`: a tree whose keys are `Borrow<Q>`, where
/// `Q` is `Ord`, or a trie, where `Q` is `u64`.
pub trait Lookup<Q: ?Sized>: Collection<Layout: Search<Q>> {}

impl<C: Collection<Layout: Search<Q>>, Q: ?Sized> Lookup<Q> for C {}

/// A set or a multiset.
pub trait Set: Collection {}

/// A multiset.
pub trait Multiset: Set {}

/// A map.
pub trait Map: Collection {}
