//! The new leaves for a change of one entry, which is all that most leaves get.

use std::ops::Range;

use super::node::is_short;
use super::plan::Swap;
use crate::raw::memory::{Erased, Fresh, Maker, Ptr};
use crate::raw::version::paged::{
    Age, Dealer, Fill, Filler, Item, Key, Leaf, NewLeaf, NewLeaves, Paging, Schema, Sizes, Value,
};

pub type Stored<T, P> = Item<T, <P as Paging>::Backend>;

/// A leaf, with a change at one index.
///
/// Its methods are unsafe for one reason. The new leaves share the old one's keys and values that
/// are objects of their own, and point to the new ones. If they take effect, the caller hands the
/// new ones over, and retires those that are [`gone`](Self::gone).
pub struct Splice<'a, P: Paging> {
    leaf: &'a Leaf<P>,
    /// The old entry, or where the new one goes.
    indices: Range<usize>,
    /// Only for an insertion.
    key: Option<&'a mut Stored<Key<P>, P>>,
    /// `None` for a removal.
    value: Option<&'a mut Stored<Value<P>, P>>,
    /// The entries that the leaf comes to.
    len: usize,
}

impl<'a, P: Paging> Splice<'a, P> {
    #[inline(always)]
    pub fn insert(
        leaf: &'a Leaf<P>,
        index: usize,
        key: &'a mut Stored<Key<P>, P>,
        value: &'a mut Stored<Value<P>, P>,
    ) -> Self {
        Self {
            leaf,
            indices: index..index,
            key: Some(key),
            value: Some(value),
            len: leaf.len() + 1,
        }
    }

    /// Gives an entry a new value, or with `None` removes it.
    #[inline(always)]
    pub fn set(
        leaf: &'a Leaf<P>,
        index: usize,
        value: Option<&'a mut Stored<Value<P>, P>>,
    ) -> Self {
        Self {
            leaf,
            indices: index..index + 1,
            key: None,
            len: leaf.len() - usize::from(value.is_none()),
            value,
        }
    }

    #[inline(always)]
    fn removes(&self) -> bool {
        self.value.is_none()
    }

    /// Whether one leaf will do.
    #[inline(always)]
    pub fn fits(&self) -> bool {
        self.len <= P::LEAF
    }

    #[inline(always)]
    pub fn leaves_short(&self) -> bool {
        self.removes() & is_short(0, self.len, Schema::of::<P>())
    }

    #[inline(always)]
    fn age(&self, generation: u64) -> Age {
        self.leaf
            .age
            .after::<P::Backend>(generation, self.removes())
    }

    /// The objects of the old leaf's entries that no new leaf has.
    #[inline(always)]
    pub unsafe fn gone(&self) -> impl Iterator<Item = Erased> {
        let Range { start, end } = self.indices;
        // SAFETY: the caller retires them only if the change is made.
        unsafe {
            let key = self
                .leaf
                .keys
                .erase(start..start + usize::from(self.removes()));
            key.chain(self.leaf.values.erase(start..end))
        }
    }

    /// The one new leaf, and its count. Panics unless it [`fits`](Self::fits).
    #[inline(always)]
    pub unsafe fn fill(
        &mut self,
        generation: u64,
        maker: &mut Maker<'_, P::Backend>,
    ) -> (Fresh<Leaf<P>, P::Backend>, usize) {
        let mut filler = Filler::new(self.len, self.age(generation), maker);
        // SAFETY: the caller's promise is the same.
        unsafe {
            match (&self.key, &mut self.value) {
                (None, Some(value)) => filler.overwrite(self.leaf, self.indices.start, value),
                _ => self.deal(&mut filler),
            }
        }
        filler.finish()
    }

    /// The new leaves, however many it takes. `old` is the leaf's address.
    pub unsafe fn swap(
        &mut self,
        old: Ptr<Leaf<P>, P::Backend>,
        generation: u64,
        maker: &mut Maker<'_, P::Backend>,
    ) -> Swap<P::Backend> {
        // SAFETY: the caller's promise is the same.
        unsafe {
            let new = if self.fits() {
                let (leaf, count) = self.fill(generation, maker);
                let (object, low, earlier) = (leaf.erase(), None, Vec::new());
                let last = NewLeaf { object, count, low };
                NewLeaves { earlier, last }
            } else {
                std::hint::cold_path();
                let sizes = Sizes::with_room(self.len, P::LEAF);
                let mut dealer = Dealer::new(sizes, self.age(generation), maker);
                self.deal(&mut dealer);
                dealer.finish()
            };
            let gone = match Leaf::<P>::HAS_BOXES {
                true => self.gone().collect(),
                false => Vec::new(),
            };
            Swap {
                new,
                old: old.erase(),
                gone,
            }
        }
    }

    /// Writes the entries that an insertion or a removal leaves.
    #[inline(always)]
    unsafe fn deal(&mut self, to: &mut impl Fill<P>) {
        let (leaf, Range { start, end }) = (self.leaf, self.indices.clone());
        // SAFETY: the caller's promise is the same.
        unsafe {
            to.keep(leaf, 0..start);
            if let (Some(key), Some(value)) = (&mut self.key, &mut self.value) {
                to.insert(key, value);
            }
            to.keep(leaf, end..leaf.len());
        }
    }
}
