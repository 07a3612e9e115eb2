//! From a failure to a small, saved schedule.

use std::num::NonZeroUsize;

use augtree_model::Op::{Contains, Insert, Len, Remove};
use augtree_proofs::check::Findings;
use augtree_proofs::verify::file::{File, Schedule};
use augtree_proofs::verify::{self, Coverage, Progress, Report};
use augtree_proofs::{Explorer, Search, explore};

use crate::faulty::{self, scenario};

fn run(searches: &[Search], jobs: usize) -> Report {
    verify::run(
        searches,
        NonZeroUsize::new(jobs).unwrap(),
        &Progress::default(),
    )
}

fn reopened(schedule: &Schedule) -> Schedule {
    match File::read(schedule.to_json().as_bytes()) {
        Ok(File::Schedule(schedule)) => schedule,
        _ => panic!("{} does not open", schedule.to_json()),
    }
}

#[test]
fn a_failure_is_shrunk_saved_and_replayed() {
    let subject = faulty::subject::<{ faulty::CHECK_THEN_ACT }>();
    let large = scenario(
        &[3],
        &[&[Len, Insert(1)], &[Contains(3)], &[Insert(1), Remove(3)]],
    );
    let (seed, executions) = (0, 500);
    for explorer in [
        Explorer::Random { seed, executions },
        Explorer::Loom { bound: Some(3) },
    ] {
        let report = run(&[Search::new(&subject, large.clone(), explorer)], 1);
        let saved = reopened(&Schedule::of(&report.failures[0].shrunk));
        assert_eq!(saved.scenario.to_string(), "{}; insert(1) || insert(1)");
        assert_eq!(
            (saved.steps().chunk_by(usize::eq).count(), saved.loom),
            (3, None)
        );

        let again = explore::run(&subject, &saved.scenario, &saved.steps());
        assert!(Findings::of(&again).broke(&saved.failed[0]));
        // The file names the real trie, which passes.
        assert_eq!(Findings::of(&saved.replay().unwrap()).violations, []);
    }
}

#[test]
fn a_failure_that_takes_weak_memory_is_saved_by_its_place_in_looms_search() {
    let large = scenario(&[], &[&[Insert(0), Contains(1)], &[Len]]);
    let explorer = Explorer::Loom { bound: Some(3) };
    let report = run(
        &[Search::new(&faulty::weakly_ordered(), large, explorer)],
        1,
    );
    let saved = reopened(&Schedule::of(&report.failures[0].shrunk));
    assert_eq!(saved.scenario.to_string(), "{}; insert(0) || len()");

    let loom = saved.loom.expect("no order of steps shows it");
    let again = Search::new(
        &faulty::weakly_ordered(),
        saved.scenario.clone(),
        loom.explorer(),
    );
    assert_eq!(again.run().executions, loom.execution);
    assert_eq!(Findings::of(&saved.replay().unwrap()).violations, []);
}

#[test]
fn the_report_of_a_failure_does_not_depend_on_the_jobs() {
    let subject = faulty::subject::<{ faulty::NO_NODES }>();
    let searches = [Remove(0), Remove(1), Insert(0), Insert(1), Len].map(|op| {
        let explorer = Explorer::Exhaustive { bound: Some(2) };
        Search::new(&subject, scenario(&[], &[&[op], &[Len]]), explorer)
    });
    let [alone, together] = [1, 4].map(|jobs| run(&searches, jobs));
    assert_eq!(alone.to_string(), together.to_string());
    assert_eq!(together.failures[0].search.scenario, searches[2].scenario);
    let row = together.rows().next().unwrap();
    assert_eq!(
        (row.programs, row.complete, row.coverage),
        (3, false, Coverage::Failed)
    );
}
