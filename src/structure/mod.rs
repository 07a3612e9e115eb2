//! Node structures: the mutable trees that updates change and Propagate climbs.
//!
//! Each stores any [`Entries`](crate::entries::Entries), and knows nothing of sets, maps
//! and multisets. The public types put one of those fronts on it.

mod bst;
mod flag;
mod tree;
mod trie;
mod wide_trie;

use std::borrow::Borrow;

pub use bst::Bst;
pub use tree::Tree;
pub use trie::Trie;
pub use wide_trie::WideTrie;

use crate::memory::{Heap, Link};
use crate::query;
use crate::sync::Layer;
use crate::sync::trace::Step;
use crate::universe::{Universe, UniverseError};
use crate::version::{KeyOf, Layout, Search, ValueOf};

pub type BackendOf<L> = <L as Layout>::Backend;
pub type Pairs<L> = Vec<(KeyOf<L>, ValueOf<L>)>;

/// This trait must stay unnameable outside the crate: safe code that could call `heap` and
/// `root` could keep one collection's root on another's heap.
pub trait Structure: Sized {
    type Layout: Layout;

    /// Whether an update that would leave the root's Version as it is may return at once,
    /// linearized as a query. The paper's structures do not take this short cut.
    const SHORT_CUT: bool;

    fn heap(&self) -> &Heap<BackendOf<Self::Layout>>;

    /// The root's version field, which is never null.
    fn root(&self) -> &Link<<Self::Layout as Layout>::Version, BackendOf<Self::Layout>>;

    /// Builds a structure from entries in ascending order, with the universe of `like`.
    fn from_sorted(
        entries: Pairs<Self::Layout>,
        like: Option<&Self>,
    ) -> Result<Self, UniverseError>;

    /// As `from_sorted`, with the sizes of the leaves, then those of the Nodes above them,
    /// and so on. Only the balanced tree heeds them.
    fn shaped(entries: Pairs<Self::Layout>, _levels: &[Vec<usize>]) -> Self {
        crate::universe::or_panic(Self::from_sorted(entries, None))
    }

    /// What the leaf Nodes hold, in order, for checks to compare with the root's Version.
    /// It means something only while no update is in progress.
    fn leaves(&self) -> Pairs<Self::Layout>;

    /// Runs a query on the root's present Version.
    #[inline]
    fn read<R>(&self, query: impl FnOnce(<Self::Layout as Layout>::At<'_>) -> R) -> R {
        let guard = <BackendOf<Self::Layout>>::pin();
        query(Self::Layout::open(
            self.root().follow(Step::ReadRoot, &guard).get(),
        ))
    }

    /// The key's value in the root's present Version.
    #[inline]
    fn get<Q: ?Sized>(&self, key: &Q) -> Option<ValueOf<Self::Layout>>
    where
        Self::Layout: Search<Q>,
    {
        self.read(|root| query::find::<Self::Layout, Q>(root, key).map(|entry| entry.value.clone()))
    }

    /// Whether the short cut is open. A panic closes it: the root may then lag behind a leaf
    /// for ever, and only an update that goes down to that leaf can put it right.
    #[inline]
    fn may_short_cut(&self) -> bool {
        Self::SHORT_CUT && !self.heap().was_interrupted()
    }

    /// Whether the short cut lets a removal of the key return at once.
    #[inline]
    fn surely_lacks<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self::Layout: Search<Q>,
    {
        self.may_short_cut()
            && self.read(|root| query::find::<Self::Layout, Q>(root, key).is_none())
    }
}

/// What an update does with a key, having seen its value.
pub enum Change<K, V> {
    Keep,
    /// Only for an absent key.
    Insert(K, V),
    /// Only for a present key.
    Replace(V),
    /// Only for a present key.
    Remove,
}

impl<K: Clone, V> Change<K, V> {
    /// The change from a key that is or is not `present` to one with the value `new`.
    #[inline]
    pub fn to(key: &K, present: bool, new: Option<V>) -> Self {
        match (present, new) {
            (false, None) => Self::Keep,
            (false, Some(value)) => Self::Insert(key.clone(), value),
            (true, Some(value)) => Self::Replace(value),
            (true, None) => Self::Remove,
        }
    }
}

/// A structure over any ordered keys. All its updates are cases of `modify`.
pub trait Ordered: Structure {
    /// Atomically makes the change that `decide` chooses from the key's present value.
    /// `decide` runs once for each attempt, and its last answer is the one that counts.
    fn modify<Q: Ord + ?Sized>(
        &self,
        key: &Q,
        decide: impl FnMut(
            Option<&ValueOf<Self::Layout>>,
        ) -> Change<KeyOf<Self::Layout>, ValueOf<Self::Layout>>,
    ) where
        KeyOf<Self::Layout>: Borrow<Q>;

    /// Stores the entry, and returns the value that it replaced.
    #[inline]
    fn put(
        &self,
        key: KeyOf<Self::Layout>,
        value: ValueOf<Self::Layout>,
    ) -> Option<ValueOf<Self::Layout>> {
        let mut old = None;
        self.modify(&key, |present| {
            old = present.cloned();
            Change::to(&key, present.is_some(), Some(value.clone()))
        });
        old
    }

    /// Stores the entry if its key is absent. If not, returns the key's value.
    #[inline]
    fn add(
        &self,
        key: KeyOf<Self::Layout>,
        value: ValueOf<Self::Layout>,
    ) -> Option<ValueOf<Self::Layout>>
    where
        Self::Layout: Search<KeyOf<Self::Layout>>,
    {
        let mut old = self.may_short_cut().then(|| self.get(&key)).flatten();
        if old.is_none() {
            self.modify(&key, |present| {
                old = present.cloned();
                present.map_or_else(
                    || Change::Insert(key.clone(), value.clone()),
                    |_| Change::Keep,
                )
            });
        }
        old
    }

    /// Removes the key, and returns its value.
    #[inline]
    fn take<Q: Ord + ?Sized>(&self, key: &Q) -> Option<ValueOf<Self::Layout>>
    where
        KeyOf<Self::Layout>: Borrow<Q>,
        Self::Layout: Search<Q>,
    {
        let mut old = None;
        if !self.surely_lacks(key) {
            self.modify(key, |present| {
                old = present.cloned();
                present.map_or(Change::Keep, |_| Change::Remove)
            });
        }
        old
    }
}

/// A structure over the keys of a universe.
pub trait Bounded: Structure<Layout: Layout<Entries: crate::entries::Entries<Key = u64>>> {
    const MAX_UNIVERSE: u64;
    /// The least universe of a trie that is made without one being named.
    const DEFAULT_UNIVERSE: u64;

    fn new(universe: Universe) -> Result<Self, UniverseError>;

    fn universe(&self) -> Universe;

    /// Stores an absent key of the universe.
    fn fill(&self, key: u64, value: ValueOf<Self::Layout>);

    /// [`Structure::from_sorted`], for any trie.
    fn filled(entries: Pairs<Self::Layout>, like: Option<&Self>) -> Result<Self, UniverseError> {
        let needed = entries.last().map_or(0, |(key, _)| key.saturating_add(1));
        let size = match like {
            Some(like) => like.universe().size(),
            None if needed > Self::MAX_UNIVERSE => needed,
            None => needed.next_power_of_two().max(Self::DEFAULT_UNIVERSE),
        };
        let trie = Self::new(Universe::new(size, Self::MAX_UNIVERSE)?)?;
        for (key, value) in entries {
            trie.fill(key, value);
        }
        Ok(trie)
    }
}
