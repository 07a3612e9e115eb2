//! The changes of several keys that need no closure of a user's to be atomic.

use std::ops::{Range, RangeBounds};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use equivalent::Comparable;

use super::Tree;
use super::batch::{Batch, Changes, Mode, Write};
use super::plan::Spot;
use super::span::{Sees, Span};
use super::writer::{Source, Writer};
use crate::entries::Entries;
use crate::query;
use crate::raw::memory::Kept;
use crate::raw::structure::{Keep, Structure};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{At, Item, Key, Page, Paged, Paging, Value};

/// The most items that `extend` stores at once.
const ITEMS: usize = 4096;
/// The most leaves that `retain` changes at once.
const LEAVES: usize = 64;

/// Chooses the changes for a Version, or returns `None` to try the next.
type Planner<'a, P> = dyn FnMut(&Page<P>) -> Option<Changes<Paged<P>>> + 'a;

impl<P: Paging<Backend = B>, B: Backend> Tree<P, B> {
    /// Makes the changes that `plan` chooses for one Version after another, until some are made.
    fn change(&self, source: Source, plan: &mut Planner<'_, P>) {
        let mut writer = Writer::new(&self.trunk, source);
        let batch = loop {
            let Some(changes) = plan(writer.page(self)) else {
                writer.lose();
                writer.catch_up(&mut |_, _| false);
                continue;
            };
            let mut batch = Batch::new(self, changes);
            if writer.carry_out(&mut [&mut batch]) {
                break batch;
            }
        };
        writer.finish();
        batch.repair();
    }

    /// Makes all the writes at once. They are in ascending order of key.
    pub fn write_sorted(&self, writes: Vec<Write<Paged<P>>>, mode: Mode) {
        let mut changes = Some(Changes::writing(writes, mode));
        // Writes that read nothing never have to be chosen again.
        self.change(Source::Batch, &mut |_| changes.take());
    }

    /// Makes all the writes at once, with the result that they would have one after another.
    pub fn write_all(&self, writes: Vec<Write<Paged<P>>>, mode: Mode) {
        self.write_sorted(self.in_order(writes, mode), mode);
    }

    /// One write for each key, in ascending order.
    pub fn in_order(&self, mut writes: Vec<Write<Paged<P>>>, mode: Mode) -> Vec<Write<Paged<P>>> {
        if !writes.is_sorted_by(|a, b| a.key.get() < b.key.get()) {
            writes.sort_by(|a, b| a.key.get().cmp(b.key.get()));
            writes.dedup_by(|later, earlier| {
                let is_same = later.key.get().cmp(earlier.key.get()).is_eq();
                match (mode, &mut earlier.value, later.value.take_if(|_| is_same)) {
                    (Mode::Add, Some(Item::Plain(sum)), Some(Item::Plain(more))) => {
                        P::Entries::merge(sum, more);
                    }
                    // A key that is stored stays, and one that is removed makes way.
                    (_, value @ Some(_), last) if is_same => *value = last,
                    (_, None, value) if is_same => {
                        earlier.value = value;
                        std::mem::swap(&mut earlier.key, &mut later.key);
                    }
                    _ => {}
                }
                is_same
            });
        }
        writes
    }

    /// [`Structure::extend`]. Items that an iterator does not promise may depend on the earlier
    /// ones' being stored, so they are stored as they come.
    pub(super) fn extend_by_leaf(
        &self,
        mut entries: impl Iterator<Item = (Key<P>, Value<P>)>,
        mut one: impl FnMut(Key<P>, Value<P>),
    ) {
        while let promised @ 2.. = entries.size_hint().0.min(ITEMS) {
            let mut writes = Vec::new();
            let next = entries.by_ref().take(promised);
            let next = next.map(|(key, value)| Write::new(key, Some(value)));
            // What came before a panic is stored, as if it had been at once.
            let outcome = catch_unwind(AssertUnwindSafe(|| writes.extend(next)));
            let is_last = writes.len() < promised;
            self.write_all(writes, Mode::Add);
            outcome.unwrap_or_else(|panic| resume_unwind(panic));
            if is_last {
                return;
            }
        }
        entries.for_each(|(key, value)| one(key, value));
    }

    /// Removes all keys in the range at once, and returns their weight.
    pub fn remove_range<Q: Comparable<Key<P>> + ?Sized>(
        &self,
        range: &impl RangeBounds<Q>,
    ) -> usize {
        let mut removed = 0;
        self.change(Source::Batch, &mut |root| {
            let ranks = query::ranks::<Paged<P>, Q>(At::Branch(root), range);
            removed = ranks.len();
            Some(cutting(Span::around(ranks, Sees::Counts)))
        });
        removed
    }

