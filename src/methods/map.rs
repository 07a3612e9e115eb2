//! The methods of a map, with its summaries.

use std::ops::RangeBounds;

use super::Methods;
use super::store::{Rewrite, Store};
use crate::kind::{Collection, Lookup, Map};
use crate::query::{self, Going};
use crate::raw::structure::{Change, Structure};
use crate::raw::version::Layout;
use crate::universe::{OutsideUniverse, or_panic};

/// The methods of every map, as [`TreeMap`](crate::TreeMap) documents them.
#[allow(missing_docs)]
pub trait MapMethods:
    Methods<
        Structure: Rewrite<<Self as Collection>::Key>,
        Owned = (<Self as Collection>::Key, <Self as Collection>::Value),
    > + Map
{
    #[inline]
    #[track_caller]
    fn insert(&self, key: Self::Key, value: Self::Value) -> Option<Self::Value> {
        or_panic(self.try_insert(key, value))
    }

    #[inline]
    fn try_insert(
        &self,
        key: Self::Key,
        value: Self::Value,
    ) -> Result<Option<Self::Value>, OutsideUniverse> {
        self.structure().admit(&key)?;
        Ok(self.structure().put(key, value))
    }

    #[inline]
    #[track_caller]
    fn insert_if_absent(&self, key: Self::Key, value: Self::Value) -> Option<Self::Value> {
        or_panic(self.structure().add(key, value))
    }

    #[track_caller]
    fn update(
        &self,
        key: Self::Key,
        mut change: impl FnMut(Option<&Self::Value>) -> Option<Self::Value>,
    ) -> Option<Self::Value> {
        let mut old = None;
        rewrite(self, &key, |present| {
            old = present.cloned();
            Some(change(present))
        });
        old
    }

    #[track_caller]
    fn update_and_get(
        &self,
        key: Self::Key,
        mut change: impl FnMut(Option<&Self::Value>) -> Option<Self::Value>,
    ) -> Option<Self::Value> {
        let mut new = None;
        rewrite(self, &key, |present| {
            new = change(present);
            Some(new.clone())
        });
        new
    }

    #[track_caller]
    fn compare_exchange(
        &self,
        key: Self::Key,
        expected: Option<&Self::Value>,
        new: Option<Self::Value>,
    ) -> Result<Option<Self::Value>, Option<Self::Value>>
    where
        Self::Value: PartialEq,
    {
        let (mut found, mut matches) = (None, false);
        rewrite(self, &key, |present| {
            (found, matches) = (present.cloned(), present == expected);
            matches.then(|| new.clone())
        });
        if matches { Ok(found) } else { Err(found) }
    }

    fn remove_if<Q: ?Sized>(
        &self,
        key: &Q,
        mut wanted: impl FnMut(&Self::Value) -> bool,
    ) -> Option<Self::Value>
    where
        Self: Lookup<Q>,
        Self::Structure: Rewrite<Q>,
    {
        let mut removed = None;
        self.structure().update(key, |entry| {
            removed = entry.and_then(|(_, value)| wanted(value).then(|| value.clone()));
            removed.as_ref().map_or(Change::Keep, |_| Change::Remove)
        });
        removed
    }

    fn retain(&self, keep: impl FnMut(&Self::Key, &Self::Value) -> bool) {
        self.structure().retain(keep, |key, keep| {
            self.structure().update(key, |entry| match entry {
                Some((key, value)) if !keep(key, value) => Change::Remove,
                _ => Change::Keep,
            });
        });
    }

    fn get_key_value<Q: ?Sized>(&self, key: &Q) -> Option<Self::Owned>
    where
        Self: Lookup<Q>,
    {
        super::read(self, |root| query::find(root, key).map(Self::owned))
    }

    #[inline]
    fn contains_key<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self: Lookup<Q>,
    {
        super::read(self, |root| {
            query::find::<Self::Layout, Q>(root, key).is_some()
        })
    }

    fn summary(&self) -> Option<Self::Summary> {
        super::read(self, |root| Self::Layout::summary(root).cloned())
    }

    fn range_summary<Q: ?Sized>(&self, range: impl RangeBounds<Q>) -> Option<Self::Summary>
    where
        Self: Lookup<Q>,
    {
        super::read(self, |root| {
            let ranks = query::ranks::<Self::Layout, Q>(root, &range);
            query::range_summary::<Self::Layout>(root, ranks)
        })
    }

    fn select_by(&self, reached: impl FnMut(&Self::Summary) -> bool) -> Option<Self::Owned> {
        super::read(self, |root| {
            query::select_by(root, reached).map(Self::owned)
        })
    }

    fn select_by_back(&self, reached: impl FnMut(&Self::Summary) -> bool) -> Option<Self::Owned> {
        select_among::<_, Self::Key>(self, .., Going::Down, reached)
    }

    fn range_select_by<Q: ?Sized>(
        &self,
        range: impl RangeBounds<Q>,
        reached: impl FnMut(&Self::Summary) -> bool,
    ) -> Option<Self::Owned>
    where
        Self: Lookup<Q>,
    {
        select_among::<_, Q>(self, range, Going::Up, reached)
    }

    fn range_select_by_back<Q: ?Sized>(
        &self,
        range: impl RangeBounds<Q>,
        reached: impl FnMut(&Self::Summary) -> bool,
    ) -> Option<Self::Owned>
    where
        Self: Lookup<Q>,
    {
        select_among::<_, Q>(self, range, Going::Down, reached)
    }
}

fn select_among<C: Methods + Lookup<Q>, Q: ?Sized>(
    map: &C,
    range: impl RangeBounds<Q>,
    going: Going,
    reached: impl FnMut(&C::Summary) -> bool,
) -> Option<C::Owned> {
    super::read(map, |root| {
        let ranks = query::ranks::<C::Layout, Q>(root, &range);
        query::select_among(root, ranks, going, reached).map(C::owned)
    })
}

/// Gives the key the value, or the absence, that `decide` chooses from its present one. If
/// `decide` returns `None`, nothing is written.
#[inline]
#[track_caller]
fn rewrite<C: MapMethods>(
    map: &C,
    key: &C::Key,
    mut decide: impl FnMut(Option<&C::Value>) -> Option<Option<C::Value>>,
) {
    or_panic(map.structure().admit(key));
    map.structure().update(key, |entry| {
        let new = decide(entry.map(|(_, value)| value));
        new.map_or(Change::Keep, |new| Change::to(key, entry.is_some(), new))
    });
}
