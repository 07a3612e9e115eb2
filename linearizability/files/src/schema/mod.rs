//! Settles one role for each field of a file, before any entry is understood.
//!
//! A name only suggests a role. Here the whole file has its say: [`rows`] takes out what is no
//! operation and opens the maps that hold more fields, and [`Schema::settle`] looks at what each
//! column holds. After that, [`entry`] reads every row by the same roles, and refuses what does not
//! fit them. So a field has a role, or is known to be harmless, or stops the run.

mod entry;
mod rows;

use rustc_hash::FxHashSet;

use crate::error::ReadError;
use crate::names::{Role, Word};
use crate::table::{Row, Table};
use crate::time;
use crate::value::{Value, folded};
pub(crate) use entry::{Entry, Field, Reader};

/// How many of a column's first values show what it holds. A later one that differs is an error.
const SAMPLE: usize = 1000;

/// From this many calls on, a field that differs in all of them is a serial number or a measure.
const SERIAL: usize = 5;

/// A table whose roles are settled.
#[derive(Default)]
pub(crate) struct Schema<'a> {
    pub table: Table<'a>,
    /// Whether each row tells a whole operation, and not one of its two events.
    pub has_records: bool,
    /// Whether the fields and the types have Jepsen's names, which others use as well.
    pub is_like_jepsens: bool,
    /// Whether the events have Jepsen's `index`.
    pub is_indexed: bool,
    /// Whether it is like Jepsen's, and is EDN, a log or indexed. Other fields then mean nothing,
    /// as they mean nothing to Jepsen's own checkers.
    pub is_jepsens: bool,
}

/// What a value in a column of the role [`Role::Type`] says.
fn word(table: &Table, column: usize, value: &Value) -> Option<Word> {
    Word::of(value, table.aliases).or_else(|| match value {
        // Porcupine's `Kind`.
        Value::Bool(returns) if folded(&table.columns[column].path) == "kind" => {
            Some(if *returns { Word::Return } else { Word::Invoke })
        }
        // The status of a process or of gRPC, and those of HTTP.
        Value::Int(0) if table.columns[column].meaning.rank > 5 => Some(Word::Ok),
        Value::Int(200..300) => Some(Word::Ok),
        Value::Int(404) => Some(Word::Missing),
        Value::Int(409 | 412) => Some(Word::Refused),
        Value::Int(408 | 500..600) => Some(Word::Info),
        _ => None,
    })
}

fn is_like_jepsens(table: &Table) -> bool {
    let has_usual_name = |&column: &usize| table.columns[column].meaning.rank % 100 == 1;
    let surest = [Role::Type, Role::Process, Role::F].map(|role| table.surest(role));
    let types = surest[0].into_iter().flat_map(|at| table.values_of(at));
    let words = Vec::from_iter(types.take(SAMPLE).map(|kind| Word::jepsen(kind.name()?)));
    surest.iter().flatten().all(has_usual_name)
        && !words.contains(&None)
        && words.contains(&Some(Word::Invoke))
}

impl<'a> Schema<'a> {
    pub fn settle(mut table: Table<'a>) -> Result<Self, ReadError> {
        rows::drop_others(&mut table);
        let mut schema = Self::default();
        schema.is_like_jepsens = is_like_jepsens(&table);
        schema.is_indexed = table.columns.iter().any(|column| &*column.path == "index");
        schema.is_jepsens = schema.is_like_jepsens && (table.is_edn() || schema.is_indexed);
        if !schema.is_jepsens {
            rows::open_maps(&mut table)?;
        }
        rows::drop_notes(&mut table)?;
        schema.table = table;
        // Each step goes by what those before it have settled.
        schema.revise(Self::by_words);
        let rows = &schema.table.rows[..schema.table.rows.len().min(SAMPLE)];
        // Among records, `invoke` is at most the status of the few that never returned.
        let invocations = rows.iter().filter(|row| schema.is_start(row)).count();
        schema.has_records = schema.has(Role::Call) && 2 * invocations < rows.len();
        schema.revise(Self::by_content);
        schema.revise(Self::by_bearing);
        Ok(schema)
    }

