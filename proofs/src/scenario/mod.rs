//! A small concurrent program.

mod conditions;
mod error;
mod shape;

use std::fmt;

use augtree_model::{Collection, Kind, Op};
use serde::{Deserialize, Serialize};

use conditions::is_default;
pub use conditions::{Cells, Conditions, Memory, Panic};
pub use error::Error;
pub use shape::Shape;

/// One of the library's collections, how it starts, and what each thread does to it. The harness's
/// `Scenario` is only the operations, on a structure that a test makes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a scenario: an object with `structure` and `threads`"
)]
pub struct CollectionScenario {
    /// A label for reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The name of an [`ExploredType`](crate::ExploredType).
    pub structure: String,
    #[serde(default = "set", skip_serializing_if = "is_set")]
    pub kind: Kind,
    /// Of a structure that is explored at several widths. The default is the least.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fan_out: Option<usize>,
    /// Of a trie. The default is the least power of two that holds the keys.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub universe: Option<u64>,
    /// The balanced tree that is built directly, with no operation. The default is empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shape: Option<Shape>,
    /// Keys that a tree is collected from, with no operation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub loaded: Vec<i64>,
    /// Keys that are inserted first, in this order. In a map, each has its digits as value.
    #[serde(default)]
    pub initial: Vec<i64>,
    /// What else runs before the threads start.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub setup: Vec<Op>,
    pub threads: Vec<Vec<Op>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub conditions: Conditions,
}

fn set() -> Kind {
    Kind::Set
}

fn is_set(kind: &Kind) -> bool {
    *kind == Kind::Set
}

impl CollectionScenario {
    #[must_use]
    pub fn with_universe(self, universe: u64) -> Self {
        let universe = Some(universe);
        Self { universe, ..self }
    }

    #[must_use]
    pub fn named(self, name: &str) -> Self {
        let name = Some(name.to_owned());
        Self { name, ..self }
    }

    /// The label of whatever runs before and after the threads, which count from 0.
    pub fn main_thread(&self) -> usize {
        self.threads.len()
    }

    /// The operation that stores a key. In a map, its value is its digits.
    fn store(&self, key: i64) -> Op {
        match self.kind {
            Kind::Map => Op::Put(key, key.to_string()),
            _ => Op::Insert(key),
        }
    }

    /// What the collection holds before the first operation: the keys of the shape, or
    /// those that are loaded.
    pub fn start(&self) -> Collection {
        let shaped = self.shape.iter().flat_map(Shape::keys);
        let entry = |key: i64| match self.kind {
            Kind::Map => (key, 1, key.to_string()),
            _ => (key, 1, String::new()),
        };
        Collection::of(
            self.kind,
            shaped.chain(self.loaded.iter().copied()).map(entry),
        )
    }

    /// All that runs before the threads start.
    pub fn prologue(&self) -> impl Iterator<Item = Op> {
        let initial = self.initial.iter().map(|&key| self.store(key));
        initial.chain(self.setup.iter().cloned())
    }

    /// The operations of its setup and of its threads.
    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.setup.iter().chain(self.threads.iter().flatten())
    }

    /// Whether it makes a second collection, whose Nodes are then in the trace too.
    pub fn clones(&self) -> bool {
        self.ops().any(Op::makes_a_collection)
    }

    /// Takes a thread out, and with it a panic of that thread.
    pub fn remove_thread(&mut self, thread: usize) {
        self.threads.remove(thread);
        self.conditions.panic.take_if(|it| it.thread == thread);
        if let Some(panic) = &mut self.conditions.panic {
            panic.thread -= usize::from(panic.thread > thread);
        }
    }

    /// How many operations an execution has, the main thread's included.
    pub fn operations(&self) -> usize {
        let concurrent: usize = self.threads.iter().map(Vec::len).sum();
        self.initial.len() + self.setup.len() + concurrent + 1
    }

    /// Its operations, the steps of its batches and transactions, and the keys that it starts with.
    pub fn size(&self) -> usize {
        let parts = |op: &Op| match op {
            Op::Apply(batch) => batch.len(),
            Op::Transaction(steps) => steps.len(),
            _ => 0,
        };
        let shaped = self.shape.as_ref().map_or(0, |shape| shape.keys().len());
        self.operations() + self.ops().map(parts).sum::<usize>() + shaped + self.loaded.len()
    }

    /// The universe that a trie gets.
    pub fn universe(&self) -> u64 {
        self.universe.unwrap_or_else(|| {
            let ops = self.prologue().chain(self.threads.concat());
            let greatest = ops.filter_map(|op| op.key()).fold(1, i64::max);
            (greatest.unsigned_abs() + 1).next_power_of_two()
        })
    }
}

fn list<T: ToString>(items: &[T], separator: &str) -> String {
    Vec::from_iter(items.iter().map(T::to_string)).join(separator)
}

/// As in `{1, 2}; remove(1), len() || insert(3)`.
impl fmt::Display for CollectionScenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let initial = list(&self.initial, ", ");
        match &self.shape {
            Some(shape) if initial.is_empty() => write!(f, "{shape}")?,
            Some(shape) => write!(f, "{shape} and {{{initial}}}")?,
            None if self.loaded.is_empty() => write!(f, "{{{initial}}}")?,
            None if initial.is_empty() => write!(f, "loaded {:?}", self.loaded)?,
            None => write!(f, "loaded {:?} and {{{initial}}}", self.loaded)?,
        }
        if let Some(universe) = self.universe {
            write!(f, " in 0..{universe}")?;
        }
        if !self.setup.is_empty() {
            write!(f, "; {}", list(&self.setup, ", "))?;
        }
        let threads = Vec::from_iter(self.threads.iter().map(|ops| list(ops, ", ")));
        write!(f, "; {}", threads.join(" || "))?;
        match is_default(&self.conditions) {
            true => Ok(()),
            false => write!(f, "; with {}", self.conditions),
        }
    }
}
