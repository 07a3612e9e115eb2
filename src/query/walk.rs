//! Visiting consecutive ranks without a descent for each.

use std::ops::Range;

use super::part_holding;
use crate::entries::Entries;
use crate::raw::version::{Entry, Layout, Part};

/// A subtree, and the ranks `start..end` that it holds in the whole tree.
struct Span<'a, L: Layout> {
    at: L::At<'a>,
    start: usize,
    end: usize,
    depth: usize,
}

impl<L: Layout> Clone for Span<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Layout> Copy for Span<'_, L> {}

impl<'a, L: Layout> Span<'a, L> {
    /// A span at which a descent can start, and which claims no rank.
    #[inline]
    fn top(root: L::At<'a>) -> Self {
        Self {
            at: root,
            start: 0,
            end: 0,
            depth: 0,
        }
    }

    #[inline]
    fn holds(&self, rank: usize) -> bool {
        self.start <= rank && rank < self.end
    }
}

/// Remembers where its last descent ended, so that a nearby rank is found in few steps.
pub struct Finger<'a, L: Layout> {
    root: L::At<'a>,
    /// The last subtree that a descent entered.
    lowest: Span<'a, L>,
    /// The one before that.
    above: Span<'a, L>,
    /// The part of the path that lies deeper than [`Layout::SHALLOW`].
    deep: Vec<Span<'a, L>>,
}

impl<L: Layout> Clone for Finger<'_, L> {
    fn clone(&self) -> Self {
        let deep = self.deep.clone();
        Self { deep, ..*self }
    }
}

impl<'a, L: Layout> Finger<'a, L> {
    #[inline]
    pub fn new(root: L::At<'a>) -> Self {
        Self {
            root,
            lowest: Span::top(root),
            above: Span::top(root),
            deep: Vec::new(),
        }
    }

    /// Descends toward `rank`, which is in the tree, as far as its entry or a subtree
    /// whose ranks `will_do`. Returns that part and its ranks.
    #[inline]
    pub(super) fn seek(
        &mut self,
        rank: usize,
        will_do: impl Fn(&Range<usize>) -> bool,
    ) -> (Part<'a, L>, Range<usize>) {
        while self.deep.pop_if(|span| !span.holds(rank)).is_some() {}
        if !self.lowest.holds(rank) {
            self.lowest = match self.deep.last() {
                Some(&deepest) => deepest,
                None if self.above.holds(rank) => self.above,
                None => Span::top(self.root),
            };
        }
        loop {
            let from = self.lowest;
            let (part, offset) = part_holding::<L>(from.at, rank - from.start);
            let start = from.start + offset;
            let (end, depth) = (start + part.count(), from.depth + 1);
            match part {
                Part::Subtree(at) if !will_do(&(start..end)) => {
                    self.above = from;
                    self.lowest = Span {
                        at,
                        start,
                        end,
                        depth,
                    };
                    if depth > L::SHALLOW {
                        self.deep.push(self.lowest);
                    }
                }
                _ => return (part, start..end),
            }
        }
    }

    /// The entry that holds `rank`, which is in the tree.
    #[inline]
    pub fn entry(&mut self, rank: usize) -> Option<Entry<'a, L>> {
        if let Some(entry) = self.at_hand(rank) {
            return Some(entry);
        }
        Some(self.entry_with_ranks(rank)?.0)
    }

    /// As `entry`, but the finger stays where it is.
    #[inline]
    pub fn peek(&self, rank: usize) -> Option<Entry<'a, L>> {
        (self.at_hand(rank)).or_else(|| super::select(self.root, rank))
    }

    /// The entry that holds `rank`, if that takes no descent.
    #[inline]
    fn at_hand(&self, rank: usize) -> Option<Entry<'a, L>> {
        let Span { at, start, .. } = self.lowest;
        if self.lowest.holds(rank)
            && let Part::Entry(entry) = L::part(at, L::holding(at, rank - start))
        {
            return Some(entry);
        }
        None
    }

    /// As `entry`, with the ranks of all its copies.
    #[inline(never)]
    pub fn entry_with_ranks(&mut self, rank: usize) -> Option<(Entry<'a, L>, Range<usize>)> {
        match self.seek(rank, |_| false) {
            (Part::Entry(entry), ranks) => Some((entry, ranks)),
            _ => None,
        }
    }
}

/// The entry at each of a range of ranks, with a finger at each end. An entry comes as many
/// times as its weight.
pub struct Walk<'a, L: Layout> {
    ranks: Range<usize>,
    front: Finger<'a, L>,
    back: Finger<'a, L>,
}

impl<L: Layout> Clone for Walk<'_, L> {
    fn clone(&self) -> Self {
        Self {
            ranks: self.ranks.clone(),
            front: self.front.clone(),
            back: self.back.clone(),
        }
    }
}

impl<'a, L: Layout> Walk<'a, L> {
    /// The ranks are in the tree.
    #[inline]
    pub fn new(root: L::At<'a>, ranks: Range<usize>) -> Self {
        Self {
            ranks,
            front: Finger::new(root),
            back: Finger::new(root),
        }
    }

    /// The ranks that are left.
    #[inline]
    pub fn ranks(&self) -> Range<usize> {
        self.ranks.clone()
    }

    /// Leaves only those of its ranks that are among these.
    #[cfg(feature = "rayon")]
    pub fn narrow(&mut self, ranks: Range<usize>) {
        let end = ranks.end.min(self.ranks.end);
        self.ranks = ranks.start.max(self.ranks.start).min(end)..end;
    }

    /// The next entry, passing over its other copies.
    pub fn next_key(&mut self) -> Option<Entry<'a, L>> {
        let entry = self.next()?;
        self.ranks.start += entry.weight() - 1;
        Some(entry)
    }

    /// The last entry, passing over its other copies.
    pub fn next_key_back(&mut self) -> Option<Entry<'a, L>> {
        let entry = self.next_back()?;
        self.ranks.end -= entry.weight() - 1;
        Some(entry)
    }

    /// [`Iterator::fold`], a leaf at a time where the layout allows.
    #[inline]
    pub fn fold_rest<T>(&mut self, mut total: T, mut add: impl FnMut(T, Entry<'a, L>) -> T) -> T {
        while let Some(entry) = self.next() {
            total = add(total, entry);
            let leaf = self.front.lowest;
            let end = leaf.end.min(self.ranks.end);
            // Where each entry has weight 1, an index into a leaf is a rank in it.
            if L::Entries::UNIQUE
                && self.ranks.start < end
                && let Some(run) = L::run(leaf.at, self.ranks.start - leaf.start..end - leaf.start)
            {
                total = run.fold(total, &mut add);
                self.ranks.start = end;
            }
        }
        total
    }
}

impl<'a, L: Layout> Iterator for Walk<'a, L> {
    type Item = Entry<'a, L>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.front.entry(self.ranks.next()?)
    }

    #[inline]
    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        self.front.entry(self.ranks.nth(n)?)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}

impl<L: Layout> DoubleEndedIterator for Walk<'_, L> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.back.entry(self.ranks.next_back()?)
    }

    #[inline]
    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        self.back.entry(self.ranks.nth_back(n)?)
    }
}
