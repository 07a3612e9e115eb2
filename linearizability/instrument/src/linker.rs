//! Stands in front of the linker, and turns the bitcode among its inputs into machine code.
//!
//! A program is instrumented only if it links `augtree-runtime`, which has the hooks. Libraries
//! are translated once, and kept.

use std::convert::Infallible;
use std::ffi::OsString;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use ar_archive_writer::{ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember};
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection};

use crate::llvm::Llvm;
use crate::rewrite::{self, HOOK, Treatment};
use crate::{compiler, execute};

const RUNTIME: &str = "augtree_runtime";

/// The standard library's crates that stay as they are. Even `test` cannot, since rustc lets a
/// user's crate call its copies of generic code.
const UNTOUCHED: [&str; 2] = ["compiler_builtins", "panic_unwind"];

pub fn link(folder: &Path, mut arguments: Vec<OsString>) -> Result<Infallible> {
    // These are for a linker that compiles bitcode itself.
    arguments.retain(|argument| !argument.to_string_lossy().starts_with("-Wl,-plugin-opt"));
    let runtime = (arguments.iter().map(Path::new)).find(|path| library(path) == Some(RUNTIME));
    if let Some(runtime) = runtime {
        let bytes = fs::read(runtime)?;
        ensure!(
            bytes
                .windows(HOOK.len())
                .any(|window| window == HOOK.as_bytes()),
            "this `augtree` command is of another version than the crate augtree-linearizability. \
             Install the command from where the crate comes."
        );
    }
    let translator = Translator {
        llvm: Llvm::of_process(std::os::unix::process::parent_id())?,
        instruments: runtime.is_some(),
        kept: folder.join(if runtime.is_some() {
            "instrumented"
        } else {
            "plain"
        }),
    };
    fs::create_dir_all(&translator.kept)?;

    let inputs = Mutex::new(arguments.iter_mut());
    let work = || loop {
        let Some(input) = inputs.lock().expect("`next` does not panic").next() else {
            return anyhow::Ok(());
        };
        (translator.input(input)).with_context(|| format!("cannot translate {input:?}"))?;
    };
    thread::scope(|scope| {
        let count = thread::available_parallelism().map_or(1, usize::from);
        // LLVM recurses deeply, and rustc gives it this much.
        let spawn = |_| {
            thread::Builder::new()
                .stack_size(16 << 20)
                .spawn_scoped(scope, work)
        };
        let threads = (0..count).map(spawn).collect::<Result<Vec<_>, _>>()?;
        (threads.into_iter()).try_for_each(|thread| thread.join().expect("it does not panic"))
    })?;

    let linker = env::var_os(compiler::USERS_LINKER).unwrap_or("cc".into());
    execute(Command::new(linker).args(arguments))
}

/// The crate of a file that is named like `libname-hash.rlib`.
fn library(path: &Path) -> Option<&str> {
    let name = path.file_name()?.to_str()?;
    name.strip_prefix("lib")?
        .strip_suffix(".rlib")?
        .split('-')
        .next()
}

struct Translator {
    llvm: Llvm,
    instruments: bool,
    /// The folder of the libraries that have been translated.
    kept: PathBuf,
}

impl Translator {
    /// Translates an object in its place, and replaces the name of a library.
    fn input(&self, argument: &mut OsString) -> Result<()> {
        let path = Path::new(argument);
        if let Some(name) = library(path) {
            let is_standard = path.iter().any(|folder| folder == "rustlib");
            if !is_standard || (self.instruments && !UNTOUCHED.contains(&name)) {
                *argument = self.library(path, self.treatment(name))?.into();
            }
        } else if path.to_string_lossy().ends_with(".rcgu.o")
            && let Some(bitcode) = bitcode(&fs::read(path)?)
        {
            fs::write(
                path,
                rewrite::compile(&self.llvm, bitcode, self.treatment(""))?,
            )?;
        }
        Ok(())
    }

    fn treatment(&self, name: &str) -> Treatment {
        match name {
            _ if !self.instruments => Treatment::Plain,
            RUNTIME => Treatment::Runtime,
            _ => Treatment::Instrumented,
        }
    }

    fn library(&self, path: &Path, treatment: Treatment) -> Result<PathBuf> {
        let kept = self.kept.join(path.file_name().context("it has no name")?);
        // Several programs are linked at once.
        let lock = fs::File::create(kept.with_extension("lock"))?;
        lock.lock()?;
        let changed = fs::metadata(path)?.modified()?;
        if fs::metadata(&kept).and_then(|it| it.modified()).ok() == Some(changed) {
            return Ok(kept);
        }

        let (bytes, mut members) = (fs::read(path)?, Vec::new());
        for member in ArchiveFile::parse(&*bytes)?.members() {
            let member = member?;
            let (name, data) = (str::from_utf8(member.name())?, member.data(&*bytes)?);
            let object = match bitcode(data).filter(|_| name.ends_with(".rcgu.o")) {
                Some(bitcode) => rewrite::compile(&self.llvm, bitcode, treatment)?,
                None if name.ends_with(".rmeta") => continue,
                None => data.to_vec(),
            };
            members.push(NewArchiveMember::new(
                object,
                &DEFAULT_OBJECT_READER,
                name.into(),
            ));
        }
        let mut archive = Cursor::new(Vec::new());
        ar_archive_writer::write_archive_to_stream(
            &mut archive,
            &members,
            ArchiveKind::Gnu,
            false,
            None,
        )?;
        fs::write(&kept, archive.into_inner())?;
        // Last, so that a file that was left half written does not count.
        fs::File::open(&kept)?.set_modified(changed)?;
        Ok(kept)
    }
}

/// The bitcode that a file is, or that it holds beside its machine code, as the standard
/// library's do.
fn bitcode(file: &[u8]) -> Option<&[u8]> {
    if file.starts_with(b"BC\xc0\xde") {
        return Some(file);
    }
    object::File::parse(file)
        .ok()?
        .section_by_name(".llvmbc")?
        .data()
        .ok()
}
