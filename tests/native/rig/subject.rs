//! Any collection, snapshot or iterator of the library, with its types erased.

use std::any::Any;
use std::ops::Bound::{self, Included};

use augtree::OutsideUniverse;
use augtree_model::{Kind, Op, Response};

/// A key with its value, which is empty unless it is a map's.
pub type Item = (u64, String);
pub type Bounds = (Bound<u64>, Bound<u64>);

#[derive(Clone, Copy, Debug)]
pub enum Query {
    Len,
    IsEmpty,
    Contains(u64),
    Rank(u64),
    Select(usize),
    First,
    Last,
    Predecessor(u64),
    Successor(u64),
    RangeCount(Bounds),
    Items,
    /// Only for a multiset.
    Count(u64),
    /// Only for a map, as are the rest.
    Get(u64),
    Summary,
    RangeSummary(Bounds),
    /// The first entry at which the joined values are this long.
    SelectBy(usize),
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    Bool(bool),
    Count(usize),
    Item(Option<Item>),
    Text(Option<String>),
    Items(Vec<Item>),
}

/// What a collection and a snapshot have in common.
pub trait Ask: Send + Sync {
    fn kind(&self) -> Kind;
    fn ask(&self, query: Query) -> Answer;
    fn debug(&self) -> String;
    #[cfg(feature = "serde")]
    fn json(&self) -> String;

    fn items(&self) -> Vec<Item> {
        let Answer::Items(items) = self.ask(Query::Items) else {
            unreachable!("items answer with items")
        };
        items
    }
}

/// What a map's `update` is given.
pub type Change<'a> = &'a mut dyn FnMut(Option<&str>) -> Option<String>;

pub trait Subject: Ask {
    fn insert(&self, key: u64, value: &str) -> Response;
    fn remove(&self, key: u64) -> Response;
    fn snapshot(&self) -> Box<dyn View>;
    fn duplicate(&self) -> Box<dyn Subject>;
    fn extend(&mut self, items: &[Item]);
    fn into_items(self: Box<Self>) -> Box<dyn Walk>;
    fn try_insert(&self, key: u64) -> Result<(), OutsideUniverse>;
    /// `None` unless it is a trie.
    fn universe(&self) -> Option<u64>;
    /// Only for a map, as is `update`.
    fn insert_if_absent(&self, key: u64, value: &str) -> Option<String>;
    fn update(&self, key: u64, change: Change) -> Option<String>;
    /// Only for a balanced tree: runs an operation that needs transactions.
    fn several(&self, op: &Op) -> Response;
}

pub trait View: Ask + Any {
    fn share(&self) -> Box<dyn View>;
    fn equals(&self, other: &dyn View) -> bool;
    fn range(&self, bounds: Bounds) -> Box<dyn Walk + '_>;
    fn into_items(self: Box<Self>) -> Box<dyn Walk>;
    /// What a cursor shows at each place of the tree, parents before their children.
    fn places(&self) -> Vec<Place>;
}

#[derive(Debug)]
pub struct Place {
    pub count: usize,
    pub summary: Option<String>,
    pub entry: Option<Item>,
    pub ends: [Item; 2],
    /// The children's counts, as read forward and as read backward.
    pub children: [Vec<usize>; 2],
}

#[derive(Clone, Copy, Debug)]
pub enum Move {
    Next,
    NextBack,
    Nth(usize),
    NthBack(usize),
}

/// An iterator that is double-ended, exact-size, fused and `Clone`.
pub trait Walk: Send + Sync {
    fn step(&mut self, how: Move) -> Option<Item>;
    /// `len`, and the `count` and `last` of clones.
    fn outlook(&self) -> (usize, usize, Option<Item>);
}

impl dyn Walk + '_ {
    pub fn rest(&mut self) -> Vec<Item> {
        std::iter::from_fn(|| self.step(Move::Next)).collect()
    }
}

impl dyn Subject + '_ {
    /// Runs one of the model's operations. Its keys are not negative.
    pub fn apply(&self, op: &Op) -> Response {
        let between = |low: i64, high: i64| (Included(low as u64), Included(high as u64));
        let query = match *op {
            Op::Insert(key) => return self.insert(key as u64, ""),
            Op::Put(key, ref value) => return self.insert(key as u64, value),
            Op::Remove(key) => return self.remove(key as u64),
            Op::PutIfAbsent(key, ref value) => {
                return Response::Value(self.insert_if_absent(key as u64, value));
            }
            Op::Append(key, ref tail) => {
                let append = &mut |old: Option<&str>| Some([old.unwrap_or(""), tail].concat());
                return Response::Value(self.update(key as u64, append));
            }
            _ if op.needs_transactions() => return self.several(op),
            Op::Len => Query::Len,
            Op::IsEmpty => Query::IsEmpty,
            Op::Contains(key) => Query::Contains(key as u64),
            Op::Rank(key) => Query::Rank(key as u64),
            Op::Select(rank) => Query::Select(rank),
            Op::First => Query::First,
            Op::Last => Query::Last,
            Op::Predecessor(key) => Query::Predecessor(key as u64),
            Op::Successor(key) => Query::Successor(key as u64),
            Op::RangeCount(low, high) => Query::RangeCount(between(low, high)),
            Op::Snapshot => Query::Items,
            Op::Count(key) => Query::Count(key as u64),
            Op::Get(key) => Query::Get(key as u64),
            Op::Concat(low, high) => Query::RangeSummary(between(low, high)),
            _ => unimplemented!("{op} is new to the suite"),
        };
        match self.ask(query) {
            Answer::Bool(answer) => Response::Bool(answer),
            Answer::Count(count) => Response::Count(count),
            Answer::Item(item) => Response::Key(item.map(|(key, _)| key as i64)),
            Answer::Text(value) if matches!(op, Op::Get(_)) => Response::Value(value),
            Answer::Text(text) => Response::Text(text.unwrap_or_default()),
            Answer::Items(items) => {
                let entries = items.into_iter().map(|(key, value)| (key as i64, value));
                match self.kind() {
                    Kind::Map => Response::Entries(entries.collect()),
                    _ => Response::Keys(entries.map(|(key, _)| key).collect()),
                }
            }
        }
    }
}
