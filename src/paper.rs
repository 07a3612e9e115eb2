//! The structures of Fatourou and Ruppert, "Lock-Free Augmented Trees" (DISC 2024), as
//! printed but for the errata.
//!
//! They are here to be read beside the paper and to be verified. They have the methods of
//! the types at the crate's root, which are several times faster.
//!
//! # From the paper to the code
//!
//! Files are under `src/`. An erratum is named as in `docs/errata.md`.
//!
//! | the paper's | call | which runs | and departs in that |
//! |---|---|---|---|
//! | Insert, Delete (trie) | [`Trie::insert`], [`Trie::remove`] | `update` in `structure/trie.rs` | they are one function, with the bit as its argument |
//! | Insert, Delete (BST) | [`Bst::insert`], [`Bst::remove`] | `modify` in `structure/bst/mod.rs`, with `insert` or `delete` for each attempt | they share one loop |
//! | their search and backtracking | | `search`, `backtrack`, in the same file | the search resumes at the first unmarked Node (`bst-backtrack`) |
//! | their flags, marks and helping | | `structure/bst/protocol.rs` | a clean word holds a count, and not an old Info record |
//! | Propagate | | `propagate`, `double_refresh` in `propagate.rs` | it is given its Nodes: a trie's ancestors, or the BST's stack |
//! | Refresh | | `refresh` in `propagate.rs`; `gather` in `structure/trie.rs` or `structure/bst/node.rs` reads the children | every Version has a key, a trie's too; a null field in a trie stands for the initial Version of its depth |
//! | Refresh, red-black | [`RedBlackTrie`], [`RedBlackBst`] | the same | it never reuses a child's pointer (`redblack-aba`) |
//! | Join | | `join` in `version/red_black.rs` | it splits its middle key off the left tree |
//! | Find | [`Trie::contains`] | `find` in `query.rs` | in a trie too it goes by the Versions' keys, not by bits |
//! | Size | [`Trie::len`] | `count` in `version/mirror.rs` | |
//! | Select(j) | [`Trie::select`] | `select` in `query.rs` | **it counts from 0**, so it is `select(j - 1)`; it subtracts before it moves right (`trie-select`, `select-zero`) |
//! | Rank(x) | [`Trie::rank`] | `rank` in `query.rs` | **it counts the keys below x**; the paper's counts x too, as `range_count(..=x)` does |
//! | Predecessor, Successor | [`Trie::predecessor`], [`Trie::successor`] | the same names in `query.rs` | each is a rank and then a select |
//! | Minimum, Maximum | [`Trie::first`], [`Trie::last`] | `select` in `query.rs` | they descend: no Version stores its minimum |
//! | RangeCount | [`Trie::range_count`] | `ranks` in `query.rs` | it takes any Rust range |
//! | a range query | [`Trie::snapshot`], then its `range` | `Finger` in `query.rs` | it is a lazy iterator |
//! | RangeSum | [`BstMap::range_summary`] | `range_summary` in `query.rs` | it takes any [`Summary`] |
//! | Replace | [`BstMap::insert`] | `replace` in `structure/bst/mod.rs` | it installs a new leaf under a flag, and retries (`replace-order`) |
//!
//! The queries are the same code on every type. The paper assumes a garbage collector; here
//! an update retires what it has replaced, once Propagate has passed the root.
//!
//! # Costs
//!
//! `N` is a trie's universe, `n` the number of keys, `h` the height of the BST and `c` the
//! number of operations in progress at once. The BST is not balanced: ascending inserts make
//! `h` as large as `n`, though `collect` builds a balanced one.
//!
//! `n̂` is the most keys that the set could hold under any order of the updates so far, those
//! in progress included. A red-black update depends on it and not on `n`, because its Joins
//! meet keys that have yet to reach the root.
//!
//! A trie reserves 16 bytes of address space for each key of its universe, and touches
//! what it uses. One that is made with no universe (by `default`, `collect` or serde) gets
//! 2^20, or the least power of two above that which holds its keys.

use crate::entries::{Counted, Unique};
use crate::front::{collection, tree_constructor, trie_constructors};
use crate::kind::Collection;
use crate::structure::{self, Bounded};
use crate::sync::{Backend, Native};
use crate::version::{Mirror, RedBlack};
use crate::{Key, Summary, Value};

