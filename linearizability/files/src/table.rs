//! A history as rows of named cells, whatever its syntax and whatever they mean.

use std::ops::Range;

use derive_more::Display;

use crate::error::{Line, shown};
use crate::names::{Alias, Meaning, Role};
use crate::options::Options;
use crate::syntax::Syntax;
use crate::value::Value;

/// All the fields of one name. It displays as that name, short enough for a message.
#[derive(Display, PartialEq)]
#[display("{}", shown(path))]
pub(crate) struct Column {
    /// Its place in [`Table::columns`].
    pub index: u32,
    /// Its name, after that of its `parent` and a dot.
    pub path: String,
    pub meaning: Meaning,
    /// The column whose maps it was taken out of, and the role that the name of that suggests.
    pub parent: Option<(usize, Role)>,
    /// Whether its maps are more fields and not values, once one has shown that.
    pub is_opened: Option<bool>,
}

/// A cell, with its column. It displays as the column does.
#[derive(Clone, Copy, Display)]
#[display("{column}")]
pub(crate) struct Field<'t> {
    pub column: &'t Column,
    pub value: &'t Value,
}

pub(crate) struct Row {
    pub line: Line,
    /// Its part of [`Table::cells`].
    pub cells: Range<u32>,
}

#[derive(Default)]
pub(crate) struct Table {
    pub aliases: Vec<Alias>,
    /// The names of its files.
    pub files: Vec<String>,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// Indices of a column and of a value, since a file may have a hundred million.
    pub cells: Vec<[u32; 2]>,
    pub values: Vec<Value>,
    /// The other meaning of each value that has a number such as `2.10`, which may be a text.
    pub spellings: Vec<(u32, Value)>,
    is_as_spelled: bool,
    /// The first such number that leaves a doubt.
    pub odd_number: Option<(Line, Value)>,
    /// The syntax of its rows. There are several only if the files mix them.
    pub syntaxes: Vec<Syntax>,
    /// The lines that were neither entries, blank nor comments.
    pub skipped: Vec<Line>,
    /// The other fields of a map around the history.
    pub beside: Vec<String>,
    /// What the files say, beside the history, that the object held at first, and in which fields.
    pub initials: Vec<(Line, String, Value)>,
}

impl Column {
    pub fn role(&self) -> Role {
        self.meaning.role
    }

    /// Whether the user gave it its role.
    pub fn is_aliased(&self) -> bool {
        self.meaning.rank == 0
    }
}

impl Table {
    /// The integers from 0 to below this are their own indices among the values.
    pub const SMALL: i64 = 256;
    /// The index of the nil that all empty cells share, which follows those.
    pub const EMPTY: u32 = Self::SMALL as u32;

    pub fn new(options: &Options) -> Self {
        Self {
            aliases: options.aliases.clone(),
            values: (0..Self::SMALL)
                .map(Value::Int)
                .chain([Value::Nil])
                .collect(),
            ..Self::default()
        }
    }

    /// Takes the [`spellings`](Self::spellings) as they were written, or as numbers.
    pub fn spell(&mut self, as_written: bool) {
        if std::mem::replace(&mut self.is_as_spelled, as_written) != as_written {
            for (index, other) in &mut self.spellings {
                std::mem::swap(&mut self.values[*index as usize], other);
            }
        }
    }

    pub fn is_edn(&self) -> bool {
        !self.is_csv() && !self.syntaxes.contains(&Syntax::Json)
    }

    pub fn is_csv(&self) -> bool {
        self.syntaxes.contains(&Syntax::Csv)
    }

    /// Whether `value` is the nil of an empty cell, and not one that is written out.
    pub fn is_empty_cell(&self, value: &Value) -> bool {
        std::ptr::eq(value, &self.values[Self::EMPTY as usize])
    }

    /// The indices in a row's cells.
    pub fn indices(&self, row: &Row) -> &[[u32; 2]] {
        &self.cells[row.cells.start as usize..row.cells.end as usize]
    }

    pub fn fields(&self, row: &Row) -> impl Iterator<Item = Field<'_>> + Clone {
        self.indices(row).iter().map(|&[at, value]| Field {
            column: &self.columns[at as usize],
            value: &self.values[value as usize],
        })
    }

    /// What `row` has in a column, even if that is nil.
    pub fn cell(&self, row: &Row, column: &Column) -> Option<&Value> {
        let cell = self.indices(row).iter().find(|it| it[0] == column.index)?;
        Some(&self.values[cell[1] as usize])
    }

    /// The same, unless that is nil.
    pub fn get(&self, row: &Row, column: &Column) -> Option<&Value> {
        self.cell(row, column).filter(|value| !value.is_nil())
    }

    /// The values in a column, without the nils.
    pub fn values_of(&self, column: &Column) -> impl Iterator<Item = &Value> + Clone {
        self.rows.iter().filter_map(|row| self.get(row, column))
    }

    /// The columns with a role.
    pub fn all(&self, role: Role) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(move |it| it.role() == role)
    }

    /// The surest of them. A field of the entry itself is surer than one in a map.
    pub fn surest(&self, role: Role) -> Option<&Column> {
        let doubt = |column: &&Column| (column.meaning.rank, column.parent.is_some());
        self.all(role).min_by_key(doubt)
    }

    pub fn has(&self, role: Role) -> bool {
        self.all(role).next().is_some()
    }

    /// What the file calls a role, for a message.
    pub fn name(&self, role: Role) -> String {
        shown(self.surest(role).map_or(role.as_str(), |it| &it.path))
    }
}
