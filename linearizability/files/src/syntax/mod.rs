//! From text to entries: lists of named fields, whatever they mean. The format is told from the
//! content.

mod csv;
pub(super) mod edn;
pub(super) mod json;
mod log;
pub(super) mod number;
mod numbered;
mod opening;
mod scan;
mod wrapper;

use super::ReadError;
use super::names::{Field, Names};

const MAX_EVENT_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 128;

/// Takes an entry and its line, and says whether to go on. `None` stands for a line that is no
/// entry, so that the reading can stop between any two.
type Visit<'a> = dyn FnMut(&mut Names, Option<(usize, Vec<Field>)>) -> Result<bool, ReadError> + 'a;

/// The names of a map's fields, and where their values are in its text.
type Places = Vec<(String, std::ops::Range<usize>)>;

/// What was seen besides the entries.
#[derive(Default)]
pub(super) struct Remarks {
    /// How many lines were neither entries, blank nor comments.
    pub skipped: usize,
    /// Whether the values were EDN.
    pub is_edn: bool,
    pub warnings: Vec<String>,
}

/// Shows each entry of `text` to `visit`, or returns `None` if that says to stop.
pub(super) fn read(
    text: &str,
    names: &mut Names,
    visit: &mut Visit,
) -> Result<Option<Remarks>, ReadError> {
    let text = text.trim_start_matches('\u{feff}');
    let unnumbered = numbered::strip(text);
    let text = unnumbered.as_deref().unwrap_or(text);
    match csv::Table::find(text, names) {
        Some(table) => table.read(names, visit),
        None => scan::read(text, names, visit),
    }
}

/// A fault of syntax, `at` bytes into the text that was being read.
pub(super) struct Syntax {
    at: usize,
    cause: String,
}

impl Syntax {
    fn new(at: usize, cause: impl Into<String>) -> Self {
        Self {
            at,
            cause: cause.into(),
        }
    }

    fn truncated() -> Self {
        Self::new(0, "truncated: the entry that starts here does not end")
    }

    fn too_deep(at: usize) -> Self {
        Self::new(
            at,
            format!("nesting is deeper than the limit of {MAX_DEPTH}"),
        )
    }

    fn too_long() -> Self {
        Self::new(
            0,
            format!(
                "the entry is longer than the limit of {} MiB",
                MAX_EVENT_BYTES >> 20
            ),
        )
    }
}
