//! A small concurrent program, and what makes one valid.

pub mod programs;

mod conditions;
mod error;
mod shape;

use std::fmt;

use augtree_model::{Collection, Kind, Op};
use serde::{Deserialize, Serialize};

use crate::subject::{Keys, Subject};
use conditions::is_default;
pub use conditions::{Conditions, Memory, Panic};
pub use error::Error;
pub use shape::Shape;

/// The most threads, and the most operations, of a valid scenario.
const MOST_OPERATIONS: usize = 256;

/// What each thread does to one collection.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a scenario: an object with `structure` and `threads`"
)]
pub struct Scenario {
    /// A label for reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The name of a [`Subject`].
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

impl Scenario {
    /// A program for `subject`, with its default universe.
    pub fn new(subject: &Subject, initial: &[i64], threads: Vec<Vec<Op>>) -> Self {
        Self {
            name: None,
            structure: subject.structure.to_owned(),
            kind: subject.kind,
            fan_out: subject.fan_out,
            universe: None,
            shape: None,
            initial: initial.to_vec(),
            setup: Vec::new(),
            threads,
            conditions: Conditions::default(),
        }
    }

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

    /// What the collection holds before the first operation: the keys of the shape.
    pub fn start(&self) -> Collection {
        let mut collection = Collection::new(self.kind);
        for key in self.shape.iter().flat_map(Shape::keys) {
            collection.apply(&self.store(key));
        }
        collection
    }

    /// All that runs before the threads start.
    pub fn prologue(&self) -> impl Iterator<Item = Op> {
        let initial = self.initial.iter().map(|&key| self.store(key));
        initial.chain(self.setup.iter().cloned())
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

    /// Its operations, the steps of its batches and transactions, and the keys of its shape.
    pub fn size(&self) -> usize {
        let parts = |op: &Op| match op {
            Op::Apply(batch) => batch.len(),
            Op::Transaction(steps) => steps.len(),
            _ => 0,
        };
        let ops = self.setup.iter().chain(self.threads.iter().flatten());
        let shaped = self.shape.as_ref().map_or(0, |shape| shape.keys().len());
        self.operations() + ops.map(parts).sum::<usize>() + shaped
    }

    /// The universe that a trie gets.
    pub fn universe(&self) -> u64 {
        self.universe.unwrap_or_else(|| {
            let ops = self.prologue().chain(self.threads.concat());
            let greatest = ops.filter_map(|op| op.key()).fold(1, i64::max);
            (greatest.unsigned_abs() + 1).next_power_of_two()
        })
    }

    /// The subject that the scenario names, if it can run the scenario.
    pub fn subject(&self) -> Result<&'static Subject, Error> {
        let subject = Subject::find(&self.structure, self.kind, self.fan_out)?;
        if self.threads.iter().all(Vec::is_empty) {
            return Err(Error::at("threads", "there is no operation to explore"));
        }
        if self.threads.len().max(self.operations() - 1) > MOST_OPERATIONS {
            let cause = format!(
                "a scenario has at most {MOST_OPERATIONS} threads, and as many operations, \
                 initial keys included"
            );
            return Err(Error::at("threads", cause));
        }
        self.admit_shape(subject)?;
        self.admit_conditions(subject)?;
        let universe = match subject.keys {
            Keys::Any => None,
            Keys::Below(limit) if self.universe.is_some_and(|n| n == 0 || n > limit) => {
                let name = subject.structure;
                let cause = format!("{name} is explored with a universe of 1 to {limit} keys");
                return Err(Error::at("universe", cause));
            }
            Keys::Below(limit) => Some(self.universe().min(limit)),
        };
        let admit = |place: String, op: &Op| {
            (self.objection(subject, op, universe))
                .map_or(Ok(()), |cause| Err(Error::at(place, cause)))
        };
        for (index, op) in self.prologue().enumerate() {
            match index.checked_sub(self.initial.len()) {
                None => admit(format!("initial[{index}]"), &op)?,
                Some(index) => admit(format!("setup[{index}]"), &op)?,
            }
        }
        for (thread, ops) in self.threads.iter().enumerate() {
            for (index, op) in ops.iter().enumerate() {
                admit(format!("threads[{thread}][{index}]"), op)?;
            }
        }
        Ok(subject)
    }

    fn admit_shape(&self, subject: &Subject) -> Result<(), Error> {
        let cause = self.shape.as_ref().and_then(|shape| {
            if !subject.is_balanced_tree() {
                Some(format!(
                    "{} takes none: give `initial` keys",
                    subject.structure
                ))
            } else if shape.keys().len() > MOST_OPERATIONS {
                Some(format!("a shape has at most {MOST_OPERATIONS} keys"))
            } else {
                shape.objection()
            }
        });
        cause.map_or(Ok(()), |cause| Err(Error::at("shape", cause)))
    }

    fn admit_conditions(&self, subject: &Subject) -> Result<(), Error> {
        let Conditions { memory, weak, .. } = self.conditions;
        let threads = self.threads.len();
        let (place, cause) = match self.conditions.panic {
            Some(_) if !subject.runs_user_code() => {
                let cause = format!("a {subject} is explored with no code that could panic");
                ("panic", cause)
            }
            Some(Panic { thread, .. }) if thread >= threads => (
                "panic.thread",
                format!("there is no thread {thread}: the scenario has {threads}, counting from 0"),
            ),
            Some(Panic { call: 0, .. }) => ("panic.call", "calls count from 1".to_owned()),
            _ if weak.is_some() && memory == Memory::Unscheduled => {
                let cause = "weak orderings need `memory` to be \"eager\" or \"batched\"";
                ("weak", cause.to_owned())
            }
            _ => return Ok(()),
        };
        Err(Error::at(place, cause).within("conditions"))
    }

    /// Why the operation cannot run. A query's bound may lie above the universe.
    fn objection(&self, subject: &Subject, op: &Op, universe: Option<u64>) -> Option<String> {
        if !self.kind.supports(op) {
            return Some(format!("a {} has no {op}", self.kind));
        } else if !subject.supports(op) {
            return Some(format!("only tree has {op}"));
        }
        let universe = universe?;
        let least_bound = match *op {
            Op::Rank(key) | Op::Predecessor(key) | Op::Successor(key) => key,
            Op::RangeCount(low, high) | Op::Concat(low, high) | Op::Range(low, high) => {
                low.min(high)
            }
            _ => 0,
        };
        let outside = op.key().filter(|&key| key < 0 || key as u64 >= universe);
        let key = outside.or((least_bound < 0).then_some(least_bound))?;
        Some(format!("key {key} is outside the universe 0..{universe}"))
    }
}

fn list<T: ToString>(items: &[T], separator: &str) -> String {
    Vec::from_iter(items.iter().map(T::to_string)).join(separator)
}

/// As in `{1, 2}; remove(1), len() || insert(3)`.
impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let initial = list(&self.initial, ", ");
        match &self.shape {
            Some(shape) if initial.is_empty() => write!(f, "{shape}")?,
            Some(shape) => write!(f, "{shape} and {{{initial}}}")?,
            None => write!(f, "{{{initial}}}")?,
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
