//! The traits of a public type: this crate's, std's, serde's and rayon's.
//!
//! Rust does not let one `impl` give std's traits to every [`Methods`](super::Methods), so a type
//! calls the macro of its kind. It names its structure, its key, and how a snapshot lends a key.

use super::Methods;
use crate::raw::erased::{Erased, Hides};
use crate::raw::structure::Structure;

/// The structure of the collection `C`, as a field that asks nothing of `C`'s parameters.
pub struct Boxed<C>(Erased<Self, 1>);

#[expect(unsafe_code)]
// SAFETY: it borrows nothing, and is a pointer.
unsafe impl<C: Methods> Hides for Boxed<C> {
    type Hidden = Box<C::Structure>;
}

/// A field with the structure `S`: itself, or [`Boxed`].
pub trait Holds<S> {
    fn hold(structure: S) -> Self;

    fn held(&self) -> &S;
}

impl<S: Structure> Holds<S> for S {
    fn hold(structure: S) -> S {
        structure
    }

    #[inline]
    fn held(&self) -> &S {
        self
    }
}

impl<C: Methods> Holds<C::Structure> for Boxed<C> {
    fn hold(structure: C::Structure) -> Self {
        Self(Erased::new(Box::new(structure)))
    }

    #[inline]
    fn held(&self) -> &C::Structure {
        &self.0
    }
}

/// Turns a key as a layout has it into a key as a snapshot lends it.
pub trait Lend<T> {
    fn lend(self) -> T;
}

impl<T> Lend<T> for T {
    #[inline]
    fn lend(self) -> T {
        self
    }
}

impl Lend<u64> for &u64 {
    #[inline]
    fn lend(self) -> u64 {
        *self
    }
}

/// For `struct Type(Structure)`.
macro_rules! impl_set {
    (impl[$($generics:tt)*] $type:ty, structure: $structure:ty, key: $key:ty, lent: $lent:ty,) => {
        impl<$($generics)*> $crate::methods::SetMethods for $type {}

        $crate::methods::impls::impl_keys_only!(
            [$($generics)*] $type, $structure, $key, $lent, () = ()
        );
        $crate::methods::impls::impl_common!([$($generics)*] $type, $structure, $key, (), $key);
    };
}

/// For `struct Type(Structure, Pending)`.
macro_rules! impl_multiset {
    (impl[$($generics:tt)*] $type:ty, structure: $structure:ty, key: $key:ty, lent: $lent:ty,) => {
        impl<$($generics)*> $crate::kind::Multiset for $type {}

        #[cfg(feature = "serde")]
        impl<$($generics)*> $crate::counts::Counts for $type {
            type Multiset = Self;

            fn frozen(&self) -> $crate::Snapshot<Self> {
                self.snapshot()
            }
        }

        impl<$($generics)*> $crate::methods::MultisetMethods for $type {
            fn pending(&self) -> &$crate::raw::sync::Pending {
                &self.1
            }
        }

        $crate::methods::impls::impl_keys_only!(
            [$($generics)*] $type, $structure, $key, $lent, usize = 1
        );
        $crate::methods::impls::impl_common!(
            [$($generics)*] $type, $structure, $key, usize, $key, $crate::raw::sync::Pending::default()
        );
    };
}

