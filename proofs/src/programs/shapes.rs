//! The trees that programs start from. Their keys are 10, 20, 30 and so on.
//!
//! What an update of the balanced tree does depends only on its *spine*: the sizes of its leaf
//! and of the Nodes above that, and of the neighbour with which each would be joined.

use augtree_model::Op;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use crate::scenario::Shape;

/// The sizes of a leaf or a Node on a spine, and of its neighbour.
type Level = [usize; 2];

/// A removal leaves something of this size short.
fn least(height: usize) -> usize {
    *[Shape::KEYS, Shape::CHILDREN][height.min(1)].start()
}

/// An insertion splits something of this size.
fn most(height: usize) -> usize {
    *[Shape::KEYS, Shape::CHILDREN][height.min(1)].end()
}

fn of_size(height: usize, size: usize, child: impl FnMut(usize) -> Shape) -> Shape {
    match height {
        0 => Shape::Leaf(vec![0; size]),
        _ => Shape::Node((0..size).map(child).collect()),
    }
}

fn sparse(height: usize, size: usize) -> Shape {
    of_size(height, size, |_| sparse(height - 1, least(height - 1)))
}

/// The smallest tree with this spine, which is given from the leaf up and lies on the left.
fn of_spine(spine: &[Level]) -> Shape {
    let height = spine.len() - 1;
    of_size(height, spine[height][0], |index| match index {
        0 => of_spine(&spine[..height]),
        1 => sparse(height - 1, spine[height - 1][1]),
        _ => sparse(height - 1, least(height - 1)),
    })
}

/// Gives the leaves their keys, having mirrored the tree if that is asked.
fn numbered(mut shape: Shape, mirrored: bool) -> Shape {
    fn number(shape: &mut Shape, mirrored: bool, next: &mut impl FnMut() -> i64) {
        match shape {
            Shape::Leaf(keys) => keys.fill_with(next),
            Shape::Node(children) => {
                if mirrored {
                    children.reverse();
                }
                (children.iter_mut()).for_each(|child| number(child, mirrored, next));
            }
        }
    }
    let mut last = 0;
    number(&mut shape, mirrored, &mut || {
        last += 10;
        last
    });
    shape
}

/// The smallest tree of this height whose top has so many children.
pub fn thin(height: usize, top: usize) -> Shape {
    numbered(sparse(height, top), false)
}

/// The shape of a group with these two members, whose keys are numbered anew.
pub fn pair(first: &Shape, second: &Shape) -> Shape {
    numbered(Shape::Node(vec![first.clone(), second.clone()]), false)
}

/// One course that an update of the balanced tree can take, and a tree in which it does.
pub struct Story {
    pub name: String,
    /// How many levels it rebalances.
    pub steps: usize,
    pub shape: Shape,
    /// A set's insertion or removal.
    pub update: Op,
    /// Where another update can meet it: a key of its leaf, and then for each Node above
    /// that, a key below the neighbouring child.
    pub meetings: Vec<i64>,
}

