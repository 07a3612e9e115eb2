//! The programs that are generated, and the conditions that they run under.

use std::collections::BTreeSet;
use std::mem;
use std::ops::ControlFlow;

use augtree_adapter::ModelKey;
use augtree_model::Op::{self, Contains, Insert, Len, Put, Remove};
use augtree_model::{Kind, Response};
use augtree_proofs::check::{self, Counters, Findings};
use augtree_proofs::collections::watched::Number;
use augtree_proofs::collections::{Instance, Kept, MAIN_TYPES};
use augtree_proofs::programs::shapes;
use augtree_proofs::scenario::Memory;
use augtree_proofs::verify::file::{File, Schedule};
use augtree_proofs::{CollectionScenario, Execution, ExploredType, Explorer, Search, explore};

use crate::faulty;

fn all(explorer: Explorer, scenario: &CollectionScenario) -> Vec<Execution> {
    let mut all = Vec::new();
    let subject = scenario.subject().unwrap();
    assert!(explorer.explore(subject, scenario, &mut |execution| {
        all.push(execution);
        ControlFlow::Continue(())
    }));
    all
}

fn steered(seed: u64, executions: u64, roams: bool) -> Explorer {
    Explorer::Steered {
        seed,
        executions,
        roams,
    }
}

/// Whatever it comes upon can thus be saved and shown again.
#[test]
fn each_steered_execution_is_replayed_from_its_file() {
    for (subject, memory) in MAIN_TYPES
        .iter()
        .zip([Memory::Batched, Memory::Eager].iter().cycle())
    {
        let mut first = CollectionScenario::new(subject, &[], vec![vec![Len]]);
        first.conditions.memory = *memory;
        for execution in all(steered(1, 260, true), &first).iter().skip(180) {
            let saved = Schedule::new(
                CollectionScenario::clone(&execution.scenario),
                &execution.schedule,
            );
            let Ok(File::Schedule(read)) = File::read(saved.to_json().as_bytes()) else {
                panic!("{} does not open", saved.to_json());
            };
            let again = explore::run(subject, &read.scenario, &read.steps());
            assert_eq!(again.schedule, execution.schedule, "{}", read.scenario);
            assert_eq!(again.history(), execution.history(), "{}", read.scenario);
        }
    }
}

#[test]
fn the_seed_decides_a_steered_search_and_only_a_roaming_one_changes_its_program() {
    let race = faulty::scenario(&[], &[&[Insert(0)], &[Insert(1)], &[Remove(0)]]);
    let course = |seed, roams| {
        let all = all(steered(seed, 400, roams), &race).into_iter();
        Vec::from_iter(all.map(|it| (it.scenario, it.schedule)))
    };
    assert_eq!(course(1, true), course(1, true));
    assert_ne!(course(1, true), course(2, true));
    assert!(
        course(1, true)
            .iter()
            .any(|(scenario, _)| **scenario != race)
    );
    assert!(
        course(1, false)
            .iter()
            .all(|(scenario, _)| **scenario == race)
    );
}

#[test]
fn the_stories_take_every_step_of_rebalancing() {
    let (tree, mut counters) = (ExploredType::set("tree"), Counters::default());
    for story in (1..=3).flat_map(|height| shapes::stories(height, height == 2)) {
        // The other thread stalls in its operation, so each step counts as beside it.
        let threads = vec![vec![story.update], vec![Insert(story.meetings[0] + 1)]];
        let scenario = CollectionScenario {
            shape: Some(story.shape),
            ..CollectionScenario::new(tree, &[], threads)
        };
        assert_eq!(scenario.subject().err(), None, "{scenario}");
        counters.merge(&Findings::of(&explore::run(tree, &scenario, &[1, 0])).counters);
    }
    let steps = check::tree::hard_cases().filter(|name| name.ends_with("another operation"));
    let is_of_rebalancing = |name: &&str| {
        !["subtree", "thawed", "frozen"]
            .iter()
            .any(|it| name.contains(it))
    };
    let missed = steps
        .filter(is_of_rebalancing)
        .filter(|name| counters.get(name) == 0);
    assert_eq!(Vec::from_iter(missed), [""; 0]);
}

#[test]
fn there_is_one_order_of_insertion_for_each_shape_of_a_bst() {
    let counts =
        [1, 2, 3, 4, 5].map(|keys| BTreeSet::from_iter(shapes::insertion_orders(keys)).len());
    assert_eq!(counts, [1, 1, 2, 5, 14]);
}

