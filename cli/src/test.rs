//! `augtree test`: `cargo test`, with the code instrumented.

use std::ffi::OsString;

const AFTER_HELP: &str = "\
Examples:
  augtree test                                 every test of this package
  augtree test --test stack pop -- --nocapture some of them, with their summaries

It builds in a folder of its own under the target folder, and needs x86-64 Linux.
The exit status is cargo's, or 2 if cargo cannot be run.";

/// Runs `cargo test` with every access instrumented, for tests that call `.instrumented()`
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// What `cargo test` takes
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

/// Returns only if cargo cannot be run.
pub fn run() -> anyhow::Error {
    // clap would drop a `--` that comes first, which cargo must see.
    let arguments = std::env::args_os().skip(1).skip_while(|it| it != "test");
    augtree_instrument::cargo_test(arguments.skip(1).collect())
}
