//! What a collection tells an explorer about itself. Natively none of it is built.
//!
//! Objects and fields are named by address. A watched execution frees no memory
//! before its end, so no address names two things.

use std::any::Any;

use crate::version::NodeKey;

/// The line of the algorithm that makes an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// A query, a snapshot or an update's short cut reads the root's Version.
    ReadRoot,
    /// A trie update reads its leaf.
    ReadLeaf,
    /// A trie update changes its leaf, or tries to.
    WriteLeaf,
    /// Refresh reads the Version that it means to replace.
    ReadOld,
    /// Refresh reads a child pointer.
    ReadChild,
    /// Refresh reads a child's Version, or a word of a bitmap.
    ReadChildVersion,
    /// Refresh reads the child pointer again.
    RereadChild,
    /// Refresh tries to install its Version.
    CasVersion,
    /// An update follows a child pointer on its way down.
    Search,
    /// An update reads the flag word of a Node that it means to change.
    ReadFlag,
    /// Having read the flag word, it checks that the child is still the same.
    Validate,
    /// It tries to flag the Node.
    Flag,
    /// An update, or its helper, tries to mark a Node that is to be removed.
    Mark,
    /// It reads the sibling that will take the parent's place.
    ReadSibling,
    /// An update, or its helper, tries to swing a child pointer.
    CasChild,
    /// It tries to take the flag off.
    Unflag,
    /// A failed attempt looks for a mark on the top of its stack.
    Backtrack,
    /// The balanced tree asks whether a Node has been removed.
    ReadMark,
    /// The balanced tree tries to give a new Node its first Version.
    Fill,
    /// A part of a trie's Node tree is looked up, or made on first use.
    Grow,
    /// Bookkeeping for kept snapshots. It never touches a Node or a Version.
    Keep,
}

/// What an access did. Pointers are given as addresses, with 0 for null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Access {
    Load {
        value: u64,
    },
    /// It succeeded if `found == expected`.
    Cas {
        expected: u64,
        new: u64,
        found: u64,
    },
    Write {
        old: u64,
        new: u64,
    },
}

/// A field of a new object, and what it starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct FieldState {
    pub field: usize,
    pub value: u64,
}

/// A node of a red-black Version.
#[allow(missing_docs)]
pub trait RedBlackNode {
    fn key(&self) -> &dyn Any;
    fn is_red(&self) -> bool;
    fn sum(&self) -> usize;
    /// The left child is 0, the right child 1.
    fn child(&self, side: usize) -> Option<&dyn RedBlackNode>;
}

/// What one swing of a child pointer does to the balanced tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TreeChange {
    /// A leaf gives way to a copy with one entry changed.
    ReplaceLeaf,
    /// A full leaf becomes two.
    SplitLeaf,
    /// A full Node becomes two.
    SplitNode,
    /// The full top Node becomes two, under a new top.
    Grow,
    /// A short leaf and its neighbour become one.
    MergeLeaves,
    /// A short leaf and its neighbour share their entries evenly.
    ShareLeaves,
    /// A short Node and its neighbour become one.
    MergeNodes,
    /// A short Node and its neighbour share their children evenly.
    ShareNodes,
    /// The top's only two children become one, which is the new top.
    Shrink,
}

/// An object of the balanced tree, with keys `K` and values `V`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum TreeRecord<K, V> {
    /// A leaf, which is its own Version.
    Leaf { entries: Vec<(K, V)>, sum: usize },
    /// The root has height 0. Any other Node has its distance from the leaves.
    Node {
        height: usize,
        keys: Vec<K>,
        version: FieldState,
        flag: FieldState,
        children: Vec<FieldState>,
    },
    /// A Version with the keys of `node`. Each child comes with the sum of those before it.
    Version {
        node: usize,
        children: Vec<(usize, usize)>,
        sum: usize,
    },
    /// A plan to flag `node`, mark `marked`, and replace the child `old` by `new`.
    Info {
        change: TreeChange,
        node: usize,
        marked: Vec<usize>,
        old: usize,
        new: usize,
    },
}

impl<K, V> TreeRecord<K, V> {
    /// The same record, with its keys and values converted.
    pub fn map<L, W>(self, key: impl Fn(K) -> L, value: impl Fn(V) -> W) -> TreeRecord<L, W> {
        match self {
            Self::Leaf { entries, sum } => {
                let entries = entries
                    .into_iter()
                    .map(|(k, v)| (key(k), value(v)))
                    .collect();
                TreeRecord::Leaf { entries, sum }
            }
            Self::Node {
                height,
                keys,
                version,
                flag,
                children,
            } => {
                let keys = keys.into_iter().map(key).collect();
                TreeRecord::Node {
                    height,
                    keys,
                    version,
                    flag,
                    children,
                }
            }
            Self::Version {
                node,
                children,
                sum,
            } => TreeRecord::Version {
                node,
                children,
                sum,
            },
            Self::Info {
                change,
                node,
                marked,
                old,
                new,
            } => TreeRecord::Info {
                change,
                node,
                marked,
                old,
                new,
            },
        }
    }
}

/// An object of the balanced tree.
#[allow(missing_docs)]
pub trait TreeObject {
    fn describe(&self) -> TreeRecord<&dyn Any, &dyn Any>;
}

/// The contents of a new object.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Record<'a> {
    /// An object that no check looks into.
    Opaque,
    /// A Version that mirrors a binary Node. A leaf has a value if its key is present.
    Version {
        key: NodeKey<&'a dyn Any>,
        value: Option<&'a dyn Any>,
        sum: usize,
        children: Option<[usize; 2]>,
    },
    /// A red-black Version, by its root.
    RedBlack(Option<&'a dyn RedBlackNode>),
    /// A Node of the BST. A leaf has no children.
    Node {
        key: NodeKey<&'a dyn Any>,
        version: FieldState,
        flag: FieldState,
        children: Option<[FieldState; 2]>,
    },
    /// An Info record of the BST: the Node to flag, its child `old`, and what replaces
    /// that child, which for a delete is not known yet.
    Info {
        node: usize,
        old: usize,
        new: Option<usize>,
    },
    /// Any object of the balanced tree.
    Tree(&'a dyn TreeObject),
}

/// One thing that a thread did. No other thread runs between an access and its event.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Event<'a> {
    Access {
        step: Step,
        field: usize,
        access: Access,
    },
    Allocated {
        object: usize,
        record: Record<'a>,
    },
    /// An object, or a node of a red-black Version, is dereferenced.
    Visit {
        object: usize,
    },
    /// No guard pinned from now on may reach the object, nor the one that it owns.
    Retired {
        object: usize,
        owned: Option<usize>,
    },
    /// A binary trie is made. Node `i`'s version field is at `base + i * stride`, for
    /// `i` in `1..2 * leaves`. Null in it stands for `initial[depth of i]`.
    NewTrie {
        base: usize,
        stride: usize,
        leaves: usize,
        initial: &'a [usize],
    },
    /// A tree is made, with this root Node.
    NewTree {
        root: usize,
    },
    /// A BST update is about to call Propagate on these Nodes, the root first.
    Stack(&'a [usize]),
    /// Propagate is called.
    Propagate,
    /// The double Refresh of the Node with this version field is over.
    Refreshed {
        field: usize,
    },
}
