//! Each method against the general search, on seeded random histories, and alone on long ones.

use std::collections::BTreeSet;
use std::fmt::Debug;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Attempt, Race};
use crate::outline::{Growth, ListStep, Outline};
use crate::sequential::{
    ContainerOp, Counter, CounterOp, PriorityQueue, Queue, Register, RegisterOp, Stack,
};
use crate::{History, Model, Operation, Verdict, WitnessError, validate};

type Operations<M> = Vec<Operation<<M as Model>::Op, <M as Model>::Response>>;

#[derive(Clone, Copy)]
pub(super) struct Load {
    pub clients: usize,
    pub length: usize,
    /// The shares of calls that time out, and of those that take effect anyway.
    pub lost: f64,
    pub effective: f64,
    /// How many steps share a timestamp.
    pub coarse: u64,
}

/// Clients that call an atomic object. `choose` gets the call's number and the state at its start.
pub(super) fn simulate<M: Model>(
    rng: &mut StdRng,
    initial: &M,
    load: Load,
    choose: &impl Fn(&mut StdRng, usize, &M) -> M::Op,
) -> Operations<M> {
    let (mut state, mut operations) = (initial.clone(), Operations::<M>::new());
    let mut calls: Vec<Option<(usize, Option<M::Response>)>> =
        (0..load.clients).map(|_| None).collect();
    for step in 0.. {
        let (client, now) = (rng.random_range(0..load.clients), step / load.coarse);
        calls[client] = match calls[client].take() {
            None if operations.len() < load.length => {
                operations.push(Operation::pending(
                    client,
                    choose(rng, operations.len(), &state),
                    now,
                ));
                Some((operations.len() - 1, None))
            }
            None if calls.iter().all(Option::is_none) => break,
            None => None,
            Some((index, None)) if rng.random_bool(load.lost) => {
                rng.random_bool(load.effective)
                    .then(|| state.apply(&operations[index].op));
                None
            }
            Some((index, None)) => Some((index, Some(state.apply(&operations[index].op)))),
            Some((index, Some(response))) => {
                operations[index].completion = Some(crate::Completion {
                    response,
                    returned: now,
                });
                None
            }
        };
    }
    operations
}

/// The verdict of the method that applies, if it gives one.
fn outlined<M: Model>(initial: &M, operations: &Operations<M>) -> Option<Verdict<M>> {
    let all: Vec<usize> = (0..operations.len()).collect();
    Attempt::new(initial, operations, all.clone()).by_outline(&all, &mut || false)
}

/// Checks all that a verdict says without a search, and returns the deadline of its culprit.
fn audit<M: Model<Op: Clone, Response: Clone>>(
    initial: &M,
    operations: &Operations<M>,
    verdict: &Verdict<M>,
) -> Option<u64> {
    let history = History::from_iter(operations.iter().cloned());
    let violation = match verdict {
        Ok(order) => {
            return validate(initial, &history, order)
                .map_or_else(|_| panic!("the witness is wrong"), |()| None);
        }
        Err(violation) => violation,
    };
    let culprit = &operations[violation.operation];
    assert!(matches!(
        validate(initial, &history, &violation.order),
        Err(WitnessError::Missing(_))
    ));
    assert!(!initial.accepts(&violation.expected, culprit.response().unwrap()));
    let placed = violation
        .order
        .iter()
        .filter(|&&index| operations[index].deadline() < culprit.deadline());
    assert_eq!(
        placed.count(),
        operations
            .iter()
            .filter(|other| other.deadline() < culprit.deadline())
            .count()
    );
    Some(culprit.deadline())
}

/// Gives one call the response of another like it, or of itself on the initial state.
fn spoil<M: Model<Response: Clone>>(rng: &mut StdRng, initial: &M, operations: &mut Operations<M>) {
    let [victim, donor] = [(); 2].map(|()| rng.random_range(0..operations.len()));
    let response = operations[donor]
        .response()
        .filter(|_| operations[donor].op == operations[victim].op)
        .cloned();
    let response = response.unwrap_or_else(|| initial.clone().apply(&operations[victim].op));
    if let Some(completion) = &mut operations[victim].completion {
        completion.response = response;
    }
}

