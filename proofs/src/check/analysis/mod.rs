//! Arrival points and linearizations, worked out from a [`Heap`].
//!
//! An [`Analysis`] is an execution of one of the paper's sets in the paper's terms, with its
//! definitions of arrival points. It takes two passes. The first reads the steps. The second
//! places the arrival points, some of which only a later step fixes; it never looks into a
//! Version.
//!
//! A [`Flow`] and its [`Order`] do the same for every structure and kind of collection, by
//! following changes of the leaves. There an update that changes nothing arrives nowhere.

mod arrival;
mod flow;
mod order;
mod read;

use std::ops::Range;
use std::{fmt, iter};

use augtree_model::{Op, Response};
use serde::Serialize;

pub use arrival::{Arrival, Cause};
pub use flow::{Change, Flow, Write, Writes};
pub use order::{Order, Point, Reason};

use crate::execution::trace::heap::Heap;
pub use crate::execution::trace::heap::{
    Config, NodeId, NodePlace, Refresh, Span, Timeline, VersionId,
};
use crate::execution::trace::{RedBlack, Trace, TracedKey};

/// A place in [`Analysis::updates`].
pub type UpdateId = usize;

/// Which of the paper's two algorithms ran, with either kind of Version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Algorithm {
    /// Section 3.
    Trie,
    /// Section 4.
    Bst,
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Trie => "trie",
            Self::Bst => "BST",
        })
    }
}

/// A Version. It never changes.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Version<'t> {
    Leaf {
        key: TracedKey,
        sum: usize,
    },
    Internal {
        key: TracedKey,
        sum: usize,
        children: [VersionId; 2],
    },
    /// The nodes in post-order, so the root is last.
    RedBlack(&'t [RedBlack]),
}

impl Version<'_> {
    /// What its `sum` field says.
    pub fn sum(&self) -> usize {
        match *self {
            Self::Leaf { sum, .. } | Self::Internal { sum, .. } => sum,
            Self::RedBlack(nodes) => nodes.last().map_or(0, |root| root.sum),
        }
    }
}

/// A Node, over the whole execution.
#[derive(Clone, Debug)]
pub struct Node {
    /// A leaf's key, or the least key that an internal Node sends to the right.
    pub key: TracedKey,
    /// In a trie, the keys of its leaves: the paper's `U_x`. In a BST, empty.
    pub keys: Range<i64>,
    /// Its version field.
    pub version: Timeline<VersionId>,
    /// Its child pointers, unless it is a leaf.
    pub children: Option<[Timeline<NodeId>; 2]>,
    /// `None` while it is not reachable.
    pub place: Timeline<Option<NodePlace>>,
    /// The first configuration in which it is marked.
    pub marked: Option<Config>,
    /// The updates that ever arrive at it, in order.
    pub arrivals: Vec<Arrival>,
}

impl Node {
    /// Which child a search for the key takes: 0 for left, 1 for right.
    pub fn side(&self, key: i64) -> usize {
        usize::from(TracedKey::Real(key) >= self.key)
    }

    /// The child that a search for the key takes.
    pub fn child_toward(&self, key: i64, at: Config) -> Option<NodeId> {
        Some(self.children.as_ref()?[self.side(key)].at(at))
    }

    /// Whether it is in the Node tree.
    pub fn is_reachable(&self, at: Config) -> bool {
        self.place.at(at).is_some()
    }

    /// The last configuration up to `until` in which it is on the key's search path.
    pub fn last_on_path(&self, key: i64, until: Config) -> Option<Config> {
        let on_path =
            |place: Option<NodePlace>| place.is_some_and(|p| p.span.contains(TracedKey::Real(key)));
        let periods = self.place.periods_until(until);
        let last = periods.filter(|&(_, place)| on_path(place)).last();
        last.map(|(configs, _)| *configs.end())
    }
}

/// A search's read of a child pointer.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Visit {
    pub step: usize,
    pub parent: NodeId,
    pub child: NodeId,
}

