//! The second pass: arrival points (Definitions 1 and 17) and Ops (Definition 18).
//!
//! They follow from the order of the steps and the keys of Nodes. Nothing here reads what
//! a Version holds or what an operation returned, for the claims compare them with those.
//!
//! Definition 17 needs two repairs. An update can come to a removed Node from both children
//! at one step, and then counts once, from the left. Failed updates that arrive in the same
//! configuration are taken in order of invocation.

use super::{Algorithm, Analysis, Config, Node, NodeId, Refresh, Swing, UpdateId};
use crate::execution::trace::TracedKey;

/// The part of the definition that places an arrival point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// 1.1: the update's own CAS on its leaf.
    WonLeaf,
    /// 1.2: the CAS that made the update's own fail.
    LostLeaf,
    /// 1.3: the update's read of a leaf that needs no change.
    ReadLeaf,
    /// 17.1: a BST search ends at a leaf that needs no change. The arrival point is a
    /// configuration and not a step: the last one, before the leaf is read, with the leaf's
    /// parent on the search path.
    Found {
        /// The step that reads the pointer to the leaf.
        read: usize,
    },
    /// 17.2 and 17.3: a child CAS, which also hands on the updates of the leaf that it removes.
    Swing,
    /// 1.4, 1.5, 17.4 and 17.5: a successful Refresh.
    Refresh,
}

/// An update's arrival point at a Node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// Which update.
    pub update: UpdateId,
    /// The first configuration in which it has arrived.
    pub since: Config,
    /// Why.
    pub cause: Cause,
    /// The response that the definition attaches to it.
    pub response: bool,
}

impl Node {
    /// The paper's Ops: the updates that have arrived by a configuration, in order.
    pub fn ops(&self, at: Config) -> &[Arrival] {
        &self.arrivals[..self.arrivals.partition_point(|a| a.since <= at)]
    }

    /// Whether the update is in [`ops`](Self::ops).
    pub fn has(&self, update: UpdateId, at: Config) -> bool {
        (self.arrivals.iter()).any(|a| a.update == update && a.since <= at)
    }

    /// The configurations in which Ops has just grown.
    pub fn ops_changes(&self) -> impl Iterator<Item = Config> {
        self.arrival_groups().map(|group| group[0].since)
    }

    /// The arrivals, grouped by the configuration in which they are new.
    pub fn arrival_groups(&self) -> impl Iterator<Item = &[Arrival]> {
        self.arrivals.chunk_by(|a, b| a.since == b.since)
    }

    /// An update arrives at a Node at most once.
    fn arrive(&mut self, arrival: Arrival) {
        if !self.has(arrival.update, Config::MAX) {
            self.arrivals.push(arrival);
        }
    }
}

/// Something that places arrival points.
enum Occasion {
    Leaf(NodeId, Arrival),
    Swing(Swing),
    Refresh(Refresh),
}

impl Occasion {
    /// What a step brings comes before what the configuration after it does, and the winner
    /// of a leaf before the losers.
    fn order(&self) -> (Config, bool) {
        match self {
            Self::Leaf(_, arrival) => (arrival.since, !arrival.response),
            Self::Swing(swing) => (swing.step + 1, false),
            Self::Refresh(refresh) => (refresh.cas + 1, false),
        }
    }
}

impl Analysis<'_> {
    pub(super) fn place_arrivals(&mut self) {
        let leaves = (0..self.updates.len()).filter_map(|update| match self.algorithm {
            Algorithm::Trie => self.at_trie_leaf(update),
            Algorithm::Bst => self.at_bst_leaf(update),
        });
        let refreshes = self.refreshes.iter().filter(|refresh| refresh.succeeded);
        let mut sources = Vec::with_capacity(2 * self.updates.len() + self.refreshes.len());
        sources.extend(leaves);
        sources.extend(self.swings.iter().copied().map(Occasion::Swing));
        sources.extend(refreshes.cloned().map(Occasion::Refresh));
        sources.sort_by_key(Occasion::order);
        for source in sources {
            match source {
                Occasion::Leaf(leaf, arrival) => self.nodes[leaf].arrive(arrival),
                Occasion::Swing(swing) => self.hand_on(swing),
                Occasion::Refresh(refresh) => self.carry_up(refresh),
            }
        }
    }

    /// Definition 1, parts 1 to 3.
    fn at_trie_leaf(&self, update: UpdateId) -> Option<Occasion> {
        let steps = &self.updates[update];
        let (leaf, read) = steps.read_leaf?;
        let (since, cause) = match steps.cas_leaf {
            Some((cas, true)) => (cas + 1, Cause::WonLeaf),
            Some((_, false)) => {
                let mut changes = self.nodes[leaf].version.changes();
                (changes.find(|&since| since > read)?, Cause::LostLeaf)
            }
            None if steps.propagates.is_some() || self.response(update).is_some() => {
                (read + 1, Cause::ReadLeaf)
            }
            None => return None,
        };
        let arrival = Arrival {
            update,
            since,
            cause,
            response: cause == Cause::WonLeaf,
        };
        Some(Occasion::Leaf(leaf, arrival))
    }

    /// Definition 17, part 1.
    fn at_bst_leaf(&self, update: UpdateId) -> Option<Occasion> {
        let steps = &self.updates[update];
        let visit = steps.visits.iter().find(|visit| {
            let node = &self.nodes[visit.child];
            node.children.is_none() && (node.key == TracedKey::Real(steps.key)) == steps.inserts
        })?;
        let arrival = Arrival {
            update,
            since: self.nodes[visit.parent].last_on_path(steps.key, visit.step)?,
            cause: Cause::Found { read: visit.step },
            response: false,
        };
        Some(Occasion::Leaf(visit.child, arrival))
    }

    /// Definition 17, parts 2 and 3. In both, the removed leaf's updates and then the
    /// swing's own arrive all along their search paths from the new child down.
    fn hand_on(&mut self, swing: Swing) {
        let Some(update) = swing.update else { return };
        let (before, since) = (swing.step, swing.step + 1);
        // An Insert's old child is the leaf. A Delete's is the leaf's parent.
        let below = self.nodes[swing.old].child_toward(self.updates[update].key, before);
        let handed = self.nodes[below.unwrap_or(swing.old)].ops(before).iter();
        let mut moving: Vec<_> = handed.map(|a| (a.update, a.response)).collect();
        moving.push((update, true));
        for (update, response) in moving {
            let key = self.updates[update].key;
            let path: Vec<_> = self.search_path(swing.new, key, since).collect();
            for x in path {
                self.nodes[x].arrive(Arrival {
                    update,
                    since,
                    cause: Cause::Swing,
                    response,
                });
            }
        }
    }

    /// Parts 4 and 5 of both definitions.
    fn carry_up(&mut self, refresh: Refresh) {
        for (child, read) in refresh.reads {
            for index in 0..self.nodes[child].ops(read).len() {
                let arrival = Arrival {
                    since: refresh.cas + 1,
                    cause: Cause::Refresh,
                    ..self.nodes[child].arrivals[index]
                };
                self.nodes[refresh.node].arrive(arrival);
            }
        }
    }
}
