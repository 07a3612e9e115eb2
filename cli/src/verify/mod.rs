//! `augtree verify`.

pub mod args;
mod native;
mod page;
mod report;
pub mod watch;

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::{panic, thread};

use anyhow::{Context, bail};
use augtree_proofs::verify;
use augtree_proofs::verify::file::File;
use augtree_proofs::verify::plan::{self, Effort};
use augtree_proofs::{CollectionScenario, ExploredType, Search, explore};

use crate::output::{self, Output, Status};
pub use args::Args;
use report::Conclusion;

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    if args.worker {
        return native::work(&args);
    }
    augtree_meter::recycle();
    output::spare_inputs(args.html.as_deref(), args.scenario.as_slice(), "file")?;
    let (searches, batches) = (searches(&args)?, native::batches(&args));
    if searches.is_empty() && batches.is_empty() {
        bail!(match args.shard {
            _ if !args.trial.is_empty() => "--trial names no trial of the native build",
            Some(_) => "--shard leaves nothing to explore: use fewer parts",
            None => "--explorer leaves nothing to explore",
        });
    }
    if args.list {
        let mut programs = verify::Programs::of(&searches);
        for batch in &batches {
            programs.add_native(batch.structure, batch.trials.len() as u64);
        }
        out.json(&serde_json::json!({ "programs": programs }));
        out.line(programs);
        return Ok(Status::Holds);
    }
    let jobs = args.jobs.map_or_else(thread::available_parallelism, Ok)?;
    let ((report, trials), ending) = watch::watch(searches.len(), args.budget, |progress| {
        progress.fails_fast.store(args.fail_fast, SeqCst);
        explore_all(&searches, &batches, jobs, progress)
    })?;
    let conclusion = Conclusion::new(&args, report, trials?, ending, out);
    conclusion.print(out);
    let Some(path) = &args.html else {
        return Ok(conclusion.status);
    };
    let mut page = (conclusion.status).page("augtree verify", &conclusion.verdict());
    for gap in conclusion.gaps() {
        page.paragraph(&gap);
    }
    for failure in &conclusion.native {
        page.preformatted(&failure.to_string());
    }
    page::draw(
        &mut page,
        &conclusion.report,
        &searches,
        args.scenario.is_some(),
    );
    Ok(conclusion.status.max(out.page(path, &page)))
}

/// The native trials take a small part of the time. They run beside the searches, or before them
/// if there is to be one job.
fn explore_all(
    searches: &[Search],
    batches: &[native::Batch],
    jobs: NonZeroUsize,
    progress: &verify::Progress,
) -> (verify::Report, anyhow::Result<Vec<native::Outcome>>) {
    let trials = || {
        native::run(batches, &|| !progress.stopped(), &|| {
            progress.note_failure()
        })
    };
    if jobs == NonZeroUsize::MIN || batches.is_empty() {
        let trials = trials();
        return (verify::run(searches, jobs, progress), trials);
    }
    thread::scope(|scope| {
        let (trials, report) = (scope.spawn(trials), verify::run(searches, jobs, progress));
        (
            report,
            trials
                .join()
                .unwrap_or_else(|payload| panic::resume_unwind(payload)),
        )
    })
}

/// Reads a scenario or a schedule. `-` is standard input.
pub fn read(path: &Path) -> anyhow::Result<File> {
    let name = name(path);
    if path == Path::new("-") {
        return File::read(std::io::stdin().lock()).context(name);
    }
    let file = std::fs::File::open(path).with_context(|| format!("cannot read {name}"))?;
    File::read(file).context(name)
}

/// What an error calls the file.
pub fn name(path: &Path) -> String {
    match path.to_str() {
        Some("-") => "standard input".to_owned(),
        _ => path.display().to_string(),
    }
}

fn searches(args: &Args) -> anyhow::Result<Vec<Search>> {
    let effort = Effort {
        seed: args.seed,
        rounds: args.rounds,
        thorough: args.thorough,
    };
    let mut searches = match &args.scenario {
        Some(path) => {
            let scenario = match read(path)? {
                File::CollectionScenario(scenario) => scenario,
                File::Schedule(schedule) => schedule.scenario,
            };
            of_scenario(&scenario, args, effort).with_context(|| name(path))?
        }
        None => ExploredType::all()
            .filter(|s| args.explores(s.structure))
            .flat_map(|subject| plan::built_in(subject, effort))
            .filter(|search| args.wants(search.explorer))
            .collect(),
    };
    if args.bound.is_some() || args.budget.is_some() {
        searches.iter_mut().for_each(|search| search.limit = None);
    }
    if let Some(args::Bound(bound)) = args.bound {
        for search in &mut searches {
            search.explorer = search.explorer.with_bound(bound);
        }
        searches.dedup_by(|a, b| (a.explorer, &a.scenario) == (b.explorer, &b.scenario));
    }
    let searches = verify::interleave(searches).into_iter().enumerate();
    let mine = searches.filter(|(index, _)| args.shard.is_none_or(|shard| shard.takes(*index)));
    Ok(mine.map(|(_, search)| search).collect())
}

/// The searches of a user's scenario, on its own structure or on those of `--structure`.
fn of_scenario(
    scenario: &CollectionScenario,
    args: &Args,
    effort: Effort,
) -> anyhow::Result<Vec<Search>> {
    let mut searches = Vec::new();
    if args.structure.is_empty() {
        searches = plan::of_scenario(scenario, effort)?;
    }
    for &structure in &args.structure {
        let moved = CollectionScenario {
            structure: structure.to_owned(),
            fan_out: scenario.fan_out.filter(|_| structure == scenario.structure),
            ..scenario.clone()
        };
        searches.extend(plan::of_scenario(&moved, effort)?);
    }
    searches.retain(|search| args.wants(search.explorer));
    if searches.iter().any(|search| search.explorer.is_loom()) {
        explore::fits_loom(scenario)?;
    }
    Ok(searches)
}