/// Returns how many of a hundred histories the methods decided. `is_blind` tells the operations
/// that, when pending, let the search get past a response at which a method stops.
fn agrees_with_the_search<M: Model<Op: Clone + Debug, Response: Clone + Debug>>(
    initial: &M,
    choose: impl Fn(&mut StdRng, usize, &M) -> M::Op,
    is_blind: impl Fn(&M::Op) -> bool,
) -> u64 {
    const CASES: u64 = 5_000;
    let (mut decided, mut illegal) = (0, 0);
    for seed in 0..CASES {
        let rng = &mut StdRng::seed_from_u64(seed);
        let load = Load {
            clients: rng.random_range(1..6),
            length: rng.random_range(2..16),
            lost: [0.0, 0.1, 0.3][rng.random_range(0..3)],
            effective: 0.7,
            coarse: rng.random_range(1..4),
        };
        let mut operations = simulate(rng, initial, load, &choose);
        (0..rng.random_range(0..8)).for_each(|_| spoil(rng, initial, &mut operations));
        let all: Vec<usize> = (0..operations.len()).collect();
        let mut race = Race::new(initial, &operations, &all);
        let searched = std::iter::repeat_with(|| race.run(256))
            .flatten()
            .next()
            .unwrap();
        let first = audit(initial, &operations, &searched);
        illegal += u64::from(first.is_some());

        // A bound from a method that only refutes must leave the search's verdict as it is.
        let mut attempt = Attempt::new(initial, &operations, all.clone());
        let verdict = attempt
            .by_outline(&all, &mut || false)
            .inspect(|_| decided += 1);
        let verdict = verdict.or_else(|| {
            std::iter::repeat_with(|| attempt.race.run(1))
                .flatten()
                .next()
        });
        let found = audit(initial, &operations, &verdict.unwrap());
        let may_stop_early = operations
            .iter()
            .any(|operation| operation.completion.is_none() && is_blind(&operation.op));
        assert!(
            found == first || (may_stop_early && found.is_some() && found < first),
            "seed {seed}: {found:?} for {first:?} in {operations:#?}"
        );
    }
    assert!(
        (CASES / 6..CASES * 5 / 6).contains(&illegal),
        "{illegal} of {CASES} are illegal"
    );
    decided * 100 / CASES
}

fn distinct_access(rng: &mut StdRng, number: usize, state: &Register<usize>) -> RegisterOp<usize> {
    match rng.random_range(0..8) {
        0..4 => RegisterOp::Read,
        4..7 => RegisterOp::Write(number + 1),
        _ if rng.random() => RegisterOp::Swap(number + 1),
        _ => RegisterOp::CompareAndSet(*state.value(), number + 1),
    }
}

fn transfer<M>(rng: &mut StdRng, number: usize, _: &M) -> ContainerOp<usize> {
    if rng.random() {
        ContainerOp::Push(number)
    } else {
        ContainerOp::Pop
    }
}

#[test]
fn registers() {
    assert!(agrees_with_the_search(&Register::new(0), distinct_access, |_| false) > 60);
}

#[test]
fn registers_with_repeated_values() {
    let choose = |rng: &mut StdRng, number, state: &_| distinct_access(rng, number % 3, state);
    assert!(agrees_with_the_search(&Register::new(1), choose, |_| false) < 60);
}

#[test]
fn registers_on_a_coarse_clock() {
    let (register, mut decided_by_turns) = (Register::new(0), 0);
    let load = |clients, length, coarse| Load {
        clients,
        length,
        lost: 0.05,
        effective: 0.5,
        coarse,
    };
    for seed in 0..5_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut operations = simulate(rng, &register, load(3, 12, 10), &distinct_access);
        (0..rng.random_range(0..4)).for_each(|_| spoil(rng, &register, &mut operations));
        let unmarked = outlined(&register, &operations).map(|verdict| verdict.is_ok());
        operations.iter_mut().for_each(|it| it.is_in_turn = true);
        let mut race = Race::new(&register, &operations, &Vec::from_iter(0..operations.len()));
        let is_legal = std::iter::repeat_with(|| race.run(256))
            .flatten()
            .next()
            .unwrap()
            .is_ok();
        let verdict = outlined(&register, &operations).map(|verdict| verdict.is_ok());
        assert!(
            verdict.is_none_or(|verdict| verdict == is_legal),
            "seed {seed}"
        );
        decided_by_turns += usize::from(unmarked == Some(true) && verdict == Some(false));
    }
    assert!(decided_by_turns > 100, "{decided_by_turns}");

    let choose = |rng: &mut StdRng, number, _: &_| {
        [RegisterOp::Read, RegisterOp::Write(number + 1)][rng.random_range(0..2)]
    };
    let rng = &mut StdRng::seed_from_u64(0);
    let mut operations = simulate(rng, &register, load(20, 20_000, 600), &choose);
    operations.iter_mut().for_each(|it| it.is_in_turn = true);
    assert_eq!(
        audit(
            &register,
            &operations,
            &outlined(&register, &operations).unwrap()
        ),
        None
    );
}

