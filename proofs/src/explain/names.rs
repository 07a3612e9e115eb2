//! Short names for the addresses of a trace.
//!
//! A Node is named by its keys, with primes if an earlier Node had the same. Versions are
//! numbered as they come up.

use std::collections::BTreeMap;

use augtree_model::Kind;
use rustc_hash::FxHashMap;

use crate::Execution;
use crate::analysis::{Analysis, Field, NodeId, VersionId};
use crate::trace::{Event, FieldState, Key, Record, Step};

const ROOT: &str = "the root";
/// The keys in one word of a wide trie's bitmap.
const WORD: i64 = 64;

/// What a shared field is to its Node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Null stands for `initial`, unless that is 0 too.
    Version {
        initial: usize,
    },
    Child {
        index: usize,
        of: usize,
    },
    Flag,
    /// A word of a bitmap, whose lowest bit is this key.
    Word {
        first: i64,
    },
}

#[derive(Default)]
pub struct Names {
    /// Each field's Node. A trie's Node goes by the address of its version field.
    fields: FxHashMap<usize, (usize, Role)>,
    /// Each Node's name without primes.
    stems: FxHashMap<usize, String>,
    sums: BTreeMap<usize, usize>,
    /// The height and degree of each Node of the balanced tree.
    pub shapes: FxHashMap<usize, (usize, usize)>,
    nodes: FxHashMap<usize, String>,
    namesakes: FxHashMap<String, usize>,
    versions: FxHashMap<usize, usize>,
}

pub fn key_text(key: Key) -> String {
    match key {
        Key::Real(key) => key.to_string(),
        Key::Infinity1 => "∞1".to_owned(),
        Key::Infinity2 => "∞2".to_owned(),
    }
}

impl Names {
    pub fn of(execution: &Execution) -> Self {
        let mut names = Self::default();
        for entry in &execution.trace.entries {
            match entry.event {
                Event::Allocated { object, ref record } => {
                    names.learn(object, record, execution.subject.structure == "tree");
                }
                Event::NewTree { root } => _ = names.stems.insert(root, ROOT.to_owned()),
                Event::NewTrie {
                    base,
                    stride,
                    leaves,
                    ref initial,
                } => {
                    for index in 1..2 * leaves {
                        let (field, depth) = (base + index * stride, index.ilog2());
                        let width = leaves >> depth;
                        let first = index * width - leaves;
                        let initial = initial[depth as usize];
                        names.cover(field, first as i64, width as i64, Role::Version { initial });
                    }
                    names.stems.insert(base + stride, ROOT.to_owned());
                }
                _ => {}
            }
        }
        if let Some(fan_out) = execution.subject.fan_out
            && names.fields.is_empty()
        {
            names.learn_wide_trie(execution, fan_out as i64);
        }
        names
    }

    fn learn(&mut self, object: usize, record: &Record, of_tree: bool) {
        match record {
            Record::Version(leaf) if of_tree && leaf.node.is_none() => {
                let keys = Vec::from_iter(leaf.entries.iter().map(|&(key, _)| key));
                self.stems.insert(object, format!("leaf {keys:?}"));
            }
            Record::Version(version) => _ = self.sums.insert(object, version.sum),
            Record::Node(node) => {
                let keys = Vec::from_iter(node.keys.iter().map(|&key| key_text(key))).join(", ");
                let stem = match node.height {
                    None if node.children.is_empty() => format!("leaf {keys}"),
                    None => format!("Node {keys}"),
                    Some(0) => ROOT.to_owned(),
                    Some(_) => format!("Node [{keys}]"),
                };
                self.stems.insert(object, stem);
                self.shapes.extend(
                    node.height
                        .map(|height| (object, (height, node.children.len()))),
                );
                self.learn_fields(object, node.version, node.flag, &node.children);
            }
            _ => {}
        }
    }

    fn learn_fields(
        &mut self,
        node: usize,
        version: FieldState,
        flag: FieldState,
        children: &[FieldState],
    ) {
        let of = children.len();
        let children = (children.iter().zip(0..)).map(|(&c, index)| (c, Role::Child { index, of }));
        let own = [(version, Role::Version { initial: 0 }), (flag, Role::Flag)];
        for (state, role) in children.chain(own) {
            self.fields.insert(state.field, (node, role));
        }
    }

