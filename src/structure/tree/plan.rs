//! What a change of several keys reads and writes, worked out on one root Version.
//!
//! All of a user's `Ord` is spent here. A plan names each leaf by the child indices that lead
//! to it, so it describes a tree even if the order is inconsistent.

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use super::single::End;
use crate::structure::Change;
use crate::sync::Layer;
use crate::sync::trace::{Event, Footprint, Remark};
use crate::version::paged::{At, Branch, Key, Leaf, Paging, Value};

/// A leaf's place: the indices on the way to it, as the digits of a number.
pub type Place = u128;

/// The digits of a [`Place`].
pub struct Digits<P>(PhantomData<P>);

impl<P: Paging> Digits<P> {
    const BITS: usize = P::FAN_OUT.next_power_of_two().ilog2() as usize;

    /// How many places a child of a Node of this height has. It takes over 2^42 leaves to
    /// make a tree so high that this overflows.
    #[inline]
    pub fn step(height: usize) -> Place {
        assert!(Self::BITS * height < Place::BITS as usize);
        1 << (Self::BITS * (height - 1))
    }

    /// The child that the way to `place` takes at this height.
    #[inline]
    pub fn index(place: Place, height: usize) -> usize {
        let digits = place.unbounded_shr((Self::BITS * (height - 1)) as u32);
        digits as usize % (1 << Self::BITS)
    }
}

/// A leaf of the Version.
struct Found<'a, P: Paging> {
    place: Place,
    leaf: &'a Leaf<P>,
    /// Where the next leaf's span starts.
    high: Option<&'a Key<P>>,
}

#[inline]
fn descend<P: Paging>(mut branch: &Branch<P>, route: impl Fn(&Branch<P>) -> usize) -> Found<'_, P> {
    let (mut place, mut high) = (0, None);
    loop {
        let index = route(branch);
        place += index as Place * Digits::<P>::step(branch.height());
        high = branch.keys().get(index).or(high);
        match branch.child(index) {
            At::Branch(child) => branch = child,
            At::Leaf(leaf) => return Found { place, leaf, high },
        }
    }
}

/// The leaf in which a range starts or ends, and the index there that divides the entries
/// inside the range from those outside.
fn boundary<'a, P: Paging, Q: Ord + ?Sized>(
    root: &'a Branch<P>,
    bound: Bound<&Q>,
    end: End,
) -> (Found<'a, P>, usize)
where
    Key<P>: Borrow<Q>,
{
    let is_last = matches!(end, End::Last);
    let (Bound::Included(key) | Bound::Excluded(key)) = bound else {
        let found = descend(root, |branch| end.of(branch.degree()).unwrap_or(0));
        let index = if is_last { found.leaf.len() } else { 0 };
        return (found, index);
    };
    let found = descend(root, |branch| branch.route(key));
    let index = match found.leaf.find(key) {
        Ok(index) => index + usize::from(is_last == matches!(bound, Bound::Included(_))),
        Err(index) => index,
    };
    (found, index)
}

/// The keys and gaps that a transaction has read.
pub struct Reads<'a, P: Paging> {
    root: &'a Branch<P>,
    /// The first and last leaf of each read.
    spans: Vec<(Place, Place)>,
}

impl<'a, P: Paging> Reads<'a, P> {
    pub(super) fn new(root: &'a Branch<P>) -> Self {
        let spans = Vec::new();
        Self { root, spans }
    }

    pub fn key<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        Key<P>: Borrow<Q>,
    {
        let place = descend(self.root, |branch| branch.route(key)).place;
        self.add(place, place);
    }

    pub fn range<Q: Ord + ?Sized>(&mut self, range: &impl RangeBounds<Q>)
    where
        Key<P>: Borrow<Q>,
    {
        let (first, _) = boundary(self.root, range.start_bound(), End::First);
        let (last, _) = boundary(self.root, range.end_bound(), End::Last);
        self.add(first.place, last.place);
    }

    fn add(&mut self, first: Place, last: Place) {
        if first <= last && self.spans.last() != Some(&(first, last)) {
            self.spans.push((first, last));
        }
    }
}

/// A change at an index of a leaf.
pub struct Edit<P: Paging> {
    pub place: Place,
    pub index: usize,
    pub change: Change<Key<P>, Value<P>>,
}

pub struct Plan<P: Paging> {
    /// The leaves that must be as they were, as the first and last of each run. The runs are in
    /// order, and do not overlap.
    pub footprint: Vec<(Place, Place)>,
    /// In order. Their leaves are in the footprint.
    pub edits: Vec<Edit<P>>,
    /// Whether everything between the runs is removed, whatever it is by then.
    pub cuts: bool,
    /// Whether the Version would stay as it is.
    pub is_idle: bool,
}

