//! `augtree replay`.

mod steps;

use std::path::PathBuf;

use anyhow::{Context, bail};
use augtree_proofs::check::Findings;
use augtree_proofs::file::File;
use serde_json::json;

use crate::output::{Output, Status};
use crate::verify;

const EXAMPLES: &str = "Examples:
  augtree replay failure-bst-1f2e3d4c.json    a schedule that verify saved
  augtree replay --json - < schedule.json";

/// Run a saved schedule again, and explain it step by step
#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{}", Status::HELP))]
pub struct Args {
    /// A schedule; - is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
}

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    let name = args.file.display();
    let File::Schedule(schedule) = verify::read(&args.file)? else {
        bail!("{name} is a scenario, with no schedule; explore it with `verify --scenario`");
    };
    let execution = schedule.replay().with_context(|| name.to_string())?;
    let violations = Findings::of(&execution).violations;
    // A schedule may leave its end open.
    let followed = execution.schedule.starts_with(&schedule.steps());

    out.line(format_args!(
        "{}: {}\n",
        execution.subject, execution.scenario
    ));
    steps::print(&execution, out);
    out.line("");
    if !followed {
        out.line(
            "The threads took other steps than the file lists. It was followed as far as it fits.",
        );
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
    out.line(format_args!("{}: {rest}", status.paint(word)));
    out.json(&json!({
        "ok": status == Status::Holds,
        "scenario": schedule.scenario,
        "followed": followed,
        "schedule": execution.schedule,
        "history": execution.history(),
        "violations": violations,
    }));
    Ok(status)
}
