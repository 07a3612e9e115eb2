//! The Node tree and the Version trees after each step, as the data that `stepper.js` draws.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Story;
use super::names::{Names, key_text};
use crate::analysis::{Algorithm, Analysis, Config, Field, NodeId, Timeline, Version, VersionId};
use crate::trace::{Access, Event, RedBlack, Step};

/// A larger trie is drawn without the subtrees that no update touches.
const MOST_LEAVES_IN_FULL: i64 = 8;

/// Values, each with the first step after which it holds.
type Changes<T> = Vec<(usize, T)>;

#[derive(Clone, Debug, Serialize)]
pub struct Trees {
    root: NodeId,
    nodes: BTreeMap<NodeId, DrawnNode>,
    /// The analysis's Versions, and then the inner nodes of red-black ones.
    versions: Vec<DrawnVersion>,
    /// Whether every Version tree has the shape of the Node tree.
    mirrored: bool,
    /// The Node whose field each step accesses.
    touched: Vec<Option<NodeId>>,
}

#[derive(Clone, Debug, Serialize)]
struct DrawnNode {
    name: String,
    version: Changes<VersionId>,
    children: Vec<Changes<NodeId>>,
    folded: bool,
    flag: Changes<String>,
    /// The names of the operations that arrive.
    arrivals: Changes<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct DrawnVersion {
    /// Empty inside a red-black Version.
    name: String,
    caption: String,
    sum: usize,
    children: [Option<usize>; 2],
    folded: bool,
    red: bool,
}

/// Names the Nodes and Versions that the threads start with, from the root down.
pub fn introduce(run: &Analysis<'_>, start: Config, names: &mut Names) {
    let (nodes, versions) = (names.nodes_of(run), names.versions_of(run));
    let mut level = vec![run.root];
    // A faulty algorithm could make a cycle.
    for _ in 0..run.nodes.len() {
        for &x in &level {
            names.node(nodes[&x]);
            names.version(versions[&run.nodes[x].version.at(start)]);
        }
        let children = level
            .iter()
            .flat_map(|&x| run.nodes[x].children.iter().flatten());
        level = children.map(|child| child.at(start)).collect();
    }
}

fn is_large_trie(run: &Analysis<'_>) -> bool {
    run.nodes[run.root].keys.end > MOST_LEAVES_IN_FULL
}

impl Trees {
    pub fn new(run: &Analysis<'_>, story: &Story, names: &mut Names) -> Self {
        let touched = story.steps.iter().map(|step| {
            let Event::Access { field, .. } = run.trace.entries[step.entry].event else {
                return None;
            };
            let (Field::Version(x) | Field::Child(x, _) | Field::Flag(x)) = run.field(field)?;
            Some(x)
        });
        let mut trees = Self {
            root: run.root,
            nodes: nodes(run, story, names),
            versions: versions(run, names),
            mirrored: run.algorithm == Algorithm::Trie && !run.is_red_black(),
            touched: touched.collect(),
        };
        trees.follow_flags(run, story);
        trees
    }

    fn follow_flags(&mut self, run: &Analysis<'_>, story: &Story) {
        for (step, x) in story.steps.iter().zip(&self.touched) {
            if let Event::Access {
                step: line,
                access: Access::Cas {
                    expected, found, ..
                },
                ..
            } = run.trace.entries[step.entry].event
                && expected == found
                && let Some(node) = x.and_then(|x| self.nodes.get_mut(&x))
            {
                let state = match line {
                    Step::Flag => "flagged",
                    Step::Mark => "marked",
                    Step::Unflag => "",
                    _ => continue,
                };
                node.flag.push((step.number, state.to_owned()));
            }
        }
    }
}

fn nodes(run: &Analysis<'_>, story: &Story, names: &mut Names) -> BTreeMap<NodeId, DrawnNode> {
    let folded = |x: NodeId| {
        let keys = &run.nodes[x].keys;
        is_large_trie(run) && !run.updates.iter().any(|update| keys.contains(&update.key))
    };
    let changes = |timeline: &Timeline<usize>| -> Changes<usize> {
        let values = timeline.values();
        values
            .map(|(at, id)| (story.steps_before(at), id))
            .collect()
    };
    let mut drawn = BTreeMap::new();
    for (x, address) in names.nodes_of(run) {
        let node = &run.nodes[x];
        let parent = node.place.at(run.created).and_then(|place| place.parent);
        if parent.is_some_and(|(parent, _)| folded(parent)) {
            continue;
        }
        let arrivals = node.arrivals.iter().filter_map(|arrival| {
            let name = &story.operations[story.arriving(run, arrival)?].name;
            Some((story.step_of(arrival), name.clone()))
        });
        let children = node.children.iter().flatten().filter(|_| !folded(x));
        let node = DrawnNode {
            name: names.node(address),
            version: changes(&node.version),
            children: children.map(changes).collect(),
            folded: folded(x) && node.children.is_some(),
            flag: vec![(0, String::new())],
            arrivals: arrivals.collect(),
        };
        drawn.insert(x, node);
    }
    drawn
}

fn versions(run: &Analysis<'_>, names: &mut Names) -> Vec<DrawnVersion> {
    // The keys in a trie's Versions mean nothing: the stepper takes them from the Nodes.
    let caption = |kind, key| match run.algorithm {
        Algorithm::Trie => String::new(),
        Algorithm::Bst => format!("{kind} {}", key_text(key)),
    };
    let mut drawn = vec![DrawnVersion::default(); run.versions.len()];
    for (id, address) in names.versions_of(run) {
        let mut version = DrawnVersion::default();
        match run.versions[id] {
            Version::Leaf { key, .. } => version.caption = caption("leaf", key),
            Version::Internal { key, children, .. } => {
                version.caption = caption("key", key);
                version.folded = is_large_trie(run) && children[0] == children[1];
                version.children = children.map(|child| (!version.folded).then_some(child));
            }
            Version::RedBlack(nodes) => {
                let first = drawn.len();
                drawn.extend(nodes.iter().map(|node| red_black(node, first)));
                version.caption = "empty".to_owned();
                version = nodes.last().map_or(version, |root| red_black(root, first));
            }
        }
        version.name = names.version(address);
        version.sum = run.versions[id].sum();
        drawn[id] = version;
    }
    drawn
}

fn red_black(node: &RedBlack, first: usize) -> DrawnVersion {
    let colour = if node.red { "red" } else { "black" };
    DrawnVersion {
        caption: format!("{colour} {}", node.key),
        sum: node.sum,
        children: node.children.map(|child| Some(first + child?)),
        red: node.red,
        ..DrawnVersion::default()
    }
}
