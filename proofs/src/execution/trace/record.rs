//! The log's copy of a new object, put together from the [`Part`]s that it tells.

use std::any::Any;

use augtree::seams::{self, Coloured, Describe, FieldState, NodeKey, Part};
use augtree_adapter::{Short, Value as _};
use smallvec::SmallVec;

use crate::collections::watched::{Concat, Number, Text};

/// The key of a Node or a Version.
pub type TracedKey = NodeKey<i64>;

/// A list that at the explored widths needs no allocation.
pub type Few<T> = SmallVec<[T; 4]>;

/// The height of a group's top, whose children are the members.
pub const GROUP: usize = u16::MAX as usize;

/// What a leaf holds beside its key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// Nothing: the collection is a set.
    Unit,
    /// A multiset's number of copies.
    Copies(usize),
    /// A map's value.
    Text(String),
    /// A value of a type that the log cannot read.
    Unknown,
}

impl Value {
    /// What its entry adds to a sum.
    pub fn weight(&self) -> usize {
        match *self {
            Self::Copies(copies) => copies,
            _ => 1,
        }
    }
}

/// A new object of any structure. Other objects and fields are named by address.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Record {
    /// An object that no check looks into.
    Opaque,
    Node(Box<Node>),
    Version(Box<Version>),
    Info(Box<Info>),
}

/// A Node of the BST or the balanced tree.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Node {
    /// Its routing keys, or the key of a BST's leaf.
    pub keys: Few<TracedKey>,
    /// In the balanced tree, its distance from the leaves, or 0 for the root.
    pub height: Option<usize>,
    /// In the balanced tree, the object that has its keys, if it has any.
    pub keys_at: Option<usize>,
    pub version: FieldState,
    pub flag: FieldState,
    pub children: Few<FieldState>,
}

/// A Version, or a leaf or a branch of the balanced tree's cells.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Version {
    /// A binary Version's key.
    pub key: Option<TracedKey>,
    /// In the balanced tree, the Node that it is a Version of. A part of a cell has none.
    pub node: Option<usize>,
    /// There too, and but for a leaf: its height, its routing keys, and the object that has those.
    pub height: Option<usize>,
    pub keys: Few<TracedKey>,
    pub keys_at: Option<usize>,
    /// What it holds itself. A wide trie's keys count from the first key of their Node.
    pub entries: SmallVec<[(i64, Value); 2]>,
    /// An empty child of a wide trie's Version is 0.
    pub children: Few<usize>,
    /// In a wide Version, the sum of the children before each.
    pub starts: Few<usize>,
    /// What its `sum` field says.
    pub sum: usize,
    /// In a balanced tree that is a map, the summary that it has stored.
    pub summary: Option<String>,
    /// The nodes of a red-black Version in post-order, so the root is last.
    pub red_black: Option<Vec<RedBlack>>,
}

/// A node of a red-black Version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct RedBlack {
    pub key: i64,
    pub red: bool,
    pub sum: usize,
    /// The children's places in the Version's list of nodes, which are before this one's.
    pub children: [Option<usize>; 2],
}

/// A plan to flag `node`, mark `marked`, and replace the child `old`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Info {
    pub node: usize,
    pub marked: Few<usize>,
    pub old: usize,
    /// `None` for a BST's delete, which does not know it yet.
    pub new: Option<usize>,
}

impl From<seams::Record<'_>> for Record {
    fn from(record: seams::Record<'_>) -> Self {
        match record {
            seams::Record::Opaque => Self::Opaque,
            seams::Record::Node(object) => Self::Node(read_node(object)),
            seams::Record::Version(object) => Self::Version(read_version(object)),
            seams::Record::Info(object) => Self::Info(read_info(object)),
        }
    }
}

