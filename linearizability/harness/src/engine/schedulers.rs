//! The schedulers that the searches use.
//!
//! shuttle's own do not serve. Its depth-first search takes no bound on preemptions. Its random
//! and PCT schedulers let `SHUTTLE_RANDOM_SEED` override their seed, and the first switches at
//! every step alike. Its replay refuses a schedule that no longer fits, as a shrunk one may not.

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// Chooses which thread takes each step.
pub trait Scheduler {
    /// Whether to run another execution. It is also asked before the first.
    fn begin(&mut self) -> bool;

    /// One of `point.runnable`, or `None` to stop the execution there.
    fn choose(&mut self, point: &Point<'_>) -> Option<usize>;
}

/// Where an execution stands.
pub struct Point<'a> {
    /// The threads that have a step to take, in ascending order. There is at least one.
    pub runnable: &'a [usize],
    /// The thread of each step so far.
    pub schedule: &'a [usize],
}

impl Point<'_> {
    /// The thread of the last step, if it can go on. To choose another is to preempt it.
    pub fn running(&self) -> Option<usize> {
        let last = self.schedule.last().copied();
        last.filter(|last| self.runnable.contains(last))
    }

    /// The choice that preempts no thread.
    pub fn default_choice(&self) -> usize {
        self.running().unwrap_or(self.runnable[0])
    }
}

/// Every schedule with at most so many preemptions, each once, depth first.
pub struct Bounded {
    bound: usize,
    /// For each step of the present schedule, the alternative taken and how many it has.
    path: Vec<(usize, usize)>,
    preemptions: usize,
    started: bool,
    tolerant: bool,
    diverged: bool,
}

impl Bounded {
    /// A search that panics if the program does not repeat itself on the same schedule.
    pub fn new(bound: Option<usize>) -> Self {
        Self {
            bound: bound.unwrap_or(usize::MAX),
            path: Vec::new(),
            preemptions: 0,
            started: false,
            tolerant: false,
            diverged: false,
        }
    }

    /// A search that goes on as best it can in that case.
    pub fn tolerant(bound: Option<usize>) -> Self {
        Self {
            tolerant: true,
            ..Self::new(bound)
        }
    }

    /// Whether that has happened, so that schedules may have been missed.
    pub fn has_diverged(&self) -> bool {
        self.diverged
    }
}

impl Scheduler for Bounded {
    fn begin(&mut self) -> bool {
        self.preemptions = 0;
        while let Some((taken, alternatives)) = self.path.pop() {
            if taken + 1 < alternatives {
                self.path.push((taken + 1, alternatives));
                return true;
            }
        }
        !std::mem::replace(&mut self.started, true)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let (step, running) = (point.schedule.len(), point.running());
        let stuck = running.is_some() && self.preemptions == self.bound;
        let alternatives = if stuck { 1 } else { point.runnable.len() };
        if (self.path.get(step)).is_some_and(|&(_, before)| before != alternatives) {
            assert!(self.tolerant, "the program is not deterministic");
            self.diverged = true;
            self.path.truncate(step);
        }
        if step == self.path.len() {
            self.path.push((0, alternatives));
        }
        let (taken, _) = self.path[step];
        self.preemptions += usize::from(running.is_some() && taken > 0);
        let others = point.runnable.iter().filter(|&&t| Some(t) != running);
        running.iter().chain(others).nth(taken).copied()
    }
}

/// Random schedules. Each draws its own odds of a switch, from every step to about one
/// step in 32: the uniform choice alone almost never stalls a thread for a whole update.
pub struct Random {
    rng: Rng,
    left: u64,
    burst: u32,
}

impl Random {
    /// So many schedules.
    pub fn new(seed: u64, executions: u64) -> Self {
        Self {
            rng: Rng::seed_from_u64(seed),
            left: executions,
            burst: 1,
        }
    }
}

fn count_down(left: &mut u64) -> bool {
    std::mem::replace(left, left.saturating_sub(1)) > 0
}

impl Scheduler for Random {
    fn begin(&mut self) -> bool {
        self.burst = 1 << self.rng.random_range(0..6);
        count_down(&mut self.left)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let stay = point
            .running()
            .filter(|_| !self.rng.random_ratio(1, self.burst));
        stay.or_else(|| point.runnable.choose(&mut self.rng).copied())
    }
}

/// Probabilistic concurrency testing (Burckhardt et al., ASPLOS 2010): the thread of
/// highest priority runs, and at `depth - 1` random steps it drops to the lowest.
pub struct Pct {
    rng: Rng,
    left: u64,
    depth: usize,
    /// The longest schedule so far, within which the changes fall.
    steps: usize,
    changes: Vec<usize>,
    priorities: Vec<i64>,
}

impl Pct {
    /// So many schedules.
    pub fn new(seed: u64, depth: usize, executions: u64) -> Self {
        Self {
            rng: Rng::seed_from_u64(seed),
            left: executions,
            depth,
            steps: 1,
            changes: Vec::new(),
            priorities: Vec::new(),
        }
    }
}

impl Scheduler for Pct {
    fn begin(&mut self) -> bool {
        self.priorities.clear();
        let change = |_| self.rng.random_range(0..self.steps);
        self.changes = (1..self.depth).map(change).collect();
        count_down(&mut self.left)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let step = point.schedule.len();
        self.steps = self.steps.max(step + 1);
        while self.priorities.len() <= *point.runnable.last().max(point.schedule.last())? {
            self.priorities.push(self.rng.random_range(0..i64::MAX));
        }
        // A thread that has to wait drops below all others, or it would spin on its own.
        if let (Some(&waiting), None) = (point.schedule.last(), point.running()) {
            self.priorities[waiting] = -((self.depth + step) as i64);
        }
        let thread = *point.runnable.iter().max_by_key(|&&t| self.priorities[t])?;
        if let Some(rank) = self.changes.iter().position(|&change| change == step) {
            self.priorities[thread] = -1 - rank as i64;
        }
        Some(thread)
    }
}

/// One given schedule. It skips a step whose thread has ended, and past its own end it
/// preempts no thread, so any list of threads is a script for any scenario.
pub struct Script<'a> {
    steps: std::slice::Iter<'a, usize>,
    started: bool,
}

impl<'a> Script<'a> {
    /// `steps` names the thread of each step.
    pub fn new(steps: &'a [usize]) -> Self {
        Self {
            steps: steps.iter(),
            started: false,
        }
    }
}

impl Scheduler for Script<'_> {
    fn begin(&mut self) -> bool {
        !std::mem::replace(&mut self.started, true)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let scripted = self.steps.find(|thread| point.runnable.contains(thread));
        Some(scripted.map_or_else(|| point.default_choice(), |&thread| thread))
    }
}
