//! The `augtree` command: one module for each subcommand.
#![deny(unsafe_code)]

mod check;
mod errata;
mod mutants;
mod output;
mod replay;
mod test;
mod verify;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

use output::Output;

const EXAMPLES: &str = "
  augtree verify                                   explore the trees, and check every execution
  augtree errata                                   see where the paper is wrong
  augtree check --model cas-register history.edn   check a Jepsen history
  augtree test                                     cargo test, for tests that use .instrumented()
  augtree verify --help                            more of one command";

/// Verifies lock-free augmented trees, and checks histories for linearizability.
#[derive(Parser)]
#[command(name = "augtree", version, after_help = output::after_help(EXAMPLES))]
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
    Mutants(mutants::Args),
    Errata(errata::Args),
    Check(check::Args),
    Test(test::Args),
}

/// A bad value is bad input like any other, and gets one line. Under `--json` so does any
/// mistake, along with its document.
fn refuse(error: &clap::Error) -> ExitCode {
    let json = std::env::args_os().any(|argument| argument == "--json");
    let is_value = matches!(
        error.kind(),
        ErrorKind::InvalidValue | ErrorKind::ValueValidation
    );
    if !(is_value || (json && error.use_stderr())) {
        error.exit();
    }
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().map(str::trim);
    let cause = Vec::from_iter(lines.take_while(|line| !line.is_empty())).join(" ");
    Output::new(json)
        .finish(Err(anyhow::Error::msg(cause)))
        .into()
}

/// Only options decide a search. loom and shuttle read variables too, and loom panics at one
/// that it cannot parse.
#[allow(unsafe_code)]
fn forget_explorers_variables() {
    for (name, _) in std::env::vars_os() {
        let text = name.as_encoded_bytes();
        if text.starts_with(b"LOOM_") || text.starts_with(b"SHUTTLE_") {
            // SAFETY: `main` calls this before it starts any thread, so there is none to read the environment.
            unsafe { std::env::remove_var(name) };
        }
    }
}

fn main() -> ExitCode {
    if let Some(status) = augtree_instrument::run_as_tool() {
        return status;
    }
    forget_explorers_variables();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return refuse(&error),
    };
    let out = Output::new(cli.json);
    let result = match cli.command {
        Command::Verify(args) => verify::run(args, &out),
        Command::Replay(args) => replay::run(args, &out),
        Command::Mutants(args) => mutants::run(args, &out),
        Command::Errata(args) => errata::run(args, &out),
        Command::Check(args) => check::run(args, &out),
        Command::Test(_) => Err(test::run()),
    };
    out.finish(result).into()
}