/// Every course of an update in a tree so many Nodes high, at its left edge or its right.
pub fn stories(height: usize, mirrored: bool) -> Vec<Story> {
    let sparse = || Vec::from_iter((0..=height).map(|level| [least(level); 2]));
    let story = |name: String, steps: usize, spine: Vec<Level>, inserts: bool| {
        let shape = numbered(of_spine(&spine), mirrored);
        let (mut meetings, mut part) = (Vec::new(), &shape);
        let edge = |shape: &Shape| {
            shape
                .keys()
                .into_iter()
                .reduce(|a, b| [a, b][mirrored as usize])
        };
        while let [first, second, ..] = part.children() {
            let children = part.children();
            let (own, neighbour) = match mirrored {
                true => (&children[children.len() - 1], &children[children.len() - 2]),
                false => (first, second),
            };
            meetings.extend(edge(neighbour));
            part = own;
        }
        meetings.extend(edge(part));
        meetings.reverse();
        let update = match inserts {
            true => Op::Insert(meetings[0] + 5),
            false => Op::Remove(meetings[0]),
        };
        Story {
            name,
            steps,
            shape,
            update,
            meetings,
        }
    };
    let with = |level: usize, which: usize, size: usize| {
        let mut spine = sparse();
        spine[level][which] = size;
        spine
    };
    let mut all = Vec::new();
    for splits in 0..=height + 1 {
        let mut spine = sparse();
        (0..splits).for_each(|level| spine[level][0] = most(level));
        all.push(story(
            format!("an insertion that splits {splits}"),
            splits,
            spine,
            true,
        ));
    }
    for merges in 0..=height {
        let name = format!("a removal that merges {merges}");
        all.push(story(
            name.clone(),
            merges,
            with(merges, 0, least(merges) + 1),
            false,
        ));
        all.push(match merges < height {
            true => story(
                name + " and shares",
                merges + 1,
                with(merges, 1, least(merges) + 1),
                false,
            ),
            false => story(name + " and empties the top", merges, sparse(), false),
        });
    }
    all
}

/// A tree of random sizes around one leaf, and as small as can be far from it. Returns it
/// with a key of that leaf.
pub fn random(height: usize, rng: &mut impl Rng) -> (Shape, i64) {
    /// `spread` is how many levels more the sizes vary, off the way to the leaf.
    fn grow(height: usize, spread: Option<usize>, lean: [u32; 3], rng: &mut impl Rng) -> Shape {
        let sizes = [least(height), least(height) + 1, most(height)];
        let size = match spread {
            Some(0) => least(height),
            _ => sizes[*[0, 1, 2].choose_weighted(rng, |&i| lean[i]).unwrap_or(&0)],
        };
        let own = rng.random_range(0..size);
        let mut shape = of_size(height, size, |index| {
            let spread = match spread {
                None if index == own => None,
                None => Some(if index.abs_diff(own) == 1 { 2 } else { 0 }),
                Some(levels) => Some(levels.saturating_sub(1)),
            };
            grow(height - 1, spread, lean, rng)
        });
        if let (Shape::Leaf(keys), None) = (&mut shape, spread) {
            keys[0] = 1;
        }
        shape
    }
    let lean = *[[8, 1, 1], [3, 1, 2], [1, 1, 4]]
        .choose(rng)
        .unwrap_or(&[1; 3]);
    let shape = grow(height, None, if height < 4 { lean } else { [8, 1, 1] }, rng);
    let marked = shape.keys().iter().position(|&key| key == 1).unwrap_or(0);
    (numbered(shape, false), 10 * (marked as i64 + 1))
}

/// Takes a key or a subtree out of some part that can spare one.
pub fn prune(shape: &mut Shape, rng: &mut impl Rng) {
    let (least, size) = (least(shape.height()), shape.size());
    let index = rng.random_range(0..size);
    match shape {
        Shape::Leaf(keys) if size > least => _ = keys.remove(index),
        Shape::Leaf(_) => {}
        Shape::Node(children) if size > least && rng.random() => _ = children.remove(index),
        Shape::Node(children) => prune(&mut children[index], rng),
    }
}

/// For each shape of a BST with so many keys, an order of insertion that gives it. The least
/// key goes first. Each later one becomes a Node's key, so the rest is the Nodes in preorder.
pub fn insertion_orders(keys: i64) -> Vec<Vec<i64>> {
    fn preorders(low: i64, high: i64) -> Vec<Vec<i64>> {
        let mut all = Vec::from_iter((low > high).then(Vec::new));
        for top in low..=high {
            for left in preorders(low, top - 1) {
                let rights = preorders(top + 1, high).into_iter();
                all.extend(rights.map(|right| [&[10 * top], &left[..], &right[..]].concat()));
            }
        }
        all
    }
    let first = Vec::from_iter((keys > 0).then_some(10));
    let orders = preorders(2, keys).into_iter();
    orders.map(|rest| [first.clone(), rest].concat()).collect()
}
