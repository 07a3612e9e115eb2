//! The paper's claims, each one function of an [`Analysis`].
//!
//! A claim about every configuration is evaluated in the first, and again in each one in
//! which something that it mentions has changed. In between it cannot become false.
//! `proofs/README.md` is the ledger.

pub mod stale_child;

mod bst;
mod hard_cases;
mod shared;
mod summary;
mod table;
mod trie;

use augtree_model::Kind;

pub use hard_cases::{HARD_CASES, HardCase};
pub use shared::name as node_name;
pub use summary::{CaseRow, ClaimRow, Summary};
pub use table::CLAIMS;

use crate::analysis::{Algorithm, Analysis, Config};
use crate::check::{Check, Findings};
use crate::{Execution, Subject};

/// Evaluates every claim about the algorithm that ran, and counts its hard cases.
pub const CHECK: Check = Check {
    run: check,
    must_reach,
};

/// A statement of the paper, and its check.
#[derive(Debug)]
pub struct Claim {
    /// Its number, unless it stands only in prose.
    pub number: Option<u8>,
    /// The name of its check and of its counter, such as `claim 31`.
    pub name: &'static str,
    pub algorithm: Algorithm,
    pub statement: &'static str,
    check: fn(&Analysis<'_>, &mut Evaluations),
}

impl Claim {
    /// Claim 2 is the only one that does not speak of red-black Versions.
    fn speaks_of(&self, algorithm: Algorithm, red_black: bool) -> bool {
        self.algorithm == algorithm && !(red_black && self.number == Some(2))
    }

    /// Evaluates it on an execution of its algorithm.
    pub fn evaluate(&self, run: &Analysis<'_>) -> Evaluations {
        let mut evaluations = Evaluations::default();
        (self.check)(run, &mut evaluations);
        evaluations
    }
}

/// What one claim finds in one execution.
#[derive(Clone, Debug, Default)]
pub struct Evaluations {
    /// How often its premise held.
    pub count: u64,
    /// The first configuration in which its conclusion is seen not to, and what is wrong.
    pub breach: Option<(Config, String)>,
}

impl Evaluations {
    /// One evaluation whose premise holds: `holds` is its conclusion.
    #[inline]
    fn require(&mut self, holds: bool, at: Config, detail: impl FnOnce() -> String) {
        self.count += 1;
        if !holds && self.breach.as_ref().is_none_or(|&(first, _)| at < first) {
            self.breach = Some((at, detail()));
        }
    }
}

/// Broken claims are reported in the order in which they break.
fn check(execution: &Execution, findings: &mut Findings) {
    let of_set = execution.scenario.kind == Kind::Set;
    let Some(run) = of_set.then(|| Analysis::of(&execution.trace)).flatten() else {
        return;
    };
    let mut broken = Vec::new();
    let speaks = |claim: &&Claim| claim.speaks_of(run.algorithm, run.is_red_black());
    for claim in CLAIMS.iter().filter(speaks) {
        let Evaluations { count, breach } = claim.evaluate(&run);
        findings.count(claim.name, count);
        broken.extend(breach.map(|(at, detail)| (at, claim.name, detail)));
    }
    broken.sort_by_key(|&(at, ..)| at);
    for (_, name, detail) in broken {
        findings.violate(name, detail);
    }
    for case in HARD_CASES.iter().filter(|c| c.algorithm == run.algorithm) {
        findings.count(case.name, (case.count)(&run) as u64);
    }
}

/// The claims that speak of a subject, and the hard cases of their proofs.
fn must_reach(subject: &Subject) -> Vec<&'static str> {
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
