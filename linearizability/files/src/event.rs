//! What the fields of one entry say. An entry is an *event*, which starts or ends a call, or a
//! *record* of a whole operation with its two times.

use std::rc::Rc;

use super::names::{Field, Name, Names, Role};
use super::time::{self, Time};
use crate::models::CAS;
use crate::value::{Value, folded};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Invoke,
    Ok,
    Fail,
    Info,
}

/// Each phase's names, Jepsen's first.
const PHASES: [(Phase, &[&str]); 4] = [
    (
        Phase::Invoke,
        &["invoke", "call", "invocation", "start", "begin", "request"],
    ),
    (
        Phase::Ok,
        &[
            "ok",
            "return",
            "response",
            "success",
            "complete",
            "completed",
            "end",
        ],
    ),
    (Phase::Fail, &["fail", "failed", "failure", "aborted"]),
    (
        Phase::Info,
        &[
            "info",
            "timeout",
            "unknown",
            "pending",
            "indeterminate",
            "crashed",
        ],
    ),
];

impl Phase {
    /// The phase that Jepsen calls so.
    pub fn jepsen(name: &str) -> Option<Self> {
        let found = PHASES
            .iter()
            .find(|(_, names)| names[0].eq_ignore_ascii_case(name));
        found.map(|(phase, _)| *phase)
    }

    /// The phase that anyone calls so.
    pub fn named(name: &str) -> Option<Self> {
        let is_it = |known: &&str| known.eq_ignore_ascii_case(name);
        let found = PHASES.iter().find(|(_, names)| names.iter().any(is_it));
        found.map(|(phase, _)| *phase)
    }

    /// The phase that `field` gives. Porcupine's `Kind` is false for a call, and true for a return.
    fn of(field: &Field, names: &Names) -> Option<Self> {
        match (&field.value, names.alias(&field.value)) {
            _ if field.name.role != Role::Type => None,
            (_, Some(meaning)) => Phase::named(meaning),
            (Value::Bool(returns), _) if field.name.spelled.eq_ignore_ascii_case("kind") => {
                Some(if *returns { Phase::Ok } else { Phase::Invoke })
            }
            (value, _) => Phase::named(value.name()?),
        }
    }
}

/// The phase that an entry gives. Of `"type": "return"` and `"status": "timeout"`, it is the second.
pub(super) fn phase(fields: &[Field], names: &Names) -> Option<Phase> {
    let mut phases: smallvec::SmallVec<[_; 2]> = (fields.iter())
        .filter_map(|field| Some((field.name.rank, Phase::of(field, names)?)))
        .collect();
    phases.sort_by_key(|(rank, _)| *rank);
    let mut phases = phases.into_iter().map(|(_, phase)| phase);
    match phases.next()? {
        Phase::Ok => phases
            .find(|phase| matches!(phase, Phase::Fail | Phase::Info))
            .or(Some(Phase::Ok)),
        first => Some(first),
    }
}

/// Whether this is an event or a record, even a damaged one, and not a line of some other log.
pub(super) fn is_entry(fields: &[Field], names: &Names) -> bool {
    let has = |role| {
        fields
            .iter()
            .any(|field| field.name.role == role && field.value != Value::Nil)
    };
    let is_jepsen = |field: &Field| {
        let is_named =
            matches!(field.name.role, Role::Process | Role::F) && field.value != Value::Nil;
        field.name.rank <= 1 && (is_named || Phase::of(field, names).is_some())
    };
    let calls = has(Role::F) || has(Role::Input);
    let others = || match phase(fields, names) {
        Some(_) => calls || has(Role::Process) || has(Role::Value),
        None => (calls && has(Role::Process)) || (has(Role::Call) && (calls || has(Role::Type))),
    };
    fields.iter().any(is_jepsen) || (!has(Role::Message) && others())
}

/// A timestamp, and how the file spells it.
#[derive(Clone)]
pub(super) struct Stamp {
    pub time: Time,
    pub spelled: Value,
}

