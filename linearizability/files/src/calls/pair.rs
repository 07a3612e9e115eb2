//! Turns entries into calls: pairs each invocation with its completion, and places both in time.

use rustc_hash::FxHashMap;

use super::clock::{self, Clock, missing};
use super::flags::APPLIED;
use super::{Calls, Function, Told, parts};
use crate::error::{ReadError, choice, shown};
use crate::names::{Alias, Role, Stands, Word};
use crate::options::ModelName;
use crate::progress::Watch;
use crate::schema::Entry;
use crate::table::{Field, Row};
use crate::value::{Value, folded};

/// Fills `file` with the calls of its schema's table.
pub(super) fn read(file: &mut Calls, watch: &mut Watch) -> Result<(), ReadError> {
    let schema = file.schema;
    let mut rows = Vec::from_iter(&schema.rows);
    if file.by_time && !schema.has_records {
        // A row that has no time comes first, and is refused below.
        rows.sort_by_cached_key(|row| clock::time_of_event(&schema.entry(row).ok()?));
    }
    let process = schema.surest(Role::Process);
    let is_named = |row: &&_| process.is_some_and(|it| schema.get(row, it).is_some());
    let mut pairing = Pairing {
        pairs_by_id: schema.has(Role::Id) && !rows.iter().all(is_named),
        has_parts: (ASKED.iter().chain(&ANSWERED)).any(|&role| schema.has(role)),
        clock: Clock::new(file),
        file,
        functions: FxHashMap::default(),
        processes: FxHashMap::default(),
        open: FxHashMap::default(),
    };
    for (step, row) in (1..).zip(rows) {
        watch.reading(step).map_err(ReadError::whole)?;
        // An entry is large, so it is borrowed where it stands.
        let added = match schema.entry(row) {
            Ok(ref entry) if schema.has_records => pairing.record(entry),
            Ok(ref entry) => pairing.event(row, entry, step as u64),
            Err(cause) => Err(cause),
        };
        added.map_err(|cause| ReadError::at(row.line, cause))?;
    }
    pairing.clock.finish(file)?;
    weigh_blanks(file);
    Ok(())
}

/// A call with no answer may be pending, if it leaves blank what others of its function fill in.
fn weigh_blanks(file: &mut Calls) {
    if file.told.iter().all(|told| told.blanks == [false; 2]) {
        return;
    }
    let mut are_filled = vec![[false; 2]; file.functions.len()];
    for told in file.told.iter().filter(|told| !told.is_guess) {
        are_filled[told.f][0] |= told.word == Word::Ok;
        are_filled[told.f][1] |= told.flags[APPLIED] == Some(true);
    }
    let said = Word::of(&Value::Text("blank".into()), &file.options.aliases);
    let explain = || {
        let hint = choice("blank", "ok", "info");
        format!("a blank status or flag may say that the call had no answer; use {hint}")
    };
    for told in file
        .told
        .iter_mut()
        .filter(|told| told.word == Word::Return)
    {
        let is_blank = (0..2).any(|at| told.blanks[at] && are_filled[told.f][at]);
        let has_answer = told.flags.contains(&Some(true))
            || (told.result.is_some_and(is_answer) && !told.is_echo());
        if is_blank && !has_answer {
            let is_lost = || file.doubts.takes_other("blank", told.lines[1], explain);
            let word = said.or_else(|| is_lost().then_some(Word::Invoke));
            (told.word, told.is_guess) = (word.unwrap_or(Word::Return), word == Some(Word::Invoke));
        }
    }
}

/// The roles, apart from `value`, that belong to an invocation, and to a completion.
const ASKED: [Role; 4] = [Role::Argument, Role::Amount, Role::From, Role::To];
const ANSWERED: [Role; 4] = [Role::Result, Role::Found, Role::Applied, Role::Ok];

/// A file, a process unless only ids pair the events, and an id.
type Ticket<'t> = (u32, Option<usize>, &'t Value);

struct Pairing<'f, 't> {
    file: &'f mut Calls<'t>,
    clock: Clock<'t>,
    /// Whether only their `id` pairs the events.
    pairs_by_id: bool,
    /// Whether any field but `value` holds a part of an argument or of an answer.
    has_parts: bool,
    functions: FxHashMap<&'t Value, usize>,
    /// By file, name and second name. Without that, it finds the first of the name.
    processes: FxHashMap<(u32, &'t Value, Option<&'t Value>), usize>,
    /// The calls that await their completions, each with its invocation.
    open: FxHashMap<Ticket<'t>, (usize, &'t Row)>,
}

/// Whether this is more than what a call with no answer leaves in its result.
fn is_answer(value: &Value) -> bool {
    !value.is_zero() && value.flag() != Some(false)
}

