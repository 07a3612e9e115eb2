//! Settles one role for each field of a file, before any entry is understood.
//!
//! A name only suggests a role. Here the whole file has its say: [`rows`] takes out what is no
//! operation, and [`Schema::settle`] confirms each role by what its column holds. No content makes a
//! field of unknown name harmless. After that, [`entry`] reads every row by the same roles, and
//! refuses what does not fit them.

mod entry;
mod rows;

use std::collections::BTreeSet;

use derive_more::Deref;
use itertools::{Itertools, iproduct};
use rustc_hash::FxHashSet;

use crate::error::ReadError;
use crate::names::Role::{
    self, Argument, Call, F, Found, Id, Ignored, Place, Process, Return, Type,
};
use crate::names::{Word, is_in};
use crate::store::ETCD_REPORT;
use crate::syntax::Syntax;
use crate::table::{Column, Field, Row, Table};
use crate::time;
use crate::value::{Value, folded};
pub(crate) use entry::Entry;

/// How many of a column's first values show what it holds. A later one that differs is an error.
const SAMPLE: usize = 1000;

/// Formats that are not read, each by the folded names of some fields that it has together. None has
/// a `key`, so a file with one is a history all the same.
const FOREIGN: [(&str, &str); 4] = [
    ("inputleasegrant inputtxn", ETCD_REPORT),
    ("requestrevision responses", ETCD_REPORT),
    (
        "time action package",
        "this is from `go test -json`; leave out -json",
    ),
    (
        "perf valid",
        "these are Jepsen's results; check the history.edn beside them",
    ),
];

/// A table whose roles are settled.
#[derive(Default, Deref)]
pub(crate) struct Schema {
    #[deref]
    pub table: Table,
    /// Whether each row tells a whole operation, and not one of its two events.
    pub has_records: bool,
    /// Whether the fields and the types have Jepsen's names, which others use as well.
    pub is_like_jepsens: bool,
    /// Whether the events have Jepsen's `index`, which rises from each to the next.
    pub is_indexed: bool,
    /// Whether it is like Jepsen's, and is EDN, a log or indexed. Other fields then mean nothing,
    /// as they mean nothing to Jepsen's own checkers.
    pub is_jepsens: bool,
    /// Whether results are fields of a struct, which has them all for every function, set or not.
    pub has_structs: bool,
    /// An ignored column that may name machines, each of which numbers its own threads.
    node: Option<u32>,
}

/// What a value in a column of the role [`Role::Type`] says.
fn word(table: &Table, column: &Column, value: &Value) -> Option<Word> {
    use Value::{Bool, Int};
    Word::of(value, &table.aliases).or_else(|| match value {
        // Porcupine's `Kind`.
        Bool(false) if folded(&column.path) == "kind" => Some(Word::Invoke),
        Bool(true) if folded(&column.path) == "kind" => Some(Word::Return),
        // The status of a process or of gRPC, and those of HTTP.
        Int(0) if column.meaning.rank > 5 => Some(Word::Ok),
        Int(200..300) => Some(Word::Ok),
        Int(404) => Some(Word::Missing),
        Int(409 | 412) => Some(Word::Refused),
        Int(408 | 500..600) => Some(Word::Info),
        Value::Text(text) if column.meaning.rank > 5 => Word::of_status(text),
        _ => None,
    })
}

/// Whether a logger's message may say that its call failed, or had no answer.
fn is_bad_news(message: &Value) -> bool {
    let text = message.plain().to_lowercase();
    let signs = "fail,error,timeout,timed out,deadline,unavailable,reject,refused,abort,denied";
    signs.split(',').any(|it| text.contains(it))
}

impl Schema {
    pub fn settle(mut table: Table) -> Result<Self, ReadError> {
        let has = |name| table.columns.iter().any(|it| folded(&it.path) == name);
        let foreign = FOREIGN.iter().find(|it| it.0.split(' ').all(has));
        if let Some((_, cause)) = foreign.filter(|_| !has("key")) {
            return Err(ReadError::whole(cause));
        }
        rows::keep_entries(&mut table)?;
        let mut schema = Self::of_format(table);
        // Each step goes by what those before it have settled.
        schema.revise(Self::by_order);
        schema.revise(Self::by_jepsen);
        schema.revise(Self::by_words);
        let rows = &schema.rows[..schema.rows.len().min(SAMPLE)];
        // Among records, `invoke` is at most the status of the few that never returned.
        let invocations = rows.iter().filter(|row| schema.is_start(row)).count();
        let has_starts = schema.has(Call) || (schema.has(Role::End) && schema.has(Role::Duration));
        schema.has_records = has_starts && 2 * invocations < rows.len();
        schema.revise(Self::by_content);
        schema.revise(Self::by_places);
        let is_part = |it: &Column| {
            it.parent.is_some() && [Role::Result, Role::Value, Role::Ok, Found].contains(&it.role())
        };
        schema.has_structs = schema.columns.iter().any(is_part);
        schema.node = schema.find_node();
        schema.settle_spellings();
        Ok(schema)
    }