/// An entry, understood. What it lacks is nil.
#[derive(Default)]
pub(super) struct Event {
    pub process: Value,
    pub id: Value,
    pub phase: Option<Phase>,
    pub f: Value,
    pub key: Value,
    /// An event's argument or result, or a record's argument.
    pub value: Option<Value>,
    /// A result in a field of its own.
    pub output: Option<Field>,
    /// The fields `found` and `ok`, or their like.
    pub found: Option<bool>,
    pub success: Option<bool>,
    /// Whether it tells of an error, or of a failure of some unknown kind.
    pub is_doubtful: bool,
    /// When an event happened, or a record's call was made.
    pub time: Option<Field>,
    /// When a record's call returned.
    pub end: Option<Field>,
    /// The fields that mean nothing here, and are not nil.
    pub strays: Vec<Rc<Name>>,
}

struct Fields(Vec<Field>);

impl Fields {
    /// Removes the field that best fits `role`, of those that are `wanted`. Nil fits worst, since a
    /// table has each column in every row.
    fn take_if(&mut self, role: Role, wanted: impl Fn(&Field) -> bool) -> Option<Field> {
        let fitting = (self.0.iter().enumerate())
            .filter(|(_, field)| field.name.role == role && wanted(field));
        let (index, _) =
            fitting.min_by_key(|(_, field)| (field.value == Value::Nil, field.name.rank))?;
        Some(self.0.swap_remove(index))
    }

    fn take(&mut self, role: Role) -> Option<Field> {
        self.take_if(role, |_| true)
    }

    fn value(&mut self, role: Role) -> Option<Value> {
        self.take(role).map(|field| field.value)
    }

    fn flag(&mut self, role: Role) -> Option<bool> {
        let is_flag = |field: &Field| matches!(field.value, Value::Bool(_) | Value::Int(0 | 1));
        Some(matches!(
            self.take_if(role, is_flag)?.value,
            Value::Bool(true) | Value::Int(1)
        ))
    }

    /// Removes a map with the role `role` and returns its fields, if one of them is a `sign`.
    fn open(&mut self, role: Role, signs: &[Role], names: &mut Names) -> Option<Fields> {
        let index = self.0.iter().position(|field| field.name.role == role)?;
        let entries = self.0[index].value.entries()?.iter();
        let inner = entries.filter_map(|(key, value)| {
            Some(Field {
                name: names.of(key.name()?)?,
                value: value.clone(),
            })
        });
        let inner: Vec<_> = inner.collect();
        let is_wrapper =
            inner.is_empty() || inner.iter().any(|field| signs.contains(&field.name.role));
        is_wrapper.then(|| {
            self.0.swap_remove(index);
            Fields(inner)
        })
    }

    fn check_duplicates(&self) -> Result<(), String> {
        let known: smallvec::SmallVec<[_; 16]> = (self.0.iter().map(|field| &field.name))
            .filter(|name| name.role != Role::Unknown)
            .take(64)
            .collect();
        match (0..known.len())
            .find(|&at| known[..at].iter().any(|name| Rc::ptr_eq(name, known[at])))
        {
            Some(at) => Err(format!("duplicate field `{}`", known[at].spelled)),
            None => Ok(()),
        }
    }
}

impl Event {
    /// Reads an entry. `in_records` says whether the file holds records, if that is known yet.
    /// Returns the entry, and whether it is one.
    pub fn read(
        fields: Vec<Field>,
        names: &mut Names,
        in_records: Option<bool>,
    ) -> Result<(Self, bool), String> {
        let mut event = Event {
            phase: phase(&fields, names),
            ..Event::default()
        };
        let mut fields = Fields(fields);
        fields.check_duplicates()?;
        fields.0.retain(|field| Phase::of(field, names).is_none());
        let has_call = fields.0.iter().any(|field| field.name.role == Role::Call);
        let is_record = in_records.unwrap_or(has_call && event.phase != Some(Phase::Invoke));

        event.process = names.renamed(fields.value(Role::Process).unwrap_or_default());
        if event.process.name() == Some("nemesis") {
            return Ok((event, is_record));
        }
        event.id = fields.value(Role::Id).unwrap_or_default();
        event.read_times(&mut fields, is_record);
        let mut output = open_wrappers(&mut fields, names, event.phase);
        event.read_function(&mut fields, names, is_record)?;
        event.read_argument(&mut fields)?;
        event.read_outcome(&mut fields, &mut output);
        event.read_result(fields, output)?;
        Ok((event, is_record))
    }

