//! The updates of one key, under the same names for trees and tries. A tree is searched for
//! any `Q` that is comparable with its keys, a BST for one that they borrow as, and a trie for a
//! `u64`.

use std::borrow::Borrow;

use equivalent::Comparable;

use crate::entries::{Entries, Unique};
use crate::raw::structure::balanced::Tree;
use crate::raw::structure::{Bounded, Bst, Change, Decide, Structure, Trie, WideTrie};
use crate::raw::version::paged::{Key, Paging, Value};
use crate::raw::version::{self, Binary, Bitmap, Search, Single};
use crate::sync::Backend;
use crate::universe::OutsideUniverse;

type KeyOf<S> = version::KeyOf<<S as Structure>::Layout>;
type ValueOf<S> = version::ValueOf<<S as Structure>::Layout>;

/// What a set needs.
pub trait Store<Q: ?Sized>: Structure<Layout: Search<Q>> {
    /// Stores the entry if its key is absent. If not, returns the key's value.
    fn add(
        &self,
        key: KeyOf<Self>,
        value: ValueOf<Self>,
    ) -> Result<Option<ValueOf<Self>>, OutsideUniverse>;

    /// Removes the key, and returns its value.
    fn take(&self, key: &Q) -> Option<ValueOf<Self>>;
}

/// What a map and a multiset need. All but `admit` leave a key outside the universe absent.
pub trait Rewrite<Q: ?Sized>: Store<Q> {
    /// Whether the key can be stored.
    #[inline]
    fn admit(&self, _key: &Q) -> Result<(), OutsideUniverse> {
        Ok(())
    }

    /// Stores the entry, whose key is admitted, and returns the value that it replaced.
    fn put(&self, key: KeyOf<Self>, value: ValueOf<Self>) -> Option<ValueOf<Self>>;

    /// Whether the key is absent, in a structure where `modify` is a costly way to learn that.
    #[inline]
    fn can_skip_removal(&self, _key: &Q) -> bool {
        false
    }

    /// Makes the change that `decide` chooses.
    fn modify(&self, key: &Q, decide: impl Decide<Self::Layout>);

    /// As `modify`, for a `decide` that runs a user's closure.
    #[inline]
    fn update(&self, key: &Q, decide: impl Decide<Self::Layout>) {
        self.modify(key, decide);
    }
}

impl<P: Paging<Backend = B>, B: Backend, Q: Comparable<Key<P>> + ?Sized> Store<Q> for Tree<P, B> {
    #[inline]
    fn add(&self, key: Key<P>, value: Value<P>) -> Result<Option<Value<P>>, OutsideUniverse> {
        let mut old = None;
        self.modify_at::<false>(&key, Change::adding(&key, &value, &mut old));
        Ok(old)
    }

    #[inline]
    fn take(&self, key: &Q) -> Option<Value<P>> {
        let mut old = None;
        self.modify_at::<false>(key, Change::taking(&mut old));
        old
    }
}

impl<P: Paging<Backend = B>, B: Backend, Q: Comparable<Key<P>> + ?Sized> Rewrite<Q> for Tree<P, B> {
    #[inline]
    fn put(&self, key: Key<P>, value: Value<P>) -> Option<Value<P>> {
        let mut old = None;
        self.modify_at::<false>(&key, Change::putting(&key, &value, &mut old));
        old
    }

    #[inline]
    fn modify(&self, key: &Q, decide: impl Decide<Self::Layout>) {
        self.modify_at::<false>(key, decide);
    }

    #[inline]
    fn update(&self, key: &Q, decide: impl Decide<Self::Layout>) {
        self.modify_at::<true>(key, decide);
    }
}

impl<L: Binary + Search<Q>, Q: Ord + ?Sized> Store<Q> for Bst<L>
where
    version::KeyOf<L>: Borrow<Q>,
{
    #[inline]
    fn add(
        &self,
        key: KeyOf<Self>,
        value: ValueOf<Self>,
    ) -> Result<Option<ValueOf<Self>>, OutsideUniverse> {
        let mut old = None;
        Self::modify::<KeyOf<Self>>(self, &key, Change::adding(&key, &value, &mut old));
        Ok(old)
    }

    #[inline]
    fn take(&self, key: &Q) -> Option<ValueOf<Self>> {
        let mut old = None;
        Self::modify(self, key, Change::taking(&mut old));
        old
    }
}

impl<L: Binary + Search<Q>, Q: Ord + ?Sized> Rewrite<Q> for Bst<L>
where
    version::KeyOf<L>: Borrow<Q>,
{
    #[inline]
    fn put(&self, key: KeyOf<Self>, value: ValueOf<Self>) -> Option<ValueOf<Self>> {
        let mut old = None;
        Self::modify::<KeyOf<Self>>(self, &key, Change::putting(&key, &value, &mut old));
        old
    }

    #[inline]
    fn modify(&self, key: &Q, decide: impl Decide<L>) {
        Self::modify(self, key, decide);
    }
}

impl<E: Entries<Key = u64>, const F: usize, B: Backend> Store<u64> for WideTrie<Single<E>, F, B> {
    #[inline]
    fn add(&self, key: u64, value: E::Value) -> Result<Option<E::Value>, OutsideUniverse> {
        self.admit(&key).map(|()| Self::add(self, key, value))
    }

    #[inline]
    fn take(&self, key: &u64) -> Option<E::Value> {
        Self::take(self, key)
    }
}

impl<E: Entries<Key = u64>, const F: usize, B: Backend> Rewrite<u64> for WideTrie<Single<E>, F, B> {
    #[inline]
    fn admit(&self, key: &u64) -> Result<(), OutsideUniverse> {
        self.universe().admit(*key)
    }

    #[inline]
    fn put(&self, key: u64, value: E::Value) -> Option<E::Value> {
        Self::put(self, key, value)
    }

    /// `modify` would propagate.
    #[inline]
    fn can_skip_removal(&self, key: &u64) -> bool {
        self.surely_lacks(key)
    }

    #[inline]
    fn modify(&self, key: &u64, decide: impl Decide<Self::Layout>) {
        Self::modify(self, key, decide);
    }

    #[inline]
    fn update(&self, key: &u64, decide: impl Decide<Self::Layout>) {
        Self::update(self, key, decide);
    }
}

impl<const F: usize, B: Backend> Store<u64> for WideTrie<Bitmap<F>, F, B> {
    #[inline]
    fn add(&self, key: u64, (): ()) -> Result<Option<()>, OutsideUniverse> {
        self.universe().admit(key)?;
        Ok((!self.insert(key)).then_some(()))
    }

    #[inline]
    fn take(&self, key: &u64) -> Option<()> {
        self.delete(*key).then_some(())
    }
}

impl<L: Binary<Entries = Unique<u64>> + Search<u64>> Store<u64> for Trie<L> {
    fn add(&self, key: u64, (): ()) -> Result<Option<()>, OutsideUniverse> {
        self.universe().admit(key)?;
        Ok((!self.insert(key)).then_some(()))
    }

    fn take(&self, key: &u64) -> Option<()> {
        self.delete(*key).then_some(())
    }
}
