//! What a transaction sees, as a sequence of stretches of its Version and of its own writes.
//!
//! It is a persistent treap by rank, so each operation takes logarithmic time in the writes, and
//! an iterator keeps its own state of the sequence for the price of a count.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

use crate::Summary;
use crate::entries::{Entries, append};

/// A stretch of the Version, or one written entry.
pub struct Strand<E: Entries> {
    /// Those of the stretch, or of the entry whose key a write keeps. Those of any other write
    /// are empty, and say where it belongs.
    pub positions: Range<usize>,
    /// Shared, so that to copy a knot runs none of a user's code.
    pub written: Option<Rc<(E::Key, E::Value)>>,
}

impl<E: Entries> Strand<E> {
    pub fn stored(positions: Range<usize>) -> Self {
        let written = None;
        Self { positions, written }
    }

    /// An entry that takes the place of the one at these positions, or goes in the gap there.
    pub fn written(positions: Range<usize>, key: E::Key, value: E::Value) -> Self {
        let written = Some(Rc::new((key, value)));
        Self { positions, written }
    }

    pub fn weight(&self) -> usize {
        (self.written.as_deref()).map_or(self.positions.len(), |(_, value)| E::weight(value))
    }
}

struct Knot<E: Entries> {
    strand: Strand<E>,
    /// No knot below has a higher one.
    priority: u32,
    sides: [Rope<E>; 2],
    /// Of the strand and of both sides.
    weight: usize,
    summary: OnceCell<Option<E::Summary>>,
}

impl<E: Entries> Clone for Knot<E> {
    fn clone(&self) -> Self {
        let strand = Strand {
            positions: self.strand.positions.clone(),
            written: self.strand.written.clone(),
        };
        Self {
            strand,
            sides: self.sides.clone(),
            summary: OnceCell::new(),
            ..*self
        }
    }
}

pub struct Rope<E: Entries>(Option<Rc<Knot<E>>>);

impl<E: Entries> Clone for Rope<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<E: Entries> Default for Rope<E> {
    fn default() -> Self {
        Self(None)
    }
}

impl<E: Entries> Rope<E> {
    /// One strand, unless it is empty. `dice` is the state of a generator of priorities.
    pub fn of(strand: Strand<E>, dice: &mut u64) -> Self {
        *dice = dice.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        let weight = strand.weight();
        Self((weight > 0).then(|| {
            Rc::new(Knot {
                strand,
                priority: (*dice >> 32) as u32,
                sides: Default::default(),
                weight,
                summary: OnceCell::new(),
            })
        }))
    }

    #[inline]
    pub fn weight(&self) -> usize {
        self.0.as_ref().map_or(0, |knot| knot.weight)
    }

    /// Searches by `steer`, which gets a strand and its first rank, and says where the goal is.
    /// Returns the strand that has it, if one does, and the rank at which the search has ended.
    #[inline]
    pub fn search(
        &self,
        mut steer: impl FnMut(&Strand<E>, usize) -> Ordering,
    ) -> (Option<&Strand<E>>, usize) {
        let (mut rope, mut before) = (self, 0);
        while let Some(knot) = &rope.0 {
            let start = before + knot.sides[0].weight();
            match steer(&knot.strand, start) {
                Ordering::Less => rope = &knot.sides[0],
                Ordering::Equal => return (Some(&knot.strand), start),
                Ordering::Greater => {
                    (rope, before) = (&knot.sides[1], start + knot.strand.weight())
                }
            }
        }
        (None, before)
    }

    /// The strand that holds a rank, and its first rank.
    #[inline]
    pub fn holding(&self, rank: usize) -> Option<(&Strand<E>, usize)> {
        let (strand, start) = self.search(|strand, start| match rank.checked_sub(start) {
            None => Ordering::Less,
            Some(offset) if offset < strand.weight() => Ordering::Equal,
            Some(_) => Ordering::Greater,
        });
        Some((strand?, start))
    }

    /// Has `change` work on a knot that nothing shares, and then weighs that again.
    fn with<R>(knot: &mut Rc<Knot<E>>, change: impl FnOnce(&mut Knot<E>) -> R) -> R {
        let knot = Rc::make_mut(knot);
        let result = change(knot);
        knot.weight = knot.sides[0].weight() + knot.strand.weight() + knot.sides[1].weight();
        knot.summary.take();
        result
    }

