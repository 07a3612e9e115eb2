//! Leaves a table with one row for each entry, and one column for each of its fields.

use std::mem::take;

use super::SAMPLE;
use crate::error::ReadError;
use crate::names::Role::{
    self, Applied, Argument, Call, End, Error, F, Found, From, Id, Ignored, Initial, Key, Message,
    Process, Result, Return, Time, TimedOut, Type, Unknown, Value,
};
use crate::names::{Alias, Meaning, Stands, Word};
use crate::store::ETCD_REPORT;
use crate::table::{Cell, Row, Table};
use crate::value::{self, folded};

type Fallible = std::result::Result<(), ReadError>;

/// Drops the entries of Jepsen's nemesis, and those that the user has said are no operations.
pub(super) fn drop_others(table: &mut Table) {
    let mut rows = take(&mut table.rows);
    let says = |value: &_, meaning| Alias::says(table.aliases, value, meaning);
    let is_other = |(at, value): (usize, &value::Value)| match table.role(at) {
        Process => value.name() == Some("nemesis") || says(value, &Stands::Nemesis),
        F | Type => says(value, &Stands::Skipped),
        _ => false,
    };
    rows.retain(|row| !table.cells(row).any(is_other));
    table.rows = rows;
}

/// Porcupine's users keep a call in a struct `Input` and its result in a struct `Output`, and
/// loggers have envelopes. Gives the fields of such maps columns of their own.
pub(super) fn open_maps(table: &mut Table) -> Fallible {
    let mut next = 0;
    // A new column may hold such maps too.
    while next < table.columns.len() {
        if holds_fields(table, next) {
            open(table, next)?;
        }
        next += 1;
    }
    // For each column that was in a map: the role of that, and its own name.
    let inner = Vec::from_iter(table.columns.iter().map(|column| {
        let parent = &table.columns[column.parent?];
        let side = if parent.role() == Return {
            Result
        } else {
            parent.role()
        };
        Some((side, folded(&column.path[parent.path.len()..])))
    }));
    let has = |side, name: &str| inner.contains(&Some((side, name.to_owned())));
    if has(Argument, "leasegrant") && has(Argument, "txn") {
        return Err(ReadError::whole(ETCD_REPORT));
    }
    for (column, inner) in table.columns.iter_mut().zip(&inner) {
        let Some((side, name)) = inner.as_ref().filter(|_| !column.is_aliased()) else {
            continue;
        };
        // What goes in and comes out again may be a part of the value, whatever it is called.
        let is_kept = has(Argument, name) && has(Result, name);
        column.meaning.role = match (side, column.role()) {
            (Argument, Value) => Argument,
            (Result, Value | From) => Result,
            (_, Id | Time | Message | Ignored | Process) if is_kept => Unknown,
            (_, role) => role,
        };
    }
    Ok(())
}

/// Whether the maps in a column are more fields, and not values.
fn holds_fields(table: &Table, at: usize) -> bool {
    let maps = |at| {
        table
            .values_of(at)
            .filter_map(value::Value::entries)
            .take(SAMPLE)
    };
    let names = |at| {
        Some(Vec::from_iter(
            maps(at).next()?.iter().map(|(name, _)| name),
        ))
    };
    let (column, name) = (
        &table.columns[at],
        value::Value::Text((*table.columns[at].path).into()),
    );
    let signs: &[Role] = match (column.role(), column.parent.map(|at| table.role(at))) {
        (_, Some(Argument | Result | Return | Value)) => return false,
        _ if Alias::says(table.aliases, &name, &Stands::Whole) => return false,
        (Argument, _) => &[F, Type, Key, Value, From],
        // What is read back as it was written is a value.
        (Result | Return, _) if table.surest(Value).and_then(names) == names(at) => return false,
        (Result | Return, _) => &[
            Value,
            Result,
            Type,
            Found,
            Applied,
            Role::Ok,
            TimedOut,
            Error,
        ],
        // Porcupine's events have either struct in their `Value`.
        (Value, _) if table.surest(F).is_none() => &[F, Type],
        (F | Unknown | Call, _) => &[F, Type, Process],
        _ => return false,
    };
    let is_sign = |name: &str| signs.contains(&Meaning::of(name, name, table.aliases).role);
    let mut inner = maps(at).flatten().filter_map(|(name, _)| name.name());
    let are_empty = || column.role() != Value && maps(at).all(<[_]>::is_empty);
    maps(at).next().is_some() && (inner.any(is_sign) || are_empty())
}

