//! Makes the leaves that take the place of one, from its entries and a batch's writes and cuts.

use std::ops::Range;

use super::batch::{Mode, Write, gallop};
use super::node::is_short;
use super::plan::{Edit, Spot, Swap};
use super::span::{Sees, Span};
use crate::entries::Entries;
use crate::raw::memory::{Erased, Maker};
use crate::raw::version::paged::{Dealer, Fill, Item, Leaf, Paged, Paging, Schema, Sizes};

/// A stretch of the new leaves.
enum Step {
    /// Entries of the old leaf.
    Keep(Range<usize>),
    /// Writes of absent keys, of which some may be removals.
    Insert(Range<usize>),
    /// The key of this entry, with the value of this write.
    Replace(usize, usize),
}

/// What is worked out about one leaf, before any new one is made.
pub struct Merge {
    mode: Mode,
    generation: u64,
    steps: Vec<Step>,
    gone: Vec<Erased>,
    /// The entries that the steps come to, and how many of those are the old leaf's.
    len: usize,
    kept_keys: usize,
}

impl Merge {
    pub fn new(mode: Mode, generation: u64) -> Self {
        Self {
            mode,
            generation,
            steps: Vec::with_capacity(8),
            gone: Vec::new(),
            len: 0,
            kept_keys: 0,
        }
    }

    /// The edit of a leaf by some of the writes, and by the cuts that reach into it. If it `is_cut`
    /// it is replaced even if it loses nothing.
    pub fn edit<P: Paging>(
        &mut self,
        spot: &Spot<'_, P>,
        (writes, range): (&mut [Write<Paged<P>>], Range<usize>),
        (cuts, is_cut): (&[Span], bool),
        maker: &mut Maker<'_, P::Backend>,
    ) -> Edit<P::Backend> {
        let leaf = spot.leaf();
        let index = |rank: usize| {
            leaf.holding(rank.clamp(spot.ranks.start, spot.ranks.end) - spot.ranks.start)
        };
        let cuts = cuts
            .iter()
            .map(|cut| index(cut.ranks.start)..index(cut.ranks.end));
        self.resolve(leaf, writes, range.clone(), cuts);
        let (len, removes) = (self.len, is_cut || self.kept_keys < leaf.len());
        let is_changed = removes
            || len > leaf.len()
            || self.steps.iter().any(|it| matches!(it, Step::Replace(..)));
        let swap = is_changed.then(|| {
            let age = leaf.age.after::<P::Backend>(self.generation, removes);
            let mut dealer = Dealer::new(Sizes::fitting(len, P::LEAF), age, maker);
            // SAFETY: the steps keep each of the leaf's keys and values once, unless it is gone.
            // The batch hands the new ones over.
            unsafe {
                self.deal(leaf, writes, &mut dealer);
                Swap {
                    new: dealer.finish(),
                    old: spot.ptr.cast::<Leaf<P>>().erase(),
                    gone: std::mem::take(&mut self.gone),
                }
            }
        });
        Edit {
            place: spot.place,
            old: spot.ptr,
            ranks: spot.ranks.clone(),
            low: spot.low,
            swap,
            cuts_on: false,
            needs_repair: removes && is_short(0, len, Schema::of::<P>()),
            writes: range,
        }
    }

    /// Finds the steps. It compares keys once for each stretch, and not for each write.
    fn resolve<P: Paging>(
        &mut self,
        leaf: &Leaf<P>,
        writes: &mut [Write<Paged<P>>],
        Range { start: mut at, end }: Range<usize>,
        cuts: impl Iterator<Item = Range<usize>>,
    ) {
        self.steps.clear();
        (self.len, self.kept_keys) = (0, 0);
        writes[at..end].iter_mut().for_each(Write::withdraw);
        let (mut cuts, mut next) = (cuts.peekable(), 0);
        loop {
            let found = (at < end).then(|| leaf.find(writes[at].key.get()));
            let (Ok(index) | Err(index)) = found.unwrap_or(Err(leaf.len()));
            // Only an inconsistent order leads back.
            let (is_present, index) = (found == Some(Ok(index)) && index >= next, index.max(next));
            while next < index {
                while cuts.next_if(|cut| cut.end <= next).is_some() {}
                next = match cuts.peek() {
                    Some(cut) if cut.start <= next => self.remove(leaf, next..cut.end.min(index)),
                    cut => self.keep(next..cut.map_or(index, |cut| cut.start.min(index))),
                };
            }
            if at == end {
                return;
            }
            while cuts.next_if(|cut| cut.end <= index).is_some() {}
            let stays = is_present
                && writes[at].value.is_some()
                && cuts.peek().is_none_or(|cut| index < cut.start);
            let mut count = 1;
            if stays && Sees::has_one_value::<P::Entries>() {
                next = self.keep(index..index + 1);
            } else if stays {
                // SAFETY: no new leaf has that value.
                self.gone
                    .extend(unsafe { leaf.values.erase(index..index + 1) });
                self.steps.push(Step::Replace(index, at));
                (self.len, self.kept_keys, next) = (self.len + 1, self.kept_keys + 1, index + 1);
            } else {
                if is_present {
                    next = self.remove(leaf, index..index + 1);
                } else {
                    let limit = leaf.keys.get(index);
                    let is_before = |it: &Write<_>| limit.is_none_or(|key| it.key.get() < key);
                    count += gallop(&writes[at + 1..end], is_before);
                }
                self.len += writes[at..at + count]
                    .iter()
                    .filter(|it| it.value.is_some())
                    .count();
                self.steps.push(Step::Insert(at..at + count));
            }
            at += count;
        }
    }

    /// Returns the end of the indices.
    fn keep(&mut self, indices: Range<usize>) -> usize {
        (self.len, self.kept_keys) = (self.len + indices.len(), self.kept_keys + indices.len());
        match self.steps.last_mut() {
            Some(Step::Keep(last)) if last.end == indices.start => last.end = indices.end,
            _ => self.steps.push(Step::Keep(indices.clone())),
        }
        indices.end
    }

    /// Returns the end of the indices.
    fn remove<P: Paging>(&mut self, leaf: &Leaf<P>, indices: Range<usize>) -> usize {
        // SAFETY: no new leaf has these.
        unsafe {
            self.gone.extend(leaf.keys.erase(indices.clone()));
            self.gone.extend(leaf.values.erase(indices.clone()));
        }
        indices.end
    }

    /// # Safety
    /// As for the methods of [`Fill`].
    unsafe fn deal<P: Paging>(
        &mut self,
        leaf: &Leaf<P>,
        writes: &mut [Write<Paged<P>>],
        dealer: &mut Dealer<'_, '_, P>,
    ) {
        for step in self.steps.drain(..) {
            // SAFETY: the caller's promise is the same. A multiset's counts are never boxed.
            unsafe {
                match step {
                    Step::Keep(indices) => dealer.keep(leaf, indices),
                    Step::Insert(range) => {
                        for Write { key, value } in &mut writes[range] {
                            value.iter_mut().for_each(|value| dealer.insert(key, value));
                        }
                    }
                    Step::Replace(index, at) => {
                        let value = writes[at].value.as_mut().expect("it stores one");
                        match leaf.values.get(index) {
                            Some(old) if self.mode == Mode::Add && !P::Entries::UNIQUE => {
                                let mut sum = old.clone();
                                P::Entries::merge(&mut sum, value.get().clone());
                                dealer.replace(leaf, index, &mut Item::Plain(sum));
                            }
                            _ => dealer.replace(leaf, index, value),
                        }
                    }
                }
            }
        }
    }
}
