//! The reduced search against the unreduced one.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use augtree_model::Op::{self, Contains, Insert, Len, Remove};
use augtree_proofs::execution::trace::Event;
use augtree_proofs::scenario::Shape::{Leaf, Node};
use augtree_proofs::{CollectionScenario, Execution, ExploredType, Explorer, Search};

use crate::faulty;

/// All that its threads can tell of an execution: each one's steps and which of them wrote,
/// each response, and which operations had returned before each call.
fn as_seen(execution: &Execution) -> String {
    let trace = &execution.trace;
    let thread = |thread: usize| {
        let own = trace.entries.iter().filter(|entry| entry.thread == thread);
        let steps = own.filter_map(|entry| match entry.event {
            Event::Access { step, access, .. } if !step.is_bookkeeping() => {
                Some((step, access.written().is_some()))
            }
            _ => None,
        });
        let calls = (trace.operations.iter().filter(|call| call.thread == thread)).map(|call| {
            let is_before = |(at, _): &(usize, _)| *at < call.invoked;
            let before = (trace.operations.iter())
                .filter(|other| other.responded.as_ref().is_some_and(is_before));
            let mut before = Vec::from_iter(before.map(|other| other.thread));
            before.sort_unstable();
            (before, call.responded.clone().map(|(_, response)| response))
        });
        format!("{:?}\n{:?}\n", Vec::from_iter(calls), Vec::from_iter(steps))
    };
    (0..=execution.scenario.main_thread()).map(thread).collect()
}

fn seen(explorer: Explorer, scenario: &CollectionScenario) -> (BTreeSet<String>, usize) {
    let (mut seen, mut executions) = (BTreeSet::new(), 0);
    let subject = scenario.subject().unwrap();
    assert!(explorer.explore(subject, scenario, &mut |execution| {
        seen.insert(as_seen(&execution));
        executions += 1;
        ControlFlow::Continue(())
    }));
    (seen, executions)
}

fn program(structure: &str, initial: &[i64], threads: &[&[Op]]) -> CollectionScenario {
    let threads = threads.iter().map(|ops| ops.to_vec()).collect();
    CollectionScenario::new(ExploredType::set(structure), initial, threads)
}

#[track_caller]
fn agree(scenario: &CollectionScenario, bound: Option<usize>) {
    let (all, many) = seen(Explorer::Exhaustive { bound }, scenario);
    let (some, few) = seen(Explorer::Reduced { bound }, scenario);
    let missed = all.symmetric_difference(&some).next();
    assert_eq!(missed, None, "{scenario} at bound {bound:?}");
    assert!(all.len() > 3 && few < many, "{scenario}: {few} of {many}");
}

#[test]
fn with_no_bound_it_sees_the_same() {
    for rival in [Insert(0), Insert(1), Remove(0)] {
        agree(&program("trie", &[], &[&[Insert(0)], &[rival]]), None);
    }
    let readers: [&[Op]; 3] = [&[Insert(0)], &[Len, Len], &[Contains(0)]];
    agree(&program("trie", &[], &readers), None);
}

#[test]
fn within_a_bound_it_sees_the_same() {
    let twice: [&[Op]; 2] = [&[Insert(0), Remove(0)], &[Insert(1), Len]];
    let three: [&[Op]; 3] = [&[Insert(0)], &[Insert(1)], &[Remove(0)]];
    for bound in 1..=3 {
        agree(&program("trie", &[], &twice), Some(bound));
        agree(&program("trie", &[], &three), Some(bound.min(2)));
    }
    agree(
        &program("bst", &[1, 2, 3], &[&[Remove(1)], &[Remove(3)]]),
        Some(2),
    );
    agree(&program("bst", &[1], &three), Some(1));
}

#[test]
fn on_the_balanced_tree_it_sees_the_same() {
    let tree = |threads: &[&[Op]]| CollectionScenario {
        shape: Some(Node(vec![Leaf(vec![10]), Leaf(vec![20, 30])])),
        ..program("tree", &[], threads)
    };
    agree(&tree(&[&[Remove(10)], &[Remove(30)]]), Some(2));
    agree(
        &tree(&[&[Insert(40)], &[Insert(15)], &[Remove(20)]]),
        Some(1),
    );
}

#[test]
fn it_finds_a_fault_at_the_same_bound() {
    let subject = faulty::subject::<{ faulty::CHECK_THEN_ACT }>();
    let race = faulty::scenario(&[], &[&[Insert(0)], &[Insert(0)]]);
    for (bound, fails) in [(Some(0), false), (Some(1), true), (None, true)] {
        for explorer in [Explorer::Exhaustive { bound }, Explorer::Reduced { bound }] {
            let outcome = Search::new(&subject, race.clone(), explorer).run();
            assert_eq!(outcome.failure.is_some(), fails, "{explorer}");
        }
    }
}
