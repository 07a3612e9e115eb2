//! Objects that items are pushed into and popped from. They differ only in where a push puts its
//! item among those that wait.

use std::fmt;
use std::hash::Hash;

use super::Reply;
use super::rope::Rope;
use crate::Model;
use crate::outline::{Bearing, CellsBuilder, Numbers, Outline, Transfer};

/// An operation on a [`Queue`], a [`Stack`] or a [`PriorityQueue`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ContainerOp<T> {
    /// Adds an item, and returns [`Done`](Reply::Done). In a [bounded](Queue::bounded) queue, it
    /// returns [whether](Reply::Bool) there was room.
    Push(T),
    /// Removes the next item, and returns it as a [`Value`](Reply::Value), or returns
    /// [`Empty`](Reply::Empty).
    Pop,
    /// Returns what `Pop` would, and removes nothing.
    Peek,
    /// Returns the [`Len`](Reply::Len).
    Len,
    /// Returns [whether](Reply::Bool) there is no item.
    IsEmpty,
}

/// Items in the order in which they would be popped.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Line<T>(Rope<T>);

impl<T: Clone + Hash> Line<T> {
    /// `place` gives the position of a new item.
    fn apply(
        &mut self,
        op: &ContainerOp<T>,
        place: impl FnOnce(&Rope<T>, &T) -> usize,
    ) -> Reply<T> {
        let items = &mut self.0;
        match op {
            ContainerOp::Push(item) => {
                items.insert(place(items, item), item.clone());
                Reply::Done
            }
            ContainerOp::Pop => items.remove(0).into(),
            ContainerOp::Peek => items.get(0).cloned().into(),
            ContainerOp::Len => items.len().into(),
            ContainerOp::IsEmpty => items.is_empty().into(),
        }
    }
}

