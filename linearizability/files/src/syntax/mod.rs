//! From text to the rows of a [`Table`]. The syntax is told from the content.

mod csv;
pub(crate) mod edn;
mod fault;
pub(crate) mod json;
mod log;
mod numbered;
mod opening;
mod scan;
mod shape;
mod sink;

use crate::error::ReadError;
use crate::progress::Watch;
use crate::table::Table;
use sink::Sink;

/// Adds the entries of `text`, which is the file of that number, to `table`.
pub(crate) fn read(
    text: &str,
    file: u32,
    table: &mut Table,
    watch: &mut Watch,
) -> Result<(), ReadError> {
    let unnumbered = numbered::strip(text);
    let text = unnumbered.as_deref().unwrap_or(text);
    match csv::Sheet::find(text, table.aliases) {
        Some(sheet) => sheet.read(Sink::new(table, file), watch),
        None => scan::read(text, Sink::new(table, file), watch),
    }
}
