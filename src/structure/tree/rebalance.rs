//! The steps that keep the tree balanced.
//!
//! All are one operation: take one child of a Node, or two neighbours, and deal what they
//! hold out again. It goes to one new child if that would not be full, and evenly to two
//! if it would. A copy of the parent takes the new children, or is left out if it is the top
//! and would have only one Node below it. A full top is split under a parent of its own.

use std::ops::Range;

use super::node::{Child, Edge, Level, Node, Path};
use super::protocol::Plan;
use crate::entries::Entries;
use crate::memory::{Fresh, Ptr, Update};
use crate::sync::Backend;
use crate::version::paged::Leaf;

/// A step that is due: the depth on the path of the edge that leads to the child.
#[derive(Clone, Copy)]
pub enum Due {
    Split(usize),
    Join(usize),
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Edge<'_, E, L, F, B> {
    #[inline]
    fn leads_to_full(self) -> bool {
        if self.parent.is_lowest() {
            self.leaf().keys().len() == L
        } else {
            self.node().degree() == F
        }
    }

    fn leads_to_short(self) -> bool {
        if self.parent.is_lowest() {
            is_short(&self.leaf())
        } else {
            self.node().degree() < (F / 3).max(2)
        }
    }
}

#[inline]
pub fn is_short<E: Entries, const L: usize>(leaf: &Leaf<E, L>) -> bool {
    leaf.keys().len() < (L / 3).max(1)
}

/// The first step toward room in the path's leaf, which is full: a split whose parent has room.
pub fn make_room<E: Entries, const L: usize, const F: usize, B: Backend>(
    path: &Path<'_, E, L, F, B>,
) -> Due {
    let roomy = path.iter().rposition(|edge| !edge.leads_to_full());
    Due::Split(roomy.map_or(0, |depth| depth + 1))
}

/// The highest short child on the path that has a neighbour.
pub fn shortage<E: Entries, const L: usize, const F: usize, B: Backend>(
    path: &Path<'_, E, L, F, B>,
) -> Option<Due> {
    let is_due = |edge: &Edge<'_, E, L, F, B>| edge.parent.degree() > 1 && edge.leads_to_short();
    path.iter().position(is_due).map(Due::Join)
}

/// How `total` things are dealt out to children that are full with `most`.
fn deal(total: usize, most: usize) -> impl Iterator<Item = Range<usize>> {
    let first = if total < most {
        total
    } else {
        total.div_ceil(2)
    };
    std::iter::once(0..first).chain((first < total).then_some(first..total))
}

/// The objects that a step has made, not yet in the tree.
struct Made<E: Entries, const L: usize, const F: usize, B: Backend> {
    leaves: Vec<Fresh<Leaf<E, L>, B>>,
    nodes: Vec<Fresh<Node<E, L, F, B>, B>>,
}

/// A row of children, with the keys between them.
struct Row<'g, K, B> {
    keys: Vec<&'g K>,
    children: Vec<Ptr<Child, B>>,
}

impl<K, B> Default for Row<'_, K, B> {
    fn default() -> Self {
        Self {
            keys: Vec::new(),
            children: Vec::new(),
        }
    }
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Made<E, L, F, B> {
    /// Deals out the entries of the edges' leaves.
    fn leaves<'g>(
        &mut self,
        old: &[Edge<'g, E, L, F, B>],
        update: &mut Update<'g, B>,
    ) -> Row<'g, E::Key, B> {
        let old = old.iter().map(|edge| edge.leaf().get());
        let entries: Vec<_> = old
            .flat_map(|leaf| leaf.keys().iter().zip(leaf.values()))
            .collect();
        let mut row = Row::default();
        for share in deal(entries.len(), L) {
            if share.start > 0 {
                row.keys.push(entries[share.start].0);
            }
            let mut leaf = update.draft::<Leaf<E, L>>();
            for &(key, value) in &entries[share] {
                leaf.push(key.clone(), value.clone());
            }
            let leaf = Leaf::seal(leaf);
            row.children.push(leaf.ptr().cast());
            self.leaves.push(leaf);
        }
        row
    }

    /// Deals out a row to Nodes of this level.
    ///
    /// # Safety
    /// As for [`Node::new`].
    unsafe fn nodes<'g>(
        &mut self,
        level: Level,
        old: &Row<'g, E::Key, B>,
        shares: impl Iterator<Item = Range<usize>>,
        update: &mut Update<'g, B>,
    ) -> Row<'g, E::Key, B> {
        let mut row = Row::default();
        for share in shares {
            if share.start > 0 {
                row.keys.push(old.keys[share.start - 1]);
            }
            let keys = &old.keys[share.start..share.end - 1];
            // SAFETY: the caller's promise holds for each share of the row.
            let node = unsafe { Node::new(level, keys, &old.children[share], update) };
            row.children.push(node.ptr().cast());
            self.nodes.push(node);
        }
        row
    }
}

