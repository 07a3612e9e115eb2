//! Each model's short cuts against a search of every order, on seeded random histories: the states
//! that it takes for equal, and the outline that it gives the faster methods.

use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::sequential::{Map, MapOp};
use augtree_checker::{History, Model, Operation, WitnessError, validate};
use augtree_model::{Kind, Op, Response};
use itertools::Itertools;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::bank::{Bank, BankOp};
use super::cell::Returns::{After, Before, Nothing, Presence, Stored};
use super::cell::{self, Cell, Seen, Step};
use super::collection::Contents;
use super::keyed::{FileModel, Keyed, KeyedOp};
use super::lock::Lock;
use super::multi_register::MultiRegister;
use crate::value::Value;

const CASES: u64 = 5_000;
const READ: cell::Op = cell::Op("", Step::Read, Before);

/// Whether some legal order of `left` holds every operation that returned by `until`.
fn has_order<M: Model>(state: &M, left: &[&Operation<M::Op, M::Response>], until: u64) -> bool {
    let due = left.iter().filter_map(|other| other.returned()).min();
    let Some(due) = due.filter(|&due| due <= until) else {
        return true;
    };
    (0..left.len()).any(|choice| {
        let (mut rest, mut after) = (left.to_vec(), state.clone());
        let next = rest.remove(choice);
        let expected = next.apply_to(&mut after);
        next.invoked <= due
            && (next.response()).is_none_or(|observed| state.accepts(&expected, observed))
            && has_order(&after, &rest, until)
    })
}

/// A call that is said to settle the state leaves the same one wherever its response fits, and so
/// do two that are said to commute, in either order.
fn settles<M: Model>(initial: &M, calls: &[(&M::Op, Option<&M::Response>)], seed: u64) {
    let mut states = vec![initial.clone()];
    for (op, _) in calls {
        let mut next = states[states.len() - 1].clone();
        next.apply(op);
        states.push(next);
    }
    let after = |state: &M, order: &[usize]| {
        let mut state = state.clone();
        let mut fits = |&index: &usize| {
            let (op, observed) = calls[index];
            observed.is_some_and(|it| initial.accepts(&state.apply(op), it))
        };
        order.iter().all(&mut fits).then_some(state)
    };
    let bearings = initial.bearings(calls).unwrap_or_default();
    for (index, bearing) in bearings.iter().enumerate() {
        let afters = states.iter().filter_map(|state| after(state, &[index]));
        assert!(
            *bearing != Bearing::Settles || { afters }.all_equal(),
            "seed {seed}"
        );
    }
    let commuting = (bearings.iter()).positions(|it| matches!(it, Bearing::Commutes(_)));
    for (a, b) in Vec::from_iter(commuting).into_iter().tuple_windows() {
        for state in &states {
            let both = [after(state, &[a, b]), after(state, &[b, a])];
            assert!(both.iter().flatten().all_equal(), "seed {seed}");
        }
    }
}

/// Checks histories of `choose`'s operations, half of which hide some. Each is checked as it is,
/// and again with so many `query`s that never return that it is outlined. `answer` gives what a
/// file would record of a response. Returns how many of a hundred outlines tell all.
fn agrees<M: FileModel<Op: Clone, Response: Clone>>(
    initial: &M,
    query: &M::Op,
    choose: impl Fn(&mut StdRng) -> M::Op,
    answer: impl Fn(&M::Op, M::Response) -> M::Response,
) -> u64 {
    agrees_by_key(
        initial,
        query,
        |rng| KeyedOp {
            key: Value::Nil,
            op: choose(rng),
        },
        answer,
    )
}

