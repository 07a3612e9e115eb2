//! Prepares the target folder, and runs `cargo test` in it.

use std::convert::Infallible;
use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::{TARGET, compiler, execute};

pub fn test(mut arguments: Vec<OsString>) -> Result<Infallible> {
    while let Some(target) = take_option(&mut arguments, "--target") {
        ensure!(
            target == TARGET,
            "`augtree test` builds only for {TARGET}, not {target:?}"
        );
    }
    let manifest = take_option(&mut arguments, "--manifest-path");
    let cargo = |subcommand: &str| {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        command.arg(subcommand);
        if let Some(manifest) = &manifest {
            command.arg("--manifest-path").arg(manifest);
        }
        command
    };
    let target_folder = match take_option(&mut arguments, "--target-dir") {
        Some(folder) => std::path::absolute(folder)?,
        None => usual_target_folder(cargo("metadata"))?,
    };
    let folder = target_folder.join("augtree").join(revision());
    prepare(&folder).with_context(|| format!("cannot prepare {}", folder.display()))?;

    let mut command = cargo("test");
    // Naming the target is what tells its crates from build scripts and macros.
    command.args(["--target", TARGET, "--target-dir"]);
    command.arg(&folder).args(arguments);
    command.env("RUSTC_WRAPPER", folder.join(compiler::RUSTC));
    command.env("RUSTDOC", folder.join(compiler::RUSTDOC));
    command.env("CARGO_INCREMENTAL", "0");
    // A search starts from a copy of the test's process, where a lock that another test's thread
    // holds would stay held.
    command.env("RUST_TEST_THREADS", "1");
    execute(&mut command)
}

/// Removes one `name value` or `name=value` from cargo's own arguments, and gives the value.
fn take_option(arguments: &mut Vec<OsString>, name: &str) -> Option<OsString> {
    let own = arguments
        .iter()
        .take_while(|&argument| argument != "--")
        .count();
    for index in 0..own {
        match arguments[index].as_bytes().strip_prefix(name.as_bytes()) {
            Some([]) if index + 1 < own => return arguments.drain(index..index + 2).next_back(),
            Some([b'=', value @ ..]) => {
                let value = std::ffi::OsStr::from_bytes(value).to_owned();
                arguments.remove(index);
                return Some(value);
            }
            _ => {}
        }
    }
    None
}

fn usual_target_folder(mut metadata: Command) -> Result<PathBuf> {
    metadata.args(["--no-deps", "--format-version", "1"]);
    let output = (metadata.stderr(Stdio::inherit()).output()).context("cannot run cargo")?;
    ensure!(output.status.success(), "cargo found no package to test");
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let folder = metadata["target_directory"].as_str();
    Ok(folder.context("cargo names no target folder")?.into())
}

/// Cargo does not notice that a wrapper has changed, so each revision of it has its own folder.
fn revision() -> String {
    let mut hasher = DefaultHasher::new();
    [
        include_str!("compiler.rs"),
        include_str!("linker.rs"),
        include_str!("llvm.rs"),
        include_str!("rewrite.rs"),
    ]
    .hash(&mut hasher);
    compiler::STAND_INS.hash(&mut hasher);
    format!("{:08x}", hasher.finish() as u32)
}

fn prepare(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let lock = fs::File::create(folder.join("lock"))?;
    lock.lock()?;
    let program = env::current_exe()?;
    for tool in [compiler::RUSTC, compiler::RUSTDOC, compiler::LINKER] {
        compiler::point(&folder.join(tool), &program)?;
    }
    for (name, source) in compiler::STAND_INS {
        // Writing it again would have cargo build its dependants again.
        if fs::read(folder.join(name)).ok().as_deref() != Some(source.as_bytes()) {
            fs::write(folder.join(name), source)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_is_taken_in_either_form_but_not_from_the_tests_own() {
        let words = |line: &str| Vec::from_iter(line.split(' ').map(OsString::from));
        let mut arguments = words("--target-dir a -q --target=b -- --target c");
        assert_eq!(take_option(&mut arguments, "--target"), Some("b".into()));
        assert_eq!(take_option(&mut arguments, "--target"), None);
        assert_eq!(
            take_option(&mut arguments, "--target-dir"),
            Some("a".into())
        );
        assert_eq!(arguments, words("-q -- --target c"));
    }
}
