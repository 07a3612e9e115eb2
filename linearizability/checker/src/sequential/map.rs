//! A map of any keys and values.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use super::Reply;
use crate::Model;

/// Keys with a value each. A history with no [`Len`](MapOp::Len) is checked key by key.
///
/// [`Collection`](augtree_model::Collection) is a model with order queries too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Map<K, V>(BTreeMap<K, V>);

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

impl<K, V> Map<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// The entries, in the order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.0.iter()
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Clone + Ord + Hash, V: Clone + Eq + Hash> Model for Map<K, V> {
    type Op = MapOp<K, V>;
    type Response = Reply<V>;

    fn apply(&mut self, op: &MapOp<K, V>) -> Reply<V> {
        match op {
            MapOp::Get(key) => self.0.get(key).cloned().into(),
            MapOp::InsertIfAbsent(key, _) if self.0.contains_key(key) => {
                self.0.get(key).cloned().into()
            }
            MapOp::Insert(key, value) | MapOp::InsertIfAbsent(key, value) => {
                self.0.insert(key.clone(), value.clone()).into()
            }
            MapOp::Remove(key) => self.0.remove(key).into(),
            MapOp::ContainsKey(key) => self.0.contains_key(key).into(),
            MapOp::Len => self.0.len().into(),
        }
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
        match op {
            MapOp::Get(key)
            | MapOp::Insert(key, _)
            | MapOp::InsertIfAbsent(key, _)
            | MapOp::Remove(key)
            | MapOp::ContainsKey(key) => Some(rustc_hash::FxBuildHasher.hash_one(key)),
            MapOp::Len => None,
        }
    }
}
