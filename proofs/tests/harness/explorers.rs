//! What each explorer covers.

use std::collections::HashSet;
use std::ops::ControlFlow;

use augtree_model::Op::{Insert, Len, Remove, Snapshot};
use augtree_proofs::check::Findings;
use augtree_proofs::collections::MAIN_TYPES;
use augtree_proofs::explore::{self, Point, Scheduler};
use augtree_proofs::verify::plan::{self, Effort};
use augtree_proofs::{CollectionScenario, Ending, Execution, Explorer, Search};

use crate::faulty::{real, scenario};

fn all<T>(
    explorer: Explorer,
    scenario: &CollectionScenario,
    of: impl Fn(Execution) -> T,
) -> Vec<T> {
    let mut seen = Vec::new();
    assert!(explorer.explore(real(), scenario, &mut |execution| {
        seen.push(of(execution));
        ControlFlow::Continue(())
    }));
    seen
}

/// A query takes one step, so the schedules can be counted by hand.
#[test]
fn the_exhaustive_search_runs_each_schedule_within_its_bound_once() {
    let queries = scenario(&[], &[&[Len, Len, Len], &[Len, Len, Len]]);
    // With p preemptions there are p + 2 turns, and with none 6 choose 3 orders.
    for (bound, expected) in [(Some(0), 2), (Some(1), 6), (Some(2), 14), (None, 20)] {
        let schedules = all(Explorer::Exhaustive { bound }, &queries, |e| e.schedule);
        assert_eq!(schedules.len(), expected, "at bound {bound:?}");
        assert_eq!(HashSet::<_>::from_iter(schedules).len(), expected);
    }
}

/// The converse fails: loom skips some orders of a load and another thread's CAS.
#[test]
fn three_preemptions_reach_every_history_that_loom_does_with_no_bound() {
    let bound = Some(3);
    for second in [Insert(0), Insert(1), Remove(0)] {
        let race = scenario(&[], &[&[Insert(0)], &[second]]);
        let histories = |explorer| HashSet::<_>::from_iter(all(explorer, &race, |e| e.history()));
        let by_loom = histories(Explorer::Loom { bound: None });
        assert!(by_loom.len() >= 4, "{race}");
        let by_shuttle = histories(Explorer::Exhaustive { bound });
        assert!(by_loom.is_subset(&by_shuttle), "{race}");
    }
}

/// A collection that answered its second call from its first would be wrong in no other history.
#[test]
fn a_whole_call_can_fall_between_a_response_and_the_next_call() {
    let race = scenario(&[], &[&[Len, Len], &[Insert(0)]]);
    let (bound, seed, executions) = (Some(2), 0, 1_000);
    let explorers = [
        Explorer::Loom { bound: Some(3) },
        Explorer::Exhaustive { bound },
        Explorer::Reduced { bound },
        Explorer::Reduced { bound: None },
        Explorer::Random { seed, executions },
        Explorer::Pct {
            seed,
            depth: 2,
            executions,
        },
        Explorer::Steered {
            seed,
            executions,
            roams: false,
        },
    ];
    for explorer in explorers {
        let falls_between = |execution: Execution| {
            let history = execution.history();
            let calls = || history.operations().iter().filter(|call| call.process < 2);
            calls().map(|call| call.process).eq([0, 1, 0])
                && (calls().zip(calls().skip(1))).all(|(a, b)| a.returned() < Some(b.invoked))
        };
        assert!(
            all(explorer, &race, falls_between).contains(&true),
            "{explorer}"
        );
    }
}

#[test]
fn a_script_repeats_an_execution() {
    let race = scenario(&[0], &[&[Snapshot, Insert(1)], &[Remove(0), Len]]);
    let (seed, executions) = (1, 50);
    for execution in all(Explorer::Random { seed, executions }, &race, |e| e) {
        let again = explore::run(real(), &race, &execution.schedule);
        assert_eq!(again.schedule, execution.schedule);
        assert_eq!(again.trace.operations, execution.trace.operations);
    }
}

#[test]
fn the_seed_decides_the_random_schedules() {
    let race = scenario(&[], &[&[Insert(0)], &[Insert(1)]]);
    let (depth, executions) = (3, 20);
    let explorers = |seed| {
        let pct = Explorer::Pct {
            seed,
            depth,
            executions,
        };
        [Explorer::Random { seed, executions }, pct].map(|e| all(e, &race, |e| e.schedule))
    };
    let (first, other) = (explorers(1), explorers(2));
    assert_eq!(first, explorers(1));
    assert!(
        first
            .iter()
            .zip(&other)
            .all(|(a, b)| a != b && a.len() == 20)
    );
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    let race = scenario(&[], &[&[Insert(0)], &[Insert(1)]]);
    let bound = Some(2);
    for explorer in [Explorer::Loom { bound }, Explorer::Exhaustive { bound }] {
        let search = Search::new(real(), race.clone(), explorer);
        let whole = search.run().executions;
        for (limit, finished) in [(whole - 1, false), (whole, true)] {
            let outcome = search.run_while(&|executions| executions < limit);
            assert_eq!((outcome.executions, outcome.finished), (limit, finished));
        }
    }
}

/// Stops the n-th execution after n steps, up to the last before an update of six returns.
struct Impatient(usize);

impl Scheduler for Impatient {
    fn begin(&mut self) -> bool {
        self.0 += 1;
        self.0 < 11
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let step = point.schedule.len();
        (step < self.0).then(|| point.runnable[step % point.runnable.len()])
    }
}

#[test]
fn a_stopped_execution_has_pending_operations_and_no_violation() {
    let race = scenario(&[0], &[&[Insert(1)], &[Remove(0)]]);
    let mut executions = 0;
    explore::under(&mut Impatient(0), real(), &race, &mut |execution| {
        executions += 1;
        assert_eq!(execution.ending, Ending::Stopped);
        assert_eq!(execution.history().operations()[1].response(), None);
        assert_eq!(Findings::of(&execution).violations, []);
        ControlFlow::Continue(())
    });
    assert_eq!(executions, 10);
}

/// A failure of any of them must save a file that opens.
#[test]
fn every_built_in_scenario_is_valid() {
    let effort = Effort {
        thorough: true,
        ..Effort::default()
    };
    for subject in MAIN_TYPES {
        for Search {
            scenario, explorer, ..
        } in plan::built_in(subject, effort)
        {
            let named = scenario.subject().map(ToString::to_string);
            assert_eq!(named, Ok(subject.to_string()), "{scenario}");
            assert!(
                !explorer.is_loom() || explore::fits_loom(&scenario).is_ok(),
                "{scenario}"
            );
        }
    }
}
