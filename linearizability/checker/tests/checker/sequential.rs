//! The shipped models against std's collections, and nondeterministic models.
#![allow(clippy::unit_arg, reason = "a `Reply` is made from `()` too")]

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::fmt::Debug;

use augtree_checker::sequential::{
    ContainerOp, Counter, CounterOp, Map, MapOp, PriorityQueue, Queue, Register, RegisterOp, Reply,
    Stack,
};
use augtree_checker::{
    History, Model, Nondeterministic, NondeterministicModel, Operation, Report, check, validate,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Runs random operations on the model and on `real`. What claims to be read-only must be.
fn agrees<M: Model<Op: Debug, Response: Debug> + Debug>(
    mut model: M,
    ops: &[M::Op],
    mut real: impl FnMut(&M::Op) -> M::Response,
) {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..2000 {
        let (op, before) = (&ops[rng.random_range(0..ops.len())], model.clone());
        let response = model.apply(op);
        assert_eq!(response, real(op), "{op:?} on {before:?}");
        if model.is_read_only(op, Some(&response)) || model.is_read_only(op, None) {
            assert_eq!(model, before, "{op:?}");
        }
    }
}

#[test]
fn containers_agree_with_std() {
    use ContainerOp::*;
    let ops = [Push(1), Push(2), Push(3), Pop, Pop, Pop, Peek, Len, IsEmpty];
    let mut vec = Vec::new();
    agrees(Stack::new(), &ops, |op| match *op {
        Push(item) => vec.push(item).into(),
        Pop => vec.pop().into(),
        Peek => vec.last().copied().into(),
        Len => vec.len().into(),
        _ => vec.is_empty().into(),
    });
    let mut heap = BinaryHeap::new();
    agrees(PriorityQueue::new(), &ops, |op| match *op {
        Push(item) => heap.push(Reverse(item)).into(),
        Pop => heap.pop().map(|item| item.0).into(),
        Peek => heap.peek().map(|item| item.0).into(),
        Len => heap.len().into(),
        _ => heap.is_empty().into(),
    });
    for (model, bounded) in [(Queue::new(), false), (Queue::bounded(2), true)] {
        let mut deque = VecDeque::new();
        agrees(model, &ops, |op| match *op {
            Push(_) if bounded && deque.len() == 2 => false.into(),
            Push(item) => {
                deque.push_back(item);
                if bounded { true.into() } else { Reply::Done }
            }
            Pop => deque.pop_front().into(),
            Peek => deque.front().copied().into(),
            Len => deque.len().into(),
            _ => deque.is_empty().into(),
        });
    }
}

#[test]
fn scalars_agree_with_atomics() {
    use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
    let atomic = AtomicI64::new(0);
    let ops = [0, 1, 2].map(|v| {
        use RegisterOp::*;
        [Read, Write(v), Swap(v), CompareAndSet(v, 1)]
    });
    agrees(Register::new(0), ops.as_flattened(), |op| match *op {
        RegisterOp::Write(v) => atomic.store(v, SeqCst).into(),
        RegisterOp::Swap(v) => Reply::Value(atomic.swap(v, SeqCst)),
        RegisterOp::CompareAndSet(from, to) => {
            (atomic.compare_exchange(from, to, SeqCst, SeqCst).is_ok()).into()
        }
        _ => Reply::Value(atomic.load(SeqCst)),
    });
    atomic.store(5, SeqCst);
    let ops =
        [0, -1, i64::MAX].map(|v| [CounterOp::Read, CounterOp::Add(v), CounterOp::FetchAdd(v)]);
    agrees(Counter::new(5), ops.as_flattened(), |op| match *op {
        CounterOp::Add(v) => {
            atomic.fetch_add(v, SeqCst);
            Reply::Done
        }
        CounterOp::FetchAdd(v) => Reply::Value(atomic.fetch_add(v, SeqCst)),
        _ => Reply::Value(atomic.load(SeqCst)),
    });
}

#[test]
fn the_map_agrees_with_std() {
    use MapOp::*;
    let ops = [1, 2].map(|k| {
        let (insert, try_insert) = (Insert(k, 'a'), InsertIfAbsent(k, 'b'));
        [Get(k), insert, try_insert, Remove(k), ContainsKey(k), Len]
    });
    let mut map = HashMap::new();
    agrees(Map::new(), ops.as_flattened(), |op| match *op {
        Get(key) => map.get(&key).copied().into(),
        Insert(key, value) => map.insert(key, value).into(),
        InsertIfAbsent(key, value) => {
            let before = map.get(&key).copied();
            map.entry(key).or_insert(value);
            before.into()
        }
        Remove(key) => map.remove(&key).into(),
        ContainsKey(key) => map.contains_key(&key).into(),
        _ => map.len().into(),
    });
}

/// A register whose writes may be lost without a word.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Lossy(u8);

impl NondeterministicModel for Lossy {
    /// What to write, or `None` to read.
    type Op = Option<u8>;
    type Response = Option<u8>;

    fn outcomes(&self, op: &Option<u8>, _: Option<&Option<u8>>) -> Vec<(Option<u8>, Self)> {
        match *op {
            Some(value) => vec![(None, Self(value)), (None, self.clone())],
            None => vec![(Some(self.0), self.clone())],
        }
    }
}

#[test]
fn a_hidden_choice_is_settled_by_the_first_response_that_shows_it() {
    let model = Nondeterministic::new(Lossy(0));
    for write in [
        Operation::completed(0, Some(1), None, 0, 1),
        Operation::pending(0, Some(1), 0),
    ] {
        for (first, second) in [(0, 0), (1, 1), (0, 1), (1, 0), (2, 2)] {
            let history = History::from_iter([
                write.clone(),
                Operation::completed(1, None, Some(first), 2, 3),
                Operation::completed(1, None, Some(second), 4, 5),
            ]);
            let lands_late = write.completion.is_none() && (first, second) == (0, 1);
            let verdict = check(&model, &history);
            assert_eq!(verdict.is_ok(), first == second && first < 2 || lands_late);
            match verdict {
                Ok(order) => validate(&model, &history, &order).unwrap(),
                Err(_) => {
                    assert!(validate(&model, &history, &[0, 1, 2]).is_err());
                    let report = Report::debug(&model, &history, verdict).to_string();
                    assert!(report.contains("any of {Lossy("), "{report}");
                }
            }
        }
    }
}

thread_local!(static COPIES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

/// An item that counts its copies.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Counted(usize);

impl Clone for Counted {
    fn clone(&self) -> Self {
        COPIES.set(COPIES.get() + 1);
        Self(self.0)
    }
}

#[test]
fn a_step_copies_little_of_a_large_state() {
    const ITEMS: usize = 2000;
    fn fill<M: Model>(model: M, add: impl Fn(Counted) -> M::Op, len: M::Op) {
        let mut state = model.clone();
        let ops = (0..ITEMS).map(|item| add(Counted(item * 7 % ITEMS)));
        let operations = ops.chain([len]).zip(0..).map(|(op, time)| {
            let response = state.apply(&op);
            Operation::completed(0, op, response, 2 * time, 2 * time + 1)
        });
        let history = History::from_iter(operations);
        COPIES.set(0);
        assert!(check(&model, &history).is_ok());
        assert!(COPIES.get() < 50 * ITEMS, "{}", COPIES.get());
    }
    fill(PriorityQueue::new(), ContainerOp::Push, ContainerOp::Len);
    fill(Queue::new(), ContainerOp::Push, ContainerOp::Len);
    fill(Stack::new(), ContainerOp::Push, ContainerOp::Len);
    fill(Map::new(), |key| MapOp::Insert(key, ()), MapOp::Len);
}