    /// The table, with what it shows of Jepsen's format.
    fn of_format(table: Table) -> Self {
        let usual = |it: &&Column| it.meaning.rank % 100 == 1 && it.parent.is_none();
        let surest = [Type, Process, F].map(|role| table.surest(role));
        let types = surest[0].iter().flat_map(|it| table.values_of(it));
        let types = Vec::from_iter(types.take(SAMPLE).map(|it| it.name().unwrap_or_default()));
        let is_like_jepsens = surest.iter().flatten().all(usual)
            && types.iter().all(|it| Word::is_jepsens(it))
            && types.iter().any(|it| Word::named(it) == Some(Word::Invoke));
        let rises = |it| table.values_of(it).is_sorted_by(|a, b| a < b);
        let is_indexed = table.all(Place).any(|it| it.path == "index" && rises(it));
        Self {
            is_like_jepsens,
            is_indexed,
            is_jepsens: is_like_jepsens && (table.is_edn() || is_indexed),
            table,
            ..Self::default()
        }
    }

    /// Asks `judge` for a better role of each column, unless the user gave it one.
    fn revise(&mut self, judge: fn(&Self, &Column) -> Role) {
        for at in 0..self.columns.len() {
            let column = &self.columns[at];
            if column.role() != Role::Unused && !column.is_aliased() {
                self.table.columns[at].meaning.role = judge(self, column);
            }
        }
    }

    fn varies(&self, column: &Column) -> bool {
        !self.values_of(column).all_equal()
    }

    /// Whether a file has both this column and one of that role. Merged files may differ in names.
    fn shares_a_file(&self, column: &Column, role: Role) -> bool {
        let has = |rows: &[Row], column| rows.iter().any(|row| self.cell(row, column).is_some());
        let mut files = self.rows.chunk_by(|a, b| a.line.file == b.line.file);
        files.any(|rows| self.all(role).any(|it| has(rows, it)) && has(rows, column))
    }

    /// Whether `row` starts a call.
    fn is_start(&self, row: &Row) -> bool {
        let mut types = self.fields(row).filter(|it| it.column.role() == Type);
        self.has_records || types.any(|it| word(self, it.column, it.value) == Some(Word::Invoke))
    }

    /// Whether Go has left the 0s out of this column: some calls lack it, and the others have numbers.
    pub fn omits_zero(&self, column: &Column) -> bool {
        let mut cells = self.rows.iter().filter_map(|row| self.cell(row, column));
        let starts = self.rows.iter().filter(|row| self.is_start(row));
        self.syntaxes == [Syntax::Json]
            && cells.all(|it| matches!(it, Value::Int(number) if *number != 0))
            && !starts
                .map(|row| self.cell(row, column).is_some())
                .all_equal()
    }

    /// Among events with no time, a number that each has, and no two share, stands in for one if it
    /// contradicts their order.
    fn by_order(&self, column: &Column) -> Role {
        use Role::{Duration, Serial, Time};
        let (role, values) = (column.role(), self.values_of(column));
        let times = || values.clone().filter_map(time::parse);
        let may_order =
            matches!(role, Serial | Duration) || (role == Place && column.path == "index");
        let is_open = may_order && !self.has(Time) && !self.has(Call) && !times().is_sorted();
        match role {
            _ if is_open && times().unique().count() == self.rows.len() => Time,
            Serial => Ignored,
            role => role,
        }
    }

    /// In Jepsen's format, leaves a role only to its own fields, and to those that stand in for one.
    fn by_jepsen(&self, column: &Column) -> Role {
        use Role::*;
        let role = column.role();
        let first = self.rows.iter().find(|row| self.get(row, column).is_some());
        let value = first.and_then(|row| self.get(row, self.surest(Value)?));
        let is_result = ["result", "output"].contains(&&*column.path) && column.is_opened.is_none();
        let counts = match role {
            _ if !self.is_jepsens => true,
            Place if column.path == "index" => !self.is_indexed,
            Id | TimedOut | Error if self.has(Process) => return Ignored,
            Ignored | Message | Duration => return Ignored,
            _ if column.parent.is_some() => false,
            // Others use these names in JSON too, with flags of their own. Clojure's end in `?`.
            Unknown if !self.is_edn() && !column.path.ends_with('?') => {
                self.values_of(column).any(|it| it.boolean() == Some(false))
            }
            Process | Type | F | Key | Value | Time => self.surest(role) == Some(column),
            Argument | From | To | Amount => value.is_none(),
            Result | Return => is_result || !self.has(Value),
            Call | End => !self.has(Time),
            Id | Object | Found | Applied | Ok => true,
            _ => false,
        };
        match counts {
            true => role,
            false if column.path == "index" => Ignored,
            false => Stray,
        }
    }

