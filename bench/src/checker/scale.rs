//! How time and memory grow from a hundred thousand operations to a million.
//!
//! Four real threads record a history of a locked set. Each measurement reads and checks it in a
//! process of its own, whose peak memory is then that of the check.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, ensure};
use augtree_checker::{History, Recorder};
use augtree_history_files::{self as file, ModelName, Options};
use augtree_model::{Collection, Kind, Op, Response};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tempfile::NamedTempFile;

use crate::spread;

const THREADS: usize = 4;

fn record(operations: usize, keys: i64) -> History<Op, Response> {
    let (set, recorder) = (&Mutex::new(Collection::new(Kind::Set)), &Recorder::new());
    std::thread::scope(|scope| {
        for process in 0..THREADS {
            scope.spawn(move || {
                let mut rng = StdRng::seed_from_u64(process as u64);
                for _ in 0..operations / THREADS {
                    let key = rng.random_range(0..keys);
                    let op = match rng.random_range(0..8) {
                        0..2 => Op::Insert(key),
                        2..4 => Op::Remove(key),
                        4 => Op::Contains(key),
                        5 => Op::Len,
                        _ => Op::Rank(key),
                    };
                    recorder.record(process, op.clone(), || {
                        set.lock().expect("no thread panics").apply(&op)
                    });
                }
            });
        }
    });
    recorder.history()
}

/// Writes JSON Lines. `spoil` adds an impossible last operation, which makes the search exhaustive.
fn write(history: &History<Op, Response>, spoil: bool) -> anyhow::Result<NamedTempFile> {
    let mut lines = vec![String::new(); 2 * history.operations().len()];
    for operation in history.operations() {
        let mut event = json!(operation.op);
        (event["process"], event["type"]) = (json!(operation.process), json!("invoke"));
        lines[operation.invoked as usize] = event.to_string();
        let completion = operation
            .completion
            .as_ref()
            .context("every call returned")?;
        event["type"] = json!("ok");
        event["value"] = match completion.response {
            Response::Count(count) => json!(count),
            ref answer => json!(*answer == Response::Bool(true)),
        };
        lines[completion.returned as usize] = event.to_string();
    }
    if spoil {
        let event =
            |kind| json!({ "process": 0, "type": kind, "f": "len", "value": i64::MAX }).to_string();
        lines.extend(["invoke", "ok"].map(event));
    }
    let mut out = BufWriter::new(NamedTempFile::new()?);
    lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
    Ok(out.into_inner()?)
}

/// Prints what [`sample`] reads.
pub fn measure(path: &Path) -> anyhow::Result<()> {
    let started = Instant::now();
    let report = file::check_path(path, &Options::new(ModelName::Set), || false)?;
    let seconds = started.elapsed().as_secs_f64();
    let status =
        std::fs::read_to_string("/proc/self/status").context("peak memory is read as on Linux")?;
    let peak = status
        .split_whitespace()
        .skip_while(|word| *word != "VmHWM:")
        .nth(1);
    let mebibytes = peak
        .context("the system reports no peak memory")?
        .parse::<f64>()?
        / 1024.0;
    println!(
        "{}",
        json!([report.is_linearizable(), [seconds, mebibytes]])
    );
    Ok(())
}

/// Seconds and MiB.
fn sample(file: &NamedTempFile, legal: bool) -> anyhow::Result<[f64; 2]> {
    let output = Command::new(std::env::current_exe()?)
        .args(["checker", "--measure"])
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
        "\n| set history | 100,000 operations | 1,000,000 | time grows | memory grows |\n|---|---|---|---|---|"
    );
    for (bits, spoil, rounds) in [(10, false, 5), (20, false, 5), (20, true, 1)] {
        let small = write(&record(100_000, 1 << bits), spoil)?;
        let large = write(&record(1_000_000, 1 << bits), spoil)?;
        let round = |_| Ok([sample(&small, !spoil)?, sample(&large, !spoil)?]);
        let rounds = (0..rounds).map(round).collect::<anyhow::Result<Vec<_>>>()?;
        let [small, large] = [0, 1].map(|size| {
            let [seconds, memory] =
                [0, 1].map(|figure| spread(rounds.iter().map(|round| round[size][figure]))[1]);
            format!("{seconds:.2} s, {memory:.0} MiB")
        });
        let [time, memory] = [0, 1].map(|figure| {
            let [low, ratio, high] = spread(
                rounds
                    .iter()
                    .map(|[small, large]| large[figure] / small[figure]),
            );
            format!("{ratio:.1}× ({low:.1} to {high:.1})")
        });
        let verdict = if spoil {
            "last operation wrong"
        } else {
            "linearizable"
        };
        println!("| 2^{bits} keys, {verdict} | {small} | {large} | {time} | {memory} |");
    }
    Ok(())
}
