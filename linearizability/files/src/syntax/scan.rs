//! Finds the entries in JSON, EDN or a log.
//!
//! A file is either *maps* and vectors, bare, in one pair of brackets or each behind a logger's
//! prefix, or it is Jepsen's *log*. Other lines are skipped only where they cannot be an entry.

use std::borrow::Cow;
use std::iter::once;

use super::opening::{self, starts_comment, starts_list, starts_record, starts_vector, untagged};
use super::shape::Shape;
use super::sink::{Leaf, Leaves, Sink};
use super::{Fault, Fields, POSITIONS, Syntax, edn, go, json, log, map};
use crate::error::shown;
use crate::names::{Role, Word, is_in};
use crate::progress::Watch;
use crate::time;
use crate::value::{Value, folded};

/// How many shapes of entry are remembered.
const SHAPES: usize = 6;

/// The usual names of the list of entries in a document.
const LISTS: &str = "history operations ops events calls records entries";

/// How Go writes a list to which nothing was ever added.
const GO_EMPTY: &str = "null";

const FORMS: &str = "any form that is read: JSON, EDN, Jepsen's log, or CSV under a header with \
    names that are known or given by --alias";
const MIXED: &str = "the file mixes log lines with JSON or EDN events";
const TWO_TESTS: &str = "another test starts here, and has entries too; choose one with \
    `go test -run`, or delete this line if both call the same object";

pub(super) fn read(text: &str, sink: &mut Sink, watch: &mut Watch) -> Result<(), Fault> {
    let mut scanner = Scanner {
        sink,
        rest: text,
        list: None,
        prefix: "",
        is_in_analysis: false,
        shapes: Vec::new(),
        heading: None,
    };
    scanner.run(watch).inspect_err(|Fault(at, _)| {
        let breaks = scanner.rest.bytes().take(*at).filter(|&it| it == b'\n');
        scanner.sink.line.number += breaks.count() as u32;
    })
}

struct Scanner<'s, 'a, 't> {
    sink: &'s mut Sink<'a>,
    rest: &'t str,
    /// The bracket that will close the list of entries, and the line that opened it.
    list: Option<(char, u32)>,
    /// What came before the process on the latest line of a log.
    prefix: &'t str,
    /// Whether log lines with no prefix only quote earlier events.
    is_in_analysis: bool,
    /// The shapes of some earlier entries, the latest first.
    shapes: Vec<Shape<'t>>,
    /// The line of the first heading of `go test` that follows an entry, and the rows before it.
    heading: Option<(u32, usize)>,
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | '\u{feff}')
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or(text)
}

/// The fields of the map that `text` starts with, if any.
fn fields_of(text: &str) -> impl Iterator<Item = (Cow<'_, str>, &str)> {
    map(text).into_iter().flat_map(|(_, fields, _)| fields)
}

impl<'t> Scanner<'_, '_, 't> {
    fn run(&mut self, watch: &mut Watch) -> Result<(), Fault> {
        self.skip_blanks();
        let (rest, mut leaves) = (self.rest, Vec::new());
        let is_log = !(starts_record(rest) || starts_list(rest) || starts_vector(rest))
            && rest.lines().any(|line| log::body(line).is_some());
        if starts_record(rest) {
            self.unwrap()?;
        }
        if self.rest.starts_with(GO_EMPTY) && self.rest.trim_end() == GO_EMPTY {
            return Ok(());
        }
        for step in 1.. {
            watch.reading(step)?;
            let indented = self.skip_blanks();
            let fits = |shape| Some((shape, Shape::read(shape, self.rest, &mut leaves)?));
            if self.rest.is_empty() {
                break;
            } else if let Some((shape, rest)) = self.shapes.iter().find_map(fits) {
                self.sink.add(shape.syntax, &leaves)?;
                (self.sink.line.number, self.rest) = (self.sink.line.number + shape.breaks, rest);
            } else if is_log {
                self.log_line(indented)?;
            } else {
                self.entry()?;
            }
        }
        if let Some((line, _)) = self.heading.filter(|it| it.1 < self.sink.table.rows.len()) {
            self.sink.line.number = line;
            return Err(TWO_TESTS.into());
        }
        self.list.map_or(Ok(()), |(bracket, line)| {
            Err(format!("truncated: the list that opens on line {line} has no `{bracket}`").into())
        })
    }

