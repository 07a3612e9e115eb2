//! The collections against a sorted vector that is searched from end to end.

use std::hash::{BuildHasher, RandomState};

use augtree_model::{Collection, Kind, Op, Response, Write};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::json;

/// One element for each copy.
type Plain = Vec<(i64, String)>;

fn expected(plain: &mut Plain, kind: Kind, op: &Op) -> Response {
    let keys: Vec<i64> = plain.iter().map(|entry| entry.0).collect();
    let those = |wanted: &dyn Fn(i64) -> bool| {
        keys.iter()
            .copied()
            .filter(|&key| wanted(key))
            .collect::<Vec<_>>()
    };
    let at = keys.iter().position(|&key| Some(key) == op.key());
    let old = at.map(|at| plain[at].1.clone());
    let mut store = |key: i64, value: String| {
        match at {
            Some(at) if kind != Kind::Multiset => plain[at].1 = value,
            _ => plain.push((key, value)),
        }
        plain.sort();
    };
    match op.clone() {
        Op::Insert(key) => {
            store(key, String::new());
            if kind == Kind::Set {
                Response::Bool(old.is_none())
            } else {
                Response::Unit
            }
        }
        Op::Put(key, value) | Op::PutIfAbsent(key, value) | Op::Append(key, value) => {
            match (op, &old) {
                (Op::PutIfAbsent(..), Some(_)) => {}
                (Op::Append(..), Some(old)) => store(key, format!("{old}{value}")),
                _ => store(key, value),
            }
            Response::Value(old)
        }
        Op::Remove(_) => {
            let old = at.map(|at| plain.remove(at).1);
            if kind == Kind::Map {
                Response::Value(old)
            } else {
                Response::Bool(old.is_some())
            }
        }
        Op::Get(_) => Response::Value(old),
        Op::Contains(_) => Response::Bool(old.is_some()),
        Op::Count(bound) => Response::Count(those(&|key| key == bound).len()),
        Op::Len => Response::Count(keys.len()),
        Op::IsEmpty => Response::Bool(keys.is_empty()),
        Op::Rank(bound) => Response::Count(those(&|key| key < bound).len()),
        Op::RangeCount(low, high) => Response::Count(those(&|key| low <= key && key <= high).len()),
        Op::Select(rank) => Response::Key(keys.get(rank).copied()),
        Op::Predecessor(bound) => Response::Key(those(&|key| key < bound).pop()),
        Op::Successor(bound) => Response::Key(those(&|key| key > bound).first().copied()),
        Op::First => Response::Key(keys.first().copied()),
        Op::Last => Response::Key(keys.last().copied()),
        Op::Concat(low, high) => Response::Text(
            plain
                .iter()
                .filter(|entry| (low..=high).contains(&entry.0))
                .map(|entry| &*entry.1)
                .collect(),
        ),
        Op::Snapshot if kind == Kind::Map => Response::Entries(plain.clone()),
        Op::Snapshot => Response::Keys(keys),
        Op::Range(low, high) => {
            let mut within = plain.clone();
            within.retain(|entry| (low..=high).contains(&entry.0));
            expected(&mut within, kind, &Op::Snapshot)
        }
        Op::InsertN(key, copies) => {
            (0..copies).for_each(|_| store(key, String::new()));
            Response::Unit
        }
        Op::RemoveN(key, most) => {
            let removed = plain.extract_if(.., |entry| entry.0 == key).take(most);
            Response::Count(removed.count())
        }
        Op::PopFirst => expected(plain, kind, &Op::PopFirstIf(i64::MAX)),
        Op::PopLast => expected(plain, kind, &Op::PopLastIf(i64::MIN)),
        Op::PopFirstIf(bound) | Op::PopLastIf(bound) => {
            let popped = match op {
                Op::PopFirstIf(_) => {
                    (keys.first().filter(|&&key| key <= bound)).map(|_| plain.remove(0))
                }
                _ => plain.pop_if(|entry| entry.0 >= bound),
            };
            match kind {
                Kind::Map => Response::Entry(popped),
                _ => Response::Key(popped.map(|entry| entry.0)),
            }
        }
        Op::RemoveRange(low, high) => {
            plain.retain(|entry| !(low..=high).contains(&entry.0));
            Response::Count(keys.len() - plain.len())
        }
        Op::Clear => {
            plain.clear();
            Response::Unit
        }
        Op::Apply(batch) => {
            for (key, write) in batch {
                plain.retain(|entry| entry.0 != key);
                plain.extend(match write {
                    Write::Present(present) => vec![(key, String::new()); present.into()],
                    Write::Copies(copies) => vec![(key, String::new()); copies],
                    Write::Value(value) => Vec::from_iter(value.map(|value| (key, value))),
                    other => panic!("{other} is not tested"),
                });
            }
            plain.sort();
            Response::Unit
        }
        other => panic!("{other} is not tested"),
    }
}

