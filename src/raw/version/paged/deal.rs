//! Deals entries out to new leaves.

use std::mem;
use std::ops::Range;

use super::column::Item;
use super::{Age, Any, AnyKey, Key, Leaf, Low, Paging, Value};
use crate::raw::memory::{Draft, Fresh, Maker, Unpublished};
use crate::raw::sync::Backend;

/// How many things each of some leaves or branches gets: as near the same as can be.
#[derive(Clone, Copy)]
pub struct Sizes {
    total: usize,
    holders: usize,
}

impl Sizes {
    #[inline(always)]
    pub fn evenly(total: usize, holders: usize) -> Self {
        Self { total, holders }
    }

    /// The fewest holders that are at most three quarters full, so that the next insertions
    /// need no split.
    #[inline(always)]
    pub fn with_room(total: usize, capacity: usize) -> Self {
        Self::evenly(total, total.div_ceil(capacity - capacity / 4).max(1))
    }

    /// One holder if that will do, and otherwise several with room.
    #[inline(always)]
    pub fn fitting(total: usize, capacity: usize) -> Self {
        if total <= capacity {
            Self::evenly(total, 1)
        } else {
            Self::with_room(total, capacity)
        }
    }
}

impl Iterator for Sizes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let size = match self.holders {
            0 => return None,
            1 => self.total,
            holders => self.total.div_ceil(holders),
        };
        *self = Self::evenly(self.total - size, self.holders - 1);
        Some(size)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.holders, Some(self.holders))
    }
}

impl ExactSizeIterator for Sizes {}

/// A leaf that no tree has yet. It is freed if dropped, without the objects of its entries.
pub struct NewLeaf<B: Backend> {
    pub object: Unpublished<B>,
    pub count: usize,
    /// Its first key, unless it is the first of its row, and starts where the row does.
    pub low: Low,
}

impl<B: Backend> NewLeaf<B> {
    #[inline(always)]
    pub fn ptr(&self) -> Any<B> {
        self.object.ptr().cast()
    }
}

/// One new leaf or more, in order. One takes no allocation.
pub struct NewLeaves<B: Backend> {
    pub earlier: Vec<NewLeaf<B>>,
    pub last: NewLeaf<B>,
}

impl<B: Backend> NewLeaves<B> {
    pub fn iter(&self) -> impl Iterator<Item = &NewLeaf<B>> {
        self.earlier.iter().chain([&self.last])
    }

    /// Gives them up to a tree.
    #[inline(always)]
    pub fn publish(self) {
        if !self.earlier.is_empty() {
            (self.earlier.into_iter()).for_each(|leaf| _ = leaf.object.publish());
        }
        self.last.object.publish();
    }
}

/// What entries are written to, in order.
///
/// The methods are unsafe for one reason. A leaf points to the keys and values that are objects of
/// their own, and those must live while a thread can use it.
pub trait Fill<P: Paging> {
    /// Adds a new entry.
    unsafe fn insert(
        &mut self,
        key: &mut Item<Key<P>, P::Backend>,
        value: &mut Item<Value<P>, P::Backend>,
    );

    /// Adds a key of another leaf, with a new value.
    unsafe fn replace(
        &mut self,
        from: &Leaf<P>,
        index: usize,
        value: &mut Item<Value<P>, P::Backend>,
    );

    /// Adds some entries of another leaf.
    unsafe fn keep(&mut self, from: &Leaf<P>, indices: Range<usize>);
}

/// Writes entries to one new leaf.
pub struct Filler<'m, 'g, P: Paging> {
    maker: &'m mut Maker<'g, P::Backend>,
    leaf: Draft<Leaf<P>, P::Backend>,
}

impl<'m, 'g, P: Paging> Filler<'m, 'g, P> {
    #[inline(always)]
    pub fn new(len: usize, age: Age, maker: &'m mut Maker<'g, P::Backend>) -> Self {
        let leaf = Leaf::draft(len, age, maker);
        Self { maker, leaf }
    }

    /// The entries that the leaf has yet to get.
    #[inline(always)]
    fn room(&self) -> usize {
        self.leaf.head.len as usize - self.leaf.len()
    }

    /// The leaf, and its count.
    #[inline(always)]
    pub fn finish(self) -> (Fresh<Leaf<P>, P::Backend>, usize) {
        assert!(self.room() == 0);
        Leaf::seal(self.leaf, self.maker)
    }

