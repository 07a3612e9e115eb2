//! Which searches are made. The amount of work depends on the seed alone, never on time.
//!
//! `augtree verify --list` prints the result.

mod bst;
mod cells;
mod epoch;
mod group;
mod methods;
mod shared;
mod transactions;
mod tree;
mod tries;
mod widths;

use std::hash::BuildHasher;

use augtree_adapter::Family;
use augtree_adapter::draw::About;
use augtree_model::{Kind, Op};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxBuildHasher;

use crate::scenario::Shape;
use crate::{CollectionScenario, Error, ExploredType, Explorer, Search};

/// loom's usual preemption bound. At 2 it misses faults that take one preemption.
const LOOM: Explorer = Explorer::Loom { bound: Some(3) };
const UNBOUNDED: Explorer = Explorer::Reduced { bound: None };

fn exhaustive(bound: usize) -> Explorer {
    Explorer::Exhaustive { bound: Some(bound) }
}

fn reduced(bound: usize) -> Explorer {
    Explorer::Reduced { bound: Some(bound) }
}

/// How much to explore.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub seed: u64,
    /// Multiplies all that is drawn at random.
    pub rounds: u64,
    /// Adds the long searches.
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
pub fn built_in(subject: &ExploredType, effort: Effort) -> Vec<Search> {
    let mut plan = Planner::new(subject, effort);
    match subject.structure {
        _ if let Some(fan_out @ 16..) = subject.fan_out => widths::searches(&mut plan, fan_out),
        "trie" | "trie-redblack" => tries::binary(&mut plan),
        "trie-epoch" | "bst-epoch" => epoch::searches(&mut plan),
        "trie-wide" => tries::wide(&mut plan),
        "group" => group::searches(&mut plan),
        "tree" => tree::searches(&mut plan),
        _ => bst::searches(&mut plan),
    }
    plan.searches
}

/// The built-in searches of all the subjects of one structure.
pub fn of_structure(name: &str, effort: Effort) -> Vec<Search> {
    let subjects = ExploredType::all().filter(|subject| subject.structure == name);
    subjects.flat_map(|it| built_in(it, effort)).collect()
}

/// The searches of a user's scenario. Nobody knows its size, so each has a limit.
pub fn of_scenario(scenario: &CollectionScenario, effort: Effort) -> Result<Vec<Search>, Error> {
    let mut plan = Planner::new(scenario.subject()?, effort);
    plan.family("the scenario");
    for _ in 0..effort.rounds {
        plan.sample(scenario, 5_000);
        plan.steer(scenario, 5_000, false);
    }
    let sampled = plan.searches.len();
    for explorer in [exhaustive(1), exhaustive(2), exhaustive(3), reduced(3)] {
        plan.add(scenario, explorer);
    }
    // crossbeam's collector would drop loom's atomics outside their execution.
    let fits_loom = plan.subject.family() != Family::Epoch;
    if fits_loom && scenario.conditions.panic.is_none() && scenario.conditions.weak.is_none() {
        plan.add(scenario, LOOM);
        if plan.subject.runs_user_code() {
            plan.add(scenario, Explorer::Panics { bound: Some(0) });
        }
    }
    for search in &mut plan.searches[sampled..] {
        search.limit = Some(100_000);
    }
    Ok(plan.searches)
}

/// The searches of one subject, as they are gathered.
struct Planner {
    subject: ExploredType,
    effort: Effort,
    rng: Rng,
    family: &'static str,
    searches: Vec<Search>,
}

impl Planner {
    fn new(subject: &ExploredType, effort: Effort) -> Self {
        let own = FxBuildHasher.hash_one(subject.to_string());
        Self {
            subject: *subject,
            effort,
            rng: Rng::seed_from_u64(effort.seed ^ own),
            family: "",
            searches: Vec::new(),
        }
    }

    /// Names the searches that follow.
    fn family(&mut self, name: &'static str) -> &mut Self {
        self.family = name;
        self
    }

    fn add(&mut self, scenario: &CollectionScenario, explorer: Explorer) {
        self.searches.push(Search {
            family: self.family,
            ..Search::new(&self.subject, scenario.clone(), explorer)
        });
    }

    fn add_all<'a>(
        &mut self,
        all: impl IntoIterator<Item = &'a CollectionScenario>,
        explorer: Explorer,
    ) {
        all.into_iter().for_each(|it| self.add(it, explorer));
    }

    /// The first for a plain run, and the second for a thorough one.
    fn either<T>(&self, plain: T, thorough: T) -> T {
        if self.effort.thorough {
            thorough
        } else {
            plain
        }
    }

    /// A scenario that is written for a set. A map puts and gets instead.
    fn program(&self, name: &str, initial: &[i64], threads: &[&[Op]]) -> CollectionScenario {
        let translate = |number: usize, op: &Op| match (self.subject.kind, op) {
            (kind, &Op::Insert(key)) => About::new(kind, key, key, number).store(),
            (Kind::Map, &Op::Contains(key)) => Op::Get(key),
            (Kind::Map, Op::Len) => Op::Concat(0, i64::MAX),
            _ => op.clone(),
        };
        let threads = (threads.iter().enumerate())
            .map(|(thread, ops)| ops.iter().map(|op| translate(thread, op)).collect());
        CollectionScenario::new(&self.subject, initial, threads.collect()).named(name)
    }

    /// The same, on a balanced tree that is built directly.
    fn shaped(&self, name: &str, shape: &Shape, threads: &[&[Op]]) -> CollectionScenario {
        CollectionScenario {
            shape: Some(shape.clone()),
            ..self.program(name, &[], threads)
        }
    }

    /// Below 2^32, any reader of JSON keeps a seed exact.
    fn seed(&mut self) -> u64 {
        self.rng.random::<u32>().into()
    }

    /// So many random schedules, and as many by PCT.
    fn sample(&mut self, scenario: &CollectionScenario, executions: u64) {
        let seed = self.seed();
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

    fn steer(&mut self, first: &CollectionScenario, executions: u64, roams: bool) {
        let steered = Explorer::Steered {
            seed: self.seed(),
            executions,
            roams,
        };
        self.add(first, steered);
    }
}
