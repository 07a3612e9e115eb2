//! The Versions of a trie of fan-out `F`.
//!
//! A [`Branch`] holds its children's counts as prefix sums, so a query reads one Version
//! a level, and a Refresh only the children that have changed. A null child is empty.

use std::marker::PhantomData;

use super::{Entry, Layout, Part, Search};
use crate::Summary;
use crate::entries::{Entries, Unique};
use crate::raw::memory::{Object, Ptr, Shared};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{self, Describe, Record};

/// A Version that a [`Branch`] can point to.
pub trait Child<E: Entries>: Object {
    fn count(&self) -> usize;
    fn summary(&self) -> Option<&E::Summary>;
}

/// The Version of a lowest Node, which covers `SPAN` keys. Its parts are those keys.
pub trait Leaf: Child<Self::Entries> {
    type Entries: Entries<Key = u64>;

    const SPAN: u64;

    fn value(&self, offset: usize) -> Option<&<Self::Entries as Entries>::Value>;
    fn before(&self, offset: usize) -> usize;
    fn holding(&self, rank: usize) -> usize;
}

type SummaryIn<L> = <<L as Leaf>::Entries as Entries>::Summary;

/// The leaf of a set: `F` words of 64 keys each.
pub struct Bitmap<const F: usize> {
    /// `ends[i]` counts the keys in words `0..=i`.
    ends: [u32; F],
    words: [u64; F],
}

impl<const F: usize> Bitmap<F> {
    const EMPTY: Self = Self {
        ends: [0; F],
        words: [0; F],
    };

    /// The successor of `old` that holds `words`.
    #[inline]
    pub fn new(old: Option<&Self>, words: [u64; F]) -> Self {
        let old = old.unwrap_or(&Self::EMPTY);
        let (mut ends, mut change) = (old.ends, 0u32);
        for i in 0..F {
            // Counting bits is slow where the target has no instruction for it.
            if words[i] != old.words[i] {
                change = change.wrapping_add(words[i].count_ones());
                change = change.wrapping_sub(old.words[i].count_ones());
            }
            ends[i] = ends[i].wrapping_add(change);
        }
        Self { ends, words }
    }
}

impl<const F: usize> Object for Bitmap<F> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<const F: usize> Describe for Bitmap<F> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        for (first, &word) in (0u64..).step_by(64).zip(&self.words) {
            let mut rest = word;
            while rest != 0 {
                tell(trace::Part::Entry(
                    &(first + u64::from(rest.trailing_zeros())),
                    &(),
                ));
                rest &= rest - 1;
            }
        }
        tell(trace::Part::Sum(self.count()));
    }
}

impl<const F: usize> Child<Unique<u64>> for Bitmap<F> {
    #[inline]
    fn count(&self) -> usize {
        self.ends[F - 1] as usize
    }

    fn summary(&self) -> Option<&()> {
        (self.count() > 0).then_some(&())
    }
}

impl<const F: usize> Leaf for Bitmap<F> {
    type Entries = Unique<u64>;

    const SPAN: u64 = 64 * F as u64;

    #[inline]
    fn value(&self, offset: usize) -> Option<&()> {
        (self.words[offset / 64] >> (offset % 64) & 1 == 1).then_some(&())
    }

    #[inline]
    fn before(&self, offset: usize) -> usize {
        let Some(word) = self.words.get(offset / 64) else {
            return self.count();
        };
        (self.ends[offset / 64] - (word >> (offset % 64)).count_ones()) as usize
    }

    #[inline]
    fn holding(&self, rank: usize) -> usize {
        let index = self.ends.partition_point(|&end| end as usize <= rank);
        let mut word = self.words[index];
        for _ in self.before(index * 64)..rank {
            word &= word - 1;
        }
        index * 64 + word.trailing_zeros() as usize
    }
}

/// The leaf of a map or a multiset: one key, which is present.
pub struct Single<E: Entries> {
    pub value: E::Value,
    summary: E::Summary,
}

impl<E: Entries<Key = u64>> Single<E> {
    pub fn new(key: u64, value: E::Value) -> Self {
        let summary = E::Summary::of(&key, &value);
        Self { value, summary }
    }
}

