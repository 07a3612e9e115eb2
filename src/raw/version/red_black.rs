//! Versions that are red-black trees of the entries below their Node, so that a query's
//! cost depends on the number of entries alone.
//!
//! Join copies the paths that it changes and shares the rest, by reference counts. It
//! never compares keys. Each Version is a fresh object that holds its tree's root, even if
//! that tree is empty or is a child's. The paper installs the child's own pointer there,
//! which lets a stale CAS succeed.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Binary, Entry, Layout, NodeKey, Part, Search};
use crate::Summary;
use crate::entries::Entries;
use crate::raw::memory::{Object, Shared};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{self, Describe, Event, Record};

const LEFT: usize = 0;
const RIGHT: usize = 1;

pub struct RedBlack<E, B>(PhantomData<(E, B)>);

pub struct Version<E: Entries>(Tree<E>);

type Tree<E> = Option<Arc<Rnode<E>>>;
type Pair<E> = (<E as Entries>::Key, <E as Entries>::Value);

#[derive(Clone, Copy, PartialEq)]
enum Colour {
    Red,
    Black,
}

pub struct Rnode<E: Entries> {
    children: [Tree<E>; 2],
    entry: Pair<E>,
    colour: Colour,
    /// The black nodes on each path down from here, this one included.
    black_height: u8,
    sum: usize,
    summary: Option<E::Summary>,
}

fn sum<E: Entries>(tree: &Tree<E>) -> usize {
    tree.as_ref().map_or(0, |node| node.sum)
}

fn black_height<E: Entries>(tree: &Tree<E>) -> u8 {
    tree.as_ref().map_or(0, |node| node.black_height)
}

fn red<E: Entries>(tree: &Tree<E>) -> Option<&Rnode<E>> {
    tree.as_deref().filter(|node| node.colour == Colour::Red)
}

/// Makes a node with `outer` as its child on `side`, and `inner` as the other.
fn node<E: Entries, B: Backend>(
    colour: Colour,
    inner: Tree<E>,
    entry: &Pair<E>,
    outer: Tree<E>,
    side: usize,
) -> Tree<E> {
    let [left, right] = if side == RIGHT {
        [inner, outer]
    } else {
        [outer, inner]
    };
    let sum = (sum(&left).wrapping_add(E::weight(&entry.1))).wrapping_add(sum(&right));
    let own = E::Summary::of(&entry.0, &entry.1);
    let [before, after] = [&left, &right].map(|tree| tree.as_ref()?.summary.as_ref());
    let summary = E::summarize(sum, [before, Some(&own), after].into_iter().flatten());
    let made = Arc::new(Rnode {
        black_height: black_height(&left) + u8::from(colour == Colour::Black),
        children: [left, right],
        entry: entry.clone(),
        colour,
        sum,
        summary,
    });
    // Join makes a node for each few that it reads, so this counts its steps.
    B::trace(|| Event::Visit {
        object: Arc::as_ptr(&made).addr(),
    });
    Some(made)
}

fn blacken<E: Entries, B: Backend>(tree: &Tree<E>) -> Tree<E> {
    let Some(root) = red(tree) else {
        return tree.clone();
    };
    let [left, right] = root.children.clone();
    node::<E, B>(Colour::Black, left, &root.entry, right, RIGHT)
}

/// Hangs `entry` and the black-rooted tree `short` on the `side` edge of `tall`, at the
/// height of `short`. The result has the black height of `tall`. If its root is red, its
/// child on that side may be red too.
fn graft<E: Entries, B: Backend>(
    tall: &Tree<E>,
    entry: &Pair<E>,
    short: Tree<E>,
    side: usize,
) -> Tree<E> {
    let above =
        |top: &&Rnode<E>| top.colour == Colour::Red || top.black_height > black_height(&short);
    let Some(top) = tall.as_deref().filter(above) else {
        return node::<E, B>(Colour::Red, tall.clone(), entry, short, side);
    };
    let inner = top.children[1 - side].clone();
    let outer = graft::<E, B>(&top.children[side], entry, short, side);
    if top.colour == Colour::Black
        && let Some(middle) = red(&outer)
        && red(&middle.children[side]).is_some()
    {
        let between = middle.children[1 - side].clone();
        let lowered = node::<E, B>(Colour::Black, inner, &top.entry, between, side);
        let far = blacken::<E, B>(&middle.children[side]);
        return node::<E, B>(Colour::Red, lowered, &middle.entry, far, side);
    }
    node::<E, B>(top.colour, inner, &top.entry, outer, side)
}

/// The tree of `left`'s entries, then `entry`, then `right`'s. Its root is black.
fn join_around<E: Entries, B: Backend>(
    left: &Tree<E>,
    entry: &Pair<E>,
    right: &Tree<E>,
) -> Tree<E> {
    let (left, right) = (blacken::<E, B>(left), blacken::<E, B>(right));
    blacken::<E, B>(&if black_height(&left) >= black_height(&right) {
        graft::<E, B>(&left, entry, right, RIGHT)
    } else {
        graft::<E, B>(&right, entry, left, LEFT)
    })
}

