//! An update of one entry: that of a key, or the first or the last.

use equivalent::Comparable;

use super::Tree;
use super::node::is_short;
use super::path::{Digits, Place};
use super::plan::{Edit, Plan, Spot, Swap};
use super::writer::{Source, Writer};
use crate::structure::{Change, Decide};
use crate::sync::Backend;
use crate::version::paged::{
    Any, Dealer, Item, Key, Leaf, Low, Page, Paged, Paging, Schema, Sizes, Value,
};

/// Where an update's entry is in a Version, or belongs.
pub struct Found<'a, P: Paging> {
    pub spot: Spot<'a, P>,
    pub index: Result<usize, usize>,
    /// The first and the last leaf that were read, if some were passed over as empty.
    passed: Option<(Place, Place)>,
}

impl<P: Paging> Found<'_, P> {
    /// Whether a `later` search has found no entry either, or one that `is_same`.
    pub fn is_like(
        &self,
        later: &Found<'_, P>,
        is_same: fn(&Leaf<P>, usize, &Leaf<P>, usize) -> bool,
    ) -> bool {
        match (self.index, later.index) {
            (Ok(old), Ok(new)) => {
                self.spot.ptr == later.spot.ptr && old == new
                    || is_same(self.spot.leaf(), old, later.spot.leaf(), new)
            }
            (old, new) => old.is_err() && new.is_err(),
        }
    }
}

/// Which entry an update is about.
pub trait Aim<P: Paging>: Copy {
    fn find(self, root: &Page<P>) -> Found<'_, P>;
}

impl<P: Paging, Q: Comparable<Key<P>> + ?Sized> Aim<P> for &Q {
    #[inline]
    fn find(self, root: &Page<P>) -> Found<'_, P> {
        let spot = Spot::find(root, |page, _| page.route(self));
        let (index, passed) = (spot.leaf().find(self), None);
        Found {
            spot,
            index,
            passed,
        }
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
        let mut spot = Spot::find(root, |page, _| self.of(page.degree()).unwrap_or(0));
        let mut passed = None;
        // A key may yet arrive in an empty leaf at the end, so the update depends on that too.
        if let Some(rank) = self.of(root.head.count).filter(|_| spot.ranks.is_empty()) {
            let end = spot.place;
            spot = Spot::at_rank(root, rank);
            passed = Some((end.min(spot.place), end.max(spot.place)));
        }
        let index = self.of(spot.leaf().len()).ok_or(0);
        Found {
            spot,
            index,
            passed,
        }
    }
}

type Stored<T, P> = Item<T, <P as Paging>::Backend>;

/// A change that has been decided. Its key and value are the tree's once it is made.
struct Pending<P: Paging> {
    change: Change<Stored<Key<P>, P>, Stored<Value<P>, P>>,
    is_made: bool,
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
        let is_made = false;
        Self { change, is_made }
    }
}

impl<P: Paging> Drop for Pending<P> {
    #[inline(always)]
    fn drop(&mut self) {
        match &mut self.change {
            Change::Insert(key, value) if self.is_made => _ = (key.hand_over(), value.hand_over()),
            Change::Replace(value) if self.is_made => value.hand_over(),
            _ => {}
        }
    }
}

/// A [`Found`] that borrows nothing.
struct Target<B> {
    place: Place,
    leaf: Any<B>,
    low: Low,
    index: Result<usize, usize>,
    passed: Option<(Place, Place)>,
    has_neighbour: bool,
}

