//! Finds the events in a file's text, and tells its format by its content.
//!
//! A file is either *records* (JSON objects or EDN maps, bare or in one pair of brackets) or a
//! *log*. Other lines are skipped only where they cannot be a damaged event.

use super::event::{Event, Phase, Syntax};
use super::opening::{is_cut_tag, is_json, starts_comment, starts_list, starts_record, untagged};
use super::{MAX_EVENT_BYTES, ReadError, edn, json, log};

pub(super) struct Scanner<'a> {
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
    /// How many lines were neither events, blank nor comments.
    pub skipped: usize,
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | '\u{feff}')
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or(text)
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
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
            skipped: 0,
        };
        scanner.skip_blanks();
        let rest = scanner.rest;
        scanner.is_log = !starts_record(rest)
            && !starts_list(rest)
            && rest.lines().any(|line| log::body(line).is_some());
        scanner
    }

    /// The next event and its line. An entry that is no event gives `Some(None)`, so that the
    /// caller can stop between any two.
    pub fn next(&mut self) -> Result<Option<Option<(usize, Event)>>, ReadError> {
        let indented = self.skip_blanks();
        if self.rest.is_empty() {
            return self.finish().map(|()| None);
        }
        let line = self.line;
        let event = if self.is_log {
            self.log_line(indented)
        } else {
            self.record()
        };
        let event = event.map_err(|Syntax { at, cause }| {
            let breaks = self
                .rest
                .bytes()
                .take(at)
                .filter(|&byte| byte == b'\n')
                .count();
            ReadError::at(line + breaks, cause)
        })?;
        self.understood |= event.is_some();
        Ok(Some(event.map(|event| (line, event))))
    }

    fn finish(&self) -> Result<(), ReadError> {
        if let Some((bracket, line)) = self.list {
            let cause = format!("truncated: the list that opens on line {line} has no `{bracket}`");
            return Err(ReadError::at(self.line, cause));
        }
        match self.first_skipped.or(self.doubtful) {
            Some(line) if !self.understood => {
                Err(ReadError::at(line, format!("no line is {AN_EVENT}")))
            }
            _ => Ok(()),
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

    fn skip(&mut self, bytes: usize) -> Option<Event> {
        self.first_skipped.get_or_insert(self.line);
        self.skipped += 1;
        self.advance(bytes);
        None
    }

    fn log_line(&mut self, indented: bool) -> Result<Option<Event>, Syntax> {
        let line = first_line(self.rest);
        let cut = line.len() == self.rest.len();
        let is_quoted = |body: &&str| self.is_in_analysis && body.len() == line.len();
        if let Some(body) = log::body(line).filter(|body| !is_quoted(body)) {
            if line.len() > MAX_EVENT_BYTES {
                return Err(Syntax::too_long());
            }
            let event = log::event(body, cut)?;
            self.prefix = &line[..line.len() - body.len()];
            self.advance(line.len());
            return Ok(Some(event));
        }
        if cut && log::is_cut_prefix(line, self.prefix) {
            return Err(Syntax::truncated());
        }
        self.is_in_analysis |= log::starts_analysis(line);
        // Jepsen's analysis quotes an event as a map only inside its own maps.
        if !indented
            && starts_record(line)
            && bounded(line, record).is_ok_and(|(event, _)| event.phase() == Some(Phase::Invoke))
        {
            return Err(Syntax::new(0, MIXED));
        }
        Ok(self.skip(line.len()))
    }

    fn record(&mut self) -> Result<Option<Event>, Syntax> {
        let rest = self.rest;
        if starts_record(rest) {
            let (event, length) = bounded(rest, record)?;
            if self.list.is_none() && event.is_foreign() {
                return Ok(self.skip(length));
            }
            self.advance(length);
            return Ok(Some(event));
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
    fn stray(&mut self) -> Result<Option<Event>, Syntax> {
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
        let line = crate::report::clip(line.trim_end(), 40);
        Err(Syntax::new(0, format!("`{line}` is not {AN_EVENT}")))
    }
}

const AN_EVENT: &str =
    "an event (a JSON object, an EDN map or a Jepsen log line, with a process, a type and an f)";
const MIXED: &str = "the file mixes log lines with JSON or EDN events";

fn record(text: &str) -> Result<(Event, usize), Syntax> {
    if is_json(text) {
        json::event(text)
    } else {
        edn::event(text)
    }
}

/// Lets `read` see no more of `text` than an event may take.
fn bounded<T>(
    text: &str,
    read: fn(&str) -> Result<(T, usize), Syntax>,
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
