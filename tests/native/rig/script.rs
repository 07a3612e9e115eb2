//! Random operations, and histories of threads that run them.

use std::ops::Range;
use std::sync::Barrier;
use std::thread;

use augtree_linearizability::{Recorder, Report, check};
use augtree_model::{Collection, Kind, Op, Response, Write};
use rand::RngExt;
use rand::rngs::StdRng;

use super::subject::{Item, Subject};

/// The choices of [`op`] that are updates.
pub const UPDATES: Range<u8> = 0..14;
pub const ALL: Range<u8> = 0..28;

pub fn letter(number: u64) -> String {
    char::from(b'a' + (number % 26) as u8).to_string()
}

/// The operation that a `choice` from [`ALL`] stands for. `number` gives a rank or a value.
pub fn op(kind: Kind, choice: u8, [key, other]: [i64; 2], number: u64) -> Op {
    match (choice, kind) {
        (0..4, Kind::Map) => Op::Put(key, letter(number)),
        (4..6, Kind::Map) => Op::PutIfAbsent(key, letter(number)),
        (6..9, Kind::Map) => Op::Append(key, letter(number)),
        (0..7, Kind::Set) | (0..6, Kind::Multiset) => Op::Insert(key),
        (0..14, _) => Op::Remove(key),
        (14, _) => Op::Len,
        (15, _) => Op::IsEmpty,
        (16, _) => Op::Rank(key),
        (17, _) => Op::Select(number as usize),
        (18, _) => Op::Predecessor(key),
        (19, _) => Op::Successor(key),
        (20, _) => Op::First,
        (21, _) => Op::Last,
        (22, _) => Op::RangeCount(key, other),
        (23, _) => Op::Snapshot,
        (24 | 25, Kind::Multiset) => Op::Count(key),
        (24, Kind::Map) => Op::Get(key),
        (25 | 26, Kind::Map) => Op::Concat(key.min(other), key.max(other)),
        _ => Op::Contains(key),
    }
}

/// The keys `0, stride, 2 * stride` and so on. A wide stride spreads a few keys over many
/// of a trie's Nodes.
#[derive(Clone, Copy, Debug)]
pub struct Keys {
    pub count: u64,
    pub stride: u64,
}

impl Keys {
    pub fn universe(self) -> u64 {
        self.count * self.stride
    }

    pub fn all(self) -> impl DoubleEndedIterator<Item = u64> {
        (0..self.count).map(move |index| index * self.stride)
    }

    pub fn any(self, rng: &mut StdRng) -> u64 {
        rng.random_range(0..self.count) * self.stride
    }

    pub fn op(self, kind: Kind, choices: Range<u8>, rng: &mut StdRng) -> Op {
        let keys = [self.any(rng), self.any(rng)].map(|key| key as i64);
        let number = rng.random_range(0..self.count);
        op(kind, rng.random_range(choices), keys, number)
    }

    /// An operation that needs transactions.
    pub fn several(self, kind: Kind, rng: &mut StdRng) -> Op {
        let (key, other) = (self.any(rng) as i64, self.any(rng) as i64);
        match rng.random_range(0..100) {
            0 => Op::Clear,
            1..4 => Op::RemoveRange(key, other),
            4..10 => Op::RemoveRange(key, key + other / 8),
            10..25 => self.pop(rng),
            25..40 => self.batch(kind, rng.random_range(0..6), rng),
            _ => {
                let steps = 0..rng.random_range(0..8);
                Op::Transaction(steps.map(|_| self.step(kind, rng)).collect())
            }
        }
    }

    /// A batch of `len` writes, of which two in three store something.
    pub fn batch(self, kind: Kind, len: usize, rng: &mut StdRng) -> Op {
        let write = |_| {
            let (key, number) = (self.any(rng), rng.random_range(0..3));
            let write = match kind {
                Kind::Map => Write::Value((number > 0).then(|| letter(key + number))),
                Kind::Multiset => Write::Copies(number as usize),
                _ => Write::Present(number > 0),
            };
            (key as i64, write)
        };
        Op::Apply((0..len).map(write).collect())
    }

    fn pop(self, rng: &mut StdRng) -> Op {
        let bound = self.any(rng) as i64;
        let pops = [
            Op::PopFirst,
            Op::PopLast,
            Op::PopFirstIf(bound),
            Op::PopLastIf(bound),
        ];
        pops[rng.random_range(0..4)].clone()
    }

    /// A step of a transaction.
    fn step(self, kind: Kind, rng: &mut StdRng) -> Op {
        let (key, other) = (self.any(rng) as i64, self.any(rng) as i64);
        match rng.random_range(0..20) {
            0 => self.pop(rng),
            1 => Op::Range(key, other),
            2 => Op::Require(Op::Contains(key).into(), Response::Bool(true).into()),
            3 if kind == Kind::Multiset => Op::InsertN(key, other as usize % 3),
            4 if kind == Kind::Multiset => Op::RemoveN(key, other as usize % 3),
            _ => self.op(kind, ALL, rng),
        }
    }
}

/// A model that holds `items`.
pub fn model(kind: Kind, items: &[Item]) -> Collection {
    let mut model = Collection::new(kind);
    for (key, value) in items {
        model.apply(&match kind {
            Kind::Map => Op::Put(*key as i64, value.clone()),
            _ => Op::Insert(*key as i64),
        });
    }
    model
}

/// The calls on one collection, from a moment when it was at rest.
pub struct Window {
    initial: Collection,
    recorder: Recorder<Op, Response>,
}

impl Window {
    pub fn open(subject: &dyn Subject) -> Self {
        Self {
            initial: model(subject.kind(), &subject.items()),
            recorder: Recorder::new(),
        }
    }

    /// A call that panics stays pending.
    pub fn run(&self, subject: &dyn Subject, process: usize, op: &Op) -> Response {
        self.recorder
            .record(process, op.clone(), || subject.apply(op))
    }

    /// Adds a look at the final contents, and checks the history.
    #[track_caller]
    pub fn assert_linearizable(&self, subject: &dyn Subject) {
        self.run(subject, 0, &Op::Snapshot);
        let history = self.recorder.history();
        let verdict = check(&self.initial, &history);
        assert!(
            verdict.is_ok(),
            "{}",
            Report::display(&self.initial, &history, verdict)
        );
    }
}

/// Runs `body` on threads that start together, each with its index.
pub fn together(threads: usize, body: &(dyn Fn(usize) + Sync)) {
    let start = &Barrier::new(threads);
    thread::scope(|scope| {
        let run = |index| {
            scope.spawn(move || {
                start.wait();
                body(index);
            })
        };
        // Unlike the scope's own wait, a join also waits for thread-local destructors.
        for thread in Vec::from_iter((0..threads).map(run)) {
            thread.join().expect("the thread's checks hold");
        }
    });
}

/// Has each of `threads` run `length` random operations, and checks their history.
#[track_caller]
pub fn race(subject: &dyn Subject, keys: Keys, threads: usize, length: usize, rng: &mut StdRng) {
    let mut script = || Vec::from_iter((0..length).map(|_| keys.op(subject.kind(), ALL, rng)));
    let scripts = Vec::from_iter((0..threads).map(|_| script()));
    let window = Window::open(subject);
    together(threads, &|process| {
        for op in &scripts[process] {
            window.run(subject, process, op);
        }
    });
    window.assert_linearizable(subject);
}