    fn read_times(&mut self, fields: &mut Fields, is_record: bool) {
        let is_time = |field: &Field| time::parse(&field.value).is_some();
        if is_record {
            self.time = fields
                .take_if(Role::Call, is_time)
                .or_else(|| fields.take(Role::Call));
            self.end = fields.take(Role::End).or_else(|| fields.take(Role::Return));
        } else {
            let own = if self.phase == Some(Phase::Invoke) {
                Role::Call
            } else {
                Role::End
            };
            self.time = fields.take(Role::Time).or_else(|| fields.take(own));
        }
    }

    fn read_function(
        &mut self,
        fields: &mut Fields,
        names: &Names,
        is_record: bool,
    ) -> Result<(), String> {
        let is_set = |field: &Field| field.value != Value::Nil;
        let mut f = fields.take(Role::F);
        if f.is_none() && (is_record || self.phase.is_some()) {
            f = fields.take_if(Role::Type, is_set);
        }
        // A second word on the outcome, such as an HTTP status beside `ok`, is left alone.
        if let Some(Field { name, value }) = fields
            .take_if(Role::Type, is_set)
            .filter(|_| self.phase.is_none())
        {
            return Err(format!(
                "`{}` {}; --alias {}=fail, say, gives it one of those meanings",
                name.spelled,
                value.is_not("invoke, ok, fail or info"),
                augtree_page::clip::clip(value.plain(), 40),
            ));
        }
        let f = f.map(|field| field.value).unwrap_or_default();
        self.f = names.renamed(f);
        Ok(())
    }

