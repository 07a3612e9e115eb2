//! Reads one row by the roles that the schema has settled.

use super::{Schema, word};
use crate::error::{Line, shown};
use crate::names::{Alias, Meaning, Role, Stands, Word};
use crate::table::{Field, Row};
use crate::time;
use crate::value::{Value, folded};

/// An *event*, which starts or ends a call, or a *record* of a whole operation.
pub(crate) struct Entry<'t> {
    pub line: Line,
    /// What its type, status and error say together.
    pub word: Option<Word>,
    /// Whether an error leaves its outcome open, and the user has not said so.
    pub is_in_error: bool,
    pub has_blank_status: bool,
    /// A second field for its process, which is less sure.
    pub thread: Option<Field<'t>>,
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
        let flag = |it: Field| it.value.flag().ok_or_else(|| it.is_not("true or false"));
        self.given(role).map(flag).transpose()
    }
}

impl Field<'_> {
    pub fn is_not(self, wanted: &str) -> String {
        format!("`{self}` {}", self.value.is_not(wanted))
    }

    /// The cause of an error: this and `other` both claim to be the `what`.
    pub fn differs(self, other: Self, what: &str) -> String {
        let hint = format!("--alias {other}=ignored settles it");
        format!("`{self}` and `{other}` differ, and either could be the {what}; {hint}")
    }
}

