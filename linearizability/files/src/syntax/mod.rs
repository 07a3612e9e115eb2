//! From text to the rows of a [`Table`]. The syntax is told from the content.

mod csv;
pub(crate) mod edn;
mod go;
pub(crate) mod json;
mod log;
mod numbered;
mod opening;
mod scan;
mod shape;
mod sink;

use std::borrow::Cow;

use derive_more::Display;

use crate::error::ReadError;
use crate::options::Options;
use crate::progress::Watch;
use crate::table::Table;
use sink::Sink;

const MAX_DEPTH: usize = 128;

/// The fields of a log's line, of a vector, and of a table with no header.
const POSITIONS: [&str; 4] = ["process", "type", "f", "value"];

/// The name of each field of a map, and the text of its value.
type Fields<'t> = Vec<(Cow<'t, str>, &'t str)>;

#[derive(Clone, Copy, Display, PartialEq)]
#[display(rename_all = "UPPERCASE")]
pub(crate) enum Syntax {
    Json,
    Edn,
    #[display("log")]
    Log,
    Csv,
}

/// A fault of syntax: how many bytes into the text that was being read it is, and its cause.
pub(crate) struct Fault(usize, String);

impl Fault {
    fn truncated() -> Self {
        "truncated: the entry that starts here does not end".into()
    }

    fn too_deep(at: usize) -> Self {
        let cause = format!("nesting is deeper than the limit of {MAX_DEPTH}");
        Self(at, cause)
    }
}

impl<S: Into<String>> From<S> for Fault {
    fn from(cause: S) -> Self {
        Self(0, cause.into())
    }
}

/// Reads the map at the start of `text`, and returns its syntax, its fields and its length.
fn map(text: &str) -> Result<(Syntax, Fields<'_>, usize), Fault> {
    match opening::is_json(text) {
        true => json::fields(text).map(|(fields, length)| (Syntax::Json, fields, length)),
        false if go::is_printed(text) => Err(go::PRINTED.into()),
        false => edn::fields(text).map(|(fields, length)| (Syntax::Edn, fields, length)),
    }
}

/// Adds the entries of `text`, which is that of the latest of its files, to `table`.
pub(crate) fn read(
    text: &str,
    table: &mut Table,
    options: &Options,
    watch: &mut Watch,
) -> Result<(), ReadError> {
    let (unnumbered, mut sink) = (numbered::strip(text), Sink::new(table, options));
    let text = unnumbered.as_deref().unwrap_or(text);
    let read = match csv::Sheet::find(text, &options.aliases) {
        Some(sheet) => sheet.read(&mut sink, watch),
        None => scan::read(text, &mut sink, watch),
    };
    read.map_err(|Fault(_, cause)| ReadError::at(sink.line, cause))
}
