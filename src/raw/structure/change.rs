//! What an update does with one key. Every such update of a tree is one choice of a [`Change`].

use crate::entries::Entries;
use crate::raw::version::{KeyOf, Layout, ValueOf};

/// What an update does with a key, having seen its value.
#[repr(u8)] // A tag of its own is quicker to read than one in the spare values of `K` and `V`.
pub enum Change<K, V> {
    Keep,
    /// Only for an absent key.
    Insert(K, V),
    /// Only for a present key.
    Replace(V),
    /// Only for a present key.
    Remove,
}

/// Chooses a change, given the entry as it is. It runs once for each attempt, and its last answer
/// is the one that counts.
pub trait Decide<L: Layout>:
    FnMut(Option<(&KeyOf<L>, &ValueOf<L>)>) -> Change<KeyOf<L>, ValueOf<L>>
{
}

impl<L: Layout, F> Decide<L> for F where
    F: FnMut(Option<(&KeyOf<L>, &ValueOf<L>)>) -> Change<KeyOf<L>, ValueOf<L>>
{
}

impl<K: Clone, V: Clone> Change<K, V> {
    /// The change from a key that is or is not `present` to one with the value `new`.
    #[inline]
    pub fn to(key: &K, present: bool, new: Option<V>) -> Self {
        match (present, new) {
            (false, None) => Self::Keep,
            (false, Some(value)) => Self::Insert(key.clone(), value),
            (true, Some(value)) => Self::Replace(value),
            (true, None) => Self::Remove,
        }
    }

    /// Chooses to store the entry. It leaves the key's value in `old`, as the next two do.
    #[inline]
    pub fn putting(
        key: &K,
        value: &V,
        old: &mut Option<V>,
    ) -> impl FnMut(Option<(&K, &V)>) -> Self {
        move |entry| {
            *old = entry.map(|(_, value)| value.clone());
            Self::to(key, entry.is_some(), Some(value.clone()))
        }
    }

    /// Chooses to store the entry if its key is absent.
    #[inline]
    pub fn adding(key: &K, value: &V, old: &mut Option<V>) -> impl FnMut(Option<(&K, &V)>) -> Self {
        move |entry| {
            *old = entry.map(|(_, value)| value.clone());
            entry.map_or_else(|| Self::Insert(key.clone(), value.clone()), |_| Self::Keep)
        }
    }

    /// Chooses to remove the entry.
    #[inline]
    pub fn taking(old: &mut Option<V>) -> impl FnMut(Option<(&K, &V)>) -> Self {
        move |entry| {
            *old = entry.map(|(_, value)| value.clone());
            entry.map_or(Self::Keep, |_| Self::Remove)
        }
    }

    /// The change that removes up to `most` copies of an entry, and how many that is. In a set
    /// or a map there is one.
    #[inline]
    pub fn fewer<E: Entries<Value = V>>(entry: Option<(&K, &V)>, most: usize) -> (Self, usize) {
        let Some((_, value)) = entry.filter(|_| most > 0) else {
            return (Self::Keep, 0);
        };
        let removed = E::weight(value).min(most);
        let change = E::without(value, removed).map_or(Self::Remove, Self::Replace);
        (change, removed)
    }
}

impl<K: Clone> Change<K, usize> {
    /// The change that adds copies of a key, given its entry.
    #[inline]
    pub fn more(key: &K, entry: Option<(&K, &usize)>, copies: usize) -> Self {
        let total = entry.map_or(copies, |(_, present)| present.strict_add(copies));
        Self::to(key, entry.is_some(), Some(total))
    }
}