fn open(table: &mut Table, parent: usize) -> Fallible {
    let (mut rows, old) = (take(&mut table.rows), take(&mut table.cells));
    let mut known = rustc_hash::FxHashMap::default();
    for row in &mut rows {
        let start = table.cells.len() as u32;
        for &cell in &old[row.cells.start as usize..row.cells.end as usize] {
            let value = &table.values[cell.value as usize];
            if cell.column as usize != parent || value.entries().is_none() {
                table.cells.push(cell);
                continue;
            }
            for (name, value) in value.clone().entries().unwrap_or_default() {
                if !known.contains_key(name) {
                    let column = table.column(&name.plain(), Some(parent));
                    let column = column.map_err(|cause| ReadError::at(row.line, cause))?;
                    known.insert(name.clone(), column as u32);
                }
                let (column, value) = (known[name], table.value(value.clone()));
                table.cells.push(Cell { column, value });
            }
        }
        row.cells = start..table.cells.len() as u32;
    }
    table.rows = rows;
    Ok(())
}

/// Drops the rows that cannot be operations: a logger's remarks, a header and a trailer.
pub(super) fn drop_notes(table: &mut Table) -> Fallible {
    let [process, initial] = [Process, Initial].map(|role| table.surest(role));
    let (mut rows, mut before) = (take(&mut table.rows).into_iter().peekable(), None);
    while let Some(row) = rows.next() {
        let (file, after) = (Some(row.line.file), rows.peek().map(|next| next.line.file));
        let is_outermost = std::mem::replace(&mut before, file) != file || after != file;
        if !is_note(table, &row, is_outermost) {
            table.rows.push(row);
            continue;
        }
        table.skip(row.line);
        if let Some((at, value)) = initial.and_then(|at| Some((at, table.get(&row, at)?))) {
            table.initial = Some((row.line, table.columns[at].name(), value.clone()));
        }
    }
    // The fields of what was dropped are not the file's.
    for at in 0..table.columns.len() {
        let has_it = |row| table.cells(row).any(|(other, _)| other == at);
        table.columns[at].is_used = table.rows.iter().any(has_it);
    }
    let cause = "no line is an event with a process, a type and an f, or an operation with call \
        and return times; if the fields have other names, use --alias NAME=process and so on";
    match table.skipped.1 {
        Some(line) if table.rows.is_empty() && process.is_none() => Err(ReadError::at(line, cause)),
        _ => Ok(()),
    }
}

/// Whether a row has too few signs of an operation to be one, even with a damaged or strange field.
fn is_note(table: &Table, row: &Row, is_outermost: bool) -> bool {
    let [mut who, mut what, mut kind, mut data, mut start, mut end] = [false; 6];
    let names_f = |(name, _): &(value::Value, _)| Meaning::of(&name.plain(), "", &[]).is_surely_f();
    let (mut is_remark, mut is_strange) = (false, false);
    for (at, value) in table.cells(row).filter(|(_, value)| !value.is_nil()) {
        let has_maps = || {
            value
                .items()
                .into_iter()
                .flatten()
                .any(|item| item.entries().is_some())
        };
        match table.role(at) {
            Process | Id => who = true,
            F => what |= table.columns[at].meaning.is_surely_f(),
            Type | Message if Word::of(value, table.aliases).is_some() => kind = true,
            Type | Message => is_remark = true,
            Value | Argument | Result => data = true,
            Call => start = true,
            End | Return => end = true,
            // It may hold operations.
            Unknown if has_maps() => return false,
            Ignored if value.entries().into_iter().flatten().any(names_f) => return false,
            Unknown => is_strange = true,
            _ => {}
        }
        if who && (what || kind) {
            return false;
        }
    }
    let signs = [who, what, kind, data, start, end].map(usize::from);
    match signs.iter().sum() {
        0 => is_remark || is_outermost || !is_strange,
        1 => is_remark || (is_outermost && (start || end)),
        _ => false,
    }
}
