//! An update of one entry: that of a key, or the first or the last.

use std::cell::Cell;

use equivalent::Comparable;

use super::Tree;
use super::node::is_short;
use super::path::{Digits, Place};
use super::plan::{Edit, Plan, Spot, Swap};
use super::swap::LeafSwap;
use super::writer::{Source, Writer};
use crate::memory::{Ptr, Shared};
use crate::structure::{Change, Decide};
use crate::sync::Backend;
use crate::version::paged::{
    AnyKey, Dealer, Item, Key, Leaf, Page, Paged, Paging, Schema, Sizes, Value,
};

/// Where an update's entry is in a Version, or belongs.
pub struct Found<'a, P: Paging> {
    place: Place,
    leaf: Shared<'a, Leaf<P>, P::Backend>,
    index: Result<usize, usize>,
}

impl<'a, P: Paging> Found<'a, P> {
    #[inline(always)]
    fn new(spot: &Spot<'a, P>, index: Result<usize, usize>) -> Self {
        // SAFETY: it is a leaf of the Version, which lives for `'a`.
        let (place, leaf) = (spot.place, unsafe { Shared::new(spot.ptr.cast()) });
        Self { place, leaf, index }
    }

    /// Whether a `later` search has found no entry either, or one that `is_same`.
    pub fn is_like(
        &self,
        later: &Found<'_, P>,
        is_same: fn(&Leaf<P>, usize, &Leaf<P>, usize) -> bool,
    ) -> bool {
        match (self.index, later.index) {
            (Ok(old), Ok(new)) => {
                self.leaf.ptr() == later.leaf.ptr() && old == new
                    || is_same(&self.leaf, old, &later.leaf, new)
            }
            (old, new) => old.is_err() && new.is_err(),
        }
    }
}

/// Which entry an update is about.
pub trait Aim<P: Paging>: Copy {
    fn find(self, root: &Page<P>) -> Found<'_, P>;

    /// The first and the last leaf that the search for an entry at `place` has read, if it has
    /// passed over empty ones. A key may yet arrive there.
    #[inline(always)]
    fn passed(self, _root: &Page<P>, _place: Place) -> Option<(Place, Place)> {
        None
    }
}

impl<P: Paging, Q: Comparable<Key<P>> + ?Sized> Aim<P> for &Q {
    #[inline]
    fn find(self, root: &Page<P>) -> Found<'_, P> {
        let spot = Spot::find(root, |page, _| page.route(self));
        Found::new(&spot, spot.leaf().find(self))
    }
}

#[derive(Clone, Copy)]
pub enum End {
    First,
    Last,
}

impl End {
    /// This end of `len` things, if there are any.
    #[inline]
    fn of(self, len: usize) -> Option<usize> {
        let last = len.checked_sub(1)?;
        Some(if let Self::First = self { 0 } else { last })
    }
}

impl<P: Paging> Aim<P> for End {
    #[inline]
    fn find(self, root: &Page<P>) -> Found<'_, P> {
        let end = |page: &Page<P>, _| {
            let index = self.of(page.degree()).unwrap_or(0);
            let rank = self
                .of(page.head.count)
                .filter(|_| page.count_of(index) == 0);
            rank.map_or(index, |rank| page.holding(rank))
        };
        let spot = Spot::find(root, end);
        Found::new(&spot, self.of(spot.leaf().len()).ok_or(0))
    }

    #[inline]
    fn passed(self, root: &Page<P>, place: Place) -> Option<(Place, Place)> {
        let end = match self {
            Self::First => 0,
            Self::Last => Spot::find(root, |page, _| page.degree() - 1).place,
        };
        (end != place).then(|| (end.min(place), end.max(place)))
    }
}

type Stored<T, P> = Item<T, <P as Paging>::Backend>;

/// A change that has been decided. Its key and value are the tree's once it is made.
struct Pending<P: Paging> {
    change: Change<Stored<Key<P>, P>, Stored<Value<P>, P>>,
    is_made: Cell<bool>,
}

impl<P: Paging> Pending<P> {
    #[inline(always)]
    fn new(change: Change<Key<P>, Value<P>>) -> Self {
        let change = match change {
            Change::Keep => Change::Keep,
            Change::Insert(key, value) => Change::Insert(Item::Plain(key), Item::Plain(value)),
            Change::Replace(value) => Change::Replace(Item::Plain(value)),
            Change::Remove => Change::Remove,
        };
        let is_made = Cell::new(false);
        Self { change, is_made }
    }
}

impl<P: Paging> Drop for Pending<P> {
    #[inline(always)]
    fn drop(&mut self) {
        match &mut self.change {
            Change::Insert(key, value) if self.is_made.get() => {
                _ = (key.hand_over(), value.hand_over())
            }
            Change::Replace(value) if self.is_made.get() => value.hand_over(),
            _ => {}
        }
    }
}

/// A [`Found`] that borrows nothing.
struct Target<P: Paging> {
    place: Place,
    leaf: Ptr<Leaf<P>, P::Backend>,
    index: Result<usize, usize>,
    passed: Option<(Place, Place)>,
}

/// New leaves, which are the tree's if they have been swung in, even if its Propagate panics.
struct Published<'a, B: Backend>(Edit<B>, &'a Cell<bool>);

impl<B: Backend> Drop for Published<'_, B> {
    fn drop(&mut self) {
        (self.0.swap.take_if(|_| self.1.get()))
            .into_iter()
            .for_each(|swap| swap.new.publish());
    }
}

