//! The Node tree and the Version trees after each step, as the data that `stage.js` draws.

use std::collections::BTreeMap;

use serde::Serialize;

use super::arrivals::Arrived;
use super::footprints::Planned;
use super::words::bits;
use super::{Evidence, Story};
use crate::execution::trace::heap::{
    Heap, NULL, NodeId, Shape, Structure, Timeline, Version, VersionId, key_text,
};
use crate::execution::trace::{Event, RedBlack, Value};

/// A larger trie is drawn without the subtrees that no operation names a key of.
const MOST_LEAVES_IN_FULL: i64 = 8;

/// Values, each with the first step after which it holds.
type Changes<T> = Vec<(usize, T)>;

#[derive(Clone, Debug, Serialize)]
pub struct Trees {
    root: NodeId,
    nodes: BTreeMap<NodeId, DrawnNode>,
    /// The heap's Versions, and then the inner nodes of red-black ones.
    versions: Vec<DrawnVersion>,
    /// Whether every Version tree has the shape of the Node tree.
    mirrored: bool,
    /// Whether the trees are broad and low, so that one is best drawn above the other.
    broad: bool,
    /// The Node whose field each step accesses.
    touched: Vec<Option<NodeId>>,
    /// The leaves of each footprint, after the first and the last step of its attempt.
    footprints: Vec<(usize, usize, Vec<NodeId>)>,
}

