//! Reads one row by the roles that the schema has settled.

use rustc_hash::FxHashMap;

use super::{Schema, word};
use crate::error::{Line, shown};
use crate::names::{Alias, Role, Stands, Word};
use crate::table::{Column, Row};
use crate::value::{Value, folded};

#[derive(Clone, Copy)]
pub(crate) struct Field<'t> {
    pub column: &'t Column,
    pub value: &'t Value,
}

/// An *event*, which starts or ends a call, or a *record* of a whole operation.
pub(crate) struct Entry<'t> {
    pub line: Line,
    /// What its type, status and error say together.
    pub word: Option<Word>,
    fields: [Option<Field<'t>>; Role::ALL.len()],
}

impl<'t> Entry<'t> {
    /// Its field of this role, even if that is nil.
    pub fn field(&self, role: Role) -> Option<Field<'t>> {
        self.fields[role as usize]
    }

    /// Its field of this role, unless that is nil.
    pub fn given(&self, role: Role) -> Option<Field<'t>> {
        self.field(role).filter(|field| !field.value.is_nil())
    }

    pub fn value(&self, role: Role) -> &'t Value {
        self.field(role).map_or(&Value::Nil, |field| field.value)
    }

    pub fn flag(&self, role: Role) -> Result<Option<bool>, String> {
        let flag = |field: Field| {
            field
                .value
                .flag()
                .ok_or_else(|| field.is_not("true or false"))
        };
        self.given(role).map(flag).transpose()
    }
}

impl Field<'_> {
    pub fn is_not(self, wanted: &str) -> String {
        format!("`{}` {}", self.column.name(), self.value.is_not(wanted))
    }

    /// The cause of an error: this and `other` both claim to be the `what`.
    pub fn differs(self, other: Self, what: &str) -> String {
        let [first, second] = [self, other].map(|field| field.column.name());
        format!(
            "`{first}` and `{second}` differ, and either could be the {what}; --alias {second}=ignored settles it"
        )
    }
}

pub(crate) struct Reader<'t> {
    pub schema: &'t Schema<'t>,
    /// What each cell of a type has been found to say.
    words: FxHashMap<[u32; 2], Option<Word>>,
}

impl<'t> Reader<'t> {
    pub fn new(schema: &'t Schema<'t>) -> Self {
        Self {
            schema,
            words: FxHashMap::default(),
        }
    }