/// For `struct Type(Structure)`.
macro_rules! impl_map {
    (
        impl[$($generics:tt)*] $type:ty, structure: $structure:ty, key: $key:ty, lent: $lent:ty,
        value: $value:ty, summary: $summary:ty,
    ) => {
        impl<$($generics)*> $crate::kind::Map for $type {}

        impl<$($generics)*> $crate::methods::MapMethods for $type {}

        impl<$($generics)*> $crate::kind::Collection for $type {
            type Key = $key;
            type Value = $value;
            type Summary = $summary;
            type KeyRef<'a> = $lent;
            type Item<'a> = ($lent, &'a $value);
            type Owned = ($key, $value);

            const IS_MAP: bool = true;

            #[inline]
            fn item(entry: $crate::raw::version::Entry<'_, Self::Layout>) -> Self::Item<'_> {
                (Self::key_ref(entry), entry.value)
            }

            #[inline]
            fn clone_item(key: &$key, value: &$value) -> Self::Owned {
                (Clone::clone(key), value.clone())
            }

            fn key_of((key, _): &Self::Owned) -> &$key {
                key
            }

            fn pair(item: Self::Owned) -> Self::Owned {
                item
            }

            $crate::methods::impls::collection_items!($structure);
        }

        /// Inserts the items in order: other threads may see the first without the rest. A tree
        /// takes up to 4,096 at once from an iterator whose `size_hint` promises that many.
        impl<$($generics)*> Extend<($key, $value)> for &$type {
            fn extend<I: IntoIterator<Item = ($key, $value)>>(&mut self, items: I) {
                let one = |key, value| _ = self.insert(key, value);
                let structure = $crate::methods::Methods::structure(*self);
                $crate::raw::structure::Structure::extend(structure, items.into_iter(), one);
            }
        }

        impl<'i, $($generics)*> Extend<(&'i $key, &'i $value)> for &$type {
            fn extend<I: IntoIterator<Item = (&'i $key, &'i $value)>>(&mut self, items: I) {
                let clone = |(key, value): (&$key, &$value)| (Clone::clone(key), value.clone());
                self.extend(items.into_iter().map(clone));
            }
        }

        impl<'i, $($generics)*> Extend<(&'i $key, &'i $value)> for $type {
            fn extend<I: IntoIterator<Item = (&'i $key, &'i $value)>>(&mut self, items: I) {
                (&*self).extend(items);
            }
        }

        #[cfg(feature = "serde")]
        $crate::methods::serde::impl_serde!(
            [$($generics)*] $type, stores [$key, $value] as std::collections::BTreeMap<$key, $value>
        );
        $crate::methods::impls::impl_common!(
            [$($generics)*] $type, $structure, $key, $value, ($key, $value)
        );
    };
}

/// What a set and a multiset share. One copy of a key is stored with the value `$one`.
macro_rules! impl_keys_only {
    ([$($generics:tt)*] $type:ty, $structure:ty, $key:ty, $lent:ty, $value:ty = $one:expr) => {
        impl<$($generics)*> $crate::kind::Set for $type {}

        impl<$($generics)*> $crate::kind::Collection for $type {
            type Key = $key;
            type Value = $value;
            type Summary = ();
            type KeyRef<'a> = $lent;
            type Item<'a> = $lent;
            type Owned = $key;

            const IS_MAP: bool = false;

            #[inline]
            fn item(entry: $crate::raw::version::Entry<'_, Self::Layout>) -> Self::Item<'_> {
                Self::key_ref(entry)
            }

            #[inline]
            fn clone_item(key: &$key, _: &$value) -> $key {
                Clone::clone(key)
            }

            fn key_of(key: &$key) -> &$key {
                key
            }

            fn pair(key: $key) -> ($key, $value) {
                (key, $one)
            }

            $crate::methods::impls::collection_items!($structure);
        }

        /// Inserts the keys in order: other threads may see the first without the rest. A tree
        /// takes up to 4,096 at once from an iterator whose `size_hint` promises that many.
        impl<$($generics)*> Extend<$key> for &$type {
            fn extend<I: IntoIterator<Item = $key>>(&mut self, keys: I) {
                let entries = keys.into_iter().map(|key| (key, $one));
                let structure = $crate::methods::Methods::structure(*self);
                $crate::raw::structure::Structure::extend(structure, entries, |key, _| _ = self.insert(key));
            }
        }

        impl<'i, $($generics)*> Extend<&'i $key> for &$type {
            fn extend<I: IntoIterator<Item = &'i $key>>(&mut self, keys: I) {
                self.extend(keys.into_iter().cloned());
            }
        }

        impl<'i, $($generics)*> Extend<&'i $key> for $type {
            fn extend<I: IntoIterator<Item = &'i $key>>(&mut self, keys: I) {
                (&*self).extend(keys);
            }
        }

        #[cfg(feature = "serde")]
        $crate::methods::serde::impl_serde!([$($generics)*] $type, stores [$key] as Vec<$key>);
    };
}

