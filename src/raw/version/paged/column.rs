//! A leaf's keys, or its values.
//!
//! An update copies a whole leaf. Small, plain items are copied with it. Any other is stored
//! once, as an object of its own, and leaves point to it: so an update clones no neighbour,
//! and a removed item is dropped exactly once, when its object is freed.

use std::mem::{self, ManuallyDrop, needs_drop};
use std::ops::Range;

use equivalent::Comparable;

use super::bisect;
use crate::Value;
use crate::raw::memory::{Erased, Fresh, Maker, Object, Ptr, Spare, Tail, Unpublished};
use crate::raw::sync::Backend;

pub struct Stored<T>(T);

impl<T: Value> Object for Stored<T> {}

/// A key or a value on its way into a tree. However many leaves are made for it before one
/// takes effect, it is boxed only once.
pub enum Item<T: Value, B: Backend> {
    Plain(T),
    /// Its object, and whether the leaf that was made last points to it.
    Boxed(Fresh<Stored<T>, B>, bool),
    /// It is the tree's now.
    Gone,
}

impl<T: Value, B: Backend> Item<T, B> {
    #[inline(always)]
    pub fn get(&self) -> &T {
        match self {
            Self::Plain(item) => item,
            Self::Boxed(stored, _) => &stored.share().get().0,
            Self::Gone => unreachable!("it is not used once it is the tree's"),
        }
    }

    /// Panics if a leaf has been made for it.
    pub fn into_plain(self) -> T {
        match self {
            Self::Plain(item) => item,
            Self::Boxed(..) | Self::Gone => unreachable!("no leaf has been made for it"),
        }
    }

    /// Its object, if it has been boxed.
    #[inline(always)]
    pub fn into_object(self) -> Option<Unpublished<B>> {
        match self {
            Self::Boxed(stored, _) => Some(stored.erase()),
            Self::Plain(_) | Self::Gone => None,
        }
    }

    /// Its object, for a leaf to point to.
    #[inline(always)]
    fn object(&mut self, maker: &mut Maker<'_, B>) -> Ptr<Stored<T>, B> {
        let stored = match mem::replace(self, Self::Gone) {
            Self::Plain(item) => maker.alloc(Stored(item)),
            Self::Boxed(stored, _) => stored,
            Self::Gone => unreachable!("it is not used once it is the tree's"),
        };
        let object = stored.ptr();
        *self = Self::Boxed(stored, true);
        object
    }

    /// Says that the leaf that points to it will not take effect.
    #[inline(always)]
    pub fn withdraw(&mut self) {
        if let Self::Boxed(_, is_used) = self {
            *is_used = false;
        }
    }

    /// Says that the leaf that points to it, if any does, has taken effect.
    #[inline(always)]
    pub fn hand_over(&mut self) {
        if is_boxed::<T>() && matches!(self, Self::Boxed(_, true)) {
            mem::forget(mem::replace(self, Self::Gone));
        }
    }
}

/// Which field it has depends only on `T`. Neither has anything to drop.
pub union Column<T, B> {
    inline: ManuallyDrop<Tail<T>>,
    /// Each object is alive while a thread can use the leaf.
    boxed: ManuallyDrop<Tail<Ptr<Stored<T>, B>>>,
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
                let boxed = ManuallyDrop::new(spare.tail(capacity));
                Self { boxed }
            } else {
                let inline = ManuallyDrop::new(spare.tail(capacity));
                Self { inline }
            }
        }
    }

    /// The items, unless they are boxed.
    #[inline(always)]
    fn inline(&self) -> &[T] {
        if Self::BOXED {
            return &[];
        }
        // SAFETY: `BOXED` says which field there is.
        unsafe { &self.inline }
    }

    /// The objects that hold the items, if they are boxed.
    #[inline(always)]
    fn boxes(&self) -> &[Ptr<Stored<T>, B>] {
        if !Self::BOXED {
            return &[];
        }
        // SAFETY: `BOXED` says which field there is.
        unsafe { &self.boxed }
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
    pub fn find<Q: Comparable<T> + ?Sized>(
        &self,
        most: usize,
        key: &Q,
        meanwhile: impl Fn(usize),
    ) -> Result<usize, usize> {
        if !Self::BOXED {
            return bisect::find(self.inline(), most, key);
        }
        let boxes = self.boxes();
        boxes.iter().for_each(|item| item.prefetch_start());
        // SAFETY: the object lives while `self` is in use.
        let own = |index: usize| -> &T { &unsafe { boxes[index].get() }.0 };
        bisect::find_by(boxes.len(), |index| {
            meanwhile(index);
            key.compare(own(index)).reverse()
        })
    }

    /// Starts to load an item, if it is boxed.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        self.boxes()
            .get(index)
            .inspect(|item| item.prefetch_start());
    }

    /// Appends a new item.
    ///
    /// # Safety
    /// If it is boxed, its object lives while a thread can use this leaf.
    #[inline(always)]
    pub unsafe fn push(&mut self, item: &mut Item<T, B>, maker: &mut Maker<'_, B>) {
        // SAFETY: `BOXED` says which field there is.
        unsafe {
            if Self::BOXED {
                (*self.boxed).push(item.object(maker));
            } else {
                (*self.inline).push(item.get().clone());
            }
        }
    }

    /// Puts a new item in the place of one.
    ///
    /// # Safety
    /// As for [`push`](Self::push).
    #[inline(always)]
    pub unsafe fn set(&mut self, index: usize, item: &mut Item<T, B>, maker: &mut Maker<'_, B>) {
        // SAFETY: `BOXED` says which field there is.
        unsafe {
            if Self::BOXED {
                (*self.boxed)[index] = item.object(maker);
            } else {
                (*self.inline)[index] = item.get().clone();
            }
        }
    }

    /// Appends some of another column's items.
    ///
    /// # Safety
    /// None of them is retired while a thread can still reach this leaf.
    #[inline(always)]
    pub unsafe fn copy(&mut self, from: &Self, indices: Range<usize>) {
        // SAFETY: `BOXED` says which field there is.
        unsafe {
            if Self::BOXED {
                (*self.boxed).extend_from_slice(&from.boxed[indices]);
            } else {
                (*self.inline).extend_from_slice(&from.inline[indices]);
            }
        }
    }

    /// The objects of these items, if they are boxed.
    ///
    /// # Safety
    /// Whoever gets them may free them.
    #[inline(always)]
    pub unsafe fn erase(&self, indices: Range<usize>) -> impl Iterator<Item = Erased> {
        let boxes = if Self::BOXED {
            &self.boxes()[indices]
        } else {
            &[]
        };
        // SAFETY: each lives while `self` is in use.
        boxes.iter().map(|item| unsafe { item.erase() })
    }
}
