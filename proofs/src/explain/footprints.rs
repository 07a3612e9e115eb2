//! The footprint of each attempt at a change of several keys: the leaves that it depends on.

use super::{Cause, Evidence, NoteKind, Story};
use crate::execution::trace::heap::{Heap, NULL, NodeId, VersionId};
use crate::execution::trace::{Event, Footprint, Remark, Remarked};

/// One attempt's footprint.
pub struct Planned {
    /// A place in [`Story::operations`].
    pub operation: usize,
    /// The number of the step after which the plan is made.
    pub step: usize,
    pub leaves: Vec<NodeId>,
    /// As in `is leaf [1] (written)`.
    words: String,
}

impl Story {
    /// Notes each footprint, and returns them in order.
    pub(super) fn mark_footprints(&mut self, source: &Evidence<'_>) -> Vec<Planned> {
        let heap = &source.heap;
        let mut all = Vec::<Planned>::new();
        for it in &heap.trace.remarks {
            let Remark::Plans(footprint) = &it.remark else {
                continue;
            };
            let Some((operation, step, seen)) = self.origin(heap, it) else {
                continue;
            };
            let top = footprint.member.map_or(seen, |member| {
                let top = heap
                    .versions
                    .get(seen)
                    .and_then(|it| it.children.get(member));
                top.copied().unwrap_or(NULL)
            });
            let mut leaves = Vec::new();
            list_leaves(heap, top, footprint.bits, 0, &mut leaves);
            let (leaves, words) = describe(source, footprint, &leaves);
            // A group's change has a plan for each member.
            match all
                .last_mut()
                .filter(|it| (it.operation, it.step) == (operation, step))
            {
                Some(same) => {
                    same.leaves.extend(leaves);
                    same.words += &format!(", {words}");
                }
                None => all.push(Planned {
                    operation,
                    step,
                    leaves,
                    words: format!("is {words}"),
                }),
            }
        }
        for it in &all {
            let text = format!(
                "{}'s footprint {}",
                self.operations[it.operation].name, it.words
            );
            self.note(it.step, NoteKind::Footprint, None, text);
        }
        all
    }

    /// The operation of a plan, the step at which it read the root, and the Version that it is for.
    /// `None` for one that is not told: of one key, of the setup, or in a later round of a loop.
    fn origin(&self, heap: &Heap<'_>, plan: &Remarked) -> Option<(usize, usize, VersionId)> {
        let entries = &heap.trace.entries;
        let is_its =
            |read: &&(usize, usize)| read.1 < plan.at && entries[read.1].thread == plan.thread;
        let &(number, read) = heap.root_reads.iter().rfind(is_its)?;
        heap.trace.operations[number]
            .op
            .key()
            .is_none()
            .then_some(())?;
        let step = self.steps.iter().find(|step| step.entry == read)?.number;
        // After a panic, an update plans on a copy of the Nodes, and makes the top of that last.
        let own = entries[read..plan.at]
            .iter()
            .filter(|it| it.thread == plan.thread);
        let view = own.rev().find_map(|entry| match entry.event {
            Event::Allocated { object, .. } => {
                let made = heap.nodes.get(heap.node_at(object as u64))?;
                (made.is_cell() && !made.is_leaf()).then(|| made.version.at(0))
            }
            _ => None,
        });
        let seen = view.unwrap_or_else(|| heap.nodes[heap.root].version.at(read));
        Some((self.place_of(number)?, step, seen))
    }

    /// Adds to the headline each operation's last footprint before the failure.
    pub(super) fn cite_footprints(&mut self, all: &[Planned]) {
        let Some(headline) = &mut self.headline else {
            return;
        };
        let is_before = |it: &&Planned| headline.step.is_none_or(|step| it.step <= step);
        let before = Vec::from_iter(all.iter().filter(is_before));
        for (index, it) in before.iter().enumerate() {
            if (before[index + 1..].iter()).all(|later| later.operation != it.operation) {
                let call = self.operations[it.operation].title();
                let text = format!("the footprint of {call} {}", it.words);
                headline.causes.push(Cause {
                    step: it.step,
                    text,
                });
            }
        }
        headline.causes.sort_by_key(|cause| cause.step);
    }
}

/// The leaves of a Version tree from left to right, each with its place.
fn list_leaves(
    heap: &Heap<'_>,
    id: VersionId,
    bits: usize,
    place: u128,
    out: &mut Vec<(u128, NodeId)>,
) {
    let Some(version) = heap.versions.get(id) else {
        return;
    };
    if version.record.height.is_none() {
        out.push((place, version.covers));
    }
    for (index, &child) in (0..).zip(&version.children) {
        list_leaves(heap, child, bits, place << bits | index, out);
    }
}

/// Those of `leaves` that are in the footprint, and in words what is done to each.
fn describe(
    source: &Evidence<'_>,
    it: &Footprint,
    leaves: &[(u128, NodeId)],
) -> (Vec<NodeId>, String) {
    let role = |place: u128| {
        let last_written = it.written.iter().rfind(|&&written| written < place);
        let is_read = |&(first, last): &(u128, u128)| (first..=last).contains(&place);
        if it.written.contains(&place) {
            Some("written")
        } else if last_written.is_some_and(|last| it.cuts.contains(last)) {
            Some("removed")
        } else {
            it.runs.iter().any(is_read).then_some("only read")
        }
    };
    let own = Vec::from_iter(
        leaves
            .iter()
            .filter_map(|&(place, x)| Some((x, role(place)?))),
    );
    let words = (own.iter()).map(|&(x, role)| format!("{} ({role})", source.names.node(x)));
    let words = Vec::from_iter(words).join(", ");
    (own.into_iter().map(|(x, _)| x).collect(), words)
}
