//! The ways to decide a history, and the one place that chooses among them.
//!
//! | method | applies to | time |
//! |---|---|---|
//! | [`register`] | a register in which each value that is read has one write | n log n |
//! | [`queue`] | a queue of distinct items | n log n |
//! | [`stack`] | a stack of distinct items | n × depth |
//! | [`growing`] | a set with only adds, and reads of everything | the size of the history |
//! | [`lists`] | transactions that append distinct items to lists | the size of the history |
//! | [`sums`] | a count, of a counter or of a range of keys, that is out of bounds; it only refutes | n log n |
//! | [`sources`] | a read of what nobody could have written; it only refutes | n log n |
//! | [`search`] | anything | exponential at worst |
//!
//! The first five only say whether there is an order, and [`prefix`] finds the operation at fault.
//! A model makes them apply by giving an [`Outline`].

mod growing;
mod items;
mod lists;
mod prefix;
mod queue;
mod register;
mod search;
mod sources;
mod stack;
mod sums;
#[cfg(test)]
mod tests;

use crate::outline::Outline;
use crate::{Model, Operation, Verdict, Violation, turns};
pub(crate) use prefix::by_moment;
use prefix::{Finding, Span};
use search::Race;

/// A history up to this long is outlined only if the search finds it hard. Most are not, and the
/// search is then the faster.
const SHORT: usize = 256;

/// A history longer than this runs a method that only refutes once the search is stuck, as a legal
/// one has no use for it.
const LONG: usize = 4096;

type Stop<'a> = &'a mut dyn FnMut() -> bool;

/// The work on some of a history's operations, which can be done a few steps at a time.
pub(crate) struct Attempt<'a, M: Model> {
    initial: &'a M,
    operations: &'a [Operation<M::Op, M::Response>],
    /// The indices of its operations in ascending order, until they are outlined.
    part: Option<Vec<usize>>,
    race: Race<'a, M>,
    placed: usize,
    /// For how many steps it has got no further, and after how many it is to be outlined.
    stalled: usize,
    patience: usize,
}

impl<'a, M: Model> Attempt<'a, M> {
    pub fn new(
        initial: &'a M,
        operations: &'a [Operation<M::Op, M::Response>],
        part: Vec<usize>,
    ) -> Self {
        let call = |&index: &usize| (&operations[index].op, operations[index].response());
        let start = |start: &[usize]| initial.outline(&Vec::from_iter(start.iter().map(call)));
        let patience = match part.get(..=SHORT).map(start) {
            None => usize::MAX,
            Some(Some(outline)) if outline.only_refutes() && part.len() > LONG => part.len() / 8,
            Some(_) => 0,
        };
        Self {
            initial,
            operations,
            race: Race::new(initial, operations, &part),
            part: Some(part),
            placed: 0,
            stalled: 0,
            patience,
        }
    }

    /// Searches for `steps` steps, unless another method applies: that one runs to its end, or
    /// until `stop` says so. After a verdict, it must not be called again.
    pub fn run(&mut self, steps: usize, stop: Stop) -> Option<Verdict<M>> {
        let is_due = self.stalled >= self.patience || self.race.is_hard();
        let part = self.part.take_if(|_| is_due);
        let verdict = part.and_then(|part| self.by_outline(&part, stop));
        let verdict = verdict.or_else(|| self.race.run(steps));
        let placed = self.race.placed(matches!(verdict, Some(Ok(_))));
        self.stalled = if placed > self.placed {
            0
        } else {
            self.stalled + steps
        };
        self.placed = placed;
        verdict
    }

    /// How many of its responses are known to fit a legal order.
    pub fn placed(&self) -> usize {
        self.placed
    }

    /// A time before which every response is known to fit a legal order.
    pub fn reach(&self) -> u64 {
        self.race.reach()
    }

    fn by_outline(&mut self, part: &[usize], stop: Stop) -> Option<Verdict<M>> {
        let operations = part.iter().map(|&index| &self.operations[index]);
        let spans: Vec<Span> = operations.clone().map(Span::of).collect::<Option<_>>()?;
        let calls: Vec<_> = operations
            .map(|operation| (&operation.op, operation.response()))
            .collect();
        let turns = turns::pairs(self.operations, part);
        let places =
            |pair: &[usize; 2]| pair.map(|index| part.partition_point(|&other| other < index));
        let finding = match self.initial.outline(&calls)? {
            Outline::Queue(steps) => prefix::decide(&queue::Queue(steps), &spans, stop),
            Outline::Stack(steps) => prefix::decide(&stack::Stack(steps), &spans, stop),
            Outline::Growing(steps) => prefix::decide(&growing::Growing(steps), &spans, stop),
            Outline::Cells(cells) => {
                match register::Register::new(&cells, &spans, turns.iter().map(places).collect()) {
                    Some(register) => prefix::decide(&register, &spans, stop),
                    None => sources::unwritten(&cells, &spans).map(Finding::at),
                }
            }
            Outline::Lists(steps) => prefix::decide(&lists::Lists::new(steps), &spans, stop),
            Outline::Counter(initial, tallies) => {
                sums::out_of_bounds(initial, &tallies, &spans).map(Finding::at)
            }
            Outline::Counted(cells, tallies) => {
                let miscounted = sums::out_of_bounds(0, &tallies, &spans);
                let wrong = miscounted
                    .into_iter()
                    .chain(sources::unwritten(&cells, &spans));
                wrong
                    .min_by_key(|&index| spans[index].deadline)
                    .map(Finding::at)
            }
        };
        let indices = |order: Vec<usize>| order.into_iter().map(|place| part[place]).collect();
        match finding? {
            // Only the method for registers knows of turns, so the order of another may not do.
            Finding::Legal(order) => {
                let order: Vec<usize> = indices(order);
                turns::are_kept(&turns, &order).then_some(Ok(order))
            }
            Finding::Illegal {
                culprit,
                before: Some(order),
            } => Some(Err(Violation::after(
                self.initial,
                self.operations,
                indices(order),
                part[culprit],
            ))),
            Finding::Illegal {
                culprit,
                before: None,
            } => {
                self.race.refute_at(part[culprit]);
                None
            }
        }
    }
}
