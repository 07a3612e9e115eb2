//! Which entries of a trace become steps of its story.

use augtree_model::Op;

use super::loops::Loop;
use super::words::Narrator;
use super::{Call, Evidence, Moment, NoteKind, Story, list};
use crate::check::MEMORY;
use crate::execution::trace::heap::Object;
use crate::execution::trace::{Event, Trace};
use crate::scenario::Memory;

impl Evidence<'_> {
    /// The entries at which a check fails, and those that lead to that.
    fn points_of_interest(&self) -> impl Iterator<Item = usize> {
        (self.violations.iter()).flat_map(|v| v.causes.iter().map(|cause| cause.0).chain(v.at))
    }

    /// Whether the main thread's entry is told. In the setup, that is so from the first
    /// operation that has a point of interest; after it, if any is there.
    fn main_thread_filter(&self) -> impl Fn(usize) -> bool {
        let (trace, start) = (self.heap.trace, self.heap.start);
        let main = self.execution.scenario.main_thread();
        let is_mains = |&at: &usize| trace.entries.get(at).is_some_and(|e| e.thread == main);
        let points = Vec::from_iter(self.points_of_interest().filter(is_mains));
        let called = |at| {
            trace
                .operation_at(at)
                .map_or(at, |op| trace.operations[op].invoked)
        };
        let from = points.iter().map(|&at| called(at)).fold(start, usize::min);
        let tells_end = points.iter().any(|&at| at >= start);
        move |at| if at < start { at >= from } else { tells_end }
    }

    /// Whether the story says what is retired and freed. That is noise, unless the bookkeeping
    /// is scheduled, a snapshot is kept, or a check fails by them.
    fn tells_memory(&self) -> bool {
        let (scenario, entries) = (&self.execution.scenario, &self.heap.trace.entries);
        let mut ops = (scenario.setup.iter()).chain(scenario.threads.iter().flatten());
        let is_retirement = |at: usize| {
            entries
                .get(at)
                .is_some_and(|e| disposal(&e.event).is_some())
        };
        scenario.conditions.memory != Memory::Unscheduled
            || ops.any(|op| *op == Op::Snapshot)
            || self.violations.iter().any(|v| v.check == MEMORY)
            || self.points_of_interest().any(is_retirement)
    }
}

/// The verb and the object of an event that retires or frees.
fn disposal(event: &Event) -> Option<(&'static str, usize)> {
    match *event {
        Event::Retired { object, .. } => Some(("retires", object)),
        Event::Freed { object } => Some(("frees", object)),
        _ => None,
    }
}

