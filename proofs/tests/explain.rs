//! What `augtree replay` says. `tests/pages/replay.test.js` tests what it draws.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use augtree_checker::validate;
use augtree_model::{Kind, Op, Response};
use augtree_proofs::check::analysis::{Flow, Order};
use augtree_proofs::check::{Findings, PUBLICATION, Violation};
use augtree_proofs::collections::{GROUPS, MAIN_TYPES};
use augtree_proofs::execution::trace::MemoryFault;
use augtree_proofs::execution::trace::heap::{Heap, Names};
use augtree_proofs::execution::trace::{Entry, Event, Record, Step};
use augtree_proofs::explain::{NoteKind, Story, instructive};
use augtree_proofs::explore::Script;
use augtree_proofs::scenario::{Cells, Memory};
use augtree_proofs::{CollectionScenario, Execution, ExploredType, Explorer, explore};

/// Its trace has the sound visits too, so that a test can turn one into a fault.
fn run(structure: &str, initial: &[i64], threads: Vec<Vec<Op>>, turns: &[[usize; 2]]) -> Execution {
    let subject = ExploredType::set(structure);
    let steps = turns
        .iter()
        .flat_map(|&[thread, steps]| vec![thread; steps]);
    let scenario = CollectionScenario::new(subject, initial, threads);
    let (steps, mut only) = (Vec::from_iter(steps), None);
    explore::under(&mut Script::new(&steps), subject, &scenario, &mut |run| {
        only = Some(run);
        ControlFlow::Continue(())
    });
    only.unwrap()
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
    assert_tells(&run("trie", &[], threads, &[[0, 1], [1, 1]]), &lines);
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
    assert_tells(&run("bst", &[1, 2], threads, &[[0, 9], [1, 1]]), &lines);
}

#[test]
fn a_retroactive_arrival_is_told_where_it_happens() {
    let threads = vec![vec![Op::Insert(2)], vec![Op::Remove(1)]];
    let story = Story::of(&run("bst", &[1, 2], threads, &[[0, 2], [1, 1]]));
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
        "searches from Node [3, 5] to its third child, leaf [5]",
        "flags the root, to replace Node [3, 5] by Node [3], which merges two leaves",
    ];
    let threads = vec![vec![Op::Remove(3), Op::Remove(5)]];
    assert_tells(&run("tree", &[1, 2, 3, 4, 5], threads, &[]), &lines);
}

#[test]
fn a_lost_swing_thaws_its_cell_and_a_quiet_update_freezes_that_again() {
    let tree = ExploredType::set("tree");
    let threads = vec![vec![Op::Insert(15)], vec![Op::Insert(25)]];
    let mut scenario = CollectionScenario::new(tree, &[], threads);
    scenario.shape = serde_json::from_str("[[[10], [20]], [[30], [40]]]").unwrap();
    scenario.conditions.cells = Some(Cells::RESTLESS);
    let lines = [
        "searches from Node [30] to its left child, branch [20]",
        "thread 1: B = insert(25)",
        "thread 0: A = insert(15)",
        "by Node [20], which thaws a cell",
        "flags Node [20], to replace leaf [10] by leaf [10, 15]′",
        ", which freezes a Node",
    ];
    assert_tells(&explore::run(tree, &scenario, &[0, 0, 0, 1]), &lines);
}

#[test]
fn a_groups_change_has_one_footprint_in_both_members() {
    let group = ExploredType::set("group");
    let copies = Op::Transaction(vec![Op::Contains(10), Op::Insert(35)]);
    let mut scenario = CollectionScenario::new(group, &[], vec![vec![copies]]);
    scenario.shape = serde_json::from_str("[[[10], [20]], [[30], [40]]]").unwrap();
    let lines = [
        "A's footprint is leaf [10] (only read), leaf [30] (written)",
        "to replace the group's top by the group's top′, which changes key 35",
        "◆ A arrives at the root, and is linearized",
    ];
    assert_tells(&explore::run(group, &scenario, &[]), &lines);
}

