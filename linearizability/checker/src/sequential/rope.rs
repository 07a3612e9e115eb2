//! A sequence that is cheap to copy, hash and compare, as the search does at every step.
//!
//! It is a B-tree whose copies share their nodes. A node splits when it is too wide, and goes when
//! it is empty.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

/// The most items or children in a node.
const WIDTH: usize = 16;
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone)]
pub(super) struct Rope<T> {
    len: usize,
    /// The number whose digits in `BASE` are the items' hashes. It does not depend on the shape.
    digest: u64,
    /// `BASE` to the power of `len`.
    scale: u64,
    node: Arc<Node<T>>,
}

#[derive(Clone)]
enum Node<T> {
    /// Each item after its hash.
    Leaf(Vec<(u64, T)>),
    Fork(Vec<Rope<T>>),
}

/// The child that has the item at `index`, or else the last, and the index within that.
fn locate<T>(children: &[Rope<T>], mut index: usize) -> (usize, usize) {
    let mut at = 0;
    while at + 1 < children.len() && index >= children[at].len {
        index -= children[at].len;
        at += 1;
    }
    (at, index)
}

impl<T> Rope<T> {
    fn of(node: Node<T>) -> Self {
        let mut rope = Self {
            len: 0,
            digest: 0,
            scale: 1,
            node: Arc::new(node),
        };
        rope.sum_up();
        rope
    }

    fn sum_up(&mut self) {
        let join = |(len, digest, scale): (usize, u64, u64), (more, low, shift)| {
            let digest = digest.wrapping_mul(shift).wrapping_add(low);
            (len + more, digest, scale.wrapping_mul(shift))
        };
        (self.len, self.digest, self.scale) = match &*self.node {
            Node::Leaf(items) => items.iter().map(|it| (1, it.0, BASE)).fold((0, 0, 1), join),
            Node::Fork(children) => {
                let sums = children.iter().map(|it| (it.len, it.digest, it.scale));
                sums.fold((0, 0, 1), join)
            }
        };
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        match &*self.node {
            Node::Leaf(items) => items.get(index).map(|it| &it.1),
            Node::Fork(children) => {
                let (at, index) = locate(children, index);
                children[at].get(index)
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len).filter_map(|index| self.get(index))
    }

    /// As that of a slice.
    pub fn partition_point(&self, is_before: impl Fn(&T) -> bool) -> usize {
        match &*self.node {
            Node::Leaf(items) => items.partition_point(|it| is_before(&it.1)),
            Node::Fork(children) => {
                let at = children[1..].partition_point(|it| it.get(0).is_some_and(&is_before));
                let passed: usize = children[..at].iter().map(Self::len).sum();
                passed + children[at].partition_point(is_before)
            }
        }
    }
}

impl<T: Clone + Hash> Rope<T> {
    pub fn insert(&mut self, index: usize, item: T) {
        if let Some(half) = self.insert_or_split(index, item) {
            *self = Self::of(Node::Fork(vec![self.clone(), half]));
        }
    }

    /// Returns the second half of a node that has become too wide.
    fn insert_or_split(&mut self, index: usize, item: T) -> Option<Self> {
        let half = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                items.insert(index, (FxBuildHasher.hash_one(&item), item));
                (items.len() > WIDTH).then(|| Node::Leaf(items.split_off(WIDTH / 2)))
            }
            Node::Fork(children) => {
                let (at, index) = locate(children, index);
                if let Some(half) = children[at].insert_or_split(index, item) {
                    children.insert(at + 1, half);
                }
                (children.len() > WIDTH).then(|| Node::Fork(children.split_off(WIDTH / 2)))
            }
        };
        self.sum_up();
        half.map(Self::of)
    }

    pub fn remove(&mut self, index: usize) -> Option<T> {
        if index >= self.len {
            return None;
        }
        let item = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => Some(items.remove(index).1),
            Node::Fork(children) => {
                let (at, index) = locate(children, index);
                let item = children[at].remove(index);
                children.retain(|child| !child.is_empty());
                if let [only] = &children[..] {
                    *self = only.clone();
                }
                item
            }
        };
        self.sum_up();
        item
    }
}

impl<T> Default for Rope<T> {
    fn default() -> Self {
        Self::of(Node::Leaf(Vec::new()))
    }
}

impl<T: PartialEq> PartialEq for Rope<T> {
    fn eq(&self, other: &Self) -> bool {
        match (&*self.node, &*other.node) {
            _ if (self.len, self.digest) != (other.len, other.digest) => false,
            _ if Arc::ptr_eq(&self.node, &other.node) => true,
            (Node::Fork(a), Node::Fork(b))
                if a.iter().map(Self::len).eq(b.iter().map(Self::len)) =>
            {
                a == b
            }
            _ => self.iter().eq(other.iter()),
        }
    }
}

impl<T: Eq> Eq for Rope<T> {}

impl<T> Hash for Rope<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.len, self.digest).hash(state);
    }
}

impl<T: fmt::Debug> fmt::Debug for Rope<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_a_sorted_vector_whatever_its_shape() {
        let mut rng = StdRng::seed_from_u64(1);
        let (mut rope, mut vec) = (Rope::default(), Vec::new());
        for step in 0..6000 {
            let (before, item) = (rope.clone(), rng.random_range(0..300));
            if vec.is_empty() || rng.random_bool(if step < 2500 { 0.8 } else { 0.2 }) {
                let index = rope.partition_point(|&it| it < item);
                assert_eq!(index, vec.partition_point(|&it| it < item));
                rope.insert(index, item);
                vec.insert(index, item);
            } else {
                let index = rng.random_range(0..vec.len());
                assert_eq!(rope.remove(index), Some(vec.remove(index)));
            }
            assert_ne!(rope, before);
            if step % 50 == 0 {
                let mut twin = Rope::default();
                vec.iter().rev().for_each(|&item| twin.insert(0, item));
                assert!(rope.iter().eq(&vec) && rope == twin);
            }
        }
    }
}
