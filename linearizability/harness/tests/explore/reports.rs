//! What a result says, and what the settings do.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use augtree_checker::sequential::ContainerOp;
use augtree_checker::{Nondeterministic, NondeterministicModel};
use augtree_harness::FailureKind::{NotLinearizable, Unexplored};
use augtree_harness::{Scenario, Test};
use proptest::prelude::*;
use shuttle::sync::atomic::AtomicI64;

use crate::faults::stack;
use crate::{CounterFailure, adds, counter, fails, passes};

fn right(value: &AtomicI64, amount: i64) -> i64 {
    value.fetch_add(amount, SeqCst)
}

const SWAP_LINE: u32 = line!() + 4;
fn wrong(value: &AtomicI64, amount: i64) -> i64 {
    let before = value.load(SeqCst);
    // A call that comes last may be optimised to a jump, which leaves no frame to name.
    std::hint::black_box(value.swap(before + amount, SeqCst))
}

fn lost_update() -> CounterFailure {
    let race = adds(&[&[1], &[2]]).with_afterwards(adds(&[&[0]]).threads.remove(0));
    let test = counter(AtomicI64::default, wrong).replay(race, "0*2 1*3 0");
    fails(test.shuttle(), NotLinearizable, 3)
}

#[test]
fn a_failure_is_a_table_with_the_reason_and_a_replay() {
    let text = lost_update()
        .to_string()
        .replace(&format!(":{SWAP_LINE}:"), ":NN:");
    let expected = r#"not linearizable: the main thread's FetchAdd(0) returned Value(1), which fits no order of the calls.
The longest order that is legal leaves Counter(3), where it would return Value(3).

  thread 0                                         │ thread 1
  ─────────────────────────────────────────────────┼───────────────────────
  FetchAdd(1)                                      │
    switched out at tests/explore/reports.rs:NN:32 │
                                                   │ FetchAdd(2) → Value(0)
  → Value(2)                                       │

  afterwards  FetchAdd(0) → Value(1)  ✗

Found under shuttle, in 1 execution of 1 scenario (seed 0).
To replay it, add:
    .replay(Scenario::new([vec![CounterOp::FetchAdd(1)], vec![CounterOp::FetchAdd(2)]]).with_afterwards([CounterOp::FetchAdd(0)]), "0*2 1*3 0")"#;
    assert_eq!(text, expected);
}

