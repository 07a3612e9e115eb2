//! A file's operations under one reading, before any model is asked. [`pair`] makes them of the
//! entries, and a model sees each as a [`Call`].

mod answer;
mod call;
mod clock;
mod flags;
mod pair;
mod parts;

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeSet;

use augtree_checker::report::Source;
use augtree_page::clip::counted;
use derive_more::Display;
use itertools::Itertools;

use crate::doubt::Doubts;
use crate::error::{Line, ReadError, shown};
use crate::names::{Role, Word, is_in};
use crate::options::{ModelName, Options};
use crate::progress::Watch;
use crate::schema::Schema;
use crate::table::{Column, Field};
use crate::value::{Value, folded};
pub(crate) use call::{Call, Unfit};

/// One operation as the file tells it.
pub(crate) struct Told<'t> {
    pub process: usize,
    f: usize,
    pub key: &'t Value,
    pub object: &'t Value,
    /// What else tells its object from others: its place, and its key if each has its own.
    labels: [&'t Value; 2],
    /// `None` where the field is absent, and not just nil.
    argument: Option<Cow<'t, Value>>,
    result: Option<&'t Value>,
    /// Whether the argument, and the result, stood in a field that may hold either.
    in_value: [bool; 2],
    word: Word,
    /// Whether it may have had no answer, so that one that makes no sense is none.
    pub is_guess: bool,
    /// See [`flags`].
    flags: [Option<bool>; 3],
    /// Whether its status, and its flag `applied`, are there but blank.
    blanks: [bool; 2],
    /// The lines and the ticks of its start and its end.
    pub lines: [Line; 2],
    pub ticks: [u64; 2],
}

/// An `f`, and what its calls that succeeded have in common. It displays as it was spelled.
#[derive(Default, Display)]
#[display("{spelled}")]
pub(crate) struct Function<'t> {
    spelled: String,
    /// [`folded`], as models match it.
    pub name: String,
    /// A stray field that its invocations had, and one that only its completions had.
    stray_argument: Option<Field<'t>>,
    stray_result: Option<Field<'t>>,
    count: usize,
    /// Whether any has an argument that is not zero. Here the other calls count too.
    has_arguments: bool,
    /// Whether any has a result that is neither nil nor its own `value`.
    pub has_results: bool,
    /// Whether any has both that and an argument.
    has_both: bool,
    /// How many only repeat their `value`.
    echoes: usize,
    /// Whether any has a result that is no zero and no status, and whether any has flags beside that.
    pub has_plain: bool,
    has_values: bool,
    /// How many return 0 or 1, whether any returns 1 or true, and whether any returns 0 or false.
    bits: usize,
    has_trues: bool,
    has_falses: bool,
    /// Whether any has a `value` of 0.
    has_zeros: bool,
    /// Whether any says no by a word, such as `not_found`.
    pub has_noes: bool,
    /// How many return a word, and whether any of those is a success.
    words: usize,
    has_oks: bool,
    /// For each flag, how many say no and how many yes.
    flags: [[usize; 2]; 3],
}

/// All that a file says.
pub(crate) struct Calls<'t> {
    pub schema: &'t Schema,
    pub options: &'t Options,
    doubts: &'t Doubts,
    /// What the object held at first, by the options or else by the file.
    pub initial: Option<&'t Value>,
    /// What a model has settled about the file, a clause each.
    notes: RefCell<Vec<String>>,
    pub told: Vec<Told<'t>>,
    functions: Vec<Function<'t>>,
    /// By number: each process, and its name in a report.
    pub processes: Vec<(&'t Value, String)>,
    /// Whether the timestamps order the entries, as those of records and of several files do.
    by_time: bool,
    /// If not: the first two lines whose timestamps contradict their order.
    contradiction: Option<[Line; 2]>,
    /// Whether each key, or each name in a field for objects, has an object of its own.
    pub is_split: bool,
    /// Whether a false `ok` may tell of an error, as no other field does.
    is_ok_in_doubt: bool,
    /// Whether all that is written is 0 or 1, so that such a result may be a value.
    pub holds_bits: bool,
    /// The words such as `empty` that are written, and so are values in a result too.
    words: BTreeSet<Value>,
    /// Whether anything that is written, or held at first, may be a map, or a pair with a boolean.
    holds_structs: bool,
    /// The greatest [`Call::mismatch`] of all the calls.
    mismatches: Option<bool>,
}

