//! Peak resident memory under far more threads than cores. Each row has a process of its own.

use std::hint::black_box;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, ensure};
use augtree::TreeSet;
use clap::ValueEnum;

use super::table::{Better, Table};
use super::workload::{Keys, Mix, Query, Turn, UNIVERSE, Uniform};

#[derive(Clone, Copy, ValueEnum)]
pub enum Crowd {
    /// 12 threads call `iter().sum()` on a set of 3 keys
    Iterators,
    /// 200 threads on a set of 2^19 keys, 10% updates
    Readers,
    /// 200 threads on a set of 2^19 keys, only updates
    Writers,
}

impl Crowd {
    /// Runs for four seconds, and prints this process's peak in kilobytes.
    pub fn run(self) -> anyhow::Result<()> {
        let (seed, time) = (0, Duration::from_secs(4));
        let (threads, update_percent) = match self {
            Self::Iterators => (12, 0),
            Self::Readers => (200, 10),
            Self::Writers => (200, 100),
        };
        let (mix, turn) = (
            Mix {
                threads,
                update_percent,
            },
            Turn { seed, time },
        );
        if let Self::Iterators = self {
            let set = TreeSet::from([1u64, 2, 3]);
            mix.throughput(turn, |_| _ = black_box(set.iter().sum::<u64>()));
        } else {
            let keys = Uniform(UNIVERSE);
            mix.on_set(&keys.half_fill(TreeSet::new()), &keys, Query::Rank, turn);
        }
        let status = fs::read_to_string("/proc/self/status").context("this needs Linux")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        println!("{}", peak.context("no peak")?.trim_end_matches("kB").trim());
        Ok(())
    }
}

pub fn table() -> anyhow::Result<Table> {
    let what = "Peak resident memory of the whole process, over four seconds.";
    let mut table = Table::new(what, Better::Lower, &["program", "MB"]);
    for crowd in Crowd::value_variants()
        .iter()
        .filter_map(Crowd::to_possible_value)
    {
        let mut child = Command::new(env::current_exe()?);
        let output = child.args(["crowd", crowd.get_name()]).output()?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let kilobytes: f64 = str::from_utf8(&output.stdout)?.trim().parse()?;
        table.state(
            crowd.get_help().context("no help")?.to_string(),
            &[kilobytes * 1.024e-3],
        );
    }
    Ok(table)
}
