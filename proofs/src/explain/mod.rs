//! An execution told for a reader: as text, as JSON and as a page.
//!
//! A [`Story`] numbers the calls, shared accesses and returns of the scenario's threads from 1.
//! It begins after the setup, unless a check fails there. It has no addresses in it, so a
//! schedule always reads the same.

mod arrivals;
mod breaches;
mod example;
mod footprints;
mod loops;
mod narrate;
mod page;
mod tables;
mod text;
mod trees;
mod upkeep;
mod words;

use augtree_page::clip::visible;
use serde::Serialize;

pub use breaches::{Cause, Headline};
pub use example::instructive;
pub use tables::{draw_claims, draw_searches};

use crate::Execution;
use crate::check::analysis::Flow;
use crate::check::{Findings, Violation};
use crate::execution::trace::heap::{Config, Heap, Names};
use trees::Trees;

/// What happened in one execution.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Story {
    /// The structure and the scenario.
    #[serde(skip)]
    pub title: String,
    /// The first check to fail, if any does.
    pub headline: Option<Headline>,
    /// Those of the scenario's threads, thread by thread, and then any of the main thread's.
    pub operations: Vec<Call>,
    pub steps: Vec<Moment>,
    /// Places in `operations`, in order of arrival at the root. An execution that is not
    /// sequentially consistent has none.
    pub linearization: Option<Vec<usize>>,
    /// What the root's Version holds when every operation has returned.
    pub contents: Option<String>,
    /// The label of the thread that runs the setup and takes the last snapshot.
    pub main_thread: usize,
    #[serde(skip)]
    trees: Option<Trees>,
}

/// An operation.
#[derive(Clone, Debug, Serialize)]
pub struct Call {
    /// A letter, or for the main thread `m` and a number.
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
    /// A change of several keys is planned, and depends on these leaves.
    Footprint,
    /// A check is first seen to fail.
    Breach,
    /// This leads to a later breach.
    Cause,
    /// The thread goes on in a way that is not told.
    Loop,
    /// The operation ends by the panic that the scenario asks for.
    Panic,
}

/// What a story is told from.
struct Evidence<'t> {
    execution: &'t Execution,
    heap: Heap<'t>,
    flow: Flow,
    names: Names,
    /// In the order in which they show.
    violations: Vec<Violation>,
}

impl Story {
    /// Tells an execution of any structure, however it ended.
    pub fn of(execution: &Execution) -> Self {
        let heap = Heap::of(&execution.trace);
        let source = Evidence {
            execution,
            flow: Flow::of(&heap),
            names: Names::of(&heap),
            violations: Findings::of(execution).violations,
            heap,
        };
        let main_thread = execution.scenario.main_thread();
        let last = (execution.trace.operations.last())
            .filter(|last| last.thread == main_thread && last.invoked > source.heap.start);
        let mut story = Self {
            title: visible(format_args!(
                "{}: {}",
                execution.subject, execution.scenario
            )),
            contents: last.and_then(|last| Some(last.responded.as_ref()?.1.to_string())),
            main_thread,
            ..Self::default()
        };
        let loops = loops::find(execution);
        story.narrate(&source, &loops);
        let has_root = source.heap.nodes.get(source.heap.root).is_some();
        let mut footprints = Vec::new();
        if has_root && execution.sequentially_consistent {
            let arrivals = story.mark_arrivals(&source);
            footprints = story.mark_footprints(&source);
            story.trees = Some(Trees::new(&source, &story, &arrivals, &footprints));
        }
        story.mark_loops(&loops);
        story.mark_breaches(&source, &loops);
        story.cite_footprints(&footprints);
        story
    }

    /// The place in `operations` of one of the trace's, if it is told.
    fn place_of(&self, number: usize) -> Option<usize> {
        self.operations.iter().position(|op| op.number == number)
    }

    /// How many steps lead to a configuration, which is also the number of the last one.
    fn steps_before(&self, at: Config) -> usize {
        self.steps.partition_point(|step| step.entry < at)
    }

    /// Adds a note to the step of this number. What comes before them all goes to the first.
    fn note(&mut self, step: usize, kind: NoteKind, operation: Option<usize>, text: String) {
        if let Some(step) = self.steps.get_mut(step.saturating_sub(1)) {
            step.notes.push(Note {
                kind,
                operation,
                text,
            });
        }
    }

    /// As in `thread 0`.
    fn thread_name(&self, thread: usize) -> String {
        match thread == self.main_thread {
            true => "main thread".to_owned(),
            false => format!("thread {thread}"),
        }
    }

    /// Who takes a step, as in `thread 0: A = insert(1)`.
    fn taker(&self, step: &Moment) -> String {
        let call = step.operation.map(|index| self.operations[index].title());
        let call = call.as_deref().unwrap_or("outside its operations");
        format!("{}: {call}", self.thread_name(step.thread))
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

/// As in `1, 2 and 3`. A long list ends by saying how many more there are.
fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    const MOST: usize = 8;
    let mut items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    if items.len() > MOST {
        let more = items.split_off(MOST - 1).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}
