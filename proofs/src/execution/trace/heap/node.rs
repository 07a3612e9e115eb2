//! A Node of any structure, and its place in the tree.

use std::ops::Range;

use super::{Config, NodeId, Timeline, VersionId};
use crate::execution::trace::{self, Few, TracedKey};

/// The keys from `low` up to, but without, `high`. `None` is no bound.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Span {
    pub low: Option<TracedKey>,
    pub high: Option<TracedKey>,
}

impl Span {
    /// No key at all.
    pub const EMPTY: Self = Self {
        low: Some(TracedKey::Infinity2),
        high: Some(TracedKey::Real(i64::MIN)),
    };

    /// Whether the key is one of them.
    pub fn contains(self, key: TracedKey) -> bool {
        self.low.is_none_or(|low| low <= key) && self.high.is_none_or(|high| key < high)
    }

    /// Whether all of `other`'s keys are.
    pub fn covers(self, other: Self) -> bool {
        let below = |high| other.high.is_some_and(|other| other <= high);
        self.low <= other.low && self.high.is_none_or(below)
    }

    /// The keys that a search sends to the left of `key`, and those it sends to the right.
    pub fn split(self, key: TracedKey) -> [Self; 2] {
        let high = Some(self.high.map_or(key, |high| high.min(key)));
        let low = self.low.max(Some(key));
        [Self { high, ..self }, Self { low, ..self }]
    }

    /// The keys that these routing keys send to the child of this index.
    pub fn child(self, keys: &[TracedKey], index: usize) -> Self {
        let before = keys.get(index.wrapping_sub(1));
        let rest = before.map_or(self, |&key| self.split(key)[1]);
        keys.get(index).map_or(rest, |&key| rest.split(key)[0])
    }
}

impl From<&Range<i64>> for Span {
    fn from(keys: &Range<i64>) -> Self {
        Self {
            low: Some(TracedKey::Real(keys.start)),
            high: Some(TracedKey::Real(keys.end)),
        }
    }
}

/// Where a reachable Node is in the Node tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodePlace {
    /// Its parent, and which child of it this Node is.
    pub parent: Option<(NodeId, usize)>,
    /// The keys on whose search path it is.
    pub span: Span,
}

/// What never changes in a Node.
#[derive(Clone, Debug)]
pub enum Shape<'t> {
    /// Any Node of the BST, or an internal one of the balanced tree.
    Keyed(&'t trace::Node),
    /// A leaf of the balanced tree, which is also its own Version.
    Page(&'t trace::Version),
    /// A higher part of one of its cells. That is its own Version too, and keeps its children.
    Branch(&'t trace::Version),
    /// A Node of either trie, with the keys below it.
    Trie(Range<i64>),
    /// A word of a wide trie's bitmap, with its keys.
    Word(Range<i64>),
}

/// A Node, a branch or a leaf, over the whole execution.
#[derive(Clone, Debug)]
pub struct Node<'t> {
    pub shape: Shape<'t>,
    /// The first configuration that has it.
    pub made: Config,
    /// Its version field. In a binary trie, null is read as the initial Version.
    pub version: Timeline<VersionId>,
    /// Its child pointers. A wide trie's are null until the children are made.
    pub children: Few<Timeline<NodeId>>,
    /// Its flag word, or the bits of a [`Shape::Word`].
    pub word: Timeline<u64>,
    /// `None` while it is not reachable.
    pub place: Timeline<Option<NodePlace>>,
}

impl<'t> Node<'t> {
    /// Whether it is in the Node tree.
    pub fn is_reachable(&self, at: Config) -> bool {
        self.place.get(at).is_some()
    }

    /// The first configuration in which it is in the tree, and its span then.
    pub fn entry(&self) -> Option<(Config, Span)> {
        (self.place.values()).find_map(|(since, place)| Some((since, place?.span)))
    }

    /// Whether it holds entries, and not Nodes.
    pub fn is_leaf(&self) -> bool {
        match &self.shape {
            Shape::Keyed(record) => record.children.is_empty(),
            Shape::Trie(keys) => keys.end - keys.start == 1,
            Shape::Page(_) | Shape::Word(_) => true,
            Shape::Branch(_) => false,
        }
    }

    /// Whether it is a leaf or a branch of the balanced tree, and so never changes.
    pub fn is_cell(&self) -> bool {
        matches!(self.shape, Shape::Page(_) | Shape::Branch(_))
    }

    /// Whether it is the top of a group, whose children are whole trees.
    pub fn is_group(&self) -> bool {
        self.height() == trace::GROUP
    }

    /// In the balanced tree, the address of the object that has its routing keys.
    pub fn keys_at(&self) -> Option<usize> {
        match self.shape {
            Shape::Keyed(record) => record.keys_at,
            Shape::Branch(record) => record.keys_at,
            _ => None,
        }
    }

    /// Its routing keys, or the key of a BST's leaf.
    pub fn keys(&self) -> &'t [TracedKey] {
        match self.shape {
            Shape::Keyed(record) => &record.keys,
            Shape::Branch(record) => &record.keys,
            _ => &[],
        }
    }

    /// In the balanced tree, its distance from the leaves. The root has 0, as a leaf does.
    pub fn height(&self) -> usize {
        match self.shape {
            Shape::Keyed(record) => record.height.unwrap_or(0),
            Shape::Branch(record) => record.height.unwrap_or(0),
            _ => 0,
        }
    }
}
