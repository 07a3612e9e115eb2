//! The BST of section 4 and appendix C. The comments on the right follow its pseudocode.
//!
//! Where that says only to attempt a change of a child pointer, or to help, it means the flags
//! and marks of Ellen, Fatourou, Helga and Ruppert (PODC 2014). Those are [`Info`]'s methods.

use std::borrow::Borrow;
use std::{fmt, ptr};

use crossbeam_epoch::{Guard, pin};

use super::gc::{Gc, Link, Update};
use super::order::order_queries;
use crate::Key;
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Native, Pointer};
use crate::raw::version::NodeKey;

/// The lock-free binary search tree of section 4: a set of any ordered keys.
///
/// Every operation is linearizable. With `h` for the tree's height and `c` for the number of
/// operations in progress, an update is lock-free and takes amortized O(h + c) steps. A query is
/// wait-free and takes O(h), and `len` O(1). Nothing balances the tree.
pub struct Bst<K: Key, B: Backend = Native> {
    /// It never changes. Its key is the greater sentinel, so every real leaf has a grandparent.
    root: Link<Node<K, B>, B>,
}

/// It owns its key, and the Version that it has last.
struct Node<K: Key, B: Backend> {
    key: Gc<'static, NodeKey<K>>,
    /// Left and right, or none for a leaf.
    children: Option<[Link<Self, B>; 2]>,
    version: Link<Version<K>, B>,
    info: Word<B>,
}

struct Version<K: Key> {
    /// Its Node's key. That is not cloned, so no code of the user's can panic in Propagate.
    key: Gc<'static, NodeKey<K>>,
    /// Left and right, or none for a leaf.
    children: Option<[Gc<'static, Self>; 2]>,
    /// How many of the leaves below hold a real key.
    sum: usize,
}

/// The internal Nodes that a search has passed, with the root at the bottom.
type Stack<'g, K, B> = Vec<Gc<'g, Node<K, B>>>;

#[rustfmt::skip]
impl<K: Key, B: Backend> Bst<K, B> {
    /// Insert: adds the key, and returns whether it was absent.
    pub fn insert(&self, key: K) -> bool {
        let guard = &pin();
        let mut stack = vec![self.root.peek()];                     // Start with the root.
        loop {
            let leaf = search(&key, &mut stack, guard);             // Go on from the stack's top.
            if holds(&leaf.key, &key) {                             // If the key is there,
                propagate(stack, guard);                            // Propagate even so,
                return false;                                       // and say that it was.
            }
            let p = top(&stack);                                    // The leaf's parent.
            let side = p.key.side(&key);
            let mut keys = [NodeKey::Real(key.clone()), (*leaf.key).clone()];
            keys.rotate_left(leaf.key.side(&key));
            let new = Node::triangle(keys, guard);                  // Make three new Nodes,
            if Info::insert(p, side, leaf, new, guard) {            // to take the leaf's place.
                propagate(stack, guard);                            // If they did, Propagate.
                // SAFETY: this update removed it, and the root's Version no longer shows it.
                unsafe { leaf.retire(guard) };
                return true;
            }
            // SAFETY: an attempt that fails has shown them to no other thread.
            unsafe { Node::free_tree(new) };
            backtrack(&mut stack, guard);                           // If not, back up and retry.
        }
    }

    /// Delete: removes the key, and returns whether it was present.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool where K: Borrow<Q> {
        let guard = &pin();
        let mut stack = vec![self.root.peek()];                     // Start with the root.
        loop {
            let leaf = search(key, &mut stack, guard);              // Go on from the stack's top.
            if !holds(&leaf.key, key) {                             // If the key is not there,
                propagate(stack, guard);                            // Propagate even so,
                return false;                                       // and say that it was not.
            }
            let p = stack.pop().expect("a leaf has a parent");      // Pop the leaf's parent,
            let gp = top(&stack);                                   // which leaves its own on top.
            let sides = [gp.key.side(key), p.key.side(key)];
            if Info::delete([gp, p, leaf], sides, guard) {          // Move the leaf's sibling up.
                propagate(stack, guard);                            // If that worked, Propagate.
                for node in [p, leaf] {
                    // SAFETY: this update removed it, and the root's Version no longer shows it.
                    unsafe { node.retire(guard) };
                }
                return true;
            }
            backtrack(&mut stack, guard);                           // If not, back up and retry.
        }
    }

    /// Find: whether the key is present.
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool where K: Borrow<Q> {
        self.query(|mut v| {                                        // From the root's Version,
            while let Some(children) = &v.children {                // down to a leaf,
                v = &children[v.key.side(key)];                     // go by the Versions' keys.
            }
            holds(&v.key, key)
        })
    }

