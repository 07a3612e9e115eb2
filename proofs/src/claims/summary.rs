//! The table of claims in a report.

use std::fmt;

use serde::Serialize;

use super::{CLAIMS, HARD_CASES};
use crate::analysis::Algorithm;
use crate::check::Counters;

/// The claims and hard cases of the algorithms that ran, with their counts.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    pub claims: Vec<ClaimRow>,
    /// Those that stand only in prose.
    pub unnumbered_claims: Vec<ClaimRow>,
    pub hard_cases: Vec<CaseRow>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ClaimRow {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u8>,
    pub name: &'static str,
    pub algorithm: Algorithm,
    pub statement: &'static str,
    /// How often its premise held.
    pub evaluations: u64,
    /// How many searches ended at an execution that breaks it.
    pub violations: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct CaseRow {
    pub name: &'static str,
    pub count: u64,
}

impl Summary {
    /// Takes the counters of any number of searches, and their violations by check.
    pub fn new(counters: &Counters, broken: &Counters) -> Self {
        let claims = CLAIMS.iter().filter_map(|claim| {
            Some(ClaimRow {
                number: claim.number,
                name: claim.name,
                algorithm: claim.algorithm,
                statement: claim.statement,
                evaluations: *counters.0.get(claim.name)?,
                violations: broken.get(claim.name),
            })
        });
        let (claims, unnumbered_claims) = claims.partition(|row| row.number.is_some());
        let hard_cases = HARD_CASES.iter().filter_map(|case| {
            let (name, count) = (case.name, *counters.0.get(case.name)?);
            Some(CaseRow { name, count })
        });
        Self {
            claims,
            unnumbered_claims,
            hard_cases: hard_cases.collect(),
        }
    }
}

/// The table of claims, and that of hard cases.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{:<17} {:>12}  {:<7} statement",
            "claim", "premise held", "result"
        )?;
        for algorithm in [Algorithm::Trie, Algorithm::Bst] {
            let rows = self.claims.iter().chain(&self.unnumbered_claims);
            for row in rows.filter(|row| row.algorithm == algorithm) {
                let result = match row {
                    ClaimRow {
                        violations: 1.., ..
                    } => "BROKEN",
                    ClaimRow { evaluations: 0, .. } => "untried",
                    _ => "holds",
                };
                let (name, evaluations) = (row.name.trim_start_matches("claim "), row.evaluations);
                let statement = row.statement;
                writeln!(
                    f,
                    "{name:<17} {evaluations:>12}  {result:<7} {algorithm}: {statement}"
                )?;
            }
        }
        writeln!(f, "\n{:<40} {:>10}", "hard case", "met")?;
        (self.hard_cases.iter())
            .try_for_each(|row| writeln!(f, "{:<40} {:>10}", row.name, row.count))
    }
}
