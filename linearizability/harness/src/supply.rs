//! Operations from the user's strategies: fresh ones for scenarios, and simpler ones for shrinking.

use std::mem::discriminant;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::scenario::Scenario;
use crate::test::{Test, Testable};
use crate::user_code::Call;
use crate::waiting;

/// How far a value's tree is followed at a time. Two 64-bit numbers take 128 halvings.
const MOST_MOVES: usize = 200;

/// How many of the last values of each variant, on the way to the simplest form, are offered.
const BOLDEST: usize = 5;

/// How often a scenario is drawn again because a call could wait for ever, before such calls are
/// dropped.
const REDRAWS: usize = 40;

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

pub struct Supply<'a, M: Testable> {
    test: &'a Test<M>,
    pub rng: Rng,
    /// The calls that the strategies have been seen to give.
    known: Vec<(Call<M::Op>, Origin)>,
}

impl<'a, M: Testable> Supply<'a, M> {
    pub fn new(test: &'a Test<M>, seed: u64) -> Self {
        Self {
            test,
            rng: Rng::seed_from_u64(seed),
            known: Vec::new(),
        }
    }

    /// One of `count` scenarios. The first few grow to the full size. It forgets the last.
    pub fn scenario(&mut self, sizes: Sizes, index: usize, count: usize) -> Scenario<M::Op> {
        let mut redraws = 0..REDRAWS;
        let mut calls = loop {
            self.known.clear();
            let shape = self.shape(sizes, index, count);
            let calls = match self.test.subject.handles() {
                [] => shape.map(|()| self.draw(0)),
                _ => self.fill_by_role(&shape),
            };
            if self.endless_wait(&calls).is_none() || redraws.next().is_none() {
                break calls;
            }
        };
        while let Some(index) = self.endless_wait(&calls) {
            calls.remove(index);
        }
        calls.threads.retain(|calls| !calls.is_empty());
        self.test.subject.name(&calls)
    }

    /// The index of a call that the model may leave waiting for ever.
    pub fn endless_wait(&self, calls: &Scenario<Call<M::Op>>) -> Option<usize> {
        let (model, waits) = (self.test.model.as_ref()?, self.test.waits.as_ref()?);
        waiting::endless_wait(model, &**waits, &calls.map(|call| &call.op))
    }

    fn shape(&mut self, sizes: Sizes, index: usize, count: usize) -> Scenario<()> {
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
        Scenario::new(threads.into_iter().map(|length| vec![(); length]))
            .with_setup(vec![(); setup])
            .with_afterwards(vec![(); afterwards])
    }

    /// Gives the threads a handle each, as far as there are handles. Each handle that can end
    /// does so half of the time: as its thread's last call, or else as the setup's.
    fn fill_by_role(&mut self, shape: &Scenario<()>) -> Scenario<Call<M::Op>> {
        let handles = self.test.subject.handles();
        let mut dealt = Vec::from_iter(0..handles.len());
        dealt.shuffle(&mut self.rng);
        dealt.truncate(shape.threads.len());
        dealt.sort_unstable();

        let mut living = Vec::from_iter(0..handles.len());
        let mut setup = self.list(shape.setup.len(), None, &mut living);
        for idle in living.clone().into_iter().filter(|it| !dealt.contains(it)) {
            setup.extend(self.ending(idle, &mut living));
        }
        let mut threads = Vec::new();
        for (&handle, length) in dealt.iter().zip(shape.threads.iter().map(Vec::len)) {
            let mut calls = self.list(length, Some(handle), &mut living);
            if let Some(ending) = self.ending(handle, &mut living) {
                calls.pop();
                calls.push(ending);
            }
            threads.push(calls);
        }
        let afterwards = self.list(shape.afterwards.len(), None, &mut living);
        (Scenario::new(threads).with_setup(setup)).with_afterwards(afterwards)
    }

