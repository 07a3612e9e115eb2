//! The queries of section 3 that the paper defines and gives no pseudocode for.

/// Each reads the root's Version once, and then uses two descents that the type provides:
/// `below`, which counts keys, and `nth`, which is the paper's Select.
macro_rules! order_queries {
    (key: $key:ty, lookup: $q:ty $(, for $generic:ident)?) => {
        /// Whether the set has no key.
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Rank: how many keys are less than this one. The paper's counts the key itself too,
        /// as `range_count(..=key)` does.
        pub fn rank$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> usize
        $(where $key: Borrow<$generic>)?
        {
            self.query(|v| self.below(v, key, false))
        }

        /// Minimum: the least key.
        pub fn first(&self) -> Option<$key> {
            self.select(0)
        }

        /// Maximum: the greatest key.
        pub fn last(&self) -> Option<$key> {
            self.query(|v| self.nth(v, v.sum))
        }

        /// Predecessor: the nearest key strictly below this one.
        pub fn predecessor$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> Option<$key>
        $(where $key: Borrow<$generic>)?
        {
            self.query(|v| self.nth(v, self.below(v, key, false)))
        }

        /// Successor: the nearest key strictly above this one.
        pub fn successor$(<$generic: Ord + ?Sized>)?(&self, key: &$q) -> Option<$key>
        $(where $key: Borrow<$generic>)?
        {
            self.query(|v| self.nth(v, self.below(v, key, true) + 1))
        }

        /// RangeCount: how many keys are in `range`, which is 0 if it is empty or reversed.
        pub fn range_count$(<$generic: Ord + ?Sized>)?(
            &self,
            range: impl std::ops::RangeBounds<$q>,
        ) -> usize
        $(where $key: Borrow<$generic>)?
        {
            use std::ops::Bound::{Excluded, Included, Unbounded};
            self.query(|v| {
                let before = match range.start_bound() {
                    Included(key) => self.below(v, key, false),
                    Excluded(key) => self.below(v, key, true),
                    Unbounded => 0,
                };
                let through = match range.end_bound() {
                    Included(key) => self.below(v, key, true),
                    Excluded(key) => self.below(v, key, false),
                    Unbounded => v.sum,
                };
                through.saturating_sub(before)
            })
        }
    };
}
pub(super) use order_queries;