fn every_op(rng: &mut StdRng, keys: &[i64], growing: bool) -> Vec<Op> {
    let mut key = || *keys.choose(rng).unwrap();
    let text = |key: i64| (key % 7).to_string();
    let mut ops = vec![
        Op::Remove(key()),
        Op::Contains(key()),
        Op::Count(key()),
        Op::Get(key()),
    ];
    if growing {
        ops.extend([
            Op::Insert(key()),
            Op::Insert(key()),
            Op::Put(key(), text(key())),
        ]);
        ops.extend([
            Op::PutIfAbsent(key(), text(key())),
            Op::Append(key(), text(key())),
        ]);
    } else {
        ops.extend([Op::Remove(key()), Op::Remove(key())]);
    }
    let (low, twice) = (key(), key());
    let writes: [fn(i64) -> Write; 3] = [
        |n| Write::Present(n % 2 == 0),
        |n| Write::Copies(n.rem_euclid(3) as usize),
        |n| Write::Value((n % 2 == 0).then(|| n.to_string())),
    ];
    ops.extend(
        writes.map(|write| Op::Apply([twice, key(), twice].map(|k| (k, write(key()))).into())),
    );
    ops.extend([
        Op::InsertN(key(), 2),
        Op::RemoveN(key(), 3),
        Op::Range(key(), key()),
    ]);
    ops.extend([
        Op::PopFirstIf(key().min(key())),
        Op::PopLastIf(key().max(key())),
    ]);
    if !growing {
        ops.extend([
            Op::PopFirst,
            Op::PopLast,
            Op::RemoveRange(low, low.saturating_add(99)),
        ]);
        ops.extend((low % 64 == 5).then_some(Op::Clear));
    }
    ops.extend([
        Op::Rank(key()),
        Op::Predecessor(key()),
        Op::Successor(key()),
    ]);
    ops.extend([
        Op::RangeCount(key(), key()),
        Op::Concat(key(), key()),
        Op::Select(rng.random_range(0..100)),
    ]);
    ops.extend([Op::Len, Op::IsEmpty, Op::First, Op::Last, Op::Snapshot]);
    ops
}

#[test]
fn collections_answer_as_a_vector_does_and_compare_by_contents() {
    let hasher = RandomState::new();
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let kind = [Kind::Set, Kind::Map, Kind::Multiset][seed as usize % 3];
        let mut keys: Vec<i64> = (0..100)
            .map(|_| rng.random::<i64>() >> rng.random_range(seed..64))
            .collect();
        keys.extend([i64::MIN, -1, 0, i64::MAX]);
        let (mut collection, mut plain) = (Collection::new(kind), Plain::new());
        for round in 0..300 {
            let (before, plain_before) = (collection.clone(), plain.clone());
            for op in every_op(rng, &keys, round % 200 < 100) {
                let expected = if kind.supports(&op) {
                    expected(&mut plain, kind, &op)
                } else {
                    Response::Unsupported
                };
                assert_eq!(collection.apply(&op), expected, "seed {seed}: {op}");
            }
            assert_eq!(collection == before, plain == plain_before, "seed {seed}");

            let (mut rebuilt, mut entries) = (Collection::new(kind), plain.clone());
            entries.shuffle(rng);
            let at_once = Collection::of(kind, entries.iter().map(|it| (it.0, 1, &it.1)));
            assert_eq!(at_once, collection, "seed {seed}");
            for (key, value) in entries {
                rebuilt.apply(&if kind == Kind::Map {
                    Op::Put(key, value)
                } else {
                    Op::Insert(key)
                });
            }
            assert_eq!(rebuilt, collection, "seed {seed}");
            assert_eq!(
                hasher.hash_one(&rebuilt),
                hasher.hash_one(&collection),
                "seed {seed}"
            );
        }
    }
}

