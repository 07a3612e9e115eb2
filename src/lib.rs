//! Concurrent sets and maps with rank, select, range summaries and O(1) snapshots.

pub mod interval;
pub mod kind;
pub mod paper;
pub mod sync;

mod entries;
mod front;
mod memory;
#[cfg(doctest)]
mod misuse;
mod propagate;
mod query;
mod snapshot;
mod structure;
mod summary;
mod tree;
mod trie;
mod universe;
mod version;

pub use entries::{Key, Value};
pub use interval::IntervalTree;
pub use snapshot::{Children, Cursor, IntoIter, Iter, Snapshot};
pub use summary::{Max, Min, Sum, Summary};
pub use tree::{TreeMap, TreeMultiset, TreeSet};
pub use trie::{TrieMap, TrieMultiset, TrieSet};
pub use universe::{OutsideUniverse, UniverseError};

/// The seams that `augtree-proofs` works through. They may change in any release.
#[doc(hidden)]
pub mod seams {
    pub use crate::sync::trace::*;
    #[cfg(any(feature = "_loom", feature = "_shuttle"))]
    pub use crate::sync::watch::{MemoryFault, Observer, begin, end, enter};
    pub use crate::version::NodeKey;

    use crate::kind::Collection;
    use crate::structure::Structure;

    /// What the leaf Nodes hold, in order, for a collection with no update in progress.
    pub fn leaves<C: Collection>(collection: &C) -> Vec<(C::Key, C::Value)> {
        collection.structure().leaves()
    }
}
