//! Finds the entries in JSON, EDN or a log.
//!
//! A file is either *records* (objects, maps or vectors, bare or in one pair of brackets) or a
//! *log*. Other lines are skipped only where they cannot be a damaged event.

use super::opening::{
    is_cut_tag, is_json, starts_comment, starts_list, starts_record, starts_vector, untagged,
};
use super::{MAX_EVENT_BYTES, Remarks, Syntax, Visit, edn, json, log, wrapper};
use crate::ReadError;
use crate::event::{self, Phase};
use crate::names::{Field, Names, Role};
use crate::value::Value;
use augtree_page::clip::clip;

/// An entry's fields, or `None` for text that is no entry.
type Entry = Result<Option<Vec<Field>>, Syntax>;

pub(super) fn read(
    text: &str,
    names: &mut Names,
    visit: &mut Visit,
) -> Result<Option<Remarks>, ReadError> {
    let mut scanner = Scanner::new(text);
    scanner
        .unwrap(names)
        .map_err(|syntax| scanner.locate(syntax))?;
    loop {
        let indented = scanner.skip_blanks();
        if scanner.rest.is_empty() {
            return scanner.finish().map(Some);
        }
        let line = scanner.line;
        let entry = if scanner.is_log {
            scanner.log_line(indented, names)
        } else {
            scanner.record(names)
        };
        let entry = entry.map_err(|syntax| scanner.locate(syntax))?;
        scanner.understood |= entry.is_some();
        if !visit(names, entry.map(|fields| (line, fields)))? {
            return Ok(None);
        }
    }
}

struct Scanner<'a> {
    rest: &'a str,
    line: usize,
    is_log: bool,
    /// The bracket that will close the list of events, and the line that opened it.
    list: Option<(char, usize)>,
    /// What came before the process on the latest line of a log.
    prefix: &'a str,
    /// Whether log lines with no prefix only quote earlier events.
    is_in_analysis: bool,
    understood: bool,
    /// The first `#` comment that may really be an invocation, in some syntax unknown here.
    doubtful: Option<usize>,
    first_skipped: Option<usize>,
    remarks: Remarks,
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | '\u{feff}')
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or(text)
}

impl<'a> Scanner<'a> {
    fn new(text: &'a str) -> Self {
        let mut scanner = Self {
            rest: text,
            line: 1,
            is_log: false,
            list: None,
            prefix: "",
            is_in_analysis: false,
            understood: false,
            doubtful: None,
            first_skipped: None,
            remarks: Remarks::default(),
        };
        scanner.skip_blanks();
        let rest = scanner.rest;
        scanner.is_log = !starts_record(rest)
            && !starts_list(rest)
            && !starts_vector(rest)
            && rest.lines().any(|line| log::body(line).is_some());
        scanner
    }

    /// If the file is one map that holds the history, narrows the text to that.
    fn unwrap(&mut self, names: &mut Names) -> Result<(), Syntax> {
        let rest = self.rest;
        if !starts_record(rest) {
            return Ok(());
        }
        let first = bounded(rest, |text| record(text, names));
        if !first.is_ok_and(|(fields, _)| event::is_entry(&fields, names))
            && let Some(list) = wrapper::find(rest, &mut self.remarks.warnings)?
        {
            self.advance(list.start);
            self.rest = &rest[list];
        }
        Ok(())
    }

    fn locate(&self, Syntax { at, cause }: Syntax) -> ReadError {
        let breaks = self.rest.bytes().take(at).filter(|&byte| byte == b'\n');
        ReadError::at(self.line + breaks.count(), cause)
    }

    fn finish(self) -> Result<Remarks, ReadError> {
        if let Some((bracket, line)) = self.list {
            let cause = format!("truncated: the list that opens on line {line} has no `{bracket}`");
            return Err(ReadError::at(self.line, cause));
        }
        match self.first_skipped.or(self.doubtful) {
            Some(line) if !self.understood => {
                Err(ReadError::at(line, format!("no line is {AN_EVENT}")))
            }
            _ => Ok(self.remarks),
        }
    }

    fn advance(&mut self, bytes: usize) {
        let (passed, rest) = self.rest.split_at(bytes);
        // The end of the file belongs to its last line.
        let counted = if rest.is_empty() {
            passed.strip_suffix('\n').unwrap_or(passed)
        } else {
            passed
        };
        self.line += counted.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
    }

    /// Skips white space and comments, and says whether what follows is indented.
    fn skip_blanks(&mut self) -> bool {
        loop {
            let blanks = self.rest.len() - self.rest.trim_start_matches(is_blank).len();
            let indented = self.rest[..blanks].ends_with([' ', '\t']);
            self.advance(blanks);
            if self.rest.is_empty() || !starts_comment(self.rest) {
                return indented;
            }
            let comment = first_line(self.rest);
            if comment.starts_with('#') && comment.contains(":invoke") {
                self.doubtful.get_or_insert(self.line);
            }
            self.advance(comment.len());
        }
    }

    fn skip(&mut self, bytes: usize) -> Option<Vec<Field>> {
        self.first_skipped.get_or_insert(self.line);
        self.remarks.skipped += 1;
        self.advance(bytes);
        None
    }

