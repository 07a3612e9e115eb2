//! `augtree replay`.

use std::path::PathBuf;
use std::slice;

use anyhow::{Context, bail};
use augtree_proofs::check::{Counters, Findings, Summary};
use augtree_proofs::explain::{self, Story};
use augtree_proofs::file::File;
use serde_json::json;

use crate::output::{self, Output, Status};
use crate::verify;

const EXAMPLES: &str = "
  augtree replay failure-bst-1f2e3d4c.json    a schedule that verify saved
  augtree replay race.json --html race.html   and a page to step through it
  augtree replay --json - < schedule.json";

const NOT_FOLLOWED: &str =
    "The threads took other steps than the file lists. It was followed as far as it fits.";

/// Run a saved schedule again, and explain it step by step
#[derive(clap::Args)]
#[command(after_help = output::after_help(EXAMPLES))]
pub struct Args {
    /// A schedule; - is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Write a page with a stepper, a timeline and the claims
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    output::spare_inputs(args.html.as_deref(), slice::from_ref(&args.file), "file")?;
    let name = verify::name(&args.file);
    let File::Schedule(schedule) = verify::read(&args.file)? else {
        bail!("{name} is a scenario, with no schedule; explore it with `verify --scenario`");
    };
    let execution = schedule.replay().with_context(|| name.to_string())?;
    let Findings {
        counters,
        violations,
    } = Findings::of(&execution);
    let story = Story::of(&execution);
    // A schedule may leave its end open.
    let followed = execution.schedule.starts_with(&schedule.steps());

    out.line(format_args!("{story}\n"));
    if !followed {
        out.line(NOT_FOLLOWED);
    }
    violations.iter().for_each(|violation| out.line(violation));
    let (status, word, rest) = match (violations.is_empty(), &*schedule.failed) {
        (false, _) => (Status::Violation, "FAILED", "a check failed".to_owned()),
        (true, []) => (Status::Holds, "ok", "every check held".to_owned()),
        (true, failed) => {
            let rest = format!(
                "every check held; when saved, it failed {}",
                failed.join(", ")
            );
            (Status::Holds, "ok", rest)
        }
    };
    let verdict = format!("{}: {rest}", status.paint(word));
    out.line(&verdict);
    out.json(&json!({
        "ok": status == Status::Holds,
        "scenario": schedule.scenario,
        "followed": followed,
        "schedule": execution.schedule,
        "history": execution.history(),
        "violations": violations,
        "story": story,
    }));
    let Some(path) = &args.html else {
        return Ok(status);
    };
    let mut page = status.page("augtree replay", &verdict);
    if !followed {
        page.paragraph(NOT_FOLLOWED);
    }
    story.draw(&mut page, &violations);
    let broken = Counters(violations.iter().map(|v| (v.check, 1)).collect());
    explain::draw_claims(&mut page, &Summary::new(&counters, &broken));
    Ok(status.max(out.page(path, &page)))
}
