//! The lock-free BST of the paper's section 4.
//!
//! The Node tree is that of Ellen, Fatourou, Helga and Ruppert (PODC 2014): keys are in the
//! leaves, and an update swings one child pointer under the flags of [`protocol`]. An
//! attempt that fails helps what stopped it, backtracks along its stack to a Node that is
//! not marked, and searches on from there. When the update is over, successful or not, it
//! propagates along the same stack. That reaches every ancestor, because no change to the
//! tree gives a Node a new one.
//!
//! If a user's code panics in Propagate, the update strands what it has unlinked at the lowest Node
//! of its stack that is still in the tree. The next update that has that Node on its stack, or that
//! removes it, propagates through all its ancestors, and so makes up for that.

mod node;
mod protocol;

use std::borrow::Borrow;

use super::{Change, Decide, Pairs, Structure};
use crate::entries::Entries;
use crate::raw::memory::{Fresh, Guard, Heap, Link, Ptr, Shared, Update, Wreck};
use crate::raw::propagate::propagate;
use crate::raw::sync::Layer;
use crate::raw::sync::trace::{Event, Step};
use crate::raw::version::{Binary, KeyOf, NodeKey, ValueOf};
use crate::universe::UniverseError;
use node::{Node, NodeRef, Triangle};
use protocol::Edge;

pub struct Bst<L: Binary> {
    /// Never replaced. Its key is the greater sentinel, so every real leaf has a grandparent.
    root: Ptr<Node<L>, L::Backend>,
    heap: Heap<L::Backend>,
}

/// The internal Nodes that a search has passed, each with the side that it took.
type Stack<'g, L> = Vec<(NodeRef<'g, L>, usize)>;

impl<L: Binary> Default for Bst<L> {
    fn default() -> Self {
        let sentinels = [(NodeKey::Infinity1, None), (NodeKey::Infinity2, None)];
        // SAFETY: it only makes objects.
        let root = unsafe { Update::building(|new| Triangle::<L>::new(sentinels, new).publish()) };
        let heap = Heap::with_sites_in_nodes(L::Entries::DROPS);
        L::Backend::trace(|| Event::NewTree {
            root: root.address(),
        });
        Self { root, heap }
    }
}

impl<L: Binary> Bst<L> {
    /// The loop that the paper's Insert and Delete share.
    pub fn modify<Q: Ord + ?Sized>(&self, key: &Q, mut decide: impl Decide<L>)
    where
        KeyOf<L>: Borrow<Q>,
    {
        self.write(|tree, update| {
            let guard = update.guard();
            let (mut stack, mut from) = (Vec::with_capacity(32), tree.root_node());
            let parent = loop {
                let edge = search(from, key, &mut stack, guard);
                let leaf = edge.child.get();
                let own = leaf.key.real();
                let own = own.filter(|&own| key.cmp(own.borrow()).is_eq());
                let done = match decide(own.zip(leaf.value(guard))) {
                    Change::Keep => true,
                    Change::Insert(key, value) => insert(edge, key, value, update),
                    Change::Replace(value) => replace(edge, value, update),
                    Change::Remove => delete(edge, &mut stack, update),
                };
                if done {
                    break edge.parent;
                }
                from = backtrack(&mut stack, guard);
            };
            trace_stack(&stack);
            let path = stack.iter().rev().map(|&(x, _)| x);
            if update.follows_a_panic() {
                // SAFETY: Propagate follows. A delete has removed `parent`, and popped it.
                (path.clone().chain([parent])).for_each(|x| unsafe { update.adopt(&x.stranded) });
            }
            update.carry(
                // SAFETY: the stack holds every Node that is still an ancestor of its top.
                |update| unsafe { propagate(path, update) },
                |wreck| strand(wreck, &stack, guard),
            );
        });
    }
}

/// Leaves a wreck at the lowest Node of a stack that is not marked. A delete looks for wrecks after
/// its mark, and this looks for the mark after leaving the wreck, so one of them takes it on.
#[cold]
fn strand<'g, L: Binary>(
    mut wreck: Wreck<L::Backend>,
    stack: &Stack<'g, L>,
    guard: &'g Guard<L::Backend>,
) {
    for &(x, _) in stack.iter().rev() {
        x.stranded.put(wreck);
        if !protocol::help_if_marked(x, guard) {
            return;
        }
        wreck = x.stranded.take();
    }
}

/// Descends from an internal Node to a leaf, pushing the internal Nodes.
fn search<'g, L: Binary, Q: Ord + ?Sized>(
    mut parent: NodeRef<'g, L>,
    key: &Q,
    stack: &mut Stack<'g, L>,
    guard: &'g Guard<L::Backend>,
) -> Edge<'g, L>
where
    KeyOf<L>: Borrow<Q>,
{
    loop {
        let side = parent.key.side(key);
        stack.push((parent, side));
        let child = parent.get().children[side].follow(Step::Search, guard);
        if child.is_leaf {
            return Edge {
                parent,
                side,
                child,
            };
        }
        parent = child;
    }
}

/// Pops marked Nodes, helping to remove each, and returns the first that is not marked.
/// The next search pushes it again. The root is never marked.
fn backtrack<'g, L: Binary>(
    stack: &mut Stack<'g, L>,
    guard: &'g Guard<L::Backend>,
) -> NodeRef<'g, L> {
    loop {
        let (top, _) = stack.pop().expect("the root is never marked");
        if !protocol::help_if_marked(top, guard) {
            return top;
        }
    }
}

