//! CSV: a header that names the fields, and a row for each event or operation.

use std::sync::Arc;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::sink::Sink;
use super::{Fault, POSITIONS, Syntax, edn, json, log, opening};
use crate::names::{Alias, Meaning, Role, Word};
use crate::progress::Watch;
use crate::value::Value;

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// How many lines of titles may come before the header.
const MOST_TITLES: usize = 20;
const LONGEST_HEADER: usize = 4096;

pub(super) struct Sheet<'t> {
    /// The lines before the header, and the text from there on.
    titles: &'t str,
    text: &'t str,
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

fn is_remark(title: &str) -> bool {
    let starts = |mark| title.trim_start().starts_with(mark);
    ["#", "//", "; ", ";;"].into_iter().any(starts)
}

impl<'t> Sheet<'t> {
    /// The table that `all` is, if it is one.
    pub fn find(all: &'t str, aliases: &[Alias]) -> Option<Self> {
        let (mut start, mut cells) = (0, Vec::new());
        for line in all.split_inclusive('\n').take(MOST_TITLES) {
            let is_other = opening::untagged(line.trim_start()).starts_with(['{', '[', '(']);
            if is_other || line.len() > LONGEST_HEADER || log::body(line).is_some() {
                return None;
            }
            // NumPy and others put a `#` before the header.
            let (titles, text) = (&all[..start], all[start..].trim_start_matches('#'));
            start += line.len();
            let next = all[start..].lines().next().unwrap_or_default();
            for delimiter in DELIMITERS {
                let reader = &mut ReaderBuilder::new().delimiter(delimiter).build();
                split(reader, next, &mut cells);
                let is_title =
                    is_remark(line) && (!line.starts_with('#') || is_header(&cells, aliases));
                reader.reset();
                split(reader, line.trim_start_matches('#'), &mut cells);
                let names = Vec::from_iter(cells.iter().copied().map(bare));
                let is_event = names.len() >= 3 && Word::named(names[1]) == Some(Word::Invoke);
                let header = (!is_title && is_header(&cells, aliases)).then_some(names);
                if header.is_some() || (is_event && !is_remark(line)) {
                    return Some(Self {
                        titles,
                        text,
                        delimiter,
                        header,
                    });
                }
            }
        }
        None
    }

    pub fn read(&self, sink: &mut Sink, watch: &mut Watch) -> Result<(), Fault> {
        let names = self.header.as_deref().unwrap_or(&POSITIONS);
        for title in self.titles.lines() {
            let cells = title.split(char::from(self.delimiter)).map(bare);
            if !is_remark(title) && title.contains(char::is_alphanumeric) {
                let is_full = cells.clone().filter(|cell| !cell.is_empty()).count() > 2;
                if is_full && cells.count() == names.len() {
                    return Err("this row is above the header".into());
                }
                sink.skip();
            }
            sink.line.number += 1;
        }
        let columns = names.iter().map(|name| sink.column(name, None));
        let columns: Vec<_> = columns.collect::<Result<_, _>>()?;
        let mut reader = ReaderBuilder::new().delimiter(self.delimiter).build();
        let (mut rest, mut cells, mut leaves) = (self.text, Vec::new(), Vec::new());
        while !rest.is_empty() {
            watch.reading(sink.line.number as usize)?;
            let row = rest;
            rest = row.trim_start_matches(['\r', '\n']);
            if rest.len() == row.len() {
                rest = split(&mut reader, row, &mut cells);
                if self.is_entry(names, &mut cells)? {
                    leaves.clear();
                    leaves.extend(columns.iter().copied().zip(cells.iter().copied()));
                    sink.add(Syntax::Csv, &leaves)?;
                }
            }
            let passed = row[..row.len() - rest.len()].bytes();
            sink.line.number += passed.filter(|&it| it == b'\n').count() as u32;
        }
        Ok(())
    }

