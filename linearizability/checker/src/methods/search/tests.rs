//! The checker against a search of every order, on seeded random histories.

use std::rc::Rc;

use augtree_model::Response::{Bool, Count};
use augtree_model::{Collection, Kind, Op};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{OrderSearch, Race, Rule, Thrift};
use crate::methods::tests::{Lists, Load, simulate};
use crate::outline::Bearing;
use crate::sequential::{Register, RegisterOp, Reply};
use crate::{History, Model, Operation, Verdict, check, validate};

/// Whether some legal order of `left` holds every operation that returned by `until`.
fn brute_force<M: Model>(state: &M, left: &[&Operation<M::Op, M::Response>], until: u64) -> bool {
    let returned_before = |time| {
        left.iter()
            .any(|other| other.returned().is_some_and(|returned| returned < time))
    };
    !returned_before(until.saturating_add(1))
        || (0..left.len()).any(|choice| {
            let mut rest = left.to_vec();
            let next = rest.remove(choice);
            let mut after = state.clone();
            let expected = after.apply(&next.op);
            let is_own = |other: &&Operation<_, _>| {
                other.process == next.process && other.completion.is_some()
            };
            let waits = next.is_in_turn && left[..choice].iter().any(is_own);
            !(waits || returned_before(next.invoked))
                && next
                    .response()
                    .is_none_or(|observed| state.accepts(&expected, observed))
                && brute_force(&after, &rest, until)
        })
}

fn collection_op(rng: &mut StdRng, kind: Kind, spanning: bool) -> Op {
    loop {
        let key = rng.random_range(0..2);
        let value = ["a", "b"][rng.random_range(0..2)].to_owned();
        let op = match rng.random_range(0..14) {
            0..3 => Op::Insert(key),
            3..5 => Op::Remove(key),
            5 => Op::Contains(key),
            6 => Op::Count(key),
            7 => Op::Put(key, value),
            8 => Op::PutIfAbsent(key, value),
            9 => Op::Append(key, value),
            10 => Op::Get(key),
            11 => Op::Len,
            12 => Op::First,
            _ => Op::Snapshot,
        };
        if kind.supports(&op) && (spanning || op.key().is_some()) {
            return op;
        }
    }
}

fn register_op(rng: &mut StdRng) -> RegisterOp<i64> {
    let [from, to] = [(); 2].map(|()| rng.random_range(0..3));
    match rng.random_range(0..3) {
        0 => RegisterOp::Read,
        1 => RegisterOp::Write(to),
        _ => RegisterOp::CompareAndSet(from, to),
    }
}

/// Runs random operations in order, each in an interval around its turn. Between them run up to
/// `hidden` others, which the history does not show.
fn random_history<M: Model>(
    rng: &mut StdRng,
    initial: &M,
    random_op: &impl Fn(&mut StdRng) -> M::Op,
    hidden: usize,
) -> History<M::Op, M::Response> {
    let mut state = initial.clone();
    let (width, pending) = (rng.random_range(1..6), rng.random_range(0.0..0.5));
    (0..rng.random_range(4..10))
        .map(|process| {
            for _ in 0..rng.random_range(0..=hidden) {
                state.apply(&random_op(rng));
            }
            let (op, turn) = (random_op(rng), 10 + process as u64);
            let invoked = turn - rng.random_range(0..width);
            if rng.random_bool(pending) {
                if rng.random() {
                    state.apply(&op);
                }
                return Operation::pending(process, op, invoked);
            }
            let response = state.apply(&op);
            Operation::completed(
                process,
                op,
                response,
                invoked,
                turn + rng.random_range(0..width),
            )
        })
        .collect()
}

/// Checks a verdict, and all that a violation says.
fn audit<M: Model>(
    initial: &M,
    history: &History<M::Op, M::Response>,
    verdict: &Verdict<M>,
    seed: u64,
) {
    let all: Vec<_> = history.operations().iter().collect();
    let violation = match verdict {
        Ok(order) => {
            assert!(validate(initial, history, order).is_ok(), "seed {seed}");
            return assert!(brute_force(initial, &all, u64::MAX), "seed {seed}");
        }
        Err(violation) => violation,
    };
    let culprit = all[violation.operation];
    assert!(
        !brute_force(initial, &all, culprit.deadline()),
        "seed {seed}"
    );
    assert!(
        brute_force(initial, &all, culprit.deadline() - 1),
        "seed {seed}"
    );
    let legal = validate(initial, history, &violation.order);
    assert!(
        matches!(legal, Err(crate::WitnessError::Missing(_))),
        "seed {seed}"
    );
    assert!(
        !initial.accepts(&violation.expected, culprit.response().unwrap()),
        "seed {seed}"
    );
    for (index, operation) in all.iter().enumerate() {
        let in_part = violation
            .partition
            .is_none_or(|part| initial.partition(&operation.op) == Some(part));
        let due = in_part && operation.deadline() < culprit.deadline();
        assert!(!due || violation.order.contains(&index), "seed {seed}");
    }
}