/// One attempt of Insert: the leaf gives way to an internal Node with two new leaves. One
/// is a copy of it, so that no child pointer ever takes the same value twice.
fn insert<'g, L: Binary>(
    edge: Edge<'g, L>,
    key: KeyOf<L>,
    value: ValueOf<L>,
    update: &mut Update<'g, L::Backend>,
) -> bool {
    let Some(clean) = protocol::read_clean(edge, update.guard()) else {
        return false;
    };
    let leaf = edge.child.get();
    let side = leaf.key.side(&key);
    let copy = (leaf.key.clone(), leaf.value(update.guard()).cloned());
    let mut leaves = [(NodeKey::Real(key), Some(value)), copy];
    leaves.rotate_left(side);
    let new = Triangle::new(leaves, update);
    // SAFETY: it is published on success, and `modify` propagates.
    let done = unsafe { protocol::replace_leaf(edge, clean, new.top(), update) };
    if done {
        new.publish();
    }
    done
}

/// One attempt to change a value. It installs a new leaf under a flag, as Insert does:
/// changing the old leaf's Version would race with the copy that an Insert makes.
fn replace<'g, L: Binary>(
    edge: Edge<'g, L>,
    value: ValueOf<L>,
    update: &mut Update<'g, L::Backend>,
) -> bool {
    let Some(clean) = protocol::read_clean(edge, update.guard()) else {
        return false;
    };
    let key = edge.child.key.clone();
    let version = update.alloc(L::leaf(key.clone(), Some(value)));
    let new: Fresh<_, _> = update.alloc(Node::leaf(key, version));
    // SAFETY: it is published on success, and `modify` propagates.
    let done = unsafe { protocol::replace_leaf(edge, clean, &new, update) };
    if done {
        new.publish();
    }
    done
}

/// One attempt of Delete: the leaf's sibling takes the place of their parent, which is
/// popped whether the attempt succeeds or not.
fn delete<'g, L: Binary>(
    edge: Edge<'g, L>,
    stack: &mut Stack<'g, L>,
    update: &mut Update<'g, L::Backend>,
) -> bool {
    stack.pop();
    let &(grandparent, side) = stack.last().expect("a real leaf has a grandparent");
    let upper = Edge {
        parent: grandparent,
        side,
        child: edge.parent,
    };
    let guard = update.guard();
    protocol::read_clean(upper, guard)
        .and_then(|clean| Some([clean, protocol::read_clean(edge, guard)?]))
        // SAFETY: `modify` propagates from the top of the stack.
        .is_some_and(|clean| unsafe { protocol::splice(upper, edge, clean, update) })
}

fn trace_stack<L: Binary>(stack: &Stack<'_, L>) {
    L::Backend::trace(|| Event::Stack(stack.iter().map(|(x, _)| x.ptr().address()).collect()));
}

impl<L: Binary> Bst<L> {
    fn root_node(&self) -> NodeRef<'_, L> {
        // SAFETY: the root is freed only with the tree.
        unsafe { Shared::new(self.root) }
    }

    /// Every Node, each before its children and the leaves in key order. It means
    /// something only while no update is in progress.
    fn nodes<'g>(&'g self, guard: &'g Guard<L::Backend>) -> impl Iterator<Item = NodeRef<'g, L>> {
        let mut waiting = vec![self.root_node()];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            waiting.extend(
                node.get()
                    .children
                    .iter()
                    .rev()
                    .filter_map(|c| c.peek(guard)),
            );
            Some(node)
        })
    }

    /// Inserts sorted entries in an order that gives a balanced tree. A leaf-oriented tree
    /// routes by the greater of two neighbours, so the least key goes in first.
    fn fill(&self, entries: Pairs<L>) {
        let mut entries: Vec<_> = (0usize..).zip(entries).collect();
        entries.sort_by_key(|(index, _)| std::cmp::Reverse(index.trailing_zeros()));
        for (_, (key, value)) in entries {
            self.modify(&key, |old| {
                Change::to(&key, old.is_some(), Some(value.clone()))
            });
        }
    }
}

// SAFETY: the heap and the root are its own, and only a Refresh changes the root's field.
unsafe impl<L: Binary> Structure for Bst<L> {
    type Layout = L;
    type Root = L::Version;

    fn heap(&self) -> &Heap<L::Backend> {
        &self.heap
    }

    fn root(&self) -> &Link<L::Version, L::Backend> {
        &self.root_node().get().version
    }

    #[inline]
    fn version<'a>(
        &self,
        root: Shared<'a, Self::Root, L::Backend>,
    ) -> Shared<'a, Self::Root, L::Backend> {
        root
    }

    fn from_sorted(entries: Pairs<L>, _: Option<&Self>) -> Result<Self, UniverseError> {
        let tree = Self::default();
        tree.fill(entries);
        Ok(tree)
    }

    fn leaves(&self) -> Pairs<L> {
        self.write(|tree, update| {
            let guard = update.guard();
            let entry = |x: NodeRef<'_, L>| Some((x.key.real()?.clone(), x.value(guard)?.clone()));
            let leaves = tree.nodes(guard).filter(|x| x.is_leaf);
            leaves.filter_map(entry).collect()
        })
    }
}

impl<L: Binary> Drop for Bst<L> {
    fn drop(&mut self) {
        // SAFETY: no other thread can use the tree.
        let nodes: Vec<_> = self
            .nodes(&unsafe { Guard::new() })
            .map(Shared::ptr)
            .collect();
        // SAFETY: these Nodes are reachable, so no update has unlinked them.
        unsafe {
            (nodes.iter()).for_each(|node| self.heap.bury_site(&node.peek().stranded));
            self.heap.bury(nodes);
        }
    }
}
