//! Runs the trials of the native build. A fault there may crash or never end, so each structure's
//! trials get a process, which this one watches.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader};
use std::process::{self, Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{env, fmt, thread};

use anyhow::Context;
use augtree_native::{Effort, Settings, Trial};
use augtree_proofs::ExploredType;
use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use super::Args;
use crate::output::Status;

/// Starts the line by which a worker tells how a trial has ended, among what its panics print.
const MARK: &str = "trial ended: ";

const POLL: Duration = Duration::from_millis(100);
/// No trial comes near these, even in a build that is not optimised.
const MOST_SECONDS: u64 = 60;
const MOST_BYTES: u64 = 4 << 30;

/// The trials of one structure with one seed.
pub struct Batch {
    pub structure: &'static str,
    seed: u64,
    thorough: bool,
    pub trials: Vec<String>,
}

/// How far a batch came. It ends at its first failure.
pub struct Outcome {
    pub structure: &'static str,
    pub planned: usize,
    pub passed: usize,
    pub failure: Option<Failure>,
}

pub struct Failure {
    pub structure: &'static str,
    pub trial: String,
    pub message: String,
    /// The command that runs it again.
    pub again: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "the native build fails the trial {}", self.trial)?;
        writeln!(f, "  {}", self.message.trim_end().replace('\n', "\n  "))?;
        writeln!(f, "  again:     {}", self.again)
    }
}

/// The batches that the options ask for.
pub fn batches(args: &Args) -> Vec<Batch> {
    let is_named =
        |name: &str| args.trial.is_empty() || args.trial.iter().any(|it| name.contains(it));
    let trials = augtree_native::trials()
        .into_iter()
        .filter(|trial| !trial.is_slow && is_named(&trial.name));
    let is_mine = |(index, _): &(usize, Trial)| args.shard.is_none_or(|shard| shard.takes(*index));
    let trials = Vec::from_iter(trials.enumerate().filter(is_mine).map(|(_, trial)| trial));
    let mut structures = ExploredType::structures();
    // The one that most users have comes first.
    structures.sort_by_key(|&name| name != "tree");
    let structures = structures.into_iter().filter(|name| args.explores(name));
    let batch = |structure, round| {
        let own = trials.iter().filter(|trial| trial.structure == structure);
        Batch {
            structure,
            seed: args.seed.wrapping_add(round),
            thorough: args.thorough,
            trials: own.map(|trial| trial.name.clone()).collect(),
        }
    };
    let all = (0..args.rounds).flat_map(|round| structures.clone().map(move |it| batch(it, round)));
    all.filter(|batch| args.wants_native() && !batch.trials.is_empty())
        .collect()
}

/// Runs the batches in turn while `go_on` says so, but for those of a structure that has failed.
/// `on_failure` is called after each that fails.
pub fn run(
    batches: &[Batch],
    go_on: &dyn Fn() -> bool,
    on_failure: &dyn Fn(),
) -> anyhow::Result<Vec<Outcome>> {
    let mut outcomes = Vec::<Outcome>::new();
    for batch in batches {
        let (structure, planned) = (batch.structure, batch.trials.len());
        let mut outcome = Outcome {
            structure,
            planned,
            passed: 0,
            failure: None,
        };
        let has_failed = outcomes
            .iter()
            .any(|it| it.structure == structure && it.failure.is_some());
        if go_on() && !has_failed {
            let mut worker =
                Worker::start(batch).context("cannot start a process for the native trials")?;
            for trial in &batch.trials {
                match worker.wait(go_on) {
                    Some(Ok(())) => outcome.passed += 1,
                    ending => {
                        outcome.failure = ending
                            .and_then(Result::err)
                            .map(|it| batch.failure(trial, it));
                        break;
                    }
                }
            }
        }
        outcome.failure.iter().for_each(|_| on_failure());
        outcomes.push(outcome);
    }
    Ok(outcomes)
}

impl Batch {
    fn options(&self) -> String {
        let thorough = if self.thorough { " --thorough" } else { "" };
        format!("--seed {}{thorough}", self.seed)
    }

    fn failure(&self, trial: &str, message: String) -> Failure {
        Failure {
            structure: self.structure,
            trial: trial.to_owned(),
            message,
            again: format!("augtree verify --trial {trial} {}", self.options()),
        }
    }
}

