//! What a transcription says of its steps, and the paper's words for a program.

use std::cell::RefCell;
use std::fmt::Display;

use augtree_model::{Kind, Op, Response};
use serde::Serialize;

use super::paper_rank;
use crate::execution::trace::{self, Event};
use crate::{CollectionScenario, Execution};

/// A call, a step or a response.
#[derive(Clone, Debug, Serialize)]
pub struct Line {
    /// `None` for the snapshot that is taken when all threads have returned.
    pub thread: Option<usize>,
    pub text: String,
}

/// A step, and how many entries the trace had by then.
struct Told {
    at: usize,
    line: Line,
    fatal: bool,
}

thread_local! {
    /// All of an execution's threads share one OS thread.
    static STORY: RefCell<Vec<Told>> = const { RefCell::new(Vec::new()) };
}

pub fn begin() {
    STORY.with_borrow_mut(Vec::clear);
}

fn note(text: impl Display, fatal: bool) {
    let thread = usize::from(shuttle::current::me()).checked_sub(1);
    let (at, text) = (
        trace::with(|trace| trace.entries.len()),
        format!("  {text}"),
    );
    let line = Line { thread, text };
    STORY.with_borrow_mut(|story| story.push(Told { at, line, fatal }));
}

/// Notes what the running thread has just done.
pub fn tell(text: impl Display) {
    note(text, false);
}

/// Notes why the running thread cannot go on.
pub fn crash(reason: &str) {
    note(reason, true);
}

/// The story of the execution that has just ended, without its setup. It stops at a crash,
/// or else at the response of the operation `last`.
pub fn lines(execution: &Execution, last: usize) -> Vec<Line> {
    let (trace, main) = (&execution.trace, execution.scenario.main_thread());
    let mut told = STORY.take().into_iter().peekable();
    let mut lines = Vec::new();
    for (at, entry) in trace.entries.iter().enumerate() {
        let thread = Some(entry.thread).filter(|&thread| thread != main);
        while let Some(Told {
            mut line, fatal, ..
        }) = told.next_if(|told| told.at <= at)
        {
            if line.thread.is_some() {
                // The last snapshot is the main thread's, whichever task takes it.
                let after_the_threads = lines.last().is_some_and(|l: &Line| l.thread.is_none());
                line.thread = line.thread.filter(|_| !after_the_threads);
                lines.push(line);
                if fatal {
                    return lines;
                }
            }
        }
        let text = match entry.event {
            _ if lines.is_empty() && thread.is_none() => continue,
            Event::Invoke(n) => call(&trace.operations[n].op),
            Event::Respond(n) => match &trace.operations[n].responded {
                Some((_, Response::Unit)) | None => "  returns".to_owned(),
                Some((_, response)) => format!("  returns {}", result(response)),
            },
            _ => continue,
        };
        lines.push(Line { thread, text });
        if entry.event == Event::Respond(last) {
            break;
        }
    }
    lines
}

pub fn call(op: &Op) -> String {
    match op {
        Op::Insert(key) => format!("Insert({key})"),
        Op::Remove(key) => format!("Delete({key})"),
        Op::Put(key, value) => format!("Replace({key}, {value:?})"),
        Op::Contains(key) => format!("Find({key})"),
        Op::Select(index) => format!("Select({})", paper_rank(*index)),
        Op::Len => "Size()".to_owned(),
        Op::Snapshot => "Snapshot()".to_owned(),
        _ => op.to_string(),
    }
}

pub fn result(response: &Response) -> String {
    match response {
        Response::Key(None) => "nil".to_owned(),
        Response::Keys(keys) => braces(keys),
        _ => response.to_string(),
    }
}

fn braces(keys: &[i64]) -> String {
    let keys: Vec<_> = keys.iter().map(i64::to_string).collect();
    format!("{{{}}}", keys.join(", "))
}

/// Such as `Trie, N = 2, holding {}: Insert(0) ‖ Delete(0)`.
pub fn program(scenario: &CollectionScenario) -> String {
    let universe = scenario.universe();
    let structure = match (&*scenario.structure, scenario.kind) {
        ("bst", _) => "BST".to_owned(),
        ("trie-redblack", _) => format!("Trie with red-black Versions, N = {universe},"),
        (_, Kind::Set) => format!("Trie, N = {universe},"),
        (_, kind) => format!("Trie as a {kind}, N = {universe},"),
    };
    let thread = |ops: &Vec<Op>| Vec::from_iter(ops.iter().map(call)).join(", ");
    let threads = Vec::from_iter(scenario.threads.iter().map(thread)).join(" ‖ ");
    format!(
        "{structure} holding {}: {threads}",
        braces(&scenario.initial)
    )
}
