//! An update of one entry: that of a key, or the first or the last.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use equivalent::Comparable;

use super::Tree;
use super::path::{Digits, Place};
use super::plan::{Edit, Plan, Spot, Swap};
use super::span::Sees;
use super::splice::{Splice, Stored};
use super::swap::LeafSwap;
use super::way::Way;
use super::writer::{Source, Writer};
use crate::raw::memory::{Fresh, Inline, Ptr, Shared};
use crate::raw::structure::{Change, Decide, Structure};
use crate::raw::sync::Backend;
use crate::raw::version::paged::{Item, Key, Leaf, Page, Paged, Paging, Schema, Value};

/// Which entry an update is about.
pub trait Aim<P: Paging>: Copy {
    /// The child of a branch that has it.
    fn route(self, page: &Page<P>) -> usize;

    /// Its index, or the index at which it belongs.
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize>;

    /// The leaf at the end from which it is sought, if it is. A key may yet arrive in any empty
    /// leaf between that and its own.
    #[inline(always)]
    fn end(self, _root: &Page<P>) -> Option<Place> {
        None
    }

    /// Whether two Versions both lack it, or have entries that are the same to one who `sees` so
    /// much. Both are reserved.
    fn is_unchanged(self, old: &Page<P>, new: &Page<P>, sees: Sees) -> bool {
        let [old, new] = [old, new].map(|root| Spot::find(root, |page, _| self.route(page)));
        old.ptr == new.ptr
            || match (self.find(old.leaf()), self.find(new.leaf())) {
                (Ok(i), Ok(j)) => sees.test()(old.leaf(), i, new.leaf(), j),
                (old, new) => old.is_err() && new.is_err(),
            }
    }
}

impl<P: Paging, Q: Comparable<Key<P>> + ?Sized> Aim<P> for &Q {
    #[inline(always)]
    fn route(self, page: &Page<P>) -> usize {
        page.route(self)
    }

    #[inline(always)]
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize> {
        leaf.find(self)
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
    #[inline(always)]
    fn route(self, page: &Page<P>) -> usize {
        let index = self.of(page.degree()).unwrap_or(0);
        let rank = self
            .of(page.head.count)
            .filter(|_| page.count_of(index) == 0);
        rank.map_or(index, |rank| page.holding(rank))
    }

    #[inline(always)]
    fn find(self, leaf: &Leaf<P>) -> Result<usize, usize> {
        self.of(leaf.len()).ok_or(0)
    }

    #[inline(always)]
    fn end(self, root: &Page<P>) -> Option<Place> {
        Some(match self {
            Self::First => 0,
            Self::Last => Spot::find(root, |page, _| page.degree() - 1).place,
        })
    }
}

/// The way to an entry's leaf, that leaf, and the entry's index. It is compiled once for each kind
/// of aim, and not for each method.
#[inline]
fn search<'a, P: Paging>(
    aim: impl Aim<P>,
    root: Shared<'a, Page<P>, P::Backend>,
    way: &mut Way<P::Backend>,
) -> (Shared<'a, Leaf<P>, P::Backend>, Result<usize, usize>) {
    let leaf = way.search(root, |page| aim.route(page));
    (leaf, aim.find(leaf.get()))
}

type Decided<P> = Change<Stored<Key<P>, P>, Stored<Value<P>, P>>;

/// A change that has been decided. Its key and value are the tree's once it is made.
struct Pending<P: Paging> {
    change: Decided<P>,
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

/// Where an update's entry is in a Version, or belongs.
struct Target<'w, P: Paging> {
    way: &'w mut Way<P::Backend>,
    leaf: Ptr<Leaf<P>, P::Backend>,
    index: Result<usize, usize>,
    /// As [`Aim::end`].
    end: Option<Place>,
}

/// New leaves. They are published if they have been swung in, even if Propagate panics, and
/// otherwise freed.
struct Offer<'a, T, F: Fn(T)> {
    leaves: ManuallyDrop<T>,
    is_made: &'a Cell<bool>,
    publish: F,
}

impl<T, F: Fn(T)> Drop for Offer<'_, T, F> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: they are not used again.
        let leaves = unsafe { ManuallyDrop::take(&mut self.leaves) };
        if self.is_made.get() {
            (self.publish)(leaves);
        }
    }
}

