//! Carries out a [`Plan`] as one replacement.
//!
//! Swinging several leaves, even all at once, would not do: a Refresh reads children one by
//! one, and could carry half of the change to the root. So every Node that covers only part
//! of the footprint is replaced, those above leaves that were only read included. The old ones
//! never get a Version with any of the change, and the new ones have all of their part.

use std::vec;

use super::build::{Piece, fitting};
use super::node::{Child, Low, NodeRef, Path, Update};
use super::opened::Closed;
use super::plan::{Digits, Edit, Place, Plan};
use super::rebalance;
use super::refresh::propagate;
use super::replace::Replacement;
use crate::entries::Entries;
use crate::structure::Change;
use crate::version::paged::{At, Branch, Paging};

/// Why an attempt failed.
enum Failure {
    /// Another change was in the way, and has been helped.
    Conflict,
    /// On the way to this place, the Nodes differ from the Version that the plan is for.
    Stale(Place),
}

/// Tries to carry out a plan for the Version `seen`, and returns the weight of the entries
/// that it removed. The footprint is not empty.
pub fn attempt<'g, P: Paging>(
    root: NodeRef<'g, P>,
    seen: &'g Branch<P>,
    plan: Plan<P>,
    update: &mut Update<'g, P>,
) -> Option<usize> {
    let path = &mut Path::new(root);
    match replace(seen, plan, path, update) {
        Ok((removed, short)) => {
            for low in short {
                rebalance::repair(low, path, update);
            }
            return Some(removed);
        }
        Err(Failure::Conflict) => {}
        // The update that made the difference may have stalled. Unless this one carries that
        // to the root, its next plan would be stale too.
        Err(Failure::Stale(place)) => {
            let index = |height, degree: usize| Digits::<P>::index(place, height).min(degree - 1);
            path.search(|node| index(node.height(), node.degree()), update.guard());
            propagate(path, update);
        }
    }
    None
}

/// Returns the weight removed, and the spans that may be short now.
fn replace<'g, P: Paging>(
    root: &'g Branch<P>,
    plan: Plan<P>,
    path: &mut Path<'g, P>,
    update: &mut Update<'g, P>,
) -> Result<(usize, Vec<Low<'g, P>>), Failure> {
    let (first, last) = (
        plan.footprint[0].0,
        plan.footprint[plan.footprint.len() - 1].1,
    );

    // Down to the least subtree that holds the whole footprint.
    let (mut seen, mut start) = (At::Branch(root), 0);
    let mut child = path.descend(path.root, 0, update.guard());
    while let (At::Branch(branch), Child::Node(node)) = (seen, &child) {
        let height = branch.height();
        let [index, other] = [first, last].map(|place| Digits::<P>::index(place, height));
        if node.height() != height || index >= node.degree() {
            return Err(Failure::Stale(first));
        } else if index != other {
            break;
        }
        seen = branch.child(index);
        start += index as Place * Digits::<P>::step(height);
        child = path.descend(*node, index, update.guard());
    }

    let (change, old) = Replacement::begin(path, update);
    let mut rewrite = Rewrite {
        change,
        footprint: &plan.footprint,
        edits: plan.edits.into_iter(),
        cuts: plan.cuts,
        is_cutting: false,
        removed: 0,
        short: Vec::new(),
    };
    let done = match seen {
        At::Branch(branch) => match rewrite.node(old, branch, start)? {
            Closed::Copy(copy) => rewrite.change.commit(copy),
            Closed::Children(children) => rewrite.change.commit_node(children),
        },
        At::Leaf(_) => {
            let mut row = Vec::new();
            rewrite.subtree(old, seen, start, true, |leaf| row.push(leaf))?;
            let mut change = rewrite.change;
            match row.len() {
                1 => row.pop().and_then(|leaf| change.commit(leaf)),
                _ => change.widen(row).and_then(|row| change.commit_node(row)),
            }
        }
    };
    done.ok_or(Failure::Conflict)?;
    Ok((rewrite.removed, rewrite.short))
}

/// A walk from left to right over the Nodes of the footprint, beside their Versions.
struct Rewrite<'r, 'g, P: Paging> {
    change: Replacement<'r, 'g, P>,
    /// What is left of the plan's.
    footprint: &'r [(Place, Place)],
    edits: vec::IntoIter<Edit<P>>,
    cuts: bool,
    /// Whether the walk is between the runs of a plan that cuts.
    is_cutting: bool,
    removed: usize,
    short: Vec<Low<'g, P>>,
}

