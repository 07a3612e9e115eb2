//! The table of what a run is going to explore.

use std::fmt;

use serde::Serialize;

use crate::{ExploredType, Explorer, Search};

/// The searches, by structure, family of programs and explorer.
#[derive(Serialize)]
pub struct Programs(Vec<Listed>);

#[derive(Serialize)]
struct Listed {
    structure: &'static str,
    family: &'static str,
    explorer: &'static str,
    bound: Option<usize>,
    searches: u64,
    /// Known beforehand only of an explorer that samples.
    executions: Option<u64>,
}

impl Programs {
    pub fn of(searches: &[Search]) -> Self {
        let names = ExploredType::structures();
        let group = |search: &&Search| {
            let structure = names.iter().position(|&it| it == search.subject.structure);
            let explorer = search.explorer;
            (structure, search.family, explorer.name(), explorer.bound())
        };
        let samples = |search: &&Search| match search.explorer {
            Explorer::Steered { executions, .. }
            | Explorer::Random { executions, .. }
            | Explorer::Pct { executions, .. } => Some(executions),
            _ => None,
        };
        let mut searches = Vec::from_iter(searches);
        searches.sort_by_key(group);
        let row = |alike: &[&Search]| Listed {
            structure: alike[0].subject.structure,
            family: alike[0].family,
            explorer: alike[0].explorer.name(),
            bound: alike[0].explorer.bound(),
            searches: alike.len() as u64,
            executions: alike.iter().map(samples).sum(),
        };
        Self((searches.chunk_by(|a, b| group(a) == group(b)).map(row)).collect())
    }

    /// Adds so many trials of a structure's native build.
    pub fn add_native(&mut self, structure: &'static str, trials: u64) {
        self.0.push(Listed {
            structure,
            family: "trials of the native build",
            explorer: super::report::NATIVE,
            bound: None,
            searches: trials,
            executions: Some(trials),
        });
    }
}

impl fmt::Display for Programs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = |[structure, explorer, searches, extent, family]: [&str; 5]| {
            writeln!(
                f,
                "{structure:<14} {explorer:<14} {searches:>8}  {extent:<18} {family}"
            )
        };
        line(["structure", "explorer", "searches", "how far", "programs"])?;
        for row in &self.0 {
            let extent = match (row.executions, row.bound) {
                (Some(executions), _) => format!("{executions} executions"),
                (None, Some(bound)) => format!("bound {bound}"),
                (None, None) => "no bound".to_owned(),
            };
            let searches = row.searches.to_string();
            line([row.structure, row.explorer, &searches, &extent, row.family])?;
        }
        Ok(())
    }
}