/// The items of `Collection` that do not depend on the kind.
macro_rules! collection_items {
    ($structure:ty) => {
        type Layout = <$structure as $crate::raw::structure::Structure>::Layout;

        #[inline]
        fn snapshot(&self) -> $crate::Snapshot<Self> {
            $crate::methods::snapshot(self)
        }

        #[inline]
        fn key_ref(entry: $crate::raw::version::Entry<'_, Self::Layout>) -> Self::KeyRef<'_> {
            $crate::methods::impls::Lend::lend(entry.key)
        }

        fn leaf_entries(&self) -> Vec<(Self::Key, Self::Value)> {
            $crate::methods::leaves(self)
        }
    };
}

/// What every kind shares. `$second` is the type's second field, if it has one.
macro_rules! impl_common {
    (
        [$($generics:tt)*] $type:ty, $structure:ty, $key:ty, $value:ty, $item:ty
        $(, $second:expr)?
    ) => {
        impl<$($generics)*> $type {
            /// The contents at this instant, to keep for as long as you like. Ask it, and not
            /// the collection, when several answers must agree with each other.
            ///
            /// ```
            /// let set = augtree::TreeSet::from([1, 2]);
            /// let before = set.snapshot();
            /// set.remove(&1);
            /// assert_eq!((before.len(), set.len()), (2, 1));
            /// ```
            ///
            /// Wait-free; O(1).
            #[inline]
            pub fn snapshot(&self) -> $crate::Snapshot<Self> {
                $crate::methods::snapshot(self)
            }
        }

        impl<$($generics)*> $crate::methods::Methods for $type {
            type Structure = $structure;

            #[inline]
            fn structure(&self) -> &$structure {
                $crate::methods::impls::Holds::held(&self.0)
            }

            fn from_structure(structure: $structure) -> Self {
                Self($crate::methods::impls::Holds::hold(structure) $(, $second)?)
            }
        }

        impl<$($generics)*> $crate::kind::sealed::Sealed for $type {}

        #[cfg(feature = "rayon")]
        $crate::methods::parallel::impl_parallel!([$($generics)*] $type, $item);

        // A panic in a user's code leaves the collection consistent.
        impl<$($generics)*> std::panic::UnwindSafe for $type {}
        impl<$($generics)*> std::panic::RefUnwindSafe for $type {}

        impl<$($generics)*> Default for $type {
            fn default() -> Self {
                let structure = $crate::raw::structure::Structure::from_sorted(Vec::new(), None);
                $crate::methods::Methods::from_structure($crate::universe::or_panic(structure))
            }
        }

        /// Builds an independent collection from one snapshot. That clones every key and value, so
        /// it takes O(n) time and memory, and in a trie one insertion for each key. To share a
        /// collection, put it in an `Arc`. To freeze its contents, take a `snapshot`, which is O(1).
        impl<$($generics)*> Clone for $type {
            fn clone(&self) -> Self {
                $crate::methods::thaw(&self.snapshot(), Some(self))
            }
        }

        /// Builds a collection from clones of the snapshot's entries. A trie gets the universe
        /// that `collect` would give it.
        impl<$($generics)*> From<&$crate::Snapshot<Self>> for $type {
            fn from(snapshot: &$crate::Snapshot<Self>) -> Self {
                $crate::methods::thaw(snapshot, None)
            }
        }

        impl<$($generics)*> From<$crate::Snapshot<Self>> for $type {
            fn from(snapshot: $crate::Snapshot<Self>) -> Self {
                Self::from(&snapshot)
            }
        }

        /// Compares a snapshot of each, which are taken at two instants.
        impl<$($generics)*> PartialEq for $type where $value: PartialEq {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self, other) || self.snapshot() == other.snapshot()
            }
        }

        impl<$($generics)*> Eq for $type where $value: Eq {}

        impl<$($generics)*> std::fmt::Debug for $type
        where
            $key: std::fmt::Debug,
            $value: std::fmt::Debug,
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Debug::fmt(&self.snapshot(), f)
            }
        }

        impl<$($generics)*> FromIterator<$item> for $type {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                $crate::universe::or_panic($crate::methods::collect(items))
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

pub(crate) use {collection_items, impl_common, impl_keys_only, impl_map, impl_multiset, impl_set};
