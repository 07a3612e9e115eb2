//! The front of a multiset. Each key is stored once, with its number of copies.

use crate::structure::Change;

pub(crate) fn one_more<K: Clone>(key: &K, copies: Option<&usize>) -> Change<K, usize> {
    Change::to(
        key,
        copies.is_some(),
        Some(copies.map_or(1, |copies| copies.strict_add(1))),
    )
}

/// The count stops at zero, so a removal cannot be a fetch-and-add.
pub(crate) fn one_fewer<K>(copies: Option<&usize>) -> Change<K, usize> {
    match copies {
        None => Change::Keep,
        Some(1) => Change::Remove,
        Some(copies) => Change::Replace(copies - 1),
    }
}

macro_rules! multiset {
    (
        [$($lookup:tt)*] $q:ty [$($bounds:tt)*]
        $family:ident [$($generics:tt)*] $type:ty, $structure:ty, $key:ty,
        $query:literal, $update:literal
    ) => {
        impl<$($generics)*> $type {
            $crate::front::multiset!(@insert $family, $key, $update);

            /// Removes one copy of the key, and returns whether there was one.
            ///
            #[doc = $update]
            pub fn remove<$($lookup)*>(&self, key: &$q) -> bool
            where
                $($bounds)*
            {
                let mut present = false;
                if !self.0.surely_lacks(key) {
                    self.0.modify(key, |copies| {
                        present = copies.is_some();
                        $crate::front::one_fewer(copies)
                    });
                }
                present
            }

            /// How many copies of the key there are.
            ///
            #[doc = $query]
            pub fn count<$($lookup)*>(&self, key: &$q) -> usize
            where
                $($bounds)*
            {
                self.0.get(key).unwrap_or(0)
            }

            /// Whether there is a copy of the key.
            ///
            #[doc = $query]
            pub fn contains<$($lookup)*>(&self, key: &$q) -> bool
            where
                $($bounds)*
            {
                self.count(key) > 0
            }
        }

        impl<$($generics)*> Collection for $type {
            $crate::front::collection!(@structure $structure);
            $crate::front::collection!(@keys_only $family, $key, usize = 1);
        }

        impl<$($generics)*> $crate::kind::Set for $type {}
        impl<$($generics)*> $crate::kind::Multiset for $type {}

        $crate::front::order_queries!(
            [$($lookup)*] $q [$($bounds)*] [$($generics)*] $type, $key, $query
        );
        $crate::front::collection!(@iterators [$($generics)*] $type, $key, <$type>::insert);
    };

    (@insert tree, $key:ty, $update:literal) => {
        /// Adds one copy of the key.
        ///
        #[doc = $update]
        pub fn insert(&self, key: $key) {
            self.0.modify(&key, |copies| $crate::front::one_more(&key, copies));
        }
    };

    (@insert trie, $key:ty, $update:literal) => {
        /// Adds one copy of the key.
        ///
        #[doc = $update]
        ///
        /// # Panics
        /// If the key is outside the universe.
        #[track_caller]
        pub fn insert(&self, key: u64) {
            $crate::universe::or_panic(self.try_insert(key));
        }

        /// As [`insert`](Self::insert), but a key outside the universe is an error.
        pub fn try_insert(&self, key: u64) -> Result<(), $crate::OutsideUniverse> {
            self.0.universe().admit(key)?;
            self.0.modify(&key, |copies| $crate::front::one_more(&key, copies));
            Ok(())
        }
    };
}
pub(crate) use multiset;