    /// Whether a row is a whole entry, and not a remark, a blank or the header.
    fn is_entry(&self, names: &[&str], cells: &mut [&str]) -> Result<bool, Fault> {
        let (count, width) = (cells.len(), names.len());
        let is_remark = count == 1 && (cells[0].starts_with("# ") || cells[0].starts_with("//"));
        let texts = || cells.iter().copied().map(bare);
        if is_remark || texts().eq(names.iter().copied()) || texts().all(str::is_empty) {
            return Ok(false);
        }
        let named = names.iter().rposition(|name| !name.is_empty()).unwrap_or(0);
        let needed = if self.header.is_some() { named + 1 } else { 3 };
        // An unclosed quote swallows every later row.
        if cells[count - 1].starts_with('"') && cells[count - 1].matches('"').count() % 2 == 1 {
            return Err(Fault::truncated());
        } else if count < needed {
            let hint = "leave a cell empty, but not out";
            return Err(format!("the row has only {count} of its {needed} cells; {hint}").into());
        } else if !texts().skip(width).all(str::is_empty) {
            let delimiter = self.delimiter.escape_ascii();
            let hint = format!("quote a cell that holds `{delimiter}`");
            return Err(format!("the row has {count} cells for {width} columns; {hint}").into());
        }
        // Where every cell is quoted, the quotes do not make text of nil.
        if cells.iter().all(|cell| cell.starts_with('"')) {
            let is_nil = |cell: &&mut &str| matches!(unquoted(cell), Some("nil" | "null"));
            cells.iter_mut().filter(is_nil).for_each(|cell| *cell = "");
        }
        Ok(true)
    }
}

/// Whether `cells` name enough of the fields that an event or an operation has.
fn is_header(cells: &[&str], aliases: &[Alias]) -> bool {
    use Role::{Argument, Call, End, F, Key, Process, Result, Type, Value};
    let roles = Vec::from_iter(cells.iter().map(|it| Meaning::of(it, it, aliases).role));
    let usual = [Process, Type, F, Key, Value, Argument, Result, Call, End];
    let is_name = |cell: &&str| !cell.contains(['{', '=']) && !bare(cell).contains('"');
    let known = usual.iter().filter(|role| roles.contains(role)).count();
    cells.len() >= 3 && cells.iter().all(is_name) && known >= 2
}

/// A collection as Go, Python or Clojure prints it, with each bare or single-quoted item read as
/// the cell that it would be by itself. Python ends a key with a colon.
fn printed(all: &str, as_written: bool) -> Result<Value, Fault> {
    let has_keys = all.contains('{');
    edn::whole_with(all, &|text| match text {
        "None" | "<nil>" => Some(Value::Nil),
        _ if text.starts_with(['[', '(', '{', '#', '"']) => None,
        _ => {
            let text = text.strip_suffix(':').filter(|_| has_keys).unwrap_or(text);
            let quoted = text.strip_prefix('\'').and_then(|it| it.strip_suffix('\''));
            Some(cell(quoted.unwrap_or(text), as_written, false))
        }
    })
}

/// A cell has no type. It is what JSON or EDN would make of it, but for an identifier such as `007`
/// or `1e5`, and otherwise text. Its numbers keep their spelling if they are taken `as_written`, and
/// all of it does if it `is_text`.
pub(super) fn cell(raw: &str, as_written: bool, is_text: bool) -> Value {
    let unescaped = unquoted(raw).map(|inner| inner.replace("\"\"", "\""));
    let text = unescaped.as_deref().unwrap_or(raw);
    let json = || json::whole(text, as_written);
    let is_name = text.contains(['e', 'E']) && !text.contains(['.', '+']) && !text.contains("e-");
    let typed = match text.as_bytes() {
        _ if matches!(raw, "" | "\"\"" | "nil" | "null") => return Value::Nil,
        b"true" | b"True" | b"TRUE" => Some(Value::Bool(true)),
        b"false" | b"False" | b"FALSE" => Some(Value::Bool(false)),
        [b'[' | b'(' | b'{' | b'#' | b'"', ..] => {
            json().or_else(|_| printed(text, as_written)).ok()
        }
        _ if is_name => None,
        [b'0'..=b'9' | b'-', ..] if text == text.trim() => json().ok(),
        _ => None,
    };
    match typed {
        Some(typed) if !is_text || typed.text().is_ok_and(|it| *it == *text) => typed,
        Some(typed) => Value::Written(Arc::new((text.into(), typed))),
        None => Value::Text(text.into()),
    }
}