    /// Select: the key of rank `index`. This counts from 0, and the paper from 1.
    pub fn select(&self, index: usize) -> Option<K> {
        self.query(|v| self.nth(v, index.wrapping_add(1)))
    }

    fn nth(&self, mut v: &Version<K>, mut j: usize) -> Option<K> {
        if j == 0 || j > v.sum {                                    // Repaired: `select-zero`.
            return None;
        }
        while let Some([left, right]) = &v.children {
            if j <= left.sum {                                      // The key is on the left,
                v = left;
            } else {                                                // or past all the keys there.
                j -= left.sum;
                v = right;
            }
        }
        v.key.real().cloned()
    }

    /// Size: how many keys there are.
    pub fn len(&self) -> usize {
        self.query(|v| v.sum)
    }
}

/// Refresh: tries to give Node `x` a Version that is made from its children's.
#[rustfmt::skip]
fn refresh<K: Key, B: Backend>(x: &Node<K, B>, update: &mut Update<'_, Version<K>>) -> bool {
    let guard = update.guard;
    let old = x.version.read(Step::ReadOld, guard);                 // First the Node's own.
    let [left, right] = [0, 1].map(|side| loop {                    // Then, on each side,
        let child = x.child(side).read(Step::ReadChild, guard);     // read the child
        let v = child.version.read(Step::ReadChildVersion, guard);  // and its Version,
        if x.child(side).read(Step::RereadChild, guard) == child {  // until the child has stayed.
            break v;
        }
    });
    let new = Version::over(x.key, left, right);                    // Add the two up,
    update.cas(Step::CasVersion, &x.version, old, new)              // and install the result.
}

/// Propagate: carries the changes below the stack's top to the root.
#[rustfmt::skip]
fn propagate<K: Key, B: Backend>(mut stack: Stack<'_, K, B>, guard: &Guard) {
    let mut update = Update::new(guard);
    while let Some(x) = stack.pop() {                               // Up to the root:
        if !refresh(&x, &mut update) {                              // if a Refresh fails,
            refresh(&x, &mut update);                               // one more is enough.
        }
    }
    // SAFETY: no change gives a Node a new ancestor, so the stack held all that each still has.
    unsafe { update.finish() }
}

/// Descends from the stack's top, pushing the internal Nodes, and returns the leaf.
fn search<'g, K: Key + Borrow<Q>, B: Backend, Q: Ord + ?Sized>(
    key: &Q,
    stack: &mut Stack<'g, K, B>,
    guard: &'g Guard,
) -> Gc<'g, Node<K, B>> {
    loop {
        let x = top(stack);
        let child = x.child(x.key.side(key)).read(Step::Search, guard);
        if child.children.is_none() {
            return child;
        }
        stack.push(child);
    }
}

/// Pops the marked Nodes, and helps to remove each. Repaired (`bst-backtrack`): the first that
/// is not marked stays on the stack.
fn backtrack<K: Key, B: Backend>(stack: &mut Stack<'_, K, B>, guard: &Guard) {
    loop {
        let word = top(stack).info.load(Step::Backtrack);
        if word.addr() & TAG != MARK {
            return;
        }
        Info::<K, B>::help(word, guard);
        stack.pop();
    }
}

fn top<T: Copy>(stack: &[T]) -> T {
    *stack.last().expect("the root is never popped")
}

fn holds<K: Borrow<Q>, Q: Ord + ?Sized>(own: &NodeKey<K>, key: &Q) -> bool {
    own.real().is_some_and(|own| key.cmp(own.borrow()).is_eq())
}

/// A Node's `info` field: an [`Info`]'s address with `FLAG` or `MARK` added, or *clean*. A clean
/// word counts the Node's past flags, so it never returns to a value. Ellen et al. leave the last
/// Info's address there instead, which could come back once that Info has been freed.
type Word<B> = Pointer<B>;

/// The low bits of a [`Word`], which are zero if it is clean.
const TAG: usize = 3;
/// Only this Info may change one of the Node's children.
const FLAG: usize = 1;
/// The Node's children are final, and this Info removes it.
const MARK: usize = 2;

/// All that any thread needs to finish one change of a child pointer.
struct Info<K: Key, B: Backend> {
    edge: Edge<K, B>,
    plan: Plan<K, B>,
}

