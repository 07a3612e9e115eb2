//! An execution of one of the paper's sets, in the paper's terms: Nodes, Versions, Refreshes
//! and arrival points, in any configuration.
//!
//! A *step* is a place in [`Trace::entries`]. *Configuration* `c` is the state just before
//! step `c`, so step `s` leads from configuration `s` to `s + 1`.
//!
//! It takes two passes. The first reads the steps. The second places the arrival points,
//! some of which only a later step fixes; it never looks into a Version.

mod arrival;
mod read;
mod timeline;

use std::ops::Range;
use std::{fmt, iter};

use augtree_model::{Op, Response};
use rustc_hash::FxHashMap;
use serde::Serialize;

pub use arrival::{Arrival, Cause};
pub use timeline::Timeline;

use crate::trace::{Key, RedBlack, Trace};

/// A configuration, by the number of steps before it.
pub type Config = usize;
/// A place in [`Analysis::nodes`].
pub type NodeId = usize;
/// A place in [`Analysis::versions`].
pub type VersionId = usize;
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
        key: Key,
        sum: usize,
    },
    Internal {
        key: Key,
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

/// The keys from `low` up to, but without, `high`. `None` is no bound.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Span {
    pub low: Option<Key>,
    pub high: Option<Key>,
}

impl Span {
    /// Whether the key is one of them.
    pub fn contains(self, key: Key) -> bool {
        self.low.is_none_or(|low| low <= key) && self.high.is_none_or(|high| key < high)
    }

    /// Whether all of `other`'s keys are.
    pub fn covers(self, other: Self) -> bool {
        let below = |high| other.high.is_some_and(|other| other <= high);
        self.low <= other.low && self.high.is_none_or(below)
    }

    /// The keys that a search sends to the left of `key`, and those it sends to the right.
    pub fn split(self, key: Key) -> [Self; 2] {
        let high = Some(self.high.map_or(key, |high| high.min(key)));
        let low = self.low.max(Some(key));
        [Self { high, ..self }, Self { low, ..self }]
    }
}

/// Where a reachable Node is in the Node tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// Its parent, and which child of it this Node is.
    pub parent: Option<(NodeId, usize)>,
    /// The keys on whose search path it is.
    pub span: Span,
}

/// A Node, over the whole execution.
#[derive(Clone, Debug)]
pub struct Node {
    /// A leaf's key, or the least key that an internal Node sends to the right.
    pub key: Key,
    /// In a trie, the keys of its leaves: the paper's `U_x`. In a BST, empty.
    pub keys: Range<i64>,
    /// Its version field.
    pub version: Timeline<VersionId>,
    /// Its child pointers, unless it is a leaf.
    pub children: Option<[Timeline<NodeId>; 2]>,
    /// `None` while it is not reachable.
    pub place: Timeline<Option<Place>>,
    /// The first configuration in which it is marked.
    pub marked: Option<Config>,
    /// The updates that ever arrive at it, in order.
    pub arrivals: Vec<Arrival>,
}

impl Node {
    /// Which child a search for the key takes: 0 for left, 1 for right.
    pub fn side(&self, key: i64) -> usize {
        usize::from(Key::Real(key) >= self.key)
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
        let on_path = |place: Option<Place>| place.is_some_and(|p| p.span.contains(Key::Real(key)));
        let periods = self.place.periods_until(until);
        let last = periods.filter(|&(_, place)| on_path(place)).last();
        last.map(|(configs, _)| *configs.end())
    }
}

/// A shared field, by the Node that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Field {
    Version(NodeId),
    Child(NodeId, usize),
    Flag(NodeId),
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

/// A call of Refresh that got as far as its CAS.
#[derive(Clone, Copy, Debug)]
pub struct Refresh {
    /// The Node that it refreshes.
    pub node: NodeId,
    /// The step at which it reads the Node's Version.
    pub read_old: usize,
    /// For each side, the child whose Version it reads last, and the step.
    pub reads: [Option<(NodeId, usize)>; 2],
    /// The step of its CAS.
    pub cas: usize,
    /// Whether that succeeds.
    pub succeeded: bool,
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

/// What happened in a [`Trace`]. Each list is in order of time.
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
    fields: FxHashMap<usize, Field>,
    node_ids: FxHashMap<usize, NodeId>,
    version_ids: FxHashMap<usize, VersionId>,
}

impl<'t> Analysis<'t> {
    /// Reads a trace, finished or not. `None` unless it is of a set on the paper's binary
    /// trie or BST.
    ///
    /// # Panics
    /// If the trace uses an object that it never allocated.
    pub fn of(trace: &'t Trace) -> Option<Self> {
        let mut analysis = read::read(trace)?;
        analysis.place_arrivals();
        Some(analysis)
    }

    /// The field at an address of the trace.
    pub fn field(&self, address: usize) -> Option<Field> {
        self.fields.get(&address).copied()
    }

    /// The BST Node at an address of the trace.
    pub fn node_id(&self, address: usize) -> Option<NodeId> {
        self.node_ids.get(&address).copied()
    }

    /// The Version at an address of the trace.
    pub fn version_id(&self, address: usize) -> Option<VersionId> {
        self.version_ids.get(&address).copied()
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
