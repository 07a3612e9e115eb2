//! Short names for the objects of a heap. They have no addresses in them.
//!
//! A Node is named by its keys, with primes if another had the same before it. Versions are
//! numbered. What the threads start with comes first, from the root down; then what they make;
//! and last what only the setup knew.

use rustc_hash::FxHashMap;

use super::{Heap, NULL, NodeId, Object, Shape, VersionId};
use crate::execution::trace::{Trace, TracedKey};

/// The name of every Node and Version.
pub struct Names {
    nodes: Vec<String>,
    versions: Vec<String>,
}

/// The Node with the field at an address, or else the object there, for a check's message.
pub fn name_at(trace: &Trace, address: usize) -> String {
    let heap = Heap::of(trace);
    let names = Names::of(&heap);
    match heap.field(address) {
        Some((x, _)) => names.node(x).to_owned(),
        None => names.object_in_full(&heap, address),
    }
}

/// A key, or a sentinel.
pub fn key_text(key: TracedKey) -> String {
    match key {
        TracedKey::Real(key) => key.to_string(),
        TracedKey::Infinity1 => "∞1".to_owned(),
        TracedKey::Infinity2 => "∞2".to_owned(),
    }
}

/// A Node's name without primes.
fn stem(heap: &Heap<'_>, x: NodeId) -> String {
    let node = &heap.nodes[x];
    let keys = Vec::from_iter(node.keys().iter().map(|&key| key_text(key))).join(", ");
    match &node.shape {
        _ if x == heap.root => "the root".to_owned(),
        _ if node.is_group() => "the group's top".to_owned(),
        Shape::Keyed(_) if node.is_leaf() => format!("leaf {keys}"),
        Shape::Keyed(record) if record.height.is_none() => format!("Node {keys}"),
        Shape::Keyed(_) => format!("Node [{keys}]"),
        Shape::Branch(_) => format!("branch [{keys}]"),
        Shape::Page(leaf) => format!(
            "leaf {:?}",
            Vec::from_iter(leaf.entries.iter().map(|e| e.0))
        ),
        Shape::Trie(keys) if node.is_leaf() => format!("leaf {}", keys.start),
        Shape::Trie(keys) => format!("Node {keys:?}"),
        Shape::Word(keys) => format!("word {keys:?}"),
    }
}

impl Names {
    pub fn of(heap: &Heap<'_>) -> Self {
        let (nodes, start) = (&heap.nodes, heap.start);
        let mut first = Vec::from_iter(nodes.get(heap.root).map(|_| heap.root));
        // A faulty algorithm could make a cycle.
        for next in 0..nodes.len() {
            let Some(&x) = first.get(next) else { break };
            let children = nodes[x].children.iter().map(|child| child.at(start));
            first.extend(children.filter(|&child| child != NULL));
        }
        let mut names = Self {
            nodes: vec![String::new(); nodes.len()],
            versions: vec![String::new(); heap.versions.len()],
        };

        let setup = nodes.partition_point(|node| node.made <= start);
        let mut namesakes = FxHashMap::<String, usize>::default();
        for x in (first.iter().copied()).chain((setup..nodes.len()).chain(0..setup)) {
            if names.nodes[x].is_empty() {
                let stem = stem(heap, x);
                let count = namesakes.entry(stem.clone()).or_default();
                *count += 1;
                names.nodes[x] = match ["", "′", "″", "‴"].get(*count - 1) {
                    Some(primes) => format!("{stem}{primes}"),
                    None => format!("{stem}#{count}"),
                };
            }
            if nodes[x].is_cell() {
                names.versions[nodes[x].version.at(0)].clone_from(&names.nodes[x]);
            }
        }

        let setup = heap.versions.partition_point(|v| v.made <= start);
        let first = first.iter().map(|&x| nodes[x].version.at(start));
        let mut number = 0;
        for version in first.chain((setup..heap.versions.len()).chain(0..setup)) {
            if let Some(name) = names.versions.get_mut(version).filter(|n| n.is_empty()) {
                number += 1;
                *name = format!("v{number}");
            }
        }
        names
    }

    pub fn node(&self, x: NodeId) -> &str {
        self.nodes.get(x).map_or("null", String::as_str)
    }

    pub fn version(&self, version: VersionId) -> &str {
        self.versions.get(version).map_or("null", String::as_str)
    }

    /// The object at an address, in few words.
    pub fn object(&self, heap: &Heap<'_>, address: usize) -> String {
        let name = heap.object(address).map(|it| self.of_object(heap, it));
        name.unwrap_or_else(|| "an unfinished object".to_owned())
    }

    /// Any object, in few words.
    pub fn of_object(&self, heap: &Heap<'_>, object: Object) -> String {
        match object {
            Object::Node(x) => self.node(x).to_owned(),
            Object::Version(version) => self.version(version).to_owned(),
            Object::Info(info) => format!("Info({})", self.node(heap.infos[info].old)),
            Object::Keys(x) => format!("the key list of {}", self.node(x)),
            Object::Plain(number) => format!("box {number}"),
        }
    }

    /// The same, and what it is if that does not say.
    pub fn object_in_full(&self, heap: &Heap<'_>, address: usize) -> String {
        let name = self.object(heap, address);
        match heap.object(address) {
            Some(Object::Version(version)) if heap.versions[version].home != NULL => {
                format!(
                    "{name} (a Version of {})",
                    self.node(heap.versions[version].home)
                )
            }
            Some(Object::Plain(_)) => format!("{name} (a key or a value)"),
            _ => name,
        }
    }
}
