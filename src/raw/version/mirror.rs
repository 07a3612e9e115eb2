//! The paper's Versions: one for each binary Node, pointing to those of its children.
//!
//! The trie uses the BST's Versions, keys and all, so that one set of queries serves both.

use std::borrow::Borrow;
use std::marker::PhantomData;

use super::{Binary, Entry, Layout, NodeKey, Part, Search};
use crate::Summary;
use crate::entries::Entries;
use crate::raw::memory::{Object, Ptr, Shared};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{self, Describe, Record};

pub struct Mirror<E, B>(PhantomData<(E, B)>);

pub struct Version<E: Entries, B: Backend> {
    key: NodeKey<E::Key>,
    sum: usize,
    summary: Option<E::Summary>,
    body: Body<E, B>,
}

enum Body<E: Entries, B: Backend> {
    Leaf(Option<E::Value>),
    Internal([Ptr<Version<E, B>, B>; 2]),
}

impl<E: Entries, B: Backend> Version<E, B> {
    #[inline]
    fn child(&self, side: usize) -> Option<&Self> {
        match &self.body {
            Body::Leaf(_) => None,
            // SAFETY: by `join`'s contract the children live while `self` can be used.
            Body::Internal(children) => Some(unsafe { children[side].get() }),
        }
    }
}

impl<E: Entries, B: Backend> Object for Version<E, B> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<E: Entries, B: Backend> Describe for Version<E, B> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        tell(trace::Part::Key(&self.key));
        tell(trace::Part::Sum(self.sum));
        if let Some((key, value)) = self.key.real().zip(Mirror::value(self)) {
            tell(trace::Part::Entry(key, value));
        }
        if let Body::Internal(children) = &self.body {
            for child in children {
                tell(trace::Part::Child(child.address()));
            }
        }
    }
}

impl<E: Entries, B: Backend> Binary for Mirror<E, B> {
    fn leaf(key: NodeKey<E::Key>, value: Option<E::Value>) -> Version<E, B> {
        let entry = key.real().zip(value.as_ref());
        Version {
            sum: entry.map_or(0, |(_, value)| E::weight(value)),
            summary: entry.map(|(key, value)| E::Summary::of(key, value)),
            key,
            body: Body::Leaf(value),
        }
    }

    #[inline]
    unsafe fn join(
        key: &NodeKey<E::Key>,
        left: Shared<'_, Version<E, B>, B>,
        right: Shared<'_, Version<E, B>, B>,
    ) -> Version<E, B> {
        let children = [left.get(), right.get()];
        let sum = children[0].sum.wrapping_add(children[1].sum);
        let summaries = children.iter().filter_map(|child| child.summary.as_ref());
        Version {
            key: key.clone(),
            sum,
            summary: E::summarize(sum, summaries),
            body: Body::Internal([left.ptr(), right.ptr()]),
        }
    }

    #[inline]
    fn value(leaf: &Version<E, B>) -> Option<&E::Value> {
        match &leaf.body {
            Body::Leaf(value) => value.as_ref(),
            Body::Internal(_) => None,
        }
    }
}

/// An internal Version's parts are its children. A leaf's only part is its entry.
impl<E: Entries, B: Backend> Layout for Mirror<E, B> {
    type Entries = E;
    type Backend = B;
    type Version = Version<E, B>;
    type KeyRef<'a> = &'a E::Key;
    type At<'a> = &'a Version<E, B>;

    const SHALLOW: usize = 0;

    #[inline]
    fn open(root: &Self::Version) -> Self::At<'_> {
        root
    }

    #[inline]
    fn count(at: Self::At<'_>) -> usize {
        at.sum
    }

    fn summary<'a>(at: Self::At<'a>) -> Option<&'a E::Summary> {
        at.summary.as_ref()
    }

    #[inline]
    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self> {
        match (at.child(index), at.key.real(), Self::value(at)) {
            (Some(child), ..) => Part::Subtree(child),
            (None, Some(key), Some(value)) => Part::Entry(Entry { key, value }),
            _ => Part::Empty,
        }
    }

    #[inline]
    fn before(at: Self::At<'_>, index: usize) -> usize {
        match index {
            0 => 0,
            1 => at.child(0).unwrap_or(at).sum,
            _ => at.sum,
        }
    }

    #[inline]
    fn holding(at: Self::At<'_>, rank: usize) -> usize {
        usize::from(rank >= Self::before(at, 1))
    }

    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool {
        std::ptr::eq(one, other)
    }
}

impl<E: Entries<Key: Borrow<Q>>, B: Backend, Q: Ord + ?Sized> Search<Q> for Mirror<E, B> {
    #[inline]
    fn locate(at: Self::At<'_>, key: &Q) -> Result<usize, usize> {
        match at.body {
            Body::Internal(_) => Ok(at.key.side(key)),
            Body::Leaf(_) => match at.key.real().map(|own| key.cmp(own.borrow())) {
                Some(std::cmp::Ordering::Equal) => Ok(0),
                Some(std::cmp::Ordering::Greater) => Err(1),
                Some(std::cmp::Ordering::Less) | None => Err(0),
            },
        }
    }
}
