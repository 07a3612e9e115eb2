//! CSV: a header that names the fields, and a row for each event or operation.

use std::sync::Arc;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::fault::Fault;
use super::sink::{POSITIONS, Sink, Syntax};
use super::{edn, json, log, opening};
use crate::error::ReadError;
use crate::names::{Alias, Meaning, Role, Word};
use crate::progress::Watch;
use crate::value::Value;

const CSV: Syntax = Syntax("CSV", cell);
const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// How many lines of titles may come before the header.
const MOST_TITLES: usize = 20;
const LONGEST_HEADER: usize = 4096;

pub(super) struct Sheet<'t> {
    /// From the header on.
    text: &'t str,
    /// How many lines come before that, and which of them are titles.
    before: usize,
    titles: Vec<(usize, &'t str)>,
    delimiter: u8,
    /// Without a header, the columns are a process, a type, an f and a value.
    header: Option<Vec<&'t str>>,
}

/// Splits the first row of `text` into `cells`, each with its quotes, and returns the rest.
fn split<'t>(reader: &mut Reader, mut text: &'t str, cells: &mut Vec<&'t str>) -> &'t str {
    cells.clear();
    let (mut length, mut unused) = (0, [0; 256]);
    loop {
        let (result, read, _) = reader.read_field(&text.as_bytes()[length..], &mut unused);
        length += read;
        match result {
            ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            ReadFieldResult::End => return "",
            ReadFieldResult::Field { record_end } => {
                // What ended the cell is one byte, unless the text did.
                cells.push(text[..length - read.min(1)].trim());
                (text, length) = (&text[length..], 0);
                if record_end {
                    return text;
                }
            }
        }
    }
}

fn unquoted(cell: &str) -> Option<&str> {
    cell.strip_prefix('"')?.strip_suffix('"')
}

fn bare(cell: &str) -> &str {
    unquoted(cell).unwrap_or(cell).trim()
}

impl<'t> Sheet<'t> {
    /// The table that `text` is, if it is one.
    pub fn find(text: &'t str, aliases: &[Alias]) -> Option<Self> {
        let (mut start, mut titles, mut cells) = (0, Vec::new(), Vec::new());
        for (before, line) in text.split_inclusive('\n').take(MOST_TITLES).enumerate() {
            let is_other = opening::untagged(line.trim_start()).starts_with(['{', '[', '(']);
            if is_other || line.len() > LONGEST_HEADER || log::body(line).is_some() {
                return None;
            }
            let is_remark = ["#", "//", "; ", ";;"]
                .iter()
                .any(|mark| line.trim_start().starts_with(mark));
            // NumPy and others put a `#` before the header.
            let row = line.trim_start_matches('#');
            for delimiter in DELIMITERS
                .into_iter()
                .filter(|_| !is_remark || row.len() < line.len())
            {
                split(
                    &mut ReaderBuilder::new().delimiter(delimiter).build(),
                    row,
                    &mut cells,
                );
                let next = text[start + line.len()..]
                    .lines()
                    .next()
                    .unwrap_or_default();
                let has_names = is_header(&cells, aliases)
                    && !(is_remark
                        && is_header(&Vec::from_iter(next.split(char::from(delimiter))), aliases));
                let kind = cells.get(1).and_then(|kind| Word::named(bare(kind)));
                if has_names || (kind == Some(Word::Invoke) && cells.len() >= 3 && !is_remark) {
                    let header = has_names.then(|| cells.iter().map(|name| bare(name)).collect());
                    let text = &text[start + line.len() - row.len()..];
                    return Some(Self {
                        text,
                        before,
                        titles,
                        delimiter,
                        header,
                    });
                }
            }
            start += line.len();
            titles.extend(
                (!is_remark && line.contains(char::is_alphanumeric)).then_some((before + 1, line)),
            );
        }
        None
    }

    pub fn read(&self, mut sink: Sink, watch: &mut Watch) -> Result<(), ReadError> {
        for &(line, title) in &self.titles {
            let cells = Vec::from_iter(title.split(char::from(self.delimiter)).map(bare));
            let is_row = self.header.as_ref().map(Vec::len) == Some(cells.len());
            if is_row && cells.iter().filter(|cell| !cell.is_empty()).count() > 2 {
                return Err(ReadError::at(
                    sink.line(line),
                    "this row is above the header",
                ));
            }
            sink.table.skip(sink.line(line));
        }
        let mut reader = ReaderBuilder::new().delimiter(self.delimiter).build();
        let (mut rest, mut line, mut cells) = (self.text, self.before + 1, Vec::new());
        let breaks = |text: &str| text.bytes().filter(|&byte| byte == b'\n').count();
        for step in 1.. {
            watch.reading(step)?;
            let row = rest.trim_start_matches(['\r', '\n']);
            line += breaks(&rest[..rest.len() - row.len()]);
            if row.is_empty() {
                break;
            }
            rest = split(&mut reader, row, &mut cells);
            let added = self.add(&mut sink, line, &mut cells);
            added.map_err(|fault| ReadError::at(sink.line(line), fault.cause))?;
            line += breaks(&row[..row.len() - rest.len()]);
        }
        Ok(())
    }