/// The wait-free binary trie of section 3: a set of the integers `0..universe`.
///
/// ```
/// let set = augtree::paper::Trie::new(4);
/// assert!(set.insert(3) && set.insert(2) && !set.insert(3));
/// assert_eq!(set.select(1), Some(3));
/// ```
pub struct Trie<B: Backend = Native>(structure::Trie<Mirror<Unique<u64>, B>>);

trie_constructors! { impl[B: Backend] Trie<B>, default impl[] Trie, limit: "2^30." }

collection! {
    set in trie: impl[B: Backend] Trie<B>,
    structure: structure::Trie<Mirror<Unique<u64>, B>>,
    key: u64,
    query: "Wait-free; O(log N).",
    update: "Wait-free; O(log N), with at most two CASes a level.",
}

/// The trie of section 3.5, whose Versions are red-black trees. Its queries do not slow
/// down as the universe grows.
pub struct RedBlackTrie<B: Backend = Native>(structure::Trie<RedBlack<Unique<u64>, B>>);

trie_constructors! { impl[B: Backend] RedBlackTrie<B>, default impl[] RedBlackTrie, limit: "2^30." }

collection! {
    set in trie: impl[B: Backend] RedBlackTrie<B>,
    structure: structure::Trie<RedBlack<Unique<u64>, B>>,
    key: u64,
    query: "Wait-free; O(log n).",
    update: "Wait-free; O(log N log n̂), with at most two CASes a level.",
}

/// The lock-free binary search tree of section 4: a set of any ordered keys.
///
/// ```
/// let set = augtree::paper::Bst::new();
/// set.insert("pear".to_string());
/// set.insert("apple".to_string());
/// assert_eq!(set.rank("fig"), 1);
/// ```
pub struct Bst<K: Key, B: Backend = Native>(structure::Bst<Mirror<Unique<K>, B>>);

tree_constructor!(impl[K: Key] Bst<K>);

collection! {
    set in tree: impl[K: Key, B: Backend] Bst<K, B>,
    structure: structure::Bst<Mirror<Unique<K>, B>>,
    key: K,
    query: "Wait-free; O(h).",
    update: "Lock-free; amortized O(h + c).",
}

/// The BST of section 4.5, whose Versions are red-black trees. Its queries stay fast however
/// unbalanced its Nodes are.
pub struct RedBlackBst<K: Key, B: Backend = Native>(structure::Bst<RedBlack<Unique<K>, B>>);

tree_constructor!(impl[K: Key] RedBlackBst<K>);

collection! {
    set in tree: impl[K: Key, B: Backend] RedBlackBst<K, B>,
    structure: structure::Bst<RedBlack<Unique<K>, B>>,
    key: K,
    query: "Wait-free; O(log n).",
    update: "Lock-free; amortized O((h + c) log n̂).",
}

/// A map on the BST, with a [`Summary`] `A` of every range.
pub struct BstMap<K: Key, V: Value, A: Summary<K, V> = (), B: Backend = Native>(
    structure::Bst<Mirror<Unique<K, V, A>, B>>,
);

tree_constructor!(impl[K: Key, V: Value, A: Summary<K, V>] BstMap<K, V, A>);

collection! {
    map in tree: impl[K: Key, V: Value, A: Summary<K, V>, B: Backend] BstMap<K, V, A, B>,
    structure: structure::Bst<Mirror<Unique<K, V, A>, B>>,
    key: K,
    value: V,
    summary: A,
    query: "Wait-free; O(h).",
    update: "Lock-free; amortized O(h + c).",
    modify: "Lock-free; amortized O(h + c).",
}

/// A multiset on the BST. `len`, `rank`, `select` and `range_count` count copies, and
/// iterators repeat them.
pub struct BstMultiset<K: Key, B: Backend = Native>(structure::Bst<Mirror<Counted<K>, B>>);

tree_constructor!(impl[K: Key] BstMultiset<K>);

collection! {
    multiset in tree: impl[K: Key, B: Backend] BstMultiset<K, B>,
    structure: structure::Bst<Mirror<Counted<K>, B>>,
    key: K,
    query: "Wait-free; O(h).",
    update: "Lock-free; amortized O(h + c).",
}
