//! Turns entries into calls: pairs each invocation with its completion, and places both in time.

use augtree_checker::report::Reading;
use augtree_page::clip::counted;
use rustc_hash::FxHashMap;

use super::clock::{self, Drift, LATE, missing};
use super::{Calls, Function, Told, parts};
use crate::error::{ReadError, shown};
use crate::names::{Alias, Role, Stands, Word};
use crate::progress::Watch;
use crate::schema::{Entry, Field, Reader, Schema};
use crate::time::{self, Time};
use crate::value::{Value, folded};

/// The calls in a table that was read from files of these `names`. Those of several files are
/// always ordered by their times.
pub(crate) fn read(
    schema: &Schema,
    by_time: bool,
    names: &[String],
    watch: &mut Watch,
) -> Result<Calls, ReadError> {
    let table = &schema.table;
    let by_time = by_time || names.len() > 1 || schema.has_records;
    let is_named = |row| {
        table
            .surest(Role::Process)
            .is_some_and(|at| table.get(row, at).is_some())
    };
    let mut pairing = Pairing {
        schema,
        names,
        by_time,
        // Jepsen numbers its events in the order in which they happened.
        has_times: by_time || !(schema.is_indexed && schema.is_jepsens && table.is_edn()),
        pairs_by_id: schema.has(Role::Id) && !table.rows.iter().all(is_named),
        calls: Calls::default(),
        functions: FxHashMap::default(),
        processes: FxHashMap::default(),
        open: FxHashMap::default(),
        times: Vec::new(),
        drift: Drift::default(),
    };
    let (mut reader, mut rows) = (Reader::new(schema), Vec::from_iter(&table.rows));
    if by_time && !schema.has_records {
        let mut timed = Vec::with_capacity(rows.len());
        for (step, row) in (1..).zip(rows) {
            watch.reading(step)?;
            let time = reader.read(row).and_then(|entry| {
                let field = clock::of_event(&entry, entry.word == Some(Word::Invoke));
                clock::stamp(field.ok_or_else(|| missing("event", "time"))?)
            });
            timed.push((time.map_err(|cause| ReadError::at(row.line, cause))?, row));
        }
        timed.sort_by_key(|(time, _)| *time);
        rows = timed.into_iter().map(|(_, row)| row).collect();
    }
    for (step, row) in (1..).zip(rows) {
        watch.reading(step)?;
        let added = reader.read(row).and_then(|entry| {
            if schema.has_records {
                pairing.record(&entry)
            } else {
                pairing.event(&entry, step as u64)
            }
        });
        added.map_err(|cause| ReadError::at(row.line, cause))?;
    }
    pairing.finish()
}

/// A file, and a process unless only ids pair the events.
type Owner = (u32, Option<usize>);

struct Pairing<'t> {
    schema: &'t Schema<'t>,
    names: &'t [String],
    by_time: bool,
    /// Whether every event so far had a timestamp that counts.
    has_times: bool,
    /// Whether only their `id` pairs the events.
    pairs_by_id: bool,
    calls: Calls,
    functions: FxHashMap<&'t Value, usize>,
    /// By file and name.
    processes: FxHashMap<(u32, &'t Value), usize>,
    /// By owner and id: a call that awaits its completion, and a stray field of its invocation.
    open: FxHashMap<(Owner, &'t Value), (usize, &'t Value)>,
    /// The two timestamps of each call.
    times: Vec<[Time; 2]>,
    drift: Drift,
}

impl<'t> Pairing<'t> {
    fn record(&mut self, entry: &Entry<'t>) -> Result<(), String> {
        let (called, ended) = clock::of_record(entry)?;
        let process = self.process(entry, entry.value(Role::Process));
        let value = self.start(entry, process, 0)?;
        // A call with an answer did return, even if nobody noted when.
        let is_answer = |field: Field| !field.value.is_zero() && field.value.flag() != Some(false);
        let has_answer = entry.given(Role::Result).or(value).is_some_and(is_answer);
        let word = match entry.word {
            None | Some(Word::Return) if ended.is_none() && !has_answer => Word::Invoke,
            word => word.unwrap_or(Word::Return),
        };
        let index = self.calls.told.len() - 1;
        self.complete(index, entry, word, value, &Value::Nil)?;
        self.times.push([called, ended.unwrap_or(LATE)]);
        Ok(())
    }

