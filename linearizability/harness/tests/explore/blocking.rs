//! Calls that wait by design.

use std::collections::VecDeque;

use augtree_checker::sequential::ContainerOp::{Pop, Push};
use augtree_checker::sequential::{ContainerOp, Queue, Reply};
use augtree_harness::FailureKind::{Deadlock, NotLinearizable};
use augtree_harness::{Scenario, Test};
use proptest::prelude::*;

use crate::{fails, passes};

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    /// Only a push into an empty queue wakes a thread.
    WakesOnce,
    /// A thread that is woken does not look again.
    TrustsWaking,
}

/// A queue whose `Pop` waits for an item, on that crate's types.
macro_rules! queue {
    ($crate_name:ident, $flaw:expr) => {{
        use $crate_name::sync::{Condvar, Mutex};
        let flaw: Flaw = $flaw;
        let operations = prop_oneof![Just(Pop), (0..9i64).prop_map(Push)];
        let run = move |(items, filled): &(Mutex<VecDeque<i64>>, Condvar), op: &_| {
            let mut items = items.lock().unwrap();
            if let Push(item) = *op {
                items.push_back(item);
                if flaw != Flaw::WakesOnce || items.len() == 1 {
                    filled.notify_one();
                }
                return Reply::Done;
            }
            while items.is_empty() {
                items = filled.wait(items).unwrap();
                if flaw == Flaw::TrustsWaking {
                    break;
                }
            }
            items.pop_front().into()
        };
        Test::new(Queue::new(), Default::default, operations, run)
    }};
}

fn pop_waits(op: &ContainerOp<i64>, response: &Reply<i64>) -> bool {
    matches!((op, response), (Pop, Reply::Empty))
}

#[test]
fn a_right_queue_passes_under_every_back_end() {
    let small = |test: Test<_>| test.blocking(pop_waits).scenarios(12).executions(100);
    passes(small(queue!(shuttle, Flaw::None)).shuttle());
    passes(small(queue!(loom, Flaw::None)).loom());
    passes(small(queue!(std, Flaw::None)).native());
}

#[test]
fn a_wait_that_is_not_declared_is_a_deadlock_with_a_hint() {
    let failure = fails(queue!(shuttle, Flaw::None).shuttle(), Deadlock, 1);
    assert!(failure.to_string().contains("`.blocking(..)`"));
}

#[test]
fn a_lost_wake_up_is_a_deadlock() {
    let test = queue!(shuttle, Flaw::WakesOnce).blocking(pop_waits);
    fails(test.shuttle(), Deadlock, 4);
    let race = Scenario::new([vec![Pop], vec![Pop], vec![Push(0); 2]]);
    let test = queue!(loom, Flaw::WakesOnce).blocking(pop_waits);
    fails(test.scenario(race).loom(), Deadlock, 4);
}

#[test]
fn a_call_that_should_have_waited_is_wrong() {
    let test = queue!(shuttle, Flaw::TrustsWaking).blocking(pop_waits);
    let failure = fails(test.shuttle(), NotLinearizable, 4);
    assert!(failure.to_string().contains("Empty, where it must wait"));
}

#[test]
fn a_scenario_of_ones_own_may_leave_calls_waiting() {
    let test = |flaw, threads: &[&[ContainerOp<i64>]]| {
        let scenario = Scenario::new(threads.iter().map(|ops| ops.to_vec()));
        queue!(shuttle, flaw).blocking(pop_waits).scenario(scenario)
    };
    let starved = test(Flaw::WakesOnce, &[&[Pop], &[Pop], &[Push(1)]]);
    assert!(passes(starved.shuttle()).is_complete());
    let lost = test(Flaw::WakesOnce, &[&[Pop, Pop], &[Pop], &[Push(1); 2]]);
    fails(lost.shuttle(), Deadlock, 4);
}