/// The functions that write nothing, though a record may have their result in its `value`.
const FINDERS: &str = "read r get load delete del remove peek top front pop popfront poll dequeue \
    deq take recv receive popmin deletemin removemin extractmin first last popfirst poplast";

fn is_word(value: &&Value) -> bool {
    value.name().and_then(Word::named).is_some()
}

impl Told<'_> {
    pub fn argument(&self) -> &Value {
        self.argument.as_deref().unwrap_or(&Value::Nil)
    }

    /// Whether an event's `value` only repeats that of its invocation, as Jepsen's do.
    pub fn is_echo(&self) -> bool {
        self.in_value[1] && self.result == Some(self.argument()) && !self.argument().is_nil()
    }
}

impl<'t> Calls<'t> {
    pub fn read(
        schema: &'t Schema,
        options: &'t Options,
        doubts: &'t Doubts,
        watch: &mut Watch,
    ) -> Result<Self, ReadError> {
        let is_named = schema.all(Role::Object).any(Column::is_aliased);
        let has_status = schema.has_records && schema.has(Role::Type);
        let given = options.initial.as_ref().map(|it| it.value(schema.is_edn()));
        let initial = given.or(schema.initials.first().map(|(_, _, value)| value));
        let differs = |it: &&(_, _, Value)| given.is_none() && Some(&it.2) != initial;
        if let Some((line, name, _)) = schema.initials.iter().find(differs) {
            let cause = format!("`{name}` gives a second first state; say which, by --initial");
            return Err(ReadError::at(*line, cause));
        }
        let mut file = Self {
            schema,
            options,
            doubts,
            initial,
            notes: RefCell::default(),
            told: Vec::new(),
            functions: Vec::new(),
            processes: Vec::new(),
            by_time: options.by_time || schema.files.len() > 1 || schema.has_records,
            contradiction: None,
            is_split: options.model == ModelName::Kv || options.independent || is_named,
            is_ok_in_doubt: !(schema.has(Role::Error) || schema.has(Role::TimedOut) || has_status),
            holds_bits: true,
            words: initial.filter(is_word).into_iter().cloned().collect(),
            holds_structs: initial.is_some(),
            mismatches: None,
        };
        pair::read(&mut file, watch)?;
        parts::fill_zeros(&mut file);
        if file.is_split {
            parts::split_keys(&mut file)?;
        }
        file.count();
        flags::settle(&mut file);
        if file.functions.iter().any(Function::is_cas) {
            file.mismatches = file.calls().filter_map(Call::mismatch).max();
        }
        Ok(file)
    }

    fn count(&mut self) {
        let aliases = &self.options.aliases;
        for told in &self.told {
            let (f, argument) = (&mut self.functions[told.f], told.argument());
            let parts = argument.items().unwrap_or(std::slice::from_ref(argument));
            self.holds_bits &= argument.is_nil() || parts.iter().all(Value::is_bit);
            let words = parts.iter().filter(is_word).cloned();
            self.words
                .extend(words.filter(|_| !is_in(FINDERS, &f.name)));
            let is_struct = |it: &Value| it.entries().is_some() || it.found().is_some();
            self.holds_structs |= argument.found().is_some() || parts.iter().any(is_struct);
            f.has_arguments |= !argument.is_zero();
            if !told.word.is_success() {
                continue;
            }
            f.count += 1;
            f.has_zeros |= *argument == Value::Int(0);
            let said = told.result.and_then(|it| Word::of(it, aliases));
            f.has_noes |= told.word.is_no() || said.is_some_and(Word::is_no);
            f.words += usize::from(said.is_some());
            f.has_oks |= said == Some(Word::Ok);
            for (counts, flag) in f.flags.iter_mut().zip(told.flags) {
                flag.inspect(|&flag| counts[usize::from(flag)] += 1);
            }
            let Some(result) = told.result else { continue };
            let is_own = !result.is_nil() && !told.is_echo();
            let is_plain =
                is_own && !result.is_zero() && result.boolean().is_none() && said.is_none();
            f.echoes += usize::from(told.is_echo());
            f.has_plain |= is_plain;
            f.has_results |= is_own;
            f.has_both |= is_own && !argument.is_zero();
            f.has_values |= is_plain && told.flags != [None; 3];
            f.bits += usize::from(result.is_bit());
            f.has_trues |= result.flag() == Some(true);
            f.has_falses |= result.flag() == Some(false);
        }
    }

