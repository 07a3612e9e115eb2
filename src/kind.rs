//! The traits by which a [`Snapshot`] knows its collection. All are sealed.
//!
//! You need them only to write code that takes a snapshot of any of several collections.
//!
//! ```
//! use std::borrow::Borrow;
//!
//! use augtree::kind::Map;
//! use augtree::{TreeMap, TrieMap};
//!
//! /// The keys whose value is above that of `key`.
//! fn ahead_of<C: Map<Value: Ord>>(map: &C, key: &C::Key) -> Vec<C::Key> {
//!     let now = map.snapshot();
//!     let ahead = now.entries().filter(|&(_, value)| Some(value) > now.get(key));
//!     ahead.map(|(key, _)| key.borrow().clone()).collect()
//! }
//!
//! assert_eq!(ahead_of(&TreeMap::from([("Ada", 3), ("Bo", 5)]), &"Ada"), ["Bo"]);
//! assert_eq!(ahead_of(&TrieMap::from([(1, 'z'), (2, 'a')]), &2), [1]);
//! ```

use std::borrow::Borrow;

use crate::Snapshot;
use crate::entries::Entries;
use crate::infer::PlainKey;
use crate::raw::version::{Entry, Layout, Search};
pub use crate::tree::{Member, Members};

pub(crate) mod sealed {
    pub trait Sealed {}
}

/// Any of this crate's sets, maps and multisets.
pub trait Collection: sealed::Sealed + Sized + 'static {
    /// The type of the keys.
    type Key: crate::Key;
    /// The type of a map's values. It is `()` for a set, and `usize` for a multiset.
    type Value: crate::Value;
    /// A map's augmentation, and otherwise `()`.
    type Summary: crate::Summary<Self::Key, Self::Value>;
    /// How a snapshot lends a key: as `&K` in a tree, and as `u64` in a trie.
    type KeyRef<'a>: Copy + Borrow<Self::Key> + Send + Sync;
    /// What a snapshot's queries return: a [`KeyRef`](Self::KeyRef), paired with `&V` for a map.
    type Item<'a>: Copy + Send + Sync;
    /// What the collection's own queries return: `K`, or `(K, V)` for a map.
    type Owned: Send;

    /// The contents at this instant. Wait-free; O(1).
    fn snapshot(&self) -> Snapshot<Self>;

    #[doc(hidden)]
    type Layout: Layout<Entries: Entries<Key = Self::Key, Value = Self::Value, Summary = Self::Summary>>
        + Search<Self::Key>;
    #[doc(hidden)]
    const IS_MAP: bool;
    #[doc(hidden)]
    fn key_ref(entry: Entry<'_, Self::Layout>) -> Self::KeyRef<'_>;
    #[doc(hidden)]
    fn item(entry: Entry<'_, Self::Layout>) -> Self::Item<'_>;
    #[doc(hidden)]
    #[inline]
    fn owned(entry: Entry<'_, Self::Layout>) -> Self::Owned {
        Self::clone_item(entry.key(), entry.value)
    }
    #[doc(hidden)]
    fn clone_item(key: &Self::Key, value: &Self::Value) -> Self::Owned;
    #[doc(hidden)]
    fn key_of(item: &Self::Owned) -> &Self::Key;
    #[doc(hidden)]
    fn pair(item: Self::Owned) -> (Self::Key, Self::Value);
    #[doc(hidden)]
    fn leaf_entries(&self) -> Vec<(Self::Key, Self::Value)>;
}

/// A collection that can be searched for a `Q`. A tree takes any `Ord` type that its keys borrow
/// as, and any other that is [`Comparable`](equivalent::Comparable) with them. A trie takes `u64`.
/// Every collection is a `Lookup` of its own keys.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be searched for a `{Q}`",
    note = "a tree takes any `Ord` type that its keys `Borrow` as, or that is `Comparable` with them, and a trie takes `u64`",
    note = "in generic code, add the bound `{Self}: augtree::kind::Lookup<{Q}>`"
)]
pub trait Lookup<Q: ?Sized>: Collection<Layout: Search<Q>> {}

#[diagnostic::do_not_recommend]
impl<C: Collection<Layout: Search<Q>, Key: PlainKey<Q>>, Q: ?Sized> Lookup<Q> for C {}

/// A set or a multiset.
pub trait Set: Collection {}

/// A multiset.
pub trait Multiset: Set {}

/// A map.
pub trait Map: Collection {}