    fn event(&mut self, entry: &Entry<'t>, tick: u64) -> Result<(), String> {
        let Some(word) = entry.word else {
            return Err(missing("event", "type")
                + "; a record of a whole operation has `call` and `return` times");
        };
        let (name, id) = (entry.value(Role::Process), entry.value(Role::Id));
        let process = self.process(entry, name);
        let owner = (entry.line.file, (!self.pairs_by_id).then_some(process));
        let time = clock::of_event(entry, word == Word::Invoke).filter(|_| self.has_times);
        let time = time.and_then(|field| time::parse(field.value));
        let who = || match name {
            Value::Nil => "an event with no `process` (see --alias NAME=process)".to_owned(),
            _ => format!("process {}", shown(name.plain())),
        };
        if word == Word::Invoke {
            let call = (self.calls.told.len(), entry.value(Role::Stray));
            if let Some((open, _)) = self.open.insert((owner, id), call) {
                let line = self.calls.told[open].lines[0];

                return Err(format!(
                    "{} invokes again while its invocation on line {line} is still open",
                    who()
                ));
            }
            if let Some(value) = self.start(entry, process, tick)? {
                let name = value.column.name();
                return Err(format!(
                    "`{name}` and another field could both be the argument; --alias {name}=ignored settles it"
                ));
            }
            self.has_times &= time.is_some();
            self.times.extend(time.map(|time| [time; 2]));
            time.inspect(|&time| self.drift.see(time, entry.line, true));
            return Ok(());
        }
        let Some((index, stray)) = self.open.remove(&(owner, id)) else {
            let hint = match (name, word) {
                // A note by a process that is no client.
                (_, Word::Info) if id.is_nil() && !name.is_numbered() => return Ok(()),
                (Value::Nil | Value::Int(0..), _) => {
                    "the check needs to know when each call began".to_owned()
                }
                _ => format!(
                    "if it is no client, use --alias {}=nemesis",
                    shown(name.plain())
                ),
            };
            let cause = format!("{} has none open; {hint}", who());
            return Err(format!("a completion without an invocation: {cause}"));
        };
        let (f, invoked) = (entry.value(Role::F), self.calls.told[index].lines[0]);
        if !f.is_nil() && self.function(f)? != self.calls.told[index].f {
            let called = &self.calls.functions[self.calls.told[index].f].spelled;
            return Err(format!(
                "{} completes `{}`, but invoked `{called}` on line {invoked}",
                who(),
                shown(f.plain())
            ));
        }
        let told = &mut self.calls.told[index];
        for (role, known) in [(Role::Key, &mut told.key), (Role::Object, &mut told.object)] {
            match entry
                .given(role)
                .map(|field| (field, parts::label(field.value)))
            {
                Some((_, given)) if known.is_nil() => *known = given,
                Some((field, given)) if given != *known => {
                    return Err(field.is_not(&format!("{}, as on line {invoked}", shown(known))));
                }
                _ => {}
            }
        }
        told.ticks[1] = tick;
        self.complete(index, entry, word, entry.field(Role::Value), stray)?;
        let has_succeeded = self.calls.told[index].has_succeeded();
        self.has_times &= time.is_some() || !has_succeeded;
        if let Some(time) = time.filter(|_| self.has_times) {
            self.times[index][1] = time.max(self.times[index][0]);
            has_succeeded.then(|| self.drift.see(time, entry.line, false));
        }
        Ok(())
    }

