//! What a set, a map and a multiset do with a structure, written once.
//!
//! A public type is a newtype around a structure. Its file in `tree/`, `trie/` or `paper/` lists
//! the methods of its kind, each with that type's own costs. One that is more than a call of the
//! structure's [`store`] has its body in [`SetMethods`], [`MapMethods`] or [`MultisetMethods`].
//! The methods that all types share come from a macro.
//!
//! | to add | write it in |
//! |---|---|
//! | a method of one kind | that kind's trait, and the file of each type that should have it |
//! | an update of several keys | `tree/multi_key.rs`, and the file of each tree type |
//! | a trie's constructor | `trie.rs` |
//! | a query of every collection | the macro in `common.rs`, and [`Snapshot`] |
//! | a trait of std | `impls.rs` |
//! | a trait of serde or rayon | `serde.rs` or `parallel.rs` |

mod common;
pub(crate) mod impls;
mod map;
mod multiset;
#[cfg(feature = "rayon")]
pub(crate) mod parallel;
#[cfg(feature = "serde")]
pub(crate) mod serde;
mod set;
mod store;
mod trie;

pub use map::MapMethods;
pub use multiset::{InsertError, MultisetMethods};
pub(crate) use multiset::{MOST_COPIES, admit_copies};
pub use set::SetMethods;
pub use trie::TrieMethods;

/// What the file of a public type needs.
pub(crate) mod prelude {
    pub(crate) use std::borrow::Borrow;
    pub(crate) use std::ops::{Bound, RangeBounds};

    pub(crate) use equivalent::Comparable;

    pub(crate) use super::common::common_methods;
    #[cfg(any(doc, doctest))]
    pub(crate) use super::common::example;
    pub(crate) use super::impls::{Boxed, impl_map, impl_multiset, impl_set};
    pub(crate) use super::store::{Rewrite, Store};
    pub(crate) use super::trie::trie_constructors;
    pub(crate) use super::{
        InsertError, LayoutOf, MapMethods, Methods, MultisetMethods, SetMethods, read,
    };
    pub(crate) use crate::entries::{Counted, Unique};
    pub(crate) use crate::infer::{DefaultSummary, KeyBound, OrKeys, PlainKey};
    pub(crate) use crate::iter::{IntoCounts, IntoKeys, IntoValues};
    pub(crate) use crate::kind::Collection;
    pub(crate) use crate::raw::structure::Structure as _;
    pub(crate) use crate::raw::sync::{Backend, Native, Pending};
    pub(crate) use crate::raw::version::Layout;
    pub(crate) use crate::{IntoIter, Key, OutsideUniverse, Snapshot, Summary, Value, query};
}

use crate::Snapshot;
use crate::entries::Entries;
use crate::kind::Collection;
use crate::raw::structure::Structure;
use crate::raw::version::Layout;
use crate::universe::{UniverseError, or_panic};

pub(crate) type LayoutOf<C> = <C as Collection>::Layout;

/// A collection with its structure.
#[allow(missing_docs)]
pub trait Methods: Collection {
    type Structure: Structure<Layout = Self::Layout> + Send + Sync;

    fn structure(&self) -> &Self::Structure;

    fn from_structure(structure: Self::Structure) -> Self;
}

#[inline]
pub(crate) fn snapshot<C: Methods>(collection: &C) -> Snapshot<C> {
    Snapshot::new(collection.structure().keep())
}

/// Builds a collection from items in any order. Of the items with equal keys, it keeps the
/// first key and the last value. A multiset counts them all.
pub(crate) fn collect<C: Methods>(
    items: impl IntoIterator<Item = C::Owned>,
) -> Result<C, UniverseError> {
    collect_pairs(items.into_iter().map(C::pair).collect())
}

/// As [`collect`], from keys with the values that the structure stores.
pub(crate) fn collect_pairs<C: Methods>(
    mut pairs: Vec<(C::Key, C::Value)>,
) -> Result<C, UniverseError> {
    pairs.sort_by(|a, b| a.0.cmp(&b.0));
    collect_sorted(pairs)
}

fn collect_sorted<C: Methods>(sorted: Vec<(C::Key, C::Value)>) -> Result<C, UniverseError> {
    let mut entries: Vec<(C::Key, C::Value)> = Vec::with_capacity(sorted.len());
    for (key, value) in sorted {
        match entries.last_mut() {
            Some((last, earlier)) if *last == key => {
                <C::Layout as Layout>::Entries::merge(earlier, value);
            }
            _ => entries.push((key, value)),
        }
    }
    C::Structure::from_sorted(entries, None).map(C::from_structure)
}

/// A collection of clones of the snapshot's entries. A trie gets the universe of `like`.
pub(crate) fn thaw<C: Methods>(snapshot: &Snapshot<C>, like: Option<&C>) -> C {
    let structure = C::Structure::from_sorted(snapshot.cloned_entries(0), like.map(C::structure));
    C::from_structure(or_panic(structure))
}

/// Runs a query on the collection's present root Version.
#[inline]
pub(crate) fn read<C: Methods, R>(
    collection: &C,
    query: impl FnOnce(<C::Layout as Layout>::At<'_>) -> R,
) -> R {
    collection.structure().read(query)
}

pub(crate) fn leaves<C: Methods>(collection: &C) -> Vec<(C::Key, C::Value)> {
    collection.structure().leaves()
}
