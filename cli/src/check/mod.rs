//! `augtree check`.

use crate::output::{Output, Status};

/// Check history files for linearizability
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Output) -> anyhow::Result<Status> {
    anyhow::bail!("history files cannot be read yet")
}
