//! The balanced tree's invariants, each broken by an altered trace. For those about updates of
//! several keys, updates of single keys pass for one.

use augtree_model::{Op, Response, Write};
use augtree_proofs::check::Findings;
use augtree_proofs::execution::trace::{Access, Event, Record, Step, Version};
use augtree_proofs::explain::Story;
use augtree_proofs::{CollectionScenario, Execution, ExploredType, explore};

/// Two Nodes under the top, and room in each leaf. Thread 0 stops after its first swing.
fn run(threads: Vec<Vec<Op>>) -> Execution {
    let tree = ExploredType::set("tree");
    let mut scenario = CollectionScenario::new(tree, &[], threads);
    scenario.shape = serde_json::from_str("[[[10], [20]], [[30], [40]]]").unwrap();
    let swung = |execution: &Execution| {
        let mut own = (execution.trace.entries.iter().map(|entry| &entry.event)).enumerate();
        let swing = own.find(|(_, e)| {
            matches!(
                e,
                Event::Access {
                    step: Step::CasChild,
                    ..
                }
            )
        });
        let other = execution.trace.operations.iter().find(|op| op.thread == 1);
        other.is_none_or(|other| swing.unwrap().0 < other.invoked)
    };
    let mut runs =
        (1..).map(|steps| explore::run(tree, &scenario, &[vec![0; steps], vec![1]].concat()));
    let execution = runs.find(swung).unwrap();
    assert_eq!(Findings::of(&execution).violations, []);
    execution
}

fn relabel(execution: &mut Execution, op: Op, response: Response) {
    let call = &mut execution.trace.operations[0];
    call.op = op;
    call.responded.as_mut().unwrap().1 = response;
}

fn broken(execution: &Execution) -> Vec<&'static str> {
    let violations = Findings::of(execution).violations;
    let checks = violations.iter().map(|violation| violation.check);
    checks.filter(|check| check.starts_with("tree")).collect()
}

fn batch(keys: &[i64]) -> Op {
    Op::Apply(
        keys.iter()
            .map(|&key| (key, Write::Present(true)))
            .collect(),
    )
}

/// Runs the operations, alters the trace's events, and returns the message of the invariant.
fn breach(invariant: usize, ops: &[Op], alter: impl FnOnce(Vec<&mut Event>)) -> String {
    let mut execution = run(vec![ops.to_vec()]);
    let entries = execution.trace.entries.iter_mut();
    alter(entries.map(|entry| &mut entry.event).collect());
    let (name, findings) = (
        format!("tree invariant {invariant}"),
        Findings::of(&execution),
    );
    let found = findings.violations.iter().find(|it| it.check == name);
    found
        .unwrap_or_else(|| panic!("{findings:?}"))
        .message
        .clone()
}

fn versions(events: Vec<&mut Event>) -> Vec<&mut Version> {
    let versions = events.into_iter().filter_map(|event| match event {
        Event::Allocated {
            record: Record::Version(version),
            ..
        } => Some(&mut **version),
        _ => None,
    });
    versions.collect()
}

fn is(event: &Event, wanted: Step) -> bool {
    matches!(*event, Event::Access { step, .. } if step == wanted)
}

/// An event that means nothing.
const BLANK: Event = Event::Visit { object: 0 };

#[test]
fn a_leaf_out_of_order_is_named() {
    let message = breach(1, &[Op::Insert(15)], |events| {
        versions(events)
            .into_iter()
            .for_each(|leaf| leaf.entries.reverse());
    });
    assert!(
        message.starts_with("leaf [15, 10] has keys that are out of order"),
        "{message}"
    );
}

#[test]
fn a_node_that_leaves_without_its_mark_is_named() {
    let message = breach(2, &[Op::Insert(15), Op::Insert(16)], |events| {
        let marks = events.into_iter().filter(|event| is(event, Step::Mark));
        marks.for_each(|mark| *mark = BLANK);
    });
    assert!(
        message.ends_with("Node [20] leaves the tree without its mark"),
        "{message}"
    );
}