#[test]
fn queues() {
    assert_eq!(
        agrees_with_the_search(&Queue::new(), transfer, |op| *op == ContainerOp::Pop),
        100
    );
}

#[test]
fn stacks() {
    assert!(agrees_with_the_search(&Stack::new(), transfer, |op| *op == ContainerOp::Pop) >= 99);
}

/// Two lists. A transaction appends an item to a list, or reads one, in each of its steps.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Lists([Vec<usize>; 2]);

impl Lists {
    /// A transaction whose items are numbered from three times `number`.
    pub fn transaction(rng: &mut StdRng, number: usize) -> Vec<(usize, Option<usize>)> {
        let steps = 0..rng.random_range(1..=3);
        let mut step = |item| (rng.random_range(0..2), rng.random_bool(0.5).then_some(item));
        steps.map(|place| step(3 * number + place)).collect()
    }
}

impl Model for Lists {
    type Op = Vec<(usize, Option<usize>)>;
    /// What its reads saw.
    type Response = Vec<Vec<usize>>;

    fn apply(&mut self, steps: &Self::Op) -> Self::Response {
        let mut seen = Vec::new();
        for &(list, item) in steps {
            match item {
                Some(item) => self.0[list].push(item),
                None => seen.push(self.0[list].clone()),
            }
        }
        seen
    }

    fn outline(&self, calls: &[(&Self::Op, Option<&Self::Response>)]) -> Option<Outline> {
        let transactions = calls.iter().map(|&(steps, seen)| {
            let mut seen = seen.into_iter().flatten().cloned();
            let steps = steps.iter().filter_map(|&(list, item)| {
                let read = || seen.next().map(ListStep::Read);
                Some((list, item.map(ListStep::Append).or_else(read)?))
            });
            steps.collect()
        });
        Some(Outline::Lists(transactions.collect()))
    }
}

#[test]
fn lists_of_distinct_items() {
    let choose = |rng: &mut StdRng, number, _: &_| Lists::transaction(rng, number);
    assert_eq!(
        agrees_with_the_search(&Lists::default(), choose, |_| false),
        100
    );
}

#[test]
fn counters_and_containers_with_queries() {
    let choose = |rng: &mut StdRng, _, _: &_| {
        let amount = rng.random_range(-2..4);
        [
            CounterOp::Read,
            CounterOp::Add(amount),
            CounterOp::FetchAdd(amount),
        ][rng.random_range(0..3)]
    };
    agrees_with_the_search(&Counter::new(3), choose, |_| false);
    let choose = |rng: &mut StdRng, number: usize, _: &_| {
        [
            ContainerOp::Push(number % 5),
            ContainerOp::Pop,
            ContainerOp::Peek,
        ][rng.random_range(0..3)]
    };
    agrees_with_the_search(&PriorityQueue::new(), choose, |_| false);
}

/// A set with adds of an element, which return nothing, and reads of all.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Growing(BTreeSet<usize>);

impl Model for Growing {
    type Op = Option<usize>;
    type Response = Vec<usize>;

    fn apply(&mut self, added: &Option<usize>) -> Vec<usize> {
        self.0.extend(added);
        self.0.iter().copied().filter(|_| added.is_none()).collect()
    }

