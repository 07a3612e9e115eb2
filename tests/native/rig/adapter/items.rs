//! The library's items, iterators and cursors, in the terms of the checks.

use std::borrow::Borrow;
use std::iter::FusedIterator;

use augtree::kind::Collection;
use augtree::{Cursor, Snapshot};

use crate::rig::probe::{Text, Word};
use crate::rig::subject::{Item, Move, Place, Walk};

pub trait ToItem {
    fn item(&self) -> Item;
}

impl ToItem for u64 {
    fn item(&self) -> Item {
        (*self, String::new())
    }
}

impl ToItem for Word {
    fn item(&self) -> Item {
        self.number().item()
    }
}

impl ToItem for Item {
    fn item(&self) -> Item {
        self.clone()
    }
}

impl<K: ToItem> ToItem for &K {
    fn item(&self) -> Item {
        K::item(self)
    }
}

impl<K: ToItem> ToItem for (K, Text) {
    fn item(&self) -> Item {
        (self.0.item().0, self.1.as_str().to_owned())
    }
}

impl<K: ToItem> ToItem for (K, &Text) {
    fn item(&self) -> Item {
        (self.0.item().0, self.1.as_str().to_owned())
    }
}

pub fn item(found: Option<impl ToItem>) -> Option<Item> {
    found.map(|found| found.item())
}

pub fn text(found: Option<impl Borrow<Text>>) -> Option<String> {
    found.map(|found| found.borrow().as_str().to_owned())
}

impl<I> Walk for I
where
    I: DoubleEndedIterator<Item: ToItem> + ExactSizeIterator + FusedIterator + Clone + Send + Sync,
{
    fn step(&mut self, how: Move) -> Option<Item> {
        item(match how {
            Move::Next => self.next(),
            Move::NextBack => self.next_back(),
            Move::Nth(n) => self.nth(n),
            Move::NthBack(n) => self.nth_back(n),
        })
    }

    fn outlook(&self) -> (usize, usize, Option<Item>) {
        (self.len(), self.clone().count(), item(self.clone().last()))
    }
}

pub fn places<'a, C: Collection<Item<'a>: ToItem>>(snapshot: &'a Snapshot<C>) -> Vec<Place> {
    let (mut waiting, mut places) = (Vec::from_iter(snapshot.cursor()), Vec::new());
    while let Some(cursor) = waiting.pop() {
        waiting.extend(cursor.children().rev());
        let summary: &dyn std::any::Any = &*cursor.summary();
        places.push(Place {
            count: cursor.count(),
            summary: text(summary.downcast_ref::<Text>()),
            entry: item(cursor.entry()),
            ends: [cursor.first().item(), cursor.last().item()],
            children: [
                cursor.children().map(Cursor::count).collect(),
                cursor.children().rev().map(Cursor::count).collect(),
            ],
        });
    }
    places
}
