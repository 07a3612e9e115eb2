//! An execution told for a reader: as text, as JSON and as a page.
//!
//! A [`Story`] numbers the calls, shared accesses and returns of the scenario's threads from 1.
//! It begins after the setup. It has no addresses in it, so a schedule always reads the same.

mod arrivals;
mod example;
mod names;
mod page;
mod tables;
mod text;
mod trees;
mod words;

use augtree_model::Op;
use serde::Serialize;

pub use example::instructive;
pub use tables::{draw_claims, draw_searches};

use crate::Execution;
use crate::analysis::{Analysis, Config};
use crate::trace::Event;
use names::Names;
use trees::Trees;
use words::{KEEPS, Narrator};

/// What happened in one execution.
#[derive(Clone, Debug, Serialize)]
pub struct Story {
    /// The structure and the scenario.
    #[serde(skip)]
    pub title: String,
    /// Those of the scenario's threads, thread by thread.
    pub operations: Vec<Call>,
    pub steps: Vec<Moment>,
    /// Places in `operations`, in the paper's linearization. Only the paper's sets have one.
    pub linearization: Option<Vec<usize>>,
    /// What the root's Version holds when every operation has returned.
    pub contents: Option<String>,
    #[serde(skip)]
    trees: Option<Trees>,
}

/// An operation.
#[derive(Clone, Debug, Serialize)]
pub struct Call {
    /// A letter.
    pub name: String,
    pub thread: usize,
    pub call: String,
    pub response: Option<String>,
    /// The numbers of steps.
    pub called: usize,
    pub returned: Option<usize>,
    /// Its place in the trace's operations.
    #[serde(skip)]
    number: usize,
}

/// A step.
#[derive(Clone, Debug, Serialize)]
pub struct Moment {
    pub number: usize,
    pub thread: usize,
    /// A place in [`Story::operations`]. A thread drops its snapshots outside any operation.
    pub operation: Option<usize>,
    pub text: String,
    pub notes: Vec<Note>,
    /// Its place in the trace's entries.
    #[serde(skip)]
    entry: usize,
}

/// What a step means for the proof.
#[derive(Clone, Debug, Serialize)]
pub struct Note {
    pub kind: NoteKind,
    /// Whose arrival it is, as a place in [`Story::operations`].
    pub operation: Option<usize>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NoteKind {
    /// An update arrives below the root.
    Arrival,
    /// An update arrives at the root, or a query reads there.
    Linearized,
    /// A claim is first seen to be false.
    Breach,
}

impl Story {
    /// Tells an execution of any structure, however it ended.
    pub fn of(execution: &Execution) -> Self {
        let run = analysis(execution);
        let mut names = Names::of(execution);
        let start = start(execution);
        if let Some(run) = &run {
            trees::introduce(run, start, &mut names);
        }
        let last =
            execution.trace.operations.last().filter(|last| {
                last.thread == execution.scenario.main_thread() && last.invoked > start
            });
        let mut story = Self {
            title: format!("{}: {}", execution.subject, execution.scenario),
            operations: calls(execution),
            steps: Vec::new(),
            linearization: None,
            contents: last.and_then(|last| Some(last.responded.as_ref()?.1.to_string())),
            trees: None,
        };
        story.narrate(execution, &mut names);
        if let Some(run) = &run {
            story.mark_arrivals(run, &mut names);
            story.mark_breaches(run);
            story.trees = Some(Trees::new(run, &story, &mut names));
        }
        story
    }

    fn narrate(&mut self, execution: &Execution, names: &mut Names) {
        let scenario = &execution.scenario;
        let mut ops = scenario
            .setup
            .iter()
            .chain(scenario.threads.iter().flatten());
        // With no snapshot to keep, the bookkeeping for them has no effect.
        let keeps = ops.any(|op| *op == Op::Snapshot);
        let mut narrator = Narrator::new(names, &execution.trace, &self.operations);
        let mut running = vec![None; scenario.main_thread()];
        for (index, entry) in execution.trace.entries.iter().enumerate() {
            let Some(operation) = running.get_mut(entry.thread) else {
                continue;
            };
            match entry.event {
                Event::Access { step, .. } if step.is_bookkeeping() && !keeps => continue,
                Event::Invoke(number) => *operation = self.place_of(number),
                _ => {}
            }
            let repeats = |text: &String| {
                let last = self.steps.last().filter(|last| last.thread == entry.thread);
                text == KEEPS && last.is_some_and(|last| last.text == KEEPS)
            };
            if let Some(text) = narrator.tell(entry, *operation).filter(|t| !repeats(t)) {
                self.steps.push(Moment {
                    number: self.steps.len() + 1,
                    thread: entry.thread,
                    operation: *operation,
                    text,
                    notes: Vec::new(),
                    entry: index,
                });
            }
            if let Event::Respond(_) = entry.event {
                *operation = None;
            }
        }
        for index in 0..self.operations.len() {
            let operation = &execution.trace.operations[self.operations[index].number];
            let responded = operation.responded.as_ref();
            self.operations[index].called = self.steps_before(operation.invoked + 1);
            self.operations[index].returned = responded.map(|(at, _)| self.steps_before(at + 1));
        }
    }

    /// The place in `operations` of one of the trace's, unless it is the main thread's.
    fn place_of(&self, number: usize) -> Option<usize> {
        self.operations.iter().position(|op| op.number == number)
    }

    /// How many steps lead to a configuration, which is also the number of the last one.
    fn steps_before(&self, at: Config) -> usize {
        self.steps.partition_point(|step| step.entry < at)
    }
}

impl Call {
    /// As in `A = insert(1)`.
    fn title(&self) -> String {
        format!("{} = {}", self.name, self.call)
    }

    /// As in `A = insert(1) → true`.
    fn outcome(&self) -> String {
        match &self.response {
            Some(response) => format!("{} → {response}", self.title()),
            None => self.title(),
        }
    }
}

/// The execution in the paper's terms, if the paper speaks of it.
fn analysis(execution: &Execution) -> Option<Analysis<'_>> {
    let of_set = execution.scenario.kind == augtree_model::Kind::Set;
    (of_set && execution.sequentially_consistent).then(|| Analysis::of(&execution.trace))?
}

/// The configuration in which the first of the scenario's threads starts.
fn start(execution: &Execution) -> Config {
    let (trace, main) = (&execution.trace, execution.scenario.main_thread());
    let first = trace.operations.iter().find(|op| op.thread != main);
    first.map_or(trace.entries.len(), |first| first.invoked)
}

/// An operation's letter follows from its place in the scenario, whatever the schedule.
fn calls(execution: &Execution) -> Vec<Call> {
    let (mut calls, mut before) = (Vec::new(), 0);
    for (thread, ops) in execution.scenario.threads.iter().enumerate() {
        let all = execution.trace.operations.iter().enumerate();
        let own = all.filter(|(_, operation)| operation.thread == thread);
        calls.extend(own.zip(before..).map(|((number, operation), place)| Call {
            name: letter(place),
            thread,
            call: operation.op.to_string(),
            response: operation.responded.as_ref().map(|(_, r)| r.to_string()),
            called: 0,
            returned: None,
            number,
        }));
        before += ops.len();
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