impl<E: Entries> Object for Single<E> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<E: Entries> Describe for Single<E> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        tell(trace::Part::Entry(&0u64, &self.value));
        tell(trace::Part::Sum(self.count()));
    }
}

impl<E: Entries> Child<E> for Single<E> {
    #[inline]
    fn count(&self) -> usize {
        E::weight(&self.value)
    }

    #[inline]
    fn summary(&self) -> Option<&E::Summary> {
        Some(&self.summary)
    }
}

impl<E: Entries<Key = u64>> Leaf for Single<E> {
    type Entries = E;

    const SPAN: u64 = 1;

    #[inline]
    fn value(&self, _: usize) -> Option<&E::Value> {
        Some(&self.value)
    }

    #[inline]
    fn before(&self, offset: usize) -> usize {
        offset * self.count()
    }

    #[inline]
    fn holding(&self, _: usize) -> usize {
        0
    }
}

/// The Version of an internal Node.
pub struct Branch<L: Leaf, const F: usize, B: Backend> {
    /// The keys that each child covers. If `L::SPAN`, the children are `L`s, and if not,
    /// they are `Branch`es.
    span: u64,
    summary: Option<SummaryIn<L>>,
    /// `ends[i]` is the count of children `0..=i`.
    ends: [usize; F],
    children: [Option<Ptr<(), B>>; F],
}

impl<L: Leaf, const F: usize, B: Backend> Branch<L, F, B> {
    #[inline]
    pub fn empty(span: u64) -> Self {
        Self {
            span,
            summary: None,
            ends: [0; F],
            children: [None; F],
        }
    }

    /// The successor of `old` that has these children. If they are all empty it points to none of
    /// them, so that it may outlive their Nodes.
    ///
    /// # Safety
    /// `C` is the type that `span` calls for. The children are not freed while a thread
    /// can still use the result.
    #[inline]
    pub unsafe fn new<C: Child<L::Entries>>(
        old: Option<&Self>,
        span: u64,
        children: [Option<Shared<'_, C, B>>; F],
    ) -> Self {
        let mut new = Self::empty(span);
        let (old_ends, old_children) = match old {
            Some(old) => (&old.ends, &old.children),
            None => (&[0; F], &[None; F]),
        };
        let (mut old_end, mut end) = (0, 0usize);
        for i in 0..F {
            new.children[i] = children[i].map(|child| child.ptr().cast());
            // `old` keeps its children alive, so an equal address is the same Version.
            // Counts wrap, as those of a Refresh that is bound to fail can be of two times.
            end = end.wrapping_add(if new.children[i] == old_children[i] {
                old_ends[i].wrapping_sub(old_end)
            } else {
                children[i].map_or(0, |child| child.count())
            });
            (new.ends[i], old_end) = (end, old_ends[i]);
        }
        if end == 0 {
            new.children = [None; F];
        }
        let summaries = children
            .iter()
            .filter_map(|child| (*child)?.get().summary());
        new.summary = L::Entries::summarize(end, summaries);
        new
    }
}

impl<L: Leaf, const F: usize, B: Backend> Object for Branch<L, F, B> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

impl<L: Leaf, const F: usize, B: Backend> Describe for Branch<L, F, B> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        for (child, &start) in self.children.iter().zip([0].iter().chain(&self.ends)) {
            tell(trace::Part::Child(child.map_or(0, Ptr::address)));
            tell(trace::Part::Start(start));
        }
        tell(trace::Part::Sum(self.count()));
    }
}

impl<L: Leaf, const F: usize, B: Backend> Child<L::Entries> for Branch<L, F, B> {
    #[inline]
    fn count(&self) -> usize {
        self.ends[F - 1]
    }

    #[inline]
    fn summary(&self) -> Option<&SummaryIn<L>> {
        self.summary.as_ref()
    }
}

pub struct Wide<L, const F: usize, B>(PhantomData<(L, B)>);