fn agrees_with_brute_force<M: Model>(initial: &M, random_op: impl Fn(&mut StdRng) -> M::Op) {
    const CASES: u64 = 10_000;
    let mut illegal = 0;
    for seed in 0..CASES {
        let hidden = if illegal * 2 < seed { 4 } else { 0 };
        let history = random_history(
            &mut StdRng::seed_from_u64(seed),
            initial,
            &random_op,
            hidden,
        );
        let verdict = check(initial, &history);
        audit(initial, &history, &verdict, seed);
        illegal += u64::from(verdict.is_err());

        // The ways of a long history, on a short one, and with no partitioning.
        let operations = history.operations();
        let thrift = Thrift {
            base: 2,
            worth: 6,
            stretch: 1,
        };
        let all = Vec::from_iter(0..operations.len());
        let verdict = OrderSearch::new(initial, operations, &all, thrift).run(usize::MAX);
        let verdict = verdict.unwrap();
        audit(initial, &history, &verdict, seed);

        let search = OrderSearch::new(
            initial,
            operations,
            &Vec::from_iter(0..operations.len()),
            thrift,
        );
        let mut relaxed = search.again(Rule::Relaxed);
        let reach = |verdict: Verdict<M>| {
            verdict.err().map_or((u64::MAX, 0), |stuck| {
                (operations[stuck.operation].deadline(), stuck.operation)
            })
        };
        let exact = reach(verdict);
        assert!(
            reach(relaxed.run(usize::MAX).unwrap()) >= exact,
            "seed {seed}"
        );

        let hasty = search
            .again(Rule::Hasty { lifetime: 1 })
            .run(usize::MAX)
            .unwrap();
        let order = hasty.as_ref().unwrap_or_else(|violation| &violation.order);
        let legal = validate(initial, &history, order);
        assert!(
            matches!(
                (&hasty, legal),
                (Ok(_), Ok(())) | (Err(_), Err(crate::WitnessError::Missing(_)))
            ),
            "seed {seed}"
        );
        assert!(reach(hasty) <= exact, "seed {seed}");
    }
    assert!(
        (CASES * 2 / 5..CASES * 3 / 5).contains(&illegal),
        "{illegal} of {CASES} are illegal"
    );
}

#[test]
fn collections_agree_with_brute_force() {
    for (kind, spanning) in [
        (Kind::Set, true),
        (Kind::Set, false),
        (Kind::Map, true),
        (Kind::Multiset, true),
    ] {
        agrees_with_brute_force(&Collection::new(kind), |rng| {
            collection_op(rng, kind, spanning)
        });
    }
}

#[test]
fn registers_agree_with_brute_force() {
    agrees_with_brute_force(&Register::new(-1), register_op);
}

#[test]
fn transactions_agree_with_brute_force() {
    agrees_with_brute_force(&Lists::default(), |rng| {
        let number = rng.random_range(0..1 << 30);
        Lists::transaction(rng, number)
    });
}

/// Three clients on a clock so coarse that most calls tie, with the responses of a late replica.
fn keeps_turns<M: Model<Op: Clone, Response: Clone>>(
    initial: &M,
    random_op: impl Fn(&mut StdRng) -> M::Op,
) {
    let mut decided_by_turns = 0;
    for seed in 0..3_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let load = Load {
            clients: 3,
            length: 7,
            lost: 0.1,
            effective: 0.5,
            coarse: 8,
        };
        let mut operations = simulate(rng, initial, load, &|rng, _, _| random_op(rng));
        let mut replica = initial.clone();
        for _ in 0..rng.random_range(0..6) {
            let operation = &mut operations[rng.random_range(0..load.length)];
            let response = replica.apply(&operation.op);
            if let Some(completion) = &mut operation.completion {
                completion.response = response;
            }
        }
        let unmarked = check(initial, &operations.iter().cloned().collect()).is_ok();
        operations.iter_mut().for_each(|it| it.is_in_turn = true);
        let is_legal = brute_force(initial, &Vec::from_iter(&operations), u64::MAX);
        assert_eq!(
            check(initial, &History::from_iter(operations)).is_ok(),
            is_legal,
            "seed {seed}"
        );
        decided_by_turns += usize::from(unmarked != is_legal);
    }
    assert!(decided_by_turns > 30, "{decided_by_turns}");
}