#[test]
fn the_page_has_the_timeline_and_the_switches() {
    let page = lost_update().to_html("a <counter>");
    for part in [
        "a &lt;counter&gt;",
        "class=\"timeline",
        "\"switched out at ",
        "To replay it",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

/// As a failure printed it.
#[test]
#[rustfmt::skip]
fn the_printed_line_fails_until_the_fault_is_mended() {
    let test = |counts| stack(counts)
        .replay(Scenario::new([vec![ContainerOp::Pop], vec![ContainerOp::Pop, ContainerOp::Push(1)]]).with_setup([ContainerOp::Push(0)]), "0*4 1*10 0");
    fails(test(false).shuttle(), NotLinearizable, 4);
    assert_eq!(passes(test(true).shuttle()).executions(), 1);
}

#[test]
fn the_seed_decides_everything() {
    let [first, again, other] = [1, 1, 2].map(|seed| {
        stack(false)
            .seed(seed)
            .without_shrinking()
            .shuttle()
            .unwrap_err()
    });
    assert_eq!(first.to_string(), again.to_string());
    assert_ne!(first.scenario(), other.scenario());
}

/// Each thread has an invocation and an access, so there are 4 choose 2 schedules.
#[test]
fn a_pass_says_how_much_was_explored() {
    let test = || counter(AtomicI64::default, right).scenario(adds(&[&[1], &[2]]));
    assert_eq!(
        passes(test().preemptions(1).shuttle())
            .to_string()
            .lines()
            .next()
            .unwrap(),
        "No failure under shuttle, in 4 executions of 1 scenario (seed 0). \
         Complete: each was searched through, up to 1 preemption."
    );
    assert_eq!(
        passes(test().preemptions(None).shuttle()).executions(),
        4 + 6
    );
    let capped = passes(test().executions(3).shuttle());
    assert!(!capped.is_complete() && capped.to_string().contains("Not complete: 0 of 1"));
}

#[test]
fn a_bound_holds_for_the_samples_too() {
    let test = counter(AtomicI64::default, wrong)
        .scenarios(20)
        .executions(10);
    assert_eq!(passes(test.preemptions(0).shuttle()).overlapping(), 0);
}

#[test]
fn a_search_in_which_no_calls_overlap_does_not_pass() {
    let test = || {
        counter(std::sync::atomic::AtomicI64::default, |it, n| {
            it.fetch_add(n, SeqCst)
        })
        .scenarios(2)
    };
    let failure = fails(test().shuttle(), Unexplored, 0);
    assert!(failure.to_string().contains("std's atomics or locks"));
    assert_eq!(passes(test().threads(1).shuttle()).overlapping(), 0);
}

#[test]
fn generated_scenarios_keep_to_their_sizes() {
    static CALLS: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    let test = counter(
        || {
            CALLS.lock().unwrap().push(0);
            AtomicI64::new(0)
        },
        |value, amount| {
            *CALLS.lock().unwrap().last_mut().unwrap() += 1;
            right(value, amount)
        },
    );
    let test = test.threads(4).operations(2).setup(1).afterwards(0);
    // The one execution of each scenario has no preemption.
    fails(test.executions(1).shuttle(), Unexplored, 0);
    assert_eq!(CALLS.lock().unwrap().iter().max(), Some(&9));
}

#[test]
fn a_budget_ends_a_search_that_would_never_end() {
    let endless = || {
        let test = counter(AtomicI64::default, |value, _| {
            loop {
                value.load(SeqCst);
            }
        });
        test.steps(usize::MAX)
            .scenarios(usize::MAX)
            .executions(usize::MAX)
    };
    for budget in [Duration::ZERO, Duration::from_millis(20)] {
        let failure = fails(endless().budget(budget).shuttle(), Unexplored, 0);
        assert!(failure.to_string().contains("The budget ran out"));
    }
}

#[test]
fn a_setting_that_cannot_hold_is_refused_by_name() {
    let test = || counter(AtomicI64::default, right);
    let attempts: [(&dyn Fn(), _); 6] = [
        (&|| drop(test().threads(0)), "`threads` must be at least 1"),
        (&|| drop(test().scenarios(0).shuttle()), "nothing to test"),
        (
            &|| drop(test().threads(5).loom()),
            "5 threads are more than the 4",
        ),
        (
            &|| drop(test().lock_free().native()),
            "`lock_free` needs shuttle",
        ),
        (
            &|| drop(test().replay(adds(&[]), "0*x")),
            "\"0*x\" is not like",
        ),
        (
            &|| drop(test().replay(adds(&[]), "0*99999999999")),
            "at most",
        ),
    ];
    for (attempt, words) in attempts {
        let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
        let text = panic.downcast_ref::<String>().map(String::as_str);
        assert!(
            text.or(panic.downcast_ref().copied())
                .unwrap()
                .contains(words),
            "{words}"
        );
    }
}

/// Hands out any number that it has not handed out before.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Tickets(std::collections::BTreeSet<i64>);

impl NondeterministicModel for Tickets {
    type Op = ();
    type Response = i64;

    fn outcomes(&self, (): &(), observed: Option<&i64>) -> Vec<(i64, Self)> {
        let mut after = self.clone();
        let ticket = observed.copied().unwrap_or(-1 - self.0.len() as i64);
        Vec::from_iter(after.0.insert(ticket).then_some((ticket, after)))
    }
}

#[test]
fn a_model_may_be_nondeterministic() {
    let tickets = |take: fn(&AtomicI64, i64) -> i64| {
        let model = Nondeterministic::new(Tickets::default());
        Test::new(model, AtomicI64::default, Just(()), move |next, ()| {
            take(next, 10)
        })
    };
    fails(tickets(wrong).shuttle(), NotLinearizable, 3);
    passes(tickets(right).scenarios(5).executions(100).shuttle());
}
