//! Finds the entries in JSON, EDN or a log.
//!
//! A file is either *maps* and vectors, bare, in one pair of brackets or each behind a logger's
//! prefix, or it is Jepsen's *log*. Other lines are skipped only where they cannot be an entry.

use super::fault::{Fault, Fields};
use super::opening::{
    is_cut_tag, is_json, starts_comment, starts_list, starts_record, starts_vector, untagged,
};
use super::shape::Shape;
use super::sink::{POSITIONS, Sink, Syntax};
use super::{edn, json, log};
use crate::error::{ReadError, shown};
use crate::names::{Meaning, Role, Word};
use crate::progress::Watch;
use crate::value::{Value, folded};

const JSON: Syntax = Syntax("JSON", json::valid);
const EDN: Syntax = Syntax("EDN", edn::whole);
const LOG: Syntax = Syntax("log", edn::whole);

/// How many shapes of entry are remembered.
const SHAPES: usize = 6;

const FORMS: &str = "any form that is read: JSON, EDN, Jepsen's log, or CSV under a header with \
    names that are known or given by --alias";
const MIXED: &str = "the file mixes log lines with JSON or EDN events";

pub(super) fn read(text: &str, sink: Sink, watch: &mut Watch) -> Result<(), ReadError> {
    let mut scanner = Scanner {
        sink,
        rest: text,
        line: 1,
        list: None,
        prefix: "",
        is_in_analysis: false,
        shapes: Vec::new(),
        values: Vec::new(),
    };
    scanner.skip_blanks();
    let rest = scanner.rest;
    let is_log = !(starts_record(rest) || starts_list(rest) || starts_vector(rest))
        && rest.lines().any(|line| log::body(line).is_some());
    if starts_record(rest) {
        scanner.unwrap().map_err(|fault| scanner.locate(fault))?;
    }
    for step in 1.. {
        watch.reading(step)?;
        if scanner.familiar().map_err(|fault| scanner.locate(fault))? {
            continue;
        }
        let indented = scanner.skip_blanks();
        if scanner.rest.is_empty() {
            break;
        }
        let read = if is_log {
            scanner.log_line(indented)
        } else {
            scanner.entry()
        };
        read.map_err(|fault| scanner.locate(fault))?;
    }
    scanner.list.map_or(Ok(()), |(bracket, line)| {
        let cause = format!("truncated: the list that opens on line {line} has no `{bracket}`");
        Err(scanner.locate(cause.into()))
    })
}

struct Scanner<'s, 'a, 't> {
    sink: Sink<'s, 'a>,
    rest: &'t str,
    line: usize,
    /// The bracket that will close the list of entries, and the line that opened it.
    list: Option<(char, usize)>,
    /// What came before the process on the latest line of a log.
    prefix: &'t str,
    /// Whether log lines with no prefix only quote earlier events.
    is_in_analysis: bool,
    /// The shapes of some earlier entries, the latest first, and a buffer for their values.
    shapes: Vec<Shape<'t>>,
    values: Vec<&'t str>,
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | '\u{feff}')
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or(text)
}

/// Reads the map at the start of `text` into `fields`, and returns its syntax and its length.
fn map<'t>(text: &'t str, fields: &mut Fields<'t>) -> Result<(Syntax, usize), Fault> {
    if is_json(text) {
        Ok((JSON, json::fields(text, fields)?))
    } else {
        Ok((EDN, edn::fields(text, fields)?))
    }
}

impl<'t> Scanner<'_, '_, 't> {
    fn role(&self, name: &str) -> Role {
        Meaning::of(name, name, self.sink.table.aliases).role
    }

    /// If the file is one map around its history, such as `{"seed": 7, "operations": [...]}`,
    /// narrows the text to that.
    fn unwrap(&mut self) -> Result<(), Fault> {
        let (text, mut fields) = (self.rest, Vec::new());
        let (syntax, length) = map(text, &mut fields)?;
        let is_history = |(name, value): &&(std::borrow::Cow<str>, &str)| {
            let is_usual = [
                "history",
                "operations",
                "ops",
                "events",
                "calls",
                "records",
                "entries",
            ]
            .contains(&&*folded(name));
            let (first, mut fields) = (
                untagged(value).get(1..).unwrap_or_default().trim_start(),
                Vec::new(),
            );
            let is_call = |(name, _): &(std::borrow::Cow<str>, _)| {
                matches!(self.role(name), Role::Process | Role::Argument | Role::Call)
                    || Meaning::of(name, name, &[]).is_surely_f()
            };
            self.role(name) == Role::Unknown
                && folded(name) != "nemesis"
                && starts_list(value)
                && (is_usual || (map(first, &mut fields).is_ok() && fields.iter().any(is_call)))
        };
        let list = match Vec::from_iter(fields.iter().filter(is_history))[..] {
            _ if !text[length..].trim().is_empty() => return Ok(()),
            [] => return Ok(()),
            [(_, list)] => *list,
            [(first, _), (second, _), ..] => {
                let [first, second] = [first, second].map(shown);
                let hint = format!("join them, or use --alias {second}=ignored");
                let cause = format!("both `{first}` and `{second}` may hold operations; {hint}");
                return Err(cause.into());
            }
        };
        if let Some((name, value)) = fields
            .iter()
            .find(|(name, _)| self.role(name) == Role::Initial)
        {
            let line = self.sink.line(self.line);
            self.sink.table.initial = Some((line, shown(name), syntax.1(value)?));
        }
        self.advance(list.as_ptr().addr() - text.as_ptr().addr());
        self.rest = list;
        Ok(())
    }

