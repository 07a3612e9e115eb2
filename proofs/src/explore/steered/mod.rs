//! Sampling that is steered by what it has seldom seen.
//!
//! A deep race is a sequence of unlikely steps, and independent samples must hit them all at
//! once. This search instead remembers, for each [feature](corpus) that an execution has had,
//! a program and a schedule that reach it. It picks a rare feature, and [varies](vary) that
//! execution near the step which had it. So it takes the unlikely steps one at a time.

mod corpus;
mod vary;

use std::collections::VecDeque;
use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};

use super::{Point, Scheduler};
use crate::backend::effects;
use crate::programs;
use crate::{CollectionScenario, ExploredType};
use corpus::Corpus;

/// One execution in this many is of a new program, once the corpus has started.
const FRESH: u32 = 8;
/// So many executions start it.
const FIRST: u64 = 200;

/// A stretch of one thread's steps. It ends early if the thread does.
#[derive(Clone, Copy)]
enum Turn {
    Steps(usize, usize),
    /// Until chance preempts the thread.
    Awhile(usize),
}

/// An execution to make: these turns, and then what chance decides.
struct Course {
    scenario: Arc<CollectionScenario>,
    turns: VecDeque<Turn>,
}

pub struct Steered {
    /// What it draws programs for, unless it keeps to its first.
    roams: Option<ExploredType>,
    rng: Rng,
    left: u64,
    corpus: Corpus,
    course: Course,
    /// Roughly how many preemptions chance makes in this execution, in quarters.
    heat: u64,
    /// It preempts after at most one in so many steps, however rare they are.
    calm: u32,
    started: bool,
}

impl Steered {
    pub fn new(
        subject: &ExploredType,
        first: &CollectionScenario,
        seed: u64,
        executions: u64,
        roams: bool,
    ) -> Self {
        Self {
            roams: roams.then_some(*subject),
            rng: Rng::seed_from_u64(seed),
            left: executions,
            corpus: Corpus::default(),
            course: Course {
                scenario: Arc::new(first.clone()),
                turns: VecDeque::new(),
            },
            heat: 4,
            calm: 2,
            started: false,
        }
    }

    /// The program of the execution that has begun.
    pub fn scenario(&self) -> &Arc<CollectionScenario> {
        &self.course.scenario
    }

    fn next_course(&mut self) -> Course {
        let rng = &mut self.rng;
        let is_fresh = self.corpus.executions() < FIRST || rng.random_ratio(1, FRESH);
        if !is_fresh && let Some((parent, focus)) = self.corpus.pick(rng) {
            return vary::vary(self.roams.as_ref(), parent, focus, rng);
        }
        let last = &self.course.scenario;
        let draw = |subject| Arc::new(programs::random(subject, last.conditions.memory, rng));
        Course {
            scenario: self.roams.as_ref().map_or_else(|| last.clone(), draw),
            turns: VecDeque::new(),
        }
    }

    /// Whether chance preempts the thread of the last step. Each place in the code gets the
    /// same share of the preemptions, so a long run of reads gets no more than one CAS does.
    fn preempts(&mut self) -> bool {
        const PLACES: u64 = 32;
        let seen = effects::with(|all| all.last().map_or(0, |last| self.corpus.steps_like(last)));
        let share = self.heat * (self.corpus.executions() + 1);
        self.rng.random_range(0..4 * PLACES * (seen + 1)) < share * u64::from(self.calm)
            && self.rng.random_ratio(1, self.calm)
    }

    fn next_thread(&mut self, point: &Point<'_>) -> usize {
        while let Some(turn) = self.course.turns.pop_front() {
            let (thread, rest) = match turn {
                Turn::Steps(_, 0) => continue,
                Turn::Steps(thread, steps) => (thread, Turn::Steps(thread, steps - 1)),
                Turn::Awhile(thread) if point.running() == Some(thread) && self.preempts() => {
                    continue;
                }
                Turn::Awhile(thread) => (thread, turn),
            };
            if point.runnable.contains(&thread) {
                self.course.turns.push_front(rest);
                return thread;
            }
        }
        match point.running() {
            Some(running) if point.runnable.len() == 1 || !self.preempts() => running,
            running => {
                let others = point.runnable.iter().filter(|&&it| Some(it) != running);
                *others.choose(&mut self.rng).expect("another can run")
            }
        }
    }
}

impl Scheduler for Steered {
    fn begin(&mut self) -> bool {
        if std::mem::replace(&mut self.started, true) {
            let scenario = &self.course.scenario;
            effects::with(|effects| self.corpus.learn(scenario, effects, &mut self.rng));
            self.course = self.next_course();
        }
        self.heat = 1 << self.rng.random_range(0..6);
        self.calm = 2 << self.rng.random_range(0..3);
        let more = self.left > 0;
        self.left = self.left.saturating_sub(1);
        more
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        Some(self.next_thread(point))
    }
}
