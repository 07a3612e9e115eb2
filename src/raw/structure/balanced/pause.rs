//! How a large or slow change gets its turn.
//!
//! A change that has lost some time to other updates asks those near its footprint to pause. It
//! keeps that *turn* until it succeeds. Each time that it loses again, it sets a new deadline:
//! twice as far off as its longest attempt took. The first update to see a deadline pass ends the
//! pause for all, so a thread that stalls here costs the others that much, once.
//!
//! An attempt may be slow only because it waits for an update that it has paused. So a pause is
//! never much longer than an attempt that had none, and when the longest such pause has been too
//! short, the next attempt has none. And since an attempt may also have been blocked, no pause is
//! over a second until shorter ones have run out.
//!
//! A batch does not need the others to stop, but only to slow down: its next attempt redoes just
//! the leaves that they have changed. So they first wait for a moment each, and then for four
//! times as long after each loss, until one attempt fits into one such wait.
//!
//! Correctness does not depend on any of this.

use std::cell::Cell;

use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Word};

/// The microseconds to the nearest deadline.
const LEAST: u64 = 200;
/// Those to the farthest, which double each time that a deadline passes.
const MOST_AT_FIRST: u64 = 1_000_000;
/// How many times longer a pause may be than the longest attempt that had none.
const STRETCH: u64 = 16;
/// The logarithm of the microseconds that an update first waits for a batch.
const MOMENT: u64 = 5;
/// The most that such a logarithm can be, which stands for no limit but the deadline.
const PATIENT: u64 = 63;
/// The microseconds for which a waiter only yields. Afterwards it sleeps.
const EAGER: u64 = 100;
/// The most deadlines that one update waits for. A closure may spoil each of its own attempts.
const MOST_DEADLINES: usize = 8;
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
        let (start, mut waited, mut deadlines) = (B::micros(), 0, 0);
        while word != 0 && deadlines < MOST_DEADLINES && (B::EXPLORED || TURNS.get() == 0) {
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
            let now = self.word.load(Step::Pause);
            deadlines += usize::from(now != word);
            (word, waited) = (now, B::micros() - start);
        }
        waited
    }
}

/// What the lost attempts of one change have cost. It ends its pause when it is dropped.
pub struct Losses<'p, B: Backend> {
    pause: &'p Pause<B>,
    /// When the last one ended, but for the time that it has waited since.
    since: Option<u64>,
    /// The microseconds of them all, of the longest, and of the longest that had no turn. The first
    /// is not timed.
    wasted: u64,
    longest: u64,
    longest_unaided: u64,
    /// The microseconds of its last pause.
    length: u64,
    turns: u64,
    overruns: u32,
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
            longest_unaided: 0,
            length: 0,
            turns: 0,
            overruns: 0,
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
        if self.word == 0 {
            self.longest_unaided = self.longest_unaided.max(took);
        }
        let has_overrun = self.word != 0 && now >= self.word >> 6;
        self.overruns += u32::from(has_overrun);
        let fair = STRETCH * self.longest_unaided.max(LEAST);
        if self.wasted < B::pace().most_waste || (has_overrun && self.length >= fair) {
            self.length = 0;
            return self.end_turn();
        }
        let most = fair.min(MOST_AT_FIRST << self.overruns.min(24));
        self.length = (2 * self.longest).clamp(LEAST, most);
        let patience = if converges {
            MOMENT + 2 * self.turns
        } else {
            PATIENT
        };
        let word = (now + self.length) << 6 | patience.min(PATIENT);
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
