//! The paper's trie and BST as a reader would write them, with
//! [crossbeam-epoch](https://docs.rs/crossbeam-epoch) in place of its garbage collector.
//!
//! Each is one file, `trie.rs` and `bst.rs` in `src/raw/epoch/`, that follows the pseudocode
//! line by line with the errata repaired. They have the paper's operations and no others, under
//! the names that [`paper::Trie`](crate::paper::Trie) and [`paper::Bst`](crate::paper::Bst)
//! give them.
//!
//! ```
//! use augtree::paper::epoch::{Bst, Trie};
//!
//! let trie = Trie::new(4);
//! assert!(trie.insert(3) && trie.insert(2) && !trie.insert(3));
//! assert_eq!(trie.select(1), Some(3));
//!
//! let bst = Bst::new();
//! assert!(bst.insert("pear") && bst.insert("apple") && bst.remove("pear"));
//! assert_eq!((bst.len(), bst.rank("fig")), (1, 1));
//! ```
//!
//! # Memory
//!
//! Every operation pins its thread, and what an update has unlinked is destroyed once all the
//! threads that were pinned then have unpinned. One thing is easy to get wrong: **a Version is
//! not unlinked by the CAS that replaces it**. The Versions of its Node's ancestors still point
//! to it, and a query that starts later can follow them. So an update collects what it replaces,
//! and retires it only when Propagate has passed the root.
//!
//! The collector is crossbeam's global one, so a removed key may be dropped by any thread, even
//! after its set. A thread that stays pinned stops all freeing, which is why these types offer
//! no snapshot, and why the others do not use epochs: `docs/performance.md` has the figures.
//!
//! "Wait-free" and "lock-free" below describe the paper's steps. They leave out the allocator,
//! and the collector's work at each pin.

mod bst;
mod gc;
mod order;
mod trie;

pub use bst::Bst;
pub use trie::Trie;