    /// As [`remove_range`](Self::remove_range), but returns a Version with the removed entries,
    /// and their ranks there.
    pub fn take_range<Q: Comparable<Key<P>> + ?Sized>(
        &self,
        range: &impl RangeBounds<Q>,
    ) -> (Kept<Page<P>, B>, Range<usize>) {
        let mut taken = None;
        self.change(Source::Closure, &mut |root| {
            let kept = self.keep();
            let ranks = query::ranks::<Paged<P>, Q>(At::Branch(root), range);
            let span = Span::around(ranks, Sees::Entries);
            let mut there = span.clone();
            there.carry(root, kept.get()).then_some(())?;
            taken = Some((kept, there.ranks));
            Some(cutting(span))
        });
        taken.expect("the last plan was made")
    }

    /// [`Structure::retain`]. It asks `keep` about a snapshot, and removes what that refuses a few
    /// leaves at a time. Only an entry that has changed since is left to `one`, and `keep` is
    /// asked about that again only if it has a value that could change the answer.
    pub(super) fn retain_by_leaf<F: FnMut(&Key<P>, &Value<P>) -> bool>(
        &self,
        mut keep: F,
        mut one: impl FnMut(&Key<P>, Keep<'_, Paged<P>>),
    ) {
        // To an explorer this is one operation, as its updates read a snapshot from before them.
        let _pin = B::pin();
        let (snapshot, mut rank) = (self.keep(), 0);
        let (root, mut refused) = (snapshot.get(), Vec::new());
        let mut next = Spot::at_rank(root, 0);
        while rank < root.head.count {
            // To look for the next leaf starts to load it.
            let after = Spot::at_rank(root, next.ranks.end);
            let (spot, mut cuts) = (std::mem::replace(&mut next, after), Vec::new());
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                for entry in spot.leaf().entries(0..spot.leaf().len()) {
                    if !keep(entry.key, entry.value) {
                        cuts.push(rank..rank + entry.weight());
                    }
                    rank += entry.weight();
                }
            }));
            if !cuts.is_empty() {
                refused.push((spot, cuts));
            }
            // What was refused before a panic is removed, as if it had been at once.
            if refused.len() == LEAVES || rank == root.head.count || outcome.is_err() {
                for rank in self.remove_unchanged(root, &refused) {
                    let entry = query::select::<Paged<P>>(At::Branch(root), rank);
                    entry.inspect(|entry| match Sees::by_writing::<P::Entries>() {
                        Sees::Entries => one(entry.key, &mut keep),
                        Sees::Counts => one(entry.key, &mut |_, _| false),
                    });
                }
                refused.clear();
            }
            outcome.unwrap_or_else(|panic| resume_unwind(panic));
        }
    }

    /// Removes at once the entries that had some ranks in some leaves of an `old` Version. Returns
    /// the ranks of those that it has left, as they have changed.
    fn remove_unchanged(
        &self,
        old: &Page<P>,
        leaves: &[(Spot<'_, P>, Vec<Range<usize>>)],
    ) -> Vec<usize> {
        let (mut changed, sees) = (Vec::new(), Sees::by_writing::<P::Entries>());
        self.change(Source::Closure, &mut |root| {
            let mut cuts = Vec::<Span>::new();
            changed.clear();
            for (was, entries) in leaves {
                let first = was.leaf().keys.get(0)?;
                let now = Spot::find(root, |page, _| page.route(first));
                for ranks in entries {
                    let mut cut = Span::entries(ranks.clone(), sees);
                    let moved = |rank| rank - was.ranks.start + now.ranks.start;
                    let is_same = if now.ptr == was.ptr {
                        cut.ranks = moved(ranks.start)..moved(ranks.end);
                        true
                    } else {
                        cut.carry(old, root)
                    };
                    if is_same && cuts.last().is_none_or(|it| it.ranks.end <= cut.ranks.start) {
                        cuts.push(cut);
                    } else {
                        changed.push(ranks.start);
                    }
                }
            }
            Some(Changes::cutting(cuts, Vec::new()))
        });
        changed
    }
}

/// The removal of all that a span has.
fn cutting<P: Paging>(span: Span) -> Changes<Paged<P>> {
    let cut = (!span.ranks.is_empty()).then(|| Span::entries(span.ranks.clone(), Sees::Counts));
    Changes::cutting(Vec::from_iter(cut), vec![span])
}
