//! The other way to get snapshots and ranks: an immutable counted B-tree in an `ArcSwap`.
//! An update copies its path, and starts again if its one CAS on the root fails.
//!
//! It splits nodes but never merges them, which can only flatter it.

use std::sync::Arc;

use arc_swap::ArcSwap;
use arrayvec::ArrayVec;

use super::peers::Set;

const LEAF: usize = 32;
const FAN_OUT: usize = 16;

/// A child, with a key that is at most its least, and its count.
type Child = (u64, usize, Arc<Node>);

enum Node {
    Leaf(ArrayVec<u64, LEAF>),
    Internal(ArrayVec<Child, FAN_OUT>),
}

impl Default for Node {
    fn default() -> Self {
        Self::Leaf(ArrayVec::new())
    }
}

fn route(children: &[Child], key: u64) -> usize {
    children[1..].partition_point(|child| child.0 <= key)
}

impl Node {
    fn search(&self, key: u64) -> (usize, bool) {
        let (mut node, mut rank) = (self, 0);
        loop {
            match node {
                Self::Leaf(keys) => {
                    let index = keys.partition_point(|&other| other < key);
                    return (rank + index, keys.get(index) == Some(&key));
                }
                Self::Internal(children) => {
                    let index = route(children, key);
                    rank += children[..index].iter().map(|child| child.1).sum::<usize>();
                    node = &children[index].2;
                }
            }
        }
    }

    fn into_child(self, least: u64) -> Child {
        let count = match &self {
            Self::Leaf(keys) => keys.len(),
            Self::Internal(children) => children.iter().map(|child| child.1).sum(),
        };
        (least, count, Arc::new(self))
    }

    /// A copy with the key's presence flipped, and its right half if it had to split.
    fn toggled(&self, key: u64) -> (Self, Option<Child>) {
        match self {
            Self::Leaf(keys) => {
                let mut keys = keys.clone();
                match keys.binary_search(&key) {
                    Ok(index) => _ = keys.remove(index),
                    Err(index) => keys.insert(index, key),
                }
                let right = keys.is_full().then(|| {
                    let least = keys[LEAF / 2];
                    Self::Leaf(keys.drain(LEAF / 2..).collect()).into_child(least)
                });
                (Self::Leaf(keys), right)
            }
            Self::Internal(children) => {
                let (mut children, index) = (children.clone(), route(children, key));
                let (child, extra) = children[index].2.toggled(key);
                children[index] = child.into_child(children[index].0);
                if let Some(extra) = extra {
                    children.insert(index + 1, extra);
                }
                let right = children.is_full().then(|| {
                    let least = children[FAN_OUT / 2].0;
                    Self::Internal(children.drain(FAN_OUT / 2..).collect()).into_child(least)
                });
                (Self::Internal(children), right)
            }
        }
    }
}

#[derive(Default)]
pub struct Persistent(ArcSwap<Node>);

impl Persistent {
    fn set(&self, key: u64, present: bool) -> bool {
        loop {
            let old = self.0.load();
            if old.search(key).1 == present {
                return false;
            }
            let new = match old.toggled(key) {
                (root, None) => root,
                (left, Some(right)) => {
                    Node::Internal([left.into_child(0), right].into_iter().collect())
                }
            };
            if Arc::ptr_eq(&self.0.compare_and_swap(&old, Arc::new(new)), &old) {
                return true;
            }
        }
    }
}

impl Set<u64> for Persistent {
    fn insert(&self, key: &u64) -> bool {
        self.set(*key, true)
    }

    fn remove(&self, key: &u64) -> bool {
        self.set(*key, false)
    }

    fn contains(&self, key: &u64) -> bool {
        self.0.load().search(*key).1
    }

    fn rank(&self, key: &u64) -> usize {
        self.0.load().search(*key).0
    }
}
