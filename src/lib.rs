//! Concurrent sets and maps with rank, select, range summaries and O(1) snapshots.
//!
//! Every method takes `&self`, and none takes a lock. The technique is that of Fatourou and
//! Ruppert, "Lock-Free Augmented Trees" (DISC 2024).
//!
//! ```
//! use augtree::TreeSet;
//!
//! let scores = TreeSet::new();
//! std::thread::scope(|threads| {
//!     threads.spawn(|| (0..500).for_each(|n| _ = scores.insert(2 * n)));
//!     threads.spawn(|| (0..500).for_each(|n| _ = scores.insert(2 * n + 1)));
//! });
//! assert_eq!(scores.rank(&250), 250);
//!
//! let before = scores.snapshot();
//! scores.remove(&0);
//! assert_eq!((before.first(), scores.first()), (Some(&0), Some(1)));
//! ```
//!
//! # Choosing a type
//!
//! | keys | set | map | multiset |
//! |---|---|---|---|
//! | any that are `Ord` | [`TreeSet`] | [`TreeMap`] | [`TreeMultiset`] |
//! | dense integers below a known bound | [`TrieSet`] | [`TrieMap`] | [`TrieMultiset`] |
//! | ranges, found by a point or an overlap | [`IntervalTree`] | | |
//!
//! Start with the first row. A map can keep a [`Summary`] of every range of its entries: a
//! [`Sum`], a [`Min`], a [`Max`], a tuple of those, or one of your own. Name it when you
//! make the map, as in `TreeMap::<u64, u32, Sum<u64>>::new()`. A [`Group`] keeps several trees in
//! step, such as a table and its indexes. The module [`paper`] has the paper's own structures.
//!
//! If one thread does all the work, a lock around a sequential tree serves better.
//! The [guide](manual::guide) has patterns, costs, and the way here from a `BTreeMap`. The
//! [guarantees](manual::guarantees) give in full what the next three sections outline.
//!
//! # Consistency
//!
//! Every method is linearizable: it takes effect at one instant between its call and its
//! return, and that includes `len`, `rank` and the range queries. Two calls are two instants.
//! When several answers must agree, take a [`Snapshot`] and ask that. Iterating, cloning,
//! printing and serialising each use one snapshot. The exceptions are `extend` and `retain`,
//! which are atomic for each key.
//!
//! The three tree types also update several keys at one instant: see
//! [`transaction`](TreeMap::transaction), [`apply`](TreeMap::apply),
//! [`pop_first`](TreeMap::pop_first) and [`take_all`](TreeMap::take_all). A [`Group`] has
//! transactions and snapshots across several of them.
//!
//! # Progress
//!
//! Queries and `snapshot` are wait-free. Updates are wait-free or lock-free, and each method says
//! which, and what it costs. Those words leave out the global allocator, and one wait with a
//! deadline: a tree's updates [pause](manual::guarantees#the-pause) for a large or slow change
//! that keeps losing to them, so that it finishes too.
//!
//! # Memory
//!
//! A removed key or value is dropped as soon as no call in progress and no snapshot can see it,
//! and so maybe by a query on another thread. When a collection and all its snapshots are gone,
//! every key and value has been dropped.
//!
//! A snapshot keeps alive the collection as it was, and a few objects made just afterwards. So
//! does a query, a closure or a tree's search that blocks. A thread that
//! [stalls](manual::guarantees#a-stalled-thread) later in an update stops that collection's memory
//! from being freed until it goes on.
//!
//! If your `Ord`, `Clone`, summary or closure [panics](manual::guarantees#panics), the collection
//! stays usable and its snapshots intact. An `Ord` that is inconsistent gives wrong answers, but
//! no undefined behaviour.
//!
//! # Limits
//!
//! - Keys and values are `Clone + Send + Sync + 'static`: see [`Key`] and [`Value`].
//! - A transaction spans one of the three tree types, or a [`Group`] of up to eight.
//! - A collection returns clones. To borrow, take a snapshot.
//! - A trie's universe is fixed when it is made.
//! - It needs `std` and 64-bit atomics.
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `serde` | `Serialize` and `Deserialize`, in the forms of std's collections, and `counts` for multisets |
//! | `rayon` | parallel iteration of collections, snapshots and ranges, and parallel collecting |
//! | `epoch` | `paper::epoch`: the paper's trie and BST, line by line, on crossbeam-epoch |
//! | `loom`, `shuttle` | a [back end](sync) for testing your own code under that explorer |
#![deny(unsafe_code)]

#[cfg(feature = "serde")]
pub mod counts;
pub mod infer;
pub mod interval;
pub mod kind;
#[cfg(any(doc, doctest))]
pub mod manual;
pub mod paper;
pub mod sync;

mod entries;
mod methods;
#[cfg(doctest)]
mod misuse;
mod query;
#[allow(unsafe_code)]
mod raw;
mod snapshot;
mod summary;
mod tree;
mod trie;
mod universe;

pub use entries::{Key, Value};
pub use equivalent;
pub use interval::IntervalTree;
pub use methods::InsertError;
#[doc(inline)]
pub use snapshot::iter::{self, IntoIter, Iter};
pub use snapshot::{Children, Cursor, Delta, OwnedCursor, Snapshot};
pub use summary::{Max, Min, Sum, Summary};
pub use tree::{Group, Transaction, TransactionRange, TreeMap, TreeMultiset, TreeSet};
pub use trie::{TrieMap, TrieMultiset, TrieSet};
pub use universe::{OutsideUniverse, UniverseError};

/// Compiles and runs the README's example.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// The seams that `augtree-proofs` works through. They may change in any release.
#[doc(hidden)]
pub mod seams {
    pub use crate::methods::Methods;
    pub use crate::raw::memory::SlotState;
    #[cfg(any(feature = "_loom", feature = "_shuttle"))]
    pub use crate::raw::sync::explored::Explorer;
    pub use crate::raw::sync::layer::{Arithmetic, Atomic, AtomicWord, Cells};
    pub use crate::raw::sync::trace::*;
    #[cfg(any(feature = "_loom", feature = "_shuttle"))]
    pub use crate::raw::sync::watch::{
        Bookkeeping, Task, Watcher, begin, end, enter, schedule, set_cells, tick,
    };
    pub use crate::raw::version::{Coloured, NodeKey};

    use crate::kind::Collection;
    use crate::raw::structure::Structure;

    /// A balanced tree of sorted entries, with the sizes of each level from the leaves up.
    pub fn shaped<C: Methods>(entries: Vec<(C::Key, C::Value)>, levels: &[Vec<usize>]) -> C {
        C::from_structure(C::Structure::shaped(entries, levels))
    }

    /// A group of balanced trees, each as [`shaped`] makes one.
    pub fn shaped_group<T: crate::kind::Members>(shapes: T::Shapes) -> crate::Group<T> {
        crate::Group::shaped(shapes)
    }

    /// What the leaf Nodes hold, in order, for a collection with no update in progress.
    pub fn leaves<C: Collection>(collection: &C) -> Vec<(C::Key, C::Value)> {
        collection.leaf_entries()
    }
}