    fn add(&self, sink: &mut Sink, line: usize, cells: &mut Vec<&str>) -> Result<(), Fault> {
        let names = self.header.as_deref().unwrap_or(&POSITIONS);
        let is_remark =
            cells.len() == 1 && (cells[0].starts_with("# ") || cells[0].starts_with("//"));
        let mut bare_cells = cells.iter().map(|cell| bare(cell));
        if is_remark
            || bare_cells.clone().eq(names.iter().copied())
            || bare_cells.all(str::is_empty)
        {
            return Ok(());
        }
        // An unclosed quote swallows every later row.
        if cells
            .last()
            .is_some_and(|last| last.starts_with('"') && last.matches('"').count() % 2 == 1)
        {
            return Err(Fault::truncated());
        }
        let needed = match &self.header {
            Some(names) => names
                .iter()
                .rposition(|name| !name.is_empty())
                .map_or(0, |last| last + 1),
            None => 3,
        };
        let (count, width) = (cells.len(), names.len());
        if count < needed {
            return Err(format!(
                "the row has only {count} of its {needed} cells; leave a cell empty, but not out"
            )
            .into());
        } else if cells.iter().skip(width).any(|cell| !bare(cell).is_empty()) {
            let delimiter = char::from(self.delimiter).escape_default();
            let hint = format!("quote a cell that holds `{delimiter}`");
            return Err(format!("the row has {count} cells for {width} columns; {hint}").into());
        }
        // Where every cell is quoted, the quotes do not make text of nil.
        if cells.iter().all(|cell| cell.starts_with('"')) {
            for cell in cells
                .iter_mut()
                .filter(|cell| matches!(**cell, "\"nil\"" | "\"null\""))
            {
                *cell = "";
            }
        }
        sink.add(line, CSV, names.iter().copied().zip(cells.iter().copied()))
    }
}

/// Whether `cells` name enough of the fields that an event or an operation has.
fn is_header(cells: &[&str], aliases: &[Alias]) -> bool {
    use Role::{Argument, Call, End, F, Key, Process, Result, Type, Value};
    let roles = Vec::from_iter(
        cells
            .iter()
            .map(|name| Meaning::of(name, name, aliases).role),
    );
    let usual = [Process, Type, F, Key, Value, Argument, Result, Call, End];
    let is_name = |cell: &&str| !cell.contains(['{', '=']) && !bare(cell).contains('"');
    cells.len() >= 3
        && cells.iter().all(is_name)
        && usual.iter().filter(|role| roles.contains(role)).count() >= 2
}

/// A cell has no type. It is an integer or a boolean if it is spelled as that would be, and
/// otherwise text. Text that JSON or EDN can read keeps both meanings, but for an identifier such
/// as `007` or `1e5`.
fn cell(raw: &str) -> Result<Value, Fault> {
    if matches!(raw, "" | "\"\"" | "nil" | "null") {
        return Ok(Value::Nil);
    }
    let unescaped = unquoted(raw).map(|inner| inner.replace("\"\"", "\""));
    let text = unescaped.as_deref().unwrap_or(raw);
    let typed = match text.as_bytes() {
        b"true" | b"false" => return Ok(Value::Bool(text == "true")),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] | b"0" if let Ok(integer) = text.parse() => {
            return Ok(Value::Int(integer));
        }
        b"True" | b"TRUE" | b"False" | b"FALSE" => Some(Value::Bool(text.len() == 4)),
        [b'[' | b'(' | b'{' | b'#' | b'"', ..] => {
            json::whole(text).or_else(|_| edn::whole(text)).ok()
        }
        [b'0'..=b'9' | b'-', ..] if !text.contains(['e', 'E']) || text.contains(['.', '+']) => {
            json::whole(text).ok()
        }
        _ => None,
    };
    Ok(match typed {
        Some(typed) => Value::Written(Arc::new((text.into(), typed))),
        None => Value::Text(text.into()),
    })
}
