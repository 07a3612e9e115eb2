//! The mutation score: which broken accesses a plain run catches.
//!
//! Nobody chooses the mutants. A census notes every access that a structure makes, and each
//! is then [broken](crate::backend::mutant::Break) in each way that fits it.

mod harmless;

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::SeqCst;

use serde::{Deserialize, Serialize};

use super::{Coverage, Progress};
use crate::backend::mutant::{self, Break, Mutant};
use crate::scenario::Memory;
use crate::verify::plan::{self, Effort};
use crate::{Explorer, Search};

/// The executions of each steered search that the census looks at.
const CENSUS: u64 = 1_500;

/// A mutant, and the structure whose searches must catch it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub structure: String,
    /// As in `tree/Mark:cas:split`. An access of the memory code is under `memory/`.
    pub name: String,
    is_bookkeeping: bool,
    mutant: Mutant,
}

/// What became of a mutant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "fate", rename_all = "kebab-case")]
pub enum Fate {
    Caught {
        check: String,
        explorer: String,
        /// Of the whole run, until then.
        executions: u64,
    },
    /// It brought its process down, which no run passes either.
    Crashed,
    Survived,
    /// The searches were cut short.
    Undecided,
}

fn plain(structure: &str) -> Vec<Search> {
    super::interleave(plan::of_structure(structure, Effort::default()))
}

/// Every mutant of these structures. One of the memory code goes to the first that has it.
pub fn census(structures: &[&str]) -> Vec<Trial> {
    let mut trials = Vec::<Trial>::new();
    for &structure in structures {
        let sample = |search: Search| {
            if let Explorer::Steered { seed, roams, .. } = search.explorer {
                let executions = CENSUS;
                let short = Explorer::Steered {
                    seed,
                    executions,
                    roams,
                };
                let go_on = &mut |_| ControlFlow::Continue(());
                short.explore(&search.subject, &search.scenario, go_on);
            }
        };
        for found in mutant::take_census(|| plain(structure).into_iter().for_each(sample)) {
            let is_bookkeeping = found.step.is_bookkeeping();
            let name = format!(
                "{}/{found}",
                if is_bookkeeping { "memory" } else { structure }
            );
            if trials.iter().all(|trial| trial.name != name) {
                trials.push(Trial {
                    structure: structure.to_owned(),
                    name,
                    is_bookkeeping,
                    mutant: found.mutant,
                });
            }
        }
    }
    trials
}

impl Trial {
    /// Why the mutant does no harm, if that is known.
    pub fn reason(&self) -> Option<&'static str> {
        harmless::reason(&self.name)
    }

    /// Whether the mutant changes anything in this search.
    fn shows_in(&self, search: &Search) -> bool {
        let conditions = search.scenario.conditions;
        let is_scheduled = conditions.memory != Memory::Unscheduled;
        let roams = matches!(search.explorer, Explorer::Steered { roams: true, .. });
        match self.mutant.broken {
            _ if search.explorer.is_loom() => false,
            Break::Relaxed => is_scheduled && (roams || conditions.weak.is_some()),
            _ => is_scheduled || !self.is_bookkeeping,
        }
    }

    /// Breaks the access for the rest of this process, and makes the plain searches.
    pub fn run(&self, progress: &Progress) -> Fate {
        let mut searches = plain(&self.structure);
        searches.retain(|search| self.shows_in(search));
        mutant::release(self.mutant);
        progress.out_of_grace.store(true, SeqCst);
        let report = super::run(&searches, NonZeroUsize::MIN, progress);
        match report.failures.first() {
            Some(found) => Fate::Caught {
                check: found.shrunk.violations[0].check.to_owned(),
                explorer: found.search.explorer.name().to_owned(),
                executions: report.executions(),
            },
            None if report.rows().any(|row| row.coverage == Coverage::CutShort) => Fate::Undecided,
            None => Fate::Survived,
        }
    }
}
