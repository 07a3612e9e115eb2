//! How a change of many keys gets its turn.
//!
//! Any update under a Node that it means to remove makes it start again, so beside a busy
//! writer a large change would never finish. After some lost work it asks the other updates to
//! pause. They give way until it is done, or until a deadline that depends on its size, and
//! the first to see the deadline pass ends the pause for all. So a thread that stalls here
//! costs the others that much, once. A change that outlasts the longest pause can still starve.
//! Correctness does not depend on any of this.

use crate::sync::trace::Step;
use crate::sync::{Backend, Word};

/// The microseconds of a pause: for any change, for each of its leaves, and at most.
const LEAST: u64 = 200;
const PER_LEAF: u64 = 4;
const MOST: u64 = 500_000;
/// How often a pause that was too short is followed by one twice as long.
const DOUBLINGS: u64 = 4;
/// The work of an attempt beside its leaves, in leaves.
const OVERHEAD: usize = 8;

/// The deadline, or 0.
pub struct Pause<B: Backend>(Word<B>);

impl<B: Backend> Default for Pause<B> {
    fn default() -> Self {
        Self(Word::<B>::new(0))
    }
}

impl<B: Backend> Pause<B> {
    /// Gives way while there is a pause. The caller holds no slot.
    #[inline]
    pub fn observe(&self) {
        let deadline = self.0.load(Step::Pause);
        if deadline != 0 {
            self.sit_out(deadline);
        }
    }

    #[cold]
    fn sit_out(&self, deadline: u64) {
        // The time may be set back, or stand still, so the turns of the loop are bounded too.
        for _ in 0..MOST {
            if !(1..=MOST).contains(&deadline.saturating_sub(B::micros())) {
                break;
            }
            B::give_way();
            if self.0.load(Step::Pause) != deadline {
                return;
            }
        }
        self.end(deadline);
    }

    fn end(&self, deadline: u64) {
        let _ = self.0.cas(Step::Pause, deadline, 0);
    }

    /// Comes before each attempt of a change. If that has lost enough, there is a pause while
    /// the result lives.
    #[inline]
    pub fn take_turn(&self, losses: &Losses) -> Option<Turn<'_, B>> {
        self.observe();
        // If the longest pause was too short, more of them would mostly just stop the others.
        let may_help = losses.overruns <= DOUBLINGS || losses.attempts.is_power_of_two();
        (losses.work > B::pace().most_waste && may_help).then_some(())?;
        let length = (LEAST + PER_LEAF * losses.leaves as u64) << losses.overruns.min(DOUBLINGS);
        let deadline = B::micros() + length.min(MOST);
        self.0.cas(Step::Pause, 0, deadline).ok()?;
        Some(Turn(self, deadline))
    }
}

pub struct Turn<'p, B: Backend>(&'p Pause<B>, u64);

impl<B: Backend> Drop for Turn<'_, B> {
    fn drop(&mut self) {
        self.0.end(self.1);
    }
}

/// What the failed attempts of one change have cost.
#[derive(Default)]
pub struct Losses {
    work: usize,
    /// The size of the last.
    leaves: usize,
    attempts: u64,
    /// How many outlasted their pause.
    overruns: u64,
}

impl Losses {
    /// Counts an attempt, and ends its pause.
    pub fn add<B: Backend>(&mut self, leaves: usize, turn: Option<Turn<'_, B>>) {
        self.work = self.work.saturating_add(leaves + OVERHEAD);
        self.leaves = leaves;
        self.attempts += 1;
        self.overruns += u64::from(turn.is_some_and(|turn| B::micros() >= turn.1));
    }
}
