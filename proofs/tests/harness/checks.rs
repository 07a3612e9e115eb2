//! Each check, shown to fail.

use augtree_model::Op::{self, Contains, Insert, Len, Snapshot};
use augtree_proofs::check::{self, Findings};
use augtree_proofs::execution::trace::{Event, NodeKey, Record, RedBlack};
use augtree_proofs::explain::Story;
use augtree_proofs::{CollectionScenario, ExploredType, Explorer, Search, explore};

use crate::faulty::{self, scenario};

/// Under both explorers the subject breaks `check`, with a message that has `words`.
fn breaks(subject: ExploredType, threads: &[&[Op]], check: &str, words: &str) {
    let bound = Some(3);
    for explorer in [Explorer::Loom { bound }, Explorer::Exhaustive { bound }] {
        let outcome = Search::new(&subject, scenario(&[], threads), explorer).run();
        let violations = outcome.failure.expect("it fails").violations;
        assert!(
            (violations.iter()).any(|v| v.check == check && v.message.contains(words)),
            "under {explorer}: {violations:?}"
        );
        // The failure has left nothing behind that spoils the next search.
        let next = Search::new(
            faulty::real(),
            scenario(&[], &[&[Insert(0)], &[Len]]),
            explorer,
        );
        assert!(next.run().finished);
    }
}

#[test]
fn two_inserts_that_both_succeed_are_not_linearizable() {
    let subject = faulty::subject::<{ faulty::CHECK_THEN_ACT }>();
    breaks(
        subject,
        &[&[Insert(0)], &[Insert(0)]],
        check::LINEARIZABLE,
        "insert(0)",
    );
}

#[test]
fn a_root_that_disagrees_with_the_nodes_is_caught() {
    let subject = faulty::subject::<{ faulty::NO_NODES }>();
    breaks(
        subject,
        &[&[Insert(0)]],
        check::ROOT_AGREES,
        "holds [0], the Nodes []",
    );
}

#[test]
fn a_leak_is_caught() {
    breaks(
        faulty::subject::<{ faulty::LEAK }>(),
        &[&[Len]],
        check::MEMORY,
        "leak",
    );
}

#[test]
fn a_panic_is_a_violation() {
    let subject = faulty::subject::<{ faulty::PANIC }>();
    breaks(
        subject,
        &[&[Insert(0)], &[Insert(0)]],
        check::NO_PANIC,
        "0 is there already",
    );
}

#[test]
fn a_thread_that_spins_is_caught() {
    let subject = faulty::subject::<{ faulty::SPIN }>();
    breaks(
        subject,
        &[&[Contains(0)], &[Insert(0)]],
        check::TERMINATION,
        "not done",
    );
}

#[test]
fn a_run_that_never_ends_shows_its_loop_once() {
    let subject = faulty::subject::<{ faulty::SPIN }>();
    let scenario = scenario(&[], &[&[Contains(0)], &[Insert(0)]]);
    let execution = explore::run(&subject, &scenario, &[1, 0]);
    assert!(execution.schedule.len() > 1_000);
    let story = Story::of(&execution);
    let (headline, text) = (story.headline.as_ref().unwrap(), story.to_string());
    assert_eq!(headline.taker.as_deref(), Some("thread 0: A = contains(0)"));
    assert!(text.contains("↻ thread 0 repeats "), "{text}");
    assert_eq!(text.matches("reads the Version of the root").count(), 1);
    assert!(text.lines().count() < 30, "{text}");
}

#[test]
fn a_snapshot_that_changes_is_caught() {
    let subject = faulty::subject::<{ faulty::DRIFT }>();
    breaks(
        subject,
        &[&[Snapshot]],
        check::SNAPSHOTS,
        "[] later held [0]",
    );
}

/// What the checks say once `alter` has changed the last Version of a sound execution.
fn altered(structure: &str, alter: impl FnOnce(&mut Record)) -> String {
    let subject = ExploredType::set(structure);
    let scenario = CollectionScenario::new(subject, &[0, 1, 2, 3, 4, 5], vec![vec![Insert(6)]]);
    let mut execution = explore::run(subject, &scenario, &[]);
    assert_eq!(Findings::of(&execution).violations, []);
    let mut entries = execution.trace.entries.iter_mut().rev();
    let last = entries.find_map(|entry| match &mut entry.event {
        Event::Allocated { record, .. } => Some(record),
        _ => None,
    });
    alter(last.expect("an insert makes Versions"));
    format!("{:?}", Findings::of(&execution).violations)
}

#[test]
fn a_wrong_sum_and_a_wrong_order_are_caught() {
    let wrong_sum = altered("bst", |record| match record {
        Record::Version(version) => version.sum += 1,
        _ => unreachable!(),
    });
    assert!(
        wrong_sum.contains("a sum of 8 stands over 7 and 0"),
        "{wrong_sum}"
    );
    let wrong_key = altered("bst", |record| match record {
        Record::Version(version) => version.key = Some(NodeKey::Real(3)),
        _ => unreachable!(),
    });
    assert!(
        wrong_key.contains("Version tree is out of order"),
        "{wrong_key}"
    );
}

#[test]
fn each_red_black_invariant_is_checked() {
    type Alter = fn(&mut [RedBlack]);
    let cases: [(Alter, &str); 4] = [
        (
            |nodes| nodes.iter_mut().for_each(|node| node.red = true),
            "has a red child",
        ),
        (|nodes| nodes[0].red ^= true, "black heights"),
        (|nodes| nodes[0].sum += 1, "wrong sum"),
        (|nodes| nodes[0].key = 9, "Version tree is out of order"),
    ];
    for (alter, words) in cases {
        let said = altered("trie-redblack", |record| match record {
            Record::Version(version) => alter(version.red_black.as_mut().unwrap()),
            _ => unreachable!(),
        });
        assert!(said.contains(words), "no {words:?} in {said}");
    }
}
