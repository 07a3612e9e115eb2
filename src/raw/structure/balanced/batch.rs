//! A change of any number of keys, and how it is planned.
//!
//! The plan for a later Version keeps the leaves that were made for an earlier one, wherever the
//! old leaf is still there. So a batch that loses redoes only what others have changed.

use std::cell::Cell;
use std::mem;
use std::ops::Range;

use super::Tree;
use super::merge::Merge;
use super::path::{Digits, Place};
use super::plan::{Edit, Plan, Spot, coalesced};
use super::single::Aim;
use super::span::{Sees, Span};
use super::splice::Splice;
use super::trunk::Trunk;
use super::writer::Part;
use crate::raw::memory::{Inline, Maker};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Branch, Item, Key, Page, Paged, Paging, Schema};
use crate::raw::version::{KeyOf, Layout, Trail, ValueOf};

/// A key with its new value, or with `None` to remove it.
pub struct Write<L: Layout> {
    pub key: Item<KeyOf<L>, L::Backend>,
    pub value: Option<Item<ValueOf<L>, L::Backend>>,
}

impl<L: Layout> Write<L> {
    #[inline]
    pub fn new(key: KeyOf<L>, value: Option<ValueOf<L>>) -> Self {
        let (key, value) = (Item::Plain(key), value.map(Item::Plain));
        Self { key, value }
    }

    /// Says that no leaf that points to its key or value will take effect.
    #[inline]
    pub fn withdraw(&mut self) {
        self.key.withdraw();
        self.value.iter_mut().for_each(Item::withdraw);
    }
}

/// What a write makes of a key that is present.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// It replaces the value, whatever that is.
    Store,
    /// The same, but in a multiset it adds its copies.
    Add,
    /// It replaces the value, and depends on what the key had.
    Exchange,
}

/// The most writes that come with their trails.
pub const FEW: usize = 4;

/// All that a change does to one tree, in terms of one of its Versions.
pub struct Changes<L: Layout> {
    /// In ascending order of key. One whose key is in a cut stores that key anew.
    pub writes: Vec<Write<L>>,
    /// Empty, or that of each write, which then changes its key. There are no cuts then.
    pub trails: Inline<Trail, FEW>,
    pub mode: Mode,
    /// The entries to remove, which count as read. They are in order, and none is empty.
    pub cuts: Vec<Span>,
    pub reads: Vec<Span>,
}

impl<L: Layout> Changes<L> {
    pub fn writing(writes: Vec<Write<L>>, mode: Mode) -> Self {
        Self {
            writes,
            trails: Inline::default(),
            mode,
            cuts: Vec::new(),
            reads: Vec::new(),
        }
    }

    pub fn cutting(cuts: Vec<Span>, reads: Vec<Span>) -> Self {
        Self {
            cuts,
            reads,
            ..Self::writing(Vec::new(), Mode::Store)
        }
    }
}

/// [`Changes`] with their plan for the latest Version.
pub struct Batch<'t, P: Paging> {
    tree: &'t Tree<P, P::Backend>,
    changes: Changes<Paged<P>>,
    reads: Vec<(Place, Place)>,
    edits: Vec<Edit<P::Backend>>,
    is_made: Cell<bool>,
    /// Where the spans start that it has left short.
    short: Vec<Option<Key<P>>>,
}

impl<'t, P: Paging<Backend = B>, B: Backend> Batch<'t, P> {
    pub fn new(tree: &'t Tree<P, B>, changes: Changes<Paged<P>>) -> Self {
        Self {
            tree,
            changes,
            reads: Vec::new(),
            edits: Vec::new(),
            is_made: Cell::new(false),
            short: Vec::new(),
        }
    }

    pub fn is_made(&self) -> bool {
        self.is_made.get()
    }

    /// Joins what it has left short. Each join is an update of its own, so the writer has finished.
    pub fn repair(&self) {
        (self.short.iter()).for_each(|low| self.tree.repair(low.as_ref()));
    }