impl<'g, P: Paging> Rewrite<'_, 'g, P> {
    /// Removes a Node of the footprint, and rewrites those of its children that are in that too.
    fn node(
        &mut self,
        old: Piece<'g, P>,
        seen: &'g Branch<P>,
        start: Place,
    ) -> Result<Closed<'g, P>, Failure> {
        let shape = (seen.height(), seen.degree());
        if !matches!(old.child(), Child::Node(node) if (node.height(), node.degree()) == shape) {
            return Err(Failure::Stale(start));
        }
        let (height, degree, step) = (shape.0, shape.1, Digits::<P>::step(shape.0));
        let mut opened = self.change.open(old).ok_or(Failure::Conflict)?;
        // The children from `next` on, whose places start at `from`, are yet to be looked at.
        let (mut next, mut from, end) = (0, start, start + degree as Place * step);
        loop {
            let touched = self.first_from(from).filter(|&place| place < end);
            let index = touched.map_or(degree, |place| Digits::<P>::index(place, height));
            if self.is_cutting {
                let cut = (next..index).try_for_each(|passed| self.cut(opened.take(passed)));
                cut.ok_or(Failure::Conflict)?;
            }
            let Some(place) = touched else { break };
            let (child, place) = (opened.take(index), place & !(step - 1));
            self.subtree(child, seen.child(index), place, false, |new| {
                opened.push(new)
            })?;
            (next, from) = (index + 1, place + step);
        }
        Ok(opened.close(&mut self.change.builder))
    }

    /// The first place of the footprint that is not before `place`, which never goes back.
    fn first_from(&mut self, place: Place) -> Option<Place> {
        while self.footprint.first()?.1 < place {
            self.footprint = &self.footprint[1..];
        }
        Some(self.footprint[0].0.max(place))
    }

    /// Gives `out` what takes the place of a subtree of the footprint. A leaf with no edit
    /// stays, unless it `is_swung` itself.
    fn subtree(
        &mut self,
        old: Piece<'g, P>,
        seen: At<'g, P>,
        start: Place,
        is_swung: bool,
        mut out: impl FnMut(Piece<'g, P>),
    ) -> Result<(), Failure> {
        let leaf = match (seen, old.child()) {
            (At::Branch(seen), Child::Node(_)) => {
                match self.node(old, seen, start)? {
                    Closed::Copy(copy) => out(copy),
                    Closed::Children(children) => {
                        let sizes = fitting(children.len(), P::FAN_OUT);
                        let builder = &mut self.change.builder;
                        builder.nodes(children, sizes, false).for_each(out);
                    }
                }
                return Ok(());
            }
            (At::Leaf(seen), Child::Leaf(leaf)) if std::ptr::eq(seen, leaf.get()) => seen,
            _ => return Err(Failure::Stale(start)),
        };
        let (mut count, mut len) = (0, leaf.len());
        for edit in (self.edits.as_slice().iter()).take_while(|edit| edit.place == start) {
            count += 1;
            match (&edit.change, leaf.values.get(edit.index)) {
                (Change::Insert(..), _) => len += 1,
                (Change::Remove, Some(value)) => {
                    len -= 1;
                    self.removed += P::Entries::weight(value);
                }
                _ => {}
            }
        }
        if count == 0 && !is_swung {
            out(old);
            return Ok(());
        }
        let edits = self.edits.by_ref().take(count);
        let changes = edits.map(|edit| (edit.index, edit.change));
        self.change.builder.edit(old, changes, len, |new| {
            // A cut leaves short Nodes too, all of which are above its boundary leaves.
            if self.cuts || new.child().is_short() {
                self.short.push(new.low());
            }
            out(new);
        });
        self.is_cutting = self.cuts && self.edits.len() > 0;
        Ok(())
    }

    /// Removes a whole subtree. Each of its Nodes is marked, so that no update gets lost there.
    fn cut(&mut self, old: Piece<'g, P>) -> Option<()> {
        if let Child::Leaf(_) = old.child() {
            self.removed += self.change.builder.drop_leaf(old);
            return Some(());
        }
        let children = self.change.open(old)?.into_row();
        children.into_iter().try_for_each(|child| self.cut(child))
    }
}
