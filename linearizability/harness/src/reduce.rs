//! The ways in which a user's scenario can be smaller.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::sync::Arc;

use rand::RngExt;

use super::backends::{Backend, Case, Search};
use super::campaign::Context;
use super::engine::shrink::{self as engine, Shrinker};
use super::outcome::Shrinking;
use super::supply::Supply;
use super::{FailureKind, Scenario, Schedule, Testable};

/// The most scenarios and schedules that are tried, in case a strategy never stops simplifying.
const MOST_ATTEMPTS: usize = 10_000;

/// Every pair of operations is dropped in turn once there are no more than so many.
const FEW: usize = 12;

/// A number in the operations is replaced throughout by one below this.
const SMALL_NUMBERS: u64 = 4;

/// The smallest failure of the same kind that can be found, with `effort` for each search.
pub fn shrink<M: Testable, B: Backend>(
    context: &Context<'_, M>,
    mut supply: Supply<'_, M::Op>,
    found: Case<M>,
    effort: usize,
) -> (Case<M>, Shrinking) {
    supply.survey();
    let mut reducer = Reducer::<_, B> {
        context,
        supply,
        effort,
        attempts: 0,
        hopeless: Vec::new(),
        backend: PhantomData,
    };
    let smallest = engine::shrink(&mut reducer, found);
    match reducer.may_go_on() {
        true => (smallest, Shrinking::Done),
        false => (smallest, Shrinking::CutShort),
    }
}

struct Reducer<'a, 'b, M: Testable, B> {
    context: &'a Context<'a, M>,
    supply: Supply<'b, M::Op>,
    effort: usize,
    attempts: usize,
    /// The scenarios that were searched in vain, each with the effort.
    hopeless: Vec<(Scenario<M::Op>, usize)>,
    backend: PhantomData<B>,
}

struct Candidate<O> {
    scenario: Scenario<O>,
    /// A schedule to try first.
    steps: Vec<usize>,
    /// Whether it is worth a full search. The many long shots get a short one.
    thorough: bool,
}

impl<M: Testable, B: Backend> Reducer<'_, '_, M, B> {
    fn search<'c>(
        &mut self,
        context: &'c Context<'c, M>,
        like: &Case<M>,
        scenario: Arc<Scenario<M::Op>>,
    ) -> Search<'c, M> {
        self.attempts += 1;
        Search::new(context, scenario, self.supply.rng.random()).like(like)
    }

    /// Each operation in a simpler form, after each number in a simpler form throughout.
    fn simpler(&mut self, scenario: &Scenario<M::Op>) -> Vec<Scenario<M::Op>> {
        let mut singly = Vec::new();
        for (index, op) in scenario.operations().enumerate() {
            for simpler in self.supply.simpler(op) {
                singly.push(changed(scenario, |it| replace(it, index, simpler)));
            }
        }
        let mut all = renumbered(scenario, &self.supply);
        all.append(&mut singly);
        all
    }

    /// Scenarios with one operation fewer, and another moved or replaced. A failure can take
    /// several shapes, and dropping alone does not lead from one to another.
    fn guesses(&mut self, scenario: &Scenario<M::Op>) -> Vec<Scenario<M::Op>> {
        let (ops, rng) = (Vec::from_iter(scenario.operations()), &mut self.supply.rng);
        let count = if ops.len() > 3 { B::PLAN.guesses } else { 0 };
        let guess = |_| {
            changed(scenario, |it| {
                for _ in 0..2 {
                    remove(it, rng.random_range(0..it.size()));
                }
                let mut lists = Vec::from_iter(&mut it.threads);
                lists.extend([&mut it.setup, &mut it.afterwards]);
                let list = lists.swap_remove(rng.random_range(0..lists.len()));
                let op = ops[rng.random_range(0..ops.len())].clone();
                list.insert(rng.random_range(0..=list.len()), op);
            })
        };
        (0..count).map(guess).collect()
    }
}

impl<M: Testable, B: Backend> Shrinker for Reducer<'_, '_, M, B> {
    type Failure = Case<M>;
    type Candidate = Candidate<M::Op>;

    const WAYS: usize = 5;

    fn may_go_on(&mut self) -> bool {
        self.attempts < MOST_ATTEMPTS && !self.context.is_out_of_time()
    }

    fn candidates(&mut self, case: &Case<M>, way: usize) -> Vec<Self::Candidate> {
        let (scenario, steps) = (&*case.scenario, &case.schedule.steps);
        let (scenarios, thorough) = match way {
            0 => return without_one(scenario, steps),
            // Each success would leave more threads behind.
            _ if case.fault.kind == FailureKind::Hang => return Vec::new(),
            1 => (without_two(scenario), false),
            2 => (less_concurrent(scenario), true),
            3 => (self.simpler(scenario), false),
            _ => (self.guesses(scenario), false),
        };
        let mut candidates: Vec<Self::Candidate> = Vec::new();
        for scenario in scenarios {
            if candidates.iter().all(|other| other.scenario != scenario) {
                candidates.push(Candidate {
                    scenario,
                    steps: steps.clone(),
                    thorough,
                });
            }
        }
        candidates
    }

    fn find(&mut self, like: &Case<M>, candidate: Self::Candidate) -> Option<Case<M>> {
        let effort = self.effort / if candidate.thorough { 1 } else { 8 };
        if (self.hopeless.iter())
            .any(|(tried, spent)| *spent >= effort && *tried == candidate.scenario)
        {
            return None;
        }
        let schedule = Schedule {
            steps: candidate.steps,
            ..like.schedule
        };

        let mut search = self.search(self.context, like, Arc::new(candidate.scenario));
        let found = B::follow(&mut search, &schedule).or_else(|| B::search(&mut search, effort));
        if found.is_none() {
            self.hopeless
                .push((Scenario::clone(&search.scenario), effort));
        }
        found
    }

