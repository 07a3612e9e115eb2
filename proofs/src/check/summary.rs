//! The table of claims in a report.

use std::fmt;

use serde::Serialize;

use super::Counters;
use super::tree::{self, Invariant};
use crate::check::analysis::Algorithm;
use crate::check::claims::{CLAIMS, HARD_CASES};

/// The claims and hard cases of the algorithms that ran, with their counts.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    pub claims: Vec<ClaimRow>,
    /// Those that stand only in prose.
    pub unnumbered_claims: Vec<ClaimRow>,
    /// The balanced tree's, which are no part of the paper.
    pub tree_invariants: Vec<ClaimRow>,
    pub hard_cases: Vec<CaseRow>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ClaimRow {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u8>,
    pub name: &'static str,
    /// `None` for the balanced tree.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub algorithm: Option<Algorithm>,
    pub statement: &'static str,
    /// How often its premise held.
    pub evaluations: u64,
    /// How many searches ended at an execution that breaks it.
    pub violations: u64,
}

impl ClaimRow {
    /// The structure that it speaks of.
    pub fn structure(&self) -> String {
        self.algorithm
            .map_or("tree".into(), |algorithm| algorithm.to_string())
    }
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
                algorithm: Some(claim.algorithm),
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
        let mut summary = Self {
            claims,
            unnumbered_claims,
            tree_invariants: Vec::new(),
            hard_cases: hard_cases.collect(),
        };
        if counters.get(tree::INVARIANTS[0].name) > 0 {
            summary.add_tree(counters, broken);
        }
        summary
    }

    fn add_tree(&mut self, counters: &Counters, broken: &Counters) {
        let invariants = tree::INVARIANTS.iter().map(
            |&Invariant {
                 name, statement, ..
             }| ClaimRow {
                number: None,
                name,
                algorithm: None,
                statement,
                evaluations: counters.get(name),
                violations: broken.get(name),
            },
        );
        self.tree_invariants.extend(invariants);
        let of_group = tree::group_cases().filter(|name| counters.0.contains_key(name));
        self.hard_cases
            .extend(tree::hard_cases().chain(of_group).map(|name| {
                let count = counters.get(name);
                CaseRow { name, count }
            }));
    }

    /// The paper's claims: the trie's, and then the BST's.
    pub fn of_the_paper(&self) -> Vec<&ClaimRow> {
        let mut rows = Vec::from_iter(self.claims.iter().chain(&self.unnumbered_claims));
        rows.sort_by_key(|row| row.algorithm.map(|algorithm| algorithm as u8));
        rows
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
        for row in self.of_the_paper().into_iter().chain(&self.tree_invariants) {
            let result = match (row.violations, row.evaluations) {
                (1.., _) => "BROKEN",
                (0, 0) => "untried",
                (0, _) => "holds",
            };
            let (name, evaluations) = (row.name.trim_start_matches("claim "), row.evaluations);
            let (structure, statement) = (row.structure(), row.statement);
            writeln!(
                f,
                "{name:<17} {evaluations:>12}  {result:<7} {structure}: {statement}"
            )?;
        }
        writeln!(f, "\n{:<52} {:>10}", "hard case", "met")?;
        (self.hard_cases.iter())
            .try_for_each(|row| writeln!(f, "{:<52} {:>10}", row.name, row.count))
    }
}