impl<P: Paging<Backend = B>, B: Backend> Tree<P, B> {
    /// Atomically makes the change that `decide` chooses from an entry. At an end, it does not
    /// insert. If it is from a closure, it runs again only if that very entry has changed.
    #[inline]
    pub fn modify_at<const IS_CLOSURE: bool>(
        &self,
        aim: impl Aim<P>,
        mut decide: impl Decide<Paged<P>>,
    ) {
        let source = if IS_CLOSURE {
            Source::Closure
        } else {
            Source::Entry
        };
        let mut writer = Writer::new(&self.trunk, source);
        let (mut way, mut pending, mut short) = (Way::default(), None, None);
        loop {
            let root = self.version(writer.share());
            let (leaf, index) = search(aim, root, &mut way);
            let decided = pending.get_or_insert_with(|| {
                let entry = index.ok().and_then(|index| leaf.get().entry(index));
                Pending::<P>::new(decide(entry.map(|entry| (entry.key, entry.value))))
            });
            let is_done = if let Change::Keep = decided.change {
                writer.settle()
            } else {
                let target = Target {
                    way: &mut way,
                    leaf: leaf.ptr(),
                    index,
                    end: aim.end(root.get()),
                };
                // SAFETY: it was found in the Version that the writer has seen.
                unsafe { self.try_at(target, decided, &mut writer, &mut short) }
            };
            if is_done {
                break;
            }
            let holds = writer.catch_up(&mut |old, new| {
                IS_CLOSURE && aim.is_unchanged(self.page(old), self.page(new), Sees::Entries)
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
        target: Target<'_, P>,
        Pending { change, is_made }: &mut Pending<P>,
        writer: &mut Writer<'_, B>,
        short: &mut Option<Option<Key<P>>>,
    ) -> bool {
        writer.prefetch();
        // SAFETY: the writer reserves it until it catches up.
        let leaf = unsafe { target.leaf.get() };
        let mut splice = match (change, target.index) {
            (Change::Insert(key, value), Ok(at) | Err(at)) => Splice::insert(leaf, at, key, value),
            (Change::Replace(value), Ok(at)) => Splice::set(leaf, at, Some(value)),
            (Change::Remove, Ok(at)) => Splice::set(leaf, at, None),
            // Only an inconsistent order can find an entry again where the change does not fit.
            _ => return true,
        };
        let digits = Digits(Schema::of::<P>().bits());
        let (mut maker, generation) = writer.maker();
        // SAFETY: `Pending` hands the new key and value over, and what is gone is retired at the
        // swing. The leaf is in the Version that the writer has seen.
        unsafe {
            if !splice.fits() || (target.end).is_some_and(|end| end != target.way.place(digits)) {
                let swap = splice.swap(target.leaf, generation, &mut maker);
                self.commit_widely(&target, swap, is_made, writer);
            } else {
                let (new, count) = splice.fill(generation, &mut maker);
                let new = Offer {
                    leaves: ManuallyDrop::new(new),
                    is_made,
                    publish: |leaf: Fresh<_, _>| _ = leaf.publish(),
                };
                let mut gone = Inline::<_, 2>::default();
                if Leaf::<P>::HAS_BOXES {
                    splice.gone().for_each(|object| gone.push(object));
                }
                writer.swap(&mut LeafSwap {
                    member: self.member(),
                    way: &mut *target.way,
                    digits,
                    old: target.leaf.erase(),
                    gone: &gone,
                    new: new.leaves.ptr().cast(),
                    more: count.wrapping_sub(leaf.head.count),
                    is_made,
                });
            }
        }
        if is_made.get() && splice.leaves_short() {
            // SAFETY: the writer reserves the way until it finishes, and its keys are of this tree.
            *short = unsafe {
                target
                    .way
                    .low()
                    .map(|low| low.map(|it| it.get::<Key<P>>().clone()))
            };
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
        target: &Target<'_, P>,
        swap: Swap<B>,
        is_made: &Cell<bool>,
        writer: &mut Writer<'_, B>,
    ) {
        let digits = Digits(Schema::of::<P>().bits());
        let place = target.way.place(digits);
        let edit = Edit {
            place,
            old: target.leaf.cast(),
            ranks: 0..0,
            low: None,
            swap: Some(swap),
            cuts_on: false,
            needs_repair: false,
            writes: 0..0,
        };
        let edit = Offer {
            leaves: ManuallyDrop::new(edit),
            is_made,
            publish: |mut edit: Edit<B>| edit.publish(),
        };
        let passed = target.end.map(|end| (end.min(place), end.max(place)));
        let plan = Plan {
            member: self.member(),
            digits,
            reads: passed.as_slice(),
            edits: std::slice::from_ref(&*edit.leaves),
            is_made,
        };
        // SAFETY: the caller's promise is the same.
        unsafe { writer.commit(&[plan], false) };
    }
}