    /// Up to `length` calls, by that handle or by any, for as long as they are `living`.
    fn list(
        &mut self,
        length: usize,
        by: Option<usize>,
        living: &mut Vec<usize>,
    ) -> Vec<Call<M::Op>> {
        let next = |_| {
            let handle = by.or_else(|| living.choose(&mut self.rng).copied());
            let call = self.draw(handle.filter(|it| living.contains(it))?);
            if (self.test.subject.handles()[call.handle].ending(&call.op)).is_some() {
                living.retain(|&other| other != call.handle);
            }
            Some(call)
        };
        (0..length).map_while(next).collect()
    }

    /// By chance, a call that ends the handle.
    fn ending(&mut self, handle: usize, living: &mut Vec<usize>) -> Option<Call<M::Op>> {
        let place = living.iter().position(|&it| it == handle)?;
        let endings = &self.test.subject.handles()[handle].endings;
        let (op, _) = (endings.choose(&mut self.rng)).filter(|_| self.rng.random())?;
        living.remove(place);
        let op = op.clone();
        Some(Call { handle, op })
    }

    /// Learns what else the strategies give, so that a scenario of the user's own can be
    /// simplified too.
    pub fn survey(&mut self) {
        let handles = self.test.operations.len();
        (0..SURVEY).for_each(|turn| drop(self.draw(turn % handles)));
    }

    /// What the strategy holds to be simpler than `call`, the boldest first.
    pub fn simpler(&mut self, call: &Call<M::Op>) -> Vec<Call<M::Op>> {
        let way = self.walk(call, |_| true);
        let variants = way.chunk_by(|a, b| discriminant(&a.op) == discriminant(&b.op));
        let boldest = (variants.rev()).flat_map(|calls| calls.iter().rev().take(BOLDEST));
        let mut simpler = Vec::from_iter(boldest.cloned());
        // What proptest would try, if nothing but `call` itself failed.
        for timid in self.walk(call, |op| *op == call.op) {
            if !simpler.contains(&timid) {
                simpler.push(timid);
            }
        }
        simpler
    }

    /// The forms that `call` takes as it is simplified again and again, while it stays the same
    /// variant. Calls that share an argument take it through the same values.
    pub fn descent(&mut self, call: &Call<M::Op>) -> Vec<Call<M::Op>> {
        let mut way = self.walk(call, |_| true);
        way.retain(|it| discriminant(&it.op) == discriminant(&call.op));
        way
    }

    /// The other values that the call's tree passes through, simplified wherever it `fails`.
    fn walk(&mut self, call: &Call<M::Op>, fails: impl Fn(&M::Op) -> bool) -> Vec<Call<M::Op>> {
        let Some((_, origin)) = self.known.iter().find(|(known, _)| known == call) else {
            return Vec::new();
        };
        let (handle, mut origin) = (call.handle, origin.clone());
        let (mut tree, mut values) = (self.tree(handle, &origin), Vec::new());
        for _ in 0..MOST_MOVES {
            let simplify = fails(&tree.current());
            if !make_move(&mut tree, simplify) {
                break;
            }
            origin.moves.push(simplify);
            let op = tree.current();
            let value = Call { handle, op };
            if value != *call && !values.contains(&value) {
                self.learn(&value, &origin);
                values.push(value);
            }
        }
        values
    }

    fn draw(&mut self, handle: usize) -> Call<M::Op> {
        let origin = Origin {
            seed: self.rng.random(),
            moves: Vec::new(),
        };
        let op = self.tree(handle, &origin).current();
        let call = Call { handle, op };
        self.learn(&call, &origin);
        call
    }

    fn learn(&mut self, call: &Call<M::Op>, origin: &Origin) {
        if self.known.iter().all(|(known, _)| known != call) {
            self.known.push((call.clone(), origin.clone()));
        }
    }

    fn tree(&self, handle: usize, origin: &Origin) -> Box<dyn ValueTree<Value = M::Op>> {
        let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &origin.seed);
        let mut runner = TestRunner::new_with_rng(Config::default(), rng);
        let mut tree = (self.test.operations[handle].new_tree(&mut runner))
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
