//! Which searches are made. The amount of work depends on the seed alone, never on time.

mod bst;
mod generate;
mod tree;
mod tries;

use std::hash::BuildHasher;

use augtree_model::{Kind, Op};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxBuildHasher;

use crate::explore::{MOST_LOOM_OPERATIONS, MOST_LOOM_THREADS};
use crate::{Error, Explorer, Scenario, Search, Subject};

/// loom's usual preemption bound. At 2 it misses faults that take one preemption.
const LOOM: Explorer = Explorer::Loom { bound: Some(3) };

/// How much to explore.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub seed: u64,
    /// Multiplies all that is drawn at random.
    pub rounds: u64,
    /// Adds the long searches, which the test suites make.
    pub thorough: bool,
}

impl Default for Effort {
    fn default() -> Self {
        Self {
            seed: 0,
            rounds: 1,
            thorough: false,
        }
    }
}

/// The built-in searches of a subject.
pub fn built_in(subject: &Subject, effort: Effort) -> Vec<Search> {
    let mut plan = Plan::new(subject, effort);
    match subject.structure {
        "trie" | "trie-redblack" => tries::binary(&mut plan),
        "trie-wide" => tries::wide(&mut plan),
        "tree" => tree::searches(&mut plan),
        _ => bst::searches(&mut plan),
    }
    plan.searches
}

/// The searches of a user's scenario. Nobody knows its size, so each has a limit.
pub fn of_scenario(scenario: &Scenario, effort: Effort) -> Result<Vec<Search>, Error> {
    let mut plan = Plan::new(scenario.subject()?, effort);
    plan.sample(scenario, 5_000);
    for explorer in [exhaustive(1), exhaustive(2), exhaustive(3), LOOM] {
        plan.searches.push(Search {
            limit: Some(100_000),
            ..Search::new(&plan.subject, scenario.clone(), explorer)
        });
    }
    Ok(plan.searches)
}

/// Whether loom can run the scenario.
pub fn fits_loom(scenario: &Scenario) -> Result<(), Error> {
    let (threads, operations) = (scenario.threads.len(), scenario.operations() - 1);
    let cause = if threads > MOST_LOOM_THREADS {
        format!("{threads} threads are more than the {MOST_LOOM_THREADS} that loom allows")
    } else if operations > MOST_LOOM_OPERATIONS {
        format!(
            "{operations} operations, initial keys included, are more than the \
             {MOST_LOOM_OPERATIONS} that loom allows"
        )
    } else {
        return Ok(());
    };
    Err(Error::at("threads", cause + "; use --explorer shuttle"))
}

fn exhaustive(bound: usize) -> Explorer {
    Explorer::Exhaustive { bound: Some(bound) }
}

/// The searches of one subject, as they are gathered.
struct Plan {
    subject: Subject,
    effort: Effort,
    rng: Rng,
    searches: Vec<Search>,
}

impl Plan {
    fn new(subject: &Subject, effort: Effort) -> Self {
        let own = FxBuildHasher.hash_one(subject.to_string());
        Self {
            subject: *subject,
            effort,
            rng: Rng::seed_from_u64(effort.seed ^ own),
            searches: Vec::new(),
        }
    }

    fn add(&mut self, scenario: &Scenario, explorer: Explorer) {
        let search = Search::new(&self.subject, scenario.clone(), explorer);
        self.searches.push(search);
    }

    /// A scenario that is written for a set. A map puts and gets instead.
    fn program(&self, name: &str, initial: &[i64], threads: &[&[Op]]) -> Scenario {
        let translate = |thread: usize, op: &Op| match (self.subject.kind, op) {
            (Kind::Map, &Op::Insert(key)) => Op::Put(key, generate::value(thread)),
            (Kind::Map, &Op::Contains(key)) => Op::Get(key),
            (Kind::Map, Op::Len) => Op::Concat(0, i64::MAX),
            _ => op.clone(),
        };
        let threads = (threads.iter().enumerate())
            .map(|(thread, ops)| ops.iter().map(|op| translate(thread, op)).collect());
        Scenario::new(&self.subject, initial, threads.collect()).named(name)
    }

    /// A race of two threads, small enough for both systematic searches.
    fn race(&mut self, scenario: &Scenario) {
        self.add(scenario, LOOM);
        self.add(scenario, exhaustive(2));
    }

