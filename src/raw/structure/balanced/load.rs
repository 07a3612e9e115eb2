//! Builds a tree from sorted entries, level by level.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Tree;
use super::replace::{Form, Piece};
use super::trunk::{Loader, Trunk};
use crate::entries::Entries;
use crate::raw::structure::Pairs;
use crate::raw::sync::Backend;
use crate::raw::version::paged::{
    Age, AnyKey, Fill, Filler, Item, Leaf, NewLeaf, Paged, Paging, Schema, Sizes,
};

/// A member of a group that is about to be loaded, and then the tree that it has become.
pub struct Seed<P: Paging> {
    entries: Pairs<Paged<P>>,
    levels: Vec<Vec<usize>>,
    tree: Option<Tree<P, P::Backend>>,
}

impl<P: Paging> Seed<P> {
    /// `levels` is as for [`Loader::load`].
    pub fn new(entries: Pairs<Paged<P>>, levels: Vec<Vec<usize>>) -> Self {
        let tree = None;
        Self {
            entries,
            levels,
            tree,
        }
    }

    /// Panics unless it has been given to [`load_group`].
    pub fn into_tree(self) -> Tree<P, P::Backend> {
        self.tree.expect("it has been loaded")
    }
}

/// A [`Seed`] of any paging.
pub trait AnySeed<B: Backend> {
    fn load(&mut self, loader: &mut Loader<'_, '_, B>);

    /// # Safety
    /// This has been loaded as that member.
    unsafe fn take_root(&mut self, trunk: &Arc<Trunk<B>>, member: usize);
}

impl<P: Paging<Backend = B>, B: Backend> AnySeed<B> for Seed<P> {
    fn load(&mut self, loader: &mut Loader<'_, '_, B>) {
        loader.load::<P>(std::mem::take(&mut self.entries), &self.levels);
    }

    unsafe fn take_root(&mut self, trunk: &Arc<Trunk<B>>, member: usize) {
        self.tree = Some(Tree {
            trunk: Arc::clone(trunk),
            member: Some(member.try_into().expect("a group is small")),
            paging: PhantomData,
        });
    }
}

/// Makes the seeds the members of one group, in this order.
pub fn load_group<B: Backend>(seeds: &mut [&mut dyn AnySeed<B>]) {
    let trunk = Trunk::of_group(&mut |loader| seeds.iter_mut().for_each(|it| it.load(loader)));
    let trunk = Arc::new(trunk);
    for (member, seed) in seeds.iter_mut().enumerate() {
        // SAFETY: each has loaded one tree, in this order.
        unsafe { seed.take_root(&trunk, member) }
    }
}

impl<B: Backend> Loader<'_, '_, B> {
    /// Loads the next tree. It has the sizes in `levels`, from the leaves up, or if there are
    /// none has room everywhere.
    pub fn load<P: Paging<Backend = B>>(
        &mut self,
        entries: Pairs<Paged<P>>,
        levels: &[Vec<usize>],
    ) {
        self.has_destructors |= <P::Entries as Entries>::DROPS;
        let sizes = sizes(levels.first(), entries.len(), P::LEAF);
        let mut entries = entries.into_iter();
        for size in sizes {
            let mut filler = Filler::<P>::new(size, Age::default(), self.change.update);
            for _ in 0..size {
                let (key, value) = entries.next().expect("the sizes add up");
                let (mut key, mut value) = (Item::Plain(key), Item::Plain(value));
                // SAFETY: their objects are published with the leaf, or freed with it.
                unsafe { filler.insert(&mut key, &mut value) };
                if Leaf::<P>::HAS_BOXES {
                    self.objects.extend(key.into_object());
                    self.objects.extend(value.into_object());
                }
            }
            let (leaf, count) = filler.finish();
            let low = leaf.share().get().keys.peek().next().map(AnyKey::new);
            let object = leaf.erase();
            self.add(NewLeaf { object, count, low });
        }
        self.stack(Schema::of::<P>(), levels);
    }

    #[inline(never)]
    pub(super) fn add(&mut self, mut leaf: NewLeaf<B>) {
        leaf.low = leaf.low.filter(|_| !self.row.is_empty());
        // SAFETY: it lives until the load is over.
        self.row.push(unsafe { Piece::leaf(&leaf) });
        self.objects.push(leaf.object);
    }

    /// Puts levels above the row of leaves, until there is one top.
    #[inline(never)]
    pub(super) fn stack(&mut self, schema: &'static Schema<B>, levels: &[Vec<usize>]) {
        let mut row = std::mem::take(&mut self.row);
        for height in 1.. {
            let sizes = sizes(levels.get(usize::from(height)), row.len(), schema.fan_out);
            let form = if sizes.len() == 1 {
                self.form
            } else {
                Form::Cell
            };
            // SAFETY: the pieces are new, of that schema, and one lower.
            row =
                unsafe { (self.change).hold_each(row, sizes.into_iter(), (height, schema), form) };
            if row.len() == 1 {
                return self.tops.push((row.remove(0), schema));
            }
        }
    }
}

#[inline(never)]
fn sizes(given: Option<&Vec<usize>>, total: usize, capacity: usize) -> Vec<usize> {
    let sizes = given.map_or_else(|| Sizes::with_room(total, capacity).collect(), Vec::clone);
    assert_eq!(sizes.iter().sum::<usize>(), total);
    sizes
}