#[test]
fn a_panic_is_tried_at_each_call_and_its_update_takes_effect_or_does_not() {
    let map = ExploredType::find("tree", Kind::Map, None).unwrap();
    let ops = vec![Put(2, "a".into()), Remove(1), Contains(2)];
    let executions = all(
        Explorer::Panics { bound: Some(0) },
        &CollectionScenario::new(map, &[1], vec![ops]),
    );
    let (last, interrupted) = executions.split_last().unwrap();
    assert!(!last.interrupted && interrupted.iter().all(|it| it.interrupted));
    let mut then_found = BTreeSet::new();
    for (call, execution) in (1..).zip(interrupted) {
        assert_eq!(execution.scenario.conditions.panic.unwrap().call, call);
        assert_eq!(Findings::of(execution).violations, []);
        if let [_, put, _, contains, _] = &execution.trace.operations[..]
            && put.responded.is_none()
        {
            then_found.insert(contains.responded.clone().unwrap().1);
        }
    }
    assert_eq!(
        Vec::from_iter(then_found),
        [false, true].map(Response::Bool)
    );
}

/// The real trie, whose every operation forgets a key.
struct Forgetful(Box<dyn Instance>);

impl Instance for Forgetful {
    fn apply(&self, op: &Op) -> Response {
        mem::forget(Number::encode(1));
        self.0.apply(op)
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        self.0.snapshot()
    }

    fn leaves(&self) -> Response {
        self.0.leaves()
    }
}

#[test]
fn a_key_that_is_never_dropped_is_a_leak() {
    let subject = ExploredType {
        make: |scenario| Box::new(Forgetful((faulty::real().make)(scenario))),
        ..*faulty::real()
    };
    let execution = explore::run(&subject, &faulty::scenario(&[], &[&[Len]]), &[]);
    let violations = Findings::of(&execution).violations;
    assert_eq!(
        violations[0].to_string(),
        "memory: leak of a key or a value"
    );
}

#[test]
fn a_thread_that_waits_for_a_stalled_one_does_not_finish_alone() {
    let subject = faulty::subject::<{ faulty::SPIN }>();
    let race = faulty::scenario(&[], &[&[Insert(0)], &[Contains(0)]]);
    let outcome = Search::new(&subject, race, steered(0, 50, false)).run();
    let violation = &outcome.failure.unwrap().violations[0];
    assert_eq!(violation.check, check::TERMINATION);
    assert!(
        violation.message.starts_with("thread 1 runs alone"),
        "{violation}"
    );
}

#[test]
fn a_bad_shape_or_condition_is_named() {
    let cases = [
        (
            "tree",
            r#""shape": [1, 2]"#,
            "shape: expected a list of leaves",
        ),
        (
            "tree",
            r#""shape": [[2], [1]]"#,
            "shape: the keys must ascend",
        ),
        (
            "tree",
            r#""shape": [[1, 2, 3]]"#,
            "shape: a leaf has 1 to 2 keys, not 3",
        ),
        (
            "tree",
            r#""shape": [[[1], [2]], [3]]"#,
            "shape: all leaves must be at the same depth",
        ),
        (
            "tree",
            r#""shape": [[[1]], [[2], [3]]]"#,
            "shape: a Node has 2 to 4 children, not 1",
        ),
        (
            "tree",
            r#""shape": "tall""#,
            "shape: expected a list of keys",
        ),
        ("bst", r#""shape": [[1]]"#, "shape: bst takes none"),
        (
            "group",
            r#""shape": [[[1]]]"#,
            "shape: expected a list of two trees",
        ),
        (
            "group",
            r#""shape": [[1], [2]]"#,
            "shape: expected a list of leaves",
        ),
        (
            "group",
            r#""shape": [[[2]], [[1]]]"#,
            "shape: the keys must ascend",
        ),
        (
            "group",
            r#""setup": [{"f": "select", "value": 0}]"#,
            "setup[0]: a group set has no",
        ),
        (
            "bst",
            r#""conditions": {"cells": {}}"#,
            "conditions.cells: bst has none",
        ),
        (
            "tree",
            r#""conditions": {"cells": {"thaw_after": 0}}"#,
            "conditions.cells: `thaw_after`",
        ),
        (
            "tree",
            r#""conditions": {"cells": {"height": 1}}"#,
            "conditions.cells.height: unknown field",
        ),
        (
            "bst",
            r#""setup": [{"f": "clear"}]"#,
            "setup[0]: only tree has clear()",
        ),
        (
            "bst",
            r#""conditions": {"weak": 1}"#,
            "conditions.weak: weak orderings need",
        ),
        (
            "bst",
            r#""conditions": {"memory": "lazy"}"#,
            "conditions.memory: unknown name",
        ),
        (
            "bst",
            r#""conditions": {"panic": {"thread": 0, "call": 1}}"#,
            "conditions.panic: a bst set",
        ),
        (
            "bst-redblack",
            r#""conditions": {"panic": {"thread": 1, "call": 1}}"#,
            "conditions.panic.thread",
        ),
        (
            "bst-redblack",
            r#""conditions": {"panic": {"thread": 0, "call": 0}}"#,
            "conditions.panic.call",
        ),
    ];
    for (structure, field, expected) in cases {
        let text =
            format!(r#"{{"structure": "{structure}", {field}, "threads": [[{{"f": "len"}}]]}}"#);
        let error = File::read(text.as_bytes()).err().unwrap().to_string();
        assert!(error.starts_with(expected), "{text}: {error}");
    }
}
