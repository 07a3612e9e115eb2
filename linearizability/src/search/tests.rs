//! The checker against a search of every order, on seeded random histories.

use augtree_model::{Collection, Kind, Op};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Search, Thrift};
use crate::file::value::Value;
use crate::models::{FileModel, Keyed, KeyedOp, Register, RegisterOp, Text, TextOp};
use crate::{History, Model, Operation, Verdict, validate};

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
            !returned_before(next.invoked)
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

fn register_op(rng: &mut StdRng) -> RegisterOp {
    let [from, to] = [(); 2].map(|()| Value::Int(rng.random_range(0..3)));
    match rng.random_range(0..3) {
        0 => RegisterOp::Read,
        1 => RegisterOp::Write(to),
        _ => RegisterOp::Cas(from, to),
    }
}

fn text_op(rng: &mut StdRng) -> KeyedOp<TextOp> {
    let text = ["a", "b", "ab", ""][rng.random_range(0..4)].into();
    let op = match rng.random_range(0..5) {
        0..2 => TextOp::Get,
        2 => TextOp::Put(text),
        _ => TextOp::Append(text),
    };
    KeyedOp {
        key: Value::Bool(rng.random_bool(0.2)),
        op,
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

fn agrees_with_brute_force<M: FileModel>(initial: &M, random_op: impl Fn(&mut StdRng) -> M::Op) {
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
        let verdict = initial.decide(&history, || false).unwrap();
        audit(initial, &history, &verdict, seed);
        illegal += u64::from(verdict.is_err());

        // The ways of a long history, on a short one, and with no partitioning.
        let (operations, thrift) = (history.operations(), Thrift { base: 2, worth: 6 });
        let verdict = Search::new(initial, operations, 0..operations.len(), thrift).run(usize::MAX);
        let verdict = verdict.unwrap();
        audit(initial, &history, &verdict, seed);

        let mut relaxed = Search::new(initial, operations, 0..operations.len(), thrift).relaxed();
        let reach = |verdict: Verdict<M>| {
            verdict.err().map_or((u64::MAX, 0), |stuck| {
                (operations[stuck.operation].deadline(), stuck.operation)
            })
        };
        assert!(
            reach(relaxed.run(usize::MAX).unwrap()) >= reach(verdict),
            "seed {seed}"
        );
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
    agrees_with_brute_force(&Register::new(Value::Nil, false), register_op);
}

#[test]
fn strings_agree_with_brute_force() {
    agrees_with_brute_force(&Keyed::new(Text::default()), text_op);
}

/// Twelve concurrent inserts have 12! orders, and only 2^12 sets of those placed so far.
#[test]
fn no_configuration_is_searched_twice() {
    use augtree_model::Response::{Bool, Count};
    let insert = |key: usize| Operation::completed(key, Op::Insert(key as i64), Bool(true), 0, 1);
    let wrong = Operation::completed(0, Op::Len, Count(11), 2, 3);
    let operations = Vec::from_iter((0..12).map(insert).chain([wrong]));
    let (set, thrift) = (Collection::new(Kind::Set), Thrift::for_length(13));
    let verdict = Search::new(&set, &operations, 0..13, thrift).run(32 << 12);
    assert_eq!(verdict.and_then(Result::err).map(|v| v.operation), Some(12));
}