    /// Names the Node of a trie that has this field, by the `width` keys from `first` on.
    fn cover(&mut self, field: usize, first: i64, width: i64, role: Role) {
        let stem = match role {
            Role::Word { .. } => format!("word {first}..{}", first + width),
            _ if width == 1 => format!("leaf {first}"),
            _ => format!("Node {first}..{}", first + width),
        };
        self.fields.insert(field, (field, role));
        self.stems.entry(field).or_insert(stem);
    }

    /// The wide trie does not describe its Nodes. Their keys follow from those of the updates,
    /// each of which climbs from its leaf and reads every Node's children from left to right.
    fn learn_wide_trie(&mut self, execution: &Execution, fan_out: i64) {
        let (trace, of_set) = (&execution.trace, execution.scenario.kind == Kind::Set);
        let role = |first, width| match of_set && width == WORD {
            true => Role::Word { first },
            false => Role::Version { initial: 0 },
        };
        for operation in &trace.operations {
            let key = operation.op.key().unwrap_or(0);
            let (mut width, mut next) = (if of_set { WORD } else { 1 }, 0);
            let own = trace.entries[operation.invoked..].iter();
            for entry in own.filter(|entry| entry.thread == operation.thread) {
                let (step, field) = match entry.event {
                    Event::Access { step, field, .. } => (step, field),
                    Event::Refreshed { .. } => {
                        width *= fan_out;
                        continue;
                    }
                    Event::Respond(_) => break,
                    _ => continue,
                };
                let (first, width) = match step {
                    Step::ReadRoot => {
                        self.stems.insert(field, ROOT.to_owned());
                        (0, 0)
                    }
                    Step::ReadLeaf | Step::WriteLeaf => (key - key % width, width),
                    Step::ReadOld => {
                        next = key - key % (width * fan_out);
                        (next, width * fan_out)
                    }
                    Step::ReadChildVersion => {
                        next += width;
                        (next - width, width)
                    }
                    _ => continue,
                };
                self.cover(field, first, width, role(first, width));
            }
        }
    }

    /// Gives a new object its name now, so that names come in the order of making.
    pub fn introduce(&mut self, object: usize) {
        if self.stems.contains_key(&object) {
            self.node(object);
        } else if self.sums.contains_key(&object) {
            self.version(object);
        }
    }

    /// The Node that has a field, and what the field is to it.
    pub fn field(&self, field: usize) -> Option<(usize, Role)> {
        self.fields.get(&field).copied()
    }

    pub fn node(&mut self, node: usize) -> String {
        let name = self.nodes.entry(node).or_insert_with(|| {
            let stem = self.stems.get(&node).map_or("a Node", String::as_str);
            let count = self.namesakes.entry(stem.to_owned()).or_default();
            *count += 1;
            match ["", "′", "″", "‴"].get(*count - 1) {
                Some(primes) => format!("{stem}{primes}"),
                None => format!("{stem}#{count}"),
            }
        });
        name.clone()
    }

    pub fn version(&mut self, version: usize) -> String {
        let next = self.versions.len() + 1;
        format!("v{}", self.versions.entry(version).or_insert(next))
    }

    pub fn sum(&self, version: usize) -> Option<usize> {
        self.sums.get(&version).copied()
    }

    /// The address of each Node of an analysis.
    pub fn nodes_of(&self, run: &Analysis<'_>) -> BTreeMap<NodeId, usize> {
        let ids =
            (self.fields.iter()).filter_map(|(&field, &(node, _))| match run.field(field)? {
                Field::Version(id) => Some((id, node)),
                _ => None,
            });
        ids.collect()
    }

    /// The address of each Version of an analysis.
    pub fn versions_of(&self, run: &Analysis<'_>) -> BTreeMap<VersionId, usize> {
        let ids = (self.sums.keys()).filter_map(|&at| Some((run.version_id(at)?, at)));
        ids.collect()
    }
}
