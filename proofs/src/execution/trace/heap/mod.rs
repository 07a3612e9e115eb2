//! A trace read as objects: the Nodes, Versions and Infos of any structure, at any time.
//!
//! The claims, the balanced tree's invariants and the stories all rest on this one model. It
//! judges nothing, and takes a faulty run as it comes.
//!
//! A *step* is a place in [`Trace::entries`]. *Configuration* `c` is the state just before
//! step `c`, so step `s` leads from configuration `s` to `s + 1`.

mod build;
mod names;
mod node;
mod timeline;

use rustc_hash::FxHashMap;

pub use names::{Names, key_text, name_at};
pub use node::{Node, NodePlace, Shape, Span};
pub use timeline::Timeline;

use super::{Event, Few, Trace, Value};
use crate::execution::trace;

/// A configuration, by the number of steps before it.
pub type Config = usize;
/// A place in [`Heap::nodes`], or [`NULL`].
pub type NodeId = usize;
/// A place in [`Heap::versions`], or [`NULL`].
pub type VersionId = usize;
/// A place in [`Heap::infos`].
pub type InfoId = usize;

/// A pointer to no object of the right kind. No list has this place.
pub const NULL: usize = usize::MAX;

/// The low bits of a flag word, which are 0 if it is clean. If not, the rest is an Info.
pub const TAG: u64 = 0b11;

/// Which Node tree a trace is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Structure {
    Trie,
    WideTrie,
    Bst,
    Tree,
}

/// What lies at an object's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Object {
    /// A leaf or a branch of the balanced tree is one of these too.
    Node(NodeId),
    Version(VersionId),
    Info(InfoId),
    /// The routing keys of the balanced tree, by the first Node or branch that has them.
    Keys(NodeId),
    /// One that tells nothing of itself, such as a boxed key. They count from 1.
    Plain(usize),
}

/// What a shared field is to its Node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Version,
    Child(usize),
    Flag,
    /// A word of a bitmap.
    Bits,
    /// The pointer by which the part of a wide trie below this Node is made and found.
    Below,
}

/// A Version. It never changes.
#[derive(Clone, Debug)]
pub struct Version<'t> {
    pub record: &'t trace::Version,
    /// The first configuration that has it.
    pub made: Config,
    pub children: Few<VersionId>,
    /// In the balanced tree, the Node that it is a Version of, or the leaf or branch that it is.
    pub covers: NodeId,
    /// The first Node whose version field points to it.
    pub home: NodeId,
}

/// A plan to flag `node`, mark `marked`, and replace the child `old`.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Info {
    /// The operation that made it, as a place in [`Trace::operations`].
    pub operation: Option<usize>,
    pub node: NodeId,
    pub marked: Few<NodeId>,
    pub old: NodeId,
    /// [`NULL`] for a BST's delete, which does not know it yet.
    pub new: NodeId,
}

/// A change of a child pointer, in a Node that is in the tree or once was.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Swing {
    pub step: usize,
    pub parent: NodeId,
    pub old: NodeId,
    pub new: NodeId,
    /// The last Info that flagged the parent to replace `old`.
    pub info: Option<InfoId>,
    /// Whose Info that is, whichever thread takes the step.
    pub operation: Option<usize>,
    /// What leaves the tree, and what enters it, each in preorder.
    pub left: Few<NodeId>,
    pub entered: Few<NodeId>,
}

/// A Refresh that got as far as its CAS, or a fill that did.
#[derive(Clone, Debug)]
pub struct Refresh {
    /// The Node that it refreshes.
    pub node: NodeId,
    /// The step at which it reads the Node's Version.
    pub read_old: usize,
    /// From left to right, the children whose Versions it reads last, each with the step.
    /// In the balanced tree there are none: its new Version says what it read.
    pub reads: Few<(NodeId, usize)>,
    /// The step of its CAS.
    pub cas: usize,
    /// Whether that succeeds.
    pub succeeded: bool,
}

/// A finished iteration of Propagate's loop.
#[derive(Clone, Copy, Debug)]
pub struct DoubleRefresh {
    /// The operation that propagates.
    pub operation: Option<usize>,
    /// The Node that it refreshes.
    pub node: NodeId,
    /// The configuration before its first access.
    pub start: Config,
    /// The configuration in which it is over.
    pub end: Config,
    /// How many of its Refreshes fail at their CAS.
    pub failures: usize,
    /// Whether one succeeds.
    pub succeeded: bool,
}