    fn log_line(&mut self, indented: bool, names: &mut Names) -> Entry {
        let line = first_line(self.rest);
        let cut = line.len() == self.rest.len();
        let is_quoted = |body: &&str| self.is_in_analysis && body.len() == line.len();
        if let Some(body) = log::body(line).filter(|body| !is_quoted(body)) {
            if line.len() > MAX_EVENT_BYTES {
                return Err(Syntax::too_long());
            }
            let columns = log::columns(body, cut)?;
            self.remarks.is_edn = true;
            self.prefix = &line[..line.len() - body.len()];
            self.advance(line.len());
            return Ok(Some(names.by_position(columns)));
        }
        if cut && log::is_cut_prefix(line, self.prefix) {
            return Err(Syntax::truncated());
        }
        self.is_in_analysis |= log::starts_analysis(line);
        // Jepsen's analysis quotes an event as a map only inside its own maps.
        if !indented
            && starts_record(line)
            && (bounded(line, |text| record(text, names)))
                .is_ok_and(|(fields, _)| event::phase(&fields, names) == Some(Phase::Invoke))
        {
            return Err(Syntax::new(0, MIXED));
        }
        Ok(self.skip(line.len()))
    }

    fn record(&mut self, names: &mut Names) -> Entry {
        let rest = self.rest;
        if starts_record(rest) {
            let (mut fields, length) = bounded(rest, |text| record(text, names))?;
            if event::is_entry(&fields, names) {
                self.remarks.is_edn = !is_json(rest);
            } else if let Some(columns) = logged(&fields)? {
                (fields, self.remarks.is_edn) = (names.by_position(columns), true);
            } else if self.list.is_none()
                || fields.iter().any(|field| field.name.role == Role::Message)
            {
                return Ok(self.skip(length));
            }
            self.advance(length);
            return Ok(Some(fields));
        }
        if starts_vector(rest) {
            let json = bounded(rest, json::value).ok();
            self.remarks.is_edn = json.is_none();
            let (vector, length) = json.map_or_else(|| bounded(rest, edn::value), Ok)?;
            let columns = columns(&vector)?;
            self.advance(length);
            return Ok(Some(names.by_position(columns)));
        }
        if let Some(discarded) = rest.strip_prefix("#_") {
            self.advance(2 + bounded(discarded, edn::value)?.1);
            return Ok(None);
        }
        match self.list {
            None if starts_list(rest) => {
                self.advance(rest.len() - untagged(rest).len());
                let bracket = if self.rest.starts_with('[') { ']' } else { ')' };
                self.list = Some((bracket, self.line));
            }
            Some((bracket, _)) if rest.starts_with(bracket) => {
                (self.list, self.understood) = (None, true)
            }
            _ => return self.stray(),
        }
        self.advance(1);
        Ok(None)
    }

    /// Handles what is no record, in a file of records.
    fn stray(&mut self) -> Entry {
        let line = first_line(self.rest);
        if log::body(line).is_some() {
            return Err(Syntax::new(0, MIXED));
        }
        let has_field = |name: &str| {
            line.contains(&format!(":{name} ")) || line.contains(&format!("\"{name}\":"))
        };
        let is_fragment = (has_field("type") && has_field("process"))
            || (line.trim_end_matches(is_blank).ends_with('}') && !line.contains('{'));
        if log::is_chatter(line) && !is_fragment {
            return Ok(self.skip(line.len()));
        }
        if self.list.is_some() || is_cut_tag(self.rest) {
            // Too deep or cut short says more than that it is no event.
            bounded(self.rest, edn::value)?;
        }
        let line = clip(line.trim_end(), 40);
        Err(Syntax::new(0, format!("`{line}` is not {AN_EVENT}")))
    }
}

const AN_EVENT: &str = "an event with a process, a type and an f, or an operation with call and return times \
     (in JSON, EDN, CSV or a Jepsen log; --alias NAME=FIELD reads other names)";
const MIXED: &str = "the file mixes log lines with JSON or EDN events";

fn record(text: &str, names: &mut Names) -> Result<(Vec<Field>, usize), Syntax> {
    if is_json(text) {
        json::record(text, names)
    } else {
        edn::record(text, names)
    }
}

/// The event in the message of a structured log's record, if there is one.
fn logged(fields: &[Field]) -> Result<Option<Vec<Value>>, Syntax> {
    let message = fields.iter().find(|field| field.name.role == Role::Message);
    let Some(Value::Text(message)) = message.map(|field| &field.value) else {
        return Ok(None);
    };
    let body = log::body(first_line(message));
    body.map(|body| log::columns(body, false)).transpose()
}

/// The process, type, f and value in a vector. The type may come first, and an error last.
fn columns(vector: &Value) -> Result<Vec<Value>, Syntax> {
    let phase = |value: &Value| value.name().and_then(Phase::named);
    let mut columns = vector.items().unwrap_or_default().to_vec();
    if matches!(&columns[..], [first, second, ..] if phase(first).is_some() && phase(second).is_none())
    {
        columns.swap(0, 1);
    }
    match &columns[..] {
        [_, kind, _, _, _, ..] if matches!(phase(kind), Some(Phase::Invoke | Phase::Ok)) => {
            Err(Syntax::new(
                0,
                format!("an event {}", vector.is_not("[process type f value]")),
            ))
        }
        _ => Ok(columns),
    }
}

/// Lets `read` see no more of `text` than an event may take.
fn bounded<T>(
    text: &str,
    read: impl FnOnce(&str) -> Result<(T, usize), Syntax>,
) -> Result<(T, usize), Syntax> {
    if text.len() <= MAX_EVENT_BYTES {
        return read(text);
    }
    let end = (0..=MAX_EVENT_BYTES)
        .rfind(|&end| text.is_char_boundary(end))
        .unwrap_or(0);
    read(&text[..end]).map_err(|syntax| {
        if syntax.cause == Syntax::truncated().cause {
            Syntax::too_long()
        } else {
            syntax
        }
    })
}
