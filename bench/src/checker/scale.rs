//! How time and memory grow from a hundred thousand operations to a million, and what a violation
//! adds.
//!
//! Four real threads record a history of a locked object. Each measurement reads and checks it in a
//! process of its own, whose processor time and peak memory are then those of the check.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use anyhow::{Context, ensure};
use augtree_checker::{History, Recorder};
use augtree_history_files::{self as file, ModelName, Options};
use augtree_model::{Collection, Kind, Op, Response};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::spread;

const THREADS: usize = 4;
const ROUNDS: usize = 3;

/// A function's name with its argument, and the result.
type Calls = History<Value, Value>;

/// `call` makes a thread's next call. It is given a number that no other call gets.
fn record(
    operations: usize,
    call: impl Fn(&Recorder<Value, Value>, usize, &mut StdRng) + Sync,
) -> Calls {
    let (recorder, call) = (&Recorder::new(), &call);
    std::thread::scope(|scope| {
        for process in 0..THREADS {
            let mut rng = StdRng::seed_from_u64(process as u64);
            let numbers = (process..operations).step_by(THREADS);
            scope.spawn(move || numbers.for_each(|number| call(recorder, number, &mut rng)));
        }
    });
    recorder.history()
}

fn of_register(operations: usize) -> Calls {
    let register = Mutex::new(Value::Null);
    record(operations, |recorder, number, rng| {
        let writes = rng.random();
        let op = if writes {
            json!({ "f": "write", "value": number })
        } else {
            json!({ "f": "read" })
        };
        recorder.record(number % THREADS, op, || {
            let mut value = register.lock().expect("no thread panics");
            if writes {
                *value = json!(number);
            }
            value.clone()
        });
    })
}

fn of_set(operations: usize) -> Calls {
    let set = Mutex::new(Collection::new(Kind::Set));
    record(operations, |recorder, number, rng| {
        let key = rng.random_range(0..1 << 20);
        let op = match rng.random_range(0..8) {
            0..2 => Op::Insert(key),
            2..4 => Op::Remove(key),
            4 => Op::Contains(key),
            5 => Op::Len,
            _ => Op::Rank(key),
        };
        recorder.record(number % THREADS, json!(op), || {
            match set.lock().expect("no thread panics").apply(&op) {
                Response::Count(count) => json!(count),
                answer => json!(answer == Response::Bool(true)),
            }
        });
    })
}

/// Writes JSON Lines. To `spoil` them, a last `query` repeats the answer of one in the middle.
fn write(history: &Calls, query: &str, spoil: bool) -> anyhow::Result<NamedTempFile> {
    let operations = history.operations();
    let stale = operations[operations.len() / 2..]
        .iter()
        .find(|call| call.op["f"] == query);
    let mut lines = vec![String::new(); 2 * operations.len() + 2];
    let last = stale
        .filter(|_| spoil)
        .map(|stale| (stale, [lines.len() - 2, lines.len() - 1]));
    let places = operations.iter().map(|call| {
        (
            call,
            [call.invoked, call.deadline()].map(|time| time as usize),
        )
    });
    for (call, [invoked, returned]) in places.chain(last) {
        let mut event = call.op.clone();
        (event["process"], event["type"]) = (json!(call.process), json!("invoke"));
        lines[invoked] = event.to_string();
        (event["type"], event["value"]) = (json!("ok"), json!(call.response()));
        lines[returned] = event.to_string();
    }
    let mut out = BufWriter::new(NamedTempFile::new()?);
    lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
    Ok(out.into_inner()?)
}

/// Prints what [`sample`] reads.
pub fn measure(path: &Path, model: ModelName) -> anyhow::Result<()> {
    let report = file::check_path(path, &Options::new(model), || false)?;
    // The number that is `place` words after `mark`.
    let figure = |name: &str, mark: &str, place: usize| -> anyhow::Result<f64> {
        let text = std::fs::read_to_string(name).context("the figures are read as on Linux")?;
        let rest = text.rsplit_once(mark).unwrap_or_default().1;
        Ok(rest
            .split_whitespace()
            .nth(place)
            .unwrap_or_default()
            .parse()?)
    };
    // The time in the program and in the kernel, in hundredths of a second.
    let ticks = figure("/proc/self/stat", ")", 11)? + figure("/proc/self/stat", ")", 12)?;
    let mebibytes = figure("/proc/self/status", "VmHWM:", 0)? / 1024.0;
    println!(
        "{}",
        json!([report.is_linearizable(), [ticks / 100.0, mebibytes]])
    );
    Ok(())
}

/// Seconds and MiB.
fn sample(file: &NamedTempFile, model: ModelName, legal: bool) -> anyhow::Result<[f64; 2]> {
    let output = Command::new(std::env::current_exe()?)
        .args(["checker", "--model", model.as_str(), "--measure"])
        .arg(file.path())
        .output()?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let (verdict, figures): (bool, _) = serde_json::from_slice(&output.stdout)?;
    ensure!(verdict == legal, "the verdict is wrong");
    Ok(figures)
}

pub fn run() -> anyhow::Result<()> {
    println!(
        "\n| history | 100,000 operations | 1,000,000 | time grows | memory grows |\n|---|---|---|---|---|"
    );
    let register: fn(usize) -> Calls = of_register;
    for (model, make, query) in [
        (ModelName::CasRegister, register, "read"),
        (ModelName::Set, of_set, "len"),
    ] {
        let histories = [100_000, 1_000_000].map(make);
        for (spoil, verdict) in [(false, "linearizable"), (true, "last operation wrong")] {
            let [small, large] = histories.each_ref().map(|calls| write(calls, query, spoil));
            let (small, large) = (small?, large?);
            let round = |_| {
                Ok([
                    sample(&small, model, !spoil)?,
                    sample(&large, model, !spoil)?,
                ])
            };
            let rounds = (0..ROUNDS).map(round).collect::<anyhow::Result<Vec<_>>>()?;
            let [small, large] = [0, 1].map(|size| {
                let [seconds, memory] =
                    [0, 1].map(|figure| spread(rounds.iter().map(|round| round[size][figure]))[1]);
                format!("{seconds:.2} s, {memory:.0} MiB")
            });
            let [time, memory] = [0, 1].map(|figure| {
                let ratios = rounds
                    .iter()
                    .map(|[small, large]| large[figure] / small[figure]);
                let [low, ratio, high] = spread(ratios);
                format!("{ratio:.1}× ({low:.1} to {high:.1})")
            });
            println!("| `{model}`, {verdict} | {small} | {large} | {time} | {memory} |");
        }
    }
    Ok(())
}
