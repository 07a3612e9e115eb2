//! A history as rows of named cells, whatever its syntax and whatever they mean.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::error::{Line, shown};
use crate::names::{Alias, Meaning, Role};
use crate::value::Value;

/// A file with more names of fields than this has data in their place.
const MOST_COLUMNS: usize = 1000;

/// The integers below this are their own indices among the values.
const SMALL: i64 = 256;

/// All the fields of one name.
pub(crate) struct Column {
    /// Its name, after that of its `parent` and a dot.
    pub path: Box<str>,
    pub meaning: Meaning,
    /// The column whose maps it was taken out of.
    pub parent: Option<usize>,
    /// Whether some entry has it, as far as is known.
    pub is_used: bool,
}

pub(crate) struct Row {
    pub line: Line,
    /// Its part of [`Table::cells`].
    pub cells: Range<u32>,
}

/// Indices of a column and of a value, since a file may have a hundred million.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub column: u32,
    pub value: u32,
}

#[derive(Default)]
pub(crate) struct Table<'a> {
    pub aliases: &'a [Alias],
    pub columns: Vec<Column>,
    numbers: FxHashMap<Box<str>, usize>,
    pub rows: Vec<Row>,
    pub cells: Vec<Cell>,
    pub values: Vec<Value>,
    /// The syntax of its rows, such as "CSV". There are several only if the files mix them.
    pub syntaxes: Vec<&'static str>,
    /// How many lines were neither entries, blank nor comments, and the first of them.
    pub skipped: (usize, Option<Line>),
    /// What the file says, beside its history, that the object held at first.
    pub initial: Option<(Line, String, Value)>,
}

impl Column {
    pub fn role(&self) -> Role {
        self.meaning.role
    }

    /// Whether the user gave it its role.
    pub fn is_aliased(&self) -> bool {
        self.meaning.rank == 0
    }

    /// Its name, for a message.
    pub fn name(&self) -> String {
        shown(&self.path)
    }
}

impl<'a> Table<'a> {
    pub fn new(aliases: &'a [Alias]) -> Self {
        Self {
            aliases,
            values: (0..SMALL).map(Value::Int).collect(),
            ..Self::default()
        }
    }

    /// The index of the column of this name, which is added if it is new.
    pub fn column(&mut self, name: &str, parent: Option<usize>) -> Result<usize, String> {
        let joined = parent.map(|parent| format!("{}.{name}", self.columns[parent].path));
        let path = joined.as_deref().unwrap_or(name);
        if let Some(&number) = self.numbers.get(path) {
            return Ok(number);
        } else if self.columns.len() == MOST_COLUMNS {
            return Err(format!(
                "the entries have more names of fields than the limit of {MOST_COLUMNS}"
            ));
        }
        self.numbers.insert(path.into(), self.columns.len());
        let meaning = Meaning::of(name, path, self.aliases);
        self.columns.push(Column {
            path: path.into(),
            meaning,
            parent,
            is_used: true,
        });
        Ok(self.columns.len() - 1)
    }

    /// Stores `value`, and returns its index.
    pub fn value(&mut self, value: Value) -> u32 {
        self.values.push(value);
        self.values.len() as u32 - 1
    }

    /// The same for an integer that is not negative.
    pub fn integer(&mut self, integer: i64) -> u32 {
        if integer < SMALL {
            integer as u32
        } else {
            self.value(Value::Int(integer))
        }
    }

    pub fn skip(&mut self, line: Line) {
        self.skipped = (self.skipped.0 + 1, self.skipped.1.or(Some(line)));
    }

    pub fn role(&self, column: usize) -> Role {
        self.columns[column].role()
    }

    pub fn is_edn(&self) -> bool {
        self.syntaxes
            .iter()
            .all(|syntax| matches!(*syntax, "EDN" | "log"))
    }

    /// The indices in a row's cells.
    pub fn indices(&self, row: &Row) -> &[Cell] {
        &self.cells[row.cells.start as usize..row.cells.end as usize]
    }

    /// A row's values, each with the index of its column.
    pub fn cells(&self, row: &Row) -> impl Iterator<Item = (usize, &Value)> + Clone {
        let cells = self.indices(row).iter();
        cells.map(|cell| (cell.column as usize, &self.values[cell.value as usize]))
    }

    pub fn fields(&self, row: &Row) -> impl Iterator<Item = (&Column, &Value)> + Clone {
        (self.cells(row)).map(|(at, value)| (&self.columns[at], value))
    }

    /// What `row` has in a column, unless that is nil.
    pub fn get(&self, row: &Row, column: usize) -> Option<&Value> {
        let mut cells = self.indices(row).iter();
        let cell = cells.find(|cell| cell.column as usize == column)?;
        Some(&self.values[cell.value as usize]).filter(|value| !value.is_nil())
    }

    /// The values in a column, without the nils.
    pub fn values_of(&self, column: usize) -> impl Iterator<Item = &Value> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| self.get(row, column))
    }

    /// The surest of the columns with a role.
    pub fn surest(&self, role: Role) -> Option<usize> {
        let all = (0..self.columns.len()).filter(|&at| self.columns[at].role() == role);
        let all = all.filter(|&at| self.columns[at].is_used);
        all.min_by_key(|&at| self.columns[at].meaning.rank)
    }
}
