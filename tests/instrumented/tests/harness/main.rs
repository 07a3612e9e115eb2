//! `.instrumented()`, as a user meets it. `.ci/instrumented` runs these under `augtree test`.
#![allow(clippy::unit_arg, reason = "a `Reply` is made from `()` too")]

mod crates;
mod epochs;
mod memory;
mod orderings;
mod published;
mod reports;
mod standard;
mod waiting;

use std::fmt::Debug;

use augtree_linearizability::Model;
use augtree_linearizability::explore::{Failure, FailureKind, Summary, Test};
use augtree_linearizability::sequential::{
    ContainerOp, Counter, CounterOp, Register, RegisterOp, Reply,
};
use proptest::prelude::*;

/// A counter that is tested through `fetch_add` alone.
fn counter<S: Send + Sync + 'static>(
    make: fn() -> S,
    fetch_add: fn(&S, i64) -> i64,
) -> Test<Counter> {
    let operations = (1..4i64).prop_map(CounterOp::FetchAdd);
    Test::new(Counter::new(0), make, operations, move |counter, op| {
        let CounterOp::FetchAdd(amount) = *op else {
            unreachable!()
        };
        Reply::Value(fetch_add(counter, amount))
    })
}

/// Adds to a plain number, and gives what it was.
fn add(number: &mut i64, amount: i64) -> i64 {
    std::mem::replace(number, *number + amount)
}

/// A register that starts at 0.
fn register<S: Send + Sync + 'static>(
    make: fn() -> S,
    read: fn(&S) -> u64,
    write: fn(&S, u64),
) -> Test<Register<u64>> {
    let operations = prop_oneof![
        Just(RegisterOp::Read),
        (1..4u64).prop_map(RegisterOp::Write)
    ];
    Test::new(
        Register::new(0),
        make,
        operations,
        move |it, op| match *op {
            RegisterOp::Write(value) => write(it, value).into(),
            _ => Reply::Value(read(it)),
        },
    )
}

/// A queue or a stack.
fn container<M, S: Send + Sync + 'static>(
    model: M,
    make: impl Fn() -> S + Send + Sync + 'static,
    push: fn(&S, u32),
    pop: fn(&S) -> Option<u32>,
) -> Test<M>
where
    M: Model<Op = ContainerOp<u32>, Response = Reply<u32>> + Debug,
{
    let operations = prop_oneof![
        Just(ContainerOp::Pop),
        (0..9u32).prop_map(ContainerOp::Push)
    ];
    Test::new(model, make, operations, move |it, op| match *op {
        ContainerOp::Push(item) => push(it, item).into(),
        _ => pop(it).into(),
    })
}

/// What the harness asks of a model.
trait Testable:
    Model<Op: Clone + Debug + Send + Sync + 'static, Response: Clone + Debug + Send + 'static> + Debug
{
}

impl<M> Testable for M where
    M: Model<Op: Clone + Debug + Send + Sync + 'static, Response: Clone + Debug + Send + 'static>
        + Debug
{
}

/// Requires a pass: with the default settings if `AUGTREE_EFFORT` is `full`, and else of a search
/// about a tenth as long.
#[track_caller]
fn passes<M: Testable>(test: Test<M>) -> Summary {
    let is_full = std::env::var("AUGTREE_EFFORT").is_ok_and(|effort| effort == "full");
    let test = if is_full {
        test
    } else {
        test.scenarios(20).executions(250)
    };
    let summary = test.instrumented().unwrap();
    println!("{summary}");
    summary
}

/// Requires a failure of that kind, in at most so many operations, which a replay repeats.
#[track_caller]
fn fails<M: Testable>(
    test: Test<M>,
    kind: FailureKind,
    operations: usize,
) -> Failure<M::Op, M::Response> {
    let failure = test.instrumented().expect_err("it should fail");
    let text = failure.to_string();
    println!("{text}\n");
    assert_eq!(failure.kind(), kind);
    assert!(failure.operations().count() <= operations);
    let mut table = text
        .lines()
        .filter(|line| line.starts_with("  ") && !line.contains(".replay("));
    assert!(table.all(|line| line.chars().count() <= 100));

    let replay = test.replay(failure.scenario().clone(), &failure.schedule());
    let again = replay
        .instrumented()
        .expect_err("it should fail again")
        .to_string();
    let story = |text: &str| {
        text.split_once("\nFound ")
            .map(|(story, _)| story.to_owned())
    };
    assert_eq!(story(&again), story(&text));
    failure
}
