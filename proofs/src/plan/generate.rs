//! Programs that are enumerated or drawn at random.

use augtree_model::{Kind, Op};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};

use crate::{Scenario, Subject};

/// A map's value, by which a response tells who wrote it.
pub fn value(number: usize) -> String {
    char::from(b'a' + (number % 26) as u8).into()
}

fn updates(kind: Kind, key: i64, writer: usize) -> Vec<Op> {
    match kind {
        Kind::Map => vec![
            Op::Put(key, value(writer)),
            Op::Remove(key),
            Op::PutIfAbsent(key, value(writer)),
            Op::Append(key, value(writer)),
        ],
        _ => vec![Op::Insert(key), Op::Remove(key)],
    }
}

/// Each query but the snapshot, about two keys.
pub fn queries(kind: Kind, a: i64, b: i64) -> Vec<Op> {
    let (low, high) = (a.min(b), a.max(b));
    let mut queries = vec![
        Op::Contains(a),
        Op::Contains(b),
        Op::Len,
        Op::IsEmpty,
        Op::Rank(high),
        Op::Select(1),
        Op::Predecessor(high),
        Op::Successor(low),
        Op::First,
        Op::Last,
        Op::RangeCount(low, high),
        Op::Count(a),
        Op::Get(a),
        Op::Concat(low, high),
    ];
    queries.retain(|op| kind.supports(op));
    queries
}

/// Each update of the two keys against each update and each of `queries`, from each
/// subset of the keys. Swapping the threads gives no new program.
pub fn pairs(subject: &Subject, [a, b]: [i64; 2], queries: &[Op]) -> Vec<Scenario> {
    let both = |writer| {
        [a, b]
            .map(|key| updates(subject.kind, key, writer))
            .concat()
    };
    let (firsts, seconds) = (both(0), both(1));
    let mut scenarios = Vec::new();
    for initial in [&[][..], &[a], &[b], &[a, b]] {
        for (index, first) in firsts.iter().enumerate() {
            for second in seconds[index..].iter().chain(queries) {
                let threads = vec![vec![first.clone()], vec![second.clone()]];
                scenarios.push(Scenario::new(subject, initial, threads));
            }
        }
    }
    scenarios
}

/// Two to four threads of one to three operations, most of them updates.
pub fn random(subject: &Subject, keys: &[i64], rng: &mut impl Rng) -> Scenario {
    let kind = subject.kind;
    let mut keys = keys.to_vec();
    keys.shuffle(rng);
    let mut initial = keys[..rng.random_range(0..=keys.len())].to_vec();
    if kind == Kind::Multiset {
        initial.extend(initial.choose(rng).copied());
    }
    // The fewer keys a program uses, the more its updates collide.
    keys.shuffle(rng);
    keys.truncate(rng.random_range(2..=keys.len()));

    let mut threads = vec![Vec::new(); rng.random_range(2..=4)];
    let mut writer = 0;
    for ops in &mut threads {
        for _ in 0..rng.random_range(1..=3) {
            let [a, b] = [(); 2].map(|()| keys[rng.random_range(0..keys.len())]);
            let choices = match rng.random_range(0..20) {
                0..14 => updates(kind, a, writer),
                14..19 => queries(kind, a, b),
                _ => vec![Op::Snapshot],
            };
            ops.extend(choices.choose(rng).cloned());
            writer += 1;
        }
    }
    Scenario::new(subject, &initial, threads)
}
