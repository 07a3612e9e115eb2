//! The model of weak orderings, on two programs whose outcomes are well known.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use augtree::seams::Atomic;
use augtree_model::{Op, Response};
use augtree_proofs::backend::Word;
use augtree_proofs::collections::{Instance, Kept};
use augtree_proofs::scenario::{Conditions, Memory};
use augtree_proofs::{ExploredType, Explorer};

use crate::faulty;

const ORDERINGS: [Ordering; 4] = [Relaxed, Release, Acquire, SeqCst];

/// Two words. `range_count(word, ordering)` loads one, and `concat` stores 1 in it.
struct Words([Word; 2]);

fn access(op: fn(i64, i64) -> Op, word: i64, order: Ordering) -> Op {
    op(
        word,
        ORDERINGS.iter().position(|&it| it == order).unwrap() as i64,
    )
}

fn load(word: i64, order: Ordering) -> Op {
    access(Op::RangeCount, word, order)
}

fn store(word: i64, order: Ordering) -> Op {
    access(Op::Concat, word, order)
}

impl Instance for Words {
    fn apply(&self, op: &Op) -> Response {
        let (Op::RangeCount(word, order) | Op::Concat(word, order)) = *op else {
            unreachable!("it is a load or a store")
        };
        let (word, order) = (&self.0[word as usize], ORDERINGS[order as usize]);
        if let Op::RangeCount(..) = op {
            return Response::Count(word.load(order) as usize);
        }
        word.store(1, order);
        Response::Unit
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(Response::Unit)
    }

    fn leaves(&self) -> Response {
        Response::Unit
    }
}

/// What the loads can return, thread by thread.
fn outcomes(threads: [[Op; 2]; 2]) -> BTreeSet<Vec<usize>> {
    outcomes_of(threads, 0..=19)
}

fn outcomes_of(threads: [[Op; 2]; 2], seeds: RangeInclusive<u32>) -> BTreeSet<Vec<usize>> {
    let subject = ExploredType {
        make: |_| Box::new(Words([Word::new(0), Word::new(0)])),
        ..*faulty::real()
    };
    let mut scenario = faulty::scenario(&[], &[&threads[0], &threads[1]]);
    scenario.conditions.memory = Memory::Eager;
    let mut outcomes = BTreeSet::new();
    for seed in seeds {
        scenario.conditions.weak = Some(seed);
        Explorer::Exhaustive { bound: None }.explore(&subject, &scenario, &mut |execution| {
            let mut calls = execution.trace.operations;
            calls.sort_by_key(|call| call.thread);
            let loaded = calls.into_iter().filter_map(|call| match call.responded {
                Some((_, Response::Count(value))) => Some(value),
                _ => None,
            });
            outcomes.insert(loaded.collect());
            ControlFlow::Continue(())
        });
    }
    outcomes
}

/// This is the pattern of the double Refresh, and of a reservation against a scan.
#[test]
fn one_weaker_access_among_four_lets_both_threads_miss_the_other() {
    let both_miss = |first_store, first_load| {
        let first = [store(0, first_store), load(1, first_load)];
        outcomes([first, [store(1, SeqCst), load(0, SeqCst)]]).contains(&vec![0, 0])
    };
    assert!(!both_miss(SeqCst, SeqCst));
    assert!(both_miss(Release, SeqCst));
    assert!(both_miss(SeqCst, Acquire));
}

#[test]
fn a_load_that_is_one_behind_misses_every_write_that_it_may() {
    let seen = |order| {
        let threads = [
            [store(0, order), store(1, order)],
            [load(1, SeqCst), load(0, SeqCst)],
        ];
        Vec::from_iter(outcomes_of(
            threads,
            Conditions::ONE_BEHIND..=Conditions::ONE_BEHIND,
        ))
    };
    assert_eq!(seen(Release), [[0, 0]]);
    assert_eq!(seen(SeqCst), [[0, 0], [0, 1], [1, 1]]);
}

#[test]
fn a_flag_brings_its_data_only_by_a_release_and_an_acquire() {
    let may_lack_data = |raise, notice| {
        let writer = [store(0, Relaxed), store(1, raise)];
        outcomes([writer, [load(1, notice), load(0, Relaxed)]]).contains(&vec![1, 0])
    };
    assert!(!may_lack_data(Release, Acquire));
    assert!(may_lack_data(Relaxed, Acquire));
    assert!(may_lack_data(Release, Relaxed));
}

#[test]
fn a_thread_never_reads_backwards() {
    let writer = [store(0, Relaxed), store(1, Relaxed)];
    let seen = outcomes([writer, [load(0, Relaxed), load(0, Relaxed)]]);
    assert_eq!(Vec::from_iter(seen), [[0, 0], [0, 1], [1, 1]]);
}
