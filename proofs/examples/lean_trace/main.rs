//! Prints traces of the library's structures under shuttle, for the Lean models to replay.
//!
//! `proofs/lean/check` runs it, and `proofs/lean/README.md` gives the format.

#![forbid(unsafe_code)]

mod calls;
mod lines;
mod miscounts;
mod programs;
mod slots;
mod stalls;

use std::collections::HashSet;
use std::env;
use std::error::Error;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::{Command, ExitCode};

use augtree_faults::{SWITCH, faults, patch};
use augtree_proofs::explore;

use crate::miscounts::UntilMiscounted;

const USAGE: &str = "\
usage: lean_trace COUNT [FAULT] [--structure trie|trie-redblack|bst|tree|group] [--seed N]
                  [--having TEXT]...

Prints COUNT different schedules of random programs, by default on the trie. With a FAULT they
are those of a copy of the library that has it: `cargo run -p augtree-faults -- --help` lists
the faults, and `none` is that copy with all of them off. With --having, it keeps to the
programs that have each TEXT, as `augtree verify` prints them.";

/// The structures that have a model in Lean.
const STRUCTURES: [&str; 5] = ["trie", "trie-redblack", "bst", "tree", "group"];

/// How many programs in a row may lack what `--having` asks for.
const PATIENCE: usize = 200_000;

struct Options {
    count: usize,
    fault: Option<String>,
    structure: String,
    seed: u64,
    having: Vec<String>,
}

fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Options, String> {
    let (mut structure, mut seed, mut rest) = (STRUCTURES[0].to_owned(), 0, Vec::new());
    let mut having = Vec::new();
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
        match argument.as_str() {
            "--structure" => structure = value()?,
            "--having" => having.push(value()?),
            "--seed" => {
                let text = value()?;
                seed = text.parse().map_err(|_| format!("`{text}` is no seed"))?;
            }
            _ if argument.starts_with("--") => return Err(format!("unknown option {argument}")),
            _ => rest.push(argument),
        }
    }
    let (count, fault) = match &rest[..] {
        [count] => (count, None),
        [count, fault] => (count, Some(fault.clone())),
        _ => return Err("expected a count, and at most one fault".to_owned()),
    };
    let count = (count.parse().ok().filter(|&count| count > 0))
        .ok_or_else(|| format!("`{count}` is not a positive number of schedules"))?;
    if !STRUCTURES.contains(&structure.as_str()) {
        return Err(format!("there is no model of `{structure}`"));
    }
    if let Some(name) = fault.as_deref().filter(|&name| name != "none")
        && faults().all(|fault| fault.name != name)
    {
        return Err(format!("there is no fault `{name}`"));
    }
    Ok(Options {
        count,
        fault,
        structure,
        seed,
        having,
    })
}

fn print(options: &Options) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    writeln!(out, "augtree-trace 3")?;
    // A collision could only leave a schedule out, and another would take its place.
    let (mut seen, hasher) = (HashSet::new(), BuildHasherDefault::<DefaultHasher>::new());
    let mut passed_over = 0;
    for (subject, scenario, scheduler) in programs::searches(&options.structure, options.seed) {
        let program = scenario.to_string();
        if !options.having.iter().all(|text| program.contains(text)) {
            passed_over += 1;
            if passed_over == PATIENCE {
                let why = format!("none of {PATIENCE} programs has {:?}", options.having);
                return Err(io::Error::other(why));
            }
            continue;
        }
        passed_over = 0;
        let mut traces = Vec::new();
        let scheduler = &mut UntilMiscounted::new(scheduler);
        explore::under(scheduler, subject, &scenario, &mut |execution| {
            traces.push(execution.trace);
            ControlFlow::Continue(())
        });
        for trace in &traces {
            let text = lines::schedule(subject, &scenario, trace).map_err(io::Error::other)?;
            if seen.insert(hasher.hash_one(&text)) {
                out.write_all(text.as_bytes())?;
            }
            if seen.len() == options.count {
                writeln!(out, "end")?;
                return out.flush();
            }
        }
    }
    unreachable!("programs do not run out")
}

/// Runs this program again in the copy of the workspace that has every fault, with one on.
fn print_with(fault: &str, options: &Options) -> Result<ExitCode, Box<dyn Error>> {
    let own = env::current_exe()?;
    let target = own.ancestors().nth(3).ok_or("run this through cargo")?;
    let copy = target.join("faults");
    patch::write_copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), &copy)?;
    let status = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args("run --quiet --all-features --example lean_trace --target-dir".split(' '))
        .arg(target)
        .args(["--", &options.count.to_string()])
        .args(["--structure", &options.structure])
        .args(["--seed", &options.seed.to_string()])
        .args(options.having.iter().flat_map(|text| ["--having", text]))
        .env(SWITCH, fault)
        .current_dir(copy)
        .status()?;
    Ok(ExitCode::from(if status.success() { 0 } else { 2 }))
}

fn run() -> Result<ExitCode, Box<dyn Error>> {
    let arguments = || env::args_os().skip(1).map(|a| a.to_string_lossy().into());
    if arguments().any(|argument: String| argument == "--help" || argument == "-h") {
        println!("{USAGE}");
        return Ok(ExitCode::SUCCESS);
    }
    let options = parse(arguments()).map_err(|error| format!("{error}\n\n{USAGE}"))?;
    if let Some(fault) = &options.fault {
        return print_with(fault, &options);
    }
    match print(&options) {
        // The replay stops reading at the first step that it rejects.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}
