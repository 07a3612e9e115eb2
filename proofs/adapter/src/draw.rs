//! The kinds of operation that generated programs are made of.

use std::collections::BTreeSet;

use augtree_model::{Edge, IterMethod, Kind, Move, Op, Response, Seek, Span, Write};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};

use crate::Abilities;

/// What an operation may be about.
#[derive(Clone, Copy)]
pub struct About<'a> {
    kind: Kind,
    pub key: i64,
    /// A second key, which may be the same.
    pub other: i64,
    /// Tells the operation from the others of its program.
    number: usize,
    /// Two ranks, as there are two keys.
    pub ranks: [usize; 2],
    /// The value that the key is thought to have. By default it is the key's digits.
    pub found: Option<&'a str>,
    /// Chooses among the kinds of bound, the [`WALKS`], and the values that a condition expects.
    variety: usize,
}

/// The ways to use an iterator that enumerated programs try.
#[rustfmt::skip]
const WALKS: [&[Move]; 18] = {
    use Move::*;
    [
        &[Rest], &[Count], &[Last], &[Next], &[NextBack], &[RestBack], &[Fold], &[Rfold],
        &[Min], &[Max], &[Len], &[Nth(1)], &[NthBack(1)], &[Nth(usize::MAX)], &[NthBack(usize::MAX)],
        &[Next, NextBack, Next, NextBack], &[NextBack, Count], &[Clone, Next, Last],
    ]
};

