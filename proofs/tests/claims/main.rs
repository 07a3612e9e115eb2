//! Each of the paper's claims by its number, on the real code: `cargo test claim_31`.
//!
//! The claims about one algorithm share one search, under loom and under shuttle and with
//! both kinds of Version. It is small; the loom and shuttle suites and `augtree verify`
//! evaluate the same claims on far more.

mod altered;
mod arrivals;
mod ledger;
mod tree;

use std::ops::ControlFlow;
use std::sync::OnceLock;

use augtree_model::Op::{self, Contains, Insert, Len, Rank, Remove, Select};
use augtree_proofs::check::analysis::Algorithm;
use augtree_proofs::check::claims::{CLAIMS, HARD_CASES};
use augtree_proofs::check::{Counters, Findings, NO_PANIC, Summary, TERMINATION, paper};
use augtree_proofs::{CollectionScenario, ExploredType, Explorer};

const SEED: u64 = 1;

fn searches(subject: &ExploredType) -> Vec<(CollectionScenario, Explorer)> {
    let scenario = |initial: &[i64], threads: &[&[Op]]| {
        CollectionScenario::new(
            subject,
            initial,
            threads.iter().map(|t| t.to_vec()).collect(),
        )
    };
    let pairs = [
        scenario(&[], &[&[Insert(1)], &[Insert(1), Contains(1)]]),
        scenario(&[], &[&[Remove(1)], &[Insert(1), Len]]),
        scenario(&[1, 2], &[&[Remove(1)], &[Insert(3)]]),
    ];
    let crowd = scenario(
        &[1, 2],
        &[
            &[Remove(1), Insert(1), Len],
            &[Insert(3), Remove(2), Select(1)],
            &[Insert(1), Remove(3), Rank(2)],
            &[Remove(0), Insert(2)],
        ],
    );
    let bounded = [
        Explorer::Loom { bound: Some(2) },
        Explorer::Exhaustive { bound: Some(2) },
    ];
    let random = Explorer::Random {
        seed: SEED,
        executions: 2_000,
    };
    let pairs = (pairs.iter()).flat_map(|pair| bounded.map(|explorer| (pair.clone(), explorer)));
    pairs.chain([(crowd, random)]).collect()
}

/// What the claims found, with the first violation of each.
fn findings(algorithm: Algorithm) -> &'static Findings {
    static FOUND: [OnceLock<Findings>; 2] = [const { OnceLock::new() }; 2];
    let structures = match algorithm {
        Algorithm::Trie => ["trie", "trie-redblack"],
        Algorithm::Bst => ["bst", "bst-redblack"],
    };
    FOUND[algorithm as usize].get_or_init(|| {
        let mut all = Findings::default();
        for subject in structures.map(ExploredType::set) {
            for (scenario, explorer) in searches(subject) {
                let place = format!("{subject}, {scenario}, {explorer}");
                explorer.explore(subject, &scenario, &mut |execution| {
                    let mut found = Findings::default();
                    (paper::CHECK.run)(&execution, &mut found);
                    all.counters.merge(&found.counters);
                    for violation in found.violations.into_iter().chain(execution.observed) {
                        if !all.broke(violation.check) {
                            let message = format!("{} ({place})", violation.message);
                            all.violate(violation.check, message);
                        }
                    }
                    ControlFlow::Continue(())
                });
            }
        }
        all
    })
}

fn holds(name: &str) {
    let claim = CLAIMS.iter().find(|claim| claim.name == name).unwrap();
    let findings = findings(claim.algorithm);
    let violation = findings.violations.iter().find(|v| v.check == name);
    assert_eq!(violation, None, "{}", claim.statement);
    let evaluations = findings.counters.get(name);
    assert!(evaluations > 0, "the premise of {name} never held");
    println!("{name}: {}; held {evaluations} times", claim.statement);
}

macro_rules! claims {
    ($($test:ident: $id:literal,)*) => {
        $(
            #[test]
            fn $test() {
                holds(concat!("claim ", $id));
            }
        )*

        #[test]
        fn every_claim_has_a_test() {
            let names = Vec::from_iter(CLAIMS.iter().map(|claim| claim.name));
            assert_eq!(names, [$(concat!("claim ", $id)),*]);
        }
    };
}

claims! {
    claim_2_version_trees_are_perfect: 2,
    claim_3_sums_add_up: 3,
    claim_4_arrivals_follow_the_call: 4,
    claim_5_successful_refresh_carries_up: 5,
    claim_6_successful_refreshes_do_not_overlap: 6,
    claim_7_updates_reach_the_root: 7,
    claim_8_simultaneous_arrivals_are_of_one_kind: 8,
    claim_9_parent_ops_are_a_prefix: 9,
    claim_10_root_ops_are_a_prefix_of_the_leafs: 10,
    claim_11_versions_hold_the_result_of_ops: 11,
    claim_12_updates_answer_in_order: 12,
    claim_trie_queries: "trie-queries",
    claim_trie_witness: "trie-witness",
    claim_13_only_unmarked_reachable_nodes_change: 13,
    claim_14_nodes_stay_on_search_paths: 14,
    claim_15_visited_nodes_were_on_the_path: 15,
    claim_16_node_tree_is_a_bst: 16,
    claim_19_successful_refreshes_do_not_overlap: 19,
    claim_20_ops_are_downward_closed: 20,
    claim_21_successful_refresh_carries_up: 21,
    claim_22_double_refresh_carries_up: 22,
    claim_23_update_arrives_below_its_stack: 23,
    claim_24_update_is_at_first_node_off_its_stack: 24,
    claim_25_ancestors_are_older_stack_entries: 25,
    claim_26_each_iteration_brings_the_update: 26,
    claim_27_arrivals_follow_the_call: 27,
    claim_reached_the_root: "reached-the-root",
    claim_28_updates_keep_to_their_side: 28,
    claim_29_leaf_versions_match_their_leaves: 29,
    claim_30_parent_ops_are_a_prefix: 30,
    claim_31_versions_hold_the_result_of_ops: 31,
    claim_32_updates_answer_in_order: 32,
    claim_33_sums_add_up: 33,
    claim_34_sums_count_real_keys: 34,
    claim_35_queries_answer_in_order: 35,
    claim_bst_witness: "bst-witness",
}

/// A claim's own test does not fail for this, so that it fails only if the claim does.
#[test]
fn every_execution_runs_to_its_end() {
    for algorithm in [Algorithm::Trie, Algorithm::Bst] {
        let mut violations = findings(algorithm).violations.iter();
        assert_eq!(
            violations.find(|v| [NO_PANIC, TERMINATION].contains(&v.check)),
            None
        );
    }
}

#[test]
fn every_hard_case_is_reached() {
    for case in &HARD_CASES {
        let count = findings(case.algorithm).counters.get(case.name);
        assert!(count > 0, "{} never happened (seed {SEED})", case.name);
    }
}

#[test]
fn the_report_lists_the_32_numbered_claims_and_their_violations() {
    let mut counters = findings(Algorithm::Trie).counters.clone();
    counters.merge(&findings(Algorithm::Bst).counters);
    let mut broken = Counters::default();
    broken.add("claim 31", 1);
    let json = serde_json::to_value(Summary::new(&counters, &broken)).unwrap();
    let rows = json["claims"].as_array().unwrap();
    let numbers = rows.iter().map(|row| row["number"].as_u64().unwrap());
    assert!(numbers.eq((2..=16).chain(19..=35)));
    for row in rows {
        assert!(row["evaluations"].as_u64() > Some(0));
        assert_eq!(row["violations"], u64::from(row["number"] == 31));
    }
}
