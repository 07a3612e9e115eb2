//! Checks history files: events or whole operations, in JSON, EDN, CSV or Jepsen's log lines.
//!
//! `augtree-linearizability` shows this crate as its module `file`, and has an example.
#![forbid(unsafe_code)]

// The way of a file: `store` finds it, `text` decodes it, and `syntax` splits it into the rows of a
// `table`. `schema` settles what each field means, with the vocabulary of `names`. `calls` joins the
// entries into operations, one of the `models` gives those its types, and `verdict` checks
// them under each reading that a `doubt` leaves open.
mod calls;
mod doubt;
mod error;
mod models;
mod names;
mod number;
mod options;
mod progress;
mod schema;
mod store;
mod syntax;
mod table;
mod text;
mod time;
mod value;
mod verdict;

use std::io::Read;
use std::path::Path;

use augtree_checker::Report;
pub use error::ReadError;
pub use names::Alias;
pub use options::{Literal, ModelName, Options};
pub use progress::Progress;
pub use store::locate;

/// Reads a history, telling its format by its content, and checks it. `stop` is asked throughout.
/// The report says "undecided" if that ends the work, or if no call of the history succeeded.
///
/// # Errors
/// If the input cannot be read or is malformed, if it has a field whose meaning is unknown or two
/// readings with different verdicts, or if it is past a limit: 1 GiB in all once it is unpacked,
/// 16 MiB for an event, 128 levels of nesting, 1,000 names of fields.
pub fn check(
    mut input: impl Read,
    options: &Options,
    mut stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    verdict::check(&[Path::new("-")], &mut input, options, &mut |_| stop())
}

/// [`check`]s the file at `path`, or the history that [`locate`] finds in a folder. A file past the
/// size limit is refused unread.
///
/// # Errors
/// As [`check`].
pub fn check_path(
    path: impl AsRef<Path>,
    options: &Options,
    mut stop: impl FnMut() -> bool,
) -> Result<Report<'static>, ReadError> {
    check_merged(&[Path::new(".").join(path)], options, |_| stop())
}

/// [`check`]s the files at `paths` as one history, where `-` is standard input. If there are several,
/// each has clients of its own, and the timestamps order them all. `stop` is told how far the work
/// has come.
///
/// # Errors
/// As [`check`]. [`ReadError::file`] says which file is at fault.
pub fn check_merged(
    paths: &[impl AsRef<Path>],
    options: &Options,
    mut stop: impl FnMut(Progress) -> bool,
) -> Result<Report<'static>, ReadError> {
    let paths = Vec::from_iter(paths.iter().map(AsRef::as_ref));
    verdict::check(&paths, &mut std::io::stdin(), options, &mut stop)
}
