//! The ways in which a user's scenario can be smaller.

use std::marker::PhantomData;
use std::sync::Arc;

use rand::RngExt;

use crate::engine::shrink::{self as engine, Shrinker};
use crate::fault::FailureKind;
use crate::outcome::Shrinking;
use crate::scenario::Scenario;
use crate::schedule::Schedule;
use crate::search::{Backend, Case, Context, ScenarioSearch};
use crate::supply::Supply;
use crate::test::Testable;
use crate::user_code::Call;

/// The most scenarios and schedules that are tried, in case a strategy never stops simplifying.
const MOST_ATTEMPTS: usize = 10_000;

/// Every pair of operations is tried in turn once there are no more than so many.
const FEW: usize = 12;

/// A scenario with a handle at each operation, so that one that is moved keeps its handle.
type Calls<O> = Scenario<Call<O>>;

#[derive(Clone, Copy)]
enum Way {
    WithoutOne,
    WithoutTwo,
    LessConcurrent,
    SimplerTogether,
    Simpler,
    Guesses,
}

/// In the order in which they are tried.
const WAYS: [Way; 6] = [
    Way::WithoutOne,
    Way::WithoutTwo,
    Way::LessConcurrent,
    Way::SimplerTogether,
    Way::Simpler,
    Way::Guesses,
];

/// The smallest failure of the same kind that can be found, with `effort` for each search.
pub fn shrink<M: Testable, B: Backend>(
    context: &Context<'_, M>,
    mut supply: Supply<'_, M>,
    found: Case<M>,
    effort: usize,
) -> (Case<M>, Shrinking) {
    // An explorer loses an OS thread to each hang, and whatever lock that holds.
    if found.fault.kind == FailureKind::Hang && B::PROFILE.enumerates {
        return (found, Shrinking::NotAsked);
    }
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
    supply: Supply<'b, M>,
    effort: usize,
    attempts: usize,
    /// The scenarios that were searched in vain, each with the effort.
    hopeless: Vec<(Calls<M::Op>, usize)>,
    backend: PhantomData<B>,
}