/// An Insert or a Delete.
#[derive(Clone, Debug, Default)]
pub struct Update {
    /// Its place in [`Trace::operations`].
    pub operation: usize,
    /// Its argument.
    pub key: i64,
    /// An Insert, and not a Delete.
    pub inserts: bool,
    /// In a trie, the leaf that it reads, and the step.
    pub read_leaf: Option<(NodeId, usize)>,
    /// In a trie, the step of its CAS on that leaf, and whether it succeeds.
    pub cas_leaf: Option<(usize, bool)>,
    /// In a BST, the steps of its searches.
    pub visits: Vec<Visit>,
    /// In a BST, how many marked Nodes it pops when it backtracks.
    pub marked_popped: usize,
    /// In a BST, its stack when it calls Propagate, the root first.
    pub stack: Vec<NodeId>,
    /// The step at which it calls Propagate.
    pub propagates: Option<usize>,
}

/// A finished iteration of Propagate's loop.
#[derive(Clone, Copy, Debug)]
pub struct DoubleRefresh {
    /// The update that propagates.
    pub update: Option<UpdateId>,
    /// The Node that it refreshes.
    pub node: NodeId,
    /// The configuration before its first access.
    pub start: Config,
    /// The configuration in which it is over.
    pub end: Config,
    /// How many of its Refreshes fail.
    pub failures: usize,
}

/// A successful CAS on a child pointer.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Swing {
    pub step: usize,
    pub parent: NodeId,
    pub old: NodeId,
    pub new: NodeId,
    /// The update whose flag it carries out, whichever thread takes the step.
    pub update: Option<UpdateId>,
}

/// What happened in a [`Trace`]. Each list is in order of time, and Nodes and Versions have
/// the ids that its [`Heap`] gives them.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Analysis<'t> {
    pub trace: &'t Trace,
    pub algorithm: Algorithm,
    /// The first configuration that has the collection.
    pub created: Config,
    pub root: NodeId,
    pub nodes: Vec<Node>,
    pub versions: Vec<Version<'t>>,
    /// The first configuration that has each Version.
    pub made: Vec<Config>,
    pub updates: Vec<Update>,
    /// The other operations, by place in [`Trace::operations`], each with the step at which
    /// it reads the root's Version. One that returns without any access is at its call.
    pub queries: Vec<(usize, usize)>,
    pub refreshes: Vec<Refresh>,
    pub double_refreshes: Vec<DoubleRefresh>,
    pub swings: Vec<Swing>,
}

impl<'t> Analysis<'t> {
    /// Reads a trace, finished or not. `None` unless it is of a set on the paper's binary
    /// trie or BST.
    pub fn of(trace: &'t Trace) -> Option<Self> {
        let mut analysis = read::read(Heap::of(trace))?;
        analysis.place_arrivals();
        Some(analysis)
    }

    /// Whether the Versions are red-black trees.
    pub fn is_red_black(&self) -> bool {
        matches!(self.versions.first(), Some(Version::RedBlack(_)))
    }

    /// The last configuration.
    pub fn end(&self) -> Config {
        self.trace.entries.len()
    }

    /// The Nodes that a search for the key passes, from `top` down to a leaf.
    pub fn search_path(&self, top: NodeId, key: i64, at: Config) -> impl Iterator<Item = NodeId> {
        let path = iter::successors(Some(top), move |&x| self.nodes[x].child_toward(key, at));
        // A faulty algorithm could make a cycle.
        path.take(self.nodes.len())
    }

    /// `from`, and each later configuration in which the Node tree has just changed.
    pub fn shapes_from(&self, from: Config) -> impl Iterator<Item = Config> {
        let changes = self.swings.iter().map(|swing| swing.step + 1);
        iter::once(from).chain(changes.filter(move |&at| at > from))
    }

    /// The call of an update.
    pub fn op(&self, update: UpdateId) -> &'t Op {
        &self.trace.operations[self.updates[update].operation].op
    }

    /// Where an update returned, and what.
    pub fn response(&self, update: UpdateId) -> Option<&'t (usize, Response)> {
        let operation = &self.trace.operations[self.updates[update].operation];
        operation.responded.as_ref()
    }

    /// The paper's linearization, as places in [`Trace::operations`]: updates in order of
    /// arrival at the root, and queries at their reads. Each comes with the first
    /// configuration in which it has taken effect.
    pub fn linearization(&self) -> Vec<(usize, Config)> {
        let arrivals = self.nodes[self.root].arrivals.iter();
        let updates = arrivals.map(|a| (self.updates[a.update].operation, a.since));
        let queries = self.queries.iter().map(|&(query, step)| (query, step + 1));
        let mut order: Vec<_> = updates.chain(queries).collect();
        order.sort_by_key(|&(_, since)| since);
        order
    }
}