/// The tree without its last entry, and that entry.
fn split_last<E: Entries, B: Backend>(root: &Rnode<E>) -> (Tree<E>, &Pair<E>) {
    let [left, right] = &root.children;
    let Some(right) = right else {
        return (left.clone(), &root.entry);
    };
    let (rest, last) = split_last::<E, B>(right);
    (join_around::<E, B>(left, &root.entry, &rest), last)
}

/// The paper's Join. The middle entry that it needs is split off the left tree.
fn join<E: Entries, B: Backend>(left: &Tree<E>, right: &Tree<E>) -> Tree<E> {
    match (left, right) {
        (None, only) | (only, None) => only.clone(),
        (Some(left), right) => {
            let (rest, last) = split_last::<E, B>(left);
            join_around::<E, B>(&rest, last, right)
        }
    }
}

impl<E: Entries> Object for Version<E> {
    fn record(&self) -> Record<'_> {
        Record::Version(self)
    }
}

/// How a Version describes a subtree: in post-order, each node as its key and then this.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Coloured {
    Empty,
    Node { red: bool, sum: usize },
}

impl<E: Entries> Describe for Version<E> {
    fn describe(&self, tell: &mut dyn FnMut(trace::Part<'_>)) {
        tell(trace::Part::Sum(sum(&self.0)));
        describe_tree(&self.0, tell);
    }
}

fn describe_tree<E: Entries>(tree: &Tree<E>, tell: &mut dyn FnMut(trace::Part<'_>)) {
    let Some(node) = tree else {
        return tell(trace::Part::Other(&Coloured::Empty));
    };
    for child in &node.children {
        describe_tree(child, tell);
    }
    let (red, sum) = (node.colour == Colour::Red, node.sum);
    tell(trace::Part::Key(&node.entry.0));
    tell(trace::Part::Other(&Coloured::Node { red, sum }));
}

impl<E: Entries, B: Backend> Binary for RedBlack<E, B> {
    fn leaf(key: NodeKey<E::Key>, value: Option<E::Value>) -> Version<E> {
        Version(match (key, value) {
            (NodeKey::Real(key), Some(value)) => {
                node::<E, B>(Colour::Black, None, &(key, value), None, RIGHT)
            }
            _ => None,
        })
    }

    unsafe fn join(
        _: &NodeKey<E::Key>,
        left: Shared<'_, Version<E>, B>,
        right: Shared<'_, Version<E>, B>,
    ) -> Version<E> {
        Version(join::<E, B>(&left.get().0, &right.get().0))
    }

    fn value(leaf: &Version<E>) -> Option<&E::Value> {
        leaf.0.as_ref().map(|node| &node.entry.1)
    }
}

/// A node's parts are its left child, its entry and its right child.
impl<E: Entries, B: Backend> Layout for RedBlack<E, B> {
    type Entries = E;
    type Backend = B;
    type Version = Version<E>;
    type KeyRef<'a> = &'a E::Key;
    type At<'a> = Option<&'a Rnode<E>>;

    const SHALLOW: usize = 0;

    fn open(root: &Version<E>) -> Self::At<'_> {
        root.0.as_deref()
    }

    fn count(at: Self::At<'_>) -> usize {
        at.map_or(0, |node| node.sum)
    }

    fn summary<'a>(at: Self::At<'a>) -> Option<&'a E::Summary> {
        at?.summary.as_ref()
    }

    fn part(at: Self::At<'_>, index: usize) -> Part<'_, Self> {
        let Some(node) = at else { return Part::Empty };
        if index == 1 {
            let (key, value) = &node.entry;
            return Part::Entry(Entry { key, value });
        }
        node.children[index / 2]
            .as_deref()
            .map_or(Part::Empty, |child| {
                B::trace(|| Event::Visit {
                    object: std::ptr::from_ref(child).addr(),
                });
                Part::Subtree(Some(child))
            })
    }

    fn before(at: Self::At<'_>, index: usize) -> usize {
        match (at, index) {
            (None, _) | (_, 0) => 0,
            (Some(node), 1) => sum(&node.children[LEFT]),
            (Some(node), 2) => node.sum - sum(&node.children[RIGHT]),
            (Some(node), _) => node.sum,
        }
    }

    fn holding(at: Self::At<'_>, rank: usize) -> usize {
        (1..=2)
            .filter(|&index| Self::before(at, index) <= rank)
            .count()
    }

    fn same<'a>(one: Self::At<'a>, other: Self::At<'a>) -> bool {
        one.map(std::ptr::from_ref) == other.map(std::ptr::from_ref)
    }
}

impl<E: Entries<Key: Borrow<Q>>, B: Backend, Q: Ord + ?Sized> Search<Q> for RedBlack<E, B> {
    fn locate(at: Self::At<'_>, key: &Q) -> Result<usize, usize> {
        Ok(match key.cmp(at.ok_or(0usize)?.entry.0.borrow()) {
            Ordering::Less => 0,
            Ordering::Equal => 1,
            Ordering::Greater => 2,
        })
    }
}
