//! The BST's Nodes, and how one is refreshed.

use super::protocol::FlagWord;
use crate::raw::memory::{Erased, Fresh, Guard, Link, Object, Ptr, Shared, Site, Update};
use crate::raw::propagate::Refresh;
use crate::raw::sync::trace::{Describe, Part, Record, Step};
use crate::raw::version::{Binary, KeyOf, Layout, NodeKey, ValueOf};

pub type NodeRef<'g, L> = Shared<'g, Node<L>, <L as Layout>::Backend>;
type FreshNode<L> = Fresh<Node<L>, <L as Layout>::Backend>;
/// A leaf's key, and its value unless it is a sentinel.
type Contents<L> = (NodeKey<KeyOf<L>>, Option<ValueOf<L>>);

pub struct Node<L: Binary> {
    pub key: NodeKey<KeyOf<L>>,
    pub is_leaf: bool,
    /// Never null. A leaf's never changes.
    pub version: Link<L::Version, L::Backend>,
    /// Null in a leaf, and nowhere else.
    pub children: [Link<Self, L::Backend>; 2],
    pub flag: FlagWord<L>,
    /// What updates have stranded whose Propagate began here, or at a removed Node below.
    pub stranded: Site<L::Backend>,
}

impl<L: Binary> Node<L> {
    pub fn leaf(key: NodeKey<KeyOf<L>>, version: Fresh<L::Version, L::Backend>) -> Self {
        Self {
            key,
            is_leaf: true,
            version: version.into(),
            children: Default::default(),
            flag: FlagWord::<L>::default(),
            stranded: Site::default(),
        }
    }

    /// A leaf's value. A sentinel has none.
    pub fn value<'g>(&'g self, guard: &'g Guard<L::Backend>) -> Option<&'g ValueOf<L>> {
        L::value(self.version.peek(guard)?.get())
    }
}

impl<L: Binary> Object for Node<L> {
    /// A removed Node may still be refreshed, so its last Version is known only now.
    const OWNED: Option<fn(&Self) -> Option<Erased>> = Some(|node| {
        // SAFETY: only a Refresh that replaces a Version retires it, and none replaced this.
        unsafe { node.version.owned() }
    });

    fn record(&self) -> Record<'_> {
        Record::Node(self)
    }
}

impl<L: Binary> Describe for Node<L> {
    fn describe(&self, tell: &mut dyn FnMut(Part<'_>)) {
        tell(Part::Key(&self.key));
        tell(Part::VersionField(self.version.state()));
        tell(Part::FlagField(self.flag.state()));
        for child in self.children.iter().filter(|_| !self.is_leaf) {
            tell(Part::ChildField(child.state()));
        }
    }
}

impl<'g, L: Binary> Refresh<'g, L::Backend> for NodeRef<'g, L> {
    type Version = L::Version;

    fn version(self) -> &'g Link<L::Version, L::Backend> {
        &self.get().version
    }

    fn gather(
        self,
        _old: Option<Shared<'g, L::Version, L::Backend>>,
        update: &mut Update<'g, L::Backend>,
    ) -> Option<Fresh<L::Version, L::Backend>> {
        let (x, guard) = (self.get(), update.guard());
        let [v_left, v_right] = x.children.each_ref().map(|pointer| {
            // A child that has been removed meanwhile may have any Version at all.
            loop {
                let child = pointer.follow(Step::ReadChild, guard);
                let version = child.version().follow(Step::ReadChildVersion, guard);
                if pointer.follow(Step::RereadChild, guard).ptr() == child.ptr() {
                    break version;
                }
            }
        });
        // SAFETY: whoever replaces or removes a child's Version refreshes this Node before
        // retiring it, unless this Node was removed first. Then it is reached only under
        // guards that are older than the retirement.
        Some(update.alloc(unsafe { L::join(&x.key, v_left, v_right) }))
    }
}

/// An internal Node and its two leaves, with their Versions, not yet in the tree.
pub struct Triangle<L: Binary> {
    top: FreshNode<L>,
    leaves: [FreshNode<L>; 2],
}

impl<L: Binary> Triangle<L> {
    /// Takes the leaves' keys and values in ascending order.
    pub fn new(leaves: [Contents<L>; 2], update: &mut Update<'_, L::Backend>) -> Self {
        let key = leaves[1].0.clone();
        let leaves = leaves.map(|(key, value)| (update.alloc(L::leaf(key.clone(), value)), key));
        // SAFETY: the leaves' Versions are freed with the leaves, which leave the tree only
        // by an update that propagates through the new Node or removes it.
        let version = unsafe { L::join(&key, leaves[0].0.share(), leaves[1].0.share()) };
        let version = update.alloc(version);
        let leaves = leaves.map(|(version, key)| update.alloc(Node::leaf(key, version)));
        let top = update.alloc(Node {
            key,
            is_leaf: false,
            version: version.into(),
            // SAFETY: the three Nodes are published together, or never.
            children: leaves
                .each_ref()
                .map(|leaf| unsafe { Link::to(leaf.ptr()) }),
            flag: FlagWord::<L>::default(),
            stranded: Site::default(),
        });
        Self { top, leaves }
    }

    pub fn top(&self) -> &FreshNode<L> {
        &self.top
    }

    pub fn publish(self) -> Ptr<Node<L>, L::Backend> {
        for leaf in self.leaves {
            leaf.publish();
        }
        self.top.publish()
    }
}
