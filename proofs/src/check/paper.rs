//! The paper's [claims](crate::check::claims), as a check.

use augtree_model::Kind;

use super::{Check, Findings};
use crate::check::analysis::{Algorithm, Analysis};
use crate::check::claims::{CLAIMS, Claim, HARD_CASES, name};
use crate::{Execution, ExploredType};

/// Evaluates every claim about the algorithm that ran, and counts its hard cases.
pub const CHECK: Check = Check {
    run: check,
    must_reach,
};

fn check(execution: &Execution, findings: &mut Findings) {
    let scenario = &execution.scenario;
    if execution.subject.is_balanced_tree() || execution.subject.structure == "trie-wide" {
        return;
    }
    // The paper's structures start empty.
    let of_set = scenario.kind == Kind::Set && scenario.loaded.is_empty() && !execution.interrupted;
    let Some(run) = of_set.then(|| Analysis::of(&execution.trace)).flatten() else {
        return;
    };
    let speaks = |claim: &&Claim| claim.speaks_of(run.algorithm, run.is_red_black());
    for claim in CLAIMS.iter().filter(speaks) {
        findings.add(claim.name, claim.evaluate(&run));
    }
    for case in HARD_CASES.iter().filter(|c| c.algorithm == run.algorithm) {
        findings.count(case.name, (case.count)(&run) as u64);
    }
    if run.algorithm == Algorithm::Bst {
        children_are_current(&run, findings);
    }
}

/// A Refresh of the BST uses a Version that it read while that Node was the child. The re-read
/// is there for this. A breach takes two threads, and one of claim 31 takes three.
fn children_are_current(run: &Analysis<'_>, findings: &mut Findings) {
    for refresh in &run.refreshes {
        let mut reads = run.nodes[refresh.node]
            .children
            .iter()
            .flatten()
            .zip(&refresh.reads);
        if let Some((_, &(child, _))) = reads.find(|(pointer, read)| pointer.at(read.1) != read.0) {
            let (x, child) = (name(run, refresh.node), name(run, child));
            let message =
                format!("a Refresh of {x} read {child} when that was no longer its child");
            return findings.violate_at("children are current", refresh.cas, message);
        }
    }
}

/// The claims that speak of a subject, and the hard cases of their proofs.
fn must_reach(subject: &ExploredType) -> Vec<&'static str> {
    let (algorithm, red_black) = match (subject.structure, subject.kind) {
        ("trie", Kind::Set) => (Algorithm::Trie, false),
        ("trie-redblack", Kind::Set) => (Algorithm::Trie, true),
        ("bst", Kind::Set) => (Algorithm::Bst, false),
        ("bst-redblack", Kind::Set) => (Algorithm::Bst, true),
        _ => return Vec::new(),
    };
    let speaks = |claim: &&Claim| claim.speaks_of(algorithm, red_black);
    let claims = CLAIMS.iter().filter(speaks).map(|claim| claim.name);
    let cases = HARD_CASES.iter().filter(|case| case.algorithm == algorithm);
    claims.chain(cases.map(|case| case.name)).collect()
}
