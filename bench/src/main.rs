//! Benchmarks of augtree against its peers.

mod trees;

use clap::Parser;

#[derive(Parser)]
#[command(about)]
struct Cli {
    #[command(flatten)]
    trees: trees::Args,
}

fn main() -> anyhow::Result<()> {
    trees::run(&Cli::parse().trees)
}

/// The least, the median and the greatest.
fn spread(samples: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut samples = Vec::from_iter(samples);
    samples.sort_by(f64::total_cmp);
    [0, samples.len() / 2, samples.len() - 1].map(|index| samples[index])
}
