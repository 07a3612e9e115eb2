//! The `augtree` command: one module for each subcommand.
#![forbid(unsafe_code)]

mod check;
mod errata;
mod output;
mod replay;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use output::{Output, Status};

/// Verifies lock-free augmented trees, and checks histories for linearizability.
#[derive(Parser)]
#[command(name = "augtree", version, after_help = Status::HELP)]
struct Cli {
    /// Print one JSON document
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Verify(verify::Args),
    Replay(replay::Args),
    Errata(errata::Args),
    Check(check::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let out = Output::new(cli.json);
    let result = match cli.command {
        Command::Verify(args) => verify::run(args, &out),
        Command::Replay(args) => replay::run(args, &out),
        Command::Errata(args) => errata::run(args, &out),
        Command::Check(args) => check::run(args, &out),
    };
    out.finish(result).into()
}