impl<P: Paging<Backend = B>, B: Backend> Tree<P, B> {
    /// Atomically makes the change that `decide` chooses from an entry. At an end, it does not
    /// insert. If it is from a closure, it runs again only if that very entry has changed.
    #[inline]
    pub fn modify_at(&self, aim: impl Aim<P>, source: Source, mut decide: impl Decide<Paged<P>>) {
        let (mut writer, mut pending) = (Writer::new(&self.trunk, source), None);
        let repair = loop {
            let root = self.page(writer.seen());
            let found = aim.find(root);
            let decided = pending.get_or_insert_with(|| {
                let entry = found.index.ok().and_then(|it| found.spot.leaf().entry(it));
                Pending::<P>::new(decide(entry.map(|entry| (entry.key, entry.value))))
            });
            let target = Target {
                place: found.spot.place,
                leaf: found.spot.ptr,
                low: found.spot.low,
                index: found.index,
                passed: found.passed,
                has_neighbour: root.degree() > 1 || root.height() > 1,
            };
            if let Change::Keep = decided.change {
                if writer.settle() {
                    break None;
                }
            // SAFETY: the target was found in the Version that the writer has seen.
            } else if let Some(repair) = unsafe { self.try_at(&target, decided, &mut writer) } {
                break repair;
            }
            let holds = writer.catch_up(&mut |old, new| {
                let find = |root| aim.find(self.page(root));
                source == Source::Closure && find(old).is_like(&find(new), Leaf::has_same_entry)
            });
            if holds != Some(true) {
                pending = None;
            }
        };
        writer.finish();
        if let Some(low) = repair {
            self.repair(low.as_ref());
        }
    }

    /// Tries to replace the target's leaf by a changed copy. If that succeeds and is short, returns
    /// where its span starts. It is compiled once for a tree, and not for each of its methods.
    ///
    /// # Safety
    /// The target is in this tree's part of the Version that the writer has seen.
    #[inline(never)]
    unsafe fn try_at(
        &self,
        target: &Target<B>,
        Pending { change, is_made }: &mut Pending<P>,
        writer: &mut Writer<'_, B>,
    ) -> Option<Option<Option<Key<P>>>> {
        // SAFETY: the writer reserves it until it catches up.
        let leaf: &Leaf<P> = unsafe { target.leaf.cast().get() };
        let (Ok(index) | Err(index)) = target.index;
        let schema = Schema::of::<P>();
        // Only an inconsistent order can find an entry again where the change does not fit.
        let (len, next) = match (&*change, target.index) {
            (Change::Insert(..), _) => (leaf.len() + 1, index),
            (Change::Remove, Ok(_)) => (leaf.len() - 1, index + 1),
            (Change::Replace(_), Ok(_)) => (leaf.len(), index + 1),
            _ => return Some(None),
        };
        let (mut maker, generation) = writer.maker();
        let (age, mut gone) = (leaf.age.after(generation, len < leaf.len()), Vec::new());
        let mut dealer = Dealer::new(Sizes::fitting(len, P::LEAF), age, &mut maker);
        // SAFETY: each of the leaf's keys and values is kept or is gone, and `Pending` hands the
        // new ones over. The plan is for the Version that the writer has seen.
        unsafe {
            dealer.keep(leaf, 0..index);
            match change {
                Change::Insert(key, value) => dealer.insert(key, value),
                Change::Replace(value) => dealer.replace(leaf, index, value),
                _ => gone.extend(leaf.keys.erase(index..next)),
            }
            gone.extend(leaf.values.erase(index..next));
            dealer.keep(leaf, next..leaf.len());
            let (new, old) = (dealer.finish(), target.leaf.cast::<Leaf<P>>().erase());
            let needs_repair = len < leaf.len() && target.has_neighbour && is_short(0, len, schema);
            let edit = Edit {
                place: target.place,
                old: target.leaf,
                low: target.low,
                swap: Some(Swap { new, old, gone }),
                cuts_on: false,
                needs_repair,
                writes: 0..0,
            };
            let plan = Plan {
                member: self.member,
                digits: Digits(schema.bits()),
                reads: target.passed.as_slice(),
                edits: &mut [edit],
                is_made,
            };
            let low = || target.low.map(|low| low.get::<Key<P>>().clone());
            writer.commit(&mut [plan]).then(|| needs_repair.then(low))
        }
    }
}
