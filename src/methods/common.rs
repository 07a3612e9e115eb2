//! The methods that every collection has. Each query is linearized at its one read of the root.

/// The text of those methods, to stand in the `impl` block of each type.
///
/// `lookup` is what a search takes: `u64` for a trie, and for a tree a generic `Q` with its bound
/// and that of the keys. `cost` is a sentence for the docs about one descent, and `examples` is the
/// condition under which the docs show some, of a `TreeMap`. It uses the names in `prelude`.
macro_rules! common_methods {
    (
        item: $item:ty,
        lookup: $q:ty $(where $generic:ident: $compares:path, $key:ty: $borrows:path)?,
        cost: $cost:literal,
        $(examples: $examples:meta,)?
    ) => {
        /// The number of entries, or in a multiset of copies.
        ///
        /// Wait-free; O(1).
        #[doc(alias = "zcard")]
        #[inline]
        pub fn len(&self) -> usize {
            read(self, |root| LayoutOf::<Self>::count(root))
        }

        /// Whether there are no entries.
        ///
        /// Wait-free; O(1).
        #[inline]
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Frees now all that no snapshot or running operation needs, spare memory included.
        /// Updates do that as they go, so this is for a collection that has come to rest.
        ///
        /// It waits for no thread, and takes time in proportion to what it frees.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let value = std::sync::Arc::new(());"
            "let map = augtree::TreeMap::from([(1, value.clone())]);"
            "std::thread::scope(|threads| _ = threads.spawn(|| map.clear()));"
            "map.reclaim();"
            "assert_eq!(std::sync::Arc::strong_count(&value), 1);"
        ))])?
        #[doc(alias("shrink_to_fit", "flush", "gc"))]
        pub fn reclaim(&self) {
            $crate::raw::structure::Structure::reclaim($crate::methods::Methods::structure(self));
        }

        /// How many keys are less than `key`, which need not be present.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!((map.rank(&10), map.rank(&25)), (0, 2));"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias("zrank", "index_of", "position"))]
        #[inline]
        pub fn rank$(<$generic: $compares + ?Sized>)?(&self, key: &$q) -> usize
        $(where $key: $borrows)?
        {
            read(self, |root| query::rank::<LayoutOf<Self>, $q>(root, key))
        }

        /// The item of rank `index`, counting from 0.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!((map.select(1), map.select(3)), (Some((20, 'b')), None));"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias("get_index", "nth"))]
        #[inline]
        pub fn select(&self, index: usize) -> Option<$item> {
            read(self, |root| query::select(root, index).map(Self::owned))
        }

        /// The item with the least key.
        ///
        #[doc = $cost]
        #[doc(alias("first_key_value", "front", "min"))]
        pub fn first(&self) -> Option<$item> {
            self.select(0)
        }

        /// The item with the greatest key.
        ///
        #[doc = $cost]
        #[doc(alias("last_key_value", "back", "max"))]
        pub fn last(&self) -> Option<$item> {
            read(self, |root| query::last(root).map(Self::owned))
        }

        /// The item with the nearest key strictly below `key`.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.predecessor(&20), Some((10, 'a')));"
        ))])?
        ///
        #[doc = $cost]
        pub fn predecessor$(<$generic: $compares + ?Sized>)?(&self, key: &$q) -> Option<$item>
        $(where $key: $borrows)?
        {
            self.upper_bound(Bound::Excluded(key))
        }

        /// The item with the nearest key strictly above `key`.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.successor(&20), Some((30, 'c')));"
        ))])?
        ///
        #[doc = $cost]
        pub fn successor$(<$generic: $compares + ?Sized>)?(&self, key: &$q) -> Option<$item>
        $(where $key: $borrows)?
        {
            self.lower_bound(Bound::Excluded(key))
        }

        /// The first item at or above a bound.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "use std::ops::Bound::{Excluded, Included};"
            ""
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.lower_bound(Included(&20)), Some((20, 'b')));"
            "assert_eq!(map.lower_bound(Excluded(&20)), Some((30, 'c')));"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias = "ceiling")]
        pub fn lower_bound$(<$generic: $compares + ?Sized>)?(
            &self,
            bound: impl KeyBound<<Self as Collection>::Key, $q>,
        ) -> Option<$item>
        $(where $key: $borrows)?
        {
            read(self, |root| query::lower_bound(root, bound.as_bound()).map(Self::owned))
        }

        /// The last item at or below a bound.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "use std::ops::Bound::{Excluded, Included};"
            ""
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.upper_bound(Included(&25)), Some((20, 'b')));"
            "assert_eq!(map.upper_bound(Excluded(&10)), None);"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias = "floor")]
        pub fn upper_bound$(<$generic: $compares + ?Sized>)?(
            &self,
            bound: impl KeyBound<<Self as Collection>::Key, $q>,
        ) -> Option<$item>
        $(where $key: $borrows)?
        {
            read(self, |root| query::upper_bound(root, bound.as_bound()).map(Self::owned))
        }

        /// How many keys are `below`, which must hold of all keys up to some point and of none
        /// after it. It is `rank` for a place that no key can name, such as the end of all the
        /// pairs that start with 7.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.partition_point(|key| key * key < 500), 2);"
        ))])?
        ///
        /// Wait-free; O(log n) calls of `below`, each after at most one `select`.
        pub fn partition_point(
            &self,
            below: impl FnMut(&<Self as Collection>::Key) -> bool,
        ) -> usize {
            read(self, |root| query::partition_point::<LayoutOf<Self>>(root, below))
        }

        /// How many keys are in `range`: 0 if it is empty or reversed.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.range_count(15..=30), 2);"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias = "zcount")]
        pub fn range_count$(<$generic: $compares + ?Sized>)?(
            &self,
            range: impl RangeBounds<$q> $(+ OrKeys<$key, $generic>)?,
        ) -> usize
        $(where $key: $borrows)?
        {
            read(self, |root| query::ranks::<LayoutOf<Self>, $q>(root, &range).len())
        }

        /// Takes a snapshot, and clones its items in ascending order of key. `nth` and `skip`
        /// take one descent, so `iter().skip(a).take(b)` is a page by rank.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert!(map.iter().skip(1).take(1).eq([(20, 'b')]));"
        ))])?
        ///
        /// Wait-free; O(1) to start.
        #[doc(alias("zrange", "range_idx"))]
        #[inline]
        pub fn iter(&self) -> IntoIter<Self> {
            self.snapshot().into_iter()
        }

        /// As [`iter`](Self::iter), for the keys in `range`: none if it is reversed.
        ///
        $(#[cfg_attr($examples, doc = $crate::methods::prelude::example!(
            "let map = augtree::TreeMap::from([(10, 'a'), (20, 'b'), (30, 'c')]);"
            "assert_eq!(map.range(..30).next_back(), Some((20, 'b')));"
        ))])?
        ///
        #[doc = $cost]
        #[doc(alias("zrangebyscore", "scan"))]
        #[inline]
        pub fn range$(<$generic: $compares + ?Sized>)?(
            &self,
            range: impl RangeBounds<$q> $(+ OrKeys<$key, $generic>)?,
        ) -> IntoIter<Self>
        $(where $key: $borrows)?
        {
            self.snapshot().into_range::<$q>(range)
        }
    };
}
pub(crate) use common_methods;

/// A block of code for the docs.
#[cfg(any(doc, doctest))]
macro_rules! example {
    ($($line:literal)+) => { concat!("```\n", $($line, "\n",)+ "```\n") };
}
#[cfg(any(doc, doctest))]
pub(crate) use example;