/// The same, where `choose` also picks the object.
fn agrees_by_key<M: FileModel<Op: Clone, Response: Clone>>(
    initial: &M,
    query: &M::Op,
    choose: impl Fn(&mut StdRng) -> KeyedOp<M::Op>,
    answer: impl Fn(&M::Op, M::Response) -> M::Response,
) -> u64 {
    let initial = &Keyed::new(initial.clone());
    let query = KeyedOp {
        key: choose(&mut StdRng::seed_from_u64(0)).key,
        op: query.clone(),
    };
    let (mut illegal, mut whole) = (0, 0);
    for seed in 0..CASES {
        let (rng, mut state) = (&mut StdRng::seed_from_u64(seed), initial.clone());
        let hidden = if illegal * 2 < seed { 4 } else { 0 };
        let (width, pending) = (rng.random_range(1..6), rng.random_range(0.0..0.5));
        let operations = Vec::from_iter((10..rng.random_range(14..20)).map(|turn: u64| {
            (0..rng.random_range(0..=hidden)).for_each(|_| _ = state.apply(&choose(rng)));
            let (op, invoked) = (choose(rng), turn - rng.random_range(0..width));
            if rng.random_bool(pending) {
                rng.random_bool(0.5).then(|| state.apply(&op));
                return Operation::pending(0, op, invoked);
            }
            let response = answer(&op.op, state.apply(&op));
            Operation::completed(0, op, response, invoked, turn + rng.random_range(0..width))
        }));
        let all = Vec::from_iter(&operations);
        let is_legal = has_order(initial, &all, u64::MAX);
        illegal += u64::from(!is_legal);
        let calls = Vec::from_iter(all.iter().map(|call| (&call.op, call.response())));
        settles(initial, &calls, seed);
        whole += match initial.outline(&calls) {
            Some(Outline::Cells(cells)) => u64::from(cells.is_whole),
            other => u64::from(other.is_some()),
        };
        for padding in [0, 260] {
            let idle = (0..padding).map(|_| Operation::pending(1, query.clone(), 0));
            let history = History::from_iter(operations.iter().cloned().chain(idle));
            match initial.decide(&history, &mut |_| false).unwrap() {
                Ok(order) => assert!(
                    is_legal && validate(initial, &history, &order).is_ok(),
                    "seed {seed}"
                ),
                Err(violation) => {
                    let culprit = all[violation.operation];
                    let first =
                        [0, 1].map(|back| has_order(initial, &all, culprit.deadline() - back));
                    assert_eq!(first, [false, true], "seed {seed}");
                    let order = validate(initial, &history, &violation.order);
                    assert!(
                        matches!(order, Err(WitnessError::Missing(_))),
                        "seed {seed}"
                    );
                    assert!(
                        !initial.accepts(&violation.expected, culprit.response().unwrap()),
                        "seed {seed}"
                    );
                }
            }
        }
    }
    assert!(
        (CASES * 2 / 5..CASES * 3 / 5).contains(&illegal),
        "{illegal} are illegal"
    );
    whole * 100 / CASES
}

fn pick<T, const N: usize>(rng: &mut StdRng, choices: [T; N]) -> T {
    choices.into_iter().nth(rng.random_range(0..N)).unwrap()
}

#[test]
fn registers() {
    let choose = |rng: &mut StdRng| {
        let values = || [Value::Nil, Value::Int(1), Value::Int(2), Value::Int(3)];
        let [from, to] = [(); 2].map(|()| pick(rng, values()));
        let updates = [Step::Write(to.clone()), Step::Cas(from, to)];
        let update = cell::Op("", pick(rng, updates), Nothing);
        pick(rng, [READ, update])
    };
    let register = Cell::new(Some(Value::Nil), Value::Nil);
    for nil_reads_match in [false, true] {
        let answer = |_: &_, seen| match seen {
            Seen::Value(Value::Nil) if nil_reads_match => Seen::Anything,
            seen => seen,
        };
        assert!(agrees(&register, &READ, choose, answer) > 20);
    }
}

/// A file cannot say that a value is the default of what is unset.
fn as_written(_: &cell::Op, seen: Seen) -> Seen {
    seen.value().cloned().map_or(seen, Seen::Value)
}

#[test]
fn counters() {
    let choose = |rng: &mut StdRng| {
        let amount = rng.random_range(-2..4);
        let add = |returns| cell::Op("", Step::Add(amount), returns);
        let set = cell::Op("", Step::Write(Value::Int(amount)), Nothing);
        let rare = pick(rng, [set, READ, READ]);
        pick(rng, [READ, add(Nothing), add(Before), add(After), rare])
    };
    let counter = Cell::new(None, Value::Int(0));
    assert!(agrees(&counter, &READ, choose, as_written) > 30);
    let as_nil = |_: &_, seen| match seen {
        Seen::Unset(_) => Seen::Value(Value::Nil),
        seen => seen,
    };
    assert!(agrees(&counter, &READ, choose, as_nil) > 30);
}

#[test]
fn strings() {
    let text = |text: &str| Value::Text(text.into());
    let on = |key, (step, returns)| KeyedOp {
        key: Value::Bool(key),
        op: cell::Op("", step, returns),
    };
    let repeated = |rng: &mut StdRng| {
        let word = pick(rng, ["a", "b", "ab", ""]);
        let ops = [
            (Step::Read, Before),
            (Step::Read, Before),
            (Step::Read, Stored),
            (Step::Read, Presence),
            (Step::Write(text(word)), pick(rng, [Nothing, Presence])),
            (Step::Delete, pick(rng, [Nothing, Before, Presence])),
            (Step::Cas(text(word), text("b")), Nothing),
            (Step::Concat(word.into()), Nothing),
            (Step::Concat(word.into()), pick(rng, [Before, After])),
        ];
        on(rng.random_bool(0.2), pick(rng, ops))
    };
    let store = Cell::new(None, text(""));
    agrees_by_key(&store, &READ, repeated, as_written);
    let distinct = |rng: &mut StdRng| {
        let word = rng.random::<u32>().to_string();
        let op = match rng.random_range(0..16) {
            0..8 => (Step::Read, Before),
            8..14 => (Step::Write(text(&word)), Nothing),
            14 => (Step::Concat(word.into()), Nothing),
            _ => (Step::Delete, Nothing),
        };
        on(false, op)
    };
    assert!(agrees_by_key(&store, &READ, distinct, as_written) > 30);
}