fn repeats(field: Field, other: Field) -> bool {
    field.column.role() == other.column.role() && field.value == other.value
}

/// Refuses what would be dropped: a part of the argument that only the `completion` has, which may
/// be an answer, or an answer that is only among the fields that were `asked`.
fn is_in_place<'t>(
    completion: &Entry,
    asked: impl Iterator<Item = Field<'t>> + Clone,
    told: &Told,
) -> Result<(), String> {
    let is_new = |it: &Field| {
        let is_echo = it.column.role() == Role::Argument && it.value == told.argument();
        !it.value.is_zero() && !is_echo && !asked.clone().any(|old| repeats(*it, old))
    };
    let mut parts = ASKED.into_iter().filter_map(|it| completion.field(it));
    let is_lost = |it: &Field| {
        let is_answer = ANSWERED.contains(&it.column.role());
        is_answer && !it.value.is_zero() && completion.field(it.column.role()).is_none()
    };
    let (field, cause, role) = match (parts.find(is_new), asked.clone().find(is_lost)) {
        (Some(field), _) => (field, "is not as", "result"),
        (_, Some(field)) => (field, "is only", "argument"),
        _ => return Ok(()),
    };
    let cause = format!(
        "`{field}` {cause} in the invocation on line {}",
        told.lines[0]
    );
    Err(format!("{cause}; use {}", choice(field, role, "ignored")))
}

