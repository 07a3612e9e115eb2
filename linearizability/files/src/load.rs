//! Sets up the model that the options name, and gives a file's calls its types.

use augtree_checker::report::{Failed, Source};
use augtree_checker::sequential::{PriorityQueue, Queue, Stack};
use augtree_checker::{History, Operation, Report, Verdict, turns};
use augtree_model::Kind;

use crate::calls::{Call, Calls, Outcome, Unfit};
use crate::error::{ReadError, shown};
use crate::models::{
    Bank, Contents, Counter, FileModel, Keyed, KeyedOp, Lock, MultiRegister, Ranked, Register, Text,
};
use crate::names::Role;
use crate::options::ModelName;
use crate::progress::{Progress, Watch};
use crate::value::Value;

/// A history with its model, of whatever type.
pub(crate) struct Loaded {
    typed: Box<dyn Checkable>,
    /// How many of its calls succeeded.
    completed: usize,
    pub source: Source,
}

trait Checkable {
    fn decide(&mut self, watch: &mut dyn FnMut(usize) -> bool) -> Option<bool>;
    fn report(self: Box<Self>, source: Source) -> Report<'static>;
}

struct Typed<M: FileModel> {
    model: Keyed<M>,
    /// The calls that may have taken effect.
    history: History<KeyedOp<M::Op>, M::Response>,
    failed: Failed<Keyed<M>>,
    verdict: Option<Verdict<Keyed<M>>>,
}

impl Loaded {
    /// Whether it is linearizable, or `None` if that stays open.
    pub fn decide(&mut self, watch: &mut Watch) -> Option<bool> {
        let of = self.completed;
        if of == 0 {
            self.source.undecided = Some("nothing was checked, as no call succeeded".to_owned());
            return None;
        }
        let tell = &mut |placed| watch.tell(Progress::Checking { placed, of });
        self.typed.decide(tell)
    }

    /// Explains what [`decide`](Self::decide) found.
    pub fn report(self) -> Report<'static> {
        self.typed.report(self.source)
    }
}

impl<M: FileModel> Checkable for Typed<M> {
    fn decide(&mut self, watch: &mut dyn FnMut(usize) -> bool) -> Option<bool> {
        self.verdict = self.model.decide(&self.history, watch);
        self.verdict.as_ref().map(Result::is_ok)
    }

    fn report(self: Box<Self>, source: Source) -> Report<'static> {
        let (words, history, failed) = (Keyed::WORDING, self.history, self.failed);
        Report::of_file(self.model, words, history, failed, self.verdict, source)
    }
}

/// The calls of `file` as a history of the model of its options.
pub(crate) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let (options, table) = (file.options, &file.schema.table);
    let own = table.initial.as_ref().filter(|_| options.initial.is_none());
    let initial = options.initial.as_ref().map(|it| it.value(table.is_edn()));
    let initial = initial.or(own.map(|(_, _, value)| value));
    let bad = |cause: String| match own {
        Some((line, name, _)) => {
            let hint = format!("use --alias {name}=ignored if it is no first state");
            ReadError::at(*line, format!("`{name}` {cause}; {hint}"))
        }
        None => ReadError::whole(format!("--initial {cause}")),
    };
    let is_empty = |value: &Value| value.is_zero() || value.is_empty();
    if own.is_some() && !options.model.takes_initial() && !initial.is_some_and(is_empty) {
        return Err(bad(
            "gives a state, but this model always starts empty".into()
        ));
    }
    let given = initial.filter(|value| !value.is_nil());
    let mut loaded = match options.model {
        ModelName::Set => typed(Contents::new(Kind::Set, file), file),
        ModelName::Map => typed(Contents::new(Kind::Map, file), file),
        ModelName::Multiset => typed(Contents::new(Kind::Multiset, file), file),
        ModelName::CasRegister => typed(Register::new(initial, file), file),
        ModelName::MultiRegister => typed(MultiRegister::new(initial, file), file),
        ModelName::Kv => typed(Text::new(given, file).map_err(bad)?, file),
        ModelName::Mutex => typed(Lock::new(false, file), file),
        ModelName::ReentrantMutex => typed(Lock::new(true, file), file),
        ModelName::Counter => typed(Counter::new(given).map_err(bad)?, file),
        ModelName::Queue => typed(Queue::<Value>::new(), file),
        ModelName::Stack => typed(Stack::<Value>::new(), file),
        ModelName::PriorityQueue => typed(PriorityQueue::<Ranked>::new(), file),
        ModelName::Bank => typed(Bank::new(given, file).map_err(bad)?, file),
    }?;
    let note = own.map(|(_, name, it)| format!("`{name}` gives the first state, {}", shown(it)));
    loaded.source.reading.notes.extend(note);
    Ok(loaded)
}

