//! How a change of many keys gets its turn.
//!
//! Any update under a Node that it means to remove makes it start again, so beside a busy
//! writer a large change would never finish. After some lost work it asks the other updates to
//! pause. They give way until it is done, or until a deadline that depends on its size, and
//! the first to see the deadline pass ends the pause for all. So a thread that stalls here
//! costs the others that much, once. Correctness does not depend on any of this.

use crate::sync::trace::Step;
use crate::sync::{Backend, Word};

/// The microseconds of a pause: for any change, for each of its leaves, and at most.
const LEAST: u64 = 200;
const PER_LEAF: u64 = 4;
const MOST: u64 = 500_000;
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
        // A deadline too far off means that the time has been set back.
        while (1..=MOST).contains(&deadline.saturating_sub(B::micros())) {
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
        (losses.work > B::pace().most_waste).then_some(())?;
        let length = (LEAST + PER_LEAF * losses.leaves as u64) << losses.pauses.min(4);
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
    /// How many failed in spite of a pause.
    pauses: u32,
}

impl Losses {
    pub fn add(&mut self, leaves: usize, had_pause: bool) {
        self.work = self.work.saturating_add(leaves + OVERHEAD);
        self.leaves = leaves;
        self.pauses = self.pauses.saturating_add(had_pause.into());
    }
}