fn require(step: Op, response: Response) -> Op {
    Op::Require(step.into(), response.into())
}

#[test]
fn a_transaction_sees_its_writes_and_takes_effect_whole_or_not_at_all() {
    use Response::{Aborted, Bool, Committed, Count, Keys};
    let mut set = Collection::new(Kind::Set);
    set.apply(&Op::Insert(1));
    let move_to = |key| {
        Op::Transaction(vec![
            Op::Insert(key),
            require(Op::Remove(1), Bool(true)),
            Op::Len,
        ])
    };
    assert_eq!(
        set.apply(&move_to(2)),
        Committed(vec![Bool(true), Bool(true), Count(1)])
    );
    assert_eq!(
        set.apply(&move_to(3)),
        Aborted(vec![Bool(true), Bool(false)])
    );
    assert_eq!(set.apply(&Op::Snapshot), Keys(vec![2]));

    assert!(move_to(2).is_update() && !Op::Transaction(vec![Op::Len]).is_update());
    for unsupported in [
        require(Op::Len, Count(1)),
        Op::Transaction(vec![Op::TakeAll]),
        Op::Transaction(vec![require(Op::Get(1), Count(1))]),
        Op::Apply(vec![(1, Write::Copies(1))]),
    ] {
        assert_eq!(set.apply(&unsupported), Response::Unsupported);
    }
}

#[test]
fn a_multiset_that_would_overflow_stays_as_it_is() {
    let most = isize::MAX as usize;
    let mut bag = Collection::new(Kind::Multiset);
    assert_eq!(bag.apply(&Op::InsertN(2, most)), Response::Unit);
    let batch = |left| Op::Apply(vec![(1, Write::Copies(most)), (2, Write::Copies(left))]);
    for op in [Op::InsertN(1, 1), Op::InsertN(2, usize::MAX), batch(1)] {
        assert_eq!(bag.apply(&op), Response::Overflow);
    }
    assert_eq!(bag.apply(&Op::Count(2)), Response::Count(most));
    assert_eq!(bag.apply(&batch(0)), Response::Unit);
    assert_eq!(bag.apply(&Op::Count(1)), Response::Count(most));
}

#[test]
fn operations_serialise_as_scenarios_spell_them() {
    for (op, form) in [
        (Op::Remove(1), json!({"f": "remove", "value": 1})),
        (Op::Len, json!({"f": "len"})),
        (
            Op::RangeCount(0, 5),
            json!({"f": "range_count", "value": [0, 5]}),
        ),
        (
            Op::PutIfAbsent(2, "a".into()),
            json!({"f": "put_if_absent", "value": [2, "a"]}),
        ),
        (Op::PopFirst, json!({"f": "pop_first"})),
        (Op::InsertN(1, 2), json!({"f": "insert_n", "value": [1, 2]})),
        (
            Op::Apply(vec![
                (1, Write::Present(true)),
                (2, Write::Copies(3)),
                (3, Write::Value(None)),
            ]),
            json!({"f": "apply", "value": [[1, true], [2, 3], [3, null]]}),
        ),
        (
            Op::Transaction(vec![require(Op::Len, Response::Count(0))]),
            json!({"f": "transaction", "value": [{"f": "require", "value": [{"f": "len"}, {"count": 0}]}]}),
        ),
    ] {
        assert_eq!(json!(op), form);
        assert_eq!(serde_json::from_value::<Op>(form).unwrap(), op);
    }
}