fn typed<M: FileModel>(model: M, file: &Calls) -> Result<Loaded, ReadError> {
    let mut source = file.source();
    let mut operations = Vec::with_capacity(file.told.len());
    let (mut failed, mut failed_lines) = (Vec::new(), Vec::new());
    let (mut completed, mut firsts) = (0, [None; 2]);
    for call in file.calls() {
        let op = model
            .invocation(call)
            .map_err(|it| call.f.wrong(call.lines, 0, &it))?;
        let op = op.ok_or_else(|| unknown(call, &model.functions()))?;
        is_of_one_object(call, model.takes_key(call), &mut firsts)?;
        let response = match call.outcome() {
            Outcome::Ok => model.response(&op, call),
            Outcome::Unknown if call.has_late_answer() && model.takes_nothing(&op) => {
                model.response(&op, call)
            }
            other => Err(Unfit::Outcome(other)),
        };
        let (key, [invoked, ended]) = (call.object(), call.ticks);
        let (op, lines) = (KeyedOp { key, op }, call.lines.map(|it| it.number as usize));
        completed += usize::from(response.is_ok());
        operations.push(match response {
            Ok(response) => Operation::completed(call.process, op, response, invoked, ended),
            Err(Unfit::Wrong(cause)) if !call.is_guess => {
                return Err(call.f.wrong(call.lines, 1, &cause));
            }
            Err(Unfit::Outcome(Outcome::Failed)) => {
                failed.push((Operation::pending(call.process, op, invoked), ended));
                failed_lines.push(lines);
                continue;
            }
            Err(_) => Operation::pending(call.process, op, invoked),
        });
        source.lines.push(lines);
    }
    source.lines.append(&mut failed_lines);
    source.reading.notes.extend(model.note());
    mark_turns(&mut operations, file);
    let typed = Box::new(Typed {
        model: Keyed::new(model),
        history: History::from_iter(operations),
        failed,
        verdict: None,
    });
    Ok(Loaded {
        typed,
        completed,
        source,
    })
}

fn unknown(call: Call, functions: &str) -> ReadError {
    let (f, (process, name)) = (&call.f.spelled, &call.file.processes[call.process]);
    let mut hint = format!("use --alias {f}=NAME, or --alias {f}=skipped");
    // Jepsen numbers its clients, and names other processes.
    let is_numbered = |(name, _): &(&Value, _)| name.integer().is_ok();
    if process.name().is_some() && call.file.processes.iter().any(is_numbered) {
        hint += &format!(", or --alias {name}=nemesis");
    }
    let cause = format!("unknown f `{f}`; this model has {functions} ({hint})");
    ReadError::at(call.lines[0], cause)
}

/// Refuses a second key or object where there is room for one. `firsts` are the first of each.
fn is_of_one_object<'a>(
    call: Call<'a>,
    takes_key: bool,
    firsts: &mut [Option<&'a Value>; 2],
) -> Result<(), ReadError> {
    let key = (call.told.key, Role::Key, takes_key);
    let object = (call.told.object, Role::Object, call.file.is_split);
    for ((name, role, is_used), first) in [key, object].into_iter().zip(firsts) {
        if !is_used && !name.is_nil() && *first.get_or_insert(name) != name {
            let (field, name) = (call.file.schema.name(role), shown(name));
            let hint = format!("use --independent, or --alias {field}=ignored");
            let cause = format!("`{field}` names a second object, {name}; {hint}");
            return Err(ReadError::at(call.lines[0], cause));
        }
    }
    Ok(())
}

/// Keeps each client's calls in order where their timestamps tie. A process whose calls overlap is
/// not one client, and neither is that of the records that name none.
fn mark_turns<O, R>(operations: &mut [Operation<O, R>], file: &Calls) {
    let is_one = |(name, _): &(&Value, _)| !(name.is_nil() && file.schema.has_records);
    let mut is_client = Vec::from_iter(file.processes.iter().map(is_one));
    let (mut latest, mut tied) = (vec![None; is_client.len()], Vec::new());
    for operation in operations {
        let (invoked, latest) = (Some(operation.invoked), &mut latest[operation.process]);
        is_client[operation.process] &= *latest <= invoked;
        if std::mem::replace(latest, operation.returned().or(*latest)) == invoked {
            tied.push(operation);
        }
    }
    tied.retain(|operation| is_client[operation.process]);
    tied.into_iter().for_each(turns::mark);
}
