//! Benchmarks of augtree against its peers.

mod checker;
mod trees;

use augtree_meter::Metered;
use clap::{Parser, Subcommand};

/// It counts only while something is weighed, and no turn is timed then.
#[global_allocator]
static ALLOCATOR: Metered = Metered;

#[derive(Parser)]
#[command(about, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(flatten)]
    trees: trees::Args,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Checker(checker::Args),
    /// One row of the suite `crowds`
    #[command(hide = true)]
    Crowd {
        crowd: trees::Crowd,
    },
}

fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    match cli.command {
        Some(Command::Checker(args)) => checker::run(&args),
        Some(Command::Crowd { crowd }) => crowd.run(),
        None => trees::run(&cli.trees),
    }
}

/// The least, the median and the greatest.
fn spread(samples: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut samples = Vec::from_iter(samples);
    samples.sort_by(f64::total_cmp);
    [0, samples.len() / 2, samples.len() - 1].map(|index| samples[index])
}
