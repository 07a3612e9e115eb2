//! Checks history files: JSON Lines, JSON arrays, EDN and Jepsen's log lines.
//!
//! ```
//! use augtree_linearizability::file::{self, ModelName, Options};
//!
//! let history = "
//!     {:process 0, :type :invoke, :f :read, :value nil}
//!     {:process 0, :type :ok,     :f :read, :value 7}";
//! let report = file::check(history.as_bytes(), &Options::new(ModelName::CasRegister), || false)?;
//! assert_eq!(report.is_linearizable(), Some(false));
//! # Ok::<(), file::ReadError>(())
//! ```

mod edn;
mod event;
mod json;
mod log;
mod opening;
mod options;
pub(crate) mod pair;
mod scan;
pub(crate) mod text;
pub(crate) mod value;

use std::fmt;
use std::io::Read;

use augtree_model::{Collection, Kind};

use crate::models::{FileModel, Keyed, Lock, MultiRegister, Register, Text};
use crate::report::{Report, Source};
pub use options::{Literal, ModelName, Options};
use value::Value;

const MAX_FILE_BYTES: u64 = 1 << 30;
const MAX_EVENT_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 128;

/// Why a file could not be checked, or why the text of an option was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadError {
    /// The line at fault, counting from 1, unless the whole file is.
    pub line: Option<usize>,
    /// What is wrong, in one line.
    pub cause: String,
}

impl ReadError {
    fn at(line: usize, cause: impl fmt::Display) -> Self {
        Self {
            line: Some(line),
            cause: cause.to_string(),
        }
    }

    fn whole(cause: impl fmt::Display) -> Self {
        Self {
            line: None,
            cause: cause.to_string(),
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl std::error::Error for ReadError {}

fn check_size(bytes: u64) -> Result<(), ReadError> {
    if bytes > MAX_FILE_BYTES {
        return Err(ReadError::whole(format_args!(
            "the file is larger than the limit of {} GiB",
            MAX_FILE_BYTES >> 30
        )));
    }
    Ok(())
}

/// [`check`]s the file at `path`. One past the size limit is refused unread.
///
/// # Errors
/// As [`check`].
pub fn check_path(
    path: impl AsRef<std::path::Path>,
    options: &Options,
    stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    let file = std::fs::File::open(path).map_err(ReadError::whole)?;
    check_size(file.metadata().map_err(ReadError::whole)?.len())?;
    check(file, options, stop)
}

/// Reads a history, telling its format by its content, and checks it. `stop` is asked throughout,
/// and the report says "undecided" if it ends the work.
///
/// # Errors
/// If the input cannot be read or is malformed, or is past a limit: 1 GiB in all, 16 MiB for an
/// event, 128 levels of nesting.
pub fn check(
    input: impl Read,
    options: &Options,
    mut stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    let Some(text) = text::read(input, &mut stop)? else {
        return Ok(Report::unread());
    };
    let job = Job {
        text,
        independent: options.independent,
        stop: &mut stop,
    };
    let initial = options.initial.as_ref().map(|literal| literal.0.clone());
    match options.model {
        ModelName::Set => job.run(Collection::new(Kind::Set)),
        ModelName::Map => job.run(Collection::new(Kind::Map)),
        ModelName::Multiset => job.run(Collection::new(Kind::Multiset)),
        ModelName::CasRegister => job.run(Register::new(
            initial.unwrap_or_default(),
            options.nil_reads_match,
        )),
        ModelName::MultiRegister => job.run(MultiRegister::new(initial.unwrap_or(Value::Int(0)))),
        ModelName::Kv => job.run_whole(Keyed::new(Text::default())),
        ModelName::Mutex => job.run(Lock::default()),
    }
}

struct Job<'a> {
    text: String,
    independent: bool,
    stop: &'a mut dyn FnMut() -> bool,
}

impl Job<'_> {
    fn run<M: FileModel>(self, model: M) -> Result<Report<'static>, ReadError> {
        if self.independent {
            self.run_whole(Keyed::new(model))
        } else {
            self.run_whole(model)
        }
    }

    fn run_whole<M: FileModel>(self, model: M) -> Result<Report<'static>, ReadError> {
        let Some(loaded) = pair::load(&model, &self.text, self.stop)? else {
            return Ok(Report::unread());
        };
        drop(self.text);
        let verdict = model.decide(&loaded.history, self.stop);
        let source = Source {
            lines: loaded.lines,
            processes: loaded.processes,
            skipped: loaded.skipped,
        };
        Ok(Report::of_file(model, loaded.history, verdict, source))
    }
}
