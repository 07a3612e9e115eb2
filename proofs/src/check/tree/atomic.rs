//! Invariants 3, 11 and 12: an update of several keys is one change.
//!
//! What such an update should do, and which keys it depends on, is asked of the sequential
//! model. So a new kind of operation needs nothing here.

use std::cell::LazyCell;

use augtree_model::{Collection, Kind, Op, Response};

use super::Run;
use crate::check::analysis::Change;
use crate::check::claims::Evaluations;
use crate::execution::trace::heap::{Config, NodeId};
use crate::execution::trace::{TracedKey, Value};

impl Run<'_> {
    /// What the leaves hold between them.
    fn contents(&self, at: Config) -> Collection {
        let entries = (self.heap.tree(at).into_iter()).flat_map(|x| self.heap.entries(x, at));
        let entries = entries.map(|(key, value)| match value {
            Value::Text(text) => (key, 1, &text[..]),
            _ => (key, value.weight(), ""),
        });
        Collection::of(self.execution.scenario.kind, entries)
    }

    /// Each Node that gets a Version, with the first configuration that has it.
    fn new_versions(&self) -> impl Iterator<Item = (NodeId, Config)> {
        let installs = self.heap.refreshes.iter().filter(|r| r.succeeded);
        installs.map(|refresh| (refresh.node, refresh.cas + 1))
    }

    fn op(&self, change: &Change) -> &Op {
        &self.heap.trace.operations[change.operation].op
    }
}

/// Invariant 3. A swing that changes an entry changes only the key of its update. If that has
/// several, the swing does to the leaves just what the whole update would, with its response.
pub fn swings_do_their_operation(run: &Run<'_>, out: &mut Evaluations) {
    for swing in &run.heap.swings {
        let (at, writes) = (swing.step + 1, run.flow.made_at(swing.step));
        let call = swing.operation.map(|op| &run.heap.trace.operations[op]);
        let subject = || {
            let (old, new) = (run.name(swing.old), run.name(swing.new));
            format!("replacing {old} by {new} for {}", run.call(swing.operation))
        };
        let Some(call) = call.filter(|call| call.op.key().is_none() && !writes.is_empty()) else {
            let own = call.and_then(|call| call.op.key());
            let other = writes.iter().map(|w| w.key).find(|&key| Some(key) != own);
            out.require(other.is_none(), at, || {
                format!("{} changes key {}", subject(), other.unwrap_or_default())
            });
            continue;
        };
        let (before, after) = (run.contents(swing.step), run.contents(at));
        let mut expected = before.clone();
        let response = expected.apply(&call.op);
        out.require(after == expected, at, || {
            format!("{} turns {before} into {after}, not {expected}", subject())
        });
        if let Some((_, own)) = &call.responded {
            out.require(*own == response, at, || {
                let subject = subject();
                format!("{subject} finds {before}, which gives {response}, yet it returns {own}")
            });
        }
    }
}

/// Invariant 11. Of the writes of one change that a new Version covers, it holds all or none.
pub fn versions_hold_all_or_none(run: &Run<'_>, out: &mut Evaluations) {
    for change in run.flow.changes.iter().filter(|change| change.len > 1) {
        for (x, at) in run.new_versions().filter(|&(_, at)| at > change.step) {
            let (covered, held) = (change.writes.and(&run.covered[x]), run.flow.held[x].get(at));
            let (has, lacks) = (covered.and(held), covered.without(held));
            if has.first().is_some() {
                out.require(lacks.first().is_none(), at, || {
                    let key = lacks.first().map_or(0, |write| run.flow.writes[write].key);
                    let (x, has) = (run.name(x), run.write(&has));
                    format!("the new Version of {x} holds {has}, but not that of key {key}")
                });
            }
        }
    }
}

/// Invariant 12. Take two changes that share a key, which one writes and the other writes or
/// reads. A new Version that covers the key, and holds the later, holds the earlier.
pub fn overlapping_changes_keep_their_order(run: &Run<'_>, out: &mut Evaluations) {
    for (earlier, later, key) in overlaps(run) {
        for (x, at) in run.new_versions().filter(|&(_, at)| at > later.step) {
            let span = run.heap.nodes[x].entry().map(|(_, span)| span);
            let held = run.flow.held[x].get(at);
            if span.is_some_and(|span| span.contains(TracedKey::Real(key)))
                && later.writes.and(held).first().is_some()
            {
                let lacks = earlier.writes.and(&run.covered[x]).without(held);
                out.require(lacks.first().is_none(), at, || {
                    let (x, earlier, later) = (run.name(x), run.op(earlier), run.op(later));
                    format!(
                        "the new Version of {x} holds {later} but not {earlier}, which came \
                         before it and shares key {key} with it"
                    )
                });
            }
        }
    }
}

/// The threads' changes that share a key, in order, where one is an update of several keys.
/// Two updates of one key need no check: each leaf holds all the earlier changes of its keys.
fn overlaps<'r>(run: &'r Run<'_>) -> Vec<(&'r Change, &'r Change, i64)> {
    let changes = (run.flow.changes.iter()).filter(|change| change.step > run.heap.start);
    let keys = |change: &'r Change| change.writes.iter().map(|w| run.flow.writes[w].key);
    let mut overlaps = Vec::new();
    for wide in changes.clone().filter(|c| run.op(c).key().is_none()) {
        let effect = LazyCell::new(|| {
            let before = run.contents(wide.step);
            let mut after = before.clone();
            (before, after.apply(run.op(wide)), after)
        });
        let uses =
            |&key: &i64| keys(wide).any(|own| own == key) || reads(run.op(wide), key, &effect);
        for other in changes.clone().filter(|c| c.operation != wide.operation) {
            overlaps.extend(
                keys(other)
                    .filter(uses)
                    .map(|key| match other.step < wide.step {
                        true => (other, wide, key),
                        false => (wide, other, key),
                    }),
            );
        }
    }
    overlaps
}

/// Whether an operation depends on a key that it leaves as it is: whether it fails to commute
/// with the key's removal, or with its insertion if it is absent.
fn reads(
    op: &Op,
    key: i64,
    (before, response, after): &(Collection, Response, Collection),
) -> bool {
    let mut flipped = before.clone();
    let mut flip = Op::RemoveRange(key, key);
    flipped.apply(&flip);
    if flipped == *before {
        flip = match before.kind() {
            Kind::Map => Op::Put(key, "?".to_owned()),
            _ => Op::Insert(key),
        };
        flipped.apply(&flip);
    }
    let mut after = after.clone();
    after.apply(&flip);
    flipped.apply(op) != *response || after != flipped
}