#[test]
fn a_version_that_goes_back_names_the_change_that_it_loses() {
    let message = breach(5, &[Op::Insert(15), Op::Insert(35)], |events| {
        let mut versions = versions(events);
        let top = versions.last().unwrap().node;
        let first = versions.iter().find(|it| it.node == top).unwrap().children[0];
        versions.last_mut().unwrap().children[0] = first;
    });
    assert!(
        message.contains("the root lacks the change of key 15"),
        "{message}"
    );
}

#[test]
fn a_refresh_that_gives_up_names_the_change_that_it_leaves_behind() {
    let message = breach(6, &[Op::Insert(15)], |events| {
        let mut installs = events.into_iter().filter(|e| is(e, Step::CasVersion));
        if let Some(Event::Access {
            access: Access::Cas { found, .. },
            ..
        }) = installs.nth_back(1)
        {
            *found += 8;
        }
    });
    assert!(
        message.contains("of Node [20] leaves the change of key 15"),
        "{message}"
    );
}

#[test]
fn a_removal_that_leaves_its_leaf_empty_is_named() {
    let message = breach(10, &[Op::Remove(10)], |events| {
        let swings = events.into_iter().filter(|event| is(event, Step::CasChild));
        swings.skip(1).for_each(|swing| *swing = BLANK);
    });
    assert!(
        message.starts_with("remove(10) leaves leaf [] short"),
        "{message}"
    );
}

#[test]
fn a_swing_must_do_all_of_its_operation_and_no_more() {
    let mut execution = run(vec![vec![Op::Insert(15)]]);
    relabel(&mut execution, batch(&[15, 10]), Response::Unit);
    assert_eq!(broken(&execution), [""; 0]);
    relabel(&mut execution, batch(&[15, 35]), Response::Unit);
    assert_eq!(broken(&execution)[0], "tree invariant 3");
    relabel(&mut execution, Op::Insert(16), Response::Bool(true));
    assert_eq!(broken(&execution)[0], "tree invariant 3");
}

/// As if by a CAS on two leaves, between which the root is refreshed.
#[test]
fn a_change_made_by_two_swings_reaches_the_root_by_halves() {
    let mut execution = run(vec![vec![Op::Insert(15), Op::Insert(35)]]);
    let trace = &mut execution.trace;
    let second = trace.operations.remove(1);
    let (between, _) = trace.operations[0].responded.take().unwrap();
    for at in [between, second.invoked] {
        trace.entries[at].event = BLANK;
    }
    for entry in &mut trace.entries[second.invoked..] {
        if let Event::Invoke(number) | Event::Respond(number) = &mut entry.event {
            *number -= 1;
        }
    }
    trace.operations[0].responded = second.responded;
    relabel(&mut execution, batch(&[15, 35]), Response::Unit);
    assert_eq!(
        broken(&execution),
        ["tree invariant 3", "tree invariant 11"]
    );
    let note = "✗ tree invariant 11 breaks: the new Version of the root holds the change of key \
                15 by apply(15: true, 35: true), but not that of key 35";
    let text = Story::of(&execution).to_string();
    assert!(text.contains(note), "{text}");
}

/// As if the transaction had validated its read, and not copied the path to it.
#[test]
fn a_later_write_of_a_key_that_was_read_must_not_overtake_the_reader() {
    let transaction = |read| Op::Transaction(vec![Op::Contains(read), Op::Insert(15)]);
    let response = Response::Committed(vec![Response::Bool(false), Response::Bool(true)]);
    let mut execution = run(vec![vec![Op::Insert(15)], vec![Op::Insert(35)]]);
    relabel(&mut execution, transaction(36), response.clone());
    assert_eq!(broken(&execution), [""; 0]);
    relabel(&mut execution, transaction(35), response);
    assert_eq!(
        broken(&execution),
        ["tree invariant 12", "tree invariant 8"]
    );
    let headline = Story::of(&execution).headline.unwrap().sentence();
    let words = "(thread 1: B = insert(35)): the new Version of the root holds insert(35) but not \
                 transaction(contains(35), insert(15))";
    assert!(headline.contains(words), "{headline}");
}