impl<L: Leaf, const F: usize, B: Backend> Wide<L, F, B> {
    /// Which child of `span` keys holds `offset`, and the offset within it.
    #[inline]
    pub fn split(offset: u64, span: u64) -> (u64, u64) {
        if F.is_power_of_two() {
            (offset >> span.trailing_zeros(), offset & (span - 1))
        } else {
            (offset / span, offset % span)
        }
    }
}

/// A Version, with the first key that it covers.
pub enum At<'a, L: Leaf, const F: usize, B: Backend> {
    /// The last field repeats the Version's `span`, so that no search waits to load it.
    Branch(&'a Branch<L, F, B>, u64, u64),
    Leaf(&'a L, u64),
}

impl<L: Leaf, const F: usize, B: Backend> Clone for At<'_, L, F, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Leaf, const F: usize, B: Backend> Copy for At<'_, L, F, B> {}

impl<L: Leaf, const F: usize, B: Backend> Layout for Wide<L, F, B> {
    type Entries = L::Entries;
    type Backend = B;
    type Version = Branch<L, F, B>;
    type KeyRef<'a> = u64;
    type At<'a> = At<'a, L, F, B>;

    #[inline]
    fn open(root: &Self::Version) -> Self::At<'_> {
        At::Branch(root, 0, root.span)
    }

    #[inline]
    fn count(at: Self::At<'_>) -> usize {
        match at {
            At::Branch(branch, ..) => branch.count(),
            At::Leaf(leaf, _) => leaf.count(),
        }
    }

    #[inline]
    fn summary<'a>(at: Self::At<'a>) -> Option<&'a SummaryIn<L>> {
        match at {
            At::Branch(branch, ..) => branch.summary(),
            At::Leaf(leaf, _) => leaf.summary(),
        }
    }

    #[inline]
    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self> {
        match at {
            At::Branch(branch, first, span) => {
                branch.children[index].map_or(Part::Empty, |child| {
                    let first = first + index as u64 * span;
                    Part::Subtree(if span == L::SPAN {
                        // SAFETY: by `Branch::new` it is an `L`, alive while `branch` is in use.
                        At::Leaf(unsafe { child.cast::<L>().get() }, first)
                    } else {
                        // SAFETY: by `Branch::new` it is a `Branch`, alive while `branch` is in use.
                        At::Branch(unsafe { child.cast().get() }, first, span / F as u64)
                    })
                })
            }
            At::Leaf(leaf, first) => leaf.value(index).map_or(Part::Empty, |value| {
                let key = first + index as u64;
                Part::Entry(Entry { key, value })
            }),
        }
    }

    #[inline]
    fn before(at: Self::At<'_>, index: usize) -> usize {
        match at {
            At::Branch(branch, ..) => branch.ends.get(index.wrapping_sub(1)).map_or(0, |&end| end),
            At::Leaf(leaf, _) => leaf.before(index),
        }
    }

    /// Empty children repeat a prefix sum, so this takes the first that is large enough.
    #[inline]
    fn holding(at: Self::At<'_>, rank: usize) -> usize {
        match at {
            At::Branch(branch, ..) => branch.ends.partition_point(|end| {
                B::trace(|| trace::Event::Visit {
                    object: std::ptr::from_ref(end).addr(),
                });
                *end <= rank
            }),
            At::Leaf(leaf, _) => leaf.holding(rank),
        }
    }

    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool {
        match (one, other) {
            (At::Branch(one, ..), At::Branch(other, ..)) => std::ptr::eq(one, other),
            (At::Leaf(one, _), At::Leaf(other, _)) => std::ptr::eq(one, other),
            _ => false,
        }
    }
}

impl<L: Leaf, const F: usize, B: Backend> Search<u64> for Wide<L, F, B> {
    #[inline]
    fn locate(at: Self::At<'_>, key: &u64) -> Result<usize, usize> {
        match at {
            At::Branch(_, first, span) => match Self::split(key - first, span) {
                (index, _) if index < F as u64 => Ok(index as usize),
                _ => Err(F),
            },
            At::Leaf(_, first) => Ok((key - first) as usize),
        }
    }
}
