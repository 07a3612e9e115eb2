//! Where a thread that never finishes starts to repeat itself.

use super::{NoteKind, Story};
use crate::execution::trace::{Event, Step};
use crate::{Ending, Execution};

/// Fewer accesses than this are no loop, however they repeat.
const LEAST_REPEATED: usize = 32;
/// Of an operation that goes on with no period, so many accesses are told.
const MOST_WITHOUT_PERIOD: usize = 300;

/// The part of a thread's run that is told once, or not at all.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    pub thread: usize,
    /// The entry at which the first round begins, unless there are no rounds.
    pub from: Option<usize>,
    /// The first entry that is not told.
    pub until: usize,
    /// The rounds that follow, or else the accesses.
    pub more: usize,
}

/// The loop of each thread that is in one when the execution is given up.
pub fn find(execution: &Execution) -> Vec<Loop> {
    if execution.ending == Ending::Finished {
        return Vec::new();
    }
    let threads = 0..=execution.scenario.main_thread();
    threads
        .filter_map(|thread| of_thread(execution, thread))
        .collect()
}

fn of_thread(execution: &Execution, thread: usize) -> Option<Loop> {
    let mut accesses: Vec<(usize, Step, usize)> = Vec::new();
    let entries = execution.trace.entries.iter().enumerate();
    for (at, entry) in entries.filter(|(_, entry)| entry.thread == thread) {
        match entry.event {
            Event::Access { step, field, .. } => accesses.push((at, step, field)),
            Event::Invoke(_) | Event::Respond(_) => accesses.clear(),
            _ => {}
        }
    }
    // A loop that makes new Nodes has the same steps in each round, but other fields.
    let exact = period(&accesses, |a, b| (a.1, a.2) == (b.1, b.2));
    Some(
        match exact.or_else(|| period(&accesses, |a, b| a.1 == b.1)) {
            Some((first, len)) => Loop {
                thread,
                from: Some(accesses[first].0),
                until: accesses[first + len - 1].0 + 1,
                more: (accesses.len() - first) / len - 1,
            },
            None => Loop {
                thread,
                from: None,
                until: accesses
                    .get(2 * MOST_WITHOUT_PERIOD)
                    .and(accesses.get(MOST_WITHOUT_PERIOD))?
                    .0,
                more: accesses.len() - MOST_WITHOUT_PERIOD,
            },
        },
    )
}

/// The start and the length of the shortest round that makes up most of the items, to their end.
fn period<T>(items: &[T], same: impl Fn(&T, &T) -> bool) -> Option<(usize, usize)> {
    (1..=items.len() / 4).find_map(|len| {
        let pairs = items.iter().rev().zip(items.iter().rev().skip(len));
        let repeated = pairs.take_while(|(a, b)| same(a, b)).count();
        let first = items.len() - repeated - len;
        (repeated >= LEAST_REPEATED.max(3 * len).max(first)).then_some((first, len))
    })
}

impl Story {
    /// The number of the last step that is told of a loop.
    pub(super) fn end_of(&self, it: &Loop) -> usize {
        let told = &self.steps[..self.steps_before(it.until)];
        (told.iter().rfind(|step| step.thread == it.thread)).map_or(0, |step| step.number)
    }

    /// Says what a loop does, as in `repeats its steps 7 to 9, 4000 more times`.
    pub(super) fn tell_loop(&self, it: &Loop) -> String {
        let (last, more) = (self.end_of(it), it.more);
        let rest = match it.from.map(|from| self.steps_before(from) + 1) {
            Some(first) if first >= last => format!("repeats step {last}, {more} more times"),
            Some(first) => format!("repeats its steps {first} to {last}, {more} more times"),
            None => format!("goes on for {more} more accesses, which are not told"),
        };
        format!("{} {rest}", self.thread_name(it.thread))
    }

    pub(super) fn mark_loops(&mut self, loops: &[Loop]) {
        for it in loops {
            self.note(self.end_of(it), NoteKind::Loop, None, self.tell_loop(it));
        }
    }
}
