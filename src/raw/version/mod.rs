//! Versions: the immutable trees that queries read.
//!
//! A [`Layout`] shows a Version tree as nested, ordered *parts*, each an entry or a
//! subtree. That is all that the queries know of any structure.
//!
//! Whoever may use a Version may use all that it points to, for as long. An object is
//! retired only once the Versions above it have been replaced, and a kept snapshot parks
//! its whole tree.

mod mirror;
pub mod paged;
mod red_black;
mod wide;

use std::borrow::Borrow;
use std::ops::Range;

pub use mirror::Mirror;
pub use red_black::{Coloured, RedBlack};
pub use wide::{Bitmap, Branch, Child, Leaf, Single, Wide};

use crate::entries::Entries;
use crate::raw::memory::{Object, Shared};
use crate::raw::sync::Backend;

pub type KeyOf<L> = <<L as Layout>::Entries as Entries>::Key;
pub type ValueOf<L> = <<L as Layout>::Entries as Entries>::Value;
pub type SummaryOf<L> = <<L as Layout>::Entries as Entries>::Summary;

/// A way to lay out a Version tree.
pub trait Layout: Send + Sync + Sized + 'static {
    type Entries: Entries;
    type Backend: Backend;
    /// What the root's version field points to.
    type Version: Object;
    /// A key in a Version tree. A bitmap has none to refer to, and gives it by value.
    type KeyRef<'a>: Copy + Borrow<KeyOf<Self>> + Send + Sync;
    /// A subtree.
    type At<'a>: Copy + Send + Sync;

    /// How many levels a walk descends again rather than remember. The wide trees are seldom
    /// deeper, so walking them allocates nothing. A binary tree would pay that for every few keys.
    const SHALLOW: usize = 10;

    fn open(root: &Self::Version) -> Self::At<'_>;

    /// The total weight of the subtree's entries: the paper's `sum`.
    fn count(at: Self::At<'_>) -> usize;

    /// `None` if the subtree is empty.
    fn summary<'a>(at: Self::At<'a>) -> Option<&'a SummaryOf<Self>>;

    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self>;

    /// The total weight of the parts before `index`, which may be one past the last.
    fn before(at: Self::At<'_>, index: usize) -> usize;

    /// The index of the part that holds `rank`, which is less than `count(at)`.
    fn holding(at: Self::At<'_>, rank: usize) -> usize;

    /// Whether the two are one Version, which two snapshots share.
    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool;

    /// The parts at `indices`, if `at` is a leaf whose entries lie side by side. A scan
    /// takes them in one loop.
    #[inline]
    fn run<'a>(
        _at: Self::At<'a>,
        _indices: Range<usize>,
    ) -> Option<impl Iterator<Item = Entry<'a, Self>>> {
        None::<std::iter::Empty<_>>
    }
}

/// A layout that can be searched for a `Q`.
pub trait Search<Q: ?Sized>: Layout {
    /// `Ok` with the one part that may hold the key, which if it is an entry does hold
    /// it. Or `Err` with the number of parts before the key, if none may.
    fn locate(at: Self::At<'_>, key: &Q) -> Result<usize, usize>;

    /// The weight of all lesser keys, and the key's own entry.
    #[inline]
    fn search<'a>(mut at: Self::At<'a>, key: &Q) -> (usize, Option<Entry<'a, Self>>) {
        let mut below = 0;
        loop {
            let index = match Self::locate(at, key) {
                Ok(index) => index,
                Err(index) => return (below + Self::before(at, index), None),
            };
            below += Self::before(at, index);
            match Self::part(at, index) {
                Part::Subtree(subtree) => at = subtree,
                Part::Entry(entry) => return (below, Some(entry)),
                Part::Empty => return (below, None),
            }
        }
    }

    /// As [`search`](Self::search), with the way that it took, if the layout can name that.
    #[inline]
    fn seek<'a>(at: Self::At<'a>, key: &Q) -> (usize, Option<Entry<'a, Self>>, Option<Trail>) {
        let (below, entry) = Self::search(at, key);
        (below, entry, None)
    }
}

/// Where a key is in one Version of a balanced tree, or belongs. Trails are in the order of keys.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trail {
    /// The indices on the way to its leaf, as the digits of a number.
    pub place: u64,
    pub index: u32,
    pub is_present: bool,
}

pub struct Entry<'a, L: Layout> {
    pub key: L::KeyRef<'a>,
    pub value: &'a ValueOf<L>,
}

impl<L: Layout> Clone for Entry<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Layout> Copy for Entry<'_, L> {}

impl<L: Layout> Entry<'_, L> {
    #[inline]
    pub fn key(&self) -> &KeyOf<L> {
        self.key.borrow()
    }

    #[inline]
    pub fn weight(&self) -> usize {
        L::Entries::weight(self.value)
    }
}

pub enum Part<'a, L: Layout> {
    Empty,
    Entry(Entry<'a, L>),
    Subtree(L::At<'a>),
}

impl<L: Layout> Clone for Part<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Layout> Copy for Part<'_, L> {}

/// A layout for the Versions of the paper's two binary structures.
pub trait Binary: Layout {
    /// A leaf's Version. It has a value if its key is present.
    fn leaf(key: NodeKey<KeyOf<Self>>, value: Option<ValueOf<Self>>) -> Self::Version;

    /// The Version of an internal Node. If that Node has been removed from a BST, the keys
    /// on the left need not be less than those on the right.
    ///
    /// # Safety
    /// `left` and `right` are not freed while a thread can still use the result.
    unsafe fn join(
        key: &NodeKey<KeyOf<Self>>,
        left: Shared<'_, Self::Version, Self::Backend>,
        right: Shared<'_, Self::Version, Self::Backend>,
    ) -> Self::Version;

    /// The value of what `leaf` made.
    fn value(leaf: &Self::Version) -> Option<&ValueOf<Self>>;
}

/// A user's key, or one of the BST's two sentinels, which are greater than all of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum NodeKey<K> {
    Real(K),
    Infinity1,
    Infinity2,
}

impl<K> NodeKey<K> {
    /// The user's key, unless this is a sentinel.
    #[inline]
    pub fn real(&self) -> Option<&K> {
        match self {
            Self::Real(key) => Some(key),
            Self::Infinity1 | Self::Infinity2 => None,
        }
    }

    /// Where a search for `key` goes from here: 0 for left, 1 for right.
    #[inline]
    pub(crate) fn side<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        usize::from(self.real().is_some_and(|own| key >= own.borrow()))
    }
}
