//! The kinds of operation that generated programs are made of.

use augtree_model::Op;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::Subject;

/// What an operation may be about.
#[derive(Clone, Copy, Default)]
pub struct About {
    pub key: i64,
    /// A second key, which may be the same.
    pub other: i64,
    /// Tells the operation from the others of its program.
    pub number: usize,
}

impl About {
    fn low(self) -> i64 {
        self.key.min(self.other)
    }

    fn high(self) -> i64 {
        self.key.max(self.other)
    }

    /// A map's value, by which a response tells who wrote it.
    pub fn value(self) -> String {
        char::from(b'a' + (self.number % 26) as u8).into()
    }
}

type Kind = (u32, fn(About) -> Op);

/// Each kind, with its weight in a random program. A new one is a new line here: every
/// subject that [supports](Subject::supports) it then gets it, in every generated program.
const KINDS: &[Kind] = &[
    (40, |a| Op::Insert(a.key)),
    (22, |a| Op::Put(a.key, a.value())),
    (40, |a| Op::Remove(a.key)),
    (9, |a| Op::PutIfAbsent(a.key, a.value())),
    (9, |a| Op::Append(a.key, a.value())),
    (6, |a| Op::InsertN(a.key, 2)),
    (6, |a| Op::RemoveN(a.key, 2)),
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
        let op = kind.expect("the weights are positive").1(about);
        if subject.supports(&op) {
            return op;
        }
    }
}