#[test]
fn locks() {
    let choose = |rng: &mut StdRng, is_reentrant: bool| {
        let owner = is_reentrant.then(|| (rng.random_range(0..2), "".into()));
        (rng.random::<bool>(), owner)
    };
    for is_reentrant in [false, true] {
        let stranger = (false, Some((9, "".into())));
        let choose = |rng: &mut StdRng| choose(rng, is_reentrant);
        agrees(&Lock::default(), &stranger, choose, |_, it| it);
    }
}

#[test]
fn banks() {
    let choose = |rng: &mut StdRng| {
        let [from, to] = [(); 2].map(|()| pick(rng, ["a", "b", "c"]).into());
        pick(rng, [BankOp::Read(None), BankOp::Transfer(from, to, 1)])
    };
    let mut balances = Map::new();
    balances.apply(&MapOp::Insert("a".into(), 2));
    let bank = Bank(Some(balances));
    agrees(&bank, &BankOp::Read(None), choose, |_, it| it);
}

#[test]
fn collections() {
    let keys = |rng: &mut StdRng| {
        let key = rng.random_range(0..2);
        pick(
            rng,
            [
                Op::Insert(key),
                Op::Remove(key),
                Op::Contains(key),
                Op::First,
                Op::Len,
                Op::Rank(key),
                Op::RangeCount(key, 1),
                Op::Snapshot,
            ],
        )
    };
    for kind in [Kind::Set, Kind::Multiset] {
        agrees(&Contents::new(kind), &Op::Len, keys, |_, response| response);
    }
    let entries = |rng: &mut StdRng| {
        let text = rng.random_range(0..7).to_string();
        let ops = [
            Op::Put(0, text.clone()),
            Op::PutIfAbsent(0, text.clone()),
            Op::Append(0, text),
            Op::Remove(0),
            Op::Get(0),
            Op::Get(0),
        ];
        pick(rng, ops)
    };
    assert!(
        agrees(
            &Contents::new(Kind::Map),
            &Op::Get(0),
            entries,
            |_, response| response
        ) > 3
    );
    // A map whose updates only say whether there was a value.
    let flagged = |op: &Op, response| match (op, response) {
        (Op::Get(_) | Op::Append(..), response) => response,
        (_, Some(Response::Value(Some(_)))) => Some(Response::Bool(true)),
        (_, response) => response,
    };
    agrees(&Contents::new(Kind::Map), &Op::Get(0), entries, flagged);
    // Jepsen's set, whose adds return nothing.
    let growth = |rng: &mut StdRng| {
        let key = rng.random_range(0..8);
        pick(rng, [Op::Insert(key), Op::Snapshot])
    };
    let unanswered = |op: &Op, response: Option<_>| response.filter(|_| !op.is_update());
    assert_eq!(
        agrees(&Contents::new(Kind::Set), &Op::Snapshot, growth, unanswered),
        100
    );
}

#[test]
fn transactions() {
    let whole =
        |initial: Value, update: fn(Value) -> Step, steps: usize, keys: i64, values: i64| {
            let choose = |rng: &mut StdRng| {
                let steps = (0..rng.random_range(1..=steps)).map(|_| {
                    let value = Value::Int(rng.random_range(0..values));
                    (
                        Value::Int(rng.random_range(0..keys)),
                        pick(rng, [Step::Read, update(value)]),
                    )
                });
                steps.collect()
            };
            let query = vec![(Value::Int(0), Step::Read)];
            agrees(
                &MultiRegister::new(None, initial),
                &query,
                choose,
                |_, seen| Vec::from_iter(seen.into_iter().map(|it| as_written(&READ, it))),
            )
        };
    assert!(whole(Value::Int(0), Step::Write, 2, 1, 200) > 10);
    whole(Value::Int(0), Step::Write, 3, 2, 4);
    whole(Value::List([].into()), Step::Append, 2, 2, 3);
    assert_eq!(
        whole(Value::List([].into()), Step::Append, 3, 2, i64::MAX),
        100
    );
}
