//! Node structures: the mutable trees that updates change and Propagate climbs.
//!
//! Each stores any [`Entries`](crate::entries::Entries), and knows nothing of sets, maps
//! and multisets. The public types put one of those sets of methods on it.

mod array_trie;
pub mod balanced;
mod bst;
mod change;
mod flag;
mod wide_trie;

pub use array_trie::Trie;
pub use bst::Bst;
pub use change::{Change, Decide};
pub use wide_trie::WideTrie;

use crate::query;
use crate::raw::memory::{Heap, Kept, Link, Object, Reading, Shared, Update};
use crate::raw::version::paged::Widths;
use crate::raw::version::{KeyOf, Layout, Search, ValueOf};
use crate::universe::{Universe, UniverseError};

pub type BackendOf<L> = <L as Layout>::Backend;
pub type Pairs<L> = Vec<(KeyOf<L>, ValueOf<L>)>;

/// Says whether [`Structure::retain`] keeps an entry.
pub type Keep<'a, L> = &'a mut dyn FnMut(&KeyOf<L>, &ValueOf<L>) -> bool;
pub type VersionOf<L> = <L as Layout>::Version;

/// The balanced tree, by a public type's parameters.
pub type Tree<E, const L: usize, const F: usize, B> = balanced::Tree<Widths<E, L, F, B>, B>;

/// This trait must stay unnameable outside the crate, as `root` lends a field that safe code
/// could overwrite.
///
/// # Safety
/// `heap` and `root` are as [`Heap`] asks. The structure's links are read under no other
/// heap's guard.
pub unsafe trait Structure: Sized {
    type Layout: Layout;
    /// What the root's version field points to. Only in a group is that not the Version itself.
    type Root: Object;

    fn heap(&self) -> &Heap<BackendOf<Self::Layout>>;

    /// The root's version field, which is never null.
    fn root(&self) -> &Link<Self::Root, BackendOf<Self::Layout>>;

    /// This structure's part of what its root points to.
    fn version<'a>(
        &self,
        root: Shared<'a, Self::Root, BackendOf<Self::Layout>>,
    ) -> Shared<'a, VersionOf<Self::Layout>, BackendOf<Self::Layout>>;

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

    #[inline]
    fn begin_read(&self) -> Reading<'_, Self::Root, BackendOf<Self::Layout>> {
        // SAFETY: the trait's promise is the one that the heap asks for.
        unsafe { self.heap().read(self.root()) }
    }

    /// Runs a query on the root's present Version.
    #[inline]
    fn read<R>(&self, query: impl FnOnce(<Self::Layout as Layout>::At<'_>) -> R) -> R {
        let reading = self.begin_read();
        query(Self::Layout::open(self.version(reading.share()).get()))
    }

    /// The root's present Version, for as long as the result lives.
    #[inline]
    fn keep(&self) -> Kept<VersionOf<Self::Layout>, BackendOf<Self::Layout>> {
        // SAFETY: the trait's promise is the one that the heap asks for.
        unsafe { self.heap().keep(self.root()) }.map(|root| self.version(root))
    }

    /// Runs an update.
    #[inline]
    fn write<R>(
        &self,
        body: impl for<'g> FnOnce(&'g Self, &mut Update<'g, BackendOf<Self::Layout>>) -> R,
    ) -> R {
        // SAFETY: the trait's promise is the one that the heap asks for.
        unsafe { self.heap().update(self.root(), self, body) }
    }

    fn reclaim(&self) {
        self.heap().reclaim();
    }

    /// Stores each entry, as `one` would.
    fn extend(
        &self,
        entries: impl Iterator<Item = (KeyOf<Self::Layout>, ValueOf<Self::Layout>)>,
        mut one: impl FnMut(KeyOf<Self::Layout>, ValueOf<Self::Layout>),
    ) {
        entries.for_each(|(key, value)| one(key, value));
    }

    /// Removes the entries that `keep` refuses, as `one` would for each key of a snapshot.
    fn retain<F: FnMut(&KeyOf<Self::Layout>, &ValueOf<Self::Layout>) -> bool>(
        &self,
        mut keep: F,
        mut one: impl FnMut(&KeyOf<Self::Layout>, Keep<'_, Self::Layout>),
    ) {
        let snapshot = self.keep();
        for entry in query::entries::<Self::Layout>(Self::Layout::open(snapshot.get())) {
            one(entry.key(), &mut keep);
        }
    }

    /// The key's value in the root's present Version.
    #[inline]
    fn get<Q: ?Sized>(&self, key: &Q) -> Option<ValueOf<Self::Layout>>
    where
        Self::Layout: Search<Q>,
    {
        self.read(|root| query::find::<Self::Layout, Q>(root, key).map(|entry| entry.value.clone()))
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