    /// Makes the edits of writes that each have a leaf to themselves, at these trails.
    #[inline]
    fn follow(
        &mut self,
        trails: &[Trail],
        root: &Page<P>,
        generation: u64,
        maker: &mut Maker<'_, B>,
    ) {
        self.edits = Vec::with_capacity(trails.len());
        for (at, (write, trail)) in self.changes.writes.iter_mut().zip(trails).enumerate() {
            let spot = Spot::revisit(root, trail.place);
            let (leaf, index) = (spot.leaf(), trail.index as usize);
            let mut splice = match &mut write.value {
                Some(value) if !trail.is_present => {
                    Splice::insert(leaf, index, &mut write.key, value)
                }
                value => Splice::set(leaf, index, value.as_mut()),
            };
            self.edits.push(Edit {
                place: spot.place,
                old: spot.ptr,
                ranks: spot.ranks,
                low: spot.low,
                // SAFETY: the plan retires what is gone, and the batch hands the new ones over.
                swap: Some(unsafe { splice.swap(spot.ptr.cast(), generation, maker) }),
                cuts_on: false,
                needs_repair: splice.leaves_short(),
                writes: at..at + 1,
            });
        }
    }

    /// Makes the edits of any writes and cuts, and keeps those of an earlier plan that still fit.
    #[inline(never)]
    fn search(&mut self, root: &Page<P>, generation: u64, maker: &mut Maker<'_, B>) {
        let Changes {
            writes, cuts, mode, ..
        } = &mut self.changes;
        assert!(
            cuts.last()
                .is_none_or(|cut| cut.ranks.end <= root.head.count)
        );
        let expected = self.edits.len().max((writes.len() + cuts.len()).min(4));
        let earlier = mem::replace(&mut self.edits, Vec::with_capacity(expected));
        let (mut earlier, mut merge) = (
            earlier.into_iter().peekable(),
            Merge::new(*mode, generation),
        );
        let mut cuts = Cuts {
            root,
            left: cuts,
            end: None,
        };
        let (mut next, mut last, mut by_key) = (0, None::<Spot<'_, P>>, None);
        loop {
            while earlier
                .next_if(|it| it.writes.start < next || it.writes.is_empty())
                .is_some()
            {}
            let known = earlier.peek().filter(|edit| edit.writes.start == next);
            if let Some(write) = writes.get_mut(next).filter(|_| by_key.is_none()) {
                let near = last
                    .as_ref()
                    .zip(known)
                    .and_then(|(last, it)| last.sibling(it.old));
                let spot =
                    near.unwrap_or_else(|| Spot::find(root, |it, _| it.route(write.key.get())));
                // Only an inconsistent order leads back.
                if last.as_ref().is_some_and(|last| spot.place <= last.place) {
                    write.withdraw();
                    next += 1;
                    continue;
                }
                by_key = Some(spot);
            }
            let next_end = cuts.next_end();
            let keyed = by_key.take_if(|it| next_end.is_none_or(|end| it.place <= end));
            let has_writes = keyed.is_some();
            let Some(spot) = keyed.or_else(|| cuts.end.take()) else {
                break;
            };
            let (cut, is_entered, cuts_on) = cuts.pass(&spot);
            let is_cut = is_entered || cuts_on || !cut.is_empty();
            let kept = earlier.next_if(|it| {
                has_writes && !is_cut && (it.writes.start, it.old) == (next, spot.ptr)
            });
            let mut edit = kept.unwrap_or_else(|| {
                let is_within = |it: &Write<_>| spot.high.is_none_or(|high| it.key.get() < high);
                let count = if has_writes {
                    1 + gallop(&writes[next + 1..], is_within)
                } else {
                    0
                };
                merge.edit(&spot, (writes, next..next + count), (cut, is_cut), maker)
            });
            (edit.place, edit.low, edit.cuts_on) = (spot.place, spot.low, cuts_on);
            // A cut leaves short branches too, all of which are above the leaves at its ends.
            edit.needs_repair |= is_entered || cuts_on;
            edit.ranks = spot.ranks.clone();
            (next, last) = (edit.writes.end, Some(spot));
            self.edits.push(edit);
        }
    }
}

impl<P: Paging> Drop for Batch<'_, P> {
    fn drop(&mut self) {
        if !self.is_made.get() {
            return;
        }
        self.edits.iter_mut().for_each(Edit::publish);
        for write in &mut self.changes.writes {
            write.key.hand_over();
            write.value.iter_mut().for_each(Item::hand_over);
        }
    }
}

