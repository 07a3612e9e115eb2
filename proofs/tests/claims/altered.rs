//! The claims that no fault in `proofs/faults` breaks, each broken by an altered trace.

use augtree_model::Op;
use augtree_proofs::check::Findings;
use augtree_proofs::execution::trace::{Event, Record, Trace, TracedKey};
use augtree_proofs::{CollectionScenario, ExploredType, explore};

/// The checks that fail once the trace of `{1}; op` is altered.
fn broken_by(structure: &str, op: Op, alter: impl FnOnce(&mut Trace)) -> Vec<&'static str> {
    let subject = ExploredType::set(structure);
    let mut execution = explore::run(
        subject,
        &CollectionScenario::new(subject, &[1], vec![vec![op]]),
        &[],
    );
    assert_eq!(Findings::of(&execution).violations, []);
    alter(&mut execution.trace);
    let violations = Findings::of(&execution).violations;
    violations.iter().map(|violation| violation.check).collect()
}

/// Dates the second operation's call just before its response. No code can take a step
/// before it is called, so only a trace can say so.
fn call_late(trace: &mut Trace) {
    let operation = &mut trace.operations[1];
    operation.invoked = operation.responded.as_ref().unwrap().0 - 1;
}

#[test]
fn claim_4_fails_if_an_update_is_called_after_its_steps() {
    let broken = broken_by("trie", Op::Insert(0), call_late);
    assert_eq!(broken, ["claim 4"]);
}

#[test]
fn claim_27_fails_if_an_update_is_called_after_its_steps() {
    for op in [Op::Insert(0), Op::Insert(1)] {
        assert!(broken_by("bst", op, call_late).contains(&"claim 27"));
    }
}

/// The old leaf of 1 ends the search path of every key. Below the new Node it would not.
#[test]
fn claim_14_fails_if_an_insert_keeps_the_old_leaf_and_not_a_copy() {
    let broken = broken_by("bst", Op::Insert(2), |trace| {
        let mut old_leaf = None;
        for entry in &mut trace.entries {
            if let Event::Allocated {
                object,
                record: Record::Node(node),
            } = &mut entry.event
            {
                match (node.keys[0], &mut node.children[..]) {
                    (TracedKey::Real(1), []) => _ = old_leaf.get_or_insert(*object),
                    (TracedKey::Real(2), [left, _]) => left.value = old_leaf.unwrap() as u64,
                    _ => {}
                }
            }
        }
    });
    assert_eq!(broken, ["claim 14"]);
}
