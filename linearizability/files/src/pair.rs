//! Turns a file's entries into calls: pairs each invocation with its completion, and gives both a
//! place in time.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::event::{Event, Phase, Stamp};
use super::names::{Field, Name, Names};
use super::time::{self, Time};
use super::{Options, ReadError, syntax};
use crate::models::{Call, Function, Outcome};
use crate::value::Value;
use augtree_page::clip::{clip, counted};

/// All that a file says, before any model is asked.
#[derive(Clone, Default)]
pub(super) struct Calls {
    pub calls: Vec<Call>,
    /// The processes, by number.
    pub processes: Vec<Value>,
    pub skipped: usize,
    pub is_edn: bool,
    pub warnings: Vec<String>,
}

impl Calls {
    /// A copy of the first `count` calls.
    pub fn first(&self, count: usize) -> Self {
        let calls = self.calls.iter().take(count).cloned().collect();
        Self {
            calls,
            processes: self.processes.clone(),
            warnings: Vec::new(),
            ..*self
        }
    }
}

/// Reads the calls in `text`, or returns `None` if `stop` says so first.
pub(super) fn read(
    text: &str,
    options: &Options,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Option<Calls>, ReadError> {
    let mut pairing = Pairing {
        by_time: options.by_time,
        ..Pairing::default()
    };
    let mut count = 0usize;
    let remarks = syntax::read(
        text,
        &mut Names::new(&options.aliases),
        &mut |names, entry| {
            if let Some((line, fields)) = entry {
                let added = pairing.entry(line, fields, names);
                added.map_err(|cause| ReadError::at(line, cause))?;
            }
            count += 1;
            Ok(!count.is_multiple_of(256) || !stop())
        },
    )?;
    let Some(remarks) = remarks else {
        return Ok(None);
    };
    let mut calls = pairing.finish()?;
    (calls.skipped, calls.is_edn) = (remarks.skipped, remarks.is_edn);
    calls.warnings.extend(remarks.warnings);
    Ok(Some(calls))
}

/// Jepsen numbers its clients from 0, and names its other processes.
pub(super) fn is_numbered(process: &Value) -> bool {
    matches!(process, Value::Int(0..))
}

/// An invocation that awaits its completion.
struct Open {
    index: usize,
    id: Value,
    strays: Vec<Rc<Name>>,
}

#[derive(Default)]
struct Pairing {
    by_time: bool,
    /// Whether the file holds records, once that is known.
    in_records: Option<bool>,
    read: Calls,
    numbers: FxHashMap<Value, usize>,
    functions: FxHashMap<Value, Rc<Function>>,
    /// By process. There are several only if ids tell them apart.
    open: Vec<Vec<Open>>,
    /// The next tick. Where timestamps count, a tick is at first an index of `stamps`.
    tick: u64,
    stamps: Vec<Time>,
    /// The events that wait to be sorted, each with its line and tick.
    unsorted: Vec<(usize, u64, Event)>,
    /// The greatest timestamp of an invocation so far and that of an `ok`, with their lines.
    latest: [Option<(Time, usize)>; 2],
    contradiction: Option<(usize, usize)>,
    /// The lines of records that tell of some failure.
    doubtful: Vec<usize>,
    has_ends: bool,
}

impl Pairing {
    fn entry(&mut self, line: usize, fields: Vec<Field>, names: &mut Names) -> Result<(), String> {
        let (event, is_record) = Event::read(fields, names, self.in_records)?;
        let is_note = event.process == Value::Nil
            && event.id == Value::Nil
            && event.phase == Some(Phase::Info)
            && !is_record;
        if is_note || event.process.name() == Some("nemesis") {
            return Ok(());
        }
        self.in_records = Some(is_record);
        if is_record {
            return self.record(line, event);
        }
        if event.process == Value::Nil && event.id == Value::Nil {
            return Err(missing("event", "process"));
        }
        if !self.by_time {
            self.watch_clock(line, &event);
            self.tick += 1;
            return self.event(line, self.tick, event);
        }
        let time = event
            .time
            .as_ref()
            .ok_or_else(|| missing("event", "time"))?;
        let tick = self.stamp(time.stamp()?);
        self.unsorted.push((line, tick, event));
        Ok(())
    }

    fn stamp(&mut self, stamp: Stamp) -> u64 {
        self.stamps.push(stamp.time);
        self.stamps.len() as u64 - 1
    }

    /// Notes the first place where timestamps put an invocation and a completion in the other
    /// order. Between two invocations or two completions, the order bears on nothing.
    fn watch_clock(&mut self, line: usize, event: &Event) {
        let time = event
            .time
            .as_ref()
            .and_then(|field| time::parse(&field.value));
        if let (Some(time), Some(phase @ (Phase::Invoke | Phase::Ok))) = (time, event.phase) {
            let own = usize::from(phase == Phase::Ok);
            if let Some((_, earlier)) = self.latest[1 - own].filter(|(latest, _)| time < *latest) {
                self.contradiction.get_or_insert((earlier, line));
            }
            self.latest[own] = self.latest[own].max(Some((time, line)));
        }
    }

    fn record(&mut self, line: usize, mut event: Event) -> Result<(), String> {
        let called = event
            .time
            .as_ref()
            .ok_or_else(|| missing("record", "call"))?
            .stamp()?;
        self.has_ends |= event.end.is_some();
        let end = event
            .end
            .as_ref()
            .filter(|end| !time::is_never(&end.value, called.time));
        let end = end.map(Field::stamp).transpose()?;
        if let Some(end) = end.as_ref().filter(|end| end.time < called.time) {
            let [called, end] = [&called, end].map(|stamp| clip(&stamp.spelled, 40));
            return Err(format!(
                "the operation returns at {end}, before its call at {called}"
            ));
        }
        let tick = self.stamp(called);
        let mut call = self.call(line, tick, &mut event)?;
        let outcome = match (event.phase, &end) {
            (Some(Phase::Fail), _) => Outcome::Failed,
            (None | Some(Phase::Ok), Some(_)) => Outcome::Ok,
            _ => Outcome::Unknown,
        };
        call.is_record = true;
        call.ended = end.map_or(tick, |end| self.stamp(end));
        self.read.calls.push(call);
        self.complete(self.read.calls.len() - 1, line, outcome, event, &[])
    }

    /// The call that `event` makes, with no outcome yet.
    fn call(&mut self, line: usize, tick: u64, event: &mut Event) -> Result<Call, String> {
        // Elle has no use for `f`, and its histories often lack it.
        let is_transaction = |value: &Value| {
            value
                .items()
                .is_some_and(|steps| steps.iter().all(|step| step.items().is_some()))
        };
        if event.f == Value::Nil && event.value.as_ref().is_some_and(is_transaction) {
            event.f = Value::Text("txn".into());
        }
        if !self.functions.contains_key(&event.f) {
            match event.f {
                Value::Nil => return Err(missing("entry", "f")),
                Value::Text(_) | Value::Word(_) | Value::Int(_) | Value::Bool(_) => {}
                _ => return Err(format!("`f` {}", event.f.is_not("a name"))),
            }
            let function = Function::new(&event.f.plain());
            self.functions.insert(event.f.clone(), Rc::new(function));
        }
        let mut call = Call::new(
            self.functions[&event.f].clone(),
            event.key.clone(),
            event.value.take(),
        );
        (call.process, call.lines) = (self.number(&event.process), [line; 2]);
        (call.invoked, call.ended) = (tick, tick);
        Ok(call)
    }

    fn event(&mut self, line: usize, tick: u64, mut event: Event) -> Result<(), String> {
        let process = self.number(&event.process);
        let name = || clip(event.process.plain(), 60);
        let open = &mut self.open[process];
        let outcome = match event.phase {
            None => {
                return Err(missing("event", "type")
                    + "; a record of a whole operation has `call` and `return` times");
            }
            Some(Phase::Invoke) => {
                let is_same = |open: &&Open| {
                    open.id == event.id || open.id == Value::Nil || event.id == Value::Nil
                };
                if let Some(open) = open.iter().find(is_same) {
                    return Err(format!(
                        "process {} invokes again while its invocation on line {} is still open",
                        name(),
                        self.read.calls[open.index].lines[0]
                    ));
                }
                let call = self.call(line, tick, &mut event)?;
                self.open[process].push(Open {
                    index: self.read.calls.len(),
                    id: event.id,
                    strays: event.strays,
                });
                self.read.calls.push(call);
                return Ok(());
            }
            Some(Phase::Ok) => Outcome::Ok,
            Some(Phase::Fail) => Outcome::Failed,
            Some(Phase::Info) => Outcome::Unknown,
        };
        let place = open.iter().position(|open| open.id == event.id);
        let Some(place) = place.or((open.len() == 1).then_some(0)) else {
            let name = name();
            return match (is_numbered(&event.process), outcome) {
                // A note by a process that is no client.
                (false, Outcome::Unknown) => Ok(()),
                (true, _) => Err(format!(
                    "a completion without an invocation: process {name} has none open"
                )),
                (false, _) => Err(format!(
                    "a completion without an invocation: process {name} has none open; if it is no client, use --alias {name}=nemesis"
                )),
            };
        };
        let open = open.swap_remove(place);
        let call = &mut self.read.calls[open.index];
        let invoked = call.lines[0];
        let is_same = self
            .functions
            .get(&event.f)
            .is_some_and(|f| Rc::ptr_eq(f, &call.f));
        if !is_same && event.f != Value::Nil && Function::new(&event.f.plain()).name != call.f.name
        {
            let (name, f) = (name(), clip(event.f.plain(), 40));
            return Err(format!(
                "process {name} completes `{f}`, but invoked `{}` on line {invoked}",
                call.f.spelled
            ));
        }
        if call.key == Value::Nil {
            call.key = event.key.clone();
        } else if call.key != event.key && event.key != Value::Nil {
            let invoked = format!("{}, as on line {invoked}", clip(&call.key, 40));
            return Err(format!("`key` {}", event.key.is_not(&invoked)));
        }
        call.ended = tick;
        self.complete(open.index, line, outcome, event, &open.strays)
    }

    /// Gives a call its outcome. `known` are the strays that its invocation had as well.
    fn complete(
        &mut self,
        index: usize,
        line: usize,
        outcome: Outcome,
        event: Event,
        known: &[Rc<Name>],
    ) -> Result<(), String> {
        let call = &mut self.read.calls[index];
        (call.lines[1], call.outcome) = (line, outcome);
        if outcome != Outcome::Ok {
            return Ok(());
        }
        if event.is_doubtful {
            call.outcome = Outcome::Unknown;
            self.doubtful.push(line);
            return Ok(());
        }
        call.result = match (event.value, event.output) {
            (Some(value), Some(output)) if value != Value::Nil && output.value != value => {
                match output.value {
                    Value::Nil => Some(value),
                    result if call.argument.as_ref() == Some(&value) => Some(result),
                    _ => {
                        let name = &output.name.spelled;
                        return Err(format!(
                            "`value` and `{name}` differ, and either could be the result; --alias {name}=ignored settles it"
                        ));
                    }
                }
            }
            (value, output) => output.map(|output| output.value).or(value),
        };
        (call.found, call.success) = (event.found, event.success);
        let stray = event
            .strays
            .iter()
            .find(|name| !known.iter().any(|known| Rc::ptr_eq(known, name)));
        call.f.note(call, stray.map(|name| &*name.spelled));
        Ok(())
    }

    fn number(&mut self, process: &Value) -> usize {
        if let Some(&number) = self.numbers.get(process) {
            return number;
        }
        self.numbers.insert(process.clone(), self.open.len());
        self.read.processes.push(process.clone());
        self.open.push(Vec::new());
        self.open.len() - 1
    }

    fn finish(mut self) -> Result<Calls, ReadError> {
        let mut unsorted = std::mem::take(&mut self.unsorted);
        unsorted.sort_by_key(|(_, tick, _)| self.stamps[*tick as usize]);
        for (line, tick, event) in unsorted {
            let added = self.event(line, tick, event);
            added.map_err(|cause| {
                ReadError::at(
                    line,
                    format_args!("in the order of the timestamps, {cause}"),
                )
            })?;
        }
        if self.in_records == Some(true) && !self.has_ends && self.read.calls.len() > 1 {
            return Err(ReadError::at(
                self.read.calls[0].lines[0],
                missing("record", "return"),
            ));
        }
        if !self.stamps.is_empty() {
            self.rank_stamps();
        }
        let warnings = &mut self.read.warnings;
        warnings.extend(self.contradiction.map(|(earlier, line)| {
            format!(
                "the timestamps contradict the order of the file: line {line} is timed before line {earlier}. \
                 The order of the file was used; --by-time uses the timestamps"
            )
        }));
        warnings.extend(self.doubtful.first().map(|line| {
            format!(
                "{} with an error, such as that on line {line}, may or may not have taken effect. \
                 A `status` of ok, fail or info settles it, and --alias NAME=type names such a field",
                counted(self.doubtful.len(), "operation")
            )
        }));
        Ok(self.read)
    }

    /// Turns each tick into the rank of its timestamp, which equal timestamps share.
    fn rank_stamps(&mut self) {
        let mut sorted = self.stamps.clone();
        sorted.sort_unstable();
        sorted.dedup();
        for call in &mut self.read.calls {
            for tick in [&mut call.invoked, &mut call.ended] {
                let time = self.stamps[*tick as usize];
                *tick = sorted.partition_point(|&stamp| stamp < time) as u64;
            }
        }
        if sorted.len() == 1 && self.read.calls.len() > 1 {
            let warning = "all timestamps are equal, so every operation overlaps every other";
            self.read.warnings.push(warning.to_owned());
        }
    }
}

fn missing(entry: &str, field: &str) -> String {
    format!("the {entry} has no `{field}` (if it has another name, use --alias NAME={field})")
}