    fn read_argument(&mut self, fields: &mut Fields) -> Result<(), String> {
        self.key = fields.value(Role::Key).unwrap_or_default();
        let is_completion =
            self.end.is_none() && self.phase.is_some_and(|phase| phase != Phase::Invoke);
        let input = fields.take(Role::Input).filter(|_| !is_completion);
        self.value = match (fields.take(Role::Value), input) {
            (Some(value), Some(input)) if !input.value.is_zero() && input.value != value.value => {
                // Beside an input, a value can only be what came out.
                if self.phase == Some(Phase::Invoke) && value.value != Value::Nil {
                    return Err(disagreement(&value, &input, "argument"));
                }
                self.output = Some(value).filter(|value| value.value != Value::Nil);
                Some(input.value)
            }
            (value, input) => value.or(input).map(|field| field.value),
        };
        let has_parts = fields.0.iter().any(|field| field.name.role == Role::From);
        if !has_parts || is_completion {
            return Ok(());
        }
        let mut part = |role| fields.value(role);
        match &*folded(&self.f.plain()) {
            _ if is_cas(&self.f)
                && self
                    .value
                    .as_ref()
                    .is_none_or(|value| value.items().is_none()) =>
            {
                let (from, to) = (part(Role::From), part(Role::To).or(self.value.take()));
                self.value = Some(Value::List(
                    [from, to].map(Option::unwrap_or_default).into(),
                ));
            }
            "transfer"
                if self
                    .value
                    .as_ref()
                    .is_none_or(|value| value.entries().is_none()) =>
            {
                let parts = [
                    ("from", part(Role::From)),
                    ("to", part(Role::To)),
                    ("amount", part(Role::Amount).or(self.value.take())),
                ];
                let entry = |(name, value): (&str, Option<Value>)| {
                    (Value::Text(name.into()), value.unwrap_or_default())
                };
                self.value = Some(Value::map(parts.map(entry).into()));
            }
            // A struct with `Arg1` and `Arg2` serves every function.
            _ if self.value.is_none() => {
                let first =
                    fields.take_if(Role::From, |field| folded(&field.name.spelled) == "arg1");
                self.value = first.map(|field| field.value);
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads the fields that say how a call ended, in the entry or `wrapped` in its output.
    fn read_outcome(&mut self, fields: &mut Fields, wrapped: &mut Fields) {
        // Key-value servers answer a call that worked with such codes.
        let is_error = |error: Value| {
            let code = folded(&error.plain());
            !error.is_zero()
                && !["false", "ok", "errnokey", "notfound", "keynotfound"].contains(&&*code)
        };
        // An event's own type outweighs its other fields.
        let is_untyped = self.phase.is_none();
        let mut flag = |role| wrapped.flag(role).or_else(|| fields.flag(role));
        (self.found, self.success) = (flag(Role::Found), flag(Role::Applied));
        if matches!(self.phase, None | Some(Phase::Ok))
            && (wrapped.flag(Role::TimedOut) == Some(true)
                || (is_untyped && fields.flag(Role::TimedOut) == Some(true)))
        {
            self.phase = Some(Phase::Info);
        }
        let success = fields.flag(Role::Success);
        let can_be_refused = || self.success.is_none() && is_cas(&self.f);
        self.is_doubtful = wrapped.value(Role::Error).is_some_and(is_error)
            || (is_untyped && fields.value(Role::Error).is_some_and(is_error))
            || (is_untyped && success == Some(false) && self.found.is_none() && !can_be_refused());
        self.success = self.success.or(wrapped.flag(Role::Success)).or(success);
    }

    fn read_result(&mut self, mut fields: Fields, mut wrapped: Fields) -> Result<(), String> {
        let mut outputs: Vec<_> = self
            .output
            .take()
            .into_iter()
            .chain(wrapped.take(Role::Value))
            .collect();
        fields.0.append(&mut wrapped.0);
        for role in [Role::Output, Role::Return] {
            outputs.extend(std::iter::from_fn(|| fields.take(role)));
        }
        for output in outputs {
            match &self.output {
                Some(first) if output.value == Value::Nil || output.value == first.value => {}
                Some(first) if first.value != Value::Nil => {
                    return Err(disagreement(first, &output, "result"));
                }
                _ => self.output = Some(output),
            }
        }
        let strays = fields
            .0
            .into_iter()
            .filter(|field| field.name.role == Role::Unknown && field.value != Value::Nil);
        self.strays = strays.map(|field| field.name).collect();
        Ok(())
    }
}

/// Porcupine's users keep a call in a struct `Input`, and its result in a struct `Output`; an event
/// has either in its `Value`. Adds the fields of the first to `fields`, and returns the second's.
fn open_wrappers(fields: &mut Fields, names: &mut Names, phase: Option<Phase>) -> Fields {
    const RESULTS: [Role; 7] = [
        Role::Value,
        Role::Output,
        Role::Found,
        Role::Applied,
        Role::Success,
        Role::TimedOut,
        Role::Error,
    ];
    let has_f = fields.0.iter().any(|field| field.name.role == Role::F);
    let mut output = fields.open(Role::Output, &RESULTS, names);
    let mut input = fields.open(
        Role::Input,
        &[Role::F, Role::Type, Role::Key, Role::Value, Role::From],
        names,
    );
    match phase {
        _ if has_f => {}
        Some(Phase::Invoke) => {
            input = input.or_else(|| fields.open(Role::Value, &[Role::F, Role::Type], names))
        }
        _ => output = output.or_else(|| fields.open(Role::Value, &RESULTS, names)),
    }
    fields.0.extend(input.into_iter().flat_map(|input| input.0));
    output.unwrap_or(Fields(Vec::new()))
}

fn is_cas(f: &Value) -> bool {
    CAS.contains(&&*folded(&f.plain()))
}

fn disagreement(first: &Field, second: &Field, what: &str) -> String {
    let [first, second] = [first, second].map(|field| &field.name.spelled);
    format!(
        "`{first}` and `{second}` differ, and either could be the {what}; --alias {second}=ignored settles it"
    )
}

impl Field {
    /// This field as a timestamp.
    pub fn stamp(&self) -> Result<Stamp, String> {
        let Some(time) = time::parse(&self.value) else {
            let wanted = "a number, or a time such as 2024-05-01T10:00:00.25Z";
            return Err(format!(
                "`{}` {}",
                self.name.spelled,
                self.value.is_not(wanted)
            ));
        };
        Ok(Stamp {
            time,
            spelled: self.value.clone(),
        })
    }
}