    /// A race that is too large for that.
    fn crowd(&mut self, scenario: &Scenario) {
        self.add(scenario, exhaustive(1));
        self.sample(scenario, 400);
    }

    /// So many random schedules, and as many by PCT, in each round.
    fn sample(&mut self, scenario: &Scenario, executions: u64) {
        for _ in 0..self.effort.rounds {
            self.sample_once(scenario, executions);
        }
    }

    fn sample_once(&mut self, scenario: &Scenario, executions: u64) {
        // Below 2^32, any reader of JSON keeps a seed exact.
        let seed = self.rng.random::<u32>().into();
        self.add(scenario, Explorer::Random { seed, executions });
        // Depth 2 never finds a missing second Refresh.
        let depth = self.rng.random_range(3..=5);
        let pct = Explorer::Pct {
            seed,
            depth,
            executions,
        };
        self.add(scenario, pct);
    }

    /// Generated programs over `keys`, of two to four threads. One in ten also gets a
    /// twin of one operation a thread, whose every schedule within a bound is run.
    fn generated(&mut self, universe: Option<u64>, keys: &[i64], programs: u64) {
        for number in 0..programs * self.effort.rounds {
            let mut scenario = generate::random(&self.subject, keys, &mut self.rng);
            scenario.universe = universe;
            self.sample_once(&scenario, 50);
            if number % 10 == 0 {
                for ops in &mut scenario.threads {
                    ops.truncate(1);
                }
                let bound = if scenario.threads.len() == 2 { 2 } else { 1 };
                self.add(&scenario, exhaustive(bound));
            }
        }
    }

    /// Two threads of one update each, on two keys, in every state of the keys that they
    /// touch. A program on one key uses the first.
    fn update_pairs(&mut self, universe: Option<u64>, keys: [i64; 2], explorer: Explorer) {
        for scenario in generate::pairs(&self.subject, keys, &[]) {
            let touched = Vec::from_iter(scenario.threads.iter().filter_map(|ops| ops[0].key()));
            let needed = |key| touched.contains(key);
            if needed(&keys[0]) && scenario.initial.iter().all(needed) {
                self.add(
                    &Scenario {
                        universe,
                        ..scenario
                    },
                    explorer,
                );
            }
        }
    }

    /// Two threads of one operation each, on two keys, in every state of those keys:
    /// each update against each update and each query.
    fn all_pairs(&mut self, universe: Option<u64>, keys: [i64; 2], explorer: Explorer) {
        let queries = generate::queries(self.subject.kind, keys[0], keys[1]);
        for scenario in generate::pairs(&self.subject, keys, &queries) {
            self.add(
                &Scenario {
                    universe,
                    ..scenario
                },
                explorer,
            );
        }
    }

    /// Checks that what one thread makes is published before the others read it.
    fn publication(&mut self, universe: Option<u64>, [a, b]: [i64; 2]) {
        let programs: [&[&[Op]]; 2] = [
            &[&[Op::Insert(b)], &[Op::Contains(b), Op::Len]],
            &[&[Op::Insert(b)], &[Op::Remove(a)]],
        ];
        for threads in programs {
            let scenario = self.program("publication", &[a], threads);
            let explorer = Explorer::LoomUnfenced { bound: Some(3) };
            self.add(
                &Scenario {
                    universe,
                    ..scenario
                },
                explorer,
            );
        }
    }

    /// Snapshots that are kept through later updates, through each other's drops, and past
    /// the collection's.
    fn kept_snapshots(&self, universe: Option<u64>, [a, b]: [i64; 2]) -> [Scenario; 3] {
        use Op::{Insert, Remove, Snapshot};
        [
            self.program(
                "a snapshot against a remove",
                &[a],
                &[&[Snapshot], &[Remove(a)]],
            ),
            self.program(
                "two snapshots, each kept through an update",
                &[a],
                &[&[Snapshot, Remove(a)], &[Snapshot, Insert(b)]],
            ),
            self.program(
                "a newer snapshot hands what it kept to an older",
                &[a, b],
                &[&[Snapshot], &[Remove(a), Snapshot, Remove(b)], &[Insert(a)]],
            ),
        ]
        .map(|scenario| Scenario {
            universe,
            ..scenario
        })
    }
}