enum Plan<K: Key, B: Backend> {
    /// The child is a leaf, and this Node takes its place.
    Insert(Gc<'static, Node<K, B>>),
    /// The child is marked, and loses this edge to a leaf. Its other child takes its place.
    Delete(Edge<K, B>),
}

/// A child pointer, which holds `child` for as long as its Node's word is `clean`.
struct Edge<K: Key, B: Backend> {
    node: Gc<'static, Node<K, B>>,
    clean: *mut (),
    side: usize,
    child: Gc<'static, Node<K, B>>,
}

impl<K: Key, B: Backend> Edge<K, B> {
    /// Fails if the child has changed, or if another update is in the way, which it helps.
    fn read(
        node: Gc<'_, Node<K, B>>,
        side: usize,
        child: Gc<'_, Node<K, B>>,
        guard: &Guard,
    ) -> Option<Self> {
        let clean = node.info.load(Step::ReadFlag);
        if clean.addr() & TAG != 0 {
            Info::<K, B>::help(clean, guard);
            return None;
        }
        let stands = node.child(side).read(Step::Validate, guard) == child;
        // SAFETY: whoever has the Info pinned before its flag came off. The Nodes that it names
        // are retired after that, since removing one takes this flag, or that Node's word.
        let (node, child) = unsafe { (node.kept(), child.kept()) };
        stands.then_some(Self {
            node,
            clean,
            side,
            child,
        })
    }
}

impl<K: Key, B: Backend> Info<K, B> {
    /// One attempt to put `new` in the place of `leaf`, which is `p`'s child on that side.
    fn insert<'g>(
        p: Gc<'g, Node<K, B>>,
        side: usize,
        leaf: Gc<'g, Node<K, B>>,
        new: Gc<'g, Node<K, B>>,
        guard: &'g Guard,
    ) -> bool {
        // SAFETY: a helper only stores this pointer, and only while the flag is on.
        let plan = Plan::Insert(unsafe { new.kept() });
        Edge::read(p, side, leaf, guard).is_some_and(|edge| Self { edge, plan }.attempt(guard))
    }

    /// One attempt to put `leaf`'s sibling in the place of `p`. `sides` lead from `gp` to `leaf`.
    fn delete([gp, p, leaf]: [Gc<'_, Node<K, B>>; 3], sides: [usize; 2], guard: &Guard) -> bool {
        let info = Edge::read(gp, sides[0], p, guard).and_then(|edge| {
            let plan = Plan::Delete(Edge::read(p, sides[1], leaf, guard)?);
            Some(Self { edge, plan })
        });
        info.is_some_and(|info| info.attempt(guard))
    }

    /// Flags the Node and makes the change, or helps the update that is in the way.
    fn attempt(self, guard: &Guard) -> bool {
        let info = Gc::new(self, guard);
        let Edge { node, clean, .. } = info.edge;
        let done = match node.info.cas(Step::Flag, clean, tagged(info, FLAG)) {
            Ok(()) => Self::complete(info, guard),
            Err(obstacle) => {
                Self::help(obstacle, guard);
                false
            }
        };
        // SAFETY: its flag is off, and any Node with its mark is out of the tree.
        unsafe { info.retire(guard) };
        done
    }

    /// Finishes the update, if any, whose word was just read from a Node.
    fn help(word: *mut (), guard: &Guard) {
        if word.addr() & TAG != 0 {
            // SAFETY: this thread saw the flag on, or reached the marked Node before the flag
            // came off. So it pinned before the Info was retired.
            let info = unsafe { Gc::from_raw(word.map_addr(|address| address & !TAG)) };
            Self::complete(info, guard);
        }
    }

    /// Takes the steps that follow the flag. Any thread may, and each CAS succeeds only once.
    /// Returns false for a Delete that could not mark, and so changed nothing.
    fn complete(info: Gc<'_, Self>, guard: &Guard) -> bool {
        let (edge, mark) = (&info.edge, tagged(info, MARK));
        let new = match &info.plan {
            Plan::Insert(new) => Some(*new),
            Plan::Delete(lower) => match lower.node.info.cas(Step::Mark, lower.clean, mark) {
                Err(obstacle) if obstacle != mark => {
                    Self::help(obstacle, guard);
                    None
                }
                _ => Some((lower.node.child(1 - lower.side)).read(Step::ReadSibling, guard)),
            },
        };
        if let Some(new) = new {
            (edge.node.child(edge.side)).cas(Step::CasChild, edge.child, new);
        }
        let next = edge.clean.wrapping_byte_add(TAG + 1);
        _ = edge.node.info.cas(Step::Unflag, tagged(info, FLAG), next);
        new.is_some()
    }
}

fn tagged<T>(info: Gc<'_, T>, tag: usize) -> *mut () {
    info.raw().map_addr(|address| address | tag)
}

impl<K: Key> Version<K> {
    fn over(key: Gc<'static, NodeKey<K>>, left: Gc<'_, Self>, right: Gc<'_, Self>) -> Self {
        // SAFETY: only queries follow these, from the root's Version, and a Version or its Node
        // is retired only when it can no longer be reached from there.
        let children = Some(unsafe { [left.kept(), right.kept()] });
        let sum = left.sum + right.sum;
        Self { key, children, sum }
    }
}

impl<K: Key, B: Backend> Node<K, B> {
    /// A new internal Node over two new leaves, whose keys are given in order.
    fn triangle(keys: [NodeKey<K>; 2], guard: &Guard) -> Gc<'_, Self> {
        let split = keys[1].clone();
        let leaves = keys.map(|key| Self::new(key, None, guard));
        Self::new(split, Some(leaves), guard)
    }