/// A process that runs a batch. It is ended when this is dropped.
struct Worker {
    child: Child,
    lines: Receiver<String>,
    system: System,
    most_seconds: u64,
}

impl Worker {
    fn start(batch: &Batch) -> io::Result<Self> {
        let (output, input) = io::pipe()?;
        let mut command = Command::new(env::current_exe()?);
        command
            .args(["verify", "--worker"])
            .args(batch.options().split(' '));
        command
            .stdin(Stdio::piped())
            .stdout(input.try_clone()?)
            .stderr(input);
        // A Ctrl-C would otherwise reach it too, and look like a crash.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn()?;
        let names = batch.trials.join(" ") + "\n";
        io::Write::write_all(child.stdin.as_mut().expect("it is piped"), names.as_bytes())?;
        let (send, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| send.send(String::from_utf8_lossy(&line).into_owned()))
        });
        let most_seconds = if batch.thorough {
            10 * MOST_SECONDS
        } else {
            MOST_SECONDS
        };
        Ok(Self {
            child,
            lines,
            system: System::new(),
            most_seconds,
        })
    }

    /// The milliseconds of processor time that it has used, and the bytes that it has.
    fn usage(&mut self) -> Option<(u64, u64)> {
        let (pid, what) = (
            Pid::from_u32(self.child.id()),
            ProcessRefreshKind::nothing(),
        );
        let what = what.with_cpu().with_memory().without_tasks();
        (self.system).refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, what);
        let process = self.system.process(pid)?;
        Some((process.accumulated_cpu_time(), process.memory()))
    }

    /// How the trial in progress ends, unless `go_on` says no first.
    fn wait(&mut self, go_on: &dyn Fn() -> bool) -> Option<Result<(), String>> {
        let (mut last_words, mut began, mut polls) = (VecDeque::new(), None, 0);
        let cause = loop {
            match self.lines.recv_timeout(POLL) {
                Ok(line) => match line.strip_prefix(MARK).map(serde_json::from_str) {
                    Some(Ok(ending)) => return Some(ending),
                    _ => {
                        last_words.push_back(line);
                        last_words.drain(..last_words.len().saturating_sub(12));
                    }
                },
                Err(RecvTimeoutError::Disconnected) => {
                    let status = self
                        .child
                        .wait()
                        .map_or_else(|it| it.to_string(), |it| it.to_string());
                    break format!("it crashes, with {status}");
                }
                Err(RecvTimeoutError::Timeout) => {
                    let (millis, bytes) = self.usage().unwrap_or_default();
                    polls += 1;
                    let seconds = millis.saturating_sub(*began.get_or_insert(millis)) / 1000;
                    // One that is stuck may use no processor time at all.
                    if seconds >= self.most_seconds
                        || (POLL * polls).as_secs() > 10 * self.most_seconds
                    {
                        break format!("it does not end, after {seconds} s of processor time");
                    } else if bytes > MOST_BYTES {
                        break format!("it takes more than {} GB", MOST_BYTES >> 30);
                    }
                }
            }
            go_on().then_some(())?;
        };
        last_words.push_front(cause);
        Some(Err(Vec::from(last_words).join("\n")))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The worker's side: runs the trials that the first line of its input names, until one fails.
pub fn work(args: &Args) -> anyhow::Result<Status> {
    let mut names = String::new();
    io::stdin().read_line(&mut names)?;
    // Its input ends only when the process that watches it has gone.
    thread::spawn(|| {
        let _ = io::stdin().read_line(&mut String::new());
        process::exit(0)
    });
    let effort = if args.thorough {
        Effort::Normal
    } else {
        Effort::Brief
    };
    let settings = Settings {
        seed: args.seed,
        effort,
        soak_seconds: 0,
    };
    let trials = augtree_native::trials();
    augtree_meter::switch_on();
    for name in names.split_whitespace() {
        let trial = trials.iter().find(|trial| trial.name == name);
        let ending = trial
            .with_context(|| format!("there is no trial {name}"))?
            .run(settings);
        println!("\n{MARK}{}", serde_json::json!(ending));
        if ending.is_err() {
            return Ok(Status::Violation);
        }
    }
    Ok(Status::Holds)
}
