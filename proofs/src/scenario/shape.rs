//! A balanced tree, given leaf by leaf.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// A subtree at the widths that are explored. In a file it is a list of keys, or of subtrees.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a list of keys, or a list of such lists"
)]
pub enum Shape {
    Leaf(Vec<i64>),
    Node(Vec<Shape>),
}

impl Shape {
    /// How many keys a leaf has in a tree at rest, and how many children a Node.
    pub const KEYS: RangeInclusive<usize> = 1..=2;
    pub const CHILDREN: RangeInclusive<usize> = 2..=4;

    pub fn children(&self) -> &[Shape] {
        match self {
            Self::Leaf(_) => &[],
            Self::Node(children) => children,
        }
    }

    /// The distance from the first leaf.
    pub fn height(&self) -> usize {
        (self.children().first()).map_or(0, |child| child.height() + 1)
    }

    /// The keys, from left to right.
    pub fn keys(&self) -> Vec<i64> {
        fn gather(shape: &Shape, all: &mut Vec<i64>) {
            match shape {
                Shape::Leaf(keys) => all.extend(keys),
                Shape::Node(children) => children.iter().for_each(|child| gather(child, all)),
            }
        }
        let mut all = Vec::with_capacity(32);
        gather(self, &mut all);
        all
    }

    /// The sizes of the leaves, then those of the Nodes above them, and so on up.
    pub fn levels(&self) -> Vec<Vec<usize>> {
        let (mut levels, mut level) = (Vec::new(), vec![self]);
        while !level.is_empty() {
            levels.insert(0, level.iter().map(|shape| shape.size()).collect());
            level = level.iter().flat_map(|shape| shape.children()).collect();
        }
        levels
    }

    /// How many keys or children it has.
    pub fn size(&self) -> usize {
        match self {
            Self::Leaf(keys) => keys.len(),
            Self::Node(children) => children.len(),
        }
    }

    /// Why a balanced tree of this fan-out cannot start in this shape.
    pub fn objection(&self, fan_out: usize) -> Option<String> {
        match self.children() {
            [] => Some("expected a list of leaves or of Nodes, such as [[1], [2, 3]]".into()),
            _ if !self.keys().is_sorted_by(|a, b| a < b) => Some("the keys must ascend".into()),
            [only @ Self::Leaf(_)] => only.misfit(0, fan_out),
            _ => self.misfit(self.height(), fan_out),
        }
    }

    /// Why a group of two such trees cannot start in this shape, whose children are the members.
    pub fn objection_as_group(&self, fan_out: usize) -> Option<String> {
        match self.children() {
            [_, _] if !self.keys().is_sorted_by(|a, b| a < b) => {
                Some("the keys must ascend".into())
            }
            both @ [_, _] => both.iter().find_map(|member| member.objection(fan_out)),
            _ => Some("expected a list of two trees, such as [[[1], [2]], [[3]]]".into()),
        }
    }

    fn misfit(&self, height: usize, fan_out: usize) -> Option<String> {
        let (what, parts, sizes) = match self {
            Self::Leaf(_) => ("leaf", "keys", Self::KEYS),
            Self::Node(_) => ("Node", "children", *Self::CHILDREN.start()..=fan_out),
        };
        if self.height() != height {
            return Some("all leaves must be at the same depth".into());
        } else if !sizes.contains(&self.size()) {
            let (least, most, size) = (sizes.start(), sizes.end(), self.size());
            return Some(format!(
                "a {what} has {least} to {most} {parts}, not {size}"
            ));
        }
        (self.children().iter()).find_map(|child| child.misfit(height - 1, fan_out))
    }

    /// Shapes with one part fewer. Not all of them are valid.
    pub fn smaller(&self) -> Vec<Shape> {
        let without = |index: usize| {
            let mut smaller = self.clone();
            match &mut smaller {
                Self::Leaf(keys) => _ = keys.remove(index),
                Self::Node(children) => _ = children.remove(index),
            }
            smaller
        };
        let mut all = self.children().to_vec();
        all.extend((0..self.size()).map(without));
        for (index, child) in self.children().iter().enumerate() {
            all.extend(child.smaller().into_iter().map(|smaller| {
                let mut children = self.children().to_vec();
                children[index] = smaller;
                Self::Node(children)
            }));
        }
        all
    }
}

/// As in `((10, 20 30), (40, 50))`, whose second leaf has two keys.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Leaf(keys) => f.write_str(&super::list(keys, " ")),
            Self::Node(children) => write!(f, "({})", super::list(children, ", ")),
        }
    }
}
