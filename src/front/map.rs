//! The front of a map, with its summaries.

macro_rules! map {
    (
        [$($lookup:tt)*] $q:ty [$($bounds:tt)*]
        $family:ident [$($generics:tt)*] $type:ty, $structure:ty, $key:ty,
        $query:literal, $update:literal, $value:ty, $summary:ty, $modify:literal
    ) => {
        impl<$($generics)*> $type {
            /// Stores the entry, and returns the value that it replaced. No reader sees the
            /// key absent in between.
            ///
            #[doc = $update]
            #[doc = $crate::front::map!(@panics $family)]
            #[track_caller]
            pub fn insert(&self, key: $key, value: $value) -> Option<$value> {
                $crate::front::map!(@admit $family, self, key);
                self.0.put(key, value)
            }

            /// Stores the entry if its key is absent, and returns `None`. If the key is
            /// present, changes nothing and returns its value.
            ///
            #[doc = $update]
            #[doc = $crate::front::map!(@panics $family)]
            #[track_caller]
            pub fn insert_if_absent(&self, key: $key, value: $value) -> Option<$value> {
                $crate::front::map!(@admit $family, self, key);
                self.0.add(key, value)
            }

            $crate::front::map!(@try_insert $family, $value);

            /// Atomically replaces the key's value by what `change` makes of it, and returns
            /// the value from before. `None` stands for an absent key, in all three places.
            ///
            /// If another update gets in between, `change` is called again, and only its last
            /// answer counts. So it must not itself update the map on every call.
            ///
            #[doc = $modify]
            #[doc = $crate::front::map!(@panics $family)]
            #[track_caller]
            pub fn update(
                &self,
                key: $key,
                mut change: impl FnMut(Option<&$value>) -> Option<$value>,
            ) -> Option<$value> {
                $crate::front::map!(@admit $family, self, key);
                let mut old = None;
                self.0.modify(&key, |present| {
                    old = present.cloned();
                    $crate::structure::Change::to(&key, present.is_some(), change(present))
                });
                old
            }

            /// Removes the key, and returns its value.
            ///
            #[doc = $update]
            pub fn remove<$($lookup)*>(&self, key: &$q) -> Option<$value>
            where
                $($bounds)*
            {
                self.0.take(key)
            }

            /// A clone of the key's value. To borrow it instead, take a snapshot.
            ///
            #[doc = $query]
            #[inline]
            pub fn get<$($lookup)*>(&self, key: &$q) -> Option<$value>
            where
                $($bounds)*
            {
                self.0.get(key)
            }

            /// Whether the key is present.
            ///
            #[doc = $query]
            #[inline]
            pub fn contains_key<$($lookup)*>(&self, key: &$q) -> bool
            where
                $($bounds)*
            {
                self.0.read(|root| query::find::<LayoutOf<Self>, $q>(root, key).is_some())
            }

            /// The summary of all entries, or `None` if there are none.
            ///
            /// Wait-free; O(1).
            pub fn summary(&self) -> Option<$summary> {
                self.0.read(|root| LayoutOf::<Self>::summary(root).cloned())
            }

            /// The summary of the entries whose keys are in `range`, or `None` if there are none.
            ///
            #[doc = $query]
            /// It calls `combine` up to once for each child of the nodes that it passes.
            pub fn range_summary<$($lookup)*>(
                &self,
                range: impl std::ops::RangeBounds<$q>,
            ) -> Option<$summary>
            where
                $($bounds)*
            {
                self.0.read(|root| {
                    let ranks = query::ranks::<LayoutOf<Self>, $q>(root, &range);
                    query::range_summary::<LayoutOf<Self>>(root, ranks)
                })
            }

            /// The first entry at which the running summary, that entry included, has
            /// `reached` some condition. Once the condition holds it must hold for every later
            /// entry too. With a [`Sum`](crate::Sum), this is a weighted `select`.
            ///
            #[doc = $query]
            /// It calls `combine` up to once for each child of the nodes that it passes.
            pub fn select_by(&self, reached: impl FnMut(&$summary) -> bool) -> Option<($key, $value)> {
                self.0.read(|root| query::select_by(root, reached).map(Self::owned))
            }
        }

        impl<$($generics)*> Collection for $type {
            $crate::front::collection!(@structure $structure);

            type Key = $key;
            type Value = $value;
            type Summary = $summary;
            type Item<'a> = ($crate::front::collection!(@key_type $family, 'a, $key), &'a $value);
            type Owned = ($key, $value);

            const IS_MAP: bool = true;

            #[inline]
            fn item(entry: $crate::version::Entry<'_, Self::Layout>) -> Self::Item<'_> {
                ($crate::front::collection!(@key $family, entry), entry.value)
            }

            #[inline]
            fn owned(entry: $crate::version::Entry<'_, Self::Layout>) -> Self::Owned {
                (Clone::clone(entry.key()), entry.value.clone())
            }

            fn pair(item: Self::Owned) -> Self::Owned {
                item
            }
        }

        impl<$($generics)*> $crate::kind::Map for $type {}

        $crate::front::order_queries!(
            [$($lookup)*] $q [$($bounds)*] [$($generics)*] $type, ($key, $value), $query
        );
        $crate::front::collection!(
            @iterators [$($generics)*] $type, ($key, $value),
            |map: &$type, (key, value)| map.insert(key, value)
        );
    };

    (@panics tree) => { "" };
    (@panics trie) => { "\n# Panics\nIf the key is outside the universe." };

    (@admit tree, $map:ident, $key:ident) => {};
    (@admit trie, $map:ident, $key:ident) => {
        $crate::universe::or_panic($map.0.universe().admit($key))
    };

    (@try_insert tree, $value:ty) => {};
    (@try_insert trie, $value:ty) => {
        /// As [`insert`](Self::insert), but a key outside the universe is an error.
        pub fn try_insert(
            &self,
            key: u64,
            value: $value,
        ) -> Result<Option<$value>, $crate::OutsideUniverse> {
            self.0.universe().admit(key).map(|()| self.0.put(key, value))
        }
    };
}
pub(crate) use map;