    fn schedule(case: &Case<M>) -> Option<&[usize]> {
        B::PLAN.follows.then_some(&case.schedule.steps)
    }

    fn follow(&mut self, like: &Case<M>, steps: &[usize]) -> Option<Case<M>> {
        let schedule = Schedule {
            steps: steps.to_vec(),
            ..like.schedule
        };
        B::follow(
            &mut self.search(self.context, like, like.scenario.clone()),
            &schedule,
        )
    }

    fn within(&mut self, like: &Case<M>, bound: usize) -> Option<Case<M>> {
        let mut search = self.search(self.context, like, like.scenario.clone());
        B::within(&mut search, bound, self.effort)
    }
}

/// A copy with the change made, and with no idle thread. If none is left, the rest becomes one.
fn changed<O: Clone>(scenario: &Scenario<O>, change: impl FnOnce(&mut Scenario<O>)) -> Scenario<O> {
    let mut copy = scenario.clone();
    change(&mut copy);
    copy.threads.retain(|ops| !ops.is_empty());
    match copy.threads.is_empty() && copy.size() > 0 {
        true => Scenario::new([copy.operations().cloned()]),
        false => copy,
    }
}

fn remove<O>(scenario: &mut Scenario<O>, index: usize) {
    let (list, place) = scenario.locate(index);
    list.remove(place);
}

fn replace<O>(scenario: &mut Scenario<O>, index: usize, op: O) {
    let (list, place) = scenario.locate(index);
    list[place] = op;
}

fn without_one<O: Clone>(scenario: &Scenario<O>, steps: &[usize]) -> Vec<Candidate<O>> {
    let candidate = |scenario, steps| Candidate {
        scenario,
        steps,
        thorough: true,
    };
    let fewer = engine::without_one(&scenario.threads, steps).into_iter();
    let fewer = fewer
        .map(|(threads, steps)| candidate(changed(scenario, |it| it.threads = threads), steps));
    let (setup, size) = (scenario.setup.len(), scenario.size());
    let outside = (size - scenario.afterwards.len()..size)
        .rev()
        .chain(0..setup);
    let outside =
        outside.map(|index| candidate(changed(scenario, |it| remove(it, index)), steps.to_vec()));
    outside.chain(fewer).collect()
}

/// One operation may undo another, so that neither can go alone.
fn without_two<O: Clone>(scenario: &Scenario<O>) -> Vec<Scenario<O>> {
    let size = Some(scenario.size())
        .filter(|&size| size <= FEW)
        .unwrap_or(0);
    let pairs = (0..size).flat_map(|late| (0..late).map(move |early| [late, early]));
    let without =
        |pair: [usize; 2]| changed(scenario, |it| _ = pair.map(|index| remove(it, index)));
    pairs.map(without).collect()
}

/// The same operations in fewer threads, or with fewer of them in the threads.
fn less_concurrent<O: Clone>(scenario: &Scenario<O>) -> Vec<Scenario<O>> {
    let threads = scenario.threads.len();
    if threads == 1 && scenario.threads[0].len() < scenario.size() {
        return vec![Scenario::new([scenario.operations().cloned()])];
    }
    let mut all = Vec::new();
    for thread in (0..threads).filter(|&it| threads > 1 && !scenario.threads[it].is_empty()) {
        all.push(changed(scenario, |it| {
            it.setup.push(it.threads[thread].remove(0))
        }));
        all.push(changed(scenario, |it| {
            it.afterwards.splice(..0, it.threads[thread].pop());
        }));
        for other in (0..threads).filter(|&other| other != thread) {
            all.push(changed(scenario, |it| {
                let moved = std::mem::take(&mut it.threads[other]);
                it.threads[thread].extend(moved);
            }));
        }
    }
    all
}

/// Operations that race on a key can only change it together, and proptest simplifies each
/// alone. So a number is replaced in the text of them all, if the strategy gives what results.
fn renumbered<O: Clone + Debug + PartialEq>(
    scenario: &Scenario<O>,
    supply: &Supply<'_, O>,
) -> Vec<Scenario<O>> {
    let texts = Vec::from_iter(scenario.operations().map(|op| format!("{op:?}")));
    let mut numbers: Vec<u64> = (texts.iter().flat_map(|text| words(text)))
        .filter_map(|word| word.parse().ok())
        .collect();
    numbers.sort_unstable();
    numbers.dedup();
    let renumber = |(from, to): (u64, u64)| {
        let (from, to, mut copy) = (from.to_string(), to.to_string(), scenario.clone());
        for (index, text) in texts.iter().enumerate() {
            let new = String::from_iter(words(text).map(|it| if it == from { &to } else { it }));
            if new != *text {
                replace(&mut copy, index, supply.with_text(&new)?.clone());
            }
        }
        Some(copy)
    };
    let pairs = |from: u64| (0..from.min(SMALL_NUMBERS)).map(move |to| (from, to));
    numbers
        .into_iter()
        .flat_map(pairs)
        .filter_map(renumber)
        .collect()
}

/// `text` in pieces: each name or number whole, and each other character alone.
fn words(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let word = text
            .find(|it: char| !it.is_alphanumeric())
            .unwrap_or(text.len());
        let (first, rest) = text.split_at(word.max(text.chars().next()?.len_utf8()));
        text = rest;
        Some(first)
    })
}
