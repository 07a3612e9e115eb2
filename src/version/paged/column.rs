//! A leaf's keys, or its values.
//!
//! An update copies a whole leaf. Small, plain items are copied with it. Any other is stored
//! once, as an object of its own, and leaves point to it: so an update clones no neighbour,
//! and a removed item is dropped exactly once, when its object is freed.

use std::borrow::Borrow;
use std::mem::needs_drop;
use std::ops::Range;

use super::bisect;
use crate::Value;
use crate::memory::{Object, Ptr, Spare, Tail, Update};
use crate::sync::Backend;

pub struct Stored<T>(T);

impl<T: Value> Object for Stored<T> {}

/// The variant depends only on `T`.
pub enum Column<T, B> {
    Inline(Tail<T>),
    /// Each object is alive while a thread can use the leaf.
    Boxed(Tail<Ptr<Stored<T>, B>>),
}

/// Whether an item is too costly to copy with its neighbours.
pub const fn is_boxed<T>() -> bool {
    needs_drop::<T>() || size_of::<T>() > 32
}

impl<T: Value, B: Backend> Column<T, B> {
    const BOXED: bool = is_boxed::<T>();

    #[inline(always)]
    pub const fn bytes(capacity: usize) -> usize {
        if Self::BOXED {
            Tail::<Ptr<Stored<T>, B>>::bytes(capacity)
        } else {
            Tail::<T>::bytes(capacity)
        }
    }

    /// # Safety
    /// As for [`Spare::tail`].
    #[inline(always)]
    pub unsafe fn new(spare: &mut Spare, capacity: usize) -> Self {
        // SAFETY: the caller's promise is the same.
        unsafe {
            if Self::BOXED {
                Self::Boxed(spare.tail(capacity))
            } else {
                Self::Inline(spare.tail(capacity))
            }
        }
    }

    /// The items, unless they are boxed.
    #[inline(always)]
    fn inline(&self) -> &[T] {
        match self {
            Self::Inline(items) if !Self::BOXED => items,
            _ => &[],
        }
    }

    /// The objects that hold the items, if they are boxed.
    #[inline(always)]
    pub fn boxes(&self) -> &[Ptr<Stored<T>, B>] {
        match self {
            Self::Boxed(boxes) if Self::BOXED => boxes,
            _ => &[],
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.inline().len() + self.boxes().len()
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<&T> {
        // SAFETY: the object lives while `self` is in use.
        let boxed = || Some(&unsafe { self.boxes().get(index)?.get() }.0);
        self.inline().get(index).or_else(boxed)
    }

    /// Panics if the range is out of bounds.
    #[inline(always)]
    pub fn range(&self, indices: Range<usize>) -> impl DoubleEndedIterator<Item = &T> + Clone {
        assert!(indices.end <= self.len());
        indices.map(move |index| {
            // SAFETY: the index is below the length, and an object lives while `self` is in use.
            unsafe {
                if Self::BOXED {
                    &self.boxes().get_unchecked(index).get().0
                } else {
                    self.inline().get_unchecked(index)
                }
            }
        })
    }

    /// All the items. An explorer is not told.
    pub fn peek(&self) -> impl Iterator<Item = &T> {
        // SAFETY: each object lives while `self` is in use.
        let boxed = self.boxes().iter().map(|item| &unsafe { item.peek() }.0);
        self.inline().iter().chain(boxed)
    }

    /// The key's index among at most `most`, or the index at which it belongs. Boxed keys are
    /// slow to compare, so `meanwhile` gets the index of each that is about to be.
    #[inline(always)]
    pub fn find<Q: Ord + ?Sized>(
        &self,
        most: usize,
        key: &Q,
        meanwhile: impl Fn(usize),
    ) -> Result<usize, usize>
    where
        T: Borrow<Q>,
    {
        if !Self::BOXED {
            return bisect::find(self.inline(), most, key);
        }
        let boxes = self.boxes();
        boxes.iter().for_each(|item| item.prefetch_start());
        // SAFETY: the object lives while `self` is in use.
        let own = |index: usize| -> &T { &unsafe { boxes[index].get() }.0 };
        bisect::find_by(boxes.len(), |index| {
            meanwhile(index);
            own(index).borrow().cmp(key)
        })
    }

    /// Starts to load an item, if it is boxed.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        self.boxes()
            .get(index)
            .inspect(|item| item.prefetch_start());
    }

    /// Appends a new item. If it is boxed, that object is staged.
    ///
    /// # Safety
    /// The leaf is staged for the same change.
    #[inline(always)]
    pub unsafe fn push(&mut self, item: T, update: &mut Update<'_, B>) {
        match self {
            Self::Inline(items) if !Self::BOXED => items.push(item),
            Self::Boxed(boxes) if Self::BOXED => {
                let stored = update.alloc(Stored(item));
                boxes.push(update.stage(stored).ptr());
            }
            _ => unreachable!("the variant depends on the type"),
        }
    }

    /// Appends some of another column's items.
    ///
    /// # Safety
    /// None of them is retired while a thread can still reach this leaf.
    #[inline(always)]
    pub unsafe fn copy(&mut self, from: &Self, indices: Range<usize>) {
        match self {
            Self::Inline(items) if !Self::BOXED => items.extend_from_slice(&from.inline()[indices]),
            Self::Boxed(boxes) if Self::BOXED => boxes.extend_from_slice(&from.boxes()[indices]),
            _ => unreachable!("the variant depends on the type"),
        }
    }

    /// Has the objects of these items retired, if the staged change is made.
    ///
    /// # Safety
    /// The change removes the leaf, and copies none of these items.
    #[inline(always)]
    pub unsafe fn remove(&self, indices: Range<usize>, update: &mut Update<'_, B>) {
        if Self::BOXED {
            for &item in &self.boxes()[indices] {
                // SAFETY: this was the only live leaf that pointed to it.
                unsafe { update.stage_retirement(item) }
            }
        }
    }
}