    /// If the file is one map around its history, such as `{"seed": 7, "operations": [...]}`,
    /// narrows the text to that.
    fn unwrap(&mut self) -> Result<(), Fault> {
        let (syntax, fields, length) = map(self.rest)?;
        if !self.rest[length..].trim().is_empty() {
            return Ok(());
        }
        let role = |name: &str| self.sink.meaning(name).role;
        let is_of_call = |name: &str| {
            let is_f = self.sink.meaning(name).is_surely_f();
            is_f || matches!(role(name), Role::Process | Role::Argument | Role::Call)
        };
        let holds_calls = |value: &str| {
            let lists = value.match_indices('[').map(|(at, _)| &value[at + 1..]);
            let mut lists = lists.take(100).chain(untagged(value).strip_prefix('('));
            lists.any(|list| fields_of(list.trim_start()).any(|it| is_of_call(&it.0)))
        };
        let is_one_call = |value: &str| {
            let roles = Vec::from_iter(fields_of(value).map(|field| role(&field.0)));
            let has = |role| roles.contains(&role);
            has(Role::F) && has(Role::Call) && (has(Role::Value) || has(Role::Result))
        };
        let is_list = |value: &str| starts_list(value) || value == GO_EMPTY;
        let lists = fields.iter().filter(|(name, value)| {
            let is_named = is_list(value) && is_in(LISTS, &folded(name));
            // Whatever its name suggests, only the user can say that its calls do not count.
            let meaning = self.sink.meaning(name);
            let is_open = meaning.rank > 0 && !meaning.role.is_data() && folded(name) != "nemesis";
            is_open && (is_named || holds_calls(value) || is_one_call(value))
        });
        let list = match Vec::from_iter(lists)[..] {
            [(_, list)] if is_list(list) => *list,
            [] | [_] => return Ok(()),
            [(first, _), (second, _), ..] => {
                let [first, second] = [first, second].map(shown);
                let cause = format!("both `{first}` and `{second}` may hold operations");
                return Err(format!("{cause}; join them, or use --alias {second}=ignored").into());
            }
        };
        for (name, value) in fields.iter().filter(|it| it.1.as_ptr() != list.as_ptr()) {
            // It may be among the settings.
            let mut all = once((name.clone(), *value)).chain(fields_of(value));
            if let Some((name, value)) =
                all.find(|it| self.sink.meaning(&it.0).role == Role::Initial)
            {
                let value = self.sink.value(Role::Initial, value, syntax)?;
                let initial = (self.sink.line, shown(name), value);
                self.sink.table.initials.push(initial);
            } else {
                self.sink.table.beside.push(shown(name));
            }
        }
        self.advance(list.as_ptr().addr() - self.rest.as_ptr().addr());
        self.rest = list;
        Ok(())
    }

    fn advance(&mut self, bytes: usize) {
        let (passed, rest) = self.rest.split_at(bytes);
        // The end of the file belongs to its last line.
        let counted = passed.strip_suffix('\n').filter(|_| rest.is_empty());
        let breaks = counted.unwrap_or(passed).bytes().filter(|&it| it == b'\n');
        (self.sink.line.number, self.rest) = (self.sink.line.number + breaks.count() as u32, rest);
    }

    /// Skips white space and comments, and says whether what follows is indented.
    fn skip_blanks(&mut self) -> bool {
        loop {
            let blanks = self.rest.len() - self.rest.trim_start_matches(is_blank).len();
            let indented = self.rest[..blanks].ends_with([' ', '\t']);
            self.advance(blanks);
            if !starts_comment(self.rest) {
                return indented;
            }
            self.advance(first_line(self.rest).len());
        }
    }

    fn skip(&mut self, line: &str) {
        let (rows, at) = (&self.sink.table.rows, self.sink.line);
        if go::is_heading(line) && rows.last().is_some_and(|row| row.line.file == at.file) {
            self.heading.get_or_insert((at.number, rows.len()));
        }
        self.sink.skip();
    }

