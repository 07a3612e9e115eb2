//! The balanced tree's objects and fields, as the trace has shown them so far.

use rustc_hash::{FxHashMap, FxHashSet};

use super::TreeChange;
use crate::trace::{self, FieldState, Value};

/// An object of the balanced tree.
pub enum TreeRecord {
    Leaf {
        entries: Vec<(i64, Value)>,
        sum: usize,
    },
    Node {
        height: usize,
        keys: Vec<i64>,
        version: FieldState,
        flag: FieldState,
        children: Vec<FieldState>,
    },
    Version {
        node: usize,
        children: Vec<(usize, usize)>,
        sum: usize,
    },
    Info {
        node: usize,
        marked: Vec<usize>,
        old: usize,
        new: usize,
    },
}

pub type Record = TreeRecord;

impl TreeRecord {
    pub fn of(record: &trace::Record) -> Option<Self> {
        Some(match record {
            trace::Record::Opaque => return None,
            trace::Record::Node(x) => Self::Node {
                height: x.height?,
                keys: x
                    .keys
                    .iter()
                    .filter_map(|key| key.real().copied())
                    .collect(),
                version: x.version,
                flag: x.flag,
                children: x.children.to_vec(),
            },
            trace::Record::Version(v) => match v.node {
                None => Self::Leaf {
                    entries: v.entries.to_vec(),
                    sum: v.sum,
                },
                Some(node) => Self::Version {
                    node,
                    children: v
                        .children
                        .iter()
                        .copied()
                        .zip(v.starts.iter().copied())
                        .collect(),
                    sum: v.sum,
                },
            },
            trace::Record::Info(info) => Self::Info {
                node: info.node,
                marked: info.marked.to_vec(),
                old: info.old,
                new: info.new?,
            },
        })
    }
}

/// The keys from the first bound up to, but not including, the second.
pub type Span = (i128, i128);

pub const EVERYTHING: Span = (i128::MIN, i128::MAX);

pub fn holds((low, high): Span, key: i64) -> bool {
    (low..high).contains(&key.into())
}

/// The span of a child, given its parent's span and routing keys.
pub fn child_span((low, high): Span, keys: &[i64], index: usize) -> Span {
    let bound = |index: usize| keys.get(index).map(|&key| key.into());
    (
        bound(index.wrapping_sub(1)).unwrap_or(low),
        bound(index).unwrap_or(high),
    )
}

/// The parts of a Node's record.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    /// 0 for the root.
    pub height: usize,
    pub keys: &'a [i64],
    pub version: usize,
    pub flag: usize,
    pub children: &'a [FieldState],
}

/// A Node or a leaf that is in the tree.
#[derive(Clone, Copy)]
pub struct Placed {
    pub object: usize,
    pub span: Span,
    /// 0 for the root, and 1 for the top.
    pub depth: usize,
}

#[derive(Default)]
pub struct Heap<'a> {
    records: FxHashMap<usize, &'a Record>,
    /// Each field's Node, and its value.
    fields: FxHashMap<usize, (usize, usize)>,
    pub root: Option<usize>,
}

impl<'a> Heap<'a> {
    pub fn allocate(&mut self, object: usize, record: &'a Record) {
        self.records.insert(object, record);
        if let TreeRecord::Node {
            height,
            version,
            flag,
            children,
            ..
        } = record
        {
            for state in children.iter().chain([version, flag]) {
                (self.fields).insert(state.field, (object, state.value as usize));
            }
            if *height == 0 {
                self.root = Some(object);
            }
        }
    }

    /// What replacing `old` by `new` does.
    pub fn change(&self, old: usize, new: usize) -> TreeChange {
        let shape = |x| {
            self.node(x)
                .map_or((0, 0), |x| (x.height, x.children.len()))
        };
        TreeChange::between(shape(old), shape(new))
    }

    pub fn record(&self, object: usize) -> Option<&'a Record> {
        self.records.get(&object).copied()
    }

    pub fn node(&self, object: usize) -> Option<Node<'a>> {
        match self.record(object)? {
            TreeRecord::Node {
                height,
                keys,
                version,
                flag,
                children,
            } => Some(Node {
                height: *height,
                keys,
                version: version.field,
                flag: flag.field,
                children,
            }),
            _ => None,
        }
    }

    pub fn entries(&self, leaf: usize) -> Option<&'a [(i64, Value)]> {
        match self.record(leaf)? {
            TreeRecord::Leaf { entries, .. } => Some(entries),
            _ => None,
        }
    }

    /// The Node that has this field.
    pub fn owner(&self, field: usize) -> Option<usize> {
        self.fields.get(&field).map(|&(node, _)| node)
    }

    pub fn read(&self, field: usize) -> usize {
        self.fields[&field].1
    }

    pub fn write(&mut self, field: usize, value: usize) {
        self.fields.entry(field).and_modify(|(_, old)| *old = value);
    }

    /// The Info in a Node's flag word, if it is not clean.
    pub fn info_in(&self, node: usize) -> Option<usize> {
        let word = self.read(self.node(node)?.flag);
        (word & 3 != 0).then_some(word & !3)
    }

    /// The Node tree: each Node before its children, and the leaves in order.
    pub fn walk(&self) -> Vec<Placed> {
        let place = |object| Placed {
            object,
            span: EVERYTHING,
            depth: 0,
        };
        let (mut waiting, mut found) =
            (Vec::from_iter(self.root.map(place)), Vec::with_capacity(32));
        while let Some(next) = waiting.pop() {
            found.push(next);
            if let Some(node) = self.node(next.object) {
                let children = node.children.iter().enumerate().rev();
                waiting.extend(children.map(|(index, child)| Placed {
                    object: self.read(child.field),
                    span: child_span(next.span, node.keys, index),
                    depth: next.depth + 1,
                }));
            }
        }
        found
    }

    /// All that a thread which starts now could come to: the tree, the Infos in its flag
    /// words, and whatever its Versions point to.
    pub fn reachable(&self, tree: &[Placed]) -> FxHashSet<usize> {
        let mut found = FxHashSet::with_capacity_and_hasher(4 * tree.len(), Default::default());
        let mut versions = Vec::new();
        for &Placed { object, .. } in tree {
            found.insert(object);
            found.extend(self.info_in(object));
            versions.extend(self.node(object).map(|node| self.read(node.version)));
        }
        while let Some(version) = versions.pop() {
            if found.insert(version)
                && let Some(TreeRecord::Version { node, children, .. }) = self.record(version)
            {
                found.insert(*node);
                versions.extend(children.iter().map(|&(child, _)| child));
            }
        }
        found
    }
}
