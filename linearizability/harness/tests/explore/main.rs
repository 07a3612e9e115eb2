//! `explore::Test`, as a user meets it.
#![allow(clippy::unit_arg, reason = "a `Reply` is made from `()` too")]

mod blocking;
mod faults;
mod native;
mod oracles;
mod progress;
mod reports;
mod roles;
mod structures;
mod unseen;
mod weak;

use augtree_checker::sequential::{Counter, CounterOp, Reply};
use augtree_harness::{Failure, FailureKind, Scenario, Summary, Test};
use proptest::prelude::*;

type CounterFailure = Failure<CounterOp, Reply<i64>>;

/// A counter that is tested through `fetch_add` alone, with 0 for a read.
fn counter<S: Send + Sync + 'static>(
    make: impl Fn() -> S + Send + Sync + 'static,
    fetch_add: impl Fn(&S, i64) -> i64 + Send + Sync + 'static,
) -> Test<Counter> {
    let operations = (0..1000i64).prop_map(CounterOp::FetchAdd);
    Test::new(Counter::new(0), make, operations, move |counter, op| {
        let CounterOp::FetchAdd(amount) = *op else {
            unreachable!()
        };
        Reply::Value(fetch_add(counter, amount))
    })
}

/// Threads that add these amounts.
fn adds(threads: &[&[i64]]) -> Scenario<CounterOp> {
    let thread =
        |amounts: &&[i64]| Vec::from_iter(amounts.iter().copied().map(CounterOp::FetchAdd));
    Scenario::new(threads.iter().map(thread))
}

/// Requires a failure of that kind, with so many operations.
#[track_caller]
fn fails<O: std::fmt::Debug, R: std::fmt::Debug>(
    outcome: Result<Summary, Failure<O, R>>,
    kind: FailureKind,
    operations: usize,
) -> Failure<O, R> {
    let failure = outcome.expect_err("it should fail");
    println!("{failure}\n");
    assert_eq!(
        (failure.kind(), failure.operations().count()),
        (kind, operations)
    );
    failure
}

#[track_caller]
fn passes<O: std::fmt::Debug, R: std::fmt::Debug>(
    outcome: Result<Summary, Failure<O, R>>,
) -> Summary {
    let summary = outcome.unwrap();
    println!("{summary}");
    summary
}
