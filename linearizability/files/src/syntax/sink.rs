//! Fills a [`Table`] with rows whose values are still text.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::fault::{Fault, MAX_ENTRY_BYTES};
use crate::error::Line;
use crate::names::Role;
use crate::table::{Cell, Row, Table};
use crate::value::Value;

/// The fields of a log's line, of a vector, and of a table with no header.
pub(super) const POSITIONS: [&str; 4] = ["process", "type", "f", "value"];

/// A syntax's name, and how it reads one whole value.
#[derive(Clone, Copy)]
pub(super) struct Syntax(pub &'static str, pub fn(&str) -> Result<Value, Fault>);

pub(super) struct Sink<'s, 'a> {
    pub table: &'s mut Table<'a>,
    file: u32,
    /// The syntax of the latest row, and the index of the value that some short texts have in it.
    syntax: &'static str,
    recent: FxHashMap<Box<str>, u32>,
    /// The columns of the latest row, which the next one most likely repeats.
    pub order: Vec<usize>,
}

impl<'s, 'a> Sink<'s, 'a> {
    pub fn new(table: &'s mut Table<'a>, file: u32) -> Self {
        Self {
            table,
            file,
            syntax: "",
            recent: FxHashMap::default(),
            order: Vec::new(),
        }
    }

    pub fn line(&self, number: usize) -> Line {
        Line {
            file: self.file,
            number: number as u32,
        }
    }

    /// Adds a row of names, each with the text of its value.
    pub fn add<'t>(
        &mut self,
        line: usize,
        syntax: Syntax,
        fields: impl Iterator<Item = (&'t str, &'t str)>,
    ) -> Result<(), Fault> {
        let mut values = SmallVec::<[_; 16]>::new();
        for (place, (name, text)) in fields.enumerate() {
            self.column(place, name)?;
            values.push(text);
        }
        let order = std::mem::take(&mut self.order);
        let added = self.add_to(line, syntax, &order, &values);
        self.order = order;
        added
    }

    /// Adds a row with the texts of `values` in these `columns`.
    pub fn add_to(
        &mut self,
        line: usize,
        syntax: Syntax,
        columns: &[usize],
        values: &[&str],
    ) -> Result<(), Fault> {
        if self.syntax != syntax.0 {
            self.syntax = syntax.0;
            self.recent.clear();
            if !self.table.syntaxes.contains(&syntax.0) {
                self.table.syntaxes.push(syntax.0);
            }
        }
        let (start, mut bytes) = (self.table.cells.len() as u32, 0);
        for (place, text) in values.iter().enumerate() {
            bytes += text.len();
            if bytes > MAX_ENTRY_BYTES {
                let limit = MAX_ENTRY_BYTES >> 20;
                return Err(format!("the entry is longer than the limit of {limit} MiB").into());
            }
            let (column, value) = (
                columns[place] as u32,
                self.value(columns[place], text, syntax)?,
            );
            self.table.cells.push(Cell { column, value });
        }
        let cells = start..self.table.cells.len() as u32;
        self.table.rows.push(Row {
            line: self.line(line),
            cells,
        });
        Ok(())
    }

    /// Puts the column of this name at its `place` in the order.
    fn column(&mut self, place: usize, name: &str) -> Result<(), Fault> {
        if let Some(&same) = self.order.get(place)
            && *self.table.columns[same].path == *name
        {
            return Ok(());
        }
        let column = self.table.column(name, None)?;
        self.order.truncate(place);
        if self.order.contains(&column) && self.table.columns[column].role() != Role::Ignored {
            return Err(format!("duplicate field `{}`", self.table.columns[column].name()).into());
        }
        self.order.push(column);
        Ok(())
    }

    fn value(&mut self, column: usize, text: &str, syntax: Syntax) -> Result<u32, Fault> {
        let role = self.table.columns[column].role();
        // What is ignored needs no value, unless it is a map, which may hold an entry.
        if role == Role::Ignored && !text.starts_with('{') {
            return Ok(self.table.integer(0));
        } else if let Some(integer) = decimal(text.as_bytes()) {
            return Ok(self.table.integer(integer));
        }
        let may_recur = text.len() <= 24;
        if may_recur && let Some(&index) = self.recent.get(text) {
            return Ok(index);
        }
        let value = match syntax.1(text) {
            // Half of a surrogate pair, say, where nothing is compared.
            Err(_) if matches!(role, Role::Error | Role::Message | Role::Ignored) => {
                Value::Text(text.into())
            }
            value => value.map_err(|fault| fault.cause)?,
        };
        let index = self.table.value(value);
        if may_recur {
            if self.recent.len() == 1 << 12 {
                self.recent.clear();
            }
            self.recent.insert(text.into(), index);
        }
        Ok(index)
    }
}

/// The integer that `digits` are in every syntax, if they have no sign and no 0 in front.
fn decimal(mut digits: &[u8]) -> Option<i64> {
    if matches!(digits, [] | [b'0', _, ..]) || digits.len() > 19 {
        return None;
    }
    let mut integer = 0;
    while let [digit @ b'0'..=b'9', rest @ ..] = digits {
        (integer, digits) = (integer * 10 + u64::from(digit - b'0'), rest);
    }
    integer.try_into().ok().filter(|_| digits.is_empty())
}
