//! Each model's short cuts against a search of every order, on seeded random histories: the states
//! that it takes for equal, and the outline that it gives the faster methods.

use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::{History, Model, Operation, WitnessError, validate};
use augtree_model::{Kind, Op};
use itertools::Itertools;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::counter::CounterOp;
use super::keyed::KeyedOp;
use super::multi_register::{Step, Transaction};
use super::text::TextOp;
use super::{Contents, Counter, FileModel, Keyed, MultiRegister, Register, Text};
use crate::calls::Calls;
use crate::doubt::Doubts;
use crate::options::{ModelName, Options};
use crate::progress::Watch;
use crate::schema::Schema;
use crate::value::Value;

const CASES: u64 = 5_000;

/// What `make` makes of a file with no calls.
fn unread<M>(nil_reads_match: bool, make: impl Fn(&Calls) -> M) -> M {
    let (schema, doubts) = (Schema::default(), Doubts::default());
    let mut options = Options::new(ModelName::Set);
    options.nil_reads_match = nil_reads_match;
    make(&Calls::read(&schema, &options, &doubts, &mut Watch::new(|_| false)).unwrap())
}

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

/// A call that is said to settle the state leaves the same one wherever its response fits.
fn settles<M: Model>(initial: &M, calls: &[(&M::Op, Option<&M::Response>)], seed: u64) {
    let mut states = vec![initial.clone()];
    for (op, _) in calls {
        let mut next = states[states.len() - 1].clone();
        next.apply(op);
        states.push(next);
    }
    for (call, bearing) in calls
        .iter()
        .zip(initial.bearings(calls).unwrap_or_default())
    {
        if let (Bearing::Settles, (op, Some(observed))) = (bearing, call) {
            let mut afters = states.iter().cloned().filter_map(|mut state| {
                let expected = state.apply(op);
                initial.accepts(&expected, observed).then_some(state)
            });
            assert!(afters.all_equal(), "seed {seed}");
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
    use augtree_checker::sequential::RegisterOp::{CompareAndSet, Read, Write};
    let choose = |rng: &mut StdRng| {
        let [from, to] = [(); 2].map(|()| {
            pick(
                rng,
                [Value::Nil, Value::Int(1), Value::Int(2), Value::Int(3)],
            )
        });
        pick(
            rng,
            [Read, Read, Write(to.clone()), CompareAndSet(from, to)],
        )
    };
    for nil_reads_match in [false, true] {
        let register = unread(nil_reads_match, |file| Register::new(None, file));
        assert!(agrees(&register, &Read, choose, |_, response| response) > 20);
    }
}

#[test]
fn counters() {
    use CounterOp::{Add, AddAndGet, FetchAdd, Read, Set};
    let choose = |rng: &mut StdRng| {
        let amount = rng.random_range(-2..4);
        let rare = pick(rng, [Set(amount), Read, Read]);
        pick(
            rng,
            [Read, Add(amount), FetchAdd(amount), AddAndGet(amount), rare],
        )
    };
    assert!(
        agrees(
            &Counter::new(None).unwrap(),
            &Read,
            choose,
            |_, response| response
        ) > 30
    );
}

#[test]
fn strings() {
    use TextOp::{Append, Cas, Delete, Get, Has, Lookup, Put};
    let (store, on) = (Text::default(), |key, op| KeyedOp {
        key: Value::Bool(key),
        op,
    });
    let repeated = |rng: &mut StdRng| {
        let text = pick(rng, ["a", "b", "ab", ""]);
        let ops = [
            Get,
            Get,
            Lookup,
            Has,
            Put(text.into()),
            Delete,
            Cas(text.into(), "b".into()),
            Append(text.into()),
            Append(text.into()),
        ];
        on(rng.random_bool(0.2), pick(rng, ops))
    };
    agrees_by_key(&store, &Get, repeated, |_, response| response);
    let distinct = |rng: &mut StdRng| {
        let text = rng.random::<u32>().to_string().into();
        on(
            false,
            match rng.random_range(0..16) {
                0..8 => Get,
                8..14 => Put(text),
                14 => Append(text),
                _ => Delete,
            },
        )
    };
    assert!(agrees_by_key(&store, &Get, distinct, |_, response| response) > 30);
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
        agrees(
            &unread(false, |file| Contents::new(kind, file)),
            &Op::Len,
            keys,
            |_, response| response,
        );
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
            &unread(false, |file| Contents::new(Kind::Map, file)),
            &Op::Get(0),
            entries,
            |_, response| response
        ) > 3
    );
    // Jepsen's set, whose adds return nothing.
    let growth = |rng: &mut StdRng| {
        let key = rng.random_range(0..8);
        pick(rng, [Op::Insert(key), Op::Snapshot])
    };
    let unanswered = |op: &Op, response: Option<_>| response.filter(|_| !op.is_update());
    assert_eq!(
        agrees(
            &unread(false, |file| Contents::new(Kind::Set, file)),
            &Op::Snapshot,
            growth,
            unanswered
        ),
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
                Transaction(steps.collect())
            };
            let query = Transaction(vec![(Value::Int(0), Step::Read)]);
            agrees(
                &unread(false, |file| MultiRegister::new(Some(&initial), file)),
                &query,
                choose,
                |_, seen| seen,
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
