//! Operations from the user's strategy: fresh ones for scenarios, and simpler ones for shrinking.

use std::fmt::Debug;

use proptest::strategy::{BoxedStrategy, Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use super::Scenario;

/// How far a value's tree is followed at a time. Two 64-bit numbers take 128 halvings.
const MOST_MOVES: usize = 200;

/// How many of the values on the way to an operation's simplest form are offered.
const BOLDEST: usize = 8;

/// How many operations are drawn just to see what the strategy can give.
const SURVEY: usize = 1_000;

/// At most so many scenarios are smaller than the sizes allow.
const GROWING: usize = 8;

/// The most of everything in a scenario.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub threads: usize,
    pub operations: usize,
    pub setup: usize,
    pub afterwards: usize,
}

/// How to get an operation's tree again, since proptest's trees cannot be cloned.
#[derive(Clone)]
struct Origin {
    seed: [u8; 32],
    /// `true` for each call of `simplify`, and `false` for each of `complicate`.
    moves: Vec<bool>,
}

/// An operation that the strategy can give, with its `Debug` text.
struct Known<O> {
    op: O,
    text: String,
    origin: Origin,
}

pub struct Supply<'a, O> {
    strategy: &'a BoxedStrategy<O>,
    pub rng: Rng,
    known: Vec<Known<O>>,
}

impl<'a, O: Clone + Debug + PartialEq> Supply<'a, O> {
    pub fn new(strategy: &'a BoxedStrategy<O>, seed: u64) -> Self {
        Self {
            strategy,
            rng: Rng::seed_from_u64(seed),
            known: Vec::new(),
        }
    }

    /// One of `count` scenarios. The first few grow to the full size. It forgets the last.
    pub fn scenario(&mut self, sizes: Sizes, index: usize, count: usize) -> Scenario<O> {
        self.known.clear();
        let grown = ((index + 1) as f64 / count.div_ceil(4).min(GROWING) as f64).min(1.0);
        let mut length = |least: usize, most: usize| {
            let most = ((most as f64 * grown).ceil() as usize).max(least.min(most));
            // The greater of two, as a long scenario holds many short ones.
            let mut draw = || self.rng.random_range(least.min(most)..=most);
            draw().max(draw())
        };
        // Two threads can be searched much further than three, so half have no more.
        let threads = length(
            2,
            if index % 2 == 1 {
                sizes.threads.min(2)
            } else {
                sizes.threads
            },
        );
        let threads = Vec::from_iter((0..threads).map(|_| length(1, sizes.operations)));
        let (setup, afterwards) = (length(0, sizes.setup), length(1, sizes.afterwards));
        // A structure that is still empty has races of its own.
        let setup = if self.rng.random_ratio(1, 4) {
            0
        } else {
            setup
        };
        let mut list = |length| Vec::from_iter((0..length).map(|_| self.draw()));
        Scenario {
            setup: list(setup),
            threads: threads.into_iter().map(&mut list).collect(),
            afterwards: list(afterwards),
        }
    }

    /// Learns what else the strategy gives, for [`with_text`](Self::with_text).
    pub fn survey(&mut self) {
        (0..SURVEY).for_each(|_| drop(self.draw()));
    }

    /// The operation that is written so, if the strategy has been seen to give it.
    pub fn with_text(&self, text: &str) -> Option<&O> {
        (self.known.iter()).find_map(|known| (known.text == text).then_some(&known.op))
    }

    /// What the strategy holds to be simpler than `op`, the boldest first.
    pub fn simpler(&mut self, op: &O) -> Vec<O> {
        let Some(known) = self.known.iter().find(|known| known.op == *op) else {
            return Vec::new();
        };
        let origin = known.origin.clone();
        let mut simpler = self.walk(origin.clone(), op, |_| true);
        simpler.reverse();
        simpler.sort_by_cached_key(|op| format!("{op:?}").len());
        simpler.truncate(BOLDEST);
        // What proptest would try, if nothing but `op` itself failed.
        for timid in self.walk(origin, op, |current| current == op) {
            if !simpler.contains(&timid) {
                simpler.push(timid);
            }
        }
        simpler
    }

    /// The values other than `op` that its tree passes through, simplified wherever it `fails`.
    fn walk(&mut self, mut origin: Origin, op: &O, fails: impl Fn(&O) -> bool) -> Vec<O> {
        let (mut tree, mut values) = (self.tree(&origin), Vec::new());
        for _ in 0..MOST_MOVES {
            let simplify = fails(&tree.current());
            if !make_move(&mut tree, simplify) {
                break;
            }
            origin.moves.push(simplify);
            let value = tree.current();
            if value != *op && !values.contains(&value) {
                self.learn(&value, &origin);
                values.push(value);
            }
        }
        values
    }

    fn draw(&mut self) -> O {
        let origin = Origin {
            seed: self.rng.random(),
            moves: Vec::new(),
        };
        let op = self.tree(&origin).current();
        self.learn(&op, &origin);
        op
    }

    fn learn(&mut self, op: &O, origin: &Origin) {
        if self.known.iter().all(|known| known.op != *op) {
            self.known.push(Known {
                op: op.clone(),
                text: format!("{op:?}"),
                origin: origin.clone(),
            });
        }
    }

    fn tree(&self, origin: &Origin) -> Box<dyn ValueTree<Value = O>> {
        let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &origin.seed);
        let mut runner = TestRunner::new_with_rng(Config::default(), rng);
        let mut tree = (self.strategy.new_tree(&mut runner))
            .unwrap_or_else(|reason| panic!("the strategy gives no operation: {reason}"));
        for &simplify in &origin.moves {
            make_move(&mut tree, simplify);
        }
        tree
    }
}

fn make_move(tree: &mut impl ValueTree, simplify: bool) -> bool {
    match simplify {
        true => tree.simplify(),
        false => tree.complicate(),
    }
}