#[test]
fn calls_in_turn_agree_with_brute_force() {
    keeps_turns(&Register::new(-1), register_op);
    keeps_turns(&Collection::new(Kind::Set), |rng| {
        collection_op(rng, Kind::Set, false)
    });
}

/// Stops the search wherever it is stuck, and tries every recent part. None may refute a response
/// that some order gets past. Returns how many refuted one.
fn refutes_soundly<M: Model>(initial: &M, random_op: impl Fn(&mut StdRng) -> M::Op) -> usize {
    let mut refuted = 0;
    for seed in 0..4_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let history = random_history(rng, initial, &random_op, seed as usize % 2);
        let (operations, thrift) = (history.operations(), Thrift::for_length(0));
        let (all, part) = (
            Vec::from_iter(operations),
            Vec::from_iter(0..operations.len()),
        );
        let (mut search, mut tried) = (OrderSearch::new(initial, operations, &part, thrift), 0);
        while search.run(1).is_none() {
            let furthest = search.furthest();
            let fronts = (0..=furthest).filter(|_| furthest > tried);
            for culprit in fronts.filter_map(|from| search.refute_recent(from, usize::MAX)) {
                let deadline = operations[culprit].deadline();
                assert!(!brute_force(initial, &all, deadline), "seed {seed}");
                refuted += 1;
            }
            tried = furthest;
        }
    }
    refuted
}

/// Two bits that are set blindly. The third switch only counts them.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Switches(u8);

impl Model for Switches {
    type Op = (u8, bool);
    type Response = u32;

    fn apply(&mut self, &(switch, is_on): &(u8, bool)) -> u32 {
        if switch == 2 {
            return self.0.count_ones();
        }
        self.0 = self.0 & !(1 << switch) | u8::from(is_on) << switch;
        0
    }

    fn is_read_only(&self, op: &(u8, bool), _: Option<&u32>) -> bool {
        op.0 == 2
    }

    fn bearings(&self, calls: &[(&(u8, bool), Option<&u32>)]) -> Option<Vec<Bearing>> {
        let cells = calls.iter().map(|call| call.0.0.into());
        Some(cells.map(Bearing::Overwrites).collect())
    }
}

#[test]
fn a_recent_part_refutes_only_what_no_order_gets_past() {
    use crate::sequential::ContainerOp::{IsEmpty, Len, Pop, Push};
    let of_queue =
        |rng: &mut StdRng| [Push(1), Push(2), Pop, Pop, Len, IsEmpty][rng.random_range(0..6)];
    let counts = [
        refutes_soundly(&Register::new(-1), register_op),
        refutes_soundly(&crate::sequential::Queue::new(), of_queue),
        refutes_soundly(&Collection::new(Kind::Set), |rng| {
            collection_op(rng, Kind::Set, true)
        }),
        refutes_soundly(&Collection::new(Kind::Map), |rng| {
            collection_op(rng, Kind::Map, true)
        }),
        refutes_soundly(&Collection::new(Kind::Multiset), |rng| {
            collection_op(rng, Kind::Multiset, true)
        }),
        refutes_soundly(&Switches(0), |rng| (rng.random_range(0..3), rng.random())),
    ];
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
}

/// Without its recent part, the search would take several times the steps of a pass.
#[test]
fn a_late_violation_costs_little_more_than_a_pass() {
    let choose = |rng: &mut StdRng, _, _: &_| {
        let key = rng.random_range(0..1000);
        [Op::Insert(key), Op::Remove(key), Op::Contains(key)][rng.random_range(0..3)].clone()
    };
    let load = Load {
        clients: 4,
        length: 10_000,
        lost: 0.0,
        effective: 1.0,
        coarse: 1,
    };
    let set = Collection::new(Kind::Set);
    let mut operations = simulate(&mut StdRng::seed_from_u64(1), &set, load, &choose);
    operations.push(Operation::completed(
        0,
        Op::Len,
        Count(1001),
        1 << 40,
        1 << 41,
    ));
    let violation = race(&set, &operations, 18_000)
        .and_then(Result::err)
        .unwrap();
    assert_eq!((violation.operation, violation.is_first), (10_000, true));
}

