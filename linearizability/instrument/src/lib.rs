//! `augtree test`: `cargo test`, with each access to memory reported to `augtree-runtime`.
//!
//! The command runs cargo, and cargo and rustc then run the command again under other names:
//!
//! | module | as | it |
//! |---|---|---|
//! | `cargo` | `augtree test` | prepares a target folder, and runs `cargo test` |
//! | `compiler` | rustc's wrapper, and rustdoc | has each crate compiled to unoptimised LLVM bitcode |
//! | `linker` | the linker | instruments that bitcode, and the standard library's, and links it |
//!
//! `rewrite` is the instrumentation. It works through the C interface of the compiler's own LLVM,
//! so it needs no nightly toolchain and no sources of the standard library.
#![deny(unsafe_code)]

#[cfg(target_os = "linux")]
mod cargo;
#[cfg(target_os = "linux")]
mod compiler;
#[cfg(target_os = "linux")]
mod linker;
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod llvm;
#[cfg(target_os = "linux")]
mod rewrite;

use std::ffi::OsString;
use std::process::ExitCode;

/// The one platform that is served.
const TARGET: &str = "x86_64-unknown-linux-gnu";

/// Becomes `cargo test` with these arguments, and so returns only if it cannot.
pub fn cargo_test(arguments: Vec<OsString>) -> anyhow::Error {
    #[cfg(target_os = "linux")]
    if cfg!(target_arch = "x86_64") {
        let Err(error) = cargo::test(arguments);
        return error;
    }
    drop(arguments);
    anyhow::anyhow!(
        "`augtree test` runs only on {TARGET}. Use a container or a CI job of that kind, or test \
         with `.shuttle()`, `.loom()` or `.native()`."
    )
}

/// If cargo or rustc has started this program as one of its tools, does that tool's work.
/// A program that calls [`cargo_test`] must call this first.
pub fn run_as_tool() -> Option<ExitCode> {
    #[cfg(target_os = "linux")]
    {
        let mut arguments = std::env::args_os();
        let called = std::path::PathBuf::from(arguments.next()?);
        let (folder, arguments) = (called.parent()?, Vec::from_iter(arguments));
        let Err(error) = match called.file_name()?.to_str()? {
            compiler::RUSTC => compiler::rustc(folder, arguments),
            compiler::RUSTDOC => compiler::rustdoc(folder, arguments),
            compiler::LINKER => linker::link(folder, arguments),
            _ => return None,
        };
        eprintln!("error: augtree test: {error:#}");
        Some(ExitCode::FAILURE)
    }
    #[cfg(not(target_os = "linux"))]
    None
}

/// Replaces this process with the command.
#[cfg(target_os = "linux")]
fn execute(command: &mut std::process::Command) -> anyhow::Result<std::convert::Infallible> {
    let error = std::os::unix::process::CommandExt::exec(command);
    Err(anyhow::Error::new(error).context(format!("cannot run {:?}", command.get_program())))
}
