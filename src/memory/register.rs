//! The live snapshots, each with the objects that are parked for it. Sequential code.
//!
//! An object is parked with the newest snapshot that may reach it. When that one goes, only
//! older ones can need the object, and none of those does if it was born after the newest of
//! them. So a snapshot's objects are kept in order of birth: the youngest are freed, and the
//! rest are handed on together.

use std::cmp::Ordering;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap};

use super::object::Garbage;
use crate::sync::Backend;

/// An object, ordered by a copy of its stamp.
struct Parked<B: Backend> {
    born: u64,
    object: Garbage<B>,
}

impl<B: Backend> Ord for Parked<B> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.born.cmp(&other.born)
    }
}

impl<B: Backend> PartialOrd for Parked<B> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<B: Backend> PartialEq for Parked<B> {
    fn eq(&self, other: &Self) -> bool {
        self.born == other.born
    }
}

impl<B: Backend> Eq for Parked<B> {}

struct Holder<B: Backend> {
    from: u64,
    parked: BinaryHeap<Parked<B>>,
}

/// A snapshot read the root while the clock was between its `from` and its `until`.
pub struct Register<B: Backend> {
    /// By `until`, which no two share.
    holders: BTreeMap<u64, Holder<B>>,
    /// The largest `until - from`. It is 0 unless snapshots were taken at the same time.
    widest: u64,
}

impl<B: Backend> Register<B> {
    pub fn new() -> Self {
        Self {
            holders: BTreeMap::new(),
            widest: 0,
        }
    }

    pub fn add(&mut self, from: u64, until: u64) {
        if self.holders.is_empty() {
            self.widest = 0;
        }
        self.widest = self.widest.max(until - from);
        let parked = BinaryHeap::new();
        self.holders.insert(until, Holder { from, parked });
    }

    /// Parks the object, or returns it if no snapshot can reach it.
    pub fn park(&mut self, object: Garbage<B>, retired: u64) -> Option<Garbage<B>> {
        let born = object.born();
        let latest = retired.saturating_add(self.widest).max(born);
        let mut candidates = self.holders.range_mut(born..=latest).rev();
        match candidates.find(|(_, holder)| holder.from <= retired) {
            Some((_, holder)) => {
                holder.parked.push(Parked { born, object });
                None
            }
            None => Some(object),
        }
    }

    /// Removes a snapshot, and adds to `unreachable` what no other needs.
    pub fn remove(&mut self, until: u64, unreachable: &mut Vec<Garbage<B>>) {
        let Some(Holder { mut parked, .. }) = self.holders.remove(&until) else {
            return;
        };
        let Some((&older, heir)) = self.holders.range_mut(..until).next_back() else {
            return unreachable.extend(parked.into_iter().map(|parked| parked.object));
        };
        while let Some(youngest) = parked.peek_mut().filter(|youngest| youngest.born > older) {
            unreachable.push(PeekMut::pop(youngest).object);
        }
        parked.shrink_to(2 * parked.len());
        // This moves the smaller heap into the larger, so no object moves often.
        heir.parked.append(&mut parked);
    }
}
