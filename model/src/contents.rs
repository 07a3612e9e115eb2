//! The entries of a collection, in a persistent tree that is cheap to copy, hash and compare.
//!
//! A checker keeps many states that differ in a few keys. Here they share all other nodes. A few
//! entries make a leaf, and more are split at the highest bit in which their keys differ. So equal
//! contents have equal shapes, and a comparison descends only where two trees share no node.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// The most entries in a leaf.
const LEAF: usize = 32;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Entry {
    pub key: i64,
    pub copies: usize,
    /// Only maps have one.
    pub value: Option<Arc<String>>,
}

impl Entry {
    fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.key, self.copies, &self.value).hash(&mut hasher);
        hasher.finish()
    }
}

/// The highest bit in which two keys differ, counting from 1, or 0 if they are equal.
fn divergence(a: i64, b: i64) -> u32 {
    i64::BITS - (a ^ b).leading_zeros()
}

#[derive(Clone)]
enum Tree {
    /// Sorted. Only the root may be empty.
    Leaf(Arc<[Entry]>),
    Fork(Arc<Fork>),
}

#[derive(PartialEq)]
struct Fork {
    /// The least key that belongs on the right.
    pivot: i64,
    /// The [`divergence`] of any key on the left from any on the right.
    bit: u32,
    entries: usize,
    copies_on_left: usize,
    sides: [Tree; 2],
}

impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Tree::Leaf(a), Tree::Leaf(b)) => Arc::ptr_eq(a, b) || a == b,
            (Tree::Fork(a), Tree::Fork(b)) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}

impl Eq for Tree {}

/// What an update adds to the subtrees that hold its key.
#[derive(Clone, Copy)]
struct Growth {
    entries: isize,
    copies: isize,
}

impl Tree {
    fn leaf(entries: &[Entry]) -> Self {
        Tree::Leaf(entries.into())
    }

    /// Joins two trees, given a key from the range of each.
    fn fork(low: i64, high: i64, sides: [Tree; 2]) -> Self {
        let bit = divergence(low, high);
        // Keys that differ in their signs part at 0.
        let pivot = if bit == i64::BITS {
            0
        } else {
            high >> (bit - 1) << (bit - 1)
        };
        let entries = sides[0].entries() + sides[1].entries();
        Tree::Fork(Arc::new(Fork {
            pivot,
            bit,
            entries,
            copies_on_left: sides[0].copies_while(|_| true),
            sides,
        }))
    }

    fn entries(&self) -> usize {
        match self {
            Tree::Leaf(entries) => entries.len(),
            Tree::Fork(fork) => fork.entries,
        }
    }

    /// A copy in which `key` has `entry`, or is absent. Without an entry, it must be present.
    fn with(&self, key: i64, entry: Option<Entry>, growth: Growth) -> Self {
        let fork = match self {
            Tree::Leaf(entries) => return Self::leaf_with(entries, key, entry),
            Tree::Fork(fork) => fork,
        };
        if divergence(key, fork.pivot) > fork.bit {
            let alone = Self::leaf(entry.as_slice());
            return if key < fork.pivot {
                Self::fork(key, fork.pivot, [alone, self.clone()])
            } else {
                Self::fork(fork.pivot, key, [self.clone(), alone])
            };
        }
        let entries = fork.entries.wrapping_add_signed(growth.entries);
        if entries <= LEAF {
            return Tree::Leaf(
                self.starting_at(i64::MIN)
                    .filter(|other| other.key != key)
                    .cloned()
                    .collect(),
            );
        }
        let [left, right] = &fork.sides;
        let (sides, copies) = if key < fork.pivot {
            (
                [left.with(key, entry, growth), right.clone()],
                growth.copies,
            )
        } else {
            ([left.clone(), right.with(key, entry, growth)], 0)
        };
        match sides {
            [Tree::Leaf(none), only] | [only, Tree::Leaf(none)] if none.is_empty() => only,
            sides => {
                let copies_on_left = fork.copies_on_left.wrapping_add_signed(copies);
                Tree::Fork(Arc::new(Fork {
                    entries,
                    copies_on_left,
                    sides,
                    ..**fork
                }))
            }
        }
    }

    fn leaf_with(entries: &[Entry], key: i64, entry: Option<Entry>) -> Self {
        let below = &entries[..entries.partition_point(|other| other.key < key)];
        let above = &entries[entries.partition_point(|other| other.key <= key)..];
        let entries = below.iter().cloned().chain(entry);
        Self::of(entries.chain(above.iter().cloned()).collect())
    }

