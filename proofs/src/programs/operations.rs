//! The kinds of operation that generated programs are made of.

use augtree_model::{Kind, Op, Response, Write};
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use crate::Subject;

/// What an operation may be about.
#[derive(Clone, Copy)]
pub struct About {
    kind: Kind,
    key: i64,
    /// A second key, which may be the same.
    other: i64,
    /// Tells the operation from the others of its program.
    number: usize,
}

impl About {
    pub fn new(kind: Kind, key: i64, other: i64, number: usize) -> Self {
        Self {
            kind,
            key,
            other,
            number,
        }
    }

    fn at(self, key: i64) -> Self {
        let other = self.key;
        Self { key, other, ..self }
    }

    fn low(self) -> i64 {
        self.key.min(self.other)
    }

    fn high(self) -> i64 {
        self.key.max(self.other)
    }

    /// A map's value, by which a response tells who wrote it.
    fn value(self) -> String {
        char::from(b'a' + (self.number % 26) as u8).into()
    }

    /// The operation that makes the key present.
    pub fn store(self) -> Op {
        match self.kind {
            Kind::Map => Op::Put(self.key, self.value()),
            _ => Op::Insert(self.key),
        }
    }

    /// What a batch says of the key.
    pub fn write(self, is_present: bool) -> (i64, Write) {
        let write = match self.kind {
            Kind::Map => Write::Value(is_present.then(|| self.value())),
            Kind::Multiset => Write::Copies(2 * usize::from(is_present)),
            _ => Write::Present(is_present),
        };
        (self.key, write)
    }
}

/// Each kind, with its weight in a random program. A new one is a new line here: every
/// subject that [supports](Subject::supports) it then gets it, in every generated program.
/// The writes of a batch and the steps of a transaction are [drawn](draw) afterwards.
#[allow(clippy::type_complexity)]
const KINDS: &[(u32, fn(About) -> Op)] = &[
    (40, |a| Op::Insert(a.key)),
    (22, |a| Op::Put(a.key, a.value())),
    (40, |a| Op::Remove(a.key)),
    (9, |a| Op::PutIfAbsent(a.key, a.value())),
    (9, |a| Op::Append(a.key, a.value())),
    (6, |a| Op::InsertN(a.key, 2)),
    (6, |a| Op::RemoveN(a.key, 2)),
    (10, |_| Op::Transaction(Vec::new())),
    (6, |_| Op::Apply(Vec::new())),
    (5, |a| Op::RemoveRange(a.low(), a.high())),
    (1, |_| Op::Clear),
    (2, |_| Op::PopFirst),
    (2, |_| Op::PopLast),
    (1, |a| Op::PopFirstIf(a.key)),
    (1, |a| Op::PopLastIf(a.key)),
    (8, |_| Op::Snapshot),
    (4, |a| Op::Contains(a.key)),
    (2, |a| Op::Get(a.key)),
    (2, |a| Op::Count(a.key)),
    (2, |_| Op::Len),
    (1, |_| Op::IsEmpty),
    (1, |a| Op::Rank(a.key)),
    (1, |a| Op::Select(a.number % 7)),
    (1, |a| Op::Predecessor(a.key)),
    (1, |a| Op::Successor(a.key)),
    (1, |_| Op::First),
    (1, |_| Op::Last),
    (1, |a| Op::RangeCount(a.low(), a.high())),
    (1, |a| Op::Range(a.low(), a.high())),
    (2, |a| Op::Concat(a.low(), a.high())),
];

/// One operation of each kind that the subject has.
pub fn all(subject: &Subject, about: About) -> impl Iterator<Item = Op> {
    let all = KINDS.iter().map(move |(_, make)| make(about));
    all.filter(|op| subject.supports(op))
}

/// One of them, by weight.
pub fn draw(subject: &Subject, about: About, rng: &mut impl Rng) -> Op {
    loop {
        let kind = KINDS.choose_weighted(rng, |(weight, _)| *weight);
        let op = match kind.expect("the weights are positive").1(about) {
            op if !subject.supports(&op) => continue,
            Op::Apply(_) => Op::Apply(batch(about, rng)),
            Op::Transaction(_) => Op::Transaction(steps(subject, about, rng)),
            op => op,
        };
        return op;
    }
}

/// Writes of both keys, and at times of so many after one that its leaf bursts.
fn batch(about: About, rng: &mut impl Rng) -> Vec<(i64, Write)> {
    let both = [about, about.at(about.other)].map(|about| about.write(rng.random()));
    let more = *[0, 0, 0, 1, 2, 4, 9].choose(rng).unwrap_or(&0);
    let more = (1..=more).map(|step| about.at(about.key + step).write(true));
    both.into_iter().chain(more).collect()
}

/// Steps about the two keys in turn. Half are of any kind alike, and so mostly read.
fn steps(subject: &Subject, mut about: About, rng: &mut impl Rng) -> Vec<Op> {
    let (mut steps, length) = (Vec::new(), rng.random_range(2..=4));
    while steps.len() < length {
        let step = match rng.random_range(0..16) {
            0 => Op::Require(
                Op::Contains(about.key).into(),
                Response::Bool(rng.random()).into(),
            ),
            1..4 => Op::Remove(about.key),
            4..8 => about.store(),
            _ => Vec::from_iter(all(subject, about))
                .choose(rng)
                .cloned()
                .unwrap_or(Op::Len),
        };
        if subject.supports(&Op::Transaction(vec![step.clone()])) {
            steps.push(step);
            about = about.at(about.other);
        }
    }
    steps
}

/// The keys that the operation is about. A pop is about an end of all keys.
pub fn keys(op: &Op) -> Vec<i64> {
    match op {
        Op::PopFirst | Op::PopFirstIf(_) => vec![i64::MIN],
        Op::PopLast | Op::PopLastIf(_) => vec![i64::MAX],
        Op::RemoveRange(low, high) => vec![*low, low.midpoint(*high), *high],
        Op::Apply(batch) => batch.iter().take(2).map(|&(key, _)| key).collect(),
        Op::Transaction(steps) => steps.iter().flat_map(keys).collect(),
        _ => Vec::from_iter(op.key()),
    }
}
