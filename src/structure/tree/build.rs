//! Makes the leaves and Nodes of a subtree, level by level, for a change or a bulk load.
//!
//! Subtrees are handled as [`Piece`]s, which cannot be copied. So each old one ends up in one
//! new Node or is taken apart, and nothing is both kept and retired.

use std::ops::Range;

use super::node::{Child, Either, LeafRef, Level, Low, Node, NodeRef, Update};
use crate::memory::{Draft, Link};
use crate::structure::Change;
use crate::version::paged::{Key, Leaf, Paging, Value};

/// A subtree that is new, or that goes wherever the change puts it.
pub struct Piece<'g, P: Paging> {
    low: Low<'g, P>,
    child: Child<'g, P>,
}

impl<'g, P: Paging> Piece<'g, P> {
    /// # Safety
    /// The change that is being built removes the pointer to this child, and has no other
    /// piece of it. The piece is given to that change's builder only.
    #[inline]
    pub unsafe fn new(low: Low<'g, P>, child: Child<'g, P>) -> Self {
        Self { low, child }
    }

    #[inline]
    pub fn low(&self) -> Low<'g, P> {
        self.low
    }

    #[inline]
    pub fn child(&self) -> &Child<'g, P> {
        &self.child
    }

    /// A child pointer to it, for a new Node.
    ///
    /// # Safety
    /// The Node is staged in this change, or its pointers are not followed after this update.
    #[inline]
    pub unsafe fn link(&self) -> Link<Either, P::Backend> {
        // SAFETY: a child is retired only after it has left the tree, and then only older
        // updates can reach a Node that still points to it.
        unsafe { Link::to(self.child.ptr()) }
    }

    /// Panics unless it is a Node.
    #[inline]
    pub fn node(&self) -> NodeRef<'g, P> {
        match self.child {
            Child::Node(node) => node,
            Child::Leaf(_) => unreachable!("all leaves are level"),
        }
    }

    /// Panics unless it is a leaf.
    #[inline]
    pub fn leaf(&self) -> LeafRef<'g, P> {
        match self.child {
            Child::Leaf(leaf) => leaf,
            Child::Node(_) => unreachable!("all leaves are level"),
        }
    }
}

/// Pieces of one height, in order.
pub type Row<'g, P> = Vec<Piece<'g, P>>;

/// How many things each of some leaves or Nodes gets. There is at least one.
pub trait Sizes: ExactSizeIterator<Item = usize> {}

impl<I: ExactSizeIterator<Item = usize>> Sizes for I {}

#[inline]
pub fn evenly(total: usize, holders: usize) -> impl Sizes {
    let (each, more) = if holders == 1 {
        (total, 0)
    } else {
        (total / holders, total % holders)
    };
    (0..holders).map(move |holder| each + usize::from(holder < more))
}

/// The fewest holders that are at most three quarters full, so that the next insertions need
/// no split.
#[inline]
pub fn with_room(total: usize, capacity: usize) -> usize {
    total.div_ceil(capacity - capacity / 4).max(1)
}

/// One holder if that will do, and otherwise several with room.
#[inline]
pub fn fitting(total: usize, capacity: usize) -> impl Sizes {
    let fits = total <= capacity;
    evenly(total, if fits { 1 } else { with_room(total, capacity) })
}

/// Owns the objects of one change, until that is confirmed.
pub struct Builder<'b, 'g, P: Paging> {
    pub update: &'b mut Update<'g, P>,
}

impl<P: Paging> Drop for Builder<'_, '_, P> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: other threads reach the objects only after a swing, which is confirmed at once.
        unsafe { self.update.abandon() }
    }
}