    /// Finds the type and the function, whose names are used for each other.
    fn by_words(&self, column: &Column) -> Role {
        use Role::*;
        let mut sample = self.values_of(column).take(SAMPLE);
        let mut words = sample.clone().map(|value| word(self, column, value));
        let is_word = |it| Word::of(it, &self.aliases).and(it.name()).is_some();
        let has_f = self.columns.iter().any(|f| f.meaning.is_surely_f());
        let is_beside_values = || {
            self.surest(Value).is_some_and(|value| {
                let has_both = |row| self.get(row, column).and(self.get(row, value)).is_some();
                !self.values_of(value).any(is_word) && self.rows.iter().any(has_both)
            })
        };
        match column.role() {
            role if sample.clone().next().is_none() => role,
            // `status` and the names after it are never those of functions.
            Type if !has_f && column.meaning.rank <= 5 && words.all(|it| it.is_none()) => F,
            F | Message | Time if sample.all(is_word) && words.contains(&Some(Word::Invoke)) => {
                Type
            }
            Message if self.values_of(column).all(is_word) && !self.has(Type) => Type,
            F if has_f && !column.meaning.is_surely_f() => Place,
            // Beside a `start`, a `call` may name the function.
            Call if !has_f && sample.all(|f| f.name().is_some() && time::parse(f).is_none()) => F,
            // Beside a start and a duration, no time of return is needed.
            Return
                if folded(&column.path) == "response"
                    && self.has(Duration)
                    && !self.has(End)
                    && let Some(start) = self.surest(Call) =>
            {
                let start = self.values_of(start).find_map(time::parse);
                if sample.any(|it| time::parse(it) >= start) {
                    Return
                } else {
                    Result
                }
            }
            // A `result` that is only ever a status, beside a `value` that never looks like one. If no
            // entry has both, the words may be what the queries found.
            Result | Return if self.values_of(column).all(is_word) && is_beside_values() => Type,
            role => role,
        }
    }

    /// Confirms a role only if the column holds what that needs.
    fn by_content(&self, column: &Column) -> Role {
        use Role::*;
        let name = folded(&column.path);
        let mut values = self.values_of(column);
        let are_flags = || self.values_of(column).all(|value| value.flag().is_some());
        let is_beside = |role| self.shares_a_file(column, role);
        let is_status = |it: Field| {
            let said = || word(self, it.column, it.value);
            it.column.role() == Type && !matches!(said(), Some(Word::Invoke | Word::Return))
        };
        let has_status =
            || self.has(Error) || self.rows.iter().any(|it| self.fields(it).any(is_status));
        let is_setting = name.ends_with("timeout") || name.ends_with("pending");
        match column.role() {
            Return if self.has(Call) && !is_beside(End) => End,
            Return => Result,
            // What goes in and comes out again may be a part of the value, whatever it is called.
            Id | Time | Message | Ignored | Process | Place if self.is_kept(column) => Unknown,
            Place if matches!(column.parent, Some((_, Result | Return))) => Ignored,
            Time if self.has_records => Ignored,
            // A logger's time may have only whole seconds.
            Time if self.outdone_by(column).is_some_and(|finer| {
                ["ns", "us"].contains(&finer.meaning.unit) && !self.are_at_odds(column, finer)
            }) =>
            {
                Ignored
            }
            Duration if !self.has_records => Ignored,
            Duration if self.has(Call) && (is_beside(End) || is_beside(Return)) => Ignored,
            // Nothing else says that a call went wrong.
            Message if !has_status() && values.any(is_bad_news) => Unknown,
            Call | End if let Some(finer) = self.outdone_by(column) => {
                let is_at_odds = column.role() == Call && self.are_at_odds(column, finer);
                if is_at_odds { Unknown } else { Ignored }
            }
            // A number in `timeout` or `pending` is a setting or a count, unless it may be a bit.
            TimedOut if is_setting && !are_flags() => Ignored,
            TimedOut if is_setting && values.any(|it| it.is_bit()) => Unknown,
            // Rust's `{"Ok": 5}`.
            Ok if !are_flags() => Result,
            Found | Applied | TimedOut | Answered if !are_flags() => Unknown,
            // A `pid` that all threads share tells no clients apart.
            Process if !self.varies(column) && self.all(Process).any(|it| self.varies(it)) => {
                Ignored
            }
            Initial => Unknown,
            Id => self.by_ids(column),
            role => role,
        }
    }

