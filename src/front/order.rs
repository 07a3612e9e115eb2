//! The queries that every collection has. Each is linearized at its one read of the root.

macro_rules! order_queries {
    (
        [$($lookup:tt)*] $q:ty [$($bounds:tt)*]
        [$($generics:tt)*] $type:ty, $item:ty, $query:literal
    ) => {
        impl<$($generics)*> $type {
            /// The number of entries, or in a multiset of copies.
            ///
            /// Wait-free; O(1).
            #[inline]
            pub fn len(&self) -> usize {
                self.0.read(|root| LayoutOf::<Self>::count(root))
            }

            /// Whether there are no entries.
            ///
            /// Wait-free; O(1).
            #[inline]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// How many keys are less than `key`, which need not be present.
            ///
            #[doc = $query]
            #[inline]
            pub fn rank<$($lookup)*>(&self, key: &$q) -> usize
            where
                $($bounds)*
            {
                self.0.read(|root| query::rank::<LayoutOf<Self>, $q>(root, key))
            }

            /// The item of rank `index`, counting from 0.
            ///
            #[doc = $query]
            #[inline]
            pub fn select(&self, index: usize) -> Option<$item> {
                self.0.read(|root| query::select(root, index).map(Self::owned))
            }

            /// The item with the least key.
            ///
            #[doc = $query]
            pub fn first(&self) -> Option<$item> {
                self.select(0)
            }

            /// The item with the greatest key.
            ///
            #[doc = $query]
            pub fn last(&self) -> Option<$item> {
                self.0.read(|root| query::last(root).map(Self::owned))
            }

            /// The item with the nearest key strictly below `key`.
            ///
            #[doc = $query]
            pub fn predecessor<$($lookup)*>(&self, key: &$q) -> Option<$item>
            where
                $($bounds)*
            {
                self.0.read(|root| query::predecessor(root, key).map(Self::owned))
            }

            /// The item with the nearest key strictly above `key`.
            ///
            #[doc = $query]
            pub fn successor<$($lookup)*>(&self, key: &$q) -> Option<$item>
            where
                $($bounds)*
            {
                self.0.read(|root| query::successor(root, key).map(Self::owned))
            }

            /// How many keys are in `range`: 0 if it is empty or reversed.
            ///
            #[doc = $query]
            pub fn range_count<$($lookup)*>(&self, range: impl std::ops::RangeBounds<$q>) -> usize
            where
                $($bounds)*
            {
                self.0.read(|root| query::ranks::<LayoutOf<Self>, $q>(root, &range).len())
            }

            /// The contents at this instant, to keep for as long as you like. Ask it, and not
            /// the collection, when several answers must agree with each other.
            ///
            /// Wait-free; O(1).
            pub fn snapshot(&self) -> $crate::Snapshot<Self> {
                $crate::Snapshot::of(self)
            }

            /// Takes a snapshot, and clones its items in ascending order of key.
            ///
            /// Wait-free; O(1) to start.
            pub fn iter(&self) -> $crate::IntoIter<Self> {
                self.snapshot().into_iter()
            }
        }
    };
}
pub(crate) use order_queries;
