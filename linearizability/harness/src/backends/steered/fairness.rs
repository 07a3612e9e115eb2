//! Keeps a thread that spins from shutting out the one that it waits for.
//!
//! Once a thread is seen to spin, it sits out until each other thread that can run has taken a
//! step (after Musuvathi and Qadeer, PLDI 2008). So an execution that never ends is the
//! structure's fault, and not the scheduler's.

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

/// A call that takes so many steps in a row, and never yields, may be spinning too.
const LONG_TURN: usize = 1_000;

/// Its later turns are up to twice this long, with no pattern. Regular ones could end each time
/// while it holds the lock that another thread needs.
const LATER_TURN: usize = 64;

#[derive(Default)]
pub struct Fairness {
    /// How often a call may yield and go on, as one does that backs off or tries a few times.
    patience: usize,
    /// By thread, in its present call.
    yields: Vec<usize>,
    long_turns: Vec<usize>,
    /// The thread of the last step, and how many it has taken in a row.
    turn: (usize, usize),
    /// Each a thread that sits out, and one that it waits for.
    waits: Vec<(usize, usize)>,
}

/// How a step ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Plain,
    Yielded,
    /// A call returned in it.
    Returned,
}

impl Fairness {
    pub fn new(patience: usize) -> Self {
        Self {
            patience,
            ..Self::default()
        }
    }

    /// `thread` has taken a step, after which those of `runnable` can run.
    pub fn note(&mut self, thread: usize, step: Step, runnable: &[usize]) {
        (self.waits).retain(|&(waiter, other)| {
            waiter != thread && other != thread && runnable.contains(&other)
        });
        if self.yields.len() <= thread {
            self.yields.resize(thread + 1, 0);
            self.long_turns.resize(thread + 1, 0);
        }
        if self.turn.0 != thread || step == Step::Returned {
            self.turn = (thread, 0);
        }
        self.turn.1 += 1;
        let spins = match step {
            Step::Returned => {
                (self.yields[thread], self.long_turns[thread]) = (0, 0);
                false
            }
            Step::Yielded => {
                self.yields[thread] += 1;
                self.yields[thread] > self.patience
            }
            Step::Plain => {
                let turns = &mut self.long_turns[thread];
                let later =
                    || LATER_TURN + Rng::seed_from_u64(*turns as u64).random_range(0..LATER_TURN);
                let is_long = self.turn.1 > if *turns == 0 { LONG_TURN } else { later() };
                *turns += usize::from(is_long);
                is_long
            }
        };
        if spins {
            let others = runnable.iter().filter(|&&other| other != thread);
            self.waits.extend(others.map(|&other| (thread, other)));
        }
    }

    /// Whether `thread` may take the next step. The one that has waited longest always may.
    pub fn allows(&self, thread: usize) -> bool {
        self.waits.iter().all(|&(waiter, _)| waiter != thread)
    }
}
