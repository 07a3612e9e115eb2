//! The trie of section 3.1. The comments on the right follow its pseudocode.

use std::fmt;

use crossbeam_epoch::pin;

use super::gc::{Gc, Link, Update};
use super::order::order_queries;
use crate::raw::sync::trace::Step;
use crate::sync::{Backend, Native};
use crate::universe::{Universe, UniverseError, or_panic};

/// The wait-free binary trie of section 3: a set of the integers `0..universe`.
///
/// Every operation is linearizable and wait-free. `len` takes O(1) steps, and the others
/// O(log N), where N is the universe rounded up to a power of two. As in the paper, all Nodes
/// and their Versions are made at the start, which takes 80 N bytes.
pub struct Trie<B: Backend = Native> {
    /// The Nodes' version fields, in breadth-first order. Node `x` is at `x - 1`, and its
    /// children are `2x` and `2x + 1`, so it needs no other field.
    nodes: Box<[Link<Version, B>]>,
    universe: Universe,
}

const ROOT: usize = 1;

struct Version {
    /// Left and right, or none for a leaf.
    children: Option<[Gc<'static, Version>; 2]>,
    /// How many of the leaves below hold a key.
    sum: usize,
}

impl Version {
    fn leaf(sum: usize) -> Self {
        let children = None;
        Self { children, sum }
    }

    fn over(left: Gc<'_, Self>, right: Gc<'_, Self>) -> Self {
        // SAFETY: only queries follow these, from the root's Version, and a Version is retired
        // only when it can no longer be reached from there.
        let children = Some(unsafe { [left.kept(), right.kept()] });
        let sum = left.sum + right.sum;
        Self { children, sum }
    }
}

#[rustfmt::skip]
impl<B: Backend> Trie<B> {
    /// Insert: adds the key, and returns whether it was absent.
    ///
    /// # Panics
    /// If the key is outside the universe.
    #[track_caller]
    pub fn insert(&self, key: u64) -> bool {
        or_panic(self.universe.admit(key));
        let guard = &pin();
        let (mut update, leaf) = (Update::new(guard), self.leaves() + key as usize);
        let field = self.version(leaf);

        let old = field.read(Step::ReadLeaf, guard);                // Read the leaf's Version.
        let mut result = old.sum == 0;                              // Is the key absent?
        if result {
            let new = Version::leaf(1);                             // Then make one that has it,
            result = update.cas(Step::WriteLeaf, field, old, new);  // and try once to install it.
        }
        self.propagate(leaf / 2, update);                           // Propagate in every case.
        result
    }

    /// Delete: removes the key, and returns whether it was present.
    pub fn remove(&self, &key: &u64) -> bool {
        if self.universe.admit(key).is_err() {
            return false;
        }
        let guard = &pin();
        let (mut update, leaf) = (Update::new(guard), self.leaves() + key as usize);
        let field = self.version(leaf);

        let old = field.read(Step::ReadLeaf, guard);                // Read the leaf's Version.
        let mut result = old.sum == 1;                              // Is the key present?
        if result {
            let new = Version::leaf(0);                             // Then make one without it,
            result = update.cas(Step::WriteLeaf, field, old, new);  // and try once to install it.
        }
        self.propagate(leaf / 2, update);                           // Propagate in every case.
        result
    }

    /// Refresh: tries to give Node `x` a Version that is made from its children's.
    fn refresh(&self, x: usize, update: &mut Update<'_, Version>) -> bool {
        let guard = update.guard;
        let read = |x, step| self.version(x).read(step, guard);

        let old = read(x, Step::ReadOld);                           // First the Node's own,
        let left = read(2 * x, Step::ReadChildVersion);             // then its left child's,
        let right = read(2 * x + 1, Step::ReadChildVersion);        // then its right child's.
        let new = Version::over(left, right);                       // Add the two up,
        update.cas(Step::CasVersion, self.version(x), old, new)     // and install the result.
    }

    /// Propagate: carries the changes below Node `x` to the root, and ends the update.
    fn propagate(&self, mut x: usize, mut update: Update<'_, Version>) {
        while x >= ROOT {                                           // Up to the root:
            if !self.refresh(x, &mut update) {                      // if a Refresh fails,
                self.refresh(x, &mut update);                       // one more is enough.
            }
            x /= 2;                                                 // Go to the parent.
        }
        // SAFETY: the update replaced Versions only on this path, or at the leaf below it.
        unsafe { update.finish() }
    }

