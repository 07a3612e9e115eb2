//! Tables: a header that names the fields, and a row for each event or operation.

use std::rc::Rc;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{MAX_EVENT_BYTES, Remarks, Syntax, Visit, edn, json, log, opening};
use crate::ReadError;
use crate::event::Phase;
use crate::names::{Field, Name, Names, Role};
use crate::value::Value;

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// How many lines of titles may come before the header.
const MOST_TITLES: usize = 20;
const LONGEST_HEADER: usize = 4096;

pub(super) struct Table<'a> {
    /// From the header on.
    text: &'a str,
    /// How many lines come before that, and how many of them are titles.
    before: usize,
    titles: usize,
    delimiter: u8,
    /// Without a header, the columns are a process, a type, an f and a value.
    header: Option<StringRecord>,
}

fn rows(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    (ReaderBuilder::new().has_headers(false).flexible(true))
        .delimiter(delimiter)
        .trim(Trim::All)
        .from_reader(text.as_bytes())
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//")
}

impl<'a> Table<'a> {
    /// The table that `text` is, if it is one.
    pub fn find(text: &'a str, names: &mut Names) -> Option<Self> {
        let (mut start, mut titles) = (0, 0);
        for (before, line) in text.split_inclusive('\n').take(MOST_TITLES).enumerate() {
            let bare = line.trim_start();
            let is_other = opening::untagged(bare).starts_with(['{', '[', '(']);
            if is_other || line.len() > LONGEST_HEADER || log::body(line).is_some() {
                return None;
            }
            let is_remark = is_comment(bare) || bare.starts_with("; ") || bare.starts_with(";;");
            for delimiter in DELIMITERS.into_iter().filter(|_| !is_remark) {
                let Some(Ok(row)) = rows(line, delimiter).into_records().next() else {
                    continue;
                };
                let has_names = is_header(&row, names);
                let is_event = row.get(1).and_then(Phase::named) == Some(Phase::Invoke);
                if has_names || (is_event && row.len() >= 3) {
                    return Some(Self {
                        text: &text[start..],
                        before,
                        titles,
                        delimiter,
                        header: has_names.then_some(row),
                    });
                }
            }
            start += line.len();
            titles += usize::from(!is_remark && bare.contains(char::is_alphanumeric));
        }
        None
    }

    pub fn read(&self, names: &mut Names, visit: &mut Visit) -> Result<Option<Remarks>, ReadError> {
        let columns: Vec<Option<Rc<Name>>> = match &self.header {
            Some(header) => header.iter().map(|name| names.of(name)).collect(),
            None => Names::POSITIONS.iter().map(|name| names.of(name)).collect(),
        };
        let (mut reader, mut row) = (rows(self.text, self.delimiter), StringRecord::new());
        let (mut passed, mut line) = (0, self.before + 1);
        let mut start = 0;
        while reader.read_record(&mut row).map_err(ReadError::whole)? {
            // The reader counts a row from the end of the one before, blank lines included.
            let end = reader.position().byte() as usize;
            let source = self.text[start..end].trim_start_matches(['\r', '\n']);
            line += self.text[passed..end - source.len()].matches('\n').count();
            (passed, start) = (end - source.len(), end);

            let is_blank = row.iter().all(str::is_empty) || is_comment(source);
            let entry = if is_blank || self.header.as_ref() == Some(&row) {
                None
            } else {
                let fields = self.fields(&columns, &row, source);
                Some((line, fields.map_err(|cause| ReadError::at(line, cause))?))
            };
            if !visit(names, entry)? {
                return Ok(None);
            }
        }
        Ok(Some(Remarks {
            skipped: self.titles,
            ..Remarks::default()
        }))
    }

    fn fields(
        &self,
        columns: &[Option<Rc<Name>>],
        row: &StringRecord,
        source: &str,
    ) -> Result<Vec<Field>, String> {
        let (cells, width) = (row.len(), columns.len());
        if source.len() > MAX_EVENT_BYTES {
            return Err(Syntax::too_long().cause);
        }
        if row.iter().skip(width).any(|cell| !cell.is_empty()) {
            let delimiter = char::from(self.delimiter).escape_default();
            return Err(format!(
                "the row has {cells} cells for {width} columns; quote a cell that holds `{delimiter}`"
            ));
        }
        // An unclosed quote would swallow every later row.
        let is_unclosed = source.matches('"').count() % 2 == 1
            && row
                .iter()
                .next_back()
                .is_some_and(|last| source.contains(&format!("\"{}", last.replace('"', "\"\""))));
        if is_unclosed
            || (cells < width && self.header.is_some() && !source.ends_with(['\n', '\r']))
        {
            return Err(Syntax::truncated().cause);
        }
        let fields = columns.iter().enumerate().filter_map(|(index, name)| {
            Some(Field {
                name: name.clone()?,
                value: cell(row.get(index).unwrap_or_default()),
            })
        });
        Ok(fields.collect())
    }
}

/// Whether `row` names enough of the fields that an event or an operation has.
fn is_header(row: &StringRecord, names: &mut Names) -> bool {
    let roles: Vec<Role> = row
        .iter()
        .filter_map(|name| Some(names.of(name)?.role))
        .collect();
    let usual = [
        Role::Process,
        Role::Type,
        Role::F,
        Role::Key,
        Role::Value,
        Role::Input,
        Role::Output,
        Role::Call,
        Role::End,
    ];
    row.len() >= 3 && usual.iter().filter(|role| roles.contains(role)).count() >= 2
}

/// A cell has no type, so it is text unless it is plainly something else. An identifier such as
/// `007` or `1e5` is no number.
fn cell(text: &str) -> Value {
    let whole = |read: fn(&str) -> Result<(Value, usize), Syntax>| {
        read(text).ok().filter(|(_, length)| *length == text.len())
    };
    let is = |word: &str| text.eq_ignore_ascii_case(word);
    let typed = match text.as_bytes() {
        _ if ["", "nil", "null", "none", "<nil>"].into_iter().any(is) => return Value::Nil,
        _ if is("true") || is("false") => return Value::Bool(is("true")),
        [b'[' | b'(' | b'{' | b'#' | b'"', ..] => whole(json::value).or_else(|| whole(edn::value)),
        [b'0'..=b'9' | b'-', ..] if !text.contains(['e', 'E']) || text.contains(['.', '+']) => {
            whole(json::value)
        }
        _ => None,
    };
    typed.map_or_else(|| Value::Text(text.into()), |(value, _)| value)
}
