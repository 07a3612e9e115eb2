//! How a large or slow change gets its turn.
//!
//! A change that has lost some time to other updates asks those near its footprint to pause. It
//! keeps that *turn* until it succeeds. Each time that it loses again, it sets a new deadline:
//! twice as far off as its longest attempt took. The first update to see a deadline pass ends the
//! pause for all, so a thread that stalls here costs the others that much, once.
//!
//! A batch does not need the others to stop, but only to slow down: its next attempt redoes just
//! the leaves that they have changed. So they first wait for a moment each, and then for four
//! times as long after each loss, until one attempt fits into one such wait.
//!
//! Correctness does not depend on any of this.

use std::cell::Cell;

use crate::sync::trace::Step;
use crate::sync::{Backend, Word};

/// The microseconds to the nearest deadline.
const LEAST: u64 = 200;
/// The logarithm of the microseconds that an update first waits for a batch.
const MOMENT: u64 = 5;
/// The most that such a logarithm can be, which stands for no limit but the deadline.
const PATIENT: u64 = 63;
/// The microseconds for which a waiter only yields. Afterwards it sleeps.
const EAGER: u64 = 100;
/// The turns of a change that pause only the updates near it. Any other can still spoil its swing.
const NARROW_TURNS: u64 = 4;

/// A set of parts of a tree, by the bits of a word. It is only a hint.
pub type Regions = u64;

thread_local! {
    /// How many turns this thread has. One that has any never waits, so an update from within a
    /// closure does not wait for that closure.
    static TURNS: Cell<usize> = const { Cell::new(0) };
}

pub struct Pause<B: Backend> {
    /// 0, or the deadline above six bits with the logarithm of the longest wait of one update.
    word: Word<B>,
    regions: Word<B>,
}

impl<B: Backend> Default for Pause<B> {
    fn default() -> Self {
        Self {
            word: Word::<B>::new(0),
            regions: Word::<B>::new(0),
        }
    }
}

impl<B: Backend> Pause<B> {
    /// Gives way while there is a pause in one of these regions, and returns the microseconds that
    /// that took. The caller reserves no more than a query does.
    #[inline(always)]
    pub fn observe(&self, regions: impl Fn() -> Regions) -> u64 {
        match self.word.load(Step::Pause) {
            0 => 0,
            word => self.sit_out(word, regions()),
        }
    }

    #[cold]
    fn sit_out(&self, mut word: u64, regions: Regions) -> u64 {
        let (start, mut waited) = (B::micros(), 0);
        while word != 0 && (B::EXPLORED || TURNS.get() == 0) {
            if B::EXPLORED || start + waited >= word >> 6 {
                let _ = self.word.cas(Step::Pause, word, 0);
                break;
            }
            if waited >> (word & PATIENT) > 0 || self.regions.load(Step::Pause) & regions == 0 {
                break;
            }
            if waited < EAGER {
                B::give_way()
            } else {
                B::nap()
            }
            (word, waited) = (self.word.load(Step::Pause), B::micros() - start);
        }
        waited
    }
}

/// What the lost attempts of one change have cost. It ends its pause when it is dropped.
pub struct Losses<'p, B: Backend> {
    pause: &'p Pause<B>,
    /// When the last one ended, but for the time that it has waited since.
    since: Option<u64>,
    /// The microseconds of them all, and of the longest. The first is not timed.
    wasted: u64,
    longest: u64,
    turns: u64,
    /// What it has put in the pause's word, or 0.
    word: u64,
}

impl<'p, B: Backend> Losses<'p, B> {
    #[inline(always)]
    pub fn new(pause: &'p Pause<B>) -> Self {
        Self {
            pause,
            since: None,
            wasted: 0,
            longest: 0,
            turns: 0,
            word: 0,
        }
    }

    /// Comes before each commit.
    #[inline(always)]
    pub fn wait_for_others(&mut self, regions: impl Fn() -> Regions) {
        if self.word == 0 {
            let waited = self.pause.observe(regions);
            self.since = self.since.map(|since| since + waited);
        }
    }

    /// Counts a lost attempt, and takes or prolongs a turn if that is due and no other change has
    /// one. A change that `converges` has less to do the less others have changed.
    #[cold]
    pub fn add(&mut self, regions: Regions, converges: bool) {
        let now = B::micros();
        let took = now.saturating_sub(self.since.replace(now).unwrap_or(now));
        (self.wasted, self.longest) = (self.wasted + took, self.longest.max(took));
        if self.wasted < B::pace().most_waste {
            return;
        }
        let patience = if converges {
            MOMENT + 2 * self.turns
        } else {
            PATIENT
        };
        let word = (now + LEAST.max(2 * self.longest)) << 6 | patience.min(PATIENT);
        let take = |old| self.pause.word.cas(Step::Pause, old, word).is_ok();
        let has_turn = take(self.word) || (self.word != 0 && take(0));
        self.hold(if has_turn { word } else { 0 });
        if has_turn {
            let regions = if self.turns < NARROW_TURNS {
                regions
            } else {
                !0
            };
            self.pause.regions.swap(Step::Pause, regions);
            self.turns += 1;
        }
    }

    #[inline(always)]
    pub fn end_turn(&mut self) {
        if self.word != 0 {
            let _ = self.pause.word.cas(Step::Pause, self.word, 0);
            self.hold(0);
        }
    }

    #[cold]
    fn hold(&mut self, word: u64) {
        // An explorer's threads share their thread-locals.
        if !B::EXPLORED {
            TURNS.set(TURNS.get() + usize::from(word != 0) - usize::from(self.word != 0));
        }
        self.word = word;
    }
}

impl<B: Backend> Drop for Losses<'_, B> {
    #[inline(always)]
    fn drop(&mut self) {
        self.end_turn();
    }
}