impl<P: Paging<Backend = B>, B: Backend> Part<B> for Batch<'_, P> {
    fn home(&self) -> (*const Trunk<B>, Option<usize>) {
        (&raw const *self.tree.trunk, self.tree.member())
    }

    fn is_empty(&self) -> bool {
        self.changes.writes.is_empty() && self.changes.cuts.is_empty()
    }

    fn prepare(&mut self, root: &Branch<B>, generation: u64, maker: &mut Maker<'_, B>) -> bool {
        let root = self.tree.page(root);
        let trails = mem::take(&mut self.changes.trails);
        if !trails.is_empty() && trails.is_sorted_by(|left, right| left.place < right.place) {
            self.follow(&trails, root, generation, maker);
        } else {
            self.search(root, generation, maker);
        }
        // Mostly a change reads in the leaves that it writes.
        let is_elsewhere = |span: &&Span| {
            let ((first, last), edits) = (span.reach(), &self.edits);
            let edit = edits.get(edits.partition_point(|edit| edit.ranks.end <= last));
            edit.zip(first)
                .is_none_or(|(edit, first)| first < edit.ranks.start)
        };
        let mut elsewhere = self.changes.reads.iter().filter(is_elsewhere).peekable();
        self.reads = match elsewhere.peek() {
            Some(_) => coalesced(elsewhere.map(|it| it.leaves(root)).collect()),
            None => Vec::new(),
        };
        self.edits.iter().any(|edit| edit.swap.is_some())
    }

    fn plan(&self) -> Option<Plan<'_, B>> {
        (!self.reads.is_empty() || !self.edits.is_empty()).then(|| Plan {
            member: self.tree.member(),
            digits: Digits(Schema::of::<P>().bits()),
            reads: &self.reads,
            edits: &self.edits,
            is_made: &self.is_made,
        })
    }

    fn is_blind(&self) -> bool {
        let changes = &self.changes;
        changes.mode != Mode::Exchange && changes.cuts.is_empty() && changes.reads.is_empty()
    }

    fn carry(&mut self, old: &Branch<B>, new: &Branch<B>) -> bool {
        let (old, new, changes) = (self.tree.page(old), self.tree.page(new), &mut self.changes);
        let sees = Sees::by_writing::<P::Entries>();
        let is_same = |write: &Write<Paged<P>>| write.key.get().is_unchanged(old, new, sees);
        let mut spans = changes.cuts.iter_mut().chain(&mut changes.reads);
        std::ptr::eq(old, new)
            || spans.all(|span| span.carry(old, new))
                && changes
                    .cuts
                    .is_sorted_by(|left, right| left.ranks.end <= right.ranks.start)
                && (changes.mode != Mode::Exchange || changes.writes.iter().all(is_same))
    }

    fn forget(&mut self) {
        self.edits.clear();
    }

    unsafe fn conclude(&mut self) {
        let short = self
            .edits
            .iter()
            .filter(|it| self.is_made.get() && it.needs_repair);
        // SAFETY: each is a key of that Version.
        let key = |edit: &Edit<B>| edit.low.map(|low| unsafe { low.get::<Key<P>>() }.clone());
        self.short.extend(short.map(key));
    }
}

/// The cuts that a plan has yet to pass. Each leaf in which one starts or ends is edited, and so
/// takes over the gap.
struct Cuts<'a, 'c, P: Paging> {
    root: &'a Page<P>,
    left: &'c [Span],
    /// The next such leaf, if it has been looked up.
    end: Option<Spot<'a, P>>,
}

impl<'a, 'c, P: Paging> Cuts<'a, 'c, P> {
    fn next_end(&mut self) -> Option<Place> {
        let first = self.left.first()?;
        let end = self
            .end
            .get_or_insert_with(|| Spot::at_rank(self.root, first.ranks.start));
        Some(end.place)
    }

    /// Returns the cuts that take some of a leaf's entries, and whether one comes from the leaf
    /// before, and whether one goes on to the next.
    fn pass(&mut self, spot: &Spot<'a, P>) -> (&'c [Span], bool, bool) {
        let Range { start, end } = spot.ranks;
        let begun = &self.left[..gallop(self.left, |cut| cut.ranks.start < end)];
        let is_entered = begun.first().is_some_and(|cut| cut.ranks.start < start);
        let going_on = begun.last().filter(|cut| cut.ranks.end > end);
        if !begun.is_empty() {
            self.left = &self.left[begun.len() - usize::from(going_on.is_some())..];
            self.end = going_on.map(|cut| Spot::at_rank(self.root, cut.ranks.end - 1));
        }
        (begun, is_entered, going_on.is_some())
    }
}

/// As `partition_point`, in time logarithmic in its answer.
#[inline]
pub fn gallop<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let mut end = 1;
    while items.get(end - 1).is_some_and(&is_before) {
        end *= 2;
    }
    let start = end / 2;
    start + items[start..(end - 1).min(items.len())].partition_point(is_before)
}