    /// Find: whether the key is present.
    pub fn contains(&self, &key: &u64) -> bool {
        self.universe.admit(key).is_ok() && self.query(|mut v| {    // From the root's Version,
            let mut bit = self.leaves() as u64;
            while let Some([left, right]) = &v.children {           // down to a leaf,
                bit /= 2;
                v = if key & bit == 0 { left } else { right };      // follow the key's bits.
            }
            v.sum == 1
        })
    }

    /// Select: the key of rank `index`. This counts from 0, and the paper from 1.
    pub fn select(&self, index: usize) -> Option<u64> {
        self.query(|v| self.nth(v, index.wrapping_add(1)))
    }

    fn nth(&self, mut v: &Version, mut j: usize) -> Option<u64> {
        let mut i = ROOT;                                           // The Node that `v` is of.
        if j == 0 || v.sum < j {                                    // Repaired: `select-zero`.
            return None;
        }
        while let Some([left, right]) = &v.children {
            if left.sum >= j {                                      // The key is on the left,
                (v, i) = (left, 2 * i);
            } else {                                                // or past all the keys there.
                j -= left.sum;                                      // Repaired: `trie-select`.
                (v, i) = (right, 2 * i + 1);
            }
        }
        Some((i - self.leaves()) as u64)                            // The leaf's place is its key.
    }

    /// Size: how many keys there are.
    pub fn len(&self) -> usize {
        self.query(|v| v.sum)
    }
}

impl<B: Backend> Trie<B> {
    order_queries!(key: u64, lookup: u64);

    /// How many keys are less than `key`, or if `or_equal` at most `key`.
    fn below(&self, mut v: &Version, &key: &u64, or_equal: bool) -> usize {
        let (mut bit, mut passed) = (self.leaves() as u64, 0);
        if key >= bit {
            return v.sum;
        }
        while let Some([left, right]) = &v.children {
            bit /= 2;
            if key & bit == 0 {
                v = left;
            } else {
                (v, passed) = (right, passed + left.sum);
            }
        }
        passed + if or_equal { v.sum } else { 0 }
    }

    /// A query is sequential code on the root's Version, which it reads once.
    fn query<R>(&self, answer: impl FnOnce(&Version) -> R) -> R {
        answer(&self.version(ROOT).read(Step::ReadRoot, &pin()))
    }

    fn version(&self, x: usize) -> &Link<Version, B> {
        &self.nodes[x - 1]
    }

    /// The paper's N. The leaf of key `k` is Node `N + k`.
    fn leaves(&self) -> usize {
        self.nodes.len().div_ceil(2)
    }

    /// As [`try_new`](Self::try_new), for any back end.
    pub fn with_universe(universe: u64) -> Result<Self, UniverseError> {
        let universe = Universe::new(universe, Trie::MAX_UNIVERSE)?;
        let count = 2 * universe.size().next_power_of_two() as usize - 1;
        let guard = &pin();
        // Children come before their parents here, so Node `x` is at `count - x`.
        let mut nodes: Vec<Link<Version, B>> = Vec::with_capacity(count);
        for x in (ROOT..=count).rev() {
            let version = if 2 * x > count {
                Version::leaf(0)
            } else {
                Version::over(nodes[count - 2 * x].peek(), nodes[count - 2 * x - 1].peek())
            };
            nodes.push(Link::new(Gc::new(version, guard)));
        }
        nodes.reverse();
        let nodes = nodes.into();
        Ok(Self { nodes, universe })
    }

    /// The number of keys that the trie can hold. They start at 0.
    pub fn universe(&self) -> u64 {
        self.universe.size()
    }
}

impl Trie {
    /// The largest universe: 2^24, which takes 1.3 GB.
    pub const MAX_UNIVERSE: u64 = 1 << 24;

    /// An empty trie for the keys `0..universe`.
    ///
    /// # Panics
    /// If `universe` is 0 or past [`MAX_UNIVERSE`](Self::MAX_UNIVERSE).
    #[track_caller]
    pub fn new(universe: u64) -> Self {
        or_panic(Self::try_new(universe))
    }

    /// As [`new`](Self::new), but a bad universe is an error.
    pub fn try_new(universe: u64) -> Result<Self, UniverseError> {
        Self::with_universe(universe)
    }
}

impl<B: Backend> Default for Trie<B> {
    /// An empty trie with a universe of 2^20.
    fn default() -> Self {
        or_panic(Self::with_universe(1 << 20))
    }
}

impl<B: Backend> fmt::Debug for Trie<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.query(|v| (f.debug_set().entries((1..).map_while(|j| self.nth(v, j)))).finish())
    }
}

impl<B: Backend> Drop for Trie<B> {
    fn drop(&mut self) {
        for field in &self.nodes {
            // SAFETY: no operation is in progress, and a Version in a field was never retired.
            unsafe { field.peek().free() }
        }
    }
}
