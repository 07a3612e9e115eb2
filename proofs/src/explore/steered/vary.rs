//! Makes a new execution from one that was kept, changing it near one of its steps.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, RngExt};

use super::corpus::Parent;
use super::{Course, Turn};
use crate::programs;
use crate::{CollectionScenario, ExploredType};

const TO_ITS_END: usize = usize::MAX;

/// It changes the program too, if it is given a subject to draw operations for.
pub fn vary(
    roams: Option<&ExploredType>,
    parent: &Parent,
    focus: usize,
    rng: &mut impl Rng,
) -> Course {
    let mut varied = Varied {
        scenario: parent.scenario.clone(),
        turns: VecDeque::new(),
        rest: parent.schedule.clone(),
    };
    let cut = cut(parent, focus, rng);
    match (rng.random_range(0..20), roams) {
        (0..5, _) | (10..15, None) => varied.reverse_race(parent, focus, rng),
        (5..10, _) | (_, None) => varied.hasten(cut, rng),
        (10..17, Some(subject)) => varied.intrude(subject, cut, rng),
        (17..19, Some(subject)) => {
            programs::edit(subject, Arc::make_mut(&mut varied.scenario), rng)
        }
        _ => varied.leave_out(rng),
    }
    // What came after the change is kept in full, up to the focus, or not at all.
    let done = parent.schedule.len().saturating_sub(varied.rest.len());
    let kept = match rng.random_range(0..4) {
        0 => 0,
        1 => (focus + 1).saturating_sub(done),
        _ => varied.rest.len(),
    };
    varied.keep(kept);
    Course {
        scenario: varied.scenario,
        turns: varied.turns,
    }
}

/// A number from 0 to 63, as likely to have any number of bits as any other.
fn some_steps(rng: &mut impl Rng) -> usize {
    let bits = rng.random_range(0..=6);
    rng.random_range(0..1 << bits)
}

/// How many of the parent's steps to keep: up to near the focus, or to where a thread stalls.
fn cut(parent: &Parent, focus: usize, rng: &mut impl Rng) -> usize {
    let schedule = &parent.schedule;
    let switches = (1..schedule.len()).filter(|&step| schedule[step - 1] != schedule[step]);
    let cut = match rng.random_range(0..4) {
        0 => switches.choose(rng).unwrap_or(0),
        1 => focus.saturating_sub(some_steps(rng)),
        _ => focus + 1 + some_steps(rng),
    };
    cut.min(schedule.len())
}

/// An execution in the making.
struct Varied {
    scenario: Arc<CollectionScenario>,
    turns: VecDeque<Turn>,
    /// The parent's steps that are not yet among the turns.
    rest: Vec<u8>,
}

impl Varied {
    /// Takes so many of the parent's steps as they were.
    fn keep(&mut self, steps: usize) {
        let steps = steps.min(self.rest.len());
        let turns = self.rest[..steps].chunk_by(u8::eq);
        (self.turns).extend(turns.map(|turn| Turn::Steps(turn[0].into(), turn.len())));
        self.rest.drain(..steps);
    }

    /// Holds back the first thread of a race until the second has made its access.
    fn reverse_race(&mut self, parent: &Parent, focus: usize, rng: &mut impl Rng) {
        let drawn = (0..3).filter_map(|_| parent.races.choose(rng));
        let Some(&(first, second)) = drawn.min_by_key(|race| race.1.abs_diff(focus)) else {
            return;
        };
        let held = self.rest[first];
        self.rest[first..=second].sort_by_key(|&thread| thread == held);
        let others = self.rest[first..=second].partition_point(|&thread| thread != held);
        self.keep(first + others);
    }

    /// Lets some thread take its next steps sooner. If it takes all, it runs alone to its end.
    fn hasten(&mut self, cut: usize, rng: &mut impl Rng) {
        self.keep(cut);
        let next = self.rest.first().copied();
        let threads = (0..=u8::MAX).take(self.scenario.threads.len());
        let waiting = threads.filter(|&it| Some(it) != next && self.rest.contains(&it));
        let Some(thread) = waiting.choose(rng) else {
            return;
        };
        let (turn, mut steps) = match rng.random_range(0..3) {
            0 => (Turn::Steps(thread.into(), TO_ITS_END), 0),
            1 => (Turn::Awhile(thread.into()), 0),
            _ => {
                let steps = 1 + some_steps(rng);
                (Turn::Steps(thread.into(), steps), steps)
            }
        };
        self.turns.push_back(turn);
        self.rest.retain(|&other| {
            let is_taken = other == thread && steps > 0;
            steps -= usize::from(is_taken);
            !is_taken
        });
    }

    /// Starts a new thread at the cut.
    fn intrude(&mut self, subject: &ExploredType, cut: usize, rng: &mut impl Rng) {
        if self.scenario.threads.len() >= programs::MOST_THREADS {
            self.leave_out(rng);
        }
        self.keep(cut);
        let scenario = Arc::make_mut(&mut self.scenario);
        let thread = scenario.threads.len();
        programs::add_thread(subject, scenario, rng);
        self.turns.push_back(match rng.random() {
            true => Turn::Steps(thread, TO_ITS_END),
            false => Turn::Awhile(thread),
        });
    }

    /// Drops a thread, so that programs do not only grow.
    fn leave_out(&mut self, rng: &mut impl Rng) {
        if self.scenario.threads.len() < 3 {
            return;
        }
        let thread = rng.random_range(0..self.scenario.threads.len() as u8);
        Arc::make_mut(&mut self.scenario).remove_thread(thread.into());
        self.rest.retain(|&other| other != thread);
        for other in &mut self.rest {
            *other -= u8::from(*other > thread);
        }
    }
}