impl<P: Paging> Plan<P> {
    /// Stores or removes each key, if nothing that was read has changed. The keys ascend,
    /// but a removal may be followed by an equal key, which then takes the stored one's place.
    pub fn writing(mut reads: Reads<'_, P>, writes: Vec<(Key<P>, Option<Value<P>>)>) -> Self {
        let (mut edits, mut near) = (Vec::with_capacity(writes.len()), None::<Found<'_, P>>);
        for (key, value) in writes {
            let found = near.filter(|near| near.high.is_none_or(|high| key < *high));
            let found = found.unwrap_or_else(|| descend(reads.root, |b| b.route::<Key<P>>(&key)));
            let (place, index) = (found.place, found.leaf.find::<Key<P>>(&key));
            near = Some(found);
            reads.add(place, place);
            let is_back = edits.last().is_some_and(|last: &Edit<P>| {
                matches!(last.change, Change::Remove)
                    && (last.place, Ok(last.index)) == (place, index)
            });
            let (index, change) = match (index, value) {
                (Err(index), Some(value)) => (index, Change::Insert(key, value)),
                (Ok(index), Some(value)) if is_back => (index, Change::Insert(key, value)),
                (Ok(index), None) => (index, Change::Remove),
                (Ok(index), Some(value)) if !Self::HAS_ONE_VALUE => (index, Change::Replace(value)),
                _ => continue,
            };
            edits.push(Edit {
                place,
                index,
                change,
            });
        }
        // This puts a key that is back before its removal. Otherwise it changes nothing, unless
        // the order is inconsistent.
        let takes_entry = |edit: &Edit<P>| !matches!(edit.change, Change::Insert(..));
        let order = |edit: &Edit<P>| (edit.place, edit.index, takes_entry(edit));
        edits.sort_by_key(order);
        edits.dedup_by(|later, earlier| takes_entry(later) && order(later) == order(earlier));

        let mut footprint = reads.spans;
        footprint.sort_unstable();
        footprint.dedup_by(|later, earlier| {
            let overlaps = later.0 <= earlier.1;
            earlier.1 = earlier.1.max(if overlaps { later.1 } else { 0 });
            overlaps
        });
        Self {
            footprint,
            is_idle: edits.is_empty(),
            edits,
            cuts: false,
        }
    }

    /// Tells the trace the footprint.
    #[inline(always)]
    pub fn report(&self) {
        P::Backend::trace(|| {
            Event::Remark(Remark::Plans(Box::new(Footprint {
                bits: Digits::<P>::BITS,
                runs: self.footprint.clone(),
                written: self.edits.iter().map(|edit| edit.place).collect(),
                cuts: self.cuts,
            })))
        });
    }

    /// As in a set, where storing a key that is present changes nothing.
    const HAS_ONE_VALUE: bool = size_of::<Value<P>>() == 0 && !std::mem::needs_drop::<Value<P>>();

    /// Removes all keys in the range.
    pub fn removing<Q: Ord + ?Sized>(root: &Branch<P>, range: &impl RangeBounds<Q>) -> Self
    where
        Key<P>: Borrow<Q>,
    {
        let (first, start) = boundary(root, range.start_bound(), End::First);
        let (last, end) = boundary(root, range.end_bound(), End::Last);
        let parts = if (first.place, start) > (last.place, end) {
            vec![]
        } else if first.place == last.place {
            vec![(first.place, start..end)]
        } else {
            vec![(first.place, start..first.leaf.len()), (last.place, 0..end)]
        };
        let mut edits = Vec::new();
        for (place, indices) in parts.iter().cloned() {
            let edit = |index, change| Edit {
                place,
                index,
                change,
            };
            // The boundary leaves take over the gap, so they are replaced even if they lose nothing.
            edits.push(edit(0, Change::Keep));
            edits.extend(indices.map(|index| edit(index, Change::Remove)));
        }
        let rank =
            |found: &Found<'_, P>, index| before(root, found.place) + found.leaf.before(index);
        Self {
            footprint: parts.iter().map(|&(place, _)| (place, place)).collect(),
            edits,
            cuts: true,
            is_idle: rank(&first, start) >= rank(&last, end),
        }
    }

    /// About how much work the plan is, in leaves. Those that it reads are taken to be half full.
    pub fn size(&self, root: &Branch<P>) -> usize {
        let between = |first, last| (before(root, last) - before(root, first)) / (P::LEAF / 2);
        let inner = match self.footprint[..] {
            [(first, _), (_, last)] if self.cuts => between(first, last),
            _ => (self.footprint.iter().filter(|run| run.0 != run.1))
                .map(|run| between(run.0, run.1))
                .sum(),
        };
        // A multiset's counts say little about its leaves.
        let places = Digits::<P>::step(root.height()) * root.degree() as Place;
        places.min(inner as Place) as usize + self.footprint.len() + self.edits.len() / 4
    }
}

/// The total weight of the leaves before one.
fn before<P: Paging>(root: &Branch<P>, place: Place) -> usize {
    let index = |branch: &Branch<P>| Digits::<P>::index(place, branch.height());
    let way = std::iter::successors(Some(root), |branch| branch.branch(index(branch)));
    way.map(|branch| branch.before(index(branch))).sum()
}