/// Tries to take the step. On success, it cuts the path back to the edge that it has swung.
///
/// # Safety
/// On success the caller propagates along the path.
#[inline(never)]
pub unsafe fn attempt<'g, E: Entries, const L: usize, const F: usize, B: Backend>(
    due: Due,
    path: &mut Path<'g, E, L, F, B>,
    update: &mut Update<'g, B>,
) -> Option<()> {
    let guard = update.guard();
    let (Due::Split(depth) | Due::Join(depth)) = due;
    let (edge, swung) = (path[depth], depth.saturating_sub(1));
    let parent = edge.parent.get();

    let mut plan = Plan::replace(path[swung], guard)?;
    let siblings = match parent.level {
        Level::Root => vec![edge],
        Level::Top(_) | Level::Inner(_) => plan.remove(edge.parent, guard)?,
    };
    if siblings[edge.index].child() != edge.child() {
        return None;
    }
    let taken = match due {
        Due::Split(_) => edge.index..edge.index + 1,
        Due::Join(_) => edge.index.max(1) - 1..edge.index.max(1) + 1,
    };
    let between = taken.start..taken.end - 1;
    let old = &siblings[taken.clone()];

    let mut made = Made::<E, L, F, B> {
        leaves: Vec::new(),
        nodes: Vec::new(),
    };
    let (mut level, mut shrinks) = (parent.level, false);
    let new = if parent.is_lowest() {
        made.leaves(old, update)
    } else {
        let mut row = Row::default();
        for (edge, key) in old.iter().zip([parent.keys[between.clone()].first(), None]) {
            let children = plan.remove(edge.node(), guard)?;
            row.children
                .extend(children.iter().map(|edge| edge.child()));
            row.keys.extend(edge.node().get().keys.iter().chain(key));
        }
        let (height, total) = (edge.node().height(), row.children.len());
        shrinks = level == Level::Top(height + 1) && old.len() == siblings.len() && total < F;
        if level == Level::Root {
            level = Level::Top(height + 1);
        }
        let below = if shrinks {
            Level::Top(height)
        } else {
            Level::Inner(height)
        };
        // SAFETY: these are the children of Nodes of this height, which the plan removes.
        unsafe { made.nodes(below, &row, deal(total, F), update) }
    };

    let new = if shrinks {
        new
    } else {
        let mut row = Row {
            keys: parent.keys.iter().collect(),
            children: siblings.iter().map(|edge| edge.child()).collect(),
        };
        row.keys.splice(between, new.keys);
        row.children.splice(taken, new.children);
        let all = std::iter::once(0..row.children.len());
        // SAFETY: these are the parent's children, with new ones of the same height.
        unsafe { made.nodes(level, &row, all, update) }
    };

    // SAFETY: a Node replaces a Node, and holds what the plan read from those that it removes.
    if !unsafe { plan.commit(new.children[0], update) } {
        return None;
    }
    made.leaves.into_iter().for_each(|leaf| _ = leaf.publish());
    made.nodes.into_iter().for_each(|node| _ = node.publish());
    if parent.is_lowest() {
        // SAFETY: they left the tree with their parent, and the caller propagates.
        old.iter()
            .for_each(|edge| unsafe { update.retire(edge.leaf().ptr()) });
    }
    while path.len() > swung + 1 {
        path.pop();
    }
    Some(())
}
