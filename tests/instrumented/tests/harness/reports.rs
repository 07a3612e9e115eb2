//! What a result says.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use augtree_linearizability::explore::FailureKind::{Invariant, NotLinearizable, Unexplored};
use augtree_linearizability::explore::Test;
use proptest::prelude::*;

use crate::{counter, fails, passes};

fn load_and_store(it: &AtomicI64, amount: i64) -> i64 {
    let old = it.load(SeqCst);
    it.store(old + amount, SeqCst);
    old
}

#[test]
fn a_trace_lists_each_access_with_its_line() {
    let text = fails(
        counter(AtomicI64::default, load_and_store).trace(),
        NotLinearizable,
        2,
    )
    .to_string();
    let accesses = |words: &str| {
        text.lines()
            .filter(|it| it.contains(words) && it.contains("tests/harness/reports.rs:"))
            .count()
    };
    assert_eq!(
        [
            " loads 0 from block",
            " stores 1 in block",
            "switched out at"
        ]
        .map(accesses),
        [2, 2, 1]
    );
}

#[test]
fn calls_that_never_overlap_are_no_pass() {
    let test = Test::without_model(|| (), Just(()), |(), ()| ()).scenarios(3);
    let failure = test.instrumented().unwrap_err();
    assert_eq!(failure.kind(), Unexplored);
    assert!(failure.to_string().contains("no two calls ever overlapped"));
}

#[test]
fn the_structure_as_its_own_model() {
    let test = |run: fn(&AtomicI64, i64) -> i64| {
        Test::without_model(AtomicI64::default, 1..4i64, move |it, &amount| {
            run(it, amount)
        })
    };
    passes(test(|it, amount| it.fetch_add(amount, SeqCst)));
    fails(test(load_and_store), NotLinearizable, 2);
}

#[test]
fn an_invariant() {
    let test = counter(<[AtomicI64; 2]>::default, |[sum, copy], amount| {
        load_and_store(copy, amount);
        sum.fetch_add(amount, SeqCst)
    });
    let is_copy = |[sum, copy]: &[AtomicI64; 2]| assert_eq!(sum.load(SeqCst), copy.load(SeqCst));
    fails(test.invariant(is_copy), Invariant, 2);
}
