//! Runs the operations of `augtree-model` on the collections of `augtree`, through their public
//! methods. The explorers and the checks of the native build both work through it.
//!
//! To have a new method explored, give it:
//!
//! | what | where |
//! |---|---|
//! | an operation, its kinds, and its meaning | `op.rs`, `kind.rs` and `collection.rs` in `model/src/` |
//! | an arm that calls it | `methods.rs` |
//! | a line, so that programs have it | [`draw`] |
//!
//! If only some structures have it, say so in [`Abilities::supports`].
//!
//! This crate is published only because the `augtree` command needs it. It has no stable
//! interface.
#![forbid(unsafe_code)]
#![doc(hidden)]
#![allow(missing_docs)]

pub mod calls;
pub mod draw;
pub mod group;
pub mod walk;
pub mod watched;

mod abilities;
mod answers;
mod audit;
mod collections;
mod epoch;
mod intervals;
mod items;
mod methods;

use std::fmt::Debug;

use augtree::UniverseError;
use augtree_model::{IterMethod, Move, Op, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use abilities::{Abilities, Family};
pub use answers::contents;
pub use audit::Depth;
pub use epoch::Epoch;
pub use items::{ModelKey, Short, Shown, Value};
use walk::Run;
use watched::Witness;

/// A key with its value, which only a map heeds.
pub type Item = (i64, String);

/// What is asked of two snapshots. Only sets and multisets have those after the first two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Equal,
    Diff,
    Union,
    Intersection,
    Difference,
    SymmetricDifference,
    Subset,
    Superset,
    Disjoint,
}

/// Which of the implementations of `Extend` to call, and with what kind of iterator.
#[derive(Clone, Copy, Debug)]
pub struct Extension {
    /// Through `&C`, and not `&mut C`.
    pub is_shared: bool,
    /// With references to the items.
    pub lends: bool,
    /// The most items that the iterator promises at a time, in its `size_hint`.
    pub promises: usize,
}

impl Extension {
    /// To the witness, each `next` is a call of a closure.
    fn feed<W: Witness, I: IntoIterator>(self, items: I) -> Promising<I::IntoIter> {
        Promising(items.into_iter(), self.promises, collections::closure::<W>)
    }
}

struct Promising<I>(I, usize, fn());

impl<I: Iterator> Iterator for Promising<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.2();
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let (least, most) = self.0.size_hint();
        (least.min(self.1), most)
    }
}

/// A collection of the library, whose closures report to `W`. A method that the type lacks gives
/// [`Response::Unsupported`].
pub trait Adapted<W: Witness>:
    Default
    + Clone
    + PartialEq
    + Debug
    + Serialize
    + DeserializeOwned
    + FromIterator<Self::Stored>
    + From<Self::Snapshot>
    + for<'a> From<&'a Self::Snapshot>
    + Send
    + Sync
    + 'static
{
    const ABILITIES: Abilities;

    type Snapshot: Clone + PartialEq + Debug + Serialize + Send + Sync + 'static;
    /// What `collect` takes.
    type Stored;

    fn stored(item: &Item) -> Self::Stored;

    /// An empty collection. Only a trie heeds the universe.
    fn empty(_universe: u64) -> Result<Self, UniverseError> {
        Ok(Self::default())
    }

    /// `None` unless it is a trie.
    fn universe(&self) -> Option<u64> {
        None
    }

    /// Calls the one method of an operation. [`apply`] is the way to run any.
    fn call(&self, op: &Op) -> Response;

    fn keep(&self) -> Self::Snapshot;

    fn reclaim(&self);

    fn add_all(&mut self, items: &[Item], how: Extension);

    /// Makes the moves on the iterator that takes the collection by value.
    fn walk_off(self, moves: &[Move]) -> Response;

    /// As [`call`](Self::call), for [`ask`].
    fn call_snapshot(snapshot: &Self::Snapshot, op: &Op) -> Response;

    /// The items in order, with each copy of a key.
    fn items(snapshot: &Self::Snapshot) -> Vec<Response>;

    /// Makes the moves on an iterator that owns the snapshot.
    fn consume(
        snapshot: Self::Snapshot,
        source: IterMethod,
        moves: &[Move],
        run: Run<'_>,
    ) -> Response;

    /// If the answer is an iterator, makes the moves on it, which go forward.
    fn compare(pair: [&Self::Snapshot; 2], how: Comparison, moves: &[Move]) -> Response;

    /// Compares the tree that a search walks with the items that iteration finds.
    fn audit(snapshot: &Self::Snapshot, depth: Depth) -> Result<(), String>;
}

/// Runs an operation on a collection.
pub fn apply<W: Witness, C: Adapted<W>>(collection: &C, op: &Op) -> Response {
    answers::answer(C::ABILITIES.kind, op, &mut |op| collection.call(op))
}

/// Runs a query on a snapshot.
pub fn ask<W: Witness, C: Adapted<W>>(snapshot: &C::Snapshot, op: &Op) -> Response {
    answers::answer(C::ABILITIES.kind, op, &mut |op| {
        C::call_snapshot(snapshot, op)
    })
}
