//! A map of any keys and values.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::Reply;
use super::rope::Rope;
use crate::Model;

/// Keys with a value each. A history with no [`Len`](MapOp::Len) is checked key by key.
///
/// [`Collection`](augtree_model::Collection) is a model with order queries too.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Map<K, V>(Rope<(K, V)>);

/// An operation on a [`Map`]. The first four return the key's [`Value`](Reply::Value) before the
/// operation, or [`Empty`](Reply::Empty).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MapOp<K, V> {
    /// Changes nothing.
    Get(K),
    /// Gives the key this value.
    Insert(K, V),
    /// Gives the key this value, unless it has one.
    InsertIfAbsent(K, V),
    /// Removes the key.
    Remove(K),
    /// Returns [whether](Reply::Bool) the key has a value.
    ContainsKey(K),
    /// Returns the [`Len`](Reply::Len).
    Len,
}

impl<K, V> MapOp<K, V> {
    fn key(&self) -> Option<&K> {
        match self {
            MapOp::Get(key)
            | MapOp::Insert(key, _)
            | MapOp::InsertIfAbsent(key, _)
            | MapOp::Remove(key)
            | MapOp::ContainsKey(key) => Some(key),
            MapOp::Len => None,
        }
    }
}

impl<K, V> Map<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self(Rope::default())
    }

    /// The entries, in the order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.0.iter().map(|(key, value)| (key, value))
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for Map<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = fmt::from_fn(|f| f.debug_map().entries(self.iter()).finish());
        f.debug_tuple("Map").field(&entries).finish()
    }
}

impl<K: Clone + Ord + Hash, V: Clone + Eq + Hash> Model for Map<K, V> {
    type Op = MapOp<K, V>;
    type Response = Reply<V>;

    fn apply(&mut self, op: &MapOp<K, V>) -> Reply<V> {
        let Some(key) = op.key() else {
            return self.0.len().into();
        };
        let index = self.0.partition_point(|entry| entry.0 < *key);
        let entry = self.0.get(index).filter(|entry| entry.0 == *key);
        let old = entry.map(|entry| entry.1.clone());
        if old.is_some() && matches!(op, MapOp::Insert(..) | MapOp::Remove(_)) {
            self.0.remove(index);
        }
        match (op, &old) {
            (MapOp::Insert(_, value), _) | (MapOp::InsertIfAbsent(_, value), None) => {
                self.0.insert(index, (key.clone(), value.clone()))
            }
            (MapOp::ContainsKey(_), _) => return old.is_some().into(),
            _ => {}
        }
        old.into()
    }

    fn is_read_only(&self, op: &MapOp<K, V>, response: Option<&Reply<V>>) -> bool {
        matches!(
            (op, response),
            (MapOp::Get(_) | MapOp::ContainsKey(_) | MapOp::Len, _)
                | (MapOp::InsertIfAbsent(..), Some(Reply::Value(_)))
                | (MapOp::Remove(_), Some(Reply::Empty))
        )
    }

    fn partition(&self, op: &MapOp<K, V>) -> Option<u64> {
        op.key().map(|key| rustc_hash::FxBuildHasher.hash_one(key))
    }
}
