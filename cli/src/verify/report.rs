//! The verdict of a run, for people and as JSON.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use augtree_proofs::check::Summary;
use augtree_proofs::explain::Story;
use augtree_proofs::verify::file::Schedule;
use augtree_proofs::verify::{Coverage, Found, Report};
use serde_json::json;

use super::watch::Ending;
use super::{Args, native};
use crate::output::{self, Output, Status};

pub struct Conclusion {
    pub status: Status,
    pub report: Report,
    pub native: Vec<native::Failure>,
    ending: Ending,
    seed: u64,
    /// Each structure's checks that had nothing to judge, though they should have.
    unreached: Vec<(&'static str, &'static str)>,
    /// The file of each failure, unless it could not be written.
    files: Vec<Option<PathBuf>>,
}

impl Conclusion {
    /// Judges the run, and saves its failures.
    pub fn new(
        args: &Args,
        mut report: Report,
        trials: Vec<native::Outcome>,
        ending: Ending,
        out: &Output,
    ) -> Self {
        let mut native = Vec::new();
        for it in trials {
            let ran = it.passed + usize::from(it.failure.is_some());
            report.add_native(
                it.structure,
                it.planned as u64,
                ran as u64,
                it.failure.is_some(),
            );
            native.extend(it.failure);
        }
        let has_failed = !report.failures.is_empty() || !native.is_empty();
        let any = |coverage| report.rows().any(|row| row.coverage == coverage);
        let all_ran = !has_failed && !any(Coverage::CutShort);
        let unreached = match args.is_whole() && all_ran {
            true => report.unreached(),
            false => Vec::new(),
        };
        let status = if has_failed || !unreached.is_empty() {
            Status::Violation
        } else if !all_ran || (any(Coverage::Limited) && !any(Coverage::Complete)) {
            Status::Undecided
        } else {
            Status::Holds
        };
        let save = |found| save(found, &args.save).map_err(|e| out.error(format_args!("{e:#}")));
        Self {
            status,
            files: report.failures.iter().map(|f| save(f).ok()).collect(),
            report,
            native,
            ending,
            seed: args.seed,
            unreached,
        }
    }

    pub fn print(&self, out: &Output) {
        out.json(&self.json());
        out.line(&self.report);
        let claims = self.claims();
        if !claims.hard_cases.is_empty() {
            out.line(claims);
        }
        for (found, file) in self.report.failures.iter().zip(&self.files) {
            if let Some(headline) = Story::of(&found.shrunk.execution).headline {
                out.line(headline);
            }
            out.line(found);
            out.line(match file {
                Some(file) => format!("  replay:    augtree replay {}\n", file.display()),
                None => format!("  schedule:\n{}", Schedule::of(&found.shrunk).to_json()),
            });
        }
        self.native.iter().for_each(|failure| out.line(failure));
        self.gaps().for_each(|gap| out.line(gap));
        out.line(self.verdict());
    }

    /// A sentence for each check that had nothing to judge.
    pub fn gaps(&self) -> impl Iterator<Item = String> {
        let gap =
            |(structure, name): &(&str, &str)| format!("{structure} never reached \"{name}\"");
        self.unreached.iter().map(gap)
    }

    /// One sentence.
    pub fn verdict(&self) -> String {
        let limited = (self.report.rows()).any(|row| row.coverage == Coverage::Limited);
        let (word, rest) = match self.status {
            Status::Holds if limited => (
                "ok",
                "no violation, but a search was cut short (--budget or --bound lifts its limit)",
            ),
            Status::Holds => ("ok", "every check held"),
            Status::Undecided if self.ending.interrupted => {
                ("undecided", "interrupted, with no violation")
            }
            Status::Undecided => ("undecided", "cut short, with no violation"),
            _ if !self.unreached.is_empty() => ("FAILED", "a check had nothing to judge"),
            _ => ("FAILED", "a check failed"),
        };
        format!(
            "{}: {rest} in {} executions (seed {}, {:.1} s)",
            self.status.paint(word),
            self.report.executions(),
            self.seed,
            self.ending.elapsed.as_secs_f64(),
        )
    }

    fn claims(&self) -> Summary {
        Summary::new(&self.report.counters, &self.report.broken)
    }

    fn json(&self) -> serde_json::Value {
        let claims = self.claims();
        let failures = (self.report.failures.iter().zip(&self.files)).map(|(found, file)| {
            json!({
                "structure": found.search.subject.structure,
                "explorer": found.search.explorer.name(),
                "headline": Story::of(&found.shrunk.execution).headline,
                "violations": found.shrunk.violations,
                "schedule": Schedule::of(&found.shrunk),
                "file": file.as_ref().map(|file| file.display().to_string()),
            })
        });
        let native = self.native.iter().map(|failure| {
            json!({
                "structure": failure.structure,
                "explorer": "native",
                "headline": failure.message.lines().next(),
                "violations": [{ "check": failure.trial, "message": failure.message }],
                "again": failure.again,
            })
        });
        let unreached = (self.unreached.iter())
            .map(|(structure, name)| json!({ "structure": structure, "name": name }));
        json!({
            "ok": self.status == Status::Holds,
            "verdict": match self.status {
                Status::Holds => "holds",
                Status::Undecided => "undecided",
                Status::Violation | Status::BadInput => "violation",
            },
            "interrupted": self.ending.interrupted,
            "seed": self.seed,
            "seconds": self.ending.elapsed.as_secs_f64(),
            "executions": self.report.executions(),
            "structures": self.report.structures,
            "claims": claims.claims,
            "unnumbered_claims": claims.unnumbered_claims,
            "tree_invariants": claims.tree_invariants,
            "hard_cases": claims.hard_cases,
            "failures": Vec::from_iter(failures.chain(native)),
            "unreached": Vec::from_iter(unreached),
        })
    }
}

/// The name comes from the contents, so no other failure's file is overwritten.
fn save(found: &Found, folder: &Path) -> anyhow::Result<PathBuf> {
    let (text, mut hasher) = (Schedule::of(&found.shrunk).to_json(), DefaultHasher::new());
    text.hash(&mut hasher);
    let structure = found.search.subject.structure;
    let path = folder.join(format!(
        "failure-{structure}-{:08x}.json",
        hasher.finish() as u32
    ));
    // If this fails, so does the write, which names the cause.
    let _ = fs::create_dir_all(folder);
    output::write_file(&path, text)?;
    Ok(path)
}
