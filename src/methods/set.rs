//! The methods of a set.

use super::Methods;
use super::store::{Rewrite, Store};
use crate::kind::{Collection, Lookup, Set};
use crate::query;
use crate::raw::structure::{Change, Structure};
use crate::universe::{OutsideUniverse, or_panic};

/// The methods of every set, as [`TreeSet`](crate::TreeSet) documents them.
#[allow(missing_docs)]
pub trait SetMethods:
    Methods<
        Structure: Store<<Self as Collection>::Key>,
        Value = (),
        Owned = <Self as Collection>::Key,
    > + Set
{
    #[inline]
    #[track_caller]
    fn insert(&self, key: Self::Key) -> bool {
        or_panic(self.try_insert(key))
    }

    #[inline]
    fn try_insert(&self, key: Self::Key) -> Result<bool, OutsideUniverse> {
        Ok(self.structure().add(key, ())?.is_none())
    }

    #[inline]
    fn remove<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self: Lookup<Q>,
        Self::Structure: Store<Q>,
    {
        self.structure().take(key).is_some()
    }

    fn take<Q: ?Sized>(&self, key: &Q) -> Option<Self::Key>
    where
        Self: Lookup<Q>,
        Self::Structure: Rewrite<Q>,
    {
        let mut taken = None;
        self.structure().modify(key, |entry| {
            taken = entry.map(|(key, ())| key.clone());
            entry.map_or(Change::Keep, |_| Change::Remove)
        });
        taken
    }

    fn retain(&self, mut keep: impl FnMut(&Self::Key) -> bool) {
        self.structure().retain(
            |key, _| keep(key),
            |key, keep| {
                if !keep(key, &()) {
                    self.structure().take(key);
                }
            },
        );
    }

    #[inline]
    fn contains<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self: Lookup<Q>,
    {
        self.structure().get(key).is_some()
    }

    fn get<Q: ?Sized>(&self, key: &Q) -> Option<Self::Key>
    where
        Self: Lookup<Q>,
    {
        super::read(self, |root| query::find(root, key).map(Self::owned))
    }
}
