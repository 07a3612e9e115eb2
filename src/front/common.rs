//! The methods that every collection has. Each query is linearized at its one read of the root.

/// The text of those methods, to stand in the `impl` block of each type.
///
/// `lookup` is what a search takes: `u64` for a trie, and `Q where K: Borrow<Q>` for a tree.
/// `cost` is a sentence for the docs about one descent. It uses the names in `prelude`.
macro_rules! common_methods {
    (
        $vis:vis item: $item:ty,
        lookup: $q:ty $(where $key:ty: Borrow<$generic:ident>)?,
        cost: $cost:literal,
    ) => {
        /// The number of entries, or in a multiset of copies.
        ///
        /// Wait-free; O(1).
        #[doc(alias = "zcard")]
        #[inline]
        $vis fn len(&self) -> usize {
            read(self, |root| LayoutOf::<Self>::count(root))
        }

        /// Whether there are no entries.
        ///
        /// Wait-free; O(1).
        #[inline]
        $vis fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Frees now all that no snapshot or running operation needs, spare memory included.
        /// Updates do that as they go, so this is for a collection that has come to rest.
        /// What an update had replaced when it panicked stays until the collection is dropped.
        ///
        /// It waits for no thread, and takes time in proportion to what it frees.
        #[doc(alias("shrink_to_fit", "flush", "gc"))]
        $vis fn reclaim(&self) {
            $crate::structure::Structure::reclaim($crate::front::Front::structure(self));
        }

        /// How many keys are less than `key`, which need not be present.
        ///
        #[doc = $cost]
        #[doc(alias("zrank", "index_of", "position"))]
        #[inline]
        $vis fn rank$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> usize
        $(where $key: Borrow<$generic>)?
        {
            read(self, |root| query::rank::<LayoutOf<Self>, $q>(root, key))
        }

        /// The item of rank `index`, counting from 0.
        ///
        #[doc = $cost]
        #[doc(alias("get_index", "nth"))]
        #[inline]
        $vis fn select(&self, index: usize) -> Option<$item> {
            read(self, |root| query::select(root, index).map(Self::owned))
        }

        /// The item with the least key.
        ///
        #[doc = $cost]
        #[doc(alias("first_key_value", "front", "min"))]
        $vis fn first(&self) -> Option<$item> {
            self.select(0)
        }

        /// The item with the greatest key.
        ///
        #[doc = $cost]
        #[doc(alias("last_key_value", "back", "max"))]
        $vis fn last(&self) -> Option<$item> {
            read(self, |root| query::last(root).map(Self::owned))
        }

        /// The item with the nearest key strictly below `key`.
        ///
        #[doc = $cost]
        $vis fn predecessor$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> Option<$item>
        $(where $key: Borrow<$generic>)?
        {
            self.upper_bound(Bound::Excluded(key))
        }

        /// The item with the nearest key strictly above `key`.
        ///
        #[doc = $cost]
        $vis fn successor$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> Option<$item>
        $(where $key: Borrow<$generic>)?
        {
            self.lower_bound(Bound::Excluded(key))
        }

        /// The first item at or above a bound.
        ///
        #[doc = $cost]
        #[doc(alias = "ceiling")]
        $vis fn lower_bound$(<$generic: Ord + ?Sized>)?(
            &self,
            bound: Bound<&$q>,
        ) -> Option<$item>
        $(where $key: Borrow<$generic>)?
        {
            read(self, |root| query::lower_bound(root, bound).map(Self::owned))
        }

        /// The last item at or below a bound.
        ///
        #[doc = $cost]
        #[doc(alias = "floor")]
        $vis fn upper_bound$(<$generic: Ord + ?Sized>)?(
            &self,
            bound: Bound<&$q>,
        ) -> Option<$item>
        $(where $key: Borrow<$generic>)?
        {
            read(self, |root| query::upper_bound(root, bound).map(Self::owned))
        }

        /// How many keys are `below`, which must hold of all keys up to some point and of none
        /// after it. It is `rank` for a place that no key can name, such as the end of all the
        /// pairs that start with 7.
        ///
        /// Wait-free; O(log n) calls of `below`, each after at most one `select`.
        $vis fn partition_point(
            &self,
            below: impl FnMut(&<Self as Collection>::Key) -> bool,
        ) -> usize {
            read(self, |root| query::partition_point::<LayoutOf<Self>>(root, below))
        }

        /// How many keys are in `range`: 0 if it is empty or reversed.
        ///
        #[doc = $cost]
        #[doc(alias = "zcount")]
        $vis fn range_count$(<$generic: Ord + ?Sized>)?(
            &self,
            range: impl RangeBounds<$q>,
        ) -> usize
        $(where $key: Borrow<$generic>)?
        {
            read(self, |root| query::ranks::<LayoutOf<Self>, $q>(root, &range).len())
        }

        /// Takes a snapshot, and clones its items in ascending order of key. `nth` and `skip`
        /// take one descent, so `iter().skip(a).take(b)` is a page by rank.
        ///
        /// Wait-free; O(1) to start.
        #[doc(alias("zrange", "range_idx"))]
        #[inline]
        $vis fn iter(&self) -> IntoIter<Self> {
            self.snapshot().into_iter()
        }

        /// As [`iter`](Self::iter), for the keys in `range`: none if it is reversed.
        ///
        #[doc = $cost]
        #[doc(alias("zrangebyscore", "scan"))]
        #[inline]
        $vis fn range$(<$generic: Ord + ?Sized>)?(
            &self,
            range: impl RangeBounds<$q>,
        ) -> IntoIter<Self>
        $(where $key: Borrow<$generic>)?
        {
            self.snapshot().into_range(range)
        }
    };
}
pub(crate) use common_methods;
