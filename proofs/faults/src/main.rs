//! Builds the patched copy once, and runs each trial with its fault and without.
#![forbid(unsafe_code)]

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Mutex;
use std::{env, thread};

use augtree_faults::{Hunt, SWITCH, Trial, faults, patch, trials};

const USAGE: &str = "\
Usage: cargo run -p augtree-faults -- [FAULT... | --copy]

Adds the faults to a copy of the workspace in target/faults, and shows each of them, or
those named, caught by the checks that must catch it. Exits with 1 if one is not.
With `cargo run --release`, the copy is a release build too. With --copy, it only
writes the copy, and prints where.

Faults:";

fn main() -> ExitCode {
    match run(&Vec::from_iter(env::args().skip(1))) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(names: &[String]) -> Result<bool, Box<dyn Error>> {
    if names.iter().any(|name| name == "--help" || name == "-h") {
        println!("{USAGE}");
        faults().for_each(|fault| println!("  {:26}{}", fault.name, fault.what));
        return Ok(true);
    }
    if names == ["--copy"] {
        println!("{}", write_copy()?.display());
        return Ok(true);
    }
    if let Some(name) = names.iter().find(|&n| faults().all(|f| f.name != n)) {
        return Err(format!("there is no fault {name:?}; --help lists them").into());
    }
    let hunt = build()?;
    let chosen = |name| names.is_empty() || names.iter().any(|n| n == name);
    let chosen = trials().enumerate().filter(|(_, t)| chosen(t.0.name));
    let waiting = Mutex::new(Vec::from_iter(chosen).into_iter());
    let total = waiting.lock().expect("no thread has started").len();
    let work = || {
        let next = || waiting.lock().expect("no worker panics").next();
        let outcomes = std::iter::from_fn(next).map(|(index, trial)| judge(&hunt, index, trial));
        outcomes.filter(|&passed| passed).count()
    };
    let passed: usize = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
        workers.into_iter().map(|w| w.join().unwrap_or(0)).sum()
    });
    println!("{passed} of {total} searches catch their fault, and pass without it");
    Ok(passed == total)
}

/// Returns the copy's folder, which is in the target folder.
fn write_copy() -> Result<PathBuf, Box<dyn Error>> {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let own = env::current_exe()?;
    let target = own.ancestors().nth(2).ok_or("run this through cargo")?;
    let copy = target.join("faults");
    patch::write_copy(&workspace, &copy)?;
    Ok(copy)
}

/// Returns the path of the copy's `hunt`.
fn build() -> Result<PathBuf, Box<dyn Error>> {
    let copy = write_copy()?;
    let target = copy.parent().ok_or("the copy is in the target folder")?;
    let (profile, folder) = match cfg!(debug_assertions) {
        true => ("dev", "debug"),
        false => ("release", "release"),
    };
    let built = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args("build -p augtree-faults --bin hunt --features hunt --target-dir".split(' '))
        .arg(target)
        .args(["--profile", profile])
        .current_dir(&copy)
        .status()?;
    if !built.success() {
        return Err(format!("the patched copy in {} does not build", copy.display()).into());
    }
    Ok(target.join(format!("{folder}/hunt{}", env::consts::EXE_SUFFIX)))
}

/// Each search is a process, so that a fault can harm no other.
fn judge(hunt: &Path, index: usize, (fault, Hunt(structure, program, ..), under): Trial) -> bool {
    let mut report = String::new();
    let mut passed = true;
    for switch in [fault.name, ""] {
        let mut command = Command::new(hunt);
        match command.arg(index.to_string()).env(SWITCH, switch).output() {
            Ok(output) => {
                report += &String::from_utf8_lossy(&output.stdout);
                if !output.status.success() {
                    passed = false;
                    report += &String::from_utf8_lossy(&output.stderr);
                    report += &format!("    {}\n", output.status);
                }
            }
            Err(error) => {
                passed = false;
                report += &format!("    cannot run {}: {error}\n", hunt.display());
            }
        }
    }
    let verdict = if passed { "ok" } else { "FAILED" };
    print!(
        "{verdict}: {} on {structure}, {program}, {under:?}\n{report}",
        fault.name
    );
    passed
}
