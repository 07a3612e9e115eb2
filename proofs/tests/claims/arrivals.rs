//! Arrival points on schedules that are small enough to work out from the definitions.

use augtree_model::{Op, Response};
use augtree_proofs::check::Findings;
use augtree_proofs::check::analysis::{Analysis, Cause, NodeId, Version};
use augtree_proofs::execution::trace::{Event, Record, Step, TracedKey};
use augtree_proofs::explore::stale_child;
use augtree_proofs::{CollectionScenario, Execution, ExploredType, explore};

/// Thread 0 runs up to and including its `count`th step of a kind, and then thread 1 runs
/// its whole operation.
fn preempt(structure: &str, initial: &[i64], ops: [Op; 2], count: usize, kind: Step) -> Execution {
    let subject = ExploredType::set(structure);
    let scenario = CollectionScenario::new(subject, initial, ops.map(|op| vec![op]).to_vec());
    let alone = explore::run(subject, &scenario, &[0]).trace;
    let steps = alone.entries.iter().filter_map(|entry| match entry.event {
        Event::Access { step, .. } if entry.thread == 0 => Some(step),
        _ => None,
    });
    let mut of_kind = steps.enumerate().filter(|&(_, step)| step == kind);
    let mut schedule = vec![0; of_kind.nth(count - 1).unwrap().0 + 1];
    schedule.push(1);
    let execution = explore::run(subject, &scenario, &schedule);
    assert_eq!(Findings::of(&execution).violations, []);
    execution
}

/// Who arrives at a Node, by thread, with the cause and the attached response.
fn arrivals(run: &Analysis<'_>, x: NodeId) -> Vec<(usize, Cause, bool)> {
    let thread = |update: usize| run.trace.operations[run.updates[update].operation].thread;
    let arrivals = run.nodes[x].arrivals.iter();
    (arrivals.map(|a| (thread(a.update), a.cause, a.response))).collect()
}

#[test]
fn the_loser_of_a_leaf_arrives_at_the_winners_cas() {
    let execution = preempt(
        "trie",
        &[],
        [Op::Insert(1), Op::Insert(1)],
        1,
        Step::ReadLeaf,
    );
    let run = Analysis::of(&execution.trace).unwrap();
    let (leaf, _) = run.updates[0].read_leaf.unwrap();
    assert_eq!(
        arrivals(&run, leaf),
        [(1, Cause::WonLeaf, true), (0, Cause::LostLeaf, false)]
    );
    let (winners_cas, _) = run.updates[1].cas_leaf.unwrap();
    assert_eq!(run.nodes[leaf].ops(winners_cas).len(), 0);
    assert_eq!(run.nodes[leaf].ops(winners_cas + 1).len(), 2);
    // The winner's Refresh linearizes the loser, which has yet to try its CAS.
    let (losers_cas, _) = run.updates[0].cas_leaf.unwrap();
    assert!(run.nodes[run.root].has(0, losers_cas));
}

#[test]
fn a_failed_insert_arrives_before_the_removal_that_overtook_it() {
    let execution = preempt("bst", &[1], [Op::Insert(1), Op::Remove(1)], 1, Step::Search);
    let run = Analysis::of(&execution.trace).unwrap();
    let (visit, removal) = (run.updates[1].visits[1], run.swings[1]);
    let arrival = run.nodes[visit.child].arrivals[1];
    assert!(removal.step < visit.step);
    assert_eq!(arrival.cause, Cause::Found { read: visit.step });
    assert_eq!(arrival.since, removal.step);
    assert_eq!(
        arrivals(&run, removal.new)[..],
        [(2, true), (0, false), (1, true)].map(|(thread, response)| (
            thread,
            Cause::Swing,
            response
        ))
    );
}

#[test]
fn arrival_points_do_not_depend_on_versions_or_responses() {
    for structure in ["trie", "bst"] {
        let ops = [Op::Insert(1), Op::Remove(1)];
        let mut trace = preempt(structure, &[1], ops, 1, Step::ReadOld).trace;
        let all = |run: Analysis<'_>| Vec::from_iter(run.nodes.into_iter().map(|x| x.arrivals));
        let before = all(Analysis::of(&trace).unwrap());
        for entry in &mut trace.entries {
            if let Event::Allocated { record, .. } = &mut entry.event
                && let Record::Version(version) = record
            {
                version.red_black = Some(Vec::new());
            }
        }
        for (_, response) in trace.operations.iter_mut().flat_map(|o| &mut o.responded) {
            *response = Response::Count(7);
        }
        assert!(before.iter().any(|arrivals| arrivals.len() == 3));
        assert_eq!(all(Analysis::of(&trace).unwrap()), before);
    }
}

#[test]
fn a_removed_node_may_hold_a_key_twice_and_the_root_never_sees_it() {
    let execution = stale_child::run(ExploredType::set("bst"));
    assert_eq!(Findings::of(&execution).violations, []);
    let run = Analysis::of(&execution.trace).unwrap();
    let is_four =
        |version: usize| matches!(run.versions[version], Version::Internal { sum: 4, .. });
    let holders = run.nodes.iter().flat_map(|node| {
        let values = node
            .version
            .values()
            .filter(|&(_, version)| is_four(version));
        values.map(|(at, _)| (node.key, node.is_reachable(at)))
    });
    let mut holders = Vec::from_iter(holders);
    holders.dedup();
    assert_eq!(holders, [(TracedKey::Real(2), false)]);
    let len = execution.trace.operations.iter().find(|o| o.op == Op::Len);
    assert_eq!(
        len.unwrap().responded.as_ref().unwrap().1,
        Response::Count(3)
    );

    let red_black = stale_child::run(ExploredType::set("bst-redblack"));
    assert_eq!(Findings::of(&red_black).violations, []);
}