    /// Another clock, with a finer unit, that times all that this does.
    fn outdone_by(&self, column: &Column) -> Option<&Column> {
        let with = |role, unit| self.all(role).find(|it| it.meaning.unit == unit);
        let is_clock = |&unit: &_| match column.role() {
            Role::Time => with(Role::Time, unit).is_some(),
            _ => with(Call, unit).and(with(Role::End, unit)).is_some(),
        };
        // A time with no unit is mostly a date, or a count of nanoseconds or of events.
        let finest = ["ns", "us", "", "ms", "s"].into_iter().find(is_clock);
        let other = finest.filter(|&unit| unit != column.meaning.unit);
        let finer = other.and_then(|unit| with(column.role(), unit));
        let mut timed = self.rows.iter().filter(|it| self.get(it, column).is_some());
        finer.filter(|finer| timed.all(|row| self.get(row, finer).is_some()))
    }

    /// Whether the clocks of these two columns put two entries in opposite orders, as the seconds and
    /// the nanoseconds of one `timespec` do, or the date and each machine's own count.
    fn are_at_odds(&self, one: &Column, other: &Column) -> bool {
        let span = |row, call: &Column| {
            let called = time::parse(self.get(row, call)?)?;
            if call.role() == Role::Time {
                // An event may be logged a second late.
                let is_date = self.get(row, call).is_some_and(time::is_in_seconds);
                return Some(called..called.saturating_add(if is_date { time::UNIT } else { 0 }));
            }
            let mut ends = self.all(Role::End);
            let end = self.get(row, ends.find(|it| it.meaning.unit == call.meaning.unit)?)?;
            Some(called..time::parse(end).filter(|&end| end >= called)?)
        };
        let rows = self.rows.iter().step_by(1 + self.rows.len() / SAMPLE);
        let spans = Vec::from_iter(rows.filter_map(|row| span(row, one).zip(span(row, other))));
        iproduct!(&spans, &spans).any(|(a, b)| a.0.end < b.0.start && b.1.end < a.1.start)
    }

    /// Whether this is a field of the argument, and the result has one of the same name.
    fn is_kept(&self, column: &Column) -> bool {
        let name = |it: &Column| folded(it.path.rsplit('.').next().unwrap_or_default());
        let is_output = |it: &&Column| matches!(it.parent, Some((_, Role::Result | Return)));
        let mut outputs = self.columns.iter().filter(is_output);
        matches!(column.parent, Some((_, Argument))) && outputs.any(|it| name(it) == name(column))
    }

    /// A bare `id` that recurs tells no calls apart. One that no two events share pairs nothing.
    fn by_ids(&self, column: &Column) -> Role {
        let is_bare = column.meaning.rank == 1;
        if self.has_records && !is_bare {
            return Ignored;
        }
        let starts = self.rows.iter().filter(|row| self.is_start(row));
        let starts = starts.filter_map(|row| self.get(row, column));
        let ids = FxHashSet::from_iter(starts.clone());
        if is_bare && ids.len() < starts.count() && (self.has_records || self.has(Process)) {
            Place
        } else if !self.has_records && self.values_of(column).all(|id| ids.contains(id)) {
            Id
        } else {
            Ignored
        }
    }

    /// Leaves at most one field that may name the object. One that never varies names one object at
    /// most, and an `index` that counts the entries names none.
    fn by_places(&self, column: &Column) -> Role {
        let is_index = ["index", "idx", "row"].contains(&&*folded(&column.path));
        let counts = || {
            let indices = self.values_of(column).filter_map(|it| it.integer().ok());
            let (indices, count) = (BTreeSet::from_iter(indices), self.rows.len());
            let ends = indices.first().zip(indices.last());
            let span = ends.map(|(least, most)| most.abs_diff(*least));
            count > 2 && indices.len() == count && span == Some(count as u64 - 1)
        };
        match column.role() {
            Place if !self.varies(column) && !self.omits_zero(column) => Ignored,
            Place if is_index && counts() => Ignored,
            Place if self.all(Place).next() != Some(column) => Role::Unknown,
            role => role,
        }
    }

    fn find_node(&self) -> Option<u32> {
        const THREADS: &str =
            "thread threadid threadname tid goroutine goroutineid worker workerid pid";
        let process = self.all(Process).exactly_one().ok();
        process.filter(|it| !it.is_aliased() && is_in(THREADS, &folded(&it.path)))?;
        let is_node = |it: &&Column| it.meaning.is_node() && self.varies(it);
        self.columns.iter().find(is_node).map(|it| it.index)
    }

    /// In a table whose other values are text, `2.10` is text too.
    fn settle_spellings(&mut self) {
        let is_text = |Field { column, value }: Field| {
            column.role().is_data() && value.name().is_some_and(|it| Word::named(it).is_none())
        };
        let is_open = !self.spellings.is_empty() && self.is_csv();
        if is_open && self.rows.iter().any(|row| self.fields(row).any(is_text)) {
            self.table.odd_number = None;
            self.table.spell(true);
        }
    }
}
