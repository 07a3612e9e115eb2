//! The front of a set.

macro_rules! set {
    (
        [$($lookup:tt)*] $q:ty [$($bounds:tt)*]
        $family:ident [$($generics:tt)*] $type:ty, $structure:ty, $key:ty,
        $query:literal, $update:literal
    ) => {
        impl<$($generics)*> $type {
            $crate::front::set!(@updates $family, $key, $update);

            /// Whether the key is present.
            ///
            #[doc = $query]
            #[inline]
            pub fn contains<$($lookup)*>(&self, key: &$q) -> bool
            where
                $($bounds)*
            {
                self.0.get(key).is_some()
            }
        }

        impl<$($generics)*> Collection for $type {
            $crate::front::collection!(@structure $structure);
            $crate::front::collection!(@keys_only $family, $key, () = ());
        }

        impl<$($generics)*> $crate::kind::Set for $type {}

        $crate::front::order_queries!(
            [$($lookup)*] $q [$($bounds)*] [$($generics)*] $type, $key, $query
        );
        $crate::front::collection!(@iterators [$($generics)*] $type, $key, <$type>::insert);
    };

    (@updates tree, $key:ty, $update:literal) => {
        /// Adds the key, and returns whether it was absent.
        ///
        #[doc = $update]
        #[inline]
        pub fn insert(&self, key: $key) -> bool {
            self.0.add(key, ()).is_none()
        }

        /// Removes the key, and returns whether it was present.
        ///
        #[doc = $update]
        #[inline]
        pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
        where
            $key: std::borrow::Borrow<Q>,
        {
            self.0.take(key).is_some()
        }
    };

    (@updates trie, $key:ty, $update:literal) => {
        /// Adds the key, and returns whether it was absent.
        ///
        #[doc = $update]
        ///
        /// # Panics
        /// If the key is outside the universe.
        #[inline]
        #[track_caller]
        pub fn insert(&self, key: u64) -> bool {
            $crate::universe::or_panic(self.try_insert(key))
        }

        /// As [`insert`](Self::insert), but a key outside the universe is an error.
        #[inline]
        pub fn try_insert(&self, key: u64) -> Result<bool, $crate::OutsideUniverse> {
            self.0.universe().admit(key).map(|()| self.0.insert(key))
        }

        /// Removes the key, and returns whether it was present.
        ///
        #[doc = $update]
        #[inline]
        pub fn remove(&self, key: &u64) -> bool {
            self.0.delete(*key)
        }
    };
}
pub(crate) use set;