    fn locate(&self, Fault { at, cause }: Fault) -> ReadError {
        let breaks = self.rest.bytes().take(at).filter(|&byte| byte == b'\n');
        ReadError::at(self.sink.line(self.line + breaks.count()), cause)
    }

    fn advance(&mut self, bytes: usize) {
        let (passed, rest) = self.rest.split_at(bytes);
        // The end of the file belongs to its last line.
        let counted = passed.strip_suffix('\n').filter(|_| rest.is_empty());
        self.line += counted.unwrap_or(passed).matches('\n').count();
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
            self.advance(first_line(self.rest).len());
        }
    }

    fn skip_line(&mut self) {
        self.sink.table.skip(self.sink.line(self.line));
        self.advance(first_line(self.rest).len());
    }

    fn by_position(&mut self, syntax: Syntax, values: &[&str]) -> Result<(), Fault> {
        (self.sink).add(
            self.line,
            syntax,
            POSITIONS.into_iter().zip(values.iter().copied()),
        )
    }

    fn log_line(&mut self, indented: bool) -> Result<(), Fault> {
        let line = first_line(self.rest);
        let cut = line.len() == self.rest.len();
        let is_quoted = |body: &&str| self.is_in_analysis && body.len() == line.len();
        if let Some(body) = log::body(line).filter(|body| !is_quoted(body)) {
            let (values, prefix) = (log::columns(body, cut)?, &line[..line.len() - body.len()]);
            self.by_position(LOG, &values)?;
            if std::mem::replace(&mut self.prefix, prefix) == prefix && !cut && !self.is_in_analysis
            {
                self.learn(line.len() + 1, LOG, values.into_iter());
            }
            self.advance(line.len());
            return Ok(());
        } else if cut && log::is_cut_prefix(line, self.prefix) {
            return Err(Fault::truncated());
        }
        if log::starts_analysis(line) {
            (self.is_in_analysis, self.shapes) = (true, Vec::new());
        }
        // Jepsen's analysis quotes an event as a map only inside its own maps, and never in JSON.
        let (mut fields, is_own) = (Vec::new(), !indented && starts_record(line));
        if prefixed(line.trim_end(), &mut fields).is_some_and(|syntax| is_own || syntax.0 == JSON.0)
        {
            let invokes = |value| Word::named(value) == Some(Word::Invoke);
            let has = |role| fields.iter().any(|(name, _)| self.role(name) == role);
            if fields.iter().any(|(_, value)| invokes(value)) || (has(Role::Call) && has(Role::F)) {
                return Err(Fault::new(0, MIXED));
            }
        }
        self.skip_line();
        Ok(())
    }

    /// Remembers the shape of the entry that has just been added, and is `length` bytes long.
    fn learn(
        &mut self,
        length: usize,
        syntax: Syntax,
        values: impl ExactSizeIterator<Item = &'t str>,
    ) {
        let columns = &self.sink.order[..values.len()];
        if let Some(shape) = Shape::of(&self.rest[..length], syntax, values, columns) {
            self.shapes.truncate(SHAPES - 1);
            self.shapes.insert(0, shape);
        }
    }

    /// Takes the next entry if it has the shape of an earlier one, and says whether it did.
    fn familiar(&mut self) -> Result<bool, Fault> {
        let mut bytes = self.rest.as_bytes();
        while let [b' ' | b',' | b'\r' | b'\n', rest @ ..] = bytes {
            bytes = rest;
        }
        let start = self.rest.len() - bytes.len();
        for shape in &self.shapes {
            if let Some(length) = shape.read(&self.rest[start..], &mut self.values) {
                let line = self.line
                    + self.rest[..start]
                        .bytes()
                        .filter(|&byte| byte == b'\n')
                        .count();
                self.sink
                    .add_to(line, shape.syntax, &shape.columns, &self.values)
                    .map_err(|fault| Fault { at: start, ..fault })?;
                (self.line, self.rest) = (line + shape.breaks, &self.rest[start + length..]);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn entry(&mut self) -> Result<(), Fault> {
        let rest = self.rest;
        let length = if starts_record(rest) {
            let mut fields = Vec::with_capacity(8);
            let (syntax, length) = map(rest, &mut fields)?;
            if self.add(syntax, &fields)? {
                self.learn(length, syntax, fields.iter().map(|(_, value)| *value));
            }
            length
        } else if starts_vector(rest) {
            self.vector()?
        } else if let Some(discarded) = rest.strip_prefix("#_") {
            2 + edn::length(discarded)?
        } else if self.list.is_none() && starts_list(rest) {
            let list = untagged(rest);
            self.list = Some((if list.starts_with('[') { ']' } else { ')' }, self.line));
            rest.len() - list.len() + 1
        } else if self
            .list
            .take_if(|(bracket, _)| rest.starts_with(*bracket))
            .is_some()
        {
            1
        } else {
            return self.other_line();
        };
        self.advance(length);
        Ok(())
    }

    /// Adds a map as a row. If it is a logger's, and its message is an entry, adds that instead.
    /// Says whether all maps with these fields are added as they are.
    fn add(&mut self, syntax: Syntax, fields: &Fields) -> Result<bool, Fault> {
        self.sink.add(
            self.line,
            syntax,
            fields.iter().map(|(name, value)| (&**name, *value)),
        )?;
        let table = &*self.sink.table;
        let mut fields = table.fields(&table.rows[table.rows.len() - 1]);
        let is_entry = fields
            .clone()
            .any(|(column, _)| column.meaning.is_surely_f());
        let message = fields
            .find(|(column, _)| column.role() == Role::Message)
            .filter(|_| !is_entry);
        let is_plain = message.is_none();
        if let Some((_, Value::Text(message))) = message {
            let (message, mut inner) = (message.clone(), Vec::new());
            drop(fields);
            if let Some(body) = log::body(first_line(&message)) {
                self.sink.table.rows.pop();
                self.by_position(LOG, &log::columns(body, false)?)?;
            } else if let Some(syntax) = prefixed(message.trim_end(), &mut inner) {
                self.sink.table.rows.pop();
                self.add(syntax, &inner)?;
            }
        }
        Ok(is_plain)
    }

    /// Reads `[process type f value]`, where the type may come first, and an error last.
    fn vector(&mut self) -> Result<usize, Fault> {
        let json = json::items(self.rest).map(|items| (JSON, items));
        let (syntax, (mut items, length)) =
            json.or_else(|_| edn::items(self.rest).map(|items| (EDN, items)))?;
        let word = |items: &[&str], place: usize| Word::named(items.get(place)?);
        if word(&items, 0).is_some() && word(&items, 1).is_none() && items.len() > 1 {
            items.swap(0, 1);
        }
        if items.len() > 4 && !matches!(word(&items, 1), Some(Word::Fail | Word::Info)) {
            let vector = shown(&self.rest[..length]);
            return Err(format!("an event must be [process type f value], not {vector}").into());
        }
        self.by_position(syntax, &items).map(|()| length)
    }

    /// Handles a line that starts no entry: it may have one behind a prefix, or be a logger's.
    fn other_line(&mut self) -> Result<(), Fault> {
        let (line, mut fields) = (first_line(self.rest).trim_end_matches(is_blank), Vec::new());
        if log::body(line).is_some() {
            return Err(Fault::new(0, MIXED));
        } else if let Some(syntax) = prefixed(line, &mut fields) {
            fields.push(("(log)".into(), "true"));
            self.add(syntax, &fields)?;
            self.advance(line.len());
            return Ok(());
        }
        if log::is_chatter(line) && !may_be_entry(line) {
            self.skip_line();
            return Ok(());
        } else if self.list.is_some() || is_cut_tag(self.rest) {
            // Too deep or cut short says more than that it is no event.
            edn::length(self.rest)?;
        }
        Err(format!(
            "`{}` is not an event or an operation in {FORMS}",
            shown(line)
        )
        .into())
    }
}

/// Whether a logger's line may be a damaged entry, or one in a syntax that is not read. It then has
/// a stray brace, one of Jepsen's types, or two names of fields, as in `'op': 1`, `:f 1` or `op=1`.
fn may_be_entry(line: &str) -> bool {
    use Role::{Argument, Call, F, Key, Process, Result};
    let words = line.split(|letter: char| letter.is_whitespace() || "{[(,".contains(letter));
    let is_type = |word: &str| word.strip_prefix(':').and_then(Word::jepsen).is_some();
    let names = words.clone().filter_map(|word| {
        let name = word
            .strip_prefix(':')
            .or(word.split_once([':', '=']).map(|(name, _)| name));
        Some(Meaning::of(name?, "", &[]).role)
    });
    let mut signs = names.filter(|role| [Process, F, Key, Argument, Result, Call].contains(role));
    line.matches('{').count() != line.matches('}').count()
        || signs.nth(1).is_some()
        || words.into_iter().any(is_type)
}

/// Reads the map that ends `line`, if what comes before it is no part of another.
fn prefixed<'t>(line: &'t str, fields: &mut Fields<'t>) -> Option<Syntax> {
    let start = [line.find("{\""), line.find("{:"), line.find("{ ")]
        .into_iter()
        .flatten()
        .min()?;
    let (syntax, length) = map(&line[start..], fields).ok()?;
    (start + length == line.len() && !line[..start].contains("\":")).then_some(syntax)
}