    /// Adds the call that `entry` makes, with no outcome yet. Returns a `value` that is not its argument.
    fn start(
        &mut self,
        entry: &Entry<'t>,
        process: usize,
        tick: u64,
    ) -> Result<Option<Field<'t>>, String> {
        // Elle has no use for `f`, and its histories often lack it.
        let is_transaction = |steps: &[Value]| steps.iter().all(|step| step.items().is_some());
        let f = entry.value(Role::F);
        if f.is_nil() && !entry.value(Role::Value).items().is_some_and(is_transaction) {
            return Err(missing("entry", "f"));
        }
        let f = self.function(f)?;
        let function = &mut self.calls.functions[f];
        if let (None, Some(stray)) = (&function.strays[0], entry.field(Role::Stray)) {
            function.strays[0] = Some(stray.column.name());
        }
        let (argument, in_value, other) = parts::argument(entry, function)?;
        self.calls.told.push(Told {
            process,
            f,
            key: parts::label(entry.value(Role::Key)),
            object: parts::label(entry.value(Role::Object)),
            argument,
            result: None,
            in_value: [in_value, false],
            word: Word::Invoke,
            flags: [None; 3],
            lines: [entry.line; 2],
            ticks: [tick; 2],
        });
        Ok(other)
    }

    /// Gives a call its outcome. `known` is the value of a stray field of its invocation.
    fn complete(
        &mut self,
        index: usize,
        entry: &Entry,
        word: Word,
        value: Option<Field>,
        known: &Value,
    ) -> Result<(), String> {
        let told = &mut self.calls.told[index];
        (told.lines[1], told.word) = (entry.line, word);
        if !told.has_succeeded() {
            return Ok(());
        }
        (told.result, told.in_value[1]) = parts::result(entry, value, told.argument.as_ref())?;
        told.flags = [
            entry.flag(Role::Found)?,
            entry.flag(Role::Applied)?,
            entry.flag(Role::Ok)?,
        ];
        if let Some(stray) = entry
            .field(Role::Stray)
            .filter(|stray| stray.value != known)
        {
            self.calls.functions[told.f].strays[1].get_or_insert_with(|| stray.column.name());
        }
        Ok(())
    }

    /// The number of a function. All spellings of a name share one.
    fn function(&mut self, f: &'t Value) -> Result<usize, String> {
        if let Some(&number) = self.functions.get(f) {
            return Ok(number);
        } else if f.members().is_some() || f.entries().is_some() {
            return Err(format!("`f` {}", f.is_not("a name")));
        }
        let aliased = Alias::all(self.schema.table.aliases, f).find_map(|meaning| match meaning {
            Stands::Function(name) => Some(name.into()),
            _ => None,
        });
        let spelled = aliased.unwrap_or_else(|| if f.is_nil() { "txn".into() } else { f.plain() });
        let (name, functions) = (folded(&spelled), &mut self.calls.functions);
        // No model has a hundred names, so a file with more is refused anyway.
        let same = functions.iter().take(100).position(|f| f.name == name);
        let number = same.unwrap_or(functions.len());
        if same.is_none() {
            let spelled = shown(spelled);
            functions.push(Function {
                spelled,
                name,
                ..Function::default()
            });
        }
        self.functions.insert(f, number);
        Ok(number)
    }

    /// The number of a process. Those of different files are different.
    fn process(&mut self, entry: &Entry, name: &'t Value) -> usize {
        let (file, next) = (entry.line.file, self.calls.processes.len());
        let number = *self.processes.entry((file, name)).or_insert(next);
        if number == next {
            let (own, file) = (shown(name.plain()), &self.names[file as usize]);
            self.calls.processes.push(match (name, self.names.len()) {
                (Value::Nil, 1) => (Value::Nil, "?".to_owned()),
                (_, 1) => (name.clone(), own),
                // Each of several files is one client's.
                (Value::Nil, _) => (Value::Int(0), file.clone()),
                _ => (name.clone(), format!("{own} of {file}")),
            });
        }
        number
    }

    fn finish(self) -> Result<Calls, ReadError> {
        let (schema, table, mut calls) = (self.schema, &self.schema.table, self.calls);
        let is_unset =
            |end: usize| self.times.len() > 1 && self.times.iter().all(|times| times[end] == 0);
        if schema.has_records
            && calls.told.len() > 1
            && !schema.has(Role::End)
            && !schema.has(Role::Duration)
        {
            return Err(ReadError::at(
                calls.told[0].lines[0],
                missing("record", "return"),
            ));
        } else if self.by_time && is_unset(0) && is_unset(1) {
            return Err(ReadError::at(
                calls.told[0].lines[0],
                "every timestamp is 0, so nothing orders the operations",
            ));
        }
        let is_jitter = !self.drift.is_gross && schema.is_jepsens;
        if self.by_time {
            let ticks = clock::ticks(&self.times);
            calls
                .told
                .iter_mut()
                .zip(ticks)
                .for_each(|(told, ticks)| told.ticks = ticks);
            // One process's calls must stand in its own order.
            let place = |told: &Told| {
                [
                    told.ticks[0],
                    if told.has_succeeded() {
                        told.ticks[1]
                    } else {
                        u64::MAX
                    },
                ]
            };
            if schema.has_records && !calls.told.is_sorted_by_key(place) {
                calls.told.sort_by_cached_key(place);
            }
        } else if let Some(lines) = self
            .drift
            .contradiction
            .filter(|_| self.has_times && !is_jitter)
        {
            calls.timed = Some((lines, clock::ticks(&self.times)));
        }
        let ((fields, ignored), syntax) = (schema.summary(), table.syntaxes.join(" and "));
        let entries = if schema.has_records {
            "records"
        } else {
            "events"
        };
        let order = if self.by_time {
            "by their times"
        } else {
            "in the file's order"
        };
        let form = if fields.is_empty() {
            String::new()
        } else {
            format!("{syntax} {entries}, {order}")
        };
        let mut errors = calls.told.iter().filter(|told| told.word == Word::Error);
        let notes = errors.next().map(|first| {
            let count = counted(1 + errors.count(), "call");
            format!(
                "{count} with an error, as on line {}, may or may not have taken effect",
                first.lines[1]
            )
        });
        let has_status = schema.has_records && schema.has(Role::Type);
        let first = |role| table.surest(role).map(|at| &table.columns[at]);
        Ok(Calls {
            reading: Reading {
                form,
                fields,
                ignored,
                notes: Vec::from_iter(notes),
            },
            aliases: table.aliases.to_vec(),
            skipped: table.skipped.0,
            initial: table.initial.clone(),
            has_records: schema.has_records,
            is_csv: table.syntaxes.contains(&"CSV"),
            is_edn: table.is_edn(),
            is_jepsens: schema.is_jepsens,
            has_structs: table.columns.iter().any(|column| {
                column.parent.is_some()
                    && matches!(
                        column.role(),
                        Role::Result | Role::Value | Role::Ok | Role::Found
                    )
            }),
            ok_field: first(Role::Ok)
                .map(|column| column.name())
                .unwrap_or_default(),
            is_ok_in_doubt: !(schema.has(Role::Error) || schema.has(Role::TimedOut) || has_status),
            object_field: first(Role::Object).map(|column| (column.name(), column.is_aliased())),
            ..calls
        })
    }
}
