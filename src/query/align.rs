//! Walking two Version trees in step.

use std::cmp::Ordering;

use super::part_holding;
use crate::raw::version::{Entry, Layout, Part};

/// Each key of either of two trees, in order, with its entry in each.
///
/// Subtrees are opened as late as can be, and the larger of two first. So a subtree that both
/// trees share comes to the top on both sides at once, and can be passed over whole. A change
/// opens one path, and costs the children along it.
pub struct Aligned<'a, L: Layout> {
    /// What is left of each tree, as parts that are not empty, with the first on top.
    sides: [Vec<Part<'a, L>>; 2],
    skips_shared: bool,
}

impl<L: Layout> Clone for Aligned<'_, L> {
    fn clone(&self) -> Self {
        let sides = self.sides.clone();
        Self { sides, ..*self }
    }
}

impl<'a, L: Layout> Aligned<'a, L> {
    /// With `skips_shared`, it leaves out the keys of the subtrees that the two share.
    pub fn new(roots: [L::At<'a>; 2], skips_shared: bool) -> Self {
        let side = |root| Vec::from_iter((L::count(root) > 0).then_some(Part::Subtree(root)));
        Self {
            sides: roots.map(side),
            skips_shared,
        }
    }

    /// Whether each tree has keys left.
    pub fn remaining(&self) -> [bool; 2] {
        self.sides.each_ref().map(|side| !side.is_empty())
    }

    /// Replaces the subtree `at`, which is on top of the side, by its parts.
    fn open(&mut self, side: usize, at: L::At<'a>) {
        self.sides[side].pop();
        let mut end = L::count(at);
        while end > 0 {
            let (part, start) = part_holding::<L>(at, end - 1);
            self.sides[side].push(part);
            end = start;
        }
    }

    fn pop_entry(&mut self, side: usize, wanted: bool) -> Option<Entry<'a, L>> {
        match self.sides[side].pop_if(|_| wanted)? {
            Part::Entry(entry) => Some(entry),
            Part::Subtree(_) | Part::Empty => None,
        }
    }
}

impl<'a, L: Layout> Iterator for Aligned<'a, L> {
    type Item = [Option<Entry<'a, L>>; 2];

    fn next(&mut self) -> Option<Self::Item> {
        use Part::{Entry, Subtree};
        let order = loop {
            match self.sides.each_ref().map(|side| side.last().copied()) {
                [Some(Subtree(left)), Some(Subtree(right))] => {
                    if self.skips_shared && L::same(left, right) {
                        self.sides.iter_mut().for_each(|side| _ = side.pop());
                        continue;
                    }
                    let sizes = L::count(left).cmp(&L::count(right));
                    if sizes.is_ge() {
                        self.open(0, left);
                    }
                    if sizes.is_le() {
                        self.open(1, right);
                    }
                }
                [Some(Subtree(left)), _] => self.open(0, left),
                [_, Some(Subtree(right))] => self.open(1, right),
                [Some(Entry(left)), Some(Entry(right))] => break left.key().cmp(right.key()),
                [Some(_), _] => break Ordering::Less,
                [None, Some(_)] => break Ordering::Greater,
                [None, None] => return None,
            }
        };
        Some([
            self.pop_entry(0, order.is_le()),
            self.pop_entry(1, order.is_ge()),
        ])
    }
}
