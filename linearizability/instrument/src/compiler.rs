//! Stands in front of rustc and rustdoc, and changes how the target's crates are compiled.

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::execute;

/// The names under which this program is each tool, in the target folder.
pub const RUSTC: &str = "augtree-rustc";
pub const RUSTDOC: &str = "augtree-rustdoc";
pub const LINKER: &str = "augtree-linker";

/// The variable that passes on the linker that the user has configured.
pub const USERS_LINKER: &str = "AUGTREE_LINKER";

/// The files that stand in for crossbeam-epoch's of the same name, and their sources.
pub const STAND_INS: [(&str, &str); 2] = [
    ("internal.rs", include_str!("../stand-in/internal.rs")),
    ("once_lock.rs", include_str!("../stand-in/once_lock.rs")),
];

/// The crates that run the search. They are optimised as usual.
const MACHINERY: [&str; 3] = ["augtree_checker", "augtree_harness", "augtree_runtime"];

pub fn rustc(folder: &Path, mut arguments: Vec<OsString>) -> Result<Infallible> {
    let mut command = Command::new(
        arguments
            .drain(..1.min(arguments.len()))
            .next()
            .context("no compiler is named")?,
    );
    if value(&arguments, "--target").is_none() {
        return execute(command.args(arguments));
    }
    let name = value(&arguments, "--crate-name")
        .unwrap_or_default()
        .to_owned();
    if name == "crossbeam_epoch" && arguments.iter().all(|argument| argument != "--test") {
        replace_collector(folder, &mut arguments)
            .context("cannot replace crossbeam-epoch's collector")?;
    }
    let is_machinery = MACHINERY.iter().any(|&ours| name == ours);
    compile(command, folder, &arguments, is_machinery)
}

pub fn rustdoc(folder: &Path, arguments: Vec<OsString>) -> Result<Infallible> {
    let mut command = Command::new("rustdoc");
    match value(&arguments, "--target") {
        Some(_) => compile(command, folder, &arguments, false),
        None => execute(command.args(arguments)),
    }
}

/// Of two options with one name, the later holds.
fn compile(
    mut command: Command,
    folder: &Path,
    arguments: &[OsString],
    is_machinery: bool,
) -> Result<Infallible> {
    command.args(arguments);
    if let Some(linker) = codegen(arguments, "linker") {
        command.env(USERS_LINKER, linker);
    }
    let mut linker = OsString::from("-Clinker=");
    linker.push(folder.join(LINKER));
    command.arg(linker).args([
        "-Clinker-plugin-lto",
        "-Clto=off",
        "-Cdebuginfo=line-tables-only",
        "-Csplit-debuginfo=off",
        "-Cstrip=none",
        "-Ccodegen-units=2",
    ]);
    if is_machinery {
        return execute(command.args(["-Copt-level=2", "-Cdebug-assertions=off"]));
    }
    // LLVM's optimiser would drop accesses and allocations that it can tell to be useless, and
    // with them their faults. So it does not run. The level only has rustc give each module a copy
    // of the `#[inline]` functions that it calls, and must not turn off the profile's assertions.
    command.args(["-Copt-level=1", "-Cno-prepopulate-passes"]);
    let is_unoptimised = codegen(arguments, "opt-level").is_none_or(|level| level == "0");
    if is_unoptimised && codegen(arguments, "debug-assertions").is_none() {
        command.arg("-Cdebug-assertions=on");
    }
    execute(&mut command)
}

/// What follows the argument `name`.
fn value<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a OsStr> {
    let pair = arguments.windows(2).find(|pair| pair[0] == name)?;
    Some(&pair[1])
}

/// The value of the last `-C name=value`.
fn codegen<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a str> {
    arguments.windows(2).rev().find_map(|pair| {
        let option = match pair[1].to_str()? {
            option if pair[0] == "-C" => option,
            option => option.strip_prefix("-C")?,
        };
        option.strip_prefix(name)?.strip_prefix('=')
    })
}

/// Has crossbeam-epoch compiled from a folder of links to its files and our stand-ins.
fn replace_collector(folder: &Path, arguments: &mut Vec<OsString>) -> Result<()> {
    let version = env::var("CARGO_PKG_VERSION")?;
    if !version.starts_with("0.9.") {
        eprintln!(
            "warning: crossbeam-epoch {version} keeps its own collector, so a `defer_destroy` \
             that comes too early may go unseen. Only 0.9 is given one that frees at once."
        );
        return Ok(());
    }
    let root = arguments
        .iter_mut()
        .find(|it| Path::new(it).ends_with("src/lib.rs"));
    let root = root.context("its root is not `src/lib.rs`")?;
    let links = folder.join(format!("crossbeam-epoch-{version}/src"));
    mirror(
        &std::path::absolute(Path::new(root).with_file_name(""))?,
        &links,
        folder,
    )?;
    *root = links.join("lib.rs").into();
    if value(arguments, "--cap-lints").is_none() {
        arguments.push("--cap-lints=allow".into());
    }
    Ok(())
}

fn mirror(sources: &Path, links: &Path, stand_ins: &Path) -> Result<()> {
    fs::create_dir_all(links)?;
    for entry in fs::read_dir(sources)? {
        let name = entry?.file_name();
        let (source, link) = (sources.join(&name), links.join(&name));
        match STAND_INS.iter().any(|&(ours, _)| name == ours) {
            true => point(&link, &stand_ins.join(name))?,
            false if source.is_dir() => mirror(&source, &link, stand_ins)?,
            false => point(&link, &source)?,
        }
    }
    Ok(())
}

/// Makes `link` lead to `file`, in one step, since another build may be using it.
pub fn point(link: &Path, file: &Path) -> Result<()> {
    let draft: PathBuf = link.with_added_extension(std::process::id().to_string());
    std::os::unix::fs::symlink(file, &draft)?;
    Ok(fs::rename(draft, link)?)
}