#[test]
fn a_broken_claim_is_noted_at_a_step() {
    let mut execution = run("bst", &[1], vec![vec![Op::Len]], &[]);
    let (_, response) = execution.trace.operations[1].responded.as_mut().unwrap();
    *response = Response::Count(7);
    let text = Story::of(&execution).to_string();
    assert!(text.contains("✗ claim 35 breaks: "), "{text}");
}

#[test]
fn the_balanced_tree_marks_arrivals_through_a_split() {
    let lines = [
        "thread 0: A = insert(4)",
        "thread 1: B = insert(0)",
        "◇ A arrives at leaf [3, 4], carried by B",
        "◆ A arrives at the root, carried by B, and is linearized",
        "◆ B arrives at the root, and is linearized",
        "thread 1: C = insert(4)",
        "◆ C is linearized",
        "root: A = insert(4) → true, B = insert(0) → true, C = insert(4) → false",
    ];
    let threads = || vec![vec![Op::Insert(4)], vec![Op::Insert(0), Op::Insert(4)]];
    let mut runs = (1..99).map(|steps| run("tree", &[1, 2, 3], threads(), &[[0, steps], [1, 1]]));
    let carried = runs.find(|it| Story::of(it).to_string().contains("root, carried by B"));
    let text = Story::of(carried.as_ref().unwrap()).to_string();
    assert!(text.contains("which splits a leaf"), "{text}");
    assert_tells(&carried.unwrap(), &lines);
}

#[test]
fn updates_of_several_keys_are_told_as_one_change() {
    let tree = ExploredType::set("tree");
    let moves = Op::Transaction(vec![Op::Contains(30), Op::Remove(10), Op::Insert(45)]);
    let threads = vec![
        vec![moves, Op::PopFirst],
        vec![Op::Remove(30), Op::RemoveRange(20, 40)],
        vec![Op::Insert(25), Op::Len],
    ];
    let mut scenario = CollectionScenario::new(tree, &[], threads);
    scenario.shape = serde_json::from_str("[[[10, 15], [20]], [[30], [40]]]").unwrap();
    let lines = [
        "which changes the keys 10 and 45 at once",
        "◇ A arrives at leaf [15]",
        "◇ A arrives at leaf [40, 45]",
        "◆ A arrives at the root, and is linearized",
        "returns committed(true, true, true)",
    ];
    assert_tells(&explore::run(tree, &scenario, &[]), &lines);

    let (seed, executions, mut findings) = (1, 200, Findings::default());
    Explorer::Random { seed, executions }.explore(tree, &scenario, &mut |execution| {
        findings.judge(&execution);
        let story = Story::of(&execution);
        assert!(story.headline.is_none(), "{story}");
        assert_eq!(story.linearization.map(|order| order.len()), Some(6));
        ControlFlow::Continue(())
    });
    for invariant in ["tree invariant 11", "tree invariant 12"] {
        assert!(findings.counters.get(invariant) > 0, "{invariant}");
    }
}

#[test]
fn scheduled_bookkeeping_says_what_it_does() {
    let threads = vec![vec![Op::Snapshot], vec![Op::Insert(2)]];
    let mut scenario = CollectionScenario::new(ExploredType::set("tree"), &[1], threads);
    scenario.conditions.memory = Memory::Eager;
    let mut texts = String::new();
    let explorer = Explorer::Exhaustive { bound: Some(1) };
    explorer.explore(ExploredType::set("tree"), &scenario, &mut |execution| {
        texts += &Story::of(&execution).to_string();
        ControlFlow::Continue(())
    });
    for words in [
        "takes slot 1, which reserves all that is retired from time ",
        "it keeps a snapshot of time ",
        "reads the time from the root's Version, v2",
        "to the register",
        "drops the snapshot of time ",
        "retires ",
        "frees ",
    ] {
        assert!(texts.contains(words), "no {words:?}");
    }
    assert!(!texts.contains("of no Node"));
}