#[derive(Clone, Debug, Serialize)]
struct DrawnNode {
    name: String,
    version: Changes<Option<VersionId>>,
    /// What it holds, in a line.
    detail: Changes<String>,
    children: Vec<Changes<Option<NodeId>>>,
    folded: bool,
    /// As in `flagged by A`.
    flag: Changes<String>,
    /// While it is flagged, what is to be its new child.
    planned: Changes<Option<NodeId>>,
    /// The operations that arrive: the name of each, and its place in [`Story::operations`].
    arrivals: Changes<(String, usize)>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct DrawnVersion {
    /// Empty inside a red-black Version.
    name: String,
    /// Which keys it is for. In a trie that is empty: the stepper takes it from the Nodes.
    caption: String,
    detail: String,
    children: Vec<Option<usize>>,
    folded: bool,
    red: bool,
}

fn pointer(id: usize) -> Option<usize> {
    (id != NULL).then_some(id)
}

impl Trees {
    pub fn new(
        source: &Evidence<'_>,
        story: &Story,
        arrivals: &[Arrived],
        plans: &[Planned],
    ) -> Self {
        let heap = &source.heap;
        let touched = story
            .steps
            .iter()
            .map(|step| match heap.trace.entries[step.entry].event {
                Event::Access { field, .. } | Event::Refreshed { field } => {
                    Some(heap.field(field)?.0)
                }
                _ => None,
            });
        let mut nodes = nodes(source, story);
        for it in arrivals {
            let name = story.operations[it.operation].name.clone();
            if let Some(node) = nodes.get_mut(&it.node) {
                node.arrivals.push((it.step, (name, it.operation)));
            }
        }
        let footprints = plans.iter().enumerate().map(|(index, it)| {
            let next = (plans[index + 1..].iter()).find(|next| next.operation == it.operation);
            let end = next.map(|next| next.step - 1);
            let end = end.or(story.operations[it.operation].returned);
            (it.step, end.unwrap_or(story.steps.len()), it.leaves.clone())
        });
        let is_red_black = heap.versions.iter().any(|v| v.record.red_black.is_some());
        let is_trie = matches!(heap.structure, Some(Structure::Trie | Structure::WideTrie));
        Self {
            root: heap.root,
            nodes,
            versions: versions(source, story),
            mirrored: is_trie && !is_red_black,
            broad: heap.structure == Some(Structure::Tree),
            touched: touched.collect(),
            footprints: footprints.collect(),
        }
    }
}

fn is_large_trie(heap: &Heap<'_>) -> bool {
    matches!(&heap.nodes[heap.root].shape, Shape::Trie(keys) if keys.end > MOST_LEAVES_IN_FULL)
}

/// A timeline by the story's steps, as far as they go.
fn changes<T: Copy, U>(story: &Story, timeline: &Timeline<T>, show: impl Fn(T) -> U) -> Changes<U> {
    let mut changes: Changes<U> = Vec::new();
    for (at, value) in timeline
        .values()
        .take_while(|&(at, _)| at <= story.horizon())
    {
        let step = story.steps_before(at);
        changes.pop_if(|last| last.0 == step);
        changes.push((step, show(value)));
    }
    changes
}

fn nodes(source: &Evidence<'_>, story: &Story) -> BTreeMap<NodeId, DrawnNode> {
    let (heap, names) = (&source.heap, &source.names);
    let named = Vec::from_iter(
        heap.trace
            .operations
            .iter()
            .filter_map(|call| call.op.key()),
    );
    let folded = |x: NodeId| match &heap.nodes[x].shape {
        Shape::Trie(keys) if x != heap.root && is_large_trie(heap) => {
            !named.iter().any(|key| keys.contains(key))
        }
        _ => false,
    };
    let mut drawn = BTreeMap::new();
    for (x, node) in heap.nodes.iter().enumerate() {
        let place = node.place.values().find_map(|(_, place)| place);
        let is_hidden = place.and_then(|p| p.parent).is_some_and(|p| folded(p.0));
        if is_hidden || node.made > story.horizon() {
            continue;
        }
        let detail = match &node.shape {
            Shape::Word(keys) => changes(story, &node.word, |word| bits(word, keys.start)),
            Shape::Page(_) | Shape::Branch(_) => {
                changes(story, &node.version, |v| detail(heap, &heap.versions[v]))
            }
            _ => changes(story, &node.version, |v| match heap.versions.get(v) {
                Some(version) => format!("{}, {}", names.version(v), detail(heap, version)),
                None => "no Version".to_owned(),
            }),
        };
        let info = |word| match node.shape {
            Shape::Word(_) => None,
            _ => heap.info_in(word).map(|info| &heap.infos[info]),
        };
        let flag = |word| {
            let info = info(word)?;
            let state = if info.node == x { "flagged" } else { "marked" };
            Some(
                match info.operation.and_then(|number| story.place_of(number)) {
                    Some(owner) => format!("{state} by {}", story.operations[owner].name),
                    None => state.to_owned(),
                },
            )
        };
        let planned = |word| pointer(info(word).filter(|info| info.node == x)?.new);
        let children = node.children.iter().filter(|_| !folded(x));
        let node = DrawnNode {
            name: names.node(x).to_owned(),
            version: changes(story, &node.version, pointer),
            detail,
            children: children.map(|c| changes(story, c, pointer)).collect(),
            folded: folded(x) && !node.children.is_empty(),
            flag: changes(story, &node.word, |word| flag(word).unwrap_or_default()),
            planned: changes(story, &node.word, planned),
            arrivals: Vec::new(),
        };
        drawn.insert(x, node);
    }
    drawn
}

/// A Version's sum, or what a leaf's holds if that says more.
fn detail(heap: &Heap<'_>, version: &Version<'_>) -> String {
    let record = version.record;
    let bitmap = match heap.nodes.get(version.home).map(|home| &home.shape) {
        Some(Shape::Trie(keys)) if heap.structure == Some(Structure::WideTrie) => Some(keys.start),
        _ => None,
    };
    let values = record
        .entries
        .iter()
        .filter_map(|(key, value)| match value {
            Value::Text(text) => Some(format!("{text:?}")),
            Value::Copies(copies) => Some(format!("×{copies}")),
            Value::Unit => bitmap.map(|first| (first + key).to_string()),
            Value::Unknown => None,
        });
    match Vec::from_iter(values).join(", ") {
        values if values.is_empty() => format!("sum {}", record.sum),
        keys if record.entries[0].1 == Value::Unit => format!("{{{keys}}}"),
        values => values,
    }
}

fn versions(source: &Evidence<'_>, story: &Story) -> Vec<DrawnVersion> {
    let (heap, names) = (&source.heap, &source.names);
    let told = heap.versions.partition_point(|v| v.made <= story.horizon());
    let mut drawn = vec![DrawnVersion::default(); told];
    for (id, version) in heap.versions[..told].iter().enumerate() {
        let (record, children) = (version.record, &version.children);
        let kind = if children.is_empty() { "leaf" } else { "key" };
        let caption = match (heap.structure, record.key, record.node) {
            (Some(Structure::Bst), Some(key), _) => format!("{kind} {}", key_text(key)),
            (_, _, Some(_)) => format!("of {}", names.node(version.covers)),
            _ => String::new(),
        };
        // A binary trie's initial Versions have one Version as both children.
        let folded = is_large_trie(heap) && matches!(children[..], [a, b] if a == b && a != NULL);
        let mut own = DrawnVersion {
            caption,
            detail: detail(heap, version),
            children: (children.iter().filter(|_| !folded).map(|&c| pointer(c))).collect(),
            folded,
            ..DrawnVersion::default()
        };
        if let Some(nodes) = &record.red_black {
            let first = drawn.len();
            drawn.extend(nodes.iter().map(|node| red_black(node, first)));
            own.caption = "empty".to_owned();
            own = nodes.last().map_or(own, |root| red_black(root, first));
        }
        own.name = names.version(id).to_owned();
        drawn[id] = own;
    }
    drawn
}

fn red_black(node: &RedBlack, first: usize) -> DrawnVersion {
    let colour = if node.red { "red" } else { "black" };
    DrawnVersion {
        caption: format!("{colour} {}", node.key),
        detail: format!("sum {}", node.sum),
        children: node.children.map(|child| Some(first + child?)).to_vec(),
        red: node.red,
        ..DrawnVersion::default()
    }
}