    /// Makes an empty leaf a copy of another, with one new value. That takes half as many copies
    /// as to [`keep`](Fill::keep) the entries on either side.
    ///
    /// # Safety
    /// As for [`Fill`].
    #[inline(always)]
    pub unsafe fn overwrite(
        &mut self,
        from: &Leaf<P>,
        index: usize,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.keep(from, 0..from.len());
            self.leaf.values.set(index, value, self.maker);
        }
        if Leaf::<P>::IS_STAMPED {
            self.leaf.restamp(index);
        }
    }

    #[inline(always)]
    unsafe fn push_value(&mut self, value: &mut Item<Value<P>, P::Backend>) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.leaf.values.push(value, self.maker) };
        if Leaf::<P>::IS_STAMPED {
            let stamp = self.leaf.age.written as u32;
            self.leaf.stamp(&[stamp]);
        }
    }
}

impl<P: Paging> Fill<P> for Filler<'_, '_, P> {
    #[inline(always)]
    unsafe fn insert(
        &mut self,
        key: &mut Item<Key<P>, P::Backend>,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.leaf.keys.push(key, self.maker);
            self.push_value(value);
        }
    }

    #[inline(always)]
    unsafe fn replace(
        &mut self,
        from: &Leaf<P>,
        index: usize,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.leaf.keys.copy(&from.keys, index..index + 1);
            self.push_value(value);
        }
    }

    #[inline(always)]
    unsafe fn keep(&mut self, from: &Leaf<P>, indices: Range<usize>) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.leaf.keys.copy(&from.keys, indices.clone());
            self.leaf.values.copy(&from.values, indices.clone());
        }
        if Leaf::<P>::IS_STAMPED {
            self.leaf.stamp(&from.stamps()[indices]);
        }
    }
}

/// Writes entries to one new leaf after another.
pub struct Dealer<'m, 'g, P: Paging> {
    filler: Filler<'m, 'g, P>,
    sizes: Sizes,
    done: Vec<NewLeaf<P::Backend>>,
}

impl<'m, 'g, P: Paging> Dealer<'m, 'g, P> {
    #[inline]
    pub fn new(mut sizes: Sizes, age: Age, maker: &'m mut Maker<'g, P::Backend>) -> Self {
        Self {
            filler: Filler::new(sizes.next().expect("there is a leaf"), age, maker),
            sizes,
            done: Vec::new(),
        }
    }

    /// The filler of a leaf that has room.
    #[inline(always)]
    fn filler(&mut self) -> &mut Filler<'m, 'g, P> {
        if self.filler.room() == 0 {
            self.next_leaf();
        }
        &mut self.filler
    }

    #[inline(never)]
    fn next_leaf(&mut self) {
        let Filler { maker, leaf } = &mut self.filler;
        let next = Leaf::draft(
            self.sizes.next().expect("the sizes add up"),
            leaf.age,
            maker,
        );
        let leaf = mem::replace(leaf, next);
        self.done
            .push(Self::seal(Filler { maker, leaf }, self.done.is_empty()));
    }

    #[inline]
    pub fn finish(self) -> NewLeaves<P::Backend> {
        assert!(self.sizes.len() == 0);
        NewLeaves {
            last: Self::seal(self.filler, self.done.is_empty()),
            earlier: self.done,
        }
    }

    #[inline]
    fn seal(filler: Filler<'_, '_, P>, is_first: bool) -> NewLeaf<P::Backend> {
        let low = if is_first {
            None
        } else {
            filler.leaf.keys.get(0)
        };
        let low = low.map(AnyKey::new);
        let (leaf, count) = filler.finish();
        let object = leaf.erase();
        NewLeaf { object, count, low }
    }
}

impl<P: Paging> Fill<P> for Dealer<'_, '_, P> {
    #[inline]
    unsafe fn insert(
        &mut self,
        key: &mut Item<Key<P>, P::Backend>,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.filler().insert(key, value) }
    }

    #[inline]
    unsafe fn replace(
        &mut self,
        from: &Leaf<P>,
        index: usize,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.filler().replace(from, index, value) }
    }

    #[inline]
    unsafe fn keep(&mut self, from: &Leaf<P>, Range { mut start, end }: Range<usize>) {
        while start < end {
            let filler = self.filler();
            let indices = start..end.min(start + filler.room());
            start = indices.end;
            // SAFETY: the caller's promise is the same.
            unsafe { filler.keep(from, indices) }
        }
    }
}