impl Schema {
    pub fn entry(&self, row: &Row) -> Result<Entry<'_>, String> {
        let (mut strange, mut accepted) = (None, None);
        let mut entry = Entry {
            line: row.line,
            word: None,
            is_in_error: false,
            has_blank_status: false,
            thread: None,
            fields: [None; Role::ALL.len()],
        };
        for mut field in self.fields(row) {
            let (column, value, role) = (field.column, field.value, field.column.role());
            match role {
                Role::Ignored if self.node == Some(column.index) => entry.thread = Some(field),
                Role::Ignored => continue,
                Role::Type | Role::Stray | Role::Unknown if value.is_blank() => {
                    entry.has_blank_status |= role == Role::Type;
                    continue;
                }
                Role::Type => {
                    let said = word(self, column, value);
                    entry.word = entry.word.max(said);
                    strange = strange.or(said.is_none().then_some(field));
                    if matches!(value, Value::Int(202)) && Word::of(value, &self.aliases).is_none()
                    {
                        accepted = Some(field);
                    }
                    // Only a failure's own word is of interest later.
                    if said == Some(Word::Fail) {
                        entry.fields[role as usize] = Some(field);
                    }
                    continue;
                }
                // A struct none of whose fields is set.
                Role::Argument | Role::Result
                    if column.is_opened != Some(false) && value.entries() == Some(&[]) =>
                {
                    continue;
                }
                _ if role.is_data() && Alias::says(&self.aliases, value, &Stands::Nil) => {
                    field.value = &Value::Nil;
                }
                _ => {}
            }
            let slot = &mut entry.fields[role as usize];
            let Some(first) = slot.replace(field) else {
                continue;
            };
            let surer = *slot.insert(either(first, field)?);
            if role == Role::Process {
                entry.thread = [first, field]
                    .into_iter()
                    .find(|it| it.column != surer.column);
            }
        }
        let is_void = matches!(entry.word, Some(Word::Fail | Word::Info));
        if let Some(field) = strange.filter(|_| !is_void) {
            let cause = field.is_not("invoke, ok, fail or info");
            let alias = format!("--alias {}", shown(field.value.plain()));
            let hint = format!("use {alias}=skipped or --alias {field}=ignored");
            return Err(format!(
                "{cause}; say which, by {alias}=fail, =info or =ok, or {hint}"
            ));
        }
        // Jepsen's `fail` and `info` outweigh all else.
        let is_said = self.is_jepsens || (is_void && self.is_like_jepsens);
        if entry.word != Some(Word::Invoke) && !is_said {
            self.add_error(&mut entry, accepted)?;
        }
        // A call that never happened may say anything, and so may the end of one with no answer.
        let is_explained = entry.word == Some(Word::Error) && entry.given(Role::Error).is_some();
        let is_lost = is_explained || entry.word == Some(Word::Info);
        let is_moot = entry.word == Some(Word::Fail) || (is_lost && !self.has_records);
        match entry.field(Role::Unknown) {
            Some(field) if !is_moot => Err(self.unknown(field, &entry)),
            _ => Ok(entry),
        }
    }

    /// Lets an error, or a flag that says that no answer came, bear on the entry's word. So does a
    /// status that only says that the call was `accepted`.
    fn add_error<'t>(
        &self,
        entry: &mut Entry<'t>,
        accepted: Option<Field<'t>>,
    ) -> Result<(), String> {
        // Where the status says that there was an error, the message may say which. It may also be a no.
        let is_error = entry.word == Some(Word::Error);
        let is_no = |it: &Field| Word::of(it.value, &[]).is_some_and(Word::is_no);
        let message = entry
            .given(Role::Message)
            .filter(|it| is_error || is_no(it));
        entry.fields[Role::Error as usize] = entry.given(Role::Error).or(message);
        entry.is_in_error = is_error;
        let error = Some(entry.value(Role::Error)).filter(|error| !error.is_zero());
        let aliased = error.and_then(|it| Word::of_aliased_error(it, &self.aliases));
        let said = aliased.or_else(|| error.map(Word::of_error));
        let flags = [entry.flag(Role::TimedOut)?, entry.flag(Role::Answered)?];
        let is_lost = flags[0] == Some(true) || flags[1] == Some(false);
        let lost = [Role::Answered, Role::TimedOut][usize::from(flags[0] == Some(true))];
        let lost = is_lost.then(|| entry.field(lost)).flatten();
        entry.word = match (entry.word, said) {
            (Some(Word::Ok | Word::Fail), Some(Word::Missing | Word::Refused)) => said,
            (Some(Word::Ok), _)
                if aliased.is_none() && !lost.is_some_and(|it| it.column.is_aliased()) =>
            {
                let sign = lost.or(accepted);
                entry.is_in_error =
                    sign.is_some() || matches!(said, Some(Word::Error | Word::Info));
                entry.fields[Role::Error as usize] = sign.or(entry.field(Role::Error));
                return Ok(());
            }
            (Some(Word::Fail), Some(Word::Error)) if error.is_some_and(Word::is_cut_off) => said,
            _ if is_lost => Some(Word::Info),
            (word, None | Some(Word::Ok | Word::Return)) => word,
            (word, said) => {
                entry.is_in_error = aliased.is_none() && word < Some(Word::Missing);
                word.max(said)
            }
        };
        entry.is_in_error &= !is_lost && !entry.word.is_some_and(Word::is_success);
        Ok(())
    }

    /// The cause of an error: `field` has no role. It names the likeliest.
    fn unknown(&self, Field { column, value }: Field, entry: &Entry) -> String {
        let (name, is_time) = (column.to_string(), time::parse(value).is_some());
        if Meaning::of(&name, &name, &[]).role == Role::Call && self.has(Role::Call) {
            let hint =
                "write each time as one number, or use --alias NAME=ignored on the worse clock";
            return format!("`{name}` and a finer time put calls in opposite orders; {hint}");
        }
        let has_data = entry.given(Role::Value).or(entry.given(Role::Result));
        let is_like = |parts: &str| parts.split(' ').any(|it| folded(&name).contains(it));
        let role = match () {
            _ if is_like("fail err msg message") => "error",
            _ if is_like("prev prior") => "result",
            _ if is_time && is_like("epoch mono clock when") && !self.has(Role::Time) => "time",
            _ if Word::of(value, &self.aliases).is_some() => "type",
            _ if folded(&name).ends_with("timeout") => "timedout",
            _ if value.flag().is_some() && !value.is_bit() => "applied",
            _ if !self.has(Role::F) && value.name().is_some() => "f",
            _ if is_time && !self.has(Role::Call) && !self.has(Role::Type) => "call",
            _ if is_time && self.has_records && !self.has(Role::End) => "return",
            _ if !self.has_records && !self.has(Role::Process) => "process",
            _ if has_data.is_some() => "object",
            _ if entry.word != Some(Word::Invoke) && self.has(Role::Value) => "result",
            _ => "argument",
        };
        let mut hint = format!("give it one, as in --alias {name}={role}");
        if let Some((parent, _)) = column.parent {
            let parent = &self.columns[parent];
            hint += &format!(", or use --alias {parent}=whole if that is one value");
        }
        let cause = "has no known role, and may bear on the verdict";
        format!("the field `{name}` {cause}; {hint}, or use --alias {name}=ignored")
    }
}

/// The one that counts, of two fields with one role.
fn either<'t>(first: Field<'t>, second: Field<'t>) -> Result<Field<'t>, String> {
    use Role::{Call, Duration, End, Error, Id, Message, Process, Stray, Time, Unknown};
    let mut both = [first, second];
    both.sort_by_key(|field| (field.value.is_nil(), field.column.meaning.rank));
    let [surer, other] = both;
    match first.column.role() {
        _ if other.value.is_nil() || other.value == surer.value => Ok(surer),
        Error if surer.value.is_zero() => Ok(other),
        Process | Id | Time | Call | End | Duration | Error | Message | Stray | Unknown => {
            Ok(surer)
        }
        role => Err(surer.differs(other, role.as_str())),
    }
}
