//! The checker against a search of every order, on seeded random histories.

use augtree_linearizability::{History, Model, Operation, check, validate};
use augtree_model::{Collection, Kind, Op, Response};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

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

fn random_op(rng: &mut StdRng, kind: Kind, spanning: bool) -> Op {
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

/// Runs random operations in order, each in an interval around its turn. With `faulty`, some see
/// a state that an extra operation has changed, which the history does not show.
fn random_history(rng: &mut StdRng, kind: Kind, faulty: bool) -> History<Op, Response> {
    let mut state = Collection::new(kind);
    let (spanning, width) = (rng.random(), rng.random_range(1..6));
    (0..rng.random_range(3..9))
        .map(|turn| {
            if faulty && rng.random_bool(0.8) {
                state.apply(&random_op(rng, kind, false));
            }
            let op = random_op(rng, kind, spanning);
            let invoked = 10 + turn as u64 - rng.random_range(0..width);
            if rng.random_bool(0.2) {
                if rng.random() {
                    state.apply(&op);
                }
                return Operation::pending(turn, op, invoked);
            }
            let response = state.apply(&op);
            Operation::completed(
                turn,
                op,
                response,
                invoked,
                10 + turn as u64 + rng.random_range(0..width),
            )
        })
        .collect()
}

#[test]
fn collections_agree_with_brute_force() {
    const CASES: u64 = 12_000;
    let mut illegal = 0;
    for seed in 0..CASES {
        let rng = &mut StdRng::seed_from_u64(seed);
        let kind = [Kind::Set, Kind::Map, Kind::Multiset][seed as usize % 3];
        let (initial, history) = (
            Collection::new(kind),
            random_history(rng, kind, seed % 10 != 0),
        );
        let all: Vec<_> = history.operations().iter().collect();
        match check(&initial, &history) {
            Ok(order) => {
                assert_eq!(validate(&initial, &history, &order), Ok(()), "seed {seed}");
                assert!(brute_force(&initial, &all, u64::MAX), "seed {seed}");
            }
            Err(violation) => {
                illegal += 1;
                let returned = all[violation.operation].returned().unwrap();
                assert!(!brute_force(&initial, &all, returned), "seed {seed}");
                assert!(brute_force(&initial, &all, returned - 1), "seed {seed}");
            }
        }
    }
    assert!(
        (CASES * 2 / 5..CASES * 3 / 5).contains(&illegal),
        "{illegal} illegal"
    );
}