impl<P: Paging<Backend = B>, B: Backend> Tree<P, B> {
    /// Atomically makes the change that `decide` chooses from an entry. At an end, it does not
    /// insert. If it is from a closure, it runs again only if that very entry has changed.
    #[inline]
    pub fn modify_at(&self, aim: impl Aim<P>, source: Source, mut decide: impl Decide<Paged<P>>) {
        let (mut writer, mut pending) = (Writer::new(&self.trunk, source), None);
        let mut short = None;
        loop {
            let root = self.page(writer.seen());
            let Found { place, leaf, index } = aim.find(root);
            let decided = pending.get_or_insert_with(|| {
                let entry = index.ok().and_then(|index| leaf.get().entry(index));
                Pending::<P>::new(decide(entry.map(|entry| (entry.key, entry.value))))
            });
            let is_done = if let Change::Keep = decided.change {
                writer.settle()
            } else {
                let (leaf, passed) = (leaf.ptr(), aim.passed(root, place));
                let target = Target {
                    place,
                    leaf,
                    index,
                    passed,
                };
                // SAFETY: it was found in the Version that the writer has seen.
                unsafe { self.try_at(&target, decided, &mut writer, &mut short) }
            };
            if is_done {
                break;
            }
            let holds = writer.catch_up(&mut |old, new| {
                let find = |root| aim.find(self.page(root));
                source == Source::Closure && find(old).is_like(&find(new), Leaf::has_same_entry)
            });
            if holds != Some(true) {
                pending = None;
            }
        }
        writer.finish();
        if let Some(low) = short {
            self.repair(low.as_ref());
        }
    }

    /// Tries to replace the target's leaf by a changed copy. If that is left `short`, it says where
    /// the leaf's span starts. It is compiled once for a tree, and not for each of its methods.
    ///
    /// # Safety
    /// The target is in this tree's part of the Version that the writer has seen.
    #[inline(never)]
    unsafe fn try_at(
        &self,
        target: &Target<P>,
        Pending { change, is_made }: &mut Pending<P>,
        writer: &mut Writer<'_, B>,
        short: &mut Option<Option<Key<P>>>,
    ) -> bool {
        // SAFETY: the writer reserves it until it catches up.
        let leaf = unsafe { target.leaf.get() };
        let (Ok(index) | Err(index)) = target.index;
        // Only an inconsistent order can find an entry again where the change does not fit.
        let (len, next) = match (&*change, target.index) {
            (Change::Insert(..), _) => (leaf.len() + 1, index),
            (Change::Remove, Ok(_)) => (leaf.len() - 1, index + 1),
            (Change::Replace(_), Ok(_)) => (leaf.len(), index + 1),
            _ => return true,
        };
        let (schema, removes) = (Schema::of::<P>(), len < leaf.len());
        let (mut maker, generation) = writer.maker();
        let (age, sizes) = (
            leaf.age.after(generation, removes),
            Sizes::fitting(len, P::LEAF),
        );
        let mut dealer = Dealer::new(sizes, age, &mut maker);
        // SAFETY: each of the leaf's keys and values is kept or is gone, and `Pending` hands the
        // new ones over. The leaf is in the Version that the writer has seen.
        unsafe {
            dealer.keep(leaf, 0..index);
            match change {
                Change::Insert(key, value) => dealer.insert(key, value),
                Change::Replace(value) => dealer.replace(leaf, index, value),
                Change::Keep | Change::Remove => {}
            }
            dealer.keep(leaf, next..leaf.len());
            let new = dealer.finish();
            let gone_key = leaf.keys.erase(index..index + usize::from(removes));
            let gone = gone_key.chain(leaf.values.erase(index..next));
            if new.earlier.is_empty() && target.passed.is_none() {
                let (new, count) = (new.last.object, new.last.count);
                let swap = LeafSwap {
                    digits: Digits(schema.bits()),
                    place: target.place,
                    old: target.leaf.cast(),
                    new: new.ptr().cast(),
                    count,
                };
                writer.swap(self.member, &swap, |update| {
                    is_made.set(true);
                    new.publish();
                    update.retire(target.leaf);
                    gone.for_each(|object| update.retire_erased(object));
                });
            } else {
                let (old, gone) = (target.leaf.erase(), gone.collect());
                self.commit_widely(target, Swap { new, old, gone }, is_made, writer);
            }
        }
        if is_made.get() && removes && is_short(0, len, schema) {
            *short = self.low_of_short(target.place, writer);
        }
        is_made.get()
    }

    /// Commits a change that splits its leaf, or that has read others too.
    ///
    /// # Safety
    /// As for [`try_at`](Self::try_at), and the swap is of the target's leaf.
    #[cold]
    unsafe fn commit_widely(
        &self,
        target: &Target<P>,
        swap: Swap<B>,
        is_made: &Cell<bool>,
        writer: &mut Writer<'_, B>,
    ) {
        let edit = Edit {
            place: target.place,
            old: target.leaf.cast(),
            ranks: 0..0,
            low: None,
            swap: Some(swap),
            cuts_on: false,
            needs_repair: false,
            writes: 0..0,
        };
        let edit = Published(edit, is_made);
        let plan = Plan {
            member: self.member,
            digits: Digits(Schema::of::<P>().bits()),
            reads: target.passed.as_slice(),
            edits: std::slice::from_ref(&edit.0),
            is_made,
        };
        // SAFETY: the caller's promise is the same.
        unsafe { writer.commit(&[plan], false) };
    }

    /// Where the span of a leaf starts, unless it is the only one, which may be as short as it likes.
    #[cold]
    fn low_of_short(&self, place: Place, writer: &Writer<'_, B>) -> Option<Option<Key<P>>> {
        let root = self.page(writer.seen());
        // SAFETY: it is a key of that Version.
        let key = |low: AnyKey| unsafe { low.get::<Key<P>>() }.clone();
        (root.degree() > 1 || root.height() > 1).then(|| Spot::at_place(root, place).low.map(key))
    }
}
