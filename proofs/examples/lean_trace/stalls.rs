//! A scheduler that makes threads help each other.

use std::collections::HashMap;

use augtree_proofs::execution::trace::{self, Event, Step};
use augtree_proofs::explore::{Point, Random, Scheduler};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// [`Random`] schedules, in which a thread that has flagged or marked a Node often stalls. So,
/// less often, does one that has just found a Node to be in the tree.
pub struct Stalls {
    random: Random,
    rng: StdRng,
    /// The step until which each thread stalls, if any other can run.
    until: HashMap<usize, usize>,
    entries_read: usize,
}

impl Stalls {
    pub fn new(seed: u64, executions: u64) -> Self {
        Self {
            random: Random::new(seed, executions),
            rng: StdRng::seed_from_u64(seed),
            until: HashMap::new(),
            entries_read: 0,
        }
    }
}

impl Scheduler for Stalls {
    fn begin(&mut self) -> bool {
        self.until.clear();
        self.entries_read = 0;
        self.random.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let now = point.schedule.len();
        trace::with(|trace| {
            for entry in &trace.entries[self.entries_read..] {
                if let Event::Access { step, access, .. } = entry.event
                    && match step {
                        Step::Flag | Step::Mark => access.written().is_some() && self.rng.random(),
                        Step::ReadMark => self.rng.random_ratio(1, 8),
                        _ => false,
                    }
                {
                    self.until
                        .insert(entry.thread, now + self.rng.random_range(10..80));
                }
            }
            self.entries_read = trace.entries.len();
        });
        let is_awake = |thread: &usize| self.until.get(thread).is_none_or(|&until| until <= now);
        let awake = Vec::from_iter(point.runnable.iter().copied().filter(is_awake));
        self.random.choose(&Point {
            runnable: if awake.is_empty() {
                point.runnable
            } else {
                &awake
            },
            ..*point
        })
    }
}
