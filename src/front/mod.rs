//! The methods and traits of a set, a map and a multiset, written once.
//!
//! A public type is a newtype around a structure, and one call of [`collection!`] gives it
//! the front of its kind. They are macros so that each type's page in the docs shows plain
//! signatures, with that type's own costs.

mod constructors;
mod map;
mod multiset;
mod order;
#[cfg(feature = "serde")]
mod serde;
mod set;

#[cfg(feature = "serde")]
pub(crate) use self::serde::{deserialize, serde_impls};
pub(crate) use constructors::{tree_constructor, trie_constructors};
pub(crate) use map::map;
pub(crate) use multiset::{multiset, one_fewer, one_more};
pub(crate) use order::order_queries;
pub(crate) use set::set;

use crate::Snapshot;
use crate::entries::Entries;
use crate::kind::Collection;
use crate::query;
use crate::structure::Structure;
use crate::universe::{UniverseError, or_panic};
use crate::version::Layout;

pub(crate) type LayoutOf<C> = <C as Collection>::Layout;

/// Builds a collection from items in any order. Of equal keys, the first is kept.
pub(crate) fn collect<C: Collection>(
    items: impl IntoIterator<Item = C::Owned>,
) -> Result<C, UniverseError> {
    let mut sorted: Vec<_> = items.into_iter().map(C::pair).collect();
    sorted.sort_by(|a, b| a.0.cmp(&b.0));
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

pub(crate) fn clone<C: Collection>(collection: &C) -> C {
    let snapshot = Snapshot::of(collection);
    let entries = query::entries::<C::Layout>(snapshot.root());
    let entries = entries.map(|entry| (entry.key().clone(), entry.value.clone()));
    let structure = C::Structure::from_sorted(entries.collect(), Some(collection.structure()));
    C::from_structure(or_panic(structure))
}

/// Gives a newtype around a structure all the methods and traits of its kind.
///
/// The family is `tree` for a structure that is `Ordered`, and `trie` for one that is
/// `Bounded`. The costs are sentences for the docs: `query` is that of one descent, `update`
/// that of `insert` and `remove`, and `modify` that of a map's read-modify-write.
macro_rules! collection {
    (
        $kind:ident in $family:ident: impl[$($generics:tt)*] $type:ty,
        structure: $structure:ty,
        key: $key:ty,
        $(value: $value:ty, summary: $summary:ty,)?
        query: $query:literal,
        update: $update:literal,
        $(modify: $modify:literal,)?
    ) => {
        const _: () = {
            #[allow(unused_imports, reason = "each kind uses only some")]
            use $crate::{
                front::LayoutOf,
                kind::Collection,
                query,
                structure::{Bounded, Ordered, Structure},
                version::Layout,
            };

            $crate::front::collection!(@lookup $family, $key, $kind!(
                $family [$($generics)*] $type, $structure, $key, $query, $update
                $(, $value, $summary)? $(, $modify)?
            ));
            $crate::front::collection!(@habits [$($generics)*] $type, $key $(, $value)?);
            #[cfg(feature = "serde")]
            $crate::front::serde_impls!($kind [$($generics)*] $type, $key $(, $value)?);
        };
    };

    // Calls a macro with what a lookup takes: its generics, its key, and its `where` clause.
    (@lookup tree, $key:ty, $then:ident!($($rest:tt)*)) => {
        $crate::front::$then!([Q: Ord + ?Sized] Q [$key: std::borrow::Borrow<Q>] $($rest)*);
    };
    (@lookup trie, $key:ty, $then:ident!($($rest:tt)*)) => {
        $crate::front::$then!([] u64 [] $($rest)*);
    };

    // How a snapshot lends a key.
    (@key_type tree, $lifetime:lifetime, $key:ty) => { &$lifetime $key };
    (@key_type trie, $lifetime:lifetime, $key:ty) => { u64 };
    (@key tree, $entry:ident) => { $entry.key };
    (@key trie, $entry:ident) => { *$entry.key() };

    // The part of `Collection` that does not depend on the kind.
    (@structure $structure:ty) => {
        type Layout = <$structure as $crate::structure::Structure>::Layout;
        type Structure = $structure;

        #[inline]
        fn structure(&self) -> &$structure {
            &self.0
        }

        fn from_structure(structure: $structure) -> Self {
            Self(structure)
        }
    };

    // The part of `Collection` that a set and a multiset share.
    (@keys_only $family:ident, $key:ty, $value:ty = $one:expr) => {
        type Key = $key;
        type Value = $value;
        type Summary = ();
        type Item<'a> = $crate::front::collection!(@key_type $family, 'a, $key);
        type Owned = $key;

        const IS_MAP: bool = false;

        #[inline]
        fn item(entry: $crate::version::Entry<'_, Self::Layout>) -> Self::Item<'_> {
            $crate::front::collection!(@key $family, entry)
        }

        #[inline]
        fn owned(entry: $crate::version::Entry<'_, Self::Layout>) -> $key {
            Clone::clone(entry.key())
        }

        fn pair(key: $key) -> ($key, $value) {
            (key, $one)
        }
    };

    (@habits [$($generics:tt)*] $type:ty, $key:ty $(, $value:ty)?) => {
        impl<$($generics)*> $crate::kind::sealed::Sealed for $type {}

        // A panic in a user's code leaves the collection consistent.
        impl<$($generics)*> std::panic::UnwindSafe for $type {}
        impl<$($generics)*> std::panic::RefUnwindSafe for $type {}

        impl<$($generics)*> Default for $type {
            fn default() -> Self {
                Self::from_iter([])
            }
        }

        /// Builds an independent collection from one snapshot. To share a collection, put
        /// it in an `Arc`; to freeze its contents, `snapshot` is far cheaper.
        impl<$($generics)*> Clone for $type {
            fn clone(&self) -> Self {
                $crate::front::clone(self)
            }
        }

        impl<$($generics)*> std::fmt::Debug for $type
        where
            $key: std::fmt::Debug,
            $($value: std::fmt::Debug,)?
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Debug::fmt(&self.snapshot(), f)
            }
        }
    };

    (@from_array [$($generics:tt)*] $type:ty) => {
        impl<const N: usize, $($generics)*> From<[<$type as $crate::kind::Collection>::Owned; N]>
            for $type
        {
            fn from(items: [<$type as $crate::kind::Collection>::Owned; N]) -> Self {
                Self::from_iter(items)
            }
        }
    };

    // The traits that name the owned item. `$insert` takes the collection and an item.
    (@iterators [$($generics:tt)*] $type:ty, $item:ty, $insert:expr) => {
        impl<$($generics)*> FromIterator<$item> for $type {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                $crate::universe::or_panic($crate::front::collect(items))
            }
        }

        /// Inserts the items one by one: other threads may see some without the rest.
        impl<$($generics)*> Extend<$item> for &$type {
            fn extend<I: IntoIterator<Item = $item>>(&mut self, items: I) {
                items.into_iter().for_each(|item| _ = $insert(*self, item));
            }
        }

        impl<$($generics)*> Extend<$item> for $type {
            fn extend<I: IntoIterator<Item = $item>>(&mut self, items: I) {
                (&*self).extend(items);
            }
        }

        impl<$($generics)*> IntoIterator for &$type {
            type Item = $item;
            type IntoIter = $crate::IntoIter<$type>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<$($generics)*> IntoIterator for $type {
            type Item = $item;
            type IntoIter = $crate::IntoIter<$type>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }
    };
}
pub(crate) use collection;
