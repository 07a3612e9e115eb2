//! `augtree mutants`.

use std::num::NonZeroUsize;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, iter, thread};

use anyhow::{Context, ensure};
use augtree_proofs::ExploredType;
use augtree_proofs::verify::mutants::{self, Fate, Trial};
use serde_json::json;

use crate::check::parse_time;
use crate::output::{self, Output, Status};
use crate::verify::args::{Shard, structures};
use crate::verify::watch::watch;

const EXAMPLES: &str = "
  augtree mutants                       every access of every structure
  augtree mutants tree/Mark             those whose names have this text
  augtree mutants --list                their names
  augtree mutants --shard 1/10          a sample";

/// Break each shared access in turn, and report which of them a plain `verify` catches
#[derive(clap::Args)]
#[command(after_help = output::after_help(EXAMPLES))]
pub struct Args {
    /// Only the mutants whose names have one of these texts [default: all]
    #[arg(value_name = "TEXT")]
    names: Vec<String>,
    /// Only these structures, and the memory code as the first of them uses it [default: all]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = structures())]
    structure: Vec<&'static str>,
    /// Only the I-th of N parts of the mutants, counting from 1 or from 0
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The most time for one mutant, after which it is undecided
    #[arg(long, value_name = "TIME", value_parser = parse_time, default_value = "30m")]
    budget: Duration,
    /// How many mutants run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Print the names of the mutants, and run none
    #[arg(long)]
    list: bool,
    /// Makes this the process of one mutant.
    #[arg(long, hide = true)]
    trial: Option<String>,
}

/// How long after its budget a mutant's process is taken to loop where no step is counted.
const GRACE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(10);

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    if let Some(trial) = &args.trial {
        let trial: Trial = serde_json::from_str(trial).context("--trial")?;
        let (fate, _) = watch(0, Some(args.budget), |progress| trial.run(progress))?;
        out.line(json!(fate));
        return Ok(Status::Holds);
    }
    let trials = chosen(&args)?;
    if args.list {
        let names = Vec::from_iter(trials.iter().map(|trial| &trial.name));
        names.iter().for_each(|name| out.line(name));
        out.json(&json!({ "mutants": names }));
        return Ok(Status::Holds);
    }
    let jobs = args.jobs.map_or_else(thread::available_parallelism, Ok)?;
    let waiting = Mutex::new(trials.iter().enumerate());
    let work = || {
        let next = || waiting.lock().expect("no worker panics").next();
        let judge = |(index, trial): (usize, &Trial)| {
            let fate = fate_of(trial, args.budget)?;
            out.line(format_args!(
                "{:<44} {}",
                trial.name,
                verdict(trial, &fate).1
            ));
            Ok((index, fate))
        };
        iter::from_fn(next)
            .map(judge)
            .collect::<Vec<anyhow::Result<_>>>()
    };
    let mut fates = thread::scope(|scope| {
        let workers = Vec::from_iter((0..jobs.get().min(trials.len())).map(|_| scope.spawn(work)));
        let fates = workers
            .into_iter()
            .flat_map(|it| it.join().expect("no worker panics"));
        fates.collect::<anyhow::Result<Vec<_>>>()
    })?;
    fates.sort_by_key(|&(index, _)| index);
    let fates = Vec::from_iter(trials.iter().zip(fates.into_iter().map(|(_, fate)| fate)));
    Ok(conclude(&fates, out))
}

fn chosen(args: &Args) -> anyhow::Result<Vec<Trial>> {
    let mut trials = match &args.structure[..] {
        [] => mutants::census(&ExploredType::structures()),
        structures => mutants::census(structures),
    };
    for text in &args.names {
        let is_known = trials.iter().any(|trial| trial.name.contains(text));
        ensure!(
            is_known,
            "no mutant has {text:?} in its name; --list prints them"
        );
    }
    trials
        .retain(|it| args.names.is_empty() || args.names.iter().any(|text| it.name.contains(text)));
    let mut index = 0..;
    trials
        .retain(|_| (args.shard.zip(index.next())).is_none_or(|(shard, index)| shard.takes(index)));
    ensure!(
        !trials.is_empty(),
        "--shard leaves no mutant: use fewer parts"
    );
    Ok(trials)
}

/// Each mutant gets a process, since it may corrupt memory.
fn fate_of(trial: &Trial, budget: Duration) -> anyhow::Result<Fate> {
    let mut child = Command::new(env::current_exe()?)
        .args(["mutants", "--trial", &json!(trial).to_string(), "--budget"])
        .arg(format!("{}ms", budget.as_millis()))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .context("cannot start the process of a mutant")?;
    let started = Instant::now();
    while child.try_wait()?.is_none() {
        if started.elapsed() > budget.saturating_add(GRACE) {
            child.kill()?;
            child.wait()?;
            return Ok(Fate::Undecided);
        }
        thread::sleep(POLL);
    }
    Ok(serde_json::from_slice(&child.wait_with_output()?.stdout).unwrap_or(Fate::Crashed))
}

fn verdict(trial: &Trial, fate: &Fate) -> (Status, String) {
    let is_caught = matches!(fate, Fate::Caught { .. } | Fate::Crashed);
    let text = match fate {
        Fate::Caught {
            check,
            explorer,
            executions,
        } => format!("caught: {check}, under {explorer}, in {executions} executions"),
        Fate::Crashed => "caught: its process crashed".to_owned(),
        Fate::Survived => "survived".to_owned(),
        Fate::Undecided => "not caught within the budget".to_owned(),
    };
    let bad = |why: &str| {
        (
            Status::Violation,
            format!("{text}, {}", Status::Violation.paint(why)),
        )
    };
    match (fate, trial.reason()) {
        (_, Some(_)) if is_caught => bad("though it is listed as harmless"),
        (Fate::Survived, None) => bad("and no reason is known"),
        (Fate::Survived, Some(reason)) => (Status::Holds, format!("harmless: {reason}")),
        (Fate::Undecided, Some(reason)) => {
            (Status::Undecided, format!("{text}; harmless: {reason}"))
        }
        (Fate::Undecided, None) => (Status::Undecided, text),
        _ => (Status::Holds, text),
    }
}

fn conclude(fates: &[(&Trial, Fate)], out: &Output) -> Status {
    let statuses = fates.iter().map(|(trial, fate)| verdict(trial, fate).0);
    let status = statuses.max().unwrap_or(Status::Holds);
    let (caught, others): (Vec<_>, Vec<_>) =
        (fates.iter()).partition(|(_, fate)| matches!(fate, Fate::Caught { .. } | Fate::Crashed));
    let harmless = others
        .iter()
        .filter(|(trial, _)| trial.reason().is_some())
        .count();
    let word = match status {
        Status::Holds => "ok",
        Status::Undecided => "undecided",
        _ => "FAILED",
    };
    out.line(format_args!(
        "{}: {} of {} mutants are caught, and {harmless} of the other {} are harmless",
        status.paint(word),
        caught.len(),
        fates.len(),
        others.len(),
    ));
    let row = |(trial, fate): &(&Trial, Fate)| {
        let mut row = json!(fate);
        row["name"] = json!(trial.name);
        row["harmless"] = json!(trial.reason());
        row
    };
    out.json(&json!({
        "ok": status == Status::Holds,
        "caught": caught.len(),
        "harmless": harmless,
        "mutants": Vec::from_iter(fates.iter().map(row)),
    }));
    status
}
