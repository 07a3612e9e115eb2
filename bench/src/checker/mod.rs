//! The linearizability checker: against porcupine-rs, and on long histories.

mod peer;
mod scale;

use std::path::PathBuf;

/// Time the linearizability checker
#[derive(clap::Args)]
pub struct Args {
    /// A folder with Porcupine's test data as etcd/*.log and kv/c50-ok.txt, to race porcupine-rs on
    corpus: Option<PathBuf>,
    /// Leave out the long histories
    #[arg(long, requires = "corpus")]
    no_scale: bool,
    /// Check one history, and print the verdict, the seconds and the peak memory
    #[arg(long, hide = true)]
    measure: Option<PathBuf>,
    #[arg(long, hide = true, default_value = "set")]
    model: augtree_history_files::ModelName,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    if let Some(path) = &args.measure {
        return scale::measure(path, args.model);
    }
    match &args.corpus {
        Some(corpus) => peer::run(corpus)?,
        None => println!("No corpus folder was given, so porcupine-rs is not run."),
    }
    if args.no_scale { Ok(()) } else { scale::run() }
}
