//! Gives a file's calls the types of a model.

use super::pair::{self, Calls, is_numbered};
use super::{ModelName, Options, ReadError};
use crate::models::{Call, FileModel, Outcome};
use crate::value::Value;
use augtree_checker::report::{Failed, Source};
use augtree_checker::{History, Operation};
use augtree_page::clip::{clip, counted};

/// A file's operations.
pub(super) struct Loaded<M: FileModel> {
    /// Those that may have taken effect, in the order of their invocations.
    pub history: History<M::Op, M::Response>,
    pub failed: Failed<M>,
    pub source: Source,
}

/// Reads the history in `text`, for a benchmark that times the check alone.
///
/// # Errors
/// The first line that is malformed, or means nothing to the model.
pub fn load<M: FileModel>(
    model: &M,
    text: &str,
    is_keyed: bool,
) -> Result<History<M::Op, M::Response>, ReadError> {
    let mut read =
        pair::read(text, &Options::new(ModelName::Kv), &mut || false)?.unwrap_or_default();
    if is_keyed {
        split_keys(&mut read.calls)?;
    }
    Ok(typed(model, read)?.history)
}

/// Moves each call's key into its `object`, from its `key` field or from values `[key value]`.
pub(super) fn split_keys(calls: &mut [Call]) -> Result<(), ReadError> {
    for call in calls {
        if call.key != Value::Nil {
            call.object = std::mem::take(&mut call.key);
            continue;
        }
        let pair = call
            .argument()
            .pair("[key value] where there is no `key` field");
        let (key, argument) = pair
            .map(|(key, value)| (key.clone(), value.clone()))
            .map_err(|cause| of_argument(call, &cause))?;
        match call.result().items() {
            Some([same, result]) if *same == key => call.result = Some(result.clone()),
            Some([other, _]) => {
                return Err(of_result(
                    call,
                    &other.is_not("for the key of its invocation"),
                ));
            }
            _ => {}
        }
        (call.object, call.argument) = (key, Some(argument));
    }
    Ok(())
}

fn of_argument(call: &Call, cause: &str) -> ReadError {
    ReadError::at(
        call.lines[0],
        format_args!("the argument of `{}` {cause}", call.f.spelled),
    )
}

fn of_result(call: &Call, cause: &str) -> ReadError {
    ReadError::at(
        call.lines[1],
        format_args!("the result of `{}` {cause}", call.f.spelled),
    )
}

pub(super) fn typed<M: FileModel>(model: &M, read: Calls) -> Result<Loaded<M>, ReadError> {
    let Calls {
        calls,
        processes,
        skipped,
        mut warnings,
        ..
    } = read;
    let has_numbers = processes.iter().any(is_numbered);
    let (mut operations, mut lines) = (
        Vec::with_capacity(calls.len()),
        Vec::with_capacity(calls.len()),
    );
    let (mut failed, mut failed_lines) = (Vec::new(), Vec::new());
    let (mut object, mut foreign) = (None, Vec::new());
    for call in &calls {
        let Some(op) = model
            .invocation(call)
            .map_err(|cause| of_argument(call, &cause))?
        else {
            // Beside numbered clients, Jepsen's other processes have names, and calls of their own.
            if has_numbers && !is_numbered(&processes[call.process]) {
                foreign.push(call);
                continue;
            }
            let cause = format!(
                "unknown f `{}`; this model has {}",
                call.f.spelled,
                model.functions()
            );
            return Err(ReadError::at(call.lines[0], cause));
        };
        if call.key != Value::Nil
            && !model.takes_key(call)
            && *object.get_or_insert(&call.key) != &call.key
        {
            let [first, second] = [object.unwrap_or(&call.key), &call.key].map(|key| clip(key, 40));
            let cause = format!(
                "a history of several keys, such as {first} and {second}, needs --independent"
            );
            return Err(ReadError::at(call.lines[0], cause));
        }
        if call.outcome == Outcome::Failed {
            failed.push((
                Operation::pending(call.process, op, call.invoked),
                call.ended,
            ));
            failed_lines.push(call.lines);
            continue;
        }
        operations.push(if call.outcome == Outcome::Ok {
            let response = model
                .response(&op, call)
                .map_err(|cause| of_result(call, &cause))?;
            Operation::completed(call.process, op, response, call.invoked, call.ended)
        } else {
            Operation::pending(call.process, op, call.invoked)
        });
        lines.push(call.lines);
    }
    lines.append(&mut failed_lines);
    warnings.extend(foreign.first().map(|call| {
        format!(
            "{} not of this model, such as `{}` on line {}, were left out, as process {} has no number and so is no client",
            counted(foreign.len(), "call"),
            call.f.spelled,
            call.lines[0],
            clip(processes[call.process].plain(), 60)
        )
    }));
    if (!calls.is_empty() || skipped > 0)
        && operations
            .iter()
            .all(|operation| operation.completion.is_none())
    {
        warnings.push("no call succeeded, so nothing was checked".into());
    }
    let processes = processes.iter().map(|process| match process {
        Value::Nil => "?".to_owned(),
        named => clip(named.plain(), 60),
    });
    let source = Source {
        lines,
        processes: processes.collect(),
        skipped,
        warnings,
        ..Source::default()
    };
    Ok(Loaded {
        history: History::from_iter(operations),
        failed,
        source,
    })
}
