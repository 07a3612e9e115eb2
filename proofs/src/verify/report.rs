//! What a set of searches found, by structure and explorer.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::check::{CHECKS, Counters};
use crate::verify::search::{Failure, Outcome};
use crate::verify::shrink;
use crate::{CollectionScenario, ExploredType, Explorer, Search};

/// What the tables call the trials of the native build, where they name an explorer.
pub(super) const NATIVE: &str = "native";

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub structures: Vec<Structure>,
    /// What the checks counted, over all structures.
    pub counters: Counters,
    /// How often each check failed, before shrinking.
    pub broken: Counters,
    /// At most one for each structure.
    pub failures: Vec<Found>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Structure {
    pub name: &'static str,
    pub executions: u64,
    /// The subjects of this name that were explored.
    pub variants: BTreeSet<String>,
    pub explorers: Vec<ExplorerRow>,
    pub counters: Counters,
    #[serde(skip)]
    must_reach: BTreeSet<&'static str>,
}

/// The searches of one structure by one explorer at one bound.
#[derive(Clone, Debug, Serialize)]
pub struct ExplorerRow {
    pub explorer: &'static str,
    /// On preemptions.
    pub bound: Option<usize>,
    /// Those that were run, and those that were meant to be.
    pub programs: u64,
    pub planned: u64,
    pub executions: u64,
    /// Whether the explorer ran out of schedules within the bound for every program.
    pub complete: bool,
    pub coverage: Coverage,
    #[serde(skip)]
    pub samples: bool,
}

/// How a search ended. Of several, the greatest speaks for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Coverage {
    Complete,
    /// It ran all the random schedules that were planned.
    Sampled,
    /// It reached its [limit](Search::limit).
    Limited,
    /// It was stopped, or never started.
    CutShort,
    Failed,
}

/// A failure, and the search that came upon it.
#[derive(Clone, Debug)]
pub struct Found {
    pub search: Search,
    pub executions: u64,
    /// The program that failed. A search may have several.
    pub scenario: Arc<CollectionScenario>,
    pub shrunk: Failure,
}

impl Report {
    /// Of the table of searches.
    pub const COLUMNS: [&str; 6] = [
        "structure",
        "explorer",
        "programs",
        "executions",
        "bound",
        "search",
    ];

    pub fn executions(&self) -> u64 {
        self.structures.iter().map(|s| s.executions).sum()
    }

    pub fn rows(&self) -> impl Iterator<Item = &ExplorerRow> {
        self.structures.iter().flat_map(|s| &s.explorers)
    }

    /// Each structure's counters that a check needs above zero, and that are not. Only
    /// the built-in searches, all of them, are meant to leave none.
    pub fn unreached(&self) -> Vec<(&'static str, &'static str)> {
        let mut unreached = Vec::new();
        for structure in &self.structures {
            let zero = |name: &&&str| structure.counters.get(name) == 0;
            let names = structure.must_reach.iter().filter(zero);
            unreached.extend(names.map(|&name| (structure.name, name)));
        }
        unreached
    }

    pub(super) fn add(
        &mut self,
        search: &Search,
        outcome: Option<Outcome>,
        go_on: &dyn Fn() -> bool,
    ) {
        let name = search.subject.structure;
        let structure = entry(&mut self.structures, |s| s.name == name, Structure::default);
        structure.name = name;
        if structure.variants.insert(search.subject.variant()) {
            let needed = CHECKS.iter().flat_map(|c| (c.must_reach)(&search.subject));
            structure.must_reach.extend(needed);
        }
        let blank = ExplorerRow::new(search.explorer);
        let same = |row: &ExplorerRow| (row.explorer, row.bound) == (blank.explorer, blank.bound);
        let row = entry(&mut structure.explorers, same, || blank.clone());
        row.planned += 1;
        row.coverage = row.coverage.max(match &outcome {
            Some(outcome) if outcome.failure.is_some() => Coverage::Failed,
            Some(outcome) if outcome.finished => blank.coverage,
            Some(outcome) if Some(outcome.executions) == search.limit => Coverage::Limited,
            _ => Coverage::CutShort,
        });
        row.complete = row.coverage == Coverage::Complete;

        let Some(outcome) = outcome else { return };
        row.programs += 1;
        row.executions += outcome.executions;
        structure.executions += outcome.executions;
        structure.counters.merge(&outcome.counters);
        self.counters.merge(&outcome.counters);
        if let Some(failure) = outcome.failure {
            for violation in &failure.violations {
                self.broken.add(violation.check, 1);
            }
            self.failures.push(Found {
                search: search.clone(),
                executions: outcome.executions,
                scenario: failure.execution.scenario.clone(),
                shrunk: shrink::shrink(&failure, go_on),
            });
        }
    }