fn read_node(object: &dyn Describe) -> Box<Node> {
    let mut node = Box::<Node>::default();
    object.describe(&mut |part| match part {
        Part::Key(key) => node.keys.push(read_node_key(key)),
        Part::Height(height) => node.height = Some(height),
        Part::Keys(object) => node.keys_at = Some(object),
        Part::VersionField(state) => node.version = state,
        Part::FlagField(state) => node.flag = state,
        Part::ChildField(state) => node.children.push(state),
        _ => unreachable!("a Node tells a part that no Node has"),
    });
    node
}

fn read_version(object: &dyn Describe) -> Box<Version> {
    let mut version = Box::<Version>::default();
    // The red-black subtrees whose parent is still to come.
    let mut subtrees = Vec::new();
    object.describe(&mut |part| match part {
        Part::Height(height) => version.height = Some(height),
        Part::Keys(object) => version.keys_at = Some(object),
        Part::Key(key) if version.height.is_some() => version.keys.push(read_node_key(key)),
        Part::Key(key) => version.key = Some(read_node_key(key)),
        Part::Node(node) => version.node = Some(node),
        Part::Entry(key, value) => version.entries.push((read_key(key), read_value(value))),
        Part::Child(child) => version.children.push(child),
        Part::Start(start) => version.starts.push(start),
        Part::Sum(sum) => version.sum = sum,
        Part::Summary(it) => version.summary = it.downcast_ref().map(Concat::peek).map(From::from),
        Part::Other(other) => {
            let coloured = other.downcast_ref().expect("only colours are left");
            let key = version.key.take();
            let nodes = version.red_black.get_or_insert_default();
            let (Coloured::Node { red, sum }, Some(TracedKey::Real(key))) = (*coloured, key) else {
                return subtrees.push(None);
            };
            let [right, left] = [(); 2].map(|()| subtrees.pop().flatten());
            let children = [left, right];
            subtrees.push(Some(nodes.len()));
            nodes.push(RedBlack {
                key,
                red,
                sum,
                children,
            });
        }
        _ => unreachable!("a Version tells a part that no Version has"),
    });
    version
}

fn read_info(object: &dyn Describe) -> Box<Info> {
    let mut info = Box::<Info>::default();
    object.describe(&mut |part| match part {
        Part::Node(node) => info.node = node,
        Part::Marks(node) => info.marked.push(node),
        Part::Old(old) => info.old = old,
        Part::New(new) => info.new = Some(new),
        _ => unreachable!("an Info tells a part that no Info has"),
    });
    info
}

/// A key, which may be wrapped in a [`NodeKey`].
fn read_node_key(key: &dyn Any) -> TracedKey {
    fn wrapped<K: Any>(key: &dyn Any) -> Option<TracedKey> {
        Some(match key.downcast_ref::<NodeKey<K>>()? {
            NodeKey::Real(key) => TracedKey::Real(read_key(key)),
            NodeKey::Infinity1 => TracedKey::Infinity1,
            NodeKey::Infinity2 => TracedKey::Infinity2,
        })
    }
    (wrapped::<i64>(key))
        .or_else(|| wrapped::<u64>(key))
        .or_else(|| wrapped::<Number>(key))
        .unwrap_or_else(|| TracedKey::Real(read_key(key)))
}

fn read_key(key: &dyn Any) -> i64 {
    (key.downcast_ref().copied())
        .or_else(|| i64::try_from(*key.downcast_ref::<u64>()?).ok())
        .or_else(|| Some(*key.downcast_ref::<Number>()?.peek()))
        .expect("a traced key is an i64, or a u64 or a Number that holds one")
}

fn read_value(value: &dyn Any) -> Value {
    if value.is::<()>() {
        Value::Unit
    } else if let Some(&copies) = value.downcast_ref() {
        Value::Copies(copies)
    } else if let Some(short) = value.downcast_ref::<Short>() {
        Value::Text(short.text().to_owned())
    } else {
        (value.downcast_ref::<Text>()).map_or(Value::Unknown, |it| Value::Text(it.peek().clone()))
    }
}