    fn outline(&self, calls: &[(&Option<usize>, Option<&Vec<usize>>)]) -> Option<Outline> {
        let steps = calls.iter().map(|call| match *call {
            (Some(element), _) => Growth::Add(*element),
            (None, Some(elements)) => Growth::Read(elements.clone()),
            (None, None) => Growth::Idle,
        });
        Some(Outline::Growing(steps.collect()))
    }
}

#[test]
fn growing_sets() {
    let choose = |rng: &mut StdRng, _, _: &_| rng.random_bool(0.5).then(|| rng.random_range(0..8));
    assert_eq!(
        agrees_with_the_search(&Growing::default(), choose, |_| false),
        100
    );
}

/// Forty clients, with and without calls that time out. Then a late call returns an early result.
fn decides_long_histories<M: Model<Op: Clone, Response: Clone>>(
    initial: &M,
    choose: impl Fn(&mut StdRng, usize, &M) -> M::Op,
    query: &M::Op,
) {
    for (seed, (lost, effective)) in (0..).zip([(0.0, 0.0), (0.05, 0.5), (0.05, 1.0), (0.3, 1.0)]) {
        let load = Load {
            clients: 40,
            length: 20_000,
            lost,
            effective,
            coarse: 1,
        };
        let mut operations = simulate(&mut StdRng::seed_from_u64(seed), initial, load, &choose);
        let verdict =
            outlined(initial, &operations).unwrap_or_else(|| panic!("seed {seed} is undecided"));
        assert_eq!(audit(initial, &operations, &verdict), None, "seed {seed}");

        let nothing = initial.clone().apply(query);
        let is_telling = |operation: &&mut Operation<_, _>| {
            operation.op == *query && operation.response().is_some_and(|seen| *seen != nothing)
        };
        let mut telling = operations.iter_mut().filter(is_telling);
        let (early, late) = (telling.next().unwrap(), telling.nth_back(100).unwrap());
        late.completion.as_mut().unwrap().response = early.response().unwrap().clone();
        let deadline = late.deadline();
        let verdict =
            outlined(initial, &operations).unwrap_or_else(|| panic!("seed {seed} is undecided"));
        assert!(
            audit(initial, &operations, &verdict).is_some_and(|found| found <= deadline),
            "seed {seed}"
        );
    }
}

#[test]
fn long_registers() {
    let choose = |rng: &mut StdRng, number, _: &_| {
        if rng.random() {
            RegisterOp::Read
        } else {
            RegisterOp::Write(number + 1)
        }
    };
    decides_long_histories(&Register::new(0), choose, &RegisterOp::Read);
}

/// `stop` is asked once for each cut, and bisection alone would take 14.
#[test]
fn one_violation_is_found_with_few_cuts() {
    let load = Load {
        clients: 10,
        length: 20_000,
        lost: 0.0,
        effective: 0.0,
        coarse: 1,
    };
    let choose = |rng: &mut StdRng, number, _: &_| {
        [RegisterOp::Read, RegisterOp::Write(number + 1)][rng.random_range(0..2)]
    };
    let (register, all) = (Register::new(0), Vec::from_iter(0..load.length));
    let legal = simulate(&mut StdRng::seed_from_u64(0), &register, load, &choose);
    let reads = Vec::from_iter(
        all.iter()
            .copied()
            .filter(|&at| legal[at].op == RegisterOp::Read),
    );
    // A stale read at the end, another in the middle, and a read of the future.
    for (victim, donor) in [(reads.len() - 1, 50), (5_000, 4_000), (3_000, 6_000)] {
        let (mut operations, mut cuts) = (legal.clone(), 0);
        operations[reads[victim]]
            .completion
            .as_mut()
            .unwrap()
            .response = *legal[reads[donor]].response().unwrap();
        let verdict =
            Attempt::new(&register, &operations, all.clone()).by_outline(&all, &mut || {
                cuts += 1;
                false
            });
        assert_eq!(verdict.unwrap().unwrap_err().operation, reads[victim]);
        assert!(cuts <= 3, "{cuts} cuts for read {victim}");
    }
}

#[test]
fn long_queues() {
    decides_long_histories(&Queue::new(), transfer, &ContainerOp::Pop);
}

#[test]
fn long_stacks() {
    decides_long_histories(&Stack::new(), transfer, &ContainerOp::Pop);
}