impl<'t> Pairing<'_, 't> {
    fn record(&mut self, entry: &Entry<'t>) -> Result<(), String> {
        let is_timed = self.clock.record(entry)?;
        let (index, process) = (self.file.told.len(), self.process(entry));
        let value = self.start(entry, process, 0)?;
        // A call with an answer did return, even if nobody noted when.
        let result = entry.given(Role::Result).or(value);
        let has_ended = is_timed || result.is_some_and(|it| is_answer(it.value));
        let word = match entry.word {
            None | Some(Word::Return) if !has_ended => Word::Invoke,
            word => word.unwrap_or(Word::Return),
        };
        self.complete(index, entry, word, value)
    }

    fn event(&mut self, row: &'t Row, entry: &Entry<'t>, tick: u64) -> Result<(), String> {
        let hint = "; a record of a whole operation has `call` and `return` times, or one of them \
            and a `duration`, so use --alias time=call or --alias time=return";
        let word = entry.word.ok_or_else(|| missing("event", "type") + hint)?;
        let time = self.clock.event(entry, self.file.by_time)?;
        let (name, id) = (entry.value(Role::Process), entry.value(Role::Id));
        let process = self.process(entry);
        let ticket = (entry.line.file, (!self.pairs_by_id).then_some(process), id);
        let who = || match name {
            Value::Nil => "an event with no `process` (see --alias NAME=process)".to_owned(),
            _ => format!("process {}", shown(name.plain())),
        };
        if word == Word::Invoke {
            if let Some((open, _)) = self.open.insert(ticket, (self.file.told.len(), row)) {
                let line = self.file.told[open].lines[0];
                return Err(
                    who() + &format!(" invokes while its call on line {line} is still open")
                );
            }
            self.clock.start(time, entry.line);
            let other = self.start(entry, process, tick)?;
            let own = entry.given(Role::Argument).or(entry.given(Role::Amount));
            let clash = other.map(|other| own.unwrap_or(other).differs(other, "argument"));
            return clash.map_or(Ok(()), Err);
        }
        let Some((index, invocation)) = self.open.remove(&ticket) else {
            let is_numbered = matches!(name, Value::Int(0..));
            let hint = match name {
                // A note by a process that is no client. To skip it cannot hide a violation.
                _ if word == Word::Info && id.is_nil() && !is_numbered => return Ok(()),
                Value::Int(0..) | Value::Nil => {
                    "the check needs to know when each call began".into()
                }
                _ => format!("for no client, use --alias {}=nemesis", shown(name.plain())),
            };
            let cause = format!("{} has none open; {hint}", who());
            return Err(format!("a completion without an invocation: {cause}"));
        };
        let f = entry.given(Role::F).map(|f| self.function(f.value));
        let (f, place) = (f.transpose()?, self.place(entry));
        let told = &mut self.file.told[index];
        let (function, line) = (&mut self.file.functions[told.f], told.lines[0]);
        if f.is_some_and(|f| f != told.f) {
            let cause = format!("ends another `f`, but invoked `{function}` on line {line}");
            return Err(format!("{} {cause}", who()));
        }
        let given = [entry.given(Role::Key), entry.given(Role::Object), place];
        let names = [&mut told.key, &mut told.object, &mut told.labels[0]];
        for (field, name) in given.into_iter().zip(names) {
            match field {
                Some(field) if name.is_nil() => *name = field.value,
                Some(field) if field.value != *name => {
                    return Err(field.is_not(&format!("{}, as on line {line}", shown(name))));
                }
                _ => {}
            }
        }
        let asked = self.file.schema.fields(invocation);
        let is_new = |it: &Field| word.is_success() && !asked.clone().any(|old| repeats(*it, old));
        let stray = entry.field(Role::Stray).filter(is_new);
        function.stray_result = function.stray_result.or(stray);
        if word.is_success() && self.has_parts {
            is_in_place(entry, asked, told)?;
        }
        told.ticks[1] = tick;
        self.complete(index, entry, word, entry.field(Role::Value))?;
        let is_success = self.file.told[index].word.is_success();
        self.clock.end(index, time, entry.line, is_success);
        Ok(())
    }

    /// The field that may name the entry's object, under the reading in which it does.
    fn place(&self, entry: &Entry<'t>) -> Option<Field<'t>> {
        entry.given(Role::Place).filter(|field| {
            let hint = || choice(field, "object", "ignored");
            let explain = || format!("`{field}` may name the object; use {}", hint());
            (self.file.doubts).takes_other("object", entry.line, explain)
        })
    }

    /// Adds the call that `entry` makes, with no outcome yet. Returns a `value` that is not its argument.
    fn start(&mut self, entry: &Entry<'t>, process: usize, tick: u64) -> parts::Other<'t> {
        // Elle has no use for `f`, and its histories often lack it.
        let is_transaction = |steps: &[Value]| steps.iter().all(|step| step.items().is_some());
        let f = entry.value(Role::F);
        if f.is_nil() && !entry.value(Role::Value).items().is_some_and(is_transaction) {
            return Err(missing("entry", "f"));
        }
        let (f, place) = (self.function(f)?, self.place(entry));
        let function = &mut self.file.functions[f];
        function.stray_argument = function.stray_argument.or(entry.field(Role::Stray));
        let mut told = Told {
            process,
            f,
            key: entry.value(Role::Key),
            object: entry.value(Role::Object),
            labels: [place.map_or(&Value::Nil, |it| it.value), &Value::Nil],
            argument: None,
            result: None,
            in_value: [false; 2],
            word: Word::Invoke,
            is_guess: false,
            flags: [None; 3],
            blanks: [false; 2],
            lines: [entry.line; 2],
            ticks: [tick; 2],
        };
        let other = parts::set_argument(&mut told, entry, function);
        self.file.told.push(told);
        other
    }

    /// Gives a call its outcome.
    fn complete(
        &mut self,
        index: usize,
        entry: &Entry<'t>,
        word: Word,
        value: Option<Field<'t>>,
    ) -> Result<(), String> {
        let (schema, is_turned_down) = (self.file.schema, self.is_turned_down(index, entry));
        let explain = || {
            let error = entry.given(Role::Error);
            let name = error.map_or(schema.name(Role::Type), |it| it.to_string());
            let text = error.map_or("error".into(), |it| shown(it.value.plain()));
            let alias = format!("--alias '{}", text.replace(['…', '\''], ""));
            let hint = match error.map(|it| it.column.role()) {
                Some(role @ (Role::TimedOut | Role::Answered)) => {
                    format!("use {}", choice(&name, role.as_str(), "ignored"))
                }
                _ => format!("use {alias}=info' if none came, or else =missing, =fail or =ok"),
            };
            format!("the call may have had an answer in spite of its `{name}`; {hint}")
        };
        let is_answered = || {
            self.file
                .doubts
                .takes_other("answered", entry.line, explain)
        };
        // An `ok` may be only the transport's.
        let is_lost = word == Word::Ok && entry.is_in_error && !is_answered();
        let word = if is_lost { Word::Error } else { word };
        let told = &mut self.file.told[index];
        (told.lines[1], told.word, told.is_guess) = (entry.line, word, word == Word::Invoke);
        if is_turned_down {
            (told.word, told.is_guess) = (Word::Missing, true);
            return Ok(());
        } else if !word.is_success() && !entry.is_in_error {
            return Ok(());
        }
        parts::set_result(told, entry, value)?;
        let roles = [Role::Found, Role::Applied, Role::Ok];
        if word.is_success() {
            for (flag, role) in told.flags.iter_mut().zip(roles) {
                *flag = entry.flag(role)?;
            }
            let is_blank = entry.field(Role::Applied).is_some() && told.flags[APPLIED].is_none();
            told.blanks = [entry.has_blank_status, is_blank && self.file.is_ok_in_doubt];
            return Ok(());
        }
        // An error leaves the outcome open. But the strictest reading must agree.
        let result = told.result.filter(|it| is_answer(it) && !told.is_echo());
        let may_be_result = schema.has_records && told.in_value[0] && is_answer(told.argument());
        let strictest = match word {
            _ if result.is_some_and(|it| Word::of(it, &[]).is_none()) => Word::Ok,
            Word::Strange if may_be_result => Word::Refused,
            Word::Strange => Word::Missing,
            _ if may_be_result && !schema.has(Role::Result) => Word::Invoke,
            _ => word,
        };
        if strictest != word && is_answered() {
            (told.word, told.is_guess) = (strictest, true);
            told.flags = roles.map(|role| entry.field(role).map(|_| strictest == Word::Ok));
        } else {
            told.result = None;
        }
        Ok(())
    }

    /// Whether to take a bare "failed" for the no of a call that can answer so. In Jepsen's format
    /// it only ever says that the call never happened.
    fn is_turned_down(&self, index: usize, entry: &Entry) -> bool {
        use ModelName::{Mutex, PriorityQueue, Queue, ReentrantMutex, Set, Stack};
        let (file, aliases) = (&*self.file, &self.file.options.aliases);
        let Some(said) = entry.given(Role::Type).or(entry.given(Role::Result)) else {
            return false;
        };
        let f = &file.functions[file.told[index].f];
        let may_answer = match file.options.model {
            Mutex | ReentrantMutex | Queue | Stack | PriorityQueue | Set => f.name != "read",
            _ => f.is_cas(),
        };
        let explain = || {
            let word = shown(said.value.plain());
            let hint = format!("use --alias {word}=fail, or else --alias {word}=missing");
            format!("`{word}` says that the `{f}` never happened, or is its answer; {hint}")
        };
        may_answer
            && !file.schema.is_like_jepsens
            && entry.value(Role::Error).is_zero()
            && Word::of(said.value, &[]) == Some(Word::Fail)
            && Alias::all(aliases, said.value).next().is_none()
            && file.doubts.takes_other("turned down", entry.line, explain)
    }

    /// The number of a function. All spellings of a name share one.
    fn function(&mut self, f: &'t Value) -> Result<usize, String> {
        if let Some(&number) = self.functions.get(f) {
            return Ok(number);
        } else if f.members().is_some() || f.entries().is_some() {
            return Err(format!("`f` {}", f.is_not("a name")));
        }
        let mut spelled = if f.is_nil() { "txn".into() } else { f.plain() };
        for meaning in Alias::all(&self.file.schema.aliases, f) {
            if let Stands::Function(name) = meaning {
                spelled = name.into();
            }
        }
        let (mut new, all) = (Function::default(), &mut self.file.functions);
        (new.name, new.spelled) = (folded(&spelled), shown(spelled));
        // No model has a hundred names, so a file with more is refused anyway.
        let same = all.iter().take(100).position(|f| f.name == new.name);
        let number = same.unwrap_or(all.len());
        all.extend(same.is_none().then_some(new));
        self.functions.insert(f, number);
        Ok(number)
    }

    /// The number of the entry's process. Those of different files are different.
    fn process(&mut self, entry: &Entry<'t>) -> usize {
        let (name, file) = (entry.value(Role::Process), entry.line.file);
        let thread = entry.thread.map(|it| it.value).filter(|it| !it.is_nil());
        let key = (file, name, thread);
        if let Some(&number) = self.processes.get(&key) {
            return number;
        }
        let is_another = |(one, other): (Field, Field)| {
            let hint = format!(
                "--alias {other}=ignored, or --alias {one}=process --alias {other}=process"
            );
            let explain =
                || format!("one `{one}` is a client, or one for each `{other}`; use {hint}");
            match one.column.is_aliased() {
                true => other.column.is_aliased(),
                false => self.file.doubts.takes_other("threads", entry.line, explain),
            }
        };
        let first = self.processes.get(&(file, name, None)).copied();
        let same = first.filter(|_| {
            !entry
                .field(Role::Process)
                .zip(entry.thread)
                .is_some_and(is_another)
        });
        let (files, all) = (&self.file.schema.files, &mut self.file.processes);
        let number = same.unwrap_or_else(|| {
            let (own, file) = (shown(name.plain()), &files[file as usize]);
            all.push(match (name, files.len()) {
                (Value::Nil, 1) => (name, "?".to_owned()),
                (_, 1) => (name, own),
                // Each of several files is one client's.
                (Value::Nil, _) => (&Value::Int(0), file.clone()),
                _ => (name, format!("{own} of {file}")),
            });
            all.len() - 1
        });
        self.processes
            .extend([(key, number), ((file, name, None), first.unwrap_or(number))]);
        number
    }
}