    pub fn read(&mut self, row: &Row) -> Result<Entry<'t>, String> {
        let (schema, table) = (self.schema, &self.schema.table);
        let mut entry = Entry {
            line: row.line,
            word: None,
            fields: [None; Role::ALL.len()],
        };
        let mut strange = None;
        for cell in table.indices(row) {
            let (column, value) = (
                &table.columns[cell.column as usize],
                &table.values[cell.value as usize],
            );
            let (role, mut field) = (column.role(), Field { column, value });
            match role {
                Role::Ignored | Role::Message => continue,
                Role::Type | Role::Stray | Role::Unknown
                    if value.is_nil() || value.name() == Some("") =>
                {
                    continue;
                }
                Role::Type => {
                    let said = self.words.entry([cell.column, cell.value]);
                    let said = *said.or_insert_with(|| word(table, cell.column as usize, value));
                    entry.word = entry.word.max(said);
                    strange = strange.or(said.is_none().then_some(field));
                    continue;
                }
                Role::Value | Role::Argument | Role::Result | Role::From | Role::To
                    if Alias::says(table.aliases, value, &Stands::Nil) =>
                {
                    field.value = &Value::Nil;
                }
                _ => {}
            }
            let slot = &mut entry.fields[role as usize];
            *slot = Some(match *slot {
                Some(first) if !first.value.is_nil() => either(first, field)?,
                _ => field,
            });
        }
        let is_void = matches!(entry.word, Some(Word::Fail | Word::Info));
        if let Some(field) = strange.filter(|_| !is_void) {
            let (name, value) = (field.column.name(), shown(field.value.plain()));
            return Err(format!(
                "{}; say which, as in --alias {value}=ok, or use --alias {value}=skipped or --alias {name}=ignored",
                field.is_not("invoke, ok, fail or info")
            ));
        }
        // An entry that says `ok` outweighs its other fields, and so does Jepsen's `fail`.
        if entry.word != Some(Word::Invoke) && !schema.is_jepsens {
            let error = self.error(entry.value(Role::Error));
            let is_lost = entry.flag(Role::TimedOut)? == Some(true)
                || entry.flag(Role::Answered)? == Some(false);
            let other = error.max(is_lost.then_some(Word::Info));
            let is_sure = entry.word == Some(Word::Ok) || (is_void && schema.is_like_jepsens);
            entry.word =
                entry
                    .word
                    .max(other.filter(|other| {
                        !is_sure || matches!(other, Word::Missing | Word::Refused)
                    }));
        }
        match entry.field(Role::Unknown) {
            Some(field) if !matches!(entry.word, Some(Word::Error | Word::Fail | Word::Info)) => {
                Err(self.unknown(field, &entry))
            }
            _ => Ok(entry),
        }
    }

    /// What the value of an `error` says, if it is one.
    fn error(&self, error: &Value) -> Option<Word> {
        if error.is_zero() || error.flag() == Some(false) {
            return None;
        }
        let text = folded(&error.plain());
        let has = |parts: &[&str]| parts.iter().any(|part| text.contains(part));
        match Word::of(error, self.schema.table.aliases) {
            Some(Word::Ok) => None,
            Some(word @ (Word::Missing | Word::Refused | Word::Info)) => Some(word),
            // The word itself is often just what a recorder calls any error.
            Some(Word::Fail)
                if Alias::says(self.schema.table.aliases, error, &Stands::Word(Word::Fail)) =>
            {
                Some(Word::Fail)
            }
            _ if ["", "nil", "none", "null", "noerror", "errnone"].contains(&&*text)
                && error.name().is_some() =>
            {
                None
            }
            _ if has(&["key"]) && has(&["notfound", "notexist", "nosuch"]) => Some(Word::Missing),
            _ if has(&["redisnil"]) => Some(Word::Missing),
            _ if has(&["comparefailed", "valuemismatch"]) => Some(Word::Refused),
            _ if has(&["timeout", "timedout", "deadline"]) => Some(Word::Info),
            _ => Some(Word::Error),
        }
    }

    /// The cause of an error: `field` has no role. It names the likeliest.
    fn unknown(&self, field: Field, entry: &Entry) -> String {
        let (schema, table, name) = (self.schema, &self.schema.table, field.column.name());
        let is_time = crate::time::parse(field.value).is_some();
        let is_everywhere = |row| {
            table
                .fields(row)
                .any(|(column, _)| column.path == field.column.path)
        };
        // Whether the maps of a column may be values as a whole, since they do not hold the call.
        let is_value = |parent| {
            let mut inner = table
                .columns
                .iter()
                .filter(|inner| inner.parent == Some(parent));
            inner.clone().count() > 0
                && !inner.any(|inner| matches!(inner.role(), Role::F | Role::Key))
        };
        let role = match field.value {
            value if Word::of(value, table.aliases).is_some() => "type",
            _ if folded(&name).ends_with("timeout") => "timedout",
            value if value.flag().is_some() && value.integer().is_err() => "applied",
            _ if field.column.parent.is_some() => "",
            value if !schema.has(Role::F) && value.name().is_some() => "f",
            _ if is_time && !schema.has(Role::Call) && !schema.has(Role::Type) => "call",
            _ if is_time && schema.has_records && !schema.has(Role::End) => "return",
            _ if !schema.has_records && !schema.has(Role::Process) => "process",
            _ if !schema.has_records && entry.word != Some(Word::Invoke) => "result",
            _ if schema.has(Role::Value) && table.rows.iter().all(is_everywhere) => "object",
            _ if schema.has(Role::Value) && entry.given(Role::Value).is_none() => "result",
            _ => "argument",
        };
        let option = match field.column.parent {
            _ if !role.is_empty() => format!("give it one, as in --alias {name}={role}"),
            Some(parent) if is_value(parent) => {
                let whole = |at: usize| format!(" --alias {}=whole", table.columns[at].name());
                let all = (0..table.columns.len()).filter(|&at| is_value(at));
                "if it is a part of the value, use".to_owned() + &all.map(whole).collect::<String>()
            }
            _ => "no model has versions or other conditions; give it a role".to_owned(),
        };
        format!(
            "the field `{name}` has no known role, and may bear on the verdict; {option}, or use --alias {name}=ignored"
        )
    }
}

/// The one that counts, of two fields with one role.
fn either<'t>(first: Field<'t>, second: Field<'t>) -> Result<Field<'t>, String> {
    use Role::{Call, Duration, End, Error, Id, Process, Stray, Time, Unknown};
    let role = first.column.role();
    let [surer, other] = if second.column.meaning.rank < first.column.meaning.rank {
        [second, first]
    } else {
        [first, second]
    };
    match role {
        _ if second.value.is_nil() || second.value == first.value => Ok(first),
        Error if surer.value.is_zero() => Ok(other),
        Process | Id | Time | Call | End | Duration | Error | Stray | Unknown => Ok(surer),

        _ => Err(surer.differs(other, role.as_str())),
    }
}