impl<T: Eq + Hash> Line<T> {
    /// The calls as pushes and pops, if they are no more than that, no item is pushed twice and
    /// the line is empty.
    fn transfers(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Transfer>> {
        let (mut items, mut pushed) = (Numbers::default(), rustc_hash::FxHashSet::default());
        let transfers = calls.iter().map(|call| match *call {
            _ if !self.0.is_empty() => None,
            (ContainerOp::Push(item), None | Some(Reply::Done)) => {
                pushed.insert(item).then(|| Transfer::Push(items.of(item)))
            }
            (ContainerOp::Pop, Some(Reply::Value(item))) => Some(Transfer::Pop(items.of(item))),
            (ContainerOp::Pop | ContainerOp::Peek, Some(Reply::Empty))
            | (ContainerOp::IsEmpty, Some(Reply::Bool(true))) => Some(Transfer::Empty),
            (ContainerOp::Pop, None) => Some(Transfer::Blind),
            (_, None) => Some(Transfer::Idle),
            _ => None,
        });
        transfers.collect()
    }

    /// Each item is a cell that says whether it has been pushed. That tells less, but always applies.
    fn cells(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Outline {
        let mut cells = CellsBuilder::new(|item: &T| self.0.iter().any(|it| it == item));
        cells.leave_out();
        for (index, call) in calls.iter().enumerate() {
            match *call {
                (ContainerOp::Push(item), _) => cells.write(index, item, true),
                (_, Some(Reply::Value(item))) => cells.read(index, item, true),
                _ => {}
            }
        }
        cells.finish()
    }
}

impl<T> Default for Line<T> {
    fn default() -> Self {
        Self(Rope::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Line<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn is_read_only<T>(op: &ContainerOp<T>, response: Option<&Reply<T>>) -> bool {
    match op {
        ContainerOp::Push(_) => matches!(response, Some(Reply::Bool(false))),
        ContainerOp::Pop => matches!(response, Some(Reply::Empty)),
        ContainerOp::Peek | ContainerOp::Len | ContainerOp::IsEmpty => true,
    }
}

/// A call that finds no item settles the state.
fn bearings<T>(calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Bearing>> {
    let bearings = calls.iter().map(|call| match call {
        (_, Some(Reply::Empty | Reply::Len(0)))
        | (ContainerOp::IsEmpty, Some(Reply::Bool(true))) => Bearing::Settles,
        _ => Bearing::Other,
    });
    Some(bearings.collect())
}

/// First in, first out.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Queue<T> {
    line: Line<T>,
    capacity: Option<usize>,
}

impl<T> Queue<T> {
    /// An empty queue with no bound.
    pub fn new() -> Self {
        Self {
            line: Line::default(),
            capacity: None,
        }
    }

    /// An empty queue that refuses a push while it holds `capacity` items.
    pub fn bounded(capacity: usize) -> Self {
        Self {
            capacity: Some(capacity),
            ..Self::new()
        }
    }

    /// The items, in the order in which they would be popped.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.line.0.iter()
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for Queue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Queue").field(&self.line).finish()
    }
}

impl<T: Clone + Eq + Hash> Model for Queue<T> {
    type Op = ContainerOp<T>;
    type Response = Reply<T>;

    fn apply(&mut self, op: &ContainerOp<T>) -> Reply<T> {
        if let (ContainerOp::Push(item), Some(capacity)) = (op, self.capacity) {
            let fits = self.line.0.len() < capacity;
            if fits {
                self.line.0.insert(self.line.0.len(), item.clone());
            }
            return fits.into();
        }
        self.line.apply(op, |items, _| items.len())
    }

    fn is_read_only(&self, op: &ContainerOp<T>, response: Option<&Reply<T>>) -> bool {
        is_read_only(op, response)
    }

    fn bearings(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Bearing>> {
        bearings(calls)
    }

    fn outline(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Outline> {
        self.line
            .transfers(calls)
            .filter(|_| self.capacity.is_none())
            .map(Outline::Queue)
            .or_else(|| Some(self.line.cells(calls)))
    }
}

/// Last in, first out. Its `Debug` lists the top first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stack<T>(Line<T>);

impl<T> Stack<T> {
    /// An empty stack.
    pub fn new() -> Self {
        Self(Line::default())
    }

    /// The items, from the top down.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.0.iter()
    }
}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Clone + Eq + Hash> Model for Stack<T> {
    type Op = ContainerOp<T>;
    type Response = Reply<T>;

    fn apply(&mut self, op: &ContainerOp<T>) -> Reply<T> {
        self.0.apply(op, |_, _| 0)
    }

    fn is_read_only(&self, op: &ContainerOp<T>, response: Option<&Reply<T>>) -> bool {
        is_read_only(op, response)
    }

    fn bearings(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Bearing>> {
        bearings(calls)
    }

    fn outline(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Outline> {
        self.0
            .transfers(calls)
            .map(Outline::Stack)
            .or_else(|| Some(self.0.cells(calls)))
    }
}

/// The least item comes out first. For the greatest, as from a `BinaryHeap`, wrap the items in
/// [`Reverse`](std::cmp::Reverse).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PriorityQueue<T>(Line<T>);

impl<T> PriorityQueue<T> {
    /// An empty priority queue.
    pub fn new() -> Self {
        Self(Line::default())
    }

    /// The items, in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.0.iter()
    }
}

impl<T> Default for PriorityQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Clone + Ord + Hash> Model for PriorityQueue<T> {
    type Op = ContainerOp<T>;
    type Response = Reply<T>;

    fn apply(&mut self, op: &ContainerOp<T>) -> Reply<T> {
        (self.0).apply(op, |items, new| items.partition_point(|item| item <= new))
    }

    fn is_read_only(&self, op: &ContainerOp<T>, response: Option<&Reply<T>>) -> bool {
        is_read_only(op, response)
    }

    fn bearings(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Vec<Bearing>> {
        bearings(calls)
    }

    fn outline(&self, calls: &[(&ContainerOp<T>, Option<&Reply<T>>)]) -> Option<Outline> {
        Some(self.0.cells(calls))
    }
}
