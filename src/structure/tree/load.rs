//! Builds a tree from sorted entries, level by level.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Tree;
use super::replace::{Form, Piece};
use super::trunk::{Loader, Trunk};
use crate::structure::Pairs;
use crate::sync::Backend;
use crate::version::paged::{Age, AnyKey, Dealer, Fill, Item, Leaf, Paged, Paging, Schema, Sizes};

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
            member: Some(member),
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
        let schema = Schema::of::<P>();
        let sizes = sizes(levels.first(), entries.len(), P::LEAF);
        let (mut entries, mut row) = (entries.into_iter(), Vec::with_capacity(sizes.len()));
        for size in sizes {
            let update = &mut *self.change.update;
            let mut dealer = Dealer::<P>::new(Sizes::evenly(size, 1), Age::default(), update);
            for (key, value) in entries.by_ref().take(size) {
                let (mut key, mut value) = (Item::Plain(key), Item::Plain(value));
                // SAFETY: their objects are published with the leaf, or freed with it.
                unsafe { dealer.insert(&mut key, &mut value) };
                if Leaf::<P>::HAS_BOXES {
                    self.objects
                        .extend(key.into_object().into_iter().chain(value.into_object()));
                }
            }
            let mut leaf = dealer.finish().last;
            // SAFETY: it is that leaf, which lives until the load is over.
            unsafe {
                let first = leaf.ptr().cast::<Leaf<P>>().peek().keys.peek().next();
                leaf.low = first.filter(|_| !row.is_empty()).map(AnyKey::new);
                row.push(Piece::leaf(&leaf));
            }
            self.objects.push(leaf.object);
        }
        self.stack(row, schema, levels);
    }

    /// Puts levels above a row of leaves, until there is one top.
    fn stack(&mut self, mut row: Vec<Piece<B>>, schema: &'static Schema<B>, levels: &[Vec<usize>]) {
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

fn sizes(given: Option<&Vec<usize>>, total: usize, capacity: usize) -> Vec<usize> {
    let sizes = given.map_or_else(|| Sizes::with_room(total, capacity).collect(), Vec::clone);
    assert_eq!(sizes.iter().sum::<usize>(), total);
    sizes
}
