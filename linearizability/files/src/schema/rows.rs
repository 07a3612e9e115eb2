//! Leaves a table with one row for each entry.

use std::mem::take;

use crate::error::ReadError;
use crate::names::{Alias, Meaning, Role, Stands, Word};
use crate::table::{Field, Row, Table};
use crate::value::Value;

/// Drops the entries of Jepsen's nemesis, those that the user has said are no operations, and the
/// rows that cannot be any: a logger's remarks, a header and a trailer.
pub(super) fn keep_entries(table: &mut Table) -> Result<(), ReadError> {
    let mut rows = take(&mut table.rows);
    let says = |value: &_, meaning| Alias::says(&table.aliases, value, meaning);
    let is_other = |Field { column, value }: Field| match column.role() {
        Role::Process => value.name() == Some("nemesis") || says(value, &Stands::Nemesis),
        Role::F | Role::Type => says(value, &Stands::Skipped),
        _ => false,
    };
    rows.retain(|row| !table.fields(row).any(is_other));
    let files = rows.chunk_by(|a, b| a.line.file == b.line.file);
    let ends =
        Vec::from_iter(files.flat_map(|it| [0, it.len() - 1].map(|at| it[at].cells.clone())));
    let is_dropped = |row: &mut Row| is_note(table, row, || ends.contains(&row.cells));
    let notes = Vec::from_iter(rows.extract_if(.., is_dropped));
    table.skipped.extend(notes.iter().map(|note| note.line));
    for note in &notes {
        let is_initial = |it: &Field| it.column.role() == Role::Initial && !it.value.is_nil();
        let fields = table.fields(note).filter(is_initial);
        let surest = fields.min_by_key(|it| it.column.meaning.rank);
        let said = surest.map(|it| (note.line, it.to_string(), it.value.clone()));
        table.initials.extend(said);
    }
    table.rows = rows;
    let cause = "no line is an event with a process, a type and an f, or an operation with call \
        and return times; if the fields have other names, use --alias NAME=process and so on";
    let is_strange = table.rows.is_empty() && !table.has(Role::Process);
    if let Some(&line) = table.skipped.first().filter(|_| is_strange) {
        return Err(ReadError::at(line, cause));
    }
    // The fields of what was dropped are not the file's.
    let mut is_used = vec![false; table.columns.len()];
    let cells = table.rows.iter().flat_map(|row| table.indices(row));
    cells.for_each(|cell| is_used[cell[0] as usize] = true);
    for (column, _) in table.columns.iter_mut().zip(is_used).filter(|it| !it.1) {
        column.meaning.role = Role::Unused;
    }
    Ok(())
}

/// Whether a row has too few signs of an operation to be one, even with a damaged or strange field.
fn is_note(table: &Table, row: &Row, is_outermost: impl Fn() -> bool) -> bool {
    let [mut who, mut what, mut kind, mut data, mut start, mut end] = [false; 6];
    let [mut is_remark, mut is_strange, mut has_key] = [false; 3];
    let is_map = |item: &Value| item.entries().is_some();
    let names_f = |(name, _): &(Value, _)| Meaning::of(&name.plain(), "", &[]).is_surely_f();
    for Field { column, value } in table.fields(row).filter(|it| !it.value.is_nil()) {
        match column.role() {
            Role::Process | Role::Id => who = true,
            Role::F => what |= column.meaning.is_surely_f(),
            Role::Type | Role::Message if Word::of(value, &table.aliases).is_some() => kind = true,
            Role::Type | Role::Message => is_remark = true,
            Role::Value | Role::Argument | Role::Result => data = true,
            Role::Key => has_key = true,
            Role::Call => start = true,
            Role::End | Role::Return => end = true,
            // These may hold operations.
            Role::Unknown if value.items().is_some_and(|it| it.iter().any(is_map)) => return false,
            Role::Ignored if value.entries().is_some_and(|it| it.iter().any(names_f)) => {
                return false;
            }
            Role::Unknown => is_strange = true,
            _ => {}
        }
        if (who && (what || kind)) || (has_key && data) {
            return false;
        }
    }
    let signs = [who, what, kind, data, start, end].map(usize::from);
    match signs.iter().sum() {
        0 => is_remark || !is_strange || is_outermost(),
        1 => is_remark || ((start || end) && is_outermost()),
        _ => false,
    }
}