impl About<'_> {
    pub fn new(kind: Kind, key: i64, other: i64, number: usize) -> Self {
        let ranks = [number % 7, number % 3];
        Self {
            kind,
            key,
            other,
            number,
            ranks,
            found: None,
            variety: 0,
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

    fn edge(variety: usize, key: i64) -> Edge {
        [Edge::Included(key), Edge::Excluded(key), Edge::Unbounded][variety % 3]
    }

    /// The first 9 varieties are the pairs of kinds of bound. A few later ones are reversed.
    fn between(self, one: i64, other: i64) -> Span {
        let (low, high) = (one.min(other), one.max(other));
        let (low, high) = if self.variety % 11 == 10 {
            (high, low)
        } else {
            (low, high)
        };
        Span(
            Self::edge(self.variety, low),
            Self::edge(self.variety / 3, high),
        )
    }

    /// The two keys, with any bounds.
    pub fn any_span(self, rng: &mut impl Rng) -> Span {
        varied(self, rng).span()
    }

    fn span(self) -> Span {
        self.between(self.key, self.other)
    }

    fn rank_span(self) -> Span {
        let [one, other] = self.ranks.map(|rank| rank.try_into().unwrap_or(i64::MAX));
        self.between(one, other)
    }

    fn walk(self, source: IterMethod) -> Op {
        Op::Walk(source, WALKS[self.variety % WALKS.len()].to_vec())
    }

    /// A length that the values between the two keys often reach.
    fn length(self) -> usize {
        self.ranks[0].abs_diff(self.ranks[1]) / 2 + self.number % 3
    }

    /// Each move of a cursor, with steps between them and off both ends.
    #[rustfmt::skip]
    fn seeks(self) -> [Seek; 16] {
        use Seek::*;
        [
            Next, From(self.key), Prev, Clone, Next, UpTo(self.other), Next, Rank(self.ranks[0]),
            Last, Next, Next, Prev, First, Prev, Prev, Next,
        ]
    }

    /// A map's value, by which a response tells who wrote it.
    pub fn value(self) -> String {
        char::from(b'a' + (self.number % 26) as u8).into()
    }

    /// A value to write, or at times none.
    fn new_value(self) -> Option<String> {
        self.variety.is_multiple_of(2).then(|| self.value())
    }

    /// The value that a condition expects: mostly the one that the key has.
    fn expected(self) -> Option<String> {
        match self.variety / 2 % 4 {
            0 | 3 => Some(
                self.found
                    .map_or_else(|| self.key.to_string(), str::to_owned),
            ),
            1 => None,
            _ => Some(self.value()),
        }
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

    /// A `retain` of all but the keys of a span, which is atomic only for one key.
    pub fn retain(self, span: Span) -> Op {
        Op::Retain(span, self.expected().filter(|_| self.kind == Kind::Map))
    }
}

/// A kind of operation, with its weight in a search for races.
type WeightedOp = (u32, fn(About<'_>) -> Op);

/// The kinds that take a way of their own through a structure. Every pair of them is explored.
/// The writes of a batch and the steps of a transaction are [drawn](filled) afterwards.
const BASIC: &[WeightedOp] = &[
    (160, |a| Op::Insert(a.key)),
    (88, |a| Op::Put(a.key, a.value())),
    (160, |a| Op::Remove(a.key)),
    (36, |a| Op::PutIfAbsent(a.key, a.value())),
    (36, |a| Op::Append(a.key, a.value())),
    (24, |a| Op::InsertN(a.key, 2)),
    (24, |a| Op::RemoveN(a.key, 2)),
    (40, |_| Op::Transaction(Vec::new())),
    (24, |_| Op::Apply(Vec::new())),
    (20, |a| Op::RemoveRange(a.low(), a.high())),
    (4, |_| Op::Clear),
    (8, |_| Op::PopFirst),
    (8, |_| Op::PopLast),
    (4, |a| Op::PopFirstIf(a.key)),
    (4, |a| Op::PopLastIf(a.key)),
    (32, |_| Op::Snapshot),
    (16, |a| Op::Contains(a.key)),
    (8, |a| Op::Get(a.key)),
    (8, |a| Op::Count(a.key)),
    (8, |_| Op::Len),
    (4, |_| Op::IsEmpty),
    (4, |a| Op::Rank(a.key)),
    (4, |a| Op::Select(a.ranks[0])),
    (4, |a| Op::Predecessor(a.key)),
    (4, |a| Op::Successor(a.key)),
    (4, |_| Op::First),
    (4, |_| Op::Last),
    (4, |a| Op::RangeCount(a.low(), a.high())),
    (4, |a| Op::Range(a.low(), a.high())),
    (8, |a| Op::Concat(a.low(), a.high())),
];

/// The other methods. A new one is a new line here, and every subject that
/// [supports](Abilities::supports) it then has it in its generated programs, and against each
/// rival. Those of weight 0 are left out of the searches for deep races, as the checks of a
/// structure's invariants cannot follow them.
const FURTHER: &[WeightedOp] = &[
    (0, |a| Op::Take(a.key)),
    (0, |a| Op::Twin(a.store().into())),
    (1, |a| Op::Twin(Op::InsertN(a.key, a.variety % 3).into())),
    (1, |a| Op::RemoveN(a.key, [0, 1, usize::MAX][a.variety % 3])),
    (2, |a| Op::Update(a.key, a.new_value())),
    (2, |a| Op::UpdateAndGet(a.key, a.new_value())),
    (3, |a| {
        Op::CompareExchange(a.key, a.expected(), a.new_value())
    }),
    (3, |a| Op::RemoveIf(a.key, a.expected().unwrap_or_default())),
    (0, |a| a.retain(Span::of(a.key, a.key))),
    (2, |a| Op::RemoveIn(a.span())),
    (2, |a| Op::RemoveAt(a.ranks[0])),
    (2, |a| Op::RemoveRanks(a.rank_span())),
    (1, |_| Op::TakeAll),
    (2, |a| Op::Drain(a.span())),
    (0, |a| Op::SplitOff(a.key)),
    (0, |a| {
        Op::Merge(vec![
            (a.other, "z".into()),
            (a.key, "y".into()),
            (a.key, a.value()),
        ])
    }),
    (0, |a| {
        let steps = vec![Op::Remove(a.key), a.at(a.other).store(), Op::Rank(a.key)];
        Op::Twin(Op::Transaction(steps).into())
    }),
    (1, |a| Op::Stored(a.key)),
    (1, |a| Op::LowerBound(About::edge(a.variety, a.key))),
    (1, |a| Op::UpperBound(About::edge(a.variety, a.key))),
    (1, |a| Op::PartitionPoint(a.key)),
    (1, |a| Op::CountIn(a.span())),
    (1, |a| Op::ConcatIn(a.span())),
    (1, |_| Op::Summary),
    (1, |a| Op::SelectBy(a.ranks[0])),
    (1, |a| Op::SelectByBack(a.ranks[0])),
    (1, |a| Op::SelectByIn(a.span(), a.length())),
    (1, |a| Op::SelectByBackIn(a.span(), a.length())),
    (1, |a| Op::Cursor(a.seeks().into())),
    (1, |a| {
        let (key, rank) = (a.key, a.ranks[0]);
        let all = [
            Op::Select(rank),
            Op::Predecessor(key),
            Op::Successor(key),
            Op::First,
            Op::Last,
        ];
        Op::Entry(all[a.variety % all.len()].clone().into())
    }),
    (1, |a| a.walk(IterMethod::Iter)),
    (1, |a| a.walk(IterMethod::IntoIter)),
    (1, |a| a.walk(IterMethod::Range(a.span()))),
    (1, |a| a.walk(IterMethod::Keys)),
    (1, |a| a.walk(IterMethod::Values)),
    (1, |a| a.walk(IterMethod::Entries)),
    (1, |a| a.walk(IterMethod::Counts)),
    (0, |_| Op::Clone),
    (1, |_| Op::Print),
    (1, |_| Op::Serialize),
];

fn row(index: usize) -> &'static WeightedOp {
    (BASIC.get(index)).unwrap_or_else(|| &FURTHER[index - BASIC.len()])
}

const ROWS: usize = BASIC.len() + FURTHER.len();

/// One operation of each basic kind, for any kind of collection.
pub fn basic(about: About<'_>) -> impl Iterator<Item = Op> {
    BASIC.iter().map(move |(_, make)| make(about))
}

/// As many varieties as it takes for each kind of bound, condition and walk to come up.
pub const VARIETIES: usize = WALKS.len();

/// The operations of every kind that are `wanted`, in their first so many varieties.
pub fn every(about: About<'_>, varieties: usize, wanted: impl Fn(&Op) -> bool) -> BTreeSet<Op> {
    let abouts = (0..varieties).map(|variety| About { variety, ..about });
    let all = abouts.flat_map(|about| (0..ROWS).map(move |index| row(index).1(about)));
    all.filter(wanted).collect()
}

/// One operation that the collection has, by its weight in a search for races.
pub fn racing(abilities: Abilities, about: About<'_>, rng: &mut impl Rng) -> Op {
    let indices: [usize; ROWS] = std::array::from_fn(|index| index);
    loop {
        let index = indices.choose_weighted(rng, |&index| row(index).0);
        let op = row(*index.expect("some weights are positive")).1(varied(about, rng));
        if abilities.supports(&op) {
            return filled(abilities, op, about, rng);
        }
    }
}

/// One operation of any kind that is `wanted`, with each kind as likely as another.
pub fn any(
    abilities: Abilities,
    about: About<'_>,
    wanted: &dyn Fn(&Op) -> bool,
    rng: &mut impl Rng,
) -> Op {
    loop {
        let op = row(rng.random_range(0..ROWS)).1(varied(about, rng));
        if wanted(&op) {
            return filled(abilities, op, about, rng);
        }
    }
}

fn varied<'a>(about: About<'a>, rng: &mut impl Rng) -> About<'a> {
    let variety = rng.random::<u16>().into();
    About { variety, ..about }
}

/// Draws the parts of an operation that has some.
fn filled(abilities: Abilities, op: Op, about: About<'_>, rng: &mut impl Rng) -> Op {
    match op {
        Op::Apply(_) => Op::Apply(batch(about, rng)),
        Op::Transaction(_) => Op::Transaction(steps(abilities, about, rng)),
        Op::Merge(_) if rng.random() => {
            let item = |(key, _)| (key, about.value());
            Op::Merge(batch(about, rng).into_iter().map(item).collect())
        }
        Op::Cursor(mut seeks) if rng.random() => {
            seeks.shuffle(rng);
            Op::Cursor(seeks)
        }
        Op::Walk(source, _) if rng.random() => Op::Walk(source, moves(true, rng)),
        op => op,
    }
}

/// Writes of both keys, and at times of so many after one that its leaf bursts.
fn batch(about: About<'_>, rng: &mut impl Rng) -> Vec<(i64, Write)> {
    let both = [about, about.at(about.other)].map(|about| about.write(rng.random()));
    let more = *[0, 0, 0, 1, 2, 4, 9].choose(rng).unwrap_or(&0);
    let more = (1..=more).map(|step| about.at(about.key.saturating_add(step)).write(true));
    both.into_iter().chain(more).collect()
}

/// Steps about the two keys in turn. Half are of any kind alike, and so mostly read.
fn steps(abilities: Abilities, mut about: About<'_>, rng: &mut impl Rng) -> Vec<Op> {
    let length = rng.random_range(2..=4);
    let step = |_| {
        let step = match rng.random_range(0..16) {
            0 => Op::Require(
                Op::Contains(about.key).into(),
                Response::Bool(rng.random()).into(),
            ),
            1..4 => Op::Remove(about.key),
            4..8 => about.store(),
            _ => any(abilities, about, &|op| abilities.supports_step(op), rng),
        };
        about = about.at(about.other);
        step
    };
    (0..length).map(step).collect()
}

/// A few moves on an iterator, and one that takes all the rest. Unless it goes `both_ways`, they
/// are those that every iterator has.
pub fn moves(both_ways: bool, rng: &mut impl Rng) -> Vec<Move> {
    use Move::*;
    let mut moves = Vec::new();
    for _ in 0..rng.random_range(0..6) {
        let n = match rng.random_range(0..20) {
            0 => usize::MAX,
            far => rng.random_range(0..1 << (far / 2)),
        };
        let all = [
            Next,
            Next,
            Nth(n),
            Len,
            Clone,
            NextBack,
            NextBack,
            NthBack(n),
        ];
        moves.extend(all[..if both_ways { 8 } else { 5 }].choose(rng).cloned());
    }
    let all = [Rest, Count, Last, Fold, RestBack, Rfold, Min, Max];
    moves.extend(all[..if both_ways { 8 } else { 4 }].choose(rng).cloned());
    // One that has ended stays so.
    if !moves.iter().any(Move::consumes) {
        moves.extend([
            if both_ways && rng.random() {
                NextBack
            } else {
                Next
            },
            Len,
        ]);
    }
    moves
}