#[test]
fn a_failure_in_the_setup_is_told_from_its_operation_on() {
    let mut execution = run("tree", &[1, 2], vec![vec![Op::Len]], &[]);
    let mut records = execution.trace.entries.iter_mut().rev();
    let last = records.find_map(|entry| match &mut entry.event {
        Event::Allocated {
            record: Record::Version(version),
            ..
        } => Some(version),
        _ => None,
    });
    last.unwrap().sum += 1;
    let story = Story::of(&execution);
    let (headline, text) = (story.headline.as_ref().unwrap(), story.to_string());
    assert!(
        text.starts_with("✗ tree invariant 4 breaks at step "),
        "{text}"
    );
    assert!(
        text.contains(
            "(main thread: m2 = insert(2)): a new Version of Node [] has the sum 3, not 2"
        ),
        "{text}"
    );
    assert!(
        story.steps[headline.step.unwrap() - 1]
            .text
            .starts_with("makes v")
    );
    assert!(!text.contains("m1"), "{text}");
}

#[test]
fn a_use_after_free_names_the_object_and_all_who_had_a_hand_in_it() {
    let threads = vec![vec![Op::Insert(1), Op::Insert(0)], vec![Op::Len]];
    let mut execution = run("trie", &[], threads, &[]);
    let entries = &mut execution.trace.entries;
    let read = entries.iter().find_map(|entry| match entry.event {
        Event::Access {
            step: Step::ReadOld,
            access,
            ..
        } => Some(access.found() as usize),
        _ => None,
    });
    let object = read.unwrap();
    let is_visit = |entry: &Entry| matches!(entry.event, Event::Visit { .. });
    let visit = entries
        .iter()
        .position(|entry| entry.thread == 1 && is_visit(entry));
    let visit = visit.unwrap();
    // Whenever the root's first Version was freed, it is now by the second insert.
    let moved = entries[..visit]
        .iter()
        .rposition(|e| e.thread == 0 && is_visit(e));
    for entry in entries
        .iter_mut()
        .filter(|e| e.event == Event::Freed { object })
    {
        entry.event = Event::Visit { object: 0 };
    }
    entries[moved.unwrap()].event = Event::Freed { object };
    entries[visit].event = Event::Visit { object };
    execution.memory.push(MemoryFault::UseAfterFree(object));

    let story = Story::of(&execution);
    let headline = story.headline.as_ref().unwrap();
    assert_eq!(
        headline.message,
        "use after free: v1 (a Version of the root) is retired by insert(1) on thread 0, freed by \
         insert(0) on thread 0, and then used by len() on thread 1; v1 was born at time 1 and \
         retired at time 2, and was still needed by len() on thread 1, whose slot reserves what \
         the root of time 3 reaches"
    );
    let steps = headline.causes.iter().map(|cause| cause.step);
    let told = steps
        .chain(headline.step)
        .map(|step| &story.steps[step - 1].text);
    for (text, start) in told.zip(["retires v1", "frees v1", "uses v1"]) {
        assert!(text.starts_with(start), "{story}");
    }
    assert_eq!(headline.causes.len(), 2);
}

/// Takes an event out of its place in the trace, and puts it just before the entry `to`.
fn move_before(execution: &mut Execution, from: usize, to: usize) {
    let trace = &mut execution.trace;
    trace.entries[to..=from].rotate_right(1);
    trace.entries[to].thread = trace.entries[to - 1].thread;
    let ends = trace.operations.iter_mut().flat_map(|call| {
        let responded = call.responded.as_mut().map(|(at, _)| at);
        responded.into_iter().chain([&mut call.invoked])
    });
    ends.for_each(|at| *at += usize::from((to..from).contains(at)));
    (trace.remarks.iter_mut()).for_each(|it| it.at += usize::from(to < it.at && it.at <= from));
}

/// The address of the object that has this name, and the entries that retire and free it.
fn life_of(execution: &Execution, name: &str) -> (usize, usize, usize) {
    let (heap, entries) = (Heap::of(&execution.trace), &execution.trace.entries);
    let names = Names::of(&heap);
    let retirement = (0..)
        .zip(entries)
        .find_map(|(at, entry)| match entry.event {
            Event::Retired { object, .. } if names.object(&heap, object) == name => {
                Some((object, at))
            }
            _ => None,
        });
    let (object, retired) = retirement.unwrap();
    let freed = (entries.iter()).position(|entry| entry.event == Event::Freed { object });
    (object, retired, freed.unwrap())
}