    /// Asks `judge` for a better role of each column, unless the user gave it one.
    fn revise(&mut self, judge: fn(&Self, usize, Role) -> Role) {
        for at in 0..self.table.columns.len() {
            let column = &self.table.columns[at];
            if column.is_used && !column.is_aliased() {
                self.table.columns[at].meaning.role = judge(self, at, column.role());
            }
        }
    }

    /// Whether the file has a field of this role.
    pub fn has(&self, role: Role) -> bool {
        self.table.surest(role).is_some()
    }

    fn varies(&self, at: usize) -> bool {
        let mut values = self.table.values_of(at);
        let first = values.next();
        values.any(|value| Some(value) != first)
    }

    /// Whether `row` starts a call.
    fn is_start(&self, row: &Row) -> bool {
        let table = &self.table;
        let invokes = |(at, value): (usize, _)| {
            table.columns[at].role() == Role::Type && word(table, at, value) == Some(Word::Invoke)
        };
        self.has_records || table.cells(row).any(invokes)
    }

    /// Finds the type and the function, whose names are used for each other.
    fn by_words(&self, at: usize, role: Role) -> Role {
        let table = &self.table;
        let mut sample = table.values_of(at).take(SAMPLE);
        let mut words = sample.clone().map(|value| word(table, at, value));
        let is_word = |value: &Value| value.name().and(Word::of(value, table.aliases)).is_some();
        let has_f = table
            .columns
            .iter()
            .any(|f| f.is_used && f.meaning.is_surely_f());
        let meaning = table.columns[at].meaning;
        match role {
            _ if sample.clone().next().is_none() => role,
            Role::Type | Role::F | Role::Process if self.is_jepsens && meaning.rank % 100 > 1 => {
                Role::Unknown
            }
            // `status` and the names after it are never those of functions.
            Role::Type if !has_f && meaning.rank <= 5 && words.all(|word| word.is_none()) => {
                Role::F
            }
            Role::F | Role::Message | Role::Time
                if sample.all(is_word) && words.any(|word| word == Some(Word::Invoke)) =>
            {
                Role::Type
            }
            Role::F if has_f && !meaning.is_surely_f() => Role::Unknown,
            // Beside a `start`, a `call` may name the function.
            Role::Call
                if !has_f && sample.all(|f| f.name().is_some() && time::parse(f).is_none()) =>
            {
                Role::F
            }
            // A `result` that is only ever a status, beside a `value` that never looks like one.
            Role::Result | Role::Return if table.values_of(at).all(is_word) => {
                match table.surest(Role::Value) {
                    Some(value) if !table.values_of(value).any(is_word) => Role::Type,
                    _ => role,
                }
            }
            _ => role,
        }
    }

    /// Confirms a role only if the column holds what that needs.
    fn by_content(&self, at: usize, role: Role) -> Role {
        use Role::*;
        let table = &self.table;
        let mut values = table.values_of(at);
        let role = match role {
            Return if self.has(Call) && !self.has(End) => End,
            Return => Result,
            role => role,
        };
        let Some(first) = table.rows.iter().find(|row| table.get(row, at).is_some()) else {
            return role;
        };
        let are_flags = || table.values_of(at).all(|value| value.flag().is_some());
        let name = folded(&table.columns[at].path);
        let is_setting = name.ends_with("timeout") || name.ends_with("pending");
        let rank = table.columns[at].meaning.rank % 100;
        let unit = |at: usize| table.columns[at].meaning.unit;
        let has_value = table
            .surest(Value)
            .is_some_and(|at| table.get(first, at).is_some());

        let is_process = |at: usize| table.columns[at].role() == Process;
        match role {
            Argument | From | To | Amount if self.is_jepsens && has_value => Unknown,
            Key | Value if self.is_jepsens && has_value && rank > 1 => Unknown,
            // Beside a `value`, only `result` and `output` are taken for more than a server's reply.
            Result
                if self.is_jepsens
                    && self.has(Value)
                    && !["result", "output"].contains(&&*name) =>
            {
                Unknown
            }
            Result if self.is_jepsens && values.all(|value| value.entries().is_some()) => Unknown,
            Call | End if self.is_jepsens && self.has(Time) => Unknown,
            Id | TimedOut | Error if self.is_jepsens && self.has(Process) => Ignored,
            Time if self.has_records => Ignored,
            Duration if self.has(End) || self.has(Return) || !self.has_records => Ignored,
            Duration if table.surest(Call).map(unit) != Some(unit(at)) => Ignored,
            // A number in `timeout` or `pending` is a setting or a count, unless it may be a bit.
            TimedOut if is_setting && !are_flags() => Ignored,
            TimedOut if is_setting && values.any(|value| value.integer().is_ok()) => Unknown,
            // Rust's `{"Ok": 5}`.
            Ok if !are_flags() => Result,
            Found | Applied | TimedOut | Answered if !are_flags() => Unknown,
            // A `pid` that all threads share tells no clients apart.
            Process
                if !self.varies(at)
                    && (0..table.columns.len()).any(|at| is_process(at) && self.varies(at)) =>
            {
                Ignored
            }
            Object if !self.is_start(first) => Unknown,
            Initial => Unknown,
            Id => self.by_ids(at),
            _ => role,
        }
    }

