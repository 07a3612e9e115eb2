//! What `augtree replay` says. `pages/replay.test.js` tests what it draws.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use augtree_model::{Kind, Op, Response};
use augtree_proofs::explain::{NoteKind, Story, instructive};
use augtree_proofs::subject::SUBJECTS;
use augtree_proofs::{Execution, Explorer, Scenario, Subject, explore};

fn run(structure: &str, initial: &[i64], threads: Vec<Vec<Op>>, turns: &[[usize; 2]]) -> Execution {
    let subject = Subject::set(structure);
    let steps = turns
        .iter()
        .flat_map(|&[thread, steps]| vec![thread; steps]);
    let scenario = Scenario::new(subject, initial, threads);
    explore::run(subject, &scenario, &Vec::from_iter(steps))
}

#[track_caller]
fn assert_tells(execution: &Execution, lines: &[&str]) {
    let text = Story::of(execution).to_string();
    let mut told = text.lines();
    for line in lines {
        assert!(
            told.any(|told| told.ends_with(line)),
            "no {line:?} in order in\n{text}"
        );
    }
}

#[test]
fn an_update_that_loses_its_leaf_arrives_with_the_winner() {
    let threads = vec![vec![Op::Insert(1)], vec![Op::Insert(1)]];
    let lines = [
        "thread 0: A = insert(1)",
        "reads the Version of leaf 1: v2 (sum 0)",
        "thread 1: B = insert(1)",
        "changes the Version of leaf 1 by CAS, from v2 to v4 (sum 1)",
        "◇ B arrives at leaf 1",
        "◇ A arrives at leaf 1, because this CAS will make its own fail",
        "◆ B arrives at the root, and is linearized",
        "◆ A arrives at the root, carried by B, and is linearized",
        "fails to change the Version of leaf 1: its CAS expects v2 and finds v4",
        "root: B = insert(1) → true, A = insert(1) → false",
    ];
    assert_tells(&run("trie", &[], threads, &[[0, 2], [1, 1]]), &lines);
}

#[test]
fn a_helper_names_whom_it_helps() {
    let threads = vec![vec![Op::Remove(1)], vec![Op::Insert(3)]];
    let lines = [
        "flags Node ∞1, to splice out Node 2",
        "reads the flag of Node 2: marked by A",
        "helps A: swings the left child of Node ∞1 from Node 2 to leaf 2",
        "◇ A arrives at leaf 2, carried by B",
        "helps A: unflags Node ∞1",
        "thread 0: A = remove(1)",
        "finds the left child of Node ∞1 already swung",
    ];
    assert_tells(&run("bst", &[1, 2], threads, &[[0, 10], [1, 1]]), &lines);
}

#[test]
fn a_retroactive_arrival_is_told_where_it_happens() {
    let threads = vec![vec![Op::Insert(2)], vec![Op::Remove(1)]];
    let story = Story::of(&run("bst", &[1, 2], threads, &[[0, 3], [1, 1]]));
    let at = |text| {
        story
            .steps
            .iter()
            .find(|s| s.text.starts_with(text))
            .unwrap()
    };
    let read = at("searches from Node 2 to its right child").number;
    let note = format!(
        "A arrives at leaf 2 just before this step, as only its read at step {read} will show"
    );
    assert!(at("swings").notes.iter().any(|n| n.text == note), "{story}");
}

#[test]
fn the_wide_trie_names_nodes_by_their_keys() {
    let lines = [
        "changes word 256..320 from {} to {300}",
        "Refresh(Node 256..384) reads word 320..384: {}",
        "Refresh(Node 256..512) reads the Version of Node 256..384: v2 (sum 1)",
        "Refresh(the root) reads the Version of Node 0..256: null",
    ];
    assert_tells(
        &run("trie-wide", &[], vec![vec![Op::Insert(300)]], &[]),
        &lines,
    );
}

#[test]
fn the_balanced_tree_says_what_a_change_is_for() {
    let lines = [
        "searches from Node [2, 3, 4] to its first child, leaf [1]",
        "flags the root, to replace Node [2, 3, 4] by Node [3, 4], which merges two leaves",
    ];
    let threads = vec![vec![Op::Remove(1)]];
    assert_tells(&run("tree", &[1, 2, 3, 4, 5], threads, &[]), &lines);
}

#[test]
fn a_broken_claim_is_noted_at_a_step() {
    let mut execution = run("bst", &[1], vec![vec![Op::Len]], &[]);
    let (_, response) = execution.trace.operations[1].responded.as_mut().unwrap();
    *response = Response::Count(7);
    let text = Story::of(&execution).to_string();
    assert!(text.contains("✗ claim 35 breaks: "), "{text}");
}

/// Stories of the same seeded executions, whose objects are at other addresses each time.
fn stories(subject: &Subject) -> Vec<Story> {
    let insert = |key: i64| match subject.kind {
        Kind::Map => Op::Append(key, "x".to_owned()),
        _ => Op::Insert(key),
    };
    let threads = vec![
        vec![Op::Remove(1), Op::Remove(2), Op::Snapshot],
        vec![insert(0), insert(6), Op::Len],
        vec![insert(7), Op::Remove(1)],
    ];
    let scenario = Scenario::new(subject, &[1, 2, 3, 4, 5], threads);
    let (seed, executions, mut stories) = (1, 20, Vec::new());
    Explorer::Random { seed, executions }.explore(subject, &scenario, &mut |execution| {
        stories.push(Story::of(&execution));
        ControlFlow::Continue(())
    });
    stories
}

#[test]
fn every_structure_is_told_the_same_each_time_and_without_addresses() {
    for subject in SUBJECTS {
        for (story, again) in stories(subject).iter().zip(stories(subject)) {
            let text = story.to_string();
            assert_eq!(text, again.to_string());
            let mut numbers = text.split(|letter: char| !letter.is_ascii_digit());
            assert!(numbers.all(|number| number.len() < 5), "{text}");
            let unnamed = [": a Node", "of a Node", "by a Node", ", a Node", "(a Node"];
            assert!(!unnamed.iter().any(|name| text.contains(name)), "{text}");
            assert!(text.contains("Refresh(the root) succeeds"), "{text}");
        }
    }
}

#[test]
fn each_operation_of_the_papers_sets_is_linearized_once_while_it_runs() {
    for structure in ["trie", "trie-redblack", "bst", "bst-redblack"] {
        for story in stories(Subject::set(structure)) {
            let mut seen = BTreeSet::new();
            for step in &story.steps {
                for note in step.notes.iter().filter(|n| n.kind == NoteKind::Linearized) {
                    let call = &story.operations[note.operation.unwrap()];
                    assert!((call.called..call.returned.unwrap()).contains(&step.number));
                    assert!(seen.insert(&call.name), "{story}");
                }
            }
            assert_eq!(seen.len(), 8, "{story}");
        }
    }
}

#[test]
fn the_sample_schedules_show_one_update_carrying_another() {
    for structure in ["trie", "bst"] {
        let text = Story::of(&instructive(Subject::set(structure), None)).to_string();
        assert!(text.contains("arrives at the root, carried by"), "{text}");
    }
}
