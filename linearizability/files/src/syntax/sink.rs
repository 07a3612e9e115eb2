//! Fills a [`Table`] with rows whose values are still text.
//!
//! Porcupine's users keep a call in a struct `Input` and its result in a struct `Output`, and
//! loggers have envelopes. The fields of such maps get columns of their own.

use rustc_hash::FxHashMap;

use super::{Fault, Fields, Syntax, csv, edn, json, map};
use crate::error::Line;
use crate::names::{Alias, Meaning, Role, Stands};
use crate::options::Options;
use crate::table::{Column, Row, Table};
use crate::value::Value;

const MOST_MIB: usize = 16;
/// A file with more names of fields than this has data in their place.
const MOST_COLUMNS: usize = 1000;
/// How many short texts of a column share their values.
const SHARED: usize = 1024;

/// The text of a value, with the index of its column.
pub(super) type Leaf<'t> = (usize, &'t str);
pub(super) type Leaves<'t> = Result<Vec<Leaf<'t>>, Fault>;

#[derive(Default)]
struct Seen {
    /// The index of the value of some texts.
    texts: FxHashMap<Box<str>, u32>,
    /// Where the cells start of the latest row that has the column.
    row: Option<usize>,
}

pub(super) struct Sink<'s> {
    pub table: &'s mut Table,
    options: &'s Options,
    /// The line that is being read.
    pub line: Line,
    /// The index of each column by its path.
    numbers: FxHashMap<String, usize>,
    /// For each column, since the syntax last changed.
    seen: Vec<Seen>,
    syntax: Option<Syntax>,
    /// The names in the first map that was written as a value.
    document: Option<Vec<String>>,
}

impl<'s> Sink<'s> {
    pub fn new(table: &'s mut Table, options: &'s Options) -> Self {
        let file = table.files.len() as u32 - 1;
        let paths = table.columns.iter().map(|column| column.path.clone());
        Self {
            numbers: paths.zip(0..).collect(),
            table,
            options,
            line: Line { file, number: 1 },
            seen: Vec::new(),
            syntax: None,
            document: None,
        }
    }

    pub fn meaning(&self, name: &str) -> Meaning {
        Meaning::of(name, name, &self.options.aliases)
    }

    pub fn skip(&mut self) {
        self.table.skipped.push(self.line);
    }

    /// The index of the column of this name, which is added if it is new.
    pub fn column(&mut self, name: &str, parent: Option<usize>) -> Result<usize, Fault> {
        let columns = &mut self.table.columns;
        let joined = parent.map(|parent| [&columns[parent].path, ".", name].concat());
        let path = joined.as_deref().unwrap_or(name);
        if let Some(&number) = self.numbers.get(path) {
            return Ok(number);
        } else if columns.len() == MOST_COLUMNS {
            return Err(format!("more names of fields than the limit of {MOST_COLUMNS}").into());
        }
        let parent = parent.map(|at| (at, columns[at].role()));
        let mut meaning = Meaning::of(name, path, &self.options.aliases);
        meaning.role = match (parent.filter(|_| meaning.rank > 0), meaning.role) {
            (Some((_, Role::Argument)), Role::Value) => Role::Argument,
            (Some((_, Role::Result | Role::Return)), Role::Value | Role::From) => Role::Result,
            (_, role) => role,
        };
        self.numbers.insert(path.to_owned(), columns.len());
        columns.push(Column {
            index: columns.len() as u32,
            path: path.to_owned(),
            meaning,
            parent,
            is_opened: None,
        });
        Ok(columns.len() - 1)
    }

