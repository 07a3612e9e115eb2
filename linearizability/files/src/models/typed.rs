//! Gives a file's calls the types of a model.

use augtree_checker::{History, Operation, Report, turns};

use super::keyed::{FileModel, Keyed, KeyedOp};
use crate::calls::{Call, Calls, Unfit};
use crate::error::{ReadError, shown};
use crate::names::Role;
use crate::progress::{Progress, Watch};
use crate::value::Value;

/// A history that needs its file no more, and is checked when it is called.
pub(crate) type Loaded = Box<dyn FnOnce(&mut Watch) -> Report<'static>>;

/// The operation that a call stands for, or `None` if its `f` is unknown. An error completes "the
/// argument of `f` …".
pub(super) type Invocation<Op> = Result<Option<Op>, String>;

/// The calls of `file` as a history of `model`, whose usual names of `f` are `functions`. Only a
/// call that succeeded is asked for its `response`.
pub(super) fn typed<M: FileModel>(
    file: &Calls,
    model: M,
    functions: &str,
    invocation: impl Fn(Call) -> Invocation<M::Op>,
    response: impl Fn(&M::Op, Call) -> Result<M::Response, Unfit>,
) -> Result<Loaded, ReadError> {
    let clients = file.clients();
    let (mut source, mut operations) = (file.source(), Vec::with_capacity(file.told.len()));
    let (mut failed, mut failed_lines, mut firsts, mut of) = (Vec::new(), Vec::new(), [None; 2], 0);
    for call in file.calls() {
        let op = invocation(call).map_err(|cause| call.f.wrong(call.lines, 0, &cause))?;
        let op = op.ok_or_else(|| unknown(call, functions))?;
        is_of_one_object(call, model.takes_key(call), &mut firsts)?;
        let is_late = |_: &_| call.has_late_answer() && model.takes_nothing(&op, call);
        let unfit = call.outcome().err().filter(|unfit| !is_late(unfit));
        let response = unfit.map_or_else(|| response(&op, call), Err);
        let (key, [invoked, ended]) = (call.object(), call.ticks);
        let (op, lines) = (KeyedOp { key, op }, call.lines.map(|it| it.number as usize));
        of += usize::from(response.is_ok());
        operations.push(match response {
            Ok(response) => Operation::completed(call.process, op, response, invoked, ended),
            Err(Unfit::Wrong(cause)) if !call.is_guess => Err(call.f.wrong(call.lines, 1, &cause))?,
            Err(Unfit::Failed) => {
                failed.push((Operation::pending(call.process, op, invoked), ended));
                failed_lines.push(lines);
                continue;
            }
            Err(_) => Operation::pending(call.process, op, invoked),
        });
        source.lines.push(lines);
    }
    source.lines.append(&mut failed_lines);
    source.undecided = (of == 0).then(|| "nothing was checked, as no call succeeded".to_owned());
    turns::mark_ties(&mut operations, clients);
    let (model, history) = (Keyed::new(model), History::from_iter(operations));
    Ok(Box::new(move |watch| {
        let tell = &mut |placed| watch.tell(Progress::Checking { placed, of });
        let verdict = (of > 0).then(|| model.decide(&history, tell)).flatten();
        Report::of_file(model, Keyed::WORDING, history, failed, verdict, source)
    }))
}

fn unknown(call: Call, functions: &str) -> ReadError {
    let (f, (process, name)) = (call.f, &call.file.processes[call.process]);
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