    pub fn calls(&self) -> impl Iterator<Item = Call<'_>> + Clone {
        self.told.iter().map(move |told| {
            let (f, file) = (&self.functions[told.f], self);
            Call { told, f, file }
        })
    }

    /// The calls of these names that succeeded.
    pub fn named(&self, names: &[&str]) -> impl Iterator<Item = Call<'_>> + Clone {
        let is_named = |f: &Function| names.contains(&&*f.name);
        let is_named = Vec::from_iter(self.functions.iter().map(is_named));
        let exists = is_named.contains(&true);
        let calls = self.calls().take_while(move |_| exists);
        calls.filter(move |call| is_named[call.told.f] && call.is_ok())
    }

    /// For each process, whether it is one client, whose calls keep their order where times tie.
    /// Records that name no process are of no one client, and a `pid` that all share may be none.
    pub fn clients(&self) -> Vec<bool> {
        let is_program = || {
            let hint = "use --alias pid=process or --alias pid=ignored";
            let explain =
                || format!("the one `pid` is a client, or a program with several; {hint}");
            let column = self.schema.surest(Role::Process);
            self.processes.len() == 1
                && column.is_some_and(|it| folded(&it.path) == "pid" && !it.is_aliased())
                && (self.doubts).takes_other("program", self.told[0].lines[0], explain)
        };
        let is_client =
            |name: &Value| !(self.schema.has_records && (name.is_nil() || is_program()));
        self.processes.iter().map(|it| is_client(it.0)).collect()
    }

    /// What `read` makes of the first state, unless that is nil or not given.
    pub fn first_state<T>(
        &self,
        read: impl Fn(&Value) -> Result<T, String>,
    ) -> Result<Option<T>, ReadError> {
        let blame = |cause| match (&self.options.initial, self.schema.initials.first()) {
            (None, Some((line, name, _))) => {
                let hint = format!("use --alias {name}=ignored if it is no first state");
                ReadError::at(*line, format!("`{name}` {cause}; {hint}"))
            }
            _ => ReadError::whole(format!("--initial {cause}")),
        };
        let first = self.initial.filter(|value| !value.is_nil());
        first.map(read).transpose().map_err(blame)
    }

    /// Has the report say what was settled about the file.
    pub fn note(&self, clause: impl Into<String>) {
        self.notes.borrow_mut().push(clause.into());
    }

    /// What a report says of the file, but for the lines of its operations.
    pub fn source(&self) -> Source {
        let (table, mut source) = (&self.schema.table, Source::default());
        let reading = &mut source.reading;
        for column in table.columns.iter().filter(|it| !it.path.is_empty()) {
            use Role::{Ignored, Message, Place, Stray, Unknown, Unused};
            let name = column.to_string();
            match column.role() {
                Unused => {}
                // This only marks the entries that stood behind a logger's prefix.
                _ if column.path == "(log)" => {}
                Ignored | Stray | Unknown | Message | Place => reading.ignored.push(name),
                role => reading.fields.push((name, role.as_str().into())),
            }
        }
        let beside = table.beside.iter().unique();
        reading.ignored.extend(beside.cloned());
        let syntax = table.syntaxes.iter().join(" and ");
        reading.form = match (self.schema.has_records, self.by_time) {
            _ if reading.fields.is_empty() => String::new(),
            (true, _) => format!("{syntax} records, by their times"),
            (_, true) => format!("{syntax} events, by their times"),
            _ => format!("{syntax} events, in the file's order"),
        };
        let is_error = |told: &&Told| matches!(told.word, Word::Error | Word::Strange);
        let mut errors = self.told.iter().filter(is_error);
        if let Some(first) = errors.next() {
            let (count, line) = (counted(1 + errors.count(), "call"), first.lines[1]);
            let calls = format!("{count} with an error, as on line {line}");
            self.note(format!("{calls}, may or may not have taken effect"));
        }
        if let (Some((_, name, value)), None) = (table.initials.first(), &self.options.initial) {
            self.note(format!("`{name}` gives the first state, {}", shown(value)));
        }
        reading.notes = self.notes.take();
        source.warnings.extend(self.contradiction.map(|[earlier, line]| {
            format!("line {line} is timed before line {earlier}, but the verdict is the same with --by-time")
        }));
        source.processes = self.processes.iter().map(|it| it.1.clone()).collect();
        source.skipped = table.skipped.len();
        source
    }
}