    fn by_position<'v>(&mut self, syntax: Syntax, values: &[&'v str]) -> Leaves<'v> {
        let mut leaves = Vec::with_capacity(POSITIONS.len());
        for (name, value) in POSITIONS.into_iter().zip(values) {
            leaves.push((self.sink.column(name, None)?, *value));
        }
        self.sink.add(syntax, &leaves).map(|()| leaves)
    }

    /// Remembers the shape of the entry that has just been added, and is `length` bytes long.
    fn learn(&mut self, length: usize, syntax: Syntax, leaves: &[Leaf<'t>]) {
        if let Some(shape) = Shape::of(&self.rest[..length], syntax, leaves) {
            self.shapes.truncate(SHAPES - 1);
            self.shapes.insert(0, shape);
        }
    }

    fn log_line(&mut self, indented: bool) -> Result<(), Fault> {
        let line = first_line(self.rest);
        let cut = line.len() == self.rest.len();
        let is_quoted = |body: &str| self.is_in_analysis && body.len() == line.len();
        // Jepsen's analysis quotes an event as a map only inside its own maps, and never in JSON.
        let is_own = |syntax| syntax == Syntax::Json || (!indented && starts_record(line));
        // What is damaged shows only behind a prefix that is known.
        let body = log::body(line).or_else(|| log::body(line.strip_prefix(self.prefix)?));
        if let Some(body) = body.filter(|body| !is_quoted(body)) {
            let leaves = self.by_position(Syntax::Log, &log::columns(body, cut)?)?;
            let prefix = &line[..line.len() - body.len()];
            if std::mem::replace(&mut self.prefix, prefix) == prefix && !cut && !self.is_in_analysis
            {
                self.learn(line.len() + 1, Syntax::Log, &leaves);
            }
            self.advance(line.len());
            return Ok(());
        } else if cut && log::is_cut_prefix(line, self.prefix) {
            return Err(Fault::truncated());
        } else if line.contains(log::ANALYSIS) {
            (self.is_in_analysis, self.shapes) = (true, Vec::new());
        } else if let Some((_, fields)) = opening::prefixed(line).filter(|it| is_own(it.0)) {
            let invokes = |(_, value): &(_, &str)| Word::named(value) == Some(Word::Invoke);
            let roles = Vec::from_iter(fields.iter().map(|it| self.sink.meaning(&it.0).role));
            let is_record = roles.contains(&Role::Call) && roles.contains(&Role::F);
            if is_record || fields.iter().any(invokes) {
                return Err(MIXED.into());
            }
        }
        self.skip(line);
        self.advance(line.len());
        Ok(())
    }

    fn entry(&mut self) -> Result<(), Fault> {
        let rest = self.rest;
        let length = if starts_record(rest) {
            let (syntax, fields, length) = map(rest)?;
            let leaves = self.add(syntax, &fields)?;
            self.learn(length, syntax, &leaves);
            length
        } else if starts_vector(rest) {
            self.vector()?
        } else if let Some(discarded) = rest.strip_prefix("#_") {
            2 + edn::length(discarded)?
        } else if self.list.is_none() && starts_list(rest) {
            let list = untagged(rest);
            let bracket = if list.starts_with('[') { ']' } else { ')' };
            self.list = Some((bracket, self.sink.line.number));
            rest.len() - list.len() + 1
        } else if self.list.take_if(|it| rest.starts_with(it.0)).is_some() {
            1
        } else if let Some(list) = go::logged(rest).filter(|it| starts_list(it)) {
            rest.len() - list.len()
        } else {
            self.other_line()?
        };
        self.advance(length);
        Ok(())
    }

    /// Adds a map as a row. If it is a logger's, and its message is an entry, adds that instead.
    /// Returns its leaves if all maps with these fields are added as they are, and otherwise none.
    fn add<'v>(&mut self, syntax: Syntax, map: &Fields<'v>) -> Leaves<'v> {
        let leaves = self.sink.leaves(map, None)?;
        let meaning = |leaf: &Leaf| self.sink.table.columns[leaf.0].meaning;
        let message = leaves.iter().find(|it| meaning(it).role == Role::Message);
        let is_own = |it: &Leaf| meaning(it).is_surely_f() || meaning(it).role.is_data();
        let message = message.filter(|_| !leaves.iter().any(is_own));
        let message = message.map(|it| self.sink.value(Role::Message, it.1, syntax));
        let message = message.transpose()?;
        let text = message.as_ref().and_then(Value::name).unwrap_or_default();
        if let Some(body) = log::body(first_line(text)) {
            self.by_position(Syntax::Log, &log::columns(body, false)?)?;
        } else if let Some((syntax, inner)) = opening::prefixed(text) {
            self.add(syntax, &inner)?;
        } else {
            self.sink.add(syntax, &leaves)?;
        }
        Ok(message.map_or(leaves, |_| Vec::new()))
    }

    /// Reads `[process type f value]`, where the type may come first, and an error last.
    fn vector(&mut self) -> Result<usize, Fault> {
        let (syntax, (mut items, length)) = match json::items(self.rest) {
            Some(items) => (Syntax::Json, items),
            None => (Syntax::Edn, edn::items(self.rest)?),
        };
        let word = |items: &[&str], place: usize| Word::named(items.get(place)?);
        if word(&items, 0).is_some() && word(&items, 1).is_none() && items.len() > 1 {
            items.swap(0, 1);
        }
        if items.len() > 4 && !matches!(word(&items, 1), Some(Word::Fail | Word::Info)) {
            let vector = shown(&self.rest[..length]);
            return Err(format!("an event must be [process type f value], not {vector}").into());
        }
        self.by_position(syntax, &items).map(|_| length)
    }

    /// Takes a line that starts no entry: it may have one behind a prefix, or be a logger's.
    fn other_line(&mut self) -> Result<usize, Fault> {
        let line = first_line(self.rest).trim_end_matches(is_blank);
        if log::body(line).is_some() {
            return Err(MIXED.into());
        } else if let Some((syntax, mut fields)) = opening::prefixed(line) {
            let time = time::leading(line).map(|time| format!("{time:?}"));
            fields.push(("(log)".into(), "true"));
            fields.extend(time.as_deref().map(|time| ("(logged)".into(), time)));
            return self.add(syntax, &fields).map(|_| line.len());
        } else if (log::is_chatter(line) || go::is_output(line)) && !opening::may_be_entry(line) {
            self.skip(line);
            return Ok(line.len());
        } else if self.list.is_some() || opening::is_cut_tag(self.rest) {
            // Too deep or cut short says more than that it is no event.
            edn::length(self.rest)?;
        }
        let line = shown(line);
        Err(format!("`{line}` is not an event or an operation in {FORMS}").into())
    }
}
