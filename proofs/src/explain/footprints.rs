//! The footprint of each attempt at a change of several keys: the leaves that it depends on.

use super::{Cause, NoteKind, Source, Story};
use crate::execution::trace::heap::{Heap, NodeId, VersionId};
use crate::execution::trace::{Footprint, Remark};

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
    pub(super) fn mark_footprints(&mut self, source: &Source<'_>) -> Vec<Planned> {
        let all = source.heap.trace.remarks.iter().filter_map(|it| {
            let Remark::Plans(footprint) = &it.remark else {
                return None;
            };
            let mut reads = source.heap.root_reads.iter().rev();
            let thread = |read: usize| source.heap.trace.entries[read].thread;
            let &(number, read) = reads.find(|r| r.1 < it.at && thread(r.1) == it.thread)?;
            // The setup's plans, and those in the later rounds of a loop, are not told.
            let step = self.steps.iter().find(|step| step.entry == read)?.number;
            let (operation, heap) = (self.place_of(number)?, &source.heap);
            let mut leaves = Vec::new();
            list_leaves(
                heap,
                heap.nodes[heap.root].version.at(read),
                footprint.bits,
                0,
                &mut leaves,
            );
            let (leaves, words) = describe(source, footprint, &leaves);
            Some(Planned {
                operation,
                step,
                leaves,
                words,
            })
        });
        let all = Vec::from_iter(all);
        for it in &all {
            let text = format!(
                "{}'s footprint {}",
                self.operations[it.operation].name, it.words
            );
            self.note(it.step, NoteKind::Footprint, None, text);
        }
        all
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
    if version.record.node.is_none() {
        out.push((place, version.covers));
    }
    for (index, &child) in (0..).zip(&version.children) {
        list_leaves(heap, child, bits, place << bits | index, out);
    }
}

/// Those of `leaves` that are in the footprint, and in words what is done to each.
fn describe(
    source: &Source<'_>,
    it: &Footprint,
    leaves: &[(u128, NodeId)],
) -> (Vec<NodeId>, String) {
    let role = |place: u128| {
        if it.written.contains(&place) {
            Some("written")
        } else if it
            .runs
            .iter()
            .any(|&(first, last)| (first..=last).contains(&place))
        {
            Some("only read")
        } else {
            let last_written = it.written.iter().rfind(|&&written| written < place);
            (last_written.is_some_and(|last| it.cuts.contains(last))).then_some("removed")
        }
    };
    let own = Vec::from_iter(
        leaves
            .iter()
            .filter_map(|&(place, x)| Some((x, role(place)?))),
    );
    let words = (own.iter()).map(|&(x, role)| format!("{} ({role})", source.names.node(x)));
    let words = match Vec::from_iter(words).join(", ") {
        words if words.is_empty() => "is empty".to_owned(),
        words => format!("is {words}"),
    };
    (own.into_iter().map(|(x, _)| x).collect(), words)
}