#[track_caller]
fn assert_headline(execution: &Execution, parts: &[&str]) {
    let story = Story::of(execution);
    let headline = story.headline.as_ref().unwrap().to_string();
    for part in parts {
        assert!(headline.contains(part), "no {part:?} in\n{story}");
    }
}

#[test]
fn an_early_free_names_the_snapshot_that_needs_the_object_and_the_times() {
    let threads = vec![vec![Op::Snapshot, Op::Remove(1), Op::Snapshot]];
    let mut execution = run("tree", &[1, 2, 3], threads, &[]);
    let (object, retired, freed) = life_of(&execution, "leaf [1, 2]");
    move_before(&mut execution, freed, retired + 1);
    execution.memory.push(MemoryFault::UseAfterFree(object));
    let parts = [
        "; leaf [1, 2] was born at time 4 and retired at time 5, and was still needed by the \
         snapshot of time 4, from snapshot() on thread 0",
        "at step 2, the snapshot of time 4 gets the root's Version, and so reaches leaf [1, 2], by \
         v1 → leaf [1, 2]",
    ];
    assert_headline(&execution, &parts);
}

#[test]
fn an_early_free_names_the_update_that_reserves_the_object() {
    let threads = vec![vec![Op::Insert(0)], vec![Op::Remove(1)]];
    let mut execution = run("trie", &[1], threads, &[[0, 2], [1, 1]]);
    let (_, retired, freed) = life_of(&execution, "v1");
    move_before(&mut execution, freed, retired + 1);
    let parts = [
        "v1 (a Version of the root) is freed by remove(1) on thread 1, but was retired during",
        "v1 was born at time 2 and retired at time 3, and was still needed by insert(0) on thread \
         0, whose slot reserves all that is retired from time 2 on",
    ];
    assert_headline(&execution, &parts);
}

#[test]
fn a_free_that_races_with_a_use_names_both() {
    let mut execution = run("trie", &[1], vec![vec![Op::Len], vec![Op::Remove(1)]], &[]);
    let (_, _, freed) = life_of(&execution, "v1");
    (execution.observed).push(Violation::new(PUBLICATION, "a race").at(freed - 1));
    let parts = [
        "a race: v1 (a Version of the root) is freed by remove(1) on thread 1; v1 was born at",
        "len() on thread 0, whose slot reserves what the root of time 2 reaches",
    ];
    assert_headline(&execution, &parts);
}

#[test]
fn an_early_retirement_gives_the_path_to_the_object() {
    // The leaf has left the Node tree at the swing, but the Versions above it still lead there.
    let mut execution = run("tree", &[1, 2, 3], vec![vec![Op::Remove(3)]], &[]);
    let (_, retired, _) = life_of(&execution, "leaf [3]");
    let entries = &execution.trace.entries[..retired];
    let propagate = entries
        .iter()
        .position(|it| (it.thread, &it.event) == (0, &Event::Propagate));
    move_before(&mut execution, retired, propagate.unwrap());
    let path = "leaf [3] is retired while it can still be reached, by the root → v1 → leaf [3]";
    assert_headline(&execution, &[path]);
}

#[test]
fn a_refresh_says_when_it_gives_up() {
    let told = |structure, initial: &[i64], threads: Vec<Vec<Op>>, bound, lines: &[&str]| {
        let (subject, mut missing) = (ExploredType::set(structure), lines.to_vec());
        let scenario = CollectionScenario::new(subject, initial, threads);
        Explorer::Exhaustive { bound: Some(bound) }.explore(subject, &scenario, &mut |execution| {
            let text = Story::of(&execution).to_string();
            assert!(
                !text.contains("no second attempt") && !text.contains("no CAS\n"),
                "{text}"
            );
            missing.retain(|line| !text.contains(line));
            match missing[..] {
                [] => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            }
        });
        assert_eq!(missing, [""; 0]);
    };
    let threads = vec![vec![Op::Insert(0)], vec![Op::Insert(1), Op::Remove(1)]];
    told(
        "trie",
        &[],
        threads,
        3,
        &["second Refresh(the root) gives up after two failures"],
    );
    let line = "which is marked by B, so Refresh(the root) gives up what it has read below that";
    let threads = vec![vec![Op::Remove(3)], vec![Op::Insert(0)]];
    told("tree", &[1, 2, 3, 4, 5], threads, 1, &[line]);
    let (keys, threads) = (
        Vec::from_iter(1..=11),
        vec![vec![Op::Remove(3)], vec![Op::Insert(0)]],
    );
    told(
        "tree",
        &keys,
        threads,
        1,
        &["]) gives up with no CAS, as Node ["],
    );
}