/// The objects of a [`Trace`], and what was done to them. Each list is in order of time.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Heap<'t> {
    pub trace: &'t Trace,
    /// `None` for a collection that describes no Node.
    pub structure: Option<Structure>,
    /// The first configuration that has the root.
    pub created: Config,
    /// The configuration in which the setup is over, and the first other thread is called.
    pub start: Config,
    pub root: NodeId,
    pub nodes: Vec<Node<'t>>,
    pub versions: Vec<Version<'t>>,
    pub infos: Vec<Info>,
    pub swings: Vec<Swing>,
    pub refreshes: Vec<Refresh>,
    pub double_refreshes: Vec<DoubleRefresh>,
    /// Each read of the root's Version for a query: the operation, and the step.
    pub root_reads: Vec<(usize, usize)>,
    /// The step of each operation's call.
    calls: Vec<usize>,
    fields: FxHashMap<usize, (NodeId, Role)>,
    objects: FxHashMap<usize, Object>,
}

impl<'t> Heap<'t> {
    /// Reads a trace, finished or not.
    pub fn of(trace: &'t Trace) -> Self {
        build::build(trace)
    }

    /// The Node that has the field at an address of the trace, and what the field is to it.
    pub fn field(&self, address: usize) -> Option<(NodeId, Role)> {
        self.fields.get(&address).copied()
    }

    /// The object at an address of the trace.
    pub fn object(&self, address: usize) -> Option<Object> {
        self.objects.get(&address).copied()
    }

    /// The Node that a pointer of the trace leads to.
    pub fn node_at(&self, pointer: u64) -> NodeId {
        match self.object(pointer as usize) {
            Some(Object::Node(x)) => x,
            _ => NULL,
        }
    }

    /// The Version that a pointer of the trace leads to.
    pub fn version_at(&self, pointer: u64) -> VersionId {
        match self.object(pointer as usize) {
            Some(Object::Version(version)) => version,
            Some(Object::Node(x)) if self.nodes[x].is_cell() => self.nodes[x].version.at(0),
            _ => NULL,
        }
    }

    /// The Version that a pointer stands for in the version field of `x`.
    pub fn version_in(&self, x: NodeId, pointer: u64) -> VersionId {
        match (pointer, self.structure) {
            (0, Some(Structure::Trie)) => self.nodes[x].version.at(0),
            _ => self.version_at(pointer),
        }
    }

    /// The Info in a flag word, unless that is clean.
    pub fn info_in(&self, word: u64) -> Option<InfoId> {
        match self.object((word & !TAG) as usize) {
            Some(Object::Info(info)) if word & TAG != 0 => Some(info),
            _ => None,
        }
    }

    /// The events of an operation between its call and its return, each with its step.
    pub fn events_of(&self, operation: usize) -> impl Iterator<Item = (usize, &'t Event)> {
        let (entries, called) = (&self.trace.entries, self.calls[operation]);
        let later = entries.iter().enumerate().skip(called + 1);
        let own = later.filter(move |(_, entry)| entry.thread == entries[called].thread);
        own.map(|(step, entry)| (step, &entry.event))
            .take_while(|(_, event)| !matches!(event, Event::Invoke(_) | Event::Respond(_)))
    }

    /// The Node tree: each Node before its children, and the leaves in order.
    pub fn tree(&self, at: Config) -> Vec<NodeId> {
        self.subtree(self.root, at)
    }

    /// As [`tree`](Self::tree), from `top` down.
    pub fn subtree(&self, top: NodeId, at: Config) -> Vec<NodeId> {
        let (mut waiting, mut found) = (vec![top], Vec::with_capacity(32));
        // A faulty algorithm could make a cycle.
        while let Some(x) = waiting.pop().filter(|_| found.len() <= self.nodes.len()) {
            if let Some(node) = self.nodes.get(x) {
                found.push(x);
                waiting.extend(node.children.iter().rev().map(|child| child.at(at)));
            }
        }
        found
    }

    /// What a leaf holds, in order. Any other Node holds nothing itself.
    pub fn entries(&self, x: NodeId, at: Config) -> Few<(i64, &'t Value)> {
        let node = &self.nodes[x];
        let only = |key: Option<i64>| {
            let version = self.versions.get(node.version.at(at))?.record;
            let value = version.entries.first().map_or(&Value::Unit, |e| &e.1);
            Some((key.filter(|_| version.sum > 0)?, value))
        };
        match &node.shape {
            Shape::Branch(_) => Few::new(),
            _ if !node.is_leaf() => Few::new(),
            Shape::Page(leaf) => leaf
                .entries
                .iter()
                .map(|(key, value)| (*key, value))
                .collect(),
            Shape::Keyed(leaf) => Few::from_iter(only(leaf.keys[0].real().copied())),
            Shape::Trie(keys) => Few::from_iter(only(Some(keys.start))),
            Shape::Word(keys) => {
                let bits = node.word.at(at);
                let present = keys
                    .clone()
                    .filter(|key| bits >> (key - keys.start) & 1 == 1);
                present.map(|key| (key, &Value::Unit)).collect()
            }
        }
    }
}
