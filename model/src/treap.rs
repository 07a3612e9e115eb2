//! A persistent treap: the contents of a collection, cheap to copy, hash and compare.
//!
//! A checker keeps many states that differ in a few keys. Here they share all other nodes.
//! Priorities are a bijection of the keys, so equal contents have equal shapes, and a comparison
//! descends only where two treaps do not share a node.

use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Entry {
    pub key: i64,
    pub copies: usize,
    /// Only maps have one.
    pub value: Option<Arc<String>>,
}

impl Entry {
    fn digest(&self) -> u64 {
        let value = self.value.as_ref().map_or(0, |value| {
            let mut hasher = DefaultHasher::new();
            value.hash(&mut hasher);
            hasher.finish()
        });
        mix(priority(self.key) ^ value).wrapping_mul(self.copies as u64)
    }
}

/// The SplitMix64 output function, a bijection.
fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

fn priority(key: i64) -> u64 {
    mix(key as u64)
}

// `Arc` compares addresses before contents when the contents are `Eq`.
type Link = Option<Arc<Node>>;

#[derive(PartialEq, Eq)]
struct Node {
    /// Copies in this subtree.
    size: usize,
    entry: Entry,
    left: Link,
    right: Link,
}

fn size(link: &Link) -> usize {
    link.as_ref().map_or(0, |node| node.size)
}

fn node(left: Link, entry: Entry, right: Link) -> Link {
    let size = size(&left) + entry.copies + size(&right);
    Some(Arc::new(Node {
        size,
        entry,
        left,
        right,
    }))
}

/// The keys below and above `key`, which is absent.
fn split(link: &Link, key: i64) -> (Link, Link) {
    let Some(at) = link else { return (None, None) };
    if key < at.entry.key {
        let (below, above) = split(&at.left, key);
        (below, node(above, at.entry.clone(), at.right.clone()))
    } else {
        let (below, above) = split(&at.right, key);
        (node(at.left.clone(), at.entry.clone(), below), above)
    }
}

fn join(below: &Link, above: &Link) -> Link {
    match (below, above) {
        (None, only) | (only, None) => only.clone(),
        (Some(low), Some(high)) if priority(low.entry.key) > priority(high.entry.key) => {
            node(low.left.clone(), low.entry.clone(), join(&low.right, above))
        }
        (_, Some(high)) => node(
            join(below, &high.left),
            high.entry.clone(),
            high.right.clone(),
        ),
    }
}

/// A copy of `link` in which `key` has `entry`, or is absent.
fn with(link: &Link, key: i64, entry: Option<Entry>) -> Link {
    let Some(at) = link
        .as_ref()
        .filter(|at| priority(at.entry.key) >= priority(key))
    else {
        let Some(entry) = entry else {
            return link.clone();
        };
        let (below, above) = split(link, key);
        return node(below, entry, above);
    };
    match (key.cmp(&at.entry.key), entry) {
        (Ordering::Less, entry) => node(
            with(&at.left, key, entry),
            at.entry.clone(),
            at.right.clone(),
        ),
        (Ordering::Greater, entry) => node(
            at.left.clone(),
            at.entry.clone(),
            with(&at.right, key, entry),
        ),
        (Ordering::Equal, Some(entry)) => node(at.left.clone(), entry, at.right.clone()),
        (Ordering::Equal, None) => join(&at.left, &at.right),
    }
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Treap {
    /// The sum of the entries' digests.
    digest: u64,
    root: Link,
}

impl Hash for Treap {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl Treap {
    pub fn len(&self) -> usize {
        size(&self.root)
    }

    pub fn get(&self, key: i64) -> Option<&Entry> {
        let mut at = self.root.as_ref()?;
        loop {
            at = match key.cmp(&at.entry.key) {
                Ordering::Less => at.left.as_ref()?,
                Ordering::Greater => at.right.as_ref()?,
                Ordering::Equal => return Some(&at.entry),
            };
        }
    }

    /// Gives `key` this many copies and this value. No copies remove it.
    pub fn set(&mut self, key: i64, copies: usize, value: Option<String>) {
        let entry = (copies > 0).then(|| Entry {
            key,
            copies,
            value: value.map(Arc::new),
        });
        self.digest = self
            .digest
            .wrapping_sub(self.get(key).map_or(0, Entry::digest))
            .wrapping_add(entry.as_ref().map_or(0, Entry::digest));
        self.root = with(&self.root, key, entry);
    }

    /// The copies in the longest run of least keys that satisfy `below`.
    pub fn count_while(&self, below: impl Fn(i64) -> bool) -> usize {
        let (mut link, mut count) = (&self.root, 0);
        while let Some(at) = link {
            if below(at.entry.key) {
                count += at.size - size(&at.right);
                link = &at.right;
            } else {
                link = &at.left;
            }
        }
        count
    }

    pub fn select(&self, mut rank: usize) -> Option<i64> {
        let mut at = self.root.as_ref()?;
        loop {
            let before = size(&at.left);
            if rank < before {
                at = at.left.as_ref()?;
            } else if rank - before < at.entry.copies {
                return Some(at.entry.key);
            } else {
                rank -= before + at.entry.copies;
                at = at.right.as_ref()?;
            }
        }
    }

    /// The entries from `low` to `high`, both included, in order.
    pub fn range(&self, low: i64, high: i64) -> impl Iterator<Item = &Entry> {
        let (mut link, mut ancestors) = (&self.root, Vec::new());
        std::iter::from_fn(move || {
            while let Some(at) = link {
                if at.entry.key < low {
                    link = &at.right;
                } else {
                    ancestors.push(at);
                    link = &at.left;
                }
            }
            let at = ancestors.pop()?;
            link = &at.right;
            Some(&at.entry)
        })
        .take_while(move |entry| entry.key <= high)
    }
}
