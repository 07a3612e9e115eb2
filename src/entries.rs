//! What a structure stores: keys, values, summaries, and how much each entry counts.

use std::marker::PhantomData;

use crate::Summary;

/// What the key of a tree must be. Every type with these traits has this one.
///
/// Keys are read and dropped by any thread. They are cloned when they are stored or returned,
/// and some again to guide searches.
pub trait Key: Ord + Clone + Send + Sync + 'static {}

impl<T: Ord + Clone + Send + Sync + 'static> Key for T {}

/// What the value of a map must be. Every type with these traits has this one.
///
/// Values are cloned when they are stored or returned. Wrap one that cannot be cloned, or is
/// very costly to, in an [`Arc`](std::sync::Arc).
///
/// # Interior mutability
/// Treat a stored value as immutable, and change it with `update`. If it holds a `Mutex` or an
/// atomic directly, changing that is safe but seldom useful: `get` returns a clone, an update
/// of a neighbouring key may clone the stored value and so lose a later change, and a change
/// made through one snapshot shows in any others that share the entry. Behind an `Arc`, all
/// clones are one object and no change is lost. In neither case does a snapshot freeze the
/// inside, a [`Summary`] follow it, or a transaction notice it.
pub trait Value: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Value for T {}

/// The one thing in which a set, a map and a multiset differ to a structure.
pub trait Entries: Send + Sync + Sized + 'static {
    type Key: Key;
    type Value: Value;
    type Summary: Summary<Self::Key, Self::Value>;

    /// Whether every entry has weight 1.
    const UNIQUE: bool;

    /// Whether a key, a value or a summary may have a destructor.
    const DROPS: bool = std::mem::needs_drop::<(Self::Key, Self::Value, Self::Summary)>();

    /// How much the entry adds to `len`. At least 1.
    fn weight(value: &Self::Value) -> usize;

    /// What is left of a value once `weight` of it, and no more than it has, is taken away.
    fn without(value: &Self::Value, weight: usize) -> Option<Self::Value>;

    /// Folds in a later value of the same key, when a collection is built from an iterator.
    fn merge(value: &mut Self::Value, later: Self::Value);

    /// Combines the summaries of consecutive parts of `count` entries in all. The parts
    /// are not even looked at if the summary holds no information.
    #[inline]
    fn summarize<S: std::borrow::Borrow<Self::Summary>>(
        count: usize,
        parts: impl Iterator<Item = S>,
    ) -> Option<Self::Summary> {
        if let Some(blank) = Self::Summary::BLANK {
            return (count > 0).then_some(blank);
        }
        parts.fold(None, |sum, part| {
            Some(append::<Self>(sum.as_ref(), part.borrow()))
        })
    }
}

/// The summary of `left`'s entries, if any, followed by `right`'s.
#[inline]
pub fn append<E: Entries>(left: Option<&E::Summary>, right: &E::Summary) -> E::Summary {
    left.map_or_else(|| right.clone(), |left| left.combine(right))
}

/// The entries of a map, or with the defaults, of a set.
pub struct Unique<K, V = (), A = ()>(PhantomData<(K, V, A)>);

impl<K: Key, V: Value, A: Summary<K, V>> Entries for Unique<K, V, A> {
    type Key = K;
    type Value = V;
    type Summary = A;

    const UNIQUE: bool = true;

    #[inline]
    fn weight(_: &V) -> usize {
        1
    }

    #[inline]
    fn without(_: &V, _: usize) -> Option<V> {
        None
    }

    fn merge(value: &mut V, later: V) {
        *value = later;
    }
}

/// The entries of a multiset: each key with its number of copies.
pub struct Counted<K>(PhantomData<K>);

impl<K: Key> Entries for Counted<K> {
    type Key = K;
    type Value = usize;
    type Summary = ();

    const UNIQUE: bool = false;

    #[inline]
    fn weight(copies: &usize) -> usize {
        *copies
    }

    #[inline]
    fn without(copies: &usize, removed: usize) -> Option<usize> {
        Some(copies - removed).filter(|&left| left > 0)
    }

    fn merge(copies: &mut usize, more: usize) {
        *copies += more;
    }
}
