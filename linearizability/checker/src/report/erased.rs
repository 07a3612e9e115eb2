//! A history and its model, with their types forgotten.

use std::collections::HashMap;
use std::fmt::{self, Display, Write};

use crate::{History, Model, Operation};

/// How to put a model's types in words. The model that is given is the initial state.
pub struct Wording<M: Model> {
    /// Writes a state.
    pub state: fn(&M, &mut dyn Write) -> fmt::Result,
    /// Writes a call.
    pub op: fn(&M, &M::Op, &mut dyn Write) -> fmt::Result,
    /// Writes a response.
    pub response: fn(&M, &M::Response, &mut dyn Write) -> fmt::Result,
    /// The keys that a call names, for the page's filter.
    pub keys: fn(&M, &M::Op) -> Vec<String>,
}

/// Words that are made only as far as they are wanted.
pub(super) type Words<'a> = Box<dyn Display + 'a>;

/// Who called, and when.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub process: usize,
    pub invoked: u64,
    /// When it returned or failed.
    pub ended: Option<u64>,
    pub has_failed: bool,
}

/// The operations go by index: first those of the history, and then a file's failed ones.
pub(super) trait ErasedHistory {
    /// How many operations the history has.
    fn len(&self) -> usize;
    /// That, with the failed ones.
    fn total(&self) -> usize;
    fn timing(&self, index: usize) -> Timing;
    fn call(&self, index: usize) -> Words<'_>;
    fn response(&self, index: usize) -> Option<Words<'_>>;
    fn keys(&self, index: usize) -> Vec<String>;
    fn part(&self, index: usize) -> Option<u64>;
    /// Runs `order`, and shows each place in it and the state after that. Where keys are
    /// independent, it is the state of that operation's key.
    fn replay(&self, order: &[usize], visit: &mut dyn FnMut(usize, &dyn Display));
}

/// Operations that never happened, as pending ones, each with the time of its failure.
pub type Failed<M> = Vec<(Operation<<M as Model>::Op, <M as Model>::Response>, u64)>;

/// A history that is borrowed, or one from a file.
pub(super) trait Recorded<M: Model> {
    fn operations(&self) -> &[Operation<M::Op, M::Response>];

    fn failed(&self) -> Option<&Failed<M>>;
}

impl<M: Model> Recorded<M> for &History<M::Op, M::Response> {
    fn operations(&self) -> &[Operation<M::Op, M::Response>] {
        History::operations(self)
    }

    fn failed(&self) -> Option<&Failed<M>> {
        None
    }
}

impl<M: Model> Recorded<M> for (History<M::Op, M::Response>, Failed<M>) {
    fn operations(&self) -> &[Operation<M::Op, M::Response>] {
        self.0.operations()
    }

    fn failed(&self) -> Option<&Failed<M>> {
        Some(&self.1)
    }
}

pub(super) struct Typed<M: Model, H> {
    pub initial: M,
    pub history: H,
    pub wording: Wording<M>,
}

impl<M: Model, H: Recorded<M>> Typed<M, H> {
    pub fn operation(&self, index: usize) -> &Operation<M::Op, M::Response> {
        self.failure(index).map_or_else(
            || &self.history.operations()[index],
            |(operation, _)| operation,
        )
    }

    fn failure(&self, index: usize) -> Option<&<Failed<M> as IntoIterator>::Item> {
        self.history.failed()?.get(index.checked_sub(self.len())?)
    }

    pub fn state_words(&self, state: &M) -> impl Display {
        fmt::from_fn(move |f| (self.wording.state)(state, f))
    }

    pub fn response_words(&self, response: &M::Response) -> impl Display {
        fmt::from_fn(move |f| (self.wording.response)(&self.initial, response, f))
    }
}

impl<M: Model, H: Recorded<M>> ErasedHistory for Typed<M, H> {
    fn len(&self) -> usize {
        self.history.operations().len()
    }

    fn total(&self) -> usize {
        self.len() + self.history.failed().map_or(0, Vec::len)
    }

    fn timing(&self, index: usize) -> Timing {
        let operation = self.operation(index);
        let failure = self.failure(index).map(|(_, time)| *time);
        Timing {
            process: operation.process,
            invoked: operation.invoked,
            ended: operation.returned().or(failure),
            has_failed: failure.is_some(),
        }
    }

    fn call(&self, index: usize) -> Words<'_> {
        Box::new(fmt::from_fn(move |f| {
            (self.wording.op)(&self.initial, &self.operation(index).op, f)
        }))
    }

    fn response(&self, index: usize) -> Option<Words<'_>> {
        Some(Box::new(
            self.response_words(self.operation(index).response()?),
        ))
    }

    fn keys(&self, index: usize) -> Vec<String> {
        (self.wording.keys)(&self.initial, &self.operation(index).op)
    }

    fn part(&self, index: usize) -> Option<u64> {
        self.initial.partition(&self.operation(index).op)
    }

    fn replay(&self, order: &[usize], visit: &mut dyn FnMut(usize, &dyn Display)) {
        let is_split = (0..self.len()).all(|index| self.part(index).is_some());
        let mut parts = HashMap::new();
        for (place, &index) in order.iter().enumerate() {
            let part = self.part(index).filter(|_| is_split);
            let state = parts.entry(part).or_insert_with(|| self.initial.clone());
            self.operation(index).apply_to(state);
            visit(place, &self.state_words(state));
        }
    }
}