impl<'g, P: Paging> Builder<'_, 'g, P> {
    /// Deals a row out to new Nodes. If they are to be below the root and there is only one,
    /// that is the top.
    pub fn nodes(
        &mut self,
        row: Row<'g, P>,
        sizes: impl Sizes,
        below_root: bool,
    ) -> impl Iterator<Item = Piece<'g, P>> {
        let height = row[0].child.height() as u32 + 1;
        let level = match sizes.len() {
            1 if below_root => Level::Top(height),
            _ => Level::Inner(height),
        };
        let mut next = 0;
        sizes.map(move |size| {
            let share = &row[next..next + size];
            next += size;
            let child = Child::Node(self.node(level, share));
            let low = share[0].low;
            Piece { low, child }
        })
    }

    /// Puts a root above the top.
    pub fn root(&mut self, top: Piece<'g, P>) -> NodeRef<'g, P> {
        self.node(Level::Root, &[top])
    }

    fn node(&mut self, level: Level, children: &[Piece<'g, P>]) -> NodeRef<'g, P> {
        let is_lowest = matches!(level, Level::Top(1) | Level::Inner(1));
        let link = |piece: &Piece<'g, P>| {
            assert!(matches!(piece.child, Child::Leaf(_)) == is_lowest);
            // SAFETY: the Node is staged.
            unsafe { piece.link() }
        };
        let key =
            |piece: &Piece<'g, P>| piece.low.expect("only the first span has no start").clone();
        let mut node = Node::draft(level, children.len(), self.update);
        node.children.extend(children.iter().map(link));
        node.keys.fill(children[1..].iter().map(key));
        let node = self.update.finish(node);
        self.update.stage(node)
    }

    /// Makes leaves of new entries, which cover all keys.
    pub fn load(&mut self, entries: Vec<(Key<P>, Value<P>)>, sizes: impl Sizes) -> Row<'g, P> {
        let mut row = Vec::with_capacity(sizes.len());
        let mut leaves = Leaves::new(self.update, None, sizes, |piece| row.push(piece));
        for (key, value) in entries {
            leaves.insert(key, value);
        }
        leaves.finish();
        row
    }

    /// Deals the entries of neighbouring leaves out to new ones.
    pub fn redeal(&mut self, old: Row<'g, P>, sizes: impl Sizes) -> Row<'g, P> {
        let mut row = Vec::with_capacity(sizes.len());
        let mut leaves = Leaves::new(self.update, old[0].low, sizes, |piece| row.push(piece));
        for leaf in old.iter().map(Piece::leaf) {
            // SAFETY: the piece is consumed, and each entry is kept once.
            unsafe {
                leaves.keep(leaf.get(), 0..leaf.len());
                leaves.update.stage_retirement(leaf.ptr());
            }
        }
        leaves.finish();
        row
    }

    /// Makes changes to a leaf, each at an index, in ascending order. The result has `len`
    /// entries, and goes to `out` as one leaf if that will do.
    #[inline]
    pub fn edit(
        &mut self,
        old: Piece<'g, P>,
        changes: impl Iterator<Item = (usize, Change<Key<P>, Value<P>>)>,
        len: usize,
        out: impl FnMut(Piece<'g, P>),
    ) {
        let (leaf, mut next) = (old.leaf().get(), 0);
        let mut leaves = Leaves::new(self.update, old.low, fitting(len, P::LEAF), out);
        // SAFETY: the piece is consumed. As `next` only grows, each of its keys and values is
        // kept or removed, once.
        unsafe {
            for (index, change) in changes {
                assert!(next <= index);
                leaves.keep(leaf, next..index);
                next = index + usize::from(matches!(change, Change::Replace(_) | Change::Remove));
                leaf.values.remove(index..next, leaves.update);
                match change {
                    Change::Keep => {}
                    Change::Insert(key, value) => leaves.insert(key, value),
                    Change::Replace(value) => leaves.replace(leaf, index, value),
                    Change::Remove => leaf.keys.remove(index..next, leaves.update),
                }
            }
            leaves.keep(leaf, next..leaf.len());
            leaves.update.stage_retirement(old.leaf().ptr());
        }
        leaves.finish();
    }

    /// Removes a leaf with all its entries, and returns their weight.
    pub fn drop_leaf(&mut self, old: Piece<'g, P>) -> usize {
        let leaf = old.leaf();
        // SAFETY: the piece is consumed, and nothing of it is kept.
        unsafe {
            leaf.keys.remove(0..leaf.len(), self.update);
            leaf.values.remove(0..leaf.len(), self.update);
            self.update.stage_retirement(leaf.ptr());
        }
        leaf.before(leaf.len())
    }
}

/// Writes entries to one new leaf after another.
struct Leaves<'b, 'g, P: Paging, S, O> {
    update: &'b mut Update<'g, P>,
    sizes: S,
    out: O,
    /// The start of the first leaf's span, until that leaf is done.
    low: Option<Low<'g, P>>,
    leaf: Draft<Leaf<P>, P::Backend>,
    /// The entries that `leaf` has yet to get.
    room: usize,
}

impl<'b, 'g, P: Paging, S: Sizes, O: FnMut(Piece<'g, P>)> Leaves<'b, 'g, P, S, O> {
    #[inline]
    fn new(update: &'b mut Update<'g, P>, low: Low<'g, P>, mut sizes: S, out: O) -> Self {
        let room = sizes.next().expect("there is a leaf");
        Self {
            leaf: Leaf::draft(room, update),
            update,
            sizes,
            out,
            low: Some(low),
            room,
        }
    }

    /// Returns how many of `wanted` entries the present leaf takes, going on to the next if
    /// this one is done.
    #[inline]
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
        let done = std::mem::replace(&mut self.leaf, Leaf::draft(self.room, self.update));
        (self.out)(Self::seal(done, self.low.take(), self.update));
    }

    #[inline]
    fn insert(&mut self, key: Key<P>, value: Value<P>) {
        self.claim(1);
        // SAFETY: the leaf is staged when it is done, or is dropped unread.
        unsafe {
            self.leaf.keys.push(key, self.update);
            self.leaf.values.push(value, self.update);
        }
    }

    /// # Safety
    /// The change removes `from`, and does not retire these entries.
    #[inline]
    unsafe fn keep(&mut self, from: &Leaf<P>, Range { mut start, end }: Range<usize>) {
        while start < end {
            let indices = start..start + self.claim(end - start);
            start = indices.end;
            // SAFETY: the entries pass to the new leaf, and go when that loses them.
            unsafe {
                self.leaf.keys.copy(&from.keys, indices.clone());
                self.leaf.values.copy(&from.values, indices);
            }
        }
    }

    /// # Safety
    /// The change removes `from`, and does not retire this key.
    #[inline]
    unsafe fn replace(&mut self, from: &Leaf<P>, index: usize, value: Value<P>) {
        self.claim(1);
        // SAFETY: as in `keep` and `insert`.
        unsafe {
            self.leaf.keys.copy(&from.keys, index..index + 1);
            self.leaf.values.push(value, self.update);
        }
    }

    #[inline]
    fn finish(mut self) {
        (self.out)(Self::seal(self.leaf, self.low, self.update));
    }

    /// The span of each leaf but the first starts at its first key.
    #[inline]
    fn seal(
        leaf: Draft<Leaf<P>, P::Backend>,
        low: Option<Low<'g, P>>,
        update: &mut Update<'g, P>,
    ) -> Piece<'g, P> {
        let leaf = Leaf::seal(leaf, update);
        let leaf = update.stage(leaf);
        Piece {
            low: low.unwrap_or_else(|| leaf.get().keys.get(0)),
            child: Child::Leaf(leaf),
        }
    }
}