impl Story {
    /// Fills in the operations and the steps.
    pub(super) fn narrate(&mut self, source: &Evidence<'_>, loops: &[Loop]) {
        let (trace, main) = (source.heap.trace, self.main_thread);
        let (tells_main, tells_memory) = (source.main_thread_filter(), source.tells_memory());
        let points = Vec::from_iter(source.points_of_interest());
        let misuses = source.violations.iter().filter(|v| v.check == MEMORY);
        let misuses = Vec::from_iter(misuses.filter_map(|violation| violation.at));
        self.operations = calls(source, &tells_main);
        let calls = self.operations.clone();
        let mut narrator = Narrator::new(source, &calls);
        let mut running = vec![None; main + 1];
        // What the last step retires or frees. A run of those is one step.
        let mut disposed: (&str, Vec<String>) = Default::default();
        for (at, entry) in trace.entries.iter().enumerate() {
            let thread = entry.thread.min(main);
            if let Event::Invoke(number) = entry.event {
                running[thread] = self.place_of(number);
            }
            let operation = running[thread];
            if let Event::Respond(_) = entry.event {
                running[thread] = None;
            }
            let is_looping = loops.iter().any(|it| it.thread == thread && at >= it.until);
            if (thread == main && !tells_main(at)) || (is_looping && !misuses.contains(&at)) {
                continue;
            }
            let text = if let Some((verb, object)) = disposal(&entry.event) {
                let is_plain = matches!(
                    source.heap.object(object),
                    None | Some(Object::Keys(_) | Object::Plain(_))
                );
                if !tells_memory || (is_plain && !points.contains(&at)) {
                    continue;
                }
                let last = self.steps.last().filter(|last| last.thread == thread);
                let name = source.names.object(&source.heap, object);
                let joins = last.is_some() && disposed.0 == verb;
                if !joins {
                    disposed = (verb, Vec::new());
                }
                // A long list is cut, so what a check speaks of goes first.
                let place = if points.contains(&at) {
                    0
                } else {
                    disposed.1.len()
                };
                disposed.1.insert(place, name);
                let text = format!("{verb} {}", list(&disposed.1));
                match self.steps.last_mut().filter(|_| joins) {
                    Some(last) => {
                        last.text = text;
                        continue;
                    }
                    None => text,
                }
            } else {
                let is_blamed = match entry.event {
                    Event::Visit { .. } => misuses.contains(&at),
                    _ => points.contains(&at),
                };
                let told = narrator.tell(at, operation);
                let aside = || narrator.aside(&entry.event);
                let Some(text) = told.or_else(|| is_blamed.then(aside).flatten()) else {
                    continue;
                };
                disposed = Default::default();
                text
            };
            self.steps.push(Moment {
                number: self.steps.len() + 1,
                thread,
                operation,
                text,
                notes: Vec::new(),
                entry: at,
            });
        }
        self.date_calls(trace);
        self.mark_panic(source);
    }

    /// Notes the scenario's own panic, at the last step of the operation that it ends.
    fn mark_panic(&mut self, source: &Evidence<'_>) {
        let execution = source.execution;
        let panic = (execution.scenario.conditions.panic).filter(|_| execution.interrupted);
        let ended = |call: &Call| {
            panic.is_some_and(|it| it.thread == call.thread) && call.returned.is_none()
        };
        if let Some(index) = self.operations.iter().position(ended)
            && let Some(last) = self
                .steps
                .iter()
                .rfind(|step| step.operation == Some(index))
        {
            let name = &self.operations[index].name;
            let text = format!("a user's code panics in {name}, which never returns");
            self.note(last.number, NoteKind::Panic, None, text);
        }
    }

    fn date_calls(&mut self, trace: &Trace) {
        for index in 0..self.operations.len() {
            let operation = &trace.operations[self.operations[index].number];
            let responded = operation.responded.as_ref();
            self.operations[index].called = self.steps_before(operation.invoked + 1);
            self.operations[index].returned = responded.map(|(at, _)| self.steps_before(at + 1));
        }
    }
}

/// An operation's name follows from its place in the scenario, whatever the schedule.
fn calls(source: &Evidence<'_>, tells_main: impl Fn(usize) -> bool) -> Vec<Call> {
    let (scenario, trace) = (&source.execution.scenario, source.heap.trace);
    let (mut calls, mut before) = (Vec::new(), 0);
    for thread in 0..=scenario.main_thread() {
        let ops = scenario.threads.get(thread);
        let all = trace.operations.iter().enumerate();
        let own = all.filter(|(_, operation)| operation.thread == thread);
        let told = (own.enumerate()).filter(|(_, (_, op))| ops.is_some() || tells_main(op.invoked));
        calls.extend(told.map(|(place, (number, operation))| Call {
            name: ops.map_or(format!("m{}", place + 1), |_| letter(before + place)),
            thread,
            call: operation.op.to_string(),
            response: operation.responded.as_ref().map(|(_, r)| r.to_string()),
            called: 0,
            returned: None,
            number,
        }));
        before += ops.map_or(0, Vec::len);
    }
    calls
}

fn letter(place: usize) -> String {
    let letter = char::from(b'A' + (place % 26) as u8);
    match place / 26 {
        0 => letter.to_string(),
        round => format!("{letter}{}", round + 1),
    }
}
