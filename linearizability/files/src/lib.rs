//! Checks history files: events or whole operations, in JSON, EDN, CSV or Jepsen's log lines.
//!
//! ```
//! # mod augtree_linearizability { pub use augtree_history_files as file; }
//! use augtree_linearizability::file::{self, ModelName, Options};
//!
//! let history = "
//!     {:process 0, :type :invoke, :f :read, :value nil}
//!     {:process 0, :type :ok,     :f :read, :value 7}";
//! let report = file::check(history.as_bytes(), &Options::new(ModelName::CasRegister), || false)?;
//! assert_eq!(report.is_linearizable(), Some(false));
//! # Ok::<(), file::ReadError>(())
//! ```
#![forbid(unsafe_code)]

// The way of a file: `store` finds it, `text` decodes it, `syntax` splits it into entries of
// fields, `names` and `event` say what those mean, `pair` joins them into calls, `choice` sets up
// the model, and `load` gives the calls its types.
mod choice;
mod error;
mod event;
#[doc(hidden)]
pub mod load;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod models;
mod names;
mod options;
mod pair;
mod store;
mod syntax;
mod text;
mod time;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod value;

use std::io::Read;
use std::path::Path;

use crate::models::{FileModel, Keyed};
use augtree_checker::report::{Report, Wording};
use choice::Task;
pub use error::ReadError;
pub use options::{Alias, Literal, ModelName, Options};
use pair::Calls;
pub use store::locate;

/// [`check`]s the file at `path`, or the history that [`locate`] finds in a folder. A file past the
/// size limit is refused unread.
///
/// # Errors
/// As [`check`].
pub fn check_path(
    path: impl AsRef<Path>,
    options: &Options,
    stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    let file = std::fs::File::open(locate(path.as_ref())?).map_err(ReadError::whole)?;
    text::check_size(file.metadata().map_err(ReadError::whole)?.len())?;
    check(file, options, stop)
}

/// Reads a history, telling its format by its content, and checks it. `stop` is asked throughout,
/// and the report says "undecided" if it ends the work.
///
/// # Errors
/// If the input cannot be read or is malformed, or is past a limit: 1 GiB in all once it is
/// unpacked, 16 MiB for an event, 128 levels of nesting.
pub fn check(
    input: impl Read,
    options: &Options,
    mut stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    match text::read(input, &mut stop)? {
        Some(text) => check_text(text, options, &mut stop),
        None => Ok(Report::unread()),
    }
}

/// Not generic, so that the search is compiled for each model once, and not for each caller.
fn check_text(
    text: String,
    options: &Options,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    let Some(calls) = pair::read(&text, options, stop)? else {
        return Ok(Report::unread());
    };
    drop(text);
    let sample = calls.first(choice::SAMPLE);
    choice::run(options, calls, Check { stop }).map_err(|mut error| {
        error.cause.extend(choice::suggestion(options, &sample));
        error
    })
}

struct Check<'a> {
    stop: &'a mut dyn FnMut() -> bool,
}

impl Task for Check<'_> {
    type Output = Report<'static>;

    fn run<M: FileModel>(self, model: M, calls: Calls) -> Result<Report<'static>, ReadError> {
        let model = Keyed::new(model);
        let loaded = load::typed(&model, calls)?;
        let verdict = model.decide(&loaded.history, self.stop);
        let wording = Wording {
            state: |state: &Keyed<M>, out| write!(out, "{}", state.state_words()),
            op: |model, op, out| write!(out, "{}", model.op_words(op)),
            response: |model, response, out| write!(out, "{}", model.response_words(response)),
            keys: Keyed::keys,
        };
        Ok(Report::of_file(
            model,
            wording,
            loaded.history,
            loaded.failed,
            verdict,
            loaded.source,
        ))
    }
}
