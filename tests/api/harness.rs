//! `augtree_linearizability::explore`, and the models that come with it.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::time::Duration;

use augtree_linearizability::History;
use augtree_linearizability::explore::{Failure, FailureKind, Scenario, Summary, Test};
use augtree_linearizability::sequential::{
    ContainerOp, Counter, CounterOp, Map, MapOp, PriorityQueue, Queue, Register, RegisterOp, Reply,
    Stack,
};
use proptest::strategy::Just;

use crate::has;

fn settings(scenario: Scenario<CounterOp>) -> Result<Summary, Failure<CounterOp, Reply<i64>>> {
    has!(Test<Counter>: Debug);
    let run = |(): &(), _: &CounterOp| Reply::Done;
    let test: Test<Counter> = Test::new(Counter::new(0), || (), Just(CounterOp::Read), run);
    test.seed(1u64)
        .scenario(scenario.clone())
        .scenarios(1usize)
        .threads(1usize)
        .operations(1usize)
        .setup(1usize)
        .afterwards(1usize)
        .preemptions(1usize)
        .preemptions(None)
        .executions(1usize)
        .steps(1usize)
        .timeout(Duration::ZERO)
        .budget(Duration::ZERO)
        .lock_free()
        .real_time()
        .without_shrinking()
        .replay(scenario, "0*2 freeze 1 random=7")
        .native()
}

fn scenarios() {
    has!(Scenario<u8>: Clone + Debug + Eq + Hash + Send + Sync);
    let scenario = Scenario::new([vec![1u8], vec![]]);
    let scenario = scenario.with_setup([2]).with_afterwards(vec![3]);
    let _: Vec<&u8> = scenario.operations().collect();
    let _: (Vec<u8>, Vec<Vec<u8>>, Vec<u8>) =
        (scenario.setup, scenario.threads, scenario.afterwards);
}

fn outcomes(summary: &Summary, failure: &Failure<u8, bool>) {
    has!(Summary: Clone + Debug + Display + Eq + Send + Sync);
    let _: [usize; 3] = [
        summary.scenarios(),
        summary.executions(),
        summary.overlapping(),
    ];
    let _: bool = summary.is_complete();

    has!(Failure<u8, bool>: Clone + Error + Send + Sync);
    let _: (&Scenario<u8>, &History<u8, bool>) = (failure.scenario(), failure.history());
    let _: Vec<&u8> = failure.operations().collect();
    let _: [String; 2] = [failure.schedule(), failure.to_html("title")];

    has!(FailureKind: Copy + Debug + Display + Eq + Hash);
    use FailureKind::{Blocked, Deadlock, Hang, Livelock, NotLinearizable, Panic};
    let _ = [
        NotLinearizable,
        Panic,
        Deadlock,
        Livelock,
        Blocked,
        Hang,
        failure.kind(),
    ];
}

fn models() {
    fn runs<M: augtree_linearizability::Model>(_: M, _: &[M::Op], _: M::Response) {}

    use ContainerOp::{IsEmpty, Len, Peek, Pop, Push};
    runs(
        Queue::new(),
        &[Push(1u8), Pop, Peek, Len, IsEmpty],
        Reply::Done,
    );
    runs(Queue::bounded(1usize), &[Push(1u8)], Reply::Bool(true));
    runs(Stack::new(), &[Push(1u8)], Reply::Len(1usize));
    runs(PriorityQueue::new(), &[Push(1u8)], Reply::Empty);

    use RegisterOp::{CompareAndSet, Read, Swap, Write};
    let ops = [Read, Write(1), Swap(1), CompareAndSet(1, 2)];
    runs(Register::new(0u8), &ops, Reply::Value(0));
    let ops = [
        CounterOp::Read,
        CounterOp::Add(1i64),
        CounterOp::FetchAdd(1i64),
    ];
    runs(Counter::new(0i64), &ops, Some(0i64).into());

    use MapOp::{ContainsKey, Get, Insert, InsertIfAbsent, Remove};
    let ops = [
        Get(1u8),
        Insert(1, 'a'),
        InsertIfAbsent(1, 'a'),
        Remove(1),
        ContainsKey(1),
        MapOp::Len,
    ];
    runs(Map::new(), &ops, ().into());
}
