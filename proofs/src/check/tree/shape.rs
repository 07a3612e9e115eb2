//! What must hold of the Node tree and of each Version, whatever updates they show.

use rustc_hash::FxHashMap;

use super::heap::{Heap, Placed, Span, TreeRecord, child_span, holds};
use super::{BALANCE, FLAGS, SHAPE, SUMS, Verdict, ensure};
use crate::trace::Value;

/// The Node tree as it stands, and the span of all that has ever been in it.
#[derive(Default)]
pub struct Shape {
    pub tree: Vec<Placed>,
    spans: FxHashMap<usize, Span>,
}

impl Shape {
    pub fn has(&self, object: usize) -> bool {
        self.tree.iter().any(|placed| placed.object == object)
    }

    pub fn span(&self, object: usize) -> Option<Span> {
        self.spans.get(&object).copied()
    }

    /// The entries of the leaves, in order.
    pub fn entries<'a>(&self, heap: &Heap<'a>) -> Vec<&'a (i64, Value)> {
        let leaves = self
            .tree
            .iter()
            .filter_map(|placed| heap.entries(placed.object));
        leaves.flatten().collect()
    }

    /// Takes in a change, and returns what has entered the tree. It is a search tree with all
    /// leaves at one depth, nothing returns to it, and nothing changes its span.
    pub fn advance(&mut self, heap: &Heap<'_>) -> Verdict<Vec<Placed>> {
        let (tree, mut entered) = (heap.walk(), Vec::new());
        let height = heap.node(tree[1].object).map_or(0, |top| top.height);
        for &placed @ Placed {
            object,
            span,
            depth,
        } in &tree
        {
            if let Some(before) = self.spans.insert(object, span) {
                ensure!(
                    self.has(object),
                    SHAPE,
                    "a Node or a leaf returns to the tree"
                );
                ensure!(before == span, SHAPE, "a Node or a leaf changes its span");
            } else {
                entered.push(placed);
                let (own, keys) = match heap.record(object) {
                    Some(TreeRecord::Node { height, keys, .. }) => (*height, keys.clone()),
                    Some(TreeRecord::Leaf { entries, .. }) => {
                        (0, entries.iter().map(|e| e.0).collect())
                    }
                    _ => return Err((SHAPE, "a child is neither a Node nor a leaf".into())),
                };
                let sorted =
                    keys.is_sorted_by(|a, b| a < b) && keys.iter().all(|&k| holds(span, k));
                ensure!(sorted, SHAPE, "the keys {keys:?} are out of place");
                let is_level = depth == 0 || depth + own == height + 1;
                ensure!(is_level, SHAPE, "the leaves are not all at one depth");
            }
        }
        self.tree = tree;
        Ok(entered)
    }

    /// A pointer has swung for `info`, and `before` was the tree until then. Its Node was in
    /// the tree and flagged, and the Nodes that have left are just those that are marked.
    pub fn swung_under_flags(&self, heap: &Heap<'_>, before: &[Placed], info: usize) -> Verdict {
        let Some(TreeRecord::Info { node, marked, .. }) = heap.record(info) else {
            return Err((FLAGS, "a flag word holds no Info".into()));
        };
        ensure!(
            self.has(*node),
            FLAGS,
            "a child pointer swings in a removed Node"
        );
        let nodes = before.iter().map(|placed| placed.object);
        let gone = Vec::from_iter(nodes.filter(|&x| heap.node(x).is_some() && !self.has(x)));
        let are_marked = gone == *marked && gone.iter().all(|&x| heap.info_in(x) == Some(info));
        ensure!(
            are_marked,
            FLAGS,
            "the Nodes that leave are not those that are marked"
        );
        Ok(())
    }

    /// A Version's children divide its Node's span as the routing keys say, and its sums are
    /// theirs. A leaf's sum is the weight of its entries.
    pub fn adds_up(&self, heap: &Heap<'_>, object: usize) -> Verdict {
        let (total, sum) = match heap.record(object) {
            Some(TreeRecord::Leaf { entries, sum }) => {
                let weight = |(_, value): &(i64, Value)| match *value {
                    Value::Copies(copies) => copies,
                    _ => 1,
                };
                (entries.iter().map(weight).sum(), *sum)
            }
            Some(TreeRecord::Version {
                node,
                children,
                sum,
            }) => {
                let (keys, span) = (
                    heap.node(*node).map_or(&[][..], |x| x.keys),
                    self.span(*node),
                );
                ensure!(
                    children.len() == keys.len() + 1,
                    SUMS,
                    "a Version lacks a child"
                );
                let mut total = 0;
                for (index, &(child, start)) in children.iter().enumerate() {
                    let (covers, sum) = match heap.record(child) {
                        Some(TreeRecord::Version { node, sum, .. }) => (*node, sum),
                        Some(TreeRecord::Leaf { sum, .. }) => (child, sum),
                        _ => return Err((SUMS, "a Version's child is not a Version".into())),
                    };
                    let fits = span.is_none_or(|span| {
                        self.span(covers) == Some(child_span(span, keys, index))
                    });
                    ensure!(fits, SUMS, "a Version's child covers the wrong keys");
                    ensure!(start == total, SUMS, "a prefix sum is {start}, not {total}");
                    total += sum;
                }
                (total, *sum)
            }
            _ => return Ok(()),
        };
        ensure!(sum == total, SUMS, "a sum is {sum}, not {total}");
        Ok(())
    }

    /// With no update in progress, nothing that could have a neighbour is short. At the
    /// explored widths, that is an empty leaf or a Node with one child.
    pub fn is_balanced(&self, heap: &Heap<'_>) -> Verdict {
        // The root, the top and one leaf.
        if self.tree.len() == 3 {
            return Ok(());
        }
        for &Placed { object, .. } in self.tree.iter().skip(1) {
            let is_short = heap.entries(object).is_some_and(<[_]>::is_empty)
                || heap
                    .node(object)
                    .is_some_and(|node| node.children.len() < 2);
            ensure!(
                !is_short,
                BALANCE,
                "a short Node or leaf is left at the end"
            );
        }
        Ok(())
    }
}
