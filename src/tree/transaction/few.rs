//! A transaction's first few writes, while each is of another key and no query asks about order.
//!
//! Most transactions end like that. They build no [rope](super::rope), and their commit goes to each
//! leaf by the trail that the write found, without searching again.

use std::ops::Range;

use super::rope::Strand;
use crate::raw::memory::Inline;
use crate::raw::structure::balanced::{Changes, FEW, Mode, Write};
use crate::raw::version::paged::Item;
use crate::raw::version::{Layout, Trail};

/// The three lists are in ascending order of key.
pub struct Few<L: Layout> {
    writes: Vec<Write<L>>,
    trails: Inline<Trail, FEW>,
    /// The start and the end of each key's positions in the Version.
    positions: Inline<(usize, usize), FEW>,
}

impl<L: Layout> Default for Few<L> {
    #[inline]
    fn default() -> Self {
        Self {
            writes: Vec::new(),
            trails: Inline::default(),
            positions: Inline::default(),
        }
    }
}

impl<L: Layout> Few<L> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.writes.len() == FEW
    }

    /// Whether the key at these positions may be one of those written. It compares no keys, so for
    /// one that the Version lacks, any write in the same gap counts.
    #[inline]
    pub fn may_have(&self, positions: &Range<usize>) -> bool {
        self.positions.contains(&(positions.start, positions.end))
    }

    /// Adds a write that changes its key.
    #[inline]
    pub fn add(&mut self, write: Write<L>, trail: Trail, positions: Range<usize>) {
        let at = self.trails.iter().filter(|&&other| other < trail).count();
        if self.is_empty() {
            self.writes = Vec::with_capacity(FEW);
        }
        self.writes.push(write);
        (at..self.writes.len() - 1)
            .rev()
            .for_each(|at| self.writes.swap(at, at + 1));
        self.trails.insert(at, trail);
        self.positions.insert(at, (positions.start, positions.end));
    }

    /// Each key's positions, with what takes their place unless it is removed, from the last to the
    /// first.
    pub fn into_descending(
        self,
    ) -> impl Iterator<Item = (Range<usize>, Option<Strand<L::Entries>>)> {
        let writes = self.writes.into_iter().enumerate().rev();
        writes.map(move |(at, Write { key, value })| {
            let (start, end) = self.positions[at];
            let written = |value: Item<_, _>| {
                Strand::written(start..end, key.into_plain(), value.into_plain())
            };
            (start..end, value.map(written))
        })
    }

    #[inline]
    pub fn into_changes(self) -> Changes<L> {
        Changes {
            trails: self.trails,
            ..Changes::writing(self.writes, Mode::Exchange)
        }
    }
}
