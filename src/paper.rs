//! The structures of Fatourou and Ruppert, "Lock-Free Augmented Trees" (DISC 2024), as
//! printed but for the errata.
//!
//! They are here to be read beside the paper and to be verified. They have the queries, the
//! snapshots and the single-key updates of the types at the crate's root, which are several times
//! faster. They have no transaction, and no other update of several keys at one instant.
//!
//! These types share their queries and their reclamation with the rest of the library, so their
//! code is spread over it, as the table below shows. To read each structure in one file, line by
//! line beside the pseudocode, see the module `epoch`, which the feature `epoch` adds.
//!
//! # From the paper to the code
//!
//! Files are under `src/raw/`, but `query/` is under `src/`. An erratum is named as in `docs/errata.md`.
//!
//! | the paper's | call | which runs | and departs in that |
//! |---|---|---|---|
//! | Insert, Delete (trie) | [`Trie::insert`], [`Trie::remove`] | `update` in `structure/array_trie.rs` | they are one function, with the bit as its argument |
//! | Insert, Delete (BST) | [`Bst::insert`], [`Bst::remove`] | `modify` in `structure/bst/mod.rs`, with `insert` or `delete` for each attempt | they share one loop |
//! | their search and backtracking | | `search`, `backtrack`, in the same file | the search resumes at the first unmarked Node (`bst-backtrack`) |
//! | their flags, marks and helping | | `structure/bst/protocol.rs` | a clean word holds a count, and not an old Info record |
//! | Propagate | | `propagate`, `double_refresh` in `propagate.rs` | it is given its Nodes: a trie's ancestors, or the BST's stack |
//! | Refresh | | `refresh` in `propagate.rs`; `gather` in `structure/array_trie.rs` or `structure/bst/node.rs` reads the children | every Version has a key, a trie's too; a null field in a trie stands for the initial Version of its depth |
//! | Refresh, red-black | [`RedBlackTrie`], [`RedBlackBst`] | the same | it never reuses a child's pointer (`redblack-aba`) |
//! | Join | | `join` in `version/red_black.rs` | it splits its middle key off the left tree |
//! | Find | [`Trie::contains`] | `find` in `query/mod.rs` | in a trie too it goes by the Versions' keys, not by bits |
//! | Size | [`Trie::len`] | `count` in `version/mirror.rs` | |
//! | Select(j) | [`Trie::select`] | `select` in `query/mod.rs` | **it counts from 0**, so it is `select(j - 1)`; it subtracts before it moves right (`trie-select`, `select-zero`) |
//! | Rank(x) | [`Trie::rank`] | `rank` in `query/mod.rs` | **it counts the keys below x**; the paper's counts x too, as `range_count(..=x)` does |
//! | Predecessor, Successor | [`Trie::predecessor`], [`Trie::successor`] | `upper_bound`, `lower_bound` in `query/mod.rs` | each is a rank and then a select |
//! | Minimum, Maximum | [`Trie::first`], [`Trie::last`] | `select` in `query/mod.rs` | they descend: no Version stores its minimum |
//! | RangeCount | [`Trie::range_count`] | `ranks` in `query/mod.rs` | it takes any Rust range |
//! | a range query | [`Trie::snapshot`], then its `range` | `Walk` in `query/walk.rs` | it is a lazy iterator |
//! | RangeSum | [`BstMap::range_summary`] | `range_summary` in `query/mod.rs` | it takes any [`Summary`](crate::Summary) |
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

mod bst;
mod bst_map;
mod bst_multiset;
#[cfg(feature = "crossbeam-epoch")]
#[doc(inline)]
pub use crate::raw::epoch;
mod trie;

pub use bst::{Bst, RedBlackBst};
pub use bst_map::BstMap;
pub use bst_multiset::BstMultiset;
pub use trie::{RedBlackTrie, Trie};
