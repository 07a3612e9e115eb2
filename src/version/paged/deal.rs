//! Deals entries out to new leaves.

use std::mem;
use std::ops::Range;

use super::column::Item;
use super::{Age, Any, AnyKey, Key, Leaf, Low, Paging, Value};
use crate::memory::{Draft, Maker, Unpublished};
use crate::sync::Backend;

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
        (self.earlier.into_iter()).for_each(|leaf| _ = leaf.object.publish());
        self.last.object.publish();
    }
}

/// Writes entries to one new leaf after another.
///
/// Its methods that add entries are unsafe for one reason. A leaf points to the keys and values
/// that are objects of their own, and those must live while a thread can use it.
pub struct Dealer<'m, 'g, P: Paging> {
    maker: &'m mut Maker<'g, P::Backend>,
    sizes: Sizes,
    done: Vec<NewLeaf<P::Backend>>,
    leaf: Draft<Leaf<P>, P::Backend>,
    /// The entries that `leaf` has yet to get.
    room: usize,
}

impl<'m, 'g, P: Paging> Dealer<'m, 'g, P> {
    #[inline(always)]
    pub fn new(mut sizes: Sizes, age: Age, maker: &'m mut Maker<'g, P::Backend>) -> Self {
        let room = sizes.next().expect("there is a leaf");
        Self {
            leaf: Leaf::draft(room, age, maker),
            maker,
            sizes,
            done: Vec::new(),
            room,
        }
    }

    /// Returns how many of `wanted` entries the present leaf takes, going on to the next if
    /// this one is done.
    #[inline(always)]
    fn claim(&mut self, wanted: usize) -> usize {
        if self.room == 0 {
            self.next_leaf();
        }
        let taken = wanted.min(self.room);
        self.room -= taken;
        taken
    }

    #[inline(never)]
    fn next_leaf(&mut self) {
        self.room = self.sizes.next().expect("the sizes add up");
        let next = Leaf::draft(self.room, self.leaf.age, self.maker);
        let full = mem::replace(&mut self.leaf, next);
        let leaf = Self::seal(full, self.done.is_empty(), self.maker);
        self.done.push(leaf);
    }

    /// Adds a new entry.
    #[inline(always)]
    pub unsafe fn insert(
        &mut self,
        key: &mut Item<Key<P>, P::Backend>,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        self.claim(1);
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.leaf.keys.push(key, self.maker);
            self.push_value(value);
        }
    }

    /// Adds a key of another leaf, with a new value.
    #[inline(always)]
    pub unsafe fn replace(
        &mut self,
        from: &Leaf<P>,
        index: usize,
        value: &mut Item<Value<P>, P::Backend>,
    ) {
        self.claim(1);
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.leaf.keys.copy(&from.keys, index..index + 1);
            self.push_value(value);
        }
    }

    #[inline(always)]
    unsafe fn push_value(&mut self, value: &mut Item<Value<P>, P::Backend>) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.leaf.values.push(value, self.maker) };
        if Leaf::<P>::IS_STAMPED {
            let stamp = self.leaf.age.written as u32;
            self.leaf.stamps.push(stamp);
        }
    }

    /// Adds some entries of another leaf.
    #[inline(always)]
    pub unsafe fn keep(&mut self, from: &Leaf<P>, Range { mut start, end }: Range<usize>) {
        while start < end {
            let indices = start..start + self.claim(end - start);
            start = indices.end;
            // SAFETY: the caller's promise is the same.
            unsafe {
                self.leaf.keys.copy(&from.keys, indices.clone());
                self.leaf.values.copy(&from.values, indices.clone());
            }
            if Leaf::<P>::IS_STAMPED {
                self.leaf.stamps.extend_from_slice(&from.stamps[indices]);
            }
        }
    }

    #[inline(always)]
    pub fn finish(self) -> NewLeaves<P::Backend> {
        assert!(self.room == 0 && self.sizes.len() == 0);
        NewLeaves {
            last: Self::seal(self.leaf, self.done.is_empty(), self.maker),
            earlier: self.done,
        }
    }

    #[inline(always)]
    fn seal(
        leaf: Draft<Leaf<P>, P::Backend>,
        is_first: bool,
        maker: &mut Maker<'_, P::Backend>,
    ) -> NewLeaf<P::Backend> {
        let low = if is_first { None } else { leaf.keys.get(0) };
        let low = low.map(AnyKey::new);
        let (leaf, count) = Leaf::seal(leaf, maker);
        let object = leaf.erase();
        NewLeaf { object, count, low }
    }
}