    /// Adds trials of the native build, each of which counts as a program that is run once.
    pub fn add_native(&mut self, name: &'static str, planned: u64, ran: u64, has_failed: bool) {
        let structure = entry(&mut self.structures, |s| s.name == name, Structure::default);
        let blank = || ExplorerRow {
            explorer: NATIVE,
            ..ExplorerRow::new(Explorer::Random {
                seed: 0,
                executions: 0,
            })
        };
        let row = entry(
            &mut structure.explorers,
            |row| row.explorer == NATIVE,
            blank,
        );
        row.coverage = row.coverage.max(match has_failed {
            true => Coverage::Failed,
            false if ran < planned => Coverage::CutShort,
            false => Coverage::Sampled,
        });
        (row.planned, row.programs) = (row.planned + planned, row.programs + ran);
        row.executions += ran;
        (structure.name, structure.executions) = (name, structure.executions + ran);
        self.sort();
    }

    pub(super) fn sort(&mut self) {
        let names = ExploredType::structures();
        (self.structures).sort_by_key(|s| names.iter().position(|&name| name == s.name));
        for structure in &mut self.structures {
            structure.explorers.sort_by_key(|row| {
                let shuttle = !row.explorer.starts_with("loom");
                (shuttle, row.explorer, row.bound.unwrap_or(usize::MAX))
            });
        }
    }
}

fn entry<T>(items: &mut Vec<T>, is: impl Fn(&T) -> bool, new: impl FnOnce() -> T) -> &mut T {
    let index = items.iter().position(is).unwrap_or(items.len());
    if index == items.len() {
        items.push(new());
    }
    &mut items[index]
}

impl ExplorerRow {
    fn new(explorer: Explorer) -> Self {
        Self {
            explorer: explorer.name(),
            bound: explorer.bound(),
            programs: 0,
            planned: 0,
            executions: 0,
            complete: false,
            coverage: match explorer.samples() {
                true => Coverage::Sampled,
                false => Coverage::Complete,
            },
            samples: explorer.samples(),
        }
    }

    /// Its line in the table of searches.
    pub fn cells(&self, structure: &str) -> [String; 6] {
        [
            structure.to_owned(),
            self.explorer.to_owned(),
            self.programs.to_string(),
            self.executions.to_string(),
            self.bound_text(),
            self.coverage_text(),
        ]
    }

    /// The bound, for a table.
    pub fn bound_text(&self) -> String {
        match self.bound {
            Some(bound) => bound.to_string(),
            None if self.samples => "-".to_owned(),
            None => "none".to_owned(),
        }
    }

    /// The coverage, for a table.
    pub fn coverage_text(&self) -> String {
        match self.coverage {
            Coverage::Complete if self.bound.is_some() => "complete within the bound".to_owned(),
            Coverage::Complete => "complete".to_owned(),
            Coverage::Sampled => "sampled".to_owned(),
            Coverage::Limited => "cut short at its limit of executions".to_owned(),
            Coverage::CutShort if self.programs == self.planned => "cut short".to_owned(),
            Coverage::CutShort => format!("cut short; of {} planned", self.planned),
            Coverage::Failed => "FAILED".to_owned(),
        }
    }
}

/// The table of searches.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = |[name, explorer, programs, executions, bound, search]: [&str; 6]| {
            writeln!(
                f,
                "{name:<14} {explorer:<14} {programs:>8} {executions:>11} {bound:>6}  {search}"
            )
        };
        line(Self::COLUMNS)?;
        for structure in &self.structures {
            for row in &structure.explorers {
                line(row.cells(structure.name).each_ref().map(String::as_str))?;
            }
        }
        if self.rows().any(|row| row.explorer == "loom") {
            let caveat = "loom's own reduction skips some schedules, even in a complete search.";
            writeln!(f, "\nBounds are on preemptions. {caveat}")?;
        }
        Ok(())
    }
}

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (search, shrunk) = (&self.search, &self.shrunk);
        let check = shrunk.violations[0].check;
        writeln!(f, "{} fails the check \"{check}\"", search.subject)?;
        writeln!(f, "  found in:  {}", self.scenario)?;
        writeln!(
            f,
            "  by:        {}, execution {}",
            search.explorer, self.executions
        )?;
        write!(f, "  shrunk to: {}", shrunk.execution.scenario)?;
        (shrunk.violations.iter()).try_for_each(|violation| write!(f, "\n  {violation}"))
    }
}