    /// Puts a strand, or nothing, in the place of some whole entries, and returns those. What it
    /// returns may lack a part of a stretch.
    pub fn splice(&mut self, ranks: Range<usize>, new: Option<Strand<E>>, dice: &mut u64) -> Self {
        let mut before = std::mem::take(self);
        let after = before.split_off(ranks.end, dice);
        let old = before.part(ranks.start, &mut None);
        let new = new.map_or_else(Self::default, |new| Self::of(new, dice));
        *self = before.join(new).join(after);
        old
    }

    /// Keeps what is before a rank, and returns the rest. The rank is not within a written entry.
    fn split_off(&mut self, rank: usize, dice: &mut u64) -> Self {
        let mut rest = None;
        let after = self.part(rank, &mut rest);
        rest.map_or_else(Self::default, |rest| Self::of(Strand::stored(rest), dice))
            .join(after)
    }

    /// As `split_off`, but the `rest` of a stretch that it divides is in neither half.
    fn part(&mut self, rank: usize, rest: &mut Option<Range<usize>>) -> Self {
        let is_whole = rank >= self.weight();
        let Some(mut top) = self.0.take_if(|_| !is_whole) else {
            return Self::default();
        };
        if rank == 0 {
            return Self(Some(top));
        }
        let (stays, other) = Self::with(&mut top, |knot| {
            let [left, right] = &mut knot.sides;
            let Some(offset @ 1..) = rank.checked_sub(left.weight()) else {
                let after = left.part(rank, rest);
                return (false, std::mem::replace(left, after));
            };
            let Strand { positions, written } = &mut knot.strand;
            if written.is_none() && offset < positions.len() {
                *rest = Some(positions.start + offset..positions.end);
                positions.end = positions.start + offset;
            }
            (
                true,
                right.part(offset.saturating_sub(knot.strand.weight()), rest),
            )
        });
        let (kept, after) = match stays {
            true => (Self(Some(top)), other),
            false => (other, Self(Some(top))),
        };
        *self = kept;
        after
    }

    #[inline(always)]
    fn join(self, after: Self) -> Self {
        match (self.0, after.0) {
            (Some(left), Some(right)) => Self::join_knots(left, right),
            (left, right) => Self(left.or(right)),
        }
    }

    fn join_knots(mut left: Rc<Knot<E>>, mut right: Rc<Knot<E>>) -> Self {
        if left.priority >= right.priority {
            Self::with(&mut left, |Knot { sides, .. }| {
                sides[1] = std::mem::take(&mut sides[1]).join(Self(Some(right)));
            });
            Self(Some(left))
        } else {
            Self::with(&mut right, |Knot { sides, .. }| {
                sides[0] = Self(Some(left)).join(std::mem::take(&mut sides[0]));
            });
            Self(Some(right))
        }
    }

    /// Gives `each` the strands in order.
    #[inline(always)]
    pub fn for_each(self, each: &mut impl FnMut(Strand<E>)) {
        fn below<E: Entries>(knot: Rc<Knot<E>>, each: &mut impl FnMut(Strand<E>)) {
            let Knot {
                strand,
                sides: [left, right],
                ..
            } = Rc::unwrap_or_clone(knot);
            left.for_each(each);
            each(strand);
            right.for_each(each);
        }
        if let Some(knot) = self.0 {
            below(knot, each);
        }
    }

    /// The summary of a map's entries at `ranks`. `stored` gives that of some of the Version's.
    pub fn summarize(
        &self,
        ranks: Range<usize>,
        stored: &impl Fn(Range<usize>) -> Option<E::Summary>,
    ) -> Option<E::Summary> {
        let knot = self.0.as_ref().filter(|_| !ranks.is_empty())?;
        let compute = || {
            let within = |start: usize, len: usize| {
                let clamp = |rank: usize| rank.saturating_sub(start).min(len);
                clamp(ranks.start)..clamp(ranks.end)
            };
            let ([left, right], strand) = (&knot.sides, &knot.strand);
            let (own, first) = (
                within(left.weight(), strand.weight()),
                strand.positions.start,
            );
            let parts = [
                left.summarize(within(0, left.weight()), stored),
                match strand.written.as_deref() {
                    _ if own.is_empty() => None,
                    Some((key, value)) => Some(Summary::of(key, value)),
                    None => stored(first + own.start..first + own.end),
                },
                right.summarize(within(knot.weight - right.weight(), right.weight()), stored),
            ];
            (parts.iter().flatten()).fold(None, |sum, part| Some(append::<E>(sum.as_ref(), part)))
        };
        if ranks.len() < knot.weight {
            return compute();
        }
        knot.summary.get_or_init(compute).clone()
    }
}