    /// The entries are sorted, and have distinct keys.
    fn of(entries: Arc<[Entry]>) -> Self {
        if entries.len() <= LEAF {
            return Tree::Leaf(entries);
        }
        let (low, high) = (entries[0].key, entries[entries.len() - 1].key);
        let middle =
            entries.partition_point(|other| divergence(low, other.key) < divergence(low, high));
        let sides = [&entries[..middle], &entries[middle..]];
        Self::fork(low, high, sides.map(|side| Self::of(side.into())))
    }

    /// Goes right wherever `right` says so, and returns the leaf and the copies passed on the way.
    fn descend(&self, right: impl Fn(&Fork, usize) -> bool) -> (&[Entry], usize) {
        let (mut tree, mut passed) = (self, 0);
        loop {
            match tree {
                Tree::Leaf(entries) => return (entries, passed),
                Tree::Fork(fork) if right(fork, passed) => {
                    (tree, passed) = (&fork.sides[1], passed + fork.copies_on_left)
                }
                Tree::Fork(fork) => tree = &fork.sides[0],
            }
        }
    }

    fn copies_while(&self, below: impl Fn(i64) -> bool) -> usize {
        let (leaf, passed) = self.descend(|fork, _| below(fork.pivot));
        passed
            + leaf
                .iter()
                .take_while(|entry| below(entry.key))
                .map(|entry| entry.copies)
                .sum::<usize>()
    }

    fn starting_at(&self, low: i64) -> impl Iterator<Item = &Entry> {
        let mut ahead = vec![self];
        let leaves = std::iter::from_fn(move || {
            loop {
                match ahead.pop()? {
                    Tree::Leaf(entries) => return Some(entries.iter()),
                    Tree::Fork(fork) => {
                        ahead.extend(fork.sides[usize::from(low >= fork.pivot)..].iter().rev())
                    }
                }
            }
        });
        leaves.flatten().skip_while(move |entry| entry.key < low)
    }
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Contents {
    /// The sum of the entries' digests.
    digest: u64,
    copies: usize,
    root: Tree,
}

impl Default for Contents {
    fn default() -> Self {
        Self {
            digest: 0,
            copies: 0,
            root: Tree::Leaf(Arc::default()),
        }
    }
}

impl Hash for Contents {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl Contents {
    /// The entries are sorted, have distinct keys, and have copies.
    pub fn of(entries: Vec<Entry>) -> Self {
        Self {
            digest: entries.iter().map(Entry::digest).fold(0, u64::wrapping_add),
            copies: entries
                .iter()
                .map(|it| it.copies)
                .fold(0, usize::wrapping_add),
            root: Tree::of(entries.into()),
        }
    }

    pub fn len(&self) -> usize {
        self.copies
    }

    pub fn get(&self, key: i64) -> Option<&Entry> {
        self.root
            .descend(|fork, _| fork.pivot <= key)
            .0
            .iter()
            .find(|entry| entry.key == key)
    }

    /// Gives `key` this many copies and this value. No copies remove it.
    pub fn set(&mut self, key: i64, copies: usize, value: Option<String>) {
        let new = (copies > 0).then(|| Entry {
            key,
            copies,
            value: value.map(Arc::new),
        });
        let old = self.get(key);
        if old == new.as_ref() {
            return;
        }
        let growth = Growth {
            entries: isize::from(new.is_some()) - isize::from(old.is_some()),
            copies: (copies.wrapping_sub(old.map_or(0, |old| old.copies))).cast_signed(),
        };
        let [before, after] = [old, new.as_ref()].map(|entry| entry.map_or(0, Entry::digest));
        self.digest = self.digest.wrapping_sub(before).wrapping_add(after);
        self.copies = self.copies.wrapping_add_signed(growth.copies);
        self.root = self.root.with(key, new, growth);
    }

    /// The copies of the keys that are `below`, which must hold of all keys up to some point.
    pub fn count_while(&self, below: impl Fn(i64) -> bool) -> usize {
        self.root.copies_while(below)
    }

    pub fn select(&self, rank: usize) -> Option<i64> {
        let (leaf, mut passed) = self
            .root
            .descend(|fork, passed| passed + fork.copies_on_left <= rank);
        let found = leaf.iter().find(|entry| {
            passed += entry.copies;
            rank < passed
        });
        found.map(|entry| entry.key)
    }

    /// The entries from `low` to `high`, both included, in order.
    pub fn range(&self, low: i64, high: i64) -> impl Iterator<Item = &Entry> {
        self.root
            .starting_at(low)
            .take_while(move |entry| entry.key <= high)
    }
}
