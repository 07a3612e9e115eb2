//! `augtree replay`.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{panic, slice, thread};

use anyhow::{Context, bail};
use augtree_proofs::check::{Counters, Findings, Summary};
use augtree_proofs::explain::{self, Headline, Story};
use augtree_proofs::verify::file::{File, Schedule};
use augtree_proofs::{Error, Execution};
use serde_json::json;

use crate::output::{self, Output, Status};
use crate::{check, verify};

const EXAMPLES: &str = "
  augtree replay failure-bst-1f2e3d4c.json    a schedule that verify saved
  augtree replay race.json --html race.html   and a page to step through it
  augtree replay --json - < schedule.json";

/// As much as a main thread gets.
const STACK: usize = 8 << 20;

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
    /// Give up after this long; only a schedule that repeats loom's search should come near it
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = check::parse_time)]
    budget: Duration,
}

/// A schedule that has been run again, judged and told.
struct Replayed {
    execution: Execution,
    findings: Findings,
    story: Story,
    /// How many executions loom went through.
    searched: u64,
}

/// Replays on a thread of its own, and says every few seconds how far that has got. `None` if
/// the budget runs out, and then the thread ends with the process.
fn replay(schedule: &Schedule, budget: Duration, out: &Output) -> Result<Option<Replayed>, Error> {
    let searched = Arc::new(AtomicU64::new(0));
    let (done, result) = mpsc::channel();
    let (own, counter) = (schedule.clone(), searched.clone());
    let work = move || {
        let execution = own.replay_counting(&mut |number| counter.store(number, SeqCst));
        // No one listens once the budget is spent.
        let _ = done.send(execution.map(|execution| Replayed {
            findings: Findings::of(&execution),
            story: Story::of(&execution),
            searched: counter.load(SeqCst),
            execution,
        }));
    };
    let worker = thread::Builder::new().stack_size(STACK).spawn(work);
    let worker =
        worker.map_err(|error| Error::at("", format!("cannot start a thread: {error}")))?;
    let (started, mut patience) = (Instant::now(), Duration::from_secs(1));
    loop {
        match result.recv_timeout(patience.min(budget.saturating_sub(started.elapsed()))) {
            Ok(replayed) => return replayed.map(Some),
            Err(RecvTimeoutError::Disconnected) => {
                panic::resume_unwind(worker.join().expect_err("only a panic sends nothing"))
            }
            Err(RecvTimeoutError::Timeout) if started.elapsed() >= budget => return Ok(None),
            Err(RecvTimeoutError::Timeout) => patience = Duration::from_secs(5),
        }
        let doing = match schedule.loom {
            Some(loom) => format!(
                "repeating loom's search, at execution {} of {}",
                searched.load(SeqCst),
                loom.execution
            ),
            None => "running and checking the schedule".to_owned(),
        };
        out.progress(format_args!("{doing}; giving up at {budget:?} (--budget)"));
    }
}

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    output::spare_inputs(args.html.as_deref(), slice::from_ref(&args.file), "file")?;
    let name = verify::name(&args.file);
    let File::Schedule(schedule) = verify::read(&args.file)? else {
        bail!("{name} is a scenario, with no schedule; explore it with `verify --scenario`");
    };
    let replayed = replay(&schedule, args.budget, out).with_context(|| name.to_string())?;
    let Some(Replayed {
        execution,
        findings: Findings {
            counters,
            violations,
        },
        story,
        searched,
    }) = replayed
    else {
        let (word, budget) = (Status::Undecided.paint("undecided"), args.budget);
        out.line(format_args!(
            "{word}: the replay is not done after {budget:?}; raise --budget"
        ));
        out.json(&json!({ "ok": false, "verdict": "undecided", "scenario": schedule.scenario }));
        return Ok(Status::Undecided);
    };
    // A schedule may leave its end open, and loom's search stops at any failure.
    let followed = execution.schedule.starts_with(&schedule.steps())
        && (schedule.loom).is_none_or(|loom| searched == loom.execution || !violations.is_empty());

    out.line(format_args!("{story}\n"));
    if !followed {
        out.line(NOT_FOLLOWED);
    }
    violations.iter().for_each(|violation| out.line(violation));
    let (status, word, rest) = match (violations.is_empty(), &*schedule.failed) {
        (false, _) => {
            let first = story.headline.as_ref().map(Headline::sentence);
            (Status::Violation, "FAILED", first.unwrap_or_default())
        }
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
    let mut page = status.page(
        "augtree replay",
        &match status {
            // The story's headline follows.
            Status::Violation => format!("{word}: a check failed"),
            _ => verdict,
        },
    );
    if !followed {
        page.paragraph(NOT_FOLLOWED);
    }
    story.draw(&mut page, &violations);
    let broken = Counters(violations.iter().map(|v| (v.check, 1)).collect());
    explain::draw_claims(&mut page, &Summary::new(&counters, &broken));
    Ok(status.max(out.page(path, &page)))
}