    /// The `fields` of an entry, or of a map in the column `parent`, with those of the maps that
    /// hold more fields in their places.
    pub fn leaves<'t>(&mut self, fields: &Fields<'t>, parent: Option<usize>) -> Leaves<'t> {
        let columns = fields.iter().map(|(name, _)| self.column(name, parent));
        let columns: Vec<_> = columns.collect::<Result<_, _>>()?;
        let mut leaves = Vec::with_capacity(fields.len());
        for (at, &(_, text)) in columns.into_iter().zip(fields) {
            let may_open = text.starts_with('{') && self.table.columns[at].is_opened != Some(false);
            match may_open.then(|| map(text).ok()).flatten() {
                Some((_, inner, _)) if self.opens(at, &inner) => {
                    leaves.extend(self.leaves(&inner, Some(at))?);
                }
                _ => leaves.push((at, text)),
            }
        }
        Ok(leaves)
    }

    /// Whether the maps of a column are more fields. The first that is not empty decides.
    fn opens(&mut self, at: usize, inner: &Fields) -> bool {
        use Role::*;
        let column = &self.table.columns[at];
        if column.is_opened.is_some() || inner.is_empty() {
            return column.is_opened == Some(true);
        }
        let mut names = Vec::from_iter(inner.iter().map(|(name, _)| name.to_string()));
        names.sort();
        let path = crate::value::Value::Text((*column.path).into());
        let signs: &[Role] = match (column.role(), column.parent) {
            (_, Some((_, Argument | Result | Return | Value))) => &[],
            _ if Alias::says(&self.options.aliases, &path, &Stands::Whole) => &[],
            _ if column.path.matches('.').count() > 3 => &[],
            (Argument, _) => &[F, Type, Key, Value, From],
            // What is read back as it was written is a value.
            (Result | Return, _) if self.document.as_ref() == Some(&names) => &[],
            (Result | Return, _) => &[Value, Result, Type, Found, Applied, Ok, TimedOut, Error],
            // Porcupine's events have either struct in their `Value`.
            (Value, _) if !self.table.has(F) => &[F, Type],
            (Time, _) => &[Call],
            (F | Unknown | Call | Place, _) => &[F, Type, Process, Initial],
            (Ignored, _) => &[Initial],
            _ => &[],
        };
        let mut roles = names.iter().map(|name| self.meaning(name).role);
        let is_remark = signs.contains(&Result) && roles.clone().all(|role| role == Ignored);
        let opens = is_remark || roles.any(|role| signs.contains(&role));
        if !opens && matches!(column.role(), Value | Argument) {
            self.document.get_or_insert(names);
        }
        *self.table.columns[at].is_opened.insert(opens)
    }

    pub fn add(&mut self, syntax: Syntax, leaves: &[Leaf]) -> Result<(), Fault> {
        if self.syntax.replace(syntax) != Some(syntax) {
            self.seen.clear();
            let is_new = !self.table.syntaxes.contains(&syntax);
            self.table.syntaxes.extend(is_new.then_some(syntax));
        }
        if leaves.iter().map(|leaf| leaf.1.len()).sum::<usize>() > MOST_MIB << 20 {
            return Err(format!("the entry is longer than the limit of {MOST_MIB} MiB").into());
        }
        (self.seen).resize_with(self.table.columns.len(), Seen::default);
        let start = self.table.cells.len();
        for &(at, text) in leaves {
            let column = &self.table.columns[at];
            if self.seen[at].row.replace(start) == Some(start) && column.role() != Role::Ignored {
                return Err(format!("duplicate field `{column}`").into());
            }
            let value = self.index(at, text, syntax)?;
            self.table.cells.push([at as u32, value]);
        }
        let (line, cells) = (self.line, start as u32..self.table.cells.len() as u32);
        self.table.rows.push(Row { line, cells });
        Ok(())
    }

    /// Stores the value of a text, and returns its index.
    fn index(&mut self, at: usize, text: &str, syntax: Syntax) -> Result<u32, Fault> {
        let meaning = &self.table.columns[at].meaning;
        let (role, is_node) = (meaning.role, || meaning.is_node() && syntax != Syntax::Edn);
        let next = self.table.values.len() as u32;
        let integer = match text.as_bytes() {
            // What is ignored needs no value, unless it is a map, which may hold an entry.
            [first, ..] if role == Role::Ignored && *first != b'{' && !is_node() => Some(0),
            b"" | b"\"\"" if syntax == Syntax::Csv => return Ok(Table::EMPTY),
            b"0" | [b'1'..=b'9', ..] => text.parse().ok(),
            _ => None,
        };
        let value = match integer {
            Some(small @ 0..Table::SMALL) => return Ok(small as u32),
            Some(integer) => Value::Int(integer),
            None if let Some(&index) = self.seen[at].texts.get(text) => return Ok(index),
            None => {
                if text.len() <= 24 && self.seen[at].texts.len() < SHARED {
                    self.seen[at].texts.insert(text.into(), next);
                }
                self.value(role, text, syntax)?
            }
        };
        self.table.values.push(value);
        Ok(next)
    }

    /// The value of a text in a column of this role. If it has a second meaning, notes that.
    pub fn value(&mut self, role: Role, text: &str, syntax: Syntax) -> Result<Value, Fault> {
        let holds_text = self.options.model.holds_text();
        let numbers = self.options.cells_are_numbers;
        let read = |as_written| match syntax {
            Syntax::Json => json::whole(text, as_written),
            Syntax::Csv => Ok(csv::cell(text, as_written, false)),
            Syntax::Edn | Syntax::Log => edn::whole(text),
        };
        let is_label = matches!(role, Role::Key | Role::Object | Role::Place);
        let is_text = is_label || (role.is_data() && holds_text && numbers != Some(true));
        if syntax == Syntax::Csv && is_text {
            return Ok(csv::cell(text, true, true));
        }
        let is_compared = is_label || role.is_data();
        let value = match read(is_compared && numbers == Some(false)) {
            // Half of a surrogate pair, say, where nothing is compared.
            Err(_) if matches!(role, Role::Error | Role::Message | Role::Ignored) => {
                Value::Text(text.into())
            }
            value => value.map_err(|fault| fault.1)?,
        };
        let may_differ = syntax == Syntax::Csv || (syntax == Syntax::Json && holds_text);
        if is_compared && may_differ && numbers.is_none() && value.name().is_none() {
            let written = read(true)?;
            // A data frame writes 1 as 1.0 in a column that has an empty cell.
            if written != value && (holds_text || value.integer().is_err()) {
                let table = &mut *self.table;
                table.odd_number.get_or_insert((self.line, written.clone()));
            }
            let index = self.table.values.len() as u32;
            (self.table.spellings).extend((written != value).then_some((index, written)));
        }
        Ok(value)
    }
}