    /// A new Node, with a new Version.
    fn new<'g>(
        key: NodeKey<K>,
        children: Option<[Gc<'g, Self>; 2]>,
        guard: &'g Guard,
    ) -> Gc<'g, Self> {
        // SAFETY: it is freed with the Node, which is retired only when the root's Version leads
        // to none of the Node's.
        let key = unsafe { Gc::new(key, guard).kept() };
        let version = match children {
            Some([left, right]) => Version::over(key, left.version.peek(), right.version.peek()),
            None => Version {
                key,
                children: None,
                sum: usize::from(key.real().is_some()),
            },
        };
        let node = Self {
            key,
            children: children.map(|children| children.map(Link::new)),
            version: Link::new(Gc::new(version, guard)),
            info: Word::<B>::new(ptr::null_mut()),
        };
        Gc::new(node, guard)
    }

    fn child(&self, side: usize) -> &Link<Self, B> {
        &self.children.as_ref().expect("the Node is internal")[side]
    }

    /// Frees a Node and all below it, with no recursion, as the tree may be a long path.
    ///
    /// # Safety
    /// No thread uses them again.
    unsafe fn free_tree(top: Gc<'_, Self>) {
        let mut waiting = vec![top];
        while let Some(node) = waiting.pop() {
            // SAFETY: a Node in a tree has one parent, and was never retired.
            unsafe {
                let children = node.children.iter().flatten();
                waiting.extend(children.map(|child| child.peek().kept()));
                node.free();
            }
        }
    }
}

impl<K: Key, B: Backend> Drop for Node<K, B> {
    fn drop(&mut self) {
        // SAFETY: no thread has the Node on its stack any more, so this Version is its last.
        // Only those that were replaced have been retired.
        unsafe {
            self.version.peek().free();
            self.key.free();
        }
    }
}

impl<K: Key, B: Backend> Bst<K, B> {
    order_queries!(key: K, lookup: Q, for Q);

    /// How many keys are less than `key`, or if `or_equal` at most `key`.
    fn below<Q: Ord + ?Sized>(&self, mut v: &Version<K>, key: &Q, or_equal: bool) -> usize
    where
        K: Borrow<Q>,
    {
        let mut passed = 0;
        while let Some(children) = &v.children {
            let side = v.key.side(key);
            (v, passed) = (&children[side], passed + side * children[0].sum);
        }
        let counts = v.key.side(key) == 1 && (or_equal || !holds(&v.key, key));
        passed + usize::from(counts)
    }

    /// A query is sequential code on the root's Version, which it reads once.
    fn query<R>(&self, answer: impl FnOnce(&Version<K>) -> R) -> R {
        answer(&self.root.peek().version.read(Step::ReadRoot, &pin()))
    }
}

impl<K: Key> Bst<K> {
    /// An empty set. On another back end, use [`Default`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Key, B: Backend> Default for Bst<K, B> {
    fn default() -> Self {
        let sentinels = [NodeKey::Infinity1, NodeKey::Infinity2];
        let root = Link::new(Node::triangle(sentinels, &pin()));
        Self { root }
    }
}

impl<K: Key + fmt::Debug, B: Backend> fmt::Debug for Bst<K, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.query(|v| (f.debug_set().entries((1..).map_while(|j| self.nth(v, j)))).finish())
    }
}

impl<K: Key, B: Backend> Drop for Bst<K, B> {
    fn drop(&mut self) {
        // SAFETY: no operation is in progress.
        unsafe { Node::free_tree(self.root.peek()) }
    }
}