#[test]
fn a_failure_gives_the_footprint_of_each_transaction() {
    let tree = ExploredType::set("tree");
    let moves = Op::Transaction(vec![Op::Contains(30), Op::Remove(10), Op::Insert(45)]);
    let mut scenario =
        CollectionScenario::new(tree, &[], vec![vec![Op::RemoveRange(15, 30)], vec![moves]]);
    scenario.shape = serde_json::from_str("[[[10, 15], [20]], [[30], [40]]]").unwrap();
    let cut = "A's footprint is leaf [10, 15] (written), leaf [20] (removed), leaf [30] (written), \
               leaf [40] (only read)";
    assert_tells(&explore::run(tree, &scenario, &[]), &[cut]);

    scenario.threads.remove(0);
    let mut execution = explore::run(tree, &scenario, &[]);
    let call = (execution.trace.operations.iter_mut()).find(|call| call.thread == 0);
    call.unwrap().responded.as_mut().unwrap().1 = Response::Unit;
    let leaves = "is leaf [10, 15] (written), leaf [30] (only read), leaf [40] (written)";
    assert_headline(
        &execution,
        &["at step 2, the footprint of A = transaction", leaves],
    );
}

/// Stories of the same seeded executions, whose objects are at other addresses each time.
fn stories(subject: &ExploredType) -> Vec<Story> {
    executions(subject).iter().map(Story::of).collect()
}

fn executions(subject: &ExploredType) -> Vec<Execution> {
    let insert = |key: i64| match subject.kind {
        Kind::Map => Op::Append(key, "x".to_owned()),
        _ => Op::Insert(key),
    };
    let threads = vec![
        vec![Op::Remove(1), Op::Remove(2), Op::Snapshot],
        vec![insert(0), insert(6), Op::Len],
        vec![insert(7), Op::Remove(1)],
    ];
    let scenario = CollectionScenario::new(subject, &[1, 2, 3, 4, 5], threads);
    let (seed, executions, mut all) = (1, 20, Vec::new());
    Explorer::Random { seed, executions }.explore(subject, &scenario, &mut |execution| {
        all.push(execution);
        ControlFlow::Continue(())
    });
    all
}

#[test]
fn every_structure_is_told_the_same_each_time_and_without_addresses() {
    for subject in MAIN_TYPES.iter().chain(GROUPS) {
        for (story, again) in stories(subject).iter().zip(stories(subject)) {
            let text = story.to_string();
            assert_eq!(text, again.to_string());
            let mut numbers = text.split(|letter: char| !letter.is_ascii_digit());
            assert!(numbers.all(|number| number.len() < 5), "{text}");
            let unnamed = ["of null", "to null,", "(null", "unfinished"];
            assert!(!unnamed.iter().any(|name| text.contains(name)), "{text}");
            assert!(text.contains("Refresh(the root) succeeds"), "{text}");
        }
    }
}

#[test]
fn on_every_structure_the_order_of_arrival_is_a_linearization() {
    for execution in MAIN_TYPES.iter().chain(GROUPS).flat_map(executions) {
        let (heap, start) = (Heap::of(&execution.trace), execution.scenario.start());
        let order = Order::of(&heap, &Flow::of(&heap), start.clone());
        assert_eq!(order.breach, None, "{}", Story::of(&execution));
        let order = Vec::from_iter(order.points.iter().map(|point| point.operation));
        assert_eq!(validate(&start, &execution.history(), &order), Ok(()));
    }
}

#[test]
fn each_operation_is_linearized_once_while_it_runs() {
    for subject in MAIN_TYPES {
        for story in stories(subject) {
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
    for structure in ["trie", "bst", "tree", "trie-wide"] {
        let text = Story::of(&instructive(ExploredType::set(structure), None)).to_string();
        assert!(text.contains("arrives at the root, carried by"), "{text}");
    }
}
