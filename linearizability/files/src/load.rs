//! Sets up the model that the options name, and gives a file's calls its types.

use augtree_checker::report::{Failed, Source, Wording};
use augtree_checker::sequential::{PriorityQueue, Queue, Stack};
use augtree_checker::{History, Model, Operation, Report, Verdict, turns};
use augtree_model::Kind;
use augtree_page::clip::counted;

use crate::calls::{Call, Outcome, Unfit, View};
use crate::doubt::Doubt;
use crate::error::{ReadError, shown};
use crate::models::{
    Balances, Bank, Contents, Counter, FileModel, Keyed, Lock, MultiRegister, Ranked, Register,
    Text,
};
use crate::options::{ModelName, Options};
use crate::progress::{Progress, Watch};
use crate::value::Value;

/// A history with its model, of whatever type.
pub(crate) trait Loaded {
    /// Whether it is linearizable, or `None` if that stays open.
    fn decide(&mut self, watch: &mut Watch) -> Option<bool>;

    /// Explains what [`decide`](Self::decide) found.
    fn report(self: Box<Self>) -> Report<'static>;

    fn source(&mut self) -> &mut Source;

    /// Takes the verdict back.
    fn reopen(&mut self);
}

struct Typed<M: FileModel> {
    model: M,
    /// The calls that may have taken effect.
    history: History<M::Op, M::Response>,
    failed: Failed<M>,
    source: Source,
    verdict: Option<Verdict<M>>,
}

impl<M: FileModel> Loaded for Typed<M> {
    fn decide(&mut self, watch: &mut Watch) -> Option<bool> {
        let of = self
            .history
            .operations()
            .iter()
            .filter(|call| call.completion.is_some())
            .count();
        if of == 0 {
            self.source.undecided = Some("nothing was checked, as no call succeeded".to_owned());
            return None;
        }
        self.verdict = (self.model).decide(&self.history, &mut |placed| {
            watch.tell(Progress::Checking { placed, of })
        });
        self.verdict.as_ref().map(Result::is_ok)
    }

    fn report(self: Box<Self>) -> Report<'static> {
        let wording = Wording {
            state: |state: &M, out| write!(out, "{}", state.state_words()),
            op: |model, op, out| write!(out, "{}", model.op_words(op)),
            response: |model, response, out| write!(out, "{}", model.response_words(response)),
            keys: M::keys,
        };
        Report::of_file(
            self.model,
            wording,
            self.history,
            self.failed,
            self.verdict,
            self.source,
        )
    }

    fn source(&mut self) -> &mut Source {
        &mut self.source
    }

    fn reopen(&mut self) {
        self.verdict = None;
    }
}

/// The calls of `view` as a history of the model of `options`.
pub(crate) fn load(options: &Options, view: &View) -> Result<Box<dyn Loaded>, ReadError> {
    let file = view.file;
    let own = file.initial.as_ref().filter(|_| options.initial.is_none());
    let initial = (options.initial.as_ref()).map(|literal| literal.value(file.is_edn));
    let initial = initial.or(own.map(|(_, _, value)| value));
    let bad_initial = |cause| match own {
        Some((line, name, _)) => ReadError::at(
            *line,
            format_args!("`{name}` {cause}; use --alias {name}=ignored if it is no first state"),
        ),
        None => ReadError::whole(format_args!("--initial {cause}")),
    };
    let is_empty = |value: &Value| {
        value.is_zero()
            || value.members().is_some_and(<[_]>::is_empty)
            || value.entries().is_some_and(<[_]>::is_empty)
    };
    if own.is_some() && !options.model.takes_initial() && !initial.is_some_and(is_empty) {
        return Err(bad_initial(
            "gives a first state, but this model always starts empty".to_owned(),
        ));
    }
    let given = initial.filter(|value| !value.is_nil());
    let mut loaded = match options.model {
        ModelName::Set => typed(Contents::new(Kind::Set, view), view),
        ModelName::Map => typed(Contents::new(Kind::Map, view), view),
        ModelName::Multiset => typed(Contents::new(Kind::Multiset, view), view),
        ModelName::CasRegister => {
            typed(Register::new(initial, options.nil_reads_match, view), view)
        }
        ModelName::MultiRegister => typed(
            MultiRegister::new(initial, options.nil_reads_match, view),
            view,
        ),
        ModelName::Kv => typed(Text::new(given, view).map_err(bad_initial)?, view),
        ModelName::Mutex => typed(Lock::new(false, view), view),
        ModelName::ReentrantMutex => typed(Lock::new(true, view), view),
        ModelName::Counter => typed(Counter::new(given).map_err(bad_initial)?, view),
        ModelName::Queue => typed(Queue::<Value>::new(), view),
        ModelName::Stack => typed(Stack::<Value>::new(), view),
        ModelName::PriorityQueue => typed(PriorityQueue::<Ranked>::new(), view),
        ModelName::Bank => typed(
            Bank::new(
                given.map(Balances::of).transpose().map_err(bad_initial)?,
                view,
            ),
            view,
        ),
    }?;
    let note =
        own.map(|(_, name, value)| format!("`{name}` gives the first state, {}", shown(value)));
    loaded.source().reading.notes.extend(note);
    Ok(loaded)
}