    /// An `id` that recurs tells no calls apart, and may name the object. One that
    /// no two events share pairs nothing.
    fn by_ids(&self, at: usize) -> Role {
        let (table, process) = (&self.table, self.table.surest(Role::Process));
        let (mut calls, mut ids) = (FxHashSet::default(), FxHashSet::default());
        for row in table.rows.iter().filter(|row| self.is_start(row)) {
            let Some(id) = table.get(row, at) else {
                continue;
            };
            // Each process may count its own calls.
            let is_own =
                id.integer().is_ok() && calls.insert((process.map(|at| table.get(row, at)), id));
            let is_new = ids.insert(id) || is_own;
            if !is_new && (self.has_records || process.is_some()) {
                return Role::Unknown;
            }
        }
        let pairs = !self.has_records && table.values_of(at).all(|id| ids.contains(id));
        if pairs { Role::Id } else { Role::Ignored }
    }

    /// Lets a field of unknown name pass if it cannot be an object, a condition or an outcome.
    fn by_bearing(&self, at: usize, role: Role) -> Role {
        let table = &self.table;
        let is_judged = role == Role::Unknown && table.columns[at].parent.is_none();
        let Some(first) = is_judged.then(|| table.values_of(at).next()).flatten() else {
            return role;
        };
        let is_plain =
            |value: &Value| value.flag().is_none() && Word::of(value, table.aliases).is_none();
        let starts = table.rows.iter().filter(|row| self.is_start(row));
        let (mut starts, mut seen) = (starts.map(|row| table.get(row, at)), FxHashSet::default());
        // The name of the run, say.
        let is_constant = is_plain(first)
            && table
                .rows
                .iter()
                .all(|row| table.get(row, at) == Some(first));
        // What a server adds to its answer, such as a term or a revision.
        let is_remark = || {
            self.is_like_jepsens
                && table.values_of(at).all(|value| value.name().is_none())
                && table.values_of(at).any(is_plain)
                && starts
                    .clone()
                    .flatten()
                    .all(|value| value.entries().is_some())
        };
        // A number that every call of one function has may still be a part of each.
        let is_shared = is_constant && table.surest(Role::F).is_some_and(|f| self.varies(f));
        if is_constant && first.name().is_some() {
            Role::Ignored
        } else if is_shared
            || self.is_jepsens
            || is_remark()
            || (starts.all(|value| value.is_some() && seen.insert(value)) && seen.len() >= SERIAL)
        {
            Role::Stray
        } else {
            role
        }
    }

    /// The names of the fields that the entries have: those with a role, and the others.
    pub fn summary(&self) -> (Vec<(String, String)>, Vec<String>) {
        let (mut fields, mut ignored) = (Vec::new(), Vec::new());
        for column in self.table.columns.iter().filter(|column| column.is_used) {
            match column.role() {
                _ if column.path.is_empty() => {}
                Role::Ignored | Role::Stray | Role::Unknown | Role::Message => {
                    ignored.push(column.name())
                }
                role => fields.push((column.name(), role.as_str().to_owned())),
            }
        }
        (fields, ignored)
    }
}
