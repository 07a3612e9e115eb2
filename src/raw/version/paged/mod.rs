//! The Versions of the balanced tree: wide [`Leaf`]s under wide [`Branch`]es.

mod bisect;
mod branch;
mod column;
mod deal;
mod leaf;
mod page;
mod routing;
mod schema;
mod shift;
mod sketch;

use std::marker::PhantomData;
use std::mem;
use std::ops::Range;

use equivalent::Comparable;

pub use branch::{Any, Branch, Head, Level};
pub use column::Item;
use column::is_boxed;
pub use deal::{Dealer, Fill, Filler, NewLeaf, NewLeaves, Sizes};
pub use leaf::{Age, Leaf};
pub use page::Page;
pub use routing::{AnyKey, Low, Routing};
pub use schema::Schema;
pub use sketch::Sketch;

use super::{Entry, Layout, Part, Search, SummaryOf, Trail};
use crate::entries::Entries;
use crate::raw::sync::Backend;

/// All that a balanced tree's type depends on.
pub trait Paging: Send + Sync + Sized + 'static {
    type Entries: Entries;
    type Backend: Backend;

    /// The most entries of a leaf.
    const LEAF: usize;
    /// The most children of a branch or a Node.
    const FAN_OUT: usize;
}

pub type Key<P> = <<P as Paging>::Entries as Entries>::Key;
pub type Value<P> = <<P as Paging>::Entries as Entries>::Value;
type Summary<P> = <<P as Paging>::Entries as Entries>::Summary;

/// Whether the summary holds nothing, so that a branch need not keep it.
const fn is_blank<P: Paging>() -> bool {
    let blank = <Summary<P> as crate::Summary<Key<P>, Value<P>>>::BLANK;
    let is_blank = blank.is_some();
    mem::forget(blank);
    is_blank && size_of::<Summary<P>>() == 0 && !mem::needs_drop::<Summary<P>>()
}

/// If the keys are quick to compare, the number to which routing keys are padded with the last, so
/// that a search need not know how many there are.
const fn padded_keys<P: Paging>() -> Option<usize> {
    let is_quick = !mem::needs_drop::<Key<P>>() && size_of::<Key<P>>() <= 16;
    if is_quick {
        Some(P::FAN_OUT.next_power_of_two() - 1)
    } else {
        None
    }
}

/// The [`Paging`] of a public type's parameters.
pub struct Widths<E, const L: usize, const F: usize, B>(PhantomData<(E, B)>);

impl<E: Entries, const L: usize, const F: usize, B: Backend> Paging for Widths<E, L, F, B> {
    type Entries = E;
    type Backend = B;

    /// A search fetches all the boxed keys of a leaf at once, so there must not be many.
    const LEAF: usize = {
        assert!(2 <= L && L <= 1024, "a tree's LEAF must be from 2 to 1024");
        if is_boxed::<E::Key>() && L > 32 {
            32
        } else {
            L
        }
    };
    const FAN_OUT: usize = {
        assert!(4 <= F && F <= 256, "a tree's FAN_OUT must be from 4 to 256");
        F
    };
}

pub struct Paged<P>(PhantomData<P>);

pub enum At<'a, P: Paging> {
    Branch(&'a Page<P>),
    Leaf(&'a Leaf<P>),
}

impl<P: Paging> Clone for At<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Paging> Copy for At<'_, P> {}

impl<P: Paging> Layout for Paged<P> {
    type Entries = P::Entries;
    type Backend = P::Backend;
    type Version = Page<P>;
    type KeyRef<'a> = &'a Key<P>;
    type At<'a> = At<'a, P>;

    #[inline]
    fn open(root: &Self::Version) -> Self::At<'_> {
        At::Branch(root)
    }

    #[inline]
    fn count(at: Self::At<'_>) -> usize {
        match at {
            At::Branch(branch) => branch.head.count,
            At::Leaf(leaf) => leaf.head.count,
        }
    }

    #[inline]
    fn summary<'a>(at: Self::At<'a>) -> Option<&'a SummaryOf<Self>> {
        match at {
            At::Branch(branch) => branch.summary(),
            At::Leaf(leaf) => leaf.summary(),
        }
    }

    #[inline]
    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self> {
        match at {
            At::Branch(branch) => Part::Subtree(branch.child(index)),
            At::Leaf(leaf) => leaf.entry(index).map_or(Part::Empty, Part::Entry),
        }
    }

    #[inline]
    fn before(at: Self::At<'_>, index: usize) -> usize {
        match at {
            At::Branch(branch) => branch.before(index),
            At::Leaf(leaf) => leaf.before(index),
        }
    }

    #[inline]
    fn holding(at: Self::At<'_>, rank: usize) -> usize {
        match at {
            At::Branch(branch) => branch.holding(rank),
            At::Leaf(leaf) => leaf.holding(rank),
        }
    }

    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool {
        match (one, other) {
            (At::Branch(one), At::Branch(other)) => std::ptr::eq(one, other),
            (At::Leaf(one), At::Leaf(other)) => std::ptr::eq(one, other),
            _ => false,
        }
    }

    #[inline]
    fn run<'a>(
        at: Self::At<'a>,
        indices: Range<usize>,
    ) -> Option<impl Iterator<Item = Entry<'a, Self>>> {
        let At::Leaf(leaf) = at else { return None };
        Some(leaf.entries(indices))
    }
}

impl<P: Paging, Q: Comparable<Key<P>> + ?Sized> Search<Q> for Paged<P> {
    #[inline]
    fn locate(at: Self::At<'_>, key: &Q) -> Result<usize, usize> {
        match at {
            At::Branch(branch) => Ok(branch.route(key)),
            At::Leaf(leaf) => leaf.find(key),
        }
    }

    #[inline(always)]
    fn search<'a>(at: Self::At<'a>, key: &Q) -> (usize, Option<Entry<'a, Self>>) {
        let (below, entry, _) = Self::seek(at, key);
        (below, entry)
    }

    #[inline(always)]
    fn seek<'a>(at: Self::At<'a>, key: &Q) -> (usize, Option<Entry<'a, Self>>, Option<Trail>) {
        let ((leaf, below, place), height) = match at {
            At::Branch(branch) => (branch.descend(key), branch.height()),
            At::Leaf(leaf) => ((leaf, 0, 0), 0),
        };
        let found = leaf.find(key);
        let (Ok(index) | Err(index)) = found;
        let trail = Trail {
            place,
            index: index as u32,
            is_present: found.is_ok(),
        };
        (
            below + leaf.before(index),
            leaf.entry(index).filter(|_| found.is_ok()),
            (height * Schema::of::<P>().bits() <= 64).then_some(trail),
        )
    }
}