fn typed<M: FileModel>(model: M, view: &View) -> Result<Box<dyn Loaded>, ReadError> {
    let (model, file) = (Keyed::new(model), view.file);
    let timed = file.timed.as_ref().filter(|([earlier, line], _)| {
        let time = file.reading.fields.iter().find(|(_, role)| role == "time");
        let time = time.map_or("time", |(name, _)| name);
        let cause = format!("by its `{time}` this event comes before that on line {earlier}");
        let options = format!("--by-time, or --alias {time}=ignored for the order of the file");
        (view.doubts).takes_other(Doubt::ByTime, *line, || [cause, options])
    });
    let (mut operations, mut lines) = (
        Vec::with_capacity(file.told.len()),
        Vec::with_capacity(file.told.len()),
    );
    let (mut failed, mut failed_lines) = (Vec::new(), Vec::new());
    let (mut objects, mut foreign) = (Objects::default(), Vec::new());
    for (index, call) in view.calls().enumerate() {
        let wrong = |end: usize, cause: String| {
            let (part, f) = (["argument", "result"][end], &call.f.spelled);
            ReadError::at(call.lines[end], format_args!("the {part} of `{f}` {cause}"))
        };
        let Some(op) = model.invocation(call).map_err(|cause| wrong(0, cause))? else {
            if file.is_jepsens && call.is_by_outsider() {
                foreign.push(call);
                continue;
            }
            return Err(unknown(call, &model.functions()));
        };
        objects.see(call, model.takes_key(call))?;
        let [invoked, ended] = timed.map_or(call.ticks, |(_, ticks)| ticks[index]);
        let response = match call.outcome() {
            Outcome::Ok => model.response(&op, call),
            // If its value makes no sense as a result, it was the argument.
            other if call.has_late_answer() && model.is_read_only(&op, None) => {
                model.response(&op, call).or(Err(Unfit::Outcome(other)))
            }
            other => Err(Unfit::Outcome(other)),
        };
        let numbers = call.lines.map(|line| line.number as usize);
        operations.push(match response {
            Ok(response) => Operation::completed(call.process, op, response, invoked, ended),
            Err(Unfit::Wrong(cause)) => return Err(wrong(1, cause)),
            Err(Unfit::Outcome(Outcome::Failed)) => {
                failed.push((Operation::pending(call.process, op, invoked), ended));
                failed_lines.push(numbers);
                continue;
            }
            Err(Unfit::Outcome(_)) => Operation::pending(call.process, op, invoked),
        });
        lines.push(numbers);
    }
    lines.append(&mut failed_lines);
    mark_turns(&mut operations, view);
    let mut reading = file.reading.clone();
    reading.notes.extend(model.note());
    reading.notes.extend(foreign.first().map(|call| {
        let (count, process) = (
            counted(foreign.len(), "call"),
            &file.processes[call.process].1,
        );
        let first = format!("as `{}` on line {}", call.f.spelled, call.lines[0]);
        format!("left out {count} that the model lacks, {first}: to Jepsen, {process} is no client")
    }));
    let source = Source {
        lines,
        processes: file
            .processes
            .iter()
            .map(|(_, name)| name.clone())
            .collect(),
        skipped: file.skipped,
        warnings: file.warnings.clone(),
        reading,
        undecided: None,
    };
    let history = History::from_iter(operations);
    Ok(Box::new(Typed {
        model,
        history,
        failed,
        source,
        verdict: None,
    }))
}

fn unknown(call: Call, functions: &str) -> ReadError {
    let (f, process) = (&call.f.spelled, &call.view.file.processes[call.process].1);
    let other = if call.is_by_outsider() {
        format!("{process}=nemesis")
    } else {
        format!("{f}=skipped")
    };
    let cause = format!(
        "unknown f `{f}`; this model has {functions} (use --alias {f}=NAME, or --alias {other})"
    );
    ReadError::at(call.lines[0], cause)
}

/// The first key and the first object that the calls name, where there must be only one of each.
#[derive(Default)]
struct Objects([Option<Value>; 2]);

impl Objects {
    fn see(&mut self, call: Call, takes_key: bool) -> Result<(), ReadError> {
        let field = call
            .view
            .file
            .object_field
            .as_ref()
            .map(|(name, _)| (&**name, &call.object));
        let named = [(!takes_key).then_some(("key", &call.key)), field];
        for (first, (field, name)) in self
            .0
            .iter_mut()
            .zip(named)
            .filter_map(|(first, named)| Some((first, named?)))
        {
            if !name.is_nil()
                && let first = first.get_or_insert_with(|| name.clone())
                && first != name
            {
                let [first, second] = [&*first, name].map(shown);
                let cause = format!(
                    "`{field}` names several objects, such as {first} and {second}, and that needs --independent"
                );
                return Err(ReadError::at(call.lines[0], cause));
            }
        }
        Ok(())
    }
}

/// Keeps each client's calls in order where their timestamps tie. A process whose calls overlap is
/// not one client, and neither is that of the records that name none.
fn mark_turns<O, R>(operations: &mut [Operation<O, R>], view: &View) {
    let file = view.file;
    let mut is_client = Vec::from_iter(
        file.processes
            .iter()
            .map(|(name, _)| !(name.is_nil() && file.has_records)),
    );
    let (mut latest, mut tied) = (vec![None; is_client.len()], Vec::new());
    for (index, operation) in operations.iter().enumerate() {
        let latest = &mut latest[operation.process];
        is_client[operation.process] &= *latest <= Some(operation.invoked);
        tied.extend((*latest == Some(operation.invoked)).then_some(index));
        *latest = operation.returned().or(*latest);
    }
    for index in tied {
        if is_client[operations[index].process] {
            turns::mark(&mut operations[index]);
        }
    }
}