struct Candidate<O> {
    scenario: Calls<O>,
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
    ) -> ScenarioSearch<'c, M> {
        self.attempts += 1;
        ScenarioSearch::new(context, scenario, self.supply.rng.random()).like(like)
    }

    /// Each operation in a simpler form.
    fn simpler(&mut self, scenario: &Calls<M::Op>) -> Vec<Calls<M::Op>> {
        let mut all = Vec::new();
        for (index, call) in scenario.operations().enumerate() {
            for simpler in self.supply.simpler(call) {
                all.push(changed(scenario, |it| replace(it, index, simpler)));
            }
        }
        all
    }

    /// Operations that race on a key can only change it together, and proptest simplifies each
    /// alone. So groups of them are simplified in step: all, those that the model puts in one
    /// part, those that are equal, and each pair.
    fn simpler_together(&mut self, scenario: &Calls<M::Op>) -> Vec<Calls<M::Op>> {
        let calls = Vec::from_iter(scenario.operations());
        let descents = Vec::from_iter(calls.iter().map(|call| self.supply.descent(call)));
        let all = Vec::from_iter((0..calls.len()).filter(|&it| !descents[it].is_empty()));
        let model = self.context.test.model.as_ref();
        let part = |index: usize| model.and_then(|model| model.partition(&calls[index].op));
        let group = |is_in: &dyn Fn(usize) -> bool| {
            Vec::from_iter(all.iter().copied().filter(|&other| is_in(other)))
        };
        let mut groups = vec![all.clone()];
        for &one in &all {
            groups.push(group(&|other| part(other) == part(one)));
            groups.push(group(&|other| calls[other].op == calls[one].op));
        }
        groups.extend(pairs(all.len()).map(|pair| pair.map(|it| all[it]).to_vec()));

        let mut scenarios = Vec::new();
        for group in groups.iter().filter(|group| group.len() > 1) {
            // The first argument is simplified first, and the last at the end of the descent.
            let from_start = [16, 8, 4, 2, 1].map(|moves| (moves, 0));
            for (moves, back) in [(usize::MAX, 0), (usize::MAX, 1)]
                .into_iter()
                .chain(from_start)
            {
                scenarios.push(changed(scenario, |it| {
                    for &index in group {
                        let descent = &descents[index];
                        if let Some(place) = moves.min(descent.len()).checked_sub(back + 1) {
                            replace(it, index, descent[place].clone());
                        }
                    }
                }));
            }
        }
        scenarios.retain(|it| it != scenario);
        scenarios
    }

    /// Scenarios with one operation fewer, and another moved or replaced. A failure can take
    /// several shapes, and dropping alone does not lead from one to another.
    fn guesses(&mut self, scenario: &Calls<M::Op>) -> Vec<Calls<M::Op>> {
        let (ops, rng) = (Vec::from_iter(scenario.operations()), &mut self.supply.rng);
        let count = if ops.len() > 3 { B::PROFILE.guesses } else { 0 };
        let guess = |_| {
            changed(scenario, |it| {
                for _ in 0..2 {
                    it.remove(rng.random_range(0..it.size()));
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

    const WAYS: usize = WAYS.len();

    fn may_go_on(&mut self) -> bool {
        self.attempts < MOST_ATTEMPTS && !self.context.is_out_of_time()
    }

    fn candidates(&mut self, case: &Case<M>, way: usize) -> Vec<Self::Candidate> {
        let (subject, steps) = (&self.context.test.subject, &case.schedule.steps);
        let calls = subject.resolve(&case.scenario).expect("it has been run");
        let scenario = &calls.map(|call| Call {
            handle: call.handle,
            op: call.op.clone(),
        });
        let (scenarios, thorough) = match WAYS[way] {
            Way::WithoutOne => return without_one(scenario, steps),
            // Each success would leave more threads behind.
            _ if case.fault.kind == FailureKind::Hang => return Vec::new(),
            Way::WithoutTwo => (without_two(scenario), false),
            Way::LessConcurrent => (less_concurrent(scenario), true),
            Way::SimplerTogether => (self.simpler_together(scenario), false),
            Way::Simpler => (self.simpler(scenario), false),
            Way::Guesses => (self.guesses(scenario), false),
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
        let (subject, calls) = (&self.context.test.subject, &candidate.scenario);
        if subject.check(&calls.map(Call::as_ref)).is_err()
            || self.supply.endless_wait(calls).is_some()
        {
            return None;
        }
        let schedule = Schedule {
            steps: candidate.steps,
            ..like.schedule
        };

        let mut search = self.search(self.context, like, Arc::new(subject.name(calls)));
        let found = B::follow(&mut search, &schedule).or_else(|| B::search(&mut search, effort));
        if search.tally.stalled {
            self.attempts = MOST_ATTEMPTS;
        } else if found.is_none() {
            self.hopeless.push((candidate.scenario, effort));
        }
        found
    }

    fn schedule(case: &Case<M>) -> Option<&[usize]> {
        B::PROFILE.follows.then_some(&case.schedule.steps)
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
fn changed<O: Clone>(scenario: &Calls<O>, change: impl FnOnce(&mut Calls<O>)) -> Calls<O> {
    let mut copy = scenario.clone();
    change(&mut copy);
    copy.threads.retain(|ops| !ops.is_empty());
    match copy.threads.is_empty() {
        true => in_sequence(&copy),
        false => copy,
    }
}

/// The calls one after another: in one thread, as far back as they are by one handle.
fn in_sequence<O: Clone>(scenario: &Calls<O>) -> Calls<O> {
    let mut setup = Vec::from_iter(scenario.operations().cloned());
    let turns = setup.chunk_by(|a, b| a.handle == b.handle);
    let last = turns.last().map(<[_]>::len);
    let thread = last.map(|length| setup.split_off(setup.len() - length));
    Scenario::new(thread).with_setup(setup)
}

/// Each two of so many indices, the greater first. There are none once that would be too many.
fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    let count = if count <= FEW { count } else { 0 };
    (0..count).flat_map(|late| (0..late).map(move |early| [late, early]))
}

fn replace<O>(scenario: &mut Scenario<O>, index: usize, op: O) {
    let (list, place) = scenario.locate(index);
    list[place] = op;
}

fn without_one<O: Clone>(scenario: &Calls<O>, steps: &[usize]) -> Vec<Candidate<O>> {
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
        outside.map(|index| candidate(changed(scenario, |it| it.remove(index)), steps.to_vec()));
    outside.chain(fewer).collect()
}

/// One operation may undo another, so that neither can go alone.
fn without_two<O: Clone>(scenario: &Calls<O>) -> Vec<Calls<O>> {
    let without = |pair: [usize; 2]| changed(scenario, |it| _ = pair.map(|index| it.remove(index)));
    pairs(scenario.size()).map(without).collect()
}

/// The same operations in fewer threads, or with fewer of them in the threads.
fn less_concurrent<O: Clone + PartialEq>(scenario: &Calls<O>) -> Vec<Calls<O>> {
    let threads = scenario.threads.len();
    if threads == 1 {
        return Vec::from_iter(Some(in_sequence(scenario)).filter(|it| it != scenario));
    }
    let mut all = Vec::new();
    for thread in (0..threads).filter(|&it| !scenario.threads[it].is_empty()) {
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
