//! Pairs invocations with their completions, and gives both the types of a model.

use std::collections::HashMap;

use super::ReadError;
use super::event::{Event, Phase};
use super::scan::Scanner;
use super::value::Value;
use crate::models::{Arguments, FileModel};
use crate::report::clip;
use crate::{Completion, History, Operation};

/// A file's operations, without those that failed. Timestamps count its events.
pub struct Loaded<M: FileModel> {
    /// The operations, in the order of their invocations.
    pub history: History<M::Op, M::Response>,
    /// The line of each event, by timestamp.
    pub(super) lines: Vec<usize>,
    /// The name of each process, by number.
    pub(super) processes: Vec<String>,
    pub(super) skipped: usize,
}

/// An invocation that awaits its completion.
struct Open {
    index: usize,
    line: usize,
    f: Value,
    key: Value,
}

struct Pairing<'a, M: FileModel> {
    model: &'a M,
    operations: Vec<Option<Operation<M::Op, M::Response>>>,
    lines: Vec<usize>,
    numbers: HashMap<Value, usize>,
    processes: Vec<(String, Option<Open>)>,
    /// The first `key` field of an invocation.
    key: Option<Value>,
}

/// Reads the history in `text`, or returns `None` if `stop` says so first.
///
/// # Errors
/// The first line that is malformed, or means nothing to the model.
pub fn load<M: FileModel>(
    model: &M,
    text: &str,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Option<Loaded<M>>, ReadError> {
    let mut scanner = Scanner::new(text);
    let mut pairing = Pairing {
        model,
        operations: Vec::new(),
        lines: Vec::new(),
        numbers: HashMap::new(),
        processes: Vec::new(),
        key: None,
    };
    for count in 1usize.. {
        let Some(entry) = scanner.next()? else { break };
        if let Some((line, event)) = entry {
            pairing
                .add(line, event)
                .map_err(|cause| ReadError::at(line, cause))?;
        }
        if count % 256 == 0 && stop() {
            return Ok(None);
        }
    }
    #[expect(
        clippy::filter_map_identity,
        reason = "unlike `flatten`, it reuses the vector"
    )]
    let history = pairing
        .operations
        .into_iter()
        .filter_map(|operation| operation)
        .collect();
    let processes = pairing
        .processes
        .into_iter()
        .map(|(name, _)| name)
        .collect();
    Ok(Some(Loaded {
        history,
        lines: pairing.lines,
        processes,
        skipped: scanner.skipped,
    }))
}

impl<M: FileModel> Pairing<'_, M> {
    fn add(&mut self, line: usize, event: Event) -> Result<(), String> {
        if event.process.name() == Some("nemesis") {
            return Ok(());
        }
        for (name, field) in [
            ("process", &event.process),
            ("type", &event.kind),
            ("f", &event.f),
        ] {
            if *field == Value::Nil {
                return Err(format!("the event has no `{name}`"));
            }
        }
        let phase = event
            .phase()
            .ok_or_else(|| format!("`type` {}", event.kind.is_not("invoke, ok, fail or info")))?;
        let f = event
            .f
            .name()
            .ok_or_else(|| format!("`f` {}", event.f.is_not("a name")))?;
        let process = self.number(&event.process);
        let (name, open) = &mut self.processes[process];
        let time = self.lines.len() as u64;
        self.lines.push(line);
        let arguments = Arguments {
            key: &event.key,
            value: event.value.as_ref().unwrap_or(&Value::Nil),
            has_value: event.value.is_some(),
        };

        if phase == Phase::Invoke {
            if let Some(open) = open {
                return Err(format!(
                    "process {name} invokes again while its invocation on line {} is still open",
                    open.line
                ));
            }
            let op = self
                .model
                .invocation(f, arguments)
                .map_err(|cause| format!("the argument of `{f}` {cause}"))?;
            let op = op.ok_or_else(|| {
                format!(
                    "unknown f `{}`; this model has {}",
                    clip(f, 40),
                    self.model.functions()
                )
            })?;
            if !M::HAS_KEYS && event.key != Value::Nil {
                let first = self.key.get_or_insert_with(|| event.key.clone());
                if *first != event.key {
                    let [first, second] = [first, &event.key].map(|key| clip(key, 40));
                    return Err(format!(
                        "a history of several keys, such as {first} and {second}, needs --independent"
                    ));
                }
            }
            *open = Some(Open {
                index: self.operations.len(),
                line,
                f: event.f,
                key: event.key,
            });
            self.operations
                .push(Some(Operation::pending(process, op, time)));
            return Ok(());
        }
        let open = open.take().ok_or_else(|| {
            format!("a completion without an invocation: process {name} has none open")
        })?;
        if open.f.name() != Some(f) {
            let (invoked, line) = (open.f.name().unwrap_or_default(), open.line);
            return Err(format!(
                "process {name} completes `{}`, but invoked `{invoked}` on line {line}",
                clip(f, 40)
            ));
        }
        if open.key != event.key && open.key != Value::Nil && event.key != Value::Nil {
            let invoked = format!("{}, as on line {}", clip(&open.key, 40), open.line);
            return Err(format!("`key` {}", event.key.is_not(&invoked)));
        }
        match (phase, &mut self.operations[open.index]) {
            (Phase::Ok, Some(operation)) => {
                let response = self.model.response(&operation.op, arguments);
                let response = response.map_err(|cause| format!("the result of `{f}` {cause}"))?;
                operation.completion = Some(Completion {
                    response,
                    returned: time,
                });
            }
            (Phase::Fail, operation) => *operation = None,
            _ => {}
        }
        Ok(())
    }

    fn number(&mut self, process: &Value) -> usize {
        if let Some(&number) = self.numbers.get(process) {
            return number;
        }
        let name = process
            .name()
            .map_or_else(|| clip(process, 60), |name| clip(name, 60));
        self.numbers.insert(process.clone(), self.processes.len());
        self.processes.push((name, None));
        self.processes.len() - 1
    }
}