/// Twelve concurrent inserts have 12! orders, and only 2^12 sets of those placed so far.
#[test]
fn no_configuration_is_searched_twice() {
    let insert = |key: usize| Operation::completed(key, Op::Insert(key as i64), Bool(true), 0, 1);
    let wrong = Operation::completed(0, Op::Len, Count(11), 2, 3);
    let operations = Vec::from_iter((0..12).map(insert).chain([wrong]));
    let (set, thrift) = (Collection::new(Kind::Set), Thrift::for_length(13));
    let verdict = OrderSearch::new(&set, &operations, &Vec::from_iter(0..13), thrift).run(32 << 12);
    assert_eq!(verdict.and_then(Result::err).map(|v| v.operation), Some(12));
}

/// The verdict of the three searches, if they reach one in so many steps.
fn race<M: Model>(
    initial: &M,
    operations: &[Operation<M::Op, M::Response>],
    steps: usize,
) -> Option<Verdict<M>> {
    let mut race = Race::new(initial, operations, &Vec::from_iter(0..operations.len()));
    (0..steps / 64).find_map(|_| race.run(64))
}

/// The exact search alone explains a length with the wrong lost update, and learns that too late.
#[test]
fn a_set_with_lengths_and_lost_updates_is_accepted() {
    let choose = |rng: &mut StdRng, _, _: &_| {
        let key = rng.random_range(0..1000);
        [Op::Insert(key), Op::Remove(key), Op::Contains(key), Op::Len][rng.random_range(0..4)]
            .clone()
    };
    let (set, load) = (
        Collection::new(Kind::Set),
        Load {
            clients: 4,
            length: 10_000,
            lost: 0.01,
            effective: 1.0,
            coarse: 1,
        },
    );
    let operations = simulate(&mut StdRng::seed_from_u64(1), &set, load, &choose);
    let order = race(&set, &operations, 200 * load.length)
        .unwrap()
        .ok()
        .unwrap();
    assert!(validate(&set, &History::from_iter(operations), &order).is_ok());
}

/// A register's history of three overlapping processes, in which one update in eight stays
/// pending. Then comes a read of a value that was never written.
#[test]
fn many_pending_operations_do_not_hide_an_impossible_read() {
    const LENGTH: usize = 1000;
    let (initial, mut rng) = (Register::new(-1), StdRng::seed_from_u64(0));
    let mut state = initial.clone();
    let mut operations = Vec::from_iter((0..LENGTH).map(|process| {
        let (op, turn) = (register_op(&mut rng), process as u64);
        if rng.random_ratio(1, 8) {
            return Operation::pending(process, op, turn);
        }
        let response = state.apply(&op);
        Operation::completed(process, op, response, turn, turn + 2)
    }));
    let (read, end) = (Reply::Value(7), 2 * LENGTH as u64);
    operations.push(Operation::completed(0, RegisterOp::Read, read, end, end));
    let verdict = race(&initial, &operations, 200 * LENGTH);
    assert_eq!(
        verdict.and_then(Result::err).map(|v| v.operation),
        Some(LENGTH)
    );
}

#[test]
fn the_relaxed_search_ends_where_the_states_do_not() {
    let operations = [
        Operation::pending(0, Op::Insert(0), 0),
        Operation::completed(1, Op::Count(1), Count(1), 1, 2),
    ];
    let multiset = Collection::new(Kind::Multiset);
    let search = OrderSearch::new(
        &multiset,
        &operations,
        &Vec::from_iter(0..2),
        Thrift::for_length(2),
    );
    assert!(matches!(search.again(Rule::Relaxed).run(1000), Some(Ok(_))));
}

/// A sum that knows how many copies of it there are.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Tally(u64, Rc<()>);

impl Model for Tally {
    type Op = u64;
    type Response = bool;

    fn apply(&mut self, more: &u64) -> bool {
        self.0 += more;
        true
    }
}

#[test]
fn a_long_refutation_keeps_few_states() {
    const LENGTH: usize = 19_000;
    let add = |i: usize| Operation::completed(i, i as u64, i + 1 < LENGTH, i as u64, i as u64 + 1);
    let (initial, operations) = (Tally(0, Rc::new(())), Vec::from_iter((0..LENGTH).map(add)));
    let mut search = OrderSearch::new(
        &initial,
        &operations,
        &Vec::from_iter(0..LENGTH),
        Thrift::for_length(LENGTH),
    );
    let mut most = 0;
    let verdict = (0..10 * LENGTH).find_map(|_| {
        most = most.max(Rc::strong_count(&initial.1));
        search.run(1)
    });
    assert_eq!(
        verdict.and_then(Result::err).map(|v| v.operation),
        Some(LENGTH - 1)
    );
    assert!(most < LENGTH / 4, "{most} states at once");
}
